"""Which of its several meanings a heading has in a table of results: K, N, rho, lambda."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from qnverify.formats.tables.entries import Stated
from qnverify.formats.tables.headings import SYSTEM, TOTAL, column_flag
from qnverify.formats.tables.values import Subject
from qnverify.formats.tables.words import ARRIVALS, PARAMETERS, is_measure, squashed
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError, quoted


def settled_terms(numbers: Sequence[Stated], subject: Subject, earlier: set[str]) -> list[Stated]:
    """The numbers, each of one parameter or of a measure. Only two measures may stay in doubt.

    `earlier` has the parameters that lines above the table have given.
    """
    groups = defaultdict(list)
    for stated in numbers:
        groups[stated.heading, stated.meaning.terms].append(stated)
    chosen = {
        key: _Choice(group, numbers, subject, earlier).terms() for key, group in groups.items()
    }
    return [each.meant_as(*chosen[each.heading, each.meaning.terms]) for each in numbers]


class _Choice:
    """The numbers under one heading, among all those of their table."""

    def __init__(
        self, group: list[Stated], numbers: Sequence[Stated], subject: Subject, earlier: set[str]
    ) -> None:
        self._group = group
        self._first = group[0]
        self._numbers = numbers
        self._subject = subject
        self._network = subject.network
        self._earlier = earlier

    def terms(self) -> tuple[str, ...]:
        terms = self._first.meaning.terms
        if terms == ("arrival_rate",) and not self._first.meaning.is_chosen and self._is_a_flow():
            return (ARRIVALS,)
        if len(terms) == 1 or all(map(is_measure, terms)):
            return terms
        if "load_per_server" in terms:
            return self._of_load(terms)
        has_closed = any(not chain.is_open for chain in self._network.chains)
        if "queue_length" in terms and "population" in terms:
            has_station = self._first.meaning.station or len(self._network.stations) == 1
            return ("population",) if has_closed and not has_station else ("queue_length",)
        counts = {str(len(self._network.stations)), str(len(self._network.queues))}
        is_of_stations = self._first.side == "row" and self._first.cell.written in counts
        if (
            squashed(self._first.heading) == "k"
            and has_closed
            and is_of_stations
            and len(self._group) == 1
            and self._first.cell.written != str(self._network.population)
        ):
            raise self._doubt(("population", "the number of stations"))
        if "population" in terms and has_closed:
            return ("population",)
        if "population" in terms and "capacity" in terms:
            return ("capacity",)
        if "sources" in terms and any(chain.sources for chain in self._network.chains):
            return ("sources",)
        has_spread = any(each.meaning.statistic not in ("", "mean") for each in self._numbers)
        if squashed(self._first.heading) == "n" and has_spread:
            return ("runs",)
        raise self._doubt(terms)

    def _doubt(self, terms: tuple[str, ...]) -> InputError:
        heading = self._first.heading
        if squashed(heading) == "n":
            terms = ("servers", "capacity", "sources", "queue_length", "runs")
        return InputError(
            f"{self._first.cell.place}: {quoted(heading)} may mean {' or '.join(terms)}; "
            f"say which, as in {column_flag(heading, terms[0])}, "
            f"or give {column_flag(heading, 'ignore')}"
        )

    def _is_a_flow(self) -> bool:
        """Whether an arrival rate is that at each station, which is a result and no parameter."""
        network = self._network
        if network.is_closed:
            return True
        stations_by_value = defaultdict(set)
        for each in self._group:
            if each.meaning.station not in (None, TOTAL, SYSTEM) and not each.cell.is_empty:
                stations_by_value[each.meaning.chain, each.cell.written].add(each.meaning.station)
        listed = set().union(*stations_by_value.values())
        if not listed:
            return False
        if len(listed) > 1:
            by_chain = defaultdict(set)
            for (chain, _), stations in stations_by_value.items():
                by_chain[chain].add(frozenset(stations))
            is_shared = all(len(each) == 1 for each in by_chain.values())
            return not is_shared or all(len(each) == 1 for each in stations_by_value.values())
        # At one station it is the chain's own, if each customer comes there once.
        (station,) = listed
        visits = {numeric(chain.visits.get(station or "", 0)) for chain in network.chains}  # type: ignore[arg-type]
        return visits != {1}

    def _of_load(self, terms: tuple[str, ...]) -> tuple[str, ...]:
        """rho is the utilization, unless it is what tells the rows apart, or the model needs it."""
        loads = tuple(term for term in terms if term in PARAMETERS)
        if "utilization" not in terms:
            return loads
        network = self._network
        if not network.is_single_queue:
            return ("utilization",)
        others = [each for each in self._numbers if each.heading != self._first.heading]
        given = self._earlier | {each.term for each in others}
        has_rate = given & {"arrival_rate", "interarrival_time"}
        has_time = given & {"service_time", "service_rate"}
        lacking = self._subject.lacking
        is_needed = ("arrival_rate" in lacking and not has_rate) or (
            "service_time" in lacking and not has_time
        )
        if "load" not in given and (is_needed or self._tells_rows_apart(others)):
            return loads
        has_one_server = network.stations[0].servers == 1 and "servers" not in given
        return ("utilization",) if "load" not in terms or has_one_server else loads

    def _tells_rows_apart(self, others: list[Stated]) -> bool:
        def position(stated: Stated) -> int:
            return stated.row if self._first.side == "column" else stated.column

        settings = defaultdict(list)
        for each in others:
            if each.term in PARAMETERS:
                settings[position(each)].append(each.cell.written)
        values = defaultdict(set)
        for each in self._group:
            values[each.meaning, tuple(settings[position(each)])].add(each.cell.written)
        if any(len(texts) > 1 for texts in values.values()):
            return True
        # With a name of its own for each run, the runs at one load still have it in common.
        counts = Counter(each.cell.written for each in self._group if each.meaning.run)
        are_short = all(len(text) <= 4 for text in counts)
        return (
            len(counts) > 1
            and min(counts.values()) > 1
            and are_short
            and not any(settings.values())
        )
