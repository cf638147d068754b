"""Why a function fails on one model, found by running the same code on other numbers."""

from collections.abc import Callable
from dataclasses import dataclass

from qnverify.evidence.diagnosis import helps, is_steady, range_fault
from qnverify.evidence.grading import Grade, agreeing_digits
from qnverify.solvers.trials import Trial
from qnverify.solving.shapes import shape_of

_LADDER = (40, 160, 640, 2560)
_MOST_DIGITS = 20_000
_SETTLED_DIGITS = 30
_SLOW_RUN_SECONDS = 0.5
"""Once its answer has settled, a run that takes this long is the last."""
_WIDE = {"float64": "wide64", "float32": "wide32", "float16": "wide16"}

Rerun = Callable[[str | None], Trial]
"""Runs the failing model in an arithmetic, or with `None` in the function's own floats."""


@dataclass(frozen=True)
class Cause:
    """Why a solver failed. `name` is `range`, `rounding`, `logic`, `state` or `unknown`."""

    name: str = "unknown"
    where: str | None = None
    """A file and a line."""
    evidence: str = "only Python code can be run on other numbers"
    direction: str | None = None
    """For `range`: `overflow` or `underflow`."""
    suspected: str | None = None
    """For `unknown`: the cause that the failure looks like."""

    def __str__(self) -> str:
        at = f" at {self.where}" if self.where else ""
        return f"{self.name}{at}; {self.evidence}"


