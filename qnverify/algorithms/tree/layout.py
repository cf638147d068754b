"""Which stations are the leaves, and trees as users write and read them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qnverify.algorithms.costs import SATURATION
from qnverify.algorithms.job import Options
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.tree.planting import PLANTERS
from qnverify.algorithms.tree.subnets import Tree
from qnverify.running.errors import InputError, listed, quoted


@dataclass(frozen=True)
class Leaf:
    centre: int
    chains: tuple[int, ...]


def leaves_of(shape: Shape, *, split_delays: bool) -> list[Leaf]:
    """A delay's weight is a product over its chains, so with `split_delays` it need not tie them together."""
    leaves = []
    for index, centre in enumerate(shape.centres):
        if split_delays and not centre.is_queue and not centre.distribution:
            leaves += [Leaf(index, (chain,)) for chain in centre.chains]
        else:
            leaves.append(Leaf(index, centre.chains))
    return leaves


def plant(shape: Shape, leaves: Sequence[Leaf], options: Options) -> Tree:
    """The user's own tree, or the named planter's."""
    bare = Tree([leaf.chains for leaf in leaves], shape.populations)
    if options.tree is not None:
        return _from_nested(
            bare,
            {shape.centres[leaf.centre].name: at for at, leaf in enumerate(leaves)},
            options.tree,
        )
    key = (tuple(leaves), shape.populations, options.planter, options.seed, options.search_seconds)
    if key not in options.plantings:
        options.plantings[key] = PLANTERS[options.planter](bare, options)
    tree: Tree = options.plantings[key]
    return tree


def station_names(nested: Any) -> list[str]:
    """The stations of a tree written as nested lists, from left to right."""
    names, pending = [], [nested]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            names.append(item)
        elif isinstance(item, list | tuple) and item:
            pending += reversed(item)
        else:
            raise InputError(
                f"tree: expected a station's name or a list of subtrees, found {quoted(item)}"
            )
    return names


def _from_nested(tree: Tree, leaf_of: dict[str, int], nested: Any) -> Tree:
    """A list merges its entries from the left. Stations with no work are passed over."""
    names = station_names(nested)
    if len(set(names)) < len(names):
        raise InputError(
            f"tree: {listed(sorted({n for n in names if names.count(n) > 1}))} placed more than once"
        )
    if missing := sorted(set(leaf_of) - set(names)):
        raise InputError(f"tree: {listed(missing)} left out; every station with work needs a place")
    join = object()
    pending, built = [nested], list[int | None]()
    while pending:
        item = pending.pop()
        if item is join:
            right, left = built.pop(), built.pop()
            built.append(
                right if left is None else left if right is None else tree.merge(left, right)
            )
        elif isinstance(item, str):
            built.append(leaf_of.get(item))
        else:
            pending += [part for entry in reversed(item[1:]) for part in (join, entry)] + [item[0]]
    return tree


def describe(shape: Shape, leaves: Sequence[Leaf], tree: Tree) -> list[dict[str, Any]]:
    """The nodes as plain data, children before parents and the root last."""
    nodes = []
    for node, covered in enumerate(tree.covered):
        entry: dict[str, Any] = {
            "partially_covered": [shape.chain_names[chain] for chain in sorted(covered)]
        }
        if node in tree.children:
            left, right = tree.children[node]
            entry["children"] = [left, right]
            entry["multiplications"] = min(
                tree.merge_cost(tree.covered[left], tree.covered[right], covered), SATURATION
            )
        else:
            entry["station"] = shape.centres[leaves[node].centre].name
        nodes.append({**entry, "cells": min(tree.cells(covered), SATURATION)})
    return nodes
