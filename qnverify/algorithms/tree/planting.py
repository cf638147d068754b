"""Planters: each turns bare leaves into a whole tree, from shapes alone."""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import reduce
from itertools import islice

from qnverify.algorithms.costs import SATURATION
from qnverify.algorithms.job import Options
from qnverify.algorithms.tree.subnets import TooCostlyError, Tree
from qnverify.running import timings

_NEIGHBOURS = 12
"""The partners considered for each chain of a subnet.

The limit keeps planting linear when a chain visits everything.
"""
_ROTATION_PASSES = 8


class _Pool:
    """Subnets that wait for a partner, indexed by their chains.

    `weights` has the weight of each that still waits, in order of arrival.
    """

    def __init__(self, tree: Tree, nodes: Iterable[int]) -> None:
        self.tree = tree
        self.weights: dict[int, int] = {}
        self._holders: dict[int, dict[int, None]] = defaultdict(dict)
        """For each chain, the waiting subnets that cover it partially, as an ordered set."""
        # Two heaps of (key, node), in which a node may linger after it is taken.
        self._by_size: list[tuple[int, int]] = []
        self._by_weight: list[tuple[int, int]] = []
        for node in nodes:
            self.add(node)

    def add(self, node: int) -> None:
        """Let a subnet wait."""
        self.weights[node] = self.tree.weight(node)
        heapq.heappush(self._by_size, (len(self.tree.covered[node]), node))
        heapq.heappush(self._by_weight, (-self.weights[node], node))
        for chain in self.tree.covered[node]:
            self._holders[chain][node] = None

    def take(self, node: int) -> int:
        """Remove a subnet from those that wait, and return it."""
        del self.weights[node]
        for chain in self.tree.covered[node]:
            del self._holders[chain][node]
        return node

    def _first(self, heap: list[tuple[int, int]]) -> int:
        """The heap's first subnet that still waits."""
        while heap[0][1] not in self.weights:
            heapq.heappop(heap)
        return heap[0][1]

    def neighbours(self, node: int) -> list[int]:
        """Some of the waiting subnets that share a chain with this one."""
        chains = self.tree.covered[node]
        found = {other for chain in chains for other in islice(self._holders[chain], _NEIGHBOURS)}
        return sorted(found - {node})

    def merge_heaviest(self, chance: random.Random) -> int:
        """Section 3.4: merge the heaviest subnet with its cheapest partner, and return the parent.

        Ties go by weight, and then by lot.
        """
        chosen = self.take(self._first(self._by_weight))

        def rank(node: int) -> tuple[int, int, float]:
            return self.tree.pairing_cost(chosen, node), -self.weights[node], chance.random()

        # Among those that share no chain with it, the one with the fewest chains is cheapest.
        candidates = [*self.neighbours(chosen), self._first(self._by_size)]
        partner = min(candidates, key=rank)
        return self.tree.merge(chosen, self.take(partner))

    def nested_with(self, node: int) -> int | None:
        """A neighbour whose chains include the subnet's, or are included in them."""
        own = self.tree.covered[node].keys()
        for other in self.neighbours(node):
            theirs = self.tree.covered[other].keys()
            if own <= theirs or own >= theirs:
                return other
        return None


def sequential(leaves: Tree, options: Options) -> Tree:
    """Each station in turn joins all those before it (figure 2)."""
    tree = leaves.bare()
    reduce(tree.merge, range(len(tree.leaves)))
    return tree


def superset(leaves: Tree, options: Options) -> Tree:
    """Algorithm 1: merge a subnet into one whose chains include its own, or else the heaviest."""
    tree = leaves.bare()
    chance = random.Random(options.seed)
    pool = _Pool(tree, range(len(tree.leaves)))
    unchecked = list(pool.weights)
    while len(pool.weights) > 1:
        if unchecked:
            node = unchecked.pop()
        else:
            node = pool.merge_heaviest(chance)
            pool.add(node)
        if node not in pool.weights:
            continue
        partner = pool.nested_with(node)
        if partner is not None:
            parent = tree.merge(pool.take(node), pool.take(partner))
            pool.add(parent)
            unchecked.append(parent)
    return tree


