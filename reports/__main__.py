"""Regenerate reports. All but `papers`, `floats`, `approximations` and `vectors` need Octave queueing and LINE."""

import argparse
import os
import platform
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import qnverify
from qnverify.searching.families import FAMILIES
from reports import pages
from reports.benchmarks import algorithms, calibration, estimates, measuring, speed
from reports.studies import approximations, audits, floats, mutation, papers


def _benchmarks() -> Iterator[str]:
    measuring.load_everything()
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    yield pages.text(
        f"""One run on {os.cpu_count()} cores of an {processor[0]} machine, with Python {platform.python_version()},
        {audits.versions()}. Read the ratios: the times belong to this machine. Each time is the best of a few runs
        in a process that has loaded its libraries; loading Numba for the first job on residues adds most of a
        second. Memory is the rise in a fresh process's peak. Answers were compared before any time was reported."""
    )
    sections = [
        speed.against_peers,
        speed.large_populations,
        speed.growth,
        algorithms.scaled_integers,
        algorithms.rings,
        algorithms.multibus,
    ]
    for section in (*sections, algorithms.markov, calibration.planner, calibration.memory, estimates.spread):
        yield from section()


PAGES: dict[str, tuple[str, Callable[[], Iterable[str]]]] = {
    "benchmarks": ("Benchmarks", _benchmarks),
    "papers": ("The papers reproduced", papers.parts),
    "floats": ("Where floats fail", floats.parts),
    "audits": ("Octave queueing and LINE, audited", lambda: audits.parts(False)),
    "mutation": ("Faults planted in qnverify", mutation.parts),
    "approximations": ("Schweitzer and Linearizer against the exact packet network", approximations.parts),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m reports", description=__doc__)
    parser.add_argument("name", choices=[*PAGES, "studies", "vectors"], help="studies: all the pages but benchmarks")
    name = parser.parse_args().name
    if name == "vectors":
        qnverify.vectors(pages.FOLDER / "vectors" / "standard.json", count=40 * len(FAMILIES), seed=1)
    for page, (title, parts) in PAGES.items():
        if name == page or (name == "studies" and page != "benchmarks"):
            pages.write(page, title, list(parts()))


if __name__ == "__main__":
    main()
