"""From the fits of all a plan's proposals to the reading that we will stand by, or to none."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qnverify.solvers.calls import Call
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.paths import path_text
from qnverify.solvers.reading import naming
from qnverify.solvers.reading.cues import parameter_cue
from qnverify.solvers.reading.experiments import Laboratory, UnreadError
from qnverify.solvers.reading.fits import Fit
from qnverify.solvers.reading.meanings import ONE_QUEUE
from qnverify.solvers.reading.plans import Plan
from qnverify.solvers.reading.proposals import Proposal

_WITH_ALL_CONTAINERS = 12
"""So many proposals are also tried with tuples and dictionaries."""
_SAME_COST = 0.01
_NEAR_COST = 1.1
_NEUTRAL = re.compile(r"None|True|False|[01](?:\.0)?|inf|['\"].*|a \w+")
_ABOUT_VARIANCE = re.compile(r"(?i)(?:^|_)(?:s?cv|var|variance|sigma|std|sd|c[as]2?)(?:_|$)")
_SAYS_NETWORK = re.compile(r"(?i)network|tandem|jackson|stations|nodes|class")
_SAYS_SEVERAL = re.compile(r"(?i)multi.?(?:class|chain)|\b(?:classes|chains)\b|(?:per|each) class")


def flags(call: Call, code: str, returns: Sequence[str]) -> str:
    """The flags of a reading, as they would be typed."""
    words = [f"--{call.language}", str(replace(call, code=code))]
    return shlex.join([*words, "--returns", ",".join(returns)] if returns else words)


class Judge:
    """Finds the readings of one plan. `returns` are the user's own words, if they gave any."""

    def __init__(self, laboratory: Laboratory, plan: Plan, returns: Sequence[str] = ()) -> None:
        self._laboratory = laboratory
        self._plan = plan
        self._returns = returns
        self._call = replace(laboratory.call, source=plan.first.source or laboratory.call.source)
        self._language = LANGUAGES[self._call.language]
        self._text = " ".join([plan.name, *(stage.doc for stage in plan.stages)])

    def readings(self, proposals: Sequence[Proposal]) -> list[Fit]:
        """The best fit, and any for another kind of queue. Raises `UnreadError` if none fits."""
        self._laboratory.begin()
        groups = self._without_broadcasts(self._filled_first(proposals))
        groups.sort(key=lambda group: self._rank(group[0]), reverse=True)
        best, *others = groups[0]
        self._require_one(best, [group[0] for group in groups[1:]])
        return trusted(best, others, self._call, self._doubt(best))

    def _filled_first(self, proposals: Sequence[Proposal]) -> list[list[Fit]]:
        """The fits of the proposals, with those that drop a parameter only as a last resort.

        An optional parameter that reads as ours keeps its default only if the routine gives
        nothing with it filled. Otherwise a fault in its handling would pass unseen.
        """
        groups = self._tried([proposal for proposal in proposals if not proposal.dropped])
        bests = [group[0] for group in groups]
        if any(fit.is_confirmed and not _is_open_network(fit) for fit in bests):
            return groups
        answering = {fit.proposal.kind for fit in bests if fit.answered}
        dropping = [proposal for proposal in proposals if proposal.dropped]
        if answering:
            kinds = {ONE_QUEUE.name} - answering
            dropping = [proposal for proposal in dropping if proposal.kind in kinds]
        return groups + self._tried(dropping)

    def _without_broadcasts(self, groups: list[list[Fit]]) -> list[list[Fit]]:
        """A formula for one queue runs on arrays too, and is no solver of networks for that."""
        as_one_queue = [group[0] for group in groups if group[0].proposal.kind == ONE_QUEUE.name]
        if any(fit.is_confirmed for fit in as_one_queue):
            return [group for group in groups if not _is_open_network(group[0])]
        if not any(fit.answered for fit in as_one_queue) or _SAYS_NETWORK.search(self._text):
            return groups
        return [group for group in groups if group[0].is_flawless or not _is_open_network(group[0])]

    def _tried(self, proposals: Sequence[Proposal]) -> list[list[Fit]]:
        """Each proposal's fits, the best first. After a confirmed one come only its equals."""
        groups = []
        enough = float("inf")
        for place, proposal in enumerate(proposals):
            if proposal.cost > enough or (place > 1 and self._laboratory.is_tired):
                break
            tries = []
            for contained in self._in_containers(proposal, place):
                tries.append(self._fits(contained))
                if tries[-1][0].count("right") or self._laboratory.is_tired:
                    break
            group = max(tries, key=lambda group: (*self._rank(group[0]), group[0].answered))
            groups.append(group)
            if group[0].is_confirmed:
                margin = _SAME_COST if group[0].is_flawless else _NEAR_COST
                enough = min(enough, proposal.cost + margin)
        return groups

    def _in_containers(self, proposal: Proposal, place: int) -> Iterator[Proposal]:
        forms = list(self._language.containers[: None if place < _WITH_ALL_CONTAINERS else 2])
        annotations = " ".join(parameter.annotation for parameter, _ in self._plan.parameters)
        if re.search(r"(?i)\blist\b", annotations) and "ndarray" not in annotations:
            forms[:2] = forms[1::-1]
        contained = (proposal.contained(form, self._language) for form in forms)
        return iter(dict.fromkeys(contained))

    def _fits(self, proposal: Proposal, steps: Sequence[str] = ()) -> list[Fit]:
        plan = self._plan
        call = replace(self._call, code=plan.code(self._language, proposal.arguments, steps))
        is_whole_object = plan.method is not None and plan.method.name in steps
        fits = self._laboratory.fits(
            call,
            proposal,
            None if is_whole_object else plan.last,
            returns=self._returns,
            parameters=[parameter.name for parameter, _ in plan.parameters],
            names_units=naming.names_a_unit(self._text),
            methods=plan.timed_methods(),
        )
        if naming.Notation.of(plan.name).is_bounded is False:
            # Its name says that nobody is lost, so a loss system's means are a fault.
            fits = [fit for fit in fits if not fit.lacks_loss] or fits
        called = [*steps, *(stage.name for stage in plan.stages)]
        fits = [
            replace(fit, uncalled=[name for name in fit.uncalled if name not in called])
            for fit in by_merit(fits)
        ]
        if not plan.first.is_class or (steps and not (is_whole_object and len(steps) == 1)):
            return fits
        # A method that returns nothing leaves its results in the object.
        if plan.method and not steps and fits[0].error == "it returns None":
            return self._fits(proposal, [plan.method.name])
        more = [step for step in fits[0].steps if step not in steps and naming.is_verb(step)]
        if not more or (plan.method and not steps):
            return fits
        stepped = self._fits(proposal, [*steps, *more])
        return max(stepped, fits, key=lambda group: (*self._rank(group[0]), len(group[0].graded)))

    def _rank(self, fit: Fit) -> tuple[float, ...]:
        preference = 0
        if fit.proposal.kind == "several chains":
            # Code for one chain may run on several by broadcasting, and is not wrong for that.
            is_meant = fit.proposal.cost < 0 or _SAYS_SEVERAL.search(self._text)
            preference = 1 if fit.is_flawless or (is_meant and not fit.proposal.guessed) else -1
        right = fit.count("right")
        return (
            bool(right),
            bool(right) * preference,
            fit.confirmations,
            right,
            sum(match.agreements > 0 for match in fit.graded),
            bool(fit.graded),
            bool(fit.answered),
            -fit.proposal.cost,
        )

    def _require_one(self, best: Fit, rivals: Sequence[Fit]) -> None:
        """Raise `UnreadError` if another reading is as good and means something else."""
        if not best.graded:
            return
        if best.proposal.overruled:
            name = best.proposal.overruled
            reason = f"it fits only if its parameter {name} is not what its name or its doc says"
            raise UnreadError(reason, f"If that is so, give: {self._flags(best)}")
        for rival in rivals:
            is_as_good = self._rank(rival)[:-1] == self._rank(best)[:-1]
            is_as_likely = abs(rival.proposal.cost - best.proposal.cost) < _SAME_COST
            if is_as_good and is_as_likely and _meaning(rival) != _meaning(best):
                choice = f"{self._flags(best)}  or {self._flags(rival)}"
                raise UnreadError("two readings fit it equally well", f"Give one: {choice}")

    def _flags(self, fit: Fit) -> str:
        return flags(self._call, fit.code, self._returns or fit.returns)

    def _doubt(self, fit: Fit) -> str | None:
        """Why the outputs that are wrong on the probes may be so only by our own misreading."""
        proposal = fit.proposal
        wrong = [match for match in fit.graded if match.standing == "wrong"]
        if fit.is_flawless:
            return None
        module = self._call.source.rpartition("/")[2]
        doc = self._plan.summary if fit.is_confirmed else self._text
        if word := naming.other_model(self._plan.name, f"{module} {doc}"):
            return f"it speaks of {word!r}, so it may solve another model, or solve ours roughly"
        if proposal.guessed and not fit.is_confirmed:
            return f"we cannot tell what its parameter {proposal.guessed} is"
        if fit.is_confirmed or (not wrong and not fit.count("right")):
            return None
        for (parameter, _), argument in zip(self._plan.parameters, proposal.arguments, strict=True):
            is_setting = not _NEUTRAL.fullmatch(parameter.default or "None")
            if argument is None and (is_setting or _ABOUT_VARIANCE.search(parameter.name)):
                return f"its parameter {parameter.name} may change the model"
        for match in fit.matches:
            key = path_text(match.leaf.path[-1:])
            is_staffing = parameter_cue(key, "").costs.get("server_count") == 0
            is_one = all(array is None or (array == 1).all() for array in match.leaf.arrays)
            if is_staffing and not is_one and not fit.sight.has_servers:
                return "it seems to choose the servers itself"
        is_borne_out = any(match.agreements for match in fit.graded)
        is_known = naming.names_a_model(f"{self._plan.name} {self._plan.summary}")
        if proposal.is_against or (proposal.is_doubtful and not is_borne_out):
            return "its names leave open what its parameters are"
        is_hinted = bool(wrong) and all(match.leaf.name.is_hint for match in wrong)
        if (is_hinted or not proposal.is_clear) and not (is_known or is_borne_out):
            return "its names do not say enough"
        return None


