import csv
import io
import json
import os
import warnings
from fractions import Fraction

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnverify
from qnverify import InputError, ModelWarning, Network, QnverifyError
from qnverify.formats.claims import Given
from qnverify.formats.files import MAX_MODEL_BYTES, writing
from qnverify.formats.models import model_text, parse_model
from qnverify.formats.tables.headings import Choices
from qnverify.formats.tables.results import read_table_of_results
from qnverify.formats.tables.sheets import TextSheet
from qnverify.formats.tables.values import Subject
from qnverify.testing import networks
from tests.formats import samples
from tests.helpers import ALL_KINDS, ROOT, cycle, example

MODELS = {"json": samples.JSON, "toml": samples.TOML, "jmva": samples.JMVA, "qn": samples.QN}
ONE_CUSTOMER = cycle(1, 1, 3)


@pytest.fixture
def load(tmp_path):
    def written(data, name="model", **options):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return qnverify.load(tmp_path / name, **options)

    return written


def test_numbers_in_files_never_pass_through_a_float(load):
    assert load(samples.JSON) == load(samples.TOML)
    assert load(samples.TOML).demand("unité", "réseau") == Fraction(1, 10)
    assert load(samples.JSON.replace("0.1", "0.1000000000000000000001")).demand(
        "unité", "réseau"
    ) > Fraction(1, 10)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_people_save_them(load, kind, encoding, newline):
    assert load(MODELS[kind].replace("\n", newline).encode(encoding)) == load(
        MODELS[kind], f"m.{kind}"
    )


@pytest.mark.parametrize("kind", ["json", "toml", "jmva"])
def test_a_legacy_code_page_is_read_with_a_warning(load, kind):
    with pytest.warns(ModelWarning, match="cp1252"):
        assert load(MODELS[kind].encode("cp1252")) == load(MODELS[kind])


