"""Ever larger models along one axis, until the solver, the reference or the time gives out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from qnverify.evidence.reference import QUICK_EXACT_SECONDS, cheapest
from qnverify.model.network import Network
from qnverify.running.errors import QnverifyError
from qnverify.searching.aims import AXES, Aim
from qnverify.searching.families import ONE_QUEUE, generate, usual_sizes
from qnverify.searching.sizes import Extent
from qnverify.solvers.trials import Case, Trial

_COUNTS = tuple(4**power + 1 for power in range(3, 11))
_RUNGS = {
    "customers": _COUNTS,
    "servers": _COUNTS,
    "stations": (9, 33, 129, 513),
    "chains": (5, 7, 9, 11, 13, 15, 17),
}
"""A table of fixed size usually has a power of two of entries, so each rung is one more."""

_ATTEMPTS = 60
_USUAL_SECONDS = 300
_MOST_WORK = 250_000
_MOST_REFERENCE_SECONDS = 1.0
_GROWTH = 16
"""Of a quadratic solver's time from one rung to the next."""

TOO_SLOW = "the solver would be too slow"


@dataclass(frozen=True)
class Ceiling:
    """What keeps a model that is larger than its family's usual ones from being tried.

    It goes by counts and estimates, and never by a clock, so that a seed always gives the same run.
    """

    most: int | None
    """The user's bound on the customers."""
    max_seconds: float

    def obstacle(self, network: Network, family: str) -> str | None:
        extent = Extent.of(network)
        count = max(extent.customers, extent.servers) if family in ONE_QUEUE else extent.customers
        if self.most is not None and count > self.most:
            return "--max-population allows no more"
        allowance = self.max_seconds / _USUAL_SECONDS
        if extent.work > _MOST_WORK * max(allowance, 0.1):
            return "a larger model would need a longer --max-seconds"
        try:
            # This price is the same on every machine, and so are the models that a seed gives.
            _, estimate = cheapest(network, 30, QUICK_EXACT_SECONDS, engine="without-residues")
        except QnverifyError:
            return "no reference is within the limits"
        if estimate.price.seconds > _MOST_REFERENCE_SECONDS * allowance:
            return "a larger model's reference would need a longer --max-seconds"
        return None


@dataclass
class Climb:
    """How far the search went along one axis.

    The solver gave numbers at the size `reached`, and `limit` kept it from more.
    """

    family: str
    axis: str
    reached: int = 0
    limit: str = "--models allows no more"


class Ladder:
    """One climb in progress. A rung is given out only after the last has been answered."""

    def __init__(
        self, family: str, axis: str, *, seed: int, ceiling: Ceiling, timeout: float
    ) -> None:
        self.climb = Climb(family, axis)
        self._seed = seed
        self._ceiling = ceiling
        self._timeout = timeout
        self._rungs = list(_RUNGS[axis])
        self._pending: Network | None = None
        self._seconds = 0.0

    def next_rung(
        self, objection: Callable[[Network], str | None], dress: Callable[[Network], Network]
    ) -> Case | None:
        """The next larger model, if its turn has come. `objection` says why one may not be sent."""
        if self._pending is not None or not self._rungs:
            return None
        family = self.climb.family
        aim = Aim(self.climb.axis, Fraction(self._rungs[0]))
        for attempt in range(_ATTEMPTS):
            plain = generate(family, self._seed, self._rungs[0], attempt, aim=aim)
            network = dress(plain)
            limit = objection(network if network.most_customers == plain.most_customers else plain)
            if limit is None:
                limit = self._ceiling.obstacle(network, family)
                break
        if limit is None and _GROWTH * self._seconds > self._timeout / 2:
            limit = TOO_SLOW
        if limit is not None:
            self._end(limit)
            return None
        self._pending = network
        return Case(network, family, is_outsize=True)

    def learn(self, trial: Trial) -> None:
        if trial.case.network != self._pending:
            return
        self._pending = None
        if trial.verdict == "untried":
            self._end("--max-seconds allows no more")
        elif trial.verdict == "timeout":
            self._end("the solver gave no reply to the next size tried")
        elif trial.digits is None or trial.verdict in ("overflow", "underflow", "invalid"):
            self._end("the solver gave out at the next size tried")
        else:
            self.climb.reached = self._rungs.pop(0)
            self._seconds = trial.seconds
            if not self._rungs:
                self._end("it tries no more than that")

    def _end(self, limit: str) -> None:
        self.climb.limit = limit
        self._rungs = []


def axes_to_climb(families: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of a family and an axis that get a ladder.

    Every family climbs in customers. Each other axis goes to the first family that has it.
    """
    pairs = []
    for axis in AXES:
        having = [family for family in families if axis in usual_sizes(family)]
        chosen = having if axis == "customers" else having[:1]
        pairs += [(family, axis) for family in chosen]
    return sorted(pairs, key=lambda pair: families.index(pair[0]))
