"""Arithmetics by name."""

from collections.abc import Sequence
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.exact import Exact
from qnverify.arithmetic.floats import Floats, Wide
from qnverify.arithmetic.logarithms import Logarithms
from qnverify.running.errors import InputError, quoted, unknown

NAMES = ("exact", "mp:D", "ball:D", "float64", "float32", "float16", "wide64", "log64", "symbolic")
MAX_DIGITS = 100_000


def get_arithmetic(name: str | Arithmetic[Any], symbols: Sequence[str] = ()) -> Arithmetic[Any]:
    """Find a built-in arithmetic by its name.

    Parameters
    ----------
    name
        `exact`, `float64`, `float32`, `float16`, `wide64`, `log64`, `symbolic`, or `mp:D` or
        `ball:D` for D digits, up to 100,000. Case does not matter. An `Arithmetic` is returned as
        it is.
    symbols
        The names of the model's symbols. Only `symbolic` uses them.

    Returns
    -------
    Arithmetic
        What `solve` and `verify` take in place of the name, and what `Counting` wraps.

    Raises
    ------
    InputError
        If there is no such arithmetic, or its number of digits is missing or out of range.

    Examples
    --------
    >>> import qnverify
    >>> from fractions import Fraction
    >>> half = qnverify.get_arithmetic("float16")
    >>> half.precision
    11
    >>> half.value(half.convert(Fraction(1, 3)))
    Fraction(1365, 4096)
    """
    if isinstance(name, Arithmetic):
        return name
    kind, colon, digits = str(name).strip().lower().partition(":")
    # mpmath, FLINT and sympy are slow to import, so each waits until it is named.
    if kind == "mp":
        from qnverify.arithmetic.multiprecision import Multiprecision

        return Multiprecision(_digits(kind, digits))
    if kind == "ball":
        from qnverify.arithmetic.balls import Balls

        return Balls(_digits(kind, digits))
    if colon or kind not in NAMES:
        raise unknown("arithmetic", name, NAMES)
    if kind == "symbolic":
        from qnverify.arithmetic.symbolic import Symbolic

        return Symbolic(symbols)
    if kind in ("float64", "float32", "float16"):
        return Floats(int(kind.removeprefix("float")))
    if kind == "wide64":
        return Wide()
    if kind == "log64":
        return Logarithms()
    return Exact()


def _digits(kind: str, text: str) -> int:
    """The D of `mp:D` or `ball:D`, from the text after the colon."""
    is_short_number = text.isascii() and text.isdigit() and len(text) < 10
    if not (is_short_number and 1 <= int(text) <= MAX_DIGITS):
        raise InputError(
            f"arithmetic {kind}: needs a number of digits from 1 to {MAX_DIGITS:,}, "
            f"as in {kind}:30; found {quoted(text)}"
        )
    return int(text)
