"""Whether a whole column of findings follows another convention, such as a visit ratio's factor.

A column is the grades of one measure: either all the chains' own, or all those at stations.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from qnverify.evidence.accounting import Account
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text, log10, short_text
from qnverify.model.parts import numeric

_MOST_ORDERS = 40
"""No convention moves a number by more powers of ten than this."""

Factor = Callable[[str, str], Fraction]
"""A number of the model's, as a function of a chain's name and a station's."""


def conventions(account: Account, tolerance: Tolerance) -> list[str]:
    """A note for each failing column that one factor would make pass."""
    columns = defaultdict(list)
    for grade in account.grades:
        if not grade.measure.name.startswith("total"):
            is_of_chains = grade.measure.station is None
            columns[grade.measure.name, is_of_chains].append(grade)
    notes = []
    for (name, is_of_chains), grades in columns.items():
        column = scalable(grades)
        if all(grade.passes for grade in column):
            continue
        named = named_factors(column, account.network, tolerance)
        factor = named[0] if named else None
        # Among estimates, a factor of one's own choosing would only give a bias another name.
        if not named and not any(grade.margin for grade in column):
            factor = constant_factor(column, tolerance)
        if factor:
            owner = "the chains'" if is_of_chains else "the stations'"
            notes.append(
                f"{owner} {name} is the true value {factor} throughout: a convention, not rounding"
            )
    return notes


def scalable(grades: Sequence[Grade]) -> list[Grade]:
    """Those of one measure's grades that a factor would change; none if one defies every factor."""
    has_wrong_zero = any(not grade.expected and not grade.passes for grade in grades)
    if has_wrong_zero:
        return []
    column = [grade for grade in grades if grade.measure.chain is not None and grade.expected]
    for grade in column:
        if isinstance(grade.got, float):
            return []
        if abs(log10(grade.got) - log10(grade.expected)) > _MOST_ORDERS:
            return []
    return column


def named_factors(column: Sequence[Grade], network: Network, tolerance: Tolerance) -> list[str]:
    """The model's own numbers that turn each true value of a `scalable` column into the given one.

    Each is in words, such as "times the visit ratio".
    """

    def explains(factor: Factor, power: int) -> bool:
        has_effect = False
        for grade in column:
            scale = factor(grade.measure.chain or "", grade.measure.station or "") ** power
            if abs(Fraction(grade.got) - grade.expected * scale) > _slack(grade, tolerance):
                return False
            has_effect = has_effect or scale != 1
        return has_effect

    factors = _usual_factors(network, is_of_chains=column[0].measure.station is None)
    found = []
    for name, factor in factors.items():
        if explains(factor, 1):
            found.append(f"times {name}")
        if explains(factor, -1):
            found.append(f"divided by {name}")
    return found


def _usual_factors(network: Network, *, is_of_chains: bool) -> dict[str, Factor]:
    """By name, the factors in which conventions differ, for the chains' or the stations' means."""

    @cache
    def visits(chain: str, station: str) -> Fraction:
        return numeric(network.visits(chain).get(station, Fraction(1)))

    def visits_at(station: str) -> Factor:
        return lambda chain, _: visits(chain, station)

    def servers(_: str, station: str) -> Fraction:
        return Fraction(network.station(station).servers if station else 1)

    if is_of_chains:
        names = [station.name for station in network.stations]
        return {f"the visit ratio at {name}": visits_at(name) for name in names}
    return {"the visit ratio": visits, "the number of servers": servers}


def _slack(grade: Grade, tolerance: Tolerance) -> Fraction:
    """How far a given number may be from the scaled truth."""
    if grade.margin:
        return grade.margin.reach
    relative = tolerance.rtol * abs(Fraction(grade.got))
    return max(grade.unit, relative) if tolerance.as_printed else relative


def constant_factor(column: Sequence[Grade], tolerance: Tolerance) -> str | None:
    """In words, the number that turns each true value of a `scalable` column into the given one."""
    # One number is always off by some factor.
    if len(column) < 2:
        return None
    # Each grade allows the factors (got +- slack) / expected, and all of them allow [low, high].
    lows = []
    highs = []
    for grade in column:
        slack = _slack(grade, tolerance)
        lows.append((Fraction(grade.got) - slack) / grade.expected)
        highs.append((Fraction(grade.got) + slack) / grade.expected)
    low, high = max(lows), min(highs)
    if not 0 < low <= high:
        return None
    middle = (low + high) / 2
    # A factor near one is an error and not a convention.
    if abs(middle - 1) < Fraction(1, 100):
        return None
    for largest_denominator in (1, 1000, 10**6):
        simple = middle.limit_denominator(largest_denominator)
        if low <= simple <= high:
            return f"times the constant factor {short_text(simple)}"
    return f"times the constant factor {decimal_text(middle, 7, trim=True)}"
