"""Arithmetics that watch another: one counts operations, and one finds where floats go wrong."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy

from qnverify.arithmetic.arrays import Arrays
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, log10


@dataclass(slots=True)
class _Counted:
    """An element of `Counting`: one of the inner arithmetic, and where its operations add up."""

    value: Any
    counter: "Counting"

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


def _unwrapped(number: Any) -> Any:
    """A number as the inner arithmetic knows it."""
    return number.value if isinstance(number, _Counted) else number


class _Wrapper(Arithmetic[Any]):
    """An arithmetic that has the name, the precision and the results of `inner`."""

    def __init__(self, inner: Arithmetic[Any]) -> None:
        self.inner = inner
        self.name = inner.name
        self.precision = inner.precision

    @property
    def holds_irrationals(self) -> bool:
        return self.inner.holds_irrationals

    def context(self) -> Any:
        return self.inner.context()

    def value(self, number: Any) -> Real:
        return self.inner.value(_unwrapped(number))

    def export(self, number: Any) -> Any:
        return self.inner.export(_unwrapped(number))

    def text(self, number: Any) -> str:
        return self.inner.text(number)


class Counting(_Wrapper):
    """An arithmetic that computes in another, and counts every operation on its elements.

    An operation counts whatever its operands are, even zero or one. The counts add up over all the
    runs that use the same object.

    Parameters
    ----------
    inner
        The `Arithmetic` to compute in, such as `get_arithmetic("exact")`.

    Attributes
    ----------
    additions
        The additions and subtractions so far.
    multiplications
        The multiplications so far.
    divisions
        The divisions so far.

    Examples
    --------
    >>> import qnverify
    >>> from fractions import Fraction
    >>> counting = qnverify.Counting(qnverify.get_arithmetic("exact"))
    >>> half = counting.convert(Fraction(1, 2))
    >>> counting.value(half * half + half - half / half)
    Fraction(-1, 4)
    >>> counting.additions, counting.multiplications, counting.divisions
    (2, 1, 1)

    A solver takes it like any other arithmetic:

    >>> qnverify.solve("example:four-centres", "convolution", counting).normalizing_constant
    Fraction(1791, 64)
    >>> counting.multiplications > 1
    True
    """

    def __init__(self, inner: Arithmetic[Any]) -> None:
        super().__init__(inner)
        self.additions = 0
        self.multiplications = 0
        self.divisions = 0

    def convert(self, value: Fraction) -> _Counted:
        return _Counted(self.inner.convert(value), self)

    def exp(self, number: Any) -> _Counted:
        return _Counted(self.inner.exp(_unwrapped(number)), self)


@dataclass(frozen=True)
class Event:
    """Something that went wrong, and where the algorithm was."""

    what: str
    station: str | None
    population: int | None
    digits_lost: float = 0.0

    @property
    def place(self) -> str:
        """Where it happened, in words: "at station cpu, population 12"."""
        parts = []
        if self.station is not None:
            parts.append(f"station {self.station}")
        if self.population is not None:
            parts.append(f"population {self.population}")
        if not parts:
            return "outside the recursion"
        return f"at {', '.join(parts)}"


class Watching(_Wrapper):
    """An arithmetic that computes in `inner`, and notes where range or digits are lost.

    After a run, `watch` has the first overflow, the first underflow and the worst subtraction.
    """

    def __init__(self, inner: Arithmetic[Any]) -> None:
        super().__init__(inner)
        self.dtype = inner.dtype
        self.watch = _Watch(self)

    @contextmanager
    def context(self) -> Iterator[None]:
        with self.inner.context(), numpy.errstate(over="call", under="call", call=self.watch.note):
            yield

    def convert(self, value: Fraction) -> Any:
        number = self.inner.convert(value)
        # A conversion raises none of NumPy's flags, so its range is checked here.
        if self.dtype is not object and value:
            if math.isinf(number):
                self.watch.note("overflow")
            elif abs(number) < numpy.finfo(self.dtype).smallest_normal:
                self.watch.note("underflow")
        return number

    def exp(self, number: Any) -> Any:
        return self.inner.exp(number)

    def primitives(self, *, divides: bool = True) -> Arrays[Any]:
        return self.watch


class _Watch(Arrays[Any]):
    """The primitives of `Watching`, which follow a kernel's marks and record its events.

    Attributes
    ----------
    range_events
        The first `overflow` and the first `underflow`, in the order in which they happened.
    cancellation
        The subtraction that lost the most digits, if any lost some.
    """

    cells_between_marks = 1

    def __init__(self, arithmetic: Watching) -> None:
        super().__init__(arithmetic)
        self.range_events: dict[str, Event] = {}
        self.cancellation: Event | None = None
        self._station: str | None = None
        self._population: int | None = None

    def note(self, what: str, _flags: int = 0) -> None:
        """Record an `overflow` or an `underflow`, if it is the first. NumPy calls this too."""
        self.range_events.setdefault(what, Event(what, self._station, self._population))

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        """Remember where the work is. A mark with only a population stays at the same station."""
        super().mark()
        if station is not None or population is None:
            self._station = station or None
        self._population = population

    def difference(self, left: Any, right: Any, what: str) -> Any:
        """`left - right`, which is recorded if it loses more digits than any before."""
        result = left - right
        lost = self._digits_lost(left, result)
        most_so_far = self.cancellation.digits_lost if self.cancellation else 0
        if lost > most_so_far:
            self.cancellation = Event(
                what=what, station=self._station, population=self._population, digits_lost=lost
            )
        return result

    def _digits_lost(self, left: Any, result: Any) -> float:
        """The most leading digits that cancel in any cell: log10 |left| - log10 |result|.

        A result of zero has lost all the digits that the arithmetic has.
        """
        with numpy.errstate(all="ignore"):
            before = self._magnitudes(numpy.broadcast_to(left, result.shape))
            cancelled = before - self._magnitudes(result)
        all_digits = (self.scalars.precision or math.inf) * math.log10(2)
        most_cancelled = float(numpy.fmax.reduce(cancelled, initial=0))  # fmax passes over NaN.
        return min(all_digits, most_cancelled)

    def _magnitudes(self, array: Any) -> Any:
        """log10 of the size of each cell, as a flat array of floats."""
        if self._dtype is not object:
            return numpy.log10(numpy.abs(array.astype(float))).ravel()
        # An exact value is a float only for an infinity or NaN.
        values = map(self.scalars.value, array.flat)
        return numpy.array(
            [math.nan if isinstance(value, float) else log10(value) for value in values]
        )
