"""Does `verify` notice when qnverify itself is wrong? Each mutant that changes an answer must fail it."""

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
from typing import Any

import qnverify
from reports.pages import table, text
from reports.studies.mutants import Mutant, mutants, with_fault

_EVERYDAY = ("convolution",)
PARTS: dict[str, dict[str, tuple[str, ...]]] = {
    "reader": {
        f"model/{name}.py": _EVERYDAY
        for name in ("numbers", "fields", "reading", "parts", "network")
    },
    "routing": {"model/routing.py": _EVERYDAY},
    "problem": {
        "algorithms/problem.py": _EVERYDAY,
        **{
            f"solving/{name}.py": _EVERYDAY
            for name in ("shapes", "problems", "open_load", "engines")
        },
    },
    "kernels": {
        **{
            f"algorithms/{name}.py": _EVERYDAY
            for name in ("convolution", "series", "lattice", "msccc/station")
        },
        **{f"algorithms/{name}.py": ("mva", "lbanc") for name in ("mva", "mva_load_dependent")},
        **{
            f"algorithms/{name}.py": ("multibus", "convolution")
            for name in ("multibus", "msccc/recursion")
        },
        **{f"algorithms/recal/{name}.py": ("recal",) for name in ("jobs", "recursion", "simplex")},
        **{
            f"algorithms/moments/{name}.py": ("moments",)
            for name in ("geometry", "recurrence", "walk", "job")
        },
        **{
            f"algorithms/tree/{name}.py": ("tree",)
            for name in ("merger", "leaves", "job", "schedule")
        },
    },
    "measures": {f"solving/{name}.py": _EVERYDAY for name in ("measures", "open_tails")},
}
"""The files of each part, with the algorithms that reach them. The large models go to `tree`."""
_SECONDS = 20
Answer = dict[str, Any]


def _model(size: str, kind: str) -> str:
    """A ring of cells. Each has two chains, which come through its own stations and the next cell's disk."""
    cells, populations = {"small": (1, (2, 1)), "medium": (1, (14, 11)), "large": (12, (2, 2))}[
        size
    ]
    chains: list[dict[str, Any]] = []
    stations: list[dict[str, Any]] = []
    for at in range(cells):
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
        chains.append(
            {"name": a, "population": populations[0], "routing": routing, "reference": cpu}
        )
        chains.append(
            {"name": b, "population": populations[1], "route": [think, cpu, onward, cpu, link]}
        )
        stations += [
            {"name": think, "kind": "delay", "service_time": {a: 3, b: "2.5"}},
            {
                "name": cpu,
                "kind": "ps",
                "service_time": {a: 0.25, b: "1/3", "o": 0.5} if kind == "mixed" else 0.25,
            },
            {"name": disk, "kind": "fcfs", "servers": 2, "service_time": "0.75"},
            {"name": link, "kind": "lcfs", "service_time": "5e-1", "rates": [1.5, 2, 2.5]},
        ]
        if kind == "msccc" and at < 2:
            groups = {"x": {a: 0.5, b: 0.25}, "y": {a: "1/3", b: 0.25}, "z": {a: "1/6", b: 0.5}}
            stations[-1] = {
                "name": link,
                "kind": "msccc",
                "servers": 2,
                "service_time": 1,
                "groups": groups,
            }
            stations[-1] |= {"rates": [0.5, 2]} if size == "small" else {}
    if kind == "mixed":
        routing = {"cpu0": {"disk0": 0.5, "link0": 0.25}, "disk0": {"cpu0": 0.5}}
        chains.append(
            {"name": "o", "arrival_rate": 0.125, "entry": {"cpu0": 1}, "routing": routing}
        )
    return json.dumps({"chains": chains, "stations": stations})


MODELS = {
    (size, kind): _model(size, kind)
    for size in ("small", "medium", "large")
    for kind in ("closed", "mixed", "msccc")
}


def _network(key: tuple[str, str]) -> Any:
    """By whichever qnverify is loaded now."""
    from qnverify.formats.models import parse_model

    return parse_model("json", MODELS[key])


