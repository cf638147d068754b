"""Tables of demands as people write them: each is read as it is meant, or stops the run."""

import json
import shutil
import zipfile
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import qnverify
from qnverify import InputError, Network
from qnverify.formats.tables import workbooks
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "tables"
pytestmark = pytest.mark.filterwarnings("ignore::qnverify.ModelWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def load(text, **options):
    Path("t.csv").write_text(text.replace(" / ", "\n") + "\n", "utf-8")
    return qnverify.load("t.csv", **options)


def demands(network):
    """By station and then by chain, with the delay last."""
    return [
        [network.demand(station.name, chain.name) for chain in network.chains]
        for station in network.stations
    ]


def throughputs(network):
    return [chain.throughput for chain in qnverify.solve(network).chains.values()]


def book(*rows, merged=(), formats=None):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        workbook.active[cell].number_format = number_format
    workbook.save("t.xlsx")
    return "t.xlsx"


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("rates-column.csv", {"population": 3}, ["996/1169"]),
        ("classes-as-rows.csv", {"population": "1,1"}, ["3/19", "2/19"]),
        ("think-row.csv", {"population": 2}, ["10/57"]),
        ("no-population.jaba", {"population": 2}, ["1/2"]),
    ],
)
def test_the_cases(name, options, expected):
    assert throughputs(qnverify.load(name, **options)) == list(map(Fraction, expected))


def test_the_other_cases():
    assert len(qnverify.load("grand-total.csv").stations) == 2
    network = qnverify.load("visits-and-times.csv", population=20, think_time=4)
    assert round(float(throughputs(network)[0]), 6) == 0.333247
    assert network.visits("customers")["CPU"] == 16
    assert demands(qnverify.load("merged.xlsx"))[-1] == [1, 1]
    assert demands(qnverify.load("hidden-sheet.xlsx"))[0] == [0.25, 0.5]
    assert qnverify.load("two-row-header.xlsx").demand("cpu", "buy") == Fraction(1, 2000)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("stale-formula.xlsx", "sheet 'Sheet1', cell B2: the workbook asks to be recalculated"),
        ("waiting-buffer.line.json", "whose customers wait .* is not read"),
        ("no-population.jaba", "give --population 1"),
        ("outside-rates.json", "'arrival_rates'"),
    ],
)
def test_the_cases_that_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        qnverify.load(name)


