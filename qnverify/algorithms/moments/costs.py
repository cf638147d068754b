"""The order in which the method of moments takes the chains, and what it costs."""

import math

from qnverify.algorithms.costs import SATURATION, Cost, capped_comb, capped_product
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.steps import splitting_seconds, stepping_seconds


class MomentsPlan:
    def __init__(self, shape: Shape, reordered: bool) -> None:
        self._shape, centres = shape, shape.centres
        self.order = sorted(range(len(shape.populations)), key=lambda chain: -shape.populations[chain])
        """The largest population goes first, while few bases are in play."""
        if reordered:
            self.order[-2:] = self.order[-2:][::-1]
        self._degrees = [centres[index].depth - 1 for index in shape.where("dependent")]
        self.reach = min(1 + sum(self._degrees), shape.customers + 1)
        """How many customers short of N the states are needed."""
        # Open chains need only a mean over the distribution, unless a rate beyond the population enters it.
        self.inverted = [
            index
            for index, centre in enumerate(centres)
            if centre.distribution and (shape.distributions or centre.depth == centre.customers)
        ]
        """The centres whose distributions are found."""
        wanted = [*shape.where("fixed", "dependent"), *self.inverted]
        self._forms = list({centres[index].likeness: centres[index] for index in wanted}.values())

    def _bases(self, chains: list[int]) -> tuple[int, int]:
        """At most how many there are while these chains have customers, and the operations of a step on them."""
        visited = [count for centre in self._forms if (count := len(set(centre.chains).intersection(chains)))]
        visits = (1 + sum(chain in centre.chains for centre in self._forms) for chain in chains)
        forms, count = len(visited), len(chains)
        bases = min(capped_comb(forms + count, count), capped_product(visits), capped_product(1 + v for v in visited))
        return bases, bases * (2 + math.ceil(2 * sum(visited) / (forms + count)))

    def _heaviness(self, chains: int) -> float:
        """A step multiplies and divides by determinants, which are as long as the demands in them together."""
        length = (self._shape.whole_bits / self._shape.customers - math.log2(self._shape.customers) + 1.4) / 64
        return max(1.0, 0.6 * length * min(chains + 1, len(self._forms)))

    def _near(self, chains: list[int], reach: int) -> int:
        """How many d have |d| <= reach."""
        box = capped_product(min(self._shape.populations[chain], reach) + 1 for chain in chains)
        return min(box, capped_comb(reach + len(chains), len(chains)))

    def cost(self) -> Cost:
        shape, order, reach = self._shape, self.order, self.reach
        if len(order) * len(self._forms) > 2000 and min(len(order), len(self._forms)) > 10:
            return Cost(SATURATION, cells=SATURATION, integer_seconds=SATURATION)
        (bases, operations), bits = self._bases(order), shape.whole_bits
        each, seconds, products, done = bits / shape.customers, 0.0, 0, 0
        for position, chain in enumerate(order if len(order) < 100 else ()):
            count, (size, terms) = max(shape.populations[chain] - reach, 0), self._bases(order[: position + 1])
            plain = stepping_seconds(count, terms, each * (done + count * 0.7) * self._heaviness(position + 1))
            # After the first chain, the matrices' common denominator has a factor for each basis.
            growth = each * (1 + position * size / 2)
            seconds += min(plain, splitting_seconds(count, size, each * done, growth) if size <= 40 else plain)
            products, done = products + count * terms // 2, done + count
        # A chain's last steps are taken once for each way in which the chains before it fall short.
        forks = [self._near(order[:position], reach) for position in range(min(len(order), 100))]
        steps = sum(fork * min(shape.populations[chain], reach) for fork, chain in zip(forks, order, strict=False))
        near, lengths = self._near(order, reach), [form.customers + 1 for form in self._forms if self.inverted]
        copies = self._near(order, reach - 1) * sum(lengths)
        passes = (sum(self._degrees) * (len(order) + 1), len(self._forms) + 2 + len(self._degrees).bit_length())
        polynomials = near * passes[0] * (passes[1] + sum(lengths))
        inversions = sum(length**2 for length in lengths)
        setup = bases * (
            (len(order) + 1) * (len(self._forms) + 1) + 12 * (len(order) + bool(lengths) * len(self._forms))
        )
        calls = (
            setup // 3 + 3 * operations * (len(order) + 1) // 2 + 40 * (near + copies + sum(lengths)) + 30 * passes[0]
        )
        calls += (steps + copies) * bases // 3 + 15 * near * len(self._forms) + 300
        seconds += stepping_seconds(steps + copies, operations, bits * self._heaviness(len(order)))
        seconds += stepping_seconds(
            1, 4 * polynomials + 2 * inversions, (shape.bits + shape.spare_bits / 2) * shape.coefficient_words**0.5
        )
        seconds += 1e-6 * calls * shape.coefficient_words
        return Cost(
            multiplications=products + (steps + copies) * operations // 2 + polynomials + inversions,
            calls=calls,
            level_calls=12 * (done + steps + copies),
            cells=bases * (3 + min(reach, 1000) * len(order))
            + operations
            + 4 * near * (1 + len(self._forms) + sum(lengths)),
            index_bytes=130 * bases * (len(order) + 1) * (len(self._forms) + 1) + 200 * operations * (len(order) + 1),
            integer_seconds=min(seconds, SATURATION),
            # With one chain and few queues, balls take a step in one small product.
            ball_seconds=(1e-6 + 3e-8 * bases) * done + 4e-7 * polynomials + 2e-5 * steps + 1e-6 * calls
            if len(order) == 1 and bases <= 60
            else 0,
        )
