"""A table of results as claims.

Each number takes its meaning from its column's heading and its row's labels.
"""

import re
from fractions import Fraction

from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.formats.tables import grids
from qnverify.formats.tables.cells import Cell, GatheredCells, Populations
from qnverify.formats.tables.columns import SYSTEM, TOTAL, Column, Vocabulary
from qnverify.formats.tables.grids import Row
from qnverify.formats.tables.headers import (
    USUAL_LABELS,
    count_known,
    find_layout,
    header_columns,
    with_following,
)
from qnverify.formats.tables.headings import LABELS, MEASURES, is_doubtful, squashed, unit_factor
from qnverify.model.fields import non_negative, plain_key, read_count
from qnverify.model.measures import CONSTANT, EMPTY, Measure
from qnverify.model.network import Network
from qnverify.model.reading import MAX_COUNT
from qnverify.model.vocabulary import measures_of
from qnverify.running.errors import InputError, quoted, suggestion

_OF_CHAINS = measures_of("chain")
"""The measures that a chain has apart from any station."""
_CONSTANT_LINE = re.compile(r"G = (\S+)(?: \(about \S+\))?")
"""The line on which our own text output gives G."""
_WITHIN_LINE = re.compile(r"The service level is P\(wait <= (\S+)\)\.")

_Entries = list[tuple[Column, str]]
"""A row's cells, each with its column."""


def read_table_of_results(given: Given, text: str, network: Network) -> Given:
    """Add to `given` the claims of a table about `network`, and what was passed over."""
    _, other_sheets = grids.on_a_sheet(text, _Reader(given, network).read)
    for name in other_sheets:
        if not given.ignores(name):
            given.ungraded.append(Ungraded(f"sheet {quoted(name)}", "only one sheet is read"))
    return given


