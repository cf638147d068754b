"""The forms x_r and l_k = 1 - L_k.x, and every basis among them, in exact rationals."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy

from qnverify.running.budget import check_deadline


class Basis(NamedTuple):
    """R forms with independent normals. Forms 0 to R - 1 are the x_r, and the l_k follow.

    Attributes
    ----------
    members
        The forms, as a bit mask.
    others
        For each other form h: mu[h, j] for each j of `forms`, and then h(B).
    zeta
        The coordinates of the think times.
    """

    members: int
    forms: list[int]
    others: dict[int, list[Any]]
    zeta: list[Any]

    def value_of(self, other: int) -> Any:
        """h(B): the value of another form h at the vertex where the members vanish."""
        return self.others[other][-1]

    def entering(self, form: int) -> Iterator[tuple[int, int]]:
        """Each basis B - j + form, with the sign of mu[form, j]."""
        for member, coordinate in zip(self.forms, self.others[form], strict=False):
            if coordinate:
                yield _exchanged(self.members, member, form), _sign(coordinate)

    def leaving(self, form: int) -> Iterator[tuple[int, int, int]]:
        """Each h for which B - form + h is a basis, that basis, and the sign of mu[h, form]."""
        place = self.forms.index(form)
        for other, row in self.others.items():
            if row[place]:
                yield other, _exchanged(self.members, form, other), _sign(row[place])

    @property
    def vertex(self) -> int:
        """All the forms that vanish where the members do, as a bit mask."""
        return self.members | sum(1 << other for other in self.others if not self.value_of(other))


class _Tableau(NamedTuple):
    """As in the simplex method: a row for each of `others` and the think times, over `forms`."""

    members: int
    forms: list[int]
    others: list[int]
    table: Any

    def pivoted(self, row: int, column: int) -> "_Tableau":
        """The row is solved for the column's form, and that is put into the other rows."""
        table = self.table
        solved = table[row] / -table[row, column]
        solved[column] = 1 / table[row, column]
        result = table.copy()
        result[:, column] = 0
        result += table[:, column, None] * solved
        result[row] = solved
        forms = self.forms.copy()
        others = self.others.copy()
        forms[column], others[row] = others[row], forms[column]
        return _Tableau(_exchanged(self.members, others[row], forms[column]), forms, others, result)


def all_bases(queues: Sequence[Sequence[Any]], think_times: Sequence[Any]) -> dict[int, Basis]:
    """Every basis, by its members, with X = {x_1, ..., x_R} first.

    Exchanging an x_r for an l_k, again and again, reaches them all.
    """
    chains = len(think_times)
    rows = [[-demand for demand in queue] + [1] for queue in queues] + [[*think_times, 0]]
    start = _Tableau(
        members=2**chains - 1,
        forms=list(range(chains)),
        others=list(range(chains, chains + len(queues))),
        table=numpy.array([[gmpy2.mpq(entry) for entry in row] for row in rows], object),
    )
    pending = [start]
    seen = {start.members}
    bases = {}
    for tableau in pending:
        check_deadline()
        *coordinates, zeta = tableau.table.tolist()
        others = dict(zip(tableau.others, coordinates, strict=True))
        bases[tableau.members] = Basis(tableau.members, tableau.forms, others, zeta)
        entering = [(row, form) for row, form in enumerate(tableau.others) if form >= chains]
        leaving = [(column, form) for column, form in enumerate(tableau.forms) if form < chains]
        for row, new in entering:
            for column, old in leaving:
                members = _exchanged(tableau.members, old, new)
                if members not in seen and coordinates[row][column]:
                    seen.add(members)
                    pending.append(tableau.pivoted(row, column))
    return bases


def _exchanged(members: int, leaving: int, entering: int) -> int:
    return members ^ (1 << leaving | 1 << entering)


def _sign(number: Any) -> int:
    return 1 if number > 0 else -1
