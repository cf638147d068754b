"""`identities`: check the catalogue on one model or on generated ones, or prove it for symbols."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.grading import digits_of_tolerance
from qnverify.formats.files import PathLike
from qnverify.formats.models import Model, as_network
from qnverify.formats.settings import Settings
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, UnsupportedError, quoted
from qnverify.running.limits import Progress
from qnverify.searching.shrinking import save_model
from qnverify.uses.identities.catalogue import select
from qnverify.uses.identities.evaluating import conditions, residual_allowed, unmet
from qnverify.uses.identities.identity import Identity
from qnverify.uses.identities.proofs import proof_scope, proof_shape
from qnverify.uses.identities.report import IdentityReport, Outcome
from qnverify.uses.identities.runner import Runner

_MOST_PROVED = 12
"""The most stations, chains, or customers of a chain, in a shape to prove."""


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
    set: Settings = (),
    encoding: str | None = None,
    output: PathLike | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
) -> IdentityReport:
    """Check identities on one model or on generated ones, or prove them for all demands.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form. Without it,
        models are generated.
    only
        The identities to check: names, beginnings of names such as `recal`, or your own `Identity`
        objects. By default the whole catalogue.
    models
        How many are generated for each identity.
    seed
        Of the generated models.
    arithmetic
        The arithmetic under test. A proof is in `symbolic`, and so is a model with symbols if this
        is left at `exact`.
    rtol
        The relative residual that passes in an arithmetic that rounds. By default it follows the
        precision, and is 1e-9 in `float64`. An exact arithmetic must always give equality.
    preconditions
        If false, only the structural preconditions are kept, to seek counterexamples outside the
        others.
    prove
        Whether to make every demand a symbol and compare the sides as rational functions. That
        proves an identity at one shape and population, and at no other.
    stations
        How many the shape to prove has, if there is no `network`.
    populations
        The customers of each chain in that shape.
    chains, population
        In place of `populations`: so many chains (by default 3), each with so many customers
        (by default 1).
    no_preconditions
        The same as `preconditions=False`, by the name of the flag.
    max_population
        The most customers in a generated model. By default 40, or a few for an identity that sums
        over every state.
    set
        Values that complete a `queue:` model or change another, as for `load`.
    encoding
        Of a model file that is not in UTF-8 or UTF-16.
    output
        A folder in which each counterexample is saved, after it has been shrunk.
    max_memory
        For each solve: bytes, or text such as `500MB`.
    max_seconds
        For the whole run. An identity that is not reached in time is reported as skipped.
    progress
        Called with an identity's name, the identities done and the identities in all.

    Returns
    -------
    IdentityReport
        It has `passed`, and in `identities` an outcome for each: `checked`, `failed`, `residual`,
        `skipped`, `proved` and `counterexample`.

    Raises
    ------
    UnsupportedError
        If no identity could be checked.

    >>> import qnverify
    >>> qnverify.identities("example:four-centres", only=["littles-law"]).passed
    True
    >>> qnverify.identities(only=["recal-theorem-3a"], prove=True).identities[0].proved
    'for all positive demands, with stations (ps, ps, ps) and populations (1, 1, 1) only'
    """
    if network is not None:
        network = as_network(network, encoding, set=set)
    elif set:
        raise InputError("--set goes with a MODEL")
    if no_preconditions:
        preconditions = False
    if chains is not None or population is not None:
        populations = _equal_populations(chains, population)
    _require_at_least_one("max-population", max_population)
    _require_at_least_one("models", models)
    if prove:
        _require_provable_size(stations, populations)

    if prove or (network is not None and network.symbols and arithmetic == "exact"):
        arithmetic = "symbolic"
    numbers = get_arithmetic(arithmetic)
    if rtol is None or numbers.precision is None:
        rtol = residual_allowed(numbers)
    digits_of_tolerance(rtol)  # It refuses a tolerance that is negative or not finite.
    runner = Runner(
        arithmetic,
        rtol=rtol,
        preconditions=preconditions,
        max_memory=max_memory,
        max_seconds=max_seconds,
    )

    outcomes = [Outcome(identity) for identity in select(only)]
    for done, outcome in enumerate(outcomes):
        if progress:
            progress(outcome.name, done, len(outcomes))
        if prove:
            required = conditions(outcome.identity, preconditions)
            shape = proof_shape(network, stations, populations, required)
            if runner.check(outcome, shape) and not outcome.failed:
                outcome.proved = proof_scope(shape)
            elif (
                outcome.skipped
                and network is not None
                and not unmet(outcome.identity, network, preconditions)
            ):
                outcome.skipped += ", also once --prove has made its visits symbols"
        elif network is None:
            runner.check_generated(outcome, models=models, seed=seed, max_population=max_population)
        else:
            runner.check(outcome, network)
        _shrink_and_save(runner, outcome, output)
    _require_some_checked(outcomes)
    return IdentityReport(numbers.name, rtol, outcomes)


def _equal_populations(chains: int | None, population: int | None) -> list[int]:
    """The `populations` that the flags `--chains` and `--population` stand for."""
    if chains is None:
        chains = 3
    if population is None:
        population = 1
    # Far too many chains are refused later, and must not fill the memory first.
    return [population] * min(chains, 100)


def _require_at_least_one(flag: str, value: int | None) -> None:
    if value is not None and value < 1:
        raise InputError(f"{flag}: must be at least 1, found {quoted(value)}")


def _require_provable_size(stations: int, populations: Sequence[int]) -> None:
    sizes = (stations, len(populations), *populations)
    if not all(1 <= size <= _MOST_PROVED for size in sizes):
        raise InputError(
            f"prove: the stations, the chains and each population must number 1 to {_MOST_PROVED}"
        )


def _shrink_and_save(runner: Runner, outcome: Outcome, output: PathLike | None) -> None:
    """Shrink the outcome's counterexample, if it has one, and save it in the folder `output`."""
    if outcome.counterexample is None:
        return
    outcome.counterexample = runner.shrink(outcome, outcome.counterexample)
    if output is not None:
        stem = re.sub(r"\W|_", "-", outcome.name)[:80]
        outcome.path = save_model(outcome.counterexample, output, stem)


def _require_some_checked(outcomes: Sequence[Outcome]) -> None:
    """A run that checked nothing must not pass."""
    if not any(outcome.checked for outcome in outcomes):
        first = outcomes[0]
        raise UnsupportedError(
            f"no identity could be checked; {first.name} was skipped because {first.skipped}"
        )
