"""Which model the solver gets next."""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import count, cycle, product, zip_longest

from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching.aims import AXES, Aim
from qnverify.searching.families import ONE_QUEUE, generate, mutate, scheduled, usual_sizes
from qnverify.searching.shrinking import digest
from qnverify.searching.siblings import CHANGES, sibling
from qnverify.searching.sizes import headcount
from qnverify.solvers.trials import Case, Trial
from qnverify.uses.audit.climbing import Ceiling, Ladder, axes_to_climb

_OPENING = 12
"""So many scheduled models come first, since small models show most faults most clearly."""
_ATTEMPTS = 60
_MOST_MISSES = 200
_PARENTS = 4
_ELDERS = 24
_ELDERS_TRIED = 3
_MOST_IN_ELDER = 30
_NUDGED_SHARE = 0.6
_LONGEST_NUDGE = 8
_WORTH_STEERING = 13.5
"""An answer with more correct digits than this is no nearer to failing than any other."""
_LARGEST_COUNTS = {"customers": 10**6, "servers": 10**6, "stations": 600, "chains": 17}
_JUST = Fraction(1, 2**20)


class Schedule:
    """The models of a search, from five sources.

    Most are the families' own, with each hardship in turn. The others are rungs of the ladders,
    models that hold a constant of the solver's source, neighbours of the models that it passed most
    narrowly, and a few siblings. `dress` makes each vary in all that the solver sees.
    """

    def __init__(
        self,
        families: Sequence[str],
        *,
        seed: int,
        ceiling: Ceiling,
        timeout: float,
        constants: Sequence[float],
        objection: Callable[[Network], str | None],
        dress: Callable[[Network], Network],
    ) -> None:
        self.ladders = [
            Ladder(family, axis, seed=seed, ceiling=ceiling, timeout=timeout)
            for family, axis in axes_to_climb(families)
        ]
        self._families = families
        self._seed = seed
        self._ceiling = ceiling
        self._objection = objection
        self._dress = dress
        self._scheduled = self._scheduled_cases()
        self._aimed = self._aimed_cases(constants)
        self._chance = random.Random(f"steering {seed}")
        self._narrowest: list[Trial] = []
        self._changes = [*CHANGES, *CHANGES]
        self._elders: list[Case] = []
        """Small models that the solver passed, in which every argument still counts."""
        self._seen: set[str] = set()
        self._recipes: dict[str, partial[Network]] = {}
        """How each of the families' own models was made, by its digest."""

    def __iter__(self) -> Iterator[Case]:
        for turn in count():
            case = None
            if turn >= _OPENING and turn % 4 == 1:
                case = self._rung() or next(self._aimed, None) or self._neighbour()
            elif turn >= _OPENING and turn % 8 == 3:
                case = next(self._aimed, None) or self._neighbour()
            elif turn >= _OPENING and turn % 8 == 7:
                case = self._neighbour() or next(self._aimed, None)
            elif turn >= _OPENING and turn % 8 == 2:
                case = self._sibling()
            case = case or next(self._scheduled, None)
            if case is None:
                return
            self._seen.add(digest(case.network))
            yield case

    def learn(self, trial: Trial) -> None:
        for ladder in self.ladders:
            ladder.learn(trial)
        if trial.verdict != "accurate" or trial.case.is_outsize:
            return
        is_small = 2 <= headcount(trial.case.network) <= _MOST_IN_ELDER
        if is_small and len(self._elders) < _ELDERS:
            self._elders.append(trial.case)
        if (trial.digits or 0) < _WORTH_STEERING:
            self._narrowest.append(trial)
            self._narrowest.sort(key=lambda passing: passing.digits or 0)
            del self._narrowest[_PARENTS:]

    def _admits(self, network: Network) -> bool:
        return self._objection(network) is None and digest(network) not in self._seen

    def _scheduled_cases(self) -> Iterator[Case]:
        # Some hardships cannot be had, such as a think time without a parameter for it.
        given_up = Counter[tuple[str, str]]()
        misses = 0
        for number in count():
            for family in self._families:
                hardship = family, scheduled(family, number)[0]
                network = self._attempted(family, number) if given_up[hardship] < 2 else None
                if network is not None:
                    misses = 0
                    given_up[hardship] = min(given_up[hardship], 0) - 1
                    yield Case(network, family)
                    continue
                given_up[hardship] += 1
                misses += 1
                if misses > _MOST_MISSES:
                    return

    def _attempted(self, family: str, number: int, aim: Aim | None = None) -> Network | None:
        for attempt in range(_ATTEMPTS):
            recipe = partial(generate, family, self._seed, number, attempt, self._ceiling.most, aim)
            try:
                network = self._dress(recipe())
            except InputError:
                # Somebody's constant need not make a valid model.
                return None
            if self._admits(network):
                self._recipes[digest(network)] = recipe
                return network
        return None

    def _rung(self) -> Case | None:
        for _ in range(len(self.ladders)):
            ladder = self.ladders.pop(0)
            self.ladders.append(ladder)
            if case := ladder.next_rung(self._objection, self._dress):
                return case
        return None

    def _aimed_cases(self, constants: Sequence[float]) -> Iterator[Case]:
        """Each constant gets its likeliest use before any gets its second."""
        families = [family for family in self._families if usual_sizes(family)]
        uses = [_uses_of(Fraction(constant), families) for constant in constants]
        ordered = (use for tier in zip_longest(*uses) for use in tier if use is not None)
        for number, (family, aim) in enumerate(ordered, _OPENING):
            network = self._attempted(family, number, aim)
            if network is None or self._ceiling.obstacle(network, family):
                continue
            is_outsize = aim.what in AXES and aim.value > usual_sizes(family)[aim.what]
            yield Case(network, family, is_outsize=is_outsize)

    def _sibling(self) -> Case | None:
        elders = self._chance.sample(self._elders, min(len(self._elders), _ELDERS_TRIED))
        for change, elder in product(self._changes, elders):
            network = sibling(elder.network, change)
            if network is not None and self._admits(network):
                self._changes.remove(change)
                return Case(network, elder.family, primer=elder.network)
        return None

    def _neighbour(self) -> Case | None:
        if not self._narrowest:
            return None
        parent = self._chance.choice(self._narrowest).case
        nudged = self._nudged(parent.network) if self._chance.random() < _NUDGED_SHARE else None
        network = nudged or mutate(parent.network, parent.family, self._chance, self._ceiling.most)
        if network is None or not self._admits(network):
            return None
        return Case(network, parent.family)

    def _nudged(self, parent: Network) -> Network | None:
        """The model at another distance from its special point.

        Cancellation is often worst within a few bits of where it first shows.
        """
        recipe = self._recipes.get(digest(parent))
        if recipe is None:
            return None
        step = self._chance.choice([-1, 1]) * self._chance.randint(1, _LONGEST_NUDGE)
        recipe = partial(recipe, nudge=recipe.keywords.get("nudge", 0) + step)
        try:
            network = self._dress(recipe())
        except InputError:
            return None
        if not self._admits(network):
            return None
        self._recipes[digest(network)] = recipe
        return network


