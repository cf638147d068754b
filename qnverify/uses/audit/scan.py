"""The audit of every solver in a source."""

import re
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from qnverify.documents.document import Document
from qnverify.evidence.accounting import Coverage
from qnverify.formats.claims import Ungraded, warn_of
from qnverify.formats.files import PathLike
from qnverify.running.errors import UngradedWarning
from qnverify.running.limits import Progress
from qnverify.solvers.calls import Call
from qnverify.solvers.paths import UsageError
from qnverify.solvers.reading.experiments import UnreadError
from qnverify.solvers.reading.scanning import Candidate, Scanner
from qnverify.uses.audit.procedure import Procedure
from qnverify.uses.audit.report import Audit
from qnverify.uses.audit.scan_description import describe_scan


class Skipped(NamedTuple):
    """A routine that was not audited. `is_solver` if it read as a solver, and no reading fitted."""

    name: str
    reason: str
    is_solver: bool = False


@dataclass
class Scan(Audit):
    """The audits of a source's `routines`. Its own counts and findings are those of them all.

    Attributes
    ----------
    plan
        For a scan that only lists: by routine, the call that would be tried first.
    """

    routines: list[Audit] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    plan: dict[str, str] | None = None

    def add(self, audit: Audit) -> None:
        self.routines.append(audit)
        self.findings += audit.findings
        self.families = list(dict.fromkeys([*self.families, *audit.families]))
        for count in ("models", "answered", "unsupported", "failed"):
            setattr(self, count, getattr(self, count) + getattr(audit, count))
        self.coverage.graded.update(audit.coverage.graded)
        self.coverage.passed_over.update(audit.coverage.passed_over)
        self.coverage.excused |= audit.coverage.excused
        self.interrupted = self.interrupted or audit.interrupted

    @property
    def shortfall(self) -> str | None:
        if self.interrupted:
            return "the audit was interrupted"
        if not self.routines:
            return "no routine could be audited"
        if self.coverage.strict and any(entry.is_solver for entry in self.skipped):
            return "a routine that reads as a solver was not audited, which --strict fails"
        shortfalls = (
            each.shortfall and f"for {each.solver}, {each.shortfall}" for each in self.routines
        )
        return next(filter(None, shortfalls), None)

    def to_dict(self) -> dict[str, Any]:
        routines = [{"name": audit.solver, **audit.to_dict()} for audit in self.routines]
        if self.plan is not None:
            routines = [{"name": name, "call": call} for name, call in self.plan.items()]
        return {
            "format": 1,
            "passed": self.passed,
            "source": self.solver,
            "shortfall": self.shortfall,
            "routines": routines,
            "skipped": [{"name": entry.name, "reason": entry.reason} for entry in self.skipped],
            "tests": self.tests,
        }

    def _document(self) -> Document:
        return describe_scan(self)


def scan(
    call: Call,
    procedure: Procedure,
    *,
    returns: Sequence[str],
    only_lists: bool,
    output: PathLike | None,
    progress: Progress,
) -> Scan:
    """Audit each solver in the call's source. Its code runs in a folder that is thrown away."""
    report = Scan(
        str(call), [], procedure.seed, procedure.rtol, coverage=Coverage(procedure.strict)
    )
    report.plan = {} if only_lists else None
    with (
        tempfile.TemporaryDirectory(prefix="qnverify-", ignore_cleanup_errors=True) as folder,
        Scanner(call, folder, procedure.timeout) as scanner,
    ):
        candidates = scanner.candidates()
        solvers = [candidate for candidate in candidates if candidate.reason is None]
        report.skipped = [Skipped(each.name, each.reason) for each in candidates if each.reason]
        for number, candidate in enumerate(solvers, 1):

            def step(what: str, done: int, total: int, number: int = number) -> None:
                name = solvers[number - 1].name
                progress(f"{name} ({number} of {len(solvers)}): {what}", done, total)

            try:
                if report.plan is not None:
                    report.plan[candidate.name] = str(scanner.likeliest_call(candidate))
                else:
                    step("reading", 0, 1)
                    _audit(report, scanner, candidate, procedure, returns, output, step)
            except UnreadError as error:
                reason = str(error) if error.is_solver else error.reason
                report.skipped.append(Skipped(candidate.name, reason, error.is_solver))
            except KeyboardInterrupt:
                report.interrupted = True
            if report.interrupted:
                reason = "the audit was interrupted before its turn"
                report.skipped += [Skipped(later.name, reason) for later in solvers[number:]]
                break
    # A test may look only at `passed`, and a new fault can make a routine fit no call.
    unread = [Ungraded(entry.name, entry.reason) for entry in report.skipped if entry.is_solver]
    warn_of(unread, UngradedWarning)
    return report


def _audit(
    report: Scan,
    scanner: Scanner,
    candidate: Candidate,
    procedure: Procedure,
    returns: Sequence[str],
    output: PathLike | None,
    progress: Progress,
) -> None:
    for target in scanner.targets(candidate, returns):
        families = [family for family in procedure.families if family in (*target.families, "all")]
        if procedure.families and not families and not procedure.given:
            reason = "its arguments fit no model of --family"
            report.skipped.append(Skipped(target.name, reason))
            continue
        folder = output and Path(output, _folder_name(target.name, report))
        try:
            audit = replace(procedure, families=families).run(target, folder, progress)
        except UsageError as error:
            report.skipped.append(Skipped(target.name, str(error), is_solver=True))
            continue
        if audit.findings or audit.answered or audit.interrupted or audit.is_unfinished:
            report.add(audit)
        else:
            reason = "it gave no numbers for any model" if audit.models else "no model fits it"
            is_own = audit.models > audit.unsupported
            report.skipped.append(Skipped(target.name, reason, is_solver=is_own))


def _folder_name(routine: str, report: Scan) -> str:
    """A name for the routine's findings that no other has, even where case does not count."""

    def plain(name: str) -> str:
        return re.sub(r"[^\w.]+", "-", name).strip("-.")[:80]

    taken = Counter(plain(audit.solver).casefold() for audit in report.routines)
    count = taken[plain(routine).casefold()]
    return f"{plain(routine)}-{count + 1}" if count else plain(routine)