ONE = [[2], [3], [4]]
TWO = [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Device,Demand / cpu,2 / disk,3 / Think time (Z),4 / Number of users,2", ONE),
        ("Device,D / cpu,2 / disk,3 / Z,4 / N,2", ONE),
        ("Device,mu / cpu,0.5 / disk,1/3 / Think,4 / MPL,2", ONE),
        ("Node,\u03bc (1/min) / a,30 / b,20 / Mean think time (s),4 / Population size,2", ONE),
        ("Device,V,S / cpu,4,0.5 / disk,2,1.5 / think time,,4 / population,,2", ONE),
        ("Device,Visits,Service rate / cpu,4,2 / disk,6,2 / Z,1,4 / N,2,", ONE),
        ("Device,Visits,Time,Demand / cpu,4,0.5,2 / disk,2,1.5,3 / Z,,,4 / N,,,2", ONE),
        ("Device,Demand,Unit / cpu,2000,ms / disk,0.05,min / think time,4,s / N,2,users", ONE),
        ("Device,Demand / ,ms / cpu,2000 / disk,3000 / think time (s),4 / N,2", ONE),
        ("Device,Demand / cpu,2000 ms / disk,3s / think time,0:00:04 / N,2", ONE),
        ("Service demands (ms) / station,a / cpu,2000 / disk,3000 / Z,4000 / N,2", ONE),
        ("Service rates / station,a / cpu,0.5 / disk,1/3 / Z,4 / N,2", ONE),
        ("station,demand_ms / cpu,2000 / disk,3000 / Z,4000 / N,2", ONE),
        ("Device,Demand,Type / cpu,2,PS / disk,3,FCFS / Terminals,4,Delay / N,2,", ONE),
        ("Parameter,CPU,Disk,Think time,N / Demand,2,3,4,2", ONE),
        ("Device,CPU,Disk,Users / V,4,2,1 / S,0.5,1.5,4 / servers,1,1,inf / N,2,,", ONE),
        ("Class,CPU,Disk,Think time,Population / A,1,3,5,1 / B,2,4,6,1", TWO),
        (",CPU,Disk,Z,N / A,1,3,5,1 / B,2,4,6,1", TWO),
        ("Class \\ Station,x,y,Z,N / A,1,3,5,1 / B,2,4,6,1 / Total,3,7,,2", TWO),
        ("class,A,B / x,1,2 / y,3,4 / think time,5,6 / population,1,1", TWO),
        ("station,C,D / x,1,2 / y,3,4 / Z,5,6 / N,1,1", TWO),
        ("station,A,B,cores / x,1,2,1 / y,3,4,2 / Z,5,6, / N,1,1,", TWO),
        (
            "station,Visits A,Time A,Visits B,Time B / x,2,0.5,1,2 / y,1,3,2,2 / Z,,5,,6 / N,1,,1,",
            TWO,
        ),
        (
            ",A,,B, / station,Visits,Time,Visits,Time / x,2,0.5,1,2 / y,1,3,2,2 "
            "/ Z,,5,,6 / N,1,,1,",
            TWO,
        ),
        (",Service rate, / station,A,B / x,1,0.5 / y,1/3,0.25 / Z,5,6 / N,1,1", TWO),
        ("station,Service rate (A),Service rate (B) / x,1,0.5 / y,1/3,0.25 / Z,5,6 / N,1,1", TWO),
        (
            "station,class,demand / x,A,1 / x,B,2 / y,A,3 / y,B,4 / Z,A,5 / Z,B,6 / N,A,1 / N,B,1",
            TWO,
        ),
        ("Device,D (s) / cpu,2 / disk,3 / Z (think),4 / N (users),2", ONE),
        ("Device,V,S (s),D (s) / cpu,4,0.5,2 / disk,2,1.5,3 / Z (s),4,, / N,2,,", ONE),
        ("Service rate,a / cpu,0.5 / disk,1/3 / Z,4 / N,2", ONE),
        ("Demand (ms),a / cpu,2000 / disk,3000 / Z (s),4 / N,2", ONE),
        ("station,demand (mm:ss) / cpu,0:02 / disk,0:03 / Z,0:04 / N,2", ONE),
        ("station,Minutes / cpu,2 / interarrival time (min),30", [[120]]),
        (",station,A,B / 0,x,1,2 / 1,y,3,4 / 2,Z,5,6 / 3,N,1,1", TWO),
        (",V,V,S,S / ,A,B,A,B / station,,,, / x,1,1,1,2 / y,3,2,1,2 / Z,,,5,6 / N,1,1,,", TWO),
        ("Transaction,CPU,Disk,Z,Users / A,1,3,5,1 / B,2,4,6,1", TWO),
        ("station,a / cpu,1 / disk 1,2 / disk 2,3 / N,2", [[1], [2], [3]]),
        ("station,a / a,1 / b,2 / c,3 / N,2", [[1], [2], [3]]),
        ("station,a / App server,1 / Tellers,2 / Network,4 / N,2", [[1], [2], [4]]),
        ("station,a,servers / Rate limiter,1,1 / Delay,2,inf / N,2,", [[1], [2]]),
        ("lambda,mu,c / 1,0.5,3", [[2]]),
        ("Parameter,Value / Arrival rate,1 / Service rate,0.5 / Servers,3", [[2]]),
    ],
)
def test_a_table_is_read_as_it_is_meant(text, expected):
    assert demands(load(text)) == expected


