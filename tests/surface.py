"""The public surface as plain data.

`python -m tests.surface` adds what is new to the record, and removes nothing.
"""

import inspect
import json
from pathlib import Path

import qnverify
from qnverify.cli.main import parser

RECORD = Path(__file__).parent / "stored" / "surface.json"
ARITHMETIC = [
    "bytes_per_number",
    "context",
    "convert",
    "exp",
    "export",
    "precision",
    "seconds_per_operation",
    "text",
    "value",
]


def parameters(function):
    """A parameter's place is part of the promise unless it can only be named."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_placed = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        default = (
            ""
            if parameter.default is parameter.empty
            else f"={getattr(parameter.default, '__name__', parameter.default)!r}"
        )
        stars = "**" * (parameter.kind is parameter.VAR_KEYWORD)
        yield f"({stars}{parameter.name}{default}{f' at {place}' * is_placed})"


INTERNAL = {
    "Network": (
        "class_names",
        "delays",
        "owner",
        "queues",
        "source_names",
        "visits",
        "reduced",
        "impatient",
        "is_finite",
        "is_single_queue",
        "most_customers",
        "single_queues",
        "timed",
        "untimed",
    ),
    "Solution": ("visits",),
}
"""Members that the manual does not name, and that are no promise."""


def members(owner):
    if issubclass(owner, qnverify.Arithmetic):
        return ARITHMETIC
    names = (
        {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}
        - set(dir(tuple))
        - set(dir(Exception))
    )
    return [
        name
        for name in names
        if not name.startswith("_") and name not in INTERNAL.get(owner.__name__, ())
    ]


def surface():
    for module in (qnverify, qnverify.testing, qnverify.msccc):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            parts = {path: value}
            if inspect.isclass(value):
                parts = {
                    f"{path}.{member}": getattr(value, member, None) for member in members(value)
                }
                parts[path] = None if issubclass(value, Exception) else value
            for place, part in parts.items():
                yield place
                if inspect.isroutine(part) or inspect.isclass(part):
                    yield from (place + parameter for parameter in parameters(part))
    (commands,) = (
        action.choices for action in parser()._actions if isinstance(action.choices, dict)
    )
    for name, command in commands.items():
        for action in command._actions:
            yield from (
                f"qnverify {name} {flag}" for flag in action.option_strings or [action.metavar]
            )
    yield from (f"identity {name}" for name in qnverify.testing.CATALOGUE)
    yield from (f"example:{name}" for name in qnverify.examples())


if __name__ == "__main__":
    recorded = json.loads(RECORD.read_text()) if RECORD.exists() else []
    RECORD.write_text(json.dumps(sorted({*recorded, *surface()}), indent=0) + "\n")
