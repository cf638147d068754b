"""Findings as files, each with the command that replays it."""

import shlex
from collections.abc import Iterable
from pathlib import Path

from qnverify.formats.calls import calls_document
from qnverify.formats.files import PathLike
from qnverify.searching.shrinking import save_document
from qnverify.solvers.trials import Examiner
from qnverify.uses.audit.report import Audit, Finding


class Keeper:
    """A report's findings. Each is saved at once, so that even a killed audit leaves it behind."""

    def __init__(self, report: Audit, examiner: Examiner, folder: PathLike | None) -> None:
        self._report = report
        self._examiner = examiner
        self._folder = folder

    def add(self, finding: Finding) -> None:
        self._report.findings.append(finding)
        self._save(finding)

    def replace_all(self, findings: Iterable[Finding]) -> None:
        findings = list(findings)
        for finding in findings:
            self._save(finding)
        outdated = {finding.path for finding in self._report.findings} - {
            finding.path for finding in findings
        }
        self._report.findings = findings
        for path in filter(None, outdated):
            path.unlink(missing_ok=True)

    def _save(self, finding: Finding) -> None:
        case = finding.trial.case
        calls = [self._examiner.call(network) for network in (*case.earlier, case.network)]
        finding.call = "; ".join(filter(None, calls)) or None
        if self._folder is None:
            return
        if case.earlier:
            finding.path = save_document(
                calls_document([*case.earlier, case.network]), self._folder, "state"
            )
        else:
            finding.path = save_document(case.network.to_dict(), self._folder, finding.verdict)
        finding.replay = self._replay(finding.path)

    def _replay(self, path: Path) -> str | None:
        examiner = self._examiner
        if examiner.target.option is None:
            return None
        words = ["qnverify", "audit", *examiner.target.option, "--replay", str(path)]
        words += ["--rtol", repr(self._report.rtol), "--timeout", f"{examiner.timeout:g}"]
        if examiner.arithmetic:
            words += ["--arithmetic", examiner.arithmetic]
        for name in sorted(examiner.ignore):
            words += ["--ignore", name]
        return shlex.join(words)