def test_a_given_or_declared_encoding_is_followed(load):
    assert load(samples.JSON.replace("é", "ř").encode("cp1250"), encoding="cp1250").name == "Cafř"
    assert (
        load(samples.JMVA.replace("UTF-8", "ISO-8859-2").replace("é", "ř").encode("iso-8859-2"))
        .chains[0]
        .name
        == "ř"
    )


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("m.json", "[" * 200_000 + "]" * 200_000, "nested more than 32 deep"),
        ("m.toml", "a = " + "[" * 200_000, "nested more than 32 deep"),
        ("m.toml", "a" + ".a" * 200_000 + " = 1", "nested more than 32 deep"),
        ("m.toml", "a = " + "{b = " * 200_000, "nested more than 32 deep"),
        ("m.xml", "<a>" * 200_000, "nested more than 32 deep"),
        (
            "m.xml",
            '<!DOCTYPE m [<!ENTITY a "aaa"><!ENTITY b "&a;&a;">]><model>&b;</model>',
            "entities",
        ),
        ("m.xml", '<!DOCTYPE m [<!ENTITY a SYSTEM "other.xml">]><model>&a;</model>', "entities"),
        (
            "m.json",
            samples.JSON.replace("0.1", "1e999999999"),
            "'unité', service_time: the exponent",
        ),
        ("m.toml", samples.TOML.replace("0.1", "1e999999999"), "the exponent"),
        ("m.toml", samples.TOML.replace("20", "9" * 5000), "digits"),
        ("m.toml", samples.TOML.replace("20", "0x" + "f" * 5000), "digits"),
        ("m.json", samples.JSON.replace("20", "9" * 10**6), "digits"),
        ("m.json", samples.JSON.replace("0.1", "NaN"), "not a number"),
        (
            "m.json",
            samples.JSON.replace('"servers": 2', '"servers": 2, "servers": 3'),
            "duplicate key 'servers' in 'unité'",
        ),
        ("m.toml", samples.TOML + "servers = 3", "duplicate key"),
        ("m.json", samples.JSON.replace("Café", "\\ud800"), "not valid Unicode"),
        ("m.json", samples.JSON[:-5], "line 3"),
        ("m.json", " \n", "empty"),
        ("m.json", b"PK\x03\x04\x00\x00\xff\xfe" + bytes(range(256)), "text"),
        ("m.qn", "1 1 0 999999999", "limit"),
        ("m.qn", "1 1 0 1 999999999 1", "limit"),
        ("m.qn", "1 999999999 0 1 1 1 MU 1 2", "the file ends"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused_with_the_cause(load, name, data, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(data, name)


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "m.json").open("wb") as file:
        file.truncate(MAX_MODEL_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 16 MiB"):
        qnverify.load(tmp_path / "m.json")


PIECES = st.sampled_from(
    [
        "",
        "-1",
        "0",
        "1.5",
        "1e999",
        "1/0",
        "null",
        "true",
        "[]",
        "{}",
        '""',
        '"',
        "<",
        ">",
        ";",
        ",",
        "\n",
        "é",
        "\x01",
        "$x",
        "MU",
        "nan",
    ]
)


@st.composite
def mutated(draw, text):
    """With a few tokens or stretches replaced, dropped or repeated."""
    for _ in range(draw(st.integers(1, 3))):
        marks = [at for at, c in enumerate(text) if not (c.isalnum() or c == ".")] or [0]
        first = draw(st.integers(0, len(marks) - 1))
        start, end = (
            marks[first] + draw(st.integers(0, 1)),
            marks[min(first + draw(st.integers(0, 3)), len(marks) - 1)],
        )
        text = text[:start] + draw(PIECES | st.just(text[start:end] * 2)) + text[max(start, end) :]
    return text


@pytest.mark.parametrize("kind", [*MODELS, "table", "result"])
@settings(max_examples=400)
@given(data=st.data())
def test_a_mutated_file_is_valid_or_our_own_error(tmp_path_factory, kind, data):
    path = tmp_path_factory.getbasetemp() / f"mutated.{kind}"
    result = (
        '{"chains": {"jobs": {"throughput": 0.25}}, '
        '"stations": {"s1": {"distribution": ["3/4", 0.25]}}}'
    )
    path.write_text(
        data.draw(mutated({**MODELS, "table": samples.TABLE, "result": result}[kind])), "utf-8"
    )
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        try:
            if kind in MODELS:
                assert all(
                    Network.from_dict(step.network.to_dict()) == step.network
                    for step in qnverify.load_sweep(path)
                )
            if kind not in ("json", "toml", "qn"):
                assert (
                    qnverify.check(path) if kind == "jmva" else qnverify.check(ONE_CUSTOMER, path)
                ).compared
        except QnverifyError as error:
            assert str(error)


@pytest.mark.parametrize("kind", ["json", "toml"])
@given(networks(kinds=ALL_KINDS, max_open_chains=1, magnitude=30))
def test_our_own_formats_keep_everything(kind, network):
    assert parse_model(kind, model_text(network, kind)) == network


@pytest.mark.parametrize(
    "text",
    [
        samples.TABLE.replace(",", "\t"),
        samples.TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + samples.TABLE.replace(",", ";"),
        "Throughput, as measured\n,,,\n" + samples.TABLE.replace("\n", "\n,,,\n\n"),
        samples.TABLE.replace("queue_length", " Queue Length ")
        .replace("chain", "CLASS")
        .replace("s1", " S1"),
        samples.TABLE.replace("0.25", '"0,25"').replace("0.75", '"0,75"'),
        samples.TABLE.replace("chain,", "").replace("jobs,", ""),
        samples.TABLE.replace("0.25", "2.5E-01").replace("\n", ",\n"),
    ],
)
def test_tables_as_people_save_them(text):
    assert [
        claim.value
        for claim in read_table_of_results(
            Given(), [TextSheet(text)], Subject(ONE_CUSTOMER), Choices()
        ).claims
        if not claim.blank
    ] == samples.TABLE_VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chain\tthroughput\njobs\t1,234", "line 2, throughput: the comma in '1,234'"),
        ("chain;throughput;cycle_time\njobs;0,25;1.000", "has a point"),
        ("chain,throughput\njobs,0,25", "more cells than the header"),
        ("chain,throughput,Throughput\njobs,1,1", "duplicate column"),
        (samples.TABLE + "jobs,s1,0.25,0.25", "line 4, throughput: duplicate of line 2"),
        ("chain,queue_length\njobs,1", "column 'station'"),
        ("chain,throughput\njobs,25%", "not a number"),
        ("a,b\n1,2", "no header"),
    ],
)
def test_an_ambiguous_table_is_an_error(text, message):
    with pytest.raises(InputError, match=message):
        read_table_of_results(Given(), [TextSheet(text)], Subject(ONE_CUSTOMER), Choices())


