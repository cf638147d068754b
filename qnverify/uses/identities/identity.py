"""An identity as data, and the decorator that makes one from a function."""

import ast
import inspect
import linecache
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from qnverify.model.network import Network
from qnverify.uses.identities.lab import Lab

Sides = tuple[Any, Any]
"""The two sides of an identity: two numbers, two lists, or two dictionaries with the same keys."""
Check = Callable[[Network, Lab], Sides]


@dataclass(frozen=True)
class Precondition:
    """A condition that a network must meet for an identity to apply.

    Parameters
    ----------
    description
        The condition in words, which reports put after "it applies only if".
    holds
        A function that tells whether a `Network` meets it.
    bounds
        Arguments of `networks` under which it often holds. They steer the generated models.
    structural
        Whether it is needed to state the identity at all. If so, it stays in force even with
        `preconditions=False`.

    >>> import qnverify
    >>> from qnverify.testing import Precondition
    >>> one_chain = Precondition(
    ...     "there is one chain", lambda network: len(network.chains) == 1, {"max_chains": 1}
    ... )
    >>> one_chain.holds(qnverify.load("example:four-centres"))
    False
    """

    description: str
    holds: Callable[[Network], bool]
    bounds: Mapping[str, Any] = field(default_factory=dict)
    structural: bool = False


@dataclass(frozen=True)
class Identity:
    """An equation that a network's measures must satisfy. The decorator `identity` makes one.

    Parameters
    ----------
    name
        What reports call it, and what `only` selects it by.
    statement
        The equation or the law, as reports print it.
    source
        Where it comes from.
    preconditions
        What a network must meet. They are tested in order, so one may rely on those before it.
    check
        A function `check(network, solve)` that returns both sides.
    means_only
        Whether it needs only mean measures, so that it can test a user's own solver.

    >>> from qnverify.testing import CATALOGUE
    >>> CATALOGUE["tree-equation-11"].statement
    'X_k = G(N - 1_k) / G(N).'
    """

    name: str
    statement: str
    source: str
    preconditions: tuple[Precondition, ...]
    check: Check
    means_only: bool = False


@overload
def identity(check: Check, /) -> Identity: ...
@overload
def identity(
    *,
    name: str = ...,
    source: str = ...,
    requires: Sequence[Precondition | Callable[[Network], bool]] = ...,
    means_only: bool = ...,
) -> Callable[[Check], Identity]: ...
def identity(
    check: Check | None = None,
    /,
    *,
    name: str = "",
    source: str = "",
    requires: Sequence[Precondition | Callable[[Network], bool]] = (),
    means_only: bool = False,
) -> Identity | Callable[[Check], Identity]:
    """Make an `Identity` of a function, as `@identity` or as `@identity(...)`.

    Parameters
    ----------
    check
        A function `(network, solve) -> (left, right)`, whose docstring is the statement. The sides
        are two numbers, two lists or two dictionaries. `solve(network, algorithm)` gives a
        `Solution` from the arithmetic under test, with its numbers made exact.
    name
        By default the function's name, with hyphens for underscores.
    source
        Where the identity comes from.
    requires
        Its preconditions: each is a `Precondition`, or a function of a `Network`.
    means_only
        Whether `assert_identities` may run it on a user's own solver. The function must then get
        every result from `solve.measure(network, measure)`.

    Returns
    -------
    Identity
        Or, without `check`, a decorator that makes it.

    >>> from qnverify.testing import assert_identity, identity
    >>> @identity(requires=[lambda network: network.is_closed])
    ... def same_constant(network, solve):
    ...     '''RECAL and convolution find the same G.'''
    ...     by_recal = solve(network, "recal").normalizing_constant
    ...     return by_recal, solve(network, "convolution").normalizing_constant
    >>> same_constant.name
    'same-constant'
    >>> assert_identity(same_constant, "example:four-centres")
    True
    """

    def decorate(function: Check) -> Identity:
        preconditions = tuple(map(_as_precondition, requires))
        docstring = inspect.getdoc(function) or ""
        return Identity(
            name=name or function.__name__.replace("_", "-"),
            statement=" ".join(docstring.split()),
            source=source,
            preconditions=preconditions,
            check=function,
            means_only=means_only,
        )

    return decorate if check is None else decorate(check)


def _as_precondition(condition: Precondition | Callable[[Network], bool]) -> Precondition:
    if isinstance(condition, Precondition):
        return condition
    return Precondition(_in_words(condition), condition)


def _in_words(condition: Callable[[Network], bool]) -> str:
    """A description of a bare function: its docstring, its name, or for a lambda its own text."""
    name = getattr(condition, "__name__", "<lambda>")
    if name != "<lambda>":
        return inspect.getdoc(condition) or name.replace("_", " ").strip()
    try:
        return _lambda_body(condition)
    except (AttributeError, SyntaxError, ValueError):
        return "its own precondition holds"


def _lambda_body(function: Callable[[Network], bool]) -> str:
    """The text of a lambda after its colon, from its source file."""
    code = function.__code__
    module = ast.parse("".join(linecache.getlines(code.co_filename)))
    lambdas = [node for node in ast.walk(module) if isinstance(node, ast.Lambda)]
    bodies = [node.body for node in lambdas if node.lineno == code.co_firstlineno]
    instruction_starts = {(line, column) for line, _, column, _ in code.co_positions()}
    if len(bodies) > 1:
        # Of several on one line, it is the one where an instruction of the function starts.
        bodies = [body for body in bodies if (body.lineno, body.col_offset) in instruction_starts]
    (body,) = bodies
    return ast.unparse(body)
