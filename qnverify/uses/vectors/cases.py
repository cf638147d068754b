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
"""The significant digits of a result that is written as a decimal."""
MAX_FRACTION_TEXT = 5000
"""A case whose fractions have more characters than this in all gets decimals."""
_BALL_DIGITS = 60
_ATTEMPTS = 200
_ATTEMPTS_PER_HARDSHIP = 4


class DisagreementError(QnverifyError):
    """Two of qnverify's own methods differ, which is a fault in qnverify."""

    exit_status = 1


def confirmed(network: Network, **limits: Any) -> Evidence:
    """The evidence for a network, or an `UnsupportedError` unless two independent methods agree.

    Which methods are used depends on the model alone.
    """
    evidence = gather_evidence(
        network,
        _BALL_DIGITS,
        oracle_seconds=0.1,
        exact_seconds=1,
        engine="without-residues",
        **limits,
    )
    if evidence.dissent:
        witness, place = next(iter(evidence.dissent.items()))
        raise DisagreementError(
            f"{witness} and {evidence.witnesses[0]} differ in {place}; this is a fault in qnverify"
        )
    if len(set(evidence.witnesses) - {LAWS, TWIN}) < 2:
        raise UnsupportedError(
            f"only {evidence.witnesses[0]} reaches this model, and a case needs two methods"
        )
    if any(chain.unbounded_rate for chain in network.chains) and not evidence.has_oracle:
        # All the algorithms treat open load by the same code, so they are not independent on it.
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


def _results(reference: Reference) -> dict[str, Any]:
    """A case's keys `exact`, `expected`, `binary64` and `log_normalizing_constant`."""
    numbers = reference.numbers
    bits = sum(
        value.numerator.bit_length() + value.denominator.bit_length()
        for value in reference.values.values()
    )
    is_exact = reference.digits is None and bits * math.log10(2) <= MAX_FRACTION_TEXT
    if is_exact:
        arithmetic = "exact"
        expected = map_numbers(fraction_text, numbers)
    else:
        arithmetic = f"ball:{DIGITS}"
        expected = map_numbers(lambda value: decimal_text(value, DIGITS), numbers)
    floats = map_numbers(lambda value: binary64_text(value, reference.digits), numbers)
    constant = reference.values.get(CONSTANT)
    logarithm = None if constant is None else decimal_text(natural_log(constant), DIGITS)
    head = {"format": FORMAT, "algorithm": reference.solution.algorithm}
    return {
        "exact": is_exact,
        "expected": {**head, "arithmetic": arithmetic, **expected},
        "binary64": {**head, "arithmetic": "float64", **floats},
        "log_normalizing_constant": logarithm,
    }


def flat_means(network: Network, reference: Reference) -> dict[str, Any]:
    """The means as arrays of floats, shaped as in an audit's reply.

    What has no value, or is beyond binary64, is `None`.
    """
    truth = Truth(network, reference.values, reference.digits)

    def mean(measure: Measure) -> float | None:
        value = truth.expected(Claim(measure, math.nan))
        if value is None:
            return None
        rounded = float(binary64_text(value, reference.digits))
        return None if rounded == math.inf else rounded

    def by_chain(name: str, station: str | None) -> list[float | None]:
        return [mean(Measure(name, chain.name, station)) for chain in network.chains]

    means: dict[str, Any] = {name: by_chain(name, None) for name in (*CHAIN_MEASURES, LOSS)}
    for name in ("queue_length", "utilization", "residence_time"):
        means[name] = [by_chain(name, queue.name) for queue in network.queues]
    return means


def _result_flags(network: Network, reference: Reference) -> set[str]:
    """The flags that depend on the results, and not on the model alone."""
    constant = reference.values.get(CONSTANT, 1)
    loads: defaultdict[str | None, Fraction] = defaultdict(Fraction)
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
    """Whether MVA, or MULTIBUS at an MSCCC station, loses too many digits in its subtractions.

    The recursion is run, if that is quick, with a wide exponent so that only lost digits count.
    """
    request = Request(network, "wide64")
    estimate = request.estimate("multibus" if request.shape.where("msccc") else "mva")
    if not estimate.job.traits.subtracts or not estimate.fits or estimate.price.seconds > 0.5:
        return False
    truth = Truth(network, reference.values, reference.digits)
    solution = run(request, estimate)
    account = account_for_run(solution, request.arithmetic, truth, with_constant=False)
    return bool(account.findings)


def make_case(
    network: Network, stem: str, flags: frozenset[str] = frozenset(), **limits: Any
) -> dict[str, Any]:
    """A network's case as plain data. Its id starts with `stem`, and `flags` add to those found."""
    evidence = confirmed(network, **limits)
    reference = evidence.reference
    results = _results(reference)
    found = {*flags, *model_flags(network), *_result_flags(network, reference)}
    if not evidence.has_oracle:
        found.add("no-oracle")
    if not results["exact"]:
        found.add("proved-digits")
    return {
        "id": f"{stem}-{digest(network)}",
        "flags": [flag for flag in FLAGS if flag in found],
        "evidence": evidence.witnesses,
        "model": network.to_dict(),
        **flat_arrays(network),
        # Octave and R make a table of the cases only if they all have the same keys.
        "max_populations": [chain.max_population for chain in network.chains],
        **flat_means(network, reference),
        **results,
    }


def generated_case(family: str, seed: int, number: int) -> dict[str, Any]:
    """The case of this `number` in a family.

    A model that no two methods reach gives way to the next attempt, and in time to the next
    hardship.
    """
    for attempt in range(_ATTEMPTS):
        network = generate(family, seed, number + attempt // _ATTEMPTS_PER_HARDSHIP, attempt)
        try:
            return make_case(network, f"{family}-{number}")
        except (UnsupportedError, LimitError):
            continue
    raise LimitError(f"no model of the family {family} was confirmed in {_ATTEMPTS} attempts")
