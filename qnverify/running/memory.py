"""The limit on memory, held while a job runs in case its estimate was too low."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from qnverify.running.errors import LimitError

_SECONDS_BETWEEN_LOOKS = 0.01


@dataclass
class _Ceiling:
    """The resident bytes that the process may reach, and what to say beyond them."""

    size: float
    message: Callable[[], str]
    next_look: float = 0


_in_force: ContextVar[_Ceiling | None] = ContextVar("ceiling", default=None)


def resident_bytes() -> int:
    """What this process holds now, or zero on a system that does not tell."""
    try:
        import psutil
    except (ImportError, NotImplementedError):
        return 0
    try:
        return int(psutil.Process().memory_info().rss)
    except psutil.Error:
        return 0


@contextmanager
def memory_limit(size: float, message: Callable[[], str]) -> Iterator[None]:
    """Within the block, `check_memory` raises once the process has grown by `size` bytes."""
    token = _in_force.set(_Ceiling(resident_bytes() + size, message))
    try:
        yield
    finally:
        _in_force.reset(token)


def check_memory() -> None:
    """Raise `LimitError` if the process is beyond the limit in force."""
    ceiling = _in_force.get()
    if ceiling is None or time.monotonic() < ceiling.next_look:
        return
    ceiling.next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
    if resident_bytes() > ceiling.size:
        _in_force.set(None)  # Wording the message is work too.
        raise LimitError(ceiling.message())
