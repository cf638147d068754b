"""The labels of a table of demands that only their neighbours can settle.

The grid has its stations down the rows. What stays in doubt stops the run.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from qnverify.formats.tables.cells import Cell, Written, is_number
from qnverify.formats.tables.headings import column_flag
from qnverify.formats.tables.model_grid import Grid
from qnverify.formats.tables.model_labels import (
    AXES,
    OF_CHAINS,
    OF_STATIONS,
    OF_VISITS,
    UNREAD,
    Label,
)
from qnverify.formats.tables.units import read_unit
from qnverify.formats.tables.words import has_word, squashed
from qnverify.model.numbers import last_digit_unit, read_number
from qnverify.running.errors import InputError, quoted

_USUAL_ROWS = ("n", "z", "users", "jobs", "customers", "think")
"""Short words that are parameters as the label of a row, whatever stands beside them."""
_STATEMENT = re.compile(r"(?i)\b(think\w*|z|n|users|population|arrival)\b[^\d]{0,20}[=:,] ?\d")
_TIME_IN_TITLE = re.compile(r"(?i)(?:\bin |[(\[])([a-z\u00b5\u03bc]+)")


def settled(grid: Grid, *, is_transposed: bool) -> Grid:
    """The grid in which each label is a name or a term for certain."""
    grid = replace(grid, columns=_settled_columns(grid))
    grid = replace(grid, rows=_settled_rows(grid, is_transposed=is_transposed))
    _require_no_sum(grid, "station")
    _require_no_subtotal(grid)
    _require_no_sum(grid.transposed(), "chain")
    _require_plain_titles(grid)
    return grid


def _settled_columns(grid: Grid) -> list[Label]:
    columns = _with_sure_owners(grid.columns)
    terms = {label.term for label in columns}
    sure = {label.term for label in columns if not label.is_unsure}
    has_pair = "visits" in terms and bool(terms & {"service_time", "service_rate"})
    # Letters such as V and S are terms among terms, and names among names.
    are_terms = not any(label.is_name and not label.doubt for label in columns) and (
        has_pair or bool(sure & set(OF_VISITS)) or not grid.corner.place
    )
    counts = next((at for at, row in enumerate(grid.rows) if _is_population(row)), None)
    is_ours = squashed(grid.corner.written) == "station" and columns[-1].written == "servers"
    asides = Counter("".join(re.findall(r"[(\[].*", label.name[:200])) for label in columns)
    of_all = (label for label in columns if label.term in OF_VISITS and not label.name)
    shared = next((label.written for label in of_all if not label.is_unsure or has_pair), "")
    settled_columns = []
    for at, label in enumerate(columns):
        has_population = counts is not None and not grid.cells[counts][at].is_empty
        is_chain = has_population and is_ours and not has_word(label.written, "rate visit")
        aside = "".join(re.findall(r"[(\[].*", label.name[:200]))
        if label.term in AXES and _has_only_numbers(grid.column(at)) and has_population:
            label = label.named()
        elif label.is_unsure and not are_terms:
            label = _unsure_column(label, has_row=counts is not None, has_population=has_population)
        elif label.doubt and is_chain:
            label = label.named()
        elif aside and asides[aside] > 1 and not label.is_chosen and label.written[0] != "'":
            raise label.refusal(
                "chain", f"seems to have the unit {quoted(aside)}, which is unknown"
            )
        if label.doubt:
            raise label.refusal("chain", label.doubt)
        if label.is_name and shared and not label.is_chosen and not has_population:
            raise label.refusal("chain", f"stands beside {quoted(shared)}, and is not understood")
        settled_columns.append(label)
    return settled_columns


def _is_population(row: Label) -> bool:
    is_sure = not row.is_unsure or squashed(row.as_name) in _USUAL_ROWS
    return row.term == "population" and is_sure


def _has_only_numbers(cells: Sequence[Cell]) -> bool:
    return all(cell.is_empty or is_number(cell.written) for cell in cells)


def _unsure_column(label: Label, *, has_row: bool, has_population: bool) -> Label:
    """A column such as "c" or "cores" among chains. It is one of them if it has a population."""
    if squashed(label.as_name) in ("n", "z") and not has_population:
        return label
    if label.term == "servers" and has_row and not has_population:
        return label
    if label.term == "servers" and not has_row and len(label.as_name) > 2:
        raise label.refusal("chain", "may be a chain, or each station's servers", "servers")
    return label.named()


def _with_sure_owners(labels: list[Label]) -> list[Label]:
    """A term with a name, as in "Visits A", is taken for that only if others have the same form."""
    owners = {label.name for label in labels if label.term and label.name}
    terms = {label.term for label in labels if label.term and label.name}
    sure = []
    for label in labels:
        if label.term and label.name and not label.is_chosen:
            is_plain_demand = label.term == "demand" and not label.as_name.endswith((")", "]"))
            if label.is_unsure and len(terms) < 2:
                label = label.named()
            elif len(owners) < 2 and len(terms) < 2 and not is_plain_demand:
                doubt = "looks like a parameter or a unit, and is not understood"
                label = replace(label.named(), doubt=doubt)
            elif terms == {"demand"} or (terms == {"service_time"} and label.name in label.as_name):
                label = replace(label, name=label.as_name, is_unsure=False)
            else:
                label = replace(label, is_unsure=False)
        sure.append(label)
    return sure


def _settled_rows(grid: Grid, *, is_transposed: bool) -> list[Label]:
    own = [at for at, column in enumerate(grid.columns) if column.term in OF_STATIONS]
    rows = []
    for label, cells in zip(_with_sure_owners(grid.rows), grid.cells, strict=True):
        # Only a station has servers.
        has_servers = any(not cells[at].is_empty for at in own)
        is_usual = squashed(label.as_name) in _USUAL_ROWS
        is_soft = label.doubt or label.is_unsure or (label.term and label.name)
        if label.term in AXES or (has_servers and is_soft):
            label = label.named()
        elif label.is_unsure and not is_usual:
            is_count = label.term == "population" and len(label.as_name) > 2
            if is_count and not is_transposed:
                raise label.refusal("station", "may be a queue, a delay or the population")
            label = label if is_count else label.named()
        is_heading = all(cell.is_empty for cell in cells) and not _STATEMENT.search(label.written)
        if label.doubt and not is_heading:
            raise label.refusal("station", label.doubt)
        rows.append(label)
    return rows


def _require_no_sum(grid: Grid, axis: str) -> None:
    """Refuse a row that is the sum of the others, unless it is plainly one of them.

    Among small whole numbers one is often the sum of the rest, so that alone is no sign of a total.
    """
    named = [at for at, label in enumerate(grid.rows) if label.name]
    if len(named) < 3:
        return
    skipped = (*UNREAD, *AXES, "unit", "kind")
    columns = [at for at, label in enumerate(grid.columns) if label.term not in skipped]
    stems = Counter(_stem(grid.rows[at]) for at in named)
    suspects = set(named)
    compared = 0
    for column in columns:
        numbers = {at: _number(grid.cells[at][column]) for at in named}
        total = sum(value for value, _ in numbers.values())
        slack = sum(unit for _, unit in numbers.values()) / 2
        is_beside = grid.columns[column].term in (*OF_CHAINS, "servers", "service_time")
        compared += bool(total) and not is_beside
        for at in list(suspects):
            value, _ = numbers[at]
            allowed = max(min(slack, value / 100), value / 10**9)
            if abs(total - 2 * value) > allowed and not (is_beside and not value):
                suspects.remove(at)
        if not suspects:
            return
    for at in sorted(suspects):
        label = grid.rows[at]
        is_plain = label.is_chosen or label.written.startswith("'") or label.looks_like(axis)
        is_at_an_end = at in (named[0], named[-1])
        if label.name.casefold() == "network" or not (is_plain or stems[_stem(label)] > 1):
            is_rest_two = sum(any(not cell.is_empty for cell in grid.cells[i]) for i in named) > 2
            if is_rest_two and not label.is_chosen and compared >= (1 if is_at_an_end else 2):
                raise label.refusal(axis, "equals the sum of the others", "total")


def _require_no_subtotal(grid: Grid) -> None:
    """Refuse a row that is the sum of the like-named rows just above it, as in web 1 and web 2."""
    columns = [at for at, label in enumerate(grid.columns) if label.term in ("", "demand")]
    above: list[int] = []
    for at, label in enumerate(grid.rows):
        if above and label.is_name and _stem(label) == _stem(grid.rows[above[0]]):
            above.append(at)
            continue
        is_other = label.is_name and not label.is_chosen and not label.looks_like("station")
        if len(above) > 1 and is_other and not label.written.startswith("'"):
            own = [_number(grid.cells[at][column])[0] for column in columns]
            sums = [sum(_number(grid.cells[row][column])[0] for row in above) for column in columns]
            if any(own) and own == sums:
                raise label.refusal("station", "equals the sum of the rows above it", "total")
        above = [at] if label.is_name and _stem(label) else []


def require_no_stated_think_time(grid: Grid) -> None:
    """Refuse a line outside the table that gives a think time, for a model that has none."""
    for text, place in grid.titles:
        if (found := _STATEMENT.search(text[:500])) and has_word(found[1], "think z"):
            raise InputError(
                f"{place}: {quoted(text)} is outside the table, and is not read; "
                "add a row 'think time', or give --think-time"
            )


def _stem(label: Label) -> str:
    """A name without the number or the letter that sets it apart from its like."""
    return re.sub(r"\d+|\b\w\b", "", label.name.casefold().replace("_", " ")).strip()


def _number(cell: Cell) -> tuple[Fraction, Fraction]:
    """A cell's number, or zero, and the worth of its last decimal."""
    figures = Written.of(cell.written).with_point
    try:
        value = read_number(figures, cell.place)
    except InputError:
        return Fraction(0), Fraction(0)
    return value, last_digit_unit(figures) if "." in figures else Fraction(0)


