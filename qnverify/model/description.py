"""A solution as a document."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from qnverify.documents.document import Block, Line, Paragraph, Section, Table
from qnverify.model.measures import CHAIN_MEASURES, LOSS, VISIT_MEASURES, WAITING

if TYPE_CHECKING:
    from qnverify.model.solution import Solution, StationMeasures

NumberWriter = Callable[[Any], str]
"""Turns one of a solution's numbers into text."""

_LONGEST_FRACTION = 60


def solution_blocks(solution: "Solution", write: NumberWriter, title: str = "") -> list[Block]:
    """How it was solved and G, then a table for each kind of measure."""
    method = f"Solved by {solution.algorithm} in {solution.arithmetic}."
    if solution.arithmetic == "exact":
        method += " The decimals below are rounded; --json gives the exact fractions."
    blocks: list[Block] = [Paragraph(title), Line(method)]
    if solution.normalizing_constant is not None:
        blocks.append(Line(f"G = {_constant(solution, write)}"))
    chains = [([name], measures) for name, measures in solution.chains.items()]
    tables = [_means(["chain"], chains, CHAIN_MEASURES, LOSS, write)]
    for label, key in (("chain", "chains"), ("class", "classes")):
        visits = solution.visits(key)
        tables.append(_means(["station", label], visits, VISIT_MEASURES, WAITING, write))
    for name, station in solution.stations.items():
        tables += _station_tables(name, station, write)
    return blocks + [Section([table]) for table in tables if table.rows]


def _constant(solution: "Solution", write: NumberWriter) -> str:
    whole = solution.text(solution.normalizing_constant)
    rounded = write(solution.normalizing_constant)
    if solution.arithmetic == "exact" and len(whole) <= _LONGEST_FRACTION and whole != rounded:
        return f"{whole} (about {rounded})"
    return rounded


def _means(
    labels: Sequence[str],
    entries: Sequence[tuple[list[str], Any]],
    measures: Sequence[str],
    optional: str,
    write: NumberWriter,
) -> Table:
    """Each entry is a row's names and its measures. `optional` gets a column if any has it."""
    columns = list(measures)
    if any(getattr(entry, optional) is not None for _, entry in entries):
        columns.append(optional)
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
