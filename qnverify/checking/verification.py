"""`verify`: run algorithms in arithmetics, and grade each run against a reference."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from qnverify.algorithms.planning import JOBS, Estimate, Request
from qnverify.algorithms.running import run
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.floats import Wide
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.checking.accounting import Account, Coverage, Covering, account_for
from qnverify.checking.diagnosis import diagnose
from qnverify.checking.grading import PASSING, Grade, Tolerance, shown_digits, worst
from qnverify.checking.oracle_runs import ORACLES
from qnverify.checking.reference import Reference
from qnverify.checking.solving import algorithm_name, solve_request
from qnverify.checking.truth import Truth
from qnverify.checking.witnesses import Evidence, gather_evidence
from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.model.errors import DeadlineError, InputError, LimitError, UnsupportedError, quoted
from qnverify.model.limits import Progress, duration_text, size_text
from qnverify.model.network import Network
from qnverify.model.solution import CONSTANT, Solution

ARITHMETICS = ("exact", "float64", "float32", "wide64", "log64", "mp:30", "ball:30")
_REMEDIES = ("float64", "wide64", "mp:30", "mp:100", "ball:30")
_UNASKED_SECONDS, _UNASKED_TOTAL_SECONDS, _ASKED_SECONDS = 1.0, 5.0, 30.0


@dataclass(frozen=True)
class Run:
    """One algorithm in one arithmetic. `correct_digits` is that of its worst number, or `None` if exact."""

    algorithm: str
    arithmetic: str
    verdict: str
    correct_digits: float | None = None
    worst: Grade | None = None
    reason: str | None = None
    """Where a failure began, or why the run was skipped."""
    avoided_by: tuple[str, ...] = ()
    """Neighbouring runs that passed."""
    method_error: float | None = None
    """An approximation's largest relative error when it runs at high precision."""
    rounding_error: float | None = None
    """Its largest relative distance from that run."""
    account: Account | None = field(default=None, repr=False, compare=False)

    @property
    def is_graded(self) -> bool:
        return self.verdict not in ("skipped", "error", "timeout")

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key != "account"}
        return {**fields, "worst": self.worst and self.worst.to_dict(), "avoided_by": list(self.avoided_by)}


@dataclass(frozen=True)
class Verification(Covering):
    network: Network
    evidence: list[str]
    statement: str
    runs: list[Run]
    required_digits: float | None = None
    reference: Solution | None = field(default=None, repr=False)
    shared: list[str] = field(default_factory=list)
    """What all the witnesses have in common, where a fault would fool them all."""
    dissent: dict[str, str] = field(default_factory=dict)
    coverage: Coverage = field(default_factory=Coverage)

    @property
    def failures(self) -> list[Run]:
        """The runs that make the exit status 1: a mismatch, or fewer digits than required."""

        def falls_short(run: Run) -> bool:
            if self.required_digits is None or run.verdict in ("exact", "skipped"):
                return False
            return (run.correct_digits or 0) < self.required_digits

        return [run for run in self.runs if run.verdict == "mismatch" or falls_short(run)]

    @property
    def passed(self) -> bool:
        return not self.failures and not self.coverage.falls_short

    def to_dict(self) -> dict[str, Any]:
        runs = [run.to_dict() for run in self.runs]
        return {
            "format": 1,
            "passed": self.passed,
            "evidence": self.evidence,
            "shared": self.shared,
            "statement": self.statement,
            **self.coverage.to_dict(),
            "runs": runs,
        }


def account_for_run(
    solution: Solution,
    arithmetic: Arithmetic,
    truth: Truth,
    *,
    with_constant: bool = True,
    ignore: Iterable[str] = (),
    **limits: Any,
) -> Account:
    """An exact run must be equal, a ball must hold the truth, and any other run gets its share of the digits."""
    given, radius = Given.ignoring(ignore), getattr(arithmetic, "radius", None)
    tolerance = Tolerance.of_arithmetic(arithmetic)
    if arithmetic.precision is None or radius:
        tolerance = Tolerance(Fraction(0 if truth.digits is None else 1, 10 ** (truth.digits or 0)), is_proof=True)
    numbers = dict(solution.items())
    for measure in truth.values:
        # A mean that a run leaves out is as wrong as a NaN.
        if measure not in numbers and measure != CONSTANT and not measure.name.startswith("distribution"):
            given.claims.append(Claim(measure, math.nan))
    for measure, number in numbers.items():
        if given.ignores(measure.name):
            continue
        if measure == CONSTANT and not with_constant and not tolerance.is_proof:
            given.ungraded.append(Ungraded("normalizing_constant of some runs", "their means have no need of it"))
            continue
        listed = solution.stations[measure.station or ""].distribution if measure.name == "distribution_tail" else None
        unit, after = radius(number) if radius else Fraction(0), None if listed is None else len(listed)
        given.claims.append(Claim(measure, arithmetic.value(number), unit, after=after))
    if not truth.has_entries(given.claims):
        truth = truth.lengthened(given.claims, **limits)
    return account_for(given, truth, tolerance)


