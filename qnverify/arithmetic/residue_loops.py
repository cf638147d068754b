"""The compiled loops of the residue arithmetic.

A row holds one number modulo `LANES` primes below 2^30, in Montgomery form (x 2^32 mod p). It is
one vector, which LLVM fits to whatever registers the machine has. Seen as 64-bit words, its even
lanes are the low halves and its odd lanes the high halves, so products need no shuffle. Numba's own
vectoriser is several times slower on rows this short, which is why the few vector operations are
spelled out.

In every loop, `moduli` has two rows: the primes p, and the inverses -1 / p mod 2^32.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy
from llvmlite import ir
from numba.extending import models, register_model

from qnverify.arithmetic.compiling import compiled, inlined, intrinsic
from qnverify.arithmetic.lanes import LANES

_TERMS_AT_ONCE = 12
"""Twelve products below 2^60, plus the reduction's own 2^62, fit in 64 bits."""

# A row as a type of LLVM and of Numba.

_WORDS = ir.VectorType(ir.IntType(64), LANES // 2)
_HALVES = ir.VectorType(ir.IntType(32), LANES)


def _in_every_word(word: int) -> Any:
    return ir.Constant(_WORDS, [word] * (LANES // 2))


_LOW_MASK = _in_every_word(2**32 - 1)
_HIGH_MASK = _in_every_word(-(2**32))
_HALF_WIDTH = _in_every_word(32)


class _RowType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("ResidueRow")


def _row_model(manager: Any, kind: Any) -> Any:
    """How Numba holds a row: as one value of the type `_WORDS`."""
    return models.PrimitiveModel(manager, kind, _WORDS)


_ROW = _RowType()
register_model(_RowType)(_row_model)


# The operations on rows. Numba calls an intrinsic with the types of its arguments, and gets back
# its signature and a function that emits its LLVM instructions.


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of `rows[index]`, for a call whose first arguments are those two."""
    rows = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], numba.types.intp)
    return builder.gep(builder.bitcast(rows, _WORDS.as_pointer()), [index])


@intrinsic
def _load(_: Any, rows: Any, index: Any) -> Any:
    """`_load(rows, index)` is `rows[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _ROW(rows, index), emit


@intrinsic
def _store(_: Any, rows: Any, index: Any, row: Any) -> Any:
    """`_store(rows, index, row)` is `rows[index] = row`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return numba.types.void(rows, index, row), emit


def _operation(build: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two rows, from a function that builds its LLVM instructions.

    The loops call it with the two rows alone, without the builder.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        return build(builder, left, right)

    def typed(_: Any, left: Any, right: Any) -> Any:
        return _ROW(left, right), emit

    return intrinsic(typed)


@_operation
def _add(builder: Any, left: Any, right: Any) -> Any:
    """The sum of each pair of words. It adds lane by lane too, while no lane overflows."""
    return builder.add(left, right)


@_operation
def _xor(builder: Any, left: Any, right: Any) -> Any:
    return builder.xor(left, right)


@_operation
def _low_by_low(builder: Any, left: Any, right: Any) -> Any:
    """In each word, the whole product of the two low halves."""
    return builder.mul(builder.and_(left, _LOW_MASK), builder.and_(right, _LOW_MASK))


@_operation
def _low_by_high(builder: Any, left: Any, right: Any) -> Any:
    """In each word, the whole product of the left's low half and the right's high half."""
    return builder.mul(builder.and_(left, _LOW_MASK), builder.lshr(right, _HALF_WIDTH))


@_operation
def _high_by_high(builder: Any, left: Any, right: Any) -> Any:
    """In each word, the whole product of the two high halves."""
    return builder.mul(builder.lshr(left, _HALF_WIDTH), builder.lshr(right, _HALF_WIDTH))


@_operation
def _high_halves(builder: Any, even: Any, odd: Any) -> Any:
    """The row whose even lanes are the high halves of `even`, and its odd lanes those of `odd`."""
    return builder.or_(builder.lshr(even, _HALF_WIDTH), builder.and_(odd, _HIGH_MASK))


@_operation
def _below(builder: Any, row: Any, limit: Any) -> Any:
    """Each lane modulo the limit's, for a lane under twice that."""
    lanes = builder.bitcast(row, _HALVES)
    lowered = builder.sub(lanes, builder.bitcast(limit, _HALVES))
    # A subtraction that wraps gives the larger number.
    has_not_wrapped = builder.icmp_unsigned("<", lowered, lanes)
    return builder.bitcast(builder.select(has_not_wrapped, lowered, lanes), _WORDS)


# The loops.


@inlined
def _reduced(even: Any, odd: Any, primes: Any, inverses: Any) -> Any:
    """The row of T / 2^32 mod p, from the 64-bit totals T < 12 p^2 of the even and the odd lanes.

    This is Montgomery's reduction. With q = -T / p mod 2^32, T + q p is a multiple of 2^32, and
    its high half is under 4 p.
    """
    even = _add(even, _low_by_low(_low_by_low(even, inverses), primes))
    odd = _add(odd, _low_by_high(_low_by_high(odd, inverses), primes))
    under_twice = _below(_high_halves(even, odd), _add(primes, primes))
    return _below(under_twice, primes)


@inlined
def _product(left: Any, right: Any, primes: Any, inverses: Any) -> Any:
    """The product of two rows, in Montgomery form like them."""
    return _reduced(_low_by_low(left, right), _high_by_high(left, right), primes, inverses)


@compiled
def gather_sum(
    result: Any,
    source: Any,
    indices: Any,
    coefficients: Any,
    seed: Any,
    steps: Any,
    offsets: Any,
    moduli: Any,
) -> None:
    """Fill `result` with sums of gathered rows. For each cell c of each level n in turn:

        result[c] = seed[c] + steps[n] sum_t source[indices[t, c]] coefficients[t]

    Level n is offsets[n] <= c < offsets[n + 1]. An index of -1 has no term, a seed that has run out
    is zero, and with no steps there is no such factor. If the source is the result itself, this is
    a recurrence.
    """
    primes = _load(moduli, 0)
    inverses = _load(moduli, 1)
    zero = _xor(primes, primes)
    for level in range(len(offsets) - 1):
        for cell in range(offsets[level], offsets[level + 1]):
            row = zero
            # The products add up unreduced in `even` and `odd`, while there is room.
            even = zero
            odd = zero
            room = _TERMS_AT_ONCE
            for term in range(len(indices)):
                # An unsigned index spares Numba's test for a negative one.
                index = indices[term, numpy.uint64(cell)]
                if index >= 0:
                    if not room:
                        row = _below(_add(row, _reduced(even, odd, primes, inverses)), primes)
                        even = zero
                        odd = zero
                        room = _TERMS_AT_ONCE
                    value = _load(source, index)
                    factor = _load(coefficients, term)
                    even = _add(even, _low_by_low(value, factor))
                    odd = _add(odd, _high_by_high(value, factor))
                    room -= 1
            row = _below(_add(row, _reduced(even, odd, primes, inverses)), primes)
            if len(steps):
                row = _product(row, _load(steps, level), primes, inverses)
            if cell < len(seed):
                row = _below(_add(row, _load(seed, cell)), primes)
            _store(result, cell, row)


@compiled
def multiply(result: Any, left: Any, right: Any, moduli: Any) -> None:
    """result[c] = left[c] right[c]. A `right` of one row serves every c."""
    primes = _load(moduli, 0)
    inverses = _load(moduli, 1)
    for cell in range(len(result)):
        factor = _load(right, cell if len(right) > 1 else 0)
        _store(result, cell, _product(_load(left, cell), factor, primes, inverses))


@compiled
def running_products(result: Any, rows: Any, moduli: Any) -> None:
    """result[c] = rows[0] rows[1] ... rows[c]."""
    primes = _load(moduli, 0)
    inverses = _load(moduli, 1)
    running = _load(rows, 0)
    _store(result, 0, running)
    for cell in range(1, len(rows)):
        running = _product(running, _load(rows, cell), primes, inverses)
        _store(result, cell, running)
