"""`help()` is the reference: each public function and class explains itself in full."""

import inspect
import re

import pytest

import qnverify
from tests.surface import members


def public_things():
    """Every public function and class, and the public methods of those classes."""
    for module in (qnverify, qnverify.testing, qnverify.msccc):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield pytest.param(value, True, id=name)
            if not inspect.isclass(value):
                continue
            for member in sorted(members(value)):
                part = getattr(value, member, None)
                if inspect.isroutine(part) or isinstance(part, property):
                    yield pytest.param(part, False, id=f"{name}.{member}")


def described_names(docstring):
    """The names that stand alone on a line, above an indented description."""
    lines = re.findall(r"^([\w*, ]+)\n +\S", docstring, re.MULTILINE)
    return {name.strip("* ") for line in lines for name in line.split(",")}


def gaps(thing, needs_example):
    """What the docstring lacks."""
    docstring = inspect.getdoc(thing)
    if not docstring:
        return ["a docstring"]
    if isinstance(thing, property):
        return []
    lacking = []
    if needs_example and ">>>" not in docstring:
        lacking.append("an example")
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return lacking
    signature = inspect.signature(thing)
    described = described_names(docstring)
    for name in signature.parameters:
        if name not in described and name != "self" and not name.startswith("_"):
            lacking.append(name)
    gives_something = signature.return_annotation not in (None, "None")
    takes_something = set(signature.parameters) - {"self"}
    is_function = not inspect.isclass(thing)
    # A method without parameters says what it returns in its first line.
    if is_function and gives_something and (takes_something or needs_example):
        has_section = re.search(r"^(Returns|Yields)\n-+$", docstring, re.MULTILINE)
        if not has_section:
            lacking.append("Returns")
    return lacking


@pytest.mark.parametrize(("thing", "needs_example"), list(public_things()))
def test_a_public_name_is_explained(thing, needs_example):
    assert gaps(thing, needs_example) == []


def test_a_bare_docstring_has_gaps():
    def halve(number, *, exactly=True) -> float:
        """Half of a number."""

    assert gaps(halve, True) == ["an example", "number", "exactly", "Returns"]
