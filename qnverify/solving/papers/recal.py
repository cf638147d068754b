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
    """Operations (additions and multiplications) and numbers stored, as the paper counts them."""

    recal_operations: int
    recal_storage: int
    convolution_operations: int
    convolution_storage: int
    mva_storage: int


def paper_costs(
    stations: int, populations: Sequence[int], *, load_dependent: bool = False
) -> PaperCosts:
    """The costs of RECAL, convolution and MVA by the RECAL paper's eqs. 5.4, 5.6 and 6.1 to 6.3.

    Parameters
    ----------
    stations
        How many there are.
    populations
        The customers of each chain.
    load_dependent
        Whether RECAL's operations are counted as in section 7, in place of eq. 5.4.

    Returns
    -------
    PaperCosts
        It has `recal_operations`, `recal_storage`, `convolution_operations`, `convolution_storage`
        and `mva_storage`. Operations are additions and multiplications, and storage is in numbers.

    >>> import qnverify
    >>> qnverify.paper_costs(4, [3] * 10).recal_operations
    643815
    """
    chains = len(populations)
    customers = sum(populations)
    # For N stations, R chains and K customers, RECAL's operations are
    # (4N - 1) [C(K + N - 1, N) + C(R + N - 1, N + 1) + C(R + N - 1, N) - 1].
    operations_per_sum = (5 if load_dependent else 4) * stations - 1
    sums = (
        math.comb(customers + stations - 1, stations)
        + math.comb(chains + stations - 1, stations + 1)
        + math.comb(chains + stations - 1, stations)
        - 1
    )
    # Its storage is C(K + N - 1, N - 1) + C(R + N - 1, N - 1).
    vectors_of_customers = math.comb(customers + stations - 1, stations - 1)
    vectors_of_chains = math.comb(chains + stations - 1, stations - 1)
    lattice = math.prod(population + 1 for population in populations)
    return PaperCosts(
        recal_operations=operations_per_sum * sums,
        recal_storage=vectors_of_customers + vectors_of_chains,
        convolution_operations=2 * chains * (stations - 1) * lattice,
        convolution_storage=2 * lattice,
        mva_storage=stations * lattice,
    )


def _with_every_rate(centre: Centre, network: Network) -> Centre:
    """The centre with its station's rates up to the population of the whole network.

    A vector v may put more customers at a station than its own chains have, so later rates matter.
    """
    station = network.station(centre.name)
    depth = min(station.steady_from, network.population)
    if station.rates:
        # Listed rates stay rates even if there is only one, since F_0 holds them.
        depth = max(depth, 2)
    if centre.is_queue and depth > 1:
        return replace(centre, kind="dependent", depth=depth)
    return centre


class RecalTables(Generic[N]):
    """RECAL's intermediate constants G_r(v) for a closed network, or with `transformed` F_r(v).

    A vector v has an entry for each name in `stations`. The numbers are elements of `arithmetic`;
    use them inside its `context()`.
    """

    def __init__(
        self, network: Network, arithmetic: Arithmetic[N], *, transformed: bool = False
    ) -> None:
        if not network.is_closed or not network.population:
            raise UnsupportedError(
                "RECAL's tables need a closed network with at least one customer"
            )
        # With distributions the delays are not pooled, so each coordinate is one station.
        request = Request(network, arithmetic, distributions=True)
        choose(request, "recal-chains")  # It refuses what is unsupported or beyond the limits.
        centres = tuple(_with_every_rate(centre, network) for centre in request.shape.centres)
        self._shape = replace(request.shape, centres=centres)
        self._arrays = arithmetic.primitives()
        coordinates = RecalByChains(self._shape, Options()).coordinates
        self.stations = [centres[index].name for (index,) in coordinates]
        problem, _ = problem_of(network, self._shape, arithmetic)
        self._simplex = Simplex(len(coordinates), self._shape.customers)
        self._recursion = Recursion(
            problem=problem,
            coordinates=coordinates,
            simplex=self._simplex,
            arrays=self._arrays,
            transformed=transformed,
        )

    def constants(
        self, chains: Mapping[str, int], total: int, *, by_customers: bool = False
    ) -> dict[tuple[int, ...], N]:
        """G_r(v), or F_r(v), of these chains and populations, for every v that sums to `total`.

        With `by_customers`, each customer is added as a chain of its own (corollary 1).
        """
        level = self._level(chains, total, by_customers)
        values = self._arrays.numbers(level.values)
        axes = range(len(self.stations))
        counts_by_axis = [self._simplex.counts(axis, total).tolist() for axis in axes]
        vectors = zip(*counts_by_axis, strict=True)
        return dict(zip(vectors, values, strict=True))

    def joint_distribution(self, chain: str) -> dict[tuple[int, ...], N]:
        """Theorem 2: the probability of each placement of one chain's customers."""
        others = dict(zip(self._shape.chain_names, self._shape.populations, strict=True))
        population = others.pop(chain)
        level = self._level(others, population, by_customers=False)
        index = self._shape.chain_names.index(chain)
        vectors = []
        terms = []
        for placed, term in self._recursion.placements(level, index, population):
            vectors.append(tuple(placed.get(axis, 0) for axis in range(len(self.stations))))
            terms.append(term)
        weights = self._arrays.concatenate(terms)
        probabilities = self._arrays.numbers(weights / self._arrays.total(weights))
        return dict(zip(vectors, probabilities, strict=True))

    def _level(self, chains: Mapping[str, int], total: int, by_customers: bool) -> Level[N]:
        """The recursion's level once these chains are added, in which each v sums to `total`."""
        level = self._recursion.start(total + sum(chains.values()))
        for name, population in chains.items():
            chain = self._shape.chain_names.index(name)
            if by_customers:
                for _ in range(population):
                    level = self._recursion.add_customer(level, chain)
            else:
                level = self._recursion.add_chain(level, chain, population)
        return level


def joint_distribution(
    network: Model, chain: str, arithmetic: str | Arithmetic[Any] = "exact"
) -> dict[tuple[int, ...], Any]:
    """The probability of each placement of one chain's customers, by the RECAL paper's theorem 2.

    Parameters
    ----------
    network
        A closed `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    chain
        The name of a chain that has customers.
    arithmetic
        As for `solve`.

    Returns
    -------
    dict
        For each tuple k, in the order of the network's stations, the probability that the chain
        has k_i customers at station i.

    Raises
    ------
    UnsupportedError
        If the network is not closed, or RECAL does not apply to it.

    With the demands 1 and 2, the placements (2, 0), (1, 1) and (0, 2) weigh 1, 2 and 4:

    >>> import qnverify
    >>> model = {
    ...     "chains": [{"name": "jobs", "population": 2, "route": ["cpu", "disk"]}],
    ...     "stations": [
    ...         {"name": "cpu", "kind": "ps", "service_time": 1},
    ...         {"name": "disk", "kind": "ps", "service_time": 2},
    ...     ],
    ... }
    >>> qnverify.joint_distribution(model, "jobs")[0, 2]
    Fraction(4, 7)
    """
    network = as_network(network)
    if not network.chain(chain).population:
        raise InputError(
            f"chain {quoted(chain)}: a joint distribution needs a closed chain with customers"
        )
    numbers = Request(network, arithmetic).arithmetic
    with numbers.context():
        tables = RecalTables(network, numbers)
        distribution = {}
        for vector, probability in tables.joint_distribution(chain).items():
            placed = dict(zip(tables.stations, vector, strict=True))
            at_every_station = tuple(placed.get(station.name, 0) for station in network.stations)
            distribution[at_every_station] = numbers.export(probability)
    return distribution
