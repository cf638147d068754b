"""Names for what makes a model hard."""

from fractions import Fraction
from itertools import combinations

from qnverify.model.network import Network

FLAGS = {
    "overflow": "G is larger than any binary64.",
    "underflow": "G is smaller than any normal binary64.",
    "cancellation": (
        "A textbook recursion that subtracts (MVA, or MULTIBUS) misses 9 digits here in binary64."
    ),
    "empty-chain": "A closed chain has no customers.",
    "zero-demand": "A chain has no demand at some queue.",
    "equal-stations": "Two queues have the same demands.",
    "nearly-equal-stations": "Two queues have demands that differ, but by under 0.1%.",
    "think-time": "Some chain has a think time.",
    "partial-think-time": "Some chains have a think time and others have none.",
    "disjoint-chains": "Two chains share no station.",
    "private-station": "Only one of several chains has a demand at some queue.",
    "single-rate": "A queue's `rates` has one entry, which repeats.",
    "wide-demands": "The demands span more than six orders of magnitude.",
    "several-servers": "A queue has more than one server.",
    "load-dependent": "A queue has `rates`.",
    "msccc": "There is an MSCCC station, whose groups only `model` gives.",
    "open": "There is an open chain.",
    "bounded": "An open chain loses arrivals at its entry in `max_populations`.",
    "finite-source": "An open chain has `sources`, and its arrival rate is that of an idle one.",
    "impatient": "Those who wait at a queue give up, after a mean time in `patiences`.",
    "waiting": "The case has the measures of waiting, and service levels if it has `within`.",
    "class-switching": (
        "A chain has classes, which only `model` gives; the arrays have the chain's demands."
    ),
    "heavy-load": "Some queue's utilization is above 0.95.",
    "light-load": "Every queue's utilization is below 0.01.",
    "no-oracle": (
        "No oracle reaches the model; `evidence` has the methods that agree, which share some code."
    ),
    "proved-digits": (
        "`expected` holds decimals, each within one unit of its last digit, in place of fractions."
    ),
    "rounded-inputs": "The model is a user's, with its demands rounded to binary64.",
}

_MOST_COMPARED = 100
"""Only this many queues, or chains, are compared in pairs."""


def model_flags(network: Network) -> set[str]:
    """The flags that can be read from the model without solving it."""
    queues = network.queues
    # The demands, by queue and chain.
    rows = [_demands_at(network, queue.name) for queue in queues]
    positive = [demand for row in rows for demand in row if demand]
    row_pairs = [(a, b) for a, b in combinations(rows[:_MOST_COMPARED], 2) if any(a)]
    thinks = [_has_think_time(network, chain.name) for chain in network.chains]
    has_several_chains = len(network.chains) > 1
    found = {
        "empty-chain": any(chain.population == 0 for chain in network.chains),
        "zero-demand": not all(all(row) for row in rows),
        "equal-stations": any(a == b for a, b in row_pairs),
        "nearly-equal-stations": any(_are_nearly_equal(a, b) for a, b in row_pairs),
        "think-time": any(thinks),
        "partial-think-time": any(thinks) and not all(thinks),
        "disjoint-chains": _has_disjoint_chains(network),
        "private-station": has_several_chains and any(_serves_one_chain(row) for row in rows),
        "single-rate": any(len(queue.rates or ()) == 1 for queue in queues),
        "wide-demands": bool(positive) and max(positive) > 10**6 * min(positive),
        "several-servers": any(queue.servers > 1 for queue in queues),
        "load-dependent": any(queue.rates for queue in queues),
        "msccc": any(queue.kind == "msccc" for queue in queues),
        "open": not network.is_closed,
        "bounded": any(chain.max_population for chain in network.chains),
        "finite-source": any(chain.sources for chain in network.chains),
        "impatient": any(queue.patience for queue in queues),
        "class-switching": bool(network.class_names),
    }
    return {flag for flag, holds in found.items() if holds}


def _demands_at(network: Network, station: str) -> list[Fraction]:
    return [network.demand(station, chain.name) for chain in network.chains]


def _has_think_time(network: Network, chain: str) -> bool:
    return any(network.demand(delay.name, chain) for delay in network.delays)


def _are_nearly_equal(row: list[Fraction], other_row: list[Fraction]) -> bool:
    """Whether two queues' demands differ, but in no chain by more than 0.1%."""
    if row == other_row:
        return False
    return all(
        abs(demand - other) <= demand * Fraction(1, 1000)
        for demand, other in zip(row, other_row, strict=True)
    )


def _serves_one_chain(row: list[Fraction]) -> bool:
    return sum(1 for demand in row if demand) == 1


def _has_disjoint_chains(network: Network) -> bool:
    """Whether some two chains have no station at which both have a demand."""
    stations_used = []
    for chain in network.chains[:_MOST_COMPARED]:
        stations_used.append({name for name in chain.visits if network.demand(name, chain.name)})
    return any(a.isdisjoint(b) for a, b in combinations(stations_used, 2))
