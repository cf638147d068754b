"""The numbers that a sheet gives for one measure of one model, and the claim that they make."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from qnverify.formats.claims import Claim, Spread, SpreadKind, Ungraded
from qnverify.formats.tables.cells import Cell, Written
from qnverify.formats.tables.entries import RowLabels, Stated
from qnverify.formats.tables.headings import column_flag
from qnverify.formats.tables.units import Unit
from qnverify.formats.tables.words import unit_kind
from qnverify.model.fields import read_count
from qnverify.model.measures import Measure
from qnverify.model.numbers import read_number
from qnverify.model.reading import MAX_COUNT
from qnverify.running.errors import InputError, quoted

_ENDS = ("lower", "upper")
_WIDTHS: tuple[SpreadKind, ...] = ("error", "interval", "deviation")
"""In order of preference, where a table has several."""
_NAMES = {"other": "other statistics", "lower": "lower end", "upper": "upper end"}


@dataclass(frozen=True)
class _Part:
    """One number of a cell: a mean, a half width or an end."""

    written: Written
    stated: Stated
    labels: RowLabels

    @property
    def cell(self) -> Cell:
        return self.stated.cell


@dataclass
class Gathered:
    """All that is said about one measure.

    `seconds` is the unit of time of its numbers, if they name none and it is not the model's.
    """

    measure: Measure
    seconds: Fraction | None = None
    _by_run: dict[str, dict[str, list[_Part]]] = field(default_factory=dict)

    def keep(self, stated: Stated, labels: RowLabels, *, may_repeat: bool) -> None:
        """Add a cell. A second one for the same run is an error, unless it `may_repeat`.

        A table by chain and station may repeat a chain's own measure on each of its rows, or leave
        it out. Even then, two different numbers are an error.
        """
        meaning = stated.meaning
        is_theory = meaning.source == "theory"
        parts = self._by_run.setdefault("" if is_theory else meaning.run, {})
        numbers = stated.cell.estimate()
        if "level" in numbers:
            level = read_level(numbers.pop("level").figures, stated.cell.place)
            stated = replace(stated, meaning=replace(meaning, level=level))
        for name, written in numbers.items():
            # The heading says what a lone number is, or what follows the mean.
            is_named = list(numbers) == ["mean"] or (
                name in ("interval", "other") and meaning.statistic in _WIDTHS
            )
            statistic = meaning.statistic if is_named and meaning.statistic else name
            if statistic != "mean" and stated.cell.is_blank:
                continue
            if name == "mean" and not written.unit and "interval" in numbers:
                written = written._replace(unit=self._shared_unit(written, numbers["interval"]))
            part = _Part(written, stated, labels)
            if statistic == "other":
                parts["other"] = [part]
            else:
                _add(parts.setdefault(statistic, []), part, may_repeat=may_repeat or is_theory)

    def _shared_unit(self, mean: Written, half_width: Written) -> str:
        """In "4 +/- 1 ms" the unit is that of both. In "4 +/- 1%" it is so only for a share."""
        if half_width.unit != "%":
            return half_width.unit
        is_share = unit_kind(self.measure.name) == "share"
        return "%" if is_share and not mean.figures.startswith(("0", ".")) else ""

    @property
    def is_filler(self) -> bool:
        """Whether its cells may only fill gaps."""
        parts = [part for run in self._by_run.values() for each in run.values() for part in each]
        return all(part.cell.is_filler for part in parts)

    def claims(self) -> Iterator[Claim | Ungraded]:
        """One claim, or for cells without a number one each; and what was not used."""
        runs = {name: parts for name, parts in self._by_run.items() if name}
        single = self._by_run.get("", {})
        if len(runs) == 1 and not single:
            (single,) = runs.values()
            yield from self._of_one(single, run_count=1)
        elif runs:
            yield from self._of_runs(list(runs.values()))
            if single:
                yield Ungraded(
                    f"a summary of the runs of {self.measure.name}", "the runs are graded"
                )
        else:
            yield from self._of_one(single, run_count=None)

    def _of_runs(self, runs: list[dict[str, list[_Part]]]) -> Iterator[Claim | Ungraded]:
        if any(len(parts) > 1 or "mean" not in parts for parts in runs):
            what = f"each run's own spread of {self.measure.name}"
            yield Ungraded(what, "the spread between the runs is used")
        claims = [self._claim(part) for parts in runs for part in parts.get("mean", ())]
        finite = [claim for claim in claims if isinstance(claim.value, Fraction)]
        is_partly_empty = finite and any(claim.blank == "empty" for claim in claims)
        if is_partly_empty:
            yield Ungraded(f"empty {self.measure.name}", "an empty cell claims nothing")
        others = [claim for claim in claims if isinstance(claim.value, float)]
        yield from {
            claim.blank: claim for claim in others if not (finite and claim.blank == "empty")
        }.values()
        if not finite:
            return
        values = tuple(Fraction(claim.value) for claim in finite)
        spread = Spread("runs", runs=values, run_count=len(values))
        if len(values) == 1:
            spread = Spread("lone")
        unit = min(claim.unit for claim in finite)
        mean = sum(values, Fraction(0)) / len(values)
        yield Claim(self.measure, mean, unit, spread=spread, place=finite[0].place)

    def _of_one(
        self, parts: dict[str, list[_Part]], run_count: int | None
    ) -> Iterator[Claim | Ungraded]:
        """The claim of a plain number, or of one with an interval."""
        means = parts.get("mean", [])
        has_ends = all(end in parts for end in _ENDS)
        width = next((name for name in _WIDTHS if name in parts), None)
        used = {"mean", *_ENDS} if has_ends else {"mean", width, "count"}
        if not means and not has_ends:
            used = set()
        for name in parts.keys() - used:
            what = f"the {_NAMES.get(name, name)} of {self.measure.name}"
            yield Ungraded(what, "only a mean is graded, with one interval or spread")
        if not used:
            return
        claims = [self._claim(part) for part in means]
        yield from (claim for claim in claims if isinstance(claim.value, float))
        numbered = [
            (part, claim)
            for part, claim in zip(means, claims, strict=True)
            if isinstance(claim.value, Fraction)
        ]
        if means and not numbered:
            return
        mean, claim = numbered[0] if numbered else (parts["lower"][0], None)
        source = mean.stated.meaning.source
        is_simulated = source == "simulation" or ("runs" in mean.labels.cells and not source)
        if has_ends:
            yield from self._between(parts["lower"][0], parts["upper"][0], mean, claim)
        elif claim and width:
            counts = parts.get("count", []) if width == "deviation" else []
            yield self._with_width(parts[width][0], width, mean, claim, counts)
        elif claim and (run_count or is_simulated or len(parts) > 1):
            yield replace(claim, spread=Spread("lone", run_count=run_count))
        elif claim:
            yield claim

    def _between(
        self, lower: _Part, upper: _Part, mean: _Part, claim: Claim | None
    ) -> Iterator[Claim | Ungraded]:
        low, high = self._claim(lower, like=mean), self._claim(upper, like=mean)
        what = f"the interval of {self.measure.name} at {lower.cell.place}"
        if isinstance(low.value, float) or isinstance(high.value, float):
            yield Ungraded(what, "it is not finite")
            if claim:
                yield replace(claim, spread=Spread("lone"))
            return
        if low.value > high.value:
            raise InputError(f"{lower.cell.place}: the lower end is above the upper one")
        if claim is None:
            claim = replace(low, value=(low.value + high.value) / 2, unit=min(low.unit, high.unit))
        below = Fraction(claim.value) - low.value
        above = high.value - Fraction(claim.value)
        if min(below, above) <= 0:
            if min(below, above) < -max(low.unit, high.unit, claim.unit):
                yield Ungraded(what, "its own mean lies outside it, so only its width is used")
            below = above = (high.value - low.value) / 2
        spread = Spread(
            "interval", below=below, above=above, level=_level(lower), run_count=_run_count(lower)
        )
        yield replace(claim, unit=min(claim.unit, low.unit, high.unit), spread=spread)

    def _with_width(
        self, part: _Part, kind: SpreadKind, mean: _Part, claim: Claim, counts: list[_Part]
    ) -> Claim:
        unit = part.written.unit or part.stated.meaning.unit
        is_relative = unit == "%" and unit_kind(self.measure.name) != "share"
        if is_relative:
            width = Claim.of(self.measure, part.written.with_point, part.cell.place)
            width = replace(
                width, value=width.value * abs(Fraction(claim.value)) / 100, unit=claim.unit
            )
        else:
            width = self._claim(part, like=mean)
        if isinstance(width.value, float):
            return replace(claim, spread=Spread("lone"))
        if width.value < 0:
            raise InputError(f"{part.cell.place}: the spread of {self.measure.name} is negative")
        # A width that is printed as 0.00 may be almost 0.005.
        reach = width.value or (width.unit / 2 if width.unit < 1 else Fraction(0))
        run_count = _count(counts[0].cell) if counts else _run_count(part)
        spread = Spread(kind, below=reach, above=reach, level=_level(part), run_count=run_count)
        return replace(claim, unit=min(claim.unit, width.unit), spread=spread)

    def _claim(self, part: _Part, like: _Part | None = None) -> Claim:
        """A number in the model's units. Without a unit of its own it has that of `like`."""
        name = self.measure.name
        place = f"{part.cell.place}, {name}"
        written = part.written.unit or part.stated.meaning.unit
        if not written and like:
            written = like.written.unit or like.stated.meaning.unit
        unit = part.written.unit_for(name, written, place)
        claim = Claim.of(self.measure, part.written.with_point, place)
        claim = replace(claim, place=f"{part.cell.place}, {quoted(part.stated.heading)}")
        factor = unit.factor * self._default_factor(unit)
        if factor == 1 or isinstance(claim.value, float):
            return claim
        return replace(claim, value=claim.value * factor, unit=claim.unit * factor)

    def _default_factor(self, unit: Unit) -> Fraction:
        if self.seconds is None or unit.seconds:
            return Fraction(1)
        factors = {"time": self.seconds, "rate": 1 / self.seconds}
        return factors.get(unit_kind(self.measure.name), Fraction(1))


