"""How far the planner's times are from the measured ones, on a seeded and varied set of models."""

import random
import statistics
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import qnverify
from qnverify import Network
from reports.benchmarks.measuring import timed
from reports.pages import table, text

KINDS = (
    "plain",
    "decimals",
    "routed",
    "servers",
    "rates",
    "mixed",
    "sparse",
    "msccc",
    "distributions",
    "many chains",
)
_SECONDS = (0.02, 3.0)
"""A shorter job is mostly planning, and no limit would refuse it."""


def _time(kind: str, chance: random.Random) -> Fraction:
    return (
        Fraction(chance.randint(1, 1000))
        if kind == "plain"
        else Fraction(chance.randint(1, 9999), 10 ** chance.randint(2, 4))
    )


def _path(kind: str, names: list[str], chance: random.Random) -> dict[str, Any]:
    if kind == "sparse":
        start = chance.randrange(len(names))
        return {
            "route": [names[(start + step) % len(names)] for step in range(chance.randint(2, 4))]
        }
    if kind != "routed":
        return {"route": names}
    routing = {}
    for at, name in enumerate(names):
        share = Fraction(chance.randint(1, 999), 1000)
        routing[name] = {
            names[at - 1]: share,
            chance.choice([n for n in names if n != names[at - 1]]): 1 - share,
        }
    return {"routing": routing}


def model(kind: str, chance: random.Random) -> Network:
    count = {"sparse": chance.randint(4, 30), "many chains": chance.randint(8, 40)}.get(
        kind, chance.choice([1, 1, 2, 2, 3, 4, 5])
    )
    queues = {
        "routed": chance.randint(5, 120),
        "sparse": 2 * count,
        "many chains": chance.randint(2, 4),
    }.get(kind, chance.randint(1, 10))
    most = 6 if kind in ("sparse", "many chains") else 30_000 ** (1 / count**0.55)
    names, chains = [f"s{i}" for i in range(queues + 1)], [f"c{r}" for r in range(count)]
    population = most ** chance.uniform(0.3, 1)
    parts: list[dict[str, Any]] = [
        {
            "name": name,
            "population": round(population * chance.uniform(0.6, 1.4)),
            **_path(kind, names, chance),
        }
        for name in chains
    ]
    if kind == "mixed":
        chains.append("open")
        parts.append(
            {
                "name": "open",
                "arrival_rate": Fraction(1, chance.randint(101, 300)),
                "route": names[:2],
            }
        )
    stations: list[dict[str, Any]] = [
        {
            "name": name,
            "kind": "ps",
            "service_time": {chain: _time(kind, chance) for chain in chains},
        }
        for name in names
    ]
    stations[-1]["kind"] = "delay" if chance.random() < 0.75 else "ps"
    for station in stations[: min(queues, chance.randint(1, 3))]:
        if kind in ("servers", "mixed"):
            station["servers"] = chance.choice([2, 4, 8, 32, 100])
        elif kind == "rates":
            length, digits = chance.choice([3, 10, 50, 400]), chance.choice([2, 16])
            station["rates"] = [
                f"{n / (1 + 0.03 * n + 1e-4 * n * n):.{digits}g}" for n in range(1, length + 1)
            ]
    if kind == "msccc":
        groups = chance.randint(3, 40)
        shares = {f"g{m}": Fraction(2 * m, groups * (groups + 1)) for m in range(1, groups + 1)}
        stations[0] |= {
            "kind": "msccc",
            "service_time": 1,
            "servers": chance.randint(2, min(groups, 8)),
            "groups": shares,
        }
    return Network.from_dict({"chains": parts, "stations": stations})


def measured(
    each: int, seed: int, algorithms: tuple[str, ...] = ("auto",)
) -> Iterator[tuple[str, str, float, float]]:
    """Kind, job, and the estimated and measured seconds. A job counts if either time is in range."""
    for kind in KINDS:
        chance, found = random.Random(f"{kind} {seed}"), 0
        while found < each:
            network, algorithm = model(kind, chance), chance.choice(algorithms)
            arithmetic = chance.choice(["exact"] * 4 + ["ball:30", "float64"])
            options: dict[str, Any] = {
                "arithmetic": arithmetic,
                "distributions": kind == "distributions",
            }
            plan = qnverify.plan(network, **options)
            name = (plan.chosen or "convolution") if algorithm == "auto" else algorithm
            entry = plan.algorithms[name]
            if entry.fits and entry.seconds and entry.seconds < _SECONDS[1]:
                try:
                    seconds = timed(
                        partial(qnverify.solve, network, name, max_seconds=30, **options), 0.1
                    )[0]
                except qnverify.LimitError:
                    seconds = 30
                if max(seconds, entry.seconds) > _SECONDS[0]:
                    found += 1
                    sizes = f"{len(network.chains)}x{network.chains[0].population} on {len(network.stations)}"
                    yield (
                        kind,
                        f"{sizes}, {name} on {entry.engine} in {arithmetic}",
                        entry.seconds,
                        seconds,
                    )


def spread(each: int = 10) -> Iterator[str]:
    jobs = list(measured(each, seed=2))
    ratios = {
        kind: sorted(e / s for k, _, e, s in jobs if kind in (k, "all")) for kind in (*KINDS, "all")
    }
    rows = [
        [
            kind,
            len(r),
            sum(1 / 4 <= x <= 4 for x in r),
            *(f"{x:.2f}" for x in (r[0], statistics.median(r), r[-1])),
        ]
        for kind, r in ratios.items()
    ]
    yield "## The spread of time estimates"
    yield text(
        f"""Seeded models, solved by `auto`: two thirds in `exact` and the rest in `ball:30` or `float64`, each
        estimated at under {_SECONDS[1]:g} s and estimated or measured at over {_SECONDS[0]:g} s. The prices were tuned
        on other seeds. The last three columns are the estimate over the measured time; a job could be refused that
        would take under a tenth of the limit only if that passed 10."""
    )
    yield table(["Kind of model", "Jobs", "Within 4x", "Least", "Median", "Most"], rows)
