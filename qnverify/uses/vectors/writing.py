"""Write a vector file: cases go to a journal as they come, and the file appears only when it is whole."""

import hashlib
import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from qnverify.documents.described import Described
from qnverify.documents.document import Document, counted
from qnverify.formats.files import PathLike, label, naming, require_writable, writing
from qnverify.formats.models import Model, as_network, load_sweep
from qnverify.formats.tables.writing import cell_text, csv_text
from qnverify.model.network import Network
from qnverify.model.solution import flatten
from qnverify.running.budget import deadline
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, LimitError, ModelWarning, UnsupportedError, quoted
from qnverify.running.limits import Limits, Progress
from qnverify.searching.families import FAMILIES, family_names
from qnverify.searching.flags import FLAGS
from qnverify.searching.shrinking import digest
from qnverify.searching.workers import Workers
from qnverify.uses.vectors.cases import generated_case, make_case
from qnverify.uses.vectors.reading import FORMAT
from qnverify.uses.vectors.sweeps import Sweep, in_binary64
from qnverify.version import __version__

MAX_CASES = 10**7
_ARRAYS = ("populations", "think_times", "demands", "servers", "rates", "arrival_rates")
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
    "max_populations",
)
Task = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Written(Described):
    """`cases` are in the file. `resumed` of the models came from an interrupted run, and `left_out` are not in it."""

    path: Path
    cases: int
    resumed: int
    left_out: int

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, **vars(self), "path": str(self.path)}

    def _document(self) -> Document:
        parts = [f"Wrote {counted(self.cases, 'case')} to {self.path}"]
        if self.resumed:
            parts.append(f"{self.resumed} from an interrupted run")
        if self.left_out:
            parts.append(f"{self.left_out} left out")
        return Document([], headline=f"{', '.join(parts)}.")


def _own_case(network: Network, stem: str, limits: dict[str, Any]) -> dict[str, Any]:
    try:
        with naming(stem):
            rounded = in_binary64(network)
        return make_case(
            rounded, stem, frozenset(["rounded-inputs"] * (rounded is not network)), **limits
        )
    except (UnsupportedError, LimitError) as error:
        return {"left_out": f"{stem}: {error}"}


def _perform(task: Task) -> str:
    return json.dumps(task(), separators=(",", ":"), allow_nan=False)


def _own_tasks(
    models: Iterable[Model], sweep: Sweep | None, limits: dict[str, Any]
) -> tuple[Iterator[Task], int, list[str]]:
    bases: list[tuple[str, Network]] = []
    for given in models:
        model = given if isinstance(given, str | os.PathLike) else as_network(given)
        stem = (
            "model"
            if isinstance(model, Network)
            else Path(label(model).removeprefix("example:")).stem
        )
        with deadline(Limits.of(**limits).seconds):
            steps = (
                [model]
                if isinstance(model, Network)
                else [step.network for step in load_sweep(model)]
            )
        bases += [
            (re.sub(r"[^A-Za-z0-9]+", "-", stem).strip("-") or "model", network)
            for network in steps
        ]
    variants = (
        (stem, variant)
        for stem, base in bases
        for variant in (sweep.networks(base) if sweep else [base])
    )
    tasks = (
        partial(_own_case, network, f"{stem}-{number}", limits)
        for number, (stem, network) in enumerate(variants)
    )
    return (
        tasks,
        len(bases) * (sweep.length if sweep else 1),
        [stem + digest(network) for stem, network in bases],
    )


