"""The true value of whatever may be claimed: a solution's measures, and those that follow from them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import gmpy2

from qnverify.evidence.grading import LOG_CONSTANT, Tolerance
from qnverify.evidence.reference import quick_reference
from qnverify.formats.claims import Claim
from qnverify.model.measures import CONSTANT, WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import log10, to_fraction, to_mpq

_SPARE_DIGITS = 12
_MOST_BALL_DIGITS = 10_000


def natural_log(value: Fraction, digits: int = 60) -> Fraction:
    """To about `digits` significant digits, also for a value near one."""
    with gmpy2.context(precision=4 * digits):
        near_one = Fraction(1, 2) < value < 2
        log = (
            gmpy2.log1p(gmpy2.mpfr(to_mpq(value) - 1))
            if near_one
            else gmpy2.log(gmpy2.mpfr(to_mpq(value)))
        )
    return to_fraction(gmpy2.mpq(log))


def exact_sum(values: Iterable[Fraction]) -> Fraction:
    return to_fraction(sum(map(to_mpq, values), gmpy2.mpq(0)))


def listed_lengths(claims: Iterable[Claim]) -> dict[str, int]:
    """For each station with a distribution, how many entries."""
    return dict(
        Counter(
            claim.measure.station or "" for claim in claims if claim.measure.name == "distribution"
        )
    )


def digits_needed(claims: Sequence[Claim], tolerance: Tolerance) -> int | None:
    """More than the claims or the tolerance have; `None` if only the exact value will do."""
    printed = (
        log10(c.value) - log10(c.unit) for c in claims if c.unit and isinstance(c.value, Fraction)
    )
    needed = max([tolerance.digits, *(printed if tolerance.as_printed else ())])
    return None if needed > _MOST_BALL_DIGITS else max(30, math.ceil(needed) + _SPARE_DIGITS)


class Truth:
    """`values` are a solution's, exact or right to `digits` digits."""

    def __init__(
        self, network: Network, values: Mapping[Measure, Fraction], digits: int | None = None
    ) -> None:
        self.network, self.values, self.digits = network, values, digits
        self._lengths = Counter(
            measure.station for measure in values if measure.name == "distribution"
        )

    @classmethod
    def of(
        cls, network: Network, claims: Sequence[Claim], tolerance: Tolerance, **options: Any
    ) -> "Truth":
        """With as many digits, and as long lists, as the claims need."""
        lengths = listed_lengths(claims)
        lists = bool(lengths) or any(claim.after is not None for claim in claims)
        waits = any(claim.measure.name == WAITING for claim in claims) and not network.is_closed
        options |= {"distributions": lists or waits, "lists": lists, "lengths": lengths}
        reference = quick_reference(network, digits_needed(claims, tolerance), **options)
        return cls(network, reference.values, reference.digits)

    def lengthened(self, claims: Sequence[Claim], **limits: Any) -> "Truth":
        """With the further entries that the claims need. What it has already is kept."""
        longer = quick_reference(
            self.network, self.digits, distributions=True, lengths=listed_lengths(claims), **limits
        )
        kept = {
            measure: value
            for measure, value in self.values.items()
            if measure.name != "distribution_tail"
        }
        return Truth(self.network, longer.values | kept, self.digits or longer.digits)

    def has_digits(self, tolerance: Tolerance) -> bool:
        return self.digits is None or self.digits >= tolerance.digits + _SPARE_DIGITS

    def has_entries(self, claims: Sequence[Claim]) -> bool:
        return all(c.measure in self.values for c in claims if c.measure.name == WAITING) and all(
            length <= self._lengths[station]
            or (self._lengths[station] and self._tail(station) is None)
            for station, length in listed_lengths(claims).items()
        )

    def _tail(self, station: str | None) -> Fraction | None:
        return self.values.get(Measure("distribution_tail", None, station))

    def is_absent(self, measure: Measure) -> bool:
        """Whether it is about a chain at a station where that chain never comes."""
        if measure.chain is None or measure.station is None:
            return False
        return measure.station not in self.network.visits(measure.chain)

    def expected(self, claim: Claim, digits: int | None = None) -> Fraction | None:
        """With the zeros that a solution leaves out; `None` if the measure has no value."""
        if claim.parts is not None:
            parts = [self.expected(Claim(part, claim.value)) for part in claim.parts]
            return None if None in parts else exact_sum(part for part in parts if part)
        measure = claim.measure._replace(name=claim.meaning or claim.measure.name)
        if measure.name == "distribution_tail":
            if claim.after is None:
                return None
            beyond = range(claim.after, self._lengths[measure.station])
            entries = (
                self.values[Measure("distribution", None, measure.station, n)] for n in beyond
            )
            return exact_sum([*entries, self._tail(measure.station) or Fraction(0)])
        if measure in self.values:
            return self.values[measure]
        if measure == LOG_CONSTANT:
            return (
                natural_log(self.values[CONSTANT], (digits or 1000) + 30)
                if CONSTANT in self.values
                else None
            )
        if measure.name == "residence_time":
            flow = self.values[Measure("throughput", self.network.owner(measure.chain or "").name)]
            queue = self.values.get(measure._replace(name="queue_length"), Fraction(0))
            return to_fraction(to_mpq(queue) / to_mpq(flow)) if flow else None
        if self.is_absent(measure):
            return None if measure.name in ("response_time", WAITING) else Fraction(0)
        is_cut = measure.name == "distribution" and self._tail(measure.station) is not None
        return Fraction(0) if measure._replace(item=0) in self.values and not is_cut else None
