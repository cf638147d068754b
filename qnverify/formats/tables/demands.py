"""A table of demands: a row for each station and a column for each chain."""

import re
import warnings
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise, takewhile
from typing import Any

from qnverify.formats.tables import grids
from qnverify.formats.tables.grids import NUMBER, NoTableError, Row
from qnverify.formats.tables.headings import (
    MEASURES,
    TOTALS,
    meaning,
    squashed,
    unit_factor,
    without_unit,
)
from qnverify.formats.tables.writing import cell_name, cell_text, csv_text
from qnverify.model.demands import model_of_demands
from qnverify.model.fields import Names, non_negative
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.running.errors import InputError, ModelWarning, UnsupportedError, quoted

_POPULATION, _THINKING, _ARRIVALS, _SERVERS = "population", "think time", "arrival rate", "servers"
_WORDS = {
    _POPULATION: "population populations n customers users jobs",
    _THINKING: "thinktime thinktimes thinkingtime z",
    _ARRIVALS: "arrivalrate arrivalrates lambda",
    _SERVERS: "servers numberofservers",
    "total": " ".join(TOTALS[:3]),
    "remarks": "remark remarks note notes comment comments description",
    "other": "visits visitratio servicetime kind type",
}
_SPECIAL = {word: name for name, words in _WORDS.items() for word in words.split()}
_DELAY = ("inf", "infinite", "infinity", "\N{INFINITY}", "delay")


def _special(label: str) -> str | None:
    """An apostrophe marks a name."""
    return None if label.startswith("'") else _SPECIAL.get(squashed(without_unit(label)[0]))


def _is_data(row: Row) -> bool:
    label, *others = filter(None, row.cells)
    return squashed(label) != "station" and bool(others) and any(map(NUMBER.fullmatch, row.cells))


def _layout(text: str) -> tuple[str, int]:
    """The delimiter and the header's line, where the most rows of numbers follow a row of words."""
    found = []
    for order, (delimiter, rows) in enumerate(grids.starts(text)):
        for at, (row, following) in enumerate(pairwise(rows)):
            if not _is_data(row) and _is_data(following):
                body = takewhile(_is_data, rows[at + 1 :])
                fitting = sum(len(line.cells) <= len(row.cells) + bool(row.text) for line in body)
                found.append((fitting, -order, -row.line, delimiter))
    if not found:
        raise NoTableError(
            "no table of demands: it needs a header such as 'station,browse,buy' above rows of numbers"
        )
    _, _, line, delimiter = max(found)
    return delimiter, -line


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=2)


def _cells(text: str) -> tuple[list[str], list[tuple[int, str, list[str]]]]:
    """The headings; and each row's line, label and cells, with decimal points."""
    delimiter, line = _layout(text)
    rows = list(grids.rows(text, delimiter))
    header, body = (
        next(row for row in rows if row.line == line),
        [row for row in rows if row.line > line],
    )
    for row in (row for row in rows if row.line < line and _is_data(row)):
        _warn(f"line {row.line} is above the header, and its numbers were not read")
    table = [(row.line, row.under(header)) for row in body if not row.cells[0].startswith("# ")]
    first = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in table)
    start = next(
        (at for at, heading in enumerate(header.cells) if squashed(heading) == "station"), first
    )
    headings = {at: heading for at, heading in enumerate(header.cells) if heading and at != start}
    for number, cells in table:
        if any(cell and at != start and at not in headings for at, cell in enumerate(cells)):
            raise InputError(
                f"line {number}: a cell has no heading; quote a number that has a decimal comma"
            )
        if not any(cells[start : start + 1]):
            raise InputError(f"line {number}: the row has no name")
    for at in [at for at, heading in headings.items() if _special(heading) == "remarks"]:
        _warn(f"the column {quoted(headings.pop(at))} was not read")
    placed = [
        ("".join(cells[at : at + 1]).removeprefix("'"), f"line {n}")
        for n, cells in table
        for at in headings
    ]
    points = iter(grids.with_decimal_points(placed, delimiter))
    return list(headings.values()), [
        (n, cells[start], [next(points) for _ in headings]) for n, cells in table
    ]


def _named_unit(label: str) -> tuple[str, Fraction | None]:
    name, unit = without_unit(label)
    factor = (
        unit_factor("time", unit)
        if unit and label.endswith((")", "]")) and label[0] != "'"
        else None
    )
    return cell_name(label if factor is None else name), factor


