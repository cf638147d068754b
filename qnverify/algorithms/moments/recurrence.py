"""One step of the method of moments: raise the exponent a_g of one form g by one.

G(N) is the coefficient of x^N in exp(Z.x) / prod_k l_k^m_k, where l_k = 1 - L_k.x. The forms are the x_r and the l_k.
For exponents a, the state has for each basis B the coefficient V[B] of 1/(x_1 ... x_R) in
exp(Z.x) prod_h h^-e_h, with e = a + 1_B.
It starts at a = (0, m) with V[X] = 1, and at a = (N, m) it has V[X] = G(N). With n = a_g + 1:

    1. where g(B) is not 0:       new[B] = (old[B] - sum_j mu[g, j] old[B - j + g]) / g(B)
    2. where g is in B:         n new[B] = zeta[g] old[B] - sum_h a_h mu[h, g] new[B - g + h]
    3. at every other basis:      new[B] = sum_j mu[g, j] new[B - j + g]

Each mu is a quotient of two bases' determinants. We hold V[B] times |det B|, which leaves of mu only its sign.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from qnverify.algorithms.moments.geometry import Basis
from qnverify.algorithms.moments.local_systems import local_solution
from qnverify.arithmetic.steps import Row, Rows, Stage, Step, objects


class Raising:
    """The step for the form g, on the bases that contain the `idle` chains' forms. The others are still zero."""

    def __init__(self, bases: Mapping[int, Basis], g: int, idle: int, weighed: Sequence[bool]) -> None:
        cell = {members: at for at, members in enumerate(bases) if members & idle == idle}
        first, second, third = list[Row](), list[Row](), list[Row]()
        self._couplings: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        """At each vertex, rule 3 put into rule 2: (row, column, sign, h) for each term of the matrix K."""
        for members, at in cell.items():
            basis = bases[members]
            if g in basis.others:
                exchanges = [(cell[other], sign) for other, sign in basis.entering(g) if other in cell]
                if value := basis.others[g][-1]:
                    first.append(Row(at, [(at, 1, 0), *[(other, -sign, 0) for other, sign in exchanges]], 1 / value))
                else:
                    third.append(Row(at, [(other, sign, 0) for other, sign in exchanges]))
                continue
            first.append(Row(at, [(at, 1, 0)], basis.zeta[basis.forms.index(g)]))
            terms = [(at, 1, 0)]
            for h, other, sign in basis.leaving(g):
                if basis.others[h][-1]:
                    terms.append((cell[other], -sign, (h + 1) * weighed[h]))
                else:
                    back = bases[other].entering(g)
                    self._couplings[basis.vertex] += [(at, cell[b], sign * s, h) for b, s in back if b in cell]
            second.append(Row(at, terms))
        coupled = {at for terms in self._couplings.values() for term in terms for at in term[:2]}
        parts = first, [r for r in second if r.target not in coupled], [r for r in second if r.target in coupled], third
        self._rows = [Rows(rows) if rows else None for rows in parts]
        self._local = cache(lambda exponents: local_solution(self._couplings.values(), exponents))
        self._g = g

    def step(self, exponents: Sequence[int]) -> Step:
        """The exponent of g itself does not matter, since the step is taken for a count n."""
        (first, alone, coupled, third), weights = self._rows, objects(exponents)
        others = (*exponents[: self._g], 0, *exponents[self._g + 1 :])
        stages = [first and Stage(first), alone and Stage(alone, weights, by_count=True)]
        stages += [Stage(coupled, weights), self._local(others)] if coupled else []
        return [stage for stage in (*stages, third and Stage(third)) if stage]
