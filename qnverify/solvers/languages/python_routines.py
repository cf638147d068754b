"""The functions and classes of a Python module, as `Routine`s."""

import ast
import enum
import importlib
import inspect
import pkgutil
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any

from qnverify.solvers.routines import Parameter, Routine

_NO_LIBRARY = (
    "test",
    "tests",
    "testing",
    "conftest",
    "setup",
    "example",
    "examples",
    "docs",
    "cli",
)
_MOST_MODULES = 500
_WRAPPERS = ("float", "round", "array", "asarray", "list", "tuple")
"""Functions whose result is still what their argument's name says."""


def public_routines(module: ModuleType, source: str) -> list[Routine]:
    """What a module defines. For a package, also what its modules do, each under its first name."""
    routines = []
    seen: set[int] = set()
    for inner, found in _modules(module, source):
        if isinstance(found, str):
            routines.append(Routine(inner, inner, problem=found))
            continue
        # A package offers what its modules define, and any other module only its own.
        home = module if hasattr(found, "__path__") else found
        for name, thing in list(vars(found).items()):
            if not name.startswith("_") and id(thing) not in seen and _is_own(thing, home):
                seen.add(id(thing))
                routines.append(described(thing, name, inner))
    return routines


def _modules(module: ModuleType, source: str) -> Iterator[tuple[str, ModuleType | str]]:
    """The module and those within it, each by its name as a source, or why it does not load."""
    yield source, module
    packages = [module]
    for package in packages:
        for entry in pkgutil.iter_modules(getattr(package, "__path__", ())):
            is_public = entry.name.isidentifier() and not entry.name.startswith(("_", "test_"))
            if not is_public or entry.name in _NO_LIBRARY:
                continue
            name = f"{package.__name__}.{entry.name}"
            if len(packages) > _MOST_MODULES:
                yield name, f"only {_MOST_MODULES} modules are looked at; name it as the source"
                continue
            try:
                packages.append(importlib.import_module(name))
            except (Exception, SystemExit) as error:
                yield name, f"it does not load: {type(error).__name__}: {error}"
            else:
                yield name, packages[-1]


def _is_own(thing: Any, module: ModuleType) -> bool:
    """Whether it is a function or a class that was defined in the module or the package."""
    if not callable(thing):
        return False
    if isinstance(thing, type) and issubclass(thing, BaseException | enum.Enum):
        return False
    defined = getattr(thing, "func", None) or getattr(thing, "pyfunc", None) or thing
    is_routine = isinstance(defined, type) or hasattr(defined, "__name__")
    home = f"{getattr(defined, '__module__', '')}."
    return is_routine and home.startswith(f"{module.__name__}.")


def described(thing: Any, name: str, source: str) -> Routine:
    if not callable(thing):
        return Routine(name, source, problem="it is not a function")
    try:
        parameters = _parameters(getattr(thing, "pyfunc", thing))
    except (TypeError, ValueError):
        return Routine(name, source, problem="its parameters cannot be seen")
    if not isinstance(thing, type):
        doc = inspect.getdoc(getattr(thing, "func", thing)) or ""
        return Routine(
            name, source, parameters, doc, _results(thing), returns_nothing=_is_void(thing)
        )
    if inspect.isabstract(thing):
        return Routine(name, source, problem="it is an abstract class")
    # A dataclass without a docstring is given its signature for one.
    docs = [(thing.__doc__ or "").removeprefix(f"{thing.__name__}(")]
    docs.append(getattr(vars(thing).get("__init__"), "__doc__", None) or "")
    doc = "\n\n".join(inspect.cleandoc(text) for text in docs if text)
    return Routine(name, source, parameters, doc, is_class=True, methods=tuple(_methods(thing)))


def _parameters(function: Any) -> tuple[Parameter, ...]:
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        default = None if each.default is each.empty else _default_text(each.default)
        is_keyword = each.kind is each.KEYWORD_ONLY or (
            default is not None and each.kind is not each.POSITIONAL_ONLY
        )
        annotation = "" if each.annotation is each.empty else str(each.annotation)
        found.append(
            Parameter(each.name, default, "keyword" if is_keyword else "place", annotation)
        )
    return tuple(found)


def _default_text(value: Any) -> str:
    is_plain = value is None or isinstance(value, bool | int | float | str)
    return repr(value) if is_plain else f"a {type(value).__name__}"


def _methods(kind: type) -> Iterator[Routine]:
    names = dict.fromkeys(name for base in kind.__mro__[:-1] for name in vars(base))
    for name in names:
        member = inspect.getattr_static(kind, name)
        is_static = isinstance(member, staticmethod | classmethod)
        is_method = is_static or (callable(member) and not isinstance(member, type))
        if name.startswith("_") or not is_method:
            continue
        method = described(getattr(kind, name), name, "")
        if is_static:
            yield replace(method, binding="static")
        else:
            binding: Any = "selfless" if _ignores_self(member) else "instance"
            yield replace(method, parameters=method.parameters[1:], binding=binding)


def _definition(function: Any) -> ast.FunctionDef | None:
    try:
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    except (OSError, TypeError, SyntaxError, ValueError):
        return None
    return tree if isinstance(tree, ast.FunctionDef) else None


def _ignores_self(method: Any) -> bool:
    tree = _definition(method)
    if tree is None or not tree.args.args or tree.decorator_list:
        return False
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return names.isdisjoint({tree.args.args[0].arg, "super"})


def _is_void(function: Any) -> bool:
    tree = _definition(function)
    if tree is None or tree.decorator_list:
        return False
    results = (ast.Return, ast.Yield, ast.YieldFrom)
    return not any(isinstance(node, results) and node.value for node in ast.walk(tree))


def _results(function: Any) -> tuple[str, ...]:
    """The variables that its last statement returns, with an empty name for anything else."""
    tree = _definition(function)
    if tree is None or not isinstance(tree.body[-1], ast.Return):
        return ()
    value = tree.body[-1].value
    return tuple(map(_name, value.elts if isinstance(value, ast.Tuple | ast.List) else [value]))


def _name(node: ast.expr | None) -> str:
    match node:
        case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="self"), attr=name):
            return name
        case ast.Subscript(value=inner) | ast.Call(func=ast.Attribute(value=inner, attr="tolist")):
            return _name(inner)
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[inner, *_]):
            return _name(inner) if name in _WRAPPERS else ""
    return ""
