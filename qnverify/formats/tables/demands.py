"""A table of demands as a model. Each number is what the labels of its row and column say."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from qnverify.documents.document import counted
from qnverify.formats.rows import given_row, given_values
from qnverify.formats.tables.cells import Cell, fitting_unit, is_rounding_of
from qnverify.formats.tables.headings import Choices, column_flag
from qnverify.formats.tables.model_doubts import require_no_stated_think_time, settled
from qnverify.formats.tables.model_grid import Grid, read_grid, warn
from qnverify.formats.tables.model_labels import OF_CHAINS, OF_VISITS, Label, LabelReader
from qnverify.formats.tables.orientation import kind_of_rows
from qnverify.formats.tables.sheets import Sheet, on_a_sheet
from qnverify.formats.tables.words import VALUE_WORDS, squashed, unit_kind
from qnverify.formats.tables.writing import cell_name
from qnverify.model.demands import model_of_demands
from qnverify.model.fields import Names, non_negative, read_count
from qnverify.model.numbers import last_digit_unit, short_text
from qnverify.model.reading import MAX_COUNT
from qnverify.running.errors import InputError, quoted, safe, unknown

_DELAY = ("inf", "infinite", "infinity", "\N{INFINITY}", "delay")
"""The ways in which the column of servers may mark a delay."""
_KINDS = {
    "delay": "delay is inf infinite infiniteserver think",
    "ps": "ps processorsharing queue queueing queuing li loadindependent",
    "fcfs": "fcfs fifo",
    "lcfs": "lcfspr",
}
_KIND_OF_WORD = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_MOST_NAMED = 4
"""How many names or numbers the sentence on the reading lists."""


class _Number(NamedTuple):
    """A number, in seconds if it has a unit; its last digit's worth; and where it stands."""

    value: Fraction
    last_digit: Fraction
    place: str
    heading: str


