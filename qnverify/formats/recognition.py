"""Which format a file is in, and the way forward for those that we do not read."""

import re
from pathlib import Path
from typing import NamedTuple

from qnverify.running.errors import InputError

SUFFIXES = {
    ".json": "json",
    ".toml": "toml",
    ".jmva": "jmva",
    ".xml": "jmva",
    ".jaba": "jmva",
    ".qn": "qn",
    ".csv": "csv",
    ".tsv": "tsv",
}


class _Foreign(NamedTuple):
    """A format that we do not read, known by a pattern in its first bytes or by its suffix."""

    pattern: bytes
    suffixes: tuple[str, ...]
    description: str
    advice: str


_AS_TABLE = "write its demands as a table, with a row for each station and a column for each chain"
_FOREIGN = (
    _Foreign(
        pattern=rb"\A\xd0\xcf\x11\xe0",
        suffixes=(),
        description="an old Excel workbook (.xls), or an encrypted one",
        advice="save it as .xlsx or CSV",
    ),
    _Foreign(
        pattern=rb"\AMATLAB \d\.\d MAT-file|\A# Created by Octave|\AOctave-1-",
        suffixes=(".mat",),
        description="a MATLAB or Octave .mat file",
        advice="write the demands as CSV, or use scipy.io.loadmat and Network.from_demands",
    ),
    _Foreign(
        pattern=rb"\A[^{]{0,400}?<(?:archive|sim|jmodel)[\s>]",
        suffixes=(".jsimg", ".jsimw", ".jsim"),
        description="a JMT simulation model (JSIM, .jsimg)",
        advice=f"in JSIMgraph, export it to JMVA, or {_AS_TABLE}",
    ),
    _Foreign(
        pattern=rb"(?i)(?:\A|[\r\n])[ \t]*/(?:DECLARE|STATION|EXEC|CONTROL)/",
        suffixes=(".qnp", ".qnap", ".qnap2"),
        description="a QNAP2 program",
        advice=f"{_AS_TABLE}, or have LQNS's qnsolver write it as JMVA",
    ),
    _Foreign(
        pattern=rb"\A[^{]{0,1000}?<lqn-model[\s>]|(?:\A|\n)[ \t]*P[ \t]+\d+\s+(?:#.*\s+)*p[ \t]",
        suffixes=(".lqn", ".lqnx", ".xlqn"),
        description="a layered queueing network (LQN)",
        advice=f"have LQNS write a submodel as JMVA, or {_AS_TABLE}",
    ),
)

# An object, or an array that cannot be the heading of a TOML table.
_JSON_START = r'\{|\[\s*(?:[{"\d\]]|\[\s*[^\w\s])'
_LINE_OF_INTEGERS = r"\d[\d \t]*(?:\n|\Z)"
_ROW_WITH_A_NUMBER = r"(?m)^[^#\n=]*[,;|\t ]\d"
# A heading or an assignment, other than the `sep=` with which Excel names a table's separator.
_TOML_LINE = r'(?m)^ *(?:\[|(?!sep=)[\w"$ -]+=)'


def refuse_foreign(name: str, start: bytes) -> None:
    """Raise `InputError`, with advice, if the name or first bytes show a format we do not read."""
    suffix = Path(name).suffix.lower()
    if re.match(rb"[^{]{0,400}?<solutions[\s>]", start):
        return  # JSIM names its results as it does its models.
    for foreign in _FOREIGN:
        if suffix in foreign.suffixes or re.search(foreign.pattern, start[:4000]):
            raise InputError(
                f"qnverify does not read this: it is {foreign.description}; {foreign.advice}"
            )


def model_format(name: str, text: str) -> str:
    """The format of a model file, by its suffix if that is known and else by its content."""
    if getattr(text, "workbook", None):
        return "csv"
    suffix = Path(name).suffix.lower()
    if suffix == ".jaba" and not re.search(r"(?i)<(whatif|solutions)", text):
        return "jaba"
    if suffix in SUFFIXES:
        return SUFFIXES[suffix]
    start = text.lstrip()[:4000]
    if re.match(_JSON_START, start):
        return "json"
    if start[0] == "<":
        return "jmva"
    if re.match(_LINE_OF_INTEGERS, start):
        return "qn"
    if re.search(_ROW_WITH_A_NUMBER, start) and not re.search(_TOML_LINE, start):
        return "csv"
    if start[0].isdigit():
        return "qn"
    return "toml"
