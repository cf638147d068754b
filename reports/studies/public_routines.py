"""The routines of public packages that compute our models, and one's audit.

The list is model-labelled, from each package's source and documentation. The audit runs in the
study's own environment: `python -m reports.studies.public_routines NUMBER MODELS`.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import qnverify
from qnverify.solvers.calls import Call
from qnverify.solvers.reading.scanning import Scanner
from qnverify.uses.audit.report import Audit, Finding
from qnverify.uses.audit.scan import Scan

PYTHON_PACKAGES = (
    *("pyqueueing==0.1.1", "call-center-tools==1.0.0", "most-queue==2.9", "wfmplan==1.2.2"),
    *("pyworkforce==0.5.1", "erlanglib==1.2.0", "fast-engset==3.0.1", "line-solver==3.0.8.0"),
)
NODE_PACKAGES = ("erlang-c-js@0.0.2",)
TIMEOUT = 5
SECONDS = 90


@dataclass(frozen=True)
class Entry:
    """A routine, with a `code` and `returns` to try if it cannot be read without flags."""

    package: str
    source: str
    name: str
    code: str = ""
    returns: str = ""
    language: str = "python"
    is_counted: bool = True
    """False for a second look at a routine that is listed already."""


def _plain(package: str, source: str, names: str, language: str = "python") -> list[Entry]:
    return [Entry(package, source, name, language=language) for name in names.split()]


_THEORY = "most_queue.theory"
_STAFFING = "call_center_tools.staffing"
_WAITS = "from call_center_tools.erlang import erlang_c; p = erlang_c(load, server_count)"
_C = "erlang_c(server_count, load)"

ENTRIES = (
    *_plain("pyqueueing", "pyqueueing", "MM1 MMC MM1K MMcK MMInf ErlangA ErlangB ErlangC"),
    *_plain("pyqueueing", "pyqueueing.models.erlang_b", "erlang_b_formula"),
    *_plain("call-center-tools", "call_center_tools.erlang", "erlang_b erlang_c"),
    *_plain("call-center-tools", _STAFFING, "calc_occupancy calc_staffing"),
    Entry(
        "call-center-tools",
        _STAFFING,
        "calc_service_level",
        f"{_WAITS}; calc_service_level(load, server_count, p, within, service_time)",
        "service_level",
    ),
    Entry(
        "call-center-tools",
        _STAFFING,
        "calc_average_speed_of_answer",
        f"{_WAITS}; calc_average_speed_of_answer(load, server_count, p, service_time)",
        "waiting_time",
    ),
    *_plain("most-queue", f"{_THEORY}.fifo.mmnr", "MMnrCalc"),
    Entry(
        "most-queue",
        f"{_THEORY}.fifo.mmnr",
        "MMnrCalc.get_v",
        "q = MMnrCalc(server_count, waiting_room); q.set_sources(arrival_rate); "
        "q.set_servers(service_rate); q.get_v(1)[0]",
        "response_time",
        is_counted=False,
    ),
    *_plain("most-queue", f"{_THEORY}.closed.engset", "Engset"),
    *_plain("most-queue", f"{_THEORY}.fifo.erlang", "ErlangBCalc ErlangCCalc"),
    *_plain("most-queue", f"{_THEORY}.fifo.erlang", "erlang_b_formula erlang_c_formula"),
    *_plain("most-queue", f"{_THEORY}.impatience.mm1", "MM1Impatience"),
    *_plain("most-queue", f"{_THEORY}.impatience.mmn", "MMnImpatienceCalc"),
    Entry(
        "most-queue",
        f"{_THEORY}.fifo.m_g_inf",
        "MGInfCalc",
        "q = MGInfCalc(); q.set_sources(arrival_rate); q.set_servers([think_time]); q",
        "queue_length=get_offered_load,empty_probability=get_p[0],...",
    ),
    *_plain("wfmplan", "wfmplan", "Optimizer.prob_waiting"),
    *(
        Entry("pyworkforce", "pyworkforce.queuing", f"ErlangC.{method}")
        for method in ("waiting_probability", "service_level", "achieved_occupancy")
    ),
    Entry(
        "erlang-c-js",
        "erlang-c-js",
        "getFullServiceLevel",
        "getFullServiceLevel(load, server_count, within, service_time)",
        "service_level",
        "node",
    ),
    Entry(
        "erlang-c-js",
        "erlang-c-js",
        "getErlangC",
        "getErlangC(getAN(load, server_count), getFactorial(server_count), load, server_count)",
        "waiting_probability",
        "node",
    ),
    *_plain("erlanglib", "erlanglib", "erlang_b erlang_c occupancy"),
    Entry(
        "erlanglib",
        "erlanglib",
        "service_level",
        f"service_level(server_count, load, {_C}, within, service_time)",
        "service_level",
    ),
    Entry(
        "erlanglib",
        "erlanglib",
        "average_speed_of_answer",
        f"average_speed_of_answer(server_count, load, {_C}, service_time)",
        "waiting_time",
    ),
    # It takes the traffic of all the sources together, which depends on the answer.
    *_plain("fast-engset", "fast_engset", "blocking_prob"),
    *_plain("line-solver", "line_solver.api.qsys.basic", "qsys_mm1 qsys_mmk qsys_mmck qsys_mminf"),
    *_plain(
        "Octave queueing", "queueing", "qsmm1 qsmmm qsmm1k qsmminf erlangb erlangc engset", "octave"
    ),
)


def reading_seconds(entry: Entry) -> float:
    """The time to work out the routine's call, once its source has loaded."""
    call = Call(entry.language, entry.source, "")
    with tempfile.TemporaryDirectory() as folder, Scanner(call, folder, TIMEOUT) as scanner:
        candidates = [
            each for each in scanner.candidates() if each.name == entry.name and each.plans
        ]
        start = time.perf_counter()
        with suppress(qnverify.InputError):
            for candidate in candidates:
                scanner.targets(candidate)
        return time.perf_counter() - start


