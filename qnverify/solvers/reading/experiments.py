"""Calls on the probes, in a process that is used for nothing else."""

import json
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy

from qnverify.formats.claims import Claim
from qnverify.model.measures import LOSS, Measure
from qnverify.model.numbers import nearest_float
from qnverify.running.errors import InputError
from qnverify.solvers.arguments import arguments
from qnverify.solvers.calls import Call
from qnverify.solvers.outputs import read_outputs
from qnverify.solvers.paths import Step, path_text, read_path
from qnverify.solvers.process import Program, SolverError, ask, stop_solvers
from qnverify.solvers.reading.fits import Fit
from qnverify.solvers.reading.leaves import Leaf, Unfolding
from qnverify.solvers.reading.matching import Matcher
from qnverify.solvers.reading.naming import Name, output_name, result_name
from qnverify.solvers.reading.probes import Probe, probes
from qnverify.solvers.reading.proposals import Proposal
from qnverify.solvers.routines import Routine
from qnverify.solvers.sight import Sight
from qnverify.solvers.targets import sight_of

_LISTING_SECONDS = 120.0
_MOST_SILENCES = 3
_SHARE_OF_TIMEOUT = 0.5


class UnreadError(InputError):
    """No reading of a routine fits, or two do.

    `reason` is the message without its advice. It `is_solver` unless it turned out to be none.
    """

    def __init__(self, reason: str, advice: str = "", *, is_solver: bool = True) -> None:
        super().__init__(". ".join(filter(None, (reason, advice))))
        self.reason = reason
        self.is_solver = is_solver


class Laboratory:
    """Where a source's routines are looked at and tried. Use it as a context manager."""

    def __init__(self, call: Call, program: Program, timeout: float) -> None:
        self.call = call
        self._program = replace(program, token=uuid.uuid4().hex)
        self.timeout = timeout
        self._replies: dict[str, dict[str, Any]] = {}
        self._silences = 0
        self._seconds = 0.0

    def begin(self) -> None:
        """Start on another routine, with new allowances of time and of silences."""
        self._silences = 0
        self._seconds = 0.0

    @property
    def is_tired(self) -> bool:
        """Whether the routine is so slow that no more readings of it should be tried."""
        return self._seconds > self.timeout * _SHARE_OF_TIMEOUT

    def __enter__(self) -> "Laboratory":
        return self

    def __exit__(self, *_: object) -> None:
        stop_solvers(self._program.token)

    def load(self) -> None:
        """Raise `InputError` if the source does not load, or lacks a name that the call has."""
        self._asked({"id": 0, "code": "0", "values": {}, "wanted": "layout", "methods": []})

    def routines(self, name: str | None) -> list[Routine]:
        """The source's public ones, or the one with this name. None of them is called."""
        request = {"id": 0, "code": name or "", "wanted": "routines"}
        try:
            reply, _ = ask(self._program, request, _LISTING_SECONDS)
        except SolverError as error:
            raise InputError(f"cannot look into {self.call.source}: {error}") from None
        if "error" in reply:
            raise InputError(reply["error"])
        return [Routine.from_dict(entry) for entry in json.loads(reply["found"])]

    def fits(
        self,
        call: Call,
        proposal: Proposal,
        routine: Routine | None,
        *,
        returns: Sequence[str] = (),
        parameters: Sequence[str] = (),
        methods: Sequence[Step] = (),
        names_units: bool = False,
    ) -> list[Fit]:
        """How the call fits each kind of queue that its arguments may describe.

        The result is the `routine`'s. `parameters` are the names of the user's own, and `methods`
        are those of the result that take one of our names. If its documentation `names_units` of
        time, an output may be in another.
        """
        sight = sight_of(call, read_outputs(returns))
        if not sight.is_one_queue or returns:
            methods = ()
        sight = replace(sight, names=sight.names.union(*(step.arguments for step in methods)))
        sights = [sight]
        if not returns and (as_loss := replace(sight, returns=frozenset({LOSS}))).is_loss:
            sights += [] if sight.has("patience", "patience_rate", "population") else [as_loss]
        found = []
        for each in sights:
            fit = Fit(proposal, call.code, each)
            if each.families and (chosen := probes(each)):
                replies = self._replies_to(call, each, chosen, returns, methods)
                fit = _with_replies(fit, replies)
                if fit.answered:
                    is_scaled = any(" * " in (code or "") for code in proposal.arguments)
                    has_units = names_units or is_scaled
                    matcher = Matcher(each, chosen, parameters, has_units=has_units)
                    if returns:
                        fit = _as_named(fit, replies, chosen, matcher, returns)
                    else:
                        fit = _as_found(fit, replies, chosen, matcher, routine)
            found.append(fit)
        return found

    def _replies_to(
        self,
        call: Call,
        sight: Sight,
        chosen: Sequence[Probe],
        returns: Sequence[str],
        methods: Sequence[Step],
    ) -> list[dict[str, Any]]:
        def reply(probe: Probe) -> dict[str, Any]:
            network = probe.network
            request = {
                "id": 0,
                "source": call.source,
                "code": call.code,
                "values": arguments(sight, network, nearest_float, sorted(sight.names)),
                "returns": returns,
                "shape": [len(sight.rows(network)), len(network.chains)],
                "methods": [path_text((step,)) for step in methods],
            }
            return self._asked(request if returns else request | {"wanted": "layout"})

        first = reply(chosen[0])
        # A call that fails on the first probe and on the plainest is worth no more.
        if "error" in first and "error" in reply(chosen[-1]):
            return [first]
        return list(map(reply, chosen))

    def _asked(self, request: dict[str, Any]) -> dict[str, Any]:
        key = json.dumps(request)
        if key not in self._replies:
            try:
                self._replies[key], seconds = ask(self._program, request, self.timeout)
                self._seconds += seconds
            except SolverError as error:
                self._replies[key] = {"error": str(error)}
                self._silences += 1
                if self._silences >= _MOST_SILENCES:
                    raise UnreadError(f"on small, easy models it gave {error}") from None
        return self._replies[key]


