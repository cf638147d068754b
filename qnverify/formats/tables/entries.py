"""Each number of a table of results, with all that its column and its row say about it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from qnverify.formats.claims import Given, is_special_number
from qnverify.formats.tables.cells import Cell, fitting_unit, is_number
from qnverify.formats.tables.headings import NOTHING, Meaning, column_flag
from qnverify.formats.tables.mentions import NetworkHeadings
from qnverify.formats.tables.result_tables import OF_ROWS, USUAL_LABELS, Column, Table
from qnverify.formats.tables.sheets import Merged
from qnverify.formats.tables.units import read_unit
from qnverify.formats.tables.words import (
    LABELS,
    MEASURES,
    PARAMETERS,
    has_word,
    is_measure,
    squashed,
    term_meant,
)
from qnverify.model.fields import plain_key
from qnverify.running.errors import InputError, quoted

_OF_PARAMETERS = (
    "arrival interarrival lambda mu service server agent capacity think population load buffer "
    "patience traffic erlang"
)
_OF_RESULTS = (
    "wait response utilization throughput loss block drop level probability busy idle length "
    "delay error sd std variance max min completed served"
)
_OUTSIDE = "source sink"


@dataclass(frozen=True)
class Stated:
    """A number with its meaning.

    Attributes
    ----------
    heading
        The heading or the label that names its term, and `side` says which: `column` or `row`.
    row, column
        Where it stands in its table. An interval counts as in the column of its mean.
    """

    cell: Cell
    meaning: Meaning
    heading: str
    side: str = "column"
    row: int = -1
    column: int = -1

    @property
    def term(self) -> str:
        return self.meaning.term

    def meant_as(self, *terms: str) -> "Stated":
        return replace(self, meaning=replace(self.meaning, terms=terms))


@dataclass
class RowLabels:
    """What the columns of labels say about a row.

    Attributes
    ----------
    heading, run_heading
        Its cell in a column that names the measures, and the heading of its column of runs.
    cells
        Its `runs`, `level` and `unit`, where it has them.
    unread
        Its cells in the columns that are not understood, by heading.
    """

    meaning: Meaning = NOTHING
    heading: str = ""
    run_heading: str = ""
    cells: dict[str, Cell] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)


def _with_row(column: Meaning, row: Meaning) -> Meaning | None:
    """A cell's meaning. A heading's own station, chain or measure overrides the row's."""
    row = replace(
        row,
        station=None if column.station else row.station,
        chain=None if column.chain else row.chain,
    )
    if column.terms and row.terms:
        row = replace(row, terms=(), unit="")
    if column.term in PARAMETERS:
        row = replace(row, statistic="", source="", level=None)
    return column.joined(row)


