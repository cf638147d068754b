"""What a fault of logic needs in order to show: features of the model, and lines of the code."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from qnverify.model.editing import by_visits, with_populations, without
from qnverify.model.network import Network
from qnverify.model.numbers import read_number
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError
from qnverify.searching import values
from qnverify.searching.flags import model_flags
from qnverify.searching.sizes import Extent, resized
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.bench import Bench
from qnverify.uses.audit.symptoms import Symptom

_FAILING_RUNS = 3
_PASSING_RUNS = 24
_MOST_TRACED_WORK = 5000
_SHORT_BITS = 24


@dataclass(frozen=True)
class Need:
    """A feature of models.

    Attributes
    ----------
    phrase
        For a count it has a place for the number.
    level
        How much of it a model has: a count, or one for yes.
    lifted
        The model with less of it.
    least
        The lowest level that is worth a mention.
    is_structural
        Whether a failure without it must be another fault. Mere size is not, since other numbers
        may need less.
    """

    phrase: str
    level: Callable[[Network], int]
    lifted: Callable[[Network], Network]
    least: int = 1
    is_structural: bool = True


def _flagged(flag: str) -> Callable[[Network], int]:
    return lambda network: int(flag in model_flags(network))


def _queues(network: Network) -> list[str]:
    return [queue.name for queue in network.queues]


def _without_delays(network: Network) -> Network:
    delays = [delay.name for delay in network.delays]
    return Network.from_dict(without(by_visits(network), stations=delays))


def _without_a_chain(network: Network) -> Network:
    return Network.from_dict(without(by_visits(network), chains=[network.chains[-1].name]))


def _without_a_queue(network: Network) -> Network:
    return Network.from_dict(without(by_visits(network), stations=_queues(network)[-1:]))


def _with_stations(network: Network, change: Callable[[int, dict[str, Any]], Any]) -> Network:
    model = by_visits(network)
    for at, station in enumerate(model["stations"]):
        change(at, station)
    return Network.from_dict(model)


def _with_times(network: Network, change: Callable[[int, Fraction], Fraction]) -> Network:
    """The model with other service times. `change` gets a station's place and one of its times."""

    def retime(at: int, station: dict[str, Any]) -> None:
        times = station["service_time"]
        if isinstance(times, dict):
            station["service_time"] = {
                name: change(at, read_number(time, "")) for name, time in times.items()
            }
        else:
            station["service_time"] = change(at, read_number(times, ""))

    return _with_stations(network, retime)


def _with_unequal_queues(network: Network) -> Network:
    return _with_times(network, lambda at, time: values.nearest(time * Fraction(7, 8) ** at))


def _with_every_demand(network: Network) -> Network:
    return _with_times(network, lambda _, time: time or Fraction(1, 8))


def _with_short_numbers(network: Network) -> Network:
    return _with_times(network, lambda _, time: values.shortened(time, "short") if time else time)


def _has_long_number(network: Network) -> int:
    demands = (
        network.demand(station.name, chain.name)
        for station in network.stations
        for chain in network.chains
    )
    significands = (f"{demand.numerator:b}".rstrip("0") for demand in demands)
    return int(any(len(bits) > _SHORT_BITS for bits in significands))


def _with_every_chain_filled(network: Network) -> Network:
    return with_populations(
        network, {chain.name: 1 for chain in network.chains if chain.population == 0}
    )


def _without_rates(network: Network) -> Network:
    return _with_stations(network, lambda _, station: station.pop("rates", None))


def _at_unit_time(network: Network) -> Network:
    """One queue in the unit of time in which its service takes 1."""
    model = network.to_dict()
    (chain,) = network.chains
    (station,) = network.stations
    time = numeric(station.time(chain.name))
    model["chains"][0]["arrival_rate"] = values.at_most((chain.arrival_rate or 0) * time)
    model["stations"][0]["service_time"] = 1
    if station.patience:
        model["stations"][0]["patience"] = values.nearest(station.patience / time)
    if network.within:
        model["within"] = values.nearest(network.within / time)
    return Network.from_dict(model)


def _has_own_time(network: Network) -> int:
    return int(network.is_single_queue and network.stations[0].time(network.chains[0].name) != 1)