def _require_plain_titles(grid: Grid) -> None:
    """Refuse a title which says that the numbers are something else than they are read as."""
    labels = [*grid.rows, *grid.columns]
    has_terms = any(label.term in OF_VISITS for label in labels)
    has_units = any(label.unit or label.term == "unit" for label in labels)
    has_bare_times = any(label.is_name and not label.unit for label in grid.columns)
    first = next((label for label in grid.columns if label.name), grid.columns[0])
    for text, place in grid.titles:
        is_of_rates = re.search(r"(?i)service.rate|\bvisit|\Arates?\b", text)
        if is_of_rates and not has_terms and not first.is_chosen and not has_word(text, "demand"):
            flag = column_flag(first.written, f"service_rate {first.as_name}")
            raise InputError(
                f"{place}: by {quoted(text)}, the numbers may not be demands. Say what each "
                f"column holds, as in {flag}, or {column_flag(first.written, 'chain')} for demands"
            )
        units = [read_unit(word) for word in _TIME_IN_TITLE.findall(text[:500])]
        is_scaled = any(unit and unit.kind == "time" and unit.factor != 1 for unit in units)
        if is_scaled and has_units and has_bare_times and not first.is_chosen:
            raise InputError(
                f"{place}: {quoted(text)} names a unit, and only some of the labels do; "
                f"give each column its own, as in {column_flag(first.written, 'chain (ms)')}"
            )
