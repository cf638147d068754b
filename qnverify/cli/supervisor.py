"""A supervisor that holds a command to its deadline and to Ctrl-C.

Python handles no signal during one long call of GMP or FLINT. So the command runs in a child
process, which posts each deadline in shared memory. The parent asks it to stop, and ends it if it
does not. The child is a fork, or a new Python on a system that has none.
"""

import mmap
import os
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from qnverify.running import budget
from qnverify.running.errors import safe
from qnverify.running.isolation import fork, python_command

INTERRUPTED = 130
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.05
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_HAS_SIGNALS = os.name == "posix"
"""Whether one process can signal another without ending it."""
_NOTICE = struct.Struct("d2000s")
"""What the child posts: its deadline, and the message for missing it."""
_NO_DEADLINE = _NOTICE.pack(float("inf"), b"")
_BOARD_VARIABLE = "QNVERIFY_SUPERVISOR"
"""Gives a child that is a new Python the file that it shares with its parent."""


def supervise() -> None:
    """Return in a child process, while the parent watches it and exits with its status."""
    if path := os.environ.pop(_BOARD_VARIABLE, None):
        with open(path, "r+b") as file:
            _serve(mmap.mmap(file.fileno(), _NOTICE.size))
        return
    # Signals wait until each process has its own handlers.
    _hold_signals(True)
    if not hasattr(os, "fork"):
        _leave(*_watch_new_python())
    board = mmap.mmap(-1, _NOTICE.size)
    board[:] = _NO_DEADLINE
    if child := fork():
        _leave(*_watch(child, lambda: os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), board))
    _serve(board)


def _hold_signals(is_held: bool) -> None:
    if _HAS_SIGNALS:
        signal.pthread_sigmask(signal.SIG_BLOCK if is_held else signal.SIG_UNBLOCK, _STOP_SIGNALS)


def _serve(board: mmap.mmap) -> None:
    """The child's part: post each deadline, and heed the parent's signals."""
    if _HAS_SIGNALS:
        # A terminal sends Ctrl-C to both processes, and the command must get it only once.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGUSR1, lambda *_: budget.check_deadline())
    _hold_signals(False)
    command_process = os.getpid()

    def post(deadline: float, message: str) -> None:
        # A process that the command forks inherits the board, but has deadlines of its own.
        if os.getpid() == command_process:
            board[:] = _NOTICE.pack(deadline, message.encode())

    budget.watchers.append(post)


def _watch_new_python() -> tuple[int, str | None]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = os.path.join(folder, "board")
        with open(path, "w+b", buffering=0) as file:
            file.write(_NO_DEADLINE)
            with mmap.mmap(file.fileno(), _NOTICE.size) as board:
                command = [*python_command("qnverify.__main__", "run"), *sys.argv[1:]]
                environment = os.environ | {_BOARD_VARIABLE: path}
                child = subprocess.Popen(command, env=environment, close_fds=False)
                return _watch(child.pid, child.wait, board)


def _watch(child: int, wait: Callable[[], int], board: mmap.mmap) -> tuple[int, str | None]:
    """Wait for the child, and stop it if it is late or interrupted. Gives a status and a message.

    `wait` blocks until the child ends, and gives its status, which is negative for a signal.
    """
    statuses: list[int] = []
    waiter = threading.Thread(target=lambda: statuses.append(wait()), daemon=True)
    waiter.start()
    interrupts = _forward_interrupts(child)
    reminded_of = None
    while not statuses:
        deadline, message = _NOTICE.unpack(board)
        now = time.monotonic()
        if now > min([deadline, *interrupts]) + _GRACE_SECONDS:
            _send(child, signal.SIGKILL if _HAS_SIGNALS else signal.SIGTERM)
            waiter.join()
            if interrupts:
                return INTERRUPTED, "interrupted"
            return 3, message.rstrip(b"\0").decode(errors="replace")
        if _HAS_SIGNALS and now > deadline + _GRACE_SECONDS / 4 and reminded_of != deadline:
            reminded_of = deadline
            _send(child, signal.SIGUSR1)
        waiter.join(_POLL_SECONDS)
    (status,) = statuses
    if status < 0:
        return 3, (
            f"the command was killed by signal {-status}, perhaps for lack of memory; "
            "lower --max-memory"
        )
    return status, None


def _send(child: int, number: int) -> None:
    with suppress(OSError):  # It may have just ended.
        os.kill(child, number)


def _forward_interrupts(child: int) -> list[float]:
    """Pass the first stop signal on to the child. The list returned gains the time of each one."""
    interrupts: list[float] = []

    def interrupt(*_: Any) -> None:
        if _HAS_SIGNALS and not interrupts:
            _send(child, signal.SIGTERM)
        interrupts.append(time.monotonic())

    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    _hold_signals(False)
    return interrupts


def _leave(status: int, message: str | None) -> NoReturn:
    if message is not None:
        with suppress(OSError):
            print(f"qnverify: {safe(message)}", file=sys.stderr, flush=True)
    os._exit(status)
