"""The protocol that every arithmetic follows."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any, Generic

import numpy

from qnverify.arithmetic.arrays import Arrays, N
from qnverify.model.numbers import Real, decimal_text
from qnverify.model.parts import Parameter, numeric
from qnverify.running import timings
from qnverify.running.errors import UnsupportedError


class Arithmetic(ABC, Generic[N]):
    """A kind of number. A new one gives `name`, `precision`, `convert` and `value`; the rest follows.

    >>> class Fractions(Arithmetic):
    ...     name = "fractions"
    ...     def convert(self, value): return value
    ...     def value(self, number): return number
    >>> import qnverify
    >>> qnverify.solve(qnverify.load("example:four-centres"), "mva", Fractions()).normalizing_constant
    Fraction(1791, 64)
    """

    name: str
    precision: float | None = None
    """Bits in the significand, or `None` if nothing is ever rounded."""
    seconds_per_operation = timings.ANY_OPERATION
    """Of one multiplication and one addition inside an array operation; the planner's guide."""
    bytes_per_number = 120.0

    @abstractmethod
    def convert(self, value: Fraction) -> N:
        """The element nearest to `value`."""

    @abstractmethod
    def value(self, number: N) -> Real:
        """The exact value of an element or of an exported one; a float for an infinity or NaN."""

    def context(self) -> AbstractContextManager[Any]:
        """Entered around each computation. Overflow and NaN are results to show, so NumPy need not warn of them."""
        return numpy.errstate(all="ignore")

    def export(self, number: N) -> Any:
        """The element as a solution holds it."""
        return number

    def text(self, number: Any) -> str:
        """An exported element as a result file holds it."""
        return decimal_text(
            self.value(number), math.ceil((self.precision or 53) * math.log10(2)) + 1
        )

    def exp(self, number: N) -> N:
        """e to the power `number`. Only the distribution of a delay with open load needs it."""
        raise UnsupportedError(
            f"the probabilities at a delay with open load are irrational, and {self.name} cannot hold them; "
            "use --arithmetic ball:D (such as ball:30), or leave out --distributions"
        )

    # The rest is declared by the built-in arithmetics, and is not public.

    dtype: Any = object
    is_rational = False
    """Whether the elements are GMP's rationals, so that a kernel may run on integers or residues."""
    holds_symbols = False
    proved_digits: int | None = None
    """For balls, the digits that every result must have proved."""

    def radius(self, number: N) -> Fraction:
        return Fraction(0)

    def refined_for(self, numbers: list[N]) -> "Arithmetic[N] | None":
        """The same with more precision, if some of `numbers` lack their proved digits."""
        return None

    def parameter(self, *factors: Parameter) -> N:
        """A product of the model's parameters, rounded once."""
        return self.convert(math.prod(map(numeric, factors[1:]), start=numeric(factors[0])))

    def integer(self, value: int) -> N:
        return self.convert(Fraction(value))

    def primitives(self, *, divides: bool = True) -> Arrays[N]:
        """The arrays for a kernel. One that `divides` only by the model's numbers may get faster ones."""
        return Arrays(self)
