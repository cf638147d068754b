"""What a check says about a simulation: what it assumed, and what may cause a bias."""

from qnverify.evidence.estimates import ASSUMED_RUNS, LONE_RUN, is_tested
from qnverify.evidence.grading import Tolerance
from qnverify.formats.claims import Given
from qnverify.formats.tables.headings import column_flag
from qnverify.model.numbers import decimal_text
from qnverify.running.errors import InputError
from qnverify.uses.check.report import Check


def simulation_notes(given: Given, report: Check, tolerance: Tolerance) -> list[str]:
    """The notes. A table whose runs are all single, and not right as plain numbers, is an error."""
    claims = [claim for part in given.parts for claim in part.claims]
    spreads = [claim.spread for claim in claims if claim.spread and is_tested(claim)]
    is_undecided = any(reason == LONE_RUN for _, reason in report.coverage.passed_over)
    lone = [claim.spread for claim in claims if claim.spread and not is_tested(claim)]
    # Single runs that are right would pass, and those that are not would only be listed.
    has_nothing_else = len(lone) == len(claims) or any(spread.run_count == 1 for spread in lone)
    if is_undecided and has_nothing_else and not spreads and not report.findings:
        message = f"some numbers are not those of the model, but {LONE_RUN}"
        if given.run_heading:
            flag = column_flag(given.run_heading, "ignore")
            message += f". If they are no simulation's, give {flag}"
        raise InputError(message)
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
