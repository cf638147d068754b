"""A closed model from its demands alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from qnverify.running.errors import InputError


def model_of_demands(
    populations: Mapping[str, Any],
    rows: Sequence[tuple[str, Sequence[Any], Any]],
    think_times: Sequence[Any] | None,
) -> dict[str, Any]:
    """The file form of a closed model in which every chain visits every station once.

    Each row has a station's name, its demands by chain, and its servers or `None` for a delay.
    """
    rows = list(rows)
    if think_times is not None:
        taken = {name for name, _, _ in rows}
        delay = "think"
        while delay in taken:
            delay += "_"
        rows.append((delay, think_times, None))
    stations = []
    for name, demands, servers in rows:
        times = dict(zip(populations, demands, strict=True))
        station: dict[str, Any] = {"name": name, "service_time": times}
        if servers is None:
            station["kind"] = "delay"
        else:
            station |= {"kind": "ps", "servers": servers}
        stations.append(station)
    visits = {station["name"]: 1 for station in stations}
    chains = [
        {"name": name, "population": count, "visits": visits} for name, count in populations.items()
    ]
    return {"chains": chains, "stations": stations}


def _listed(given: Any, what: str, length: int | None = None, each: str = "") -> list[Any]:
    """A sequence, an array or a single number as a list, which must have `length` if given."""
    if hasattr(given, "tolist"):
        given = given.tolist()
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if length not in (None, len(values)):
        raise InputError(
            f"{what}: expected {length} entries, one for each {each}, and found {len(values)}"
        )
    return values


def model_of_arrays(
    populations: Any,
    demands: Any,
    think_times: Any,
    servers: Any,
) -> dict[str, Any]:
    """The file form of what `Network.from_demands` is given."""
    counts = _listed(populations, "populations")
    table = _listed(demands, "demands")
    if servers is None:
        servers = [1] * len(table)
    servers = _listed(servers, "servers", len(table), "station")
    rows = []
    for number, (row, count) in enumerate(zip(table, servers, strict=True), 1):
        by_chain = _listed(row, f"demands (station by chain), row {number}", len(counts), "chain")
        rows.append((f"q{number}", by_chain, count))
    if think_times is not None:
        think_times = _listed(think_times, "think_times", len(counts), "chain")
    named = {f"c{number}": count for number, count in enumerate(counts, 1)}
    return model_of_demands(named, rows, think_times)
