"""Solutions and plans as text."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qnverify.algorithms.costs import SATURATION
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.model.numbers import decimal_text
from qnverify.model.solution import CHAIN_MEASURES, LOSS, VISIT_MEASURES, WAITING, Solution
from qnverify.render.text import paragraph, table
from qnverify.running.errors import InputError, safe
from qnverify.running.limits import duration_text, size_text
from qnverify.solving.plan import Plan

EXACT_DIGITS = 10


def number_writer(solution: Solution, digits: int | None, default: int = EXACT_DIGITS) -> Callable[[Any], str]:
    """Decimals to `digits`, but never more than the arithmetic has. Exact numbers get `default` digits."""
    if solution.arithmetic == "symbolic" or (digits is None and solution.arithmetic != "exact"):
        return solution.text
    arithmetic = get_arithmetic(solution.arithmetic)
    shown = min(digits or default, int((arithmetic.precision or 1e12) * 0.30103 + 0.01))
    return lambda number: decimal_text(arithmetic.value(number), shown, trim=isinstance(number, Fraction))


def solution_lines(solution: Solution, title: str, number: Callable[[Any], str]) -> list[str]:
    def cells(measures: Any, names: tuple[str, ...]) -> list[str]:
        return ["-" if getattr(measures, name) is None else number(getattr(measures, name)) for name in names]

    lines = [*paragraph(title), f"Solved by {solution.algorithm} in {solution.arithmetic}."]
    if solution.arithmetic == "exact":
        lines[-1] += " The decimals below are rounded; --json gives the exact fractions."
    if (constant := solution.normalizing_constant) is not None:
        whole, rounded = solution.text(constant), number(constant)
        shows_both = solution.arithmetic == "exact" and len(whole) <= 60 and whole != rounded
        lines.append(f"G = {whole} (about {rounded})" if shows_both else f"G = {rounded}")
    for labels, measures, extra, entries in (
        (["chain"], CHAIN_MEASURES, LOSS, [([name], chain) for name, chain in solution.chains.items()]),
        (["station", "chain"], VISIT_MEASURES, WAITING, solution.visits("chains")),
        (["station", "class"], VISIT_MEASURES, WAITING, solution.visits("classes")),
    ):
        columns = (*measures, *[extra] * any(getattr(entry, extra) is not None for _, entry in entries))
        rows = [[*names, *cells(entry, columns)] for names, entry in entries]
        lines += ["", *table([*labels, *columns], rows)] if rows else []
    for name, station in solution.stations.items():
        for heading, values in (("busy servers", station.busy_servers), ("present", station.distribution)):
            if values is not None:
                rows = [[str(count), number(value)] for count, value in enumerate(values)]
                if heading == "present" and station.distribution_tail is not None:
                    rows.append(["more", number(station.distribution_tail)])
                lines += ["", *table([f"{heading} at {name}", "probability"], rows, right=[0])]
        if station.groups and station.chains:
            rows = [[group, *map(number, means.values())] for group, means in station.groups.items()]
            lines += ["", *table([f"mean number at {name}", *station.chains], rows)]
    return lines


def plain_solution_lines(solution: Solution) -> list[str]:
    """A solution that was read back, or is in a user's own arithmetic, knows best how to write its numbers."""
    return solution_lines(
        solution, "", number_writer(solution, None) if solution.arithmetic == "exact" else solution.text
    )


def plain_solution_csv(solution: Solution, digits: int | None) -> str:
    from qnverify.formats.tables.writing import solution_csv

    if digits is not None and not 1 <= digits <= 100_000:
        raise InputError(f"digits: must be from 1 to 100,000, found {digits}")
    return solution_csv(solution, number_writer(solution, digits, default=17))


def _count(value: int) -> str:
    return "over 1e+100" if value >= SATURATION else f"{value:,}" if value < 10**12 else f"{value:.2e}"


def plan_lines(plan: Plan, title: str = "") -> list[str]:
    rows, reasons = [], dict[str, list[str]]()
    for name, entry in plan.algorithms.items():
        if entry.multiplications is None or entry.cells is None:
            reasons.setdefault(entry.reason or "", []).append(name)
            continue
        remarks = ["chosen"] * (name == plan.chosen) + ["subtracts"] * bool(entry.subtracts)
        remarks += ["on residues"] * (entry.engine == "residues") if entry.fits else [entry.reason or ""]
        costs = [_count(entry.multiplications), _count(entry.cells), size_text(entry.bytes or 0)]
        rows.append([name, *costs, duration_text(entry.seconds or 0), ", ".join(remarks)])
    choice = f"auto picks {plan.chosen}." if plan.chosen else "no exact algorithm is within the limits."
    lines = [*paragraph(title), f"In {plan.arithmetic}, {choice} Memory and time are estimates.", ""]
    lines += table(["algorithm", "multiplications", "cells", "memory", "time", ""], rows, right=[1, 2, 3, 4])
    for reason, names in reasons.items():
        lines += ["", f"{' and '.join(names)} {'do' if names[1:] else 'does'} not apply:", *paragraph(reason, "  ")]
    return lines + (_tree_lines(plan.tree) if plan.tree else [])


def _tree_lines(tree: dict[str, Any]) -> list[str]:
    storage = {
        "keep": "every array is kept",
        "recompute": f"the top {tree['levels_kept']} levels are kept and the rest recomputed",
        "spill": "arrays are spilled to disk",
    }
    lines = ["", f"The tree, with each subnet's partially covered chains; {storage[tree['storage']]}:"]
    pending = [(len(tree["nodes"]) - 1, 0)]
    while pending:
        index, depth = pending.pop()
        node = tree["nodes"][index]
        chains = node["partially_covered"]
        shown = ", ".join(chains[:12]) + (f" and {len(chains) - 12} more" if len(chains) > 12 else "")
        name = node.get("station", f"subnet {index}")
        margin = "| " * depth if depth <= 20 else f"{'| ' * 20}({depth}) "
        lines.append(safe(f"{margin}{name} {{{shown}}}, {_count(node['cells'])} cell{'s' * (node['cells'] > 1)}"))
        pending += [(child, depth + 1) for child in reversed(node.get("children", ()))]
    return lines
