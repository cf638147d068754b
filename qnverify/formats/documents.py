"""JSON and TOML as plain data, with numbers kept as written and nesting bounded."""

import json
import re
from collections import Counter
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


def _require_shallow(skeleton: str) -> None:
    """`skeleton` is a document without its strings and comments."""
    characters = (
        numpy.frombuffer(skeleton.encode(errors="replace"), numpy.uint8) | 0x20
    )  # [ becomes {
    brackets = characters[(characters == ord("{")) | (characters == ord("}"))]
    depths = (ord("|") - brackets.view(numpy.int8)).cumsum(dtype=numpy.int32)
    if depths.max(initial=0) > MAX_NESTING or _LONG_DOTTED_KEY.search(skeleton):
        raise InputError(f"the file is nested more than {MAX_NESTING} deep, which is the limit")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
        owner = f" in {quoted(table['name'])}" if isinstance(table.get("name"), str) else ""
        raise InputError(f"duplicate key {quoted(repeated)}{owner}; keep one")
    return table


def parse_json(text: str) -> Any:
    _require_shallow(_JSON_STRING.sub("", text))
    try:
        return json.loads(
            text,
            parse_float=NumberText,
            parse_int=NumberText,
            parse_constant=NumberText,
            object_pairs_hook=_unique,
        )
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 20].partition("\n")[0]
        hint = "; JSON has no comments" * rest.startswith(("#", "/"))
        hint += (
            "; JSON allows no comma after the last entry"
            * text[: error.pos].rstrip().endswith(",")
            * rest.startswith(("]", "}"))
        )
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(
            f"not valid JSON at {place}: {error.msg}, found {quoted(rest)}{hint}"
        ) from None


def parse_toml(text: str) -> Any:
    import tomllib

    _require_shallow(_TOML_STRING.sub("", text))
    try:
        return tomllib.loads(text, parse_float=lambda number: NumberText(number.replace("_", "")))
    except tomllib.TOMLDecodeError as error:
        repeated = " (a duplicate key)" * any(
            word in str(error) for word in ("overwrite", "twice", "Duplicate")
        )
        raise InputError(f"not valid TOML: {str(error)[:200]}{repeated}") from None
    except ValueError:
        raise InputError(f"an integer has more than the limit of {MAX_DIGITS:,} digits") from None
    except RecursionError:
        raise InputError(
            f"the file is nested more than {MAX_NESTING} deep, which is the limit"
        ) from None


def json_text(data: Any) -> str:
    """Indented, in ASCII, so that no name can act on a terminal."""
    return json.dumps(data, indent=2, allow_nan=False).replace("\x7f", "\\u007f") + "\n"
