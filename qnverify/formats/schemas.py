"""The JSON Schemas that ship with the package."""

import json
from pathlib import Path
from typing import Any

from qnverify.model.errors import unknown

NAMES = ("model", "result", "vectors")


def schema(name: str) -> dict[str, Any]:
    """The schema of `model`, `result` or `vectors` files, complete in itself.

    >>> schema("model")["required"]
    ['chains', 'stations']
    """
    if name not in NAMES:
        raise unknown("schema", name, NAMES)
    return dict(json.loads((Path(__file__).parent.parent / "schemas" / f"{name}.schema.json").read_text("utf-8")))
