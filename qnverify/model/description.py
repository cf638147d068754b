"""A solution as a document."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from qnverify.documents.document import Document, Line, Paragraph, Section, Table
from qnverify.model.answer import answer
from qnverify.model.numbers import short_text
from qnverify.model.vocabulary import MEASURES, Scope, measures_of

if TYPE_CHECKING:
    from qnverify.model.solution import Solution, StationMeasures

NumberWriter = Callable[[Any], str]
"""Turns one of a solution's numbers into text."""

_LONGEST_FRACTION = 60


def describe(solution: "Solution", write: NumberWriter, title: str = "") -> Document:
    """The answer in words, how it was found and G, then a table for each kind of measure."""
    method = Section([Paragraph(title), Line(_method(solution)), *_remarks(solution, write)])
    chains = [([name], measures) for name, measures in solution.chains.items()]
    tables = [_means(["chain"], chains, "chain", write)]
    for label, key in (("chain", "chains"), ("class", "classes")):
        visits = solution.visits(key)
        tables.append(_means(["station", label], visits, "visit", write))
    stations = [([name], station) for name, station in solution.stations.items()]
    if columns_for(stations, "station"):
        tables.append(_means(["station"], stations, "station", write))
    for name, station in solution.stations.items():
        tables += _station_tables(name, station, write)
    sections = [Section([table]) for table in tables if table.rows]
    return Document([method, *sections], headline=answer(solution))


def _remarks(solution: "Solution", write: NumberWriter) -> Iterator[Line]:
    if solution.within is not None:
        yield Line(f"The service level is P(wait <= {short_text(solution.within)}).")
    if solution.normalizing_constant is not None:
        yield Line(f"G = {_constant(solution, write)}")


def _method(solution: "Solution") -> str:
    method = f"Solved by {solution.algorithm} in {solution.arithmetic}."
    if solution.arithmetic == "exact":
        return f"{method} The decimals are rounded; --json gives the exact fractions."
    if solution.arithmetic.startswith("ball:"):
        return f"{method} Each number is proved to within one unit of its last digit."
    return method


def _constant(solution: "Solution", write: NumberWriter) -> str:
    whole = solution.text(solution.normalizing_constant)
    rounded = write(solution.normalizing_constant)
    is_short = solution.arithmetic == "exact" and len(whole) <= _LONGEST_FRACTION
    if is_short and rounded not in (whole, solution.latex(solution.normalizing_constant)):
        return f"{whole} (about {rounded})"
    return rounded


def columns_for(entries: Sequence[tuple[list[str], Any]], scope: Scope) -> list[str]:
    """The measures of a scope that get a column: an optional one, only if some entry has it."""

    def is_shown(name: str) -> bool:
        values = (getattr(entry, name, None) for _, entry in entries)
        return not MEASURES[name].is_optional or any(value is not None for value in values)

    return list(filter(is_shown, measures_of(scope)))


def _means(
    labels: Sequence[str],
    entries: Sequence[tuple[list[str], Any]],
    scope: Scope,
    write: NumberWriter,
) -> Table:
    """A table of measures. Each entry is a row's names and its measures."""
    columns = columns_for(entries, scope)
    rows = []
    for names, entry in entries:
        values = [getattr(entry, column) for column in columns]
        rows.append([*names, *("-" if value is None else write(value) for value in values)])
    return Table([*labels, *columns], rows)


def _station_tables(name: str, station: "StationMeasures", write: NumberWriter) -> Iterator[Table]:
    def rows_of(probabilities: Sequence[Any]) -> list[list[str]]:
        return [[str(count), write(value)] for count, value in enumerate(probabilities)]

    if station.busy_servers is not None:
        header = [f"busy servers at {name}", "probability"]
        yield Table(header, rows_of(station.busy_servers), right=[0])
    if station.distribution is not None:
        rows = rows_of(station.distribution)
        if station.distribution_tail is not None:
            rows.append(["more", write(station.distribution_tail)])
        yield Table([f"present at {name}", "probability"], rows, right=[0])
    if station.groups and station.chains:
        rows = [[group, *map(write, means.values())] for group, means in station.groups.items()]
        yield Table([f"mean number at {name}", *station.chains], rows)