class _Table:
    """The numbers of a grid that has its stations down the rows.

    Attributes
    ----------
    chains
        The names, in the table's order.
    stations
        By name, the `servers` and the `kind` that the table gives each.
    of_chains
        The populations, think times and arrival rates: by term, and then by chain.
    of_visits
        By station and chain, its demand, visits, service time or service rate.
    is_in_seconds
        Whether the times have units, and so are now seconds.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._at = {label.term: at for at, label in enumerate(grid.columns)}
        self._units_row = next(
            (
                cells
                for label, cells in zip(grid.rows, grid.cells, strict=True)
                if label.term == "unit"
            ),
            None,
        )
        self.chains = self._chain_names()
        self.stations: dict[str, dict[str, Any]] = {}
        self.of_chains: dict[str, dict[str, _Number]] = {term: {} for term in OF_CHAINS}
        self.of_visits: dict[tuple[str, str], dict[str, _Number]] = {}
        self._arrival_seconds: dict[Fraction | None, str] = {}
        self._rows_seen: set[str] = set()
        self._seconds: dict[Fraction | None, str] = {}
        for label, cells in zip(grid.rows, grid.cells, strict=True):
            self._add_row(label, cells)

        for label in (*grid.rows, *grid.columns):
            if label.term == "total":
                warn("the totals are not a station or a chain, and were not read")
            elif label.term == "remarks":
                warn(f"the column {quoted(label.written)} was not read")
        if self._seconds.keys() - {None, 1}:
            if None in self._seconds:
                raise InputError(
                    f"{self._seconds[None]}: some times have a unit and others, such as this one, "
                    "have none; give each its unit, or use one throughout"
                )
            warn("the times were converted to seconds")
        if None in self._arrival_seconds and any((unit or 1) > 1 for unit in self._seconds):
            raise InputError(
                f"{self._arrival_seconds[None]}: the times have a unit, and the arrivals have "
                "none; give them one, as in 'arrival rate (1/min)'"
            )
        self.is_in_seconds = any(self._seconds) or any(self._arrival_seconds)

    def _chain_names(self) -> list[str]:
        columns = self._grid.columns
        seen = set()
        for label in columns:
            if (label.term, label.name) in seen and label.term not in (
                "total",
                "remarks",
                "ignore",
            ):
                what = "chain name" if label.name else "column"
                raise InputError(
                    f"{label.place}: duplicate {what} {quoted(label.written)}; keep one"
                )
            seen.add((label.term, label.name))
        names = [label.name for label in columns if label.name]
        if "chain" in self._at:
            names += [cell_name(cell.text) for cell in self._grid.column(self._at["chain"])]
        of_visits = [label for label in columns if label.term in OF_VISITS]
        if not any(names) and [label.term for label in of_visits] == ["demand"]:
            names = [of_visits[0].as_name]
        chains = list(dict.fromkeys(filter(None, names))) or ["customers"]
        Names("chain", chains)  # It refuses a duplicate.
        return chains

    def _text_under(self, term: str, cells: list[Cell]) -> str:
        """What a row has in the column for this term."""
        if term not in self._at or cells[self._at[term]].is_empty:
            return ""
        return cells[self._at[term]].text

    def _add_row(self, row: Label, cells: list[Cell]) -> None:
        if row.term in ("total", "remarks", "ignore", "unit"):
            return
        servers = self._text_under("servers", cells)
        is_delay = row.term == "think_time" and servers.casefold() in _DELAY
        if row.term in OF_CHAINS and row.term in self._rows_seen and "chain" not in self._at:
            raise InputError(f"{row.place}: the row {quoted(row.written)} is a duplicate; keep one")
        self._rows_seen.add(row.term)
        if row.term in ("servers", "kind") or (row.term in OF_CHAINS and servers and not is_delay):
            raise row.refusal("station", "has no place here", "ignore")
        station = ""
        if row.term not in OF_CHAINS:
            if all(cell.is_empty for cell in cells):
                warn(f"{row.place}: {quoted(row.written)} has no numbers, so it is no station")
                return
            station = self._add_station(row, cells)
        for at, (column, cell) in enumerate(zip(self._grid.columns, cells, strict=True)):
            if column.term in ("", *OF_VISITS, *OF_CHAINS) and not cell.is_empty:
                is_alone = sum(not each.is_empty for each in cells) == 1
                term = (
                    row.term if is_alone and row.term in OF_CHAINS else _term_of(row, column, cell)
                )
                if term:
                    chain = column.name or cell_name(self._text_under("chain", cells))
                    number = self._number(term, row, at, cells)
                    self._keep(term, station, chain, number)

    def _add_station(self, row: Label, cells: list[Cell]) -> str:
        name = row.name if row.name and squashed(row.name) not in VALUE_WORDS else "queue"
        if name in self.stations and row.name and not row.term and "chain" not in self._at:
            raise InputError(f"{row.place}: duplicate station name {quoted(name)}; keep one")
        station = self.stations.setdefault(name, {})
        found: dict[str, Any] = {}
        if name != row.name and len(self.chains) == 1:
            found["kind"] = "fcfs"  # A lone queue without a name is the textbook's.
        if kind := self._text_under("kind", cells):
            if squashed(kind) not in _KIND_OF_WORD:
                raise unknown("kind of station", kind, _KINDS, cells[self._at["kind"]].place)
            found["kind"] = _KIND_OF_WORD[squashed(kind)]
        servers = self._text_under("servers", cells)
        if servers.casefold() in _DELAY:
            found["kind"] = "delay"
        elif servers:
            cell = cells[self._at["servers"]]
            cell.number().unit_for("servers", "", cell.place)
            place = f"{cell.place}, servers"
            found["servers"] = read_count(cell.number().with_point, place, 1, MAX_COUNT)
        for key, value in found.items():
            if station.setdefault(key, value) != value:
                raise InputError(f"{row.place}: {quoted(name)} has another {key} above; keep one")
        return name

    def _number(self, term: str, row: Label, at: int, cells: list[Cell]) -> _Number:
        """The cell in column `at`. Its own unit overrides its row's, and that its column's."""
        column, cell = self._grid.columns[at], cells[at]
        place = f"{cell.place}, {quoted(column.name or column.written)}"
        under = "" if self._units_row is None else self._units_row[at].text
        of_column = (column.unit or under).strip("()[]")
        of_row = row.unit or self._text_under("unit", cells)
        # The unit of a chain's times is not that of its population, nor a station's of its visits.
        if term != (column.term or "demand") and fitting_unit(of_column, term) is None:
            of_column = ""
        if term == "visits" and row.term != term and fitting_unit(of_row, term) is None:
            of_row = ""
        written = cell.number()
        if not written.unit and fitting_unit(of_row or of_column, term) is None:
            label = row if of_row else column
            raise InputError(
                f"{label.place}: {quoted(of_row or of_column)} is no known unit of {term}; "
                f"say what it is, as in {column_flag(label.written, _example(term))}"
            )
        value = non_negative(written.with_point, place)
        unit = written.unit_for(term, of_row or of_column, place)
        if term in ("demand", "service_time", "service_rate", "think_time") and value:
            self._seconds.setdefault(unit.seconds, place)
        elif term in ("arrival_rate", "interarrival_time"):
            self._arrival_seconds.setdefault(unit.seconds, place)
        last_digit = last_digit_unit(written.with_point)
        return _Number(value * unit.factor, last_digit * unit.factor, place, column.written)

    def _keep(self, term: str, station: str, chain: str, number: _Number) -> None:
        """Keep a number for its chain. A column that names none is about them all."""
        if term == "interarrival_time":
            if not number.value:
                raise InputError(f"{number.place}: the time between arrivals must be above zero")
            term, number = "arrival_rate", number._replace(value=1 / number.value)
        needs_chain = term in ("population", "arrival_rate") or (term == "demand" and station)
        if not chain and len(self.chains) > 1 and needs_chain:
            raise InputError(f"{number.place}: it does not say which chain's {term} it is")
        for owner in [chain] if chain else self.chains:
            if term in OF_CHAINS:
                kept = self.of_chains[term].setdefault(owner, number)
                is_duplicate = kept.value != number.value
            else:
                kept = self.of_visits.setdefault((station, owner), {}).setdefault(term, number)
                is_duplicate = kept is not number
            if is_duplicate:
                raise InputError(
                    f"{number.place}: a duplicate {term} of {quoted(owner)}, after {kept.place}; "
                    "keep one"
                )


def _example(term: str) -> str:
    """A meaning for `--column`, with a unit that the term can have."""
    unit = {"time": " (ms)", "rate": " (1/s)"}.get(unit_kind(term), "")
    return term + unit


def _term_of(row: Label, column: Label, cell: Cell) -> str | None:
    """What a number is. A chain's own row, such as its think time, overrides the column."""
    if row.term in OF_CHAINS and column.term == "visits" and row.term == "think_time":
        if non_negative(cell.number().with_point, cell.place) != 1:
            raise InputError(
                f"{cell.place}: the think time is that of a whole cycle, and has no visits; "
                "for a delay with visits, give a station the servers 'inf'"
            )
        return None
    if row.term in OF_CHAINS and column.term not in OF_CHAINS:
        return row.term
    if row.term and column.term and row.term != column.term:
        if column.term in OF_CHAINS and row.term in OF_VISITS:
            return column.term
        raise row.refusal("station", f"is read as {row.term}, and its column as {column.term}")
    return row.term or column.term or "demand"