def _with_a_server_fewer(network: Network) -> Network:
    servers = Extent.of(network).servers
    if network.is_closed:
        return _with_stations(network, lambda _, station: _cap_servers(station, servers - 1))
    in_proportion = Extent.of(network).customers * (servers - 1) // servers
    return resized(network, in_proportion or servers - 1)


def _cap_servers(station: dict[str, Any], most: int) -> None:
    if "servers" in station:
        station["servers"] = min(station["servers"], most)


def _with_a_customer_fewer(network: Network) -> Network:
    return resized(network, network.population - 1)


def _below_critical_load(network: Network) -> Network:
    model = network.to_dict()
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        if chain.arrival_rate:
            entry["arrival_rate"] = chain.arrival_rate / 2 ** (1 + _overload_bits(network))
    return Network.from_dict(model)


def _overload_bits(network: Network) -> int:
    """The bits in the whole part of the greatest load for a server: zero below critical load."""
    loads = (network.open_load(name) / network.station(name).servers for name in _queues(network))
    return int(max(loads, default=0)).bit_length()


THINK_TIME = Need("a think time", _flagged("think-time"), _without_delays)
QUEUES = Need("{:,} queues", lambda network: len(_queues(network)), _without_a_queue, least=2)

NEEDS = (
    THINK_TIME,
    Need("{:,} chains", lambda network: len(network.chains), _without_a_chain, least=2),
    QUEUES,
    Need("{:,} servers", lambda network: Extent.of(network).servers, _with_a_server_fewer, least=2),
    Need(
        "{:,} customers",
        lambda network: network.population,
        _with_a_customer_fewer,
        least=2,
        is_structural=False,
    ),
    Need("two equal queues", _flagged("equal-stations"), _with_unequal_queues),
    Need("two nearly equal queues", _flagged("nearly-equal-stations"), _with_unequal_queues),
    Need("a zero demand", _flagged("zero-demand"), _with_every_demand),
    Need("an empty chain", _flagged("empty-chain"), _with_every_chain_filled),
    Need("a service time other than 1", _has_own_time, _at_unit_time),
    Need("a queue with rates", _flagged("load-dependent"), _without_rates),
    Need(
        "critical load or more",
        lambda network: int(_overload_bits(network) > 0),
        _below_critical_load,
    ),
    Need(
        "a time that fills its 53 bits, as 0.1 does",
        _has_long_number,
        _with_short_numbers,
        is_structural=False,
    ),
)


def needs_of(bench: Bench, symptom: Symptom, failure: Trial) -> list[Need]:
    """The features of a shrunk model without which it no longer fails so."""
    network = failure.case.network
    found = []
    for need in NEEDS:
        if need.level(network) < need.least:
            continue
        try:
            lifted = need.lifted(network)
        except InputError:
            continue
        if need.level(lifted) >= need.level(network):
            continue
        trial = bench.trial(replace(failure.case, network=lifted), bench.patience_with(failure))
        if trial.digits is not None and not bench.shows(trial, symptom):
            found.append(need)
    return found


def phrases(needs: Sequence[Need], failing: Sequence[Network]) -> Iterator[str]:
    """The needs in words, as far as every one of the failing models bears them out."""
    for need in needs:
        level = min(map(need.level, failing))
        if level >= need.least:
            yield need.phrase.format(level)


def telltale_lines(
    bench: Bench, failing: Sequence[Network], passing: Sequence[Network]
) -> list[str]:
    """The lines that ran for the first few failing models, and for no sampled passing one."""
    light = [network for network in passing if Extent.of(network).work <= _MOST_TRACED_WORK]
    if not light:
        return []
    lines = bench.lines(failing[0]) or []
    stride = math.ceil(len(light) / _PASSING_RUNS)
    for network in light[::stride]:
        if not lines:
            return []
        others = bench.lines(network)
        if others is None:
            return []
        lines = [line for line in lines if line not in others]
    for network in failing[1:_FAILING_RUNS]:
        if lines and Extent.of(network).work <= _MOST_TRACED_WORK:
            others = bench.lines(network) or []
            lines = [line for line in lines if line in others]
    return lines
