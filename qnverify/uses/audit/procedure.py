"""One solver's audit, from its target to its report."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from qnverify.evidence.accounting import Coverage
from qnverify.evidence.grading import Tolerance
from qnverify.formats.calls import load_calls
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.files import PathLike, label, naming
from qnverify.formats.models import Model, as_network
from qnverify.model.network import Network
from qnverify.running.budget import Budget
from qnverify.running.errors import DeadlineError, InputError
from qnverify.running.limits import Progress
from qnverify.searching.families import EVERYDAY, FAMILIES, family_names
from qnverify.searching.workers import Workers
from qnverify.solvers.arguments import require_binary64
from qnverify.solvers.assumptions import Assumption
from qnverify.solvers.fitting import GIVEN_LISTS
from qnverify.solvers.process import stop_solvers
from qnverify.solvers.targets import Target
from qnverify.solvers.trials import Case, Examiner
from qnverify.uses.audit.climbing import Ceiling
from qnverify.uses.audit.report import Audit
from qnverify.uses.audit.search import Search, WantsListsError
from qnverify.uses.vectors.reading import read_vectors


def given_cases(
    replay: Iterable[Model] | Model,
    vectors: PathLike | None,
    families: Iterable[str] | None,
) -> list[Case]:
    """The models that the user gives in place of a search."""
    models = [replay] if isinstance(replay, Network | Mapping | str | os.PathLike) else replay
    cases = [_replayed(model) for model in models]
    if vectors is not None:
        names = family_names(families or FAMILIES)
        chosen = read_vectors(vectors)
        if set(names) != set(FAMILIES):
            chosen = [vector for vector in chosen if vector.family in names]
        if not chosen:
            raise InputError(f"{label(vectors)}: it has no case of the family {' or '.join(names)}")
        cases += [Case(vector.network, "vectors", vector.truth, vector.id) for vector in chosen]
    return cases


def _replayed(model: Model) -> Case:
    """A model, or the last of a saved finding's calls."""
    if isinstance(model, str | os.PathLike):
        *earlier, network = load_calls(model)
        return Case(network, "replay", earlier=tuple(earlier), place=label(model))
    return Case(as_network(model), "replay", place="replay")


@dataclass(frozen=True)
class Procedure:
    """The terms of an audit, as `audit` takes them. `given` are the cases in place of a search."""

    given: Sequence[Case]
    assumptions: tuple[Assumption, ...]
    families: Sequence[str]
    models: int
    seed: int
    rtol: float
    arithmetic: str | None
    max_population: int | None
    strict: bool
    ignore: frozenset[str]
    min_answered: float
    timeout: float
    max_seconds: float
    jobs: int | None
    scheduler: str | None

    def run(self, target: Target, output: PathLike | None, progress: Progress) -> Audit:
        """Audit the solver, and save each finding in the folder `output`."""
        target = replace(target, assumptions=(*target.assumptions, *self.assumptions))
        for case in self.given:
            with naming(case.place or ""):
                for network in (*case.earlier, case.network) if case.place else ():
                    require_binary64(target.sight, network)
        examiner = Examiner(
            target=target,
            tolerance=Tolerance.of(self.rtol),
            timeout=self.timeout,
            budget=Budget.starting(self.max_seconds),
            ignore=self.ignore,
            arithmetic=target.traced_name(self.arithmetic),
        )
        given, notes = _within_population(self.given, self.max_population)
        report = self._blank_report(examiner, notes)
        jobs = 1 if len(given) == 1 else self.jobs
        try:
            with Workers(
                jobs, self.scheduler, partial(stop_solvers, target.program.token)
            ) as workers:
                search = partial(
                    Search,
                    ceiling=Ceiling(self.max_population, self.max_seconds),
                    workers=workers,
                    output=output,
                    progress=progress,
                )
                try:
                    search(report, examiner).run(given, self.models)
                except WantsListsError:
                    report = self._blank_report(examiner, [*notes, f"the function {GIVEN_LISTS}"])
                    search(report, replace(examiner, as_lists=True)).run(given, self.models)
        except KeyboardInterrupt:
            report.interrupted = True
            report.notes.append("the audit was interrupted; these are its findings so far")
        except DeadlineError as error:
            report.is_unfinished = True
            report.notes.append(str(error))
        _note_gaps(report, target, given=len(given))
        return report

    def _blank_report(self, examiner: Examiner, notes: Sequence[str]) -> Audit:
        target = examiner.target
        families = sorted({case.family for case in self.given})
        coverage = Coverage(self.strict)
        for entry in target.ungraded:
            if not Given(self.ignore).ignores(entry.what):
                coverage.passed_over[entry] = 1
        return Audit(
            solver=target.name,
            families=families or family_names(self.families or target.families, EVERYDAY),
            seed=self.seed,
            rtol=self.rtol,
            notes=list(notes),
            coverage=coverage,
            min_answered=self.min_answered,
            arithmetic=examiner.arithmetic or "float64",
            call=_call_text(target),
            returns=",".join(target.returns) or None,
            assume=[assumption.text for assumption in self.assumptions],
            reading=list(target.reading),
            target_call=target.call,
            is_inferred=target.is_inferred,
        )


def _call_text(target: Target) -> str | None:
    """`SOURCE:CODE`, or the code alone if no source has its function."""
    if target.call is None:
        return None
    return str(target.call) if target.call.is_importable else target.call.code


def _within_population(given: Sequence[Case], most: int | None) -> tuple[list[Case], list[str]]:
    """The given cases that have at most so many customers, and a note on any others."""
    kept = [case for case in given if most is None or case.network.population <= most]
    left_out = len(given) - len(kept)
    if not left_out:
        return kept, []
    note = f"{left_out} of the given models are beyond --max-population, and were left out"
    if not kept:
        raise InputError(note)
    return kept, [note]


def _note_gaps(report: Audit, target: Target, *, given: int) -> None:
    """Say what the audit did not get to, and why it may have got no numbers."""
    if given > report.models:
        untried = Ungraded("a given model", "the audit ended first")
        report.coverage.passed_over[untried] = given - report.models
    if not report.models and not report.interrupted:
        narrowed = " and --assume" if report.assume else ""
        report.notes.append(f"no model of these families fits the solver's arguments{narrowed}")
    if report.answered:
        return
    if target.call is None and any(finding.verdict == "timeout" for finding in report.findings):
        report.notes.append(
            "a program that never replies may not be flushing its output after each line"
        )
    report.notes.append("the solver gave no numbers for any model, so this is not a pass")
