"""Whether a whole column of findings follows another convention, such as a factor of the visit ratio."""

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
"""A function of a chain and a station."""


def conventions(account: Account, tolerance: Tolerance) -> list[str]:
    """For each column that fails, the one factor that would make all of it pass, if there is one."""
    columns = defaultdict(list)
    for grade in account.grades:
        if not grade.measure.name.startswith("total"):
            columns[grade.measure.name, grade.measure.station is None].append(grade)
    found = []
    for (name, of_chains), grades in columns.items():
        column = scalable(grades)
        if all(grade.passes for grade in column):
            continue
        named = named_factors(column, account.network, tolerance)
        factor = named[0] if named else constant_factor(column, tolerance)
        if factor:
            owner = "the chains'" if of_chains else "the stations'"
            found.append(
                f"{owner} {name} is the true value {factor} throughout: a convention, not rounding"
            )
    return found


def scalable(grades: Sequence[Grade]) -> list[Grade]:
    """The grades of one measure that a factor would change, or none if no factor could give one of them."""
    if any(not grade.expected and not grade.passes for grade in grades):
        return []
    column = [grade for grade in grades if grade.measure.chain is not None and grade.expected]
    for grade in column:
        if (
            isinstance(grade.got, float)
            or abs(log10(grade.got) - log10(grade.expected)) > _MOST_ORDERS
        ):
            return []
    return column


def named_factors(column: Sequence[Grade], network: Network, tolerance: Tolerance) -> list[str]:
    """The model's own numbers that turn each true value of a `scalable` column into the given one."""

    @cache
    def visits(chain: str, station: str) -> Fraction:
        return numeric(network.visits(chain).get(station, Fraction(1)))

    def visits_at(station: str) -> Factor:
        return lambda chain, _: visits(chain, station)

    def explains(factor: Factor, power: int) -> bool:
        for grade in column:
            scale = factor(grade.measure.chain or "", grade.measure.station or "") ** power
            if abs(Fraction(grade.got) - grade.expected * scale) > _slack(grade, tolerance):
                return False
        return True

    factors: dict[str, Factor] = {}
    if column[0].measure.station is None:
        for station in network.stations:
            factors[f"the visit ratio at {station.name}"] = visits_at(station.name)
    else:
        factors["the visit ratio"] = visits
        factors["the number of servers"] = lambda _, station: Fraction(
            network.station(station).servers
        )
    return [
        f"{verb} {name}"
        for name, factor in factors.items()
        for verb, power in (("times", 1), ("divided by", -1))
        if explains(factor, power)
    ]


def _slack(grade: Grade, tolerance: Tolerance) -> Fraction:
    relative = tolerance.rtol * abs(Fraction(grade.got))
    return max(grade.unit, relative) if tolerance.as_printed else relative


def constant_factor(column: Sequence[Grade], tolerance: Tolerance) -> str | None:
    """The one number that turns each true value of a `scalable` column into the given one."""
    # One number is always off by some factor.
    if len(column) < 2:
        return None
    low = max((Fraction(grade.got) - _slack(grade, tolerance)) / grade.expected for grade in column)
    high = min(
        (Fraction(grade.got) + _slack(grade, tolerance)) / grade.expected for grade in column
    )
    middle = (low + high) / 2
    # A factor near one is an error and not a convention.
    if not 0 < low <= high or abs(middle - 1) < Fraction(1, 100):
        return None
    for most in (1, 1000, 10**6):
        simple = middle.limit_denominator(most)
        if low <= simple <= high:
            return f"times the constant factor {short_text(simple)}"
    return f"times the constant factor {decimal_text(middle, 7, trim=True)}"
