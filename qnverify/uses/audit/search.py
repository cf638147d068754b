"""The audit's search. Its rounds have a fixed size, so the workers cannot change its course."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TypeVar

from qnverify.evidence.accounting import Account
from qnverify.formats.claims import Ungraded
from qnverify.formats.files import PathLike
from qnverify.model.network import Network
from qnverify.running.limits import Progress
from qnverify.searching.shrinking import size
from qnverify.searching.sizes import Extent, headcount
from qnverify.searching.workers import Workers
from qnverify.solvers.fitting import may_be_misfit, require_fit, wants_lists
from qnverify.solvers.trials import Case, Examiner, Trial
from qnverify.uses.audit.climbing import TOO_SLOW, Ceiling
from qnverify.uses.audit.investigation import investigate
from qnverify.uses.audit.keeping import Keeper
from qnverify.uses.audit.report import Audit, Finding
from qnverify.uses.audit.schedule import Schedule
from qnverify.uses.audit.silence import Frontier, Silence, has_been_slow, is_like_quick_ones, probe
from qnverify.uses.audit.symptoms import Symptom, symptoms_of

_FIRST_ROUND = 2
_ROUND = 8
_MOST_HANGS = 5
_MOST_RESTARTS = 40
_MOST_SILENT = 10
_MOST_TRIES_OF_LISTS = 3
_SEARCH_SHARE = 0.7
"""Of `max_seconds`; the rest is kept for the investigation."""
_GRACE_SECONDS = 10
_EXHAUSTED = ("RecursionError", "MemoryError", "_ArrayMemoryError", "was killed by signal 9")
_LEAST_EXHAUSTING = 100
"""With fewer customers, to run out of stack or memory is a fault."""

Item = TypeVar("Item")
Result = TypeVar("Result")


class WantsListsError(Exception):
    """The function was written for lists, so the search must begin again."""


class Search:
    """One pass over the models, which fills in a report."""

    def __init__(
        self,
        report: Audit,
        examiner: Examiner,
        *,
        ceiling: Ceiling,
        workers: Workers,
        output: PathLike | None,
        progress: Progress,
    ) -> None:
        self._report = report
        self._examiner = examiner
        self._ceiling = ceiling
        self._workers = workers
        self._progress = progress
        self._keeper = Keeper(report, examiner, output)
        self._reserve = (1 - _SEARCH_SHARE) * ceiling.max_seconds
        self._patience = examiner.budget.extended(_GRACE_SECONDS)
        self._schedule: Schedule | None = None
        self._frontier = Frontier()
        self._trials: list[Trial] = []
        self._provisional: dict[Symptom, Finding] = {}
        self._doubtful: list[Silence] = []
        self._hangs = 0
        self._restarts = 0
        self._tries_of_lists = 0
        self._is_known_to_fit = False

    def run(self, given: Sequence[Case], models: int) -> None:
        """Try the given cases, or else so many generated ones. Then look into the failures."""
        if given:
            self._explore(iter(given), len(given))
        else:
            self._schedule = self._scheduled()
            self._report.climbs = [ladder.climb for ladder in self._schedule.ladders]
            self._explore(iter(self._schedule), models)
        self._settle_doubts()
        self._list_what_was_too_slow()
        if self._report.failed:
            self._progress("shrinking", self._report.models, self._report.models)
            job = partial(investigate, self._examiner, self._ceiling.most)
            self._keeper.replace_all(self._on_a_worker(job, self._trials))

    def _on_a_worker(self, job: Callable[[Item], Result], item: Item) -> Result:
        (result,) = self._workers.map(job, [item], self._patience)
        return result

    def _scheduled(self) -> Schedule:
        examiner = self._examiner
        return Schedule(
            self._report.families,
            seed=self._report.seed,
            ceiling=self._ceiling,
            timeout=examiner.timeout,
            constants=self._on_a_worker(examiner.target.constants, examiner.timeout),
            objection=self._objection,
            dress=examiner.target.sight.dressed,
        )

    def _objection(self, network: Network) -> str | None:
        if self._frontier.is_too_slow(network):
            return TOO_SLOW
        if self._frontier.would_hang(network):
            return "the solver hangs on such models"
        return self._examiner.target.refusal(network)

    def _explore(self, cases: Iterator[Case], total: int) -> None:
        report = self._report
        attempt = partial(self._examiner.trial, reserve=self._reserve)
        width = _FIRST_ROUND
        reason = None
        while report.models < total and reason is None:
            batch = list(islice(cases, min(width, total - report.models)))
            if not batch:
                reason = "no other model of these families is one that the solver can be given"
                break
            silent = []
            for trial in self._workers.map(attempt, batch, self._patience):
                if self._schedule is not None:
                    self._schedule.learn(trial)
                if trial.verdict == "timeout":
                    silent.append(trial)
                else:
                    self._record(trial)
                self._progress(
                    f"{len(report.findings)} kinds of failure so far", report.models, total
                )
            self._question_the_call()
            for trial in sorted(silent, key=lambda trial: Extent.of(trial.case.network).work):
                self._record_silence(trial)
            # Small rounds come first and follow each timeout, so that a hang shows itself cheaply.
            width = _FIRST_ROUND if silent else min(2 * width, _ROUND)
            reason = self._reason_to_stop()
        if report.models < total and report.models:
            report.notes.append(
                f"the search ended after {report.models} of {total} models, because {reason}"
            )

    def _reason_to_stop(self) -> str | None:
        silences = self._hangs + len(self._doubtful)
        if not self._report.answered and (self._restarts >= _MOST_SILENT or silences >= 2):
            return "the solver answered nothing"
        if self._hangs >= _MOST_HANGS or self._restarts >= _MOST_RESTARTS:
            return "the solver kept hanging or crashing"
        if self._examiner.budget.seconds_left <= self._reserve:
            return "--max-seconds was nearly spent"
        return None

    def _question_the_call(self) -> None:
        """Rule out that the new kinds of failure come from the way that we call the function."""
        firsts = [finding.trial for finding in self._provisional.values()]
        for trial in firsts[self._tries_of_lists : _MOST_TRIES_OF_LISTS]:
            self._tries_of_lists += 1
            passed = [other.case for other in self._trials if other.verdict == "accurate"]
            question = partial(wants_lists, self._examiner, passed=passed[:_ROUND])
            if self._on_a_worker(question, trial):
                self._keeper.replace_all([])
                raise WantsListsError
        misfits = [trial for trial in firsts if may_be_misfit(self._examiner, trial)]
        if self._report.answered:
            misfits = [trial for trial in misfits if trial.is_misfit]
        if misfits and not self._is_known_to_fit:
            outdated = list(self._report.findings)
            self._keeper.replace_all([])
            self._on_a_worker(partial(require_fit, self._examiner), misfits[0])
            self._keeper.replace_all(outdated)
            self._is_known_to_fit = True

    def _record(self, trial: Trial) -> None:
        report = self._report
        if trial.verdict == "untried":
            return
        report.models += 1
        if trial.crashed:
            self._restarts += 1
        is_large = trial.case.is_outsize or headcount(trial.case.network) >= _LEAST_EXHAUSTING
        if is_large and (trial.message or "").startswith(_EXHAUSTED):
            self._record_exhaustion(trial)
            return
        self._trials.append(trial)
        if trial.verdict == "unsupported":
            report.unsupported += 1
        if trial.account is not None:
            report.coverage.add(trial.account)
        if trial.digits is not None:
            report.answered += 1
            report.points.append((size(trial.case.network)[1], trial.digits))
        if trial.failed:
            self._record_failure(trial)

    def _record_exhaustion(self, trial: Trial) -> None:
        kind = (trial.message or "").partition(":")[0]
        self._pass_over(trial, f"the solver ran out of stack or memory: {kind}")

    def _record_failure(self, trial: Trial) -> None:
        self._report.failed += 1
        symptom = symptoms_of(trial, {})[0]
        if symptom in self._provisional:
            self._provisional[symptom].count += 1
        else:
            self._provisional[symptom] = Finding(trial)
            self._keeper.add(self._provisional[symptom])

    @property
    def _replies(self) -> list[Trial]:
        return [trial for trial in self._trials if trial.digits is not None]

    def _record_silence(self, trial: Trial) -> None:
        self._report.models += 1
        network = trial.case.network
        if self._hangs and not has_been_slow(trial, self._replies):
            self._record_hang(trial)
            return
        if self._frontier.is_too_slow(network):
            self._record_slow(trial)
            return
        silence = self._on_a_worker(partial(probe, self._examiner), trial)
        is_hang = silence.kind == "hang"
        if silence.kind == "unclear":
            is_hang = is_like_quick_ones(silence.smallest, self._replies)
        if is_hang:
            self._record_hang(silence.smallest)
        elif silence.kind == "slow":
            self._frontier.add_slow(silence.smallest.case.network)
            self._record_slow(trial)
        else:
            self._doubtful.append(silence)

    def _record_hang(self, trial: Trial) -> None:
        self._hangs += 1
        self._frontier.add_hang(trial.case.network)
        self._trials.append(trial)
        self._record_failure(trial)

    def _record_slow(self, trial: Trial) -> None:
        self._pass_over(
            trial, f"too slow for the solver, which gave no reply in {trial.seconds:.3g} s"
        )

    def _pass_over(self, trial: Trial, reason: str) -> None:
        """List a model as not graded. --strict excuses one that was sent to find a limit."""
        network = trial.case.network
        entry = Ungraded(f"a model of {Extent.of(network)}", reason)
        if trial.case.is_outsize:
            self._report.coverage.add(Account(network, excused=[entry]))
        else:
            self._report.coverage.add(Account(network, ungraded=[entry]))

    def _settle_doubts(self) -> None:
        """Decide the silences that their probes left open, now that all the replies are in."""
        replies = self._replies
        lapses = sum(silence.kind == "passing" for silence in self._doubtful)
        for silence in self._doubtful:
            if silence.kind == "passing" and lapses == 1:
                # Once, it may have been the machine.
                self._pass_over(
                    silence.first, "it got no reply in time, and a quick one when it was sent again"
                )
            elif silence.kind == "passing" or is_like_quick_ones(silence.smallest, replies):
                self._record_hang(silence.smallest if silence.kind == "unclear" else silence.first)
            elif silence.kind == "unfinished" and not has_been_slow(silence.first, replies):
                self._report.is_unfinished = True
                self._pass_over(silence.first, "the time ended before a reply came")
            else:
                self._record_slow(silence.first)

    def _list_what_was_too_slow(self) -> None:
        for climb in self._report.climbs:
            if climb.limit == TOO_SLOW and climb.reached:
                what = f"{climb.family} models of many more than {climb.reached:,} {climb.axis}"
                entry = Ungraded(what, "too slow for the solver, going by its time on smaller ones")
                self._report.coverage.passed_over[entry] = 1
                self._report.coverage.excused.add(entry)
