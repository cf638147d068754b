"""A table of demands, read and written: a row for each station and a column for each chain."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from qnverify.formats.tables import grids
from qnverify.formats.tables.demand_grid import (
    ARRIVAL_RATE,
    POPULATION,
    SERVERS,
    THINK_TIME,
    LabelledRow,
    read_grid,
    special_kind,
    warn,
)
from qnverify.formats.tables.grids import NoTableError
from qnverify.formats.tables.headings import (
    MEASURES,
    could_be_a_name,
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
from qnverify.running.errors import InputError, UnsupportedError, quoted

_DELAY = ("inf", "infinite", "infinity", "\N{INFINITY}", "delay")
"""The ways in which the column of servers may mark a delay."""
_NO_NUMBER = re.compile(r"[-\u2013\u2014]*")


class _Label(NamedTuple):
    """The name of a station or a chain, and the unit of its times in seconds, if it has one."""

    name: str
    unit: Fraction | None

    @classmethod
    def of(cls, written: str) -> "_Label":
        """From text such as "cpu (ms)". Brackets that hold no unit of time are part of the name."""
        name, unit = without_unit(written)
        if unit and written.endswith((")", "]")) and not written.startswith("'"):
            seconds = unit_factor("time", unit)
            if seconds is not None:
                return cls(cell_name(name), seconds)
        return cls(cell_name(written), None)


class _Table:
    """The numbers of a table of demands, with times in seconds where they have units.

    Attributes
    ----------
    chains
        The names, in the columns' order.
    stations
        For each its name, its demands in that order, and its servers or `None` for a delay.
    special_rows
        The other rows, such as the populations: by kind, and then by chain.
    """

    def __init__(self, headings: list[str], rows: list[LabelledRow]) -> None:
        for heading in headings:
            _require_column_of_demands(heading)
        kinds = [special_kind(heading) for heading in headings]
        if kinds.count(SERVERS) > 1:
            raise InputError("duplicate column 'servers'; keep one")
        self._servers_column = kinds.index(SERVERS) if SERVERS in kinds else None
        self._chain_columns = {
            at: _Label.of(heading)
            for at, heading in enumerate(headings)
            if kinds[at] not in (SERVERS, "total")
        }
        self.chains = [chain.name for chain in self._chain_columns.values()]
        Names("chain", self.chains)  # It refuses a duplicate.

        self.stations: list[tuple[str, list[Any], Any]] = []
        self.special_rows: dict[str, dict[str, Any]] = {}
        self._units: set[Fraction | None] = set()
        for row in rows:
            self._add(row)

        if "total" in kinds or "total" in self.special_rows:
            warn("the totals are not a station or a chain, and were not read")
        if self._units - {None, 1}:
            if None in self._units:
                raise InputError(
                    "some times have a unit and others have none; "
                    "give each its unit, or use one throughout"
                )
            warn("the times were converted to seconds")

    def _add(self, row: LabelledRow) -> None:
        kind = special_kind(row.label)
        servers = "" if self._servers_column is None else row.cells[self._servers_column]
        has_stray_servers = kind not in (None, "total") and bool(servers.strip("-"))
        if kind in self.special_rows or kind in (SERVERS, "other", "remarks") or has_stray_servers:
            raise InputError(
                f"line {row.line}: the row {quoted(row.label)} is a duplicate, or has no place here"
            )
        if kind == "total":
            self.special_rows[kind] = {}
        elif kind:
            self.special_rows[kind] = self._values(row, kind)
        elif any(row.cells):
            values = self._values(row, kind)
            demands = [values.get(chain, 0) for chain in self.chains]
            self.stations.append((_Label.of(row.label).name, demands, _server_count(servers)))
        else:
            label = quoted(row.label)
            warn(f"line {row.line}: {label} has no numbers, and is not taken for a station")

    def _values(self, row: LabelledRow, kind: str | None) -> dict[str, Any]:
        """A row's numbers by chain. The row's unit of time overrides the column's."""
        row_unit = _Label.of(row.label).unit
        values = {}
        for at, chain in self._chain_columns.items():
            if _NO_NUMBER.fullmatch(row.cells[at]):
                continue
            value = non_negative(row.cells[at], f"line {row.line}, {quoted(chain.name)}")
            if kind in (None, THINK_TIME):
                unit = row_unit or chain.unit
                self._units.add(unit)
                value *= unit or 1
            elif kind == ARRIVAL_RATE:
                value *= _rate_factor(row)
            values[chain.name] = value
        return values


def _require_column_of_demands(heading: str) -> None:
    """Refuse a heading that names a result or a parameter other than the servers."""
    word, _ = without_unit(heading)
    # A single letter, or a word such as "users", is more likely the name of a chain.
    is_result = len(heading) > 1 and not heading.startswith("'") and meaning(word) in MEASURES
    is_result = is_result and not could_be_a_name(word)
    is_usual_name = squashed(heading) in ("users", "jobs", "customers")
    is_parameter = special_kind(heading) not in (None, SERVERS, "total") and not is_usual_name
    if is_result or is_parameter:
        raise NoTableError(
            f"the column {quoted(heading)} is not a chain's demands; "
            f"if it is, write it as '{heading[:40]}"
        )


