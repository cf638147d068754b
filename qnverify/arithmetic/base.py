"""The protocol that every arithmetic follows."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any, Generic, NamedTuple

import gmpy2
import numpy

from qnverify.arithmetic.arrays import Arrays, N
from qnverify.model.numbers import Real, decimal_text, to_fraction, to_mpq
from qnverify.model.parts import Parameter, numeric
from qnverify.running import timings
from qnverify.running.errors import UnsupportedError


class WideFloat(NamedTuple):
    """significand * 2^exponent, which has been rounded so many times, or `None` if unknown."""

    significand: float
    exponent: int
    roundings: int | None


class Arithmetic(ABC, Generic[N]):
    """A kind of number, in which the algorithms can run.

    To add your own, subclass it and give `name`, `convert` and `value`, and `precision` if it
    rounds. Its elements need `+`, `-`, `*` and `/`. The methods `context`, `export`, `text` and
    `exp` have defaults, and may be overridden. No other member is public.

    Attributes
    ----------
    name
        What reports and messages call it.
    precision
        Bits in the significand, or `None` if nothing is ever rounded. It sets the tolerance.
    seconds_per_operation
        For the planner: the time of one multiplication and one addition inside an array operation.
    bytes_per_number
        For the planner: the memory that one element takes.

    Examples
    --------
    >>> import qnverify
    >>> class Fractions(qnverify.Arithmetic):
    ...     name = "fractions"
    ...
    ...     def convert(self, value):
    ...         return value
    ...
    ...     def value(self, number):
    ...         return number
    >>> qnverify.solve("example:four-centres", "mva", Fractions()).normalizing_constant
    Fraction(1791, 64)
    """

    name: str
    precision: float | None = None
    seconds_per_operation = timings.ANY_OPERATION
    bytes_per_number = 120.0

    @abstractmethod
    def convert(self, value: Fraction) -> N:
        """Make an element from an exact number.

        Parameters
        ----------
        value
            A number of the model, such as a demand, or a count.

        Returns
        -------
        element
            The element nearest to `value`.
        """

    @abstractmethod
    def value(self, number: N) -> Real:
        """Find the exact value of an element.

        Parameters
        ----------
        number
            An element, or what `export` made of one.

        Returns
        -------
        Fraction or float
            A `float` only for an infinity or NaN.
        """

    def context(self) -> AbstractContextManager[Any]:
        """A context manager that is entered around each computation, as to set a precision.

        By default it silences NumPy's warnings, since overflow and NaN are results to show.
        """
        return numpy.errstate(all="ignore")

    def export(self, number: N) -> Any:
        """Turn an element into what a `Solution` holds.

        Parameters
        ----------
        number
            An element.

        Returns
        -------
        object
            Anything that `value` and `text` take. By default, the element itself.
        """
        return number

    def text(self, number: Any) -> str:
        """Write a number as a result file holds it.

        Parameters
        ----------
        number
            What `export` made of an element.

        Returns
        -------
        str
            By default a decimal, with enough digits for `precision` bits, or for 53 without one.
        """
        return decimal_text(self.value(number), self.written_digits)

    def exp(self, number: N) -> N:
        """Raise e to a power. Service levels, a delay with open load, and `inversion` need it.

        Parameters
        ----------
        number
            The power, as an element.

        Returns
        -------
        element
            e to the power `number`.

        Raises
        ------
        UnsupportedError
            Unless a subclass overrides it.
        """
        raise UnsupportedError(f"{self.name} has no exponential")

    # The rest is declared by the built-in arithmetics, and is not public.

    dtype: Any = object
    """NumPy's type for an array of elements."""
    is_rational = False
    """Whether the elements are GMP's rationals, so that kernels may run on integers or residues."""
    holds_symbols = False
    """Whether an element may be a formula in the model's symbols."""
    proved_digits: int | None = None
    """For balls, the digits that every result must have proved."""
    has_wide_floats = False
    """Whether a kernel may run on `WideArrays` in place of its elements."""
    torus_words: tuple[int, ...] = (0,)
    """The values of `Torus.words` that its `torus_sums` takes."""

    @property
    def written_digits(self) -> int:
        """The significant digits of the default `text`."""
        bits = self.precision or 53
        return math.ceil(bits * math.log10(2)) + 1

    def radius(self, number: N) -> Fraction:
        """The radius of a ball. Any other element has none."""
        return Fraction(0)

    def is_tight(self, number: N, spare_digits: int = 3) -> bool:
        """Whether a ball has its proved digits. Any other element has none to prove."""
        return True

    def refined(self) -> "Arithmetic[N]":
        """For balls, the same arithmetic at twice the working precision."""
        return self

    def with_bits(self, least: int) -> "Arithmetic[N]":
        """For balls, the same arithmetic with at least this working precision."""
        return self

    def to_wide(self, number: N) -> WideFloat:
        """An element as `WideArrays` holds it, where the arithmetic `has_wide_floats`."""
        raise NotImplementedError

    def from_wide(self, number: WideFloat) -> N:
        """The way back."""
        raise NotImplementedError

    def rotation(self, angle: N, turns: Fraction) -> tuple[N, N]:
        """The cosine and the sine of angle + 2 pi turns, each rounded once."""
        value = self.value(angle)
        if isinstance(value, float):
            return angle, angle
        bits = math.ceil((self.precision or 53) + 20 + int(abs(value)).bit_length())
        with gmpy2.context(precision=bits):
            sine, cosine = gmpy2.sin_cos(to_mpq(value) + 2 * gmpy2.const_pi() * to_mpq(turns))
        return self.convert(to_fraction(gmpy2.mpq(cosine))), self.convert(
            to_fraction(gmpy2.mpq(sine))
        )

    @property
    def working_bits(self) -> float:
        """The precision to which an infinite sum is taken. Without rounding, none can be."""
        return (self.precision or 0) + 4

    @property
    def holds_irrationals(self) -> bool:
        """Whether it has an exponential, and with it numbers that are not rational."""
        return type(self).exp is not Arithmetic.exp

    def parameter(self, *factors: Parameter) -> N:
        """A product of the model's parameters, rounded once."""
        first, *others = map(numeric, factors)
        return self.convert(math.prod(others, start=first))

    def integer(self, value: int) -> N:
        """The element nearest to a whole number."""
        return self.convert(Fraction(value))

    def primitives(self, *, divides: bool = True) -> Arrays[N]:
        """The operations on arrays that a kernel computes with.

        A kernel that divides only by plain numbers, and never by its own results, says
        `divides=False` and may get faster ones.
        """
        return Arrays(self)
