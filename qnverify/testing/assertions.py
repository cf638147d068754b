"""Assertions whose messages show the measure, both values and the model."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.accounting import account_for_solver
from qnverify.evidence.conventions import conventions
from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance, worst
from qnverify.formats.claims import Given, warn_of
from qnverify.formats.models import Model, as_network
from qnverify.formats.protocol import read_reply
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.uses.identities.catalogue import select
from qnverify.uses.identities.evaluating import evaluate, residual_allowed, unmet
from qnverify.uses.identities.identity import Identity
from qnverify.uses.identities.lab import Lab, NotApplicableError, SolverLab

Numbers = Mapping[str, Any] | Solution


def assert_matches(
    network: Model,
    numbers: Numbers,
    *,
    rtol: float = DEFAULT_RTOL,
    strict: bool = False,
    ignore: Iterable[str] = (),
) -> None:
    """Assert that `numbers` are within `rtol` of the truth; `rtol=0` asks for equality.

    They are any subset of the result form or of an audit reply. What cannot be graded gives a `ModelWarning`,
    or with `strict` a failure, unless it is under a key in `ignore`.

    >>> import qnverify
    >>> assert_matches(qnverify.load("example:four-centres"), {"normalizing_constant": 27.984375})
    """
    __tracebackhide__ = True
    network, tolerance = as_network(network), Tolerance.of(rtol)
    account = account_for_solver(
        read_reply(Given.ignoring(ignore), numbers, network), network, tolerance
    )
    lines = []
    if account.findings:
        gravest = worst(account.findings)
        first = gravest.to_dict()
        lines = [
            f"{gravest.measure} is {first['verdict']}: got {first['got']}, expected {first['expected']}"
            f" ({first['correct_digits']} correct digits)",
            f"{len(account.findings)} of {len(account.grades)} numbers are beyond rtol={rtol:g}",
            *conventions(account, tolerance),
        ]
    elif not account.grades:
        lines = ["nothing could be compared: no number is for a measure of this model"]
    if lines or (strict and account.ungraded):
        lines += [
            f"not graded: {what}: {reason}" for what, reason in dict.fromkeys(account.ungraded)
        ]
        raise AssertionError("\n".join([*lines, repr(network)]))
    warn_of(account.ungraded)


def _assert_holds(identity: Identity, network: Network, lab: Lab, rtol: float) -> bool:
    __tracebackhide__ = True
    if unmet(identity, network, preconditions=True):
        return False
    with suppress(NotApplicableError):
        evaluation = evaluate(identity, network, lab, rtol)
        if not evaluation.holds:
            lines = [
                f"{identity.name} fails: {evaluation.detail}",
                identity.statement,
                repr(network),
            ]
            raise AssertionError("\n".join(lines))
        return True
    return False


def assert_identity(
    identity: Identity | str, network: Model, arithmetic: str | Arithmetic[Any] = "exact"
) -> bool:
    """Assert an identity on qnverify's own numbers. Returns whether the network met its preconditions."""
    __tracebackhide__ = True
    network = as_network(network)
    lab = Lab(arithmetic, network.symbols)
    rtol = residual_allowed(lab.arithmetic)
    checked = [_assert_holds(chosen, network, lab, rtol) for chosen in select(identity)]
    return any(checked)


def assert_identities(
    network: Model,
    solver: Callable[[Network], Numbers],
    *,
    only: Iterable[Identity | str] | None = None,
    rtol: float = DEFAULT_RTOL,
) -> list[str]:
    """Assert the identities that need only mean measures on your own solver, with no reference solution.

    `solver` takes a `Network` and returns numbers as for `assert_matches`. It is also called on related
    networks: with a customer less, rescaled, reordered. Returns the names of the identities checked.
    """
    __tracebackhide__ = True
    network, lab = as_network(network), SolverLab(solver)
    checked = [
        chosen.name
        for chosen in select(only)
        if chosen.means_only and _assert_holds(chosen, network, lab, rtol)
    ]
    if not checked and only is None:
        raise AssertionError(
            f"no identity could be checked: the solver must give throughputs and queue lengths\n{network!r}"
        )
    return checked
