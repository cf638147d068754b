"""A sheet of results as claims, each about the model that its row describes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from qnverify.documents.document import counted
from qnverify.formats.claims import Given
from qnverify.formats.tables.cells import Cell, fitting_unit, require_one_decimal_mark
from qnverify.formats.tables.collecting import Collector
from qnverify.formats.tables.entries import EntryReader, RowLabels, Stated
from qnverify.formats.tables.headings import SYSTEM, TOTAL, Choices, Meaning, column_flag
from qnverify.formats.tables.mentions import NetworkHeadings
from qnverify.formats.tables.parameters import Variant, Variants
from qnverify.formats.tables.result_tables import Found, Table, TableFinder
from qnverify.formats.tables.sheets import Sheet, on_a_sheet
from qnverify.formats.tables.standing import Standing
from qnverify.formats.tables.terms import settled_terms
from qnverify.formats.tables.values import About, Subject
from qnverify.formats.tables.words import (
    ARRIVALS,
    PARAMETERS,
    has_word,
    is_measure,
    terms_of,
    unit_kind,
)
from qnverify.model.fields import non_negative, plain_key
from qnverify.running.errors import InputError, quoted

_WITHIN_LINE = re.compile(r"The service level is P\(wait <= (\S+)\)\.")
"""The line on which our own text output gives that time."""
_OWN_READING = "Read the table as "
_GIVES_A_NUMBER = re.compile(r"\d[.,]\d|(?:[=:]| is| was) *-?\d")
_STATEMENT = re.compile(r"[^#=:]+(?:= *-?\d|: *-?\d+\.\d)\S*(?: \S+)?")
_GIVES_A_PARAMETER = re.compile(r"(?i)\b(lambda|mu|[\u03bb\u03bccknz]|servers|rate) ?= ?\d")
_NAME_OF_A_NUMBER = re.compile(r"([^\W\d][\w ]{0,30})[=:,][ ,]*\d")
_IN_TITLES = {
    "runs": re.compile(r"(?i)\b([2-9]|[1-9]\d{1,5}) (?:independent )?(?:runs|replications|reps)\b"),
    "level": re.compile(r"(?i)\b([5-9]\d(?:\.\d)?) ?% (?:confidence|CI)"),
}
_MOST_LINES_SHOWN = 20


class _Result(NamedTuple):
    """A number on some `line`, with the `parameters` that its own table gives for it."""

    line: int
    stated: Stated
    parameters: list[Stated]
    about: About


def read_table_of_results(
    given: Given, sheets: Sequence[Sheet], subject: Subject, choices: Choices
) -> Given:
    """Add to `given` the claims on the first sheet that has a table, and what was passed over."""
    headings = NetworkHeadings(choices, subject.network, subject.letters)

    def read(sheet: Sheet) -> None:
        _Reader(given, subject, headings).read(sheet, TableFinder(sheet, headings).found())

    _, other_sheets = on_a_sheet(sheets, read)
    for sheet in other_sheets:
        if not given.ignores(sheet.name):
            reason = "it is hidden" if sheet.is_hidden else "only one sheet is read"
            given.pass_over(f"sheet {quoted(sheet.name)}", reason)
    return given


class _Reader:
    """Reads the tables on one sheet into a `Given`."""

    def __init__(self, given: Given, subject: Subject, headings: NetworkHeadings) -> None:
        self._given = given
        self._subject = subject
        self._network = subject.network
        self._headings = headings
        self._variants = Variants(subject, given)
        self._collector = Collector(given, subject.network, headings)
        self._standing = Standing()
        self._last: _Result | None = None

    def read(self, sheet: Sheet, found: Found) -> None:
        remarks = list(self._other_lines(found))
        readers = [
            EntryReader(table, self._headings, self._given, takes_any_name=self._subject.is_queue)
            for table in found.tables
        ]
        numbers = [list(reader.numbers()) for reader in readers]
        cells = [
            each.cell._replace(place=f"{each.cell.place}, {each.term}")
            for part in numbers
            for each in part
        ]
        require_one_decimal_mark(cells, found.delimiter)
        tables = zip(found.tables, readers, numbers, strict=True)
        # Statements among a table's rows end before it does, and so are known when it is read.
        for table, reader, part in sorted(tables, key=lambda each: each[0].lines[-1:]):
            self._read_table(table, reader, part)
        self._require_no_late_parameter()
        self._collector.make_claims(is_by_model=self._variants.has_changed)

        rows = sum(len(table.rows) for table in found.tables)
        parts = [counted(rows, "row")]
        if sheet.name:
            parts[0] += f" of the sheet {quoted(sheet.name)}"
        if len(self._collector.runs) > 1:
            parts.append(f"{len(self._collector.runs):,} independent runs")
        if self._variants.has_changed:
            parts.append("parameters from the table")
        parts += sheet.remarks
        if remarks:
            more = (
                f" and {len(remarks) - _MOST_LINES_SHOWN:,} more"
                if len(remarks) > _MOST_LINES_SHOWN
                else ""
            )
            parts.append(f"not read: {', '.join(remarks[:_MOST_LINES_SHOWN])}{more}")
        self._given.summary = "; ".join(parts)

    def _other_lines(self, found: Found) -> Iterator[str]:
        """List the lines that may hold a result as not graded, and give the others."""
        reason = "it has numbers, but is a comment or has no header that names a measure"
        for place in found.unknown_tables:
            self._given.pass_over(f"the table at {place}", reason)
        for (text, place), has_numbers in found.lines:
            if text.startswith((_OWN_READING, "sep=")):
                continue
            if within := _WITHIN_LINE.fullmatch(text):
                self._given.within = non_negative(within[1], place)
            elif has_numbers or _may_give_a_result(text):
                self._given.pass_over(place, reason)
            elif not self._takes_counts(text, place):
                yield f"{place} ({quoted(text)})"
            if self._may_give_a_parameter(text):
                self._given.notes.append(
                    f"{place} is not read, and may be about another model; a parameter counts "
                    "only on a line of such statements, as in 'lambda = 2, mu = 3'"
                )

    def _may_give_a_parameter(self, text: str) -> bool:
        """Whether a line that is not read has a parameter's name with a number after it."""
        if _GIVES_A_PARAMETER.search(text[:500]):
            return True
        for name in _NAME_OF_A_NUMBER.findall(text[:500]):
            if not set(terms_of(name.strip())).isdisjoint(PARAMETERS):
                return True
        return False

    def _takes_counts(self, title: str, place: str) -> bool:
        """Take the runs or the level that a title gives for the intervals, and say if it does."""
        is_taken = False
        for term, pattern in _IN_TITLES.items():
            if found := pattern.search(title[:500]):
                stated = Stated(Cell(found[1], place), Meaning((term,)), found[0])
                self._standing.add(stated, line=0)
                self._given.readings[f"{quoted(found[0])} as the intervals' {term}"] = term
                is_taken = True
        return is_taken

    def _read_table(self, table: Table, reader: EntryReader, numbers: list[Stated]) -> None:
        numbers = settled_terms(numbers, self._subject, self._standing.terms)
        numbers = [each for each in numbers if self._has_known_unit(each)]
        measures = [each for each in numbers if is_measure(each.term)]
        others = [each for each in numbers if not is_measure(each.term) and not each.cell.is_filler]
        about = self._about(numbers, measures)
        scopes = _Scopes(others, reader.labels)
        for stated in measures:
            beside = scopes.beside(stated)
            labels = reader.labels[stated.row]
            line = table.lines[stated.row]
            standing = self._standing.on(line)
            counts = {
                each.term: each.cell for each in [*standing, *beside] if each.term not in PARAMETERS
            }
            if counts:
                labels = replace(labels, cells=counts | labels.cells)
            self._given.run_heading = self._given.run_heading or labels.run_heading
            parameters = [each for each in beside if each.term in PARAMETERS]
            if stated.cell.is_empty and not parameters and about.swept:
                continue
            self._require_the_swept(stated, parameters, about)
            settings = [each for owner in (*parameters, stated) for each in self._settings(owner)]
            result = _Result(line, stated, [*settings, *parameters], about)
            self._collector.keep(stated, labels, self._variant(result, standing), reader)
            if self._last is None or line > self._last.line:
                self._last = result
        if table.header is None or not measures:
            for stated in others:
                for each in (*self._settings(stated), stated):
                    self._standing.add(each, table.lines[stated.row])

    def _variant(self, result: _Result, standing: list[Stated]) -> Variant:
        """The model that a result is about. Its own parameters override those `standing`."""
        parameters = [each for each in standing if each.term in PARAMETERS] + result.parameters
        return self._variants.of(parameters, result.about, result.stated.cell.place)

    def _require_no_late_parameter(self) -> None:
        """Refuse a parameter below the last result, unless that result's model has it too."""
        if self._last is None:
            return
        standing = self._standing.on(self._last.line)
        graded = self._variant(self._last, standing).network
        for late in self._standing.below(self._last.line):
            if self._variant(self._last, [*standing, late]).network != graded:
                raise InputError(
                    f"{late.cell.place}: {quoted(late.heading)} comes after the results, and "
                    "would change their model; move it above them, or give "
                    f"{column_flag(late.heading, 'ignore')}"
                )

    def _has_known_unit(self, stated: Stated) -> bool:
        """Whether the number can be read. It records why not, or else how it is read."""
        meaning = stated.meaning
        written = f"{stated.side} {quoted(stated.heading)}"
        if (
            stated.term in ("load", "load_per_server")
            and meaning.station
            and not self._network.is_single_queue
        ):
            self._given.pass_over(
                written, f"if it is the utilization, give {column_flag(stated.heading, 'U')}"
            )
            return False
        unit = fitting_unit(meaning.unit, stated.term)
        is_relative = meaning.unit == "%" and meaning.statistic in (
            "interval",
            "error",
            "deviation",
        )
        if unit is None and not is_relative:
            cause = f"{quoted(meaning.unit)} is no known unit of {stated.term}"
            if stated.term in PARAMETERS:
                flag = column_flag(stated.heading, f"{stated.term} (UNIT)")
                raise InputError(f"{stated.cell.place}: {cause}; say what it is with {flag}")
            self._given.pass_over(written, cause)
            return False
        if plain_key(stated.heading) != stated.term or meaning.unit:
            own = self._headings.meaning(stated.heading)
            owners = [each for each in (own.chain, own.station) if each] if own else []
            reading = _reading(stated, owners, unit.factor if unit else Fraction(1))
            self._given.readings[f"{written} as {reading}"] = stated.term
        if (
            unit
            and unit.seconds not in (None, 1)
            and not self._given.hints
            and not self._subject.is_empty
        ):
            bare = "time units" if unit.kind == "time" else "per time unit"
            flag = column_flag(stated.heading, f"{stated.term} ({bare})")
            self._given.hints.append(
                f"the model's own times are taken for seconds; if they are in the unit of "
                f"{quoted(stated.heading)}, give {flag}"
            )
        return True

    def _about(self, numbers: list[Stated], measures: list[Stated]) -> About:
        values = defaultdict(set)
        for each in numbers:
            if each.term in PARAMETERS and not each.cell.is_filler:
                values[each.heading, each.meaning.station, each.meaning.chain].add(
                    each.cell.written
                )
        owners = set()
        for heading, _, _ in values:
            own = self._headings.meaning(heading)
            owners |= {(heading, kind) for kind in ("station", "chain") if getattr(own, kind, None)}
        stations = {each.meaning.station for each in measures} - {TOTAL, SYSTEM}
        return About(
            stations=frozenset(filter(None, stations)),
            swept=frozenset(key[0] for key, texts in values.items() if len(texts) > 1),
            owners=frozenset(owners),
            has_times=any(unit_kind(each.term) in ("time", "rate") for each in measures),
        )

    def _require_the_swept(self, stated: Stated, parameters: list[Stated], about: About) -> None:
        lacking = about.swept - {each.heading for each in parameters}
        if lacking and not stated.cell.is_empty:
            raise InputError(
                f"{stated.cell.place}: {quoted(min(lacking))} is empty here, and varies in the "
                "table; give it in every row"
            )

    def _settings(self, stated: Stated) -> Iterator[Stated]:
        """The parameters that a number's own heading or label gives, as in "c = 2"."""
        for name, value in stated.meaning.settings:
            meaning = self._headings.meaning(name)
            assert meaning is not None
            setting = Stated(Cell(value, stated.cell.place), meaning, name)
            loads = [term for term in meaning.terms if term in ("load", "load_per_server")]
            yield (
                setting.meant_as(*loads)
                if loads
                else settled_terms([setting], self._subject, set())[0]
            )


