"""Arithmetics that watch another: one counts multiplications, one finds where floats go wrong."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy

from qnverify.arithmetic.base import Arithmetic, Array, Number
from qnverify.model.numbers import Real, log10


class _Counted:
    __slots__ = ("counter", "value")

    def __init__(self, value: Any, counter: "Counting") -> None:
        self.value, self.counter = value, counter

    def __add__(self, other: "_Counted") -> "_Counted":
        self.counter.additions += 1
        return _Counted(self.value + other.value, self.counter)

    def __sub__(self, other: "_Counted") -> "_Counted":
        self.counter.additions += 1
        return _Counted(self.value - other.value, self.counter)

    def __mul__(self, other: "_Counted") -> "_Counted":
        self.counter.multiplications += 1
        return _Counted(self.value * other.value, self.counter)

    def __truediv__(self, other: "_Counted") -> "_Counted":
        self.counter.divisions += 1
        return _Counted(self.value / other.value, self.counter)


class Counting(Arithmetic):
    """Computes in `inner` and counts every operation on its elements, whatever their values."""

    def __init__(self, inner: Arithmetic) -> None:
        self.inner = inner
        self.name, self.precision = inner.name, inner.precision
        self.additions = self.multiplications = self.divisions = 0

    def context(self) -> Any:
        return self.inner.context()

    def convert(self, value: Fraction) -> _Counted:
        return _Counted(self.inner.convert(value), self)

    def value(self, number: Number) -> Real:
        return self.inner.value(number.value if isinstance(number, _Counted) else number)

    def export(self, number: _Counted) -> Any:
        return self.inner.export(number.value)

    def text(self, number: Any) -> str:
        return self.inner.text(number)


@dataclass(frozen=True)
class Event:
    """Something that went wrong, and where the algorithm was."""

    what: str
    station: str | None
    population: int | None
    digits_lost: float = 0.0

    @property
    def place(self) -> str:
        parts = [f"station {self.station}"] * (self.station is not None)
        parts += [f"population {self.population}"] * (self.population is not None)
        return f"at {', '.join(parts)}" if parts else "outside the recursion"


class Watching(Arithmetic):
    """Computes in `inner`, and notes the first overflow, the first underflow and the worst subtraction."""

    def __init__(self, inner: Arithmetic) -> None:
        self.inner = inner
        self.name, self.precision, self.dtype = inner.name, inner.precision, inner.dtype
        self.range_events: dict[str, Event] = {}
        """`overflow` and `underflow`, in the order in which each first happened."""
        self.cancellation: Event | None = None
        self._station: str | None = None
        self._population: int | None = None

    @contextmanager
    def context(self) -> Iterator[None]:
        with self.inner.context(), numpy.errstate(over="call", under="call", call=self._note):
            yield

    def _note(self, what: str, _flags: int = 0) -> None:
        self.range_events.setdefault(what, Event(what, self._station, self._population))

    def convert(self, value: Fraction) -> Number:
        number = self.inner.convert(value)
        if self.dtype is not object and value:
            if math.isinf(number):
                self._note("overflow")
            elif abs(number) < numpy.finfo(self.dtype).smallest_normal:
                self._note("underflow")
        return number

    def value(self, number: Number) -> Real:
        return self.inner.value(number)

    def export(self, number: Number) -> Any:
        return self.inner.export(number)

    def text(self, number: Any) -> str:
        return self.inner.text(number)

    def exp(self, number: Number) -> Number:
        return self.inner.exp(number)

    def levels_between_marks(self, width: int) -> int:
        return 1

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        super().mark()
        if station is not None or population is None:
            self._station = station or None
        self._population = population

    def difference(self, left: Array, right: Array, what: str) -> Array:
        result = left - right
        lost = self._digits_lost(numpy.broadcast_to(left, result.shape), result)
        if lost > (self.cancellation.digits_lost if self.cancellation else 0):
            self.cancellation = Event(what, self._station, self._population, lost)
        return result

    def _digits_lost(self, before: Array, after: Array) -> float:
        """The most leading digits that cancelled in any cell. A zero result has lost them all."""
        available = (self.precision or math.inf) * math.log10(2)
        with numpy.errstate(all="ignore"):
            lost = self._magnitudes(before) - self._magnitudes(after)
        return min(available, float(numpy.fmax.reduce(lost, axis=None, initial=0)))

    def _magnitudes(self, array: Array) -> Array:
        if self.dtype is not object:
            return numpy.log10(numpy.abs(array.astype(float))).ravel()
        values = map(self.value, array.flat)
        return numpy.array([math.nan if isinstance(value, float) else log10(value) for value in values])
