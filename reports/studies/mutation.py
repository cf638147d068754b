"""Does `verify` notice when qnverify itself is wrong? A mutant's wrong answer must fail it."""

import json
import multiprocessing
import random
import resource
import signal
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any

import qnverify
from reports.pages import table, text
from reports.studies.mutants import Mutant, mutants, with_fault

Algorithms = tuple[str, ...]
Answer = dict[str, Any]
ModelKey = tuple[str, str]
"""A model's size and kind."""
Outcomes = dict[ModelKey, str]
"""For each model whose answer a mutant changes: `caught`, `survived` or `unjudged`."""

_SECONDS = 20
_MOST_BYTES = 6 * 2**30
_SIZES = {"small": (1, (2, 1)), "medium": (1, (14, 11)), "large": (12, (2, 2))}
"""The cells of each size of model, and the populations of a cell's two chains."""


def _files(folder: str, names: str, *algorithms: str) -> dict[str, Algorithms]:
    return {f"{folder}/{name}.py": algorithms or ("convolution",) for name in names.split()}


PARTS: dict[str, dict[str, Algorithms]] = {
    "reader": _files("model", "numbers fields reading parts network soundness"),
    "routing": _files("model", "routing"),
    "problem": {
        **_files("algorithms", "problem"),
        **_files("solving", "shapes lengths problems open_load engines"),
    },
    "kernels": {
        **_files("algorithms", "convolution series lattice msccc/station"),
        **_files("algorithms", "mva mva_load_dependent", "mva", "lbanc"),
        **_files("algorithms", "multibus msccc/recursion", "multibus", "convolution"),
        **_files("algorithms/recal", "jobs recursion simplex", "recal"),
        **_files(
            "algorithms/moments", "geometry recurrence walk job near distributions", "moments"
        ),
        **_files("algorithms/tree", "merger leaves job schedule", "tree"),
    },
    "measures": _files("solving", "measures open_tails results"),
}
"""The files of each part, with the algorithms that reach them. The large models go to `tree`."""


def _cell(size: str, kind: str, at: int) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Two chains and four stations. The second chain also visits the next cell's disk."""
    cells, populations = _SIZES[size]
    a, b, think, cpu, disk, link = (
        f"{name}{at}" for name in ("a", "b", "think", "cpu", "disk", "link")
    )
    onward = f"disk{(at + 1) % cells}"
    routing = {
        think: {cpu: 1},
        cpu: {disk: 0.5, link: "3/10", think: 2e-1},
        disk: {cpu: 1},
        link: {cpu: 1},
    }
    chains: list[dict[str, Any]] = [
        {"name": a, "population": populations[0], "routing": routing, "reference": cpu},
        {"name": b, "population": populations[1], "route": [think, cpu, onward, cpu, link]},
    ]
    cpu_time = {a: 0.25, b: "1/3", "o": 0.5} if kind == "mixed" else 0.25
    stations: list[dict[str, Any]] = [
        {"name": think, "kind": "delay", "service_time": {a: 3, b: "2.5"}},
        {"name": cpu, "kind": "ps", "service_time": cpu_time},
        {"name": disk, "kind": "fcfs", "servers": 2, "service_time": "0.75"},
        {"name": link, "kind": "lcfs", "service_time": "5e-1", "rates": [1.5, 2, 2.5]},
    ]
    if kind == "msccc" and at < 2:
        groups = {"x": {a: 0.5, b: 0.25}, "y": {a: "1/3", b: 0.25}, "z": {a: "1/6", b: 0.5}}
        bus = {"name": link, "kind": "msccc", "servers": 2, "service_time": 1, "groups": groups}
        if size == "small":
            bus["rates"] = [0.5, 2]
        stations[-1] = bus
    return chains, stations


def _model(size: str, kind: str) -> str:
    """A ring of cells, as the text of a JSON file."""
    chains: list[dict[str, Any]] = []
    stations: list[dict[str, Any]] = []
    cells, _ = _SIZES[size]
    for at in range(cells):
        own_chains, own_stations = _cell(size, kind, at)
        chains += own_chains
        stations += own_stations
    if kind == "mixed":
        routing = {"cpu0": {"disk0": 0.5, "link0": 0.25}, "disk0": {"cpu0": 0.5}}
        chains.append(
            {"name": "o", "arrival_rate": 0.125, "entry": {"cpu0": 1}, "routing": routing}
        )
    return json.dumps({"chains": chains, "stations": stations})


MODELS = {key: _model(*key) for key in product(_SIZES, ("closed", "mixed", "msccc"))}


def _network(key: ModelKey) -> Any:
    """The model, as read by whichever qnverify is loaded now."""
    from qnverify.formats.models import parse_model

    return parse_model("json", MODELS[key])


def _options(key: ModelKey) -> dict[str, Any]:
    return {
        "distributions": key[0] != "large",
        "engine": "without-residues",
        "planter": "superset",
        "max_seconds": 20,
    }