def test_our_csv_is_safe_in_a_spreadsheet_and_reads_back(cli):
    names = ["=1+1", "@SUM(A1)", "-2", "1-2", "'quoted", 'a,"b"']
    stations = [{"name": name, "kind": "ps", "service_time": "1/3"} for name in names]
    qnverify.convert(
        Network.from_dict(
            {"chains": [{"name": "+c", "population": 2, "route": names}], "stations": stations}
        ),
        "m.json",
    )
    rows = list(csv.reader(io.StringIO(cli("solve", "--csv", "m.json").out)))
    assert [row[:2] for row in rows[2:]] == [
        ["'+c", name if name[0] == "a" else f"'{name}"] for name in names
    ]
    assert (
        rows[1][2] == "0.85714285714285714"
    )  # 2 / (7 / 3), and not a fraction that would become a date.
    assert cli("solve", "m.json", "--csv", "r.csv").status == 0
    assert cli("check", "m.json", "r.csv", "--json").json | {"blocks": 0} == {
        "format": 1,
        "passed": True,
        "compared": 26,
        "graded": {
            "throughput": 7,
            "cycle_time": 1,
            "utilization": 6,
            "queue_length": 6,
            "response_time": 6,
        },
        "ungraded": [],
        "reading": {"results": "7 rows"},
        "ignored": [],
        "covers": {
            "models": 1,
            "max_population": 2,
            "max_stations": 6,
            "max_chains": 1,
            "max_servers": 1,
        },
        "findings": [],
        "conventions": [],
        "notes": [],
        "blocks": 0,
    }


def test_a_failed_write_loses_nothing(tmp_path):
    path = tmp_path / "result"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), writing(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("earlier", ["result"])


@pytest.mark.parametrize("name", qnverify.examples())
def test_the_schemas_hold_for_real_output(name):
    network = example(name)
    jsonschema.validate(network.to_dict(), qnverify.schema("model"))
    solution = qnverify.solve(
        network, arithmetic="symbolic" if network.symbols else "float64", distributions=True
    )
    jsonschema.validate(solution.to_dict(), qnverify.schema("result"))


@pytest.mark.parametrize(
    "change", [{"population": -1}, {"arrival_rate": 1}, {"visits": {}}, {"colour": "red"}]
)
def test_the_model_schema_refuses(change):
    model = ONE_CUSTOMER.to_dict()
    model["chains"][0] |= change
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(model, qnverify.schema("model"))


def test_files_of_format_1_open_whole():
    """`tests/stored` holds files as a release wrote them. They are never regenerated."""
    folder = ROOT / "tests" / "stored"
    for name in ("closed", "mixed"):
        network, text = (
            qnverify.load(folder / f"{name}.format1.toml"),
            (folder / f"{name}.result.format1.json").read_text(),
        )
        stored = qnverify.Solution.from_dict(json.loads(text))
        fresh = qnverify.solve(network, stored.algorithm, distributions=True).items()
        assert dict(stored.items()) == {
            m: value for m, value in fresh if m.name != "waiting_probability"
        }
        assert stored.to_dict() == json.loads(text)
    assert qnverify.verify_vectors(folder / "vectors.format1.json", jobs=1).to_dict() == {
        "format": 1,
        "passed": True,
        "cases": 8,
        "findings": [],
    }
