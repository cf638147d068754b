import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qnverify import InputError
from qnverify.model.numbers import (
    decimal_text,
    fraction_text,
    last_digit_unit,
    read_number,
    read_result,
    short_text,
)
from qnverify.running.limits import Limits


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0.1", Fraction(1, 10)),
        (" 1 / 30 ", Fraction(1, 30)),
        ("+1.0E-7", Fraction(1, 10**7)),
        (".5", Fraction(1, 2)),
        ("5.", 5),
        ("010", 10),
        (Decimal("0.3"), Fraction(3, 10)),
        (0.1, Fraction(3602879701896397, 2**55)),
    ],
)
def test_a_number_means_what_is_written(written, meant):
    assert read_number(written, "here") == meant


@pytest.mark.parametrize(
    "written",
    [
        "1e999999999",
        "1e" + "9" * 50,
        "9" * 5000,
        "1/0",
        "nan",
        "inf",
        "1,5",
        "",
        ".",
        "0x10",
        "1_0",
        True,
        None,
        math.inf,
    ],
)
def test_what_is_no_number_or_too_long_is_refused(written):
    with pytest.raises(InputError, match="here"):
        read_number(written, "here")


def test_results_of_any_length_print_and_parse():
    number = Fraction(7**40_000, 10**30_000)
    assert read_result(fraction_text(number)) == number
    assert fraction_text(Fraction(10**9000)) == "1" + "0" * 9000


@given(st.fractions(), st.integers(-400, 400))
def test_short_text_is_exact(number, power):
    number *= Fraction(10) ** power
    assert Fraction(short_text(number)) == number


@given(st.floats(min_value=1e-300, max_value=1e300), st.integers(1, 20))
def test_decimal_text_rounds_as_python_does(number, digits):
    assert Fraction(decimal_text(Fraction(number), digits)) == Fraction(f"{number:.{digits - 1}e}")


def test_the_last_digit_of_a_printed_number():
    units = [last_digit_unit(text) for text in ("1.50632e+00", "10.74", "5.5e-02", "12", "1/3")]
    assert units == [Fraction(1, 10**5), Fraction(1, 100), Fraction(1, 1000), 1, 0]


@pytest.mark.parametrize(
    ("text", "size"),
    [("500MB", 5 * 10**8), ("2GiB", 2**31), ("1.5k", 1500), (4096, 4096), (1e9, 10**9)],
)
def test_sizes(text, size):
    assert Limits.of(text, None).memory == size
