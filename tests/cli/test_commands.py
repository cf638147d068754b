import io
import json
import os
import signal
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import qnverify
from qnverify import Network
from qnverify.searching.families import FAMILIES
from qnverify.solvers.ready import TARGETS
from qnverify.solving.solve import ALGORITHMS
from reports.models import dense
from tests.formats import samples
from tests.helpers import PUBLISHED, heed_ctrl_c

COMMANDS = [
    "solve",
    "verify",
    "plan",
    "check",
    "audit",
    "identities",
    "vectors",
    "convert",
    "examples",
]
PROGRAM = [sys.executable, "-m", "qnverify"]


def test_solve_gives_the_result_form(cli):
    outcome = cli(
        "solve", "example:shared-bus", "--algorithm", "multibus", "--distributions", "--json"
    )
    assert list(outcome.json) == [
        "format",
        "algorithm",
        "arithmetic",
        "normalizing_constant",
        "chains",
        "stations",
    ]
    assert set(outcome.json["stations"]["bus"]) == {
        "chains",
        "distribution",
        "busy_servers",
        "groups",
    }
    assert outcome.json["stations"]["cpu"]["chains"]["a"]["utilization"] is None
    assert outcome.json["stations"]["cpu"]["chains"]["a"]["response_time"] == "1/2"


def test_overflow_is_shown(cli):
    result = cli(
        "solve",
        "example:overflow",
        "--algorithm",
        "convolution",
        "--arithmetic",
        "float64",
        "--json",
    ).json
    assert (result["normalizing_constant"], result["chains"]["jobs"]["throughput"]) == (
        "inf",
        "nan",
    )


def test_a_model_from_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1 1 0 2 1 2 1 3")))
    assert "G = 5\n" in cli("solve", "-").out


def test_what_if_solves_every_step(cli):
    Path("m.jmva").write_text(samples.JMVA, "utf-8")
    assert [
        step["value"] for step in cli("solve", "m.jmva", "--what-if", "--json").json["steps"]
    ] == ["1", "2"]


@pytest.mark.parametrize(
    ("arguments", "status", "keys", "shown"),
    [
        ("solve example:shared-bus --distributions", 0, {"chains"}, "busy servers at bus"),
        ("solve example:symbolic --arithmetic symbolic --latex", 0, {"chains"}, r"\frac{z^{3}}{6}"),
        (
            "verify example:eight-servers --algorithm mva --arithmetic float64",
            0,
            {"evidence", "runs"},
            "avoided by",
        ),
        (
            "verify example:overflow --arithmetic float64 --require-digits 9",
            1,
            {"runs"},
            "fell short",
        ),
        ("plan example:shared-bus", 0, {"chosen", "algorithms"}, "Not for this job"),
        (
            'plan example:four-centres --tree [["m1","m2"],["m3","m4"]]',
            0,
            {"tree"},
            "| | m3 {k2, k3}, 9 cells",
        ),
        (
            f"check example:ten-chains {PUBLISHED}/ten-chains.published.tsv --as-printed",
            1,
            {"compared", "findings"},
            "1.50632",
        ),
        ("identities example:four-centres --only recal", 0, {"identities"}, "holds"),
        (
            "identities --only recal-theorem-3a --no-preconditions",
            1,
            {"identities"},
            "Saved as qnverify-findings",
        ),
        (
            "identities --only recal-theorem-3b --prove",
            0,
            {"identities"},
            "Proved as rational functions",
        ),
        ("identities --list", 0, {"identities"}, "Needs:"),
        ("vectors --count 3 --seed 1 --output v.json --jobs 1", 0, {"cases"}, "Wrote 3 cases"),
        ("convert example:interactive m.toml", 0, {"path"}, "Wrote m.toml"),
        ("examples", 0, {"examples"}, "example:eight-servers"),
    ],
)
def test_each_command_as_text_and_as_json(cli, arguments, status, keys, shown):
    text, document = cli(*arguments.split()), cli(*arguments.split(), "--json")
    assert (text.status, document.status, text.err) == (status, status, "")
    assert shown in text.out
    assert keys <= set(document.json)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("solve missing.json", 2, "missing.json: cannot read it"),
        ("solve .", 2, "cannot read it"),
        ("solve", 2, "needs a MODEL"),
        ("solve example:ten-chain", 2, "did you mean 'ten-chains'"),
        ("solve example:overflow --algorithm recall", 2, "did you mean 'recal'"),
        ("solve example:overflow --arithmetic double", 2, "unknown arithmetic"),
        ("solve example:overflow --algoritm mva", 2, "did you mean --algorithm"),
        ("solv example:overflow", 2, "did you mean solve"),
        ("solve example:overflow --max-memory lots", 2, "not a size"),
        ("solve example:overflow --max-seconds nan", 2, "above zero"),
        ("solve example:overflow --csv no/such/r.csv", 2, "cannot write it"),
        ("solve example:shared-bus --algorithm mva", 3, "use multibus"),
        ("solve huge.json", 3, "too large"),
        ("verify huge.json", 3, "too large"),
        ("verify example:symbolic", 3, "identities --prove"),
        ("check example:overflow", 2, "only a JMVA file"),
        ("audit --target octave:mva", 2, "unknown target"),
        ("audit --command x --family closed", 2, "unknown family"),
        ("audit --command x --replay example:interactive", 2, "not exactly a binary64"),
        ("identities --only theorem-9", 2, "unknown identity"),
        ("vectors --verify huge.json", 2, "'cases' is missing"),
        ("convert example:overflow m.txt", 2, "no known format"),
    ],
)
def test_errors_have_a_status_and_a_short_message(cli, arguments, status, message):
    if "huge" in arguments:
        qnverify.convert(dense([500] * 30, 29), "huge.json")
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert len(outcome.err.splitlines()) <= 2


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example_and_a_function(cli, command):
    assert f"example:\n  qnverify {command}" in cli(command, "--help").out
    assert callable(getattr(qnverify, command))


