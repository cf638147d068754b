"""Adapters for the product-form routines of LINE (line-solver), following their documented conventions."""

import math
from typing import Any

import numpy

from qnverify.uses.audit.requests import Request, is_ordinary, speeds

INSTALL = "install LINE with: pip install line-solver"
_MVALD_STATES = 100_000
"""The most that `pfqn_mvald` says it supports."""
_RECAL_STEPS = 300_000
"""For each customer its RECAL searches a list of vectors once for each of them; beyond this that is too slow."""


class Adapter:
    def __init__(self, function: str) -> None:
        try:
            from line_solver.api import pfqn
        except ImportError:
            raise RuntimeError(INSTALL) from None
        self._name, self._function = function, getattr(pfqn, function)

    def __call__(self, request: Request) -> dict[str, Any]:
        # pfqn_mva's `mi` and pfqn_recal's `m0` are not server counts; only pfqn_mvald has several servers.
        dependent = self._name == "pfqn_mvald"
        if not is_ordinary(request, rates=dependent, servers=dependent):
            return {"unsupported": True}
        if dependent and math.prod(count + 1 for count in request["populations"]) > _MVALD_STATES:
            return {"unsupported": True}
        arguments = [numpy.array(request[key]) for key in ("demands", "populations", "think_times")]
        if dependent:
            flows, queues, _, _, _, is_stable, _ = self._function(*arguments, numpy.array(speeds(request), float))
            said = {} if is_stable else {"warning": "isNumStable is false"}
            return {"throughput": flows.ravel(), "queue_length": queues, **said}
        if self._name == "pfqn_mva":
            flows, _, queues, *_ = self._function(*arguments)
            return {"throughput": flows.ravel(), "queue_length": queues}
        customers = sum(request["populations"])
        vectors = math.comb(customers + len(request["demands"]), customers)
        if self._name == "pfqn_recal" and customers * vectors**2 > _RECAL_STEPS:
            return {"unsupported": True}
        constant, logarithm = self._function(*arguments)
        return {"normalizing_constant": constant, "log_normalizing_constant": logarithm}
