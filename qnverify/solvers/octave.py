"""A routine of the `queueing` package of GNU Octave as a Python function."""

import shutil
import subprocess
import warnings
from typing import Any

import numpy

from qnverify.model.measures import LOSS, WAITING
from qnverify.model.network import Network
from qnverify.model.parts import numeric

INSTALL = "install Octave and its queueing package; on Debian or Ubuntu: apt-get install octave octave-queueing"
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
    """`repr` round-trips, so Octave reads the very numbers that we hold."""
    return f"[{'; '.join(' '.join(map(repr, row)) for row in numpy.atleast_2d(values).tolist())}]"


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
        line = next(
            (line for line in self._child.stdout if line.startswith(_MARK)),
            f"{_MARK}!Octave has exited",
        )
        answer = line.removeprefix(_MARK).strip()
        if answer.startswith("!"):
            raise RuntimeError(answer[1:])
        numbers, _, warning = answer.partition("|")
        return [float("nan" if number == "NA" else number) for number in numbers.split()], warning

    def close(self) -> None:
        self._child.communicate()


class OctaveFunction:
    """`code` finds its arguments and leaves its results in the variables that stand for `takes` and `returns`."""

    def __init__(self, code: str, takes: str, returns: str) -> None:
        self._code, self._inputs = (
            code,
            [_VARIABLES[word.removesuffix("s")] for word in takes.split(",")],
        )
        self._outputs = [_RESULTS[word] for word in returns.split(",")]

    def program(self, *arguments: Any) -> str:
        """It leaves in `out` each result's rows and columns, and then its numbers by columns."""
        inputs = "".join(
            f"{name} = {matrix(value)}; "
            for name, value in zip(self._inputs, arguments, strict=True)
        )
        return f"{inputs}{self._code}; out = [{'; '.join(f'vec(size({name})); vec({name})' for name in self._outputs)}]"

    def started(self) -> "OctaveFunction":
        self._octave = Octave()
        return self

    def __call__(self, *arguments: Any) -> tuple[Any, ...]:
        (numbers, warning), results = self._octave.run(self.program(*arguments)), []
        if warning:
            warnings.warn(warning, stacklevel=2)
        while numbers:
            rows, columns, *numbers = numbers
            results.append(
                numpy.reshape(numbers[: int(rows * columns)], (int(rows), int(columns)), order="F")
            )
            numbers = numbers[int(rows * columns) :]
        return tuple(results)


class ClassSwitching(OctaveFunction):
    """`qncmmva(N, S, P, r, m)`, with every pair of class and station in its routing. It takes a whole request."""

    def __init__(self) -> None:
        pass

    def __call__(self, request: dict[str, Any]) -> Any:
        network = Network.from_dict(request["model"])
        members = [(chain, member) for chain in network.chains for member in chain.classes or ()]
        names, places = (
            [member.name for _, member in members],
            [station.name for station in network.stations],
        )
        routing = numpy.zeros((len(names), len(places)) * 2)
        for own, (_, member) in enumerate(members):
            for source, row in member.routing.items():
                for target, shares in row.items():
                    for name, share in (
                        shares if isinstance(shares, dict) else {member.name: shares}
                    ).items():
                        routing[
                            own, places.index(source), names.index(name), places.index(target)
                        ] = share
        inputs = {
            "N": [
                chain.population if member is (chain.classes or ())[0] else 0
                for chain, member in members
            ],
            "S": [
                [float(numeric(station.time(name))) for station in network.stations]
                for name in names
            ],
            "m": [0 if not station.is_queue else station.servers for station in network.stations],
            "P": routing.ravel("F"),
        }
        code = "".join(f"{name} = {matrix(value)}; " for name, value in inputs.items())
        code += "[U R Q X] = qncmmva(N, S, reshape(P, [size(S) size(S)]), 1, m); out = [Q(:); X(:)]"
        numbers, warning = self._octave.run(code)
        if warning:
            warnings.warn(warning, stacklevel=2)
        means = numpy.reshape(numbers, (2, len(places), len(names))).transpose(1, 2, 0).tolist()
        tables = (
            {c: {"queue_length": q, "throughput": x} for c, (q, x) in zip(names, row, strict=True)}
            for row in means
        )
        return {
            "stations": {
                place: {"classes": table} for place, table in zip(places, tables, strict=True)
            }
        }
