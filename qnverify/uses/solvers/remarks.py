"""What a Python function says beside its numbers: its warnings, its refusals and its errors."""

import dis
import inspect
import io
import logging
import re
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from qnverify.tracing.numbers import is_users
from qnverify.uses.solvers.functions import NoAnswerError, UsageError

_PRINTED_WARNING = re.compile(r"^.*\b(?:warn|caution|unstable|inaccura|unreliab).*$", re.IGNORECASE | re.MULTILINE)
_PROMISE_TO_RAISE = re.compile(r"\b(?:raise[sd]?|refuse[sd]?|throws?|rejects?)\b", re.IGNORECASE)
_NAMED_ERROR = re.compile(r"\b[A-Z]\w*(?:Error|Exception)\b")
_PROMISE_OF_NONE = re.compile(r"\breturns?\b[^.]*\bNone\b|\bNone\b[^.]*\breturned\b", re.IGNORECASE)


class _Echo(io.TextIOWrapper):
    """Standard error, which also keeps the first printed line that reads as a warning."""

    def __init__(self, heard: list[str]) -> None:
        super().__init__(io.FileIO(2, "w", closefd=False), encoding="utf-8", errors="replace", write_through=True)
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
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(echo), redirect_stderr(echo):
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


def failure(error: Exception, function: Any) -> dict[str, Any]:
    """The reply for an exception of `function`. It has `refused` if the documentation foretells it."""
    if isinstance(error, UsageError):
        return {"usage": str(error)}
    if isinstance(error, NoAnswerError):
        return {"error": str(error), "refused": bool(_PROMISE_OF_NONE.search(_documentation(function)))}
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f"{frame.filename}:{frame.lineno}" for frame in frames if is_users(frame.filename)]
    return {
        "error": f"{type(error).__name__}: {error}",
        "raised_at": lines[-1] if lines else None,
        "refused": _is_documented_refusal(error, function),
    }


def _documentation(function: Any) -> str:
    return inspect.getdoc(getattr(function, "func", function)) or ""


def _is_documented_refusal(error: Exception, function: Any) -> bool:
    """Whether a `raise` of the user's own made it, and a docstring on the way there says that it may."""
    last = error.__traceback__
    texts = [_documentation(function)]
    while last is not None:
        code = last.tb_frame.f_code
        if is_users(code.co_filename) and code.co_consts and isinstance(code.co_consts[0], str):
            texts.append(code.co_consts[0])
        if last.tb_next is None:
            break
        last = last.tb_next
    if last is None or isinstance(error, AssertionError):
        return False
    code = last.tb_frame.f_code
    if not is_users(code.co_filename) or dis.opname[code.co_code[last.tb_lasti]] != "RAISE_VARARGS":
        return False
    kinds = {kind.__name__ for kind in type(error).__mro__}
    for text in texts:
        named = set(_NAMED_ERROR.findall(text))
        if named & kinds or (not named and _PROMISE_TO_RAISE.search(text)):
            return True
    return False
