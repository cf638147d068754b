"""Every solver in a source. Only what reads as one in all its required parameters is called."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from qnverify.running.errors import InputError, quoted, suggestion
from qnverify.solvers.calls import Call
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.programs import served_program
from qnverify.solvers.reading import naming
from qnverify.solvers.reading.experiments import Laboratory, UnreadError
from qnverify.solvers.reading.fits import Fit
from qnverify.solvers.reading.judging import Judge
from qnverify.solvers.reading.plans import Plan, plans_of
from qnverify.solvers.reading.proposals import proposals
from qnverify.solvers.reading.settling import read, target_of, unreadable
from qnverify.solvers.targets import Target

_OPTIONAL_FEATURES = ("capacity", "waiting_room", "sources", "patience", "patience_rate")
_CUSTOMARY_LETTERS = ({"d", "n"}, {"s", "v", "n"}, {"l", "n", "z"}, {"s", "n", "z"})


@dataclass(frozen=True)
class Candidate:
    """Something in a source. It has the `plans` that reach it, or else the `reason` to leave it."""

    name: str
    plans: Sequence[Plan] = ()
    reason: str | None = None


class Scanner:
    """Reads one source, whose code all runs in the `folder`. Use it as a context manager."""

    def __init__(self, call: Call, folder: str, timeout: float) -> None:
        self._call = replace(call, code="")
        self._wanted = call.routine
        if call.code and not call.routine:
            raise InputError(
                f"{quoted(str(call))} is a call; give it as --{call.language} SOURCE:CODE"
            )
        self._folder = folder
        self._language = LANGUAGES[call.language]
        program = served_program(self._call, call.source, folder=folder)
        self._laboratory = Laboratory(self._call, program, timeout)

    def __enter__(self) -> "Scanner":
        return self

    def __exit__(self, *details: object) -> None:
        self._laboratory.__exit__(*details)

    def candidates(self) -> list[Candidate]:
        """All that the source has, or that has the wanted name. No function is called for this."""
        wanted = self._wanted
        routines = self._laboratory.routines(None)
        if wanted and wanted.partition(".")[0] not in [routine.name for routine in routines]:
            routines = self._laboratory.routines(wanted) or routines
        groups = [group for routine in routines for group in plans_of(routine, wanted)]
        if wanted:
            known = [group[0].name for group in groups]
            groups = [group for group in groups if f"{group[0].name}.".startswith(f"{wanted}.")]
            if not groups:
                advice = suggestion(wanted, known)
                raise InputError(f"{self._call.source} has no {quoted(wanted)}; {advice}")
        uses = Counter(group[0].name for group in groups)
        found = []
        for plans in groups:
            first = plans[0]
            is_shared = uses[first.name] > 1 and first.first.source != self._call.source
            name = f"{first.first.source}.{first.name}" if is_shared else first.name
            reason = self._reason_to_leave(plans)
            found.append(Candidate(name, () if reason else plans, reason))
        # A class that is audited through its methods was not left out.
        owners = {each.name.rpartition(".")[0] for each in found if each.reason is None}
        return [each for each in found if each.reason is None or each.name not in owners]

    def _reason_to_leave(self, plans: Sequence[Plan]) -> str | None:
        plan = plans[-1]
        if plan.first.problem:
            return plan.first.problem
        if plan.name == self._wanted or _takes_request(plan):
            return None
        if word := naming.other_model(plan.name):
            return f"its name has {word!r}, which suggests another problem or an inexact method"
        readable = [each for each in plans if proposals(each, self._language, reads_any_name=False)]
        if not readable:
            return unreadable(self._call, plan).reason
        if plan.first.returns_nothing:
            return "it returns nothing"
        if naming.is_action((plan.method or plan.first).name):
            return "its name says that it does something else than solve"
        if not _reads_as_solver(readable[0]):
            return "only single letters suggest that it is a solver; name it to have it tried"
        return None

    def likeliest_call(self, candidate: Candidate) -> Call:
        """The call that would be tried first."""
        for plan in candidate.plans:
            call = self._call_in(plan)
            if _takes_request(plan):
                return replace(call, code=plan.name)
            found = proposals(plan, self._language, reads_any_name=plan.name == self._wanted)
            # Whether it takes several chains, only an experiment tells.
            for proposal in sorted(
                found, key=lambda each: each.kind == "several chains" and each.cost >= 0
            ):
                return replace(call, code=plan.code(self._language, proposal.arguments, ()))
        raise unreadable(self._call, candidate.plans[-1])

    def targets(self, candidate: Candidate, returns: Sequence[str] = ()) -> list[Target]:
        """Its readings, each ready for an audit. Raises `UnreadError` if it has none."""
        plan = candidate.plans[0]
        call = self._call_in(plan)
        program = served_program(call, candidate.name, folder=self._folder)
        if _takes_request(plan):
            option = ("--python", str(replace(call, code=plan.name)))
            call = replace(call, code=f"{plan.name}(request)")
            return [Target(candidate.name, program, option, call, tuple(returns))]
        is_wanted = plan.name == self._wanted
        fits = read(self._laboratory, candidate.plans, returns, reads_any_name=is_wanted)
        named = [(candidate.name, fits[0])]
        named += [(f"{candidate.name} ({_kind_of_queue(fit)})", fit) for fit in fits[1:]]
        named += self._without_options(candidate, fits[0], returns)
        return [target_of(fit, name, call, program, returns) for name, fit in named]

    def _without_options(
        self, candidate: Candidate, fit: Fit, returns: Sequence[str]
    ) -> list[tuple[str, Fit]]:
        """A bound, sources or a patience that may be left out are another branch of the code."""
        found = []
        arguments = fit.proposal.arguments
        plans = [each for each in candidate.plans if len(each.parameters) == len(arguments)]
        for place, (parameter, _) in enumerate(plans[0].parameters):
            if arguments[place] in _OPTIONAL_FEATURES and parameter.default in ("None", "inf"):
                fewer = (*arguments[:place], None, *arguments[place + 1 :])
                proposal = replace(fit.proposal, arguments=fewer, remarks=(), guessed=None)
                with suppress(UnreadError):
                    (other, *_) = Judge(self._laboratory, plans[0], returns).readings([proposal])
                    found.append((f"{candidate.name} (without {parameter.name})", other))
        return found

    def _call_in(self, plan: Plan) -> Call:
        return replace(self._call, source=plan.first.source or self._call.source)


def _takes_request(plan: Plan) -> bool:
    is_function = not plan.first.is_class and not plan.takes_self
    return is_function and [parameter.name for parameter in plan.first.required] == ["request"]


def _kind_of_queue(fit: Fit) -> str:
    return "as a loss system" if fit.sight.is_loss else "with waiting"


def _reads_as_solver(plan: Plan) -> bool:
    """Whether more than single letters, which any function may have, speak for it."""
    text = " ".join([plan.name, *(stage.doc for stage in plan.stages)])
    if naming.is_about_queues(text) or naming.output_name(plan.last.name).measures:
        return True
    letters = {parameter.name.lower() for parameter, _ in plan.parameters}
    is_customary = any(customary <= letters for customary in _CUSTOMARY_LETTERS)
    return is_customary or any(cue.is_clear for _, cue in plan.parameters)
