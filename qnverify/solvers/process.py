"""A solver in a process of its own, which may crash, hang or babble without harm to the audit."""

import atexit
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from qnverify.formats.documents import parse_json
from qnverify.running.errors import InputError, quoted

MAX_REPLY_BYTES = 16 * 2**20
_LOADING_SECONDS = 120.0
_GUARDIAN = "import os, sys; sys.stdin.read(); os.killpg(int(sys.argv[1]), 9)"
"""Ends the solver when the pipe from this process closes, even by our own sudden death."""


@dataclass(frozen=True)
class Program:
    """How to start a solver.

    One with a `greeting` is ours: it reads that line, and answers when it has loaded.
    """

    arguments: tuple[str, ...]
    folder: str
    token: str
    """Tells the processes of one audit from those of another on the same worker."""
    greeting: str | None = None


class SolverError(Exception):
    """A solver gave no reply. `verdict` is `timeout` or `error`."""

    def __init__(self, verdict: str, message: str) -> None:
        super().__init__(message)
        self.verdict = verdict


class _Process:
    """A running solver."""

    def __init__(self, solver: Program) -> None:
        pipe = subprocess.PIPE
        folder = solver.folder if os.path.isdir(solver.folder) else None
        try:
            self._child = subprocess.Popen(
                solver.arguments,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                cwd=folder,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"cannot start {quoted(solver.arguments[0])}: {cause}. It runs without a shell"
            ) from None
        self._guardian = None
        if hasattr(os, "killpg"):
            watch = [sys.executable, "-I", "-S", "-c", _GUARDIAN, str(self._child.pid)]
            nowhere = subprocess.DEVNULL
            self._guardian = subprocess.Popen(
                watch, stdin=pipe, stdout=nowhere, stderr=nowhere, start_new_session=True
            )
        self._last_words = b""
        self._listener = threading.Thread(
            target=self._listen, args=[self._child.stderr], daemon=True
        )
        self._listener.start()

    def _listen(self, errors: Any) -> None:
        with errors:
            while chunk := errors.read1():
                self._last_words = (self._last_words + chunk)[-2000:]

    def exchange(self, line: str, seconds: float) -> dict[str, Any]:
        """Send one line and read one. Both may block, so a thread does them."""
        received: list[bytes] = []
        talker = threading.Thread(
            target=_talk, args=[self._child.stdin, self._child.stdout, line, received], daemon=True
        )
        talker.start()
        end = time.monotonic() + seconds
        # A child of the solver can hold the pipe open after the solver has died.
        while talker.is_alive() and time.monotonic() < end and self._child.poll() is None:
            talker.join(min(0.1, max(0.0, end - time.monotonic())))
        talker.join(0 if self._child.poll() is None else 0.2)
        if not received and self._child.poll() is None:
            raise SolverError("timeout", f"no reply in {seconds:.3g} s")
        if not any(received):
            raise SolverError("error", self._obituary())
        text = received[0].decode(errors="replace").strip()
        with suppress(InputError):
            reply = parse_json(text)
            if isinstance(reply, dict):
                return reply
        raise SolverError("error", f"printed a line that is not a JSON object: {quoted(text)}")

    def _obituary(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        self._listener.join(0.5)
        status = self._child.returncode
        if status is None:
            fate = "closed its output"
        elif status < 0:
            fate = f"was killed by signal {-status}"
        else:
            fate = f"exited with status {status}"
        obituary = f"{fate} without a reply"
        lines = self._last_words.decode(errors="replace").strip().splitlines()
        if lines:
            obituary += f"; its last words: {lines[-1][:200]}"
        return obituary

    def stop(self, *, gently: bool = False) -> None:
        if gently and self._child.stdin is not None:
            with suppress(OSError, subprocess.TimeoutExpired):
                self._child.stdin.close()
                self._child.wait(0.5)
        if self._guardian is not None:
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._guardian.kill()
            self._guardian.communicate()
        self._child.kill()
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            # The raw file closes at once, even if a thread is blocked in the buffered one.
            with suppress(OSError, ValueError):
                pipe.raw.close()  # type: ignore[union-attr]


def _talk(to_solver: IO[bytes], from_solver: IO[bytes], line: str, received: list[bytes]) -> None:
    reply = b""
    with suppress(OSError, ValueError):
        to_solver.write(line.encode() + b"\n")
        to_solver.flush()
    with suppress(OSError, ValueError):
        reply = from_solver.readline(MAX_REPLY_BYTES)
        while reply.isspace():
            reply = from_solver.readline(MAX_REPLY_BYTES)
    received.append(reply)


_idle: dict[str, list[_Process]] = {}
_busy: set[_Process] = set()
_start_seconds: dict[str, float] = {}
_lock = threading.Lock()


def ask(solver: Program, request: dict[str, Any], seconds: float) -> tuple[dict[str, Any], float]:
    """The reply and the seconds that it took, from a process that is kept for the next request.

    After a `SolverError` a new one starts.
    """
    with _lock:
        process = _idle[solver.token].pop() if _idle.get(solver.token) else None
    is_new = process is None
    started = time.monotonic()
    process = process or _Process(solver)
    _busy.add(process)
    try:
        if is_new and solver.greeting is not None:
            _greet(process, solver.greeting)
        elif is_new:
            # Starting up is not the first model's fault.
            seconds += _start_seconds.get(solver.token, min(5.0, 1 + 2 * seconds))
        line = json.dumps(request)
        asked = time.monotonic()
        reply = process.exchange(line, seconds)
        taken = time.monotonic() - asked
        if "id" in reply and str(reply["id"]).removesuffix(".0") != str(request["id"]):
            raise SolverError(
                "error", f"answered with the id {quoted(reply['id'])}, which is not the request's"
            )
    except BaseException:
        process.stop()
        raise
    finally:
        _busy.discard(process)
    if solver.greeting is not None and reply.pop("is_spent", False):
        process.stop()
        return reply, taken
    with _lock:
        if is_new:
            _start_seconds.setdefault(solver.token, 0.5 + 2 * (time.monotonic() - started))
        _idle.setdefault(solver.token, []).append(process)
    return reply, taken


def _greet(process: _Process, greeting: str) -> None:
    try:
        problem = process.exchange(greeting, _LOADING_SECONDS).get("problem")
    except SolverError as error:
        problem = f"the solver did not load: {error}"
    if problem:
        raise InputError(problem)


@atexit.register
def stop_solvers(token: str | None = None) -> None:
    """End the processes of one audit, or of all."""
    with _lock:
        tokens = [key for key in _idle if key.startswith(token or "")]
        idle = [process for key in tokens for process in _idle.pop(key, [])]
    for process in idle:
        process.stop(gently=True)
    if token is None:
        for process in list(_busy):
            process.stop()
