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
    """A centre, by its position in the shape, with those of its chains that this leaf holds."""

    centre: int
    chains: tuple[int, ...]


def leaves_of(shape: Shape, *, split_delays: bool) -> list[Leaf]:
    """A leaf for each centre, or with `split_delays` one for each chain at a delay.

    A delay's weight is a product over its chains, so it need not tie them together.
    """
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
        leaf_of = {shape.centres[leaf.centre].name: node for node, leaf in enumerate(leaves)}
        return _from_nested(bare, leaf_of, options.tree)
    key = (tuple(leaves), shape.populations, options.planter, options.seed, options.search_seconds)
    if key not in options.plantings:
        options.plantings[key] = PLANTERS[options.planter](bare, options)
    tree: Tree = options.plantings[key]
    return tree


def station_names(nested: Any) -> list[str]:
    """The stations of a tree written as nested lists, from left to right."""
    names = []
    pending = [nested]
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
    """The bare tree, merged as the nested lists say. `leaf_of` gives each station's node.

    A list merges its entries from the left. Stations with no work are passed over.
    """
    _require_each_once(station_names(nested), leaf_of)
    # Two stacks, since the lists may be nested too deeply for recursion. A `join` in `pending`
    # merges the last two subtrees of `built`, where `None` is a subtree with no work.
    join = object()
    pending = [nested]
    built: list[int | None] = []
    while pending:
        item = pending.pop()
        if item is join:
            right = built.pop()
            left = built.pop()
            built.append(_merged(tree, left, right))
        elif isinstance(item, str):
            built.append(leaf_of.get(item))
        else:
            for entry in reversed(item[1:]):
                pending += [join, entry]
            pending.append(item[0])
    return tree


def _require_each_once(names: list[str], leaf_of: dict[str, int]) -> None:
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"tree: {listed(repeated)} placed more than once")
    if missing := sorted(set(leaf_of) - set(names)):
        raise InputError(f"tree: {listed(missing)} left out; every station with work needs a place")


def _merged(tree: Tree, left: int | None, right: int | None) -> int | None:
    """The node of two subtrees together, either of which may be empty."""
    if left is None:
        return right
    if right is None:
        return left
    return tree.merge(left, right)


def describe(shape: Shape, leaves: Sequence[Leaf], tree: Tree) -> list[dict[str, Any]]:
    """The nodes as plain data, children before parents and the root last."""
    nodes = []
    for node, covered in enumerate(tree.covered):
        names = [shape.chain_names[chain] for chain in sorted(covered)]
        entry: dict[str, Any] = {"partially_covered": names}
        if node in tree.children:
            left, right = tree.children[node]
            cost = tree.merge_cost(tree.covered[left], tree.covered[right], covered)
            entry["children"] = [left, right]
            entry["multiplications"] = min(cost, SATURATION)
        else:
            entry["station"] = shape.centres[leaves[node].centre].name
        entry["cells"] = min(tree.cells(covered), SATURATION)
        nodes.append(entry)
    return nodes
