"""`load`, `convert`, `examples` and `schema`: model files in any format."""

import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

from qnverify.formats.documents import json_text, parse_json, parse_toml, toml_text
from qnverify.formats.files import (
    MAX_MODEL_BYTES,
    PathLike,
    label,
    opened,
    print_document,
    write_text,
)
from qnverify.formats.kendall import QUEUE_PREFIX, is_notation, queue_model
from qnverify.formats.recognition import SUFFIXES, model_format
from qnverify.formats.settings import Settings, changed
from qnverify.formats.tables.headings import Choices, Columns
from qnverify.model.network import Network, Source
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, UnsupportedError, quoted, unknown

FORMATS = ("json", "toml", "jmva", "qn", "csv", "tsv", "line")
_TABLE_SEPARATORS = {"csv": ",", "tsv": "\t"}
_PACKAGE = Path(__file__).parent.parent
_SCHEMAS = ("model", "result", "vectors")
_EXAMPLE_PREFIX = "example:"
_LOG = logging.getLogger("qnverify")
Model: TypeAlias = Network | Mapping[str, Any] | PathLike


@dataclass(frozen=True)
class Step:
    """One model of a sweep, and the value that the swept parameter has in it."""

    value: Fraction | None
    network: Network


def _example_paths() -> dict[str, Path]:
    paths = sorted((_PACKAGE / "examples").iterdir())
    return {path.stem: path for path in paths if path.suffix in SUFFIXES}


def examples() -> dict[str, Network]:
    """Load all the bundled models.

    Returns
    -------
    dict
        The networks by name. Wherever a model is expected, each can be given as `example:NAME`.

    >>> import qnverify
    >>> qnverify.examples()["interactive"].name
    'Interactive system'
    """
    return {name: load(path) for name, path in _example_paths().items()}


@contextmanager
def opened_model(source: PathLike, encoding: str | None = None) -> Iterator[tuple[str, str]]:
    """A model's format and text. Any input error within names the source."""
    path = source
    if isinstance(source, str) and source.startswith(_EXAMPLE_PREFIX):
        name = source.removeprefix(_EXAMPLE_PREFIX)
        paths = _example_paths()
        if name not in paths:
            raise unknown("example", name, paths, source, command="examples")
        path = paths[name]
    elif isinstance(source, str) and not is_queue(source) and _lacks_prefix(source):
        raise InputError(f"{label(source)}: no such file; did you mean {QUEUE_PREFIX}{source}?")
    with opened(path, MAX_MODEL_BYTES, encoding, name=label(source)) as text:
        yield model_format(os.fspath(path), text), text


def _lacks_prefix(source: str) -> bool:
    return is_notation(source) and not os.path.exists(source)


def parse_model(
    kind: str,
    text: str,
    *,
    require_product_form: bool = True,
    choices: Choices | None = None,
    population: Any = None,
    think_time: Any = None,
) -> Network:
    """The network in a text of the format `kind`. The last three are as for `load`."""
    data = parse_json(text) if kind == "json" else None
    if kind in _TABLE_SEPARATORS or (isinstance(data, list) and data):
        from qnverify.formats.tables.demands import read_demands
        from qnverify.formats.tables.records import RecordSheet, sheets_of

        sheets = [RecordSheet(data)] if data else sheets_of(text)
        data, reading = read_demands(sheets, choices or Choices(), population, think_time)
        _LOG.info("Read the table as %s.", reading)
        return Network.from_dict(data).written_as(Source(data, "the table reader", reading))
    if kind in ("jmva", "jaba"):
        from qnverify.formats.jmva.reading import JmvaFile

        _refuse_rows(think_time=think_time)
        return JmvaFile(text, population, is_jaba=kind == "jaba").network
    _refuse_rows(population=population, think_time=think_time)
    if kind == "qn":
        from qnverify.formats.qn.reading import parse_qn

        data = parse_qn(text)
        return Network.from_dict(data).written_as(Source(data, "the .qn reader"))
    if kind == "toml":
        data = parse_toml(text)
    return _from_data(data, require_product_form, Source(str(text)))


def _refuse_rows(**rows: Any) -> None:
    for name, value in rows.items():
        if value is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} belongs to a table of demands, and this model has its own")


def _from_data(data: Any, require_product_form: bool, source: Source | None = None) -> Network:
    """The network in plain data, which is in our own file form or in LINE's."""
    if isinstance(data, Mapping) and data.get("format") == "line-model":
        from qnverify.formats.line.reading import parse_line

        data = parse_line(data)
        source = Source(data, "the reader of LINE's JSON")
    network = Network.from_dict(data, require_product_form=require_product_form)
    return network.written_as(source) if source else network


