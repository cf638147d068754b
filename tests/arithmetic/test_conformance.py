"""One suite for every number type. Expected values are computed here in plain fractions."""

import math
import operator
import pickle
from fractions import Fraction

import numpy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qnverify import Counting, get_arithmetic
from qnverify.arithmetic.scaled import ScaledIntegers
from qnverify.arithmetic.watching import Watching
from qnverify.model.numbers import read_result
from tests.arithmetic.decimals import Decimals

NAMES = [
    "exact",
    "mp:25",
    "ball:25",
    "float64",
    "float32",
    "float16",
    "wide64",
    "log64",
    "symbolic",
]


class Both:
    """An arithmetic and one set of its array primitives, under one name."""

    def __init__(self, arithmetic, arrays=None):
        self._parts = arithmetic, arrays or arithmetic.primitives()

    def __getattr__(self, name):
        return getattr(self._parts[not hasattr(self._parts[0], name)], name)


EXACT, SYMBOLIC = get_arithmetic("exact"), get_arithmetic("symbolic")
ARITHMETICS = {name: Both(get_arithmetic(name)) for name in NAMES} | {
    "decimal": Both(Decimals()),
    "short integers": Both(EXACT, ScaledIntegers(0)),
    "long integers": Both(EXACT, ScaledIntegers(10_000)),
    "polynomials": Both(SYMBOLIC, SYMBOLIC.primitives(divides=False)),
    "counting": Both(Counting(EXACT)),
    "watching": Both(Watching(get_arithmetic("float64"))),
}
each_arithmetic = pytest.mark.parametrize("arithmetic", ARITHMETICS.values(), ids=ARITHMETICS)
numbers = st.fractions(Fraction(1, 2), 2, max_denominator=50)
few = settings(max_examples=15)


def lists(length):
    return st.lists(numbers, min_size=length, max_size=length)


def packed(arithmetic, values):
    return arithmetic.array([arithmetic.convert(value) for value in values])


def assert_near(arithmetic, array, expected, roundings):
    """Positive numbers after n roundings are within n units of roundoff, to first order; twice that
    is allowed.
    """
    bound = (
        0
        if arithmetic.precision is None
        else Fraction(2 * roundings, 2 ** int(arithmetic.precision))
    )
    if arithmetic.name == "log64":
        bound *= (
            8  # A logarithm's rounding is relative to its size, and these numbers are below e^8.
        )
    got = [arithmetic.value(number) for number in arithmetic.numbers(array.reshape(-1))]
    assert len(got) == len(expected)
    assert all(
        abs(value - truth) <= bound * abs(truth) for value, truth in zip(got, expected, strict=True)
    )


@each_arithmetic
@few
@given(lists(3), lists(3))
def test_operators(arithmetic, left, right):
    with arithmetic.context():
        for operation in (operator.add, operator.mul, operator.truediv):
            result = operation(packed(arithmetic, left), packed(arithmetic, right))
            assert_near(arithmetic, result, list(map(operation, left, right)), 3)
        larger = [value + 6 for value in right]
        negative = arithmetic.difference(packed(arithmetic, left), packed(arithmetic, larger), "")
        assert_near(arithmetic, negative, list(map(operator.sub, left, larger)), 4)


@each_arithmetic
@few
@given(lists(6))
def test_totals_and_gathers(arithmetic, values):
    with arithmetic.context():
        array = packed(arithmetic, values)
        assert_near(
            arithmetic,
            arithmetic.total(array.reshape((2, 3)), 1),
            [sum(values[:3]), sum(values[3:])],
            3,
        )
        joined = arithmetic.concatenate(
            [array[4:], arithmetic.constant(0), arithmetic.integers(numpy.array([7, 3]))]
        )
        assert_near(arithmetic, joined, [*values[4:], 0, 7, 3], 1)
        terms = [(numpy.array([0, 5]), array[1:2]), (numpy.array([2, 2]), array[3:5])]
        expected = [
            values[0] * values[1] + values[2] * values[3],
            values[5] * values[1] + values[2] * values[4],
        ]
        assert_near(arithmetic, arithmetic.combine(array, terms), expected, 4)


