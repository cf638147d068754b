"""What a failure looks like, where the code cannot run on other numbers. It is never a cause."""

import math
from fractions import Fraction

from qnverify.model.network import Network
from qnverify.model.numbers import log10
from qnverify.searching.flags import model_flags
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.drivers import gap_to_critical_load

_END_OF_RANGE = 290
_NEAR = Fraction(1, 1000)

SUGGESTIONS = {
    "range": "range, since a power or a factorial in the textbook formula leaves binary64 here",
    "rounding": "rounding, since the textbook formula cancels so near to a special point",
    "logic": "logic, since the textbook formula divides zero by zero at just this point",
}


def suspected(failure: Trial) -> str | None:
    """The cause that the model and the number suggest: a key of `SUGGESTIONS`, or none."""
    if failure.crashed:
        return None
    network = failure.case.network
    grade = failure.worst
    is_no_number = grade is None or isinstance(grade.got, float)
    is_lost = grade is None or grade.digits < 3
    gap = gap_to_critical_load(network)
    flags = model_flags(network)
    is_near = (gap is not None and 0 < gap < _NEAR) or "nearly-equal-stations" in flags
    is_out = is_no_number or failure.verdict == "underflow" or (is_lost and not is_near)
    if is_out and _largest_exponent(network) > _END_OF_RANGE:
        return "range"
    if failure.verdict in ("overflow", "underflow") and gap != 0 and "equal-stations" not in flags:
        return "rounding" if is_near else "range"
    if is_no_number and (gap == 0 or "equal-stations" in flags):
        return "logic"
    return "rounding" if is_near else None


def _largest_exponent(network: Network) -> float:
    """The largest |log10| among the powers and factorials that a plain formula would form."""
    exponents = [0.0]
    for station in network.stations:
        count = network.most_customers or station.servers
        factorial_of = station.servers if station.is_queue else count
        exponents.append(math.lgamma(factorial_of + 1) / math.log(10))
        for chain in network.visitors(station.name):
            load = network.demand(station.name, chain.name) * (chain.arrival_rate or 1)
            if load:
                exponents.append(count * abs(log10(load)))
            exponents.append(math.lgamma((chain.sources or 0) + 1) / math.log(10))
        exponents.append(count * math.log10(station.servers))
    return max(exponents)