def _options(key: tuple[str, str]) -> dict[str, Any]:
    return {
        "distributions": key[0] != "large",
        "engine": "without-residues",
        "planter": "superset",
        "max_seconds": 20,
    }


def _answer(package: Any, key: tuple[str, str], algorithm: str) -> Answer:
    solution = package.solve(_network(key), algorithm, **_options(key))
    return {str(measure): value for measure, value in solution.items()}


@cache
def _right_answer(key: tuple[str, str]) -> Answer:
    return _answer(qnverify, key, "auto")


def _differs(answer: Answer, right: Answer) -> bool:
    """A list under open load may be cut anywhere, and its tail then moves with it."""
    same_cut = answer.keys() == right.keys()
    keys = (
        key
        for key in answer | right
        if same_cut
        or not key.startswith("distribution")
        or (key in answer and key in right and "tail" not in key)
    )
    return any(answer.get(key) != right.get(key) for key in keys)


def _outcomes(task: tuple[Mutant, Sequence[str]]) -> dict[tuple[str, str], str]:
    """For each model whose answer changes: `caught` or `survived`. A crash or a hang gives no answer."""
    (mutant, algorithms), outcomes = task, dict[tuple[str, str], str]()
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30, 6 * 2**30))
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(_SECONDS)
    with suppress(Exception, KeyboardInterrupt):
        package = with_fault(mutant)
        for key in MODELS:
            for algorithm in ["tree"] if key[0] == "large" else algorithms:
                with suppress(Exception):
                    if outcomes.get(key) != "survived" and _differs(
                        _answer(package, key, algorithm), _right_answer(key)
                    ):
                        outcomes[key] = "caught"
                        if package.verify(
                            _network(key), [algorithm], ["exact"], **_options(key)
                        ).passed:
                            outcomes[key] = "survived"
    return outcomes


def study(
    most: int | None = None, seed: int = 0
) -> list[tuple[str, Mutant, dict[tuple[str, str], str]]]:
    """Every mutant, or a seeded sample of `most` from each part. Each runs in a forked process."""
    tasks = []
    for part, files in PARTS.items():
        found = [
            (part, mutant, algorithms)
            for path, algorithms in files.items()
            for mutant in mutants(path)
        ]
        tasks += found if most is None else random.Random(seed).sample(found, min(most, len(found)))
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
    yield text(
        f"""{"Every" if most is None else "A seeded sample of each"} single fault of a few kinds was planted in turn:
        an operator or a comparison swapped, a factor doubled, a
        whole number raised by one, a condition negated, `min` for `max`. Each mutant solved {len(MODELS)} models in
        `exact`. Wherever its answer changed, its own `verify` had to fail. A mutant that crashes, hangs or changes
        nothing gives no wrong answer. The small models are within enumeration's reach, the medium ones have 25
        customers, and the large ones have 24 chains and are beyond every oracle. Faults in the oracles, in the
        arithmetics, in loss, waiting and class switching, and those that need two changes are not covered."""
    )
    rows = []
    for part in PARTS:
        own = [outcome for name, _, outcome in results if name == part]
        rows.append(
            [
                part,
                len(own),
                sum(map(bool, own)),
                sum("survived" in outcome.values() for outcome in own),
            ]
        )
    yield table(["Part", "Mutants", "Changed an answer", "Survived `verify`"], rows)
    counts = Counter(
        (key, verdict) for _, _, outcome in results for key, verdict in outcome.items()
    )
    rows = [
        [" ".join(key), counts[key, "caught"] + counts[key, "survived"], counts[key, "survived"]]
        for key in MODELS
    ]
    yield table(["Model", "Wrong answers", "Passed by `verify`"], rows)
    survivors = [
        [f"`{mutant.path}:{mutant.line}`", f"`{mutant.change}`", " ".join(key)]
        for _, mutant, outcome in results
        for key, verdict in outcome.items()
        if verdict == "survived"
    ]
    if survivors:
        yield table(["Survivor", "Change", "Model"], survivors)