class _Reader:
    """Reads the tables in one text into a `Given`."""

    def __init__(self, given: Given, network: Network) -> None:
        self._given = given
        self._network = network
        self._words = Vocabulary(network)
        self._cells = GatheredCells()

    def read(self, text: str) -> None:
        """Read each row under the last header above it. A text may hold several tables."""
        layout = find_layout(text, self._words)
        header: Row | None = None
        columns: list[Column] = []
        for row, following in with_following(list(grids.rows(text, layout.delimiter))):
            if header and row.cells == header.cells:
                continue
            as_header = header_columns(row, following, self._words)
            starts_a_table = count_known(as_header) > 1 and not (header and self._is_data(row))
            if row.line == layout.header_line or starts_a_table:
                header = row
                columns = self._taken(as_header, row.line)
            elif row.text and row.is_underlined and not row.has_numbers:
                # The header of a table that names no measure.
                header = row
                columns = []
            else:
                self._read_line(row, header, columns)
        for populations, found in self._cells.claims(self._network, layout.delimiter):
            if isinstance(found, Claim):
                self._given.at(populations).claims.append(found)
            else:
                self._pass_over(found.what, found.reason)

    def _read_line(self, row: Row, header: Row | None, columns: list[Column]) -> None:
        """Read a line that is no header: it may give G, be a row of the table, or be neither."""
        place = f"line {row.line}"
        constant = _CONSTANT_LINE.fullmatch(row.text)
        if constant:
            self._cells.keep((), CONSTANT, Cell(constant[1], place))
        elif within := _WITHIN_LINE.fullmatch(row.text):
            self._given.within = non_negative(within[1], place)
        elif header and columns and not row.is_comment and not self._is_remark(row, columns):
            self._read_row(row.under(header), columns, place)
        elif row.has_numbers:
            if header and not columns:
                place = f"the table at line {header.line}"
            reason = "it has numbers, but is a comment or has no header that names a measure"
            self._pass_over(place, reason)

    def _is_data(self, row: Row) -> bool:
        """Whether a row begins with a name, and so is data even if its words could be headings."""
        return not row.is_underlined and any(map(self._words.is_name, row.cells[:2]))

    def _is_remark(self, row: Row, columns: list[Column]) -> bool:
        """Whether a row is a lone cell of words, such as the title of the next table."""
        first, *others = filter(None, row.cells)
        if others or len(columns) <= 1:
            return False
        has_digit_or_delimiter = re.search(r"[\d;|\t]", first)
        return not has_digit_or_delimiter and not any(map(self._words.is_name, first.split()))

    def _pass_over(self, what: str, reason: str) -> None:
        """List something as not graded, unless it has just been listed."""
        if Ungraded(what, reason) not in self._given.ungraded[-100:]:
            self._given.ungraded.append(Ungraded(what, reason))

    def _taken(self, columns: list[Column], line: int) -> list[Column]:
        """A header's columns, with no meaning left in those that are not to be read."""
        known = [column for column in columns if column.name]
        meanings = [(column.name, column.station, column.chain) for column in known]
        for column, meaning in zip(known, meanings, strict=True):
            if meanings.count(meaning) > 1:
                raise InputError(f"line {line}: duplicate column {quoted(column.name)}; keep one")
        return [
            column if self._takes(column, "column") else Column(column.heading)
            for column in columns
        ]

    def _takes(self, column: Column, what: str) -> bool:
        """Whether a column, or a row that names a measure, is to be read.

        It records why not, or else how it is read if the heading is not our own name for it.
        """
        if not column.heading:
            return column.name is not None
        if self._given.ignores(column.heading, column.name or ""):
            return False
        written = f"{what} {quoted(column.heading)}"
        if column.name is None:
            advice = suggestion(plain_key(column.heading), (*USUAL_LABELS, *MEASURES))
            self._pass_over(written, f"unknown; {advice}")
            return False
        factor = unit_factor(column.name, column.unit)
        if factor is None:
            self._pass_over(written, f"{quoted(column.unit)} is no known unit of {column.name}")
            return False
        if is_doubtful(column.heading, column.name):
            self._given.doubts[column.name] = column.heading
        if plain_key(column.heading) != column.name:
            self._given.readings[f"{written} as {_reading(column, factor)}"] = column.name
        return True

    def _read_row(self, cells: list[str], columns: list[Column], place: str) -> None:
        """Keep each number of a row, under the measure that its column and labels give it."""
        entries = self._entries(cells, columns, place)
        labels = {column.name: text for column, text in entries if column.name in LABELS and text}
        if "station" in labels and self._is_source(labels["station"], entries):
            what = f"station {quoted(labels['station'])}"
            self._pass_over(what, "it is taken for LINE's source, which we lack")
            return

        # A row that names its measure acts as the heading of its plain values.
        row_heading = Column("")
        if "measure" in labels:
            row_heading = self._words.column(labels["measure"])
            if row_heading.name not in MEASURES:
                row_heading = Column(row_heading.heading)
            if not self._takes(row_heading, "row"):
                return
        station = row_heading.station
        if "station" in labels:
            station = self._words.stations.find(labels["station"], place)
        chain = row_heading.chain
        if "chain" in labels:
            chain = self._words.chains.find(labels["chain"], place)
        populations = self._populations(entries, chain, place)

        column_names = {column.name for column in columns}
        for column, text in entries:
            if not column.has_numbers:
                continue
            heading = row_heading if column.name == "value" else column
            if heading.name is None:
                raise InputError(f"{place}: the row names no measure")
            cell = Cell.under(heading, text.removeprefix("'"), f"{place}, {heading.name}")
            labelled = Measure(heading.name, column.chain or chain, column.station or station)
            measure = self._measure(labelled, cell, column_names)
            if measure:
                may_repeat = measure.station != labelled.station or measure.name == EMPTY
                self._cells.keep(populations, measure, cell, may_repeat=may_repeat)

    def _entries(self, cells: list[str], columns: list[Column], place: str) -> _Entries:
        """Each column with its cell. Only the first cell may be filled and have no heading."""
        padded = cells + [""] * len(columns)
        entries = list(zip(columns, padded, strict=False))
        is_too_long = any(cells[len(columns) :])
        if is_too_long or any(text and column.is_blank for column, text in entries[1:]):
            raise InputError(
                f"{place}: more cells than the header has columns; "
                "quote a number with a decimal comma"
            )
        if cells[0] and columns[0].is_blank and not self._given.ignores("column 1"):
            self._pass_over("column 1", "it has no heading")
        return entries

    def _is_source(self, station: str, entries: _Entries) -> bool:
        """Whether a row is LINE's source: an unknown station of an open model, with a QLen of 0."""
        if self._words.stations.get(station) or self._network.is_closed:
            return False
        lengths = [text for column, text in entries if squashed(column.heading) == "qlen"]
        return bool(lengths) and not lengths[0].strip("0.")

    def _populations(self, entries: _Entries, chain: str | None, place: str) -> Populations:
        """The populations that a row about `chain` gives, where they differ from the model's."""
        closed = {each.name: each.population for each in self._network.chains if not each.is_open}
        counts = {}
        for column, text in entries:
            if column.name != "population":
                continue
            count = _read_population(text, column, place)
            if column.chain in closed or len(closed) == 1:
                counts[column.chain or next(iter(closed))] = count
                continue
            # Otherwise the count can only repeat the model's: that of a chain, or of all of them.
            if column.chain:
                expected = closed.get(column.chain)
            elif chain in closed:
                expected = closed[chain]
            else:
                expected = self._network.population
            if count != expected:
                raise InputError(
                    f"{place}: with {len(closed)} closed chains, one population does not say which "
                    "model is meant; give a column for each, such as 'population NAME'"
                )
        return tuple((name, count) for name, count in counts.items() if count != closed.get(name))

    def _measure(
        self, labelled: Measure, cell: Cell, column_names: set[str | None]
    ) -> Measure | None:
        """The measure that a cell is about, with what its labels leave out filled in.

        It is `None` for a cell that makes no claim.
        """
        name, chain, station, _ = labelled
        if name.endswith("constant"):
            return Measure(name)
        is_of_chain = name in _OF_CHAINS
        is_summed = station in (TOTAL, SYSTEM)
        if not is_of_chain and cell.is_empty and (station is None or is_summed):
            return None
        if not is_of_chain and cell.is_blank and station is None and "station" in column_names:
            # A chain's own row, in a table by station, has no such measure.
            if not cell.is_filler:
                what = f"{quoted(cell.text)} at {cell.place}"
                self._pass_over(what, f"a row with no station has no {name}")
            return None

        stations = self._network.stations
        if station is None and not is_of_chain and len(stations) == 1:
            # A time with no station is the system's, which is that of one visit only if it is all.
            is_once = all(each.visits_only(stations[0].name) for each in self._network.chains)
            if is_once or not name.endswith("_time"):
                station = stations[0].name
        if name == EMPTY and station is not None and not is_summed:
            return Measure(name, station=station)

        if len(self._network.chains) == 1 and chain in (None, TOTAL, SYSTEM):
            chain = self._network.chains[0].name
        needs_chain = station is None or ("chain" in column_names and not is_summed)
        if chain is None and needs_chain:
            raise InputError(
                f"{cell.place}: the model has several chains, "
                "so the row must name one in a column 'chain'"
            )
        if station is None and not is_of_chain and not name.endswith("_time"):
            raise InputError(
                f"{cell.place}: it belongs to a station, "
                "so the row must name one in a column 'station'"
            )

        # Of a chain's measures, only the throughput has a value at a single station too.
        if is_of_chain and (name != "throughput" or is_summed):
            station = None
        if station is None and chain in self._network.class_names:
            if not cell.is_filler:
                self._pass_over(f"{name} of the class {quoted(chain)}", "only its chain has one")
            return None
        if station is None and not is_of_chain:
            station = SYSTEM
        return Measure(name, chain or TOTAL, station)


def _reading(column: Column, factor: Fraction) -> str:
    """How a column is read, such as "response_time of cpu for one visit, times 1/1000"."""
    name = column.name or ""
    reading = "the numbers" if name == "value" else name
    for owner in (column.chain, column.station):
        if owner:
            reading += f" of {owner.strip()}"
    if name == "response_time":
        reading += " for one visit"
    elif name == "residence_time":
        reading += " over all visits"
    if factor != 1:
        reading += f", times {factor}"
        if name.endswith("time") or name == "throughput":
            reading += ", with the model's times in seconds"
    return reading


def _read_population(text: str, column: Column, place: str) -> int:
    """A whole number of customers, also when written as `20,0`."""
    try:
        return read_count(re.sub(r",(0+)\Z", r".\1", text), place, 0, MAX_COUNT)
    except InputError:
        raise InputError(
            f"{place}: {quoted(text)} under {quoted(column.heading)} is no population; "
            "if it is a mean number, call the column queue_length"
        ) from None