class Grader:
    """Grades runs on one network, each at most once."""

    def __init__(
        self,
        network: Network,
        reference: Reference,
        seconds: float,
        options: dict[str, Any],
        ignore: Iterable[str] = (),
    ) -> None:
        self._truth, self._seconds = Truth(network, reference.values, reference.digits), seconds
        self._account = partial(account_for_run, ignore=ignore, max_memory=options.get("max_memory"))
        self.request = cache(lambda arithmetic: Request(network, arithmetic, **options))
        self.graded = cache(self._graded)
        self._precise = cache(self._precise_run)

    def _estimate(self, algorithm: str, arithmetic: Arithmetic) -> Estimate:
        request = self.request(arithmetic)
        return request.best() if algorithm == "auto" else request.estimate(algorithm)

    def seconds(self, algorithm: str, arithmetic: Arithmetic) -> float:
        """Zero for a pair that has no estimate; grading it is then quick, or an oracle's own affair."""
        try:
            return 0 if algorithm in ORACLES else self._estimate(algorithm, arithmetic).price.seconds
        except UnsupportedError:
            return 0

    def _graded(self, algorithm: str, arithmetic: Arithmetic) -> Run:
        unfinished, request = partial(Run, algorithm, arithmetic.name), self.request(arithmetic)
        try:
            if algorithm in ORACLES:
                return self._proof(algorithm, solve_request(request, algorithm), arithmetic)
            estimate = self._estimate(algorithm, arithmetic)
        except (UnsupportedError, LimitError) as error:
            return unfinished("skipped", reason=str(error))
        if estimate.price.seconds > self._seconds:
            return too_long(algorithm, arithmetic, estimate.price.seconds)
        if not estimate.fits:
            return unfinished("skipped", reason=f"too large: about {size_text(estimate.price.memory)}")
        try:
            solution = run(request, estimate)
            if arithmetic.precision is None or hasattr(arithmetic, "radius"):
                return self._proof(algorithm, solution, arithmetic)
            return self._rounded(algorithm, solution, request, estimate)
        except DeadlineError as error:
            return unfinished("timeout", reason=str(error))
        except (UnsupportedError, LimitError) as error:
            return unfinished("skipped" if arithmetic.precision is None else "error", reason=str(error))

    def _proof(self, algorithm: str, solution: Solution, arithmetic: Arithmetic) -> Run:
        account, digits = self._account(solution, arithmetic, self._truth), getattr(arithmetic, "digits", None)
        result = Run(algorithm, arithmetic.name, "exact" if digits is None else "accurate", digits, account=account)
        for miss in account.findings[:1]:
            result = replace(result, verdict="mismatch", correct_digits=shown_digits(miss.digits, 1e9), worst=miss)
        return result

    def _rounded(self, algorithm: str, solution: Solution, request: Request, estimate: Estimate) -> Run:
        arithmetic = request.arithmetic
        account = self._account(solution, arithmetic, self._truth, with_constant=estimate.job.needs_constant)
        if not account.grades:
            return Run(algorithm, arithmetic.name, "skipped", reason="every measure is ignored")
        digits = shown_digits(min(g.digits for g in account.grades), (arithmetic.precision or 0) * math.log10(2))
        failing = worst(account.grades)
        verdict = "accurate" if failing.passes else failing.verdict
        result = Run(algorithm, arithmetic.name, verdict, digits, failing, account=account)
        if estimate.job.approximate:
            wide = Wide(max(100, int(arithmetic.precision or 0) + 40))
            precise = self._precise(algorithm, wide.precision)
            near = Truth(request.network, precise.values)
            method, rounding = (
                max(grade.relative_error for grade in self._account(*compared).grades)
                for compared in ((precise.solution, wide, self._truth), (solution, arithmetic, near))
            )
            reason = f"error of method {method:.2e}; rounding error {rounding:.1e}"
            return replace(result, method_error=method, rounding_error=rounding, reason=reason)
        return result

    def _precise_run(self, algorithm: str, bits: int) -> Reference:
        request = self.request(Wide(bits))
        return Reference.of(solve_request(request, algorithm), request)

    def explained(self, result: Run, arithmetic: Arithmetic) -> Run:
        """A failure with where it began and what avoids it."""
        if not result.is_graded or result.verdict in (*PASSING, "mismatch") or result.method_error is not None:
            return result
        request, algorithm = self.request(arithmetic), result.algorithm
        estimate = request.choose(algorithm)

        def passes(other: Arithmetic) -> bool:
            if self.seconds(algorithm, other) > self._seconds:
                return False
            solution, with_constant = run(request, estimate, other), estimate.job.needs_constant
            return not self._account(solution, other, self._truth, with_constant=with_constant).findings

        verdict, cause = diagnose(request, estimate, result.verdict, passes)
        neighbours = [
            [(other.algorithm, arithmetic) for other in request.ranked()],
            [(algorithm, named_arithmetic(name)) for name in _REMEDIES],
        ]
        remedies = [next(filter(self._avoids, pairs), None) for pairs in neighbours]
        avoided_by = tuple(f"{pair[0]} in {pair[1].name}" for pair in remedies if pair)
        return replace(result, verdict=verdict, reason=cause, avoided_by=avoided_by)

    def _avoids(self, pair: tuple[str, Arithmetic]) -> bool:
        return self.seconds(*pair) <= _UNASKED_SECONDS and self.graded(*pair).verdict in PASSING


