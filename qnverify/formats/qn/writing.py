"""A network as a `.qn` file."""

import itertools
import math
import warnings
from collections.abc import Iterable
from fractions import Fraction

from qnverify.formats.qn import OPEN
from qnverify.model.network import Network
from qnverify.model.numbers import fraction_text
from qnverify.model.parts import Station, numeric
from qnverify.model.reading import MAX_LIST
from qnverify.running.errors import ModelWarning, UnsupportedError, quoted


def qn_text(network: Network, *, scale: bool = False) -> str:
    """The text of a file with the same G, chain throughputs and queue lengths.

    Visits are folded into demands, and delays are pooled. Demands must be whole numbers, unless
    `scale` allows every time to be multiplied by their common denominator.
    """
    chains = network.chains
    queues = network.queues
    for queue in queues:
        _require_expressible(network, queue)
    think_times = [_think_time(network, chain.name) for chain in chains]
    demands = [[network.demand(queue.name, chain.name) for chain in chains] for queue in queues]
    factor = math.lcm(*(time.denominator for time in itertools.chain(think_times, *demands)))
    if factor != 1 and not scale:
        raise UnsupportedError(
            ".qn cannot express demands that are not whole numbers; give --scale to multiply "
            f"every time by {fraction_text(factor)[:30]}, which divides the throughputs by it"
        )
    _warn_of_changes(network, factor)
    if not demands:
        # A file must have a station, so a network of delays gets one that nobody uses.
        demands = [[Fraction(0)] * len(chains)]

    lines = [
        _line([len(chains)]),
        _line(OPEN if chain.population is None else chain.population for chain in chains),
        _line(time * factor for time in think_times),
        _line([len(demands)]),
    ]
    multiplicity = Fraction(1)
    for row in demands:
        scaled = [demand * factor for demand in row]
        lines.append(_line([multiplicity, *scaled]))
    if not network.is_closed:
        lines.append("LAMBDA")
        lines.append(_line((chain.arrival_rate or Fraction(0)) / factor for chain in chains))
    customers = network.population
    if customers and any(queue.rates or queue.servers > 1 for queue in queues):
        lines.append("MU")
        for queue in queues:
            lines.append(_line(numeric(queue.rate(n)) for n in range(1, customers + 1)))
    return "\n".join(lines) + "\n"


def _line(numbers: Iterable[Fraction | int]) -> str:
    return " ".join(map(fraction_text, numbers))


def _think_time(network: Network, chain: str) -> Fraction:
    """A chain's demand at all the delays together."""
    return sum((network.demand(delay.name, chain) for delay in network.delays), Fraction(0))


def _warn_of_changes(network: Network, factor: int) -> None:
    """Say how the file differs from the network, if it does."""
    changes = []
    if factor != 1:
        changes.append(f"every time is multiplied by {fraction_text(factor)[:30]}")
    visits = itertools.chain.from_iterable(chain.visits.values() for chain in network.chains)
    if any(count != 1 for count in visits):
        changes.append("visits are folded into demands")
    if len(network.delays) > 1:
        changes.append("the delays are pooled")
    if changes:
        warnings.warn(f"in the .qn file {', and '.join(changes)}", ModelWarning, stacklevel=3)


def _require_expressible(network: Network, station: Station) -> None:
    refusal = f"station {quoted(station.name)}: .qn cannot express"
    if station.kind == "msccc":
        raise UnsupportedError(f"{refusal} an msccc station; use JSON or TOML")
    needs_rates = station.steady_from > 1 or station.rate(1) != 1
    if not needs_rates:
        return
    # A row of MU has a rate for each closed customer, and no more.
    if network.open_load(station.name) and station.steady_from > network.population:
        raise UnsupportedError(
            f"{refusal} servers or rates beyond the closed population; use JSON or TOML"
        )
    if network.population > MAX_LIST:
        raise UnsupportedError(f"{refusal} servers or rates for more than {MAX_LIST:,} customers")