@each_arithmetic
@pytest.mark.parametrize("width", [1, 8])
@pytest.mark.parametrize("driven", [False, True])
@settings(max_examples=5)
@given(data=st.data())
def test_sweep(arithmetic, width, driven, data):
    offsets = [0, 1, 1 + width, 1 + 2 * width]
    seed, coefficients, factors, divisors = (
        data.draw(lists(n)) for n in (offsets[-1] if driven else 1, 2, 2, 2)
    )
    previous = numpy.array(
        [[-1] + [0] * width + list(range(1, width + 1)), [-1] * (1 + width) + [1] * width]
    )
    expected = [*seed, *[0] * (offsets[-1] + 1 - len(seed))]
    for cell in range(1, offsets[-1]):
        level = (cell - 1) // width
        gathered = sum(
            expected[row[cell]] * c for row, c in zip(previous, coefficients, strict=True)
        )
        expected[cell] += gathered * factors[level] / divisors[level]
    with arithmetic.context():
        first, *others = (
            packed(arithmetic, part) for part in (seed, coefficients, factors, divisors)
        )
        assert_near(
            arithmetic,
            arithmetic.sweep(first, previous, others[0], offsets, *others[1:]),
            expected[:-1],
            17,
        )


@each_arithmetic
@few
@given(lists(4), lists(4))
def test_convolve(arithmetic, a, b):
    with arithmetic.context():
        product = arithmetic.convolve(
            packed(arithmetic, a).reshape((2, 1, 2)), packed(arithmetic, b).reshape((2, 2, 1))
        )
        assert_near(
            arithmetic,
            product,
            [a[0] * b[0] + a[1] * b[1], a[0] * b[2] + a[1] * b[3] + a[2] * b[0] + a[3] * b[1]],
            6,
        )


@pytest.mark.parametrize("name", [*NAMES[:-1], "decimal", "short integers"])
def test_text_and_storage_keep_the_value(name):
    arithmetic, third = ARITHMETICS[name], Fraction(1, 3)
    with arithmetic.context():
        thawed = arithmetic.thaw(
            pickle.loads(pickle.dumps(arithmetic.freeze(packed(arithmetic, [third]))))
        )
        assert_near(arithmetic, thawed, [third], 1)
        read = read_result(arithmetic.text(arithmetic.export(arithmetic.convert(third))))
    assert abs(read - third) <= (
        0 if arithmetic.precision is None else 2 ** (3 - arithmetic.precision)
    )


def test_a_division_of_integers_that_leaves_a_remainder_is_caught():
    with pytest.raises(ArithmeticError):
        ScaledIntegers(0).bare.divide(numpy.array([7], object), 2)


@pytest.mark.parametrize(
    ("name", "large"), [("float16", 2**11), ("float32", 2**24), ("float64", 2**53)]
)
def test_floats_round_every_sum_in_their_own_type(name, large):
    arithmetic = ARITHMETICS[name]
    # Each one is lost to rounding; a pairwise or a wider sum would keep them.
    total = arithmetic.total(packed(arithmetic, [Fraction(large)] + [Fraction(1)] * 300))
    assert total.dtype == name
    assert total[0] == large


def test_conversion_rounds_once():
    just_above_a_tie = 1 + Fraction(1, 2**24) + Fraction(1, 2**80)
    assert get_arithmetic("float32").convert(just_above_a_tie) == 1 + 2**-23


def test_floats_show_their_range_and_wide_ones_have_none():
    huge, half, wide = Fraction(10) ** 400, get_arithmetic("float16"), get_arithmetic("wide64")
    assert get_arithmetic("float64").convert(huge) == half.convert(Fraction(65520)) == math.inf
    assert (half.convert(Fraction(1, 2**24)), half.convert(Fraction(1, 2**26))) == (2**-24, 0)
    assert wide.value(wide.convert(Fraction(2) ** 5000 / 10)) == Fraction(0.1) * 2**5000
