"""Copies of the user's functions, compiled from their source with four changes.

- A float literal becomes a traced number.
- So does a quotient.
- A sum, product or power of NumPy's integers does not wrap round.
- Whatever is called is first exchanged for its own copy or its stand-in.

Each change is a call to one of `hooks`. A copy shares the original's globals and closure, and keeps
its line numbers.
"""

import ast
import copy
import functools
import linecache
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

REWRITTEN: set[int] = set()
"""The identities of the code objects that were compiled here."""

_OPERATOR_HOOKS: dict[type, str] = {
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mult: "multiply",
    ast.Add: "add",
}


def hook_name(hook: str) -> str:
    """The name by which rewritten code calls a hook."""
    return f"__qnverify_{hook}__"


def rewritten_copy(function: FunctionType) -> FunctionType | None:
    """The function's copy, or `None` if its source is missing or does not single it out."""
    wanted = _signature(function.__code__)
    codes = _rewritten_codes(function.__code__.co_filename)
    matches = [code for code in codes if _signature(code) == wanted]
    if len(matches) != 1:
        return None
    twin = FunctionType(
        matches[0],
        function.__globals__,
        argdefs=function.__defaults__,
        closure=function.__closure__,
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _signature(code: CodeType) -> tuple[Any, ...]:
    """What tells a function's code from the others in its file, and survives the rewriting."""
    parameters = code.co_varnames[: code.co_argcount]
    return code.co_name, code.co_firstlineno, code.co_freevars, parameters


@functools.cache
def _rewritten_codes(filename: str) -> list[CodeType]:
    """All the code objects of a file, rewritten. The file is compiled, and never run."""
    try:
        source = "".join(linecache.getlines(filename))
        tree = _Rewriter().visit(ast.parse(source))
        module = compile(ast.fix_missing_locations(tree), filename, "exec", dont_inherit=True)
    except SyntaxError:
        return []
    codes = list(_nested(module))
    REWRITTEN.update(map(id, codes))
    return codes


def _nested(code: CodeType) -> Iterator[CodeType]:
    """A code object, and all that are defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class _Rewriter(ast.NodeTransformer):
    """Makes the four changes in a syntax tree, from the leaves up."""

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.pattern):
            return node  # A `case` pattern cannot hold a call.
        self.generic_visit(node)
        if isinstance(node, ast.Constant) and type(node.value) is float:
            return _through("literal", node)
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATOR_HOOKS:
            return _through(_OPERATOR_HOOKS[type(node.op)], node.left, node.right)
        if isinstance(node, ast.AugAssign):
            # `*=` and `/=` must still work in place, so only their right sides change.
            if isinstance(node.op, ast.Mult) and _can_be_evaluated_twice(node.target):
                present = copy.copy(node.target)
                present.ctx = ast.Load()
                node.value = _through("factor", present, node.value)
            elif isinstance(node.op, ast.Div):
                node.value = _through("lifted", node.value)
        if isinstance(node, ast.Call):
            node.func = _through("callee", node.func)
        return node


def _through(hook: str, *arguments: ast.expr) -> ast.Call:
    """A call of the hook, at the line and column of its first argument."""
    name = ast.Name(hook_name(hook), ast.Load())
    call = ast.Call(func=name, args=list(arguments), keywords=[])
    return ast.copy_location(call, arguments[0])


def _can_be_evaluated_twice(target: ast.expr) -> bool:
    """Whether an expression calls nothing but the hooks for operators."""
    harmless = {hook_name(hook) for hook in _OPERATOR_HOOKS.values()}
    calls = (node for node in ast.walk(target) if isinstance(node, ast.Call))
    return all(getattr(call.func, "id", None) in harmless for call in calls)
