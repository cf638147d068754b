"""Regenerate reports. `benchmarks` and `audits` need Octave queueing and LINE."""

import argparse
import os
import platform
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import qnverify
from qnverify.searching.families import FAMILIES
from reports import glossary, pages, picture
from reports.benchmarks import (
    calibration,
    designs,
    estimates,
    large_models,
    measuring,
    queues,
    reach,
    speed,
    timings,
)
from reports.campaign import running
from reports.studies import (
    approximations,
    auditor,
    audits,
    campaign,
    dependencies,
    floats,
    mutation,
    papers,
    public,
    simulators,
)


def _benchmarks(quick: bool) -> Iterator[str]:
    measuring.load_everything()
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = named[1] if named else platform.machine()
    yield pages.text(
        f"""One run on {os.cpu_count()} cores of an {processor} machine, with Python
        {platform.python_version()}, {audits.versions()}. Read the ratios: the times belong to this
        machine. A call's time is the best of a few, in a process that has loaded its libraries.
        Memory is the rise in a fresh process's peak. [Proved digits for large models](reach.md)
        have a page of their own."""
    )
    yield from speed.against_peers(quick)
    yield from queues.parts(quick)
    if not quick:
        yield from large_models.parts()
    yield "## The planner"
    yield estimates.spread(1 if quick else 10)
    if not quick:
        yield calibration.memory()
        yield calibration.choices()
        yield from designs.parts()


def _campaign(options: argparse.Namespace) -> Iterator[str]:
    wanted = {"mid-sized": options.models // 10, "small": options.models}
    if options.quick:
        wanted = {"mid-sized": 5, "small": 50}
    with running.dask_address(options.scheduler, options.jobs) as address:
        batches = {
            tier: running.collected(tier, models, options.seed, pages.FOLDER, address)
            for tier, models in wanted.items()
        }
    yield from campaign.parts(batches, options.seed)
    options.faults = sum(len(batch["faults"]) for own in batches.values() for batch in own)


PAGES: dict[str, tuple[str, Callable[[argparse.Namespace], Iterable[str]]]] = {
    "campaign": ("The campaign", _campaign),
    "benchmarks": ("Benchmarks", lambda options: _benchmarks(options.quick)),
    "reach": (
        "Proved digits for large models",
        lambda options: reach.parts(options.quick, options.yardstick),
    ),
    "timings": ("The planner's timing constants", lambda options: timings.parts(options.quick)),
    "papers": ("The papers reproduced", lambda _: papers.parts()),
    "floats": ("Where floats fail", lambda options: floats.parts(options.quick)),
    "audits": ("Octave queueing and LINE, audited", lambda options: audits.parts(options.quick)),
    "public": ("Public code, audited as it stands", lambda options: public.parts(options.quick)),
    "auditor": ("The audit, measured", lambda options: auditor.parts(options.quick)),
    "mutation": (
        "Faults planted in qnverify",
        lambda options: mutation.parts(1 if options.quick else None),
    ),
    "approximations": (
        "Schweitzer and Linearizer against the exact packet network",
        lambda options: approximations.parts(options.quick),
    ),
    "simulators": ("Simulators, graded", lambda options: simulators.parts(options.quick)),
    "dependencies": ("What an install costs", lambda _: dependencies.parts()),
}


_NOT_STUDIES = ("campaign", "benchmarks", "reach", "timings")
_NAMES = [*PAGES, "vectors", "glossary", "picture"]
_GROUPS = {"all": _NAMES, "studies": [name for name in PAGES if name not in _NOT_STUDIES]}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m reports", description=__doc__)
    flag = parser.add_argument
    studies = "studies: the pages but campaign and those that are timed"
    flag("name", choices=[*_NAMES, *_GROUPS], help=studies)
    flag("--quick", action="store_true", help="a small form, written to a temporary folder")
    flag(
        "--models",
        type=int,
        default=100_000,
        help="small ones in the campaign; a tenth as many mid-sized ones come on top",
    )
    flag("--seed", type=int, default=0, help="of the campaign")
    flag("--jobs", type=int, help="local workers for the campaign")
    flag("--scheduler", help="a Dask cluster for the campaign; its workers need this checkout")
    flag("--yardstick", type=Path, help="for reach: a script that takes MODEL DIGITS ball|float")
    return parser


def _write(name: str, options: argparse.Namespace) -> None:
    if name == "vectors":
        folder = pages.FOLDER / "vectors"
        folder.mkdir(exist_ok=True)
        in_each_family = 1 if options.quick else 26  # It keeps the file under 2 MB.
        count = len(FAMILIES) * in_each_family
        qnverify.vectors(folder / "standard.json", families="all", count=count, seed=1)
    elif name == "glossary":
        folder = pages.FOLDER if options.quick else pages.PROJECT / "docs"
        (folder / "glossary.md").write_text(glossary.page(), "utf-8")
    elif name == "picture":
        if not options.quick:
            picture.take(pages.FOLDER / "plots" / "audit-page.png")
    else:
        title, parts = PAGES[name]
        pages.write(name, title, list(parts(options)))


def main() -> None:
    options = _parser().parse_args(namespace=argparse.Namespace(faults=0))
    with tempfile.TemporaryDirectory() as scratch:
        if options.quick:
            pages.FOLDER = Path(scratch)
        for name in _GROUPS.get(options.name, [options.name]):
            _write(name, options)
            print(f"wrote {name}", flush=True)
    if options.faults:
        raise SystemExit(f"the campaign found {options.faults} disagreements or crashes")


if __name__ == "__main__":
    main()