@pytest.mark.parametrize(
    ("text", "population", "cause", "column", "expected"),
    [
        (
            "Device,a / cpu,2 / Sleep time,4",
            1,
            "looks like a parameter",
            "Sleep time=think_time",
            [[2], [4]],
        ),
        ("Device,a / cpu,2 / Terminals,4", 1, "may be a queue", "Terminals=think_time", [[2], [4]]),
        ("Device,a / cpu,2 / Delay,4", 1, "looks like a parameter", "Delay=station", [[2], [4]]),
        ("Device,a / cpu,2 / Sub-total CPU,2", 1, "or a total", "Sub-total CPU=total", [[2]]),
        ("Device,a / cpu,2 / Average,2", 1, "or a total", "Average=ignore", [[2]]),
        ("Device,a / cpu,2 / Throughput,2", 1, "read as throughput", "Throughput=ignore", [[2]]),
        ("Device,jobs/hour / cpu,2", 1, "a unit", "jobs/hour=service_rate", [[1800]]),
        ("Device,service time,Machines / a,2,3", 1, "stands beside", "Machines=servers", [[2]]),
        ("Device,a / w1,1 / w2,1 / Web tier,2 / db,5", 1, "sum", "Web tier=total", [[1], [1], [5]]),
        ("Device,Speed / cpu,2", 1, "looks like a parameter", "Speed=service_rate", [[0.5]]),
        ("Device,jobs/s / cpu,2", 1, "a unit", "jobs/s=service_rate", [[0.5]]),
        ("Device,a (1/s) / cpu,2", 1, "a unit", "a (1/s)=service_rate (1/s)", [[0.5]]),
        ("Device,Demand (ticks) / cpu,2", 1, "or a unit", "Demand (ticks)=demand (min)", [[120]]),
        ("Device,a / cpu (4 cores),2", 1, "a count", "cpu (4 cores)=station", [[2]]),
        (
            "Device,a / cpu,0.25 / disk,0.5 / Gesamt,0.75",
            1,
            "sum of the others",
            "Gesamt=total",
            [[0.25], [0.5]],
        ),
        (
            "Device,a / cpu,0.25 / disk,0.5 / System,0.75",
            1,
            "sum of the others",
            "System=station",
            [[0.25], [0.5], [0.75]],
        ),
        ("Device,a,b,both / x,1,2,3 / y,3,4,7", "1,1", "sum of the others", "both=total", TWO[:2]),
        ("Name,x,y / A,1,3 / B,2,4", "1,1", "either way", "Name=chain", TWO[:2]),
        (",x,y / A,1,2 / B,3,4", "1,1", "either way", "A=station", TWO[:2]),
        (",CPU,Disk / A,1,3 / B,2,4", "1,1", "either way", "A=chain", TWO[:2]),
        ("Station,CPU,Disk / A,1,3 / B,2,4", "1,1", "either way", "Station=chain", TWO[:2]),
        (
            "Service rates of the shop / station,a / cpu,2",
            1,
            "may not be demands",
            "a=service_rate a",
            [[0.5]],
        ),
    ],
)
def test_what_is_not_understood_stops_the_run_until_a_flag_settles_it(
    text, population, cause, column, expected
):
    with pytest.raises(InputError, match=f"line \\d.*{cause}.*--column '{column[0]}"):
        load(text, population=population)
    assert demands(load(text, population=population, column=column)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Device,Visits,Service time,Demand / cpu,4,0.5,3 / N,1,,", "by the other columns it is 2"),
        ("Device,Visits,Service time / cpu,4, / N,1,", "visits, and no service time"),
        ("station,demand / cpu,TBD / disk,0.3 / N,3", "line 2, 'demand': 'TBD' is not a number"),
        (",a / cpu,1 / disk,TBD / net,3 / N,3", "line 3, 'a': 'TBD' is not a number"),
        ("station,demand / cpu,3:00 / N,3", "may be minutes or hours"),
        ("Think time = 5 s / station,demand / cpu,3 / N,3", "line 1.*give --think-time"),
        ("station,demand (min) / cpu,3 / lambda,0.1", "the arrivals have none"),
        ("Device,mu / cpu,0 / N,1", "above zero"),
        ("Device,mu (1/min) / cpu,30 / think time,4 / N,1", "line 3.*some times have a unit"),
        ("Device,a / cpu,1 / cpu,2 / N,1", "line 3: duplicate station"),
        ("Device,lambda,mu / a,1,4 / b,2,4", "duplicate arrival_rate"),
        ("Device,a,kind / cpu,1,priority / N,1,", "unknown kind of station"),
    ],
)
def test_a_table_that_contradicts_itself(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_flag_for_no_heading_or_with_no_meaning_is_an_error():
    with pytest.raises(InputError, match="no table has a heading or a label 'cpuu'"):
        load("station,a / cpu,1 / N,1", column="cpuu=ignore")
    with pytest.raises(InputError, match="did you mean 'service_rate'"):
        load("station,a / cpu,1 / N,1", column={"a": "servise_rat"})


def test_the_output_says_how_the_table_was_read(cli):
    reading = "2 chains (browse, buy) on 2 queues (cpu, disk); populations 3 and 2; think times 1"
    assert reading in qnverify.load("merged.xlsx").source.reading
    for command in (["solve"], ["plan"], ["verify", "--algorithm", "mva"]):
        assert reading in cli(*command, "merged.xlsx").out
    as_json = cli("solve", "merged.xlsx", "--json")
    assert (reading in as_json.err, "chains" in as_json.json) == (True, True)
    assert (
        "not read: line 1 ('Our shop')" in load("Our shop / station,a / x,1 / N,1").source.reading
    )

    Path("r.txt").write_text(cli("solve", "grand-total.csv").out)
    report = qnverify.check("grand-total.csv", "r.txt", strict=True)
    assert (report.passed, "2 chains" in report.reading["model"]) == (True, True)


def test_one_flag_serves_the_model_and_another_the_results(cli):
    load("Device,Speed / cpu,2", population=1, column="Speed=service_rate")
    Path("r.csv").write_text("Done\n2\n")
    flags = ["--population", "1", "--column", "Speed=service_rate", "--column", "Done=throughput"]
    assert cli("check", "t.csv", "r.csv", *flags).status == 0
    assert cli("solve", "t.csv", *flags).status == 2


def test_records_are_a_table():
    records = [{"station": "cpu", "demand": 2}, {"station": "disk", "demand": "1/3"}]
    Path("m.json").write_text(json.dumps(records))
    assert demands(qnverify.load("m.json", population=1)) == [[2], [Fraction(1, 3)]]


def test_a_number_format_and_a_merged_title():
    rows = [
        ["Our shop"],
        ["station", "a", "b"],
        ["cpu", 250, 500],
        ["disk", 125, None],
        ["N", 1, 1],
    ]
    formats = dict.fromkeys(("B3", "C3", "B4"), '0 "ms"')
    network = qnverify.load(book(*rows, merged=["A1:C1", "B4:C4"], formats=formats))
    assert demands(network) == [[0.25, 0.5], [0.125, 0.125]]
    with pytest.raises(InputError, match="sheet 'Sheet', cell C2, 'b': 'fast' is not a number"):
        qnverify.load(book(rows[1], ["cpu", 1, "fast"], rows[4]))


def with_stored_values(name, *, is_stale):
    """The workbook as a spreadsheet saves it, with the value 0.5 for each formula."""
    with zipfile.ZipFile(name) as archive:
        parts = {entry: archive.read(entry) for entry in archive.namelist()}
    with zipfile.ZipFile(name, "w") as archive:
        for entry, content in parts.items():
            content = content.replace(b"<v />", b"<v>0.5</v>").replace(b"<v></v>", b"<v>0.5</v>")
            archive.writestr(
                entry, content if is_stale else content.replace(b'fullCalcOnLoad="1"', b"")
            )
    return name


def test_a_stored_value_is_used_unless_it_may_be_stale():
    rows = [["station", "a"], ["cpu", "=1/2"], ["N", 1]]
    assert demands(qnverify.load(with_stored_values(book(*rows), is_stale=False))) == [[0.5]]
    with pytest.raises(InputError, match="cell B2: the workbook asks to be recalculated"):
        qnverify.load(with_stored_values(book(*rows), is_stale=True))
    rows = [["station", "a"], ["cpu", 2], ["Total", "=SUM(B2)"], ["N", 1]]
    assert demands(qnverify.load(with_stored_values(book(*rows), is_stale=True))) == [[2]]


def test_a_hidden_sheet_is_never_the_one_that_is_read():
    workbook = openpyxl.load_workbook("hidden-sheet.xlsx")
    workbook["current"].delete_rows(2, 9)
    workbook.save("t.xlsx")
    with pytest.raises(InputError, match="the hidden sheet 'old' is read only if you unhide it"):
        qnverify.load("t.xlsx")


def test_a_table_past_the_limit_is_refused_before_the_rest_is_read(monkeypatch):
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()
    sheet.append(["station", "a"])
    for number in range(12_000):
        sheet.append([f"s{number}", 1])
    workbook.save("t.xlsx")
    read = []
    cell_text = workbooks._cell_text
    monkeypatch.setattr(workbooks, "_cell_text", lambda cell: read.append(1) or cell_text(cell))
    with pytest.raises(InputError, match=r"row 100\d\d: .* limit of 10,000"):
        qnverify.load("t.xlsx", population=1)
    assert len(read) < 2 * 10_100


NAMES = [
    "1-Mar",
    "a;=2+2",
    "SEPT2",
    "TRUE",
    "x\x9by",
    "a\\x3b",
    "Think",
    "Grand Total",
    "Sleep time",
    "c",
]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "toml", "jmva"])
def test_names_stay_text_and_read_back(suffix):
    stations = [{"name": name, "kind": "ps", "service_time": 1} for name in NAMES]
    chains = [{"name": name, "population": 1, "route": NAMES} for name in ("Visits", "b,=1")]
    network = Network.from_dict({"chains": chains, "stations": stations})
    qnverify.convert(network, f"m.{suffix}")
    text = Path(f"m.{suffix}").read_text("utf-8-sig")
    assert "\x9b" not in text
    if suffix in ("csv", "tsv"):
        assert ";" not in text
        assert [f"\n'{name}" in text for name in ("1-Mar", "SEPT2", "TRUE")] == [True] * 3
    again = qnverify.load(f"m.{suffix}")
    assert [station.name for station in again.stations] == NAMES
    assert [chain.name for chain in again.chains] == ["Visits", "b,=1"]
    qnverify.solve(network, csv="r.csv")
    assert qnverify.check(network, "r.csv", strict=True).passed


def test_lines_self_looping_class_and_names_with_commas():
    text = Path("self-loop.line.json").read_text()
    Path("m.json").write_text(text.replace('"c0,c0"', '"a,b,a,b"').replace('"c0"', '"a,b"'))
    direct = Network.from_demands([3, 2], [["1/2", 1], ["1/3", 0]], [1, 0])
    expected = qnverify.solve(direct, "enumeration").chains
    found = qnverify.solve("m.json").chains
    assert found["a,b"].throughput == expected["c1"].throughput
    assert found["z"].throughput == expected["c2"].throughput
