"""Assertions whose messages show the measure, both values and the model.

Each sets `__tracebackhide__`, so that pytest shows a failure at the caller's line.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.accounting import Account, account_for_solver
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
    within: Any = None,
) -> None:
    """Assert that your numbers for a network are close to the true ones.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    numbers
        A `Solution`, or any subset of the result form or of an audit reply.
    rtol
        The relative error that passes. Zero asks for equality.
    strict
        Whether what cannot be graded is a failure. Otherwise it gives a `ModelWarning`.
    ignore
        Keys of `numbers` to pass over, with neither a warning nor a failure.
    within
        The time that the service levels among `numbers` are about.

    Raises
    ------
    AssertionError
        If a number is wrong, or if none could be compared. The message has the worst measure, both
        of its values and the model.

    >>> from qnverify.testing import assert_matches
    >>> assert_matches("example:four-centres", {"normalizing_constant": 1791 / 64})
    """
    __tracebackhide__ = True
    network = as_network(network).timed(within)
    tolerance = Tolerance.of(rtol)
    given = read_reply(Given.ignoring(ignore), numbers, network)
    account = account_for_solver(given, given.timed(network), tolerance)
    lines = _failure_lines(account, tolerance, rtol)
    if lines or (strict and account.ungraded):
        for what, reason in dict.fromkeys(account.ungraded):
            lines.append(f"not graded: {what}: {reason}")
        lines.append(repr(network))
        raise AssertionError("\n".join(lines))
    warn_of(account.ungraded)


def _failure_lines(account: Account, tolerance: Tolerance, rtol: float) -> list[str]:
    """Why the numbers fail, or no lines if some were graded and all of those are right."""
    if account.findings:
        gravest = worst(account.findings)
        shown = gravest.to_dict()
        values = f"got {shown['got']}, expected {shown['expected']}"
        digits = f"{shown['correct_digits']} correct digits"
        return [
            f"{gravest.measure} is {shown['verdict']}: {values} ({digits})",
            f"{len(account.findings)} of {len(account.grades)} numbers are beyond rtol={rtol:g}",
            *conventions(account, tolerance),
        ]
    if not account.grades:
        return ["nothing could be compared: no number is for a measure of this model"]
    return []


def assert_identity(
    identity: Identity | str, network: Model, arithmetic: str | Arithmetic[Any] = "exact"
) -> bool:
    """Assert that an identity holds on qnverify's own numbers for a network.

    Parameters
    ----------
    identity
        An `Identity`, a name in `CATALOGUE`, or the beginning of several names, such as `recal`.
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    arithmetic
        The arithmetic under test. An exact one must give equality. One that rounds may leave a
        residual that follows its precision, which is 1e-9 in `float64`.

    Returns
    -------
    bool
        Whether anything was checked. It is false if the network does not meet the preconditions,
        or has nothing to compare.

    Raises
    ------
    AssertionError
        If the sides differ. The message has both of them, the statement and the model.

    >>> from qnverify.testing import assert_identity
    >>> assert_identity("littles-law", "example:four-centres")
    True
    >>> assert_identity("recal-theorem-3b", "example:four-centres")  # It needs a delay.
    False
    """
    __tracebackhide__ = True
    network = as_network(network)
    lab = Lab(arithmetic, network.symbols)
    rtol = residual_allowed(lab.arithmetic)
    any_checked = False
    for chosen in select(identity):
        if _assert_holds(chosen, network, lab, rtol):
            any_checked = True
    return any_checked


def assert_identities(
    network: Model,
    solver: Callable[[Network], Numbers],
    *,
    only: Iterable[Identity | str] | None = None,
    rtol: float = DEFAULT_RTOL,
) -> list[str]:
    """Assert that your own solver obeys the identities that need only mean measures.

    No reference solution is computed.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    solver
        A function that takes a `Network` and returns numbers as for `assert_matches`. It is also
        called on related networks: with a customer less, rescaled, reordered.
    only
        The identities to check: names, beginnings of names, or `Identity` objects. By default the
        whole catalogue. Those that are not `means_only` are passed over.
    rtol
        The relative gap between the sides that passes.

    Returns
    -------
    list of str
        The names of the identities that were checked.

    Raises
    ------
    AssertionError
        If an identity fails, or if without `only` none could be checked.

    >>> import qnverify
    >>> from qnverify.testing import assert_identities
    >>> def solver(network):
    ...     return qnverify.solve(network, "mva", "float64")
    >>> assert_identities("example:four-centres", solver)
    ['littles-law', 'conservation', 'arrival-theorem', 'scaling', 'relabelling']
    """
    __tracebackhide__ = True
    network = as_network(network)
    lab = SolverLab(solver)
    checked = []
    for chosen in select(only):
        if chosen.means_only and _assert_holds(chosen, network, lab, rtol):
            checked.append(chosen.name)
    if not checked and only is None:
        raise AssertionError(
            "no identity could be checked: the solver must give throughputs and queue lengths\n"
            f"{network!r}"
        )
    return checked


def _assert_holds(identity: Identity, network: Network, lab: Lab, rtol: float) -> bool:
    """Assert one identity if it applies to the network, and return whether it did."""
    __tracebackhide__ = True
    if unmet(identity, network, preconditions=True):
        return False
    try:
        evaluation = evaluate(identity, network, lab, rtol)
    except NotApplicableError:
        return False
    if not evaluation.holds:
        lines = [f"{identity.name} fails: {evaluation.detail}", identity.statement, repr(network)]
        raise AssertionError("\n".join(lines))
    return True
