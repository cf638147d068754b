"""A user's Dask cluster, which may be lost at any time."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qnverify.running.errors import InputError, LimitError, quoted

_WORKER_SECONDS = 10
"""How long a cluster may be without a worker."""
_NOISY_LOGS = ("distributed.client", "distributed.batched")
"""These tell of a lost connection with a traceback."""


class Cluster:
    """A connection to a scheduler that has at least one worker.

    Attributes
    ----------
    executor
        Takes the jobs.
    threads
        How many of them it ran at a time, when the connection was made.
    """

    def __init__(self, scheduler: str) -> None:
        self._name = f"scheduler {quoted(scheduler)}"
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; install it with: pip install "dask[distributed]"'
            ) from None
        try:
            self._client: Any = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{self._name}: cannot connect: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            self.threads = sum(self._client.nthreads().values())
        except OSError:  # A timeout is one.
            self._client.close()
            raise InputError(
                f"{self._name}: it has no workers after {_WORKER_SECONDS} s; "
                "start one with `dask worker`"
            ) from None
        self.executor = self._client.get_executor(pure=False)
        self._last_staffed = time.monotonic()
        self._is_lost = False
        self._filter = lambda _: False
        for name in _NOISY_LOGS:
            logging.getLogger(name).addFilter(self._filter)

    def require_alive(self) -> None:
        """Raise `LimitError` if the scheduler is gone, or has been without workers for a while."""
        workers = None
        with suppress(Exception):  # Dask has many errors for a connection that has closed.
            if self._client.status == "running":
                workers = self._client.nthreads()
        if workers:
            self._last_staffed = time.monotonic()
        elif workers is None or time.monotonic() > self._last_staffed + _WORKER_SECONDS:
            self._is_lost = True
            fate = "the connection was lost" if workers is None else "all its workers were lost"
            raise LimitError(
                f"{self._name}: {fate}, so the work is unfinished; start the cluster again, "
                "or leave out --scheduler to work on this machine"
            ) from None

    def close(self, cleanup: Callable[[], None] | None) -> None:
        """Run `cleanup` in each worker that is left, and disconnect."""
        if cleanup is not None and not self._is_lost:
            with suppress(Exception):
                self._client.run(cleanup, on_error="ignore")
        with suppress(Exception):
            self._client.close()
        for name in _NOISY_LOGS:
            logging.getLogger(name).removeFilter(self._filter)
