"""The numbers in a JMVA file, and the variables that LQNS writes in place of some of them."""

from dataclasses import dataclass, field
from fractions import Fraction

from qnverify.model.numbers import nearest_float, read_number
from qnverify.model.reading import MAX_LIST
from qnverify.running.errors import InputError, quoted


@dataclass
class Variables:
    """The variables, such as `$N`, that stand for the parameters which sweeps set."""

    values: dict[str, Fraction] = field(default_factory=dict)
    demands: set[str] = field(default_factory=set)
    """Those that stand in place of a service time, but whose value is that of all the visits."""


def read_values(
    text: str | None, place: str, variables: Variables, exact: str | None = None
) -> list[Fraction]:
    """The numbers of a list with `;` between them, or the value of a variable.

    `exact` is the attribute that we write beside rounded numbers. It holds only while it rounds
    to the same doubles as `text`, so that a later edit wins.
    """
    text = text or ""
    if text.count(";") > MAX_LIST:
        raise InputError(f"{place}: more values than the limit of {MAX_LIST:,}")
    written = text.strip()
    if written in variables.values:
        return [variables.values[written]]
    if "$" in written:
        raise InputError(
            f"{place}: {quoted(text)} is an LQNS variable that no <whatIf> gives a value; "
            "write a number"
        )
    numbers = [read_number(part, place) for part in written.removesuffix(";").split(";")]
    if exact:
        precise = read_values(exact, place, variables)
        if list(map(nearest_float, precise)) == list(map(nearest_float, numbers)):
            return precise
    return numbers


def read_value(
    text: str | None, place: str, variables: Variables, exact: str | None = None
) -> Fraction:
    """The number in a text that must hold only one. The arguments are those of `read_values`."""
    numbers = read_values(text, place, variables, exact)
    if len(numbers) > 1:
        raise InputError(f"{place}: expected one number, found {quoted(text)}")
    return numbers[0]
