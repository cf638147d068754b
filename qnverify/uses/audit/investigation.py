"""From a search's failures to its findings: each confirmed, shrunk, explained and counted once."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qnverify.evidence.grading import Tolerance
from qnverify.model.network import Network
from qnverify.model.numbers import log10
from qnverify.searching.families import FAMILIES
from qnverify.searching.shrinking import size
from qnverify.searching.sizes import Extent
from qnverify.solvers.causes import Cause
from qnverify.solvers.trials import Examiner, Trial
from qnverify.uses.audit.bench import Bench
from qnverify.uses.audit.drivers import driver
from qnverify.uses.audit.needs import QUEUES, THINK_TIME, Need, needs_of, phrases, telltale_lines
from qnverify.uses.audit.patterns import Pattern, find_pattern, grades_of
from qnverify.uses.audit.pursuit import Course, course, shrinking_steps
from qnverify.uses.audit.report import UNEXAMINED, Finding
from qnverify.uses.audit.reproduction import reproduction
from qnverify.uses.audit.state import calls_before, cause_of_state, with_earlier_calls
from qnverify.uses.audit.suspicion import suspected
from qnverify.uses.audit.symptoms import Symptom, symptoms_of

_CAUSES_PER_SYMPTOM = 4
_MOST_RERUN_WORK = 6000
"""A larger model is run on other numbers only if it is the smallest of its kind."""
_MOST_SAMPLES = 8
_EVERYDAY_ORDERS = 4
_GRACE_SECONDS = 5
"""Past the end of the time, so long is still spent on making the findings into tests."""


@dataclass
class _Fault:
    """A finding in the making, with the search's `failures` that it accounts for."""

    symptom: Symptom
    course: Course
    cause: Cause
    is_confirmed: bool = False
    is_shrunk: bool = False
    needs: list[Need] = field(default_factory=list)
    failures: list[Trial] = field(default_factory=list)

    @property
    def trial(self) -> Trial:
        return self.course.smallest

    @property
    def structure(self) -> set[Need]:
        return {need for need in self.needs if need.is_structural}

    def is_same_as(self, other: "_Fault") -> bool:
        """Whether two faults, perhaps of different symptoms, make one finding."""
        own = self.symptom
        theirs = other.symptom
        if own.measure != theirs.measure or own.pattern != theirs.pattern:
            return False
        if (self.cause.name, self.cause.suspected) != (other.cause.name, other.cause.suspected):
            return False
        if self.cause.name == "state" or (self.cause.suspected == "rounding" and own.measure):
            return True
        if self.cause.name in ("range", "rounding"):
            return self.cause.direction == other.cause.direction
        # Wrong numbers of one fault of logic may be too large here and negative there.
        is_loose = (
            self.cause.name == "logic"
            and own.measure is not None
            and "null" not in (own.sign, theirs.sign)
        )
        if own.sign != theirs.sign and not is_loose:
            return False
        if own.measure is None:
            return True
        if self.structure <= other.structure or other.structure <= self.structure:
            return True
        # A fault that needs a second station of any kind shrinks to a think time here, and to a
        # second queue there.
        sizes = {len(fault.trial.case.network.stations) for fault in (self, other)}
        return sizes == {2} and self.structure ^ other.structure == {THINK_TIME, QUEUES}


def investigate(examiner: Examiner, most: int | None, trials: Sequence[Trial]) -> list[Finding]:
    """The findings in all the trials of a search, which are in order.

    `most` is the user's bound on the customers.
    """
    return _Investigation(examiner, most, trials).findings()


def _patterns_in(trials: Sequence[Trial], tolerance: Tolerance) -> dict[str, Pattern]:
    """By measure, the habit that explains its errors, where there is one."""
    grades = [grade for trial in trials for grade in trial.grades]
    wrong = dict.fromkeys(grade.measure.name for grade in grades if not grade.passes)
    patterns = {name: find_pattern(name, trials, tolerance) for name in wrong}
    return {name: pattern for name, pattern in patterns.items() if pattern}


