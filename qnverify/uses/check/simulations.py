"""What a check says about a simulation: what it assumed, and what may cause a bias."""

from qnverify.evidence.estimates import ASSUMED_RUNS, LONE_RUN, is_tested
from qnverify.evidence.grading import Tolerance
from qnverify.formats.claims import Given
from qnverify.model.numbers import decimal_text
from qnverify.running.errors import InputError
from qnverify.uses.check.report import Check


def simulation_notes(given: Given, report: Check, tolerance: Tolerance) -> list[str]:
    """The notes. A table whose runs are all single, and not right as plain numbers, is an error."""
    claims = [claim for part in given.parts for claim in part.claims]
    spreads = [claim.spread for claim in claims if claim.spread and is_tested(claim)]
    has_single_runs = any(claim.spread and claim.spread.run_count == 1 for claim in claims)
    is_undecided = any(reason == LONE_RUN for _, reason in report.coverage.passed_over)
    if has_single_runs and is_undecided and not spreads and not report.findings:
        raise InputError(
            f"no two rows are runs of the same model, and {LONE_RUN}. If the numbers are no "
            "simulation's, leave the column of runs out with --column 'HEADING=ignore'"
        )
    notes = []
    assumed = []
    if any(spread.kind == "interval" and not spread.level for spread in spreads):
        level = decimal_text(100 * tolerance.interval_level, 6, trim=True)
        assumed.append(f"to be at {level}% (--interval-level sets that)")
    if any(spread.run_count is None for spread in spreads):
        assumed.append(f"to come from {ASSUMED_RUNS} runs (a column 'runs' gives their number)")
    if assumed:
        notes.append(f"each interval is taken {', and '.join(assumed)}")
    if any(grade.verdict == "biased" for grade in report.findings):
        notes.append(
            "a short warm-up can also cause a bias, since the true values are those of the steady "
            "state. Runs that share a seed, or an interval from the customers of one run, make "
            "the noise look smaller than it is"
        )
    return notes
