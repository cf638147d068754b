"""Numbers that solvers return beside the measures, and that are none of them."""

from collections.abc import Sequence

from qnverify.model.measures import LOSS, SERVICE_LEVEL, WAITING
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import numeric
from qnverify.solvers.arguments import arguments
from qnverify.solvers.outputs import STATION_THROUGHPUT, Output
from qnverify.solvers.reading.naming import Name
from qnverify.solvers.reading.probes import Probe

Quantities = dict[str, list[float]]
"""By what it is, in words, the numbers of each."""

_OF_ONE_STATION = (
    "server_count",
    "capacity",
    "waiting_room",
    "sources",
    "patience",
    "patience_rate",
)
_OF_NETWORKS = (
    *("populations", "population", "think_times", "arrival_rates", "demands", "visits"),
    *("service_times", "service_rates", "servers", "station_count", "chain_count"),
)
_BY_REFERENCE = ("throughput", "cycle_time", "residence_time")
"""What depends on the station at which a closed chain's cycle is counted."""


def flat(value: object) -> list[float]:
    if isinstance(value, list):
        return [number for entry in value for number in flat(entry)]
    return [value] if isinstance(value, int | float) else []


def inputs(probe: Probe) -> Quantities:
    """The model's own numbers, and what follows from them without solving it."""
    sight = probe.sight
    names = [*_OF_NETWORKS, *sight.names.intersection({"routing", "external_rates", "rates"})]
    if len(probe.network.stations) == 1:
        names += [*_OF_ONE_STATION, "load", "within"]
    values = arguments(sight, probe.network, nearest_float, names)
    found = {name: flat(value) for name, value in values.items()}
    if sight.has("visits") and sight.has("arrival_rate"):
        (rate,) = found["arrival_rates"]
        found["the arrivals at each station"] = [rate * visits for visits in found["visits"]]
    if "load" in found:
        (load,) = found["load"]
        (servers,) = found["server_count"]
        found["the load for each server"] = [load / servers]
        found["that load in percent"] = [100 * load / servers]
        found["one less the load"] = [1 - load / servers]
        found["the time between arrivals"] = [1 / rate for rate in found["arrival_rates"] if rate]
    return found


def other_meanings(probe: Probe, name: Name) -> Quantities:
    """What else an output of this name customarily is, for which we have no measure."""
    if len(probe.network.stations) == 1:
        return _at_one_station(probe, name)
    network = probe.network
    if not probe.sight.has_visits or not network.is_closed or len(network.chains) > 1:
        return {}
    visits = [float(numeric(network.chains[0].visits[queue.name])) for queue in network.queues]
    found = {}
    units = {"first": visits[0], "last": visits[-1], "every": sum(visits), "busiest": max(visits)}
    for place, unit in units.items():
        for output in _outputs_by_reference(name.measures):
            factor = unit if output.kind == "throughput" else 1 / unit
            what = f"the {output} for one visit to the {place} queue".replace("the every", "any")
            found[what] = [number * factor for number in probe.expected(output) or ()]
    return found


def _outputs_by_reference(measures: Sequence[str]) -> list[Output]:
    if "throughput" in measures:
        return [Output("throughput")]
    if {"response_time", *_BY_REFERENCE}.isdisjoint(measures):
        return []
    return [
        Output("cycle_time"),
        Output("residence_time"),
        Output("residence_time", all_queues=True),
    ]


def _at_one_station(probe: Probe, name: Name) -> Quantities:
    def true(kind: str) -> float:
        return (probe.expected(Output(kind)) or [0.0])[0]

    given = {key: numbers[0] for key, numbers in inputs(probe).items() if numbers}
    busy = true(STATION_THROUGHPUT) * given["demands"]
    loss = true(LOSS)
    by_symbol = {
        "rho": {
            "the load": given["load"],
            "the load for each server": given["the load for each server"],
        },
        "ls": {"the mean number in service": busy},
        "ws": {"the service time": given["demands"]},
        "x": {"the service time": given["demands"]},
        "q": {"the share of the arrivals that get in": 1 - loss},
    }
    found = dict(by_symbol.get(name.symbol, {}))
    if WAITING in name.measures and loss:
        found["the share of all arrivals, lost ones too, that wait"] = true(WAITING) * (1 - loss)
        found["the probability that every server is busy"] = true(WAITING) * (1 - loss) + loss
    if probe.sight.has("sources"):
        found |= _over_time(probe, name, given)
    if SERVICE_LEVEL in name.measures and probe.sight.has("patience"):
        served = 1 - true("abandonment_probability")
        found["the service level among those who are served"] = true(SERVICE_LEVEL) / served
    return {what: [number] for what, number in found.items()}


def _over_time(probe: Probe, name: Name, given: dict[str, float]) -> dict[str, float]:
    """With finite sources, arrivals do not see the shares of time that the queue spends full."""
    sources = int(given["sources"])
    servers = int(given["server_count"])
    # p(n + 1) / p(n) = (N - n) a / min(n + 1, c)
    weights = [1.0]
    for present in range(int(min(sources, given["capacity"]))):
        weights.append(
            weights[-1] * (sources - present) * given["load"] / min(present + 1, servers)
        )
    found = {}
    if LOSS in name.measures:
        found["the share of the time that it is full"] = weights[-1] / sum(weights)
    if WAITING in name.measures:
        found["the share of the time that every server is busy"] = sum(weights[servers:]) / sum(
            weights
        )
    return found
