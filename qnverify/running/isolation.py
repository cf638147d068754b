"""Work that Python cannot interrupt, such as one long call of FLINT, done in a forked process."""

import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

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


def _work_and_exit(work: Callable[[], object], writing: int) -> NoReturn:
    """The child's part: send the result, the error and the warnings down the pipe."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        result = None
        failure = None
        with warnings.catch_warnings(record=True) as caught:
            try:
                result = work()
            except Exception as error:
                failure = error
        messages = [warning.message for warning in caught]
        with open(writing, "wb") as pipe:
            pickle.dump((result, failure, messages), pipe)
    finally:
        os._exit(0)


def interruptibly(work: Callable[[], Result]) -> Result:
    """Do `work` so that the deadline and Ctrl-C end it at once.

    Its result, error and warnings come back by `pickle`.
    """
    if sys.platform != "linux":
        return work()
    reading, writing = os.pipe()
    child = fork()
    if not child:
        _work_and_exit(work, writing)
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
