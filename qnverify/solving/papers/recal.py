"""The quantities of the RECAL paper by its own names, for study and for testing identities."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

from qnverify.algorithms.job import Options
from qnverify.algorithms.recal.jobs import RecalByChains
from qnverify.algorithms.recal.recursion import Level, Recursion
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.algorithms.shape import Centre
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.models import Model, as_network
from qnverify.model.network import Network
from qnverify.running.errors import InputError, UnsupportedError, quoted
from qnverify.solving.advice import choose
from qnverify.solving.planning import Request
from qnverify.solving.problems import problem_of


@dataclass(frozen=True)
class PaperCosts:
    """Operations (additions and multiplications) and storage (numbers), as the paper counts them."""

    recal_operations: int
    recal_storage: int
    convolution_operations: int
    convolution_storage: int
    mva_storage: int


def paper_costs(
    stations: int, populations: Sequence[int], *, load_dependent: bool = False
) -> PaperCosts:
    """Eqs. 5.4, 5.6 and 6.1 to 6.3; `load_dependent` gives section 7's count in place of 5.4.

    >>> paper_costs(4, [3] * 10).recal_operations
    643815
    """
    n, chains, customers = stations, len(populations), sum(populations)
    sums = (
        math.comb(customers + n - 1, n)
        + math.comb(chains + n - 1, n + 1)
        + math.comb(chains + n - 1, n)
        - 1
    )
    lattice = math.prod(population + 1 for population in populations)
    return PaperCosts(
        recal_operations=((4 + load_dependent) * n - 1) * sums,
        recal_storage=math.comb(customers + n - 1, n - 1) + math.comb(chains + n - 1, n - 1),
        convolution_operations=2 * chains * (n - 1) * lattice,
        convolution_storage=2 * lattice,
        mva_storage=n * lattice,
    )


def _with_every_rate(centre: Centre, network: Network) -> Centre:
    """A vector v may put more customers at a station than its own chains have, so later rates matter too.

    Listed rates stay rates even if there is only one, since F_0 holds them.
    """
    station = network.station(centre.name)
    depth = max(min(station.steady_from, network.population), 2 * bool(station.rates))
    return (
        replace(centre, kind="dependent", depth=depth) if centre.is_queue and depth > 1 else centre
    )


class RecalTables(Generic[N]):
    """RECAL's intermediate constants for a closed network, with one coordinate for each station in `stations`.

    The numbers are elements of `arithmetic`; use them inside its `context()`.
    """

    def __init__(
        self, network: Network, arithmetic: Arithmetic[N], *, transformed: bool = False
    ) -> None:
        if not network.is_closed or not network.population:
            raise UnsupportedError(
                "RECAL's tables need a closed network with at least one customer"
            )
        request = Request(network, arithmetic, distributions=True)
        choose(request, "recal-chains")
        centres = tuple(_with_every_rate(centre, network) for centre in request.shape.centres)
        self._shape, self._arrays = replace(request.shape, centres=centres), arithmetic.primitives()
        coordinates = RecalByChains(self._shape, Options()).coordinates
        self.stations = [self._shape.centres[index].name for (index,) in coordinates]
        problem = problem_of(network, self._shape, arithmetic)[0]
        self._simplex = Simplex(len(coordinates), self._shape.customers)
        self._recursion = Recursion(problem, coordinates, self._simplex, self._arrays, transformed)

    def _level(self, chains: Mapping[str, int], total: int, by_customers: bool) -> Level[N]:
        level = self._recursion.start(total + sum(chains.values()))
        for name, population in chains.items():
            chain = self._shape.chain_names.index(name)
            if not by_customers:
                level = self._recursion.add_chain(level, chain, population)
            for _ in range(population * by_customers):
                level = self._recursion.add_customer(level, chain)
        return level

    def constants(
        self, chains: Mapping[str, int], total: int, *, by_customers: bool = False
    ) -> dict[tuple[int, ...], N]:
        """G_r(v), or F_r(v), of these chains and populations, for every v that sums to `total`."""
        values = self._arrays.numbers(self._level(chains, total, by_customers).values)
        counts = [self._simplex.counts(axis, total).tolist() for axis in range(len(self.stations))]
        return dict(zip(zip(*counts, strict=True), values, strict=True))

    def joint_distribution(self, chain: str) -> dict[tuple[int, ...], N]:
        """Theorem 2: the probability of each placement of one chain's customers."""
        others = dict(zip(self._shape.chain_names, self._shape.populations, strict=True))
        population = others.pop(chain)
        level = self._level(others, population, by_customers=False)
        terms = list(
            self._recursion.placements(level, self._shape.chain_names.index(chain), population)
        )
        weights = self._arrays.concatenate([weight for _, weight in terms])
        probabilities = self._arrays.numbers(weights / self._arrays.total(weights))
        vectors = (
            tuple(placed.get(axis, 0) for axis in range(len(self.stations))) for placed, _ in terms
        )
        return dict(zip(vectors, probabilities, strict=True))


def joint_distribution(
    network: Model, chain: str, arithmetic: str | Arithmetic[Any] = "exact"
) -> dict[tuple[int, ...], Any]:
    """P(the chain has k_i customers at station i), for each k in the order of the network's stations."""
    network = as_network(network)
    if not network.chain(chain).population:
        raise InputError(
            f"chain {quoted(chain)}: a joint distribution needs a closed chain with customers"
        )
    numbers = Request(network, arithmetic).arithmetic
    with numbers.context():
        tables = RecalTables(network, numbers)
        result = {}
        for vector, probability in tables.joint_distribution(chain).items():
            placed = dict(zip(tables.stations, vector, strict=True))
            result[tuple(placed.get(station.name, 0) for station in network.stations)] = (
                numbers.export(probability)
            )
    return result
