"""The errors that qnverify raises on purpose, and helpers that word them."""

import difflib
from collections.abc import Iterable


class QnverifyError(Exception):
    """An error whose message names the place, the cause and the way out.

    The command line prints the message, and ends with the error's `exit_status`.

    >>> import qnverify
    >>> try:
    ...     qnverify.solve({"chains": []})
    ... except qnverify.QnverifyError as error:
    ...     print(error.exit_status, error)
    2 chains: a model needs at least one chain
    """

    exit_status = 2


class InputError(QnverifyError, ValueError):
    """A model, a file or an argument is wrong.

    >>> import qnverify
    >>> try:
    ...     qnverify.Network.from_demands(-1, [0.5])
    ... except qnverify.InputError as error:
    ...     print(error)
    chain 'c1', population: must be at least 0, found -1
    """


class UnstableError(InputError):
    """Open chains bring a queue more work than it can do."""


class UnsupportedError(QnverifyError):
    """The model is valid, but beyond what the chosen algorithm or arithmetic handles.

    >>> import qnverify
    >>> try:
    ...     qnverify.solve("example:symbolic", arithmetic="float64")
    ... except qnverify.UnsupportedError as error:
    ...     print(error.exit_status)
    3
    """

    exit_status = 3


class LimitError(QnverifyError):
    """The model is valid, but the job is beyond the limit on memory or time.

    >>> import qnverify
    >>> try:
    ...     qnverify.solve("example:packet-network", "convolution")
    ... except qnverify.LimitError as error:
    ...     print(error.exit_status)
    3
    """

    exit_status = 3


class DeadlineError(LimitError):
    """A job that was estimated to fit the time limit ran past it."""


class ModelWarning(UserWarning):
    """The model was accepted, with something that its author should know.

    To refuse such models instead:

    >>> import qnverify, warnings
    >>> with warnings.catch_warnings(action="error", category=qnverify.ModelWarning):
    ...     network = qnverify.load("example:four-centres")
    """


def safe(text: object) -> str:
    """A user's text on one line, with anything that could act on a terminal spelled out."""
    return "".join(map(_printable, str(text)))


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    return character.encode("unicode_escape").decode()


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
    if isinstance(name, str):
        close = difflib.get_close_matches(name[:100], known, n=1, cutoff=0.5)
        if close:
            return f"did you mean {quoted(close[0])}?"
    if not known:
        return "there is none to choose from"
    return f"expected one of {listed(known, 16)}"


def unknown(what: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among `known`."""
    message = f"unknown {what} {quoted(name)}; {suggestion(name, known)}"
    if place:
        message = f"{place}: {message}"
    return InputError(message)
