"""The solution that everything is graded against."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.grading import agreeing_digits
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.solving.advice import choose
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run

QUICK_EXACT_SECONDS = 0.01
"""A quick reference is exact if that takes no longer than this."""


@dataclass(frozen=True)
class Reference:
    """`values` are exact if `digits` is `None`, and otherwise proved to that many significant digits."""

    solution: Solution
    arithmetic: Arithmetic[Any]
    values: dict[Measure, Fraction]
    digits: int | None

    @classmethod
    def of(cls, solution: Solution, request: Request) -> "Reference":
        values = {
            measure: Fraction(request.arithmetic.value(value))
            for measure, value in solution.items()
        }
        return cls(solution, request.arithmetic, values, request.arithmetic.proved_digits)

    @property
    def numbers(self) -> dict[str, Any]:
        """The three parts of the result form, with fractions."""
        result = self.solution.to_dict(self.arithmetic.value)
        return {key: result[key] for key in ("normalizing_constant", "chains", "stations")}

    def difference(self, values: dict[Measure, Fraction]) -> Measure | None:
        """A measure that only one of the two has, or in which they differ."""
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
    """Exact if that takes under `exact_seconds` or beats balls, and otherwise balls. No `digits` means exact."""
    options = {"plantings": {}, **options}
    request = Request(network, "exact", **options)
    best, irrational = request.best(), request.is_irrational
    if digits is None or (best.fits and not irrational and best.price.seconds <= exact_seconds):
        return request, best if best.fits else choose(request)
    balls = Request(network, f"ball:{digits}", **options)
    other = balls.best()
    if irrational or (other.fits and (not best.fits or other.price.seconds < best.price.seconds)):
        return balls, choose(balls)
    return request, choose(request)


def quick_reference(network: Network, digits: int | None = 30, **options: Any) -> Reference:
    """From the one cheapest method: exact, or a proved ball where that is cheaper."""
    request, estimate = cheapest(network, digits, QUICK_EXACT_SECONDS, **options)
    return Reference.of(run(request, estimate), request)
