"""Markdown and plots for the reports."""

import subprocess
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

PROJECT = Path(__file__).parents[1]
FOLDER = Path(__file__).parent
"""Where pages and plots are written. A quick run points it at a temporary folder."""


def text(words: str) -> str:
    """A paragraph, wrapped afresh: the line breaks and indentation of `words` do not matter."""
    one_line = " ".join(words.split())
    return textwrap.fill(one_line, width=115, break_long_words=False, break_on_hyphens=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, whose cells are shown as by `str`."""
    rule = ["---"] * len(header)
    return "\n".join(_table_line(cells) for cells in [header, rule, *rows])


def _table_line(cells: Sequence[object]) -> str:
    escaped = [str(cell).replace("|", "\\|") for cell in cells]
    return "| " + " | ".join(escaped) + " |"


def panels(rows: int, columns: int, *, height: float = 3.2) -> tuple[Figure, list[Any]]:
    """A figure and its grid of axes, listed row by row. `height` is that of a row, in inches."""
    width = max(6.4, 4.6 * columns)
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plot(figure: Figure, name: str, description: str) -> str:
    """Save the figure, and return the Markdown that shows it."""
    (FOLDER / "plots").mkdir(exist_ok=True)
    # With a fixed salt and no date, the same figure always gives the same file.
    settings: Any = {"svg.hashsalt": "qnverify", "svg.fonttype": "none"}
    with matplotlib.rc_context(settings):
        figure.savefig(FOLDER / "plots" / f"{name}.svg", metadata={"Date": None, "Creator": None})
    return f"![{description}](plots/{name}.svg)"


def _commit_text() -> str:
    """The commit of the code that is running, as in " at commit 5b0fb90"; nothing outside git."""
    try:
        commit = _git("rev-parse", "--short=7", "HEAD")
        changes = _git("status", "--porcelain", "--", "*.py")
    except (OSError, subprocess.CalledProcessError):
        return ""
    return f" at commit {commit}{', with changes' if changes else ''}"


def _git(*arguments: str) -> str:
    finished = subprocess.run(["git", *arguments], cwd=PROJECT, capture_output=True, check=True)
    return finished.stdout.decode().strip()


def write(name: str, title: str, parts: Iterable[str]) -> None:
    """Write the page `name`.md. Each of its `parts` is a block of Markdown."""
    origin = f"Written by `python -m reports {name}`{_commit_text()}."
    page = "\n\n".join([f"# {title}", origin, *parts]) + "\n"
    (FOLDER / f"{name}.md").write_text(page, "utf-8")
