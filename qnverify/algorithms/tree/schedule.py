"""The order in which arrays are made, stored and dropped (section 4.4).

A node's own array has the node's number as its key. The array of the rest of the network, over the
same chains, has the key ~node. The cost and the execution read the same steps.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from qnverify.algorithms.tree.subnets import Tree


class Step(NamedTuple):
    """One thing to do with the array `key`. At the `turn`, G is known and the way down begins."""

    action: Literal["leaf", "merge", "turn", "measure", "drop", "spill", "load"]
    key: int
    inputs: tuple[int, ...] = ()


def node_of(key: int) -> int:
    """The node of an own array, or of a complement."""
    return max(key, ~key)


def upward(tree: Tree, top: int, keep: int, spill: bool = False) -> Iterator[Step]:
    """Postorder. Arrays more than `keep` levels below `top` are dropped or spilled, once merged."""
    pending = [(top, 0, False)]
    while pending:
        node, depth, is_ready = pending.pop()
        if node not in tree.children:
            yield Step("leaf", node)
        elif not is_ready:
            pending.append((node, depth, True))
            pending += [(child, depth + 1, False) for child in reversed(tree.children[node])]
        else:
            yield Step("merge", node, tree.children[node])
            if depth >= keep:
                for child in tree.children[node]:
                    yield Step("spill" if spill else "drop", child)


def both_passes(tree: Tree, keep: int, spill: bool) -> Iterator[Step]:
    """Up to G, then down with each node's complement: its parent's, merged with its sibling."""
    yield from upward(tree, tree.root, keep, spill)
    yield Step("turn", ~tree.root, (tree.root,))
    pending = [(tree.root, keep)]
    while pending:
        node, kept_below = pending.pop()
        if node not in tree.children:
            yield Step("measure", node, (node, ~node))
            yield Step("drop", node)
            yield Step("drop", ~node)
            continue
        left, right = tree.children[node]
        if not kept_below and spill:
            yield Step("load", left)
            yield Step("load", right)
            kept_below = 1
        elif not kept_below:
            yield from upward(tree, left, keep - 1)
            yield from upward(tree, right, keep - 1)
            kept_below = keep
        yield Step("merge", ~left, (~node, right))
        yield Step("merge", ~right, (~node, left))
        yield Step("drop", ~node)
        yield from (Step("drop", child) for child in (left, right) if child in tree.children)
        # A leaf goes first, since that frees its two arrays at once.
        pending += [(child, kept_below - 1) for child in sorted((left, right), reverse=True)]