def _with_replies(fit: Fit, replies: Sequence[dict[str, Any]]) -> Fit:
    errors = [reply["error"] for reply in replies if "error" in reply]
    answered = len(replies) - len(errors)
    # Code for one chain may get through those probes that have only one.
    if fit.proposal.kind == "several chains" and all("error" in reply for reply in replies[:3]):
        answered = 0
    return replace(fit, probes=len(replies), answered=answered, error=next(iter(errors), None))


def _as_found(
    fit: Fit,
    replies: Sequence[dict[str, Any]],
    chosen: Sequence[Probe],
    matcher: Matcher,
    routine: Routine | None,
) -> Fit:
    """The fit, with a match for every number that came back."""
    layouts = [json.loads(reply.get("found", "null")) for reply in replies]
    unfolding = Unfolding(layouts, chosen, *_names_of_results(routine))
    root = next((layout for layout in layouts if layout is not None), None)
    keys: list[str | int] = []
    if isinstance(root, dict):
        keys += [read_path(text)[0].key for text in root.get("fields", ())]
    elif isinstance(root, list) and not any(leaf.whole == () for leaf in unfolding.leaves):
        keys += range(len(root))
    return replace(
        fit,
        matches=list(map(matcher.match, unfolding.leaves)),
        keys=keys,
        steps=unfolding.steps,
        uncalled=unfolding.uncalled,
    )


def _names_of_results(routine: Routine | None) -> tuple[Name, list[tuple[str, Name]]]:
    """The name of the whole result, and if it is a tuple, the label and the name of each part."""
    if routine is None or routine.is_class:
        return Name(), []
    is_hint = not routine.has_declared_results
    parts = [(text, replace(output_name(text), is_hint=is_hint)) for text in routine.results]
    whole = result_name(routine.name, routine.doc)
    if not whole.measures and len(parts) == 1:
        whole = parts[0][1]
    return whole, parts


def _as_named(
    fit: Fit,
    replies: Sequence[dict[str, Any]],
    chosen: Sequence[Probe],
    matcher: Matcher,
    returns: Sequence[str],
) -> Fit:
    """The fit, with a match for each output that the user has named."""
    matches = []
    for output in read_outputs(returns):
        arrays = tuple(_floats(reply.get(str(output))) for reply in replies)
        # The numbers are station first by now.
        plain = replace(output, is_transposed=False)
        if all(probe.expected(plain) for probe in chosen):
            matches.append(matcher.match_as(Leaf((), Name((output.measure,)), arrays), plain))
    return replace(fit, matches=matches)


def _floats(texts: list[Any] | None) -> Any:
    def number(text: Any) -> float:
        try:
            return nearest_float(Claim.of(Measure(""), text, "").value)
        except InputError:
            return float("nan")

    return texts and numpy.array(list(map(number, texts)))
