"""Why a solver fails: the same code is run on other numbers until the answer tells."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qnverify.evidence.grading import agreeing_digits
from qnverify.solving.shapes import shape_of
from qnverify.uses.audit.trials import Trial

_LADDER = (40, 160, 640, 2560)
_MOST_DIGITS, _SETTLED_DIGITS = 20_000, 30
_WIDE = {"float64": "wide64", "float32": "wide32", "float16": "wide16"}


@dataclass(frozen=True)
class Cause:
    """`name` is `rounding`, `range`, `logic` or `unknown`, and `where` a file and line."""

    name: str = "unknown"
    where: str | None = None
    evidence: str = "only Python code can be run on other numbers"


def _is_settled(before: Trial, after: Trial) -> bool:
    if before.account is None or after.account is None:
        return before.account is after.account and before.where == after.where
    pairs = zip(before.account.grades, after.account.grades, strict=False)
    return all(
        str(a.got) == str(b.got)
        if isinstance(b.got, float)
        else a.passes or agreeing_digits(a.got, b.got) > _SETTLED_DIGITS
        for a, b in pairs
    )


def find_cause(failure: Trial, attempt: Callable[[str | None], Trial], arithmetic: str | None) -> Cause:
    """`attempt` runs the failing model in an arithmetic, or with `None` in the function's own floats."""
    if failure.verdict == "leaked" or failure.crashed:
        return Cause("unknown", failure.where, failure.message or "")
    own, native = arithmetic or "float64", failure if arithmetic is None else attempt(None)

    def obstacle(trial: Trial) -> Cause | None:
        # An error counts against the code only if it raises there on floats as well.
        is_own_error = native.verdict == "error" and (trial.where, trial.kind) == (native.where, native.kind)
        if trial.account is not None or is_own_error:
            return None
        return Cause("unknown", trial.where, f"it could not be run on other numbers: {trial.message or trial.verdict}")

    watched = attempt(f"watch:{own}")
    if own in _WIDE and watched.failed and attempt(_WIDE[own]).verdict == "accurate":
        where = watched.trace.get("range") or failure.where
        return Cause("range", where, "the same code is right at the same precision with an unbounded exponent")
    # No cancellation takes more digits than the exact answer has.
    most = min(_MOST_DIGITS, max(_LADDER[1], round(shape_of(failure.case.network).bits)))
    trials = []
    for digits in [*(digits for digits in _LADDER if digits < most), most, 2 * most]:
        trials.append(trial := attempt(f"mp:{digits}"))
        if trial.verdict == "accurate":
            return Cause("rounding", watched.trace.get("rounding"), f"the same code is right with {digits} digits")
        if cause := obstacle(trial):
            return cause
    if unread := trial.trace.get("unread"):
        return Cause(
            "unknown", unread, "it is wrong with more digits too, but the source of this function is not at hand"
        )
    if not _is_settled(*trials[-2:]):
        return Cause("unknown", None, f"its answer had not settled at {digits} digits")
    return Cause("logic", trial.where, f"the same code is as wrong with {digits} digits")


def suggestion(failure: Trial, curve: Sequence[tuple[int, float]]) -> str | None:
    """What the errors look like, for a solver that cannot be run on other numbers."""
    digits = [correct for _, correct in curve]
    if failure.worst is None:
        return None
    if failure.verdict in ("overflow", "underflow"):
        return "a number seems to leave the range of binary64; scaling or logarithms may avoid it"
    if len(digits) > 2 and min(digits) >= 4.5 and 5.5 <= statistics.median(digits) <= 8.9:
        return "about 7 digits everywhere looks like single precision, or like numbers printed with few digits"
    if digits and max(digits[:3]) > 12 and sum(2 < correct < 12 for correct in digits) > 1:
        return "digits that fall as the population grows look like cancellation"
    if (failure.digits or 0) < 3 and failure.case.network.population <= 10:
        return "so large an error on so small a model looks like a fault of logic, or another convention"
    return None