class EntryReader:
    """Gives the numbers of one table their meanings, and lists in `given` what has none.

    With `takes_any_name`, the one station and the one chain may go by any name.
    """

    def __init__(
        self, table: Table, headings: NetworkHeadings, given: Given, *, takes_any_name: bool
    ) -> None:
        self._table = table
        self._headings = headings
        self._given = given
        self._takes_any_name = takes_any_name
        self._renamed: set[str] = set()
        self.columns = [self._inferred(at) for at in range(len(table.columns))]
        self._is_across = any(column.term == "measure" for column in self.columns)
        self._has_measures_down = self._is_across and any(
            meaning and meaning.terms for meaning in self._row_meanings()
        )
        self.columns = [self._taken(at) for at in range(len(self.columns))]
        self._require_no_duplicate()
        self.labels: dict[int, RowLabels] = {}

    def has_column(self, term: str) -> bool:
        return any(column.term == term for column in self.columns)

    def _filled(self, at: int) -> list[str]:
        return [row[at].written for row in self._table.rows if not row[at].is_empty]

    def _row_meanings(self) -> Iterator[Meaning | None]:
        for at, column in enumerate(self.columns):
            if column.term == "measure":
                yield from map(self._headings.meaning, self._filled(at))

    def _inferred(self, at: int) -> Column:
        """A column. If its heading is lacking or unknown, its cells may show what they are."""
        column = self._table.columns[at]
        if column.meaning is not None and column.meaning.is_chosen:
            return column
        texts = self._filled(at)
        are_numbers = bool(texts) and all(map(is_number, texts))
        if are_numbers and column.term in ("measure", "kind"):
            return replace(column, meaning=None)
        has_values = any(is_number(text) or is_special_number(text) for text in texts)
        is_settled = column.term not in ("", "kind") or (
            not column.term and (has_values or not texts)
        )
        if column.meaning is not None and is_settled:
            return column
        if not texts or (are_numbers and (at or not all(map(self._headings.stations.get, texts)))):
            return replace(column, meaning=None)
        known = {other.term for other in self._table.columns}
        for term, mentions in (
            ("station", self._headings.stations),
            ("chain", self._headings.chains),
        ):
            shown = texts if column.heading else texts[:1]
            if term not in known and all(map(mentions.get, shown)):
                return replace(column, meaning=Meaning((term,)))
        meanings = [self._headings.meaning(text) for text in texts]
        known_meanings = [meaning for meaning in meanings if meaning and not meaning.is_label]
        return replace(column, meaning=OF_ROWS if 2 * len(known_meanings) > len(texts) else None)

    def _taken(self, at: int) -> Column:
        """A column, with no meaning left in it if it is not to be read. It records why not."""
        column = self.columns[at]
        unread = replace(column, meaning=Meaning(("ignore",)))
        if column.term == "ignore":
            self._given.ignored.add(plain_key(column.heading))
            return unread
        if self._given.ignores(column.heading or f"column {at + 1}", column.term):
            return unread
        texts = self._filled(at)
        if all(isinstance(text, Merged) for text in texts) and isinstance(column.heading, Merged):
            return unread
        meaning = column.meaning
        if column.term == "remarks":
            self._given.pass_over(f"column {quoted(column.heading)}", "it holds remarks")
            return unread
        says_too_little = meaning is not None and not meaning.terms and not self._has_measures_down
        if meaning is not None and says_too_little:
            # An interval belongs to the measure on its left.
            is_spread = meaning.statistic not in ("", "mean") and not meaning.station
            is_beside = is_spread and any(each.term for each in self.columns[:at])
            meaning = meaning if is_beside else None
        if meaning is not None:
            return column
        if not column.heading:
            if texts:
                self._given.pass_over(f"column {at + 1}", "it has no heading")
            return replace(column, heading=f"column {at + 1}", meaning=None)
        if self._has_measures_down and self._holds_the_values(at):
            self._given.readings[f"column {quoted(column.heading)} as the numbers"] = "value"
            return replace(column, meaning=NOTHING)
        self._pass_over_unknown("column", Cell(column.heading, column.place), texts)
        return replace(column, meaning=None)

    def _holds_the_values(self, at: int) -> bool:
        """Whether an unknown column is the only one of numbers, or has parameters of its own."""
        with_numbers = [
            index
            for index, column in enumerate(self.columns)
            if (not column.term or column.term == "ignore")
            and any(map(is_number, self._filled(index)))
        ]
        if at not in with_numbers or has_word(self.columns[at].heading, "error difference diff"):
            return False
        labels = next(
            index for index, column in enumerate(self.columns) if column.term == "measure"
        )
        for row in self._table.rows:
            meaning = self._headings.meaning(row[labels].written)
            values = {row[index].written for index in with_numbers}
            if meaning and meaning.term in PARAMETERS and len(values - {""}) > 1:
                return True
        return with_numbers == [at]

    def _pass_over_unknown(self, side: str, label: Cell, texts: list[str]) -> None:
        """List an unknown column or row, or refuse it if it may change what the rest mean."""
        text = label.written
        unit = read_unit(text)
        is_unit = unit is not None and unit.kind == "rate"
        is_parameter = has_word(text, _OF_PARAMETERS) or squashed(text).startswith("rate")
        if (
            any(map(is_number, texts))
            and (is_unit or is_parameter)
            and not has_word(text, _OF_RESULTS)
        ):
            nearest = term_meant(text, PARAMETERS) or "MEANING"
            raise InputError(
                f"{label.place}: the {side} {quoted(text)} looks like a parameter or a unit, and "
                f"is not understood. Say what it is, as in {column_flag(text, nearest)}, "
                f"or leave it out with {column_flag(text, 'ignore')}"
            )
        what = f"{side} {quoted(text)}"
        if side == "column" and self._has_measures_down:
            advice = f"if it holds the numbers, give {column_flag(text, 'value')}"
        elif meant := term_meant(text, (*USUAL_LABELS, *MEASURES)):
            advice = f"did you mean {quoted(meant)}?"
            self._given.misspelt[what] = meant
        else:
            advice = f"say what it is with {column_flag(text, 'MEANING')}"
        self._given.pass_over(what, f"unknown; {advice}")

    def _require_no_duplicate(self) -> None:
        seen: dict[Meaning, Column] = {}
        for column in self.columns:
            meaning = column.meaning
            if meaning is None or column.term in ("ignore", "run", "measure") or not meaning.terms:
                continue
            first = seen.setdefault(replace(meaning, unit="", is_chosen=False), column)
            if first is not column:
                raise InputError(
                    f"{column.place}: duplicate column {quoted(column.term)}, as "
                    f"{quoted(first.heading)} and {quoted(column.heading)}; keep one, or give "
                    f"{column_flag(column.heading, 'MEANING')}"
                )

    def numbers(self) -> Iterator[Stated]:
        """Every cell of a measure or a parameter."""
        for column in self.columns:
            is_renamed = column.heading and plain_key(column.heading) != column.term
            if is_renamed and column.term in LABELS and column.term != "ignore":
                reading = f"column {quoted(column.heading)} as {column.term}"
                self._given.readings[reading] = column.term
        for index, cells in enumerate(self._table.rows):
            labels = self._row_labels(cells)
            if labels is not None:
                self.labels[index] = labels
                yield from self._row_numbers(index, cells, labels)

    def _row_numbers(self, index: int, cells: list[Cell], labels: RowLabels) -> Iterator[Stated]:
        for at, position, of_column in self._number_columns:
            cell = cells[at]
            side = "column" if of_column.terms else "row"
            heading = self.columns[at].heading if of_column.terms else labels.heading
            meaning = self._with_row_unit(_with_row(of_column, labels.meaning), labels, side)
            if meaning is None:
                self._given.pass_over(f"the cell at {cell.place}", "its row and column disagree")
            elif meaning.terms:
                yield Stated(cell, meaning, heading, side, index, position)
            elif not cell.is_empty and self._has_measures_down:
                raise InputError(f"{cell.place}: the row names no measure")
            elif not cell.is_empty:
                what = f"column {quoted(self.columns[at].heading)}"
                self._given.pass_over(what, "it names no measure")

    @cached_property
    def _number_columns(self) -> list[tuple[int, int, Meaning]]:
        """Each column of numbers, the column that it counts as, and its meaning."""
        found = []
        anchor = None
        for at, column in enumerate(self.columns):
            meaning = column.meaning
            if meaning is None or meaning.is_label:
                continue
            is_spread = meaning.statistic not in ("", "mean")
            if not is_spread and meaning.term not in PARAMETERS:
                anchor = (at, column)
            if is_spread and not meaning.terms:
                found.append((at, *self._beside(anchor, at, meaning)))
            else:
                found.append((at, at, meaning))
        return found

    def _beside(
        self, anchor: tuple[int, Column] | None, at: int, meaning: Meaning
    ) -> tuple[int, Meaning]:
        """An interval's column takes its measure from the one on its left, and counts as that."""
        if anchor is None or anchor[1].meaning is None:
            return at, meaning
        position, column = anchor
        left = replace(column.meaning or NOTHING, statistic="", unit="")
        if meaning.source or left.source == "theory":
            left = replace(left, source="")
        joined = left.joined(meaning)
        return (position, joined) if joined else (at, meaning)

    def _with_row_unit(
        self, meaning: Meaning | None, labels: RowLabels, side: str
    ) -> Meaning | None:
        """The meaning with its row's unit, which among several measures may be another's."""
        cell = labels.cells.get("unit")
        if meaning is None or cell is None:
            return meaning
        unit = cell.text.strip("()[]")
        if side == "column" and read_unit(unit) and not fitting_unit(unit, meaning.term):
            others = [column.term for column in self.columns if is_measure(column.term)]
            if meaning.term in PARAMETERS or any(fitting_unit(unit, term) for term in others):
                return meaning
        if side == "column" and meaning.term in PARAMETERS and self._has_measures_down:
            return meaning
        if meaning.unit and read_unit(meaning.unit) == read_unit(unit):
            return meaning
        return meaning.joined(Meaning(unit=unit))

    def _row_labels(self, cells: list[Cell]) -> RowLabels | None:
        """What a row's labels say, or `None` if the row is not to be read."""
        labels = RowLabels()
        runs = []
        for column, cell in zip(self.columns, cells, strict=True):
            found: Meaning | None = NOTHING
            if column.meaning is None:
                labels.unread[column.heading] = cell.written
            elif not column.meaning.is_label or column.term == "ignore" or not cell.written:
                continue
            elif column.term in USUAL_LABELS:
                found = self._owner(column.term, cell, cells)
            elif column.term == "measure":
                found = self._of_row(cell, cells)
                if found and found.terms:
                    labels.heading = cell.written
            elif column.term == "run":
                found = self._of_run(cell)
                runs.append(found.run)
                labels.run_heading = column.heading
                found = replace(found, run="")
            elif not cell.is_empty:
                labels.cells[column.term] = cell
            if found is None:
                return None
            joined = labels.meaning.joined(found)
            if joined is None:
                raise InputError(
                    f"{cell.place}: {quoted(cell.written)} contradicts its row's other labels"
                )
            labels.meaning = joined
        if any(runs) and not labels.meaning.statistic:
            labels.meaning = replace(labels.meaning, run=", ".join(runs))
        elif runs and labels.meaning == replace(labels.meaning, statistic="", source=""):
            labels.meaning = replace(labels.meaning, statistic="mean")
        return labels

    def _of_run(self, cell: Cell) -> Meaning:
        """A run's name, unless the row sums the runs up, or gives the theory."""
        meaning = None if is_number(cell.text) else self._headings.meaning(cell.text)
        if meaning and (meaning.statistic or meaning.source == "theory"):
            return Meaning(statistic=meaning.statistic, level=meaning.level, source=meaning.source)
        if has_word(cell.text, "total all overall expected true") or cell.text.endswith("%"):
            return Meaning(statistic="other")
        return Meaning(run=cell.text)

    def _of_row(self, cell: Cell, cells: list[Cell]) -> Meaning | None:
        meaning = self._headings.meaning(cell.text.removesuffix(":"))
        term = meaning.term if meaning else ""
        if term == "ignore":
            self._given.ignored.add(plain_key(cell.text))
        if term == "ignore" or self._given.ignores(cell.text, term):
            return None
        if meaning is None and cell.text in ("25%", "50%", "75%"):
            meaning = Meaning(statistic="other")
        if meaning is None or (meaning.is_label and term not in ("runs", "level")):
            self._pass_over_unknown("row", cell, [each.written for each in cells])
            return None
        return meaning

    def _owner(self, term: str, cell: Cell, cells: list[Cell]) -> Meaning | None:
        """The station or the chain that a label names, or `None` for a row that is passed over."""
        text = cell.text
        mentions = self._headings.stations if term == "station" else self._headings.chains
        chosen = self._headings.chosen(text)
        if (chosen and chosen.term == "ignore") or (
            not mentions.get(text) and self._given.ignores(text)
        ):
            self._given.ignored.add(plain_key(text))
            return None
        name = chosen and (getattr(chosen, term) or chosen.station)
        name = name or mentions.get(text) or self._by_another_name(term, cell, cells)
        if name is None and term == "station" and self._is_no_station(cell, cells):
            return None
        try:
            name = name or mentions.find(text, cell.place)
        except InputError as error:
            raise InputError(
                f"{error} (to say which it is, give {column_flag(text, 'NAME')})"
            ) from None
        return Meaning(station=name) if term == "station" else Meaning(chain=name)

    def _by_another_name(self, term: str, cell: Cell, cells: list[Cell]) -> str | None:
        text = cell.text
        mentions = self._headings.stations if term == "station" else self._headings.chains
        name = self._headings.numbered_chain(text) if term == "chain" else None
        is_inside = term == "chain" or not (has_word(text, _OUTSIDE) or self._holds_nobody(cells))
        if name is None and self._takes_any_name and is_inside and term not in self._renamed:
            self._renamed.add(term)
            name = mentions.names[0]
        if name is not None:
            mentions.allow(text, name)
            self._given.readings[f"{quoted(text)} as the {term} {quoted(name)}"] = term
        return name

    def _is_no_station(self, cell: Cell, cells: list[Cell]) -> bool:
        """Whether a row is about something else than a station of the model. It is then listed."""
        what = f"station {quoted(cell.text)}"
        meaning = self._headings.meaning(cell.text)
        if meaning and meaning.statistic and not meaning.terms:
            self._given.pass_over(f"row {quoted(cell.text)}", "it sums up the stations' rows")
            return True
        listed = {self._headings.stations.get(text) for text in self._station_labels()}
        has_all = listed.issuperset(self._headings.stations.names)
        if has_word(cell.text, _OUTSIDE) or (self._holds_nobody(cells) and has_all):
            self._given.pass_over(what, "it holds nobody, so it is taken for a source or a sink")
            return True
        return False

    def _station_labels(self) -> list[str]:
        at = next(at for at, column in enumerate(self.columns) if column.term == "station")
        return list(dict.fromkeys(self._filled(at)))

    def _holds_nobody(self, cells: list[Cell]) -> bool:
        """Whether a row gives a mean number present, and that is zero."""
        lengths = [
            cell.written
            for column, cell in zip(self.columns, cells, strict=True)
            if column.term == "queue_length" and not is_special_number(cell.written)
        ]
        return bool(lengths) and all(text and not text.strip("0.") for text in lengths)
