"""Work that Python cannot interrupt, such as one long call of FLINT, done in a forked process that can be ended."""

import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from qnverify.running.budget import check_deadline
from qnverify.running.errors import LimitError

Result = TypeVar("Result")


def fork() -> int:
    """As `os.fork`. On Linux the child does not outlive a parent that is killed."""
    parent = os.getpid()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child and sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
        if os.getppid() != parent:
            os._exit(1)
    return child


def interruptibly(work: Callable[[], Result]) -> Result:
    """The deadline and Ctrl-C end `work` at once. Its result, error and warnings come back by `pickle`."""
    if sys.platform != "linux":
        return work()
    reading, writing = os.pipe()
    if not (child := fork()):
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            with warnings.catch_warnings(record=True) as caught:
                try:
                    outcome: tuple[object, Exception | None] = work(), None
                except Exception as error:
                    outcome = None, error
            with open(writing, "wb") as pipe:
                pickle.dump((*outcome, [warning.message for warning in caught]), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            while not select.select([pipe], [], [], 0.05)[0]:
                check_deadline()
            result, failure, messages = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise LimitError(
            "the computation was killed, perhaps for lack of memory; try a smaller model"
        ) from None
    finally:
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    if failure is not None:
        raise failure
    return result  # type: ignore[no-any-return]
