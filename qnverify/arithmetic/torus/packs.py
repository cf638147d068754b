"""Real numbers of one, two or three binary64 words, `LANES` at a time, for compiled loops.

A number is the exact sum of its words, with |x1| <= 1.01 u |x0| and |x2| <= 4 u^2 |x0| for
u = 2^-53.

An operation errs by at most u, 16 u^2 or 512 u^3 times its result; a sum, times |a| + |b|. Only the
last word is ever rounded, and the comments count those errors in units of u^2 or u^3.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import models, register_model

from qnverify.arithmetic.compiling import intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = ir.Constant(_VECTOR, [0.0] * LANES)
_ONE = ir.Constant(_VECTOR, [1.0] * LANES)

Words = list[Any]
"""A number as LLVM's vectors, with the leading word first."""


class _PackType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, words: int) -> None:
        self.words = words
        super().__init__(f"Pack{words}")


def _pack_model(manager: Any, kind: _PackType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.ArrayType(_VECTOR, kind.words))


register_model(_PackType)(_pack_model)


class _Emitter:
    """The LLVM instructions of each operation."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def _fused(self, left: Any, right: Any, addend: Any) -> Any:
        """left * right + addend, rounded once."""
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fma.v{LANES}f64"
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, [left, right, addend])

    def _exact_sum(self, left: Any, right: Any) -> Words:
        """Knuth's TwoSum."""
        build = self._builder
        total = build.fadd(left, right)
        right_part = build.fsub(total, left)
        left_part = build.fsub(total, right_part)
        return [total, build.fadd(build.fsub(left, left_part), build.fsub(right, right_part))]

    def _normalised(self, large: Any, small: Any) -> Words:
        """Dekker's Fast2Sum, which is exact since the second is the smaller."""
        build = self._builder
        total = build.fadd(large, small)
        return [total, build.fsub(small, build.fsub(total, large))]

    def negative(self, number: Words) -> Words:
        return [self._builder.fneg(word) for word in number]

    def _exact_product(self, left: Any, right: Any) -> Words:
        high = self._builder.fmul(left, right)
        return [high, self._fused(left, right, self._builder.fneg(high))]

    def _rounded_sum(self, *terms: Any) -> Any:
        return reduce(self._builder.fadd, terms)

    def _sorted(self, high: Any, middle: Any, low: Any) -> Words:
        """The same sum. It is normalised unless the first two cancel."""
        middle, low = self._exact_sum(middle, low)
        high, middle = self._exact_sum(high, middle)
        return [high, *self._exact_sum(middle, low)]

    def add(self, left: Words, right: Words) -> Words:
        if len(left) == 1:
            return [self._rounded_sum(left[0], right[0])]
        high, carry = self._exact_sum(left[0], right[0])
        if len(left) == 2:
            # Two roundings of at most 2 u: 4 units.
            return self._exact_sum(high, self._rounded_sum(left[1], right[1], carry))
        middle, first = self._exact_sum(left[1], right[1])
        middle, second = self._exact_sum(middle, carry)
        # Three roundings of at most 8 u^2: 24 units.
        high, middle, low = self._sorted(
            high, middle, self._rounded_sum(left[2], right[2], first, second)
        )
        # If the next sum is inexact, nothing cancels in it. If it is exact, two words are left.
        high, middle = self._exact_sum(high, middle)
        middle, low = self._exact_sum(middle, low)
        return [*self._exact_sum(high, middle), low]

    def multiply(self, left: Words, right: Words) -> Words:
        build = self._builder
        if len(left) == 1:
            return [build.fmul(left[0], right[0])]
        high, carry = self._exact_product(left[0], right[0])
        if len(left) == 2:
            # Three roundings of at most 3 u, and x1 y1 is dropped: 8 units.
            cross = self._fused(left[1], right[0], build.fmul(left[0], right[1]))
            return self._normalised(high, build.fadd(carry, cross))
        one, one_low = self._exact_product(left[0], right[1])
        other, other_low = self._exact_product(left[1], right[0])
        middle, first = self._exact_sum(one, other)
        middle, second = self._exact_sum(middle, carry)
        # Six roundings of at most 17 u^2, and x1 y2 + x2 y1 + x2 y2 is dropped: 111 units.
        low = self._rounded_sum(one_low, other_low, first, second)
        for place in range(3):
            low = self._fused(left[place], right[2 - place], low)
        return self._sorted(high, middle, low)

    def multiply_add(self, left: Words, right: Words, addend: Words) -> Words:
        if len(left) == 1:
            return [self._fused(left[0], right[0], addend[0])]
        return self.add(self.multiply(left, right), addend)

    def reciprocal(self, number: Words) -> Words:
        """By Newton's step from a guess q: with r = 1 - q x, 1 / x = q (1 + r + r^2 + ...)."""
        build = self._builder
        if len(number) == 1:
            return [build.fdiv(_ONE, number[0])]
        guess = self.reciprocal(number[:-1])
        if len(number) == 2:
            # r is at most 2.01 u. Its rounding, that of q r, and r^2: 9 units.
            rest = self._fused(build.fneg(guess[0]), number[0], _ONE)
            rest = self._fused(build.fneg(guess[0]), number[1], rest)
            return self._normalised(guess[0], build.fmul(guess[0], rest))
        # A product, a sum of two ones, and a last sum: 111 + 48 + 25 units.
        guess = [*guess, _ZERO]
        rest = self.multiply_add(self.negative(guess), number, [_ONE, _ZERO, _ZERO])
        return self.multiply_add(guess, rest, guess)


def _operation(emit: Callable[..., Words]) -> Callable[[Any, Any, Any, Any], Any]:
    """An emitter for Numba, from one that takes and gives `Words`."""

    def emit_packs(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = range(signature.return_type.words)
        numbers = [[builder.extract_value(pack, at) for at in places] for pack in arguments]
        return cgutils.pack_array(builder, emit(_Emitter(builder), *numbers))

    return emit_packs


@intrinsic
def negative(_: Any, number: Any) -> Any:
    return number(number), _operation(_Emitter.negative)


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), _operation(_Emitter.add)


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), _operation(_Emitter.multiply)


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    return left(left, right, addend), _operation(_Emitter.multiply_add)


@intrinsic
def reciprocal(_: Any, number: Any) -> Any:
    return number(number), _operation(_Emitter.reciprocal)


def _words(table: Any) -> int:
    return int(table.ndim) - 1


def shape_of_pack(words: int) -> tuple[int, ...]:
    """The axes of a table after the first. Their number tells the compiler that of the words."""
    return (LANES,) if words == 1 else (words, *[1] * (words - 2), LANES)


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Emit the address of each word of `table[index]`, which are the first two arguments."""
    words = _words(signature.args[0])
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], numba.types.intp)
    vectors = builder.bitcast(data, _VECTOR.as_pointer())
    first = builder.mul(index, index.type(words))
    return [builder.gep(vectors, [builder.add(first, index.type(at))]) for at in range(words)]


@intrinsic
def load(_: Any, table: Any, index: Any) -> Any:
    """`load(table, index)` is `table[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return cgutils.pack_array(builder, [builder.load(each, align=8) for each in addresses])

    return _PackType(_words(table))(table, index), emit


@intrinsic
def store(_: Any, table: Any, index: Any, pack: Any) -> Any:
    """`store(table, index, pack)` is `table[index] = pack`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for at, address in enumerate(_addresses(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], at), address, align=8)

    return numba.types.void(table, index, pack), emit
