"""The oracles, behind the same limits and errors as the algorithms."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from oracles import dynamics, enumeration, truncation
from oracles.model import OutOfReachError
from qnverify.algorithms.costs import SATURATION, capped_product
from qnverify.model.measures import WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.parts import SymbolName
from qnverify.model.solution import Solution, exact_text, flatten, map_numbers
from qnverify.running import timings
from qnverify.running.errors import ModelWarning, UnsupportedError
from qnverify.running.isolation import interruptibly
from qnverify.running.limits import duration_text, size_text
from qnverify.solving.advice import refusal, timed
from qnverify.solving.open_tails import expected_length
from qnverify.solving.planning import Request

ORACLES = ("enumeration", "generating-function", "markov-chain")
_MOST_CUSTOMERS = 20_000
"""Beyond this an oracle's factorials alone are too slow, and so is counting its states."""
_MOST_VISITS = 20_000
_QUICK_SECONDS = 0.2
_QUICK_STATES = 100
"""A job within these is not worth a process of its own."""
_TRUNCATION_SECONDS = 4.0


@dataclass(frozen=True)
class OraclePrice:
    """The states that an oracle would visit, and its estimated time and bytes."""

    states: int
    seconds: float
    memory: float


@contextmanager
def within_reach() -> Iterator[None]:
    """Turn an oracle's refusal into our `UnsupportedError`."""
    try:
        yield
    except OutOfReachError as error:
        raise UnsupportedError(f"{error}; use another algorithm, or `verify`") from None


def oracle_price(oracle: str, request: Request) -> OraclePrice:
    """What the oracle would cost, or an `UnsupportedError` if it does not apply."""
    allowed = ["exact", "symbolic"] if oracle == "generating-function" else ["exact"]
    if request.arithmetic.name not in allowed:
        names = " or ".join(allowed)
        raise UnsupportedError(f"{oracle} is an oracle and works only in --arithmetic {names}")
    network = request.network
    if _is_hopeless(network):
        return OraclePrice(SATURATION, SATURATION, SATURATION)
    stations = len(network.stations)
    step = timings.oracle_step(request.shape.bits)
    if oracle == "generating-function":
        lattice = capped_product(population + 1 for population in request.shape.populations)
        seconds = (lattice * stations) ** 2 * step / 4
        return OraclePrice(lattice, seconds, memory=1e3 * lattice * stations)
    runs = 1 + len(network.chains) if request.wishes.waiting else 1
    with within_reach():
        if oracle == "markov-chain":
            states = dynamics.state_count(network.source.content)
            seconds = timings.markov_chain(states, request.shape.bits)
            return OraclePrice(states, seconds, memory=states * (5000 + 2.0 * states))
        states = enumeration.state_count(network.source.content)
    groups = sum(len(station.groups or ()) for station in network.stations)
    seconds = runs * states * step * (stations + 3 * groups) * (len(network.chains) + 3)
    return OraclePrice(states, seconds, memory=1e4 * stations)


def _is_hopeless(network: Network) -> bool:
    """Whether even reading the model and counting its states would be slow."""
    if network.most_customers > _MOST_CUSTOMERS:
        return True
    if len(network.stations) * len(network.chains) > _MOST_VISITS:
        return True
    seconds = 0.0
    for chain in network.chains:
        if chain.routing or chain.classes:
            unknowns = sum(len(visitor.visits) for visitor in chain.classes or [chain])
            seconds += timings.oracle_elimination(unknowns)
    return seconds > 1


