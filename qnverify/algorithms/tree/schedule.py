"""The order in which arrays are made, stored and dropped (section 4.4).

A node's own array has the node's number as its key. The array of the rest of the network, over the same
chains, has the key ~node. The cost and the execution read the same steps.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from qnverify.algorithms.tree.subnets import Tree


class Step(NamedTuple):
    action: Literal["leaf", "merge", "turn", "measure", "drop", "spill", "load"]
    key: int
    inputs: tuple[int, ...] = ()


def upward(tree: Tree, top: int, keep: int, spill: bool = False) -> Iterator[Step]:
    """Postorder. Arrays more than `keep` levels below `top` are dropped, or spilled, once merged."""
    pending = [(top, 0, False)]
    while pending:
        node, depth, ready = pending.pop()
        if node not in tree.children:
            yield Step("leaf", node)
        elif not ready:
            pending += [(node, depth, True), *((child, depth + 1, False) for child in tree.children[node][::-1])]
        else:
            yield Step("merge", node, tree.children[node])
            if depth >= keep:
                yield from (Step("spill" if spill else "drop", child) for child in tree.children[node])


def both_passes(tree: Tree, keep: int, spill: bool) -> Iterator[Step]:
    """Up to G, then down with each node's complement: its parent's complement merged with its sibling."""
    yield from upward(tree, tree.root, keep, spill)
    yield Step("turn", ~tree.root, (tree.root,))
    pending = [(tree.root, keep)]
    while pending:
        node, kept_below = pending.pop()
        if node not in tree.children:
            yield from (Step("measure", node, (node, ~node)), Step("drop", node), Step("drop", ~node))
            continue
        left, right = tree.children[node]
        if not kept_below:
            for child in (left, right):
                yield from [Step("load", child)] if spill else upward(tree, child, keep - 1)
            kept_below = 1 if spill else keep
        yield from (Step("merge", ~left, (~node, right)), Step("merge", ~right, (~node, left)), Step("drop", ~node))
        yield from (Step("drop", child) for child in (left, right) if child in tree.children)
        # A leaf goes first, since that frees its two arrays at once.
        pending += [(child, kept_below - 1) for child in sorted((left, right), reverse=True)]
