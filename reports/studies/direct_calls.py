"""A finding in LINE or in Octave queueing, as a call that anyone can paste.

The calls are written from the routines' documentation, and share nothing with the ready targets.
A finding that came from a target's own slip would not be repeated here.
"""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qnverify import Network
from qnverify.model.measures import Measure
from qnverify.model.parts import CustomerClass

_OCTAVE_PRELUDE = "pkg load queueing; warning('off', 'all');"
_START_SECONDS = 30

# Where each measure is in what a routine of LINE returns.
_THROUGHPUT_FIRST = {"throughput": "[0]", "queue_length": "[1]"}
_CONSTANT_FIRST = {"normalizing_constant": "[0]", "log_normalizing_constant": "[1]"}
_LOG_FIRST = {"log_normalizing_constant": "[0]", "normalizing_constant": "[1]"}
_FIELDS = {"normalizing_constant": ".G", "log_normalizing_constant": ".lG"}

_LINE = {
    "mva": ("L N Z", {"throughput": "[0]", "queue_length": "[2]", "utilization": "[3]"}),
    "mvac": ("L N Z", _THROUGHPUT_FIRST | {"utilization": "[2]"}),
    "mvacld": ("L N Z mu", _THROUGHPUT_FIRST),
    "mvald": ("L N Z mu", _THROUGHPUT_FIRST),
    "mvamx": ("lambda_arr L N Z", _THROUGHPUT_FIRST),
    "mvams": ("lambda_arr L N Z", _THROUGHPUT_FIRST),
    "mvaldms": ("lam D N Z S", _THROUGHPUT_FIRST),
    "mvaldmx": ("lam D N Z mu", _THROUGHPUT_FIRST),
    "ncldmx": ("lam D N Z mu options", {"throughput": ".XN", "queue_length": ".QN"}),
    "dac": ("L N Z mu", {"throughput": "[2]", "queue_length": "[3]"}),
    "ca": ("L N Z", _CONSTANT_FIRST),
    "conv": ("L N Z", _CONSTANT_FIRST),
    "recal": ("L N Z", _CONSTANT_FIRST),
    "rgfmc": ("L N Z", _CONSTANT_FIRST),
    "gerasimov": ("L N Z", _CONSTANT_FIRST),
    "grnmol": ("L N", _CONSTANT_FIRST),
    "explicit": ("L N", _LOG_FIRST),
    "explicit_ld": ("L N mu", _LOG_FIRST),
    "gld": ("L N mu", _FIELDS),
    "lld": ("L N mu", _FIELDS),
    "gldsingle": ("L N mu", _FIELDS),
    "lldsingle": ("L N mu", _FIELDS),
    "comom": ("L N Z", {"log_normalizing_constant": ""}),
    "procomom2": ("L N Z", {"log_normalizing_constant": ""}),
    "comomrm": ("L N Z", _FIELDS),
    "comomrm_orig": ("L N Z", _FIELDS),
    "comomrm_ld": ("L N Z mu", _FIELDS),
}
"""By routine: the names of its parameters, and where each measure is in what it returns."""
_LINE_ONE_CHAIN = {
    "mva_single_class": (
        "N L Z",
        {"throughput": "['X']", "queue_length": "['Q']", "utilization": "['U']"},
    ),
    "nintmva": ("L N Z", _THROUGHPUT_FIRST | {"utilization": "[2]"}),
    "rgf": ("L N Z", _CONSTANT_FIRST),
    "dnc": (
        "L N",
        {"throughput": "[0]", "normalizing_constant": "[1]", "log_normalizing_constant": "[2]"},
    ),
}
"""Likewise, for the routines that take one population, one think time and a vector of demands."""

