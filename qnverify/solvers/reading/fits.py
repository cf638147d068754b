"""How well one way of calling a routine fits the probes, and the flags that say it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qnverify.formats.claims import Ungraded
from qnverify.model.measures import LOSS
from qnverify.model.vocabulary import MEASURES
from qnverify.solvers.outputs import Output
from qnverify.solvers.paths import Path, Step, path_text
from qnverify.solvers.reading.matching import Match
from qnverify.solvers.reading.naming import output_name
from qnverify.solvers.reading.proposals import Proposal
from qnverify.solvers.sight import Sight


@dataclass(frozen=True)
class Fit:
    """A call, tried on the probes.

    Attributes
    ----------
    answered
        How many of the `probes` it returned for.
    error
        What it raised on the first one that it failed.
    keys
        The fields of its result, or for a tuple its places.
    steps, uncalled
        The result's methods that may have to be called first, and those that were left alone.
    """

    proposal: Proposal
    code: str
    sight: Sight
    matches: Sequence[Match] = ()
    probes: int = 0
    answered: int = 0
    error: str | None = None
    keys: Sequence[str | int] = ()
    steps: Sequence[str] = field(default=())
    uncalled: Sequence[str] = field(default=())

    def count(self, standing: str) -> int:
        return sum(match.standing == standing for match in self.matches)

    @property
    def graded(self) -> list[Match]:
        return [match for match in self.matches if match.output is not None]

    @property
    def is_flawless(self) -> bool:
        """Whether it has something to grade, and all of that is right on every probe."""
        return bool(self.graded) and all(match.agreements >= self.probes for match in self.graded)

    @property
    def confirmations(self) -> int:
        """How many outputs that say much are right on every probe."""
        right = [match for match in self.matches if match.standing == "right"]
        return sum(match.agreements >= self.probes for match in right)

    @property
    def is_confirmed(self) -> bool:
        return self.confirmations > 0

    @property
    def lacks_loss(self) -> bool:
        """Whether it fits a loss system, and has nothing by which its flags would ask for one."""
        kinds = {match.output.kind for match in self.graded if match.output}
        return self.sight.is_loss and LOSS not in kinds and "line_count" not in self.code

    @property
    def returns(self) -> tuple[str, ...]:
        """The words of `--returns` for what is graded."""
        outputs = {match.leaf.path: match.output for match in self.graded if match.output}
        places: list[Path] = [(Step(key),) for key in self.keys if isinstance(key, int)]
        are_different = len({output.kind for output in outputs.values()}) == len(outputs)
        if len(places) > 1 and set(outputs) <= set(places) and are_different:
            words = [outputs.get(place) for place in places]
            return tuple("_" if each is None else str(replace(each, key=None)) for each in words)
        used = {path[0].key for path in outputs if path}
        inner = {match.leaf.path[0].key for match in self.matches if match.leaf.path}
        # The places of a list that is graded whole are no parts of it.
        keys = [key for key in self.keys if isinstance(key, str) or used & set(self.keys)]
        has_others = not used.issuperset([*keys, *inner])
        return (*map(_word, outputs.values()), *(["..."] if has_others else []))

    @property
    def ungraded(self) -> list[Ungraded]:
        """The outputs that are no input and yet are not graded. A list counts as one."""
        in_part = {match.leaf.whole for match in self.matches if match.standing != "ungraded"}
        found = []
        for match in self.matches:
            leaf = match.leaf
            if leaf.whole is not None:
                lead = "the rest of " if leaf.whole in in_part else ""
                what = lead + _label(leaf.whole)
                found.append(Ungraded(what, "it equals no measure that we know"))
            elif match.standing == "ungraded":
                found.append(Ungraded(leaf.label or _label(leaf.path), match.reason))
        for name in self.uncalled:
            if output_name(name).measures:
                found.append(Ungraded(name, "it is named for a measure, and takes an argument"))
        for name in self.proposal.dropped:
            reason = "it keeps its default, since the routine gave no numbers with ours"
            found.append(Ungraded(f"the parameter {name}", reason))
        return list(dict.fromkeys(found))

    @property
    def sentences(self) -> list[str]:
        """What the flags alone may not make plain."""
        said = [sentence for match in self.graded for sentence in _conventions(match)]
        said += self.proposal.remarks
        if self.count("wrong") and not self.count("right"):
            said.append(
                "no output was right in every experiment, so the call rests on the names; "
                "if the routine solves another model, its findings do not apply"
            )
        inputs = [match.leaf for match in self.matches if match.standing == "input"]
        if inputs:
            names = dict.fromkeys(leaf.label or _label(leaf.path) for leaf in inputs)
            said.append(f"these only repeat an input or a setting: {', '.join(names)}")
        if self.proposal.defaults:
            said.append(f"these keep their defaults: {', '.join(self.proposal.defaults)}")
        if self.uncalled:
            said.append(f"these methods were not called: {', '.join(self.uncalled)}")
        return said


def _word(output: Output) -> str:
    return str(replace(output, key=None) if output.key == output.kind else output)


def _label(path: Path) -> str:
    if len(path) == 1 and isinstance(path[0].key, str) and not path[0].arguments:
        return path[0].key
    if path == (Step(-1),):
        return "the result"
    if path and isinstance(path[0].key, int):
        first = "the last value" if path[0].key < 0 else f"value {path[0].key + 1}"
        return f"{first} {path_text(path[1:])}".strip()
    return path_text(path) or "the result"


def _conventions(match: Match) -> list[str]:
    output = match.output
    assert output is not None
    what = match.leaf.label or _label(match.leaf.path)
    said = []
    if output.factor == 100:
        said.append(f"the numbers of {what} are percentages")
    elif output.factor != 1:
        said.append(
            f"the numbers of {what} are in another unit: {output.factor} times {output.kind}"
        )
    if match.leaf.is_last:
        said.append(f"only the last entry of {what.removesuffix('[-1]').strip()} is graded")
    totals = {"chains": output.all_chains, "queues": output.all_queues}
    if axes := [axis for axis, is_total in totals.items() if is_total]:
        said.append(f"the numbers of {what} are totals over the {' and the '.join(axes)}")
    meanings = match.leaf.name.measures
    is_plain = output.kind in meanings[:1] and match.standing != "wrong" and match.leaf.name.symbol
    is_doubtful = len(meanings) > 1 and "residence_time" not in meanings
    if is_doubtful and output.kind in meanings and not is_plain:
        meaning = MEASURES[output.kind].meaning
        said.append(
            f"of its two usual meanings, {what} has this one: {meaning[0].lower()}{meaning[1:]}"
        )
    return said
