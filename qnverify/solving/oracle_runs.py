"""The oracles, behind the same limits and errors as the algorithms."""

import importlib
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from oracles import dynamics, enumeration, truncation
from oracles.model import OutOfReachError
from qnverify.algorithms.costs import SATURATION
from qnverify.model.measures import WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.parts import SymbolName
from qnverify.model.solution import Solution, exact_text, flatten, map_numbers
from qnverify.running.errors import ModelWarning, UnsupportedError
from qnverify.running.isolation import interruptibly
from qnverify.running.limits import duration_text, size_text
from qnverify.solving.advice import refusal, timed
from qnverify.solving.open_tails import expected_length
from qnverify.solving.planning import Request

ORACLES = ("enumeration", "generating-function", "markov-chain")
_MOST_CUSTOMERS = 20_000
"""Beyond this an oracle's factorials alone are too slow, and even counting its states takes time."""
_TRUNCATION_SECONDS = 4.0


@dataclass(frozen=True)
class OraclePrice:
    states: int
    seconds: float
    memory: float


@contextmanager
def within_reach() -> Iterator[None]:
    try:
        yield
    except OutOfReachError as error:
        raise UnsupportedError(f"{error}; use another algorithm, or `verify`") from None


def oracle_price(oracle: str, request: Request) -> OraclePrice:
    """Raises `UnsupportedError` if the oracle cannot work in the request's arithmetic."""
    network, allowed = request.network, ["exact", *["symbolic"] * (oracle == "generating-function")]
    if request.arithmetic.name not in allowed:
        raise UnsupportedError(f"{oracle} is an oracle and works only in --arithmetic {' or '.join(allowed)}")
    stations, chains = len(network.stations), len(network.chains)
    if network.with_sources.population > _MOST_CUSTOMERS or stations * chains > 20_000:
        return OraclePrice(SATURATION, SATURATION, SATURATION)
    # The oracles' own elimination for a routing is cubic, and their fractions take a gcd at every step.
    routing = sum(
        sum(len(p.visits) for p in c.classes or [c]) ** 3 * 4e-6 for c in network.chains if c.routing or c.classes
    )
    if routing > 1:
        return OraclePrice(SATURATION, SATURATION, SATURATION)
    step = 3e-6 + 4e-8 * (request.shape.bits / 100) ** 1.8
    with within_reach():
        if oracle == "enumeration":
            states = enumeration.state_count(network.source.content)
            groups = sum(len(station.groups or ()) for station in network.stations)
            return OraclePrice(states, states * step * (stations + 3 * groups) * (chains + 3), 1e4 * stations)
        if oracle == "markov-chain":
            states = dynamics.state_count(network.source.content)
            return OraclePrice(states, states * (100 * step + 1e-8 * states), states * (5000 + 2.0 * states))
    lattice = min(math.prod(population + 1 for population in request.shape.populations), SATURATION)
    return OraclePrice(lattice, (lattice * stations) ** 2 * step / 4, 1e3 * lattice * stations)


def solve_by_oracle(oracle: str, request: Request) -> Solution:
    network, limits = request.network, request.limits
    if oracle != "markov-chain":
        network.require_product_form()
    price = oracle_price(oracle, request)
    if price.seconds > limits.seconds or price.memory > limits.memory:
        states = "too many" if price.states >= SATURATION else f"{price.states:.3g}"
        needs = f"{states} states, in about {size_text(price.memory)} and {duration_text(price.seconds)}"
        raise refusal(request, f"too large: {oracle} would visit {needs}", price.seconds, price.memory)
    # Two of the oracles need libraries that are slow to import.
    module, written = importlib.import_module(f"oracles.{oracle.replace('-', '_')}"), network.source.content

    def work() -> dict[str, Any]:
        with within_reach():
            return (
                _by_markov_chain(module.MarkovChain(written))
                if oracle == "markov-chain"
                else dict(module.solve(written))
            )

    # The oracles never look at the clock. The Markov chain's time is the hardest to foresee.
    with timed(request, None, max(price.seconds, 1e-3 * price.states * (oracle == "markov-chain"))):
        is_long = price.seconds > 0.2 or (oracle == "markov-chain" and price.states > 100)
        result = interruptibly(work) if is_long else work()
    for station in result["stations"].values():
        if not (request.distributions and request.lists):
            del station["distribution"]
        for visit in () if request.distributions else station["chains"].values():
            visit.pop(WAITING, None)
    if own := {str(name): name.symbol for name in network.symbols if isinstance(name, SymbolName)}:
        # The oracle has only the names of the caller's symbols.
        result = map_numbers(
            lambda formula: formula.xreplace({s: own.get(s.name, s) for s in formula.free_symbols}), result
        )
    text = request.arithmetic.text if network.symbols else exact_text
    return Solution.from_numbers(oracle, request.arithmetic.name, result, text)


def _by_markov_chain(chain: Any) -> dict[str, Any]:
    if not chain.is_irreducible:
        warnings.warn(
            f"the routing is irreducible and the Markov chain is not: from one start, {len(chain.classes[0])} of "
            f"its {len(chain.states)} micro-states recur, because some customers cannot overtake others. "
            f"Aggregation by class is {'' if chain.is_compatible else 'not '}compatible (Le Boudec, A-5)",
            ModelWarning,
            stacklevel=2,
        )
    return dict(chain.solve())


def truncated_bounds(network: Network, most_states: int) -> dict[Measure, tuple[Fraction, Fraction]] | None:
    """Proved bounds on an open or mixed network's measures, if so many states reach into its tails."""
    data, loaded = network.source.content, [station for station in network.stations if network.open_load(station.name)]
    most_open = max((expected_length(network, station, digits=8) for station in loaded), default=0)
    if network.with_sources.population > 200 or most_open > 500 or len(network.stations) * len(network.chains) > 400:
        return None
    states = 5 * enumeration.state_count(data) + truncation.state_count(data, most_open)
    loads = (part for station in loaded for part in network.open_load(station.name).as_integer_ratio())
    # A weight holds a load to the power of the open customers, and Python's gcd is quadratic.
    bits = most_open * max((part.bit_length() for part in loads), default=0)
    if states > most_states or states * bits**2 * 5e-11 > _TRUNCATION_SECONDS:
        return None
    try:
        lower, upper = (dict(flatten(result)) for result in truncation.bounds(data, most_open))
    except OutOfReachError:
        return None
    return {measure: (lower[measure], upper[measure]) for measure in lower}
