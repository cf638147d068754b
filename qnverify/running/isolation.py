"""Work that Python cannot interrupt, such as one long call of FLINT, done in another process."""

import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TypeVar

from qnverify.running.budget import check_deadline
from qnverify.running.errors import LimitError

Result = TypeVar("Result")

_POLL_SECONDS = 0.05


def can_fork() -> bool:
    """Whether a process may be forked in mid-run. The libraries of macOS do not survive that."""
    return hasattr(os, "fork") and sys.platform != "darwin"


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


def python_command(module: str, function: str) -> list[str]:
    """The arguments for a new Python that calls a function, and finds modules as this one does."""
    code = f"import sys; sys.path[:] = {sys.path!a}; import {module}; {module}.{function}()"
    return [sys.executable, "-c", code]


def interruptibly(work: Callable[[], Result]) -> Result:
    """Do `work` so that the deadline and Ctrl-C end it at once.

    Its result, error and warnings come back by `pickle`.
    """
    answer = _in_a_fork(work) if can_fork() else _in_a_new_python(work)
    try:
        result, failure, messages = pickle.loads(answer)
    except (EOFError, pickle.UnpicklingError):
        raise LimitError(
            "the computation was killed, perhaps for lack of memory; try a smaller model"
        ) from None
    for message in messages:
        warnings.warn(message, stacklevel=2)
    if failure is not None:
        raise failure
    return result  # type: ignore[no-any-return]


def _answer(work: Callable[[], object], pipe: IO[bytes]) -> None:
    """The child's part: send the result, the error and the warnings down the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    result = None
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = work()
        except Exception as error:
            failure = error
    messages = [warning.message for warning in caught]
    with pipe:
        pickle.dump((result, failure, messages), pipe)


def _in_a_fork(work: Callable[[], object]) -> bytes:
    reading, writing = os.pipe()
    child = fork()
    if not child:
        try:
            _answer(work, os.fdopen(writing, "wb"))
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            while not select.select([pipe], [], [], _POLL_SECONDS)[0]:
                check_deadline()
            return pipe.read()
    finally:
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _in_a_new_python(work: Callable[[], object]) -> bytes:
    """The slower way, for a system that cannot fork. The `work` goes by `cloudpickle`."""
    import cloudpickle

    with tempfile.TemporaryFile() as sent:
        cloudpickle.dump(work, sent)
        sent.seek(0)
        command = python_command(__name__, "_answer_on_standard_streams")
        with subprocess.Popen(command, stdin=sent, stdout=subprocess.PIPE) as child:
            try:
                while True:
                    with suppress(subprocess.TimeoutExpired):
                        return child.communicate(timeout=_POLL_SECONDS)[0]
                    check_deadline()
            finally:
                child.kill()


def _answer_on_standard_streams() -> None:
    _answer(pickle.load(sys.stdin.buffer), sys.stdout.buffer)
