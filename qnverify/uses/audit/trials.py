"""The jobs that workers run: try the solver on one model, or pursue one failure."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from qnverify.evidence.accounting import Account, account_for_solver
from qnverify.evidence.grading import LOG_CONSTANT, Grade, Tolerance, shown_digits, worst
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.protocol import REPLY_KEYS, flat_arrays, read_reply
from qnverify.model.editing import with_total_population
from qnverify.model.errors import InputError, QnverifyError, quoted
from qnverify.model.network import Network
from qnverify.model.solution import CONSTANT
from qnverify.searching.families import FAMILIES, within_bounds
from qnverify.searching.shrinking import fingerprint, shrink
from qnverify.uses.audit.process import Solver, SolverError, ask

_SHRINKING_TRIALS, _MOST_TRACED = 500, 250
_COSTLY_FAILURES = {"timeout": 3, "error": 25}
"""How often shrinking may provoke a failure that costs a wait or a restart."""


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
class Pursuit:
    """A failure after shrinking, with its correct digits against population."""

    trial: Trial
    curve: list[tuple[int, float]]
    first_failing_population: int | None


@dataclass(frozen=True)
class Examiner:
    """All that a worker needs. `end` is a wall-clock time, since workers may be on other machines."""

    solver: Solver
    rtol: float
    timeout: float
    end: float
    ignore: frozenset[str] = frozenset()

    def trial(self, case: Case, reserve: float = 0) -> Trial:
        """It starts only if over `reserve` seconds are left, so that silence to the end is the solver's own."""
        network, left = case.network, self.end - time.time()
        if left <= reserve:
            return Trial(case, "untried")
        request = {"id": int(fingerprint(network)[:7], 16), **flat_arrays(network), "model": network.to_dict()}
        try:
            reply = ask(self.solver, request, min(self.timeout, left))
        except SolverError as error:
            if error.verdict != "timeout" or left >= self.timeout:
                return Trial(case, error.verdict, message=str(error), crashed=True)
            silence = f"no reply in the {left:.3g} s that were left of --max-seconds"
            return Trial(case, "timeout", message=silence, crashed=True) if reserve else Trial(case, "untried")
        warning = str(reply["warning"])[:300] if reply.get("warning") else None
        if reply.get("error"):
            return Trial(case, "error", message=str(reply["error"])[:300], warning=warning)
        return replace(self._graded(case, reply), warning=warning)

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

    def pursue(self, found: Trial) -> Pursuit:
        """Shrink a failure, and then trace it through the populations."""
        best, trials, costly = found, 0, 0

        def fails(network: Network) -> bool:
            nonlocal best, trials, costly
            if not _has_flat_form(network):
                return False
            result = self.trial(replace(found.case, network=network))
            trials, costly = trials + 1, costly + result.crashed * (1 if result.kind == found.kind else 5)
            best = result if result.kind == found.kind else best
            return best is result

        def more() -> bool:
            return (
                trials < _SHRINKING_TRIALS
                and costly < _COSTLY_FAILURES.get(found.verdict, 10)
                and time.time() < self.end
            )

        if found.case.family not in FAMILIES:
            return Pursuit(found, [], None)
        shrink(found.case.network, fails, more)
        return (
            self._trace(best) if best.digits is not None and best.case.network.population else Pursuit(best, [], None)
        )

    def _trace(self, failure: Trial) -> Pursuit:
        """Every smaller population, or an even choice of them and then a bisection to where it begins to fail."""
        network, results = failure.case.network, dict[int, Trial]()
        top = network.population

        def attempt(total: int) -> bool:
            case = replace(failure.case, network=with_total_population(network, total))
            if total <= top or within_bounds(case.network, case.family):
                results[total] = self.trial(case)
            return total in results and results[total].digits is not None

        for total in [*range(1, top, -(-top // _MOST_TRACED)), *range(top, 3 * top + 4, max(1, top // 10))]:
            if not attempt(total):
                break
        onset = min((total for total, result in results.items() if result.failed and not result.crashed), default=0)
        passing = max((total for total in results if total < onset), default=onset)
        while onset - passing > 1 and attempt(middle := (onset + passing) // 2):
            passing, onset = (passing, middle) if results[middle].failed else (middle, onset)
        curve = [(total, result.digits) for total, result in sorted(results.items()) if result.digits is not None]
        alike = [result for total, result in sorted(results.items()) if total < top and result.kind == failure.kind]
        # A solver that is wrong from the first customer has a fault that does not come from size.
        return Pursuit(alike[0] if alike else failure, curve, onset if onset > 1 else None)


def _has_flat_form(network: Network) -> bool:
    try:
        flat_arrays(network)
    except InputError:
        return False
    return True
