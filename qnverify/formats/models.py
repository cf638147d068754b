"""`load`, `convert`, `examples` and `schema`: model files in any of the four formats."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

from qnverify.formats.documents import json_text, parse_json, parse_toml
from qnverify.formats.files import MAX_MODEL_BYTES, PathLike, label, naming, read_text, write_text
from qnverify.model.calling import checked
from qnverify.model.errors import InputError, UnsupportedError, quoted, unknown
from qnverify.model.network import Network, Source

FORMATS = ("json", "toml", "jmva", "qn")
_EXAMPLES = Path(__file__).parent.parent / "examples"
_SUFFIXES = {".json": "json", ".toml": "toml", ".jmva": "jmva", ".xml": "jmva", ".jaba": "jmva", ".qn": "qn"}
_SCHEMAS = ("model", "result", "vectors")
_PREFIX = "example:"
Model: TypeAlias = Network | Mapping[str, Any] | PathLike


@dataclass(frozen=True)
class Step:
    """One model of a sweep, and the value that the swept parameter has in it."""

    value: Fraction | None
    network: Network


def _example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.iterdir()) if path.suffix in _SUFFIXES}


def examples() -> dict[str, Network]:
    """The bundled models by name. Each also loads as `example:NAME`."""
    return {name: load(path) for name, path in _example_paths().items()}


def read_source(source: PathLike, encoding: str | None = None) -> tuple[str, str]:
    """A model's format and text. Without a known suffix, the first characters decide."""
    if isinstance(source, str) and source.startswith(_PREFIX):
        paths, name = _example_paths(), source.removeprefix(_PREFIX)
        if name not in paths:
            raise unknown("example", name, paths)
        source = paths[name]
    text = read_text(source, MAX_MODEL_BYTES, encoding)
    start = text.lstrip()[:100]
    guess = "jmva" if start[0] == "<" else "qn" if start[0].isdigit() else "toml"
    guess = "json" if re.match(r'\{|\[\s*(?:[{"\d\]]|\[\s*[^\w\s])', start) else guess
    return _SUFFIXES.get(Path(source).suffix.lower(), guess), text


def parse_model(kind: str, text: str, *, require_product_form: bool = True) -> Network:
    if kind == "jmva":
        from qnverify.formats.jmva.reading import JmvaFile

        return JmvaFile(text).network
    if kind == "qn":
        from qnverify.formats.qn import parse_qn

        return Network.from_dict(data := parse_qn(text)).written_as(Source(data, "the .qn reader"))
    data = parse_json(text) if kind == "json" else parse_toml(text)
    return Network.from_dict(data, require_product_form=require_product_form).written_as(Source(text))


@checked()
def load(source: PathLike, *, encoding: str | None = None, require_product_form: bool = True) -> Network:
    """Read a model from a JSON, TOML, JMVA or `.qn` file, from `-` (standard input) or from `example:NAME`.

    >>> load("example:interactive").population
    20
    """
    with naming(label(source)):
        return parse_model(*read_source(source, encoding), require_product_form=require_product_form)


def as_network(model: Model, encoding: str | None = None, *, require_product_form: bool = True) -> Network:
    if isinstance(model, Network):
        return model
    if isinstance(model, Mapping):
        return Network.from_dict(model, require_product_form=require_product_form)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a Network, a dictionary, a path or example:NAME; found {quoted(model)}")
    return load(model, encoding=encoding, require_product_form=require_product_form)


@checked()
def load_sweep(source: PathLike, *, encoding: str | None = None) -> list[Step]:
    """The steps of a JMVA file's what-if analysis. Any other model is one step, whose value is `None`."""
    with naming(label(source)):
        kind, text = read_source(source, encoding)
        if kind != "jmva":
            return [Step(None, parse_model(kind, text))]
        from qnverify.formats.jmva.reading import JmvaFile

        file = JmvaFile(text)
        return [Step(value, file.step(value)) for value in file.sweep_values] or [Step(None, file.network)]


def model_text(network: Network, kind: str, *, scale: bool = False) -> str:
    for chain in network.chains if kind in ("jmva", "qn") else ():
        if chain.max_population or chain.classes:
            what = "a max_population" if chain.max_population else "class switching"
            raise UnsupportedError(f"chain {quoted(chain.name)}: .{kind} cannot express {what}; use JSON or TOML")
    if kind == "jmva":
        from qnverify.formats.jmva.writing import jmva_text

        return jmva_text(network)
    if kind == "qn":
        from qnverify.formats.qn import qn_text

        return qn_text(network, scale=scale)
    if kind == "toml":
        import tomli_w

        return tomli_w.dumps(network.to_dict())
    return json_text(network.to_dict())


@checked()
def convert(
    model: Model, output: PathLike, *, to: str | None = None, scale: bool = False, encoding: str | None = None
) -> None:
    """Write a model in the format `to`, or in that of the output's suffix; `-` is standard output.

    Raises `UnsupportedError`, and writes nothing, if the format cannot express the model. `.qn` holds only
    whole-number demands; `scale` allows a smaller unit of time that makes them so.
    """
    kind = to or _SUFFIXES.get(Path(output).suffix.lower())
    if kind is None:
        suffixes = ", ".join(f".{name}" for name in FORMATS)
        raise InputError(f"{quoted(os.fspath(output))}: no known format; end the name in {suffixes}, or give --to")
    if kind not in FORMATS:
        raise unknown("format", kind, FORMATS)
    text = model_text(as_network(model, encoding), kind, scale=scale)
    if output == "-":
        print(text, end="")
    else:
        write_text(output, text)


def schema(name: str) -> dict[str, Any]:
    """The schema of `model`, `result` or `vectors` files, complete in itself.

    >>> schema("model")["required"]
    ['chains', 'stations']
    """
    if name not in _SCHEMAS:
        raise unknown("schema", name, _SCHEMAS)
    return dict(json.loads((_EXAMPLES.parent / "schemas" / f"{name}.schema.json").read_text("utf-8")))
