"""A document as HTML: a self-contained page, or a fragment for a notebook."""

from functools import partial
from html import escape
from itertools import groupby
from pathlib import Path
from typing import get_args

from qnverify.documents.document import (
    Alarm,
    Document,
    Listing,
    Plot,
    Section,
    Table,
    shown_in,
)
from qnverify.documents.plots import as_svg
from qnverify.documents.text import lines_and_tables
from qnverify.running.errors import safe
from qnverify.version import __version__

_MOST_NOTEBOOK_ROWS = 400
# These can be read on both a light and a dark notebook.
_RED = "#e5484d"
_NEWS = {True: "#2da44e", False: _RED, None: "gray"}


def as_page(document: Document) -> str:
    """It has no script, and refers to nothing outside itself."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else safe(value),
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html.jinja").render(
        document=document,
        shown=partial(shown_in, "page"),
        is_a=isinstance,
        Alarm=Alarm,
        Section=Section,
        Table=Table,
        Listing=Listing,
        plots=get_args(Plot),
        as_svg=as_svg,
        version=__version__,
    )


def as_fragment(document: Document) -> str:
    """The document's text, with real tables."""
    parts = []
    if document.headline:
        colour = _NEWS[document.is_good_news]
        style = f"border-left: .3em solid {colour}; padding-left: .6em; font-weight: bold"
        parts.append(f'<p style="{style}">{escape(safe(document.headline))}</p>')
    for _, run in groupby(lines_and_tables(document), type):
        pieces = list(run)
        parts += [_table(piece) for piece in pieces if isinstance(piece, Table)]
        text = "\n".join(piece for piece in pieces if isinstance(piece, str)).strip("\n")
        if text:
            parts.append(f'<pre style="white-space: pre-wrap">{escape(text)}</pre>')
    # Jupyter would read a name between dollars as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table) -> str:
    rows = list(table.rows[:_MOST_NOTEBOOK_ROWS])
    if hidden := len(table.rows) - len(rows):
        rows.append([f"and {hidden:,} more rows"])
    cells = [[_cell("th", name) for name in table.header]]
    cells += [[_cell("td", entry) for entry in row] for row in rows]
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
    return f"<table>{body}</table>"


def _cell(tag: str, content: object) -> str:
    alarm = f"; color: {_RED}" if isinstance(content, Alarm) else ""
    style = f"text-align: left; padding: .2em .6em{alarm}"
    return f'<{tag} style="{style}">{escape(safe(content))}</{tag}>'
