"""How far the truth itself moves when the inputs are rounded.

No code in floats can be held to less. A stable algorithm returns the exact answer to a model whose
numbers are a few roundings off. So each group of inputs is moved by that much, the model is solved
again, and the changes add up to what may be excused.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from qnverify.evidence.accounting import Account
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Claim, Ungraded
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float, read_number
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError, QnverifyError, UnstableError

ROUNDINGS = 4
"""The number of roundings by which each input is moved."""
_MOST_STATIONS = 6
"""How many stations are moved, one by one. The busiest are taken, as they matter most."""

ILL_CONDITIONED = "a few roundings of each input move the true value by more than the error"
ON_THE_EDGE = "a few roundings of each input make the model unstable, so any answer may be given"


def is_on_the_edge(network: Network, roundoff: Fraction) -> bool:
    """Whether a few roundings of the inputs could make the model unstable."""
    if not roundoff or network.is_closed:
        return False
    every_station = {station.name for station in network.stations}
    try:
        _moved(network, roundoff, arrivals=True, stations=every_station)
    except InputError as error:
        # Any other complaint, such as of a number that has become too long, excuses nothing.
        return isinstance(error, UnstableError)
    return False


def excuse_ill_conditioned(
    account: Account,
    claims: Sequence[Claim],
    tolerance: Tolerance,
    roundoff: Fraction,
) -> Account:
    """The account with those of its findings excused that rounding the inputs would explain."""
    if not roundoff or not account.findings:
        return account
    if is_on_the_edge(account.network, roundoff):
        reason = ON_THE_EDGE
        excused = {grade.measure for grade in account.findings if not grade.is_null}
    else:
        reason = ILL_CONDITIONED
        excused = _explained(account, claims, tolerance, roundoff)
    names = dict.fromkeys(
        grade.measure.name for grade in account.findings if grade.measure in excused
    )
    excuses = [Ungraded(f"ill-conditioned {name}", reason) for name in names]
    kept = [grade for grade in account.grades if grade.measure not in excused]
    return replace(account, grades=kept, excused=account.excused + excuses)


def _explained(
    account: Account, claims: Sequence[Claim], tolerance: Tolerance, roundoff: Fraction
) -> set[Measure]:
    """The failing measures whose errors are within what rounding the inputs does to the truth."""
    suspects = _suspects(account, tolerance, roundoff)
    if not suspects:
        return set()
    claim_of = {claim.measure: claim for claim in claims}
    # allowed = rtol |truth| + the sum over the neighbours of |their truth - truth|
    allowed = {grade.measure: tolerance.rtol * abs(grade.expected) for grade in suspects}
    explained: set[Measure] = set()
    for neighbour in _neighbours(account.network, roundoff):
        try:
            truth = Truth.of(neighbour, claims, tolerance)
        except QnverifyError:
            continue
        for grade in suspects:
            moved_value = truth.expected(claim_of[grade.measure], truth.digits or 60)
            if moved_value is not None:
                allowed[grade.measure] += abs(moved_value - grade.expected)
        explained = {grade.measure for grade in suspects if grade.is_within(allowed[grade.measure])}
        if len(explained) == len(suspects):
            break
    return explained


def _suspects(account: Account, tolerance: Tolerance, roundoff: Fraction) -> list[Grade]:
    """The findings that are small enough for conditioning to be their cause.

    This spares a faulty solver's plain errors the cost of solving the model again.
    """
    condition = _condition_bound(account.network)
    largest = ROUNDINGS * float(roundoff) * condition + float(tolerance.rtol)
    return [grade for grade in account.findings if grade.relative_error <= largest]


def _condition_bound(network: Network) -> float:
    """A generous bound on a measure's relative change, for a relative change of all the inputs.

    A measure is a ratio of series with positive terms. Its elasticity in a demand is then a
    difference of two mean numbers of customers, and neither is much above the mean number in the
    network.
    """
    customers = float(network.most_customers + 2)
    for station in network.stations:
        load = network.open_load(station.name)
        if load and station.patience:
            # Nobody stays much longer than a service and a patience.
            (chain,) = network.visitors(station.name)
            customers += nearest_float(load + (chain.arrival_rate or 0) * station.patience)
            customers += station.servers
        elif load and station.is_queue:
            # Beyond the point where its rate is steady, an open queue holds about 1 / (1 - rho).
            spare = 1 - load / numeric(station.rate(station.steady_from))
            backlog = float(1 / spare) if spare > 0 else math.inf
            customers += station.steady_from + backlog
        elif load:
            customers += nearest_float(load)  # A delay is empty with the probability exp(-load).
    return 16 * customers


def _neighbours(network: Network, roundoff: Fraction) -> Iterator[Network]:
    """The models with one group of inputs moved: the arrival rates, or one station's times."""
    names = [station.name for station in network.stations]
    busiest = sorted(names, key=lambda name: _pressure(network, name), reverse=True)
    if not network.is_closed:
        with suppress(InputError):
            yield _moved(network, roundoff, arrivals=True, stations=[])
    for name in busiest[:_MOST_STATIONS]:
        with suppress(InputError):
            yield _moved(network, roundoff, arrivals=False, stations=[name])


def _pressure(network: Network, name: str) -> tuple[Fraction, Fraction]:
    """How busy a station is: its open load, and then its largest demand, over its steady rate."""
    station = network.station(name)
    speed = numeric(station.rate(station.steady_from))
    demand = max(network.demand(name, chain.name) for chain in network.chains)
    open_utilization = network.open_load(name) / speed if station.is_queue else Fraction(0)
    return open_utilization, demand / speed


def _moved(
    network: Network, roundoff: Fraction, *, arrivals: bool, stations: Collection[str]
) -> Network:
    """The model with the times at `stations`, and if asked its `arrivals`, a few roundings up."""

    def larger(given: Any) -> Any:
        if isinstance(given, dict):
            return {name: larger(number) for name, number in given.items()}
        return read_number(given, "") * (1 + ROUNDINGS * roundoff)

    model = network.to_dict()
    for chain in model["chains"]:
        if arrivals and "arrival_rate" in chain:
            chain["arrival_rate"] = larger(chain["arrival_rate"])
    for station in model["stations"]:
        if station["name"] in stations:
            station["service_time"] = larger(station["service_time"])
    return Network.from_dict(model)


def sensitivity(
    network: Network, claim: Claim, tolerance: Tolerance, roundoff: Fraction
) -> Fraction:
    """How far rounding the inputs moves one true value: the absolute error that is excused."""
    if not roundoff:
        return Fraction(0)
    models = [network, *_neighbours(network, roundoff)]
    truths = [Truth.of(model, [claim], tolerance) for model in models]
    own, *moved = [truth.expected(claim, 60) or Fraction(0) for truth in truths]
    return sum((abs(value - own) for value in moved), Fraction(0))
