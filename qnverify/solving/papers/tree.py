"""The arrays and constants of Lam and Lien's paper, each by the route that the paper takes to it."""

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
    """A subnet's constants by the number of customers in it of each partially covered chain."""

    chains: tuple[str, ...]
    values: Mapping[tuple[int, ...], Any]


class TreeConstants:
    """For a closed network: g of any subnet, G(N - 1_k), G_m+ and G_m- (sections 3 and 4).

    Each is one upward pass over the planted tree, pruned or with a leaf doubled. `solve` reaches the same
    numbers more cheaply, by its downward pass. The options are those of `solve`.
    """

    def __init__(
        self, network: Model, arithmetic: str | Arithmetic[Any] = "exact", **options: Any
    ) -> None:
        network = as_network(network)
        if not network.is_closed or not network.population:
            raise UnsupportedError(
                "the tree's constants need a closed network with at least one customer"
            )
        self._network, self._request = network, Request(network, arithmetic, **options)
        choose(self._request, "tree")
        self._shape, self._arithmetic = self._request.shape, self._request.arithmetic
        self._leaves = leaves_of(self._shape, split_delays=False)
        self._tree = plant(self._shape, self._leaves, self._request.options)
        with self._arithmetic.context():
            self._problem = problem_of(network, self._shape, self._arithmetic)[0]

    def subnet(self, stations: Iterable[str]) -> PartialArray:
        """g of these stations."""
        return self._evaluate(self._positions(stations), None, None)

    def without(self, station: str) -> PartialArray:
        """G_m-: the network without the station, over the chains that the station partially covers."""
        return self._evaluate(
            set(range(len(self._leaves))) - self._positions([station]), None, None
        )

    def constant(self, removed: str | None = None) -> Any:
        """G(N), or G(N - 1_k) for the chain `removed`."""
        return self._evaluate(range(len(self._leaves)), None, removed).values[()]

    def with_clone(self, station: str, removed: str | None = None) -> Any:
        """G_m+(N), or G_m+(N - 1_k): the network in which the station appears twice."""
        clone = min(self._positions([station]), default=None)
        return self._evaluate(range(len(self._leaves)), clone, removed).values[()]

    def _positions(self, stations: Iterable[str]) -> set[int]:
        names = {self._network.station(station).name for station in stations}
        return {at for at, centre in enumerate(self._shape.centres) if centre.name in names}

    def _pruned(
        self, kept: Collection[int], clone: int | None, populations: Sequence[int]
    ) -> tuple[list[Leaf], Tree]:
        order = sorted(kept)
        leaves = [
            self._leaves[at] for at in (*order, *[clone] * (clone is not None)) if at is not None
        ]
        outside = {
            chain for at, leaf in enumerate(self._leaves) if at not in kept for chain in leaf.chains
        }
        tree = Tree([leaf.chains for leaf in leaves], populations, outside)
        renamed = {old: new for new, old in enumerate(order)}
        if clone is not None:
            renamed[clone] = tree.merge(renamed[clone], len(order))
        for node, children in self._tree.children.items():
            present = [renamed[child] for child in children if child in renamed]
            if present:
                renamed[node] = tree.merge(*present) if len(present) == 2 else present[0]
        return leaves, tree

    def _evaluate(
        self, kept: Collection[int], clone: int | None, removed: str | None
    ) -> PartialArray:
        arithmetic, names = self._arithmetic, self._shape.chain_names
        if removed is not None and not self._network.chain(removed).population:
            raise InputError(f"chain {quoted(removed)}: has no customer to remove")
        populations = tuple(
            count - (name == removed)
            for name, count in zip(names, self._shape.populations, strict=True)
        )
        with arithmetic.context():
            if not kept:
                return PartialArray((), {(): arithmetic.export(arithmetic.integer(1))})
            leaves, tree = self._pruned(kept, clone, populations)
            problem = replace(self._problem, shape=replace(self._shape, populations=populations))
            method, lattices, arrays = (
                self._request.options.leaves,
                cache(Lattice),
                arithmetic.primitives(),
            )
            plans = [
                LeafPlan(problem.shape, leaf, tree.covered[at], method)
                for at, leaf in enumerate(leaves)
            ]
            solvers = [LeafSolver(plan, problem, arrays, lattices) for plan in plans]
            steps = [*upward(tree, tree.root, keep=0), Step("turn", ~tree.root, (tree.root,))]
            _, (array,) = next(execute(steps, tree, solvers, arrays))
            chains = sorted(array.chains)
            values = array.arranged(chains)
            numbers = map(arithmetic.export, arrays.numbers(values.reshape(-1)))
            return PartialArray(
                tuple(names[chain] for chain in chains),
                dict(zip(numpy.ndindex(values.shape[:-1]), numbers, strict=True)),
            )
