"""Markdown and plots for the reports."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

FOLDER = Path(__file__).parent


def text(words: str) -> str:
    return textwrap.fill(
        " ".join(words.split()), 115, break_long_words=False, break_on_hyphens=False
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def panels(rows: int, columns: int, *, height: float = 3.2) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(max(6.4, 4.6 * columns), height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plot(figure: Figure, name: str, description: str) -> str:
    """Save the figure, and return the Markdown that shows it."""
    (FOLDER / "plots").mkdir(exist_ok=True)
    settings: Any = {"svg.hashsalt": "qnverify", "svg.fonttype": "none"}
    with matplotlib.rc_context(settings):
        figure.savefig(FOLDER / "plots" / f"{name}.svg", metadata={"Date": None, "Creator": None})
    return f"![{description}](plots/{name}.svg)"


def write(name: str, title: str, parts: Iterable[str]) -> None:
    origin = f"Written by `python -m reports {name}`."
    (FOLDER / f"{name}.md").write_text("\n\n".join([f"# {title}", origin, *parts]) + "\n", "utf-8")
