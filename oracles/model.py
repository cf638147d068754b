"""What the oracles read from a model's plain data, and the measures that follow from flows and queues."""

from collections import Counter
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

Data = Mapping[str, Any]


class OutOfReachError(Exception):
    """The oracle does not cover this model."""


def per_chain(value: Any, chain: Data) -> Any:
    """A number that is given once, or for each chain."""
    return value.get(chain["name"], 0) if isinstance(value, Mapping) else value


def solve_linear(matrix: list[list[Fraction]]) -> list[Fraction]:
    """Gauss-Jordan elimination of a regular system, with the right side as its last column."""
    for column in range(len(matrix)):
        pivot = next(row for row in range(column, len(matrix)) if matrix[row][column])
        matrix[column], matrix[pivot] = matrix[pivot], matrix[column]
        matrix[column] = [entry / matrix[column][column] for entry in matrix[column]]
        for row, entries in enumerate(matrix):
            if row != column and entries[column]:
                matrix[row] = [a - entries[column] * b for a, b in zip(entries, matrix[column], strict=True)]
    return [row[-1] for row in matrix]


def visit_ratios(chain: Data, number: Callable[[Any], Any] = Fraction) -> dict[str, Any]:
    """Station -> visit ratio, where it is not zero."""
    if "visits" in chain:
        return {station: number(e) for station, e in chain["visits"].items() if number(e)}
    if "route" in chain:
        return {station: number(count) for station, count in Counter[str](chain["route"]).items()}
    routing, entry = chain["routing"], chain.get("entry", {})
    names = list({**routing, **entry, **{target: 0 for row in routing.values() for target in row}})
    reference = None if "entry" in chain else chain.get("reference", names[0])
    equations = []
    for target in names:
        # What flows in equals the visit ratio; at the reference the ratio is one.
        inflow = [Fraction(routing.get(source, {}).get(target, 0)) * (target != reference) for source in names]
        left = [(source == target) - share for source, share in zip(names, inflow, strict=True)]
        equations.append([*left, Fraction(entry.get(target, target == reference))])
    return {name: number(e) for name, e in zip(names, solve_linear(equations), strict=True) if e}


class Model:
    """Chains and stations by position. `number` turns the file's numbers into the oracle's."""

    def __init__(self, data: Data, number: Callable[[Any], Any] = Fraction) -> None:
        self.chains, self.stations, self.number = data["chains"], data["stations"], number
        self.populations = tuple(int(chain.get("population", 0)) for chain in self.chains)
        self.arrival_rates = [number(chain.get("arrival_rate", 0)) for chain in self.chains]
        self.is_closed = all("population" in chain for chain in self.chains)
        ratios = [visit_ratios(chain, number) for chain in self.chains]
        self.visits = [[ratio.get(station["name"], number(0)) for ratio in ratios] for station in self.stations]
        self.times = [[number(per_chain(s["service_time"], chain)) for chain in self.chains] for s in self.stations]
        self.demands = [
            [e * t for e, t in zip(visits, times, strict=True)]
            for visits, times in zip(self.visits, self.times, strict=True)
        ]
        self.shares = [
            [[number(per_chain(share, chain)) for chain in self.chains] for share in s.get("groups", {}).values()]
            for s in self.stations
        ]
        """For each station, group and chain, the probability of joining."""

    def servers(self, i: int) -> int:
        return int(self.stations[i].get("servers", 1))

    def speed(self, i: int, present: int) -> Any:
        """mu(n); at an MSCCC station, the speed of each busy server."""
        station = self.stations[i]
        if "rates" in station:
            return self.number(station["rates"][min(present, len(station["rates"])) - 1])
        if station["kind"] == "msccc":
            return self.number(1)
        return self.number(present if station["kind"] == "delay" else min(present, self.servers(i)))

    def result(self, constant: Any, flows: list[Any], means: list[Mapping[Any, Any]]) -> dict[str, Any]:
        """The result form.

        `means[i]` has the mean number of chain r under ("queue", r) and that of a class under ("class", m, r),
        and the probabilities ("present", n) and ("busy", b). What is absent is zero.
        """
        zero, chains = self.number(0), {}
        for r, chain in enumerate(self.chains):
            customers = sum((mean.get(("queue", r), zero) for mean in means), zero)
            chains[chain["name"]] = {"throughput": flows[r], "cycle_time": customers / flows[r] if flows[r] else None}
        stations = {s["name"]: self._station(i, flows, means[i]) for i, s in enumerate(self.stations)}
        return {"normalizing_constant": constant, "chains": chains, "stations": stations}

    def _station(self, i: int, flows: list[Any], mean: Mapping[Any, Any]) -> dict[str, Any]:
        station, zero = self.stations[i], self.number(0)
        visitors = {r: chain["name"] for r, chain in enumerate(self.chains) if self.visits[i][r]}
        most = sum(self.populations[r] for r in visitors)
        entry: dict[str, Any] = {
            "chains": {},
            "distribution": [mean.get(("present", n), zero) for n in range(most + 1)],
        }
        for r, name in visitors.items():
            throughput, queue = flows[r] * self.visits[i][r], mean.get(("queue", r), zero)
            has_utilization = station["kind"] != "delay" and "rates" not in station
            entry["chains"][name] = {
                "throughput": throughput,
                "utilization": throughput * self.times[i][r] / self.servers(i) if has_utilization else None,
                "queue_length": queue,
                "response_time": queue / throughput if throughput else None,
            }
        if station["kind"] == "msccc":
            entry["busy_servers"] = [mean.get(("busy", b), zero) for b in range(self.servers(i) + 1)]
            entry["groups"] = {
                group: {name: mean.get(("class", m, r), zero) for r, name in visitors.items()}
                for m, group in enumerate(station["groups"])
            }
        return entry
