"""The arguments that a plan's parameters may stand for, the likeliest first.

Each name has a cost for each thing that it may mean. A proposal gives every parameter a meaning,
all in one kind of model and no role twice, and costs their sum.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from qnverify.model.vocabulary import OUR_NAMES, PARAMETERS
from qnverify.solvers.languages.base import Language
from qnverify.solvers.reading.cues import LOOSE, Cue
from qnverify.solvers.reading.meanings import ABSOLUTE_RATES, DELAY, KINDS, ONE_QUEUE, Kind, Meaning
from qnverify.solvers.reading.naming import Notation
from qnverify.solvers.reading.plans import Plan
from qnverify.solvers.reading.units import in_units
from qnverify.solvers.routines import Parameter
from qnverify.solvers.sight import Sight

_MOST_PROPOSALS = 300
_MOST_ASSIGNMENTS = 4000
_UNREAD = 4.0
"""The cost of a meaning for a name that says nothing."""
_KEPT_DEFAULT = 3.0
_AGAINST_THE_NOTATION = 3.0
_AGAINST_THE_ANNOTATION = 2.0
_AS_WAITING_ROOM = (
    "is the waiting room; if it is meant to count those in service too, that is a fault"
)
_BY_COLUMNS = (
    "has a column for each queue that is left; if it is meant to have a row, a transpose is missing"
)
_FROM_I_TO_J = re.compile(r"(?i)from (?:\w+ )?i\b to (?:\w+ )?j\b")
_SIDE_ROLES = ("within", "names", "count", "chains", "interval")
"""These do not change the model."""
_NEUTRAL_DEFAULTS = {"servers": ("1",), "think": ("0", "0.0"), "bound": ("None", "inf")}


_TABLES = ("demands", "visits", "service_times", "service_rates")
_ARRAYS = (
    *(name for name, term in PARAMETERS.items() if term.form == "array"),
    *("routing", "external_rates"),
)


@dataclass(frozen=True)
class Proposal:
    """An argument for each parameter, or `None` where it keeps its default.

    Attributes
    ----------
    is_doubtful
        Whether it rests on a guess that names cannot bear out, such as a unit.
    is_against
        Whether the routine's name, as Kendall's notation, says otherwise.
    is_clear
        Whether each name is the customary one for its meaning.
    defaults, dropped
        The parameters that keep their defaults, and those of them that surely are ours.
    guessed
        An option or a think time that is filled, though its name only hints at what it is.
    overruled
        A parameter that is given another thing than its doc says, or its name if that is ours.
    remarks
        On each choice that may be a convention of the code's, or else its fault.
    """

    arguments: tuple[str | None, ...]
    cost: float
    kind: str = ""
    is_doubtful: bool = False
    is_against: bool = False
    is_clear: bool = True
    defaults: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    guessed: str | None = None
    overruled: str | None = None
    remarks: tuple[str, ...] = ()

    def contained(self, form: str, language: Language) -> "Proposal":
        """The same with each array in another container, such as a list."""

        def contain(argument: str | None) -> str | None:
            if argument == language.absolute_rates:
                return argument if form == "{}" else language.containers[1].format(f"({argument})")
            if argument is None or argument.removesuffix(".T") not in _ARRAYS:
                return argument
            is_by_station = not argument.startswith(
                ("populations", "think_", "arrival_", "routing")
            )
            fits = is_by_station or "station_names" not in form
            return (form if fits else language.containers[1]).format(argument)

        return replace(self, arguments=tuple(map(contain, self.arguments)))


def proposals(plan: Plan, language: Language, *, reads_any_name: bool) -> list[Proposal]:
    """The cheapest ones. With `reads_any_name`, a name that says nothing may mean anything."""
    notation = Notation.of(plan.name)
    if notation == Notation():
        notation = Notation.of(plan.summary)
    found = list(_by_our_names(plan))
    for kind in KINDS:
        options = [_options(kind, *pair, reads_any_name) for pair in plan.parameters]
        for meanings in islice(_assignments(options, frozenset()), _MOST_ASSIGNMENTS):
            if _is_whole(kind, meanings):
                proposal = _proposal(plan, kind, meanings, notation)
                found += _variants(plan, proposal, meanings, language)
    cheapest: dict[tuple[str | None, ...], Proposal] = {}
    for proposal in sorted(found, key=lambda proposal: proposal.cost):
        cheapest.setdefault(proposal.arguments, proposal)
    return list(cheapest.values())[:_MOST_PROPOSALS]


def by_our_names(plan: Plan) -> tuple[str | None, ...] | None:
    """The arguments of a plan whose required parameters all bear names of ours that go together."""
    names = [parameter.name for parameter, _ in plan.parameters]
    arguments = tuple(name if name in OUR_NAMES else None for name in names)
    for (parameter, cue), argument in zip(plan.parameters, arguments, strict=True):
        if argument is None and (parameter.default is None or cue.is_clear):
            return None
    forms = {PARAMETERS[name].form for name in filter(None, arguments)}
    has_array = "array" in forms and set(names).intersection(_ARRAYS) != {"demands"}
    if "one queue" in forms and (has_array or {"population", "arrival_rate"} <= set(names)):
        return None
    return arguments if Sight(frozenset(filter(None, arguments))).families else None


def _by_our_names(plan: Plan) -> Iterator[Proposal]:
    arguments = by_our_names(plan)
    if arguments is not None:
        is_several = not {"populations", "arrival_rates"}.isdisjoint(arguments)
        yield Proposal(arguments, -1.0, "several chains" if is_several else "")


def _options(kind: Kind, parameter: Parameter, cue: Cue, reads_any_name: bool) -> list[Meaning]:
    """What one parameter may be in this kind of model, each with its whole cost."""
    is_required = parameter.default is None
    options = []
    for meaning in kind.meanings:
        cost = cue.costs.get(meaning.term)
        if cost is None and is_required and reads_any_name and not cue.is_clear:
            is_plain = not meaning.code and meaning.term != "service_times"
            cost = _UNREAD if is_plain or meaning.term in ("service_times", "interval") else None
        if cost is None or (cost >= LOOSE and not is_required) or not _suits_default(parameter):
            continue
        if _goes_against_annotation(parameter, meaning):
            cost += _AGAINST_THE_ANNOTATION
        is_doubtful = meaning.is_doubtful or cost >= LOOSE
        options.append(replace(meaning, cost=meaning.cost + cost, is_doubtful=is_doubtful))
    if not is_required:
        options.append(Meaning("", "", cost=_KEPT_DEFAULT if cue.costs else 0))
    return sorted(options, key=lambda meaning: meaning.cost)


def _suits_default(parameter: Parameter) -> bool:
    """Whether a number could stand where the default does."""
    return not re.match(r"""True|False|["']""", parameter.default or "")