class Inquiry:
    """An inquiry into one failure: an error, or the numbers that are `wrong`.

    The code may have other faults beside it. `arithmetic` is that in which it failed, or `None`
    for the function's own floats.
    """

    def __init__(
        self,
        failure: Trial,
        wrong: list[Grade] | None,
        rerun: Rerun,
        arithmetic: str | None,
    ) -> None:
        self._failure = failure
        self._wrong = wrong
        self._rerun = rerun
        self._arithmetic = arithmetic

    def cause(self) -> Cause:
        failure = self._failure
        if failure.crashed:
            return Cause(evidence="a call that never returns cannot be run on other numbers")
        if failure.verdict == "leaked":
            return Cause("unknown", failure.where, failure.message or "")
        own = self._arithmetic or "float64"
        watched = self._rerun(f"watch:{own}")
        narrow = watched.trace.get("narrow") if self._arithmetic is None else None
        if narrow:
            own = narrow[0]
            watched = self._rerun(f"watch:{own}")
        if own in _WIDE and (cause := self._range(watched, _WIDE[own])):
            return cause
        cause = self._rounding_or_logic(self._cancelling_line(watched))
        if narrow and cause.name == "rounding":
            return Cause("rounding", narrow[1], f"it computes in {narrow[0]}, and {cause.evidence}")
        return cause

    def could_be(self, cause: Cause) -> bool:
        """A quick test of whether this failure has the cause that was found for another."""
        if cause.name == "logic":
            return self._helped(self._rerun(f"mp:{_LADDER[0]}")) is not True
        if cause.name not in ("range", "rounding"):
            return True
        widened = self._rerun("wide64")
        if self._arithmetic is None and not widened.trace.get("narrow"):
            is_range = self._widening_helps("wide64")
            if is_range is None:
                return True
            if is_range:
                return cause.name == "range"
            if cause.name == "range":
                return False
        return self._helped(self._rerun(f"mp:{_LADDER[1]}")) is not False

    def _cancelling_line(self, watched: Trial) -> str | None:
        """The line that cost the wrong measure the most digits, or failing that the whole run."""
        key = self._wrong[0].origin or self._wrong[0].measure.name if self._wrong else None
        by_key = watched.trace.get("rounding_of", {})
        line: str | None = by_key.get(key) or watched.trace.get("rounding")
        return line

    def _helped(self, trial: Trial) -> bool | None:
        """Whether the failure is gone from this rerun, or `None` if the code could not be run."""
        failure = self._failure
        is_out_of_range = trial.trace.get("out_of_range")
        if self._wrong is None and failure.where in trial.trace.get("singular", ()):
            # Our numbers go on with an infinity where Python's raise.
            return None if is_out_of_range else False
        if trial.account is not None and trial.verdict != "unsupported":
            if helps(self._wrong, trial.grades):
                return True
            return None if is_out_of_range else False
        # An error counts against the code only if it raises there on floats as well.
        native = failure if self._arithmetic is None else self._rerun(None)
        if native.verdict == "error" and _error_of(trial) == _error_of(native):
            return False
        return None

    def _widening_helps(self, wide: str) -> bool | None:
        widened = self._rerun(wide)
        is_helped = self._helped(widened)
        if not is_helped or is_steady(self._wrong, widened.grades):
            return is_helped
        precise = self._rerun(f"mp:{_LADDER[1]}")
        return not precise.grades or is_steady(self._wrong, widened.grades, precise.grades)

    def _is_right(self, trial: Trial) -> bool:
        measures = {grade.measure for grade in self._wrong or trial.grades}
        return all(grade.passes for grade in trial.grades if grade.measure in measures)

    def _range(self, watched: Trial, wide: str) -> Cause | None:
        """The cause, if it is that a number left the range of its type."""

        def outcome() -> str:
            widened = self._rerun(wide)
            if widened.grades and self._is_right(widened):
                return "is right"
            return "no longer fails so"

        if wrapped := watched.trace.get("wrapped"):
            if self._helped(self._rerun(wide)) is False:
                return None
            event = "one of NumPy's integers wraps round"
            evidence = f"{event}; with Python's, the same code {outcome()}"
            return Cause("range", wrapped, evidence, "overflow")
        events = dict(watched.trace.get("range", {}))
        has_raised = (self._failure.message or "").startswith("OverflowError")
        if has_raised:
            events["overflow"] = self._failure.where
        elif watched.verdict in ("timeout", "untried"):
            events = {"overflow": None}

        def widening_helps() -> bool | None:
            is_helped = self._widening_helps(wide)
            if has_raised and not is_helped and self._rerun(wide).trace.get("singular"):
                # Past the overflow, the run met a division by zero, which is another fault.
                return None
            # Python says itself that it overflowed; anything else has to be shown.
            return is_helped if has_raised else bool(is_helped)

        fault = range_fault(events, has_cancelled=False, widening_helps=widening_helps)
        if fault is None:
            return None
        direction, where = fault
        evidence = f"the same code {outcome()} at the same precision with an unbounded exponent"
        if not self._rerun(wide).grades:
            evidence = "Python reports the overflow"
        return Cause("range", where or self._failure.where, evidence, direction)

    def _rounding_or_logic(self, where: str | None) -> Cause:
        """Run it with more and more digits, until it is right or its answer no longer moves."""
        nearer: Cause | None = None
        previous: Trial | None = None
        is_settled = False
        for digits in self._precisions():
            trial = self._rerun(f"mp:{digits}")
            is_helped = self._helped(trial)
            if is_helped is None:
                return nearer or _obstacle(trial)
            if is_helped and self._is_right(trial):
                return Cause("rounding", where, f"the same code is right with {digits} digits")
            is_settled = previous is not None and _is_settled(previous, trial)
            if is_helped:
                evidence = f"the same code no longer fails so with {digits} digits"
                nearer = Cause("rounding", where, evidence)
            if is_settled and (is_helped or trial.seconds > _SLOW_RUN_SECONDS):
                break
            previous = trial
        if nearer and is_helped:
            return nearer
        if unread := trial.trace.get("unread"):
            evidence = (
                "it is wrong with more digits too, but the source of this function is not at hand"
            )
            return Cause("unknown", unread, evidence)
        if not is_settled:
            return Cause(evidence=f"its answer had not settled at {digits} digits")
        outcome = "is as wrong" if self._failure.worst else "fails in the same way"
        evidence = f"the same code {outcome} with {digits} digits"
        return Cause("logic", trial.where or self._failure.where, evidence)

    def _precisions(self) -> list[int]:
        """The digits to try. No cancellation takes more than the exact answer has."""
        length = round(shape_of(self._failure.case.network).bits)
        most = min(_MOST_DIGITS, max(_LADDER[1], length))
        return [*(digits for digits in _LADDER if digits < most), most, 2 * most]


def _obstacle(trial: Trial) -> Cause:
    """Why a rerun tells nothing."""
    if trial.trace.get("out_of_range"):
        return Cause(evidence="one of its numbers is beyond even an exponent of 30 bits")
    evidence = f"it could not be run on other numbers: {trial.message or trial.verdict}"
    return Cause("unknown", trial.where, evidence)


def _error_of(trial: Trial) -> tuple[str, str | None, str]:
    """Its verdict, its line, and its message's first word, which for an exception is the type."""
    return trial.verdict, trial.where, (trial.message or "").partition(" ")[0]


def _is_settled(before: Trial, after: Trial) -> bool:
    """Whether two runs at different precisions give the same wrong numbers, or the same error."""
    if before.account is None or after.account is None:
        return before.account is after.account and before.where == after.where
    for first, second in zip(before.grades, after.grades, strict=False):
        if isinstance(second.got, float):
            if str(first.got) != str(second.got):
                return False
        elif not first.passes and agreeing_digits(first.got, second.got) <= _SETTLED_DIGITS:
            return False
    return True
