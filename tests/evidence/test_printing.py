"""`verify` reads back what `solve` would print."""

from fractions import Fraction

import pytest

import qnverify
from oracles.printing import is_exactly, is_rounding_of
from qnverify.arithmetic import balls, exact
from qnverify.model import numbers

THIRD = Fraction(1, 3)


@pytest.mark.parametrize(
    ("text", "value", "holds"),
    [
        ("1/3", THIRD, True),
        ("-7", Fraction(-7), True),
        ("1" + "0" * 5000, Fraction(10**5000), True),
        ("2/6", THIRD, False),
        ("1", THIRD, False),
        ("3/1", THIRD, False),
        ("", THIRD, False),
        ("nan", THIRD, False),
    ],
    ids=range(8),
)
def test_a_fraction_is_read_back(text, value, holds):
    assert is_exactly(text, value) is holds


@pytest.mark.parametrize(
    ("text", "value", "holds"),
    [
        ("0.3333", THIRD, True),
        ("-3.333e-401", -THIRD / 10**400, True),
        ("0.5", Fraction(1, 2), True),
        ("10.00", Fraction(99999, 10000), True),
        ("0", Fraction(0), True),
        ("0.3334", THIRD, False),
        ("0.333", THIRD, False),
        ("-0.3333", THIRD, False),
        ("3.333e-02", THIRD, False),
        ("0", Fraction(1, 10**400), False),
        ("nan", THIRD, False),
        ("", THIRD, False),
    ],
)
def test_four_digits_are_read_back(text, value, holds):
    assert is_rounding_of(text, value, 4, Fraction(0)) is holds


def test_a_wide_ball_does_not_have_its_digits():
    assert is_rounding_of("0.3333", THIRD, 4, Fraction(1, 10**5))
    assert not is_rounding_of("0.3333", THIRD, 4, Fraction(1, 10**4))


def cut_off(value, digits):
    """Truncation, where rounding is due."""
    exponent = numbers.decimal_exponent(value)
    return str(int(abs(value) * Fraction(10) ** (digits - 1 - exponent))), exponent


@pytest.mark.parametrize("arithmetic", ["exact", "ball:20", "mp:30", "wide64", "log64"])
def test_a_fault_in_decimals_is_a_mismatch(monkeypatch, arithmetic):
    assert qnverify.verify("example:four-centres", ["mva"], [arithmetic]).passed
    monkeypatch.setattr(numbers, "_rounded_figures", cut_off)
    report = qnverify.verify("example:four-centres", ["mva"], [arithmetic])
    assert (report.passed, report.runs[0].verdict) == (False, "mismatch")
    assert "is printed as" in str(report)


def test_a_fault_in_fractions_is_a_mismatch(monkeypatch):
    monkeypatch.setattr(exact, "fraction_text", lambda value: str(value.numerator))
    (run,) = qnverify.verify("example:four-centres", ["mva"], ["exact"]).runs
    assert run.verdict == "mismatch"
    assert run.reason == "normalizing_constant is written as '1791', which it is not"


def test_digits_that_a_ball_has_not_proved_are_a_mismatch(monkeypatch):
    monkeypatch.setattr(balls.Balls, "is_tight", lambda *_: True)
    (run,) = qnverify.verify(
        "example:eight-servers", ["mva"], ["ball:20"], set="jobs.population=30"
    ).runs
    assert run.verdict == "mismatch"
