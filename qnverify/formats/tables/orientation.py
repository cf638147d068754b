"""Which way a table of demands lies: with its stations down the rows, or its chains."""

import re
from collections.abc import Sequence

from qnverify.formats.tables.headings import column_flag
from qnverify.formats.tables.model_grid import Grid
from qnverify.formats.tables.model_labels import AXES, OF_CHAINS, OF_STATIONS, OF_VISITS, Label
from qnverify.formats.tables.words import squashed, terms_of
from qnverify.running.errors import InputError, listed

_USERS = ("users", "jobs", "customers")
_OTHER = {"station": "chain", "chain": "station"}


def kind_of_rows(grid: Grid, populations: Sequence[str | None]) -> str:
    """`station` or `chain`, or an `InputError` if the table could lie either way.

    `populations` has, for each value of `--population`, the name that it was given under, if any.
    """
    chosen = _agreed(
        [label.axis for label in (grid.corner, *grid.rows) if label.axis]
        + [_OTHER[label.axis] for label in grid.columns if label.axis]
    )
    has_both_axes = any(
        label.term in AXES for label in grid.columns[:50] if _is_of_names(grid, label)
    )
    if chosen or has_both_axes or not grid.corner.place:
        return chosen or "station"

    corner = _by_corner(grid.corner)
    looks = _by_looks(grid)
    # The corner may as well head the row of headings, so the parameters count for more.
    kind = _by_parameters(grid, corner)
    has_users = any(squashed(label.as_name) in _USERS for label in grid.columns)
    if kind is None and looks == "chain" and has_users and corner != "station":
        return "chain"
    if kind == "station" or (kind is None and looks == "station"):
        return "station"
    kind = kind or corner or _by_populations(grid, populations)
    if kind is None and len(grid.rows) == len(grid.columns) == 1:
        return "station"
    if kind is None or looks == _OTHER[kind]:
        raise _either_way(grid)
    return kind


def _is_of_names(grid: Grid, column: Label) -> bool:
    """Whether a column holds words, and so is no chain that happens to be called "class"."""
    cells = grid.column(grid.columns.index(column))
    return any(re.search(r"[^\W\d_eE]", cell.written) for cell in cells) or grid.corner.term in AXES


def _agreed(kinds: Sequence[str]) -> str | None:
    return kinds[0] if len(set(kinds)) == 1 else None


def _by_corner(corner: Label) -> str | None:
    """What the heading of the labels calls them. In "Station \\ Class" the rows come first."""
    first = re.split(r" ?[/\\] ?", corner.written[:100])[0]
    return next((term for term in terms_of(first) if term in AXES), None) if first else None


def _by_parameters(grid: Grid, corner: str | None) -> str | None:
    """A chain's parameters, such as its population, lie across the chains; and so for stations."""
    kinds = []
    for labels, is_rows in ((grid.rows, True), (grid.columns, False)):
        terms = _sure_terms(labels, is_rows=is_rows)
        has_names = any(label.is_name for label in labels)
        across = set()
        if terms & set(OF_STATIONS) or (terms & set(OF_VISITS) and corner != "chain"):
            across.add("station")
        if terms & set(OF_CHAINS) and (has_names or not across):
            across.add("chain")
        kinds += [_OTHER[kind] if is_rows else kind for kind in across]
    return _agreed(kinds)


def _sure_terms(labels: list[Label], *, is_rows: bool) -> set[str]:
    """The terms that stand alone on one side, without those that may be names."""
    bare = [label for label in labels if label.term and not label.name]
    terms = {label.term for label in bare}
    if {"visits", "service_time"} <= terms and len(bare) == len(labels):
        return terms
    usual = ("n", "z", *_USERS) if is_rows else ("n", "z")
    return {label.term for label in bare if not label.is_unsure or squashed(label.as_name) in usual}


def _by_looks(grid: Grid) -> str | None:
    """Names such as "cpu" or "class 2", if they all point one way."""
    kinds = []
    for axis in AXES:
        if _mostly_look_like(grid.rows, axis):
            kinds.append(axis)
        if _mostly_look_like(grid.columns, axis):
            kinds.append(_OTHER[axis])
    return _agreed(kinds)


def _mostly_look_like(labels: list[Label], axis: str) -> bool:
    names = [label for label in labels[:200] if label.name or label.is_unsure]
    return 2 * sum(label.looks_like(axis) for label in names) > len(names)


def _by_populations(grid: Grid, populations: Sequence[str | None]) -> str | None:
    """The side whose names `--population` uses, or that has as many names as it has values."""
    kinds = []
    for labels, kind in ((grid.columns, "station"), (grid.rows, "chain")):
        names = [label.as_name.casefold() for label in labels if label.name or label.is_unsure]
        if populations and all(populations):
            fits = all((name or "").strip().casefold() in names for name in populations)
        else:
            fits = len(names) == len(populations)
        if fits:
            kinds.append(kind)
    return _agreed(kinds)


def _either_way(grid: Grid) -> InputError:
    names = [label.written for label in grid.rows if label.name or label.is_unsure]
    subject = grid.corner.written or next(iter(names), "")
    return InputError(
        f"{grid.corner.place}: the table could lie either way: its rows ({listed(names, 3)}) may "
        f"be stations or chains. Give {column_flag(subject, 'station')} or "
        f"{column_flag(subject, 'chain')}"
    )
