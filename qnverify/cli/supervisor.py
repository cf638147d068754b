"""Holds a command to its deadline and to Ctrl-C, even while it is inside one long call of GMP or FLINT.

The command runs in a child process, which posts each deadline in shared memory. The parent asks it to stop, and
ends it if it does not.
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
_NOTICE = struct.Struct("d2000s")


def supervise() -> None:
    """Returns only in the child."""
    if sys.platform != "linux":
        return
    board, (reading, writing), stops = (
        mmap.mmap(-1, _NOTICE.size),
        os.pipe(),
        {signal.SIGINT, signal.SIGTERM},
    )

    def post(end: float, message: str) -> None:
        board[:] = _NOTICE.pack(end, message.encode())

    post(float("inf"), "")
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)
    if child := fork():
        os.close(writing)
        _watch(child, board, reading, stops)
    # A terminal sends Ctrl-C to both processes, and the command must get it only once.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, lambda *_: budget.check_deadline())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
    own = os.getpid()
    budget.watchers.append(lambda end, message: post(end, message) if os.getpid() == own else None)


def _watch(child: int, board: mmap.mmap, ended: int, stops: set[signal.Signals]) -> NoReturn:
    interrupts: list[float] = []

    def interrupt(*_: Any) -> None:
        if not interrupts:
            os.kill(child, signal.SIGTERM)
        interrupts.append(time.monotonic())

    for number in stops:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
    asked = None
    while not (
        finished := os.waitpid(child, 0 if select.select([ended], [], [], 0.05)[0] else os.WNOHANG)
    )[0]:
        (end, message), now = _NOTICE.unpack(board), time.monotonic()
        if now > min([end, *interrupts]) + _GRACE_SECONDS:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            _leave(
                *(
                    (INTERRUPTED, "interrupted")
                    if interrupts
                    else (3, message.rstrip(b"\0").decode(errors="replace"))
                )
            )
        if now > end + _GRACE_SECONDS / 4 and asked != end:
            asked = end
            os.kill(child, signal.SIGUSR1)
    if (status := os.waitstatus_to_exitcode(finished[1])) < 0:
        _leave(
            3,
            f"the command was killed by signal {-status}, perhaps for lack of memory; lower --max-memory",
        )
    os._exit(status)


def _leave(status: int, message: str) -> NoReturn:
    with suppress(OSError):
        print(f"qnverify: {safe(message)}", file=sys.stderr, flush=True)
    os._exit(status)
