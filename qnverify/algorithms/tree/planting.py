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
"""Partners considered for each chain of a subnet. It keeps planting linear when a chain visits everything."""


class _Pool:
    """Subnets that wait for a partner, indexed by their chains."""

    def __init__(self, tree: Tree, nodes: Iterable[int]) -> None:
        self.tree = tree
        self.weights: dict[int, int] = {}
        self._holders: dict[int, dict[int, None]] = defaultdict(dict)
        self._by_size: list[tuple[int, int]] = []
        self._by_weight: list[tuple[int, int]] = []
        for node in nodes:
            self.add(node)

    def add(self, node: int) -> None:
        self.weights[node] = self.tree.weight(node)
        heapq.heappush(self._by_size, (len(self.tree.covered[node]), node))
        heapq.heappush(self._by_weight, (-self.weights[node], node))
        for chain in self.tree.covered[node]:
            self._holders[chain][node] = None

    def take(self, node: int) -> int:
        del self.weights[node]
        for chain in self.tree.covered[node]:
            del self._holders[chain][node]
        return node

    def _first(self, heap: list[tuple[int, int]]) -> int:
        while heap[0][1] not in self.weights:
            heapq.heappop(heap)
        return heap[0][1]

    def neighbours(self, node: int) -> list[int]:
        chains = self.tree.covered[node]
        found = {other for chain in chains for other in islice(self._holders[chain], _NEIGHBOURS)}
        return sorted(found - {node})

    def merge_heaviest(self, chance: random.Random) -> int:
        """Section 3.4: the heaviest subnet with its cheapest partner. Ties go by weight, then by lot."""
        chosen = self.take(self._first(self._by_weight))
        # Among those that share no chain with it, the one with the fewest chains is cheapest.
        candidates = [*self.neighbours(chosen), self._first(self._by_size)]
        partner = min(
            candidates,
            key=lambda node: (
                self.tree.pairing_cost(chosen, node),
                -self.weights[node],
                chance.random(),
            ),
        )
        return self.tree.merge(chosen, self.take(partner))


def sequential(leaves: Tree, options: Options) -> Tree:
    """Each station in turn joins all those before it (figure 2)."""
    tree = leaves.bare()
    reduce(tree.merge, range(len(tree.leaves)))
    return tree


def superset(leaves: Tree, options: Options) -> Tree:
    """Algorithm 1: merge a subnet into one whose chains include its own, or else the heaviest subnet."""
    tree, chance = leaves.bare(), random.Random(options.seed)
    pool = _Pool(tree, range(len(tree.leaves)))
    unchecked = list(pool.weights)
    while len(pool.weights) > 1:
        if not unchecked:
            unchecked.append(pool.merge_heaviest(chance))
            pool.add(unchecked[-1])
        node = unchecked.pop()
        own = tree.covered[node].keys()
        for other in pool.neighbours(node) if node in pool.weights else ():
            if own <= tree.covered[other].keys() or own >= tree.covered[other].keys():
                unchecked.append(tree.merge(pool.take(node), pool.take(other)))
                pool.add(unchecked[-1])
                break
    return tree


