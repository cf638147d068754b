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
    """The arithmetic called `name`; an `Arithmetic` is returned as it is.

    >>> get_arithmetic("float32").precision
    24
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
    return Exact() if kind == "exact" else Wide() if kind == "wide64" else Logarithms()


def _digits(kind: str, text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and 1 <= int(text) <= MAX_DIGITS):
        raise InputError(
            f"arithmetic {kind}: needs a number of digits from 1 to {MAX_DIGITS:,}, "
            f"as in {kind}:30; found {quoted(text)}"
        )
    return int(text)
