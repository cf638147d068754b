"""What a traced number can hold. An operation has its name in GMP's contexts: add, div, log, lgamma, and so on."""

import math
import operator
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import gmpy2

_FIELD = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}
_RATIONAL = type(gmpy2.mpq())
_FALLBACK_BITS = 4000


class Rounded:
    """Binary floats with infinities and NaN: IEEE's, or with an exponent that does not run out."""

    def __init__(self, context: Any) -> None:
        self._context, self.bits = context, context.precision

    def of(self, value: Any) -> Any:
        """From a rational, an infinity or NaN."""
        return gmpy2.mpfr(value, 0, self._context)

    def apply(self, name: str, *values: Any) -> Any:
        result = getattr(self._context, name)(*values)
        return result[0] if name == "lgamma" else result

    def real(self, value: Any) -> Any:
        """One of GMP's numbers, to compare or print."""
        return value

    def is_settled(self, value: Any) -> bool:
        return True

    @property
    def has_left_its_range(self) -> bool:
        """Even GMP's exponent ends, near 10^(3e8): exp(-1e10) is zero here too."""
        return bool(self._context.overflow or self._context.underflow)


def wide(bits: int) -> Rounded:
    return Rounded(gmpy2.context(precision=bits))


class Rationals(Rounded):
    """What is irrational is found to many digits, and so will not equal the truth."""

    def __init__(self) -> None:
        super().__init__(gmpy2.context(precision=_FALLBACK_BITS))

    def of(self, value: Any) -> Any:
        return (
            gmpy2.mpq(value)
            if type(value) is _RATIONAL or gmpy2.is_finite(value)
            else gmpy2.mpfr(value)
        )

    def apply(self, name: str, *values: Any) -> Any:
        if all(type(value) is _RATIONAL for value in values):
            if name in _FIELD and (name != "div" or values[1]):
                return _FIELD[name](*values)
            if name == "pow" and values[1].denominator == 1 and (values[0] or values[1] >= 0):
                return values[0] ** int(values[1])
        return self.of(super().apply(name, *map(super().of, values)))


class Balls(Rounded):
    """Arb's balls. A comparison looks at the midpoints, so the radius bounds the rounding of one path only."""

    def __init__(self, digits: int, bits: int) -> None:
        import flint

        super().__init__(gmpy2.context(precision=bits))
        flint.ctx.prec, self._ball, self._needed = bits, flint.arb, digits * math.log2(10)

    def of(self, value: Any) -> Any:
        if type(value) is not _RATIONAL and not gmpy2.is_finite(value):
            return gmpy2.mpfr(value)
        above, below = value.as_integer_ratio()
        return self._ball(int(above)) / int(below)

    def apply(self, name: str, *values: Any) -> Any:
        if all(type(value) is self._ball for value in values):
            operation = _FIELD.get(name) or (
                operator.pow if name == "pow" else getattr(self._ball, name, None)
            )
            result = (
                operation(*values)
                if operation
                else values[0].log() / self._ball(int(name[3:])).log()
            )
            if result.is_finite():
                return result
        point = super().apply(name, *map(self.real, values))
        is_exact = all(type(value) is not self._ball or value.is_exact() for value in values)
        return self.of(point) + (
            0 if is_exact or not gmpy2.is_finite(point) else self._ball(0, 1) * self.of(point)
        )

    def real(self, value: Any) -> Any:
        if type(value) is not self._ball:
            return value
        mantissa, exponent = map(int, value.mid().man_exp())
        return (
            self._context.mul_2exp(super().of(mantissa), exponent)
            if exponent >= 0
            else self._context.div_2exp(super().of(mantissa), -exponent)
        )

    def is_settled(self, value: Any) -> bool:
        return (
            type(value) is not self._ball
            or value.is_exact()
            or bool(value.rel_accuracy_bits() >= self._needed)
        )


class _Twin(NamedTuple):
    """A watched number. `losses` has the digits that each line cost it, along the path of its largest error."""

    low: Any
    high: Any
    error: float
    losses: Counter[str | None]


class Watched(Rounded):
    """Each number twice: as `low` rounds it, which steers the code, and with far more digits and range."""

    def __init__(self, low: Rounded, line: Callable[[], str | None]) -> None:
        super().__init__(low._context)
        self._low = low
        self._high = wide(4 * low.bits + 400)
        self._line = line
        self._no_losses = Counter[str | None]()
        self.out_of_range: dict[str, str | None] = {}
        self.digits_lost = Counter[str | None]()

    def of(self, value: Any) -> Any:
        return self._noted(self._low.of(value), self._high.of(value), 0.0, self._no_losses)

    def apply(self, name: str, *values: Any) -> Any:
        lows, highs, errors, _ = zip(*values, strict=True)
        if name in ("add", "sub"):
            # A sum inherits absolute errors, and everything else relative ones.
            source = max(values, key=lambda value: value.error * abs(value.high))
        else:
            source = max(values, key=lambda value: value.error)
        return self._noted(
            self._low.apply(name, *lows), self._high.apply(name, *highs), max(errors), source.losses
        )

    def _noted(self, low: Any, high: Any, inherited: float, losses: Counter[str | None]) -> _Twin:
        """With its relative error. A line loses digits where it makes that much larger than its operands' was."""
        before = max(2.0**-self.bits, inherited)
        if not gmpy2.is_regular(high):
            return _Twin(low, high, before, losses)
        error = (
            float(abs(self._high.apply("sub", low, high) / high))
            if gmpy2.is_finite(low)
            else math.inf
        )
        if before < 1e-3 and error > 4 * before:
            alone = self._low.of(high)
            if not gmpy2.is_finite(alone) or abs(
                self._high.apply("sub", alone, high) / high
            ) > 2.0 ** (2 - self.bits):
                self.out_of_range.setdefault(
                    "overflow" if abs(high) > 1 else "underflow", self._line()
                )
            else:
                loss: Any = {self._line(): math.log10(min(error, 1) / before)}
                self.digits_lost.update(loss)
                losses = losses.copy()
                losses.update(loss)
        return _Twin(low, high, error, losses)

    def real(self, value: Any) -> Any:
        return value.low
