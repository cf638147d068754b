"""The memory and the time that a user allows, and how such amounts are read and written."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from qnverify.running.errors import InputError, quoted

DEFAULT_MEMORY = 4 * 2**30
DEFAULT_SECONDS = 300.0

Progress = Callable[[str, int, int], None]
"""Called with what is about to be done, how many steps are done, and how many there are."""

_SIZE = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,20})?(?:e[0-9]{1,2})?)\s*(?:([kmgt])(i?))?b?")
_POWER_OF_PREFIX = {None: 0, "k": 1, "m": 2, "g": 3, "t": 4}
_SECONDS_IN = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}


@dataclass(frozen=True)
class Limits:
    """The most bytes and seconds that one job may be estimated to take."""

    memory: int = DEFAULT_MEMORY
    seconds: float = DEFAULT_SECONDS

    @classmethod
    def of(cls, max_memory: int | str | None, max_seconds: float | None) -> "Limits":
        """From a user's arguments. Memory is in bytes, or text such as `500MB` or `2GiB`."""
        if max_seconds is not None and not max_seconds > 0:
            raise InputError(f"max-seconds: must be above zero, found {quoted(max_seconds)}")
        return cls(
            memory=DEFAULT_MEMORY if max_memory is None else _read_size(str(max_memory)),
            seconds=DEFAULT_SECONDS if max_seconds is None else max_seconds,
        )


def _read_size(text: str) -> int:
    size = _SIZE.fullmatch(text.strip().lower().replace("e+", "e"))
    if not size or not float(size[1]):
        advice = "write bytes, or one like 500MB or 2GiB"
        raise InputError(f"max-memory: {quoted(text)} is not a size; {advice}")
    number, prefix, is_binary = size.groups()
    base = 1024 if is_binary else 1000
    return int(float(number) * base ** _POWER_OF_PREFIX[prefix])


def size_text(size: float) -> str:
    """Bytes in the largest binary unit that keeps three digits, such as "1.5 GiB"."""
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TiB"


def duration_text(seconds: float) -> str:
    """Seconds in the largest unit of which there are two, such as "3.5 hours"."""
    for unit, length in _SECONDS_IN.items():
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    if seconds >= 1:
        return f"{seconds:.3g} s"
    return f"{seconds * 1000:.3g} ms"
