"""The true value of whatever may be claimed: a solution's measures, and what follows from them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import gmpy2

from qnverify.evidence.grading import LOG_CONSTANT, Tolerance
from qnverify.evidence.reference import quick_reference
from qnverify.formats.claims import Claim
from qnverify.model.measures import CONSTANT, EMPTY, SERVICE_LEVEL, WAITING_IN_ALL, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import log10, to_fraction, to_mpq
from qnverify.model.vocabulary import WAITING_MEASURES

_SPARE_DIGITS = 12
"""The digits that the truth has beyond those that are graded."""
_FEWEST_BALL_DIGITS = 30
_MOST_BALL_DIGITS = 10_000
_OVER_ALL_VISITS = {"residence_time": "queue_length", WAITING_IN_ALL: "waiting_length"}
"""The times over all the visits of a cycle, each with the mean number that gives it."""


def natural_log(value: Fraction, digits: int = 60) -> Fraction:
    """ln(value) to about `digits` significant digits, also for a value near one."""
    with gmpy2.context(precision=4 * digits):
        if Fraction(1, 2) < value < 2:
            log = gmpy2.log1p(gmpy2.mpfr(to_mpq(value) - 1))
        else:
            log = gmpy2.log(gmpy2.mpfr(to_mpq(value)))
    return to_fraction(gmpy2.mpq(log))


def exact_sum(values: Iterable[Fraction]) -> Fraction:
    """The sum of fractions, in GMP's rationals, which are quicker for long ones."""
    return to_fraction(sum(map(to_mpq, values), gmpy2.mpq(0)))


def listed_lengths(claims: Iterable[Claim]) -> dict[str, int]:
    """The number of entries that are claimed, for each station with a distribution."""
    entries = [claim.measure for claim in claims if claim.measure.name == "distribution"]
    return dict(Counter(entry.station or "" for entry in entries))


def _claimed_names(claims: Iterable[Claim]) -> set[str]:
    """The measures whose true values the claims need."""
    names = set()
    for claim in claims:
        name = claim.meaning or claim.measure.name
        names.add(_OVER_ALL_VISITS.get(name, name))
        names.update(part.name for part in claim.parts or ())
    return names


def digits_needed(claims: Sequence[Claim], tolerance: Tolerance) -> int | None:
    """The digits that the truth needs to grade the claims; `None` if it must be exact."""
    graded = tolerance.digits
    if tolerance.as_printed:
        for claim in claims:
            if claim.unit and isinstance(claim.value, Fraction):
                printed = log10(claim.value) - log10(claim.unit)
                graded = max(graded, printed)
    if graded > _MOST_BALL_DIGITS:
        return None
    return max(_FEWEST_BALL_DIGITS, math.ceil(graded) + _SPARE_DIGITS)


