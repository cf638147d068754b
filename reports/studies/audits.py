"""The audit of Octave queueing and of LINE."""

import subprocess
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import qnverify
from qnverify import Network
from reports.pages import panels, plot, table, text

_TARGETS = [f"octave:{name}" for name in ("qncsmva", "qncsmvald", "qncsconv", "qncmmva")]
_TARGETS += [f"line:pfqn_{name}" for name in ("mva", "ca", "mvald", "recal")]
_MODELS = 200


def versions() -> str:
    code = 'printf("Octave %s with queueing %s", version(), pkg("list", "queueing"){1}.version)'
    octave = subprocess.run(["octave-cli", "--quiet", "--eval", code], capture_output=True, text=True, check=True)
    return f"{octave.stdout}, and line-solver {version('line-solver')}"


def _described(network: Network) -> str:
    parts = [f"population {', '.join(str(chain.population) for chain in network.chains)}"]
    for station in network.stations:
        demands = ", ".join(str(network.demand(station.name, chain.name)) for chain in network.chains)
        kind = "delay" if station.kind == "delay" else f"{station.servers} servers" if station.servers > 1 else "queue"
        parts.append(
            f"{kind} {demands}" + (f" with rates {' '.join(map(str, station.rates))}" if station.rates else "")
        )
    return "; ".join(parts)


def _finding_row(finding: Any) -> list[str]:
    entry = finding.to_dict()
    seen = entry["message"] or f"{entry['measure']} {entry['got']} for {entry['expected']}"
    warned = "yes" if entry["solver_warning"] else "no"
    return [entry["verdict"], str(entry["count"]), _described(finding.network), seen, warned]


def parts() -> Iterator[str]:
    reports = {target: qnverify.audit(target=target, models=_MODELS, seed=0, timeout=60) for target in _TARGETS}
    yield text(
        f"""{versions()}. Each routine was given {_MODELS} models of its families (seed 0, tolerance 1e-9) by
        `qnverify audit --target NAME`. The search aims at weak spots and steers toward error, so the share of
        failures says nothing about everyday models. Most findings are limits of the textbook algorithms in
        binary64, which qnverify's own float runs share, and not slips in these packages."""
    )
    yield text(
        """Octave's manual says that MVA is unstable with several servers or load-dependent rates, and `qncsmva`
        and `qncmmva` warn when they see negative values. LINE's `pfqn_mvald` returns a stability flag, shown here
        as a warning. A model that a routine's documentation does not cover counts as unsupported, as do those
        too large for `pfqn_recal` to finish quickly. The constants that the MVA routines return are not graded."""
    )
    rows = [
        [f"`{t}`", ", ".join(r.families), r.answered, r.unsupported, r.failed, len(r.findings)]
        for t, r in reports.items()
    ]
    yield table(["Routine", "Families", "Answered", "Unsupported", "Failed", "Findings"], rows)
    figure, axes = panels(2, 4, height=2.6)
    for panel, (target, report) in zip(axes, reports.items(), strict=True):
        panel.semilogx(*zip(*report.points, strict=True), ".", markersize=4)
        panel.axhline(9, color="black", linestyle="--", linewidth=0.8)
        panel.set(title=target, xlabel="population", ylabel="correct digits", ylim=(-0.5, 17.5))
    figure.set_figwidth(13)
    yield plot(figure, "audits", "Correct digits of each answer against population")
    for target, report in reports.items():
        if report.findings:
            yield f"## `{target}`"
            yield table(
                ["Verdict", "Models", "Smallest model found (demands by chain)", "There", "Warned"],
                map(_finding_row, report.findings),
            )
