"""Any solution or report as text, as HTML for a notebook, or as the files that its keywords ask for."""

import importlib
from html import escape
from itertools import groupby
from typing import Any

from qnverify.formats.files import PathLike, write_text
from qnverify.render.text import TableLine

_FORMS = {
    "Solution": ("solutions", "plain_solution"),
    "Plan": ("solutions", "plan"),
    "Verification": ("verdicts", "verification"),
    "Check": ("verdicts", "check"),
    "Audit": ("searches", "audit"),
    "IdentityReport": ("searches", "identity"),
    "VectorCheck": ("searches", "vector_check"),
    "Written": ("searches", "written"),
}
"""The module of each one's text, and the stem of its renderers' names. Each is imported only when it is needed."""
_MOST_ROWS = 400


def _renderer(report: Any, form: str, module: str | None = None) -> Any:
    home, stem = _FORMS[type(report).__name__]
    return getattr(importlib.import_module(f"qnverify.render.{module or home}"), f"{stem}_{form}")


def lines(report: Any) -> list[str]:
    return list(_renderer(report, "lines")(report))


def fragment(report: Any) -> str:
    parts = []
    for is_table, group in groupby(lines(report), lambda line: isinstance(line, TableLine)):
        if not is_table:
            text = escape("\n".join(group).strip("\n"))
            parts += [f'<pre style="white-space: pre-wrap">{text}</pre>'] * bool(text)
            continue
        header, _, *rows = (line.cells for line in group if isinstance(line, TableLine))
        rows[_MOST_ROWS:] = [[f"and {len(rows) - _MOST_ROWS:,} more rows"]] * (len(rows) > _MOST_ROWS)
        cells = [("th", header), *(("td", row) for row in rows)]
        marked = (
            "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row) for tag, row in cells
        )
        parts.append(f"<table>{''.join(f'<tr>{row}</tr>' for row in marked)}</table>")
    # Jupyter would read a name between dollars as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def save(
    report: Any,
    *,
    html: PathLike | None = None,
    junit: PathLike | None = None,
    csv: PathLike | None = None,
    digits: int | None = None,
) -> None:
    if junit is not None:
        write_text(junit, _renderer(report, "junit", "junit")(report))
    if html is not None:
        write_text(html, _renderer(report, "page", "pages")(report))
    if csv is not None:
        write_text(
            csv, _renderer(report, "csv")(report, digits), "utf-8-sig"
        )  # Spreadsheets need the mark to see UTF-8.
