"""The known defects of JMVA that would explain a finding in its stored results."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from qnverify.evidence.accounting import Account
from qnverify.evidence.grading import Grade, agreeing_digits
from qnverify.evidence.reference import quick_reference
from qnverify.evidence.truth import Truth, exact_sum
from qnverify.model.editing import by_visits
from qnverify.model.fields import plain_key
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError

_TRUNCATING = ("recal", "comom", "mom")


def known_defects(algorithm: str, account: Account, truth: Truth, **limits: Any) -> Iterator[str]:
    """A note for each defect that fits the findings. One that can be imitated must give them."""
    if plain_key(algorithm) in _TRUNCATING and any(
        _is_truncated(account, 10**decimals, limits) for decimals in (5, 6)
    ):
        yield (
            "JMVA's RECAL, CoMoM and MoM cut each demand to five or six decimals, "
            "which gives these numbers"
        )
    for grade in account.findings:
        note = _defect_at_delay(grade, account.network, truth)
        if note:
            yield note
    if _has_load_dependent_defect(account):
        yield (
            "JMVA's load-dependent MVA for several classes is known to give wrong throughputs "
            "where visits are not 1"
        )


def probability_not_empty(values: Mapping[Measure, Fraction], station: str) -> Fraction:
    """P(1) + P(2) + ... at a station. It is a sum because a ball's digits cancel in 1 - P(0)."""
    terms = []
    for measure, probability in values.items():
        is_in_distribution = measure.name in ("distribution", "distribution_tail")
        if is_in_distribution and measure.station == station and measure.item != 0:
            terms.append(probability)
    return exact_sum(terms)


def _defect_at_delay(grade: Grade, network: Network, truth: Truth) -> str | None:
    """The note for a wrong number at a delay, if it is another quantity of that delay."""
    name, chain, station_name, _ = grade.measure
    if not station_name:
        return None
    station = network.station(station_name)
    if station.is_queue:
        return None
    if name == "residence_time" and _is_near(grade, numeric(station.time(chain or ""))):
        return "JMVA has stored a delay's service time as its residence time, without the visits"
    if name == "utilization" and _is_near(grade, probability_not_empty(truth.values, station.name)):
        return "JMVA has stored the probability that a delay is not empty as its utilization"
    return None


def _is_near(grade: Grade, value: Fraction) -> bool:
    return agreeing_digits(grade.got, value) > 9


def _has_load_dependent_defect(account: Account) -> bool:
    """Whether a throughput is far off in a model with several chains, rates, and visits not 1."""
    network = account.network
    has_visits = any(visits != 1 for chain in network.chains for visits in chain.visits.values())
    has_rates = any(station.rates for station in network.stations)
    is_far_off = any(
        grade.measure.name == "throughput" and grade.digits < 3 for grade in account.findings
    )
    return len(network.chains) > 1 and has_visits and has_rates and is_far_off


def _is_truncated(account: Account, scale: int, limits: dict[str, Any]) -> bool:
    """Whether cutting the demands brings the wrong throughputs and lengths ten times nearer."""
    wrong = [
        grade for grade in account.findings if grade.measure.name in ("throughput", "queue_length")
    ]
    if not wrong:
        return False
    model = _with_cut_demands(account.network, scale)
    try:
        values = quick_reference(Network.from_dict(model), **limits).values
    except InputError:
        return False
    digits_when_cut = min(
        agreeing_digits(grade.got, values.get(grade.measure, Fraction(0))) for grade in wrong
    )
    return digits_when_cut > min(grade.digits for grade in wrong) + 1


def _with_cut_demands(network: Network, scale: int) -> dict[str, Any]:
    """The model's plain data, with each demand cut down to a multiple of 1 / `scale`."""
    model = by_visits(network)
    for entry in model["stations"]:
        times = {}
        for chain in network.chains:
            visits = chain.visits.get(entry["name"])
            if visits:
                demand = network.demand(entry["name"], chain.name)
                times[chain.name] = Fraction(int(demand * scale), scale) / numeric(visits)
        entry["service_time"] = times
    return model
