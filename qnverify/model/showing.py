"""Lets a solution or a report print as the command line does, show in a notebook, and be saved as a page."""

import importlib
from typing import Any


class Shown:
    """The one place that reaches up to `render`, by name and only when asked."""

    def _rendering(self) -> Any:
        return importlib.import_module("qnverify.render.display")

    def __str__(self) -> str:
        return "\n".join(self._rendering().lines(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return str(self._rendering().fragment(self))

    def _save(self, **outputs: Any) -> None:
        if any(path is not None for path in outputs.values()):
            self._rendering().save(self, **outputs)