def _server_count(cell: str) -> str | int | None:
    """A cell of the column of servers: `None` for a delay, and 1 if it is empty."""
    if cell.casefold() in _DELAY:
        return None
    return cell if cell.strip("-") else 1


def _rate_factor(row: LabelledRow) -> Fraction:
    """What turns the arrival rates of a row into rates per second."""
    _, unit = without_unit(row.label)
    factor = unit_factor("throughput", unit)
    if factor is None:
        raise InputError(f"line {row.line}: {quoted(row.label)} has no known unit of a rate")
    return factor


def _given_row(given: Any, chains: list[str], flag: str) -> dict[str, Any]:
    """An argument's values by chain. It has one for each chain in order, or some by name."""
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, Mapping):
        return Names("chain", chains).table(given, flag)
    entries = given if isinstance(given, list | tuple) else [given]
    parts: list[Any] = []
    for entry in entries:
        parts += entry.split(",") if isinstance(entry, str) else [entry]
    if all(isinstance(part, str) and "=" in part for part in parts):
        by_name = dict(part.rsplit("=", 1) for part in parts)
        return Names("chain", chains).table(by_name, flag)
    if len(parts) != len(chains):
        raise InputError(
            f"{flag}: give {len(chains)} values in the columns' order, or NAME=VALUE for some"
        )
    return dict(zip(chains, parts, strict=True))


def _model(text: str, population: Any, think_time: Any) -> dict[str, Any]:
    """The plain data of the model on one sheet."""
    headings, rows = read_grid(text)
    table = _Table(headings, rows)
    chains = table.chains
    counts = table.special_rows.get(POPULATION, {})
    rates = table.special_rows.get(ARRIVAL_RATE, {})
    thinking = table.special_rows.get(THINK_TIME, {})
    if population is not None:
        counts |= _given_row(population, chains, "--population")
    if think_time is not None:
        thinking |= _given_row(think_time, chains, "--think-time")
    for chain in chains:
        if chain not in counts and chain not in rates:
            example = ",".join("1" for _ in chains[:8])
            raise InputError(
                f"{quoted(chain)} has no population; "
                f"add a row 'population', or give --population {example}"
            )

    populations = {chain: counts.get(chain) for chain in chains}
    think_times = [thinking.get(chain, 0) for chain in chains] if thinking else None
    model = model_of_demands(populations, table.stations, think_times)
    for entry in model["chains"]:
        if entry["name"] in rates:
            entry["arrival_rate"] = rates[entry["name"]]
            if entry["population"] is None:
                del entry["population"]
    return model


def parse_demands(text: str, population: Any = None, think_time: Any = None) -> dict[str, Any]:
    """The model's plain data. `population` and `think_time` give or replace those rows."""
    model, other_sheets = grids.on_a_sheet(
        text, lambda sheet: _model(sheet, population, think_time)
    )
    for name in other_sheets:
        warn(f"the sheet {quoted(name)} was not read")
    return model


def demands_text(network: Network, delimiter: str) -> str:
    """A network as a table of demands, with a warning of what the table does not keep."""
    for station in network.stations:
        if station.rates or station.kind == "msccc":
            raise UnsupportedError(
                f"station {quoted(station.name)}: a table cannot express rates or groups; "
                "use JSON or TOML"
            )
    _warn_of_losses(network)
    chains = network.chains
    rows = [["station", *(_name_cell(chain.name) for chain in chains), SERVERS]]
    for queue in network.queues:
        demands = [network.demand(queue.name, chain.name) for chain in chains]
        rows.append([_name_cell(queue.name), *map(_number_cell, [*demands, queue.servers])])

    special_rows: dict[str, list[Any]] = {
        POPULATION: [chain.population for chain in chains],
        ARRIVAL_RATE: [chain.arrival_rate for chain in chains],
    }
    if network.delays:
        special_rows[THINK_TIME] = [
            sum(network.demand(delay.name, chain.name) for delay in network.delays)
            for chain in chains
        ]
    for label, values in special_rows.items():
        if any(value is not None for value in values):
            rows.append([label, *map(_number_cell, values), ""])
    return csv_text(rows, delimiter)


def _warn_of_losses(network: Network) -> None:
    losses = []
    if any(visits != 1 for chain in network.chains for visits in chain.visits.values()):
        losses.append("visits are folded into demands")
    if [delay.name for delay in network.delays] not in ([], ["think"]):
        losses.append("the delays become the think time")
    if losses:
        warn(f"in the table {', and '.join(losses)}")


def _name_cell(name: str) -> str:
    """A name, behind an apostrophe if it could be read back as a keyword, a unit or a comment."""
    text = cell_text(name)
    if text.startswith("'"):
        return text
    word, _ = without_unit(text)
    if special_kind(text) or meaning(word) or text.endswith((")", "]")) or text.startswith("#"):
        return f"'{text}"
    return text


def _number_cell(value: Any) -> str:
    """A number, behind an apostrophe if it is a fraction, which would be taken for a date."""
    if value is None:
        return ""
    text = short_text(Fraction(value))
    return f"'{text}" if "/" in text else text