def _audited(entry: Entry, **options: Any) -> tuple[str, Audit | None]:
    """What the routine needed, and its audit: from a scan of its whole module, or from its call."""
    if entry.name in _planned(entry):
        named = f"{entry.source}:{entry.name}"
        ways: dict[str, Any] = {"source" if entry.language == "python" else entry.language: named}
        with suppress(qnverify.InputError):
            report = qnverify.audit(**ways, **options)
            routines = report.routines if isinstance(report, Scan) else [report]
            if routines:
                return "none", routines[0]
    if not entry.code:
        return "not reached", None
    ways = {entry.language: f"{entry.source}:{entry.code}"}
    return "a call", qnverify.audit(**ways, returns=entry.returns, **options)


def _planned(entry: Entry) -> dict[str, str]:
    ways: dict[str, Any] = {entry.language: entry.source}
    plan = qnverify.audit(**ways, list=True)
    assert isinstance(plan, Scan)
    return plan.plan or {}


def _failing_tests(folder: Path) -> int:
    """How many of the written tests fail in the routine's own code or at their assertion."""
    results = folder / "results.xml"
    command = [sys.executable, "-m", "pytest", "-q", f"--junitxml={results}", "test_findings.py"]
    subprocess.run(command, cwd=folder, capture_output=True, check=False)
    messages = [each.get("message", "") for each in ElementTree.parse(results).iter("failure")]
    ours = ("NameError", "ImportError", "ModuleNotFoundError", "SyntaxError", "StopIteration")
    return sum(not message.startswith(ours) for message in messages)


def _is_repeated(entry: Entry, finding: Finding) -> bool:
    """Whether the finding's call, run by its own interpreter, raises or prints the same number."""
    grade = finding.trial.worst
    key = (grade.origin or "").partition("=")[2] if grade else ""
    if entry.language == "node":
        code = f"with (require('{entry.source}')) console.log(Number({finding.call}))"
        command = ["node", "-e", code]
    else:
        shown = f"{finding.call}; shown = {key}" if key else f"shown = {finding.call}"
        code = f"pkg load {entry.source}; {shown}; printf('%.17g', shown)"
        command = ["octave-cli", "--quiet", "--eval", code]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT + 5)
    except subprocess.TimeoutExpired:
        return finding.verdict == "timeout"
    if grade is None or done.returncode:
        return grade is None and bool(done.returncode)
    return str(float(done.stdout.split()[-1])) == str(float(grade.got))


def result(entry: Entry, models: int) -> dict[str, Any]:
    """All that the page says of one routine."""
    seconds = reading_seconds(entry)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        start = time.perf_counter()
        options = {"models": models, "timeout": TIMEOUT, "max_seconds": SECONDS, "output": folder}
        flags, audit = _audited(entry, **options)
        found = {"flags": flags, "reading": seconds, "seconds": time.perf_counter() - start}
        if audit is None:
            return found
        if entry.language != "python":
            repeated = sum(_is_repeated(entry, finding) for finding in audit.findings)
        else:
            repeated = _failing_tests(folder) if audit.findings else 0
    return found | {
        "passed": audit.passed,
        "graded": list(audit.graded),
        "repeated": repeated,
        "findings": list(map(_summary, audit.findings)),
    }


def _summary(finding: Finding) -> dict[str, Any]:
    shown = finding.reproduction
    entry = finding.to_dict()
    return {
        "call": "; ".join([*shown.earlier, shown.expression]) if shown else finding.call,
        "gives": entry["got"] or entry["message"],
        "expected": entry["expected"] and f"{entry['measure']} {entry['expected']}",
        "cause": f"{finding.suggested_cause}?" if finding.suggested_cause else finding.cause,
        "verdict": finding.verdict,
        "where": finding.where and Path(finding.where).name,
    }


if __name__ == "__main__":
    print(json.dumps(result(ENTRIES[int(sys.argv[1])], int(sys.argv[2]))))
