"""The functions of Le Boudec's MSCCC station; see docs/msccc.md."""

from qnverify.algorithms.msccc.weights import (
    aggregate_weight,
    eta,
    micro_state_weight,
    phi,
    service_rates,
    sigma,
)
from qnverify.solving.papers.multibus import group_means, group_total

__all__ = [
    "aggregate_weight",
    "eta",
    "group_means",
    "group_total",
    "micro_state_weight",
    "phi",
    "service_rates",
    "sigma",
]
