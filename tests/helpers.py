import os
import shutil
import signal
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

import qnverify
from qnverify import Network

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "reports" / "published"
ORDINARY = (
    "convolution",
    "mva",
    "lbanc",
    "recal",
    "recal-chains",
    "tree",
    "moments",
    "multibus",
    "multibus-stable",
)
WITH_BUSES = ("convolution", "tree", "multibus", "multibus-stable")
ALL_KINDS = ("msccc", "ps", "fcfs", "lcfs", "delay")


def values(network, algorithm="auto", arithmetic="exact", **options):
    return dict(qnverify.solve(network, algorithm, arithmetic, **options).items())


def truth(network, **options):
    return values(network, "enumeration", **options)


def example(name):
    return qnverify.load(f"example:{name}")


def cycle(population, *stations):
    """One chain, `jobs`, that visits the stations s1, s2, ...

    once. A number stands for a PS station's time.
    """
    parts = [
        station if isinstance(station, dict) else {"service_time": station} for station in stations
    ]
    parts = [{"name": f"s{number}", "kind": "ps", **part} for number, part in enumerate(parts, 1)]
    chain = {"name": "jobs", "route": [part["name"] for part in parts]}
    chain |= population if isinstance(population, dict) else {"population": population}
    return Network.from_dict({"chains": [chain], "stations": parts})


def loss_system(servers, load, capacity=None):
    chain = {
        "name": "calls",
        "arrival_rate": load,
        "max_population": capacity or servers,
        "route": ["lines"],
    }
    return {
        "chains": [chain],
        "stations": [{"name": "lines", "kind": "fcfs", "servers": servers, "service_time": 1}],
    }


def delay(time):
    return {"kind": "delay", "service_time": time}


def bus(servers, shares, time=1, **more):
    groups = {f"g{number}": share for number, share in enumerate(shares, 1)}
    return {"kind": "msccc", "servers": servers, "service_time": time, "groups": groups, **more}


@cache
def _has_queueing():
    program = shutil.which("octave-cli")
    return (
        bool(program)
        and not subprocess.run(
            [program, "--eval", "pkg load queueing"], capture_output=True
        ).returncode
    )


def _compiles(code):
    return not subprocess.run(
        ["cc", "-E", "-"], input=code.encode(), capture_output=True
    ).returncode


def needs(tool):
    """Skip without an optional tool, unless the run is meant to have them all."""
    present = {
        "octave-queueing": _has_queueing,
        "line-solver": lambda: find_spec("line_solver"),
        "octave": lambda: shutil.which("octave-cli"),
        "r": lambda: shutil.which("Rscript"),
        "node": lambda: shutil.which("node") or shutil.which("nodejs"),
        "dask": lambda: find_spec("distributed"),
        "cc": lambda: shutil.which("cc"),
        "gmp": lambda: shutil.which("cc") and _compiles("#include <gmp.h>"),
    }[tool]()
    if not present and os.environ.get("QNVERIFY_REQUIRE_TOOLS"):
        pytest.fail(f"{tool} is not installed")
    if not present:
        pytest.skip(f"{tool} is not installed")


def heed_ctrl_c():
    """For `preexec_fn`.

    A shell starts background jobs with SIGINT ignored, and their children inherit that.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Stopwatch:
    """A clock for `timed_by`, which stands still until it is moved."""

    seconds = 0

    def __call__(self):
        return self.seconds