_OCTAVE = {
    "qncsmva": "[U R Q X] = qncsmva({N}, {S}, {V}, {m}, {Z})",
    "qncsmvald": "[U R Q X] = qncsmvald({N}, {times}, {V}, {Z})",
    "qncsconv": "[U R Q X G] = qncsconv({N}, {S_and_delay}, {V_and_delay}, {m_and_delay})",
    "qncsconvld": "[U R Q X G] = qncsconvld({N}, {times_and_delay}, {V_and_delay})",
    "qncscmva": (
        "[U R Q X] = qncscmva({N}, {later_times}, {first_times}, {V}, {Z}); Q = circshift(Q, 1)"
    ),
    "qncmmva": "[U R Q X] = qncmmva({N}, {shared_times}, {shared_visits}, {m}, {Z})",
    "qnom": "[U R Q X] = qnom({lam}, {S}, {shares})",
    "qnos": "[U R Q X] = qnos({lam}, {S}, {V}, {m})",
    "qnmix": "[U R Q X] = qnmix({lam}, {N}, {S}, {V})",
    "erlangb": "P = erlangb({lam}, {m})",
    "erlangc": "P = erlangc({lam}, {m})",
    "qsmmm": "[U R Q X p0 P] = qsmmm({lam}, 1, {m})",
    "qsmm1k": "[U R Q X p0 P] = qsmm1k({lam}, 1, {K})",
    "qsmmmk": "[U R Q X p0 P] = qsmmmk({lam}, 1, {m}, {K})",
}
"""By routine: its call, with places for what `_octave_inputs` gives."""


@dataclass(frozen=True)
class DirectCall:
    """A call of a routine. `code` has the call alone, and `command` runs it and prints a number."""

    code: str
    command: list[str]

    def outcome(self, seconds: float) -> float | str:
        """Run the command, and return its number, or its error message, or "no reply"."""
        try:
            finished = subprocess.run(
                self.command, capture_output=True, text=True, timeout=seconds + _START_SECONDS
            )
        except subprocess.TimeoutExpired:
            return "no reply"
        if finished.returncode:
            # Python's message follows its traceback, and Octave's comes first.
            lines = finished.stderr.strip().splitlines()
            return lines[-1] if self.command[0] == sys.executable else lines[0]
        number = finished.stdout.split()[-1]
        return float(number.replace("NA", "nan"))


def direct_call(target: str, network: Network, measure: Measure | None) -> DirectCall:
    """The call of a target's routine that gives one measure of a network.

    `measure` is `None` for a call that is to raise or to hang.
    """
    package, _, routine = target.partition(":")
    model = _Model(network)
    if package == "octave":
        if network.class_names:
            code = _class_switching_call(network, measure)
        else:
            code = _octave_call(routine, model, measure)
        program = f"{_OCTAVE_PRELUDE} format long e; {code}"
        return DirectCall(code, ["octave-cli", "--quiet", "--eval", program])
    code = _line_call(routine.removeprefix("pfqn_"), model, measure)
    imports = f"from numpy import array, inf, ravel; from line_solver.api.pfqn import {routine}"
    return DirectCall(code, [sys.executable, "-W", "ignore", "-c", f"{imports}; print({code})"])


def _plain(number: object) -> float:
    """The number as a float, or as an integer if it is whole and not huge."""
    value = float(number)  # type: ignore[arg-type]
    if value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


class _Model:
    """A network as lists: `demands` and `rates` have a row for each queue."""

    def __init__(self, network: Network) -> None:
        queues = [station for station in network.stations if station.kind != "delay"]
        delays = [station.name for station in network.stations if station.kind == "delay"]
        self.chains = [chain.name for chain in network.chains]
        self.queues = [queue.name for queue in queues]
        self.populations = [chain.population for chain in network.chains]
        self.arrival_rates = [float(chain.arrival_rate or 0) for chain in network.chains]
        self.capacity = network.chains[0].max_population
        self.demands = [
            [float(network.demand(queue, chain)) for chain in self.chains] for queue in self.queues
        ]
        self.think_times = [
            float(sum(network.demand(delay, chain) for delay in delays)) for chain in self.chains
        ]
        self.servers = [queue.servers for queue in queues]
        present = range(1, max(network.population, 1) + 1)
        self.rates = [[_plain(queue.rate(count)) for count in present] for queue in queues]