@checked()
def load(
    source: PathLike,
    *,
    encoding: str | None = None,
    require_product_form: bool = True,
    population: Any = None,
    think_time: Any = None,
    set: Settings = (),
    column: Columns = (),
) -> Network:
    """Read a model from JSON, TOML, a table of demands, JMVA's XML, LINE's JSON or a `.qn` file.

    Parameters
    ----------
    source
        A path, `-` for standard input, `example:NAME`, or a queue such as `queue:M/M/c/K`. The
        suffix gives the format; without a known one, the content does.
    encoding
        Of a file that is not in UTF-8 or UTF-16.
    require_product_form
        Whether to refuse a JSON or TOML model that has no product form. Only the algorithm
        `markov-chain` can solve such a model.
    population, think_time
        Values that give or replace those rows of a table of demands, in order or by chain. A
        JABA file takes the populations, and other formats take neither.
    set
        Values by name, or texts `NAME=VALUE`. A queue takes `arrival_rate`, `service_rate` or
        `service_time`, `servers`, `capacity`, `sources` and `patience`, which is a mean time. With
        `sources`, the arrival rate is that of one idle source. Any other model takes `NAME.KEY`
        for a chain or a station, such as `users.population`.
    column
        Meanings by heading, or texts `HEADING=MEANING`: what a column or a row of a table is, such
        as `station`, `service_rate`, `think_time (ms)`, `total` or `ignore`.

    Returns
    -------
    Network
        The model, with its numbers exactly as they were written. If it comes from a table,
        `source.reading` says how that was read.

    Raises
    ------
    InputError
        If the file cannot be read, or is not a valid model.

    >>> import qnverify
    >>> qnverify.load("example:interactive").population
    20
    >>> qnverify.load("queue:M/M/3", set={"arrival_rate": 2, "service_rate": 4}).open_load("queue")
    Fraction(1, 2)
    """
    choices = Choices.of(column)
    network = read_model(
        source,
        encoding,
        require_product_form=require_product_form,
        set=set,
        choices=choices,
        population=population,
        think_time=think_time,
    )
    choices.require_all_used()
    return network


def is_queue(source: object) -> bool:
    return isinstance(source, str) and source.startswith(QUEUE_PREFIX)


def read_model(
    model: Model,
    encoding: str | None,
    *,
    require_product_form: bool = True,
    set: Settings = (),
    choices: Choices | None = None,
    **rows: Any,
) -> Network:
    """The network of any model. Some of the `choices` may be left for a table of results."""
    if is_queue(model):
        _refuse_rows(**rows)
        return queue_model(str(model), set)
    if isinstance(model, str | os.PathLike):
        with opened_model(model, encoding) as (kind, text):
            model = parse_model(
                kind, text, require_product_form=require_product_form, choices=choices, **rows
            )
    if isinstance(model, Mapping):
        model = _from_data(model, require_product_form)
    if not isinstance(model, Network):
        raise InputError(
            f"a model is a Network, a dictionary, a path or example:NAME; found {quoted(model)}"
        )
    return changed(model, set, require_product_form=require_product_form)


def as_network(
    model: Model,
    encoding: str | None = None,
    *,
    require_product_form: bool = True,
    set: Settings = (),
    column: Columns = (),
) -> Network:
    """The network for anything that a public function accepts as a model."""
    choices = Choices.of(column)
    network = read_model(
        model, encoding, require_product_form=require_product_form, set=set, choices=choices
    )
    choices.require_all_used()
    return network


@checked()
def load_sweep(source: PathLike, *, encoding: str | None = None) -> list[Step]:
    """Read the models of a JMVA file's what-if analysis.

    Parameters
    ----------
    source
        A path, `-` for standard input, or `example:NAME`.
    encoding
        Of a file that is not in UTF-8 or UTF-16.

    Returns
    -------
    list of Step
        Each has the swept `value` and the `network` at that value. A model without a sweep, in
        any format, is one step whose value is `None`.

    >>> import pathlib, tempfile, qnverify
    >>> text = '''<model><parameters>
    ...   <classes><closedclass name="jobs" population="1"/></classes>
    ...   <stations><listation name="cpu">
    ...     <servicetimes><servicetime>0.5</servicetime></servicetimes>
    ...     <visits><visit>1</visit></visits>
    ...   </listation></stations></parameters>
    ...   <whatIf type="Customer Numbers" className="jobs" values="2;4"/></model>'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sweep.jmva")
    ...     _ = path.write_text(text)
    ...     steps = qnverify.load_sweep(path)
    >>> [step.network.population for step in steps]
    [2, 4]
    """
    with opened_model(source, encoding) as (kind, text):
        if kind != "jmva":
            return [Step(None, parse_model(kind, text))]
        from qnverify.formats.jmva.reading import JmvaFile

        file = JmvaFile(text)
        if not file.sweep_values:
            return [Step(None, file.network)]
        return [Step(value, file.step(value)) for value in file.sweep_values]


