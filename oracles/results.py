"""The measures of a network in the result form, from its flows and its stations' mean counts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from oracles.model import Model

Means = Mapping[Any, Any]
"""What an oracle found at one station. A key that is absent stands for zero.

    ("queue", r)       the mean number of chain r
    ("class", m, r)    the mean number of chain r in the group m, at an MSCCC station
    ("member", name)   the mean number of the named class; if absent, its share by demand
    ("present", n)     the probability of n customers
    ("busy", b)        the probability of b busy servers, at an MSCCC station
"""


def result_form(
    model: Model,
    constant: Any,
    flows: Sequence[Any],
    means: Sequence[Means],
    lengths: Mapping[str, int] | None = None,
    lift: Callable[[Any], Any] = lambda number: number,
) -> dict[str, Any]:
    """Every measure, under `normalizing_constant`, `chains` and `stations`.

    Parameters
    ----------
    model
        The network.
    constant
        G, or `None` if there is none.
    flows
        Each chain's throughput. For a bounded chain, that over its arrival rate.
    means
        By station.
    lengths
        By name, the only stations that have probabilities, with the length of each distribution.
        Under open load it has that length and a tail. By default every station has a distribution.
    lift
        Turns the model's numbers into those of the other arguments.
    """
    measures = _Measures(model, flows, means, lengths, lift)
    chains = {chain["name"]: measures.of_chain(r) for r, chain in enumerate(model.chains)}
    stations = {station["name"]: measures.of_station(i) for i, station in enumerate(model.stations)}
    return {"normalizing_constant": constant, "chains": chains, "stations": stations}


class _Measures:
    """The parts of one `result_form`."""

    def __init__(
        self,
        model: Model,
        flows: Sequence[Any],
        means: Sequence[Means],
        lengths: Mapping[str, int] | None,
        lift: Callable[[Any], Any],
    ) -> None:
        self._model = model
        self._flows = flows
        self._means = means
        self._lengths = lengths
        self._lift = lift
        self._zero = lift(model.number(0))
        self._throughputs = list(flows)
        for r, arrival_rate in model.bounded.items():
            self._throughputs[r] = flows[r] * lift(arrival_rate)

    def of_chain(self, r: int) -> dict[str, Any]:
        """A chain's throughput, cycle time and, if it has a `max_population`, loss probability."""
        throughput = self._throughputs[r]
        customers = sum((mean.get(("queue", r), self._zero) for mean in self._means), self._zero)
        cycle_time = customers / throughput if self._moves(r) else None  # Little's law
        entry = {"throughput": throughput, "cycle_time": cycle_time}
        if "max_population" not in self._model.chains[r]:
            return entry
        if r in self._model.bounded:
            # The streams are linear in the number inside, so this is their mean.
            attempts = self._model.streams(r, customers)
            entry["loss_probability"] = 1 - self._flows[r] / attempts
        else:
            entry["loss_probability"] = self._zero  # Nobody arrives.
        return entry

    def of_station(self, i: int) -> dict[str, Any]:
        """A station's measures by chain and by class, and its probabilities."""
        model = self._model
        visitors = {r: chain["name"] for r, chain in enumerate(model.chains) if model.visits[i][r]}
        entry: dict[str, Any] = {"chains": {}}
        for r, name in visitors.items():
            queue = self._mean(i, ("queue", r))
            entry["chains"][name] = self._visit(
                i, r, ratio=model.visits[i][r], time=model.times[i][r], queue=queue
            )
            if (i, r) in model.members:
                entry.setdefault("classes", {}).update(self._classes(i, r, queue))
        if model.stations[i]["kind"] == "msccc":
            entry |= self._servers_and_groups(i, visitors)
        if self._knows_waiting(i):
            for name in model.waiters(i):
                entry["chains"][name]["waiting_probability"] = self._waiting_probability(i)
        return entry | self._distribution(i)

    def _mean(self, i: int, key: Any) -> Any:
        return self._means[i].get(key, self._zero)

    def _moves(self, r: int) -> bool:
        """Whether the chain has a throughput above zero.

        A fraction is asked itself, since in a Markov chain a customer may wait for ever. A residue
        or a ball cannot say whether it is zero, so there the model decides.
        """
        if isinstance(self._throughputs[r], Fraction):
            return bool(self._throughputs[r])
        return bool(self._model.populations[r] or self._model.arrival_rates[r])

    def _visit(self, i: int, r: int, ratio: Any, time: Any, queue: Any) -> dict[str, Any]:
        """The measures at a station of the chain r, or of one of its classes."""
        station = self._model.stations[i]
        throughput = self._throughputs[r] * self._lift(ratio)
        utilization = None
        if "patience" in station:
            servers = self._model.servers(i)
            shares = self._presence(i, range(servers))
            idle = sum(((servers - n) * share for n, share in enumerate(shares)), self._zero)
            utilization = 1 - idle / servers
        elif station["kind"] != "delay" and "rates" not in station:
            utilization = throughput * self._lift(time) / self._model.servers(i)
        return {
            "throughput": throughput,
            "utilization": utilization,
            "queue_length": queue,
            "response_time": queue / throughput if self._moves(r) else None,  # Little's law
        }

    def _classes(self, i: int, r: int, chain_queue: Any) -> dict[str, Any]:
        """The measures at a station of each class of the chain r."""
        chain_demand = self._model.visits[i][r] * self._model.times[i][r]
        classes = {}
        for name, member in self._model.members[i, r].items():
            if ("member", name) in self._means[i]:
                queue = self._means[i]["member", name]
            elif member.time:
                queue = chain_queue * self._lift(member.visits * member.time / chain_demand)
            else:
                queue = self._zero
            classes[name] = self._visit(i, r, ratio=member.visits, time=member.time, queue=queue)
        return classes

    def _servers_and_groups(self, i: int, visitors: Mapping[int, str]) -> dict[str, Any]:
        """The measures that only an MSCCC station has."""
        busy_servers = [self._mean(i, ("busy", busy)) for busy in range(self._model.servers(i) + 1)]
        groups = {}
        for m, group in enumerate(self._model.stations[i]["groups"]):
            groups[group] = {name: self._mean(i, ("class", m, r)) for r, name in visitors.items()}
        return {"busy_servers": busy_servers, "groups": groups}

    def _is_cut(self, i: int) -> bool:
        """Whether the station's distribution is infinite, and ends at its entry in `lengths`."""
        return self._lengths is not None and bool(self._model.open_load(i))

    def _presence(self, i: int, counts: Iterable[int]) -> list[Any]:
        """P(n) for each n of `counts`."""
        return [self._mean(i, ("present", count)) for count in counts]

    def _knows_waiting(self, i: int) -> bool:
        """Whether the means have all the P(n) that a waiting probability needs."""
        if self._lengths is None:
            return not self._model.open_load(i)
        return self._model.stations[i]["name"] in self._lengths

    def _waiting_probability(self, i: int) -> Any:
        """P(n >= c) for c servers, which is what a Poisson arrival sees."""
        servers = self._model.servers(i)
        if self._is_cut(i):
            return 1 - sum(self._presence(i, range(servers)), self._zero)
        all_busy = range(servers, sum(self._model.populations) + 1)
        return sum(self._presence(i, all_busy), self._zero)

    def _distribution(self, i: int) -> dict[str, Any]:
        """The station's `distribution` if it is wanted, and its `distribution_tail` if cut."""
        model = self._model
        if self._lengths is not None:
            length = self._lengths.get(model.stations[i]["name"])
            if not length:
                return {}
            if self._is_cut(i):
                listed = self._presence(i, range(length))
                return {"distribution": listed, "distribution_tail": 1 - sum(listed)}
        most = sum(count for r, count in enumerate(model.populations) if model.visits[i][r])
        return {"distribution": self._presence(i, range(most + 1))}