def _uses_of(constant: Fraction, families: Sequence[str]) -> list[tuple[str, Aim]]:
    """What a number in the source may be a threshold of, each with a family, likeliest first."""
    aims: list[Aim] = []
    if constant.denominator == 1:
        axes = [axis for axis in AXES if constant < _LARGEST_COUNTS[axis]]
        aims += [Aim(axis, size) for size in (constant + 1, constant) for axis in axes]
    if constant < Fraction(1, 10):
        aims += [Aim("gap", constant * Fraction(9, 10)), Aim("gap", constant * Fraction(11, 10))]
        aims.append(Aim("ratio", constant * Fraction(9, 10)))
    if constant < 1 - _JUST:
        aims += [Aim("utilization", (1 + constant) / 2), Aim("utilization", constant)]
    aims += [Aim("value", constant * factor) for factor in (1 - _JUST, 1 + _JUST, 1)]
    uses = []
    turns = cycle(families)
    for aim in aims:
        rotated = [next(turns) for _ in range(len(families) + 1)] if families else []
        fitting = [family for family in rotated if _has_use_for(family, aim)]
        uses += [(family, aim) for family in fitting[:1]]
    return uses


def _has_use_for(family: str, aim: Aim) -> bool:
    if aim.what in AXES:
        return aim.what in usual_sizes(family)
    return aim.what != "utilization" or family in ("open", "mixed", *ONE_QUEUE)