@checked(family="families", model="models")
def vectors(
    output: PathLike,
    *,
    families: Iterable[str] | None = None,
    count: int = 100,
    seed: int = 0,
    models: Iterable[Model] | Model = (),
    sweep: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
) -> Written:
    """Write `count` cases from the `families`, or the cases of your own `models`, as JSON or (for `.csv`) CSV.

    The same arguments give the same bytes, whatever the workers. Called again after an interruption, it
    goes on where it stopped.
    """
    path, models = (
        Path(output),
        [models] if isinstance(models, Network | Mapping | str | os.PathLike) else list(models),
    )
    require_writable(path)
    if not 1 <= count <= MAX_CASES:
        raise InputError(f"count: must be from 1 to {MAX_CASES:,}, found {quoted(count)}")
    if (families and models) or (sweep and not models):
        raise InputError("give families, or your own models with an optional sweep")
    head: dict[str, Any] = {"format": FORMAT, "generator": f"qnverify {__version__}"}
    if models:
        limits = {"max_memory": max_memory, "max_seconds": max_seconds}
        tasks, count, sources = _own_tasks(models, Sweep.of(sweep) if sweep else None, limits)
        job: Any = [sources, sweep, limits]
    else:
        names = family_names(families or FAMILIES)
        tasks = (
            partial(generated_case, names[at % len(names)], seed, at // len(names))
            for at in range(count)
        )
        head, job = head | {"seed": seed, "families": names}, count
    signature = hashlib.sha256(json.dumps([head, job]).encode()).hexdigest()
    journal = path.with_name(f".{path.name}.partial")
    try:
        resumed = _resume(journal, signature)
        with (
            journal.open("a", encoding="ascii", newline="") as log,
            Workers(jobs, scheduler) as workers,
        ):
            for done, line in enumerate(
                workers.map(_perform, islice(tasks, resumed, None)), resumed + 1
            ):
                print(line, file=log, flush=True)
                if progress:
                    progress("computing cases", done, count)
    except InputError:
        journal.unlink(missing_ok=True)
        raise
    except OSError as error:
        raise InputError(f"{label(journal)}: cannot write it: {error.strerror}") from None
    try:
        with writing(path) as file:
            cases = (
                _write_csv(file, _kept(journal))
                if path.suffix.lower() == ".csv"
                else _write_json(file, head, _kept(journal))
            )
            if not cases:
                raise LimitError("no case was confirmed by two methods, so nothing was written")
    except LimitError:
        journal.unlink()
        raise
    journal.unlink()
    return Written(path, cases, resumed, count - cases)


def _resume(journal: Path, signature: str) -> int:
    """The number of whole lines after the signature. A torn last line is cut off."""
    whole = 0
    with journal.open("a+b") as file:
        file.seek(0)
        if file.readline() not in (signature.encode() + b"\n", signature.encode() + b"\r\n"):
            file.truncate(0)
            file.write(signature.encode() + b"\n")
            return 0
        end = file.tell()
        while (line := file.readline()).endswith((b"}\n", b"}\r\n")) and b"\0" not in line:
            whole, end = whole + 1, file.tell()
        file.truncate(end)
    return whole


def _kept(journal: Path) -> Iterator[str]:
    with journal.open(encoding="ascii") as lines:
        for line in islice(lines, 1, None):
            if line.startswith('{"left_out"'):
                warnings.warn(
                    f"left out {json.loads(line)['left_out']}", ModelWarning, stacklevel=2
                )
            else:
                yield line.rstrip("\n")


def _write_json(file: TextIO, head: dict[str, Any], lines: Iterable[str]) -> int:
    file.write(
        json.dumps({**head, "flags": FLAGS}, indent=1).removesuffix("\n}") + ',\n "cases": ['
    )
    count = 0
    for count, line in enumerate(lines, 1):
        file.write(f"{',' if count > 1 else ''}\n{line}")
    file.write("\n]\n}\n")
    return count


def _write_csv(file: TextIO, lines: Iterable[str]) -> int:
    """A row for each number. The arrays are JSON in their cells, and `model` is left out."""
    file.write(csv_text([_COLUMNS]))
    count = 0
    for case in map(json.loads, lines):
        count += 1
        inputs = [
            case["id"],
            " ".join(case["flags"]),
            "; ".join(case["evidence"]),
            *(json.dumps(case[key]) for key in _ARRAYS),
        ]
        nearest, rows = dict(flatten(case["binary64"])), []
        for measure, expected in flatten(case["expected"]):
            names = [cell_text(part) if isinstance(part, str) else part for part in measure]
            rows.append([*inputs, *names, str(case["exact"]).lower(), expected, nearest[measure]])
        if log := case["log_normalizing_constant"]:
            rows.append(
                [
                    *inputs,
                    "log_normalizing_constant",
                    None,
                    None,
                    None,
                    "false",
                    log,
                    repr(float(log)),
                ]
            )
        file.write(csv_text([*row, json.dumps(case.get("max_populations"))] for row in rows))
    return count
