import math
import os
import warnings
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import assume, given

import qnverify
from qnverify import InputError, ModelWarning, UnsupportedError
from qnverify.formats.models import model_text, parse_model
from qnverify.testing import networks
from tests.formats.samples import jmva, station, stored
from tests.helpers import bus, cycle, delay, example, values


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "m.jmva").write_text(text, "utf-8")
        return tmp_path / "m.jmva"

    return written


def constant(kind, text):
    return qnverify.solve(parse_model(kind, text)).normalizing_constant


def test_an_ldstation_lists_times():
    # The station's weight is the product of V s(k).
    text = jmva({"a": 2}, [station("x", [1]), station("y", ["3;5.0E0"], [2], "ldstation")])
    assert constant("jmva", text) == 1 + 6 + 6 * 10


@pytest.mark.parametrize(
    "written",
    [
        station("s", [6], attributes='servers="2"'),
        station("s", [6], tag="ldstation", attributes='servers="2"'),
        station("s", ["6;3;3"], tag="ldstation"),
    ],
    ids=["JMVA", "LQNS", "LINE"],
)
def test_three_ways_to_write_several_servers(written):
    assert constant("jmva", jmva({"a": 3}, [written])) == 6 * 3 * 3


def test_a_mixed_model():
    network = parse_model(
        "jmva",
        jmva(
            {"a": "0.25", "b": 1}, [station("q", [2, 1]), station("d", [4, 1], tag="delaystation")]
        ),
    )
    assert qnverify.solve(network).chains["b"].throughput == 1 / (1 + 1 / Fraction(1, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jmva({"a": 1}, [station("s", [1], tag="prsstation")]), "priority"),
        (jmva({"a": 1}, [station("s", [1], tag="holstation")]), "priority"),
        (
            jmva({"a": 1, "b": 1}, [station("s", ["1;2", "1;3"], tag="ldstation")]),
            "not proportional",
        ),
        (jmva({"a": 3}, [station("s", ["1;2"], tag="ldstation")]), "each of 3 customers"),
        (jmva({"a": 1.5}, [station("s", [1])]), "whole number"),
        (jmva({"a": 1, "b": 1}, [station("s", [1])]), "1 entries for 2 classes"),
        (jmva({"a": 1}, [station("s", ["$t"])]), "LQNS variable"),
        (jmva({"a": 1}, [station("s", [1]), station("s", [1])]), "duplicate station"),
        ("<sim/>", "not a JMVA model"),
    ],
    ids=lambda value: value[:12],
)
def test_jmva_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_model("jmva", text)


def test_an_lqns_variable_takes_its_sweeps_first_value():
    sweep = '<whatIf type="Service Demands" className="a" stationName="s" values="6;8"/>'
    assert constant("jmva", jmva({"a": 1}, [station("s", ["$t"], [2])], sweep)) == 6


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('type="Number of Customers" className="a" values="1.0;7.0"', (7, 12, Fraction(1, 100), 2)),
        ('type="Customer Numbers" values="1;0.25"', (2, 3, Fraction(1, 100), 2)),
        (
            'type="Population Mix" className="a" values="0.1;0.35000000000000003"',
            (7, 13, Fraction(1, 100), 2),
        ),
        ('type="Arrival Rates" values="1;3"', (8, 12, Fraction(3, 100), 2)),
        ('type="Arrival Rates" className="o" values="0.1;0.2"', (8, 12, Fraction(1, 5), 2)),
        (
            'type="Service Demands" className="a" stationName="s" values="1;3"',
            (8, 12, Fraction(1, 100), 3),
        ),
        ('type="Service Demands" stationName="s" values="1;3"', (8, 12, Fraction(1, 100), 6)),
    ],
)
def test_what_if_sweeps(file, attributes, expected):
    text = jmva(
        {"a": 8, "b": 12, "o": "0.01"},
        [station("s", [1, 1, 1], [2, 1, 1])],
        f"<whatIf {attributes}/>",
    )
    _, last = qnverify.load_sweep(file(text))
    a, b, o = last.network.chains
    assert (a.population, b.population, o.arrival_rate, last.network.demand("s", "a")) == expected


# One customer, a delay of 1 and two visits of 1.5: X = 1/4.
ONE = {"a": 1}, [station("d", [1], tag="delaystation"), station("q", [1.5], [2])]
RIGHT = (
    {"Utilization": 0.25, "Queue length": 0.25},
    {"Throughput": 0.5, "Residence time": 3, "UTILIZATION": 0.75},
)


@pytest.mark.parametrize("algorithm", [None, "MVA"])
def test_stored_results_in_jmvas_conventions(file, algorithm):
    constant = f'<normconst logValue="{math.log(4)}"/>'
    report = qnverify.check(file(jmva(*ONE, stored(*RIGHT, algorithm=algorithm, more=constant))))
    assert (report.compared, report.passed) == (6, True)


@pytest.mark.parametrize(
    ("results", "kind"),
    [
        (stored({"Throughput": 0.2}, algorithm="RECAL"), "exact"),
        (stored({"Throughput": 0.2}, algorithm="Linearizer"), "approximation"),
        (stored({"Throughput": 0.2}, attributes='solutionMethod="simulation"'), "simulation"),
    ],
)
def test_only_exact_methods_get_findings(file, results, kind):
    report = qnverify.check(file(jmva(*ONE, results)))
    assert (report.blocks[0].kind, report.passed) == (kind, kind != "exact")


