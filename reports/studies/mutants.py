"""Single faults planted in the source, and a way to run qnverify with one of them in it."""

import ast
import importlib.machinery
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import qnverify

PACKAGE = Path(qnverify.__file__).parent
_SWAPS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Add,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
_NAMES = {"min": "max", "max": "min", "any": "all", "all": "any", "add": "mul", "mul": "add"}


@dataclass(frozen=True)
class Mutant:
    path: str
    number: int
    """Its place among the faults of that file."""
    line: int
    change: str


def _faults(tree: ast.AST) -> Iterator[tuple[Any, str, Any]]:
    """A node, one of its fields, and a wrong value for it. Messages and errors are left alone."""
    pending: list[Any] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign) and type(node.op) in _SWAPS:
            yield node, "op", _SWAPS[type(node.op)]()
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
            yield node, "right", ast.BinOp(node.right, ast.Add(), node.right)
        if isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
            yield node, "ops", [_SWAPS[type(node.ops[0])](), *node.ops[1:]]
        if isinstance(node, ast.Constant) and type(node.value) is int:
            yield node, "value", node.value + 1
        if isinstance(node, ast.IfExp | ast.If):
            yield node, "test", ast.UnaryOp(ast.Not(), node.test)
        if isinstance(node, ast.Name) and node.id in _NAMES:
            yield node, "id", _NAMES[node.id]
        if not isinstance(node, ast.Raise | ast.JoinedStr):
            pending += ast.iter_child_nodes(node)


def _first_line(node: ast.AST) -> str:
    return ast.unparse(node).partition("\n")[0][:70]


def mutants(path: str) -> Iterator[Mutant]:
    for number, (node, name, wrong) in enumerate(
        list(_faults(ast.parse((PACKAGE / path).read_text("utf-8"))))
    ):
        before, right = _first_line(node), getattr(node, name)
        setattr(node, name, wrong)
        yield Mutant(path, number, node.lineno, f"{before} -> {_first_line(node)}")
        setattr(node, name, right)


def with_fault(mutant: Mutant) -> Any:
    """qnverify imported afresh with the fault in it. It spoils the process, which should be one's own."""
    path = PACKAGE / mutant.path
    tree = ast.parse(path.read_text("utf-8"))
    setattr(*list(_faults(tree))[mutant.number])
    code, loader = (
        compile(ast.fix_missing_locations(tree), path, "exec"),
        importlib.machinery.SourceFileLoader,
    )
    original = loader.get_code
    loader.get_code = lambda self, name: (
        code if Path(self.get_filename(name)) == path else original(self, name)
    )  # type: ignore[assignment, method-assign, attr-defined]
    for name in [name for name in sys.modules if name.partition(".")[0] == "qnverify"]:
        del sys.modules[name]
    return importlib.import_module("qnverify")
