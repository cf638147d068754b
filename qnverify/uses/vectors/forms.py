"""The two forms of a vector file, JSON and CSV, each written one case at a time."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from qnverify.formats.tables.writing import cell_text, csv_text
from qnverify.model.measures import Measure
from qnverify.model.solution import flatten
from qnverify.searching.flags import FLAGS

_ARRAYS = ("populations", "think_times", "demands", "servers", "rates", "arrival_rates")
_OPTIONAL_INPUTS = ("max_populations", "sources", "patiences", "within")
_COLUMNS = (
    "id",
    "flags",
    "evidence",
    *_ARRAYS,
    "measure",
    "chain",
    "station",
    "item",
    "exact",
    "expected",
    "binary64",
    *_OPTIONAL_INPUTS,
)


def write_json(file: TextIO, head: dict[str, Any], cases: Iterable[str]) -> int:
    """Write the `head` and then a line for each case, given in JSON. Returns how many there are."""
    opening = json.dumps({**head, "flags": FLAGS}, indent=1).removesuffix("\n}")
    file.write(opening + ',\n "cases": [')
    count = 0
    for case in cases:
        separator = ",\n" if count else "\n"
        file.write(separator + case)
        count += 1
    file.write("\n]\n}\n")
    return count


def write_csv(file: TextIO, cases: Iterable[str]) -> int:
    """Write a row for each number of the cases, given in JSON. Returns how many cases there are."""
    file.write(csv_text([_COLUMNS]))
    count = 0
    for case in cases:
        file.write(csv_text(_rows(json.loads(case))))
        count += 1
    return count


def _rows(case: dict[str, Any]) -> Iterator[list[Any]]:
    """The rows of one case. The arrays are JSON in their cells, and `model` is left out."""
    inputs = [case["id"], " ".join(case["flags"]), "; ".join(case["evidence"])]
    inputs += [json.dumps(case[key]) for key in _ARRAYS]
    optional = [json.dumps(case.get(key)) for key in _OPTIONAL_INPUTS]
    exact = "true" if case["exact"] else "false"
    nearest = dict(flatten(case["binary64"]))
    for measure, expected in flatten(case["expected"]):
        names = [cell_text(part) if isinstance(part, str) else part for part in measure]
        yield [*inputs, *names, exact, expected, nearest[measure], *optional]
    logarithm = case["log_normalizing_constant"]
    if logarithm:
        measure = Measure("log_normalizing_constant")
        yield [*inputs, *measure, "false", logarithm, repr(float(logarithm)), *optional]
