"""A progress line on a terminal. Short work never shows it, or pays to import it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qnverify.model.errors import safe
from qnverify.model.limits import Progress

_QUIET_SECONDS = 0.7


class _Display:
    def __init__(self, what: str) -> None:
        self._state: dict[str, Any] = {"description": what, "total": None}
        self._bar: Any = None

    def show(self) -> None:
        from rich import console, progress

        columns = [
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
        ]
        bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False)
        self._task = bar.add_task(**self._state)
        bar.start()
        self._bar = bar

    def update(self, what: str, done: int, total: int) -> None:
        self._state = {"description": safe(what), "completed": done, "total": total if total > 1 else None}
        if self._bar is not None:
            self._bar.update(self._task, **self._state)

    def hide(self) -> None:
        if self._bar is not None:
            self._bar.stop()


@contextmanager
def shown(what: str) -> Iterator[Progress]:
    display = _Display(what)
    timer = threading.Timer(_QUIET_SECONDS, display.show)
    if sys.stderr.isatty():
        timer.start()
    try:
        yield display.update
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        display.hide()