def model_text(network: Network, kind: str, *, scale: bool = False) -> str:
    """A network in the format `kind`, or an `UnsupportedError` if that cannot express it."""
    if kind not in ("json", "toml"):
        _require_no_waiting_keys(network, kind)
    if kind in ("jmva", "qn", *_TABLE_SEPARATORS):
        _require_plain_chains(network, kind)
    if kind == "jmva":
        from qnverify.formats.jmva.writing import jmva_text

        return jmva_text(network)
    if kind == "qn":
        from qnverify.formats.qn.writing import qn_text

        return qn_text(network, scale=scale)
    if kind == "line":
        from qnverify.formats.line.writing import line_text

        return line_text(network)
    if kind in _TABLE_SEPARATORS:
        from qnverify.formats.tables.demands_writing import demands_text

        return demands_text(network, _TABLE_SEPARATORS[kind])
    if kind == "toml":
        return toml_text(network.to_dict())
    return json_text(network.to_dict())


def _require_no_waiting_keys(network: Network, kind: str) -> None:
    """Refuse `sources`, `patience` and `within`, which only our own formats have."""
    found = [f"chain {quoted(chain.name)}, sources" for chain in network.chains if chain.sources]
    for queue in network.queues:
        if queue.patience:
            found.append(f"station {quoted(queue.name)}, patience")
    if network.within is not None:
        found.append("within")
    if found:
        raise UnsupportedError(f"{found[0]}: the format {kind} cannot express it; use JSON or TOML")


def _require_plain_chains(network: Network, kind: str) -> None:
    """Refuse a chain that has a bound or classes, for a format that has neither."""
    for chain in network.chains:
        if chain.max_population or chain.classes:
            what = "a max_population" if chain.max_population else "class switching"
            raise UnsupportedError(
                f"chain {quoted(chain.name)}: .{kind} cannot express {what}; use JSON or TOML"
            )


@checked()
def convert(
    model: Model,
    output: PathLike,
    *,
    to: str | None = None,
    scale: bool = False,
    encoding: str | None = None,
    set: Settings = (),
    column: Columns = (),
) -> None:
    """Write a model in another format.

    Parameters
    ----------
    model
        A `Network`, a model file, `example:NAME`, `queue:M/M/c`, or a model as a dictionary.
    output
        The file to write, or `-` for standard output.
    to
        `json`, `toml`, `jmva`, `qn`, `csv`, `tsv` or `line`. By default the output's suffix gives
        the format, and `.line.json` means `line`.
    scale
        For `.qn`, which holds only whole-number demands: whether to allow a smaller unit of time
        that makes them so.
    encoding
        Of a model file that is not in UTF-8 or UTF-16.
    set
        Values that complete a `queue:` model or change another, as for `load`.
    column
        What the columns or rows of a table of demands are, as for `load`.

    Raises
    ------
    UnsupportedError
        If the format cannot express the model. Nothing is written then.

    >>> import pathlib, tempfile, qnverify
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "interactive.json")
    ...     qnverify.convert("example:interactive", path)
    ...     qnverify.load(path) == qnverify.load("example:interactive")
    True
    """
    kind = to or _format_of_name(output)
    if kind not in FORMATS:
        raise unknown("format", kind, FORMATS)
    text = model_text(as_network(model, encoding, set=set, column=column), kind, scale=scale)
    if output == "-":
        print_document(text)
    elif kind in _TABLE_SEPARATORS and not text.isascii():
        # Excel takes a table for UTF-8 only if it starts with a byte-order mark.
        write_text(output, text, "utf-8-sig")
    else:
        write_text(output, text)


def _format_of_name(output: PathLike) -> str:
    """The format that the name of an output file asks for."""
    if label(output).endswith(".line.json"):
        return "line"
    suffix = Path(output).suffix.lower()
    if suffix not in SUFFIXES:
        suffixes = ", ".join(f".{name}" for name in FORMATS if name != "line")
        raise InputError(
            f"{quoted(os.fspath(output))}: no known format; "
            f"end the name in {suffixes}, or give --to"
        )
    return SUFFIXES[suffix]


def schema(name: str) -> dict[str, Any]:
    """The JSON Schema of one of qnverify's own file formats.

    Parameters
    ----------
    name
        `model`, `result` or `vectors`.

    Returns
    -------
    dict
        The schema, which refers to no other file.

    >>> import qnverify
    >>> qnverify.schema("model")["required"]
    ['chains', 'stations']
    """
    if name not in _SCHEMAS:
        raise unknown("schema", name, _SCHEMAS)
    path = _PACKAGE / "schemas" / f"{name}.schema.json"
    return dict(json.loads(path.read_text("utf-8")))