class Truth:
    """The true values of a network's measures, to hold claims against.

    Parameters
    ----------
    network
        The model.
    values
        The measures of its solution.
    digits
        The significant digits to which they are right, or `None` if they are exact.
    """

    def __init__(
        self, network: Network, values: Mapping[Measure, Fraction], digits: int | None = None
    ) -> None:
        self.network = network
        self.values = values
        self.digits = digits
        self._lengths = Counter(
            measure.station for measure in values if measure.name == "distribution"
        )

    @classmethod
    def of(
        cls, network: Network, claims: Sequence[Claim], tolerance: Tolerance, **options: Any
    ) -> "Truth":
        """Solve the network, with as many digits and as long lists as the claims need."""
        lengths = listed_lengths(claims)
        has_tail = any(claim.after is not None for claim in claims)
        names = _claimed_names(claims)
        options |= {
            "distributions": bool(lengths) or has_tail,
            "lengths": lengths,
            "waiting": not names.isdisjoint(WAITING_MEASURES),
            "empty_delays": EMPTY in names,
        }
        # A service level is irrational, and so is found only if it is claimed.
        solved = network if SERVICE_LEVEL in names else network.untimed()
        reference = quick_reference(solved, digits_needed(claims, tolerance), **options)
        return cls(network, reference.values, reference.digits)

    def lengthened(self, claims: Sequence[Claim], **limits: Any) -> "Truth":
        """This truth with the further entries of distributions that the claims need."""
        longer = quick_reference(
            self.network, self.digits, distributions=True, lengths=listed_lengths(claims), **limits
        )
        # The old values stay, but for the tails, which now begin later.
        kept = {
            measure: value
            for measure, value in self.values.items()
            if measure.name != "distribution_tail"
        }
        return Truth(self.network, longer.values | kept, self.digits or longer.digits)

    def has_digits(self, tolerance: Tolerance) -> bool:
        """Whether it is precise enough to grade to that tolerance."""
        return self.digits is None or self.digits >= tolerance.digits + _SPARE_DIGITS

    def has_entries(self, claims: Sequence[Claim]) -> bool:
        """Whether it knows each measure of waiting and entry of a distribution that is claimed."""
        for name in _claimed_names(claims).intersection(WAITING_MEASURES):
            # With distributions alone, only some chains have a waiting probability.
            has_all = any(measure.name == name for measure in self.values)
            if not has_all or not any(measure.name == "waiting_length" for measure in self.values):
                return False
        if any(
            claim.measure.name == EMPTY and claim.measure not in self.values for claim in claims
        ):
            return False
        for station, claimed_length in listed_lengths(claims).items():
            length = self._lengths[station]
            # A list with no tail is complete: all further entries are zero.
            is_complete = length > 0 and self._tail(station) is None
            if claimed_length > length and not is_complete:
                return False
        return True

    def is_absent(self, measure: Measure) -> bool:
        """Whether the measure is about a chain at a station where that chain never comes."""
        if measure.chain is None or measure.station is None:
            return False
        return measure.station not in self.network.visits(measure.chain)

    def expected(self, claim: Claim, digits: int | None = None) -> Fraction | None:
        """The true value of what is claimed, or `None` if the measure has no value.

        `digits` are those that log G needs, since it can never be exact.
        """
        if claim.limit is not None:
            return claim.limit
        if claim.parts is not None:
            return self._total(claim.parts, claim)
        measure = claim.measure._replace(name=claim.meaning or claim.measure.name)
        if measure.name == "distribution_tail":
            if claim.after is None:
                return None
            return self._mass_from(measure.station, claim.after)
        if measure in self.values:
            return self.values[measure]
        if measure == LOG_CONSTANT:
            if CONSTANT not in self.values:
                return None
            return natural_log(self.values[CONSTANT], (digits or 1000) + 30)
        if measure.name in _OVER_ALL_VISITS:
            return self._over_all_visits(measure)
        return self._left_out(measure)

    def _total(self, parts: Sequence[Measure], claim: Claim) -> Fraction | None:
        """The sum of the parts of a claimed total, or `None` if one of them has no value."""
        values = [self.expected(Claim(part, claim.value)) for part in parts]
        if None in values:
            return None
        return exact_sum(value for value in values if value)

    def _tail(self, station: str | None) -> Fraction | None:
        """The probability beyond a station's list, or `None` if the list is not cut short."""
        return self.values.get(Measure("distribution_tail", station=station))

    def _mass_from(self, station: str | None, first: int) -> Fraction:
        """The probability of `first` or more customers at a station."""
        entries = [
            self.values[Measure("distribution", station=station, item=count)]
            for count in range(first, self._lengths[station])
        ]
        return exact_sum([*entries, self._tail(station) or Fraction(0)])

    def _over_all_visits(self, measure: Measure) -> Fraction | None:
        """Q / X by Little's law, with the throughput X of the whole chain; `None` if that is 0."""
        chain = self.network.owner(measure.chain or "")
        throughput = self.values[Measure("throughput", chain=chain.name)]
        if not throughput:
            return None
        length = self.values.get(measure._replace(name=_OVER_ALL_VISITS[measure.name]))
        if length is None:
            return Fraction(0) if self.is_absent(measure) else None
        return to_fraction(to_mpq(length) / to_mpq(throughput))

    def _left_out(self, measure: Measure) -> Fraction | None:
        """The value of a measure that the solution leaves out: zero, or `None` if it has none."""
        if self.is_absent(measure):
            is_about_arrivals = measure.name == "response_time" or (
                measure.name in WAITING_MEASURES and measure.name != "waiting_length"
            )
            return None if is_about_arrivals else Fraction(0)
        # Beyond the end of a list the entries are zero, unless it was cut short.
        has_list = measure._replace(item=0) in self.values
        is_cut_short = measure.name == "distribution" and self._tail(measure.station) is not None
        if has_list and not is_cut_short:
            return Fraction(0)
        return None
