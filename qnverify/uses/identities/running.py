"""`identities`: check the catalogue on one model or on generated ones, or prove it for symbols."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count, cycle
from typing import Any

import hypothesis
import hypothesis.configuration

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.grading import digits_of_tolerance
from qnverify.formats.files import PathLike
from qnverify.formats.models import Model, as_network
from qnverify.model.editing import with_populations, with_total_population
from qnverify.model.network import Network
from qnverify.running.budget import Budget
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, LimitError, UnsupportedError, quoted
from qnverify.running.limits import Progress
from qnverify.searching.shrinking import save_model, shrink
from qnverify.searching.strategies import networks
from qnverify.uses.identities.catalogue import select
from qnverify.uses.identities.evaluating import (
    Evaluation,
    conditions,
    evaluate,
    residual_allowed,
    unmet,
)
from qnverify.uses.identities.identity import Identity
from qnverify.uses.identities.lab import Lab, NotApplicableError
from qnverify.uses.identities.needs import SMALL
from qnverify.uses.identities.proofs import proof_scope, proof_shape
from qnverify.uses.identities.report import IdentityReport, Outcome

_SHRINKING_TRIALS = 300
_USUAL_MOST = 40
_CHECKING_SHARE = 0.9
"""Of the time that is left, so that some remains for the report."""
_MOST_PROVED = 12
"""Stations, chains or customers of a chain in a shape to prove."""


class _Runner:
    def __init__(
        self,
        arithmetic: str | Arithmetic[Any],
        rtol: float,
        preconditions: bool,
        limits: dict[str, Any],
    ) -> None:
        self._arithmetic, self._rtol, self._preconditions, self._limits = (
            arithmetic,
            rtol,
            preconditions,
            limits,
        )
        self._budget = Budget.of(limits["max_seconds"]).share(_CHECKING_SHARE)

    def _evaluate(self, identity: Identity, network: Network) -> Evaluation:
        if self._budget.is_spent:
            raise NotApplicableError("--max-seconds was spent")
        if reason := unmet(identity, network, self._preconditions):
            raise NotApplicableError(f"it needs that {reason}")
        try:
            with self._budget.enforced():
                return evaluate(
                    identity,
                    network,
                    Lab(self._arithmetic, network.symbols, **self._limits),
                    self._rtol,
                )
        except (UnsupportedError, LimitError) as error:
            raise NotApplicableError(str(error)) from None

    def check(self, outcome: Outcome, network: Network) -> bool:
        """Whether the identity applied."""
        try:
            evaluation = self._evaluate(outcome.identity, network)
        except NotApplicableError as error:
            outcome.skipped = None if outcome.checked else str(error)
            return False
        outcome.checked, outcome.skipped = outcome.checked + 1, None
        outcome.max_population = max(outcome.max_population, network.population)
        outcome.residual = max(outcome.residual, evaluation.residual)
        if not evaluation.holds:
            outcome.failed += 1
            if outcome.counterexample is None:
                outcome.counterexample, outcome.detail = network, evaluation.detail
        return True

    def check_generated(self, outcome: Outcome, models: int, seed: int, most: int | None) -> None:
        """Every fourth model is given more customers, up to `most`, unless the identity sums over every state."""
        top = most or (_USUAL_MOST if SMALL not in outcome.identity.preconditions else 0)
        totals = cycle([top, 0, 0, 0, top // 4, 0, 0, 0, top // 2, 0, 0, 0])
        next(totals)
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
            total = min(network.population, most or network.population)
            if total and not unmet(outcome.identity, network, self._preconditions):
                larger = max(next(totals), total)
                # Only one chain grows far, so that the population vectors stay few.
                if larger > total and self.check(outcome, _grown(network, larger)):
                    return
            network = (
                with_total_population(network, total) if total < network.population else network
            )
            hypothesis.assume(self.check(outcome, network) or self._budget.is_spent)

        outcome.skipped = "--max-seconds was spent"
        with suppress(hypothesis.errors.Unsatisfiable), _no_files_left():
            if not self._budget.is_spent:
                explore()

    def shrink(self, outcome: Outcome, network: Network) -> None:
        def fails(candidate: Network) -> bool:
            with suppress(NotApplicableError):
                if not (evaluation := self._evaluate(outcome.identity, candidate)).holds:
                    outcome.detail = evaluation.detail
                    return True
            return False

        trials = count()
        outcome.counterexample = shrink(network, fails, lambda: next(trials) < _SHRINKING_TRIALS)


def _grown(network: Network, total: int) -> Network:
    network = with_total_population(network, max(network.population, min(total, 12)))
    first = next(chain for chain in network.chains if chain.population)
    return with_populations(
        network, {first.name: (first.population or 0) + total - network.population}
    )


@contextmanager
def _no_files_left() -> Iterator[None]:
    """Hypothesis caches in the working folder unless it is given another."""
    with tempfile.TemporaryDirectory() as folder:
        hypothesis.configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            hypothesis.configuration.set_hypothesis_home_dir(None)


@checked(model="network")
def identities(
    network: Model | None = None,
    *,
    only: Iterable[str | Identity] | Identity | None = None,
    models: int = 20,
    seed: int = 0,
    arithmetic: str | Arithmetic[Any] = "exact",
    rtol: float | None = None,
    preconditions: bool = True,
    prove: bool = False,
    stations: int = 3,
    populations: Sequence[int] = (1, 1, 1),
    chains: int | None = None,
    population: int | None = None,
    no_preconditions: bool = False,
    max_population: int | None = None,
    encoding: str | None = None,
    output: PathLike | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
) -> IdentityReport:
    """Check identities on `network`, or on `models` generated ones each. Failures are shrunk and saved in `output`.

    Exact arithmetics must give equality, and the others a residual within `rtol`. With `prove`, the demands
    of `network`, or of a shape with these `stations` and `populations`, become symbols. Generated models
    have up to `max_population` customers; by default 40, or a few for an identity that sums over every state.

    >>> identities(only=["recal-theorem-3a"], prove=True).identities[0].proved
    'for all positive demands, with stations (ps, ps, ps) and populations (1, 1, 1) only'
    """
    network, preconditions = (
        None if network is None else as_network(network, encoding),
        preconditions and not no_preconditions,
    )
    if chains is not None or population is not None:
        populations = [1 if population is None else population] * min(
            3 if chains is None else chains, 100
        )
    if max_population is not None and max_population < 1:
        raise InputError(f"max-population: must be at least 1, found {quoted(max_population)}")
    if models < 1:
        raise InputError(f"models: must be at least 1, found {quoted(models)}")
    if prove and not all(
        1 <= size <= _MOST_PROVED for size in (stations, len(populations), *populations)
    ):
        raise InputError(
            f"prove: the stations, the chains and each population must number 1 to {_MOST_PROVED}"
        )
    if prove or (network is not None and network.symbols and arithmetic == "exact"):
        arithmetic = "symbolic"
    numbers = get_arithmetic(arithmetic)
    rtol = residual_allowed(numbers) if rtol is None or numbers.precision is None else rtol
    digits_of_tolerance(rtol)
    runner = _Runner(
        arithmetic, rtol, preconditions, {"max_memory": max_memory, "max_seconds": max_seconds}
    )
    report, chosen = IdentityReport(numbers.name, rtol), select(only)
    for done, outcome in enumerate(map(Outcome, chosen)):
        if progress:
            progress(outcome.name, done, len(chosen))
        report.identities.append(outcome)
        if prove:
            shape = proof_shape(
                network, stations, populations, conditions(outcome.identity, preconditions)
            )
            outcome.proved = (
                proof_scope(shape) if runner.check(outcome, shape) and not outcome.failed else None
            )
        elif network is None:
            runner.check_generated(outcome, models, seed, max_population)
        else:
            runner.check(outcome, network)
        if outcome.counterexample is not None:
            runner.shrink(outcome, outcome.counterexample)
            stem = re.sub(r"\W|_", "-", outcome.name)[:80]
            outcome.path = (
                None if output is None else save_model(outcome.counterexample, output, stem)
            )
    if not any(outcome.checked for outcome in report.identities):
        first = report.identities[0]
        raise UnsupportedError(
            f"no identity could be checked; {first.name} was skipped because {first.skipped}"
        )
    return report
