"""Whose measure a number is: a chain's, a station's, or a sum over several."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from qnverify.formats.claims import Claim, Ungraded
from qnverify.formats.tables.cells import Cell
from qnverify.formats.tables.headings import SYSTEM, TOTAL
from qnverify.model.measures import EMPTY, WAITING_IN_ALL, Measure
from qnverify.model.network import Network
from qnverify.model.vocabulary import measures_of
from qnverify.running.errors import InputError, quoted

_SUMS = (TOTAL, SYSTEM)
_ADDITIVE = ("throughput", "queue_length", "waiting_length", "utilization")
_OF_CHAINS = measures_of("chain")
"""The measures that a chain has apart from any station."""


def measure_of(
    labelled: Measure, cell: Cell, columns: Collection[str], network: Network
) -> Measure | Ungraded | None:
    """The measure that a cell is about, with what its labels leave out filled in.

    `columns` has `station` and `chain` if the table has such columns. The measure is `None` for a
    cell that makes no claim.
    """
    name, chain, station, _ = labelled
    if name.endswith("constant"):
        return Measure(name)
    is_of_chain = name in _OF_CHAINS
    is_summed = station in _SUMS
    if not is_of_chain and cell.is_empty and (station is None or is_summed):
        return None
    if not is_of_chain and cell.is_blank and station is None and "station" in columns:
        # A chain's own row, in a table by station, has no such measure.
        if cell.is_filler:
            return None
        what = f"{quoted(cell.text)} at {cell.place}"
        return Ungraded(what, f"a row with no station has no {name}")

    stations = network.stations
    is_whole = station is None or (station == SYSTEM and name not in _ADDITIVE)
    if is_whole and not is_of_chain and len(stations) == 1:
        # A time with no station is the system's, which is that of one visit only if it is all.
        is_once = all(each.visits_only(stations[0].name) for each in network.chains)
        if not name.endswith("_time") or (is_once and station is None):
            station = stations[0].name
            is_summed = False
    if name == EMPTY and station is not None and not is_summed:
        return Measure(name, station=station)

    if len(network.chains) == 1 and chain in (None, *_SUMS):
        chain = network.chains[0].name
    needs_chain = station is None or ("chain" in columns and not is_summed)
    if chain is None and needs_chain:
        raise InputError(
            f"{cell.place}: the model has several chains, "
            "so the row must name one in a column 'chain'"
        )
    if station is None and not is_of_chain and not name.endswith("_time"):
        raise InputError(
            f"{cell.place}: it belongs to a station, so the row must name one in a column "
            f"'station'; or say whose it is, as in --column 'HEADING={name} system'"
        )

    # Of a chain's measures, only the throughput has a value at a single station too.
    if is_of_chain and (name != "throughput" or is_summed):
        station = None
    if station is None and chain in network.class_names:
        if cell.is_filler:
            return None
        return Ungraded(f"{name} of the class {quoted(chain)}", "only its chain has one")
    if station is None and not is_of_chain:
        station = SYSTEM
    return Measure(name, chain or TOTAL, station)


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
