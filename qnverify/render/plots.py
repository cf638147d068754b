"""Correct digits against population, as SVG."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from qnverify.model.errors import safe

Points = Sequence[tuple[int, float]]


def svg_text(figure: Figure) -> str:
    """The same bytes for the same figure, with no prologue, date or address."""
    buffer = io.StringIO()
    settings: Any = {"svg.hashsalt": "qnverify", "svg.fonttype": "none"}
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()[buffer.getvalue().index("<svg") :]


def digits_plot(curves: Mapping[str, Points], dots: Mapping[str, Points], required: float | None) -> str:
    """`curves` are joined and `dots` are not. A dashed line marks the `required` digits."""
    entries = len(curves) + len(dots) + (required is not None)
    figure = Figure(figsize=(5.2, 3.0 + 0.11 * entries), layout="constrained")
    axes = figure.subplots()
    for number, (name, points) in enumerate(dots.items()):
        colour = "0.6" if curves or len(dots) == 1 else f"C{number}"
        axes.plot(*zip(*points, strict=True), ".", color=colour, label=_label(name), clip_on=False)
    for number, (name, points) in enumerate(curves.items()):
        style = ("-", "--", ":")[number // 10 % 3] + "o" * (len(points) < 25)
        axes.plot(
            *zip(*points, strict=True), style, color=f"C{number}", markersize=3, label=_label(name), clip_on=False
        )
    if required is not None:
        axes.axhline(required, color="black", linestyle="--", linewidth=0.8, label="tolerance")
    populations = [population for points in (*curves.values(), *dots.values()) for population, _ in points]
    if populations and max(populations) > 30 * max(min(populations), 1) and dots:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="population", ylabel="correct digits", ylim=(0, max(axes.get_ylim()[1], 17)))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return svg_text(figure)


def _label(name: str) -> str:
    """Matplotlib would read dollars as mathematics, and hide a label that starts with an underscore."""
    text = safe(name)
    return (text if len(text) <= 30 else f"...{text[-27:]}").replace("$", r"\$").lstrip("_")
