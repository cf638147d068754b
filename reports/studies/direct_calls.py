"""A finding in LINE or in Octave queueing, as a call that anyone can paste.

The calls are written from the routines' documentation, and share nothing with the ready targets. A finding that came
from a target's own slip would not be repeated here.
"""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from qnverify import Network
from qnverify.model.measures import Measure

_OCTAVE_PRELUDE = "pkg load queueing; warning('off', 'all');"
_START_SECONDS = 30

_XQ = {"throughput": "[0]", "queue_length": "[1]"}
_PAIR = {"normalizing_constant": "[0]", "log_normalizing_constant": "[1]"}
_LOG_FIRST = {"log_normalizing_constant": "[0]", "normalizing_constant": "[1]"}
_FIELDS = {"normalizing_constant": ".G", "log_normalizing_constant": ".lG"}
_LINE = {
    "mva": ("L N Z", {"throughput": "[0]", "queue_length": "[2]", "utilization": "[3]"}),
    "mvac": ("L N Z", _XQ | {"utilization": "[2]"}),
    "mvacld": ("L N Z mu", _XQ),
    "mvald": ("L N Z mu", _XQ),
    "mvamx": ("lambda_arr L N Z", _XQ),
    "mvams": ("lambda_arr L N Z", _XQ),
    "mvaldms": ("lam D N Z S", _XQ),
    "mvaldmx": ("lam D N Z mu", _XQ),
    "ncldmx": ("lam D N Z mu options", {"throughput": ".XN", "queue_length": ".QN"}),
    "dac": ("L N Z mu", {"throughput": "[2]", "queue_length": "[3]"}),
    "ca": ("L N Z", _PAIR),
    "conv": ("L N Z", _PAIR),
    "recal": ("L N Z", _PAIR),
    "rgfmc": ("L N Z", _PAIR),
    "gerasimov": ("L N Z", _PAIR),
    "grnmol": ("L N", _PAIR),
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
    "nintmva": ("L N Z", _XQ | {"utilization": "[2]"}),
    "rgf": ("L N Z", _PAIR),
    "dnc": (
        "L N",
        {"throughput": "[0]", "normalizing_constant": "[1]", "log_normalizing_constant": "[2]"},
    ),
}

