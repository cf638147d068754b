"""From a solver, with as much as the user said of it, to a target that is ready to be asked."""

from collections.abc import Sequence
from dataclasses import replace

from qnverify.formats.claims import Ungraded
from qnverify.formats.protocol import MEASURE_KEYS, REPLY_KEYS
from qnverify.model.network import Network
from qnverify.running.errors import InputError, quoted, suggestion
from qnverify.solvers.calls import Call, name_of
from qnverify.solvers.functions import Solver
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.process import Program, SolverError, ask, stop_solvers
from qnverify.solvers.programs import served_program
from qnverify.solvers.reading.experiments import Laboratory, UnreadError
from qnverify.solvers.reading.fits import Fit
from qnverify.solvers.reading.judging import Judge, by_merit, flags, trusted
from qnverify.solvers.reading.plans import Plan, plans_of
from qnverify.solvers.reading.proposals import Proposal, by_our_names, proposals
from qnverify.solvers.routines import Parameter, Routine
from qnverify.solvers.targets import Target

USUAL_SECONDS = 10.0


def settled(solver: Solver, timeout: float = USUAL_SECONDS) -> Target:
    """The solver as a target. What was left unsaid is worked out, or `InputError` says why not."""
    call = solver._call
    name = str(call)
    if call.function is not None:
        name = f"{call.source}:{getattr(call.function, '__qualname__', '<function>')}"
    first = (call.routine or "").partition(".")[0]
    program = served_program(replace(call, code=first or call.code), name)
    with Laboratory(call, program, timeout) as laboratory:
        try:
            target = _Settling(solver, name, program, laboratory).target()
        except UnreadError as error:
            raise InputError(f"{name}: {error}") from None
    target.sight.require_models(name)
    return target


class _Settling:
    def __init__(self, solver: Solver, name: str, program: Program, laboratory: Laboratory) -> None:
        self._solver = solver
        self._call = solver._call
        self._name = name
        self._program = program
        self._laboratory = laboratory
        self._language = LANGUAGES[self._call.language]

    def target(self) -> Target:
        if self._call.routine is None:
            return self._with_code(self._call.code)
        if self._solver.takes:
            return self._with_code(self._code_of_takes())
        plans = self._plans()
        first = plans[0][0]
        with_request = f"{self._call.code}(request)"
        if self._takes_request(first):
            return self._as_given(with_request)
        for plan in plans[0] if self._solver.returns else ():
            if arguments := by_our_names(plan):
                return self._as_given(plan.code(self._language, arguments, ()))
        try:
            return self._inferred(plans)
        except UnreadError:
            if self._can_take_one(first) and self._answers(with_request):
                return self._as_given(with_request)
            raise

    def _answers(self, code: str) -> bool:
        """Whether a call of the protocol gives anything for a small model."""
        target = self._as_given(code).in_own_processes("trying")
        request = target.request(Network.from_demands(2, [1, 2]), float)
        try:
            return "error" not in ask(target.program, request, self._laboratory.timeout)[0]
        except SolverError:
            return False
        finally:
            stop_solvers(target.program.token)

    def _code_of_takes(self) -> str:
        """`--takes a,b` is short for the call `f(a, b)`."""
        routine = Routine(self._call.code)
        if self._call.language != "python":
            routine = self._plans()[0][0].first
        codes = [
            self._language.transposed(word.removesuffix(".T")) if word.endswith(".T") else word
            for word in self._solver.takes
        ]
        return self._language.invocation(routine, [(Parameter(code), code) for code in codes])

    def _plans(self) -> list[list[Plan]]:
        wanted = self._call.code
        groups = [
            group
            for routine in self._laboratory.routines(wanted)
            for group in plans_of(routine, wanted)
            if group[0].name == wanted or group[0].name.startswith(f"{wanted}.")
        ]
        if not groups:
            known = [routine.name for routine in self._laboratory.routines(None)]
            raise InputError(
                f"{self._call.source} has no {quoted(wanted)}; {suggestion(wanted, known)}"
            )
        if groups[0][0].first.problem == "it is not a function":
            raise InputError(f"cannot load {self._name}: it is not a function")
        return groups

    def _takes_request(self, plan: Plan) -> bool:
        """Whether it is a function of one parameter, perhaps with options."""
        if not self._can_take_one(plan) or plan.first.methods:
            return False
        is_one = len(plan.parameters) < 2 or plan.parameters[0][0].name == "request"
        return is_one or not proposals(plan, self._language, reads_any_name=False)

    def _can_take_one(self, plan: Plan) -> bool:
        required = plan.first.required
        is_one = len(required) < 2 and all(each.passing == "place" for each in required)
        return is_one and self._call.language == "python" and plan.method is None

    def _with_code(self, code: str) -> Target:
        """The target of a call whose arguments the user has given."""
        given = self._as_given(code)
        if not given.sight.families:
            self._laboratory.load()  # A misspelt name is the likelier mistake.
        if self._solver.returns or given.sight.has("request"):
            return given
        given.sight.require_models(self._name)
        call = replace(self._call, code=code)
        routine = self._routine_called(code)
        best, *others = by_merit(self._laboratory.fits(call, Proposal((), 0), routine))
        is_protocol = not {*REPLY_KEYS, "unsupported", "error"}.isdisjoint(best.keys)
        if self._solver.takes and (is_protocol or not best.answered):
            # Our own names for its keys say all that `--returns` would.
            return replace(given, returned=tuple(key for key in MEASURE_KEYS if key in best.keys))
        wrong = [match for match in best.graded if match.standing == "wrong"]
        is_guess = wrong and all(
            match.leaf.name.is_hint and not match.agreements for match in best.graded
        )
        doubt = "only its local variables say what they are" if is_guess else None
        return self._of_fits(trusted(best, others, call, doubt))

    def _routine_called(self, code: str) -> Routine | None:
        """The function whose result is the call's, if the call is that simple."""
        name = self._language.outermost_function(code)
        try:
            found = self._laboratory.routines(name) if name else []
        except InputError:
            return None
        return next((routine for routine in found if routine.name == name), Routine(name or ""))

    def _as_given(self, code: str) -> Target:
        solver = self._solver
        option = []
        if _can_be_named(self._name, is_function=self._call.function is not None):
            option = [f"--{self._call.language}", self._name]
            for flag, words in (("--takes", solver.takes), ("--returns", solver.returns)):
                option += [flag, ",".join(words)] if words else []
        call = replace(self._call, code=code, function=None, is_importable=self._is_importable)
        return Target(
            name=self._name,
            program=self._program,
            option=tuple(option) or None,
            call=call,
            returns=solver.returns,
            solver=solver if self._call.routine else None,
        )

    @property
    def _is_importable(self) -> bool:
        function = self._call.function
        is_plain = function is None or self._name.endswith(f":{name_of(function)}")
        return is_plain and _can_be_named(self._name, is_function=function is not None)

    def _inferred(self, groups: Sequence[Sequence[Plan]]) -> Target:
        found = []
        errors = []
        for plans in groups:
            try:
                found.append(
                    read(self._laboratory, plans, self._solver.returns, reads_any_name=True)
                )
            except UnreadError as error:
                errors.append(error)
            if found and plans is groups[0]:
                break
        if not found:
            raise errors[0]
        if len(found) > 1:
            calls = "  or ".join(flags(self._call, fits[0].code, fits[0].returns) for fits in found)
            advice = f"Audit them all with `qnverify audit {self._name}`, or give one: {calls}"
            raise UnreadError("several of its methods are solvers", advice)
        return self._of_fits(found[0])

    def _of_fits(self, fits: Sequence[Fit]) -> Target:
        """The target of the first reading. What only another grades is listed."""
        fit, *others = fits
        call = replace(self._call, function=None, is_importable=self._is_importable)
        target = target_of(fit, self._name, call, self._program, self._solver.returns)
        left = [
            Ungraded(
                word, f"it is about another queue; give {flags(call, other.code, other.returns)}"
            )
            for other in others
            for word in other.returns
            if word not in ("_", "...")
        ]
        return replace(target, ungraded=(*target.ungraded, *left))


