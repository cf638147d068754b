"""Which format a file is in, and the way forward for those that we do not read."""

import re
from pathlib import Path

from qnverify.running.errors import InputError

SUFFIXES = {
    ".json": "json",
    ".toml": "toml",
    ".jmva": "jmva",
    ".xml": "jmva",
    ".jaba": "jmva",
    ".qn": "qn",
}
SUFFIXES |= {".csv": "csv", ".tsv": "tsv"}
_AS_TABLE = "write its demands as a table, with a row for each station and a column for each chain"
_FOREIGN = (
    (
        rb"\A\xd0\xcf\x11\xe0",
        (),
        "an old Excel workbook (.xls), or an encrypted one; save it as .xlsx or CSV",
    ),
    (
        rb"\AMATLAB \d\.\d MAT-file|\A# Created by Octave|\AOctave-1-",
        (".mat",),
        "a MATLAB or Octave .mat file; write the demands as CSV, or use scipy.io.loadmat and Network.from_demands",
    ),
    (
        rb"\A[^{]{0,400}?<(?:archive|sim|jmodel)[\s>]",
        (".jsimg", ".jsimw", ".jsim"),
        f"a JMT simulation model (JSIM, .jsimg); in JSIMgraph, export it to JMVA, or {_AS_TABLE}",
    ),
    (
        rb"(?i)(?:\A|[\r\n])[ \t]*/(?:DECLARE|STATION|EXEC|CONTROL)/",
        (".qnp", ".qnap", ".qnap2"),
        f"a QNAP2 program; {_AS_TABLE}, or have LQNS's qnsolver write it as JMVA",
    ),
    (
        rb"\A[^{]{0,1000}?<lqn-model[\s>]|(?:\A|\n)[ \t]*P[ \t]+\d+\s+(?:#.*\s+)*p[ \t]",
        (".lqn", ".lqnx", ".xlqn"),
        f"a layered queueing network (LQN), with no product form; have LQNS write a submodel as JMVA, or {_AS_TABLE}",
    ),
)


def refuse_foreign(name: str, start: bytes) -> None:
    suffix = Path(name).suffix.lower()
    for pattern, suffixes, message in _FOREIGN:
        if suffix in suffixes or re.search(pattern, start[:4000]):
            raise InputError(f"qnverify does not read this: it is {message}")


def model_format(name: str, text: str) -> str:
    """Without a known suffix, the first characters decide."""
    start = text.lstrip()[:4000]
    if getattr(text, "sheets", None):
        return "csv"
    if known := SUFFIXES.get(Path(name).suffix.lower()):
        return known
    if re.match(r'\{|\[\s*(?:[{"\d\]]|\[\s*[^\w\s])', start):
        return "json"
    if start[0] == "<" or re.match(r"\d[\d \t]*(?:\n|\Z)", start):
        return "jmva" if start[0] == "<" else "qn"
    is_table = re.search(r"(?m)^[^#\n=]*[,;|\t ]\d", start) and not re.search(
        r'(?m)^ *(?:\[|(?!sep=)[\w"$ -]+=)', start
    )
    return "csv" if is_table else "qn" if start[0].isdigit() else "toml"
