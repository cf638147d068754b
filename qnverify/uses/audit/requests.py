"""What the ready adapters ask of a request."""

from typing import Any, TypeAlias

Request: TypeAlias = dict[str, Any]


def is_ordinary(request: Request, *, rates: bool = False, servers: bool = True) -> bool:
    """Whether it is a closed network with a queue, no MSCCC station, and only the features allowed."""
    return (
        bool(request["demands"])
        and None not in request["populations"]
        and all(station["kind"] != "msccc" for station in request["model"]["stations"])
        and (rates or not any(request["rates"]))
        and (servers or set(request["servers"]) == {1})
    )


def speeds(request: Request) -> list[list[float]]:
    """For each queue, its speed with 1, 2, ... customers, up to the whole population."""
    counts = range(1, max(sum(request["populations"]), 1) + 1)
    return [
        [rates[min(n, len(rates)) - 1] if rates else min(n, servers) for n in counts]
        for rates, servers in zip(request["rates"], request["servers"], strict=True)
    ]
