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
    """One identity: on how many models it was `checked`, and on how many it `failed`."""

    identity: Identity
    checked: int = 0
    failed: int = 0
    residual: float = 0.0
    max_population: int = 0
    skipped: str | None = None
    """Why no model was checked."""
    proved: str | None = None
    """The scope of a proof."""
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
            **{
                key: getattr(self, key)
                for key in ("checked", "failed", "max_population", "skipped", "proved", "detail")
            },
            "residual": self.residual if math.isfinite(self.residual) else None,
            "counterexample": self.counterexample and self.counterexample.to_dict(),
            "file": self.path and str(self.path),
        }


@dataclass(frozen=True)
class IdentityReport(Described):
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