def _given_row(given: Any, chains: list[str], flag: str) -> dict[str, Any]:
    """One value for each chain, in order or by name."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, Mapping):
        entries = given if isinstance(given, list | tuple) else [given]
        parts = [
            part
            for entry in entries
            for part in (entry.split(",") if isinstance(entry, str) else [entry])
        ]
        if not all(isinstance(part, str) and "=" in part for part in parts):
            if len(parts) != len(chains):
                raise InputError(
                    f"{flag}: give {len(chains)} values in the columns' order, or NAME=VALUE for some"
                )
            return dict(zip(chains, parts, strict=True))
        given = dict(part.rsplit("=", 1) for part in parts)
    return Names("chain", chains).table(given, flag)


def _model(text: str, population: Any, think_time: Any) -> dict[str, Any]:
    headings, table = _cells(text)
    kinds = [_special(heading) for heading in headings]
    for heading, kind in zip(headings, kinds, strict=True):
        is_result = (
            len(heading) > 1 and heading[0] != "'" and meaning(without_unit(heading)[0]) in MEASURES
        )
        if is_result or (
            kind not in (None, _SERVERS, "total")
            and squashed(heading) not in ("users", "jobs", "customers")
        ):
            raise NoTableError(
                f"the column {quoted(heading)} is not a chain's demands; if it is, write it as '{heading[:40]}"
            )
    if kinds.count(_SERVERS) > 1:
        raise InputError("duplicate column 'servers'; keep one")
    columns = {
        at: _named_unit(h) for at, h in enumerate(headings) if kinds[at] not in (_SERVERS, "total")
    }
    chains, units = [name for name, _ in columns.values()], set[Fraction | None]()
    Names("chain", chains)
    stations, special = [], dict[str, dict[str, Any]]()
    for line, label, cells in table:
        kind, (name, own) = _special(label), _named_unit(label)
        servers = cells[kinds.index(_SERVERS)] if _SERVERS in kinds else ""
        if (
            kind in special
            or kind in (_SERVERS, "other", "remarks")
            or (kind and kind != "total" and servers.strip("-"))
        ):
            raise InputError(
                f"line {line}: the row {quoted(label)} is a duplicate, or has no place here"
            )
        values: dict[str, Any] = {}
        for at, (chain, unit) in columns.items():
            if not re.fullmatch(r"[-\u2013\u2014]*", cells[at]) and kind != "total":
                values[chain] = non_negative(cells[at], f"line {line}, {quoted(chain)}")
                if kind in (None, _THINKING):
                    values[chain] *= own or unit or 1
                    units.add(own or unit)
                elif kind == _ARRIVALS:
                    if (factor := unit_factor("throughput", without_unit(label)[1])) is None:
                        raise InputError(
                            f"line {line}: {quoted(label)} has no known unit of a rate"
                        )
                    values[chain] *= factor
        if kind:
            special[kind] = values
        elif any(cells):
            count = None if servers.casefold() in _DELAY else servers if servers.strip("-") else 1
            stations.append((name, [values.get(chain, 0) for chain in chains], count))
        else:
            _warn(f"line {line}: {quoted(label)} has no numbers, and is not taken for a station")
    if "total" in (*kinds, *special):
        _warn("the totals are not a station or a chain, and were not read")
    if units - {None, 1}:
        if None in units:
            raise InputError(
                "some times have a unit and others have none; give each its unit, or use one throughout"
            )
        _warn("the times were converted to seconds")
    counts, rates, thinking = (
        special.get(kind, {}) for kind in (_POPULATION, _ARRIVALS, _THINKING)
    )
    counts |= {} if population is None else _given_row(population, chains, "--population")
    thinking |= {} if think_time is None else _given_row(think_time, chains, "--think-time")
    for chain in (chain for chain in chains if chain not in counts and chain not in rates):
        example = ",".join("1" * len(chains[:8]))
        raise InputError(
            f"{quoted(chain)} has no population; add a row 'population', or give --population {example}"
        )
    times = [thinking.get(chain, 0) for chain in chains] if thinking else None
    model = model_of_demands({chain: counts.get(chain) for chain in chains}, stations, times)
    for entry in (entry for entry in model["chains"] if entry["name"] in rates):
        entry["arrival_rate"] = rates[entry["name"]]
        if entry["population"] is None:
            del entry["population"]
    return model


def parse_demands(text: str, population: Any = None, think_time: Any = None) -> dict[str, Any]:
    """The model's plain data. `population` and `think_time` give or replace those rows."""
    model, others = grids.on_a_sheet(text, lambda sheet: _model(sheet, population, think_time))
    for name in others:
        _warn(f"the sheet {quoted(name)} was not read")
    return model


def demands_text(network: Network, delimiter: str) -> str:
    for station in (
        station for station in network.stations if station.rates or station.kind == "msccc"
    ):
        raise UnsupportedError(
            f"station {quoted(station.name)}: a table cannot express rates or groups; use JSON or TOML"
        )
    chains, delays = network.chains, [delay.name for delay in network.delays]
    lost = ["visits are folded into demands"] * any(
        e != 1 for chain in chains for e in chain.visits.values()
    )
    lost += ["the delays become the think time"] * (delays not in ([], ["think"]))
    if lost:
        _warn(f"in the table {', and '.join(lost)}")

    def label(name: str) -> str:
        text = cell_text(name)
        is_word = (
            _special(text)
            or meaning(without_unit(text)[0])
            or text.endswith((")", "]"))
            or text[0] == "#"
        )
        return f"'{text}" if is_word and not text.startswith("'") else text

    def numbers(values: list[Any]) -> list[str]:
        texts = ("" if value is None else short_text(Fraction(value)) for value in values)
        return [f"'{text}" if "/" in text else text for text in texts]

    rows = [["station", *(label(chain.name) for chain in chains), _SERVERS]]
    for station in network.queues:
        rows.append(
            [
                label(station.name),
                *numbers(
                    [*(network.demand(station.name, c.name) for c in chains), station.servers]
                ),
            ]
        )
    special: dict[str, list[Any]] = {
        _POPULATION: [chain.population for chain in chains],
        _ARRIVALS: [chain.arrival_rate for chain in chains],
        _THINKING: [
            sum(network.demand(name, chain.name) for name in delays) if delays else None
            for chain in chains
        ],
    }
    rows += [
        [name, *numbers(values), ""] for name, values in special.items() if set(values) != {None}
    ]
    return csv_text(rows, delimiter)