def _line_inputs(model: _Model, one_chain: bool) -> dict[str, str]:
    """The Python code of each argument, by LINE's names for the parameters."""
    populations = [float("inf") if count is None else count for count in model.populations]
    demands = f"array({model.demands})"
    arrival_rates = f"array({model.arrival_rates})"
    inputs = {
        "L": demands,
        "D": demands,
        "N": f"array({populations})",
        "Z": f"array({model.think_times})",
        "mu": f"array({model.rates}, float)",
        "S": f"array({model.servers})",
        "lam": arrival_rates,
        "lambda_arr": arrival_rates,
        "options": "{'method': 'exact'}",
    }
    if one_chain:
        inputs["L"] = f"array({[row[0] for row in model.demands]})"
        inputs["N"] = str(populations[0])
        inputs["Z"] = str(model.think_times[0])
    return inputs


def _line_call(routine: str, model: _Model, measure: Measure | None) -> str:
    """A Python expression whose value is the measure."""
    inputs = _line_inputs(model, one_chain=routine in _LINE_ONE_CHAIN)
    parameters, places = (_LINE | _LINE_ONE_CHAIN)[routine]
    arguments = ", ".join(f"{name}={inputs[name]}" for name in parameters.split())
    call = f"pfqn_{routine}({arguments})"
    if measure is None:
        return call
    call += places[measure.name]
    if measure.chain is None:
        return call
    chain = model.chains.index(measure.chain)
    queue = 0 if measure.station is None else model.queues.index(measure.station)
    return f"ravel({call})[{queue * len(model.chains) + chain}]"


def _vector(numbers: Sequence[float]) -> str:
    """Octave's code for a row of numbers."""
    return _matrix([numbers])


def _matrix(rows: Sequence[Sequence[float]]) -> str:
    """Octave's code for a matrix. A single number has no brackets."""
    lines = [" ".join(repr(_plain(number)) for number in row) for row in rows]
    code = "; ".join(lines)
    return f"[{code}]" if " " in code else code


def _octave_inputs(model: _Model) -> dict[str, str]:
    """The code of each argument in `_OCTAVE`.

    Octave has a row for each class, and a column for each centre. Service times that depend on the
    load have a row for each centre, and a column for each number present.
    """
    demands = [list(column) for column in zip(*model.demands, strict=True)]
    total_arrival_rate = sum(model.arrival_rates) or 1
    shares = [[rate / total_arrival_rate] * len(model.queues) for rate in model.arrival_rates]
    shared_times, shared_visits = _shared_times_and_visits(demands, model.servers)

    times_by_load = []
    for queue_demands, rates in zip(model.demands, model.rates, strict=True):
        times_by_load.append([queue_demands[0] / rate for rate in rates])

    # The convolution routines have no think time, so for them the delay is one more centre.
    demands_and_delay = list(demands[0])
    servers_and_delay = list(model.servers)
    times_and_delay = list(times_by_load)
    think_time = model.think_times[0]
    if think_time:
        population = sum(count or 0 for count in model.populations)
        demands_and_delay.append(think_time)
        servers_and_delay.append(0)
        times_and_delay.append([think_time / count for count in range(1, population + 1)])

    return {
        "N": _vector([count or 0 for count in model.populations]),
        "lam": _vector(model.arrival_rates),
        "K": str(model.capacity),
        "Z": _vector(model.think_times),
        "S": _matrix(demands),
        "V": _matrix([[1] * len(row) for row in demands]),
        "shares": _matrix(shares),
        "m": _vector(model.servers),
        "times": _matrix(times_by_load),
        "first_times": _vector(times_by_load[0]),
        "later_times": _vector(demands[0][1:]) or "[]",
        "S_and_delay": _vector(demands_and_delay),
        "V_and_delay": _vector([1] * len(demands_and_delay)),
        "m_and_delay": _vector(servers_and_delay),
        "times_and_delay": _matrix(times_and_delay),
        "shared_times": _matrix(shared_times),
        "shared_visits": _matrix(shared_visits),
    }