def solve_by_oracle(oracle: str, request: Request) -> Solution:
    """One solve by an oracle, which is refused beforehand if it is beyond the limits."""
    network = request.network
    if oracle != "markov-chain":
        network.require_product_form()
    price = oracle_price(oracle, request)
    if price.seconds > request.limits.seconds or price.memory > request.limits.memory:
        states = "too many" if price.states >= SATURATION else f"{price.states:.3g}"
        amounts = f"{size_text(price.memory)} and {duration_text(price.seconds)}"
        needs = f"too large: {oracle} would visit {states} states, in about {amounts}"
        raise refusal(request, needs, price.seconds, price.memory)
    solver = partial(_solver(oracle), waiting=request.wishes.waiting)
    work = partial(_within_reach, solver, network.source.content)
    at_worst = price.seconds
    is_long = price.seconds > _QUICK_SECONDS
    if oracle == "markov-chain":
        at_worst = max(at_worst, timings.MARKOV_STATE_AT_WORST * price.states)
        is_long = is_long or price.states > _QUICK_STATES
    # The oracles never look at the clock.
    with timed(request, None, at_worst):
        result = interruptibly(work) if is_long else work()
    _drop_what_was_not_asked_for(result, request)
    text = request.arithmetic.text if network.symbols else exact_text
    result = _in_own_symbols(result, network)
    return Solution.from_numbers(oracle, request.arithmetic.name, result, text)


def _solver(oracle: str) -> Callable[..., Mapping[str, Any]]:
    """The oracle as a function of a model. Two are imported only here, since that is slow."""
    if oracle == "markov-chain":
        from oracles.markov_chain import MarkovChain

        return lambda model, waiting: _by_markov_chain(MarkovChain(model), waiting)
    if oracle == "generating-function":
        from oracles import generating_function

        return generating_function.solve
    return enumeration.solve


def _within_reach(solver: Callable[[Any], Mapping[str, Any]], model: Any) -> dict[str, Any]:
    with within_reach():
        return dict(solver(model))


def _drop_what_was_not_asked_for(result: dict[str, Any], request: Request) -> None:
    for station in result["stations"].values():
        if not request.wishes.lists:
            del station["distribution"]
        if not request.wishes.needs_distributions:
            for visit in station["chains"].values():
                visit.pop(WAITING, None)


def _in_own_symbols(result: dict[str, Any], network: Network) -> Any:
    """The result in the caller's own symbols, of which the oracle had only the names."""
    own = {str(name): name.symbol for name in network.symbols if isinstance(name, SymbolName)}

    def replaced(formula: Any) -> Any:
        symbols = formula.free_symbols
        return formula.xreplace({symbol: own.get(symbol.name, symbol) for symbol in symbols})

    return map_numbers(replaced, result) if own else result


def _by_markov_chain(chain: Any, waiting: bool) -> dict[str, Any]:
    """The Markov chain's result, with a warning if only some of its states recur."""
    if not chain.is_irreducible:
        verdict = "compatible" if chain.is_compatible else "not compatible"
        warnings.warn(
            "the routing is irreducible and the Markov chain is not: from one start, "
            f"{len(chain.classes[0])} of its {len(chain.states)} micro-states recur, because some "
            f"customers cannot overtake others. Aggregation by class is {verdict} (Le Boudec, A-5)",
            ModelWarning,
            stacklevel=2,
        )
    return dict(chain.solve(waiting=waiting))


def truncated_bounds(
    network: Network,
    most_states: int,
) -> dict[Measure, tuple[Fraction, Fraction]] | None:
    """Proved lower and upper bounds on an open or mixed network's measures.

    It is `None` if `most_states` states do not reach far into the tails, or the sums would be slow.
    """
    if network.impatient or any(chain.sources for chain in network.chains):
        return None
    model = network.source.content
    loaded = [station for station in network.stations if network.open_load(station.name)]
    most_open = max((expected_length(network, station, digits=8) for station in loaded), default=0)
    visits = len(network.stations) * len(network.chains)
    if network.most_customers > 200 or most_open > 500 or visits > 400:
        return None
    states = 5 * enumeration.state_count(model) + truncation.state_count(model, most_open)
    # A weight holds a load to the power of the open customers, and Python's gcd is quadratic.
    load_bits = 0
    for station in loaded:
        numerator, denominator = network.open_load(station.name).as_integer_ratio()
        load_bits = max(load_bits, numerator.bit_length(), denominator.bit_length())
    bits = most_open * load_bits
    if states > most_states or timings.truncated_sums(states, bits) > _TRUNCATION_SECONDS:
        return None
    try:
        lower, upper = (dict(flatten(result)) for result in truncation.bounds(model, most_open))
    except OutOfReachError:
        return None
    return {measure: (lower[measure], upper[measure]) for measure in lower}
