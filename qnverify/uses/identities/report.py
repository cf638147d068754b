"""What `identities` found."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qnverify.documents.described import Described
from qnverify.documents.document import Document
from qnverify.model.network import Network
from qnverify.uses.identities.description import describe
from qnverify.uses.identities.identity import Identity


@dataclass
class Outcome:
    """What was found for one identity.

    Attributes
    ----------
    checked, failed
        On how many models it was checked, and on how many of those it failed.
    residual
        The largest relative gap between its sides.
    max_population
        The most customers in a model that was checked.
    skipped
        Why no model was checked.
    proved
        The scope of a proof.
    counterexample
        A model on which it fails, after shrinking.
    detail
        The values of the sides on that model.
    path
        The file in which that model was saved.
    """

    identity: Identity
    checked: int = 0
    failed: int = 0
    residual: float = 0.0
    max_population: int = 0
    skipped: str | None = None
    proved: str | None = None
    counterexample: Network | None = None
    detail: str | None = None
    path: Path | None = None

    @property
    def name(self) -> str:
        return self.identity.name

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "statement": self.identity.statement,
            "source": self.identity.source,
            "preconditions": [condition.description for condition in self.identity.preconditions],
            "checked": self.checked,
            "failed": self.failed,
            "max_population": self.max_population,
            "skipped": self.skipped,
            "proved": self.proved,
            "detail": self.detail,
            "residual": self.residual if math.isfinite(self.residual) else None,
            "counterexample": self.counterexample.to_dict() if self.counterexample else None,
            "file": str(self.path) if self.path else None,
        }


@dataclass(frozen=True)
class IdentityReport(Described):
    """The outcome of each identity in one arithmetic, where a residual up to `rtol` passes."""

    arithmetic: str
    rtol: float
    identities: list[Outcome] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not any(outcome.failed for outcome in self.identities)

    def to_dict(self) -> dict[str, Any]:
        outcomes = [outcome.to_dict() for outcome in self.identities]
        return {
            "format": 1,
            "passed": self.passed,
            "arithmetic": self.arithmetic,
            "rtol": self.rtol,
            "identities": outcomes,
        }

    def _document(self) -> Document:
        return describe(self)
