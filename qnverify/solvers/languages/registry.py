"""The languages, by the names of their flags."""

from qnverify.solvers.languages.base import Language
from qnverify.solvers.languages.node import Node
from qnverify.solvers.languages.octave import Octave
from qnverify.solvers.languages.python import Python
from qnverify.solvers.languages.r import R

LANGUAGES: dict[str, Language] = {each.name: each for each in (Python(), Octave(), R(), Node())}


def language_of(source: str) -> str:
    """The language that a source's suffix shows. Anything without one is a Python package."""
    fitting = (name for name, each in LANGUAGES.items() if source.lower().endswith(each.suffixes))
    return next(fitting, "python")
