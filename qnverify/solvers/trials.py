"""The one path from a model, through someone else's solver, to a verdict."""

import json
import math
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.accounting import Account, account_for_solver
from qnverify.evidence.conditioning import ON_THE_EDGE, excuse_ill_conditioned, is_on_the_edge
from qnverify.evidence.grading import Grade, Tolerance, shown_digits, worst
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.protocol import REPLY_KEYS, read_reply
from qnverify.model.network import Network
from qnverify.model.numbers import fraction_text, nearest_float
from qnverify.model.parts import numeric
from qnverify.running.budget import UNLIMITED, Budget
from qnverify.running.errors import InputError, QnverifyError, quoted
from qnverify.searching.sizes import Extent
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.outputs import read_parts
from qnverify.solvers.process import SolverError, ask, stop_solvers
from qnverify.solvers.refusals import first_that_applies, refuses_a_zero
from qnverify.solvers.targets import Target

NOBODY_WAITS = "nobody waits in a loss system; audit it apart, without loss_probability"
_MOST_CHARACTERS = 300
_CALLS_IT_UNSTABLE = re.compile(r"stab(?:le|ility)|overload|utili[sz]ation", re.IGNORECASE)
_CLEARLY_STABLE = 99
"""A backlog below this is a utilization under 0.99."""


@dataclass(frozen=True)
class Case:
    """A model to put to a solver."""

    network: Network
    family: str
    truth: Truth | None = None
    """From a vector file or from `verify`; otherwise the reference is computed."""
    name: str | None = None
    earlier: tuple[Network, ...] = ()
    """The models that a fresh process gets first, for a failure that depends on earlier calls."""
    is_outsize: bool = False
    """Whether it is larger than its family's models usually are, to find the solver's limit."""
    primer: Network | None = None
    """A like model that the same process gets just before. The trial's own case is without it."""
    place: str | None = None
    """Where the user's own model came from, for a message about it."""


@dataclass(frozen=True)
class Trial:
    """What came of one case.

    `verdict` is `accurate`, a failure's, `unsupported`, `ungraded`, or `untried` for lack of time.
    """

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
    seconds: float = 0.0
    """That the solver took, or that it was waited for."""
    is_misfit: bool = False
    """Whether the call or `--returns` did not fit the code, which may be the fault of either."""
    fetching: str | None = None
    """The output whose method raised."""

    @property
    def failed(self) -> bool:
        return self.verdict not in ("accurate", "unsupported", "ungraded", "untried")

    @property
    def grades(self) -> list[Grade]:
        return self.account.grades if self.account else []


