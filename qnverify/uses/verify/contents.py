"""Whether a run has the measures that were asked for, and no others.

The witnesses confirm the numbers that a reference has. They do not notice a whole kind of measure
that it lacks, and a run's number has no grade where the reference has none.
"""

from collections.abc import Iterator
from typing import NamedTuple

from qnverify.model.measures import ABANDONMENT, EMPTY, LOSS, SERVICE_LEVEL, WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.parts import Station
from qnverify.model.solution import Solution, StationMeasures
from qnverify.solving.wishes import Wishes, loaded_delays


class _Slot(NamedTuple):
    """A measure that only some results have. A field that holds `None` counts as there."""

    measure: Measure
    is_due: bool
    is_there: bool


def misplaced(solution: Solution, network: Network, wishes: Wishes) -> str | None:
    """The first measure that is missing or uncalled for, in words, or `None`."""
    for slot in _slots(solution, network, wishes):
        if slot.is_due and not slot.is_there:
            return f"{slot.measure} is missing"
        if slot.is_there and not slot.is_due:
            return f"{slot.measure} is given, and has no place in this result"
    return None


def _slots(solution: Solution, network: Network, wishes: Wishes) -> Iterator[_Slot]:
    for chain in network.chains:
        is_there = LOSS in vars(solution.chains[chain.name])
        yield _Slot(Measure(LOSS, chain.name), bool(chain.max_population), is_there)
    # These have irrational probabilities, which some results leave out.
    exempt = loaded_delays(network)
    streams = {chain.name for chain in network.chains if chain.is_open and not chain.bound}
    for station in network.stations:
        entry = solution.stations[station.name]
        if station.name not in exempt:
            for name, is_due in {"distribution": wishes.lists, EMPTY: wishes.waiting}.items():
                is_there = getattr(entry, name) is not None
                yield _Slot(Measure(name, station=station.name), is_due, is_there)
        yield from _slots_of_visits(station, entry, wishes, streams)


def _slots_of_visits(
    station: Station, entry: StationMeasures, wishes: Wishes, streams: set[str]
) -> Iterator[_Slot]:
    """The measures of waiting of each chain and class. The `streams` are the Poisson chains."""
    is_fcfs = station.kind == "fcfs"
    for visitor, visit in {**entry.chains, **(entry.classes or {})}.items():
        # A Poisson stream finds the listed distribution, so its P(wait) comes with that.
        sees_the_list = wishes.lists and visitor in streams
        due = {
            "waiting_time": wishes.waiting,
            "waiting_length": wishes.waiting,
            WAITING: is_fcfs and (wishes.waiting or sees_the_list),
            SERVICE_LEVEL: is_fcfs and wishes.within is not None,
            ABANDONMENT: bool(station.patience) and wishes.waiting,
        }
        for name, is_due in due.items():
            yield _Slot(Measure(name, visitor, station.name), is_due, name in vars(visit))