def _is_open_network(fit: Fit) -> bool:
    """Whether it is a network with nothing but arrays of rates, as one queue's formula takes."""
    is_network = fit.proposal.kind in ("one chain", "several chains")
    return is_network and not fit.sight.has("population", "populations", "routing")


def by_merit(fits: Sequence[Fit]) -> list[Fit]:
    """The fits of one call to several kinds of queue, the best first."""

    def merit(fit: Fit) -> tuple[int, ...]:
        is_usable = fit.count("right") or not fit.lacks_loss
        return fit.count("right"), bool(is_usable) * len(fit.graded), fit.count("trivial")

    return sorted(fits, key=merit, reverse=True)


def _meaning(fit: Fit) -> tuple[object, ...]:
    kinds = [match.output and match.output.kind for match in fit.matches]
    # Where nothing is right, the arguments that we would blame it for matter too.
    return fit.sight.names, kinds, None if fit.count("right") else fit.code


def trusted(best: Fit, others: Sequence[Fit], call: Call, doubt: str | None) -> list[Fit]:
    """The best fit of a call, and its `others` as far as they grade what that one does not.

    One with something wrong comes first. Raises `UnreadError` if the best will not do.
    """
    returns = best.returns if best.graded else ["MEASURE"]
    nearest = f"The nearest call, to edit: {flags(call, best.code, returns)}"
    if not best.answered:
        raise UnreadError(f'no reading fits: the likeliest ends in "{best.error}"', nearest)
    if best.matches and best.count("input") == len(best.matches):
        left = f", apart from its methods {', '.join(best.uncalled)}" if best.uncalled else ""
        raise UnreadError(f"it gives only its inputs or the load{left}", nearest, is_solver=False)
    if not best.graded:
        raise UnreadError(f"no reading fits: {_nothing_to_grade(best)}", nearest)
    if best.lacks_loss:
        best = replace(best, code=re.sub(r"\bserver_count\b(?!\s*[=:])", "line_count", best.code))
    if best.lacks_loss:
        raise UnreadError("it solves a loss system of one line, and no flag asks for those alone")
    if doubt:
        raise UnreadError(f"no reading fits: its numbers are not ours, and {doubt}", nearest)
    found = [best]
    for other in others:
        taken = {match.leaf.path for match in best.graded}
        own = [
            match
            for match in other.graded
            if match.leaf.path not in taken
            and (
                match.standing == "right"
                or (match.standing == "wrong" and not match.leaf.name.symbol)
            )
        ]
        second = replace(other, matches=own, uncalled=())
        if own and not second.lacks_loss:
            paths = {match.leaf.path for match in own}
            rest = [match for match in best.matches if match.leaf.path not in paths]
            found = [replace(best, matches=rest), second]
    return sorted(found, key=lambda fit: not fit.count("wrong"))


def _nothing_to_grade(fit: Fit) -> str:
    entries = fit.ungraded
    if len(entries) == 1:
        return f"{entries[0].what} is not graded, as {entries[0].reason}"
    if entries:
        return "nothing that it returns equals a measure that we know"
    return "it returns no number"
