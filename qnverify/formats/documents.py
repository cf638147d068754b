"""JSON and TOML as plain data, with numbers kept as written and nesting bounded."""

import json
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy

from qnverify.model.numbers import MAX_DIGITS, NumberText
from qnverify.running.errors import InputError, quoted

MAX_NESTING = 32

_JSON_STRING = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?')
_TOML_STRING = re.compile(
    r'''"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+(?:""")?|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#.*'''
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}")


def nested_too_deep() -> InputError:
    """The error for a document that is nested beyond `MAX_NESTING`."""
    return InputError(f"the file is nested more than {MAX_NESTING} deep, which is the limit")


def _require_shallow(skeleton: str) -> None:
    """Refuse deep nesting before a recursive parser meets it.

    `skeleton` is a document without its strings and comments.
    """
    characters = numpy.frombuffer(skeleton.encode(errors="replace"), numpy.uint8)
    folded = characters | 0x20  # [ and ] become { and }.
    brackets = folded[(folded == ord("{")) | (folded == ord("}"))]
    # In ASCII | lies between { and }, so this is 1 for an opening bracket and -1 for a closing one.
    changes = ord("|") - brackets.view(numpy.int8)
    depths = changes.cumsum(dtype=numpy.int32)
    if depths.max(initial=0) > MAX_NESTING or _LONG_DOTTED_KEY.search(skeleton):
        raise nested_too_deep()


def _table_without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) == len(pairs):
        return table
    counts = Counter(key for key, _ in pairs)
    repeated, _ = counts.most_common(1)[0]
    message = f"duplicate key {quoted(repeated)}"
    if isinstance(table.get("name"), str):
        message += f" in {quoted(table['name'])}"
    raise InputError(f"{message}; keep one")


def parse_json(text: str) -> Any:
    """The data of a JSON document, with each number as a `NumberText`."""
    _require_shallow(_JSON_STRING.sub("", text))
    try:
        return json.loads(
            text,
            parse_float=NumberText,
            parse_int=NumberText,
            parse_constant=NumberText,
            object_pairs_hook=_table_without_duplicates,
        )
    except json.JSONDecodeError as error:
        raise InputError(_json_complaint(text, error)) from None


def _json_complaint(text: str, error: json.JSONDecodeError) -> str:
    """The message for a syntax error, with a hint for the two most common mistakes."""
    before = text[: error.pos].rstrip()
    found = text[error.pos : error.pos + 20].partition("\n")[0]
    place = f"line {error.lineno}, column {error.colno}"
    message = f"not valid JSON at {place}: {error.msg}, found {quoted(found)}"
    if found.startswith(("#", "/")):
        message += "; JSON has no comments"
    if before.endswith(",") and found.startswith(("]", "}")):
        message += "; JSON allows no comma after the last entry"
    return message


def parse_toml(text: str) -> Any:
    """The data of a TOML document, with each float as a `NumberText`."""
    import tomllib

    _require_shallow(_TOML_STRING.sub("", text))
    try:
        return tomllib.loads(text, parse_float=lambda number: NumberText(number.replace("_", "")))
    except tomllib.TOMLDecodeError as error:
        message = f"not valid TOML: {str(error)[:200]}"
        if any(word in str(error) for word in ("overwrite", "twice", "Duplicate")):
            message += " (a duplicate key)"
        raise InputError(message) from None
    except ValueError:
        raise InputError(f"an integer has more than the limit of {MAX_DIGITS:,} digits") from None
    except RecursionError:
        raise nested_too_deep() from None


def json_text(data: Any) -> str:
    """Data as indented JSON. It is in printable ASCII, so that no name can act on a terminal."""
    return json.dumps(data, indent=2, allow_nan=False).replace("\x7f", "\\u007f") + "\n"


def toml_text(data: dict[str, Any]) -> str:
    """Data as TOML, in which no name can act on a terminal."""
    import tomli_w

    return with_escapes(tomli_w.dumps(data), lambda code: f"\\U{code:08x}")


def with_escapes(text: str, escape: Callable[[int], str]) -> str:
    """A document with each character that is not printable, but for newlines, as its `escape`."""
    hidden = {ord(each) for each in set(text) if not each.isprintable() and each != "\n"}
    return text.translate({code: escape(code) for code in hidden})
