"""One case of a vector file."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from qnverify.evidence.reference import Reference
from qnverify.evidence.truth import Truth, natural_log
from qnverify.evidence.witnesses import LAWS, TWIN, Evidence, gather_evidence
from qnverify.formats.claims import Claim
from qnverify.formats.protocol import flat_arrays
from qnverify.model.measures import CONSTANT, EMPTY, WAITING_IN_ALL, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text, fraction_text, nearest_float, short_text
from qnverify.model.solution import FORMAT, map_numbers
from qnverify.model.vocabulary import WAITING_MEASURES, measures_of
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
"""A case whose means, as fractions, have more characters than this in all gets decimals."""
_BALL_DIGITS = 60
_WAITING_SECONDS = 1.0
"""A case has the measures of waiting if they are estimated to take no longer."""
_ATTEMPTS = 200
_ATTEMPTS_PER_HARDSHIP = 4


class DisagreementError(QnverifyError):
    """Two of qnverify's own methods differ, which is a fault in qnverify."""

    exit_status = 1


def confirmed(network: Network, *, waiting: bool, **limits: Any) -> Evidence:
    """The evidence for a network, or an `UnsupportedError` unless two independent methods agree.

    Which methods are used depends on the model alone.
    """
    evidence = gather_evidence(
        network,
        _BALL_DIGITS,
        oracle_seconds=0.1,
        exact_seconds=1,
        least_digits=20,  # Those of a binary64, and some more.
        engine="without-residues",
        waiting=waiting,
        empty_delays=False,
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
    if (not network.is_finite or waiting) and not evidence.has_oracle:
        # The algorithms share their code for open load and for waiting, so are not independent.
        raise UnsupportedError(
            "no oracle reaches this open model, and a case needs two independent methods"
        )
    return evidence


def _with_waiting_if_confirmed(network: Network, **limits: Any) -> Evidence:
    """The evidence for all the measures, or for the means alone if the others are out of reach."""
    request = Request(network, f"ball:{_BALL_DIGITS}", waiting=True, engine="without-residues")
    if request.best().price.seconds <= _WAITING_SECONDS:
        with suppress(UnsupportedError, LimitError):
            return confirmed(network, waiting=True, **limits)
    return confirmed(network, waiting=False, **limits)


def has_waiting(measures: Iterable[Measure]) -> bool:
    """Whether these are the measures of a case that has those of waiting."""
    return any(measure.name in WAITING_MEASURES for measure in measures)


def flat_inputs(network: Network) -> dict[str, Any]:
    """The `flat_arrays` with every key. Octave and R make a table only of cases with the same."""
    absent = {
        "max_populations": [None] * len(network.chains),
        "sources": [None] * len(network.chains),
        "patiences": [None] * len(network.queues),
        "within": None,
    }
    arrays = flat_arrays(network)
    present = {key: arrays.pop(key, nothing) for key, nothing in absent.items()}
    return arrays | present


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
        for measure, value in reference.values.items()
        if measure.name not in WAITING_MEASURES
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
    if reference.solution.within is not None:
        head["within"] = short_text(reference.solution.within)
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

    means: dict[str, Any] = {name: by_chain(name, None) for name in measures_of("chain")}
    for name in ("queue_length", "utilization", "residence_time"):
        means[name] = [by_chain(name, queue.name) for queue in network.queues]
    for name in WAITING_MEASURES:
        if name == EMPTY:
            means[name] = [mean(Measure(name, station=queue.name)) for queue in network.queues]
        else:
            meaning = WAITING_IN_ALL if name == "waiting_time" else name
            means[name] = [by_chain(meaning, queue.name) for queue in network.queues]
    if not has_waiting(reference.values):
        means |= {name: map_numbers(lambda _: None, means[name]) for name in WAITING_MEASURES}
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
    if not request.shape.centres:
        return False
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
    evidence = _with_waiting_if_confirmed(network, **limits)
    reference = evidence.reference
    results = _results(reference)
    found = {*flags, *model_flags(network), *_result_flags(network, reference)}
    if not evidence.has_oracle:
        found.add("no-oracle")
    if has_waiting(reference.values):
        found.add("waiting")
    if not results["exact"]:
        found.add("proved-digits")
    return {
        "id": f"{stem}-{digest(network)}",
        "flags": [flag for flag in FLAGS if flag in found],
        "evidence": evidence.witnesses,
        "model": network.to_dict(),
        **flat_inputs(network),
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
