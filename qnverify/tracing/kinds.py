"""What a traced number can hold: floats, rationals, balls, or a float beside a more exact twin.

An operation goes by its name in GMP's contexts: add, div, log, lgamma, and so on.
"""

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
    """Binary floats with infinities and NaN: IEEE's, or with an exponent that does not run out.

    The other kinds build on it, and override `of`, `apply`, `real` and `is_settled` as they need.
    """

    def __init__(self, context: Any) -> None:
        self._context = context
        self.bits = context.precision

    def of(self, value: Any) -> Any:
        """The value of this kind for a rational, an infinity or NaN."""
        return gmpy2.mpfr(value, 0, self._context)

    def apply(self, name: str, *values: Any) -> Any:
        """The result of the operation `name` on values of this kind."""
        result = getattr(self._context, name)(*values)
        # GMP's lgamma gives the sign of Gamma too.
        return result[0] if name == "lgamma" else result

    def real(self, value: Any) -> Any:
        """The value as one of GMP's numbers, to compare or print."""
        return value

    def is_settled(self, value: Any) -> bool:
        """Whether a result is good enough, so that the run need not be repeated with more bits."""
        return True

    @property
    def has_left_its_range(self) -> bool:
        """Whether any operation has overflowed or underflowed.

        Even GMP's exponent ends, near 10^(3e8): exp(-1e10) is zero here too.
        """
        return bool(self._context.overflow or self._context.underflow)


def wide(bits: int) -> Rounded:
    """Floats of this precision, with GMP's own range of exponents."""
    return Rounded(gmpy2.context(precision=bits))


class Rationals(Rounded):
    """Exact rationals. What is irrational is found to many digits, and will not equal the truth."""

    def __init__(self) -> None:
        super().__init__(gmpy2.context(precision=_FALLBACK_BITS))

    def of(self, value: Any) -> Any:
        if type(value) is _RATIONAL or gmpy2.is_finite(value):
            return gmpy2.mpq(value)
        return gmpy2.mpfr(value)

    def apply(self, name: str, *values: Any) -> Any:
        if all(type(value) is _RATIONAL for value in values):
            # A division by zero is left to the floats, which have infinities.
            if name in _FIELD and (name != "div" or values[1]):
                return _FIELD[name](*values)
            if name == "pow":
                base, exponent = values
                if exponent.denominator == 1 and (base or exponent >= 0):
                    return base ** int(exponent)
        floats = map(super().of, values)
        return self.of(super().apply(name, *floats))


class Balls(Rounded):
    """Arb's balls, which are settled when they prove `digits` digits.

    A comparison looks at the midpoints, so the radius bounds the rounding of one path only.
    """

    def __init__(self, digits: int, bits: int) -> None:
        import flint

        super().__init__(gmpy2.context(precision=bits))
        flint.ctx.prec = bits
        self._ball = flint.arb
        self._bits_needed = digits * math.log2(10)

    def of(self, value: Any) -> Any:
        if type(value) is not _RATIONAL and not gmpy2.is_finite(value):
            return gmpy2.mpfr(value)
        numerator, denominator = value.as_integer_ratio()
        return self._ball(int(numerator)) / int(denominator)

    def apply(self, name: str, *values: Any) -> Any:
        if all(type(value) is self._ball for value in values):
            if name in _FIELD:
                result = _FIELD[name](*values)
            elif name == "pow":
                result = operator.pow(*values)
            elif hasattr(self._ball, name):
                result = getattr(self._ball, name)(*values)
            else:
                # Arb lacks log2 and log10.
                base = int(name.removeprefix("log"))
                result = values[0].log() / self._ball(base).log()
            if result.is_finite():
                return result
        # No finite ball holds the result, so it comes from the midpoints. Unless they were exact,
        # it gets a radius as large as itself, which proves no digit.
        point = super().apply(name, *map(self.real, values))
        is_exact = all(type(value) is not self._ball or value.is_exact() for value in values)
        doubt = 0
        if not is_exact and gmpy2.is_finite(point):
            doubt = self._ball(0, 1) * self.of(point)
        return self.of(point) + doubt

    def real(self, value: Any) -> Any:
        if type(value) is not self._ball:
            return value
        mantissa, exponent = map(int, value.mid().man_exp())
        if exponent >= 0:
            return self._context.mul_2exp(super().of(mantissa), exponent)
        return self._context.div_2exp(super().of(mantissa), -exponent)

    def is_settled(self, value: Any) -> bool:
        if type(value) is not self._ball or value.is_exact():
            return True
        return bool(value.rel_accuracy_bits() >= self._bits_needed)


class _Twin(NamedTuple):
    """A watched number."""

    low: Any
    """Its value in the arithmetic that is watched."""
    high: Any
    """Its value with far more digits and range."""
    error: float
    """The relative error of `low`."""
    losses: Counter[str | None]
    """The digits that each line cost it, along the path of its largest error."""


class Watched(Rounded):
    """Each number twice: as `low` rounds it, which steers the code, and far more exactly.

    `line` tells which line of the user's is running.

    Attributes
    ----------
    out_of_range
        Under `overflow` and `underflow`, the first line at which that happened.
    digits_lost
        By line, the digits that rounding cost there over the whole run.
    """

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
        low = self._low.apply(name, *lows)
        high = self._high.apply(name, *highs)
        return self._noted(low, high, max(errors), source.losses)

    def _noted(self, low: Any, high: Any, inherited: float, losses: Counter[str | None]) -> _Twin:
        """A result as a twin, after noting any harm that the running line did to it.

        A line does harm where the relative error grows far beyond the one `inherited` from the
        operands, provided that those still had some digits.
        """
        before = max(2.0**-self.bits, inherited)
        if not gmpy2.is_regular(high):
            # Zero, an infinity and NaN have no relative error.
            return _Twin(low, high, before, losses)
        error = math.inf
        if gmpy2.is_finite(low):
            error = float(abs(self._high.apply("sub", low, high) / high))
        if before < 1e-3 and error > 4 * before:
            if self._is_out_of_range(high):
                way = "overflow" if abs(high) > 1 else "underflow"
                self.out_of_range.setdefault(way, self._line())
            else:
                loss: Any = {self._line(): math.log10(min(error, 1) / before)}
                self.digits_lost.update(loss)
                losses = losses.copy()
                losses.update(loss)
        return _Twin(low, high, error, losses)

    def _is_out_of_range(self, high: Any) -> bool:
        """Whether the watched arithmetic cannot hold even the right result to its usual bits."""
        rounded = self._low.of(high)
        if not gmpy2.is_finite(rounded):
            return True
        error = abs(self._high.apply("sub", rounded, high) / high)
        return bool(error > 2.0 ** (2 - self.bits))

    def real(self, value: Any) -> Any:
        return value.low
