"""The bridges to Octave, R and JavaScript, against the real interpreters."""

import math
import random
import struct

import pytest

import qnverify
from qnverify import InputError, Network
from qnverify.solvers.calls import Call
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.runner import unchanged
from tests.helpers import ROOT, loss_system, needs

CASES = ROOT / "tests" / "cases" / "calls"
FILES = {"octave": "plain_mva.m", "r": "finite.R", "node": "erlang.js"}


def audit(language, call, **options):
    needs(language)
    return qnverify.audit(**{language: call, "jobs": 1, "timeout": 600, **options})


@pytest.mark.parametrize(
    ("language", "special"),
    [
        ("octave", "[NaN, Inf, -Inf, NA]"),
        ("r", "c(NaN, Inf, -Inf, NA)"),
        ("node", "[NaN, 1/0, -1/0, 0/0]"),
    ],
)
def test_every_binary64_goes_both_ways_unchanged(language, special):
    needs(language)
    chance = random.Random(0)
    patterns = [chance.randrange(2047 << 52) for _ in range(2000)] + [
        1,
        2**52 - 1,
        (2047 << 52) - 1,
    ]
    numbers = [struct.unpack("d", struct.pack("Q", bits))[0] for bits in patterns]
    numbers += [0.0, 0.1, 1 - 2**-53, math.inf]
    source = LANGUAGES[language].load(Call.of(language, str(CASES / FILES[language])))
    assert source.run("demands", {"demands": numbers}, unchanged, as_lists=False) == numbers
    table = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
    assert source.run("demands", {"demands": table}, unchanged, as_lists=False) == table
    got = source.run(special, {}, unchanged, as_lists=False)
    assert list(map(str, got)) == ["nan", "inf", "-inf", "nan"]


@pytest.mark.parametrize(
    ("language", "code", "literal"),
    [
        (
            "octave",
            "[load, Q] = f(demands', s.load, 'load', load)",
            "[load, Q] = f([1 2]', s.load, 'load', 3)",
        ),
        ("octave", "load = 2; f(load, demands)", "load = 2; f(load, [1 2])"),
        (
            "r",
            "f(load = load, x$load, load.factor, demands)",
            "f(load = 3, x$load, load.factor, c(1, 2))",
        ),
        (
            "node",
            "f({load, demands: q.load}, ...demands)",
            "f({load: 3, demands: q.load}, ...[1, 2])",
        ),
    ],
)
def test_a_call_with_literal_arguments(language, code, literal):
    values = {"load": 3, "demands": [1, 2]}
    assert LANGUAGES[language].literal_call(code, values, as_lists=False) == literal


@pytest.mark.parametrize(
    ("returns", "passes"), [("throughput,queue_length", True), ("throughput,utilization", False)]
)
def test_octave_gives_its_outputs_in_order(returns, passes):
    code = "[X, Q] = plain_mva(population, service_times, visits, think_time)"
    model = Network.from_demands(3, [1, 2], think_times=1)
    report = audit("octave", f"{CASES / 'plain_mva.m'}:{code}", returns=returns, replay=model)
    assert (report.answered, report.passed) == (1, passes)


SOURCES = {
    "octave": (
        "lost.m",
        "function B = lost(A, m)\n  B = inner(A, m);\nend\nfunction B = inner(A, m)\n"
        '  if m > 2, error("too many"); end\n'
        '  disp("noise"); warning("mind");\n  B = A / (1 + A);\nend\n',
        5,
    ),
    "r": (
        "lost.R",
        'lost <- function(A, m) {\n  if (m > 2) stop("too many")\n  cat("noise"); warning("mind")\n'
        "  A / (1 + A)\n}\n",
        2,
    ),
    "node": (
        "lost.js",
        'function lost(A, m) {\n  if (m > 2) throw new Error("too many");\n'
        '  console.log("noise"); console.warn("mind");\n  return A / (1 + A);\n}\n',
        2,
    ),
}


