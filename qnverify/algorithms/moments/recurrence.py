"""One step of the method of moments: raise the exponent a_g of one form g by one.

G(N) is the coefficient of x^N in exp(Z.x) / prod_k l_k^m_k, where l_k = 1 - L_k.x. The forms are
the x_r and the l_k. For exponents a, the state has for each basis B the coefficient V[B] of
1/(x_1 ... x_R) in exp(Z.x) prod_h h^-e_h, with e = a + 1_B. It starts at a = (0, m) with V[X] = 1,
and at a = (N, m) it has V[X] = G(N). With n = a_g + 1:

    1. where g(B) is not 0:       new[B] = (old[B] - sum_j mu[g, j] old[B - j + g]) / g(B)
    2. where g is in B:         n new[B] = zeta[g] old[B] - sum_h a_h mu[h, g] new[B - g + h]
    3. at every other basis:      new[B] = sum_j mu[g, j] new[B - j + g]

Each mu is a quotient of two bases' determinants. We hold V[B] times |det B|, which leaves of mu
only its sign.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from qnverify.algorithms.moments.geometry import Basis
from qnverify.algorithms.moments.local_systems import Coupling, local_solution
from qnverify.algorithms.moments.stepping.steps import Row, Rows, Stage, Step, objects


class Raising:
    """The step for the form g, on the bases that contain the `idle` chains' forms.

    The other cells are still zero. `weighed` says for each form whether a_h can be other than one.
    """

    def __init__(
        self,
        bases: Mapping[int, Basis],
        g: int,
        idle: int,
        weighed: Sequence[bool],
    ) -> None:
        self._bases = bases
        self._g = g
        self._weighed = weighed
        self._cell = {members: at for at, members in enumerate(bases) if members & idle == idle}
        self._couplings: dict[int, list[Coupling]] = defaultdict(list)
        """At each vertex, the terms that come of putting rule 3 into rule 2."""
        first = []
        second = []
        third = []
        for members, at in self._cell.items():
            basis = bases[members]
            if g in basis.forms:
                # Rule 2 begins with zeta[g] old[B], while the old values are still there.
                first.append(Row(at, [(at, 1, 0)], basis.zeta[basis.forms.index(g)]))
                second.append(self._rule_2(basis, at))
            elif basis.value_of(g):
                first.append(self._rule_1(basis, at))
            else:
                third.append(Row(at, [(cell, sign, 0) for cell, sign in self._exchanges(basis)]))
        couplings = [coupling for terms in self._couplings.values() for coupling in terms]
        coupled = {cell for coupling in couplings for cell in (coupling.row, coupling.column)}
        self._first = _rows(first)
        self._alone = _rows([row for row in second if row.target not in coupled])
        self._coupled = _rows([row for row in second if row.target in coupled])
        self._third = _rows(third)
        self._local = cache(lambda exponents: local_solution(self._couplings.values(), exponents))

    def step(self, exponents: Sequence[int]) -> Step:
        """The step's stages at these exponents.

        The exponent of g itself does not matter, since the step is taken for a count n.
        """
        weights = objects(exponents)
        stages = []
        if self._first:
            stages.append(Stage(self._first))
        if self._alone:
            stages.append(Stage(self._alone, weights, by_count=True))
        if self._coupled:
            others = (*exponents[: self._g], 0, *exponents[self._g + 1 :])
            stages += [Stage(self._coupled, weights), self._local(others)]
        if self._third:
            stages.append(Stage(self._third))
        return stages

    def _exchanges(self, basis: Basis) -> list[tuple[int, int]]:
        """The cell of each B - j + g, with the sign of mu[g, j]."""
        entering = basis.entering(self._g)
        return [(self._cell[members], sign) for members, sign in entering if members in self._cell]

    def _rule_1(self, basis: Basis, at: int) -> Row:
        terms = [(at, 1, 0), *((cell, -sign, 0) for cell, sign in self._exchanges(basis))]
        return Row(at, terms, 1 / basis.value_of(self._g))

    def _rule_2(self, basis: Basis, at: int) -> Row:
        """The terms that rule 1 has made ready. Those that wait for rule 3 become couplings."""
        terms = [(at, 1, 0)]
        for h, members, sign in basis.leaving(self._g):
            if basis.value_of(h):
                terms.append((self._cell[members], -sign, h + 1 if self._weighed[h] else 0))
                continue
            for cell, other_sign in self._exchanges(self._bases[members]):
                self._couplings[basis.vertex].append(Coupling(at, cell, sign * other_sign, h))
        return Row(at, terms)


def _rows(rows: Sequence[Row]) -> Rows | None:
    return Rows(rows) if rows else None
