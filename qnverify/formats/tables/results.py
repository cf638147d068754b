"""A table of results as claims. Each number takes its meaning from its column's heading and its row's labels."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from qnverify.formats.claims import Claim, Given, Ungraded, blank_kind
from qnverify.formats.tables import grids
from qnverify.formats.tables.columns import SYSTEM, TOTAL, Column, Vocabulary
from qnverify.formats.tables.grids import NUMBER, NoTableError, Row
from qnverify.formats.tables.headings import LABELS, MEASURES, squashed, unit_factor
from qnverify.formats.tables.totals import total_of
from qnverify.model.fields import plain_key, read_count
from qnverify.model.measures import LOSS, Measure
from qnverify.model.network import Network
from qnverify.model.reading import MAX_COUNT
from qnverify.running.errors import InputError, quoted, suggestion

_OF_CHAINS = ("throughput", "cycle_time", LOSS)
_WITH_UNIT = re.compile(r"(.*[0-9.,])\s*(%|[^\W\d]*(?:/[^\W\d]+)?)")
_CONSTANT_LINE = re.compile(r"G = (\S+)(?: \(about \S+\))?")
Populations = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class _Cell:
    text: str
    place: str
    factor: Fraction = Fraction(1)

    @property
    def is_empty(self) -> bool:
        """Whether it claims nothing. A null, such as #N/A, claims that there is no value."""
        return blank_kind(self.text) == "empty"

    @property
    def is_filler(self) -> bool:
        """Whether it may only fill a gap, as R's NA does. A spreadsheet's #N/A comes from a formula that failed."""
        return bool(blank_kind(self.text)) and "#" not in self.text


