"""A progress line on a terminal. Short work never shows it."""

import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qnverify.running.errors import safe
from qnverify.running.limits import Progress

_QUIET_SECONDS = 0.7
_REFRESH_SECONDS = 0.2
_BAR_WIDTH = 20
_PART = re.compile(r"(.* \(\d+ of (?!1\))\d+\)): ")


def _status(what: str, done: int, total: int) -> str:
    """What is being done, with a bar if it has several steps."""
    if total <= 1:
        return safe(what)
    bar = "#" * (_BAR_WIDTH * min(done, total) // total)
    return f"{safe(what)} [{bar.ljust(_BAR_WIDTH)}] {done}/{total}"


def _overwrite(line: str, width: int) -> None:
    """Write over the first `width` columns, and leave the cursor at the start of the line."""
    print(f"\r{line.ljust(width)}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def shown(what: str) -> Iterator[Progress]:
    """Show the time so far and `what` is being done. Yields the function that updates the line.

    Work in several parts names each as "PART (1 of 5): STEP". A log gets a line for each part.
    """
    status = what
    start = time.monotonic()
    finished = threading.Event()

    def update(what: str, done: int, total: int) -> None:
        nonlocal status
        part = _PART.match(what)
        if part and not status.startswith(safe(part[0])) and not sys.stderr.isatty():
            print(f"qnverify: {safe(part[1])}", file=sys.stderr, flush=True)
        status = _status(what, done, total)

    def draw() -> None:
        width = 0  # Of the longest line so far.
        pause = _QUIET_SECONDS
        while not finished.wait(pause):
            line = f"{time.monotonic() - start:.0f} s: {status}"
            line = line[: shutil.get_terminal_size().columns - 1]
            width = max(width, len(line))
            _overwrite(line, width)
            pause = _REFRESH_SECONDS
        if width:
            _overwrite("", width)

    drawing = threading.Thread(target=draw, daemon=True)
    if sys.stderr.isatty():
        drawing.start()
    try:
        yield update
    finally:
        finished.set()
        if drawing.is_alive():
            drawing.join()