@cache
def named_arithmetic(name: str) -> Arithmetic:
    return get_arithmetic(name)


def too_long(algorithm: str, arithmetic: Arithmetic, seconds: float) -> Run:
    return Run(algorithm, arithmetic.name, "skipped", reason=f"too slow: about {duration_text(seconds)}")


def _listed(names: Any) -> list[Any]:
    return [names] if isinstance(names, str | Arithmetic) else list(dict.fromkeys(names or ()))


def verify(
    network: Network,
    algorithms: Iterable[str] | None = None,
    arithmetics: Iterable[str | Arithmetic] | None = None,
    *,
    require_digits: float | None = None,
    distributions: bool = False,
    strict: bool = False,
    ignore: Iterable[str] = (),
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Verification:
    """Grade every pair of `algorithms` and `arithmetics` against an exact reference.

    With neither given, slow pairs are skipped so that the whole takes seconds. `max_seconds` is for each
    pair. With `strict`, anything `ungraded` fails; `ignore` names measures to leave out.
    The other options are those of `solve`.

    >>> import qnverify
    >>> report = qnverify.verify(qnverify.load("example:eight-servers"), ["convolution"], ["float64"])
    >>> report.evidence[0], report.runs[0].verdict
    ('enumeration', 'accurate')
    """
    if require_digits is not None and not 0 <= require_digits < math.inf:
        raise InputError(f"require-digits: must be zero or more, found {quoted(require_digits)}")
    names = [algorithm_name(name) for name in _listed(algorithms)]
    numbers = [named_arithmetic(n) if isinstance(n, str) else n for n in _listed(arithmetics) or ARITHMETICS]
    if network.symbols or any(arithmetic.name == "symbolic" for arithmetic in numbers):
        raise UnsupportedError("verify compares numbers; for a model with symbols use `identities --prove`")
    asked = bool(names or arithmetics or max_seconds)
    options |= {"distributions": distributions, "max_memory": max_memory, "max_seconds": max_seconds, "plantings": {}}
    report = progress or (lambda *_: None)
    report("building the reference", 0, 1)
    digits = 15 + math.ceil(max(arithmetic.precision or 0 for arithmetic in numbers) * math.log10(2))
    evidence = gather_evidence(network, max(digits, 45), **options)
    # A reference that took long is worth longer runs.
    each = max(_ASKED_SECONDS if asked else _UNASKED_SECONDS, evidence.seconds / 4)
    grader = Grader(network, evidence.reference, max_seconds or each, options, Given.ignoring(ignore).ignore)
    pairs = [(name, n) for name in names or _default_algorithms(grader.request(numbers[0])) for n in numbers]
    runs = _run_cheapest_first(grader, pairs, math.inf if asked else max(_UNASKED_TOTAL_SECONDS, 2 * each), report)
    runs = _in_view_of_dissent(runs, evidence)
    if not any(result.verdict != "skipped" for result in runs) and require_digits is not None:
        raise LimitError(f"no run could be graded, so no digits can be required: {runs[0].reason}")
    coverage = Coverage(strict)
    for result in runs:
        unfinished = [Ungraded(f"{result.algorithm} in {result.arithmetic}", result.reason or "")] * (
            not result.is_graded
        )
        coverage.add(result.account or Account(network, ungraded=unfinished), is_new_model=False)
    found = (evidence.reference.solution, evidence.shared, evidence.dissent, coverage)
    return Verification(network, evidence.witnesses, evidence.statement, runs, require_digits, *found)


def _in_view_of_dissent(runs: list[Run], evidence: Evidence) -> list[Run]:
    """Agreeing with a reference that is itself in doubt earns no verdict."""
    if evidence.is_disputed:
        doubt = "the witnesses disagree, so there is no reference"
        runs = [Run(r.algorithm, r.arithmetic, "mismatch" if r.is_graded else r.verdict, reason=doubt) for r in runs]
    listed = {result.algorithm for result in runs if result.verdict == "mismatch"}
    return runs + [
        Run(witness, "exact", "mismatch", 0, reason=f"it differs from {evidence.witnesses[0]} in {place}")
        for witness, place in evidence.dissent.items()
        if witness not in listed
    ]


def _default_algorithms(request: Request) -> list[str]:
    return [name for name in JOBS if name in request.candidates()]


def _run_cheapest_first(
    grader: Grader, pairs: Sequence[tuple[str, Arithmetic]], budget: float, report: Progress
) -> list[Run]:
    seconds = {pair: grader.seconds(*pair) for pair in pairs}
    runs = {}
    for done, pair in enumerate(sorted(seconds, key=seconds.__getitem__)):
        report(f"{pair[0]} in {pair[1].name}", done, len(seconds))
        budget -= seconds[pair]
        runs[pair] = grader.explained(grader.graded(*pair), pair[1]) if budget >= 0 else too_long(*pair, seconds[pair])
    return [runs[pair] for pair in seconds]
