"""What a call says beside its numbers: its warnings, its refusals and its errors."""

import io
import logging
import re
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from qnverify.solvers.languages.bridge import ForeignError
from qnverify.solvers.paths import UsageError
from qnverify.solvers.refusals import is_deliberate, promises_of_none, promises_to_raise
from qnverify.solvers.runner import NoAnswerError, Runner
from qnverify.tracing.numbers import is_theirs

_PRINTED_WARNING = re.compile(
    r"^.*\b(?:warn|caution|unstable|inaccura|unreliab).*$", re.IGNORECASE | re.MULTILINE
)


class _Echo(io.TextIOWrapper):
    """Standard error, which also keeps the first printed line that reads as a warning."""

    def __init__(self, heard: list[str]) -> None:
        super().__init__(
            io.FileIO(2, "w", closefd=False), encoding="utf-8", errors="replace", write_through=True
        )
        self._heard = heard

    def write(self, text: str) -> int:
        if not self._heard and (found := _PRINTED_WARNING.search(text[:2000])):
            self._heard.append(found[0].strip())
        return super().write(text)


class _Listener(logging.Handler):
    def __init__(self, heard: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._heard = heard

    def emit(self, record: logging.LogRecord) -> None:
        self._heard.append(record.getMessage())


@contextmanager
def overheard(remarks: dict[str, str]) -> Iterator[None]:
    """Put the block's first warning under `warning`, whether it was issued, logged or printed."""
    heard: list[str] = []
    listener = _Listener(heard)
    echo: TextIO = _Echo(heard)
    logging.root.addHandler(listener)
    with (
        warnings.catch_warnings(record=True) as caught,
        redirect_stdout(echo),
        redirect_stderr(echo),
    ):
        warnings.simplefilter("always")
        try:
            yield
        finally:
            logging.root.removeHandler(listener)
            issued = [str(warning.message) for warning in caught]
            # The solver's own words say more than NumPy's "overflow encountered in ...".
            said = sorted([*issued, *heard], key=lambda text: " encountered in " in text)
            if said:
                remarks["warning"] = said[0]


def failure(error: Exception, runner: Runner) -> dict[str, Any]:
    """The reply for an exception.

    `promises` are the sentences of the documentation that may foretell it, and `fetching` is the
    output whose method raised. An error at no line of the user's may be the fault of the call.
    """
    if isinstance(error, UsageError):
        return {"error": str(error), "is_misfit": True}
    docs = runner.source.docs(runner.code)
    if isinstance(error, NoAnswerError):
        return {"error": str(error), "promises": promises_of_none(docs)}
    reply: dict[str, Any]
    if isinstance(error, ForeignError):
        reply = {"error": str(error), "raised_at": error.where, "is_deliberate": True}
    else:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [
            f"{frame.filename}:{frame.lineno}" for frame in frames if is_theirs(frame.filename)
        ]
        reply = {
            "error": f"{type(error).__name__}: {error}",
            "raised_at": lines[-1] if lines else None,
            "promises": promises_to_raise(error, docs),
            "is_deliberate": is_deliberate(error),
        }
    if runner.result is not None and runner.result.fetching is not None:
        reply["fetching"] = str(runner.result.fetching)
    return reply | {"is_misfit": reply["raised_at"] is None}
