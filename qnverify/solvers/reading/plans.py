"""The ways into a routine: a function's call, or a class's constructor, setters and a method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from qnverify.solvers.languages.base import INDEX, Language
from qnverify.solvers.paths import Step
from qnverify.solvers.reading import naming
from qnverify.solvers.reading.cues import Cue, parameter_cue
from qnverify.solvers.routines import Parameter, Routine


@dataclass(frozen=True)
class Plan:
    """A call whose arguments are still to be chosen.

    Attributes
    ----------
    first
        The function, or the class.
    setters, method
        What is called on the object, in this order. The method's result is the plan's. A setter
        such as `add_station` is called once for each queue.
    takes_self
        Whether `first` is a method that is given `None` for a `self` that it never uses.
    """

    name: str
    first: Routine
    setters: tuple[Routine, ...] = ()
    method: Routine | None = None
    takes_self: bool = False

    @property
    def stages(self) -> list[Routine]:
        return [self.first, *self.setters, *filter(None, [self.method])]

    @property
    def last(self) -> Routine:
        """The routine whose result is the plan's."""
        return self.method or self.first

    @property
    def summary(self) -> str:
        """The first sentence of its documentation."""
        docs = [routine.doc.strip() for routine in (self.method, self.first) if routine]
        return " ".join(doc.partition("\n\n")[0].partition(". ")[0] for doc in docs)

    @cached_property
    def parameters(self) -> list[tuple[Parameter, Cue]]:
        """Those of all its stages, each with what its name says."""
        return [(each, _cue(stage, each)) for stage in self.stages for each in stage.parameters]

    def code(
        self, language: Language, arguments: Sequence[str | None], steps: Sequence[str]
    ) -> str:
        """The call with an argument for each parameter, and with these methods run at its end."""
        remaining = iter(arguments)
        texts = []
        for stage in self.stages:
            filled = [(parameter, next(remaining)) for parameter in stage.parameters]
            if self.takes_self:
                filled.insert(0, (Parameter("self"), "None"))
            if stage in self.setters and naming.is_adder(stage.name):
                filled = [(parameter, code and f"{code}[{INDEX}]") for parameter, code in filled]
            texts.append(language.invocation(stage, filled))
        construction, *calls = texts
        last = calls.pop() if self.method and self.method.name not in steps else ""
        calls += [f"{step}()" for step in steps if not self.method or step != self.method.name]
        return language.built(construction, calls, last)

    def timed_methods(self) -> list[Step]:
        """A class's methods that are named for a service level, and take only its time."""
        if self.method is not None:
            return []
        return [Step(each.name, ("within",)) for each in self.first.methods if _is_timed(each)]


def _cue(stage: Routine, parameter: Parameter) -> Cue:
    """What a parameter's name says, or for a setter's `value`, what the setter's does."""
    cue = parameter_cue(parameter.name, stage.doc)
    if not cue.is_clear and naming.is_setter(stage.name) and len(stage.parameters) == 1:
        own = parameter_cue(stage.name.removeprefix("set").removeprefix("with").strip("_"), "")
        return replace(cue, costs=cue.costs | own.costs)
    return cue


def _is_timed(method: Routine) -> bool:
    is_level = "service_level" in naming.output_name(method.name).measures
    cues = [_cue(method, parameter).costs for parameter in method.required]
    return is_level and len(cues) == 1 and "within" in cues[0] and cues[0].get("server_count") != 0


def _adds_a_queue(method: Routine) -> bool:
    terms = {term for each in method.parameters for term in _cue(method, each).costs}
    has_time = not terms.isdisjoint({"demands", "service_times", "service_rates"})
    return naming.is_adder(method.name) and has_time and "delay" not in method.name.lower()


def _reads_as_solving(method: Routine) -> bool:
    """Whether a method's name says that it solves, or all that it needs is part of a model."""
    name = method.name
    if naming.is_verb(name) or naming.names_a_model(name) or naming.result_name(name, "").measures:
        return True
    if naming.is_action(name) or naming.other_model(name) or method.returns_nothing:
        return False
    return bool(method.required) and all(_cue(method, each).is_clear for each in method.required)


def plans_of(routine: Routine, wanted: str | None = None) -> Iterator[list[Plan]]:
    """For each thing that the routine may solve, the plans that reach it, the plainest first.

    A method is such a thing if it reads as solving, or if it is `wanted` as `Class.method`.
    """
    own = Plan(routine.name, routine)
    if not routine.is_class:
        yield [own]
        return
    readable = [
        method
        for method in routine.methods
        if method.required and all(_cue(method, each).costs for each in method.required)
    ]
    setters = tuple(method for method in readable if naming.is_setter(method.name))
    bases = [own, replace(own, setters=setters)] if setters else [own]
    for adder in [method for method in readable if _adds_a_queue(method)][:1]:
        # Here an annotation is that of one entry.
        plain = tuple(replace(parameter, annotation="") for parameter in adder.parameters)
        bases.insert(0, replace(own, setters=(replace(adder, parameters=plain), *setters)))
    yield bases
    for method in routine.methods:
        name = f"{routine.name}.{method.name}"
        has_input = method.required or any(
            _cue(method, each).is_clear for each in method.parameters
        )
        is_step = naming.is_setter(method.name) or naming.is_adder(method.name)
        is_own = has_input and not is_step and not _is_timed(method)
        if not is_own and name != wanted:
            continue
        alone = Plan(name, replace(method, name=name, source=routine.source))
        if method.binding == "static":
            yield [alone]
            continue
        if _reads_as_solving(method) or name == wanted:
            plans = [replace(base, name=name, method=method) for base in bases]
            selfless = [replace(alone, takes_self=True)] if method.binding == "selfless" else []
            yield selfless + plans if routine.required else plans
