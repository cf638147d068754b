"""One identity on one model: whether it applies, and how far apart its sides are."""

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

_ONLY_ENTRY = ""
"""The key of a side that is a single number."""


@dataclass(frozen=True)
class Evaluation:
    """The result of comparing an identity's sides on one model.

    `residual` is the largest relative gap between them, and `detail` shows where it is.
    """

    holds: bool
    residual: float
    detail: str


def residual_allowed(arithmetic: Arithmetic[Any]) -> float:
    """The default `rtol`: zero in an exact arithmetic, and otherwise set by the precision."""
    if arithmetic.precision is None:
        return 0.0
    # Sides that differ have a residual of at least 1e-300, which must be able to pass.
    digits = min(required_digits(arithmetic.precision), 290)
    return 10**-digits


def conditions(identity: Identity, preconditions: bool) -> list[Precondition]:
    """The preconditions in force: all of them, or without `preconditions` the structural ones."""
    return [
        condition for condition in identity.preconditions if preconditions or condition.structural
    ]


def unmet(identity: Identity, network: Network, preconditions: bool) -> str | None:
    """The description of the first precondition in force that the network does not meet."""
    for condition in conditions(identity, preconditions):
        if not condition.holds(network):
            return condition.description
    return None


def evaluate(identity: Identity, network: Network, lab: Lab, rtol: float) -> Evaluation:
    """Compute both sides and compare them. `NotApplicableError` if there is nothing to compare."""
    try:
        pairs = _paired(identity, identity.check(network, lab))
    except (ZeroDivisionError, OverflowError):
        if not rtol:
            raise
        return Evaluation(
            holds=False,
            residual=math.inf,
            detail="a result that the identity divides by is zero or infinite",
        )
    residuals = {key: _residual(left, right) for key, (left, right) in pairs.items()}
    worst = max(residuals, key=lambda key: residuals[key])
    left, right = pairs[worst]
    detail = f"the sides are {_shown(left)} and {_shown(right)}"
    if worst != _ONLY_ENTRY:
        detail += f" in entry {worst}"
    return Evaluation(holds=residuals[worst] <= rtol, residual=residuals[worst], detail=detail)


def _paired(identity: Identity, sides: Sides) -> dict[Any, tuple[Any, Any]]:
    """The left and the right number of each entry. One that a side lacks is NaN, and so fails."""
    if not isinstance(sides, list | tuple) or len(sides) != 2:
        raise InputError(f"identity {quoted(identity.name)}: its check must return the two sides")
    left, right = map(_entries, sides)
    if not left and not right:
        raise NotApplicableError("there is nothing to compare on this model")
    return {key: (left.get(key, math.nan), right.get(key, math.nan)) for key in left | right}


def _entries(side: Any) -> dict[Any, Any]:
    """One side as a dictionary, whether it is a list, a dictionary or a number."""
    if isinstance(side, list | tuple):
        return dict(enumerate(side))
    # One of sympy's polynomials is a dictionary too.
    is_polynomial = hasattr(side, "ring")
    if isinstance(side, Mapping) and not is_polynomial:
        return dict(side)
    return {_ONLY_ENTRY: side}


def _residual(left: Any, right: Any) -> float:
    """The relative gap. It is infinite for an infinity, a NaN or unequal rational functions."""
    is_infinite = isinstance(left, float) and math.isinf(left)
    if left == right and not is_infinite:
        return 0.0
    if not (_is_finite_number(left) and _is_finite_number(right)):
        return math.inf
    digits = agreeing_digits(Fraction(left), Fraction(right))
    # Within a float's range, and so never zero: sides that differ must not pass for equal.
    digits = max(-300, min(digits, 300))
    return math.pow(10, -digits)


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, Fraction | int)


def _shown(value: Any) -> str:
    if isinstance(value, Fraction | int):
        return decimal_text(Fraction(value), 17, trim=True)
    return str(value)[:200]