def _shared_times_and_visits(
    demands: list[list[float]], servers: list[int]
) -> tuple[list[list[float]], list[list[float]]]:
    """Each demand as a service time and a number of visits, for `qncmmva`.

    Several servers need one service time for all classes, so there the visits carry the demand.
    """
    times = []
    visits = []
    for row in demands:
        centres = list(zip(row, servers, strict=True))
        times.append([1 if count > 1 else demand for demand, count in centres])
        visits.append([demand if count > 1 else 1 for demand, count in centres])
    return times, visits


def _octave_call(routine: str, model: _Model, measure: Measure | None) -> str:
    """Octave's code to call the routine and print the measure."""
    call = _OCTAVE[routine].format_map(_octave_inputs(model))
    result = "0" if measure is None else _octave_result(routine, model, measure)
    return f"{call}; disp({result})"


def _octave_result(routine: str, model: _Model, measure: Measure) -> str:
    """Octave's expression for the measure, after the routine's call. Octave counts from 1."""
    chain = model.chains.index(measure.chain or model.chains[0])
    queue = model.queues.index(measure.station or model.queues[0])
    if routine == "qncmmva" and measure.name == "throughput":
        return _qncmmva_throughput(model, chain)
    place = f"({chain + 1}, {queue + 1})" if len(model.chains) > 1 else f"({queue + 1})"
    results = {
        "throughput": f"X{place}",
        "queue_length": f"Q{place}",
        "normalizing_constant": "G(end)",
    }
    return results.get(measure.name, "P")


def _qncmmva_throughput(model: _Model, chain: int) -> str:
    """A chain's throughput: X at the first centre that it visits, over its visits there."""
    for queue, servers in enumerate(model.servers):
        visits = model.demands[queue][chain] if servers > 1 else 1
        if visits:
            return f"X({chain + 1}, {queue + 1}) / {_plain(visits)!r}"
    raise ValueError(f"chain {model.chains[chain]} visits no queue")


def _class_switching_call(network: Network, measure: Measure | None) -> str:
    """Octave's code to call `qncmmva` with a routing between classes, and print the measure.

    `P(r, i, s, j)` is the chance that class r leaves centre i as class s, for centre j.
    """
    classes = {name: number for number, name in enumerate(network.class_names, start=1)}
    centres = {station.name: number for number, station in enumerate(network.stations, start=1)}
    statements = [
        f"N = zeros(1, {len(classes)})",
        f"P = zeros({len(classes)}, {len(centres)}, {len(classes)}, {len(centres)})",
    ]
    for chain in network.chains:
        members = chain.classes or ()
        statements.append(f"N({classes[members[0].name]}) = {chain.population}")
        for member in members:
            statements.extend(_routing_statements(member, classes, centres))
    times = [[_plain(station.time(name)) for station in network.stations] for name in classes]
    servers = [0 if station.kind == "delay" else 1 for station in network.stations]
    statements.append(f"[U R Q X] = qncmmva(N, {_matrix(times)}, P, 1, {_vector(servers)})")
    result = "0"
    if measure is not None:
        table = "X" if measure.name == "throughput" else "Q"
        result = f"{table}({classes[measure.chain or '']}, {centres[measure.station or '']})"
    statements.append(f"disp({result})")
    return "; ".join(statements)


def _routing_statements(
    member: CustomerClass, classes: dict[str, int], centres: dict[str, int]
) -> Iterator[str]:
    """The assignments to `P` for one class. `classes` and `centres` give Octave's numbers."""
    for source, row in member.routing.items():
        for target, shares in row.items():
            # A bare share keeps the class.
            share_by_class = shares if isinstance(shares, dict) else {member.name: shares}
            for name, share in share_by_class.items():
                place = (classes[member.name], centres[source], classes[name], centres[target])
                yield f"P{place} = {_plain(share)!r}"
