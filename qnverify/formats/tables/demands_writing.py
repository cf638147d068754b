"""A network as a table of demands: a row for each station and a column for each chain."""

from fractions import Fraction
from typing import Any

from qnverify.formats.tables.cells import Cell
from qnverify.formats.tables.headings import Choices
from qnverify.formats.tables.model_grid import warn
from qnverify.formats.tables.model_labels import LabelReader
from qnverify.formats.tables.writing import cell_text, csv_text
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.running.errors import UnsupportedError, quoted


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
    rows = [["station", *(_name_cell(chain.name) for chain in chains), "servers"]]
    for queue in network.queues:
        demands = [network.demand(queue.name, chain.name) for chain in chains]
        rows.append([_name_cell(queue.name), *map(_number_cell, [*demands, queue.servers])])

    special_rows: dict[str, list[Any]] = {
        "population": [chain.population for chain in chains],
        "arrival rate": [chain.arrival_rate for chain in chains],
    }
    if network.delays:
        special_rows["think time"] = [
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
    label = LabelReader(Choices()).label(Cell(text, ""))
    is_plain = label.is_name and label.name == text and not label.doubt
    return text if is_plain and not text.endswith((")", "]")) else f"'{text}"


def _number_cell(value: Any) -> str:
    """A number, behind an apostrophe if it is a fraction, which would be taken for a date."""
    if value is None:
        return ""
    text = short_text(Fraction(value))
    return f"'{text}" if "/" in text else text
