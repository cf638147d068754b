"""What an identity's check works with."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.formats.claims import Given, warn_of
from qnverify.formats.protocol import read_reply
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.parts import Parameter, numeric
from qnverify.model.solution import Solution
from qnverify.running.budget import deadline
from qnverify.solving.advice import choose
from qnverify.solving.engines import run_kernel
from qnverify.solving.planning import Request
from qnverify.solving.problems import problem_of
from qnverify.solving.solve import solve

Value: TypeAlias = Any
"""A lab's exact number: a `Fraction`, or one of sympy's rational functions."""


class NotApplicableError(Exception):
    """The check has nothing to compare on this model."""


class Lab:
    """Solves networks in one arithmetic, and lifts the results to exact numbers.

    A check then combines them without rounding, so a residual is the solver's and not the check's. Exact
    numbers are fractions, or rational functions if the model has symbols.
    """

    def __init__(
        self, arithmetic: str | Arithmetic[Any], symbols: tuple[str, ...] = (), **limits: Any
    ) -> None:
        # Plain names, since the checks rebuild networks from their file form.
        self.arithmetic, self.limits = get_arithmetic(arithmetic, list(map(str, symbols))), limits
        self.field = self.arithmetic.integer(0).field if self.arithmetic.holds_symbols else None
        self._solutions: dict[str, Solution] = {}

    def __call__(self, network: Network, algorithm: str = "auto", **options: Any) -> Solution:
        """As `qnverify.solve`."""
        key = repr((network, algorithm, options))
        if key not in self._solutions:
            solution = solve(network, algorithm, self.arithmetic, **self.limits, **options)
            self._solutions[key] = Solution.from_numbers(
                algorithm, solution.arithmetic, solution.to_dict(self.lift)
            )
        return self._solutions[key]

    def lift(self, number: Any) -> Value:
        """From an element of the arithmetic, or an exported one."""
        return self.arithmetic.value(number) if self.field is None else self.field(number.as_expr())

    def exact(self, value: Any) -> Value:
        """From an integer, a fraction or a sympy expression."""
        if hasattr(value, "free_symbols"):
            return Fraction(int(value.p), int(value.q)) if self.field is None else self.field(value)
        return self.parameter(Fraction(value))

    def parameter(self, *factors: Parameter) -> Value:
        if self.field is not None:
            return self.arithmetic.parameter(*factors)
        return math.prod(map(numeric, factors))

    def demand(self, network: Network, station: str, chain: str) -> Value:
        visits = network.chain(chain).visits.get(station, Fraction(0))
        return self.parameter(visits, network.station(station).time(chain))

    def constant(self, network: Network, algorithm: str = "convolution") -> Value:
        """G alone, which spares a symbolic run the gcds of the measures. A ball is not made tight."""
        request, arithmetic = Request(network, self.arithmetic, **self.limits), self.arithmetic
        with deadline(request.limits.seconds), arithmetic.context():
            problem, _ = problem_of(network, request.shape, arithmetic)
            return self.lift(
                run_kernel(request, choose(request, algorithm), problem, arithmetic).constant(
                    arithmetic
                )
            )

    def measure(self, network: Network, measure: Measure, algorithm: str = "auto") -> Value:
        solution = self(network, algorithm)
        if measure.station is None:
            return getattr(solution.chains[measure.chain or ""], measure.name)
        visit = solution.stations[measure.station].chains.get(measure.chain or "")
        return self.exact(0) if visit is None else getattr(visit, measure.name)


class SolverLab(Lab):
    """Takes the mean measures from a user's own solver."""

    def __init__(self, solver: Callable[[Network], Mapping[str, Any] | Solution]) -> None:
        super().__init__("exact")
        self._solver = solver
        self._claims: dict[str, dict[Measure, Value]] = {}

    def measure(self, network: Network, measure: Measure, algorithm: str = "auto") -> Value:
        if repr(network) not in self._claims:
            given = read_reply(Given(), self._solver(network), network)
            warn_of(given.ungraded)
            self._claims[repr(network)] = {
                c.measure: c.value for c in given.claims if not c.meaning
            }
        if measure in self._claims[repr(network)]:
            return self._claims[repr(network)][measure]
        if (
            measure.station is not None
            and measure.station not in network.chain(measure.chain or "").visits
        ):
            return Fraction(0)
        raise NotApplicableError(f"the solver gives no {measure.name}")
