"""One identity on one model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.grading import agreeing_digits, required_digits
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text
from qnverify.running.errors import InputError, quoted
from qnverify.uses.identities.identity import Identity, Precondition, Sides
from qnverify.uses.identities.lab import Lab, NotApplicableError


@dataclass(frozen=True)
class Evaluation:
    """`residual` is the largest relative gap between the sides, and `detail` shows where it is."""

    holds: bool
    residual: float
    detail: str


def residual_allowed(arithmetic: Arithmetic[Any]) -> float:
    return (
        0.0
        if arithmetic.precision is None
        else 10 ** -min(required_digits(arithmetic.precision), 290)
    )


def conditions(identity: Identity, preconditions: bool) -> list[Precondition]:
    return [
        condition for condition in identity.preconditions if preconditions or condition.structural
    ]


def unmet(identity: Identity, network: Network, preconditions: bool) -> str | None:
    return next(
        (c.description for c in conditions(identity, preconditions) if not c.holds(network)), None
    )


def _paired(identity: Identity, sides: Sides) -> dict[Any, tuple[Any, Any]]:
    def keyed(side: Any) -> dict[Any, Any]:
        if isinstance(side, list | tuple):
            return dict(enumerate(side))
        # One of sympy's polynomials is a dictionary too.
        return dict(side) if isinstance(side, Mapping) and not hasattr(side, "ring") else {"": side}

    if not isinstance(sides, list | tuple) or len(sides) != 2:
        raise InputError(f"identity {quoted(identity.name)}: its check must return the two sides")
    left, right = map(keyed, sides)
    if not left and not right:
        raise NotApplicableError("there is nothing to compare on this model")
    return {key: (left.get(key, math.nan), right.get(key, math.nan)) for key in {**left, **right}}


def _residual(left: Any, right: Any) -> float:
    if left == right and not (isinstance(left, float) and math.isinf(left)):
        return 0.0
    if not all(
        isinstance(side, Fraction | int) or (isinstance(side, float) and math.isfinite(side))
        for side in (left, right)
    ):
        return math.inf
    # Never zero: sides that differ must not pass for equal.
    return math.pow(10, -max(-300, min(agreeing_digits(Fraction(left), Fraction(right)), 300)))


def _shown(value: Any) -> str:
    return (
        decimal_text(Fraction(value), 17, trim=True)
        if isinstance(value, Fraction | int)
        else str(value)[:200]
    )


def evaluate(identity: Identity, network: Network, lab: Lab, rtol: float) -> Evaluation:
    """Raises `NotApplicableError` if the check finds nothing to compare."""
    try:
        pairs = _paired(identity, identity.check(network, lab))
    except (ZeroDivisionError, OverflowError):
        if not rtol:
            raise
        return Evaluation(
            False, math.inf, "a result that the identity divides by is zero or infinite"
        )
    residuals = {key: _residual(*pair) for key, pair in pairs.items()}
    key = max(residuals, key=residuals.__getitem__)
    place = "" if key == "" else f" in entry {key}"
    return Evaluation(
        residuals[key] <= rtol,
        residuals[key],
        f"the sides are {_shown(pairs[key][0])} and {_shown(pairs[key][1])}{place}",
    )
