"""What each dependency costs on disk, with what only it brings in."""

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from reports.pages import table, text

_BRINGS = {
    "charset-normalizer": "Guessing a legacy encoding",
    "cloudpickle": "Sending a user's function to its own process",
    "defusedxml": "Reading JMVA's XML safely",
    "gmpy2": "Exact integers and rationals; a user's code on other numbers",
    "hypothesis": "The strategies, and `identities`",
    "jinja2": "HTML pages",
    "lazy-loader": "A quick start",
    "loky": "Local workers",
    "mpmath": "`mp:D`; SymPy needs it too",
    "networkx": "Naming a routing's fault; the Markov chain's classes",
    "numba": "Exact answers on residues, for many chains",
    "numpy": "Every kernel",
    "openpyxl": "Reading `.xlsx`",
    "python-flint": "Balls, and exact linear algebra",
    "scipy": "The sparse LU by which the Markov-chain oracle gets past a few thousand states",
    "sympy": "Symbolic results, proofs, the generating-function oracle",
    "tomli-w": "Writing TOML",
}


def _needs(name: str) -> list[str]:
    wanted = map(Requirement, distribution(name).requires or ())
    return [
        canonicalize_name(r.name)
        for r in wanted
        if not r.marker or r.marker.evaluate({"extra": ""})
    ]


def _closure(names: list[str]) -> set[str]:
    return set(names).union(*(_closure(_needs(name)) for name in names))


def _megabytes(names: set[str]) -> str:
    paths = (Path(str(file.locate())) for name in names for file in distribution(name).files or ())
    return f"{sum(path.stat().st_size for path in paths if path.suffix != '.pyc' and path.is_file()) / 1e6:.1f}"


def parts() -> Iterator[str]:
    direct = _needs("qnverify")
    yield text(
        f"""A plain install is {_megabytes(_closure(direct))} MB of files, before Python compiles them to byte code.
        A dependency's size includes the packages that nothing else needs."""
    )
    own = {
        name: {name} | _closure([name]) - _closure([other for other in direct if other != name])
        for name in direct
    }
    rows = [[name, _megabytes(packages), _BRINGS[name]] for name, packages in own.items()]
    yield table(
        ["Dependency", "MB", "What it brings"], sorted(rows, key=lambda row: -float(row[1]))
    )
