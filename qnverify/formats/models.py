"""`load`, `convert`, `examples` and `schema`: model files in any format."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

from qnverify.formats.documents import json_text, parse_json, parse_toml
from qnverify.formats.files import (
    MAX_MODEL_BYTES,
    PathLike,
    label,
    opened,
    print_document,
    write_text,
)
from qnverify.formats.recognition import SUFFIXES, model_format
from qnverify.model.network import Network, Source
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, UnsupportedError, quoted, unknown

FORMATS = ("json", "toml", "jmva", "qn", "csv", "tsv", "line")
_TABLES = {"csv": ",", "tsv": "\t"}
_EXAMPLES = Path(__file__).parent.parent / "examples"
_SCHEMAS = ("model", "result", "vectors")
_PREFIX = "example:"
Model: TypeAlias = Network | Mapping[str, Any] | PathLike


@dataclass(frozen=True)
class Step:
    """One model of a sweep, and the value that the swept parameter has in it."""

    value: Fraction | None
    network: Network


def _example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.iterdir()) if path.suffix in SUFFIXES}


def examples() -> dict[str, Network]:
    """The bundled models by name. Each also loads as `example:NAME`."""
    return {name: load(path) for name, path in _example_paths().items()}


@contextmanager
def opened_model(source: PathLike, encoding: str | None = None) -> Iterator[tuple[str, str]]:
    """A model's format and text."""
    path = source
    if isinstance(source, str) and source.startswith(_PREFIX):
        paths, name = _example_paths(), source.removeprefix(_PREFIX)
        if name not in paths:
            raise unknown("example", name, paths, source)
        path = paths[name]
    with opened(path, MAX_MODEL_BYTES, encoding, label(source)) as text:
        yield model_format(os.fspath(path), text), text


def parse_model(kind: str, text: str, *, require_product_form: bool = True, **rows: Any) -> Network:
    """`rows` are for a table of demands."""
    if kind in _TABLES:
        from qnverify.formats.tables.demands import parse_demands

        return Network.from_dict(data := parse_demands(text, **rows)).written_as(
            Source(data, "the table reader")
        )
    for flag in (name.replace("_", "-") for name, value in rows.items() if value is not None):
        raise InputError(f"--{flag} belongs to a table of demands, and this model has its own")
    if kind == "jmva":
        from qnverify.formats.jmva.reading import JmvaFile

        return JmvaFile(text).network
    if kind == "qn":
        from qnverify.formats.qn import parse_qn

        return Network.from_dict(data := parse_qn(text)).written_as(Source(data, "the .qn reader"))
    data = parse_toml(text) if kind == "toml" else parse_json(text)
    return _from_data(data, require_product_form, Source(str(text)))


def _from_data(data: Any, require_product_form: bool, source: Source | None = None) -> Network:
    if isinstance(data, Mapping) and data.get("format") == "line-model":
        from qnverify.formats.line.reading import parse_line

        source = Source(data := parse_line(data), "the reader of LINE's JSON")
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
) -> Network:
    """Read a model from a file in any of the formats, from `-` (standard input) or from `example:NAME`.

    `population` and `think_time` give or replace those rows of a table of demands, in order or by chain.

    >>> load("example:interactive").population
    20
    """
    with opened_model(source, encoding) as (kind, text):
        rows = {"population": population, "think_time": think_time}
        return parse_model(kind, text, require_product_form=require_product_form, **rows)


def as_network(
    model: Model, encoding: str | None = None, *, require_product_form: bool = True
) -> Network:
    if isinstance(model, Network):
        return model
    if isinstance(model, Mapping):
        return _from_data(model, require_product_form)
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            f"a model is a Network, a dictionary, a path or example:NAME; found {quoted(model)}"
        )
    return load(model, encoding=encoding, require_product_form=require_product_form)


@checked()
def load_sweep(source: PathLike, *, encoding: str | None = None) -> list[Step]:
    """The steps of a JMVA file's what-if analysis. Any other model is one step, whose value is `None`."""
    with opened_model(source, encoding) as (kind, text):
        if kind != "jmva":
            return [Step(None, parse_model(kind, text))]
        from qnverify.formats.jmva.reading import JmvaFile

        file = JmvaFile(text)
        return [Step(value, file.step(value)) for value in file.sweep_values] or [
            Step(None, file.network)
        ]


def model_text(network: Network, kind: str, *, scale: bool = False) -> str:
    for chain in network.chains if kind in ("jmva", "qn", *_TABLES) else ():
        if chain.max_population or chain.classes:
            what = "a max_population" if chain.max_population else "class switching"
            raise UnsupportedError(
                f"chain {quoted(chain.name)}: .{kind} cannot express {what}; use JSON or TOML"
            )
    if kind == "jmva":
        from qnverify.formats.jmva.writing import jmva_text

        return jmva_text(network)
    if kind == "qn":
        from qnverify.formats.qn import qn_text

        return qn_text(network, scale=scale)
    if kind == "line":
        from qnverify.formats.line.writing import line_text

        return line_text(network)
    if kind in _TABLES:
        from qnverify.formats.tables.demands import demands_text

        return demands_text(network, _TABLES[kind])
    if kind == "toml":
        import tomli_w

        return tomli_w.dumps(network.to_dict())
    return json_text(network.to_dict())


@checked()
def convert(
    model: Model,
    output: PathLike,
    *,
    to: str | None = None,
    scale: bool = False,
    encoding: str | None = None,
) -> None:
    """Write a model in the format `to`, or in that of the output's suffix; `-` is standard output.

    Raises `UnsupportedError`, and writes nothing, if the format cannot express the model. `.qn` holds only
    whole-number demands; `scale` allows a smaller unit of time that makes them so.
    """
    kind = to or (
        "line"
        if label(output).endswith(".line.json")
        else SUFFIXES.get(Path(output).suffix.lower())
    )
    if kind is None:
        suffixes = ", ".join(f".{name}" for name in FORMATS[:-1])
        raise InputError(
            f"{quoted(os.fspath(output))}: no known format; end the name in {suffixes}, or give --to"
        )
    if kind not in FORMATS:
        raise unknown("format", kind, FORMATS)
    text = model_text(as_network(model, encoding), kind, scale=scale)
    if output == "-":
        print_document(text)
    else:
        write_text(output, text, "utf-8-sig" if kind in _TABLES and not text.isascii() else "utf-8")


def schema(name: str) -> dict[str, Any]:
    """The schema of `model`, `result` or `vectors` files, complete in itself.

    >>> schema("model")["required"]
    ['chains', 'stations']
    """
    if name not in _SCHEMAS:
        raise unknown("schema", name, _SCHEMAS)
    return dict(
        json.loads((_EXAMPLES.parent / "schemas" / f"{name}.schema.json").read_text("utf-8"))
    )