def _visits_and_time(numbers: dict[str, _Number]) -> tuple[Fraction, Fraction]:
    """A chain's visits to a station and the time of each, from those of D = V S that are given."""
    values = {term: number.value for term, number in numbers.items()}
    place = next(iter(numbers.values())).place
    if "service_rate" in values:
        if not values["service_rate"]:
            raise InputError(f"{numbers['service_rate'].place}: a service rate must be above zero")
        _require_agreement(numbers, "service_time", 1 / values["service_rate"])
        values["service_time"] = 1 / values["service_rate"]
    time = values.get("service_time")
    if time is not None and "visits" not in values and "demand" in values:
        return (values["demand"] / time if time else Fraction(0)), time
    visits = values.get("visits", Fraction(1))
    if time is not None:
        _require_agreement(numbers, "demand", visits * time)
        return visits, time
    if "demand" not in values and visits:
        raise InputError(f"{place}: there are visits, and no service time, rate or demand")
    if not visits and values.get("demand"):
        raise InputError(f"{place}: there is a demand, and no visits")
    return visits, values["demand"] / visits if visits else Fraction(0)


def _require_agreement(numbers: dict[str, _Number], term: str, value: Fraction) -> None:
    given = numbers.get(term)
    if given and not is_rounding_of(value, given.value, given.last_digit):
        flag = column_flag(given.heading, "ignore")
        raise InputError(
            f"{given.place}: the {term} is {short_text(given.value)}, and by the other columns "
            f"it is {short_text(value)}; correct it, or give {flag}"
        )