def _goes_against_annotation(parameter: Parameter, meaning: Meaning) -> bool:
    is_array = any(name in _ARRAYS for name in re.findall(r"\w+", meaning.argument))
    if re.search(r"(?i)list|array|sequence|tuple|dict|matrix|iterable", parameter.annotation):
        return not is_array and "float |" not in parameter.annotation
    return is_array and bool(re.search(r"\b(?:int|float)\b", parameter.annotation))


def _assignments(
    options: Sequence[Sequence[Meaning]], taken: frozenset[str]
) -> Iterator[list[Meaning]]:
    """A meaning for each parameter, with no role twice."""
    if not options:
        yield []
        return
    for meaning in options[0]:
        if not meaning.role or meaning.role not in taken:
            for others in _assignments(options[1:], taken | {meaning.role}):
                yield [meaning, *others]


def _is_whole(kind: Kind, meanings: Sequence[Meaning]) -> bool:
    """Whether the meanings describe a model of this kind, and say nothing twice."""
    roles = {meaning.role for meaning in meanings}
    filled = roles | {meaning.argument.removesuffix(".T").replace(" ", "") for meaning in meanings}
    if any(meaning.needs not in (None, *filled) for meaning in meanings):
        return False
    if {"arrivals", "service", "load"} <= roles or {"sources", "patience"} <= roles:
        return False
    if {"arrivals", "arrival_rate*visits"} <= filled or {"servers", "rates"} <= roles:
        return False
    if ABSOLUTE_RATES in filled and not roles.isdisjoint({"servers", "rates"}):
        return False
    return any(core <= filled for core in kind.cores)


