"""A routine of the `queueing` package of GNU Octave as a Python function."""

import shutil
import subprocess
import warnings
from collections.abc import Mapping
from typing import Any

import numpy

from qnverify.model.measures import LOSS, WAITING
from qnverify.model.network import Network
from qnverify.model.parts import numeric

INSTALL = (
    "install Octave and its queueing package; "
    "on Debian or Ubuntu: apt-get install octave octave-queueing"
)
_VARIABLES = {
    "population": "N",
    "think_time": "Z",
    "demand": "D",
    "server": "m",
    "rate": "mu",
    "arrival_rate": "lambda",
    "load": "A",
    "server_count": "m",
    "capacity": "K",
}
_RESULTS = {
    "throughput": "X",
    "queue_length": "Q",
    "normalizing_constant": "G",
    LOSS: "P",
    WAITING: "P",
}
_MARK = "qnverify:"


def matrix(values: Any) -> str:
    """An Octave matrix. `repr` round-trips, so Octave reads the very numbers that we hold."""
    rows = [" ".join(map(repr, row)) for row in numpy.atleast_2d(values).tolist()]
    return f"[{'; '.join(rows)}]"


def _assignments(inputs: Mapping[str, Any]) -> str:
    return "".join(f"{name} = {matrix(value)}; " for name, value in inputs.items())


class Octave:
    """One Octave process, fed a line of code at a time."""

    def __init__(self) -> None:
        program = shutil.which("octave-cli") or shutil.which("octave")
        if program is None:
            raise RuntimeError(INSTALL)
        command = [program, "--quiet", "--no-init-file", "--no-history"]
        self._child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        try:
            # Octave's remarks on the package's syntax say nothing about a model.
            quiet = 'warning("off", "Octave:deprecated-syntax"); crash_dumps_octave_core(false)'
            self.run(f"{quiet}; pkg load queueing; out = 0")
        except RuntimeError:
            self.close()
            raise RuntimeError(INSTALL) from None

    def run(self, code: str) -> tuple[list[float], str]:
        """The numbers that `code` leaves in `out`, and the last warning that it gave."""
        assert self._child.stdin is not None and self._child.stdout is not None
        report = (
            f'printf("\\n{_MARK}%s|%s\\n", sprintf("%.17g ", out), strrep(lastwarn(), "\\n", " "))'
        )
        failure = f'printf("\\n{_MARK}!%s\\n", strrep(err.message, "\\n", " "))'
        self._child.stdin.write(
            f'lastwarn(""); try; {code}; {report}; catch err; {failure}; end; fflush(stdout);\n'
        )
        self._child.stdin.flush()
        answers = (line for line in self._child.stdout if line.startswith(_MARK))
        line = next(answers, f"{_MARK}!Octave has exited")
        answer = line.removeprefix(_MARK).strip()
        if answer.startswith("!"):
            raise RuntimeError(answer[1:])
        numbers, _, warning = answer.partition("|")
        return [float("nan" if number == "NA" else number) for number in numbers.split()], warning

    def close(self) -> None:
        self._child.communicate()


class OctaveFunction:
    """Octave code as a Python function.

    The code finds its arguments, and leaves its results, in the variables that stand for the words
    of `takes` and `returns`.
    """

    def __init__(self, code: str, takes: str, returns: str) -> None:
        self._code = code
        self._inputs = [_VARIABLES[word.removesuffix("s")] for word in takes.split(",")]
        self._outputs = [_RESULTS[word] for word in returns.split(",")]

    def program(self, *arguments: Any) -> str:
        """Code that leaves in `out` each result's size, and then its numbers by columns."""
        inputs = _assignments(dict(zip(self._inputs, arguments, strict=True)))
        outputs = "; ".join(f"vec(size({name})); vec({name})" for name in self._outputs)
        return f"{inputs}{self._code}; out = [{outputs}]"

    def started(self) -> "OctaveFunction":
        self._octave = Octave()
        return self

    def __call__(self, *arguments: Any) -> tuple[Any, ...]:
        numbers = self._run(self.program(*arguments))
        results = []
        while numbers:
            rows, columns = map(int, numbers[:2])
            end = 2 + rows * columns
            results.append(numpy.reshape(numbers[2:end], (rows, columns), order="F"))
            numbers = numbers[end:]
        return tuple(results)

    def _run(self, code: str) -> list[float]:
        numbers, warning = self._octave.run(code)
        if warning:
            warnings.warn(warning, stacklevel=3)
        return numbers


class ClassSwitching(OctaveFunction):
    """`qncmmva(N, S, P, r, m)`, with every pair of class and station in its routing.

    It takes a whole request.
    """

    def __init__(self) -> None:
        pass

    def __call__(self, request: dict[str, Any]) -> Any:
        network = Network.from_dict(request["model"])
        classes = network.class_names
        code = _assignments(_class_inputs(network))
        code += "[U R Q X] = qncmmva(N, S, reshape(P, [size(S) size(S)]), 1, m); out = [Q(:); X(:)]"
        shape = (2, len(network.stations), len(classes))
        lengths, throughputs = numpy.reshape(self._run(code), shape).tolist()
        stations = {}
        for row, station in enumerate(network.stations):
            table = {
                name: {"queue_length": lengths[row][column], "throughput": throughputs[row][column]}
                for column, name in enumerate(classes)
            }
            stations[station.name] = {"classes": table}
        return {"stations": stations}


def _class_inputs(network: Network) -> dict[str, Any]:
    """N and S by class, m by station, and P. A chain's customers all start in its first class."""
    populations: list[int | None] = []
    for chain in network.chains:
        populations += [chain.population] + [0] * (len(chain.classes or ()) - 1)
    times = [
        [float(numeric(station.time(name))) for station in network.stations]
        for name in network.class_names
    ]
    return {
        "N": populations,
        "S": times,
        "m": [station.servers if station.is_queue else 0 for station in network.stations],
        "P": _class_routing(network).ravel("F"),
    }


def _class_routing(network: Network) -> Any:
    """P(r, i, s, j): from class r at station i to class s at station j."""
    classes = network.class_names
    stations = [station.name for station in network.stations]
    members = [member for chain in network.chains for member in chain.classes or ()]
    routing = numpy.zeros((len(classes), len(stations)) * 2)
    for own, member in enumerate(members):
        for source, row in member.routing.items():
            onward = routing[own, stations.index(source)]
            for target, given in row.items():
                shares = given if isinstance(given, dict) else {member.name: given}
                for name, share in shares.items():
                    onward[classes.index(name), stations.index(target)] = share
    return routing
