"""The functions of Le Boudec's MSCCC station; see docs/msccc.md.

The station has B servers, and never serves two customers of one group at a time.

    phi, eta, aggregate_weight    the weight of the numbers of customers by class
    micro_state_weight            the weight of who is served, and who waits in what order
    sigma, service_rates          the equivalent service rates
    group_means, group_total      a group's mean numbers in a network, by the paper's own recursions
"""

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
