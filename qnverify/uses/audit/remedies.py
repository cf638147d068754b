"""The usual remedy for a cause, on the kind of model where it showed."""

from fractions import Fraction

from qnverify.model.network import Network
from qnverify.searching.flags import model_flags
from qnverify.uses.audit.drivers import gap_to_critical_load

_NEAR = Fraction(1, 100)


def remedy(cause: str | None, network: Network, evidence: str) -> str | None:
    """A sentence of advice, or `None` where there is no usual one."""
    if cause == "state":
        return "Put every argument in the cache's key, and change no argument or global in place."
    if cause == "range":
        return _for_range(network, evidence)
    if cause == "rounding":
        return _for_rounding(network, evidence)
    if "cut off at whole numbers" in evidence:
        return "Look for a division of integers, or a float that is stored in an array of integers."
    if "rounded to" in evidence or "cut off at" in evidence:
        return "Round only where you print, or audit with an --rtol that allows for it."
    return None


def for_zero_by_zero(network: Network) -> str | None:
    """For a formula that has no value at just one point."""
    if gap_to_critical_load(network) == 0:
        return "Sum the terms of the series, whose closed form has no value at load 1."
    if "equal-stations" in model_flags(network):
        return "Use Buzen's recurrence or MVA, which do not divide by differences of demands."
    return None


def _for_range(network: Network, evidence: str) -> str:
    if "integers wraps" in evidence:
        return "Compute in floats or in Python's own integers, and not in NumPy's."
    if network.population:
        return "Divide the demands by the largest and rescale as you go, or use MVA."
    chain = network.chains[0]
    is_plain = not chain.sources and not network.impatient
    if is_plain and (chain.max_population or 0) <= network.stations[0].servers:
        return (
            "Form no power or factorial: start from B = 1 and take B = a B / (k + a B) for k up to "
            "the servers. The other measures follow from B."
        )
    return (
        "Form no power or factorial: build each state's weight from its neighbour's, starting with "
        "1 at the likeliest state, or work in logarithms."
    )


def _for_rounding(network: Network, evidence: str) -> str:
    gap = gap_to_critical_load(network)
    flags = model_flags(network)
    if evidence.startswith("it computes in"):
        return "Compute in float64."
    if gap is not None and gap < _NEAR and network.is_finite:
        return "Sum the terms of the series, whose closed form cancels near load 1."
    if "nearly-equal-stations" in flags:
        return "Use Buzen's recurrence or MVA, which do not divide by differences of demands."
    if network.population and flags & {"several-servers", "load-dependent"}:
        return "Use convolution, which only adds: MVA gets P(0) as 1 less a sum, and that cancels."
    return "Get a small number as a sum of positive terms, and not as the difference of large ones."
