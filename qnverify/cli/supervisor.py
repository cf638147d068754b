"""A supervisor that holds a command to its deadline and to Ctrl-C.

Python handles no signal during one long call of GMP or FLINT. So the command runs in a child
process, which posts each deadline in shared memory. The parent asks it to stop, and ends it if it
does not.
"""

import mmap
import os
import select
import signal
import struct
import sys
import time
from contextlib import suppress
from typing import Any, NoReturn

from qnverify.running import budget
from qnverify.running.errors import safe
from qnverify.running.isolation import fork

INTERRUPTED = 130
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.05
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_NOTICE = struct.Struct("d2000s")
"""What the child posts: its deadline, and the message for missing it."""


def supervise() -> None:
    """Fork, and return in the child, while the parent watches it and exits with its status.

    It does nothing except on Linux.
    """
    if sys.platform != "linux":
        return
    board = mmap.mmap(-1, _NOTICE.size)
    # Nothing is written to the pipe. It closes when the child ends, which wakes the parent at once.
    reading_end, writing_end = os.pipe()

    def post(deadline: float, message: str) -> None:
        board[:] = _NOTICE.pack(deadline, message.encode())

    post(float("inf"), "")
    # Signals wait until each process has its own handlers.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    child = fork()
    if child:
        os.close(writing_end)
        _watch(child, board, reading_end)

    # A terminal sends Ctrl-C to both processes, and the command must get it only once.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, lambda *_: budget.check_deadline())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    command_process = os.getpid()

    def post_own(deadline: float, message: str) -> None:
        # A process that the command forks inherits the board, but has deadlines of its own.
        if os.getpid() == command_process:
            post(deadline, message)

    budget.watchers.append(post_own)


def _watch(child: int, board: mmap.mmap, pipe: int) -> NoReturn:
    """The parent's whole life: wait for the child, and stop it if it is late or interrupted."""
    interrupts = _forward_interrupts(child)
    reminded_of = None
    while (status := _exit_status(child, pipe)) is None:
        deadline, message = _NOTICE.unpack(board)
        now = time.monotonic()
        if now > min([deadline, *interrupts]) + _GRACE_SECONDS:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            if interrupts:
                _leave(INTERRUPTED, "interrupted")
            _leave(3, message.rstrip(b"\0").decode(errors="replace"))
        if now > deadline + _GRACE_SECONDS / 4 and reminded_of != deadline:
            reminded_of = deadline
            os.kill(child, signal.SIGUSR1)
    if status < 0:
        _leave(
            3,
            f"the command was killed by signal {-status}, perhaps for lack of memory; "
            "lower --max-memory",
        )
    os._exit(status)


def _forward_interrupts(child: int) -> list[float]:
    """Pass the first stop signal on to the child. The list returned gains the time of each one."""
    interrupts: list[float] = []

    def interrupt(*_: Any) -> None:
        if not interrupts:
            os.kill(child, signal.SIGTERM)
        interrupts.append(time.monotonic())

    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    return interrupts


def _exit_status(child: int, pipe: int) -> int | None:
    """The child's status, negative for a signal, or `None` if it still runs after a short wait."""
    is_closed, _, _ = select.select([pipe], [], [], _POLL_SECONDS)
    ended, wait_status = os.waitpid(child, 0 if is_closed else os.WNOHANG)
    if not ended:
        return None
    return os.waitstatus_to_exitcode(wait_status)


def _leave(status: int, message: str) -> NoReturn:
    with suppress(OSError):
        print(f"qnverify: {safe(message)}", file=sys.stderr, flush=True)
    os._exit(status)
