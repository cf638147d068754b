"""The results stored in a JMVA file, graded by JMVA's own conventions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from qnverify.evidence.accounting import Coverage, account_for_solver
from qnverify.evidence.grading import Tolerance
from qnverify.evidence.reference import quick_reference
from qnverify.evidence.truth import Truth, digits_needed
from qnverify.formats.claims import Ungraded
from qnverify.formats.models import Model, opened_model
from qnverify.model.fields import plain_key
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.running.errors import InputError
from qnverify.uses.check.defects import known_defects, probability_not_empty
from qnverify.uses.check.report import Check, Comparison

if TYPE_CHECKING:
    from qnverify.formats.jmva.results import StoredResults

_EXACT = ("mva", "mixed_mva", "recal", "comom", "mom", "tree_mva")


def check_stored(
    model: Model,
    tolerance: Tolerance,
    *,
    ignore: Iterable[str],
    strict: bool,
    encoding: str | None,
    limits: dict[str, Any],
) -> Check:
    """Grade the results that `model` holds. It must be a JMVA file."""
    from qnverify.formats.jmva.reading import JmvaFile
    from qnverify.formats.jmva.results import stored_results

    missing = InputError(
        "give a model and then the results to grade, as in: qnverify check queue:M/M/c results.csv;"
        " only a JMVA file holds both"
    )
    if isinstance(model, Network | Mapping):
        raise missing
    with opened_model(model, encoding) as (kind, text):
        if kind != "jmva":
            raise missing
        results = list(stored_results(JmvaFile(text), ignore))
        return _grade(results, tolerance, Coverage(strict), limits)


def _grade(
    results: "list[StoredResults]", tolerance: Tolerance, coverage: Coverage, limits: dict[str, Any]
) -> Check:
    """Compare each algorithm's numbers at each step of a sweep with that step's truth."""
    claims = [claim for stored in results for claim in stored.given.claims]
    digits = digits_needed(claims, tolerance)
    truths: dict[Fraction | None, Truth] = {}
    graded_steps = set()
    comparisons = []
    notes: list[str] = []
    for stored in results:
        if stored.step not in truths:
            truths[stored.step] = _jmva_truth(stored.network, digits, limits)
        truth = truths[stored.step]
        account = account_for_solver(stored.given, truth.network, tolerance, truth)
        source = stored.algorithm
        if stored.step is not None:
            source += f" at {short_text(stored.step)}"
        kind = _kind_of(stored.algorithm, truth.network)
        if account.grades:
            comparisons.append(
                Comparison(source=source, kind=kind, network=truth.network, grades=account.grades)
            )
        if kind != "exact":
            excuse = Ungraded(
                f"results of {stored.algorithm}",
                "not known to be exact, so their error is no finding",
            )
            account = replace(account, grades=[], ungraded=[*account.ungraded, excuse])
        coverage.add(account, is_new_model=stored.step not in graded_steps)
        if account.grades:
            graded_steps.add(stored.step)
        if account.findings:
            notes += known_defects(stored.algorithm, account, truth, **limits)
    return Check(blocks=comparisons, coverage=coverage, notes=list(dict.fromkeys(notes)))


def _kind_of(algorithm: str, network: Network) -> str:
    """What a JMVA algorithm is on this network: `exact`, `approximation` or `simulation`."""
    if algorithm == "simulation":
        return "simulation"
    # JMVA approximates several servers in a closed or mixed model even under the name MVA.
    if network.population and any(station.servers > 1 for station in network.stations):
        return "approximation"
    return "exact" if plain_key(algorithm) in _EXACT else "approximation"


def _jmva_truth(network: Network, digits: int | None, limits: dict[str, Any]) -> Truth:
    """The true measures as JMVA defines them.

    Utilization is not divided by the servers, and with one class at an ldstation it is
    P(not empty). A chain with no throughput has a residence time of zero everywhere.
    """
    has_rates = len(network.chains) == 1 and any(station.rates for station in network.stations)
    reference = quick_reference(network, digits, distributions=has_rates, **limits)
    values = dict(reference.values)
    for chain in network.chains:
        throughput = values[Measure("throughput", chain.name)]
        for name in chain.visits:
            if has_rates and network.station(name).rates:
                utilization = probability_not_empty(values, name)
            else:
                utilization = throughput * network.demand(name, chain.name)
            values[Measure("utilization", chain.name, name)] = utilization
        if not throughput:
            for station in network.stations:
                values[Measure("residence_time", chain.name, station.name)] = Fraction(0)
    return Truth(network, values, reference.digits)
