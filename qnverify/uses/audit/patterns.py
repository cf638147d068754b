"""Habits that explain a measure's errors on many models: another convention, or rounded output.

What a habit explains is a finding of its own, so that it cannot hide what it does not explain.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Protocol

from qnverify.evidence.conventions import named_factors, scalable
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_exponent, nearest_float, short_text
from qnverify.solvers.trials import Trial

_MOST_PLACES = 15
_MOST_SIGNIFICANT = 12
_TELLING_DIGITS = 4
"""So many digits of rounded numbers must agree with the truth, before it is called rounding."""
_TELLING_VALUES = 3
"""So many different numbers must be off by one factor, before it is called a convention."""


class Pattern(Protocol):
    @property
    def text(self) -> str: ...

    def explains(self, grades: Sequence[Grade], network: Network) -> bool:
        """Whether it accounts for all the wrong ones among these numbers of one measure."""


@dataclass(frozen=True)
class Rounded:
    """Answers that are rounded or cut to `digits` decimal places, or significant digits."""

    digits: int
    is_significant: bool
    tolerance: Tolerance
    is_cut: bool = False
    is_percentage: bool = False

    @property
    def text(self) -> str:
        how = "cut off at" if self.is_cut else "rounded to"
        unit = "significant digit" if self.is_significant else "place"
        # The grades are of shares, which have two more places than the percentages that were given.
        digits = self.digits - (2 if self.is_percentage and not self.is_significant else 0)
        if digits <= 0:
            return f"the answers are {how} whole numbers"
        return f"the answers are {how} {digits} {unit}{'' if digits == 1 else 's'}"

    def explains(self, grades: Sequence[Grade], network: Network) -> bool:
        return all(grade.passes or self.accounts_for(grade) for grade in grades)

    def accounts_for(self, grade: Grade) -> bool:
        if isinstance(grade.got, float) or not grade.expected:
            return False
        lead = decimal_exponent(abs(grade.expected)) + 1 if self.is_significant else 0
        unit = Fraction(10) ** (lead - self.digits)
        step = unit if self.is_cut else unit / 2
        return grade.is_within(step + self.tolerance.rtol * abs(grade.expected))


@dataclass(frozen=True)
class ModelFactor:
    """Answers that are off by one of the model's own numbers, as `named_factors` words it."""

    name: str
    tolerance: Tolerance

    @property
    def text(self) -> str:
        return f"it is the true value {self.name}: a convention, not rounding"

    def explains(self, grades: Sequence[Grade], network: Network) -> bool:
        return self.name in _factors(grades, network, self.tolerance)


@dataclass(frozen=True)
class ConstantFactor:
    """Answers that are off by the same factor on every model."""

    factor: Fraction
    tolerance: Tolerance

    @property
    def text(self) -> str:
        factor = short_text(self.factor)
        return (
            f"it is the true value times the constant factor {factor}: a convention, not rounding"
        )

    def explains(self, grades: Sequence[Grade], network: Network) -> bool:
        for grade in grades:
            scaled = self.factor * grade.expected
            if grade.passes and abs(scaled) < Fraction(1, 10**300):
                continue
            if isinstance(grade.got, float):
                return False
            if abs(grade.got - scaled) > self.tolerance.rtol * abs(scaled):
                return False
        return True


def grades_of(trial: Trial, measure: str) -> list[Grade]:
    return [grade for grade in trial.grades if grade.measure.name == measure]


def find_pattern(measure: str, trials: Iterable[Trial], tolerance: Tolerance) -> Pattern | None:
    """The habit behind a measure's errors, from all the answers, right or wrong."""
    columns = [(grades_of(trial, measure), trial.case.network) for trial in trials]
    failing = [
        (grades, network)
        for grades, network in columns
        if not all(grade.passes for grade in grades)
    ]
    rounded = _rounding([grade for grades, _ in columns for grade in grades], tolerance)
    if rounded is not None:
        return rounded
    candidates: list[Pattern] = []
    names = Counter(
        name for grades, network in failing for name in _factors(grades, network, tolerance)
    )
    candidates += [ModelFactor(name, tolerance) for name, _ in names.most_common(1)]
    if factor := _common_factor([grade for grades, _ in failing for grade in grades]):
        candidates.append(ConstantFactor(factor, tolerance))
    for pattern in candidates:
        explained = sum(pattern.explains(grades, network) for grades, network in failing)
        # A habit shows wherever it can. A fault that comes and goes is something else.
        if 4 * explained >= len(failing) and not _is_broken(pattern, columns):
            return pattern
    return None


def _is_broken(pattern: Pattern, columns: Sequence[tuple[list[Grade], Network]]) -> bool:
    """Whether many answers are right where the habit would have made them wrong."""
    right = [
        (grades, network)
        for grades, network in columns
        if scalable(grades) and all(grade.passes for grade in grades)
    ]
    exceptions = sum(not pattern.explains(grades, network) for grades, network in right)
    return 10 * exceptions > len(columns)


def _factors(grades: Sequence[Grade], network: Network, tolerance: Tolerance) -> list[str]:
    column = scalable(grades)
    return named_factors(column, network, tolerance) if column else []


def _common_factor(grades: Iterable[Grade]) -> Fraction | None:
    """The simple ratio of given to true that the most different numbers have."""
    values: dict[Fraction, set[float]] = {}
    for grade in grades:
        got = nearest_float(grade.got)
        expected = nearest_float(grade.expected)
        if not grade.passes and expected and 1e-6 <= got / expected <= 1e9:
            ratio = Fraction(got / expected).limit_denominator(10**4)
            values.setdefault(ratio, set()).add(expected)
    factor = max(values, key=lambda ratio: len(values[ratio]), default=Fraction(1))
    # A factor near one is an error and not a convention.
    if abs(factor - 1) < Fraction(1, 100) or len(values[factor]) < _TELLING_VALUES:
        return None
    return factor


def _written(grade: Grade) -> tuple[int, int]:
    """The decimal places and the significant digits of the shortest text for the number given."""
    _, digits, exponent = Decimal(repr(nearest_float(grade.got))).normalize().as_tuple()
    return max(0, -int(exponent)), len(digits)


def _rounding(grades: Sequence[Grade], tolerance: Tolerance) -> Rounded | None:
    """The way of rounding that explains most of the wrong numbers, if there is evidence for one."""
    finite = [
        grade for grade in grades if grade.got and abs(nearest_float(grade.got)) < float("inf")
    ]
    if not finite:
        return None
    places, significant = map(max, zip(*map(_written, finite), strict=True))
    ways = []
    if places <= _MOST_PLACES:
        ways.append((places, False))
    if significant <= _MOST_SIGNIFICANT:
        ways.append((significant, True))
    wrong = [grade for grade in finite if not grade.passes]
    is_percentage = all((grade.origin or "").startswith("100*") for grade in wrong)
    best = None
    most = 0
    for is_cut in (False, True):
        for digits, is_significant in ways:
            pattern = Rounded(digits, is_significant, tolerance, is_cut, is_percentage)
            explained = [grade for grade in wrong if pattern.accounts_for(grade)]
            evidence = sum({grade.got: _written(grade)[1] for grade in explained}.values())
            # Cutting explains all that rounding does, and is named only if it explains much more.
            score = len(explained) * (3 if is_cut else 4)
            if evidence >= _TELLING_DIGITS and score > most:
                best = pattern
                most = score
    return best