def balanced(leaves: Tree, options: Options) -> Tree:
    """Algorithm 2: pair off one level at a time. An odd subnet waits for the next level."""
    tree, chance = leaves.bare(), random.Random(options.seed)
    level = list(range(len(tree.leaves)))
    while len(level) > 1:
        pool = _Pool(tree, level)
        level = [pool.merge_heaviest(chance) for _ in range(len(level) // 2)] + list(pool.weights)
    return tree


def _greedy(leaves: Tree, chance: random.Random, noise: float) -> Tree:
    """Always the merger that shrinks the arrays most, give or take some noise."""
    tree = leaves.bare()
    pool, offers = _Pool(tree, ()), list[tuple[float, int, int]]()
    greed = chance.uniform(0.3, 1.0) if noise else 1.0
    sizes: list[int] = []

    def offer(node: int) -> None:
        sizes.append(tree.cells(tree.covered[node]))
        for other in pool.neighbours(node):
            score = math.log(tree.cells(tree.joined(node, other))) - greed * math.log(
                sizes[node] + sizes[other]
            )
            heapq.heappush(offers, (score + noise * chance.random(), other, node))
        pool.add(node)

    for node in range(len(tree.leaves)):
        offer(node)
    while offers:
        _, left, right = heapq.heappop(offers)
        if left in pool.weights and right in pool.weights:
            offer(tree.merge(pool.take(left), pool.take(right)))
    reduce(tree.merge, list(pool.weights))
    return tree


def _rotated(tree: Tree, passes: int = 8) -> Tree:
    """Replace ((a, b), c) by ((a, c), b) wherever that is cheaper."""
    children, cost = dict(tree.children), tree.merge_cost
    chains = [frozenset(covered) for covered in tree.covered]
    own = {
        node: cost(chains[left], chains[right], chains[node])
        for node, (left, right) in children.items()
    }
    for _ in range(passes):
        before = sum(own.values())
        for node in children:
            for inner, c in (children[node], children[node][::-1]):
                for a, b in (children[inner], children[inner][::-1]) if inner in children else ():
                    if children[node] not in ((inner, c), (c, inner)):
                        break
                    joined = (chains[a] | chains[c]) & (chains[b] | chains[node])
                    lower, upper = (
                        cost(chains[a], chains[c], joined),
                        cost(joined, chains[b], chains[node]),
                    )
                    if lower + upper < own[inner] + own[node]:
                        children[inner], children[node], chains[inner] = (a, c), (inner, b), joined
                        own[inner], own[node] = lower, upper
        if sum(own.values()) == before:
            break
    order = [tree.root]
    for node in order:
        order.extend(children.get(node, ()))
    result, renamed = tree.bare(), dict[int, int]()
    for node in reversed(order):
        renamed[node] = (
            result.merge(*(renamed[child] for child in children[node]))
            if node in children
            else node
        )
    return result


def search(leaves: Tree, options: Options) -> Tree:
    """The best of the planters above and of noisy greedy trees, each improved by rotations.

    Effort is counted and not timed, so that a seed always gives the same tree. It stays near a third of the
    job itself, and under a second if the job is beyond the limits.
    """
    best = sequential(leaves, options)
    if len(leaves.leaves) < 3 or len(set(map(frozenset, leaves.leaves))) == 1:
        # Every tree then costs the same.
        return best
    chance, bare = random.Random(options.seed), leaves.bare()
    for planter in (superset, balanced):
        bare.ceiling = min(best.multiplications, SATURATION)
        with suppress(TooCostlyError):
            best = min(best, planter(bare, options), key=_time)
    bare.ceiling, spent = SATURATION, 0.0
    # Few leaves have few trees.
    most = min(_trial_seconds(best) * len(leaves.leaves) ** 3 / 8, options.search_seconds)
    while spent + _trial_seconds(best) < min(_allowance(best, options), most):
        is_first, spent = not spent, spent + _trial_seconds(best)
        with suppress(TooCostlyError):
            best = min(
                best,
                _rotated(best if is_first else _greedy(bare, chance, chance.uniform(0.2, 1.5))),
                key=_time,
            )
    return best


def _trial_seconds(tree: Tree) -> float:
    """A trial's work grows with the chains at the leaves, and with those that the subnets carry."""
    at_leaves = sum(2 + len(chains) for chains in tree.leaves)
    return timings.planting_trial(at_leaves, sum(map(len, tree.covered)))


def _time(tree: Tree) -> int:
    return tree.multiplications


def _allowance(tree: Tree, options: Options) -> float:
    job_seconds = timings.TREE_OPERATION * min(tree.multiplications, SATURATION)
    fits = (
        job_seconds < options.max_seconds and max(map(tree.cells, tree.covered)) < options.max_cells
    )
    return max(min(job_seconds / 3, 0.6), min(job_seconds / 20, 20) * fits)


PLANTERS: dict[str, Callable[[Tree, Options], Tree]] = {
    "search": search,
    "sequential": sequential,
    "superset": superset,
    "balanced": balanced,
}
