"""The errors that qnverify raises on purpose, and helpers that word them."""

import difflib
from collections.abc import Iterable


class QnverifyError(Exception):
    """An error whose message names the place, the cause and the way out."""

    exit_status = 2


class InputError(QnverifyError, ValueError):
    """A model, a file or an argument is wrong."""


class UnstableError(InputError):
    """Open chains bring a queue more work than it can do."""


class UnsupportedError(QnverifyError):
    """The model is valid, but beyond what the chosen algorithm or arithmetic handles."""

    exit_status = 3


class LimitError(QnverifyError):
    """The model is valid, but the job is beyond the limit on memory or time."""

    exit_status = 3


class DeadlineError(LimitError):
    """A job that was estimated to fit the time limit ran past it."""


class ModelWarning(UserWarning):
    """The model was accepted, with something that its author should know."""


def safe(text: object) -> str:
    """A user's text on one line, with anything that could act on a terminal spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def quoted(value: object) -> str:
    """Show a user's value in a message: short, on one line, with no control characters."""
    if isinstance(value, str):
        return repr(value[:57] + "..." if len(value) > 60 else str(value))
    if value is None or isinstance(value, bool | float):
        return repr(value)
    if isinstance(value, int) and value.bit_length() < 200:
        return repr(value)
    return f"a value of type {type(value).__name__}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Quote the first few names and count the others."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """The nearest of the `known` names, or else some of them."""
    known = list(known)
    close = (
        difflib.get_close_matches(name[:100], known, n=1, cutoff=0.5)
        if isinstance(name, str)
        else []
    )
    return f"did you mean {quoted(close[0])}?" if close else f"expected one of {listed(known, 16)}"


def unknown(what: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among `known`."""
    return InputError(
        f"{place + ': ' if place else ''}unknown {what} {quoted(name)}; {suggestion(name, known)}"
    )
