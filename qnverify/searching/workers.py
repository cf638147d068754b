"""Independent jobs, run in this process, on the local cores, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from itertools import islice
from types import TracebackType
from typing import Any, TypeVar

from qnverify.running.budget import UNLIMITED, Budget
from qnverify.running.errors import DeadlineError, InputError, LimitError, QnverifyError, quoted
from qnverify.running.threads import threads
from qnverify.searching.clusters import Cluster

MAX_JOBS = 1024
_POLL_SECONDS = 1.0
_FEEDER_SECONDS = 2.0
_JOBS_AHEAD_PER_WORKER = 4
Result = TypeVar("Result")


def _start_worker(parent: int) -> None:
    """Set up a local worker: it leaves Ctrl-C to its parent, and ends if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class Workers:
    """A pool that runs jobs and gives their results in order. Use it as a context manager.

    Parameters
    ----------
    jobs
        How many local processes to use; by default one for each available core. With 1,
        the jobs run in this process.
    scheduler
        The address of a Dask scheduler, whose workers then run the jobs.
    cleanup
        Runs at the end in this process, and in each worker that outlives the pool.
    """

    def __init__(
        self, jobs: int | None, scheduler: str | None, cleanup: Callable[[], None] | None = None
    ) -> None:
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"jobs: must be from 1 to {MAX_JOBS}, found {quoted(jobs)}")
        self._cleanup = cleanup
        self._count = jobs or threads()
        self._other_feeders = _feeders()
        self._cluster = None if scheduler is None else Cluster(scheduler)
        self._executor: Executor | None = None
        if self._cluster is not None:
            self._executor = self._cluster.executor
            self._count = max(self._count, self._cluster.threads)
        elif self._count > 1:
            import loky

            # One large model is no leak, and loky replaces the worker by itself.
            warnings.filterwarnings("ignore", "A worker was restarted", UserWarning)
            self._executor = loky.ProcessPoolExecutor(
                self._count, initializer=_start_worker, initargs=[os.getpid()]
            )
        self._pending: deque[Future[Any]] = deque()

    def map(
        self, function: Callable[[Any], Result], items: Iterable[Any], budget: Budget = UNLIMITED
    ) -> Iterator[Result]:
        """The results of `function` for the items, in order. Only a few are worked on ahead.

        Raises `DeadlineError` if a worker's job outlasts the `budget`.
        """
        if self._executor is None:
            yield from map(function, items)
            return
        items = iter(items)
        pending = self._pending
        try:
            while True:
                room = _JOBS_AHEAD_PER_WORKER * self._count - len(pending)
                for item in islice(items, room):
                    pending.append(self._executor.submit(function, item))
                if not pending:
                    return
                result: Result = self._result(pending[0], budget)
                pending.popleft()
                yield result
        except QnverifyError:
            raise
        except Exception as error:
            if self._cluster is not None:
                self._cluster.require_alive()
            if _means_killed_worker(error):
                raise LimitError(
                    "the workers were killed, perhaps for lack of memory; try --jobs 1"
                ) from None
            raise

    def _result(self, future: Future[Result], budget: Budget) -> Result:
        while not future.done():
            with suppress(TimeoutError):
                return future.result(max(0.0, min(budget.seconds_left, _POLL_SECONDS)))
            if budget.is_spent:
                raise DeadlineError("the workers did not answer within --max-seconds")
            if self._cluster is not None:
                self._cluster.require_alive()
        return future.result()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if self._cleanup is not None:
            self._cleanup()
        if self._cluster is not None:
            with suppress(OSError):
                for future in self._pending:
                    future.cancel()
            self._cluster.close(self._cleanup)
        elif self._executor is not None:
            is_cut_short = bool(self._pending) or kind is not None
            self._executor.shutdown(kill_workers=is_cut_short)  # type: ignore[call-arg]
            # If Python ends while one frees its semaphores, loky warns that they have leaked.
            for feeder in _feeders() - self._other_feeders:
                feeder.join(_FEEDER_SECONDS)


def _feeders() -> set[threading.Thread]:
    """The daemon threads that pass jobs to local workers. A pool's shutdown does not await them."""
    return {thread for thread in threading.enumerate() if thread.name == "QueueFeederThread"}


def _means_killed_worker(error: Exception) -> bool:
    """Whether an error says that a worker died. Dask's go by name, since Dask is optional."""
    if isinstance(error, BrokenExecutor):
        return True
    return type(error).__name__ in ("KilledWorker", "FutureCancelledError", "CancelledError")
