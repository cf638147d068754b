"""What a number in a total or system row stands for."""

from collections.abc import Collection
from dataclasses import replace

from qnverify.formats.claims import Claim, Ungraded
from qnverify.formats.tables.columns import SYSTEM, TOTAL
from qnverify.model.measures import Measure
from qnverify.model.network import Network

_SUMS = (TOTAL, SYSTEM)


def total_of(claim: Claim, network: Network, listed: Collection[str | None]) -> Claim | Ungraded:
    """A total is over the stations that the table has `listed`; the system is all of them."""
    name, chain, station, _ = claim.measure
    what = f"the {'system' if station == SYSTEM else 'total'} {name}"
    chains = [c.name for c in network.chains] if chain in _SUMS else [chain or ""]
    everywhere = [s.name for s in network.stations]
    stations = (
        [s for s in everywhere if s in listed]
        if station == TOTAL
        else []
        if station == SYSTEM
        else [station]
    )
    if name not in ("throughput", "queue_length", "utilization") and (
        len(chains) > 1 or not name.endswith("_time")
    ):
        return Ungraded(what, "such numbers do not add up; give each one")
    if name.endswith("_time") and not stations:
        if any(not s.is_queue and network.demand(s.name, chains[0]) for s in network.stations):
            return Ungraded(what, "it may or may not include the think time; cycle_time does")
        name = "residence_time"
    visited = [
        Measure(name, c, s)
        for c in chains
        for s in stations or everywhere
        if s in (None, *network.visits(c))
    ]
    if name == "response_time" and any(
        network.visits(chains[0])[part.station or ""] != 1 for part in visited
    ):
        return Ungraded(what, "it may or may not be weighted by the visits; residence_time is")
    if name == "utilization" and any(
        _has_no_utilization(network, part.station or "") for part in visited
    ):
        return Ungraded(what, "a delay, and a station with rates, have no utilization")
    shown = Measure(
        f"total_{name}", None if chain in _SUMS else chain, None if station in _SUMS else station
    )
    return replace(claim, measure=shown, parts=tuple(visited))


def _has_no_utilization(network: Network, name: str) -> bool:
    return not network.station(name).is_queue or bool(network.station(name).rates)
