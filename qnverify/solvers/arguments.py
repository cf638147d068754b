"""The words of `--takes`: what each gives a function, and which models they can express."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy

from qnverify.model.measures import LOSS, SERVICE_LEVEL, WAITING
from qnverify.model.network import Network
from qnverify.model.numbers import fraction_text, nearest_float
from qnverify.model.vocabulary import PARAMETERS, parameters_of

BY_CHAIN = ("populations", "think_times", "arrival_rates")
SINGLE = parameters_of("one chain")
ERLANG = parameters_of("one queue")
TAKES = tuple(PARAMETERS)
_OF_WAITING = ("waiting_time", "waiting_length", WAITING, SERVICE_LEVEL)


def proposal(parameters: Sequence[str]) -> str:
    """`--takes` for a function with these parameters, going by the names that people use."""
    guesses = [_guess(name) for name in parameters]
    has_two_rates = {"arrival_rates", "rates"} <= set(guesses) and "demands" not in guesses
    if is_erlang(guesses) or has_two_rates:
        guesses = _for_one_queue(guesses)
    if is_single(guesses):
        guesses = [guess.removesuffix("s") if guess in BY_CHAIN else guess for guess in guesses]
    return ",".join(guesses)


def _guess(parameter: str) -> str:
    if parameter in TAKES:
        return parameter
    # A name such as `c` or `mu` is taken for an array, until the others show a single queue.
    for term in sorted(PARAMETERS.values(), key=lambda term: term.form != "array"):
        if parameter.lower() in term.usual.split():
            return term.name
    return "?"


def _for_one_queue(guesses: list[str]) -> list[str]:
    """At one queue, the first count is that of the servers, and any other is the capacity."""
    words: list[str] = []
    for guess in guesses:
        if guess == "rates":
            words.append("service_rate")
        elif guess not in ("server_count", "servers", "populations", "demands"):
            words.append(guess)
        elif "server_count" in words:
            words.append("capacity")
        else:
            words.append("server_count")
    return words


def is_single(takes: Collection[str]) -> bool:
    """Whether the function takes one chain, as plain numbers."""
    return any(word in takes for word in (*SINGLE, *ERLANG))


def is_erlang(takes: Collection[str]) -> bool:
    """Whether the function takes one queue with one open chain."""
    return any(word in takes for word in ERLANG)


def _has(takes: Collection[str], singular: str) -> bool:
    return singular in takes or f"{singular}s" in takes


def fitting_families(takes: Collection[str]) -> tuple[str, ...]:
    """The families whose models these arguments can express."""
    if is_erlang(takes):
        return _family_of_one_queue(takes)
    closed = _has(takes, "population")
    opened = _has(takes, "arrival_rate")
    several = not is_single(takes)
    fits = {
        "single-chain": closed,
        "multi-chain": closed and several,
        "multi-server": closed and ("servers" in takes or "rates" in takes),
        "load-dependent": closed and "rates" in takes,
        "open": opened,
        "mixed": closed and opened and several,
    }
    return tuple(family for family, does in fits.items() if does)


def _takes_patience(takes: Collection[str]) -> bool:
    return "patience" in takes or "patience_rate" in takes


def _sees_service_time(takes: Collection[str]) -> bool:
    if "service_time" in takes or "service_rate" in takes or "demands" in takes:
        return True
    return "load" in takes and _has(takes, "arrival_rate")


def _family_of_one_queue(takes: Collection[str]) -> tuple[str, ...]:
    if "load" not in takes and not _has(takes, "arrival_rate"):
        return ()
    if "sources" in takes:
        return ("finite-source",)
    if _takes_patience(takes):
        return ("impatient",)
    if _sees_service_time(takes) or "within" in takes:
        return ("single-queue",)
    return ("erlang",)


def _is_one_queue(network: Network) -> bool:
    if len(network.chains) != 1 or len(network.stations) != 1:
        return False
    station = network.stations[0]
    is_plain = station.kind in ("fcfs", "ps", "lcfs") and not station.rates
    return is_plain and network.chains[0].is_open


def _takes_bound(takes: Collection[str]) -> bool:
    return "capacity" in takes or "waiting_room" in takes


def _solves_loss_system(takes: Collection[str], returns: Collection[str]) -> bool:
    """Without a bound to take, what a function returns tells a loss system from endless waiting."""
    return is_erlang(takes) and not _takes_bound(takes) and LOSS in returns


def of_another_queue(
    takes: Collection[str], returns: Collection[str], network: Network
) -> list[str]:
    """The measures of waiting that a function gives beside a loss, as Erlang C beside Erlang B.

    Nobody waits in a loss system, so they are about the queue that has no bound.
    """
    is_bounded = any(chain.max_population for chain in network.chains)
    if not is_bounded or not _solves_loss_system(takes, returns):
        return []
    return [measure for measure in _OF_WAITING if measure in returns]


def _beyond_erlang(
    takes: Collection[str],
    returns: Collection[str],
    network: Network,
) -> str | None:
    """What the model has that a function of one queue cannot say."""
    if not _is_one_queue(network):
        return "more than one open chain at one queue"
    chain = network.chains[0]
    station = network.stations[0]
    bound = chain.max_population
    takes_bound = _takes_bound(takes)
    is_loss = _solves_loss_system(takes, returns)
    time = station.time(chain.name)
    if chain.visits.get(station.name) != 1 or (time != 1 and not _sees_service_time(takes)):
        return "a demand other than 1"
    if not time:
        return "no service time"
    if bool(chain.sources) != ("sources" in takes):
        return "finite sources" if chain.sources else "no finite sources"
    if bool(station.patience) != _takes_patience(takes):
        return "a patience" if station.patience else "no patience"
    if "server_count" not in takes and station.servers > 1:
        return "several servers"
    if not bound and (takes_bound or is_loss):
        return "no bound"
    if bound and returns and not (takes_bound or is_loss):
        return "a bound"
    if bound and bound < station.servers:
        return "fewer places than servers"
    if bound and bound > station.servers and not takes_bound:
        return "a waiting room"
    if bound and chain.sources and chain.sources < bound:
        return "fewer sources than places"
    if chain.sources and chain.sources < station.servers:
        return "fewer sources than servers"
    if (WAITING in returns or SERVICE_LEVEL in returns) and station.kind != "fcfs":
        return "no fcfs station"
    return None


def inexpressible(takes: Collection[str], returns: Collection[str], network: Network) -> str | None:
    """What the model has that these arguments cannot say, if anything."""
    if is_erlang(takes):
        return _beyond_erlang(takes, returns, network)
    if any(queue.kind == "msccc" for queue in network.queues):
        return "an msccc station"
    if not network.queues:
        return "no queue"
    if any(chain.max_population for chain in network.chains):
        return "a max_population"
    if any(chain.sources for chain in network.chains):
        return "finite sources"
    if any(queue.patience for queue in network.queues):
        return "a patience"
    if is_single(takes) and len(network.chains) > 1:
        return "several chains"
    if not _has(takes, "population") and not all(chain.is_open for chain in network.chains):
        return "a closed chain"
    if not _has(takes, "arrival_rate") and not network.is_closed:
        return "an open chain"
    if not _has(takes, "think_time") and _has_think_time(network):
        return "a think time"
    by_rates = [queue for queue in network.queues if "servers" not in takes or queue.rates]
    if "rates" not in takes and any(queue.rates or queue.servers > 1 for queue in by_rates):
        return "several servers or rates"
    listed = max(network.population, 1)
    if any(network.open_load(queue.name) and queue.steady_from > listed for queue in by_rates):
        return "rates beyond its population"
    return None


def _has_think_time(network: Network) -> bool:
    pairs = product(network.delays, network.chains)
    return any(network.demand(delay.name, chain.name) for delay, chain in pairs)


def takes_arrays(takes: Collection[str]) -> bool:
    """Whether any argument is more than one number."""
    return any(word not in (*SINGLE, *ERLANG) for word in takes)


def arguments(
    takes: Sequence[str],
    request: Mapping[str, Any],
    number: Callable[[Any], Any],
    *,
    as_lists: bool = False,
) -> list[Any]:
    """What the function gets, with each real number made by `number`.

    An open chain's population is infinite, and a closed chain's arrival rate is zero.
    """

    def array(values: Any) -> Any:
        entries = [array(value) if isinstance(value, list) else number(value) for value in values]
        return numpy.array(entries)

    def populations() -> Any:
        counts = [math.inf if count is None else count for count in request["populations"]]
        # An array with one infinity turns the other counts into floats, which a list is spared.
        return counts if as_lists else numpy.array(counts)

    def demands() -> Any:
        if is_single(takes):
            return array([row[0] for row in request["demands"]])
        return array(request["demands"])

    def derived(value: Fraction) -> Any:
        """A number that follows from those of the request, which are all floats or all text."""
        is_text = isinstance(request["demands"][0][0], str)
        return number(fraction_text(value) if is_text else nearest_float(value))

    def service_time() -> Fraction:
        return Fraction(request["demands"][0][0])

    makers: dict[str, Callable[[], Any]] = {
        "populations": populations,
        "think_times": lambda: array(request["think_times"]),
        "arrival_rates": lambda: array([rate or 0 for rate in request["arrival_rates"]]),
        "demands": demands,
        "demands.T": lambda: demands().T.copy(),
        "server_count": lambda: request["servers"][0],
        "load": lambda: derived(Fraction(request["arrival_rates"][0]) * service_time()),
        "service_time": lambda: derived(service_time()),
        "service_rate": lambda: derived(1 / service_time()),
        "waiting_room": lambda: request["max_populations"][0] - request["servers"][0],
        "sources": lambda: request["sources"][0],
        "patience": lambda: number(request["patiences"][0]),
        "patience_rate": lambda: derived(1 / Fraction(request["patiences"][0])),
        "within": lambda: number(request["within"]),
        "capacity": lambda: request["max_populations"][0],
        "servers": lambda: numpy.array(request["servers"]),
        "rates": lambda: array(_rate_table(request)),
    }
    given = []
    for word in takes:
        if word in SINGLE:
            by_chain = makers[f"{word}s"]()
            value = numpy.asarray(by_chain).tolist()[0]
        else:
            value = makers[word]()
        if as_lists and isinstance(value, numpy.ndarray):
            value = value.tolist()
        given.append(value)
    return given


def _rate_table(request: Mapping[str, Any]) -> list[list[Any]]:
    """mu(n) of each queue, for n from 1 to the closed chains' population."""
    population = sum(filter(None, request["populations"]))
    counts = range(1, max(population, 1) + 1)
    table = []
    for rates, servers in zip(request["rates"], request["servers"], strict=True):
        if rates:
            table.append([rates[min(count, len(rates)) - 1] for count in counts])
        else:
            table.append([min(count, servers) for count in counts])
    return table