class _Investigation:
    def __init__(self, examiner: Examiner, most: int | None, trials: Sequence[Trial]) -> None:
        self._bench = Bench(examiner, _patterns_in(trials, examiner.tolerance))
        self._most = most
        self._trials = trials
        self._is_python = examiner.target.is_python

    def findings(self) -> list[Finding]:
        groups: dict[Symptom, list[Trial]] = {}
        for trial in self._trials:
            for symptom in symptoms_of(trial, self._bench.patterns):
                groups.setdefault(symptom, []).append(trial)
        faults: list[_Fault] = []
        # Every symptom gets its first turn before any gets a second, in case the time ends.
        for turn in range(1, _CAUSES_PER_SYMPTOM + 1):
            for symptom, waiting in groups.items():
                if not waiting:
                    continue
                waiting.sort(key=_smallness)
                fault = self._fault(symptom, waiting)
                is_last = turn == _CAUSES_PER_SYMPTOM or not self._bench.has_time
                others = [] if is_last else self._unexplained(fault, waiting[1:])
                left = {id(trial) for trial in others}
                fault.failures = [trial for trial in waiting if id(trial) not in left]
                groups[symptom] = others
                _merge(faults, fault)
        measures = Counter(fault.symptom.measure for fault in faults)
        return [
            self._finding(fault, is_shared=measures[fault.symptom.measure] > 1) for fault in faults
        ]

    def _fault(self, symptom: Symptom, failures: Sequence[Trial]) -> _Fault:
        """The fault behind the first of the failures."""
        bench = self._bench
        start = failures[0]
        if not bench.has_time:
            return _Fault(symptom, Course(start), UNEXAMINED)
        if start.case.earlier:
            alone = bench.afresh(replace(start.case, earlier=()))
            if not bench.shows(alone, symptom):
                cause = cause_of_state(start, is_reproduced=True)
                return _Fault(symptom, Course(start), cause, is_confirmed=True)
        is_generated = start.case.family in FAMILIES
        if is_generated:
            looks = (None, self._suspected(start, symptom))
            steps = shrinking_steps(
                bench, symptom, start, is_alike=lambda step: self._suspected(step, symptom) in looks
            )
            found = course(bench, symptom, steps[-1], self._most)
        else:
            steps = [start]
            found = Course(start)
        if not self._repeats(found.smallest, symptom):
            if not bench.has_time:
                return _Fault(symptom, found, UNEXAMINED, is_shrunk=is_generated)
            if not self._repeats(start, symptom):
                return self._state(symptom, failures)
            steps = self._steps_that_repeat(symptom, steps)
            found = Course(steps[-1])
        cause = self._cause(symptom, found.smallest)
        if len(steps) > 1 and not self._could_have(start, symptom, cause):
            found, cause = self._before_it_slipped(symptom, steps, found, cause)
        fault = _Fault(symptom, found, cause, is_confirmed=True, is_shrunk=is_generated)
        if is_generated and cause.name in ("logic", "unknown") and not symptom.pattern:
            fault.needs = needs_of(bench, symptom, fault.trial)
        return fault

    def _repeats(self, failure: Trial, symptom: Symptom) -> bool:
        timeout = None
        if failure.verdict == "timeout":
            # As long as the search waited, which --max-seconds may have cut short.
            timeout = max(trial.seconds for trial in self._trials if trial.verdict == "timeout")
        return self._bench.shows(self._bench.afresh(failure.case, timeout), symptom)

    def _steps_that_repeat(self, symptom: Symptom, steps: list[Trial]) -> list[Trial]:
        """The steps of a shrinking as far as a fresh process repeats them.

        It may have gone astray into mere slowness, or into a second fault that depends on state.
        """
        if steps[0].verdict != "timeout":
            return shrinking_steps(self._bench, symptom, steps[0], afresh=True)
        while len(steps) > 1 and not self._repeats(steps[-1], symptom):
            steps = steps[: (len(steps) + 1) // 2]
        return steps

    def _state(self, symptom: Symptom, failures: Sequence[Trial]) -> _Fault:
        start = failures[0]
        if not self._bench.has_time:
            return _Fault(symptom, Course(start), UNEXAMINED)
        history = [trial.case.network for trial in self._trials if not trial.crashed]
        trial = with_earlier_calls(self._bench, symptom, failures, history)
        is_reproduced = trial is not None
        if trial is None:
            trial = replace(start, case=replace(start.case, earlier=calls_before(start, history)))
        cause = cause_of_state(trial, is_reproduced=is_reproduced)
        return _Fault(symptom, Course(trial), cause, is_confirmed=is_reproduced)

    def _cause(self, symptom: Symptom, failure: Trial) -> Cause:
        if not self._is_python:
            return Cause(suspected=self._suspected(failure, symptom))
        if symptom.pattern is not None:
            return Cause("logic", evidence=symptom.pattern.text)
        cause = self._bench.inquiry(failure, symptom).cause()
        return cause if cause.name != "unknown" or self._bench.has_time else UNEXAMINED

    def _suspected(self, failure: Trial, symptom: Symptom) -> str | None:
        if self._is_python or symptom.pattern:
            return None
        return suspected(self._bench.focused(failure, symptom))

    def _could_have(self, failure: Trial, symptom: Symptom, cause: Cause) -> bool:
        """Whether nothing that is cheap to try speaks against this cause for another failure."""
        if not self._bench.has_time or failure.crashed:
            return True
        if cause.name == "state":
            return not self._repeats(failure, symptom)
        if cause.suspected:
            return self._suspected(failure, symptom) == cause.suspected
        if not self._is_python or symptom.pattern or not _is_light(failure):
            return True
        return self._bench.inquiry(failure, symptom).could_be(cause)

    def _before_it_slipped(
        self,
        symptom: Symptom,
        steps: Sequence[Trial],
        found: Course,
        cause: Cause,
    ) -> tuple[Course, Cause]:
        """The last step that still had the first fault, where shrinking slipped into another."""
        before = 0
        after = len(steps)
        while after - before > 1:
            middle = (before + after) // 2
            if self._could_have(steps[middle], symptom, cause):
                after = middle
            else:
                before = middle
        own = self._cause(symptom, steps[before])
        if own.name in (cause.name, "unknown") or not self._repeats(steps[before], symptom):
            return found, cause
        return Course(steps[before]), own

    def _unexplained(self, fault: _Fault, failures: Sequence[Trial]) -> list[Trial]:
        """The failures that lack what the fault needs, or that a sample gives another cause."""
        symptom = fault.symptom
        levels = {need: need.level(fault.trial.case.network) for need in fault.structure}
        others: list[Trial] = []
        alike: list[Trial] = []
        for trial in failures:
            network = trial.case.network
            has_needs = all(need.level(network) >= level for need, level in levels.items())
            if has_needs or symptom.measure is None:
                alike.append(trial)
            else:
                others.append(trial)
        light = [trial for trial in alike if _is_light(trial)]
        if not light:
            return others
        # The worst is to be shown as a case of this fault, and the largest is the likeliest to have
        # another.
        samples = [max(light, key=lambda trial: _error(trial, symptom)), light[-1]]
        if fault.cause.name != "state":
            samples.append(light[len(light) // 2])
        if all(self._could_have(trial, symptom, fault.cause) for trial in samples):
            return others
        stride = math.ceil(len(light) / _MOST_SAMPLES)
        samples += light[::stride]
        fits = {id(trial): self._could_have(trial, symptom, fault.cause) for trial in samples}
        # A failure that was not sampled goes with the next smaller one that was.
        is_fitting = True
        for trial in alike:
            is_fitting = fits.get(id(trial), is_fitting)
            if not is_fitting:
                others.append(trial)
        return others

    def _worst(self, fault: _Fault, *, is_shared: bool) -> Trial:
        """The fault's failure with the largest error.

        Where another fault spoils the same measure, it must be seen to have this one's cause.
        """
        symptom = fault.symptom
        failures = sorted(
            [fault.trial, *fault.failures], key=lambda failure: -_error(failure, symptom)
        )
        if not is_shared or symptom.measure is None or fault.cause.name == "state":
            return failures[0]
        candidates = [failure for failure in failures if _is_light(failure)][: 3 * _MOST_SAMPLES]
        for failure in candidates:
            if self._could_have(failure, symptom, fault.cause):
                return failure
        return fault.trial

    def _finding(self, fault: _Fault, *, is_shared: bool) -> Finding:
        bench = self._bench
        symptom = fault.symptom
        trial = fault.trial
        if trial.verdict == "timeout" and fault.is_confirmed:
            trial = bench.afresh(trial.case)
        worst = self._worst(fault, is_shared=is_shared)
        failing = [failure.case.network for failure in (trial, *fault.failures)]
        lines = []
        if fault.cause.name == "logic" and not symptom.pattern and not trial.where:
            lines = telltale_lines(bench, failing, self._passing(symptom))
        focused = bench.focused(trial, symptom)
        shown = None
        # A failure on other numbers would not show in the user's own tests.
        examiner = replace(bench.examiner, budget=bench.examiner.budget.extended(_GRACE_SECONDS))
        if self._is_python and not examiner.arithmetic and not examiner.budget.is_spent:
            answered = [other for other in self._trials if other.digits is not None]
            shown = reproduction(examiner, focused, [each.case.network for each in answered[:1]])
        is_range = "range" in (fault.cause.name, fault.cause.suspected)
        driving = (
            driver(bench, symptom, fault.course, is_range=is_range) if fault.is_shrunk else None
        )
        return Finding(
            trial=focused,
            count=len(fault.failures),
            curve=fault.course.curve,
            first_failing_population=fault.course.onset,
            shrunk=fault.is_shrunk,
            diagnosis=fault.cause,
            worst=bench.focused(worst, symptom),
            confirmed=fault.is_confirmed,
            pattern=symptom.pattern.text if symptom.pattern else None,
            needs=list(phrases(fault.needs, failing)),
            lines=lines,
            reproduction=shown,
            driver=driving,
        )

    def _passing(self, symptom: Symptom) -> list[Network]:
        """The models on which the symptom's measure, or for an error the call, went right."""
        passing = []
        for trial in self._trials:
            signs = symptoms_of(trial, self._bench.patterns)
            is_wrong = any(sign.measure == symptom.measure and not sign.pattern for sign in signs)
            if trial.digits is not None and not is_wrong:
                passing.append(trial.case.network)
        return passing


def _merge(faults: list[_Fault], new: _Fault) -> None:
    """Add a fault to the list. If it is there already, the plainer of the two stands for both."""
    for place, old in enumerate(faults):
        if old.is_same_as(new):
            kept = min(old, new, key=_plainness)
            kept.failures = [*old.failures, *new.failures]
            faults[place] = kept
            return
    faults.append(new)


def _plainness(fault: _Fault) -> tuple[bool, int, tuple[bool, bool, int, int]]:
    """A key that puts the confirmed first, then those that need least, then the smallest."""
    return not fault.is_confirmed, len(fault.structure), _smallness(fault.trial)


def _smallness(trial: Trial) -> tuple[bool, bool, int, int]:
    """A key that puts a usual size and everyday numbers before merely fewer parts."""
    network = trial.case.network
    numbers = [chain.arrival_rate for chain in network.chains]
    numbers += [
        network.demand(station.name, chain.name)
        for station in network.stations
        for chain in network.chains
    ]
    is_outlandish = any(abs(log10(number)) > _EVERYDAY_ORDERS for number in numbers if number)
    return trial.case.is_outsize and not _is_light(trial), is_outlandish, *size(network)


def _is_light(trial: Trial) -> bool:
    return Extent.of(trial.case.network).work <= _MOST_RERUN_WORK


def _error(trial: Trial, symptom: Symptom) -> float:
    """The largest relative error in the symptom's measure."""
    grades = grades_of(trial, symptom.measure) if symptom.measure else []
    return max((grade.relative_error for grade in grades if not grade.passes), default=0.0)
