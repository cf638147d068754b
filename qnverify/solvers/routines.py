"""What a source says of its functions and classes, before any of them is called."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Passing = Literal["place", "keyword", "field"]
"""How an argument is given. A field is one of the object that is a function's only argument."""


@dataclass(frozen=True)
class Parameter:
    """A parameter. `default` is the text of its value, and is `None` if it is required."""

    name: str
    default: str | None = None
    passing: Passing = "place"
    annotation: str = ""


@dataclass(frozen=True)
class Routine:
    """A function, a class or a method.

    Attributes
    ----------
    source
        The file or module in which `name` reaches it.
    parameters
        For a class, those of its constructor.
    results
        The names of the values that it returns, in order, as far as its source shows them.
    has_declared_results
        Whether those are part of its signature, as in Octave, and no mere local variables.
    returns_nothing
        Whether its source plainly has no result.
    methods
        A class's public ones, without `self`.
    binding
        For a method: whether it needs an `instance`, is `static`, or takes a `self` that it never
        uses.
    problem
        Why it cannot be looked at, such as a module that does not load.
    """

    name: str
    source: str = ""
    parameters: tuple[Parameter, ...] = ()
    doc: str = ""
    results: tuple[str, ...] = ()
    has_declared_results: bool = False
    returns_nothing: bool = False
    is_class: bool = False
    methods: tuple["Routine", ...] = field(default=())
    binding: Literal["instance", "static", "selfless"] = "instance"
    problem: str | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Routine":
        """The inverse of `dataclasses.asdict`."""
        parts = {
            "parameters": tuple(Parameter(**entry) for entry in data["parameters"]),
            "results": tuple(data["results"]),
            "methods": tuple(map(cls.from_dict, data["methods"])),
        }
        return cls(**{**data, **parts})

    @property
    def required(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.default is None]
