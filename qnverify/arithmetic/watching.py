"""Arithmetics that watch another: one counts multiplications, one finds where floats go wrong."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy

from qnverify.arithmetic.arrays import Arrays
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, log10


def _counted(kind: str, operation: Callable[[Any, Any], Any]) -> Any:
    def method(left: "_Counted", right: "_Counted") -> "_Counted":
        vars(left.counter)[kind] += 1
        return _Counted(operation(left.value, right.value), left.counter)

    return method


@dataclass(slots=True)
class _Counted:
    value: Any
    counter: "Counting"
    __add__, __sub__ = _counted("additions", operator.add), _counted("additions", operator.sub)
    __mul__, __truediv__ = (
        _counted("multiplications", operator.mul),
        _counted("divisions", operator.truediv),
    )


class _Wrapper(Arithmetic[Any]):
    def __init__(self, inner: Arithmetic[Any]) -> None:
        self.inner, self.name, self.precision = inner, inner.name, inner.precision

    def context(self) -> Any:
        return self.inner.context()

    def value(self, number: Any) -> Real:
        return self.inner.value(number.value if isinstance(number, _Counted) else number)

    def export(self, number: Any) -> Any:
        return self.inner.export(number.value if isinstance(number, _Counted) else number)

    def text(self, number: Any) -> str:
        return self.inner.text(number)


class Counting(_Wrapper):
    """Computes in `inner` and counts every operation on its elements, whatever their values."""

    def __init__(self, inner: Arithmetic[Any]) -> None:
        super().__init__(inner)
        self.additions = self.multiplications = self.divisions = 0

    def convert(self, value: Fraction) -> _Counted:
        return _Counted(self.inner.convert(value), self)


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


class Watching(_Wrapper):
    """Computes in `inner`, and notes the first overflow, the first underflow and the worst subtraction."""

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
    cells_between_marks = 1
    cancellation: Event | None = None
    _station: str | None = None
    _population: int | None = None

    def __init__(self, arithmetic: Watching) -> None:
        super().__init__(arithmetic)
        self.range_events: dict[str, Event] = {}
        """`overflow` and `underflow`, in the order in which each first happened."""

    def note(self, what: str, _flags: int = 0) -> None:
        self.range_events.setdefault(what, Event(what, self._station, self._population))

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        super().mark()
        if station is not None or population is None:
            self._station = station or None
        self._population = population

    def difference(self, left: Any, right: Any, what: str) -> Any:
        """Notes the most leading digits that cancel in any cell. A zero result has lost them all."""
        result = left - right
        with numpy.errstate(all="ignore"):
            cancelled = self._magnitudes(numpy.broadcast_to(left, result.shape)) - self._magnitudes(
                result
            )
        lost = min(
            (self.scalars.precision or math.inf) * math.log10(2),
            float(numpy.fmax.reduce(cancelled, initial=0)),
        )
        if lost > (self.cancellation.digits_lost if self.cancellation else 0):
            self.cancellation = Event(what, self._station, self._population, lost)
        return result

    def _magnitudes(self, array: Any) -> Any:
        if self._dtype is not object:
            return numpy.log10(numpy.abs(array.astype(float))).ravel()
        values = map(self.scalars.value, array.flat)
        return numpy.array(
            [math.nan if isinstance(value, float) else log10(value) for value in values]
        )
