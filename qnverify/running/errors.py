"""The errors that qnverify raises on purpose, and helpers that word them."""

import difflib
from collections.abc import Iterable

_MOST_NAMES = 9
"""A message lists all the names that it knows only if they are so few."""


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


class UngradedWarning(ModelWarning):
    """Something was given and not graded. A report says so too, but nobody may print it."""


def safe(text: object) -> str:
    """A user's text on one line, with anything that could act on a terminal spelled out."""
    text = str(text)
    return text if text.isprintable() else "".join(map(_printable, text))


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
    """The `known` name that was probably meant; or else all of them, or the nearest of many."""
    known = list(dict.fromkeys(known))
    word = name[:100] if isinstance(name, str) else ""
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    if close:
        return f"did you mean {quoted(close[0])}?"
    if not known:
        return "there is none to choose from"
    if len(known) <= _MOST_NAMES:
        return f"expected one of {listed(known, _MOST_NAMES)}"
    nearest = difflib.get_close_matches(word, known, n=3, cutoff=0.25) or known[:3]
    return f"expected one of {len(known):,} names, such as {listed(nearest)}"


def unknown(
    what: str, name: object, known: Iterable[str], place: str = "", *, command: str = ""
) -> InputError:
    """The error for a name that is not among `known`, which a `command` may list."""
    advice = suggestion(name, known)
    message = f"unknown {what} {quoted(name)}; {advice}"
    if command and not advice.endswith("?"):
        message += f"; 'qnverify {command}' lists them"
    if place:
        message = f"{place}: {message}"
    return InputError(message)
