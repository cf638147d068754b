"""Says how right a queueing-network solver is.

The names in `__all__`, with those of `qnverify.testing` and `qnverify.msccc`, are the public interface. Each
is imported on first use, so that a command loads only what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qnverify.version import __version__

if TYPE_CHECKING:
    from qnverify import msccc, testing
    from qnverify.algorithms.recal.paper import joint_distribution, paper_costs
    from qnverify.algorithms.tree.paper import TreeConstants
    from qnverify.arithmetic.base import Arithmetic
    from qnverify.arithmetic.registry import get_arithmetic
    from qnverify.arithmetic.watching import Counting
    from qnverify.checking.audit.search import audit
    from qnverify.checking.check import check
    from qnverify.checking.identities.running import identities
    from qnverify.checking.markov import markov_chain, prove_product_form
    from qnverify.checking.solving import plan, solve
    from qnverify.checking.vectors.reading import verify_vectors
    from qnverify.checking.vectors.writing import vectors
    from qnverify.checking.verification import verify
    from qnverify.formats.models import convert, examples, load, load_sweep
    from qnverify.formats.schemas import schema
    from qnverify.model.errors import InputError, LimitError, ModelWarning, QnverifyError, UnsupportedError
    from qnverify.model.network import Network
    from qnverify.model.solution import Measure, Solution

__all__ = [
    "Arithmetic",
    "Counting",
    "InputError",
    "LimitError",
    "Measure",
    "ModelWarning",
    "Network",
    "QnverifyError",
    "Solution",
    "TreeConstants",
    "UnsupportedError",
    "__version__",
    "audit",
    "check",
    "convert",
    "examples",
    "get_arithmetic",
    "identities",
    "joint_distribution",
    "load",
    "load_sweep",
    "markov_chain",
    "msccc",
    "paper_costs",
    "plan",
    "prove_product_form",
    "schema",
    "solve",
    "testing",
    "vectors",
    "verify",
    "verify_vectors",
]

_HOMES = {
    "algorithms.recal.paper": ("joint_distribution", "paper_costs"),
    "algorithms.tree.paper": ("TreeConstants",),
    "arithmetic.base": ("Arithmetic",),
    "arithmetic.registry": ("get_arithmetic",),
    "arithmetic.watching": ("Counting",),
    "checking.audit.search": ("audit",),
    "checking.check": ("check",),
    "checking.identities.running": ("identities",),
    "checking.markov": ("markov_chain", "prove_product_form"),
    "checking.solving": ("plan", "solve"),
    "checking.vectors.reading": ("verify_vectors",),
    "checking.vectors.writing": ("vectors",),
    "checking.verification": ("verify",),
    "formats.models": ("convert", "examples", "load", "load_sweep"),
    "formats.schemas": ("schema",),
    "model.errors": ("InputError", "LimitError", "ModelWarning", "QnverifyError", "UnsupportedError"),
    "model.network": ("Network",),
    "model.solution": ("Measure", "Solution"),
}


def __getattr__(name: str) -> Any:
    if name in ("msccc", "testing"):
        return importlib.import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