def _proposal(plan: Plan, kind: Kind, meanings: Sequence[Meaning], notation: Notation) -> Proposal:
    roles = {meaning.role for meaning in meanings}
    is_against = _goes_against(notation, kind, roles)
    dropped = []
    remarks = []
    guessed = None
    overruled = None
    for (parameter, cue), meaning in zip(plan.parameters, meanings, strict=True):
        free = [each for each in kind.meanings if each.role not in roles]
        if not meaning.role and _is_surely_ours(free, parameter, cue):
            dropped.append(parameter.name)
        is_optional = parameter.default is not None and meaning.role not in ("", *_SIDE_ROLES)
        # Where there is no think time, anything at all would seem to be one.
        if (is_optional or meaning.role == "think") and not _is_surely_ours(
            [meaning], parameter, cue
        ):
            guessed = parameter.name
        is_said = meaning.role == "servers" and notation.servers == "several"
        if _overrules(parameter, cue, meaning) and not is_said:
            overruled = parameter.name
        if meaning.argument == "waiting_room" and not cue.is_clear:
            remarks.append(f"{parameter.name} {_AS_WAITING_ROOM}")
        if meaning.argument == "routing.T":
            remarks.append(f"{parameter.name} {_BY_COLUMNS}")
    costs = [meaning.cost for meaning in meanings]
    pairs = [(pair[0], meaning) for pair, meaning in zip(plan.parameters, meanings, strict=True)]
    has_own_load = "sources" in roles and "load" in roles
    return Proposal(
        arguments=tuple(meaning.argument or None for meaning in meanings),
        cost=kind.cost + sum(costs) + (_AGAINST_THE_NOTATION if is_against else 0),
        kind=kind.name,
        # Engset's load is customarily that of an idle source, of any source, or of them all.
        is_doubtful=has_own_load or any(meaning.is_doubtful for meaning in meanings),
        is_against=is_against,
        is_clear=all(meaning.cost < 1.5 for meaning in meanings if meaning.role),
        defaults=tuple(each.name for each, meaning in pairs if not meaning.role),
        dropped=tuple(dropped),
        guessed=guessed,
        overruled=overruled,
        remarks=tuple(remarks),
    )


def _overrules(parameter: Parameter, cue: Cue, meaning: Meaning) -> bool:
    if not meaning.role or (meaning.term in cue.described and meaning.code != "routing.T"):
        return False
    if meaning.code == "routing.T":
        return parameter.name == "routing"
    is_stated = parameter.name in OUR_NAMES or bool(cue.described)
    return is_stated and cue.costs.get(meaning.term) != 0


def _is_surely_ours(meanings: Sequence[Meaning], parameter: Parameter, cue: Cue) -> bool:
    """Whether an optional parameter's name, or its letter with its default, says what it is."""
    for meaning in meanings:
        cost = cue.costs.get(meaning.term, math.inf)
        is_neutral = parameter.default in _NEUTRAL_DEFAULTS.get(meaning.role, ())
        is_usual = (meaning.role, parameter.name.lower()) in (("think", "z"), ("servers", "c"))
        is_telling = meaning.role not in _SIDE_ROLES
        if (
            is_telling
            and _suits_default(parameter)
            and (cost == 0 or (cost < LOOSE and is_neutral) or is_usual)
        ):
            return True
    return False


def _goes_against(notation: Notation, kind: Kind, roles: set[str]) -> bool:
    if kind is DELAY or notation.servers == "inf":
        return kind is not DELAY or notation.servers not in (None, "inf")
    if notation.has_sources and "sources" not in roles and "population" not in roles:
        return True
    if notation.servers not in (None, "1", "several") and "servers" not in roles:
        return True
    if kind is not ONE_QUEUE:
        return False
    if notation.servers is not None and ("servers" in roles) == (notation.servers == "1"):
        return True
    if notation.is_bounded and notation.servers == "1":
        return roles.isdisjoint({"bound", "sources"})
    return notation.is_bounded is False and "bound" in roles


def _variants(
    plan: Plan, proposal: Proposal, meanings: Sequence[Meaning], language: Language
) -> list[Proposal]:
    """The proposal with its tables either way round, or in each plausible pair of units."""
    is_by_rows = any(_FROM_I_TO_J.search(stage.doc) for stage in plan.stages)
    if is_by_rows and "routing.T" in proposal.arguments and "[j][i]" not in plan.first.doc:
        return []
    if proposal.kind == "one queue":
        cues = {each.role: cue for each, (_, cue) in zip(meanings, plan.parameters, strict=True)}
        return [
            replace(
                proposal,
                arguments=units.arguments,
                cost=proposal.cost + units.surprises / 2,
                is_doubtful=proposal.is_doubtful or not units.are_stated,
            )
            for units in in_units(proposal.arguments, meanings, cues)
        ]

    def turned(argument: str | None, names: Sequence[str]) -> str | None:
        if argument == ABSOLUTE_RATES:
            return language.absolute_rates
        name = (argument or "").removesuffix(".T")
        return language.transposed(name) if argument in names else argument

    arguments = tuple(turned(argument, ["routing.T"]) for argument in proposal.arguments)
    variants = [replace(proposal, arguments=arguments)]
    if proposal.kind == "several chains":
        arguments = tuple(turned(argument, _TABLES) for argument in proposal.arguments)
        variants.append(replace(proposal, arguments=arguments, cost=proposal.cost + 0.1))
    return variants
