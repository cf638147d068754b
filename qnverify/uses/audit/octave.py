"""Adapters for the `queueing` package of GNU Octave, following its documented conventions."""

import shutil
import subprocess
from collections.abc import Sequence
from typing import Any

from qnverify.uses.audit.requests import Request, is_ordinary, speeds

INSTALL = "install Octave and its queueing package; on Debian or Ubuntu: apt-get install octave octave-queueing"
_MARK = "qnverify:"


def matrix(rows: Sequence[Sequence[float]]) -> str:
    """`repr` round-trips, so Octave reads the very numbers that we hold."""
    return f"[{'; '.join(' '.join(map(repr, row)) for row in rows)}]"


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


class Adapter:
    def __init__(self, function: str) -> None:
        self._function, self._octave = function, Octave()

    def __call__(self, request: Request) -> dict[str, Any]:
        code = self._code(request) if is_ordinary(request, rates=self._function == "qncsmvald") else None
        if code is None:
            return {"unsupported": True}
        numbers, warning = self._octave.run(code)
        chains, queues = len(request["populations"]), len(request["demands"])
        reply = {
            "throughput": numbers[:chains],
            "queue_length": [numbers[chains * (1 + i) : chains * (2 + i)] for i in range(queues)],
        }
        # MVA's G is a by-product that it has no need of, so only convolution's is graded.
        constant = {"normalizing_constant": numbers[-1]} if self._function == "qncsconv" else {}
        return {**reply, **constant, **({"warning": warning} if warning else {})}

    def _code(self, request: Request) -> str | None:
        if self._function == "qncmmva":
            return multichain_code(request)
        if len(request["populations"]) != 1 or not request["populations"][0]:
            return None
        (customers,), (thinking,), servers = (request["populations"], request["think_times"], request["servers"])
        times, queues = [row[0] for row in request["demands"]], len(servers)
        if self._function == "qncsconv":
            # It has no think time; a centre with m < 1 is a delay.
            times, servers = times + [thinking] * bool(thinking), servers + [0] * bool(thinking)
            call = f"[U R Q X G] = qncsconv({customers}, {matrix([times])}, ones(1, {len(times)}), {matrix([servers])})"
            return f"{call}; out = [X(1) Q(1:{queues}) G(end)]"
        if self._function == "qncsmvald":
            table = f"{matrix([times])}' ./ {matrix(speeds(request))}"
            return f"[U R Q X] = qncsmvald({customers}, {table}, ones(1, {queues}), {thinking!r}); out = [X(1) Q]"
        arguments = f"{customers}, {matrix([times])}, ones(1, {queues}), {matrix([servers])}, {thinking!r}"
        return f"[U R Q X] = qncsmva({arguments}); out = [X(1) Q]"


def multichain_code(request: Request) -> str:
    """Several servers need one time for all classes, so there the visits carry the demands."""
    chains, queues = len(request["populations"]), len(request["demands"])
    ones, pairs = [1.0] * chains, list(zip(request["demands"], request["servers"], strict=True))
    times = [ones if servers > 1 else row for row, servers in pairs] + [request["think_times"]]
    visits = [row if servers > 1 else ones for row, servers in pairs] + [ones]
    arguments = (
        f"{matrix([request['populations']])}, {matrix(times)}', {matrix(visits)}', {matrix([[*request['servers'], 0]])}"
    )
    return f"[U R Q X] = qncmmva({arguments}); out = [X(:, end); vec(Q(:, 1:{queues}))]"
