"""The arrays and constants of Lam and Lien's paper, each by the route that the paper takes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy

from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.tree.costs import LeafPlan
from qnverify.algorithms.tree.job import execute
from qnverify.algorithms.tree.layout import Leaf, leaves_of, plant
from qnverify.algorithms.tree.leaves import LeafSolver
from qnverify.algorithms.tree.schedule import Step, upward
from qnverify.algorithms.tree.subnets import Tree
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.models import Model, as_network
from qnverify.running.errors import InputError, UnsupportedError, quoted
from qnverify.solving.advice import choose
from qnverify.solving.planning import Request
from qnverify.solving.problems import problem_of


@dataclass(frozen=True)
class PartialArray:
    """A subnet's constants by the number of customers in it of each partially covered chain.

    A chain is partially covered if it visits stations both inside and outside the subnet. Each key
    of `values` has a count for each of `chains`.
    """

    chains: tuple[str, ...]
    values: Mapping[tuple[int, ...], Any]


class TreeConstants:
    """The constants of Lam and Lien's sections 3 and 4: g of any subnet, G(N - 1_k), G_m+ and G_m-.

    Each is one upward pass over the planted tree, pruned or with a leaf doubled. `solve` reaches
    the same numbers more cheaply, by its downward pass.

    Parameters
    ----------
    network
        A closed `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    arithmetic
        As for `solve`.
    **options
        Those of `solve` that shape the tree or limit the job, such as `planter`, `tree`, `leaves`,
        `seed` and `max_memory`.

    Raises
    ------
    UnsupportedError
        If the network is not closed, or has no customer.

    >>> import qnverify
    >>> constants = qnverify.TreeConstants("example:four-centres")
    >>> constants.subnet(["m1", "m2"]).values  # The paper's table 5(a).
    {(0,): Fraction(7, 4), (1,): Fraction(45, 8), (2,): Fraction(93, 8)}
    >>> constants.constant("k4") / constants.constant()  # The throughput of k4.
    Fraction(658, 597)
    """

    def __init__(
        self, network: Model, arithmetic: str | Arithmetic[Any] = "exact", **options: Any
    ) -> None:
        network = as_network(network)
        if not network.is_closed or not network.population:
            raise UnsupportedError(
                "the tree's constants need a closed network with at least one customer"
            )
        request = Request(network, arithmetic, **options)
        choose(request, "tree")  # It refuses what is unsupported or beyond the limits.
        self._network = network
        self._shape = request.shape
        self._arithmetic = request.arithmetic
        self._options = request.options
        self._leaves = leaves_of(self._shape, split_delays=False)  # One for each centre.
        self._tree = plant(self._shape, self._leaves, self._options)
        with self._arithmetic.context():
            self._problem, _ = problem_of(network, self._shape, self._arithmetic)

    def subnet(self, stations: Iterable[str]) -> PartialArray:
        """The array g of a subnet.

        Parameters
        ----------
        stations
            The names of the subnet's stations. They need not be a node of the planted tree.

        Returns
        -------
        PartialArray
            Its `chains` are those that visit both the subnet and the rest. Its `values` are the
            constants, by how many customers of each are in the subnet.
        """
        return self._evaluate(self._positions(stations))

    def without(self, station: str) -> PartialArray:
        """G_m-, the array of the network without one station.

        Parameters
        ----------
        station
            The name of station m.

        Returns
        -------
        PartialArray
            As from `subnet`, over the chains that visit both this station and another.
        """
        return self._evaluate(self._all_positions() - self._positions([station]))

    def constant(self, removed: str | None = None) -> Any:
        """The normalizing constant G(N), or G(N - 1_k).

        Parameters
        ----------
        removed
            The name of a chain k that has one customer fewer.

        Returns
        -------
        number
            The constant, in the arithmetic.
        """
        return self._evaluate(self._all_positions(), removed=removed).values[()]

    def with_clone(self, station: str, removed: str | None = None) -> Any:
        """G_m+(N), or G_m+(N - 1_k): the constant of the network in which a station appears twice.

        Parameters
        ----------
        station
            The name of station m.
        removed
            The name of a chain k that has one customer fewer.

        Returns
        -------
        number
            The constant, in the arithmetic.
        """
        clone = min(self._positions([station]), default=None)
        return self._evaluate(self._all_positions(), clone=clone, removed=removed).values[()]

    def _all_positions(self) -> set[int]:
        return set(range(len(self._leaves)))

    def _positions(self, stations: Iterable[str]) -> set[int]:
        """The positions of these stations' leaves. A station where nobody spends time has none."""
        names = {self._network.station(station).name for station in stations}
        centres = self._shape.centres
        return {position for position, centre in enumerate(centres) if centre.name in names}

    def _evaluate(
        self, kept: Collection[int], *, clone: int | None = None, removed: str | None = None
    ) -> PartialArray:
        """The array of the leaves `kept`, with `clone` twice and a customer of `removed` fewer."""
        arithmetic = self._arithmetic
        populations = self._populations(removed)
        with arithmetic.context():
            if not kept:
                return PartialArray((), {(): arithmetic.export(arithmetic.integer(1))})
            leaves, tree = self._pruned(kept, clone, populations)
            return self._root_array(leaves, tree, populations)

    def _populations(self, removed: str | None) -> tuple[int, ...]:
        """N, or N - 1_k for the chain `removed`."""
        if removed is not None and not self._network.chain(removed).population:
            raise InputError(f"chain {quoted(removed)}: has no customer to remove")
        populations = []
        for name, count in zip(self._shape.chain_names, self._shape.populations, strict=True):
            populations.append(count - 1 if name == removed else count)
        return tuple(populations)

    def _pruned(
        self, kept: Collection[int], clone: int | None, populations: Sequence[int]
    ) -> tuple[list[Leaf], Tree]:
        """The leaves `kept`, and the planted tree cut down to them. `clone` gets a twin."""
        order = sorted(kept)
        leaves = [self._leaves[position] for position in order]
        if clone is not None:
            leaves.append(self._leaves[clone])
        chains_outside: set[int] = set()
        for position, leaf in enumerate(self._leaves):
            if position not in kept:
                chains_outside.update(leaf.chains)
        tree = Tree([leaf.chains for leaf in leaves], populations, chains_outside)

        # For each node of the planted tree that has a kept leaf below it, its node in the new one.
        new_node = {old: new for new, old in enumerate(order)}
        if clone is not None:
            twin = len(order)
            new_node[clone] = tree.merge(new_node[clone], twin)
        for node, children in self._tree.children.items():
            remaining = [new_node[child] for child in children if child in new_node]
            if len(remaining) == 2:
                left, right = remaining
                new_node[node] = tree.merge(left, right)
            elif remaining:
                new_node[node] = remaining[0]
        return leaves, tree

    def _root_array(
        self, leaves: Sequence[Leaf], tree: Tree, populations: tuple[int, ...]
    ) -> PartialArray:
        """The array at the root of `tree`, by one upward pass."""
        shape = replace(self._shape, populations=populations)
        problem = replace(self._problem, shape=shape)
        arrays = self._arithmetic.primitives()
        lattices = cache(Lattice)
        solvers = []
        for position, leaf in enumerate(leaves):
            plan = LeafPlan(shape, leaf, tree.covered[position], self._options.leaves)
            solvers.append(LeafSolver(plan, problem, arrays, lattices))

        # The turn, where a full solve would start down again, hands over the root's array.
        turn = Step("turn", key=~tree.root, inputs=(tree.root,))
        steps = [*upward(tree, tree.root, keep=0), turn]
        _, (root,) = next(execute(steps, tree, solvers, arrays))

        chains = sorted(root.chains)
        values = root.arranged(chains)
        cells = numpy.ndindex(values.shape[:-1])
        numbers = map(self._arithmetic.export, arrays.numbers(values.reshape(-1)))
        return PartialArray(
            chains=tuple(shape.chain_names[chain] for chain in chains),
            values=dict(zip(cells, numbers, strict=True)),
        )
