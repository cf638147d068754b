"""Where faults are planted, and the solves that each part's faults are tried on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from reports.studies.mutation_models import QUEUES, RINGS

_REQUIRED_DIGITS = {"float64": 9, "wide64": 9, "log64": 9, "mp:30": 24, "ball:6": 6, "ball:20": 20}


@dataclass(frozen=True)
class Trial:
    """One solve of a model in `MODELS`. `wish` is `means`, `distributions`, `waiting`, `within`."""

    model: str
    algorithm: str
    arithmetic: str = "exact"
    engine: str = "without-residues"
    wish: str = "distributions"

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for both `solve` and `verify`."""
        return {
            "distributions": self.wish == "distributions",
            "waiting": self.wish == "waiting",
            "within": "0.7" if self.wish == "within" else None,
            "engine": self.engine,
            "planter": "superset",
            "max_seconds": 20,
        }

    @property
    def required_digits(self) -> int | None:
        """The digits that `verify` is told to require, or `None` if the answer is exact."""
        return _REQUIRED_DIGITS.get(self.arithmetic)


def _on_rings(*algorithms: str) -> list[Trial]:
    """The small and medium rings by each algorithm, and the large ones by a tree."""
    trials = []
    for model in RINGS:
        if model.startswith("large"):
            trials.append(Trial(model, "tree", wish="means"))
        else:
            trials += [Trial(model, algorithm) for algorithm in algorithms]
    return trials


def _each(models: Iterable[str], algorithm: str, **fields: str) -> list[Trial]:
    return [Trial(model, algorithm, **fields) for model in models]


def _files(folder: str, names: str, trials: Sequence[Trial]) -> dict[str, Sequence[Trial]]:
    return {f"{folder}/{name}.py": trials for name in names.split()}


_RINGS = _on_rings("convolution")
_CLASSES = _each(["small classes", "medium classes"], "convolution", wish="waiting")
_LOSS = _each(["small loss", "medium loss"], "convolution", wish="waiting")
_WAITING = [
    *_each(["small closed", "medium mixed", "small msccc"], "convolution", wish="waiting"),
    *_each(["small closed", "medium mixed"], "convolution", arithmetic="ball:20", wish="within"),
    *_LOSS,
    *_CLASSES,
]
_QUEUES = [
    *_each([name for name in QUEUES if name != "Erlang A"], "birth-death"),
    *_each(QUEUES, "birth-death", arithmetic="ball:20", wish="within"),
]
_INVERSION = [
    Trial("crowded", "inversion", arithmetic, "auto", "means")
    for arithmetic in ("ball:20", "wide64")
]
_PRINTING = [
    Trial(model, "convolution", arithmetic, wish="means")
    for model in ("small closed", "extreme")
    for arithmetic in ("exact", "ball:20", "wide64")
]


def _in(arithmetic: str, engine: str = "elements") -> list[Trial]:
    """Three algorithms that between them use most of an arithmetic's operations."""
    return [
        Trial("medium closed", "convolution", arithmetic, engine),
        Trial("small msccc", "multibus", arithmetic, engine, "means"),
        Trial("small closed", "recal", arithmetic, engine, "means"),
    ]


_MOMENTS = Trial("crowded", "moments", engine="integers", wish="means")
_MVA_IN_BALLS = Trial("crowded", "mva", "ball:20", "elements", "means")

PARTS: dict[str, dict[str, Sequence[Trial]]] = {
    "reader": _files("model", "fields reading parts network soundness", _RINGS + _LOSS + _CLASSES),
    "routing and classes": _files("model", "routing classes", _RINGS + _LOSS + _CLASSES),
    "problem, with loss": {
        **_files("algorithms", "problem", _RINGS),
        **_files("solving", "shapes problems open_load", _RINGS + _WAITING),
        **_files("solving", "lengths engines", _RINGS),
    },
    "kernels": {
        **_files("algorithms", "convolution series lattice msccc/station", _RINGS),
        **_files("algorithms", "mva mva_load_dependent", _on_rings("mva", "lbanc")),
        **_files("algorithms", "multibus msccc/recursion", _on_rings("multibus", "convolution")),
        **_files("algorithms/recal", "jobs recursion simplex", _on_rings("recal")),
        **_files(
            "algorithms/moments",
            "geometry recurrence walk job near distributions",
            _on_rings("moments"),
        ),
        **_files("algorithms/tree", "merger leaves job schedule", _on_rings("tree")),
        **_files("algorithms/inversion", "job queues", _INVERSION),
    },
    "measures, with loss": _files("solving", "measures open_tails results", _RINGS + _WAITING),
    "waiting": _files("solving", "waiting arrivals service_levels", _WAITING + _QUEUES),
    "single queues": {
        **_files("solving", "single_queue", _QUEUES),
        **_files("algorithms", "birth_death", _QUEUES),
    },
    "arithmetics": {
        **_files("arithmetic", "base arrays sweeps", _in("exact") + _in("float64") + _QUEUES),
        **_files("arithmetic", "scaled", [*_in("exact", "integers"), _MOMENTS]),
        **_files("arithmetic", "residues", _in("exact", "residues")),
        **_files("solving", "on_residues", _in("exact", "residues")),
        **_files("arithmetic", "floats", _in("float64") + _in("wide64")),
        **_files("arithmetic", "wide_arrays", _in("ball:6", "floats")),
        **_files("arithmetic", "logarithms", _in("log64")),
        **_files("arithmetic", "multiprecision", _in("mp:30")),
        **_files("arithmetic", "balls", [*_in("ball:20"), *_INVERSION, _MVA_IN_BALLS]),
        **_files("arithmetic/torus", "grid summing running", _INVERSION),
    },
    "reading and printing numbers": {
        **_files("model", "numbers solution", _PRINTING),
        **_files("formats", "decimals", _PRINTING),
    },
}
"""The files of each part, with the trials that reach them."""
