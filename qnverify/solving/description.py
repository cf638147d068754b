"""A plan as a document."""

from typing import TYPE_CHECKING, Any

from qnverify.algorithms.costs import SATURATION
from qnverify.documents.document import (
    Block,
    Document,
    Line,
    Listing,
    Paragraph,
    Section,
    Table,
    as_sentence,
    joined,
)
from qnverify.running.limits import duration_text, size_text

if TYPE_CHECKING:
    from qnverify.solving.plan import AlgorithmPlan, Plan

_MOST_CHAINS = 12
_DEEPEST_MARGIN = 20


def describe(plan: "Plan", title: str = "") -> Document:
    """A table of the algorithms' costs, why the others do not apply, and the planted tree."""
    rows = []
    inapplicable: dict[str, list[str]] = {}
    for name, entry in plan.algorithms.items():
        if entry.multiplications is None:
            inapplicable.setdefault(entry.reason or "", []).append(name)
        else:
            rows.append(_row(name, entry, is_chosen=name == plan.chosen))
    header = ["algorithm", "multiplications", "cells", "memory", "time", ""]
    blocks: list[Block] = [
        Paragraph(title),
        Section([Table(header, rows, right=[1, 2, 3, 4])], "Estimates:"),
    ]
    reasons = [
        reason if reason.startswith(names[0]) and len(names) == 1 else f"{joined(names)}: {reason}"
        for reason, names in inapplicable.items()
    ]
    if reasons:
        blocks.append(Section([Line(f"{reason}.") for reason in reasons], "Not for this job:", 2))
    if plan.tree:
        blocks.append(_tree(plan.tree))
    return Document(blocks, headline=as_sentence(_answer(plan)))


def _answer(plan: "Plan") -> str:
    if not plan.chosen:
        return f"in {plan.arithmetic}, no exact algorithm is within the limits"
    entry = plan.algorithms[plan.chosen]
    cost = f"about {duration_text(entry.seconds or 0)} and {size_text(entry.bytes or 0)}"
    return f"in {plan.arithmetic}, auto picks {plan.chosen}, which should take {cost}"


def _count(value: int) -> str:
    if value >= SATURATION:
        return "over 1e+100"
    return f"{value:,}" if value < 10**12 else f"{value:.2e}"


def _row(name: str, entry: "AlgorithmPlan", *, is_chosen: bool) -> list[str]:
    remarks = []
    if is_chosen:
        remarks.append("chosen")
    if entry.subtracts:
        remarks.append("subtracts")
    if not entry.fits:
        remarks.append(entry.reason or "")
    elif entry.engine in ("residues", "floats"):
        remarks.append(f"on {entry.engine}")
    return [
        name,
        _count(entry.multiplications or 0),
        _count(entry.cells or 0),
        size_text(entry.bytes or 0),
        duration_text(entry.seconds or 0),
        ", ".join(remarks),
    ]


def _tree(tree: dict[str, Any]) -> Section:
    """The tree from the root down, a line for each node, indented by its depth."""
    storage = {
        "keep": "every array is kept",
        "recompute": f"the top {tree['levels_kept']} levels are kept and the rest recomputed",
        "spill": "arrays are spilled to disk",
    }[tree["storage"]]
    lines = []
    root = len(tree["nodes"]) - 1
    pending = [(root, 0)]
    while pending:
        index, depth = pending.pop()
        node = tree["nodes"][index]
        lines.append(_node_line(node, index, depth))
        pending += [(child, depth + 1) for child in reversed(node.get("children", ()))]
    heading = f"The tree, with each subnet's partially covered chains; {storage}:"
    return Section([Line(heading), Listing(lines)])


def _node_line(node: dict[str, Any], index: int, depth: int) -> str:
    margin = "| " * min(depth, _DEEPEST_MARGIN)
    if depth > _DEEPEST_MARGIN:
        margin += f"({depth}) "
    chains = node["partially_covered"]
    shown = ", ".join(chains[:_MOST_CHAINS])
    if len(chains) > _MOST_CHAINS:
        shown += f" and {len(chains) - _MOST_CHAINS} more"
    name = node.get("station", f"subnet {index}")
    noun = "cells" if node["cells"] > 1 else "cell"
    return f"{margin}{name} {{{shown}}}, {_count(node['cells'])} {noun}"
