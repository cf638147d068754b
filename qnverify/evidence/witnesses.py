"""The evidence for a reference: who confirms it, what they have in common, and who does not."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from oracles import fingerprint, laws
from oracles.fields import Balls
from oracles.model import Model, OutOfReachError
from qnverify.algorithms.job import SetbackError
from qnverify.documents.document import joined
from qnverify.evidence.fingerprints import (
    fingerprint_bytes,
    fingerprint_difference,
    fingerprint_seconds,
    twins,
)
from qnverify.evidence.methods import Method, second_methods, share_series
from qnverify.evidence.reference import Reference, cheapest, solved
from qnverify.model.measures import CONSTANT, SERVICE_LEVEL, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text
from qnverify.model.solution import flatten
from qnverify.running.budget import deadline, time_left
from qnverify.running.errors import DeadlineError, LimitError, UnsupportedError
from qnverify.running.limits import DEFAULT_SECONDS
from qnverify.solving.jobs import BIRTH_DEATH
from qnverify.solving.oracle_runs import (
    oracle_price,
    solve_by_oracle,
    truncated_bounds,
    within_reach,
)
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run

# These three witnesses are named last. The first two support a reference, and cannot confirm it.
LAWS = "conservation laws"
TWIN = "a smaller twin"
_BOUNDS = "truncated enumeration"

_FORMULAS = "open-network formulas"
_TAGGED = "a tagged customer"

_TITLES = {"tree": "tree convolution"}

WITNESS_SECONDS = 15.0
"""The time that one witness may usually take."""
_TWIN_SECONDS = 5.0
"""The time that the oracle may take on all the twins."""
_SECOND_SHARE = 0.7
"""The share of the time left, after which a second method that outruns its estimate is stopped."""
_TRUNCATED_STATES_PER_SECOND = 6000


@dataclass
class Evidence:
    """A reference, with what each witness said of it.

    Attributes
    ----------
    seconds
        The estimated time of the algorithm that first solved the model.
    witnesses
        Those that agree, beginning with the source of the reference.
    shared
        The code that they have in common, where one fault could fool them all.
    remarks
        Further sentences for the `statement`.
    dissent
        Those that should have agreed, and where each did not. It means a fault in qnverify.
    has_oracle
        Whether an oracle gave or confirmed every number.
    """

    reference: Reference
    seconds: float
    witnesses: list[str]
    shared: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    dissent: dict[str, str] = field(default_factory=dict)
    has_oracle: bool = False

    def hear(self, witness: str, difference: object) -> None:
        """Record where a witness differs from the reference, or with `None` that it agrees."""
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
        if self.dissent:
            return self._disagreement()
        digits = self.reference.digits
        kind = "exact" if digits is None else f"proved to {digits} digits in ball arithmetic"
        agreement = f"{joined(self.witnesses)} agree"
        if len(self.witnesses) == 1:
            agreement = f"only {self.witnesses[0]} can reach this model"
        sentences = [f"The reference is {kind}: {agreement}.", *self.remarks]
        if self.shared and set(self.witnesses[1:]) - {LAWS, TWIN}:
            sentences.append(f"They have in common {', '.join(self.shared)}.")
        return " ".join(sentences)

    def _disagreement(self) -> str:
        first = self.witnesses[0]
        places = "; ".join(
            f"{witness} differs from {first} in {place}" for witness, place in self.dissent.items()
        )
        return (
            f"The witnesses disagree: {places}. "
            "This is a fault in qnverify; trust no result for this model."
        )


def gather_evidence(
    network: Network,
    digits: int = 40,
    *,
    exact_seconds: float = 10.0,
    oracle_seconds: float = 1.0,
    patience: float = WITNESS_SECONDS,
    least_digits: int = 8,
    **options: Any,
) -> Evidence:
    """A reference for the network, with the word of every witness that the time allows.

    The witnesses are an algorithm and every oracle that reaches the model. Beyond the oracles'
    reach, they are all else that can testify.

    Parameters
    ----------
    digits
        The digits to prove, if the reference is in balls.
    exact_seconds
        Up to this estimated time, the reference is exact even if balls would be quicker.
    oracle_seconds
        The time for an oracle that goes through the states, and for a second algorithm once an
        oracle has spoken. Under half a second, it also shortens the fingerprint's time.
    patience
        The time that any other witness may take, however quick the reference was.
    least_digits
        The fewest digits to which a second algorithm may confirm it.
    options
        Those of `Request`.
    """
    request, estimate = cheapest(network, digits, exact_seconds, **options)
    estimate, computed = solved(request, estimate)
    model = Model(network.source.content)
    # With no closed customers every algorithm is the same few formulas.
    first = estimate.algorithm
    if not request.shape.centres and first != BIRTH_DEATH:
        first = BIRTH_DEATH if network.is_single_queue and network.impatient else _FORMULAS
    evidence = Evidence(reference=computed, seconds=estimate.price.seconds, witnesses=[first])
    if network.source.translator:
        evidence.shared.append(network.source.translator)
    witness_seconds = _witness_seconds(request, estimate, patience)
    enumeration_seconds = min(oracle_seconds, time_left() / 8)

    if computed.digits is None:
        _hear_small_oracles(evidence, request, enumeration_seconds)
    elif request.wishes.within is not None:
        _hear_tagged_customer(evidence, request, enumeration_seconds / 2)
    is_enumerated = evidence.has_oracle
    fingerprint_share = min(1.0, 2 * oracle_seconds)
    _hear_fingerprint(evidence, model, witness_seconds * fingerprint_share, request.limits.memory)
    if is_enumerated:
        # An oracle has become the reference, so the algorithm is one more witness.
        evidence.hear(first, evidence.reference.difference(computed.values))
        return evidence

    # The cheap witnesses go first, so that a second method cannot use up their time.
    _hear_bounds(evidence, network, int(_TRUNCATED_STATES_PER_SECOND * enumeration_seconds))
    stands_alone = not evidence.has_oracle and not evidence.dissent
    if stands_alone:
        twin_seconds = min(_TWIN_SECONDS, witness_seconds / 3)
        _hear_partial_witnesses(evidence, model, request, estimate, twin_seconds)

    second_seconds = witness_seconds
    if evidence.has_oracle:
        second_seconds = min(witness_seconds, oracle_seconds)
    methods = second_methods(request, estimate, least_digits) if request.shape.centres else []
    second = None
    try:
        with deadline(_SECOND_SHARE * time_left()):
            second = _hear_second(evidence, model, methods, estimate, second_seconds)
    except DeadlineError:
        evidence.remarks.append("A second method ran out of time.")
    if stands_alone:
        _note_common_code(evidence, request, estimate, second)
    evidence.witnesses.sort(key=lambda witness: witness in (_BOUNDS, LAWS, TWIN))
    return evidence


def _witness_seconds(request: Request, first: Estimate, patience: float) -> float:
    """The time that one witness may take."""
    limit = request.limits.seconds
    # Whoever raises the limit on time has given it to the witnesses too.
    wanted = max(limit if limit > DEFAULT_SECONDS else patience, 1.5 * first.price.seconds)
    return min(wanted, limit, time_left() / 3)


def _hear_small_oracles(evidence: Evidence, request: Request, seconds: float) -> None:
    """Hear each exact oracle that reaches the model in about `seconds`."""
    # The last two are second opinions, and their libraries take a while to load.
    allowances = {
        "enumeration": seconds,
        "generating-function": seconds / 2,
        "markov-chain": seconds / 2,
    }
    for oracle, allowance in allowances.items():
        with suppress(UnsupportedError, LimitError):
            if oracle_price(oracle, request).seconds > allowance:
                continue
            if oracle == "markov-chain":
                _hear_markov_chain(evidence, request)
            else:
                _hear_product_form_oracle(evidence, request, oracle)


def _hear_product_form_oracle(evidence: Evidence, request: Request, oracle: str) -> None:
    """Hear an oracle that gives every number. The first such one becomes the reference."""
    reference = Reference.of(solve_by_oracle(oracle, request), request)
    if evidence.has_oracle:
        evidence.hear(oracle, evidence.reference.difference(reference.values))
    else:
        evidence.reference = reference
        evidence.witnesses = [oracle]
        evidence.has_oracle = True


def _hear_markov_chain(evidence: Evidence, request: Request) -> None:
    """Hear the Markov chain, or remark that it is not irreducible."""
    from oracles.markov_chain import MarkovChain

    with within_reach():
        chain = MarkovChain(request.network.source.content)
    if not chain.is_irreducible:
        evidence.remarks.append(
            "The Markov chain is no witness: it is not irreducible "
            f"({len(chain.classes[0])} of {len(chain.states)} micro-states recur), "
            "because some customers cannot overtake others."
        )
        return
    # The chain gives every distribution and no G, so its measures are first made to match.
    values = {}
    for measure, value in flatten(chain.solve(waiting=request.wishes.waiting)):
        if request.wishes.lists or measure.name != "distribution":
            values[measure] = value
    reference = evidence.reference
    if CONSTANT in reference.values:
        values[CONSTANT] = reference.values[CONSTANT]
    evidence.hear("markov-chain", reference.difference(values))


def _hear_tagged_customer(evidence: Evidence, request: Request, seconds: float) -> None:
    """Hear the oracle of the service levels, if the Markov chain is small and irreducible."""
    from oracles.markov_chain import MarkovChain
    from oracles.tagged import service_levels

    reference = evidence.reference
    field = Balls(reference.digits or 0)
    with suppress(UnsupportedError, LimitError, OutOfReachError):
        if oracle_price("markov-chain", request.changed(arithmetic="exact")).seconds > seconds:
            return
        chain = MarkovChain(request.network.source.content)
        if not chain.is_irreducible:
            return
        with reference.arithmetic.refined().context():
            levels = service_levels(chain, request.wishes.within or Fraction(0))
            verdicts = {}
            for (station, name), level in levels.items():
                measure = Measure(SERVICE_LEVEL, name, station)
                verdicts[measure] = field.agrees(level, reference.values.get(measure, Fraction(-1)))
        wrong = [measure for measure, verdict in verdicts.items() if verdict is False]
        if wrong:
            evidence.hear(_TAGGED, wrong[0])
        elif verdicts and all(verdicts.values()):
            evidence.remarks.append(
                "A tagged customer in the Markov chain has these service levels."
            )


def _hear_fingerprint(evidence: Evidence, model: Model, seconds: float, memory: int) -> None:
    """Hear the oracle `fingerprint`, if it is estimated to fit the `seconds` and the `memory`."""
    reference = evidence.reference
    if fingerprint_seconds(model, reference) > seconds:
        return
    if fingerprint_bytes(model, reference) > memory:
        return
    try:
        difference = fingerprint_difference(model, reference)
    except OutOfReachError:
        return
    evidence.hear("fingerprint", difference)
    if difference is not None:
        return
    if not evidence.has_oracle and reference.digits is None:
        evidence.remarks.append(
            f"A wrong result passes the fingerprint with a chance under {fingerprint.CHANCE:g}."
        )
    evidence.has_oracle = True


def _hear_bounds(evidence: Evidence, network: Network, most_states: int) -> None:
    """Hear truncated enumeration, for open load. Its agreement counts only if it is tight."""
    if network.is_finite:
        return
    all_bounds = truncated_bounds(network, most_states)
    if all_bounds is None:
        return
    reference = evidence.reference
    slack = 0 if reference.digits is None else Fraction(1, 10**reference.digits)
    bounds = {measure: all_bounds[measure] for measure in all_bounds if measure in reference.values}
    for measure, (lower, upper) in bounds.items():
        if not lower * (1 - slack) <= reference.values[measure] <= upper * (1 + slack):
            evidence.hear(_BOUNDS, measure)
            return
    width = max((upper - lower) / max(lower, Fraction(1)) for lower, upper in bounds.values())
    if width < Fraction(1, 10**6):
        evidence.hear(_BOUNDS, None)
        evidence.remarks.append(
            f"The truncated sums bound each mean to within {decimal_text(width, 1)}."
        )


def _hear_partial_witnesses(
    evidence: Evidence, model: Model, request: Request, first: Estimate, seconds: float
) -> None:
    """Hear the conservation laws and the smaller twins, for a model that no oracle reaches."""
    reference = evidence.reference
    evidence.hear(LAWS, laws.first_broken(model, reference.numbers, reference.digits))
    heard = list(twins(model, request, first, seconds))
    if not heard:
        evidence.remarks.append("No oracle reaches this model.")
        return
    differences = [twin.difference for twin in heard if twin.difference]
    evidence.hear(TWIN, differences[0] if differences else None)
    kept = sum(twin.chains for twin in heard)
    evidence.remarks.append(
        "No oracle reaches this model, but one confirms the same code on twins that keep "
        f"{kept} of its {len(request.shape.populations)} closed chains."
    )


def _hear_second(
    evidence: Evidence,
    model: Model,
    methods: Iterable[Method],
    first: Estimate,
    seconds: float,
) -> str | None:
    """Hear the first of the methods that fits the `seconds`, and return its algorithm."""
    for method in methods:
        if method.estimate.fits and method.estimate.price.seconds <= seconds:
            with suppress(SetbackError):
                _hear_method(evidence, model, method, first)
                return method.estimate.algorithm
    return None


def _hear_method(evidence: Evidence, model: Model, method: Method, first: Estimate) -> None:
    """Hear a second method. It becomes the reference if the oracle sides with it."""
    second = Reference.of(run(method.request, method.estimate), method.request)
    has_fewer_digits = second.digits != evidence.reference.digits
    coarser, finer = evidence.reference, second
    if has_fewer_digits:
        coarser, finer = finer, coarser
        evidence.remarks.append(f"The witness {method.name} has {second.digits} proved digits.")
    difference = coarser.difference(finer.values)
    both_dissent = difference is not None and "fingerprint" in evidence.dissent
    if both_dissent and not has_fewer_digits and fingerprint_difference(model, second) is None:
        # That leaves the first alone in the wrong.
        evidence.reference = second
        evidence.has_oracle = True
        evidence.witnesses = [method.name, "fingerprint"]
        evidence.dissent = {first.algorithm: str(difference)}
    else:
        evidence.hear(method.name, difference)


def _note_common_code(
    evidence: Evidence, request: Request, first: Estimate, second: str | None
) -> None:
    """Record the code in which one fault could fool every witness, as none is an oracle."""
    network = request.network
    if second is None:
        evidence.remarks.append(
            "No second method is within the limits of a witness, so nothing has confirmed it; "
            f"a --max-seconds above {DEFAULT_SECONDS:g} gives a witness that long."
        )
    elif second == first.algorithm:
        title = _TITLES.get(second, second)
        evidence.remarks.append(
            f"Only {title} reaches this model, so no other algorithm has confirmed it."
        )
    on_series = share_series(first.algorithm, second or first.algorithm)
    parts = {
        "the model reader": True,
        "the routing": any(chain.routing or chain.classes for chain in network.chains),
        "the problem's demands and rates": True,
        "the open load": not network.is_closed,
        "the stations' tables in series.py": on_series,
        "the bus recursion": bool(request.shape.where("msccc")),
        f"the whole {first.algorithm} algorithm": second in (None, first.algorithm),
        "the measures": True,
    }
    for part, is_common in parts.items():
        if is_common and part not in evidence.shared:
            evidence.shared.append(part)
