"""Try the solver on one model."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qnverify.evidence.accounting import Account, account_for_solver
from qnverify.evidence.grading import LOG_CONSTANT, Grade, Tolerance, shown_digits, worst
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.protocol import REPLY_KEYS, flat_arrays, read_reply
from qnverify.model.errors import InputError, QnverifyError, quoted
from qnverify.model.network import Network
from qnverify.model.solution import CONSTANT
from qnverify.searching.shrinking import fingerprint
from qnverify.uses.solvers.process import SolverError
from qnverify.uses.solvers.targets import Target


@dataclass(frozen=True)
class Case:
    network: Network
    family: str
    truth: Truth | None = None
    """From a vector file; otherwise the reference is computed."""
    name: str | None = None


@dataclass(frozen=True)
class Trial:
    """`verdict` is `accurate`, a failure's, `unsupported`, `ungraded`, or `untried` if the time was up."""

    case: Case
    verdict: str
    digits: float | None = None
    """Of the worst number; `None` if the solver gave no numbers."""
    worst: Grade | None = None
    message: str | None = None
    warning: str | None = None
    crashed: bool = False
    account: Account | None = None
    where: str | None = None
    """The line that raised, or that fell back to floats."""
    trace: Mapping[str, Any] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return self.verdict not in ("accurate", "unsupported", "ungraded", "untried")

    @property
    def kind(self) -> tuple[str, str]:
        """Failures of one kind are reported together. An error's kind is its message's first word."""
        if self.worst is None:
            return self.verdict, (self.message or " ").split(" ")[0]
        return self.verdict, "constant" if self.worst.measure in (CONSTANT, LOG_CONSTANT) else "means"


@dataclass(frozen=True)
class Examiner:
    """All that a worker needs. `end` is a wall-clock time, since workers may be on other machines."""

    target: Target
    rtol: float
    timeout: float
    end: float
    ignore: frozenset[str] = frozenset()
    arithmetic: str | None = None
    """For a Python function, in place of its own floats."""
    most: int | None = None
    """The user's bound on the population."""

    def trial(self, case: Case, reserve: float = 0) -> Trial:
        """It starts only if over `reserve` seconds are left, so that silence to the end is the solver's own."""
        network, left = case.network, self.end - time.time()
        if left <= reserve:
            return Trial(case, "untried")
        if reason := self.target.refusal(network):
            return Trial(case, "unsupported", message=reason)
        request = {"id": int(fingerprint(network)[:7], 16), **flat_arrays(network), "model": network.to_dict()}
        try:
            reply = self.target.ask(request, min(self.timeout, left), self.arithmetic)
        except SolverError as error:
            if error.verdict != "timeout" or left >= self.timeout:
                return Trial(case, error.verdict, message=str(error), crashed=True)
            silence = f"no reply in the {left:.3g} s that were left of --max-seconds"
            return Trial(case, "timeout", message=silence, crashed=True) if reserve else Trial(case, "untried")
        warning = str(reply["warning"])[:300] if reply.get("warning") else None
        trace = reply.pop("trace") if self.arithmetic and "trace" in reply else {}
        if trace.get("leak"):
            return Trial(case, "leaked", message=f"not run in {self.arithmetic}: {trace['leak']}", where=trace["where"])
        if reply.get("error"):
            where = reply.get("raised_at") if self.target.is_python else None
            return Trial(case, "error", message=str(reply["error"])[:300], warning=warning, where=where, trace=trace)
        return replace(self._graded(case, reply), warning=warning, trace=trace)

    def _graded(self, case: Case, reply: Mapping[str, object]) -> Trial:
        network, tolerance = case.network, Tolerance.of(self.rtol)
        if reply.get("unsupported") is True:
            dropped = [
                Ungraded(f"key {quoted(key)}", "the reply says unsupported") for key in REPLY_KEYS if reply.get(key)
            ]
            return Trial(case, "unsupported", account=Account(network, ungraded=dropped))
        try:
            given = read_reply(Given(self.ignore), reply, network)
        except InputError as error:
            return Trial(case, "error", message=f"malformed reply: {error}")
        try:
            account = account_for_solver(given, network, tolerance, case.truth)
        except QnverifyError:
            account = Account(network, ungraded=[Ungraded("a whole reply", "no reference is within the limits")])
        if not given.claims and not given.ignored and not set(reply) & set(REPLY_KEYS):
            return Trial(case, "error", message=f"empty reply: it has none of {', '.join(REPLY_KEYS)}", account=account)
        if not account.grades:
            nothing = [] if account.ungraded else [Ungraded("a whole reply", "it holds no number to grade")]
            return Trial(case, "ungraded", account=replace(account, ungraded=account.ungraded + nothing))
        failing = worst(account.grades)
        counted = [grade.digits for grade in account.grades if not grade.passes or grade.digits >= tolerance.digits]
        digits = shown_digits(min(counted, default=math.inf), 17)
        return Trial(case, "accurate" if failing.passes else failing.verdict, digits, failing, account=account)
