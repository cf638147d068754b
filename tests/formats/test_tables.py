"""Tables of demands and of results, as text and as workbooks."""

import io
import warnings
import zipfile
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnverify
from qnverify import InputError, ModelWarning, Network, QnverifyError
from tests.helpers import ROOT, cycle, values

FILES = ROOT / "tests" / "cases" / "files"
SHOP = FILES / "shop.json"
DEMANDS = (
    "station,browse,buy,servers\ncpu,0.25,0.5,1\ndisk,0.1,0.5,2\npopulation,3,2,\nthink time,1,2,\n"
)
MEANT = Network.from_demands([3, 2], [["0.25", "0.5"], ["0.1", "0.5"]], [1, 2], [1, 2])
pytestmark = pytest.mark.filterwarnings("ignore::qnverify.ModelWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="t.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def workbook(rows, corner=(1, 1), first_sheet=None):
    book = openpyxl.Workbook()
    book.active["A1"] = first_sheet
    sheet = book.create_sheet("data")
    for r, row in enumerate(rows, corner[0]):
        for c, value in enumerate(row, corner[1]):
            sheet.cell(r, c, value)
    book.save("t.xlsx")
    return "t.xlsx"


def is_meant(network):
    return list(values(network).values()) == list(values(MEANT).values())


@pytest.mark.parametrize(
    "text",
    [
        DEMANDS,
        DEMANDS.replace(",", "\t"),
        DEMANDS.replace(",", ";").replace(".", ","),
        "Demands, in seconds\n\n"
        + "".join(f",,{line}\r\n,,,\r\n" for line in DEMANDS.upper().splitlines()),
        DEMANDS.replace("station", "").replace("think time", "Think_Time (s)"),
        DEMANDS.replace("cpu,0.25,0.5", "cpu,250,500")
        .replace("0.1,0.5", "100,500")
        .replace("e,buy", "e (ms),buy (ms)")
        .replace("time", "time (s)"),
        "".join(
            ",".join([r[3], r[1], r[2], r[0]]) + "\n"
            for r in (line.split(",") for line in DEMANDS.splitlines())
        ),
        DEMANDS.replace("servers", "servers,Remarks").replace("0.5,1", "0.5,1,measured"),
        DEMANDS.replace("popul", "Total,0.35,1,\npopul"),
        "".join(f"| {line.replace(',', ' | ')} |\n" for line in DEMANDS.splitlines()),
    ],
)
@pytest.mark.parametrize(("name", "encoding"), [("t.csv", "utf-8-sig"), ("t.txt", "utf-16")])
def test_a_table_of_demands(text, name, encoding):
    assert is_meant(qnverify.load(saved(text, name, encoding)))


def test_a_workbooks_tenth_is_one_tenth_wherever_it_starts():
    rows = [
        ["Station", "browse", "buy", "Servers"],
        ["cpu", 0.25, 0.5, 1],
        ["disk", 0.1, 0.5, 2],
        ["Population", 3, 2],
    ]
    with pytest.warns(ModelWarning, match="'Sheet' was not read"):
        network = qnverify.load(workbook([*rows, ["Think time", 1, 2]], (7, 4), "Notes"))
    assert network.demand("disk", "browse") == Fraction(1, 10)
    assert is_meant(network)


def test_a_formula_is_never_run_and_a_bomb_never_unpacked():
    with pytest.raises(InputError, match="cell B2: its formula has no stored value"):
        qnverify.load(workbook([["station", "a"], ["cpu", "=1+1"], ["population", 1]]))
    with zipfile.ZipFile("t.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(20 * 2**20))
    with pytest.raises(InputError, match=r"unpacked, .* limit"):
        qnverify.load("t.xlsx")


def test_flags_give_or_replace_rows(cli):
    name = saved(DEMANDS.replace("population,3,2,\n", "").replace("time,1", "time,9"))
    assert "add a row 'population', or give --population" in cli("solve", name).err
    result = cli("solve", name, "--population", "3,2", "--think-time", "browse=1", "--json").json
    assert Fraction(result["normalizing_constant"]) == qnverify.solve(MEANT).normalizing_constant
    assert cli("solve", "example:shop", "--population", "3").status == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEMANDS.replace("0.1", "fast"), "line 3, 'browse'"),
        (DEMANDS + "population,1,1,\n", "line 6.*duplicate"),
        (DEMANDS.replace("buy", "browse"), "duplicate chain"),
        (DEMANDS.replace("0.1,", "0,1,"), "line 3: a cell has no heading"),
        ("station,utilization\ncpu,0.5\npopulation,1\n", "'utilization' is read as utilization"),
        (DEMANDS.replace("buy", "buy (ms)"), "some times have a unit"),
        ("station,a\n# cpu,1\n", "every row below line 1 is a comment"),
    ],
)
def test_a_doubtful_table_of_demands_is_an_error(text, message):
    with pytest.raises(InputError, match=message):
        qnverify.load(saved(text))


