"""Calls in Python."""

import ast
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy

from qnverify.model.vocabulary import OUR_NAMES
from qnverify.running.errors import InputError, quoted
from qnverify.solvers.calls import Call
from qnverify.solvers.languages.base import (
    Filled,
    Language,
    Mention,
    Source,
    Values,
    by_place_or_keyword,
    substituted,
)
from qnverify.solvers.routines import Routine

_SUFFIX = re.compile(r"(\.T\b)?(\.tolist\(\))?")


class Python(Language):
    name = "python"
    suffixes = (".py",)
    absolute_rates = "rates * service_rates[:, None]"
    containers = (
        "{}",
        "{}.tolist()",
        "tuple({}.tolist())",
        "dict(zip(station_names, {}.tolist()))",
    )

    def load(self, call: Call) -> Source:
        from qnverify.solvers.languages.python_sources import PythonSource

        return PythonSource(call)

    def mentions(self, code: str) -> list[Mention]:
        return mentions(code)

    def literal_call(self, code: str, values: Values, *, as_lists: bool) -> str:
        def text(mention: Mention) -> str:
            value = values[mention.name]
            if mention.is_transposed:
                value = transposed(value)
            written = literal(value)
            if not isinstance(value, list):
                return f"({written})" if code[mention.end :].startswith(".") else written
            is_list = as_lists or mention.is_list or mention.name == "station_names"
            return written if is_list else f"numpy.array({written})"

        return substituted(code, mentions(code), text)

    def transposed(self, name: str) -> str:
        return f"{name}.T"

    def invocation(self, routine: Routine, filled: Filled) -> str:
        return f"{routine.name}({by_place_or_keyword(filled, '=')})"


def literal(value: Any) -> str:
    """Plain data as Python."""
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {literal(entry)}" for key, entry in value.items()) + "}"
    return "float('inf')" if value == float("inf") else repr(value)


def transposed(value: Any) -> Any:
    """Nested lists with their axes in the other order."""
    return numpy.array(value, object).T.tolist()


def statements(code: str) -> list[ast.stmt]:
    """The call's statements, of which the last is an expression. An assignment gains one."""
    try:
        body = ast.parse(code).body
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", error)
        raise InputError(f"the call {quoted(code)} is not valid Python: {cause}") from None
    if body and isinstance(body[-1], ast.Assign):
        body += ast.parse(ast.unparse(body[-1].targets[0])).body
    if not body or not isinstance(body[-1], ast.Expr):
        raise InputError(f"the call {quoted(code)} must end in an expression, for its value")
    return body


def _free_nodes(body: list[ast.stmt]) -> Iterator[ast.Name]:
    """The names that are read before the code itself gives them a value."""
    bound: set[str] = set()
    for statement in body:
        # The right side of an assignment is read before its targets are bound.
        read = statement.value if isinstance(statement, ast.Assign) else statement
        bound |= _bound_in(read)
        for node in ast.walk(read):
            if isinstance(node, ast.Name) and node.id not in bound:
                yield node
        bound |= _bound_in(statement)


def _bound_in(tree: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.arg):
            names.add(node.arg)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
    return names


def free_names(code: str) -> list[str]:
    """The names that the code takes from its scope, in order."""
    nodes = sorted(_free_nodes(statements(code)), key=lambda node: (node.lineno, node.col_offset))
    return list(dict.fromkeys(node.id for node in nodes))


@cache
def mentions(code: str) -> list[Mention]:
    """Where the code reads our names. One that it calls is a function of the source's."""
    body = statements(code)
    nodes = [node for statement in body for node in ast.walk(statement)]
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    lines = code.encode().splitlines(keepends=True)
    found = []
    for node in _free_nodes(body):
        if node.id not in OUR_NAMES or id(node) in called:
            continue
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        start = len(before.decode())
        suffix = _SUFFIX.match(code, start + len(node.id))
        assert suffix is not None
        found.append(Mention(node.id, start, suffix.end(), bool(suffix[1]), bool(suffix[2])))
    return sorted(found, key=lambda mention: mention.start)
