"""The forms x_r and l_k = 1 - L_k.x, and every basis among them, in exact rationals."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy

from qnverify.running.budget import check_deadline


class Basis(NamedTuple):
    """R forms with independent normals. Forms 0 to R - 1 are the x_r, and the l_k follow."""

    members: int
    """As a bit mask."""
    forms: list[int]
    others: dict[int, list[Any]]
    """For each other form h: mu[h, j] for each j of `forms`, and then h(B), its value where those vanish."""
    zeta: list[Any]
    """The coordinates of the think times."""

    def entering(self, form: int) -> Iterator[tuple[int, int]]:
        """Each basis B - j + form, with the sign of mu[form, j]."""
        for member, coordinate in zip(self.forms, self.others[form], strict=False):
            if coordinate:
                yield self.members ^ (1 << member | 1 << form), 1 if coordinate > 0 else -1

    def leaving(self, form: int) -> Iterator[tuple[int, int, int]]:
        """Each h for which B - form + h is a basis, that basis, and the sign of mu[h, form]."""
        place = self.forms.index(form)
        for other, row in self.others.items():
            if row[place]:
                yield other, self.members ^ (1 << other | 1 << form), 1 if row[place] > 0 else -1

    @property
    def vertex(self) -> int:
        """The forms that vanish there."""
        return self.members | sum(1 << other for other, row in self.others.items() if not row[-1])


def all_bases(queues: Sequence[Sequence[Any]], think_times: Sequence[Any]) -> dict[int, Basis]:
    """By their members, with X = {x_1, ..., x_R} first. Exchanging an x_r for an l_k reaches them all."""
    chains = len(think_times)
    rows = [[-demand for demand in queue] + [1] for queue in queues] + [[*think_times, 0]]
    start = numpy.array([[gmpy2.mpq(entry) for entry in row] for row in rows], object)
    pending = [(2**chains - 1, list(range(chains)), list(range(chains, chains + len(queues))), start)]
    seen, bases = {pending[0][0]}, {}
    for members, forms, others, table in pending:
        check_deadline()
        *coordinates, zeta = table.tolist()
        bases[members] = Basis(members, forms, dict(zip(others, coordinates, strict=True)), zeta)
        leaving = [(j, form) for j, form in enumerate(forms) if form < chains]
        for i, other in enumerate(others):
            for j, form in leaving if other >= chains else ():
                if (exchanged := members ^ (1 << form | 1 << other)) not in seen and coordinates[i][j]:
                    seen.add(exchanged)
                    swapped = [*forms[:j], other, *forms[j + 1 :]], [*others[:i], form, *others[i + 1 :]]
                    pending.append((exchanged, *swapped, _pivoted(table, i, j)))
    return bases


def _pivoted(table: Any, i: int, j: int) -> Any:
    """Row i is solved for the form of column j, and that is put into the other rows."""
    solved = table[i] / -table[i, j]
    solved[j] = 1 / table[i, j]
    result = table.copy()
    result[:, j] = 0
    result += table[:, j, None] * solved
    result[i] = solved
    return result
