"""The compiled loops of the residue arithmetic.

A row holds one number modulo `LANES` primes below 2^30, in Montgomery form (x 2^32 mod p). It is one vector,
which LLVM fits to whatever registers the machine has. Seen as 64-bit words, its even lanes are the low halves
and its odd lanes the high halves, so products need no shuffle. Numba's own vectoriser is several times slower
on rows this short, which is why the few vector operations are spelled out.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

from qnverify.arithmetic.lanes import LANES

_TERMS_AT_ONCE = 12
"""Twelve products below 2^60, plus the reduction's own 2^62, fit in 64 bits."""

_WORDS, _HALVES = ir.VectorType(ir.IntType(64), LANES // 2), ir.VectorType(ir.IntType(32), LANES)
_LOW, _HIGH, _HALF = (
    ir.Constant(_WORDS, [word] * (LANES // 2)) for word in (2**32 - 1, -(2**32), 32)
)


class _RowType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("ResidueRow")


_ROW = _RowType()
register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORDS))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], numba.types.intp)
    return builder.gep(builder.bitcast(rows, _WORDS.as_pointer()), [index])


def _load_code(_: Any, rows: Any, index: Any) -> Any:
    return _ROW(rows, index), lambda *call: call[1].load(_address(*call), align=4)


def _store_code(_: Any, rows: Any, index: Any, row: Any) -> Any:
    def emit(*call: Any) -> None:
        call[1].store(call[3][2], _address(*call), align=4)

    return numba.types.void(rows, index, row), emit


def _operation(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two rows, from the code that builds its LLVM instructions."""

    def code(_: Any, left: Any, right: Any) -> Any:
        return _ROW(left, right), lambda context, builder, signature, rows: emit(builder, *rows)

    return intrinsic(code)


def _emit_below(builder: Any, row: Any, limit: Any) -> Any:
    # A subtraction that wraps gives the larger number.
    row, limit = builder.bitcast(row, _HALVES), builder.bitcast(limit, _HALVES)
    less = builder.sub(row, limit)
    return builder.bitcast(builder.select(builder.icmp_unsigned("<", less, row), less, row), _WORDS)


_load, _store = intrinsic(_load_code), intrinsic(_store_code)
_add = _operation(lambda b, x, y: b.add(x, y))
_differ = _operation(lambda b, x, y: b.xor(x, y))
_low_by_low = _operation(lambda b, x, y: b.mul(b.and_(x, _LOW), b.and_(y, _LOW)))
_low_by_high = _operation(lambda b, x, y: b.mul(b.and_(x, _LOW), b.lshr(y, _HALF)))
_high_by_high = _operation(lambda b, x, y: b.mul(b.lshr(x, _HALF), b.lshr(y, _HALF)))
_high_halves = _operation(lambda b, even, odd: b.or_(b.lshr(even, _HALF), b.and_(odd, _HIGH)))
_below = _operation(_emit_below)
"""Each lane modulo the limit's, for a lane under twice that."""


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Numba found no folder that it may write its cache to.
        return numba.njit(nogil=True)(function)


def _inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(inline="always")(function)


@_inlined
def _reduced(even: Any, odd: Any, primes: Any, inverses: Any) -> Any:
    """Montgomery's total / 2^32 mod p, for totals under 12 p^2."""
    even = _add(even, _low_by_low(_low_by_low(even, inverses), primes))
    odd = _add(odd, _low_by_high(_low_by_high(odd, inverses), primes))
    return _below(_below(_high_halves(even, odd), _add(primes, primes)), primes)


@_inlined
def _product(left: Any, right: Any, primes: Any, inverses: Any) -> Any:
    return _reduced(_low_by_low(left, right), _high_by_high(left, right), primes, inverses)


@_compiled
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
    """result[c] = seed[c] + steps[n] sum_t source[indices[t, c]] coefficients[t], for each c of level n in turn.

    Level n is offsets[n] <= c < offsets[n + 1]. An index of -1 has no term, a seed that has run out is zero,
    and with no steps there is no such factor. If the source is the result itself, this is a recurrence.
    """
    primes, inverses = _load(moduli, 0), _load(moduli, 1)
    zero = _differ(primes, primes)
    for level in range(len(offsets) - 1):
        for cell in range(offsets[level], offsets[level + 1]):
            row, even, odd, room = zero, zero, zero, _TERMS_AT_ONCE
            for term in range(len(indices)):
                index = indices[term, numpy.uint64(cell)]
                if index >= 0:
                    if not room:
                        row = _below(_add(row, _reduced(even, odd, primes, inverses)), primes)
                        even, odd, room = zero, zero, _TERMS_AT_ONCE
                    value, factor = _load(source, index), _load(coefficients, term)
                    even, odd = (
                        _add(even, _low_by_low(value, factor)),
                        _add(odd, _high_by_high(value, factor)),
                    )
                    room -= 1
            row = _below(_add(row, _reduced(even, odd, primes, inverses)), primes)
            if len(steps):
                row = _product(row, _load(steps, level), primes, inverses)
            if cell < len(seed):
                row = _below(_add(row, _load(seed, cell)), primes)
            _store(result, cell, row)


@_compiled
def multiply(result: Any, left: Any, right: Any, moduli: Any) -> None:
    """Row by row; a `right` of one row serves them all."""
    primes, inverses = _load(moduli, 0), _load(moduli, 1)
    for cell in range(len(result)):
        factor = _load(right, cell if len(right) > 1 else 0)
        _store(result, cell, _product(_load(left, cell), factor, primes, inverses))


@_compiled
def running_products(result: Any, rows: Any, moduli: Any) -> None:
    primes, inverses, running = _load(moduli, 0), _load(moduli, 1), _load(rows, 0)
    _store(result, 0, running)
    for cell in range(1, len(rows)):
        running = _product(running, _load(rows, cell), primes, inverses)
        _store(result, cell, running)