def _can_be_named(name: str, *, is_function: bool) -> bool:
    """A script's own function, or a local one, has no name that a command could use."""
    return not is_function or not (name.startswith("__main__:") or "<" in name)


def target_of(
    fit: Fit, name: str, call: Call, program: Program, returns: Sequence[str] = ()
) -> Target:
    """The target of a reading. `returns` are the user's own words, if they gave any."""
    call = replace(call, code=fit.code)
    words = tuple(returns or fit.returns)
    option = (f"--{call.language}", str(call), "--returns", ",".join(words))
    return Target(
        name=name,
        program=program,
        option=option if call.is_importable else None,
        call=call,
        returns=words,
        reading=tuple(fit.sentences),
        ungraded=tuple(fit.ungraded),
        is_inferred=True,
    )


def read(
    laboratory: Laboratory, plans: Sequence[Plan], returns: Sequence[str], *, reads_any_name: bool
) -> list[Fit]:
    """The readings of the first of the plans that has any. Raises `UnreadError` if none has."""
    language = LANGUAGES[laboratory.call.language]
    errors = []
    for is_any in dict.fromkeys([False, reads_any_name]):
        for plan in plans:
            if found := proposals(plan, language, reads_any_name=is_any):
                try:
                    return Judge(laboratory, plan, returns).readings(found)
                except UnreadError as error:
                    errors.append(error)
        if errors:
            raise errors[0]
    raise unreadable(laboratory.call, plans[-1])


def unreadable(call: Call, plan: Plan) -> UnreadError:
    """The error for a plan whose parameters describe no model, with its call to fill in."""
    codes: list[str | None] = []
    unread = []
    for parameter, cue in plan.parameters:
        likeliest = min(cue.costs, key=cue.costs.__getitem__, default="?")
        codes.append(likeliest if parameter.default is None else None)
        if parameter.default is None and not cue.costs:
            unread.append(parameter.name)
    reason = plan.first.problem or "its parameters describe no model of ours"
    if unread:
        reason = f"its parameter {unread[0]} reads as none of a model's"
    code = plan.code(LANGUAGES[call.language], codes, ())
    call = replace(call, source=plan.first.source or call.source)
    return UnreadError(reason, f"The nearest call, to edit: {flags(call, code, ['MEASURE'])}")
