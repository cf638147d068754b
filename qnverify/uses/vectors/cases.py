"""One case of a vector file."""

import math
import sys
from collections import defaultdict
from fractions import Fraction
from typing import Any

from qnverify.evidence.reference import Reference
from qnverify.evidence.truth import Truth, natural_log
from qnverify.evidence.witnesses import LAWS, TWIN, Evidence, gather_evidence
from qnverify.formats.claims import Claim
from qnverify.formats.protocol import flat_arrays
from qnverify.model.measures import CHAIN_MEASURES, CONSTANT, LOSS, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text, fraction_text, nearest_float
from qnverify.model.solution import FORMAT, map_numbers
from qnverify.running.errors import LimitError, QnverifyError, UnsupportedError
from qnverify.searching.families import generate
from qnverify.searching.flags import FLAGS, model_flags
from qnverify.searching.shrinking import digest
from qnverify.solving.planning import Request
from qnverify.solving.solve import run
from qnverify.uses.verify.runs import account_for_run

DIGITS = 30
MAX_FRACTION_TEXT = 5000
"""A case whose fractions have more characters than this in all gets decimals."""
_BALL_DIGITS = 60
_ATTEMPTS = 200
_ATTEMPTS_EACH = 4


class DisagreementError(QnverifyError):
    """Two of qnverify's own methods differ, which is a fault in qnverify."""

    exit_status = 1


def confirmed(network: Network, **limits: Any) -> Evidence:
    """Raises `UnsupportedError` unless two independent methods agree. Which are used depends on the model alone."""
    evidence = gather_evidence(
        network,
        _BALL_DIGITS,
        oracle_seconds=0.1,
        exact_seconds=1,
        engine="without-residues",
        **limits,
    )
    for witness, place in evidence.dissent.items():
        raise DisagreementError(
            f"{witness} and {evidence.witnesses[0]} differ in {place}; this is a fault in qnverify"
        )
    if len(set(evidence.witnesses) - {LAWS, TWIN}) < 2:
        raise UnsupportedError(
            f"only {evidence.witnesses[0]} reaches this model, and a case needs two methods"
        )
    if any(chain.unbounded_rate for chain in network.chains) and not evidence.has_oracle:
        # All the algorithms treat open load by the same code, so two of them are not independent on it.
        raise UnsupportedError(
            "no oracle reaches this open model, and a case needs two independent methods"
        )
    return evidence


def binary64_text(value: Fraction, known_digits: int | None) -> str:
    """The shortest decimal that reads back as the correctly rounded binary64."""
    margin = 0 if known_digits is None else abs(value) / 10**known_digits
    if nearest_float(value - margin) != nearest_float(value + margin):
        raise UnsupportedError(
            "a result lies too near the middle of two floats for a ball to round it"
        )
    return repr(nearest_float(value))


def results(reference: Reference) -> dict[str, Any]:
    """`expected`, `binary64` and log G."""
    parts = reference.numbers
    bits = sum(
        value.numerator.bit_length() + value.denominator.bit_length()
        for value in reference.values.values()
    )
    is_exact = reference.digits is None and bits * math.log10(2) <= MAX_FRACTION_TEXT
    expected = map_numbers(
        fraction_text if is_exact else lambda value: decimal_text(value, DIGITS), parts
    )
    head = {"format": FORMAT, "algorithm": reference.solution.algorithm}
    constant = reference.values.get(CONSTANT)
    return {
        "exact": is_exact,
        "expected": {**head, "arithmetic": "exact" if is_exact else f"ball:{DIGITS}", **expected},
        "binary64": {
            **head,
            "arithmetic": "float64",
            **map_numbers(lambda v: binary64_text(v, reference.digits), parts),
        },
        "log_normalizing_constant": constant and decimal_text(natural_log(constant), DIGITS),
    }


def flat_means(network: Network, reference: Reference) -> dict[str, Any]:
    """As in an audit's reply, in JSON's own numbers. What has no value, or is beyond binary64, is `None`."""
    truth = Truth(network, reference.values, reference.digits)

    def row(name: str, station: str | None) -> list[float | None]:
        values = (
            truth.expected(Claim(Measure(name, chain.name, station), math.nan))
            for chain in network.chains
        )
        floats = (
            None if value is None else float(binary64_text(value, reference.digits))
            for value in values
        )
        return [None if value == math.inf else value for value in floats]

    queues = [queue.name for queue in network.queues]
    by_queue = {
        name: [row(name, queue) for queue in queues]
        for name in ("queue_length", "utilization", "residence_time")
    }
    return {name: row(name, None) for name in (*CHAIN_MEASURES, LOSS)} | by_queue


def _result_flags(network: Network, reference: Reference) -> set[str]:
    constant, loads = reference.values.get(CONSTANT, 1), defaultdict[Any, Fraction](Fraction)
    for measure, value in reference.values.items():
        if measure.name == "utilization":
            loads[measure.station] += value
    found = {
        "overflow": math.isinf(nearest_float(constant)),
        "underflow": constant < sys.float_info.min,
        "heavy-load": bool(loads) and max(loads.values()) > Fraction(95, 100),
        "light-load": bool(loads) and max(loads.values()) < Fraction(1, 100),
        "cancellation": _cancels(network, reference),
    }
    return {flag for flag, holds in found.items() if holds}


def _cancels(network: Network, reference: Reference) -> bool:
    """Measured and not guessed: the recursion is run, with a wide exponent so that only lost digits count."""
    request = Request(network, "wide64")
    estimate = request.estimate("multibus" if request.shape.where("msccc") else "mva")
    if not estimate.job.traits.subtracts or not estimate.fits or estimate.price.seconds > 0.5:
        return False
    truth = Truth(network, reference.values, reference.digits)
    return bool(
        account_for_run(
            run(request, estimate), request.arithmetic, truth, with_constant=False
        ).findings
    )


def make_case(
    network: Network, stem: str, flags: frozenset[str] = frozenset(), **limits: Any
) -> dict[str, Any]:
    evidence = confirmed(network, **limits)
    reference = evidence.reference
    computed = results(reference)
    found = flags | model_flags(network) | _result_flags(network, reference)
    found |= set() if evidence.has_oracle else {"no-oracle"}
    return {
        "id": f"{stem}-{digest(network)}",
        "flags": [
            flag
            for flag in FLAGS
            if flag in found or (flag == "proved-digits" and not computed["exact"])
        ],
        "evidence": evidence.witnesses,
        "model": network.to_dict(),
        **flat_arrays(network),
        # Octave and R make a table of the cases only if they all have the same keys.
        "max_populations": [chain.max_population for chain in network.chains],
        **flat_means(network, reference),
        **computed,
    }


def generated_case(family: str, seed: int, number: int) -> dict[str, Any]:
    """A model that no two methods reach gives way to the next attempt, and in time to the next hardship."""
    for attempt in range(_ATTEMPTS):
        network = generate(family, seed, number + attempt // _ATTEMPTS_EACH, attempt)
        try:
            return make_case(network, f"{family}-{number}")
        except (UnsupportedError, LimitError):
            continue
    raise LimitError(f"no model of the family {family} was confirmed in {_ATTEMPTS} attempts")