def test_help_names_every_choice(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    shown = (
        cli("solve", "--help").out + cli("audit", "--help").out + cli("audit", "--list-targets").out
    )
    assert all(name in shown for name in (*ALGORITHMS, *FAMILIES, *TARGETS))
    assert cli("--version").out == f"qnverify {qnverify.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "failing"),
    [
        ("verify example:eight-servers --algorithm mva --arithmetic float64", []),
        (
            "verify example:eight-servers --algorithm mva --arithmetic float64 --require-digits 3",
            ["mva in float64"],
        ),
        (f"check example:ten-chains {PUBLISHED}/ten-chains.published.tsv --rtol 1", []),
        (
            f"check example:ten-chains {PUBLISHED}/ten-chains.published.tsv --as-printed",
            ["ten-chains.published.tsv"],
        ),
    ],
)
def test_a_junit_suite_fails_when_its_command_does(cli, arguments, failing):
    assert cli(*arguments.split(), "--junit", "j.xml").status == len(failing)
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("1", str(len(failing)))
    assert [Path(case.get("name")).name for case in suite.findall("testcase[failure]")] == failing


def test_every_public_name_exists():
    assert all(
        hasattr(module, name)
        for module in (qnverify, qnverify.testing, qnverify.msccc)
        for name in module.__all__
    )


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [
            value
            for name, value in attributes
            if name.endswith(("href", "src")) and not value.startswith("#")
        ]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text(cli):
    names = ["<script>alert(1)</script>", "[bold]x[/]", "\x1b[2Jy", "$x^$"]
    stations = [{"name": name, "kind": "ps", "service_time": 30} for name in names]
    chain = {"name": names[0], "population": 40, "route": names}
    qnverify.convert(
        Network.from_dict({"name": names[0] + names[2], "chains": [chain], "stations": stations}),
        "m.json",
    )
    Path("$x^$<b>.json").write_text(json.dumps({"chains": {names[0]: {"throughput": 1}}}))
    for arguments in (
        ["solve"],
        ["plan"],
        ["verify", "--arithmetic", "float32", "--html", "v.html"],
        ["check", "$x^$<b>.json", "--html", "c.html"],
    ):
        outcome = cli(arguments[0], "m.json", *arguments[1:])
        assert names[0] in outcome.out
        assert "\x1b" not in outcome.out + outcome.err
    assert "[bold]x[/]" in cli("solve", "m.json").out
    for page in map(Tags, (Path("v.html").read_text(), Path("c.html").read_text())):
        assert names[0] in page.text
        assert ("svg" in page.tags, page.tags & {"script", "b", "link", "img"}, page.links) == (
            True,
            set(),
            [],
        )
    assert cli("convert", "m.json", "m.jmva").status == 3
    qnverify.convert(
        Network.from_dict({"chains": [{**chain, "route": names[:2]}], "stations": stations[:2]}),
        "m.jmva",
    )
    assert [station.name for station in qnverify.load("m.jmva").stations] == names[:2]


@pytest.mark.parametrize(("name", "needed"), [("four-centres", set()), ("interactive", {"flint"})])
def test_a_small_job_loads_no_heavy_library(name, needed):
    call = f"main(['solve', 'example:{name}'])"
    code = f"import sys; from qnverify.cli.main import main; {call}; print(*sys.modules)"
    loaded = set(
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout.split()
    )
    assert "numpy" in loaded
    heavy = {
        "numba",
        "sympy",
        "scipy",
        "networkx",
        "mpmath",
        "flint",
        "rich",
        "hypothesis",
        "matplotlib",
    }
    assert loaded & heavy == needed


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_long_work_shows_progress_and_ctrl_c_ends_it_cleanly():
    terminal, ours = os.openpty()
    arguments = [
        "solve",
        "example:ten-chains",
        "--algorithm",
        "convolution",
        "--arithmetic",
        "mp:30",
        "--max-seconds",
        "9999",
    ]
    process = subprocess.Popen(
        [*PROGRAM, *arguments],
        stderr=ours,
        stdout=subprocess.DEVNULL,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=heed_ctrl_c,
    )
    os.close(ours)
    seen = b""
    while b"solving" not in seen:
        seen += os.read(terminal, 1000)
    process.send_signal(signal.SIGINT)
    while b"interrupted" not in seen:
        seen += os.read(terminal, 1000)
    assert process.wait(60) == 130
    assert b"Traceback" not in seen
    os.close(terminal)
