"""The audit's search. It goes in rounds of a fixed size, so the workers cannot change its course."""

import random
import shlex
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import count, islice

from qnverify.formats.files import PathLike
from qnverify.model.limits import Progress
from qnverify.model.network import Network
from qnverify.searching.families import FAMILIES, generate, mutate
from qnverify.searching.flags import model_flags
from qnverify.searching.shrinking import fingerprint, save_model, size
from qnverify.searching.workers import Workers
from qnverify.uses.audit.pursuit import Pursuit, pursue
from qnverify.uses.audit.report import Audit, Finding
from qnverify.uses.audit.trials import Case, Examiner, Trial

_ROUND = 8
_MOST_TIMEOUTS, _MOST_RESTARTS, _MOST_SILENT = 5, 40, 10
_CAUSES_PER_KIND = 4
_SEARCH_SHARE = 0.7
"""Of `max_seconds`; the rest is kept for shrinking."""


class Search:
    def __init__(
        self, report: Audit, examiner: Examiner, workers: Workers, output: PathLike | None, progress: Progress
    ) -> None:
        self.report, self._target, self._examiner, self._workers = report, examiner.target, examiner, workers
        self._output, self._progress = output, progress
        self._seconds = examiner.end - time.time()
        self._reserve = (1 - _SEARCH_SHARE) * self._seconds
        self._start = time.monotonic()
        self._failures: dict[tuple[str, str], list[Trial]] = {}
        self._provisional: dict[tuple[str, str], Finding] = {}
        self._nearest: list[Trial] = []
        """The passing models with the fewest digits, from which the search steers."""
        self._restarts: Counter[str] = Counter()
        self._hangs: tuple[int, set[str]] | None = None
        """The least population and the common flags of the models that timed out. Such models are left out."""

    def generated(self) -> Iterator[Case]:
        """Fresh models, and after the first few rounds every other one a neighbour of a nearly failing one."""
        report, seen = self.report, set()
        chance, fresh, misses = random.Random(f"steering {report.seed}"), count(), 0
        for turn in count():
            network = None
            if turn % 2 and turn > 3 * _ROUND and self._nearest:
                parent = chance.choice(self._nearest).case
                family, network = parent.family, mutate(parent.network, parent.family, chance, self._examiner.most)
            if network is None:
                number, at = divmod(next(fresh), len(report.families))
                family, network = (
                    report.families[at],
                    generate(report.families[at], report.seed, number, most=self._examiner.most),
                )
            if fingerprint(network) not in seen and not self._would_hang(network) and not self._target.refusal(network):
                seen.add(fingerprint(network))
                misses = 0
                yield Case(network, family)
            elif (misses := misses + 1) > 200:
                return

    def _would_hang(self, network: Network) -> bool:
        return (
            self._hangs is not None and network.population >= self._hangs[0] and self._hangs[1] <= model_flags(network)
        )

    def explore(self, cases: Iterator[Case], total: int) -> None:
        report, until = self.report, self._start + self._seconds + 10
        # Small rounds come first and follow each timeout, so that a hanging solver shows itself cheaply.
        width, attempt = 2, partial(self._examiner.trial, reserve=self._reserve)
        while batch := list(islice(cases, min(width, total - report.models))):
            timeouts = self._restarts["timeout"]
            for trial in self._workers.map(attempt, batch, until):
                self._record(trial)
                self._progress(f"{len(report.findings)} kinds of failure so far", report.models, total)
            width = min(2 * width, _ROUND) if timeouts == self._restarts["timeout"] else 2
            if report.models < total and (reason := self._reason_to_stop()):
                report.notes.append(f"the search ended after {report.models} of {total} models, because {reason}")
                return

    def _reason_to_stop(self) -> str | None:
        report, timeouts = self.report, self._restarts["timeout"]
        if not report.answered and (self._restarts.total() >= _MOST_SILENT or timeouts >= 2):
            return "the solver answered nothing"
        if timeouts >= _MOST_TIMEOUTS or self._restarts.total() >= _MOST_RESTARTS:
            return "the solver kept hanging or crashing"
        return "--max-seconds was nearly spent" if self._examiner.end - time.time() <= self._reserve else None

    def _record(self, trial: Trial) -> None:
        report, network = self.report, trial.case.network
        if trial.verdict == "untried":
            return
        report.models += 1
        report.unsupported += trial.verdict == "unsupported"
        if trial.account is not None:
            report.coverage.add(trial.account)
        if trial.digits is not None:
            report.answered += 1
            report.points.append((size(network)[1], trial.digits))
        if trial.verdict == "accurate":
            self._nearest = sorted([*self._nearest, trial], key=lambda passing: passing.digits or 0)[:4]
        if trial.crashed:
            self._restarts[trial.verdict] += 1
        if trial.verdict == "timeout":
            least, flags = self._hangs or (network.population, model_flags(network))
            self._hangs = min(least, network.population), flags & model_flags(network)
        if trial.failed:
            report.failed += 1
            self._failures.setdefault(trial.kind, []).append(trial)
            if trial.kind in self._provisional:
                self._provisional[trial.kind].count += 1
            else:
                # It is saved at once, so that even a killed audit leaves it behind.
                self._provisional[trial.kind] = self._keep(Finding(trial))

    def _keep(self, finding: Finding) -> Finding:
        self.report.findings.append(finding)
        if self._output is not None:
            finding.path = save_model(finding.network, self._output, finding.verdict)
        if finding.path and self._target.option:
            settings = ["--rtol", repr(self._examiner.rtol), "--timeout", f"{self._examiner.timeout:g}"]
            settings += ["--arithmetic", self._examiner.arithmetic] if self._examiner.arithmetic else []
            settings += [part for name in sorted(self._examiner.ignore) for part in ("--ignore", name)]
            finding.replay = shlex.join(
                ["qnverify", "audit", *self._target.option, "--replay", str(finding.path), *settings]
            )
        return finding

    def _forget(self, finding: Finding) -> None:
        self.report.findings[:] = [other for other in self.report.findings if other is not finding]
        if finding.path and all(other.path != finding.path for other in self.report.findings):
            finding.path.unlink(missing_ok=True)

    def pursue(self) -> None:
        """Shrink the smallest failure of each kind. Failures that lack its remaining features get their own turn."""
        waiting = dict(self._failures)
        for _ in range(_CAUSES_PER_KIND):
            smallest = [min(trials, key=lambda trial: size(trial.case.network)) for trials in waiting.values()]
            self._progress("shrinking", self.report.models, self.report.models)
            pursuits = self._workers.map(partial(pursue, self._examiner), smallest, self._start + self._seconds + 10)
            for (kind, trials), start, pursuit in zip(list(waiting.items()), smallest, pursuits, strict=True):
                flags = model_flags(pursuit.trial.case.network)
                others = [t for t in trials if t is not start and not flags <= model_flags(t.case.network)]
                waiting[kind] = [] if start.crashed or start.case.family not in FAMILIES else others
                self._settle(pursuit, len(trials) - len(waiting[kind]), waiting[kind])
            waiting = {kind: trials for kind, trials in waiting.items() if trials}

    def _settle(self, pursuit: Pursuit, explained: int, others: list[Trial]) -> None:
        """Every failure stays counted once: under a shrunk finding, or under the provisional one of its kind."""
        kind, flags = pursuit.trial.kind, model_flags(pursuit.trial.case.network)
        twins = [
            f for f in self.report.findings if f.shrunk and (f.trial.kind, model_flags(f.network)) == (kind, flags)
        ]
        if twins and twins[0].cause == pursuit.cause.name:
            twins[0].count += explained
        else:
            found = pursuit.curve, pursuit.first_failing_population, pursuit.trial.case.family in FAMILIES
            self._keep(Finding(pursuit.trial, explained, *found, diagnosis=pursuit.cause))
        self._forget(self._provisional.pop(kind))
        if others:
            self._provisional[kind] = self._keep(Finding(min(others, key=lambda t: size(t.case.network)), len(others)))