def _answer(package: Any, key: ModelKey, algorithm: str) -> Answer:
    solution = package.solve(_network(key), algorithm, **_options(key))
    return {str(measure): value for measure, value in solution.items()}


@cache
def _right_answer(key: ModelKey) -> Answer:
    return _answer(qnverify, key, "auto")


def _differs(answer: Answer, right: Answer) -> bool:
    if answer.keys() == right.keys():
        return answer != right
    # A list under open load may be cut anywhere, and its tail then moves with it.
    for key in answer | right:
        is_in_both = key in answer and key in right and "tail" not in key
        is_compared = is_in_both or not key.startswith("distribution")
        if is_compared and answer.get(key) != right.get(key):
            return True
    return False


def _is_wrong(package: Any, key: ModelKey, algorithm: str) -> bool:
    """Whether the mutant gives a wrong answer. A crash is no answer."""
    try:
        return _differs(_answer(package, key, algorithm), _right_answer(key))
    except Exception:
        return False


def _verdict(package: Any, key: ModelKey, algorithm: str) -> str:
    """What the mutant's own `verify` makes of its wrong answer. A crash judges nothing."""
    try:
        report = package.verify(_network(key), [algorithm], ["exact"], **_options(key))
    except Exception:
        return "unjudged"
    return "survived" if report.passed else "caught"


def _outcomes(task: tuple[Mutant, Sequence[str]]) -> Outcomes:
    """Try one mutant on every model, keeping for each the worst that any algorithm gave."""
    mutant, algorithms = task
    verdicts: dict[ModelKey, list[str]] = {}
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(_SECONDS)
    with suppress(Exception, KeyboardInterrupt):
        package = with_fault(mutant)
        for key in MODELS:
            reaching = ["tree"] if key[0] == "large" else algorithms
            for algorithm in reaching:
                if _is_wrong(package, key, algorithm):
                    # This stands if the time ends before `verify` does.
                    verdicts.setdefault(key, []).append("unjudged")
                    verdicts[key][-1] = _verdict(package, key, algorithm)
    badness = ["caught", "unjudged", "survived"].index
    return {key: max(found, key=badness) for key, found in verdicts.items()}


def study(most: int | None = None, seed: int = 0) -> list[tuple[str, Mutant, Outcomes]]:
    """Every mutant, or a seeded sample of `most` from each part. Each runs in a forked process."""
    tasks = []
    for part, files in PARTS.items():
        found = []
        for path, algorithms in files.items():
            found += [(part, mutant, algorithms) for mutant in mutants(path)]
        if most is not None:
            found = random.Random(seed).sample(found, min(most, len(found)))
        tasks += found
    for key in MODELS:
        _right_answer(key)
    qnverify.verify(_network(("small", "closed")), ["auto"], ["exact"])  # Loads the libraries once.
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        outcomes = pool.map(_outcomes, [task[1:] for task in tasks], chunksize=1)
    return [
        (part, mutant, outcome) for (part, mutant, _), outcome in zip(tasks, outcomes, strict=True)
    ]


def parts(most: int | None = None) -> Iterator[str]:
    results = study(most)
    which = "Every" if most is None else "A seeded sample of each"
    yield text(
        f"""{which} single fault of a few kinds was planted in turn: an operator or a comparison
        swapped, a factor doubled, a whole number raised by one, a condition negated, `min` for
        `max`. Each mutant solved {len(MODELS)} models in `exact`. Wherever its answer changed, its
        own `verify` had to fail. A mutant that crashes, hangs or changes nothing gives no wrong
        answer. An answer is unjudged if `verify` raised an error, or had not ended when the
        mutant's {_SECONDS} s were up. The small models are within enumeration's reach, the medium
        ones have 25 customers, and the large ones have 24 chains and are beyond every oracle.
        Faults in the oracles, in the arithmetics, in loss, waiting, single queues and class
        switching, and those that need two changes are not covered."""
    )
    rows: list[list[object]] = []
    for part in PARTS:
        own = [outcome for name, _, outcome in results if name == part]
        changing = [outcome for outcome in own if outcome]
        surviving = [outcome for outcome in own if "survived" in outcome.values()]
        rows.append([part, len(own), len(changing), len(surviving)])
    yield table(["Part", "Mutants", "Changed an answer", "Survived `verify`"], rows)
    counts = Counter(entry for _, _, outcome in results for entry in outcome.items())
    verdicts = ("caught", "unjudged", "survived")
    rows = [[" ".join(key), *(counts[key, verdict] for verdict in verdicts)] for key in MODELS]
    yield table(["Model", "Failed by `verify`", "Unjudged", "Passed by `verify`"], rows)
    survivors = []
    for _, mutant, outcome in results:
        place = f"`{mutant.path}:{mutant.line}`"
        for key, verdict in outcome.items():
            if verdict == "survived":
                survivors.append([place, f"`{mutant.change}`", " ".join(key)])
    if survivors:
        yield table(["Survivor", "Change", "Model"], survivors)
