"""How long the integers of an exact run become, from the lengths of the model's numbers.

Once each chain's demands are scaled to whole numbers, N! G is a sum of products of K_r of chain r's
demands, over products of rates. So about

    whole_bits = log2 N! + sum_r K_r (the length of chain r's scaled demands)
    bits       = whole_bits + the lengths of the rates that vary, and of the open load's powers
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import gmpy2

from qnverify.algorithms.shape import SLACK_BITS, Centre, Shape
from qnverify.model.network import Network
from qnverify.model.parts import Parameter, Symbol

_LONGEST_DENOMINATOR = 10**6
"""Bits. A longer common denominator is too long to matter, or to compute."""
_SAMPLED_RATES = 200
"""A longer list of rates is judged by a sample."""


def with_lengths(network: Network, shape: Shape) -> Shape:
    """The shape with its three lengths, and with each centre's likeness."""
    coefficients: list[list[Any]] = [[] for _ in shape.chains]
    likenesses: dict[Any, int] = {}
    centres = []
    varying_bits = 0.0
    spare_bits = 0.0
    for centre in shape.centres:
        numbers = _CentreNumbers(network, shape, centre)
        for chain in centre.chains:
            coefficients[chain] += numbers.coefficients(chain)
        key = (numbers.spare, *numbers.demands.items())
        centres.append(replace(centre, likeness=likenesses.setdefault(key, len(likenesses))))
        varying_bits += numbers.rate_bits() + numbers.open_load_bits()
        spare_bits += numbers.spare_bits()
    for queue in network.queues:
        if any(chain.arrival_rate for chain in network.visitors(queue.name)):
            # Its series has the product of its rates, even where no closed customer comes.
            varying_bits += queue.steady_from * math.log2(queue.steady_from)
    whole_bits = _factorial_bits(shape.customers) + SLACK_BITS
    whole_bits += sum(shape.populations[r] * _length(coefficients[r]) for r in shape.chains)
    return replace(
        shape,
        centres=tuple(centres),
        bits=whole_bits + varying_bits,
        whole_bits=whole_bits,
        spare_bits=spare_bits,
    )


class _CentreNumbers:
    """One centre's numbers as rationals, with one for any symbol.

    Attributes
    ----------
    demands
        By closed chain.
    spare
        What is left of its last rate after the open load.
    """

    def __init__(self, network: Network, shape: Shape, centre: Centre) -> None:
        station = network.station(centre.name)
        self._centre = centre
        self._station = station
        self._names = shape.chain_names
        self.demands = {}
        for chain in centre.chains:
            name = shape.chain_names[chain]
            visits = network.chain(name).visits[station.name]
            self.demands[chain] = _product(visits, station.time(name))
        self._loads = [
            _product(chain.arrival_rate, chain.visits[station.name], station.time(chain.name))
            for chain in network.visitors(station.name)
            if centre.is_open and chain.arrival_rate
        ]
        # Open customers reach every rate, and closed ones only the first few.
        self._depth = station.steady_from if self._loads else centre.depth
        self.spare: Any = 1
        if centre.is_queue:
            self.spare = _product(station.rate(self._depth)) * centre.servers - sum(self._loads)

    def coefficients(self, chain: int) -> Iterator[Any]:
        """What the kernels multiply by for a customer of the chain."""
        demand = self.demands[chain]
        yield demand
        if self.spare not in (0, 1):
            yield demand / abs(self.spare)
        if self._centre.groups:
            for share in self._station.shares(self._names[chain]).values():
                yield demand * _product(share)

    def rate_bits(self) -> float:
        """The length of the product of its rates."""
        if self._station.rates:
            counts = range(1, min(self._depth, len(self._station.rates)) + 1)
            stride = 1 + len(counts) // _SAMPLED_RATES
            sample = map(self._station.rate, counts[::stride])
            return stride * sum(_length([_product(rate), 1]) for rate in sample)
        if not self._centre.is_queue:
            return 0
        return _factorial_bits(self._station.servers if self._loads else self._centre.depth)

    def open_load_bits(self) -> float:
        """The length that open load adds.

        The load has a power for each rate, and each group's spare capacity for each customer.
        """
        if not self._loads or not self._centre.is_queue:
            return 0
        powers = self._station.steady_from + 2 * self._centre.customers * len(self._centre.groups)
        return _length([*self._loads, 1]) * powers

    def spare_bits(self) -> float:
        """The length of the factors of its rates that cancel only at the end."""
        centre = self._centre
        if centre.kind != "dependent":
            return 0
        bits = centre.customers * _length([_product(self._station.rate(centre.depth)), 1])
        if self._loads:
            # Every rate is then a quotient of two numbers as long as the station's whole series.
            term_bits = _length([*self._loads, 1]) + _length([self.spare, 1])
            bits += centre.depth * (self._station.steady_from * term_bits)
        return bits


def _length(numbers: Iterable[Any]) -> float:
    """About the bits of the sum of some rationals, once scaled to whole numbers with no gcd."""
    numbers = [number for number in numbers if number]
    if not numbers:
        return 0
    common = gmpy2.mpz(1)
    for denominator in {number.denominator for number in numbers}:
        if common.bit_length() > _LONGEST_DENOMINATOR:
            return sum(number.denominator.bit_length() for number in numbers)
        if common % denominator:
            common = gmpy2.lcm(common, denominator)
    largest = max(_log2(number.numerator) - _log2(number.denominator) for number in numbers)
    divisor = gmpy2.gcd(*(number.numerator for number in numbers))
    return _log2(common) + largest - _log2(divisor) + math.log2(len(numbers)) / 3


def _factorial_bits(count: int) -> float:
    return math.lgamma(count + 1) / math.log(2)


def _log2(whole: Any) -> float:
    return math.log2(abs(int(whole)))


def _product(*factors: Parameter) -> Any:
    """The product as a rational, with one for a symbol."""
    product = gmpy2.mpq(1)
    for factor in factors:
        if not isinstance(factor, Symbol):
            product *= gmpy2.mpq(factor.numerator, factor.denominator)
    return product
