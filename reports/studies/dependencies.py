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
    "psutil": "The limit on memory",
    "mpmath": "`mp:D`; SymPy needs it too",
    "networkx": "Naming a routing's fault; the Markov chain's classes",
    "numba": "The compiled loops: residues, wide floats and inversion",
    "numpy": "Every kernel",
    "openpyxl": "Reading `.xlsx`",
    "python-flint": "Balls, and exact linear algebra",
    "scipy": "The sparse LU by which the Markov-chain oracle gets past a few thousand states",
    "sympy": "Symbolic results, proofs, the generating-function oracle",
    "tomli-w": "Writing TOML",
}


def _needs(name: str) -> list[str]:
    """The packages that an installed package requires directly, without its extras."""
    needed: list[str] = []
    for line in distribution(name).requires or ():
        requirement = Requirement(line)
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            needed.append(canonicalize_name(requirement.name))
    return needed


def _closure(names: list[str]) -> set[str]:
    """These packages, and all that they need directly or indirectly."""
    packages = set(names)
    for name in names:
        packages |= _closure(_needs(name))
    return packages


def _megabytes(names: set[str]) -> str:
    """The size of the packages' installed files, without byte code."""
    size = 0
    for name in names:
        for file in distribution(name).files or ():
            path = Path(str(file.locate()))
            if path.suffix != ".pyc" and path.is_file():
                size += path.stat().st_size
    return f"{size / 1e6:.1f}"


def parts() -> Iterator[str]:
    """The page: the size of an install, and then each dependency, the largest first."""
    direct = _needs("qnverify")
    yield text(
        f"""A plain install is {_megabytes(_closure(direct))} MB of files, before Python compiles
        them to byte code. A dependency's size includes the packages that nothing else needs."""
    )
    rows = []
    for name in direct:
        others = [other for other in direct if other != name]
        needed_by_it_alone = _closure([name]) - _closure(others)
        rows.append([name, _megabytes({name} | needed_by_it_alone), _BRINGS[name]])
    rows.sort(key=lambda row: -float(row[1]))
    yield table(["Dependency", "MB", "What it brings"], rows)
