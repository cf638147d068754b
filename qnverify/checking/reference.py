"""The truth that everything is graded against, and the evidence for it."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from qnverify.algorithms.planning import Estimate, Request
from qnverify.algorithms.running import run
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.arithmetic.base import Arithmetic
from qnverify.checking.grading import agreeing_digits
from qnverify.checking.oracle_runs import oracle_price, solve_by_oracle, truncated_bounds, within_reach
from qnverify.model.errors import DeadlineError, LimitError, UnsupportedError
from qnverify.model.limits import DEFAULT_SECONDS
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text
from qnverify.model.solution import Measure, Solution, flatten

_FAMILIES = {"lbanc": "mva", "recal-chains": "recal", "multibus": "convolution", "multibus-stable": "convolution"}
"""Algorithms that share most of their code count as one witness."""
_ORACLE_SECONDS = 1.0
_WITNESS_SECONDS = 15.0
_TRUNCATED_STATES = 6000


@dataclass
class Reference:
    """`values` are exact if `digits` is `None`, and otherwise proved to that many significant digits."""

    solution: Solution
    arithmetic: Arithmetic
    values: dict[Measure, Fraction]
    digits: int | None
    evidence: list[str]
    remarks: list[str] = field(default_factory=list)
    dissent: dict[str, Measure] = field(default_factory=dict)
    """Methods that should have agreed, and a measure on which each did not. It means a fault in qnverify."""
    seconds: float = 0.0
    """The estimate for the algorithm that computed it."""

    @classmethod
    def of(cls, solution: Solution, request: Request) -> "Reference":
        values = {measure: Fraction(request.arithmetic.value(value)) for measure, value in solution.items()}
        return cls(
            solution, request.arithmetic, values, getattr(request.arithmetic, "digits", None), [solution.algorithm]
        )

    def confront(self, witness: str, values: dict[Measure, Fraction]) -> None:
        for measure, value in values.items():
            expected = self.values.get(measure, value)
            if value != expected and (self.digits is None or agreeing_digits(value, expected) < self.digits):
                self.dissent[witness] = measure
                return
        self.evidence.append(witness)

    @property
    def statement(self) -> str:
        """The evidence, in a sentence."""
        kind = "exact" if self.digits is None else f"proved to {self.digits} digits in ball arithmetic"
        *others, last = self.evidence
        agreement = f"{', '.join(others)} and {last} agree" if others else f"only {last} can reach this model"
        return " ".join([f"The reference is {kind}: {agreement}.", *self.remarks])


def _cheapest(network: Network, digits: int | None, exact_seconds: float, **options: Any) -> tuple[Request, Estimate]:
    """Exact if that takes under `exact_seconds` or beats balls, and otherwise balls. No `digits` means exact."""
    options = {"plantings": {}, **options}
    request = Request(network, "exact", **options)
    best = request.best()
    irrational = request.distributions and any(
        s.kind == "delay" and network.open_load(s.name) for s in network.stations
    )
    if digits is None or (best.fits and not irrational and best.price.seconds <= exact_seconds):
        return request, best if best.fits else request.choose()
    balls = Request(network, f"ball:{digits}", **options)
    other = balls.best()
    if irrational or (other.fits and (not best.fits or other.price.seconds < best.price.seconds)):
        return balls, balls.choose()
    return request, request.choose()


def quick_reference(network: Network, digits: int | None = 30, **options: Any) -> Reference:
    """From the one cheapest method: exact, or a proved ball where that is cheaper."""
    request, estimate = _cheapest(network, digits, 0.05, **options)
    return Reference.of(run(request, estimate), request)


def witnessed_reference(
    network: Network,
    digits: int = 40,
    *,
    exact_seconds: float = 10.0,
    oracle_seconds: float = _ORACLE_SECONDS,
    **options: Any,
) -> Reference:
    """From every oracle that reaches the model and an algorithm; failing that, from two different algorithms."""
    request, estimate = _cheapest(network, digits, exact_seconds, **options)
    computed = Reference.of(run(request, estimate), request)
    oracles = _oracle_references(request, oracle_seconds) if computed.digits is None else []
    reference = oracles[0] if oracles else computed
    reference.seconds = estimate.price.seconds
    for other in [*oracles, computed][1:]:
        reference.confront(other.evidence[0], other.values)
        reference.remarks += other.remarks
    if not oracles:
        try:
            _add_second_algorithm(reference, request, estimate)
        except DeadlineError:
            reference.remarks.append("A second method ran out of time, so nothing has confirmed it.")
        _add_bounds(reference, network, _TRUNCATED_STATES)
    return reference


def _oracle_references(request: Request, seconds: float) -> list[Reference]:
    references = []
    for oracle in ("enumeration", "generating-function", "markov-chain"):
        try:
            # The last two are second opinions, and their libraries take a while to load.
            if oracle_price(oracle, request).seconds > (seconds if oracle == "enumeration" else seconds / 2):
                continue
            if oracle != "markov-chain":
                references.append(Reference.of(solve_by_oracle(oracle, request), request))
            elif references:
                references += _from_markov_chain(request, references[0])
        except (UnsupportedError, LimitError):
            continue
    return references


def _from_markov_chain(request: Request, first: Reference) -> list[Reference]:
    from oracles.markov_chain import MarkovChain

    with within_reach():
        chain = MarkovChain(request.network.to_dict())
        if chain.is_irreducible:
            return [Reference(first.solution, first.arithmetic, dict(flatten(chain.solve())), None, ["markov-chain"])]
    first.remarks.append(
        f"The Markov chain is no witness: it is not irreducible ({len(chain.classes[0])} of {len(chain.states)} "
        "micro-states recur), because some customers cannot overtake others."
    )
    return []


def _add_second_algorithm(reference: Reference, request: Request, first: Estimate) -> None:
    if not request.shape.centres:
        # With no closed customers every algorithm is the same few formulas.
        reference.evidence = ["open-network formulas"]
        return
    # Whoever raises the limit on time has given it to the witness too.
    patience = request.limits.seconds if request.limits.seconds > DEFAULT_SECONDS else _WITNESS_SECONDS
    allowed = min(max(patience, 3 * first.price.seconds), request.limits.seconds)
    family = _FAMILIES.get(first.algorithm, first.algorithm)
    for estimate in request.ranked():
        if (
            estimate.fits
            and estimate.price.seconds <= allowed
            and _FAMILIES.get(estimate.algorithm, estimate.algorithm) != family
        ):
            reference.confront(estimate.algorithm, Reference.of(run(request, estimate), request).values)
            return
    if isinstance(first.job, TreeConvolution):
        _add_second_tree(reference, request, first.job, allowed)
    else:
        reference.remarks.append("No second method is within the limits, so nothing has confirmed it.")


def _add_second_tree(reference: Reference, request: Request, first: TreeConvolution, allowed: float) -> None:
    choices = [("search", request.options.seed + step) for step in (1, 2)]
    for planter, seed in [*choices, ("superset", 0), ("balanced", 0), ("sequential", 0)]:
        other = request.changed(planter=planter, seed=seed, tree=None)
        estimate = other.estimate("tree")
        assert isinstance(estimate.job, TreeConvolution)
        if estimate.fits and estimate.price.seconds <= allowed and estimate.job.tree.subnets() != first.tree.subnets():
            reference.confront("a second tree", Reference.of(run(other, estimate), other).values)
            break
    lengths = {chain.name: Fraction(0) for chain in request.network.chains if not chain.is_open}
    for measure, value in reference.values.items():
        if measure.name == "queue_length" and measure.chain in lengths:
            lengths[measure.chain] += value
    for name, total in lengths.items():
        population = Fraction(request.network.chain(name).population or 0)
        if agreeing_digits(total, population) < (reference.digits or math.inf):
            reference.dissent["conservation laws"] = Measure("queue_length", name)
    if "conservation laws" not in reference.dissent:
        reference.evidence.append("conservation laws")
    reference.remarks.append("Only tree convolution reaches this model, so no other algorithm has confirmed it.")


def _add_bounds(reference: Reference, network: Network, most_states: int) -> None:
    bounds = None if network.is_closed else truncated_bounds(network, most_states)
    if bounds is None:
        return
    slack = 0 if reference.digits is None else Fraction(1, 10**reference.digits)
    shared = {measure: bounds[measure] for measure in bounds if measure in reference.values}
    for measure, (lower, upper) in shared.items():
        if not lower * (1 - slack) <= reference.values[measure] <= upper * (1 + slack):
            reference.dissent["truncated enumeration"] = measure
            return
    width = max(upper - lower for lower, upper in shared.values())
    if width < Fraction(1, 10**6):
        reference.evidence.append("truncated enumeration")
        reference.remarks.append(f"The truncated sums bound each mean to within {decimal_text(width, 1)}.")
