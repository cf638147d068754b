"""What a number in a total or system row stands for."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from qnverify.formats.claims import Claim, Ungraded
from qnverify.formats.tables.columns import SYSTEM, TOTAL
from qnverify.model.measures import WAITING_IN_ALL, Measure
from qnverify.model.network import Network

_SUMS = (TOTAL, SYSTEM)
_ADDITIVE = ("throughput", "queue_length", "waiting_length", "utilization")


def total_of(claim: Claim, network: Network, listed: Collection[str | None]) -> Claim | Ungraded:
    """The claim as a sum of single measures, or the reason why it has no clear meaning.

    A total is over the stations that the table has `listed`; the system is all of them.
    """
    name, chain, station, _ = claim.measure
    what = f"the system {name}" if station == SYSTEM else f"the total {name}"
    chains = [each.name for each in network.chains] if chain in _SUMS else [chain or ""]
    stations = _named_stations(station, network, listed)

    # Times add up over stations, but not over chains.
    is_time = name.endswith("_time")
    adds_up = name in _ADDITIVE or (is_time and len(chains) <= 1)
    if not adds_up:
        return Ungraded(what, "such numbers do not add up; give each one")
    if name == "waiting_time" and not stations:
        name = WAITING_IN_ALL
    elif is_time and not stations:
        if any(network.demand(delay.name, chains[0]) for delay in network.delays):
            return Ungraded(what, "it may or may not include the think time; cycle_time does")
        name = "residence_time"

    everywhere = [each.name for each in network.stations]
    parts = _visited(name, chains, stations or everywhere, network)
    visited = [part.station or "" for part in parts]
    is_of_one_visit = name in ("response_time", "waiting_time")
    if is_of_one_visit and any(network.visits(chains[0])[at] != 1 for at in visited):
        return Ungraded(what, "it may or may not be weighted by the visits; residence_time is")
    if name == "utilization" and any(_has_no_utilization(network, at) for at in visited):
        return Ungraded(what, "a delay, and a station with rates, have no utilization")
    shown = Measure(
        f"total_{name}",
        chain=None if chain in _SUMS else chain,
        station=None if station in _SUMS else station,
    )
    return replace(claim, measure=shown, parts=tuple(parts))


def _named_stations(
    station: str | None, network: Network, listed: Collection[str | None]
) -> Sequence[str | None]:
    """The stations that a row's label picks out. The system picks out none in particular."""
    if station == SYSTEM:
        return []
    if station == TOTAL:
        return [each.name for each in network.stations if each.name in listed]
    return [station]


def _visited(
    name: str, chains: list[str], stations: Sequence[str | None], network: Network
) -> list[Measure]:
    """The measure `name` of each chain at each of the stations that it visits."""
    measures = []
    for chain in chains:
        for station in stations:
            if station is None or station in network.visits(chain):
                measures.append(Measure(name, chain, station))
    return measures


def _has_no_utilization(network: Network, name: str) -> bool:
    station = network.station(name)
    return not station.is_queue or bool(station.rates)
