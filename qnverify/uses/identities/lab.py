"""The `solve` that an identity's check is given: a solver whose results are exact numbers."""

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
    """A solver that works in one arithmetic, and lifts its results to exact numbers.

    A check then combines them without rounding, so a residual is the solver's and not the check's.

    Attributes
    ----------
    arithmetic
        The arithmetic under test.
    limits
        Keywords such as `max_seconds`, for every solve.
    field
        In the symbolic arithmetic, the rational functions of the model's symbols. Otherwise it is
        `None`, and the exact numbers are fractions.
    """

    def __init__(
        self, arithmetic: str | Arithmetic[Any], symbols: tuple[str, ...] = (), **limits: Any
    ) -> None:
        # Plain names, since the checks rebuild networks from their file form.
        names = [str(symbol) for symbol in symbols]
        self.arithmetic = get_arithmetic(arithmetic, names)
        self.limits = limits
        self.field = self.arithmetic.integer(0).field if self.arithmetic.holds_symbols else None
        self._solutions: dict[str, Solution] = {}

    def __call__(self, network: Network, algorithm: str = "auto", **options: Any) -> Solution:
        """The result of `qnverify.solve`, in exact numbers. A repeated call is not solved again."""
        key = repr((network, algorithm, options))
        if key not in self._solutions:
            solution = solve(network, algorithm, self.arithmetic, **self.limits, **options)
            lifted = solution.to_dict(self.lift)
            self._solutions[key] = Solution.from_numbers(algorithm, solution.arithmetic, lifted)
        return self._solutions[key]

    def lift(self, number: Any) -> Value:
        """The exact value of an element of the arithmetic, or of an exported one."""
        if self.field is None:
            return self.arithmetic.value(number)
        return self.field(number.as_expr())

    def exact(self, value: Any) -> Value:
        """An integer, a fraction or a sympy expression, as an exact number."""
        is_from_sympy = hasattr(value, "free_symbols")
        if not is_from_sympy:
            return self.parameter(Fraction(value))
        if self.field is None:
            return Fraction(int(value.p), int(value.q))
        return self.field(value)

    def parameter(self, *factors: Parameter) -> Value:
        """The product of some of the model's parameters, as an exact number."""
        if self.field is not None:
            return self.arithmetic.parameter(*factors)
        return math.prod(map(numeric, factors))

    def demand(self, network: Network, station: str, chain: str) -> Value:
        """The chain's visits to the station times its service time there."""
        visits = network.chain(chain).visits.get(station, Fraction(0))
        return self.parameter(visits, network.station(station).time(chain))

    def constant(self, network: Network, algorithm: str = "convolution") -> Value:
        """The normalizing constant alone, which spares a symbolic run the gcds of the measures.

        A ball is not made tight.
        """
        arithmetic = self.arithmetic
        request = Request(network, arithmetic, **self.limits)
        with deadline(request.limits.seconds), arithmetic.context():
            problem, _ = problem_of(network, request.shape, arithmetic)
            estimate = choose(request, algorithm)
            kernel = run_kernel(request, estimate, problem, arithmetic)
            return self.lift(kernel.constant(arithmetic))

    def measure(self, network: Network, measure: Measure, algorithm: str = "auto") -> Value:
        """One mean measure of a chain. At a station that the chain does not visit, it is zero."""
        solution = self(network, algorithm)
        chain = measure.chain or ""
        if measure.station is None:
            return getattr(solution.chains[chain], measure.name)
        visit = solution.stations[measure.station].chains.get(chain)
        return self.exact(0) if visit is None else getattr(visit, measure.name)


class SolverLab(Lab):
    """A lab that takes the mean measures from a user's own solver."""

    def __init__(self, solver: Callable[[Network], Mapping[str, Any] | Solution]) -> None:
        super().__init__("exact")
        self._solver = solver
        self._claims: dict[str, dict[Measure, Value]] = {}

    def measure(self, network: Network, measure: Measure, algorithm: str = "auto") -> Value:
        """What the solver says, whatever the `algorithm`. It is asked once for each network."""
        key = repr(network)
        if key not in self._claims:
            given = read_reply(Given(), self._solver(network), network)
            warn_of(given.ungraded)
            self._claims[key] = {
                claim.measure: claim.value for claim in given.claims if not claim.meaning
            }
        claims = self._claims[key]
        if measure in claims:
            return claims[measure]
        if measure.station is not None:
            visited = network.chain(measure.chain or "").visits
            if measure.station not in visited:
                return Fraction(0)
        raise NotApplicableError(f"the solver gives no {measure.name}")
