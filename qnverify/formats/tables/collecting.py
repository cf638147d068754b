"""The numbers of a sheet sorted by model and measure, and the claims that they make."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.formats.tables.cells import Written, is_number, is_rounding_of
from qnverify.formats.tables.entries import EntryReader, RowLabels, Stated
from qnverify.formats.tables.gathering import Gathered
from qnverify.formats.tables.headings import SYSTEM, TOTAL
from qnverify.formats.tables.mentions import NetworkHeadings
from qnverify.formats.tables.parameters import Variant
from qnverify.formats.tables.totals import measure_of, total_of
from qnverify.formats.tables.words import ARRIVALS, has_word, unit_kind
from qnverify.model.measures import ABANDONMENT, EMPTY, LOSS, SERVICE_LEVEL, WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.running.errors import quoted

_LIMITS = {
    "capacity": {LOSS: 0},
    "patience": {ABANDONMENT: 0},
    "servers": {WAITING: 0, ABANDONMENT: 0, SERVICE_LEVEL: 1},
}
"""For each number of a single queue, the measures that are certain when it is infinite."""


class _Key(NamedTuple):
    """What some numbers are about. `terms` are the meanings that their heading may have."""

    label: str
    measure: Measure
    terms: tuple[str, ...]
    is_theory: bool


class Collector:
    """Keeps a sheet's numbers until all are read. It notes in `given` what it passes over."""

    def __init__(self, given: Given, network: Network, headings: NetworkHeadings) -> None:
        self._given = given
        self._network = network
        self._headings = headings
        self._models: dict[str, Variant] = {}
        self._gathered: dict[_Key, Gathered] = {}
        self._doubtful: dict[tuple[str, ...], str] = {}
        self.runs: set[str] = set()

    def keep(
        self, stated: Stated, labels: RowLabels, variant: Variant, reader: EntryReader
    ) -> None:
        """Keep a number under its measure, unless its model has no such thing."""
        name = "throughput" if stated.term == ARRIVALS else stated.term
        what = f"{stated.side} {quoted(stated.heading)}"
        is_timed = unit_kind(name) in ("time", "rate")
        has_unit = stated.meaning.unit or any(each.unit for each in stated.cell.estimate().values())
        reason = ""
        if variant.network is None:
            what, reason = f"the numbers at {variant.label}", "that queue has no steady state"
        elif not variant.has_times and (is_timed or name == SERVICE_LEVEL):
            reason = "a load alone gives no times; add --set service_time=..."
        elif "within" in variant.infinite and name == SERVICE_LEVEL:
            what, reason = f"{what} at {variant.label}", "a service level needs a finite time"
        elif is_timed and not has_unit and len(variant.seconds) > 1:
            reason = "it has no unit, and the parameters have several; give it one"
        elif stated.term == ARRIVALS and not _loses_nobody(variant):
            reason = "it may or may not count the arrivals that are lost"
        elif self._is_offered_load(stated, variant.network):
            reason = "it is the offered load, of which some is lost, and so no result"
        if reason:
            self._given.pass_over(what, reason)
            return

        station = stated.meaning.station
        if (
            station is None
            and len(self._network.stations) > 1
            and has_word(stated.heading, "system")
        ):
            station = None if reader.has_column("station") else SYSTEM
        labelled = Measure(name, stated.meaning.chain, station)
        columns = {term for term in ("station", "chain") if reader.has_column(term)}
        cell = stated.cell._replace(place=f"{stated.cell.place}, {name}")
        measure = measure_of(labelled, cell, columns, self._network)
        if isinstance(measure, Ungraded):
            self._given.pass_over(*measure)
        elif measure:
            self._models.setdefault(variant.label, variant)
            self.runs.add(stated.meaning.run)
            key = _Key(
                variant.label, measure, stated.meaning.terms, stated.meaning.source == "theory"
            )
            if len(key.terms) > 1:
                self._doubtful[key.terms] = stated.heading
            if key not in self._gathered:
                self._gathered[key] = Gathered(measure, min(variant.seconds, default=None))
            may_repeat = measure.station != station or name == EMPTY or station == SYSTEM
            self._gathered[key].keep(stated, labels, may_repeat=may_repeat and station != TOTAL)

    def _is_offered_load(self, stated: Stated, network: Network) -> bool:
        """Whether rho is lambda / (c mu) at a queue where that is not the utilization."""
        own = self._headings.meaning(stated.heading) if stated.term == "utilization" else None
        if not own or "load_per_server" not in own.terms or not network.is_single_queue:
            return False
        (chain,), (station,) = network.chains, network.stations
        if not (chain.bound or station.patience) or not is_number(stated.cell.written):
            return False
        printed = Claim.of(
            Measure(stated.term),
            stated.cell.estimate().get("mean", Written("")).with_point,
            stated.cell.place,
        )
        load = (chain.arrival_rate or 0) * network.demand(station.name, chain.name)
        loads = (load, load / station.servers)
        return isinstance(printed.value, Fraction) and any(
            is_rounding_of(each, printed.value, printed.unit) for each in loads
        )

    def make_claims(self, *, is_by_model: bool) -> None:
        """Add the claims to `given`: its own, or if `is_by_model`, those of each row's model."""
        listed = {key.measure.station for key in self._gathered}
        sure = {(key.terms, key.measure[1:], key.is_theory) for key in self._gathered}
        for key, gathered in self._gathered.items():
            variant = self._models[key.label]
            assert variant.network is not None
            name = key.measure.name
            if len(key.terms) > 1:
                # Beside a column that is surely the one meaning, it is the other.
                if ((name,), key.measure[1:], key.is_theory) in sure:
                    name = key.terms[1]
                    self._reread(self._doubtful[key.terms], key.measure.name, name)
                else:
                    self._given.doubts[name] = self._doubtful[key.terms]
            if name == SERVICE_LEVEL and variant.seconds - {1}:
                self._hint_at_the_unit_of_within(variant)
            part = self._given
            if is_by_model:
                blank = (variant.network, Given(ignore=self._given.ignore))
                _, part = self._given.others.setdefault(key.label, blank)
            for found in gathered.claims():
                if isinstance(found, Claim):
                    found = replace(found, measure=found.measure._replace(name=name))
                    found = self._with_limit(found, variant)
                    if TOTAL in key.measure or SYSTEM in key.measure:
                        found = total_of(found, variant.network, listed)
                if isinstance(found, Claim):
                    part.claims.append(found)
                elif not gathered.is_filler:
                    self._given.pass_over(*found)

    def _with_limit(self, claim: Claim, variant: Variant) -> Claim:
        """The claim with its true value, if the row's infinite parameter leaves the model none."""
        if not isinstance(claim.value, Fraction) or not self._network.is_single_queue:
            return claim
        for key in variant.infinite:
            limit = _LIMITS.get(key, {}).get(claim.measure.name)
            if limit is not None:
                return replace(claim, limit=Fraction(limit))
        return claim

    def _hint_at_the_unit_of_within(self, variant: Variant) -> None:
        """Say that `--within` is in seconds, where the table's parameters are in another unit."""
        within = self._network.within
        if within and variant.network and variant.network.within == within:
            self._given.hints.append(
                f"the service level is for a wait of at most {short_text(within)} s; give "
                "--within in seconds, or add a column such as 'within (min)'"
            )

    def _reread(self, heading: str, old: str, new: str) -> None:
        readings = self._given.readings
        for text in [text for text in readings if f" {quoted(heading)} as {old}" in text]:
            del readings[text]
            readings[f"{text.partition(f' as {old}')[0]} as {new}"] = new


def _loses_nobody(variant: Variant) -> bool:
    network = variant.network
    assert network is not None
    is_bounded = any(chain.max_population for chain in network.chains)
    return not is_bounded and not network.impatient
