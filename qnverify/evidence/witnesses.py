"""The evidence for a reference: who confirms it, what they have in common, and who does not."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from oracles import fingerprint, laws
from oracles.model import Model, OutOfReachError
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.evidence.fingerprints import fingerprint_difference, fingerprint_price, twins
from qnverify.evidence.reference import Reference, cheapest
from qnverify.model.measures import CONSTANT
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text
from qnverify.model.solution import flatten
from qnverify.running.budget import deadline, time_left
from qnverify.running.errors import DeadlineError, LimitError, UnsupportedError
from qnverify.running.limits import DEFAULT_SECONDS
from qnverify.solving.oracle_runs import (
    oracle_price,
    solve_by_oracle,
    truncated_bounds,
    within_reach,
)
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run

LAWS, TWIN = "conservation laws", "a smaller twin"
"""These support a reference, and cannot confirm it."""
_FAMILIES = {
    "lbanc": "mva",
    "recal-chains": "recal",
    "multibus": "convolution",
    "multibus-stable": "convolution",
}
"""Algorithms that share most of their code count as one witness."""
_TITLES = {"tree": "tree convolution"}
_ON_SERIES = {"convolution", "tree"}
_WITNESS_SECONDS, _TWIN_SECONDS = 15.0, 5.0
_SECOND_SHARE = 0.7
"""Of the time that is left, for a second method that outruns its estimate."""
_BOUNDS = "truncated enumeration"


@dataclass
class Evidence:
    reference: Reference
    seconds: float
    """The estimate for the algorithm that computed it."""
    witnesses: list[str]
    shared: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    dissent: dict[str, str] = field(default_factory=dict)
    """Those that should have agreed, and where each did not. It means a fault in qnverify."""
    has_oracle: bool = False
    """Whether an oracle gave or confirmed every number."""

    def hear(self, witness: str, difference: object) -> None:
        if difference is None:
            self.witnesses.append(witness)
        else:
            self.dissent[witness] = str(difference)

    @property
    def is_disputed(self) -> bool:
        """Whether the reference itself may be the wrong one."""
        return bool(self.dissent) and not self.has_oracle

    @property
    def statement(self) -> str:
        """The evidence, in a few sentences."""
        first, digits = self.witnesses[0], self.reference.digits
        if self.dissent:
            places = "; ".join(
                f"{witness} differs from {first} in {at}" for witness, at in self.dissent.items()
            )
            return f"The witnesses disagree: {places}. This is a fault in qnverify; trust no result for this model."
        kind = "exact" if digits is None else f"proved to {digits} digits in ball arithmetic"
        *others, last = self.witnesses
        agreement = (
            f"{', '.join(others)} and {last} agree"
            if others
            else f"only {last} can reach this model"
        )
        shared = [f"They have in common {', '.join(self.shared)}."] * bool(self.shared and others)
        return " ".join([f"The reference is {kind}: {agreement}.", *self.remarks, *shared])


def gather_evidence(
    network: Network,
    digits: int = 40,
    *,
    exact_seconds: float = 10.0,
    oracle_seconds: float = 1.0,
    **options: Any,
) -> Evidence:
    """From every oracle that reaches the model and an algorithm; beyond them, from all else that can testify."""
    request, estimate = cheapest(network, digits, exact_seconds, **options)
    computed, model = Reference.of(run(request, estimate), request), Model(network.source.content)
    # With no closed customers every algorithm is the same few formulas.
    first = estimate.algorithm if request.shape.centres else "open-network formulas"
    evidence = Evidence(
        computed, estimate.price.seconds, [first], list(filter(None, [network.source.translator]))
    )
    # Whoever raises the limit on time has given it to the witnesses too.
    patience = (
        request.limits.seconds if request.limits.seconds > DEFAULT_SECONDS else _WITNESS_SECONDS
    )
    allowed = min(
        max(patience, 3 * estimate.price.seconds), request.limits.seconds, time_left() / 3
    )
    share, oracle_seconds = oracle_seconds, min(oracle_seconds, time_left() / 8)

    is_enumerated = computed.digits is None and _hear_small_oracles(
        evidence, request, oracle_seconds
    )
    _hear_fingerprint(evidence, model, allowed * min(1.0, 2 * share), request.limits.memory)
    if is_enumerated:
        evidence.hear(first, evidence.reference.difference(computed.values))
        return evidence
    # The cheap witnesses go first, so that a second method which uses up the time cannot silence them.
    _hear_bounds(evidence, network, int(6000 * oracle_seconds))
    stands_alone = not evidence.has_oracle and not evidence.dissent
    if stands_alone:
        _hear_partial_witnesses(evidence, model, request, estimate)
    second = None
    second_seconds = min(allowed, share) if evidence.has_oracle else allowed
    try:
        with deadline(_SECOND_SHARE * time_left()):
            second = _hear_second(evidence, model, request, estimate, second_seconds)
    except DeadlineError:
        evidence.remarks.append("A second method ran out of time.")
    if stands_alone:
        _note_common_code(evidence, request, estimate, second)
    evidence.witnesses.sort(key=lambda witness: witness in (_BOUNDS, LAWS, TWIN))
    return evidence


def _hear_small_oracles(evidence: Evidence, request: Request, seconds: float) -> bool:
    """The first that reaches the model becomes the reference."""
    for oracle in ("enumeration", "generating-function", "markov-chain"):
        with suppress(UnsupportedError, LimitError):
            # The last two are second opinions, and their libraries take a while to load.
            if oracle_price(oracle, request).seconds > (
                seconds if oracle == "enumeration" else seconds / 2
            ):
                continue
            if oracle == "markov-chain":
                _hear_markov_chain(evidence, request)
                continue
            reference = Reference.of(solve_by_oracle(oracle, request), request)
            if evidence.has_oracle:
                evidence.hear(oracle, evidence.reference.difference(reference.values))
            else:
                evidence.reference, evidence.witnesses, evidence.has_oracle = (
                    reference,
                    [oracle],
                    True,
                )
    return evidence.has_oracle


def _hear_markov_chain(evidence: Evidence, request: Request) -> None:
    from oracles.markov_chain import MarkovChain

    with within_reach():
        chain = MarkovChain(request.network.source.content)
    if not chain.is_irreducible:
        evidence.remarks.append(
            f"The Markov chain is no witness: it is not irreducible ({len(chain.classes[0])} of {len(chain.states)} "
            "micro-states recur), because some customers cannot overtake others."
        )
        return
    # It has every distribution, and no G.
    has_lists = request.distributions and request.lists
    values = {
        m: value for m, value in flatten(chain.solve()) if has_lists or m.name != "distribution"
    }
    constant = {
        measure: value
        for measure, value in evidence.reference.values.items()
        if measure == CONSTANT
    }
    evidence.hear("markov-chain", evidence.reference.difference(values | constant))


def _hear_fingerprint(evidence: Evidence, model: Model, seconds: float, memory: int) -> None:
    reference, price = evidence.reference, fingerprint_price(model, evidence.reference)
    if price[0] > seconds or price[1] > memory:
        return
    with suppress(OutOfReachError):
        evidence.hear("fingerprint", fingerprint_difference(model, reference))
        if (
            "fingerprint" in evidence.witnesses
            and not evidence.has_oracle
            and reference.digits is None
        ):
            evidence.remarks.append(
                f"A wrong result passes the fingerprint with a chance under {fingerprint.CHANCE:g}."
            )
        evidence.has_oracle |= "fingerprint" in evidence.witnesses


def _family(algorithm: str) -> str:
    return _FAMILIES.get(algorithm, algorithm)


def _second_methods(request: Request, first: Estimate) -> Iterator[tuple[str, Request, Estimate]]:
    """Those with the least code in common come first."""
    others = [
        other for other in request.ranked() if _family(other.algorithm) != _family(first.algorithm)
    ]
    others.sort(
        key=lambda other: {_family(other.algorithm), _family(first.algorithm)} <= _ON_SERIES
    )
    yield from ((other.algorithm, request, other) for other in others)
    if first.algorithm == "moments" and len(request.shape.populations) > 1:
        reordered = request.changed(reordered=True)
        yield "moments in another order", reordered, reordered.estimate("moments")
    if isinstance(first.job, TreeConvolution):
        choices = [("search", request.options.seed + step) for step in (1, 2)]
        for planter, seed in [*choices, ("superset", 0), ("balanced", 0), ("sequential", 0)]:
            replanted = request.changed(planter=planter, seed=seed, tree=None)
            other = replanted.estimate("tree")
            if (
                isinstance(other.job, TreeConvolution)
                and other.job.tree.subnets() != first.job.tree.subnets()
            ):
                yield "a second tree", replanted, other


def _hear_second(
    evidence: Evidence, model: Model, request: Request, first: Estimate, seconds: float
) -> str | None:
    """Returns the algorithm that was heard."""
    for name, own_request, estimate in (
        _second_methods(request, first) if request.shape.centres else ()
    ):
        if not estimate.fits or estimate.price.seconds > seconds:
            continue
        second = Reference.of(run(own_request, estimate), own_request)
        difference = evidence.reference.difference(second.values)
        if (
            difference
            and "fingerprint" in evidence.dissent
            and fingerprint_difference(model, second) is None
        ):
            # The oracle sides with the second, which leaves the first alone in the wrong.
            evidence.reference, evidence.has_oracle = second, True
            evidence.witnesses, evidence.dissent = (
                [name, "fingerprint"],
                {first.algorithm: str(difference)},
            )
        else:
            evidence.hear(name, difference)
        return estimate.algorithm
    return None


def _hear_partial_witnesses(
    evidence: Evidence, model: Model, request: Request, first: Estimate
) -> None:
    reference = evidence.reference
    evidence.hear(LAWS, laws.first_broken(model, reference.numbers, reference.digits))
    heard = list(twins(model, request, first, min(_TWIN_SECONDS, time_left() / 3)))
    if heard:
        evidence.hear(TWIN, next(filter(None, (difference for _, difference in heard)), None))
    reach = (
        f"{sum(count for count, _ in heard)} of its {len(request.shape.populations)} closed chains"
    )
    evidence.remarks.append(
        "No oracle reaches this model"
        + (f", but one confirms the same code on twins that keep {reach}." if heard else ".")
    )


def _note_common_code(
    evidence: Evidence, request: Request, first: Estimate, second: str | None
) -> None:
    """Without an oracle, say what one fault could fool."""
    network = request.network
    if second is None:
        evidence.remarks.append(
            "No second method is within the limits, so nothing has confirmed it."
        )
    elif second == first.algorithm:
        evidence.remarks.append(
            f"Only {_TITLES.get(second, second)} reaches this model, so no other algorithm has confirmed it."
        )
    on_series = {_family(first.algorithm), _family(second or first.algorithm)} <= _ON_SERIES
    common = {
        "the model reader": True,
        "the routing": any(chain.routing or chain.classes for chain in network.chains),
        "the problem's demands and rates": True,
        "the open load": not network.is_closed,
        "the stations' tables in series.py": on_series,
        "the bus recursion": bool(request.shape.where("msccc")),
        f"the whole {first.algorithm} algorithm": second in (None, first.algorithm),
        "the measures": True,
    }
    evidence.shared += [
        part for part, is_common in common.items() if is_common and part not in evidence.shared
    ]


def _hear_bounds(evidence: Evidence, network: Network, most_states: int) -> None:
    bounds, reference = (
        None if network.with_sources.is_closed else truncated_bounds(network, most_states),
        evidence.reference,
    )
    if bounds is None:
        return
    slack = 0 if reference.digits is None else Fraction(1, 10**reference.digits)
    shared = {measure: bounds[measure] for measure in bounds if measure in reference.values}
    for measure, (lower, upper) in shared.items():
        if not lower * (1 - slack) <= reference.values[measure] <= upper * (1 + slack):
            evidence.hear(_BOUNDS, measure)
            return
    width = max((upper - lower) / max(lower, Fraction(1)) for lower, upper in shared.values())
    if width < Fraction(1, 10**6):
        evidence.hear(_BOUNDS, None)
        evidence.remarks.append(
            f"The truncated sums bound each mean to within {decimal_text(width, 1)}."
        )
