"""`vectors`: cases go to a journal as they come, and the file appears only when it is whole."""

import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from qnverify.documents.described import Described
from qnverify.documents.document import Document, counted
from qnverify.formats.files import PathLike, label, naming, require_writable, writing
from qnverify.formats.kendall import changed_queue
from qnverify.formats.models import Model, as_network, is_queue, load_sweep
from qnverify.formats.settings import Settings, changed
from qnverify.model.network import Network
from qnverify.running.budget import deadline
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, LimitError, UnsupportedError, quoted
from qnverify.running.limits import Limits, Progress
from qnverify.searching.families import FAMILIES, family_names
from qnverify.searching.shrinking import digest
from qnverify.searching.workers import Workers
from qnverify.uses.vectors.cases import generated_case, make_case
from qnverify.uses.vectors.forms import write_csv, write_json
from qnverify.uses.vectors.journal import kept_cases, resume
from qnverify.uses.vectors.reading import FORMAT
from qnverify.uses.vectors.rounding import in_binary64
from qnverify.uses.vectors.sweeps import combinations, read_sweeps
from qnverify.version import __version__

MAX_CASES = 10**7
# A consumer that does not look for `sources` or `patiences` would take these for plain open queues
# and fail a right solver, so they are written only when asked for.
_ON_REQUEST = ("finite-source", "impatient")
_DEFAULT_FAMILIES = [family for family in FAMILIES if family not in _ON_REQUEST]
_HEAD = {"format": FORMAT, "generator": f"qnverify {__version__}"}

Task = Callable[[], dict[str, Any]]
"""A call that computes one case, or gives under `left_out` the reason why it cannot."""
Varying = Callable[[Settings], Network]
"""A user's model, as a function of the values that the sweeps give it."""


