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
from qnverify.checking.diagnosis import diagnose
from qnverify.checking.grading import PASSING, Grade, grade, required_digits, shown_digits, worst
from qnverify.checking.oracle_runs import ORACLES
from qnverify.checking.reference import Reference, witnessed_reference
from qnverify.checking.solving import algorithm_name, solve_request
from qnverify.model.errors import DeadlineError, InputError, LimitError, UnsupportedError, quoted
from qnverify.model.limits import Progress, duration_text, size_text
from qnverify.model.network import Network
from qnverify.model.numbers import Real
from qnverify.model.solution import CONSTANT, Measure, Solution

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

    @property
    def is_graded(self) -> bool:
        return self.verdict not in ("skipped", "error", "timeout")

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "worst": self.worst and self.worst.to_dict(), "avoided_by": list(self.avoided_by)}


@dataclass(frozen=True)
class Verification:
    network: Network
    evidence: list[str]
    statement: str
    runs: list[Run]
    required_digits: float | None = None
    reference: Solution | None = field(default=None, repr=False)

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
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        runs = [run.to_dict() for run in self.runs]
        return {
            "format": 1,
            "passed": self.passed,
            "evidence": self.evidence,
            "statement": self.statement,
            "runs": runs,
        }


def grade_solution(
    solution: Solution, truth: dict[Measure, Fraction], arithmetic: Arithmetic, *, with_constant: bool = True
) -> list[Grade]:
    """Each number of a run that rounds. A tail's mass is left out, as it is one minus the rest."""

    def rounded(value: Fraction) -> Real:
        with arithmetic.context():
            return arithmetic.value(arithmetic.convert(value))

    digits = required_digits(arithmetic.precision or math.inf)
    return [
        grade(measure, arithmetic.value(number), truth[measure], digits, rounded)
        for measure, number in solution.items()
        if measure in truth and measure.name != "distribution_tail" and (with_constant or measure != CONSTANT)
    ]


class Grader:
    """Grades runs on one network, each at most once."""

    def __init__(self, network: Network, reference: Reference, seconds: float, options: dict[str, Any]) -> None:
        self._reference, self._seconds = reference, seconds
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
        """An exact run must be equal, and a ball must hold the truth."""
        truth, known = self._reference.values, self._reference.digits
        radius = getattr(arithmetic, "radius", lambda _: 0)
        for measure, number in solution.items():
            got = arithmetic.value(number)
            if measure in truth and got != truth[measure]:
                allowed = radius(number) + (0 if known is None else abs(truth[measure]) / 10**known)
                if isinstance(got, float) or abs(got - truth[measure]) > allowed:
                    miss = replace(grade(measure, got, truth[measure], math.inf), verdict="mismatch")
                    return Run(algorithm, arithmetic.name, "mismatch", shown_digits(miss.digits, 1e9), miss)
        digits = getattr(arithmetic, "digits", None)
        return Run(algorithm, arithmetic.name, "exact" if digits is None else "accurate", digits)

    def _rounded(self, algorithm: str, solution: Solution, request: Request, estimate: Estimate) -> Run:
        arithmetic, with_constant = request.arithmetic, estimate.job.needs_constant
        grades = grade_solution(solution, self._reference.values, arithmetic, with_constant=with_constant)
        digits = shown_digits(min(g.digits for g in grades), (arithmetic.precision or 0) * math.log10(2))
        failing = worst(grades)
        result = Run(algorithm, arithmetic.name, "accurate" if failing.passes else failing.verdict, digits, failing)
        if estimate.job.approximate:
            precise = self._precise(algorithm, max(100, int(arithmetic.precision or 0) + 40))
            method = max(grade(m, value, self._reference.values[m], 0).relative_error for m, value in precise.items())
            rounding = max(g.relative_error for g in grade_solution(solution, precise, arithmetic))
            reason = f"error of method {method:.2e}; rounding error {rounding:.1e}"
            return replace(result, method_error=method, rounding_error=rounding, reason=reason)
        return result

    def _precise_run(self, algorithm: str, bits: int) -> dict[Measure, Fraction]:
        request = self.request(Wide(bits))
        return Reference.of(solve_request(request, algorithm), request).values

    def explained(self, result: Run, arithmetic: Arithmetic) -> Run:
        """A failure with where it began and what avoids it."""
        if not result.is_graded or result.verdict in (*PASSING, "mismatch") or result.method_error is not None:
            return result
        request, algorithm = self.request(arithmetic), result.algorithm
        estimate = request.choose(algorithm)

        def passes(other: Arithmetic) -> bool:
            solution = run(request, estimate, other) if self.seconds(algorithm, other) <= self._seconds else None
            truth, with_constant = self._reference.values, estimate.job.needs_constant
            return (
                solution is not None
                and worst(grade_solution(solution, truth, other, with_constant=with_constant)).passes
            )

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
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Verification:
    """Grade every pair of `algorithms` and `arithmetics` against an exact reference.

    With neither given, slow pairs are skipped so that the whole takes seconds. `max_seconds` is for each
    pair. The other options are those of `solve`.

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
    reference = witnessed_reference(network, max(digits, 45), **options)
    # A reference that took long is worth longer runs.
    each = max(_ASKED_SECONDS if asked else _UNASKED_SECONDS, reference.seconds / 4)
    grader = Grader(network, reference, max_seconds or each, options)
    pairs = [(name, n) for name in names or _default_algorithms(grader.request(numbers[0])) for n in numbers]
    runs = _run_cheapest_first(grader, pairs, math.inf if asked else max(_UNASKED_TOTAL_SECONDS, 2 * each), report)
    runs += [
        Run(witness, "exact", "mismatch", 0, reason=f"it differs from {reference.evidence[0]} in {measure}")
        for witness, measure in reference.dissent.items()
    ]
    if not any(result.verdict != "skipped" for result in runs) and require_digits is not None:
        raise LimitError(f"no run could be graded, so no digits can be required: {runs[0].reason}")
    return Verification(network, reference.evidence, reference.statement, runs, require_digits, reference.solution)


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
