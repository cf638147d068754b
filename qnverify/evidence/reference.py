"""The solution that everything is graded against."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.grading import agreeing_digits
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.running.errors import DeadlineError, LimitError
from qnverify.solving.advice import choose
from qnverify.solving.gaps import require_holdable
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run_or_fall_back

QUICK_EXACT_SECONDS = 0.01
"""A quick reference is exact if that takes no longer than this."""
_SPARE_SECONDS = 0.5
_SPARE_FACTOR = 1.3
"""What digits beyond those needed may cost: these seconds, and this factor."""


@dataclass(frozen=True)
class Reference:
    """A solution that is taken for the truth.

    Attributes
    ----------
    solution, arithmetic
        The solution as it was computed, and the arithmetic of its numbers.
    values
        Each of its measures as a fraction.
    digits
        The significant digits to which the values are proved, or `None` if they are exact.
    """

    solution: Solution
    arithmetic: Arithmetic[Any]
    values: dict[Measure, Fraction]
    digits: int | None

    @classmethod
    def of(cls, solution: Solution, request: Request) -> "Reference":
        """The reference that a request's solution gives."""
        arithmetic = request.arithmetic
        values = {measure: Fraction(arithmetic.value(value)) for measure, value in solution.items()}
        return cls(solution, arithmetic, values, arithmetic.proved_digits)

    @property
    def numbers(self) -> dict[str, Any]:
        """The three parts of the result form, with fractions."""
        result = self.solution.to_dict(self.arithmetic.value)
        return {key: result[key] for key in ("normalizing_constant", "chains", "stations")}

    def difference(self, values: dict[Measure, Fraction]) -> Measure | None:
        """The first measure that differs from other `values`, or that only one of the two has."""
        for measure in self.values | values:
            own, other = self.values.get(measure), values.get(measure)
            if own is None or other is None:
                return measure
            if own != other and (self.digits is None or agreeing_digits(other, own) < self.digits):
                return measure
        return None


def cheapest(
    network: Network, digits: int | None, exact_seconds: float, **options: Any
) -> tuple[Request, Estimate]:
    """The plan for a reference: exact, or in balls of so many `digits`.

    It is exact if that takes at most `exact_seconds` or beats balls, and if `digits` is `None`.
    """
    # Both requests share the trees that are planted for either.
    options = {"plantings": {}, **options}
    exact = Request(network, "exact", **options)
    is_irrational = exact.is_irrational
    if digits is None:
        require_holdable(exact)
        return exact, choose(exact)
    best_exact = None if is_irrational else exact.best()
    if best_exact and best_exact.fits and best_exact.price.seconds <= exact_seconds:
        return exact, best_exact

    balls = Request(network, f"ball:{digits}", **options)
    if best_exact is None:
        return balls, choose(balls)
    best_in_balls = balls.best()
    if best_in_balls.fits and (
        not best_exact.fits or best_in_balls.price.seconds < best_exact.price.seconds
    ):
        return balls, best_in_balls
    return exact, choose(exact)


def affordable_digits(
    network: Network, choices: Sequence[int], needed: int, exact_seconds: float, **options: Any
) -> int:
    """The most digits among the `choices` that cost a reference little more than the `needed`.

    They are fewer than needed only where the limits allow no more. If they allow none of the
    choices, it raises a `LimitError`.
    """

    @cache
    def seconds(digits: int) -> float:
        try:
            return cheapest(network, digits, exact_seconds, **options)[1].price.seconds
        except DeadlineError:
            raise
        except LimitError:
            return math.inf

    for digits in sorted({*choices, needed}, reverse=True):
        if seconds(digits) <= _SPARE_SECONDS:
            return digits
        allowed = _SPARE_SECONDS + _SPARE_FACTOR * seconds(needed)
        if math.isfinite(seconds(digits)) and seconds(digits) <= allowed:
            return digits
    raise LimitError(
        f"too large for a reference of {digits} digits: "
        f"{Request(network, f'ball:{digits}', **options).best()}. Raise --max-seconds or "
        "--max-memory, or name only arithmetics of fewer digits, since it needs four more than they"
    )


def solved(request: Request, estimate: Estimate) -> tuple[Estimate, Reference]:
    """The plan that was run, and its reference."""
    estimate, solution = run_or_fall_back(request, estimate)
    return estimate, Reference.of(solution, request)


def quick_reference(network: Network, digits: int | None = 30, **options: Any) -> Reference:
    """A reference with no witnesses, from the cheapest method: exact, or in proved balls."""
    return solved(*cheapest(network, digits, QUICK_EXACT_SECONDS, **options))[1]
