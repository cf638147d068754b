"""Whether what `solve` would print for a run is the numbers that were graded."""

from fractions import Fraction
from typing import Any

from oracles import printing
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.decimals import number_writer
from qnverify.model.solution import EXACT_DIGITS, Solution
from qnverify.running.errors import quoted


def misprint(solution: Solution, arithmetic: Arithmetic[Any]) -> str | None:
    """The first number that is printed wrongly, in words, or `None`.

    An arithmetic with a `text` of its own, such as NumPy's for floats, promises no set of digits.
    """
    is_exact = solution.arithmetic == "exact"
    if not is_exact and type(arithmetic).text is not Arithmetic.text:
        return None
    digits = EXACT_DIGITS if is_exact else arithmetic.written_digits
    in_table = number_writer(solution, None)
    for measure, number in solution.items():
        value = arithmetic.value(number)
        if not isinstance(value, Fraction):
            continue
        if is_exact and not printing.is_exactly(solution.text(number), value):
            return f"{measure} is written as {quoted(solution.text(number))}, which it is not"
        text = in_table(number)
        if not printing.is_rounding_of(text, value, digits, arithmetic.radius(number)):
            return f"{measure} is printed as {quoted(text)}, which does not have {digits} digits"
    return None
