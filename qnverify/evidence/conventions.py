"""Whether a whole column of findings follows another convention, such as a factor of the visit ratio."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from qnverify.evidence.accounting import Account
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text, short_text
from qnverify.model.parts import numeric


def conventions(account: Account, tolerance: Tolerance) -> list[str]:
    """For each column that fails, the one factor that would make all of it pass, if there is one."""
    columns = defaultdict(list)
    for grade in account.grades:
        if grade.measure.chain is not None and grade.expected and not grade.measure.name.startswith("total"):
            columns[grade.measure.name, grade.measure.station is None].append(grade)
    found = []
    for (name, of_chains), column in columns.items():
        if any(isinstance(grade.got, float) or not grade.got for grade in column) or all(
            grade.passes for grade in column
        ):
            continue
        if factor := _named_factor(column, account.network, tolerance, of_chains) or _constant_factor(
            column, tolerance
        ):
            owner = "the chains'" if of_chains else "the stations'"
            found.append(f"{owner} {name} is the true value {factor} throughout: a convention, not rounding")
    return found


def _named_factor(column: Sequence[Grade], network: Network, tolerance: Tolerance, of_chains: bool) -> str | None:
    @cache
    def visits(chain: str, station: str) -> Fraction:
        return numeric(network.visits(chain).get(station, Fraction(1)))

    factors: dict[str, Callable[[str, str], Fraction]] = {}
    if of_chains:
        for name in (station.name for station in network.stations):
            factors[f"the visit ratio at {name}"] = lambda chain, _, at=name: visits(chain, at)  # type: ignore[misc]
    else:
        factors["the visit ratio"] = visits
        factors["the number of servers"] = lambda _, station: Fraction(network.station(station).servers)
    for name, factor in factors.items():
        for verb, power in (("times", 1), ("divided by", -1)):
            scaled = (g.expected * factor(g.measure.chain or "", g.measure.station or "") ** power for g in column)
            if all(
                abs(Fraction(g.got) - value) <= _slack(g, tolerance) for g, value in zip(column, scaled, strict=True)
            ):
                return f"{verb} {name}"
    return None


def _slack(grade: Grade, tolerance: Tolerance) -> Fraction:
    return max(grade.unit * tolerance.as_printed, tolerance.rtol * abs(Fraction(grade.got)))


def _constant_factor(column: Sequence[Grade], tolerance: Tolerance) -> str | None:
    low = max((Fraction(grade.got) - _slack(grade, tolerance)) / grade.expected for grade in column)
    high = min((Fraction(grade.got) + _slack(grade, tolerance)) / grade.expected for grade in column)
    middle = (low + high) / 2
    # One number is always off by some factor, and a factor near one is an error and not a convention.
    if len(column) < 2 or not 0 < low <= high or abs(middle - 1) < Fraction(1, 100):
        return None
    simple = next((f for n in (1, 1000, 10**6) if low <= (f := middle.limit_denominator(n)) <= high), None)
    return f"times the constant factor {short_text(simple) if simple else decimal_text(middle, 7, trim=True)}"
