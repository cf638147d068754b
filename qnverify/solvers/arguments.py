"""The words of `--takes`: what each gives a function, and which models they can express together."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy

from qnverify.model.measures import LOSS, WAITING
from qnverify.model.network import Network

BY_CHAIN = ("populations", "think_times", "arrival_rates")
SINGLE = ("population", "think_time", "arrival_rate")
ERLANG = ("server_count", "load", "capacity")
TAKES = (*BY_CHAIN, *SINGLE, *ERLANG, "demands", "demands.T", "servers", "rates")
_USUAL_NAMES = {
    "populations": "n k pop pops population populations customers jobs users nk",
    "demands": "d l s demand demands loads service_demands service_times",
    "think_times": "z think think_time think_times thinking delay",
    "servers": "m c servers",
    "load": "a e load rho traffic erlangs offered offered_load",
    "capacity": "capacity room",
    "rates": "mu rates alpha",
    "arrival_rates": "lam lambd lambda_ lambdas arrival_rate arrival_rates arrivals",
}


def proposal(parameters: Sequence[str]) -> str:
    """`--takes` for a function with these parameters, going by the names that people use."""
    guesses = []
    for name in parameters:
        usual = [word for word, names in _USUAL_NAMES.items() if name.lower() in names.split()]
        guesses.append(name if name in TAKES else usual[0] if usual else "?")
    if "load" in guesses:
        counts = ("servers", "populations", "demands")
        guesses = ["server_count" if guess in counts else guess for guess in guesses]
        guesses = [
            "capacity" if g == "server_count" in guesses[:at] else g for at, g in enumerate(guesses)
        ]
    if is_single(guesses):
        guesses = [guess.removesuffix("s") if guess in BY_CHAIN else guess for guess in guesses]
    return ",".join(guesses)


def is_single(takes: Collection[str]) -> bool:
    return any(word in takes for word in (*SINGLE, *ERLANG))


def is_erlang(takes: Collection[str]) -> bool:
    return any(word in takes for word in ERLANG)


def _has(takes: Collection[str], singular: str) -> bool:
    return singular in takes or f"{singular}s" in takes


def fitting_families(takes: Collection[str]) -> tuple[str, ...]:
    if is_erlang(takes):
        return ("erlang",)
    closed, opened, several = (
        _has(takes, "population"),
        _has(takes, "arrival_rate"),
        not is_single(takes),
    )
    fits = {
        "single-chain": closed,
        "multi-chain": closed and several,
        "multi-server": closed and ("servers" in takes or "rates" in takes),
        "load-dependent": closed and "rates" in takes,
        "open": opened,
        "mixed": closed and opened and several,
    }
    return tuple(family for family, does in fits.items() if does)


def _beyond_erlang(
    takes: Collection[str], returns: Collection[str], network: Network
) -> str | None:
    """Without `capacity`, what a function returns tells a loss system from one with unbounded waiting."""
    chain, station = network.chains[0], network.stations[0]
    is_loss = "capacity" not in takes and LOSS in returns
    faults = {
        "more than one open chain at one queue": (len(network.chains), len(network.stations))
        != (1, 1)
        or not chain.is_open
        or station.kind not in ("fcfs", "ps", "lcfs")
        or station.rates,
        "a demand other than 1": not station.time(chain.name)
        == chain.visits.get(station.name)
        == 1,
        "several servers": "server_count" not in takes and station.servers > 1,
        "no bound": ("capacity" in takes or is_loss) and not chain.max_population,
        "a bound": "capacity" not in takes and chain.max_population and returns and not is_loss,
        "fewer places than servers": chain.max_population
        and chain.max_population < station.servers,
        "a waiting room": "capacity" not in takes
        and chain.max_population not in (None, station.servers),
        "no fcfs station": WAITING in returns and station.kind != "fcfs",
    }
    return next((fault for fault, has in faults.items() if has), None)


def inexpressible(takes: Collection[str], returns: Collection[str], network: Network) -> str | None:
    """What the model has that these arguments cannot say."""
    if is_erlang(takes):
        return _beyond_erlang(takes, returns, network)
    queues = network.queues
    delays = [delay.name for delay in network.delays]
    by_rates = [queue for queue in queues if "servers" not in takes or queue.rates]
    faults = {
        "an msccc station": any(queue.kind == "msccc" for queue in queues),
        "no queue": not queues,
        "a max_population": any(chain.max_population for chain in network.chains),
        "several chains": is_single(takes) and len(network.chains) > 1,
        "a closed chain": not _has(takes, "population")
        and any(not chain.is_open for chain in network.chains),
        "an open chain": not _has(takes, "arrival_rate") and not network.is_closed,
        "a think time": not _has(takes, "think_time")
        and any(network.demand(d, c.name) for d in delays for c in network.chains),
        "several servers or rates": "rates" not in takes
        and any(queue.rates or queue.servers > 1 for queue in by_rates),
        "rates beyond its population": any(
            network.open_load(q.name) and q.steady_from > max(network.population, 1)
            for q in by_rates
        ),
    }
    return next((fault for fault, has in faults.items() if has), None)


def takes_arrays(takes: Collection[str]) -> bool:
    return any(word not in (*SINGLE, *ERLANG) for word in takes)


def arguments(
    takes: Sequence[str],
    request: Mapping[str, Any],
    number: Callable[[Any], Any],
    *,
    as_lists: bool = False,
) -> list[Any]:
    """What the function gets. An open chain's population is infinite, and a closed chain's arrival rate zero."""

    def array(values: Any) -> Any:
        return numpy.array(
            [array(value) if isinstance(value, list) else number(value) for value in values]
        )

    counts, single = request["populations"], is_single(takes)
    present = range(1, max(sum(filter(None, counts)), 1) + 1)
    makers: dict[str, Callable[[], Any]] = {
        "populations": lambda: numpy.array(
            [math.inf if count is None else count for count in counts]
        ),
        "think_times": lambda: array(request["think_times"]),
        "arrival_rates": lambda: array([rate or 0 for rate in request["arrival_rates"]]),
        "demands": lambda: array(
            [row[0] for row in request["demands"]] if single else request["demands"]
        ),
        "demands.T": lambda: makers["demands"]().T.copy(),
        "server_count": lambda: request["servers"][0],
        "load": lambda: number(request["arrival_rates"][0]),
        "capacity": lambda: request["max_populations"][0],
        "servers": lambda: numpy.array(request["servers"]),
        "rates": lambda: array(
            [
                [rates[min(n, len(rates)) - 1] if rates else min(n, servers) for n in present]
                for rates, servers in zip(request["rates"], request["servers"], strict=True)
            ]
        ),
    }
    if as_lists:
        # An array with one infinity would turn the other counts into floats.
        makers["populations"] = lambda: [math.inf if count is None else count for count in counts]
    given = [
        numpy.asarray(makers[f"{word}s"]()).tolist()[0] if word in SINGLE else makers[word]()
        for word in takes
    ]
    return [
        value.tolist() if as_lists and isinstance(value, numpy.ndarray) else value
        for value in given
    ]
