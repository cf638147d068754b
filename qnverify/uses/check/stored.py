"""The results stored in a JMVA file: their conventions, and the known defects that explain a finding."""

from collections.abc import Iterator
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

_EXACT = ("mva", "mixed_mva", "recal", "comom", "mom", "tree_mva")
_LISTED = ("distribution", "distribution_tail")
_TRUNCATING = ("recal", "comom", "mom")


def kind_of(algorithm: str, network: Network) -> str:
    """`exact`, `approximation` or `simulation`."""
    if algorithm == "simulation":
        return "simulation"
    # JMVA approximates several servers in a closed or mixed model even under the name MVA.
    approximated = network.population and any(station.servers > 1 for station in network.stations)
    return "approximation" if approximated or plain_key(algorithm) not in _EXACT else "exact"


def jmva_truth(network: Network, digits: int | None, **limits: Any) -> Truth:
    """Utilization is not divided by the servers, and with one class at an ldstation it is P(not empty)."""
    has_rates = len(network.chains) == 1 and any(station.rates for station in network.stations)
    reference = quick_reference(network, digits, distributions=has_rates, **limits)
    values = dict(reference.values)
    for chain in network.chains:
        flow = values[Measure("throughput", chain.name)]
        for name in chain.visits:
            busy = flow * network.demand(name, chain.name)
            if has_rates and network.station(name).rates:
                busy = _not_empty(values, name)
            values[Measure("utilization", chain.name, name)] = busy
        for station in network.stations if not flow else ():
            values[Measure("residence_time", chain.name, station.name)] = Fraction(0)
    return Truth(network, values, reference.digits)


def _not_empty(values: Any, station: str) -> Fraction:
    """A sum, since a ball's digits would cancel in 1 - P(0)."""
    return exact_sum(
        p for m, p in values.items() if m.station == station and m.name in _LISTED and m.item != 0
    )


def known_defects(algorithm: str, account: Account, truth: Truth, **limits: Any) -> Iterator[str]:
    """Each is named only if it gives the stored number."""
    network, name = account.network, plain_key(algorithm)
    if name in _TRUNCATING and any(
        _is_truncated(account, scale, limits) for scale in (10**5, 10**6)
    ):
        yield "JMVA's RECAL, CoMoM and MoM cut each demand to five or six decimals, which gives these numbers"
    for grade in account.findings:
        measure, station = (
            grade.measure,
            grade.measure.station and network.station(grade.measure.station),
        )
        if not station or station.is_queue:
            continue
        if measure.name == "residence_time" and _is_near(
            grade, numeric(station.time(measure.chain or ""))
        ):
            yield "JMVA has stored a delay's service time as its residence time, without the visits"
        if measure.name == "utilization" and _is_near(
            grade, _not_empty(truth.values, station.name)
        ):
            yield "JMVA has stored the probability that a delay is not empty as its utilization"
    has_visits = any(e != 1 for chain in network.chains for e in chain.visits.values())
    is_dependent = len(network.chains) > 1 and any(station.rates for station in network.stations)
    if (
        has_visits
        and is_dependent
        and any(g.measure.name == "throughput" and g.digits < 3 for g in account.findings)
    ):
        yield "JMVA's load-dependent MVA for several classes is known to give wrong throughputs where visits are not 1"


def _is_near(grade: Grade, value: Fraction) -> bool:
    return agreeing_digits(grade.got, value) > 9


def _is_truncated(account: Account, scale: int, limits: dict[str, Any]) -> bool:
    """Whether the model with its demands cut has queue lengths and throughputs ten times nearer to those stored."""
    network, model = account.network, by_visits(account.network)
    for entry in model["stations"]:
        entry["service_time"] = {
            chain.name: Fraction(int(network.demand(entry["name"], chain.name) * scale), scale)
            / numeric(e)
            for chain in network.chains
            if (e := chain.visits.get(entry["name"]))
        }
    wrong = [
        grade for grade in account.findings if grade.measure.name in ("throughput", "queue_length")
    ]
    try:
        values = quick_reference(Network.from_dict(model), **limits).values if wrong else {}
    except InputError:
        return False
    nearer = (agreeing_digits(grade.got, values.get(grade.measure, Fraction(0))) for grade in wrong)
    return bool(wrong) and min(nearer) > min(grade.digits for grade in wrong) + 1
