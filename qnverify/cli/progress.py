"""A progress line on a terminal. Short work never shows it."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qnverify.running.errors import safe
from qnverify.running.limits import Progress

_QUIET_SECONDS, _REFRESH_SECONDS, _BAR = 0.7, 0.2, 20


@contextmanager
def shown(what: str) -> Iterator[Progress]:
    state, start, finished = [what], time.monotonic(), threading.Event()

    def update(what: str, done: int, total: int) -> None:
        filled = _BAR * min(done, total) // max(total, 1)
        state[0] = safe(what) + f" [{'#' * filled:{_BAR}}] {done}/{total}" * (total > 1)

    def draw() -> None:
        width = 0
        while not finished.wait(_REFRESH_SECONDS if width else _QUIET_SECONDS):
            line = f"{time.monotonic() - start:.0f} s: {state[0]}"[
                : shutil.get_terminal_size().columns - 1
            ]
            print(
                f"\r{line:{(width := max(width, len(line)))}}\r",
                end="",
                file=sys.stderr,
                flush=True,
            )
        print(f"\r{'':{width}}\r" * bool(width), end="", file=sys.stderr, flush=True)

    drawing = threading.Thread(target=draw, daemon=True)
    if sys.stderr.isatty():
        drawing.start()
    try:
        yield update
    finally:
        finished.set()
        if drawing.is_alive():
            drawing.join()
