"""Correct digits against population, for the runs of a verification."""

from collections.abc import Iterable, Sequence
from typing import Any

from qnverify.evidence.reference import quick_reference
from qnverify.model.editing import with_total_population
from qnverify.model.network import Network
from qnverify.uses.verify.runs import Grader, named_arithmetic
from qnverify.uses.verify.verification import Verification

_POINTS = 12
_SECONDS_FOR_A_POINT = 0.5


def digit_curves(
    network: Network, pairs: Sequence[tuple[str, str]], populations: Iterable[int], **options: Any
) -> dict[str, list[tuple[int, float]]]:
    """For each (algorithm, arithmetic), the digits of its worst number at each total population."""
    curves: dict[str, list[tuple[int, float]]] = {}
    arithmetics = {name: named_arithmetic(name) for _, name in pairs}
    digits = 30 + int(max((arithmetic.precision or 0 for arithmetic in arithmetics.values()), default=0) / 3)
    for population in populations:
        smaller = with_total_population(network, population)
        grader = Grader(smaller, quick_reference(smaller, digits, **options), _SECONDS_FOR_A_POINT, options)
        for algorithm, name in pairs:
            if (correct := grader.graded(algorithm, arithmetics[name]).correct_digits) is not None:
                curves.setdefault(f"{algorithm} in {name}", []).append((population, correct))
    return curves


def verification_curves(report: Verification) -> dict[str, list[tuple[int, float]]]:
    """For the runs in binary64 if there are any, and otherwise for all that round."""
    rounded = [run for run in report.runs if run.correct_digits is not None and run.verdict != "mismatch"]
    runs = [run for run in rounded if run.arithmetic == "float64"] or rounded
    top = report.network.population
    smaller = sorted({top * step // _POINTS for step in range(1, _POINTS)} - {0})
    curves = digit_curves(
        report.network, [(run.algorithm, run.arithmetic) for run in runs], smaller * bool(runs), **report.options
    )
    for run in runs:
        curves.setdefault(f"{run.algorithm} in {run.arithmetic}", []).append((top, run.correct_digits or 0))
    return curves