class _Scopes:
    """The parameters that hold for each number: those of its row, and those of its column."""

    def __init__(self, parameters: list[Stated], labels: dict[int, RowLabels]) -> None:
        self._labels = labels
        self._by_row: dict[int, list[Stated]] = defaultdict(list)
        self._down: dict[int, list[Stated]] = defaultdict(list)
        for each in parameters:
            (self._by_row if each.side == "column" else self._down)[each.row].append(each)
        self._down_by_group: dict[object, list[list[Stated]]] = defaultdict(list)
        for row, cells in self._down.items():
            self._down_by_group[self._group(row)].append(cells)

    def _group(self, row: int) -> object:
        """What sets a row's block apart, where rows of parameters come once for each block."""
        return self._labels[row].meaning.run, tuple(
            each.cell.written for each in self._by_row.get(row, ())
        )

    def beside(self, stated: Stated) -> list[Stated]:
        found = list(self._by_row.get(stated.row, ()))
        for cells in self._down_by_group.get(self._group(stated.row), ()):
            # A parameter that is given in one column alone holds for them all.
            own = [each for each in cells if each.column == stated.column]
            found += cells if len(cells) == 1 else own
        return found


def _may_give_a_result(text: str) -> bool:
    """Whether a line gives a number under any name, or has one and mentions a measure."""
    if _STATEMENT.fullmatch(text[:500]):
        return True
    if not _GIVES_A_NUMBER.search(text):
        return False
    words = re.findall(r"\w{2,}", text[:500])
    is_named = any(is_measure(term) for word in words for term in terms_of(word))
    return is_named or has_word(text, "response wait length probability residence")


def _reading(stated: Stated, owners: list[str], factor: Fraction) -> str:
    """How a column is read, such as "response_time of cpu for one visit, times 1/1000"."""
    name = stated.term
    reading = "the throughput into the station" if name == ARRIVALS else name
    for owner in owners:
        reading += f" of {owner.strip()}"
    if name == "response_time":
        reading += " for one visit"
    elif name == "residence_time":
        reading += " over all visits"
    statistics = {
        "interval": "the interval",
        "error": "the standard error",
        "deviation": "the standard deviation",
        "lower": "the lower end",
        "upper": "the upper end",
    }
    if stated.meaning.statistic in statistics and stated.side == "column":
        reading = f"{statistics[stated.meaning.statistic]} of {name}"
    if factor != 1:
        reading += f", times {factor}"
        if unit_kind(name) in ("time", "rate"):
            reading += ", with the model's times in seconds"
    return reading
