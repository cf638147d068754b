"""A closed model from its demands alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from qnverify.running.errors import InputError


def model_of_demands(
    populations: Mapping[str, Any],
    rows: Sequence[tuple[str, Sequence[Any], Any]],
    think_times: Sequence[Any] | None,
) -> dict[str, Any]:
    """Each row has a station's name, its demands by chain, and its servers or `None` for a delay."""
    names = [name for name, _, _ in rows]
    delay = next(
        name for name in ("think" + "_" * n for n in range(len(names) + 1)) if name not in names
    )
    stations = [
        {"name": name, "service_time": dict(zip(populations, demands, strict=True))}
        | ({"kind": "delay"} if servers is None else {"kind": "ps", "servers": servers})
        for name, demands, servers in [
            *rows,
            *([] if think_times is None else [(delay, think_times, None)]),
        ]
    ]
    visits = {station["name"]: 1 for station in stations}
    chains = [
        {"name": name, "population": count, "visits": visits} for name, count in populations.items()
    ]
    return {"chains": chains, "stations": stations}


def _listed(given: Any, what: str, length: int | None = None, each: str = "") -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if length not in (None, len(values)):
        raise InputError(
            f"{what}: expected {length} entries, one for each {each}, and found {len(values)}"
        )
    return values


def model_of_arrays(
    populations: Any, demands: Any, think_times: Any, servers: Any
) -> dict[str, Any]:
    counts, table = _listed(populations, "populations"), _listed(demands, "demands")
    each = (
        [1] * len(table) if servers is None else _listed(servers, "servers", len(table), "station")
    )
    rows = [
        (
            f"q{at}",
            _listed(row, f"demands (station by chain), row {at}", len(counts), "chain"),
            count,
        )
        for at, (row, count) in enumerate(zip(table, each, strict=True), 1)
    ]
    thinking = (
        None if think_times is None else _listed(think_times, "think_times", len(counts), "chain")
    )
    return model_of_demands({f"c{at}": count for at, count in enumerate(counts, 1)}, rows, thinking)