@dataclass(frozen=True)
class Written(Described):
    """What `vectors` wrote.

    Attributes
    ----------
    path
        The file.
    cases
        How many cases it holds.
    resumed
        How many of the models had been done by an interrupted run.
    left_out
        How many of the models are not in the file.
    """

    path: Path
    cases: int
    resumed: int
    left_out: int

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data, as `--json` prints it."""
        return {"format": 1, **vars(self), "path": str(self.path)}

    def _document(self) -> Document:
        parts = [f"Wrote {counted(self.cases, 'case')} to {self.path}"]
        if self.resumed:
            parts.append(f"{self.resumed} from an interrupted run")
        if self.left_out:
            parts.append(f"{self.left_out} left out")
        return Document([], headline=f"{', '.join(parts)}.")


@dataclass(frozen=True)
class _Work:
    """The `count` tasks of one file, which are made only as they are taken."""

    tasks: Iterator[Task]
    count: int
    head: dict[str, Any]
    """What a JSON file says before its cases."""
    arguments: Any
    """Whatever else decides the cases, as plain data."""

    @property
    def signature(self) -> str:
        """A hash that tells whether a journal belongs to this work."""
        return hashlib.sha256(json.dumps([self.head, self.arguments]).encode()).hexdigest()


@checked(family="families", model="models")
def vectors(
    output: PathLike,
    *,
    families: Iterable[str] | None = None,
    count: int = 100,
    seed: int = 0,
    models: Iterable[Model] | Model = (),
    sweep: str | Iterable[str] | None = None,
    set: Settings = (),
    within: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
) -> Written:
    """Write a file of models and their true measures, as test data for other projects.

    A case is written only if two independent methods agree on it. The same arguments give the same
    bytes, whatever the workers. Called again after an interruption, it goes on where it stopped.

    Parameters
    ----------
    output
        The file: JSON, or a flat table if its name ends in `.csv`.
    families
        The families of generated models, such as `single-chain`, taken in turn, or `all`. By
        default all but `finite-source` and `impatient`.
    count
        The number of cases from the families, in all.
    seed
        Of the generated models.
    models
        Your own model or models, in place of the families. One whose numbers are not exactly
        binary64 is rounded, and one that two methods do not reach is left out with a warning.
    sweep
        `NAME=VALUES` with a name that `set` takes, for a case of each of your models at each value:
        `users.population=1:50`, or for a queue `mu=0.5,1,2`. Several give every combination.
    set, within
        For your own models, as in `solve`.
    jobs
        The number of worker processes. By default one for each core.
    scheduler
        The address of a Dask scheduler, whose workers are used instead.
    max_memory
        For each of your own models: bytes, or text such as `500MB`. By default 4 GiB.
    max_seconds
        For each of your own models. By default 300.
    progress
        Called with a description, the cases done and the cases in all.

    Returns
    -------
    Written
        The `path`, and the numbers of `cases` written, of models `resumed` and of those `left_out`.

    Raises
    ------
    LimitError
        If no case was confirmed, in which event nothing is written.

    One customer with demands of 1 and 3 goes round once in 4 units of time:

    >>> import json, pathlib, tempfile, qnverify
    >>> network = qnverify.Network.from_demands([1], [[1], [3]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = qnverify.vectors(pathlib.Path(folder, "cases.json"), models=network, jobs=1)
    ...     cases = json.loads(written.path.read_text())["cases"]
    >>> written.cases, cases[0]["throughput"]
    (1, [0.25])
    """
    path = Path(output)
    if isinstance(models, Network | Mapping | str | os.PathLike):
        models = [models]
    own_models = list(models)
    require_writable(path)
    if not 1 <= count <= MAX_CASES:
        raise InputError(f"count: must be from 1 to {MAX_CASES:,}, found {quoted(count)}")
    if (families and own_models) or (sweep and not own_models):
        raise InputError("give families, or your own models with an optional sweep")
    if (set or within is not None) and not own_models:
        raise InputError("--set and --within go with your own models")
    if own_models:
        limits = {"max_memory": max_memory, "max_seconds": max_seconds}
        bases = [base for model in own_models for base in _named_models(model, set, limits)]
        sweeps = [sweep] if sweep and isinstance(sweep, str) else list(sweep or ())
        work = _own_work(bases, sweeps, within, limits)
    else:
        names = family_names(families or _DEFAULT_FAMILIES)
        work = _generated_work(names, count=count, seed=seed)

    journal = path.with_name(f".{path.name}.partial")
    resumed = _fill_journal(journal, work, jobs=jobs, scheduler=scheduler, progress=progress)
    cases = _write_from_journal(path, journal, work.head)
    return Written(path=path, cases=cases, resumed=resumed, left_out=work.count - cases)


def _generated_work(families: Sequence[str], *, count: int, seed: int) -> _Work:
    """The work for `count` generated cases, from each family in turn."""

    def tasks() -> Iterator[Task]:
        for index in range(count):
            number, turn = divmod(index, len(families))
            yield partial(generated_case, families[turn], seed, number)

    head = {**_HEAD, "seed": seed, "families": families}
    return _Work(tasks=tasks(), count=count, head=head, arguments=count)


def _own_work(
    bases: list[tuple[str, Varying]], sweep_texts: list[str], within: Any, limits: dict[str, Any]
) -> _Work:
    """The work for a user's models, each at every combination of the swept values."""
    sweeps = read_sweeps(sweep_texts)

    def variants() -> Iterator[tuple[str, Network]]:
        for stem, varying in bases:
            for values in combinations(sweeps):
                yield stem, varying(values).timed(within)

    tasks = (
        partial(_own_case, network, f"{stem}-{number}", limits)
        for number, (stem, network) in enumerate(variants())
    )
    count = len(bases) * math.prod(sweep.length for sweep in sweeps)
    first = next(combinations(sweeps))
    sources = [stem + digest(varying(first).timed(within)) for stem, varying in bases]
    return _Work(tasks=tasks, count=count, head=_HEAD, arguments=[sources, sweep_texts, limits])


def _named_models(
    model: Model, settings: Settings, limits: dict[str, Any]
) -> list[tuple[str, Varying]]:
    """A user's model with the stem of its cases' ids. A file with a what-if sweep has several."""
    seconds = Limits.of(**limits).seconds
    if is_queue(model):
        return [("queue", partial(changed_queue, str(model), settings))]
    if not isinstance(model, str | os.PathLike):
        return [("model", partial(changed, as_network(model, set=settings)))]
    file_stem = Path(label(model).removeprefix("example:")).stem
    stem = re.sub(r"[^A-Za-z0-9]+", "-", file_stem).strip("-") or "model"
    with deadline(seconds):
        if settings:
            networks = [as_network(model, set=settings)]
        else:
            networks = [step.network for step in load_sweep(model)]
    return [(stem, partial(changed, network)) for network in networks]


def _own_case(network: Network, stem: str, limits: dict[str, Any]) -> dict[str, Any]:
    """The case for a user's network, or the reason why it is left out."""
    try:
        with naming(stem):
            rounded = in_binary64(network)
        flags = [] if rounded is network else ["rounded-inputs"]
        return make_case(rounded, stem, frozenset(flags), **limits)
    except (UnsupportedError, LimitError) as error:
        return {"left_out": f"{stem}: {error}"}


def _perform(task: Task) -> str:
    """Run a task in a worker, and give its line of the journal."""
    return json.dumps(task(), separators=(",", ":"), allow_nan=False)


def _fill_journal(
    journal: Path,
    work: _Work,
    *,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> int:
    """Compute the cases that the journal lacks, and return how many it had before."""
    try:
        resumed = resume(journal, work.signature)
        remaining = islice(work.tasks, resumed, None)
        with (
            journal.open("a", encoding="ascii", newline="") as file,
            Workers(jobs, scheduler) as workers,
        ):
            for done, line in enumerate(workers.map(_perform, remaining), resumed + 1):
                print(line, file=file, flush=True)
                if progress:
                    progress("computing cases", done, work.count)
    except InputError:
        # The same arguments would fail again, so there is nothing to resume.
        journal.unlink(missing_ok=True)
        raise
    except OSError as error:
        raise InputError(f"{label(journal)}: cannot write it: {error.strerror}") from None
    return resumed


def _write_from_journal(path: Path, journal: Path, head: dict[str, Any]) -> int:
    """Write the file, remove the journal, and return the number of cases."""
    try:
        with writing(path) as file:
            if path.suffix.lower() == ".csv":
                cases = write_csv(file, kept_cases(journal))
            else:
                cases = write_json(file, head, kept_cases(journal))
            if not cases:
                raise LimitError("no case was confirmed by two methods, so nothing was written")
    except LimitError:
        journal.unlink()
        raise
    journal.unlink()
    return cases
