"""The measures by the method of moments, from the constants at each N - d near N.

The walk takes every queue as one of fixed rate, at its last rate mu. A load-dependent station has
the series H(y) = p(y) / (1 - y / mu), so its polynomial p is applied afterwards (see `near`). With
G_rest for the network without a queue,

    X_r = G(N - 1_r) / G(N)
    Q_r = D_r [H' G_rest](N - 1_r) / G(N)
    H'  = p' / (1 - y / mu) + p / (mu (1 - y / mu)^2)

The second term of H' G_rest is the whole network with one more copy of the queue, over mu.
"""

from collections import Counter
from functools import reduce
from typing import Any, Generic

import gmpy2

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import Job, Options, leave_one_out
from qnverify.algorithms.moments.costs import MomentsPlan
from qnverify.algorithms.moments.distributions import delay_distribution, queue_distribution
from qnverify.algorithms.moments.near import Near
from qnverify.algorithms.moments.walk import Walk
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Cancellation, Traits
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import UnsupportedError


class Moments(Job):
    """The method of moments.

    Its work grows only linearly with the populations, but its floats soon lose every digit.
    """

    traits = Traits(cancellation=Cancellation.SEVERE, reads_rationals=True, has_long_cells=True)

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc("moments")
        if options.has_symbols:
            raise UnsupportedError(
                "moments picks its bases from the demands' values, so it cannot take symbols",
            )
        self.plan = MomentsPlan(shape, reordered=options.reordered)
        # With one chain the steps only add, and so does p, unless some rate is above the last.
        has_only_servers = all(shape.centres[at].by_servers for at in shape.where("dependent"))
        if len(shape.populations) == 1 and has_only_servers and not self.plan.inverted:
            self.refine(cancellation=Cancellation.HARMLESS)

    def cost(self) -> Cost:
        return self.plan.cost()

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        exact: Problem[Any] = problem.rational or problem
        tables = _Tables(exact, self.plan, arrays)
        near = tables.near
        dependent = self.shape.where("dependent")
        whole = reduce(near.times, dependent, tables.constants)
        # Column 0 of a table is G, and column 1 + f is G with one more copy of the form f.
        without = dict(leave_one_out(tables.constants[:, :1], dependent, near.times))
        queues = {}
        arrivals = {}
        for index in self.shape.where("fixed", "dependent"):
            slope = whole[:, 1 + tables.form_of[index]]  # H' G_rest
            if index in without:
                slope = slope * arrays.rationals([1 / exact.rates[index][-1]])
                slope = slope + near.times_derivative(without[index], index)[:, 0]
            demands = arrays.rationals(list(exact.demands[index].values()))
            queues[index] = slope[near.without_one(self.shape.centres[index].chains)] * demands
            arrivals[index] = slope[near.full]
        distributions = self._distributions(exact, tables, arrays)
        centres = {
            index: CentreSums(queues.get(index), distributions.get(index), arrivals.get(index))
            for index in tables.form_of
        }
        return Sums(whole[near.full, 0], whole[near.without_one(self.shape.chains), 0], centres)

    def _distributions(
        self,
        exact: Problem[Any],
        tables: "_Tables[N]",
        arrays: Arrays[N],
    ) -> dict[int, Array[N]]:
        """The weights of each wanted distribution, by centre. Equal centres share theirs."""
        known: dict[tuple[Any, ...], Array[N]] = {}
        distributions = {}
        for index in self.plan.inverted:
            centre = self.shape.centres[index]
            form = tables.form_of[index]
            key = (form, exact.rates[index], centre.kind)
            if key not in known:
                others = [other for other in self.shape.where("dependent") if other != index]
                table = reduce(tables.near.times, others, tables.with_copies[form])
                constants = table[tables.near.full][0]
                length = centre.customers + 1
                if centre.is_queue:
                    known[key] = queue_distribution(constants[:length], exact.rates[index], arrays)
                else:
                    known[key] = delay_distribution(constants[1 : length + 1], arrays)
            distributions[index] = known[key]
        return distributions


class _Tables(Generic[N]):
    """What the walk finds, with a row for each N - d, before any polynomial is applied.

    Attributes
    ----------
    form_of
        By centre. Equal queues are one form. A delay whose distribution is wanted is a form too,
        with no copies.
    constants
        G, and then a column for each form: G with one more copy of it.
    with_copies
        For each form whose distribution is wanted, G with 0, 1, 2, ... more copies.
    """

    def __init__(self, exact: Problem[Any], plan: MomentsPlan, arrays: Arrays[N]) -> None:
        shape = exact.shape
        queues = shape.where("fixed", "dependent")
        forms: dict[tuple[Any, ...], int] = {}
        self.form_of = {
            index: forms.setdefault(_at_last_rate(exact, index), len(forms))
            for index in [*queues, *plan.inverted]
        }
        copies = Counter(self.form_of[index] for index in queues)
        thinking = exact.pooled(shape.where("delay"))
        walk = Walk(
            queues=list(forms),
            copies=[copies[form] for form in forms.values()],
            think_times=[thinking.get(chain, 0) for chain in shape.chains],
            arrays=arrays,
        )
        most_copies: dict[int, int] = {}
        for index in plan.inverted:
            form = self.form_of[index]
            most_copies[form] = max(most_copies.get(form, 0), shape.centres[index].customers + 1)

        columns = [[0], *map(walk.with_copy, forms.values())]
        shortfalls = []
        constants = []
        with_copies: dict[int, list[Array[N]]] = {form: [] for form in most_copies}
        for position in walk.near_end(shape.populations, plan.order, plan.reach):
            shortfall = tuple(shape.populations[r] - position.exponents[r] for r in shape.chains)
            shortfalls.append(shortfall)
            row = [arrays.total(position.state[cells]) for cells in columns]
            constants.append(arrays.concatenate(row)[None])
            for form, most in most_copies.items():
                # The farthest rows serve only the means, which are read at N - 1_r.
                if sum(shortfall) < plan.reach:
                    with_copies[form].append(walk.with_copies(position, form, most)[None])
                else:
                    with_copies[form].append(arrays.constant(0, 1, most + 1))
        self.near = Near(exact, shortfalls, arrays)
        self.constants = arrays.concatenate(constants)
        self.with_copies = {form: arrays.concatenate(rows) for form, rows in with_copies.items()}


def _at_last_rate(exact: Problem[Any], index: int) -> tuple[Any, ...]:
    """L_k: each chain's demand at a centre, over the centre's last rate."""
    rate = exact.rates[index][-1] if exact.rates[index] else 1
    return tuple(exact.demands[index].get(r, gmpy2.mpq(0)) / rate for r in exact.shape.chains)
