"""No reply in time: is the solver slow, or does it hang?

A slow solver's time grows by degrees with the size of the model. One that hangs answers at once up
to some point, or on other models that are no smaller, and then not at all.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching.flags import model_flags
from qnverify.searching.sizes import Extent, headcount, resized
from qnverify.solvers.trials import Examiner, Trial

_QUICK = 1 / 20
"""A reply is quick if it takes less than this share of the time that was waited in vain."""
_PATIENCE = 1 / 4
_LEAST_CLIFF = 5
"""Below this size one more customer may multiply an honest solver's time by any factor."""
_TINY = Extent(customers=8, stations=12, chains=6, servers=8, vectors=64, backlog=1000)


@dataclass(frozen=True)
class Silence:
    """What the same model at smaller sizes showed.

    | `kind`       | Meaning                                    | `smallest`                      |
    |--------------|--------------------------------------------|---------------------------------|
    | `slow`       | A smaller one took a good part of the time | About where it gets too slow    |
    | `hang`       | One customer fewer is answered quickly     | The smallest that gets no reply |
    | `unclear`    | It is silent from the first few customers  | The same                        |
    | `passing`    | It answered when it was asked again        | That answer                     |
    | `unfinished` | The audit's time ended                     | The first                       |
    """

    kind: Literal["slow", "hang", "unclear", "passing", "unfinished"]
    first: Trial
    smallest: Trial


def probe(examiner: Examiner, silent: Trial) -> Silence:
    """Double the size until a reply is not quick, and then bisect."""
    waited = silent.seconds
    hasty = replace(examiner, timeout=_PATIENCE * waited)
    top = headcount(silent.case.network)
    answered = 0
    unanswered = top + 1
    smallest = silent
    is_restarted = True
    while unanswered - answered > 1:
        if is_restarted:
            # A program's first reply takes its start as well, which must not look like slowness.
            _at_size(hasty, silent, 1)
        size = min(max(2 * answered, 1), top) if unanswered > top else (answered + unanswered) // 2
        trial = _at_size(hasty, silent, size)
        is_restarted = trial.crashed
        if trial.verdict == "untried":
            return Silence("unfinished", silent, silent)
        if trial.verdict == "timeout":
            unanswered = size
            smallest = trial
        elif trial.seconds >= _QUICK * waited:
            return _slow_from(silent, min(2 * size, top))
        elif size == top:
            return Silence("passing", silent, trial)
        else:
            answered = size
    confirmed = replace(examiner, timeout=waited).trial(smallest.case)
    if confirmed.verdict == "untried":
        return Silence("unfinished", silent, silent)
    if confirmed.verdict != "timeout":
        return _slow_from(silent, unanswered)
    return Silence("hang" if answered >= _LEAST_CLIFF else "unclear", silent, confirmed)


def _at_size(examiner: Examiner, silent: Trial, size: int) -> Trial:
    case = replace(silent.case, network=_resized(silent.case.network, size), truth=None)
    return examiner.trial(case)


def _resized(network: Network, size: int) -> Network:
    try:
        return network if size == headcount(network) else resized(network, size)
    except InputError:
        return network


def _slow_from(silent: Trial, size: int) -> Silence:
    case = replace(silent.case, network=_resized(silent.case.network, size))
    return Silence("slow", silent, replace(silent, case=case))


def is_like_quick_ones(silent: Trial, replies: Iterable[Trial]) -> bool:
    """Whether it is tiny, or the solver replied quickly to a model as large in every way."""
    extent = Extent.of(silent.case.network)
    replies = list(replies)
    if not replies:
        return _TINY.covers(extent)
    quick = (reply for reply in replies if reply.seconds < _QUICK * silent.seconds)
    return any(Extent.of(reply.case.network).covers(extent) for reply in quick)


def has_been_slow(silent: Trial, replies: Iterable[Trial]) -> bool:
    return any(reply.seconds >= _QUICK * silent.seconds for reply in replies)


class Frontier:
    """The models that got no reply, so that no time goes on others like them."""

    def __init__(self) -> None:
        self._too_slow: list[Extent] = []
        self._least_hanging: int | None = None
        self._hanging_flags: set[str] = set()

    def add_slow(self, network: Network) -> None:
        self._too_slow.append(Extent.of(network))

    def add_hang(self, network: Network) -> None:
        if self._least_hanging is None:
            self._least_hanging = headcount(network)
            self._hanging_flags = model_flags(network)
        self._least_hanging = min(self._least_hanging, headcount(network))
        self._hanging_flags &= model_flags(network)

    def is_too_slow(self, network: Network) -> bool:
        return bool(self._too_slow) and any(map(Extent.of(network).covers, self._too_slow))

    def would_hang(self, network: Network) -> bool:
        if self._least_hanging is None or headcount(network) < self._least_hanging:
            return False
        return self._hanging_flags <= model_flags(network)
