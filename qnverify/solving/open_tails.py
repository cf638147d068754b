"""Distributions at stations with open load, which have no last entry and so must be cut."""

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import islice

from qnverify.algorithms.costs import LatticeCosts
from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Centre, Shape
from qnverify.arithmetic.arrays import Arrays, N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.network import Network
from qnverify.model.numbers import log10, nearest_float
from qnverify.model.parts import Station, numeric
from qnverify.running import timings
from qnverify.solving.pricing import Price, number_bytes

NEGLIGIBLE = 1e-12
"""The mass of a tail that is not worth listing."""
_SLACK = 4
"""A list ends at this many times its expected length, whatever its tail.

A run that underflowed needs that.
"""


def expected_length(network: Network, station: Station, digits: int = 12) -> int:
    """Roughly the number present at which the station's tail falls below 10^-digits."""
    network = network.reduced
    closed = sum(chain.population or 0 for chain in network.visitors(station.name))
    load = network.open_load(station.name)
    if not station.is_queue:
        # The open customers are Poisson, with the load as their mean and their variance.
        return closed + digits + math.ceil(load) + 8 * math.isqrt(math.ceil(load))
    if station.kind == "msccc":
        load = Fraction(max(load / station.servers, *_group_loads(network, station)))
    load /= numeric(station.rate(station.steady_from))
    # The tail is geometric, times a polynomial whose degree is the closed customers and the groups.
    decay = max(1 - load, Fraction(-log10(load) * math.log(10)))
    degree = closed + len(station.groups or ())
    return station.steady_from + closed + math.ceil((3 * digits + 2 * degree) / decay)


def _group_loads(network: Network, station: Station) -> list[Fraction]:
    """The open load on each group of an MSCCC station."""
    by_chain = {
        chain.name: chain.arrival_rate * network.demand(station.name, chain.name)
        for chain in network.visitors(station.name)
        if chain.arrival_rate
    }
    loads = []
    for group in station.groups or ():
        shares = (station.share(group, chain) * load for chain, load in by_chain.items())
        loads.append(sum(shares, Fraction(0)))
    return loads


def open_price(
    network: Network,
    shape: Shape,
    arithmetic: Arithmetic[N],
    lengths: Mapping[str, int] | None,
) -> Price:
    """What the open chains add to any algorithm. Without `lengths` there are no distributions."""
    network = network.reduced
    loaded = [station for station in network.stations if _has_open_load(network, station)]
    if not loaded:
        return Price(0, 0)
    rates = sum(station.steady_from for station in loaded)
    if arithmetic.is_rational:
        seconds = 60 * rates * timings.CALL + shape.open_steps * timings.folding_step(shape.bits)
        seconds += 8 * len(loaded) * timings.rational_operation(shape.bits)
    else:
        seconds = 12 * rates * timings.CALL
        seconds += 2 * shape.open_steps * arithmetic.seconds_per_operation
    price = Price(seconds, 2000.0 * len(loaded) + 10 * number_bytes(arithmetic, shape.bits))
    if lengths is None:
        return price
    centres = {centre.name: centre for centre in shape.centres}
    for station in loaded:
        length = min(max(expected_length(network, station), lengths.get(station.name, 0)), 10**30)
        bits = shape.bits + length * (1 + network.open_load(station.name).denominator.bit_length())
        width = _terms_of_one_probability(shape, centres.get(station.name))
        price = price.plus(_list_price(arithmetic, length=length, width=width, bits=bits))
    return price


def _has_open_load(network: Network, station: Station) -> bool:
    visitors = network.visitors(station.name)
    return any(chain.arrival_rate and station.time(chain.name) for chain in visitors)


def _terms_of_one_probability(shape: Shape, centre: Centre | None) -> int:
    """The work of one more entry in a station's list. With no centre, no closed chain comes."""
    if centre is None:
        return 1
    if centre.kind != "msccc":
        return centre.customers + 1
    lattice = LatticeCosts([shape.populations[chain] for chain in centre.chains])
    return lattice.size * centre.servers * len(centre.groups) * (lattice.chains + 1)


def _list_price(arithmetic: Arithmetic[N], *, length: int, width: int, bits: float) -> Price:
    """The price of `length` probabilities with `width` terms each."""
    operation = arithmetic.seconds_per_operation
    entry_bytes = 800.0
    if arithmetic.is_rational:
        operation = timings.rational_operation(bits)
        entry_bytes = 400 + 20 * number_bytes(arithmetic, bits)
    return Price(length * (40 * timings.CALL + 3 * width * operation), length * entry_bytes)


def cut(
    probabilities: Iterable[N],
    least: int,
    expected: int,
    arithmetic: Arithmetic[N],
) -> tuple[list[N], N]:
    """At least `least` probabilities, up to a negligible tail, and the tail's mass."""
    negligible = max(NEGLIGIBLE, 2 ** (3 - (arithmetic.precision or 100)))
    listed = []
    tail = arithmetic.integer(1)
    for probability in islice(probabilities, max(least, _SLACK * expected)):
        listed.append(probability)
        tail = tail - probability
        # A tail that is NaN ends the list too.
        if len(listed) >= least and not nearest_float(arithmetic.value(tail)) > negligible:
            break
    # Rounding can take one minus the rest below zero. A ball must keep its radius, whatever its
    # midpoint.
    if arithmetic.value(tail) < 0 and arithmetic.precision and not arithmetic.proved_digits:
        tail = arithmetic.integer(0)
    return listed, tail


def bus_probabilities(
    problem: Problem[N],
    index: int,
    outside: list[N],
    total: N,
    arrays: Arrays[N],
) -> Iterator[N]:
    """P(0 present), P(1 present), ... without end, at an MSCCC station with open load.

    `outside` has the constants of the rest of the network, and `total` is G. The weights are found
    afresh for twice as many customers whenever they run out.
    """
    chains = problem.shape.centres[index].chains
    lattice = Lattice([problem.shape.populations[chain] for chain in chains])
    series = Series(lattice, chains, arrays)
    station = BusStation(series, problem, index)
    table = series.from_box(arrays.array(outside))
    done = 0
    most = 32
    while True:
        for weight in arrays.numbers(station.open_distribution(table, most)[done:]):
            yield weight / total
        done = most + 1
        most *= 2