@dataclass(frozen=True)
class Examiner:
    """A solver with the terms on which it is tried. It is all that a worker needs."""

    target: Target
    tolerance: Tolerance
    timeout: float
    budget: Budget = UNLIMITED
    ignore: frozenset[str] = frozenset()
    arithmetic: str | None = None
    """For a Python function, in place of its own floats."""
    as_lists: bool = False
    excuses_conditioning: bool = True

    def trial(self, case: Case, reserve: float = 0.0) -> Trial:
        """Ask and grade, if over `reserve` seconds are left. Half of those will still be left."""
        left = self.budget.seconds_left
        if left <= reserve:
            return Trial(case, "untried")
        if reason := self.target.refusal(case.network):
            return Trial(case, "unsupported", message=reason)
        if case.earlier:
            return self.trial_afresh(case)
        if case.primer is not None:
            self._ask_in_passing([case.primer])
            return self.trial(replace(case, primer=None), reserve)
        patience = min(self.timeout, left - reserve / 2)
        try:
            reply, seconds = self._ask(case.network, patience)
        except SolverError as error:
            if error.verdict != "timeout":
                return Trial(case, error.verdict, message=str(error), crashed=True)
            if patience < self.timeout and not reserve:
                return Trial(case, "untried")
            message = f"no reply in {patience:.3g} s"
            return Trial(case, "timeout", message=message, crashed=True, seconds=patience)
        warning = str(reply["warning"])[:_MOST_CHARACTERS] if reply.get("warning") else None
        trace = reply.pop("trace", {}) if self.arithmetic else {}
        trial = self._judged(case, reply, trace)
        return replace(trial, warning=warning, trace=trace, seconds=seconds)

    def trial_afresh(self, case: Case) -> Trial:
        """The trial in a process that has answered nothing but the case's `earlier` models."""
        with self.fresh_process() as fresh:
            fresh._ask_in_passing(case.earlier)
            return replace(fresh.trial(replace(case, earlier=())), case=case)

    @contextmanager
    def fresh_process(self) -> Iterator["Examiner"]:
        target = self.target.in_own_processes(uuid.uuid4().hex)
        try:
            yield replace(self, target=target)
        finally:
            stop_solvers(target.program.token)

    def found(self, wanted: str, network: Network) -> Any:
        """A call's `lines` or `spellings` on this model; `None` if they cannot be had."""
        native = replace(self, arithmetic=None)
        seconds = min(self.timeout, self.budget.seconds_left)
        try:
            reply, _ = native._ask(network, seconds, wanted=wanted)
        except SolverError:
            return None
        return json.loads(reply.get("found", "null"))

    def call(self, network: Network, code: str | None = None) -> str | None:
        """The call, or other `code` in its names, with literal arguments. A command has none."""
        call = self.target.call
        if call is None:
            return None
        values = self.target.values(network, nearest_float)
        return LANGUAGES[call.language].literal_call(
            code or call.code, values, as_lists=self.as_lists
        )

    def _ask_in_passing(self, networks: Sequence[Network]) -> None:
        for network in networks:
            if self.budget.is_spent:
                return
            with suppress(SolverError):
                self._ask(network, min(self.timeout, self.budget.seconds_left))

    def _ask(self, network: Network, seconds: float, **more: str) -> tuple[dict[str, Any], float]:
        request = self.target.request(network, fraction_text if self.arithmetic else nearest_float)
        request |= more
        if self.as_lists:
            request["lists"] = True
        if self.arithmetic:
            request["arithmetic"] = self.arithmetic
        # A process that never runs the function itself has cached none of its floats.
        target = self.target.in_own_processes("traced") if self.arithmetic or more else self.target
        return ask(target.program, request, seconds)

    def roundoff(self, network: Network) -> Fraction:
        """The relative error in the solver's inputs, or zero if rounding them is no excuse."""
        name = (self.arithmetic or "float64").removeprefix("watch:").replace("wide", "float")
        arithmetic = get_arithmetic(name)
        if not self.excuses_conditioning:
            return Fraction(0)
        if arithmetic.precision is None or arithmetic.proved_digits:
            return Fraction(0)
        roundoff = Fraction(1, 2 ** math.floor(arithmetic.precision))
        # Whoever asks for more digits than the type has wants to hear of every rounding.
        if roundoff > self.tolerance.rtol:
            return Fraction(0)
        if not self.target.sight.has("routing"):
            return roundoff
        # The visits come from the traffic equations, whose condition is about their sum.
        visits = map(numeric, network.chains[0].visits.values())
        return roundoff * math.ceil(sum(visits) + len(network.stations))

    def _judged(self, case: Case, reply: Mapping[str, Any], trace: Mapping[str, Any]) -> Trial:
        if trace.get("leak"):
            message = f"not run in {self.arithmetic}: {trace['leak']}"
            return Trial(case, "leaked", message=message, where=trace["where"])
        if reply.get("error"):
            return self._raised(case, reply if self.target.call else {"error": reply["error"]})
        if reply.get("unsupported") is True:
            keys = (key for key in REPLY_KEYS if reply.get(key))
            dropped = [Ungraded(f"key {quoted(key)}", "the reply says unsupported") for key in keys]
            account = Account(case.network, ungraded=dropped)
            message = "it calls the model unsupported"
            return Trial(case, "unsupported", message=message, account=account)
        return self._graded(case, reply)

    def _raised(self, case: Case, reply: Mapping[str, Any]) -> Trial:
        """The trial of an error."""
        network = case.network
        message = str(reply["error"])[:_MOST_CHARACTERS]
        if is_on_the_edge(network, self.roundoff(network)):
            excuse = Ungraded("an error at critical load", f"ill-conditioned: {ON_THE_EDGE}")
            account = Account(network, excused=[excuse])
            return Trial(case, "ungraded", message=message, account=account)
        # To call a stable model unstable is a wrong answer, however well it is documented.
        is_untrue = (
            not network.is_finite
            and _CALLS_IT_UNSTABLE.search(message)
            and Extent.of(network).backlog < _CLEARLY_STABLE
        )
        promise = first_that_applies(reply.get("promises", ()), network)
        if promise and not is_untrue:
            reason = f'its docstring says "{promise[:_MOST_CHARACTERS]}"'
            account = Account(network, excused=[Ungraded("models that it refuses", reason)])
            return Trial(case, "unsupported", message=message, account=account)
        # With --takes, and in the protocol, only a docstring excuses a refusal.
        is_call = self.target.solver is None and not self.target.is_documented
        if reply.get("is_deliberate") and refuses_a_zero(message, network, of_any_kind=is_call):
            excuse = Ungraded("models with a zero, which it refuses", f'it says "{message}"')
            account = Account(network, excused=[excuse])
            return Trial(case, "unsupported", message=message, account=account)
        return Trial(
            case,
            "error",
            message=message,
            where=reply.get("raised_at"),
            is_misfit=reply.get("is_misfit", False),
            fetching=reply.get("fetching"),
        )

    def given(self, reply: Mapping[str, Any], network: Network) -> Given:
        """The claims of a reply. Raises `InputError` if it is malformed."""
        given = Given(self.ignore)
        sight = self.target.sight
        outputs = self.target.outputs
        if not outputs:
            sight = replace(sight, returns=frozenset(reply))
        strangers = [key for key in sight.of_another_queue(network) if key not in self.ignore]
        given.ungraded += [Ungraded(key, NOBODY_WAITS) for key in strangers]
        if outputs:
            kept = [output for output in outputs if output.measure not in strangers]
            read_parts(given, reply, kept, sight, network)
        else:
            own = {key: value for key, value in reply.items() if key not in strangers}
            read_reply(given, own, network, has_visits=sight.has_visits)
        return given

    def _graded(self, case: Case, reply: Mapping[str, object]) -> Trial:
        """The trial of a reply that should hold numbers."""
        network = case.network
        try:
            given = self.given(reply, network)
        except InputError as error:
            return Trial(case, "error", message=f"malformed reply: {error}")
        try:
            account = account_for_solver(given, network, self.tolerance, case.truth)
        except QnverifyError:
            beyond = Ungraded("a whole reply", "no reference is within the limits")
            account = Account(network, ungraded=[beyond])
        has_keys = self.target.outputs or set(reply) & set(REPLY_KEYS)
        if not given.claims and not given.ignored and not has_keys:
            message = f"empty reply: it has none of {', '.join(REPLY_KEYS)}"
            return Trial(case, "error", message=message, account=account)
        if account.findings:
            account = excuse_ill_conditioned(
                account, given.claims, self.tolerance, self.roundoff(network)
            )
        if account.grades:
            return self.with_verdict(Trial(case, "accurate", account=account), account.grades)
        if not account.ungraded and not account.excused:
            empty = Ungraded("a whole reply", "it holds no number to grade")
            account = replace(account, ungraded=[empty])
        return Trial(case, "ungraded", message="it gave no number to grade", account=account)

    def with_verdict(self, trial: Trial, grades: list[Grade]) -> Trial:
        """The trial as these of its grades would have it."""
        gravest = worst(grades)
        # A number that passes by another rule, such as zero for what no float can hold, has no
        # digits to count.
        counted = [
            grade.digits
            for grade in grades
            if not grade.passes or grade.digits >= self.tolerance.digits
        ]
        return replace(
            trial,
            verdict="accurate" if gravest.passes else gravest.verdict,
            digits=shown_digits(min(counted, default=math.inf), 17),
            worst=gravest,
        )
