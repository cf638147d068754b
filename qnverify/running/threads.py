"""Work that releases Python's lock, spread over the cores."""

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from qnverify.running.budget import check_deadline

Item = TypeVar("Item")
Result = TypeVar("Result")


def threads() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in order. Few tasks wait at a time, so that a deadline soon ends them all."""
    workers = min(threads(), len(items))
    if workers <= 1:
        for item in items:
            check_deadline()
            yield task(item)
        return
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            check_deadline()
            pending.append(pool.submit(contextvars.copy_context().run, task, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
