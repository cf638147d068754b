"""The audit of Octave queueing and of LINE."""

import subprocess
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import qnverify
from qnverify import Network
from qnverify.uses.solvers.ready import TARGETS
from reports.pages import table, text

_MODELS = 100


def versions() -> str:
    code = 'printf("Octave %s with queueing %s", version(), pkg("list", "queueing"){1}.version)'
    octave = subprocess.run(["octave-cli", "--quiet", "--eval", code], capture_output=True, text=True, check=True)
    return f"{octave.stdout}, and line-solver {version('line-solver')}"


def _described(network: Network) -> str:
    counts = ", ".join(str(chain.population) for chain in network.chains if not chain.is_open)
    parts = [f"population {counts}"] * bool(counts)
    parts += [f"at most {chain.max_population}" for chain in network.chains if chain.max_population]
    parts += [f"arrival rate {chain.arrival_rate}" for chain in network.chains if chain.is_open]
    for station in network.stations:
        demands = ", ".join(str(network.demand(station.name, chain.name)) for chain in network.chains)
        kind = "delay" if station.kind == "delay" else f"{station.servers} servers" if station.servers > 1 else "queue"
        parts.append(
            f"{kind} {demands}" + (f" with rates {' '.join(map(str, station.rates))}" if station.rates else "")
        )
    return "; ".join(parts)


def _causes(report: Any) -> str:
    causes = Counter[str]()
    for finding in report.findings:
        causes[finding.cause] += finding.count
    return ", ".join(f"{cause} {count}" for cause, count in causes.most_common())


def _first_finding(report: Any) -> list[str]:
    """A fault of logic comes first, and then the fewest customers."""
    if not report.findings:
        return ["", ""]
    finding = min(report.findings, key=lambda finding: (finding.cause != "logic", finding.network.population))
    entry = finding.to_dict()
    seen = (
        "no reply in 3 s" * (finding.verdict == "timeout")
        or entry["message"]
        or f"{entry['measure']} {entry['got']} for {entry['expected']}"
    )
    where = f" at `{Path(finding.where).name}`" if finding.where else ""
    cause = "" if finding.cause == "unknown" else f" ({finding.cause}{where})"
    return [_described(finding.network), seen[:90].replace("|", "/") + cause]


def parts(quick: bool) -> Iterator[str]:
    targets, models = (["octave:qnom", "line:pfqn_comomrm"], 10) if quick else (list(TARGETS), _MODELS)
    reports = {target: qnverify.audit(target=target, models=models, timeout=3, max_seconds=20) for target in targets}
    yield text(
        f"""{versions()}. `qnverify audit --target NAME` gave each routine up to {models} models that its
        documentation covers (seed 0, tolerance 1e-9, 3 s for a model and 20 s in all). The search aims at weak spots,
        so the share of failures says nothing about everyday models. `range` and `rounding` are limits of binary64,
        which qnverify's own float runs share. `logic` means that the code is as wrong with hundreds of digits; a
        threshold or a fallback that it chooses on purpose counts too. A cause is found for the smallest model of each
        group of failures, and counted for the group. Octave code cannot be run on other numbers, so its causes are
        `unknown`. A routine with no reply in 3 s is slow, and not shown to be wrong."""
    )
    yield text(
        """Octave's manual warns that MVA is unstable with several servers or rates. `qnmix` documents an `m` for each
        centre and accepts only one for each class, so it is sent no delays. The constants that MVA routines return
        are not graded. Approximations, bounds and sampling routines are not targets."""
    )
    header = ["Routine", "Models", "Failed", "Causes", "Smallest model of one finding (demands by chain)", "There"]
    yield table(header, [[f"`{t}`", r.models, r.failed, _causes(r), *_first_finding(r)] for t, r in reports.items()])