def _model(table: _Table, population: Any, think_time: Any) -> dict[str, Any]:
    """The plain data of the model."""
    chains = table.chains
    counts, thinking, rates = (
        {chain: number.value for chain, number in table.of_chains[term].items()}
        for term in ("population", "think_time", "arrival_rate")
    )
    counts |= given_row(population, chains, "--population")
    thinking |= given_row(think_time, chains, "--think-time")
    for chain in chains:
        if chain not in counts and chain not in rates:
            example = ",".join("1" for _ in chains[:8])
            raise InputError(
                f"{quoted(chain)} has no population; "
                f"add a row 'population', or give --population {example}"
            )

    pairs = {pair: _visits_and_time(numbers) for pair, numbers in table.of_visits.items()}
    rows = []
    for name, station in table.stations.items():
        times = [pairs.get((name, chain), (1, 0))[1] for chain in chains]
        is_delay = station.get("kind") == "delay"
        rows.append((name, times, None if is_delay else station.get("servers", 1)))
    think_times = [thinking.get(chain, 0) for chain in chains] if thinking else None
    model = model_of_demands({chain: counts.get(chain) for chain in chains}, rows, think_times)
    for entry, station in zip(model["stations"], table.stations.values(), strict=False):
        entry["kind"] = station.get("kind", entry["kind"])
    has_visits = any(visits != 1 for visits, _ in pairs.values())
    for entry in model["chains"]:
        if has_visits:
            given = {name: pairs.get((name, entry["name"]), (0, 0))[0] for name in table.stations}
            entry["visits"] = entry["visits"] | given
        if entry["name"] in rates:
            entry["arrival_rate"] = rates[entry["name"]]
            if entry["population"] is None:
                del entry["population"]
    return model


def _some(texts: Iterable[object], last: str = ", ") -> str:
    """The first few, with the word `last` before the last of them."""
    shown = [short_text(text) if isinstance(text, Fraction) else str(text) for text in texts]
    shown = [safe(text if len(text) <= 40 else f"{text[:37]}...") for text in shown]
    if len(shown) > _MOST_NAMED:
        return f"{', '.join(shown[: _MOST_NAMED - 1])}, ..."
    return last.join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _reading(table: _Table, model: dict[str, Any], grid: Grid) -> str:
    """How the table was read: "2 chains (browse, buy) on 3 queues; think times 1 and 2"."""
    stations = model["stations"][: len(table.stations)]
    groups = []
    for noun in ("queue", "delay"):
        names = [
            each["name"] for each in stations if (each["kind"] == "delay") == (noun == "delay")
        ]
        if names:
            groups.append(f"{counted(len(names), noun)} ({_some(names)})")
    chains = f"{counted(len(table.chains), 'chain')} ({_some(table.chains)})"
    parts = [f"{chains} on {' and '.join(groups) or 'no queue'}"]

    def add(noun: str, values: list[Any]) -> None:
        if values:
            parts.append(f"{noun}{'s' if len(values) > 1 else ''} {_some(values, ' and ')}")

    for key in ("population", "arrival_rate"):
        add(key.replace("_", " "), [chain[key] for chain in model["chains"] if key in chain])
    for think in model["stations"][len(stations) :]:
        add("think time", list(think["service_time"].values()))
    if any(each.get("servers", 1) != 1 for each in stations):
        add("server count", [each["servers"] for each in stations if "servers" in each])
    terms = {term for numbers in table.of_visits.values() for term in numbers}
    nouns = [term.replace("_", " ").removesuffix("s") + "s" for term in OF_VISITS if term in terms]
    numbers = f"the numbers are {' and '.join(nouns) or 'demands'}"
    if terms and not terms & {"visits", "demand"}:
        numbers += ", with one visit each"
    parts.append(numbers + (", and times are in seconds" if table.is_in_seconds else ""))
    passed = [f"{place} ({quoted(text)})" for text, place in grid.titles]
    passed += [
        quoted(each.written) for each in (*grid.rows, *grid.columns) if each.term == "ignore"
    ]
    if passed:
        more = f" and {len(passed) - 10} more" if len(passed) > 10 else ""
        parts.append(f"not read: {', '.join(passed[:10])}{more}")
    return "; ".join(parts)


def read_demands(
    sheets: Sequence[Sheet], choices: Choices, population: Any = None, think_time: Any = None
) -> tuple[dict[str, Any], str]:
    """The model's plain data, and how it was read.

    `population` and `think_time` give or replace those rows.
    """

    def read(sheet: Sheet) -> tuple[dict[str, Any], str]:
        grid = read_grid(sheet, LabelReader(choices))
        named = [name for name, _ in given_values(population)]
        is_transposed = kind_of_rows(grid, named) == "chain"
        grid = settled(grid.transposed() if is_transposed else grid, is_transposed=is_transposed)
        table = _Table(grid)
        if think_time is None and not table.of_chains["think_time"]:
            require_no_stated_think_time(grid)
        model = _model(table, population, think_time)
        reading = "; ".join([_reading(table, model, grid), *sheet.remarks])
        return model, f"{reading}; from the sheet {quoted(sheet.name)}" if sheet.name else reading

    found, other_sheets = on_a_sheet(sheets, read)
    for sheet in other_sheets:
        warn(f"the {'hidden ' if sheet.is_hidden else ''}sheet {quoted(sheet.name)} was not read")
    return found
