"""Limits on memory and time, the clock that enforces the latter, and the form of a progress report."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from qnverify.running.errors import DeadlineError, InputError, quoted

DEFAULT_MEMORY = 4 * 2**30
DEFAULT_SECONDS = 300.0

Progress = Callable[[str, int, int], None]
"""Called with what is about to be done, how many steps are done, and how many there are."""

_SIZE = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,20})?(?:e[0-9]{1,2})?)\s*(?:([kmgt])(i?))?b?")


class _Clock(NamedTuple):
    end: float = math.inf
    allowed: float = math.inf
    advice: Callable[[], str] | None = None
    """What was being done, and the way out."""

    @property
    def message(self) -> str:
        advice = self.advice() if self.advice else f"raise the limit, such as to --max-seconds {4 * self.allowed:g}"
        return f"stopped at the time limit of {duration_text(self.allowed)}; {advice}"


_NO_CLOCK = _Clock()
_clock: ContextVar[_Clock] = ContextVar("clock", default=_NO_CLOCK)
watchers: list[Callable[[float, str], None]] = []
"""Each is told when the work must end, and what to say if it has to be ended by force."""


@dataclass(frozen=True)
class Limits:
    memory: int = DEFAULT_MEMORY
    seconds: float = DEFAULT_SECONDS

    @classmethod
    def of(cls, max_memory: int | str | None, max_seconds: float | None) -> "Limits":
        """From a user's arguments. Memory is in bytes, or text such as `500MB` or `2GiB`."""
        if max_seconds is not None and not max_seconds > 0:
            raise InputError(f"max-seconds: must be above zero, found {quoted(max_seconds)}")
        memory = DEFAULT_MEMORY if max_memory is None else _read_size(str(max_memory))
        return cls(memory, DEFAULT_SECONDS if max_seconds is None else max_seconds)


def _read_size(text: str) -> int:
    size = _SIZE.fullmatch(text.strip().lower().replace("e+", "e"))
    if not size or not float(size[1]):
        raise InputError(f"max-memory: {quoted(text)} is not a size; write bytes, or one like 500MB or 2GiB")
    return int(float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index(size[2] or " "))


def size_text(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TiB"


def duration_text(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def _set(clock: _Clock) -> None:
    _clock.set(clock)
    for watcher in watchers:
        watcher(clock.end, clock.message if clock.end < math.inf else "")


@contextmanager
def deadline(seconds: float = math.inf, advice: Callable[[], str] | None = None) -> Iterator[None]:
    """Make `check_deadline` raise after `seconds`, or sooner if an outer deadline comes first."""
    outer, end = _clock.get(), time.monotonic() + seconds
    _set(_Clock(*min((end, seconds), outer[:2]), advice or outer.advice))
    try:
        yield
    finally:
        _set(outer)


@contextmanager
def no_deadline() -> Iterator[None]:
    outer = _clock.get()
    _clock.set(_NO_CLOCK)
    try:
        yield
    finally:
        _clock.set(outer)


def time_left() -> float:
    return _clock.get().end - time.monotonic()


def check_deadline() -> None:
    if time.monotonic() > (clock := _clock.get()).end:
        with no_deadline():
            raise DeadlineError(clock.message)