def test_jmvas_closed_multi_server_results_are_approximations(file):
    text = jmva({"a": 2}, [station("s", [1], attributes='servers="2"')], stored({"Utilization": 2}))
    (block,) = qnverify.check(file(text)).blocks
    assert (block.kind, block.grades[0].verdict) == ("approximation", "exact")


def test_a_template_holds_nothing_to_compare(file):
    with pytest.raises(InputError, match="nothing could be compared"):
        qnverify.check(file(jmva(*ONE, stored({"Throughput": 0}, attributes='ok="false"'))))


@given(networks(max_open_chains=1))
def test_a_round_trip_through_jmva_keeps_every_result(network):
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        try:
            text = model_text(network, "jmva")
        except UnsupportedError:
            assume(False)
    assert values(parse_model("jmva", text)) == values(network)


def test_an_edit_in_jmva_overrides_our_exact_value():
    text = model_text(cycle(1, "1/3"), "jmva")
    assert [
        constant("jmva", edited) for edited in (text, text.replace("0.3333333333333333<", "0.5<"))
    ] == [
        Fraction(1, 3),
        0.5,
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 1 0 2 1 2 1 3", 5),
        ("1 60 0 2 1 1000000 1 2000000", 10**360 * (2**61 - 1)),
        ("1 2 3 1 1 2", Fraction(9, 2) + 6 + 4),
        ("1 2 0 1 3 1", 6),  # Three copies: the coefficient of x^2 in (1 - x)^-3.
        ("1 2 0 1 1/2 1", Fraction(3, 8)),  # That in (1 - x)^(-1/2).
        ("1 2 0 1 1 6 MU 2 3", 6),
    ],
)
def test_qn_constants(text, expected):
    assert constant("qn", text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n0\n1\n1 0.5", "line 5, a demand at q1: must be a whole number"),
        ("1 # classes", "comments"),
        ("1 -1 0 1 1 1", "no LAMBDA"),
        ("1 2 0 1 1 1 LAMBDA 1/2", "it is closed"),
        ("1 2 0 1 1 1 MU 1 2 3", "expected LAMBDA or MU"),
        ("1 2 0 1 1 1 MU 1 0", "above zero"),
        ("1 -1 0 1 1/2 1 LAMBDA 1/4", "fractional multiplicity"),
    ],
)
def test_qn_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_model("qn", text)


@given(networks(max_open_chains=1))
def test_a_round_trip_through_qn_keeps_the_queues(network):
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        try:
            copy = parse_model("qn", model_text(network, "qn", scale=True))
        except UnsupportedError:
            assume(False)
    before, after = qnverify.solve(network), qnverify.solve(copy)
    for number, name in enumerate((s.name for s in network.stations if s.kind != "delay"), 1):
        lengths = [
            [v.queue_length for v in s.chains.values() if v.queue_length]
            for s in (before.stations[name], after.stations[f"q{number}"])
        ]
        assert lengths[0] == lengths[1]


def test_whole_demands_keep_the_throughputs_in_qn():
    network = cycle(
        5, delay(7), {"service_time": 3, "servers": 2}, {"service_time": 2, "rates": [1, "3/2"]}
    )
    assert (
        qnverify.solve(parse_model("qn", model_text(network, "qn"))).chains["c1"]
        == qnverify.solve(network).chains["jobs"]
    )


@pytest.mark.parametrize(
    ("network", "suffix", "message"),
    [
        (cycle(1, bus(1, [1])), "jmva", "msccc"),
        (cycle(1, bus(1, [1])), "qn", "msccc"),
        (cycle(1, "1/3"), "qn", "whole numbers; give --scale"),
        (
            cycle({"arrival_rate": 1}, {"service_time": 1, "servers": 2}),
            "qn",
            "beyond the closed population",
        ),
        (cycle({"arrival_rate": 1}, {"service_time": 1, "rates": [2]}), "jmva", "rates"),
        (cycle(1, "1e400"), "jmva", "range of binary64"),
        (example("symbolic"), "jmva", "symbol"),
    ],
)
def test_what_a_format_cannot_express(tmp_path, network, suffix, message):
    with pytest.raises(UnsupportedError, match=message):
        qnverify.convert(network, tmp_path / f"m.{suffix}")
    assert not list(tmp_path.iterdir())


def test_other_peoples_files():
    if not os.environ.get("QNVERIFY_PUBLIC_FILES"):
        pytest.skip("QNVERIFY_PUBLIC_FILES does not name a folder of public JMVA and .qn files")
    paths = sorted(
        path
        for path in Path(os.environ["QNVERIFY_PUBLIC_FILES"]).glob("*/*")
        if path.suffix != ".tsv"
    )
    refused, flagged, passed = {}, set(), 0
    for path in paths:
        try:
            assert all(qnverify.solve(step.network).chains for step in qnverify.load_sweep(path))
        except InputError as error:
            refused[path.name] = str(error)
            continue
        if b"<solutions" in path.read_bytes():
            report = qnverify.check(path)
            passed += report.passed
            flagged |= {
                path.name.split("-")[0]
                for finding in report.findings
                if 1e-4 < finding.relative_error < 3e-4
            }
            assert report.passed or path.name.split("-")[0] in flagged, path.name
    assert flagged == {f"jmt24_randomModel_closed_{name}" for name in ("recal", "comom", "mom")}
    assert [
        ("priority" in reason, "not proportional" in reason) for reason in refused.values()
    ] == [
        (False, True),
        (True, False),
    ]
    assert passed >= 25
