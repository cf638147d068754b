"""A user's own function as a row of `verify`."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.accounting import account_for_solver
from qnverify.evidence.grading import Tolerance, shown_digits, worst
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Given
from qnverify.formats.protocol import flat_arrays, read_reply
from qnverify.model.errors import InputError, QnverifyError
from qnverify.model.limits import time_left
from qnverify.model.numbers import fraction_text, nearest_float
from qnverify.uses.solvers.process import SolverError
from qnverify.uses.solvers.targets import Target
from qnverify.uses.verify.runs import Run, named_arithmetic

_EXACT_ENOUGH = "mp:100"
"""A run in rationals that took a logarithm or a root is held to what these digits must give."""


def function_run(
    name: str, target: Target, arithmetic: Arithmetic[Any], truth: Truth, seconds: float, ignore: frozenset[str]
) -> Run:
    network, unfinished = truth.network, Run(name, arithmetic.name, "skipped")
    try:
        traced = target.traced_name(arithmetic.name)
    except QnverifyError as error:
        return replace(unfinished, reason=str(error))
    arrays = flat_arrays(network, fraction_text if traced else nearest_float)
    try:
        reply = target.ask({"id": 0, **arrays, "model": network.to_dict()}, min(seconds, time_left()), traced)
    except SolverError as error:
        return replace(unfinished, verdict=error.verdict, reason=str(error))
    trace, where = reply.pop("trace", {}), reply.get("raised_at")
    if trace.get("leak"):
        return replace(
            unfinished, verdict="error", reason=f"not run in {arithmetic.name}: {trace['leak']} at {trace['where']}"
        )
    if reply.get("error"):
        return replace(unfinished, verdict="error", reason=f"{reply['error']}{f' at {where}' * bool(where)}")
    if reply.get("unsupported") is True:
        return replace(unfinished, reason="it calls the model unsupported")
    held = arithmetic if arithmetic.precision else named_arithmetic(_EXACT_ENOUGH)
    tolerance = Tolerance.of_arithmetic(held) if traced else Tolerance.of(1e-9)
    if arithmetic.proved_digits:
        tolerance = Tolerance(Fraction(1, 10**arithmetic.proved_digits))
    try:
        account = account_for_solver(read_reply(Given(ignore), reply, network), network, tolerance, truth)
    except InputError as error:
        return replace(unfinished, verdict="error", reason=f"malformed reply: {error}")
    if not account.grades:
        return replace(unfinished, verdict="error", reason="it gave no number to grade", account=account)
    failing = worst(account.grades)
    if arithmetic.precision is None and failing.verdict == "exact":
        return replace(unfinished, verdict="exact", account=account)
    digits = shown_digits(min(grade.digits for grade in account.grades), (held.precision or 0) * math.log10(2))
    return Run(
        name, arithmetic.name, "accurate" if failing.passes else failing.verdict, digits, failing, account=account
    )
