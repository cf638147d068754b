"""A routine of the `queueing` package of GNU Octave as a Python function."""

import shutil
import subprocess
import warnings
from typing import Any

import numpy

INSTALL = "install Octave and its queueing package; on Debian or Ubuntu: apt-get install octave octave-queueing"
_VARIABLES = {
    "population": "N",
    "think_time": "Z",
    "demand": "D",
    "server": "m",
    "rate": "mu",
    "arrival_rate": "lambda",
}
_RESULTS = {"throughput": "X", "queue_length": "Q", "normalizing_constant": "G"}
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
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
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
        report = f'printf("\\n{_MARK}%s|%s\\n", sprintf("%.17g ", out), strrep(lastwarn(), "\\n", " "))'
        failure = f'printf("\\n{_MARK}!%s\\n", strrep(err.message, "\\n", " "))'
        self._child.stdin.write(f'lastwarn(""); try; {code}; {report}; catch err; {failure}; end; fflush(stdout);\n')
        self._child.stdin.flush()
        line = next((line for line in self._child.stdout if line.startswith(_MARK)), f"{_MARK}!Octave has exited")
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
        self._code, self._inputs = code, [_VARIABLES[word.removesuffix("s")] for word in takes.split(",")]
        self._outputs = [_RESULTS[word] for word in returns.split(",")]

    def program(self, *arguments: Any) -> str:
        """It leaves in `out` each result's rows and columns, and then its numbers by columns."""
        inputs = "".join(f"{name} = {matrix(value)}; " for name, value in zip(self._inputs, arguments, strict=True))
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
            results.append(numpy.reshape(numbers[: int(rows * columns)], (int(rows), int(columns)), order="F"))
            numbers = numbers[int(rows * columns) :]
        return tuple(results)
