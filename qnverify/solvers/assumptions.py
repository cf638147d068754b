"""`--assume`: a condition in Python that each model must meet."""

import builtins
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import CodeType
from typing import Any

import numpy

from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.vocabulary import OUR_NAMES
from qnverify.running.errors import InputError, quoted, unknown
from qnverify.solvers.arguments import arguments
from qnverify.solvers.languages.python import free_names
from qnverify.solvers.sight import Sight


def _over_entries(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, made to run over all the entries of a table and not over its rows."""

    def call(first: Any, *others: Any, **keywords: Any) -> Any:
        if isinstance(first, numpy.ndarray):
            first = first.ravel().tolist()
        return function(first, *others, **keywords)

    return call


_SCOPE: dict[str, Any] = {
    **{function.__name__: _over_entries(function) for function in (min, max, sum, all, any)},
    "inf": math.inf,
    "math": math,
    "numpy": numpy,
    "np": numpy,
}
_NAMES = tuple(name for name in OUR_NAMES if name != "request")


@dataclass(frozen=True)
class Assumption:
    """A condition on a model. `phrase` says it in words, where we have some."""

    text: str
    phrase: str | None = None

    @classmethod
    def of(cls, text: str) -> "Assumption":
        """A user's condition. Raises `InputError` unless it is an expression in known names."""
        try:
            _, names = _compiled(text)
        except (SyntaxError, ValueError) as error:
            cause = getattr(error, "msg", error)
            raise InputError(f"assume {quoted(text)}: not a Python expression: {cause}") from None
        for name in names:
            if name not in _NAMES and name not in _SCOPE and not hasattr(builtins, name):
                raise unknown("name", name, _NAMES, f"assume {quoted(text)}")
        return cls(text)

    def objection(self, sight: Sight, network: Network) -> str | None:
        """Why the model does not meet it. Its arrays have the shapes that the call gets."""
        if self._holds(sight, network):
            return None
        return f"it needs {self.phrase}" if self.phrase else f"--assume {self.text} does not hold"

    def _holds(self, sight: Sight, network: Network) -> bool:
        code, names = _compiled(self.text)
        try:
            values = arguments(sight, network, nearest_float, set(names).intersection(_NAMES))
        except ZeroDivisionError:  # A service that takes no time has no rate.
            return False
        if None in values.values():
            return False
        scope = {
            name: numpy.array(value) if isinstance(value, list) else value
            for name, value in values.items()
        }
        try:
            with numpy.errstate(all="ignore"):
                return bool(numpy.all(eval(code, _SCOPE | scope)))
        except (ZeroDivisionError, OverflowError):
            return False
        except Exception as error:
            raise InputError(
                f"assume {quoted(self.text)}: {type(error).__name__}: {error}"
            ) from None


@cache
def _compiled(text: str) -> tuple[CodeType, list[str]]:
    return compile(text.strip(), "<assume>", "eval"), free_names(text.strip())
