"""LQNS's dialect, formats that we only recognise, and other operating systems."""

import os
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import qnverify
from qnverify import InputError, ModelWarning
from qnverify.solvers.targets import Target
from tests.helpers import ROOT, cycle

FILES = ROOT / "tests" / "cases" / "files"
SWEEP = (FILES / "servers-sweep.jmva").read_text()
pytestmark = pytest.mark.filterwarnings("ignore::qnverify.ModelWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flows(text):
    Path("m.jmva").write_text(text)
    return [
        qnverify.solve(step.network).chains["a"].throughput
        for step in qnverify.load_sweep("m.jmva")
    ]


def swept(attributes, text=SWEEP):
    return re.sub("<whatIf.*/>", f"<whatIf {attributes}/>", text)


def test_a_sweep_of_servers():
    expected = [Fraction(17, 26), Fraction(32, 43), Fraction(3, 4)]
    assert flows(SWEEP) == flows((FILES / "servers-variable.jmva").read_text()) == expected


@pytest.mark.parametrize("has_variable", [False, True])
def test_sweeps_of_times(has_variable):
    # One customer's throughput is one over its think time and service time.
    alone = SWEEP.replace('population="3"', 'population="1"')
    thinking = alone.replace(">3.0<", ">$z<" if has_variable else ">3.0<")
    assert flows(swept('type="Think Time" className="a" values="1;4"', thinking)) == [
        Fraction(1, 2),
        Fraction(1, 5),
    ]
    serving = alone.replace(">1.0</servicetime>", ">$s</servicetime>") if has_variable else alone
    sweep = 'type="Service Time" className="a" stationName="cpu" values="1;4"'
    assert flows(swept(sweep, serving)) == [Fraction(1, 4), Fraction(1, 7)]


@pytest.mark.parametrize(
    ("old", "new"), [('name="cpu"', 'name="cpu" servers="2"'), (">1.0</serv", ">1;0.5;0.5</serv")]
)
def test_a_population_sweep_over_several_servers(old, new):
    text = swept('type="Number of Customers" className="a" values="3;5"', SWEEP.replace(old, new))
    five = qnverify.solve(qnverify.Network.from_demands(5, [1], 3, [2])).chains["c1"].throughput
    assert flows(text) == [Fraction(32, 43), five]


def test_an_idle_class_is_ungraded_and_results_go_by_name():
    text = (FILES / "zero-demand-class.jmva").read_text()
    idle, busy = re.findall("<classresults.*?</classresults>", text, re.DOTALL)
    for variant in (text, text.replace(idle, "").replace(busy, busy + idle)):
        Path("m.jmva").write_text(variant)
        report = qnverify.check("m.jmva")
        assert (report.passed, report.compared, report.ungraded[0]["what"]) == (
            True,
            4,
            "class 'idle'",
        )
    Path("m.jmva").write_text(text.replace('"0.25"', '"0.26"'))
    assert not qnverify.check("m.jmva").passed


def test_convert_warns_of_what_jmva_refuses():
    with pytest.warns(ModelWarning, match="JMVA will refuse.*zero"):
        qnverify.convert(cycle(0, 1), "m.jmva")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b'<?xml version="1.0"?>\n<archive name="m.jsimg"><sim/></archive>', "JSIM"),
        (b"& a comment\n/DECLARE/ QUEUE cpu;", "QNAP2"),
        (b'G "m" 1e-5 50 1 0.9 -1\nP 0\n  p cpu f\n-1\n', "LQN"),
        (b'<?xml version="1.0"?>\n<lqn-model name="m">', "LQN"),
        (b"MATLAB 5.0 MAT-file\0\0", r"\.mat"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", r"\.xls"),
    ],
)
def test_a_foreign_file_is_named(start, name):
    Path("m").write_bytes(start)
    with pytest.raises(InputError, match=f"{name}.*; "):
        qnverify.load("m")


def test_an_error_after_a_guess_suggests_the_encoding():
    Path("m.json").write_bytes('{"name": "\u8868", '.encode("cp932"))
    with pytest.raises(InputError, match=r"not valid JSON.*--encoding"):
        qnverify.load("m.json")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r"C:\tools\solver.exe .\data\new", (r"C:\tools\solver.exe", r".\data\new")),
        (r'"C:\Program Files\a.exe" \\host\share', (r"C:\Program Files\a.exe", r"\\host\share")),
        (r"my\ solver \"x\"", ("my solver", '"x"')),
    ],
)
def test_a_windows_path_keeps_its_backslashes(command, words):
    assert Target.of_command(command).program.arguments == words


def test_the_journal_resumes_with_other_line_ends():
    def interrupt(_, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qnverify.vectors("v.json", families=["open"], count=3, jobs=1, progress=interrupt)
    journal = Path(".v.json.partial")
    journal.write_bytes(journal.read_bytes().replace(b"\n", b"\r\n"))
    assert qnverify.vectors("v.json", families=["open"], count=3, jobs=1).resumed == 2
    assert b"\r" not in Path("v.json").read_bytes()


def test_a_document_is_utf8_on_any_console():
    qnverify.convert(cycle(1, {"name": "\u00e9\u8868", "service_time": 1}), "m.json")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    for command in (["convert", "m.json", "-", "--to", "toml"], ["solve", "m.json", "--csv"]):
        output = subprocess.check_output(
            [sys.executable, "-m", "qnverify", *command], env=environment
        )
        assert "\u00e9\u8868" in output.decode()
