"""Checking one identity on many models, within a budget of time."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, cycle
from typing import Any

import hypothesis
import hypothesis.configuration

from qnverify.arithmetic.base import Arithmetic
from qnverify.model.editing import with_populations, with_total_population
from qnverify.model.network import Network
from qnverify.running.budget import Budget
from qnverify.running.errors import LimitError, UnsupportedError
from qnverify.searching.shrinking import shrink
from qnverify.searching.strategies import networks
from qnverify.uses.identities.evaluating import Evaluation, conditions, evaluate, unmet
from qnverify.uses.identities.identity import Identity
from qnverify.uses.identities.lab import Lab, NotApplicableError
from qnverify.uses.identities.needs import SMALL
from qnverify.uses.identities.report import Outcome

_SHRINKING_TRIALS = 300
_USUAL_MAX_POPULATION = 40
_MOST_SHARED_POPULATION = 12
"""The total up to which all of a generated model's chains grow. Beyond it, only one does."""
_CHECKING_SHARE = 0.9
"""The checks' share of the time that is left, so that some remains for the report."""
_OUT_OF_TIME = "--max-seconds was spent"


class Runner:
    """The settings and the budget of one run. Its methods record what they find in an `Outcome`."""

    def __init__(
        self,
        arithmetic: str | Arithmetic[Any],
        *,
        rtol: float,
        preconditions: bool,
        max_memory: int | str | None,
        max_seconds: float | None,
    ) -> None:
        self._arithmetic = arithmetic
        self._rtol = rtol
        self._preconditions = preconditions
        self._limits = {"max_memory": max_memory, "max_seconds": max_seconds}
        self._budget = Budget.of(max_seconds).share(_CHECKING_SHARE)

    def check(self, outcome: Outcome, network: Network) -> bool:
        """Check the identity on one model, and return whether it applied."""
        try:
            evaluation = self._evaluate(outcome.identity, network)
        except NotApplicableError as error:
            outcome.skipped = None if outcome.checked else str(error)
            return False
        outcome.checked += 1
        outcome.skipped = None
        outcome.max_population = max(outcome.max_population, network.most_customers)
        outcome.residual = max(outcome.residual, evaluation.residual)
        if not evaluation.holds:
            outcome.failed += 1
            if outcome.counterexample is None:
                outcome.counterexample = network
                outcome.detail = evaluation.detail
        return True

    def check_generated(
        self, outcome: Outcome, *, models: int, seed: int, max_population: int | None
    ) -> None:
        """Check the identity on models from Hypothesis, within the bounds of its preconditions."""
        targets = _population_targets(outcome.identity, max_population)
        bounds: dict[str, Any] = {}
        for condition in conditions(outcome.identity, self._preconditions):
            bounds |= condition.bounds

        @hypothesis.seed(seed)
        @hypothesis.settings(
            max_examples=models,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(networks(**bounds))
        def explore(network: Network) -> None:
            applied = self._check_resized(outcome, network, targets, max_population)
            # Hypothesis draws another model in place of one to which the identity did not apply.
            hypothesis.assume(applied or self._budget.is_spent)

        outcome.skipped = _OUT_OF_TIME  # It stands only if no model is tried.
        with suppress(hypothesis.errors.Unsatisfiable), _no_files_left():
            if not self._budget.is_spent:
                explore()

    def shrink(self, outcome: Outcome, network: Network) -> Network:
        """A smaller model on which the identity still fails. The outcome's `detail` follows it."""

        def fails(candidate: Network) -> bool:
            try:
                evaluation = self._evaluate(outcome.identity, candidate)
            except NotApplicableError:
                return False
            if evaluation.holds:
                return False
            outcome.detail = evaluation.detail
            return True

        trials = count()
        return shrink(network, fails, lambda: next(trials) < _SHRINKING_TRIALS)

    def _check_resized(
        self, outcome: Outcome, network: Network, targets: Iterator[int], max_population: int | None
    ) -> bool:
        """Check a generated model, and return whether the identity applied.

        The model grows to the next of `targets`, if that is larger and the identity applies there.
        Otherwise it is taken as it was drawn, with at most `max_population` customers.
        """
        population = network.population
        if max_population:
            population = min(population, max_population)
        if population and not unmet(outcome.identity, network, self._preconditions):
            target = next(targets)
            if target > population and self.check(outcome, _grown(network, target)):
                return True
        if population < network.population:
            network = with_total_population(network, population)
        return self.check(outcome, network)

    def _evaluate(self, identity: Identity, network: Network) -> Evaluation:
        """Compare the sides, or raise `NotApplicableError` with the reason why that cannot be."""
        if self._budget.is_spent:
            raise NotApplicableError(_OUT_OF_TIME)
        if reason := unmet(identity, network, self._preconditions):
            raise NotApplicableError(f"it applies only if {reason}")
        try:
            with self._budget.enforced():
                lab = Lab(self._arithmetic, network.symbols, **self._limits)
                return evaluate(identity, network, lab, self._rtol)
        except (UnsupportedError, LimitError) as error:
            raise NotApplicableError(str(error)) from None


def _population_targets(identity: Identity, max_population: int | None) -> Iterator[int]:
    """For each generated model in turn, the population to grow it to, or 0 to leave it.

    Every fourth grows: to a quarter of the most, to half of it, and to all of it. By default none
    grows for an identity that sums over every state.
    """
    if max_population:
        most = max_population
    elif SMALL in identity.preconditions:
        most = 0
    else:
        most = _USUAL_MAX_POPULATION
    return cycle([0, 0, 0, most // 4, 0, 0, 0, most // 2, 0, 0, 0, most])


def _grown(network: Network, total: int) -> Network:
    """The network with `total` customers. One chain alone grows far, so the vectors k stay few."""
    shared = max(network.population, min(total, _MOST_SHARED_POPULATION))
    network = with_total_population(network, shared)
    first = next(chain for chain in network.chains if chain.population)
    missing = total - network.population
    return with_populations(network, {first.name: (first.population or 0) + missing})


@contextmanager
def _no_files_left() -> Iterator[None]:
    """Give Hypothesis a temporary folder for its cache, which it would leave in the working one."""
    with tempfile.TemporaryDirectory() as folder:
        hypothesis.configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            hypothesis.configuration.set_hypothesis_home_dir(None)
