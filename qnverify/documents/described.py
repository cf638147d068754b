"""Lets a solution or a report print as the command line does, and show in a notebook."""

from abc import ABC, abstractmethod
from typing import Any

from qnverify.documents.document import Document
from qnverify.documents.pages import as_fragment
from qnverify.documents.text import as_text


class Described(ABC):
    """Something that can describe itself as a document."""

    @abstractmethod
    def _document(self) -> Document: ...

    def __str__(self) -> str:
        return as_text(self._document())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return as_fragment(self._document())