def test_odd_names_survive_our_own_tables_and_show_as_escapes():
    names = ["a\u202eb", "x\ny", "=1", "population", "Total", "b (ms)", "Q", "\u00e9\\n"]
    stations = [
        {"name": name, "kind": "ps", "service_time": f"1/{3 + at}"} for at, name in enumerate(names)
    ]
    network = Network.from_dict(
        {"chains": [{"name": "servers", "population": 2, "route": names}], "stations": stations}
    )
    qnverify.convert(network, "m.csv")
    assert values(qnverify.load("m.csv")) == values(network)
    qnverify.solve(network, csv="r.csv")
    report = qnverify.check(network, "r.csv", strict=True)
    assert (report.passed, report.compared) == (True, 2 + 4 * len(names))
    qnverify.check(
        network, {"stations": {names[0]: {"chains": {"servers": {"throughput": 9}}}}}, html="p.html"
    )
    assert "\u202e" not in Path("p.html").read_text("utf-8")
    assert "a\\u202eb" in Path("p.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("percent.csv", 2),
        ("total-row.csv", 4),
        ("letters.csv", 4),
        ("table.md", 2),
        ("aligned.txt", 2),
        ("stations-across.csv", 4),
        ("by-population.csv", 3),
    ],
)
def test_each_layout_is_graded_whole_and_can_fail(name, count):
    report = qnverify.check(SHOP, FILES / name, as_printed=True, strict=True)
    assert (report.passed, report.compared) == (True, count)
    wrong = (FILES / name).read_text().replace("19", "17").replace("Total,20", "Total,25")
    assert not qnverify.check(SHOP, saved(wrong, name), as_printed=True).passed


def test_a_column_with_a_unit_is_graded():
    assert len(qnverify.check(SHOP, FILES / "units.csv", as_printed=True).findings) == 2


@pytest.mark.parametrize(
    ("text", "count", "note"),
    [
        (
            "Device;Utilisation [%];R (ms)\ncpu;19,4;24,5\n",
            2,
            "'R (ms)' as response_time for one visit, times 1/1000",
        ),
        ("N,X (1/min),U cpu,disk Q\n20,116.4,0.194,0.3639\n", 3, "'U cpu' as utilization of cpu"),
        ("Resource,Metric,Value\ncpu,Util,19.4 %\ndisk,QLen,0.3639\n", 2, "'Resource' as station"),
        (
            "Station  Queue length  Tput\ncpu            0.2372  9.699\n"
            "System                 1.940\n",
            3,
            "'Tput'",
        ),
        ("Station,QLen\ncpu,0.2372\ndisk,0.3639\nTotal,0.6011\n", 3, "'QLen' as queue_length"),
    ],
)
def test_other_headings_and_how_they_were_read(text, count, note):
    report = qnverify.check(SHOP, saved(text), as_printed=True, strict=True)
    assert (report.passed, report.compared) == (True, count)
    assert note in report.notes[0]


