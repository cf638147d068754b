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
_OPERATOR_SWAPS: dict[type, type] = {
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
_NAME_SWAPS = {"min": "max", "max": "min", "any": "all", "all": "any", "add": "mul", "mul": "add"}


@dataclass(frozen=True)
class Mutant:
    """One fault in the file at `path` within the package. `change` shows it to a reader."""

    path: str
    number: int
    """Its place among the faults of that file."""
    line: int
    change: str


@dataclass(frozen=True)
class _Fault:
    """A wrong value for one field of a node in a syntax tree."""

    node: Any
    field: str
    wrong: Any


def _faults(tree: ast.AST) -> list[_Fault]:
    """All the faults that can be planted in a tree. Messages and errors are left alone."""
    faults: list[_Fault] = []
    pending = [tree]
    while pending:
        node = pending.pop()
        faults.extend(_faults_at(node))
        if not isinstance(node, ast.Raise | ast.JoinedStr):
            pending.extend(ast.iter_child_nodes(node))
    return faults


def _faults_at(node: ast.AST) -> Iterator[_Fault]:
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        swapped = _OPERATOR_SWAPS.get(type(node.op))
        if swapped is not None:
            yield _Fault(node, "op", swapped())
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        doubled = ast.BinOp(node.right, ast.Add(), node.right)
        yield _Fault(node, "right", doubled)
    if isinstance(node, ast.Compare):
        swapped = _OPERATOR_SWAPS.get(type(node.ops[0]))
        if swapped is not None:
            yield _Fault(node, "ops", [swapped(), *node.ops[1:]])
    if isinstance(node, ast.Constant) and type(node.value) is int:
        yield _Fault(node, "value", node.value + 1)
    if isinstance(node, ast.IfExp | ast.If):
        yield _Fault(node, "test", ast.UnaryOp(ast.Not(), node.test))
    if isinstance(node, ast.Name) and node.id in _NAME_SWAPS:
        yield _Fault(node, "id", _NAME_SWAPS[node.id])


def _first_line(node: ast.AST) -> str:
    return ast.unparse(node).partition("\n")[0][:70]


def mutants(path: str) -> Iterator[Mutant]:
    """Every mutant of the file at `path` within the package."""
    tree = ast.parse((PACKAGE / path).read_text("utf-8"))
    for number, fault in enumerate(_faults(tree)):
        node = fault.node
        before = _first_line(node)
        right = getattr(node, fault.field)
        setattr(node, fault.field, fault.wrong)
        after = _first_line(node)
        setattr(node, fault.field, right)
        yield Mutant(path=path, number=number, line=node.lineno, change=f"{before} -> {after}")


def with_fault(mutant: Mutant) -> Any:
    """The package qnverify, imported afresh with the fault in it.

    This patches the import system for good, so call it only in a process of its own.
    """
    path = PACKAGE / mutant.path
    tree = ast.parse(path.read_text("utf-8"))
    fault = _faults(tree)[mutant.number]
    setattr(fault.node, fault.field, fault.wrong)
    faulty_code = compile(ast.fix_missing_locations(tree), path, "exec")

    loader: Any = importlib.machinery.SourceFileLoader
    original_get_code = loader.get_code

    def get_code(self: Any, name: str) -> Any:
        if Path(self.get_filename(name)) == path:
            return faulty_code
        return original_get_code(self, name)

    loader.get_code = get_code
    for name in list(sys.modules):
        if name.partition(".")[0] == "qnverify":
            del sys.modules[name]
    return importlib.import_module("qnverify")