def _add(kept: list[_Part], part: _Part, *, may_repeat: bool) -> None:
    cell = part.cell
    if kept and not may_repeat:
        raise _duplicate(part, kept[0])
    if kept and (cell.is_filler or any(earlier.written == part.written for earlier in kept)):
        return
    kept[:] = [earlier for earlier in kept if not earlier.cell.is_filler]
    numbers = [earlier for earlier in kept if not earlier.cell.is_blank]
    if numbers and not cell.is_blank:
        raise _duplicate(part, numbers[0])
    kept.append(part)


def _duplicate(part: _Part, earlier: _Part) -> InputError:
    """The error for a second number, with what would tell the two apart."""
    name = part.stated.term
    message = f"{part.cell.place}, {name}: duplicate of {earlier.cell.place}"
    for heading, text in part.labels.unread.items():
        if earlier.labels.unread.get(heading, text) != text:
            return InputError(
                f"{message}. The rows differ in {quoted(heading)}, which is not understood: if it "
                f"counts runs, give {column_flag(heading, 'run')}, or else the parameter's name"
            )
    if part.stated.row == earlier.stated.row or part.stated.meaning.run:
        return InputError(f"{message}; keep one")
    return InputError(
        f"{message}; keep one, or if they are runs of a simulation add a column 'run'"
    )


def _level(part: _Part) -> Fraction | None:
    cell = part.labels.cells.get("level")
    if part.stated.meaning.level or cell is None:
        return part.stated.meaning.level
    return read_level(cell.number().with_point, f"{cell.place}, level")


def read_level(written: object, place: str) -> Fraction:
    """A probability of confidence, as 0.95 or as 95."""
    level = read_number(repr(written) if type(written) is float else written, place)
    if 50 <= level < 100:
        level /= 100
    if not Fraction(1, 2) <= level <= 1 - Fraction(1, 10**12):
        raise InputError(
            f"{place}: must be at least 0.5 and below 1, such as 0.99; found {quoted(written)}"
        )
    return level


def _run_count(part: _Part) -> int | None:
    cell = part.labels.cells.get("runs")
    return None if cell is None else _count(cell)


def _count(cell: Cell) -> int:
    return read_count(cell.number().with_point, f"{cell.place}, runs", 1, MAX_COUNT)
