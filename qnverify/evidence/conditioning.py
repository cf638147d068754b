"""How far the truth itself moves when the inputs are rounded. No code in floats can be held to less.

A stable algorithm returns the exact answer to a model whose numbers are a few roundings off. So each group of inputs
is moved by that much, the model is solved again, and the changes add up to what may be excused.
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
from qnverify.model.numbers import read_number
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError, QnverifyError, UnstableError

ROUNDINGS = 4
"""Of each input."""
_MOST_STATIONS = 6
"""The busiest, which are the ones that matter, are moved one by one."""

ILL_CONDITIONED = f"{ROUNDINGS} roundings of each input move the true value by more than the error"
ON_THE_EDGE = (
    f"{ROUNDINGS} roundings of each input make the model unstable, so any answer may be given"
)


def is_on_the_edge(network: Network, roundoff: Fraction) -> bool:
    """Whether a few roundings of the inputs could make the model unstable, so that any answer may be given."""
    if not roundoff or network.is_closed:
        return False
    try:
        _moved(
            network,
            roundoff,
            arrivals=True,
            stations={station.name for station in network.stations},
        )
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
    network = account.network
    reason = ILL_CONDITIONED
    if is_on_the_edge(network, roundoff):
        reason = ON_THE_EDGE
        excused = {grade.measure for grade in account.findings if not grade.is_null}
    else:
        # The bound spares a faulty solver's plain errors the cost of solving the model again.
        largest = ROUNDINGS * float(roundoff) * _condition_bound(network) + float(tolerance.rtol)
        suspects = [grade for grade in account.findings if grade.relative_error <= largest]
        excused = _explained(suspects, network, claims, tolerance, roundoff) if suspects else set()
    names = dict.fromkeys(
        grade.measure.name for grade in account.findings if grade.measure in excused
    )
    return replace(
        account,
        grades=[grade for grade in account.grades if grade.measure not in excused],
        excused=[
            *account.excused,
            *(Ungraded(f"ill-conditioned {name}", reason) for name in names),
        ],
    )


def _condition_bound(network: Network) -> float:
    """Generously, the most that any measure changes, relatively, for a relative change of all the inputs.

    A measure is a ratio of series with positive terms. Its elasticity in a demand is then a difference of two mean
    numbers of customers, and neither is much above the mean number in the network.
    """
    customers = float(network.with_sources.population + 2)
    for station in network.stations:
        load = network.open_load(station.name)
        if load and station.is_queue:
            spare = 1 - load / numeric(station.rate(station.steady_from))
            customers += station.steady_from + (float(1 / spare) if spare > 0 else math.inf)
    return 16 * customers


def _explained(
    suspects: Sequence[Grade],
    network: Network,
    claims: Sequence[Claim],
    tolerance: Tolerance,
    roundoff: Fraction,
) -> set[Measure]:
    claim_of = {claim.measure: claim for claim in claims}
    allowed = {grade.measure: tolerance.rtol * abs(grade.expected) for grade in suspects}
    explained: set[Measure] = set()
    for moved in _neighbours(network, roundoff):
        try:
            truth = Truth.of(moved, claims, tolerance)
        except QnverifyError:
            continue
        for grade in suspects:
            value = truth.expected(claim_of[grade.measure], truth.digits or 60)
            allowed[grade.measure] += 0 if value is None else abs(value - grade.expected)
        explained = {grade.measure for grade in suspects if grade.is_within(allowed[grade.measure])}
        if len(explained) == len(suspects):
            break
    return explained


def _neighbours(network: Network, roundoff: Fraction) -> Iterator[Network]:
    """The model with one group of its inputs a few roundings larger: the arrival rates, or one station's times."""

    def pressure(name: str) -> tuple[Fraction, Fraction]:
        station = network.station(name)
        speed = numeric(station.rate(station.steady_from))
        demand = max(network.demand(name, chain.name) for chain in network.chains)
        return (
            network.open_load(name) / speed if station.is_queue else Fraction(0)
        ), demand / speed

    busiest = sorted((station.name for station in network.stations), key=pressure, reverse=True)
    groups = [(False, [name]) for name in busiest[:_MOST_STATIONS]]
    if not network.is_closed:
        groups.insert(0, (True, []))
    for arrivals, stations in groups:
        with suppress(InputError):
            yield _moved(network, roundoff, arrivals=arrivals, stations=stations)


def _moved(
    network: Network, roundoff: Fraction, *, arrivals: bool, stations: Collection[str]
) -> Network:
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