def test_what_is_ambiguous_is_not_guessed():
    report = qnverify.check(SHOP, saved("N,X,R,U (furlongs)\n20,1.940,0.31,1\n"), as_printed=True)
    assert report.graded == {"throughput": 1}
    assert [
        "furlongs" in report.ungraded[0]["reason"],
        "think time" in report.ungraded[1]["reason"],
    ] == [True] * 2
    with pytest.raises(InputError, match="call the column queue_length"):
        qnverify.check(SHOP, saved("station,N,U\ncpu,0.2372,0.194\n"))
    with pytest.raises(InputError, match="one population does not say"):
        qnverify.check(MEANT, saved("chain,N,X\nc1,7,1\n"))


@pytest.mark.parametrize("row", ["disk;0.9", "disk:0.9", "disk;nan"])
def test_a_row_with_another_delimiter_is_not_taken_for_a_title(row):
    with pytest.raises(InputError, match="line 3"):
        qnverify.check(SHOP, saved(f"Station,U\ncpu,0.194\n{row}\n"), as_printed=True)


def test_results_in_a_workbook():
    name = workbook([["Station", "Utilization"], ["cpu", 0.194]], (3, 2))
    book = openpyxl.load_workbook(name)
    book["data"]["C4"].number_format = "0.0%"
    book.save(name)
    assert qnverify.check(SHOP, name, as_printed=True).graded == {"utilization": 1}
    assert not qnverify.check(
        SHOP, workbook([["Station", "U"], ["cpu", 0.294]]), as_printed=True
    ).passed


@pytest.mark.parametrize(
    "model", ["example:shop", "example:loss-system", "example:four-centres", "example:call-centre"]
)
def test_our_own_text_and_csv_read_back(model):
    solution = qnverify.solve(model, csv="r.csv")
    count = len(list(solution.items()))
    assert qnverify.check(model, saved(str(solution), "r.txt"), strict=True).compared == count
    assert qnverify.check(model, "r.txt", strict=True).passed
    assert qnverify.check(model, "r.csv", strict=True).compared == count - (
        solution.normalizing_constant is not None
    )


WORDS = [
    "station",
    "class",
    "N",
    "X",
    "U (%)",
    "R",
    "Total",
    "System",
    "s1",
    "jobs",
    "population",
    "servers",
    "Q s1",
]
WORDS += [
    "Measure",
    "value",
    "think time",
    "1",
    "0,5",
    "2.5",
    "7%",
    "",
    "-",
    "---",
    "nan",
    '"',
    "'",
    "# a",
    "1e999",
    "run",
    "c",
    "lambda",
    "rho",
    "V",
    "S (ms)",
    "CI",
    "lower",
    "unit",
    "2 \u00b1 1",
    "[1; 3]",
    "L = 2",
    "c=2",
    "0",
    "inf",
    "3:00",
]


@given(
    st.lists(st.lists(st.sampled_from(WORDS), max_size=4), min_size=1, max_size=5),
    st.sampled_from([*",;\t| ", "  "]),
)
def test_any_table_gives_a_result_or_a_clear_error(rows, delimiter):
    for header in ("", "station,a\n", "station,N,X\n", "Measure,s1\n"):
        name = saved(
            header.replace(",", delimiter) + "".join(delimiter.join(row) + "\n" for row in rows)
        )
        for read in (
            qnverify.load,
            lambda name: str(qnverify.check(cycle(1, 1, 2), name)),
            lambda name: str(qnverify.check("queue:M/M/c", name, set="mu=9")),
        ):
            try:
                assert read(name)
            except QnverifyError as error:
                assert str(error)


@given(st.data())
def test_a_damaged_workbook_gives_a_result_or_a_clear_error(data):
    buffer, name = io.BytesIO(), workbook([["station", "a"], ["cpu", 1], ["population", 1]])
    with zipfile.ZipFile(name) as whole, zipfile.ZipFile(buffer, "w") as damaged:
        victim = data.draw(st.sampled_from(whole.namelist()))
        for entry in whole.namelist():
            content = whole.read(entry)
            at = data.draw(st.integers(0, 2000)) if entry == victim else len(content)
            damaged.writestr(entry, content[:at] + content[at + 3 :])
    Path(name).write_bytes(buffer.getvalue())
    with warnings.catch_warnings(action="ignore"):
        try:
            assert qnverify.load(name).population == 1
        except QnverifyError as error:
            assert name in str(error)