def balanced(leaves: Tree, options: Options) -> Tree:
    """Algorithm 2: pair off one level at a time. An odd subnet waits for the next level."""
    tree = leaves.bare()
    chance = random.Random(options.seed)
    level = list(range(len(tree.leaves)))
    while len(level) > 1:
        pool = _Pool(tree, level)
        parents = [pool.merge_heaviest(chance) for _ in range(len(level) // 2)]
        level = parents + list(pool.weights)
    return tree


def _greedy(leaves: Tree, chance: random.Random, noise: float) -> Tree:
    """A tree that always takes the merger that shrinks the arrays most, give or take some noise."""
    tree = leaves.bare()
    pool = _Pool(tree, ())
    greed = chance.uniform(0.3, 1.0)
    sizes: list[int] = []
    offers: list[tuple[float, int, int]] = []

    def offer(node: int) -> None:
        """Score a new node's merger with each neighbour, and let it wait."""
        sizes.append(tree.cells(tree.covered[node]))
        for other in pool.neighbours(node):
            after = math.log(tree.cells(tree.joined(node, other)))
            before = math.log(sizes[node] + sizes[other])
            score = after - greed * before + noise * chance.random()
            heapq.heappush(offers, (score, other, node))
        pool.add(node)

    for node in range(len(tree.leaves)):
        offer(node)
    while offers:
        _, left, right = heapq.heappop(offers)
        if left in pool.weights and right in pool.weights:
            offer(tree.merge(pool.take(left), pool.take(right)))
    # The subnets that are left had no offer, and are merged in turn.
    reduce(tree.merge, list(pool.weights))
    return tree


class _Rotations:
    """A whole tree in which ((a, b), c) can be replaced by ((a, c), b).

    Attributes
    ----------
    children
        For each node that is not a leaf. A child may come to have a higher number than its parent.
    costs
        The multiplications of each such node's merger.
    """

    def __init__(self, tree: Tree) -> None:
        self._merge_cost = tree.merge_cost
        self._chains = [frozenset(covered) for covered in tree.covered]
        self.children = dict(tree.children)
        self.costs = {
            node: tree.merge_cost(self._chains[left], self._chains[right], self._chains[node])
            for node, (left, right) in self.children.items()
        }

    def improve(self, node: int) -> None:
        """Make the rotations at a node that lower the cost."""
        children = self.children
        left, right = children[node]
        for inner, c in ((left, right), (right, left)):
            if inner not in children:
                continue
            first, second = children[inner]
            for a, b in ((first, second), (second, first)):
                if children[node] not in ((inner, c), (c, inner)):
                    # An earlier rotation has changed the node.
                    break
                self._rotate_if_cheaper(node, inner, a, b, c)

    def _rotate_if_cheaper(self, node: int, inner: int, a: int, b: int, c: int) -> None:
        """With node = (inner, c) and inner = (a, b), try node = (inner, b) and inner = (a, c)."""
        chains = self._chains
        # A chain of a or c stays partially covered if it goes on to b, or beyond the node.
        joined = (chains[a] | chains[c]) & (chains[b] | chains[node])
        lower = self._merge_cost(chains[a], chains[c], joined)
        upper = self._merge_cost(joined, chains[b], chains[node])
        if lower + upper < self.costs[inner] + self.costs[node]:
            self.children[inner] = (a, c)
            self.children[node] = (inner, b)
            chains[inner] = joined
            self.costs[inner] = lower
            self.costs[node] = upper


def _rotated(tree: Tree) -> Tree:
    """A tree like this one, after passes of rotations until one gains nothing."""
    rotations = _Rotations(tree)
    for _ in range(_ROTATION_PASSES):
        before = sum(rotations.costs.values())
        for node in tree.children:
            rotations.improve(node)
        if sum(rotations.costs.values()) == before:
            break
    return _regrown(tree, rotations.children)


def _regrown(tree: Tree, children: dict[int, tuple[int, int]]) -> Tree:
    """A tree on the same leaves with these children, renumbered so that parents come last."""
    top_down = [tree.root]
    for node in top_down:
        top_down.extend(children.get(node, ()))
    result = tree.bare()
    renamed: dict[int, int] = {}
    for node in reversed(top_down):
        if node in children:
            left, right = children[node]
            renamed[node] = result.merge(renamed[left], renamed[right])
        else:
            renamed[node] = node
    return result


def search(leaves: Tree, options: Options) -> Tree:
    """The best of the planters above and of noisy greedy trees, each improved by rotations.

    Effort is counted and not timed, so that a seed always gives the same tree. It stays near a
    third of the job itself, and under a second if the job is beyond the limits.
    """
    best = sequential(leaves, options)
    if len(leaves.leaves) < 3 or len(set(map(frozenset, leaves.leaves))) == 1:
        # Every tree then costs the same.
        return best
    bare = leaves.bare()
    for planter in (superset, balanced):
        bare.ceiling = min(best.multiplications, SATURATION)
        with suppress(TooCostlyError):
            best = _cheaper(best, planter(bare, options))

    bare.ceiling = SATURATION
    chance = random.Random(options.seed)
    # Few leaves have few trees.
    most = min(_trial_seconds(best) * len(leaves.leaves) ** 3 / 8, options.search_seconds)
    spent = 0.0
    while spent + _trial_seconds(best) < min(_allowance(best, options), most):
        is_first = not spent
        spent += _trial_seconds(best)
        with suppress(TooCostlyError):
            if is_first:
                trial = best
            else:
                trial = _greedy(bare, chance, noise=chance.uniform(0.2, 1.5))
            best = _cheaper(best, _rotated(trial))
    return best


def _cheaper(best: Tree, rival: Tree) -> Tree:
    return rival if rival.multiplications < best.multiplications else best


def _trial_seconds(tree: Tree) -> float:
    """The estimated time to plant and rotate one more tree like this one.

    It grows with the chains at the leaves, and with those that the subnets carry.
    """
    at_leaves = sum(2 + len(chains) for chains in tree.leaves)
    return timings.planting_trial(at_leaves, sum(map(len, tree.covered)))


def _allowance(tree: Tree, options: Options) -> float:
    """The seconds of search that are worth spending, while this is the best tree."""
    job_seconds = timings.TREE_OPERATION * min(tree.multiplications, SATURATION)
    brief = min(job_seconds / 3, 0.6)
    if job_seconds < options.max_seconds and max(map(tree.cells, tree.covered)) < options.max_cells:
        # A long job that will really run repays a longer search.
        return max(brief, min(job_seconds / 20, 20))
    return brief


PLANTERS: dict[str, Callable[[Tree, Options], Tree]] = {
    "search": search,
    "sequential": sequential,
    "superset": superset,
    "balanced": balanced,
}