_OCTAVE = {
    "qncsmva": "[U R Q X] = qncsmva({N}, {S}, {V}, {m}, {Z})",
    "qncsmvald": "[U R Q X] = qncsmvald({N}, {times}, {V}, {Z})",
    "qncsconv": "[U R Q X G] = qncsconv({N}, {S_and_delay}, {V_and_delay}, {m_and_delay})",
    "qncsconvld": "[U R Q X G] = qncsconvld({N}, {times_and_delay}, {V_and_delay})",
    "qncscmva": "[U R Q X] = qncscmva({N}, {later_times}, {first_times}, {V}, {Z}); Q = circshift(Q, 1)",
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


@dataclass(frozen=True)
class DirectCall:
    """`code` has the call alone, and `command` runs it and prints one number."""

    code: str
    command: list[str]

    def outcome(self, seconds: float) -> float | str:
        """The number, or the last line of the error, or "no reply"."""
        try:
            finished = subprocess.run(
                self.command, capture_output=True, text=True, timeout=seconds + _START_SECONDS
            )
        except subprocess.TimeoutExpired:
            return "no reply"
        if finished.returncode:
            lines = finished.stderr.strip().splitlines()
            return lines[-1] if self.command[0] == sys.executable else lines[0]
        return float(finished.stdout.split()[-1].replace("NA", "nan"))


def direct_call(target: str, network: Network, measure: Measure | None) -> DirectCall:
    """`measure` is `None` for a call that is to raise or to hang."""
    package, _, routine = target.partition(":")
    model = _Model(network)
    if package == "octave":
        code = (
            _class_switching_call(network, measure)
            if network.class_names
            else _octave_call(routine, model, measure)
        )
        return DirectCall(
            code, ["octave-cli", "--quiet", "--eval", f"{_OCTAVE_PRELUDE} format long e; {code}"]
        )
    code = _line_call(routine.removeprefix("pfqn_"), model, measure)
    program = f"from numpy import array, inf, ravel; from line_solver.api.pfqn import {routine}; print({code})"
    return DirectCall(code, [sys.executable, "-W", "ignore", "-c", program])


def _plain(number: object) -> float:
    value = float(number)  # type: ignore[arg-type]
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


class _Model:
    """A network as lists: `demands` and `rates` have a row for each queue."""

    def __init__(self, network: Network) -> None:
        self.chains = [chain.name for chain in network.chains]
        queues = [station for station in network.stations if station.kind != "delay"]
        delays = [station.name for station in network.stations if station.kind == "delay"]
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


def _line_call(routine: str, model: _Model, measure: Measure | None) -> str:
    counts = [float("inf") if count is None else count for count in model.populations]
    texts = {
        "L": f"array({model.demands})",
        "N": f"array({counts})",
        "Z": f"array({model.think_times})",
        "mu": f"array({model.rates}, float)",
        "S": f"array({model.servers})",
        "lam": f"array({model.arrival_rates})",
        "options": "{'method': 'exact'}",
    }
    texts |= {"D": texts["L"], "lambda_arr": texts["lam"]}
    if routine in _LINE_ONE_CHAIN:
        texts |= {
            "L": f"array({[row[0] for row in model.demands]})",
            "N": str(counts[0]),
            "Z": str(model.think_times[0]),
        }
    parameters, places = (_LINE | _LINE_ONE_CHAIN)[routine]
    call = f"pfqn_{routine}({', '.join(f'{name}={texts[name]}' for name in parameters.split())})"
    if measure is None:
        return call
    call += places[measure.name]
    if measure.chain is None:
        return call
    chain = model.chains.index(measure.chain)
    queue = 0 if measure.station is None else model.queues.index(measure.station)
    return f"ravel({call})[{queue * len(model.chains) + chain}]"


def _matrix(*rows: Sequence[float]) -> str:
    text = "; ".join(" ".join(repr(_plain(number)) for number in row) for row in rows)
    return text if text.count(" ") == 0 else f"[{text}]"


def _octave_inputs(model: _Model) -> dict[str, str]:
    """Octave has a row for each class, and a column for each centre."""
    by_chain = [list(column) for column in zip(*model.demands, strict=True)]
    population = sum(filter(None, model.populations))
    think_time = model.think_times[0]
    delay = [think_time] if think_time else []
    times = [
        [row[0] / rate for rate in rates]
        for row, rates in zip(model.demands, model.rates, strict=True)
    ]
    delay_times = [[time / count for count in range(1, population + 1)] for time in delay]
    # Several servers need one service time for all classes.
    pairs = [
        [
            (1, demand) if m > 1 else (demand, 1)
            for demand, m in zip(row, model.servers, strict=True)
        ]
        for row in by_chain
    ]
    return {
        "N": _matrix([count or 0 for count in model.populations]),
        "lam": _matrix(model.arrival_rates),
        "K": str(model.capacity),
        "Z": _matrix(model.think_times),
        "S": _matrix(*by_chain),
        "V": _matrix(*([1] * len(row) for row in by_chain)),
        "shares": _matrix(
            *(
                [rate / (sum(model.arrival_rates) or 1)] * len(model.queues)
                for rate in model.arrival_rates
            )
        ),
        "m": _matrix(model.servers),
        "times": _matrix(*times),
        "first_times": _matrix(times[0]),
        "later_times": _matrix(by_chain[0][1:]) or "[]",
        "S_and_delay": _matrix(by_chain[0] + delay),
        "V_and_delay": _matrix([1] * len(by_chain[0] + delay)),
        "m_and_delay": _matrix([*model.servers, *(0 for _ in delay)]),
        "times_and_delay": _matrix(*times, *delay_times),
        "shared_times": _matrix(*([time for time, _ in row] for row in pairs)),
        "shared_visits": _matrix(*([visits for _, visits in row] for row in pairs)),
    }


def _octave_call(routine: str, model: _Model, measure: Measure | None) -> str:
    inputs = _octave_inputs(model)
    call = _OCTAVE[routine].format_map(inputs)
    if measure is None:
        return f"{call}; disp(0)"
    chain = model.chains.index(measure.chain or model.chains[0]) + 1
    queue = model.queues.index(measure.station or model.queues[0]) + 1
    place = f"({chain}, {queue})" if len(model.chains) > 1 else f"({queue})"
    number = {
        "throughput": f"X{place}",
        "queue_length": f"Q{place}",
        "normalizing_constant": "G(end)",
    }
    result = number.get(measure.name, "P")
    if routine == "qncmmva" and measure.name == "throughput":
        # X is that of a centre, and so of a chain times its visits there.
        visited = next(
            at for at, row in enumerate(model.demands) if row[chain - 1] or model.servers[at] == 1
        )
        visits = model.demands[visited][chain - 1] if model.servers[visited] > 1 else 1
        result = f"X({chain}, {visited + 1}) / {_plain(visits)!r}"
    return f"{call}; disp({result})"


def _class_switching_call(network: Network, measure: Measure | None) -> str:
    """`P(r, i, s, j)` is the chance that class r leaves centre i as class s, for centre j."""
    classes = list(network.class_names)
    centres = [station.name for station in network.stations]
    statements = [
        f"N = zeros(1, {len(classes)})",
        f"P = zeros({len(classes)}, {len(centres)}, {len(classes)}, {len(centres)})",
    ]
    for chain in network.chains:
        members = chain.classes or ()
        statements.append(f"N({classes.index(members[0].name) + 1}) = {chain.population}")
        for member in members:
            for source, row in member.routing.items():
                for target, shares in row.items():
                    for name, share in (
                        shares if isinstance(shares, dict) else {member.name: shares}
                    ).items():
                        place = (
                            classes.index(member.name),
                            centres.index(source),
                            classes.index(name),
                            centres.index(target),
                        )
                        statements.append(
                            f"P{tuple(index + 1 for index in place)} = {_plain(share)!r}"
                        )
    times = _matrix(
        *([_plain(station.time(name)) for station in network.stations] for name in classes)
    )
    servers = _matrix([0 if station.kind == "delay" else 1 for station in network.stations])
    statements.append(f"[U R Q X] = qncmmva(N, {times}, P, 1, {servers})")
    result = "0"
    if measure is not None:
        table = "X" if measure.name == "throughput" else "Q"
        result = f"{table}({classes.index(measure.chain or '') + 1}, {centres.index(measure.station or '') + 1})"
    return "; ".join([*statements, f"disp({result})"])
