"""The time that work has left. Every deadline is a `Budget`, and all of them read one clock."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from qnverify.running.errors import DeadlineError
from qnverify.running.limits import Limits, duration_text
from qnverify.running.memory import check_memory

Clock = Callable[[], float]
Advice = Callable[[], str]
"""Says what was being done when the time ended, and the way out."""

_clock: ContextVar[Clock] = ContextVar("clock", default=time.monotonic)

watchers: list[Callable[[float, str], None]] = []
"""Each is told when the work must end, and what to say if it has to be ended by force."""


def now() -> float:
    """The clock's reading, in seconds from an arbitrary start."""
    return _clock.get()()


@contextmanager
def timed_by(clock: Clock) -> Iterator[None]:
    """Put another clock in place of the machine's, so that a test can say when time passes."""
    token = _clock.set(clock)
    try:
        yield
    finally:
        _clock.reset(token)


@dataclass(frozen=True)
class Budget:
    """A stretch of time that has begun. By default it never ends.

    Work may look at `seconds_left` and choose what to leave out, or be stopped by `enforced`.

    Attributes
    ----------
    seconds
        Its whole length.
    end
        The clock's reading at which it is spent.
    advice
        For the message of the `DeadlineError`.
    """

    seconds: float = math.inf
    end: float = math.inf
    advice: Advice | None = None

    @classmethod
    def of(cls, max_seconds: float | None) -> "Budget":
        """From a user's `max_seconds`. With `None` it is what is left of the budget in force."""
        if max_seconds is None:
            return _in_force.get()
        return cls.starting(Limits.of(None, max_seconds).seconds)

    @classmethod
    def starting(cls, seconds: float) -> "Budget":
        """So many seconds from now, or the budget in force if that ends sooner."""
        return cls(seconds, now() + seconds).within(_in_force.get())

    def within(self, outer: "Budget") -> "Budget":
        """Whichever of the two ends sooner."""
        sooner = self if self.end < outer.end else outer
        return replace(sooner, advice=self.advice or outer.advice)

    def share(self, fraction: float) -> "Budget":
        """A budget of that fraction of the time that is left."""
        return Budget.starting(fraction * self.seconds_left)

    def extended(self, seconds: float) -> "Budget":
        return replace(self, end=self.end + seconds)

    @property
    def seconds_left(self) -> float:
        return self.end - now()

    @property
    def is_spent(self) -> bool:
        return now() > self.end

    @property
    def message(self) -> str:
        """What to say of work that it stopped."""
        if self.advice is None:
            advice = f"raise the limit, such as to --max-seconds {4 * self.seconds:g}"
        else:
            advice = self.advice()
        return f"stopped at the time limit of {duration_text(self.seconds)}; {advice}"

    @contextmanager
    def enforced(self, advice: Advice | None = None) -> Iterator[None]:
        """Within the block, `check_deadline` raises once this budget or an outer one is spent."""
        outer = _in_force.get()
        _put_in_force(replace(self, advice=advice).within(outer))
        try:
            yield
        finally:
            _put_in_force(outer)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker may be on another machine, which shares only the time of day with this one.
        return _arrived, (self.seconds, time.time() + self.seconds_left)


def _arrived(seconds: float, time_of_day: float) -> Budget:
    return Budget(seconds, now() + time_of_day - time.time())


UNLIMITED = Budget()
_in_force: ContextVar[Budget] = ContextVar("budget", default=UNLIMITED)


def _put_in_force(budget: Budget) -> None:
    _in_force.set(budget)
    for watcher in watchers:
        watcher(budget.end, budget.message if budget.end < math.inf else "")


def deadline(
    seconds: float = math.inf, advice: Advice | None = None
) -> AbstractContextManager[None]:
    """Enforce a budget of `seconds` from now."""
    return Budget.starting(seconds).enforced(advice)


@contextmanager
def no_deadline() -> Iterator[None]:
    """Lift the budget in force, for the work of wording its own message."""
    token = _in_force.set(UNLIMITED)
    try:
        yield
    finally:
        _in_force.reset(token)


def time_left() -> float:
    """The seconds left of the budget in force."""
    return _in_force.get().seconds_left


def check_deadline() -> None:
    """Raise `DeadlineError` if the budget in force is spent. Long loops call this.

    They are held to the limit on memory by the same call.
    """
    check_memory()
    budget = _in_force.get()
    if budget.is_spent:
        with no_deadline():
            raise DeadlineError(budget.message)