class _Reader:
    def __init__(self, given: Given, network: Network) -> None:
        self._given, self._network, self._words = given, network, Vocabulary(network)
        self._cells: dict[tuple[Populations, Measure], list[_Cell]] = {}

    def _columns(self, row: Row, following: Row | None) -> list[Column]:
        """None unless the row can be a header."""
        if any(map(NUMBER.fullmatch, row.cells)) or len(row.cells) > 20_000:
            return []
        start = next((at for at, cell in enumerate(following.cells) if cell), 0) if following else 0
        label = self._words.column(following.cells[start]).name if following else None
        is_across = (
            label in MEASURES and following and not self._words.stations.get(following.cells[start])
        )
        columns = [self._words.column(cell, names_first=bool(is_across)) for cell in row.cells]
        if (
            is_across
            and start < len(columns)
            and any(column.name == "value" for column in columns[start + 1 :])
        ):
            columns[start] = Column(row.cells[start], "measure")
        elif following and start < len(columns) and not columns[start].heading:
            columns[start] = Column(
                "", "station" if self._words.stations.get(following.cells[start]) else None
            )
        names = {column.name for column in columns}
        if "measure" not in names:
            columns = [
                Column(column.heading) if column.name == "value" else column for column in columns
            ]
        return columns if names & set(MEASURES) or {"measure", "value"} <= names else []

    def _layout(self, text: str) -> tuple[str, int]:
        """The delimiter and the line of the header that names the most columns."""
        found = [
            (sum(column.name is not None for column in columns), -order, -row.line, delimiter)
            for order, (delimiter, rows) in enumerate(grids.starts(text))
            for row, following in zip(rows, [*rows[1:], None], strict=False)
            # A sentence may hold the word for a measure.
            if (columns := self._columns(row, following))
            and (delimiter != grids.SPACES or _has_numbers(following))
        ]
        if not found:
            expected = ", ".join((*LABELS[:2], *MEASURES[:4]))
            raise NoTableError(
                f"no header row names a measure; expected columns such as {expected}"
            )
        _, _, line, delimiter = max(found)
        return delimiter, -line

    def read(self, text: str) -> None:
        delimiter, best = self._layout(text)
        header, columns = None, list[Column]()
        for row, following in pairwise([*grids.rows(text, delimiter), None]):
            assert row is not None
            if header and row.cells == header.cells:
                continue
            found = self._columns(row, following)
            is_data = header and not row.is_underlined and any(map(self._is_name, row.cells[:2]))
            if row.line == best or (
                sum(column.name is not None for column in found) > 1 and not is_data
            ):
                header, columns = row, self._taken(found, row.line)
            elif row.text and row.is_underlined and not _has_numbers(row):
                header, columns = row, []
            elif constant := _CONSTANT_LINE.fullmatch(row.text):
                self._keep(
                    (), Measure("normalizing_constant"), _Cell(constant[1], f"line {row.line}")
                )
            elif (
                header
                and columns
                and not row.cells[0].startswith("# ")
                and not self._is_remark(row, columns)
            ):
                self._row(row.under(header), columns, f"line {row.line}")
            elif _has_numbers(row):
                where = (
                    f"the table at line {header.line}"
                    if header and not columns
                    else f"line {row.line}"
                )
                self._pass_over(
                    where, "it has numbers, but is a comment or has no header that names a measure"
                )
        self._claim(delimiter)

    def _is_name(self, cell: str) -> bool:
        return bool(self._words.stations.get(cell) or self._words.chains.get(cell))

    def _is_remark(self, row: Row, columns: list[Column]) -> bool:
        """A lone cell of words, such as the title of the next table."""
        first, *others = filter(None, row.cells)
        may_be_data = re.search(r"[\d;|\t]", first) or any(map(self._is_name, first.split()))
        return len(columns) > 1 and not others and not may_be_data

    def _pass_over(self, what: str, reason: str) -> None:
        if Ungraded(what, reason) not in self._given.ungraded[-100:]:
            self._given.ungraded.append(Ungraded(what, reason))

    def _taken(self, columns: list[Column], line: int) -> list[Column]:
        meanings = [
            (column.name, column.station, column.chain) for column in columns if column.name
        ]
        for name, *_ in (meaning for meaning in meanings if meanings.count(meaning) > 1):
            raise InputError(f"line {line}: duplicate column {quoted(name)}; keep one")
        return [
            column if self._takes(column, "column") else Column(column.heading)
            for column in columns
        ]

    def _takes(self, column: Column, what: str) -> bool:
        """It says how the column is read, unless the heading is our own name for it."""
        written, name = f"{what} {quoted(column.heading)}", column.name
        if not column.heading or self._given.ignores(column.heading, name or ""):
            return not column.heading and name is not None
        factor = unit_factor(name or "", column.unit)
        if name is None:
            self._pass_over(
                written,
                f"unknown; {suggestion(plain_key(column.heading), (*LABELS[:2], *MEASURES))}",
            )
        elif factor is None:
            self._pass_over(written, f"{quoted(column.unit)} is no known unit of {name}")
        elif plain_key(column.heading) != name:
            about = "".join(
                f" of {part.strip()}" for part in (column.chain, column.station) if part
            )
            if name == "value":
                return self._given.readings.setdefault(f"{written} as the numbers{about}") is None
            detail = {"response_time": " for one visit", "residence_time": " over all visits"}.get(
                name, ""
            )
            scale = f", times {factor}" * (factor != 1)
            seconds = ", with the model's times in seconds" * (
                factor != 1 and name.endswith(("time", "put"))
            )
            self._given.readings[f"{written} as {name}{about}{detail}{scale}{seconds}"] = None
        return name is not None and factor is not None

    def _row(self, cells: list[str], columns: list[Column], place: str) -> None:
        pairs = list(zip(columns, [*cells, *[""] * len(columns)], strict=False))
        if any(cells[len(columns) :]) or any(
            cell and not (c.heading or c.name) for c, cell in pairs[1:]
        ):
            raise InputError(
                f"{place}: more cells than the header has columns; quote a number with a decimal comma"
            )
        if (
            cells[0]
            and not (columns[0].heading or columns[0].name)
            and not self._given.ignores("column 1")
        ):
            self._pass_over("column 1", "it has no heading")
        labels = {column.name: cell for column, cell in pairs if column.name in LABELS and cell}
        if self._is_source(labels, pairs):
            self._pass_over(
                f"station {quoted(labels['station'])}",
                "it is taken for LINE's source, which we lack",
            )
            return
        row = self._words.column(labels["measure"]) if "measure" in labels else Column("")
        if row.heading and not self._takes(
            row if row.name in MEASURES else Column(row.heading), "row"
        ):
            return
        station = (
            self._words.stations.find(labels["station"], place)
            if "station" in labels
            else row.station
        )
        chain = self._words.chains.find(labels["chain"], place) if "chain" in labels else row.chain
        populations = self._populations(
            [pair for pair in pairs if pair[0].name == "population"], chain, place
        )
        for column, text in (pair for pair in pairs if pair[0].has_numbers):
            source = row if column.name == "value" else column
            if source.name is None:
                raise InputError(f"{place}: the row names no measure")
            where = f"{place}, {source.name}"
            cell = _with_factor(text.removeprefix("'"), source, where)
            about = Measure(source.name, column.chain or chain, column.station or station)
            if measure := self._measure(about, cell, {c.name for c in columns}):
                self._keep(populations, measure, cell, may_repeat=measure.station != about.station)

    def _is_source(self, labels: dict[str, str], pairs: list[tuple[Column, str]]) -> bool:
        lengths = [cell for column, cell in pairs if squashed(column.heading) == "qlen"]
        is_unknown = "station" in labels and not self._words.stations.get(labels["station"])
        return (
            is_unknown
            and not self._network.is_closed
            and bool(lengths)
            and not lengths[0].strip("0.")
        )

    def _populations(
        self, pairs: list[tuple[Column, str]], chain: str | None, place: str
    ) -> Populations:
        """Those that differ from the model's."""
        closed, counts = {c.name: c.population for c in self._network.chains if not c.is_open}, {}
        for column, text in pairs:
            owner = column.chain or (chain if chain in closed else None)
            try:
                count = read_count(re.sub(r",(0+)\Z", r".\1", text), place, 0, MAX_COUNT)
            except InputError:
                raise InputError(
                    f"{place}: {quoted(text)} under {quoted(column.heading)} is no population; "
                    "if it is a mean number, call the column queue_length"
                ) from None
            if column.chain in closed or len(closed) == 1:
                counts[column.chain or next(iter(closed))] = count
            elif count != (closed.get(owner) if owner else self._network.population):
                raise InputError(
                    f"{place}: with {len(closed)} closed chains, one population does not say which model is meant; "
                    "give a column for each, such as 'population NAME'"
                )
        return tuple((name, count) for name, count in counts.items() if count != closed.get(name))

    def _measure(self, about: Measure, cell: _Cell, headings: set[str | None]) -> Measure | None:
        name, chain, station, _ = about
        if name.endswith("constant"):
            return Measure(name)
        if name not in _OF_CHAINS and cell.is_empty and station in (None, TOTAL, SYSTEM):
            return None
        if (
            name not in _OF_CHAINS
            and blank_kind(cell.text)
            and station is None
            and "station" in headings
        ):
            # A chain's own row, in a table by station, has no such measure.
            if not cell.is_filler:
                self._pass_over(
                    f"{quoted(cell.text)} at {cell.place}", f"a row with no station has no {name}"
                )
            return None
        if len(self._network.chains) == 1 and chain in (None, TOTAL, SYSTEM):
            chain = self._network.chains[0].name
        if chain is None and (
            station is None or ("chain" in headings and station not in (TOTAL, SYSTEM))
        ):
            raise InputError(
                f"{cell.place}: the model has several chains, so the row must name one in a column 'chain'"
            )
        if station is None and name not in _OF_CHAINS and not name.endswith("_time"):
            raise InputError(
                f"{cell.place}: it belongs to a station, so the row must name one in a column 'station'"
            )
        if name in _OF_CHAINS and (name != "throughput" or station in (TOTAL, SYSTEM)):
            station = None
        if station is None and chain in self._network.class_names:
            if not cell.is_filler:
                self._pass_over(f"{name} of the class {quoted(chain)}", "only its chain has one")
            return None
        return Measure(name, chain or TOTAL, station or (None if name in _OF_CHAINS else SYSTEM))

    def _keep(
        self, populations: Populations, measure: Measure, cell: _Cell, *, may_repeat: bool = False
    ) -> None:
        """A table by chain and station may repeat a chain's own measure on each of its rows, or leave it out."""
        kept = self._cells.setdefault((populations, measure), [])
        if kept and not may_repeat:
            raise InputError(f"{cell.place}: duplicate of {kept[0].place}; keep one")
        if kept and (cell.is_filler or any(earlier.text == cell.text for earlier in kept)):
            return
        kept[:] = [earlier for earlier in kept if not earlier.is_filler]
        numbers = [earlier for earlier in kept if not blank_kind(earlier.text)]
        if numbers and not blank_kind(cell.text):
            raise InputError(f"{cell.place}: duplicate of {numbers[0].place}; keep one")
        kept.append(cell)

    def _claim(self, delimiter: str) -> None:
        cells = [(about, cell) for about, kept in self._cells.items() for cell in kept]
        texts = grids.with_decimal_points(((cell.text, cell.place) for _, cell in cells), delimiter)
        listed = {measure.station for _, measure in self._cells}
        for ((populations, measure), cell), text in zip(cells, texts, strict=True):
            claim = Claim.of(measure, text, cell.place)
            if cell.factor != 1 and isinstance(claim.value, Fraction):
                claim = replace(
                    claim, value=claim.value * cell.factor, unit=claim.unit * cell.factor
                )
            found = (
                total_of(claim, self._network, listed) if {TOTAL, SYSTEM} & set(measure) else claim
            )
            if isinstance(found, Claim):
                self._given.at(populations).claims.append(found)
            elif not cell.is_filler:
                self._pass_over(*found)


def _has_numbers(row: Row | None) -> bool:
    return row is not None and any(map(NUMBER.fullmatch, row.cells))


def _with_factor(text: str, column: Column, place: str) -> _Cell:
    """A unit in the cell goes before that of the heading."""
    found = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
    own = unit_factor(column.name or "", found[2]) if found and found[2] else None
    if found and own:
        return _Cell(found[1], place, own)
    return _Cell(text, place, unit_factor(column.name or "", column.unit) or Fraction(1))


def read_table_of_results(given: Given, text: str, network: Network) -> Given:
    _, others = grids.on_a_sheet(text, _Reader(given, network).read)
    unread = (name for name in others if not given.ignores(name))
    given.ungraded += [
        Ungraded(f"sheet {quoted(name)}", "only one sheet is read") for name in unread
    ]
    return given
