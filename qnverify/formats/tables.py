"""Results as CSV or TSV: tables as people save them, and tables that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.model.errors import InputError, quoted, safe
from qnverify.model.fields import Names, plain_key
from qnverify.model.network import Network
from qnverify.model.solution import CHAIN_MEASURES, VISIT_MEASURES, Measure, Solution

_MEASURES = (*VISIT_MEASURES, "cycle_time", "normalizing_constant", "log_normalizing_constant")
_COLUMNS = ("chain", "station", *_MEASURES)
_ALIASES = {"class": "chain", "node": "station", "utilisation": "utilization", "queuelength": "queue_length"}
_ALIASES |= {"responsetime": "response_time", "cycletime": "cycle_time"}
_NUMBER = re.compile(r"[+-]?[.,]?[0-9][0-9.,/eE+-]*")
_HEADER_WITHIN = 50
_COULD_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")
_NOT_PLAIN_TEXT = re.compile(r"\s*[=+\-@'\uff1d\uff0b\uff0d\uff20]|[\t\r]|[\d\s.,:/eE%+-]+\Z")


def cell_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula, a number or a date."""
    text = safe(text)
    return f"'{text}" if _NOT_PLAIN_TEXT.match(text) else text


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def solution_csv(solution: Solution, number: Callable[[Any], str]) -> str:
    """A row for each chain, with no station, and one for each chain at each station."""

    def cells(measures: Any) -> list[str]:
        texts = ("" if (value := getattr(measures, name, None)) is None else number(value) for name in _MEASURES[:5])
        return [text if re.fullmatch(r"(-?[0-9][0-9.e+-]*)?", text) else cell_text(text) for text in texts]

    rows = [list(_COLUMNS[:7]), *([cell_text(name), "", *cells(chain)] for name, chain in solution.chains.items())]
    for name, station in solution.stations.items():
        rows += [[cell_text(chain), cell_text(name), *cells(visit)] for chain, visit in station.chains.items()]
    return csv_text(rows)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _column(heading: str) -> str:
    return _ALIASES.get(plain_key(heading), plain_key(heading))


def _find_header(text: str) -> tuple[str, int, list[str]]:
    """The delimiter and row that name the most columns. What stands above that row is a title."""
    candidates = [
        (sum(_column(cell) in _COLUMNS for cell in row), -line, delimiter, row)
        for delimiter in "\t;,|"
        for line, row in islice(_rows(text[:100_000], delimiter), _HEADER_WITHIN)
        if any(_column(cell) in _MEASURES for cell in row)
    ]
    if not candidates:
        raise InputError(f"no header row names a measure; expected columns such as {', '.join(_COLUMNS[:7])}")
    _, line, delimiter, row = max(candidates, key=lambda candidate: candidate[:2])
    return delimiter, -line, row


def read_table_of_results(given: Given, text: str, network: Network) -> Given:
    delimiter, header_line, header = _find_header(text)
    columns = [_column(cell) for cell in header]
    for column in (column for column in _COLUMNS if columns.count(column) > 1):
        raise InputError(f"line {header_line}: duplicate column {quoted(column)}; keep one")
    pairs = zip(header, columns, strict=True)
    taken = [column for heading, column in pairs if column and given.takes("column", heading, column, _COLUMNS)]
    chains = Names("chain", (chain.name for chain in network.chains))
    stations = Names("station", (station.name for station in network.stations))
    cells: dict[Measure, tuple[str, str]] = {}
    for line, row in _rows(text, delimiter):
        if line == header_line or not any(row) or row == header:
            continue
        if line < header_line or row[0].startswith("# "):
            if any(map(_NUMBER.fullmatch, row)):
                given.ungraded.append(Ungraded(f"line {line}", "it has numbers, but is a comment or above the header"))
            continue
        if any(row[len(columns) :]) or any(
            cell for cell, column in zip(row[1:], columns[1:], strict=False) if not column
        ):
            raise InputError(
                f"line {line}: more cells than the header has columns; quote a number that has a decimal comma"
            )
        if row[0] and not columns[0] and not given.ignores("column 1"):
            given.ungraded.append(Ungraded("column 1", "it has no heading"))
        entry = dict(zip(columns, row, strict=False))
        only_chain = network.chains[0].name if len(network.chains) == 1 else None
        chain = _name(chains, entry.get("chain"), f"line {line}") or only_chain
        station = _name(stations, entry.get("station"), f"line {line}")
        for name in (name for name in _MEASURES if name in taken):
            place, cell = f"line {line}, {name}", entry.get(name, "").removeprefix("'")
            blank = Claim.of(Measure(name), cell, place).blank if "," not in cell else None
            if blank and station is None and name not in CHAIN_MEASURES and not name.endswith("constant"):
                continue  # A chain's own row has no such measure.
            measure = _measure(name, chain, station, place)
            if measure in cells and measure.station != station:
                # A table by chain and station may repeat a chain's own measure on each of its rows, or leave it out.
                if blank or cells[measure][0] == cell:
                    continue
                if Claim.of(measure, cells[measure][0].replace(",", "."), place).blank:
                    del cells[measure]
            if measure in cells:
                raise InputError(f"{place}: duplicate of {cells[measure][1]}; keep one")
            cells[measure] = (cell, place)
    for measure, cell_and_place in zip(cells, _with_decimal_points(cells.values(), delimiter), strict=True):
        given.add(measure, *cell_and_place)
    return given


def _name(names: Names, cell: str | None, place: str) -> str | None:
    if not cell:
        return None
    try:
        return names.find(cell.removeprefix("'"), place)
    except InputError:
        return names.find(cell, place)


def _measure(name: str, chain: str | None, station: str | None, place: str) -> Measure:
    if name.endswith("constant"):
        return Measure(name)
    if chain is None:
        raise InputError(f"{place}: the model has several chains, so the row must name one in a column 'chain'")
    if station is None and name not in CHAIN_MEASURES:
        raise InputError(f"{place}: it belongs to a station, so the row must name one in a column 'station'")
    return Measure(name, chain, station if name in VISIT_MEASURES else None)


def _with_decimal_points(cells: Iterable[tuple[str, str]], delimiter: str) -> list[tuple[str, str]]:
    """A table uses one decimal mark throughout. Where `1,234` could mean either, that is an error."""
    cells = list(cells)
    commas = [cell for cell in cells if "," in cell[0]]
    if not commas:
        return cells
    point = next((cell for cell in cells if "." in cell[0] and _NUMBER.fullmatch(cell[0])), None)
    if point or (delimiter != ";" and all(_COULD_BE_THOUSANDS.fullmatch(text) for text, _ in commas)):
        other = f", and {point[1]} has a point" if point and point != commas[0] else ""
        raise InputError(
            f"{commas[0][1]}: the comma in {quoted(commas[0][0])} could mark decimals or thousands{other}; "
            "write the numbers with a decimal point and no separators"
        )
    return [(text.replace(",", "."), place) for text, place in cells]