@pytest.mark.parametrize("language", SOURCES)
def test_errors_have_their_lines_and_warnings_are_heard(language, tmp_path, monkeypatch):
    name, text, line = SOURCES[language]
    (tmp_path / name).write_text(text, encoding="utf-8-sig", newline="\r\n")
    monkeypatch.chdir(tmp_path)
    models = [loss_system(servers, 1) for servers in (1, 2, 3)]
    options = {"takes": "load,server_count", "returns": "loss_probability", "replay": models}
    report = audit(language, f"{name}:lost", **options)
    wrong, raised = report.to_dict()["findings"]
    assert (report.failed, wrong["expected"], wrong["solver_warning"]) == (2, "0.2", "mind")
    assert (raised["where"], raised["call"]) == (f"{name}:{line}", "lost(1.0, 3)")
    assert "too many" in raised["message"]
    assert "too many" in raised["source"]
    with pytest.raises(InputError, match=r"does not fit.*missing_function"):
        audit(language, f"{name}:missing_function(load)", returns="loss_probability", models=2)


@pytest.mark.parametrize(
    ("name", "text", "code"),
    [
        (
            "queue.mjs",
            "export class MM1 {\n"
            "  constructor({ lambda, mu }) { this.rho = lambda / mu; this.mu = mu; }\n"
            "  get L() { return this.rho / (1 - this.rho); }\n"
            "  meanWait() { return this.L / this.mu; }\n}\n",
            "new MM1({lambda: arrival_rate, mu: service_rate})",
        ),
        (
            "queue.R",
            "# @param y mean service time\n"
            "mm1 <- function(lambda, y, digits = NULL) {\n  r <- lambda * y\n"
            "  data.frame(rho = r, L = r / (1 - r), Wq = y * r / (1 - r))\n}\n",
            "mm1(arrival_rate, service_time)",
        ),
        (
            "queues.m",
            "1;\nfunction s = mm1(lambda, mu)\n  s.rho = lambda / mu; s.L = s.rho / (1 - s.rho);\n"
            "  s.Wq = s.L / mu;\nend\n",
            "mm1(arrival_rate, service_rate)",
        ),
    ],
)
def test_objects_and_records_are_read_without_flags(name, text, code, tmp_path):
    needs({"mjs": "node", "R": "r", "m": "octave"}[name.partition(".")[2]])
    (tmp_path / name).write_text(text)
    (routine,) = qnverify.audit(source=tmp_path / name, models=3, jobs=1, timeout=600).routines
    assert routine.call == f"{tmp_path / name}:{code}"
    assert routine.passed
    assert set(routine.graded) == {"utilization", "queue_length", "waiting_time"}


@pytest.mark.parametrize(
    ("language", "package"), [("octave", "octave"), ("r", "r-base-core"), ("node", "nodejs")]
)
def test_a_missing_interpreter_says_how_to_install_it(language, package, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=f"cannot find the program.*apt-get install {package}$"):
        qnverify.audit(source=CASES / FILES[language])


@pytest.mark.long
@pytest.mark.parametrize(
    ("language", "suggested"),
    [("octave", set()), ("node", {"range"}), ("r", {"logic", "rounding", "range"})],
)
def test_the_cases(language, suggested):
    report = audit(language, str(CASES / FILES[language]), timeout=10)
    assert {finding.suggested_cause for finding in report.findings} == suggested
    assert {finding.cause for finding in report.findings} <= {"unknown"}
    assert report.passed == (not suggested)


def test_a_table_by_population_may_have_one_row(tmp_path):
    needs("octave")
    (tmp_path / "by_rows.m").write_text(
        "function Q = by_rows(N, D)\n  q = 0 * D;\n  for n = 1:N\n    r = D .* (1 + q);\n"
        "    q = n * r / sum(r);\n    Q(n, :) = q;\n  end\nend\n"
    )
    models = [Network.from_demands(population, [1, 2]) for population in (1, 2)]
    report = audit("octave", f"{tmp_path / 'by_rows.m'}:by_rows", replay=models)
    assert (report.passed, report.returns, report.answered) == (True, "queue_length=[-1]", 2)
