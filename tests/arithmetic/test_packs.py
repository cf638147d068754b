"""Each operation on numbers of several words, against fractions and the bound that is claimed."""

import random
from fractions import Fraction

import numba
import numpy
import pytest

from qnverify.arithmetic.torus import packs
from qnverify.arithmetic.torus.rounding import PRECISION

COUNT = 250


@numba.njit
def operate(left, right, sums, products, reciprocals):
    for at in range(len(left)):
        first, second = packs.load(left, at), packs.load(right, at)
        packs.store(sums, at, packs.add(first, second))
        packs.store(products, at, packs.multiply(first, second))
        packs.store(reciprocals, at, packs.reciprocal(first))


def in_words(number, words):
    found = []
    for _ in range(words):
        found.append(float(number - sum(map(Fraction, found))))
    return found


def awkward(chance):
    """Long runs of ones and zeros, which make carries and ties."""
    bits = "".join(chance.choice("01") * chance.choice([1, 2, 26, 52, 53, 54]) for _ in range(170))
    return Fraction(int("1" + bits[:170], 2), 2 ** chance.randint(150, 190)) * chance.choice(
        [1, -1]
    )


def pairs(words):
    chance = random.Random(words)
    for _ in range(COUNT * packs.LANES):
        left, right = awkward(chance), awkward(chance)
        if chance.random() < 0.6:
            right = right / 2 ** chance.randint(0, 170) - left  # The sum cancels.
        yield in_words(left, words), in_words(right, words)


@pytest.mark.parametrize("words", [1, 2, 3])
def test_errors_are_within_the_unit_and_results_are_normalised(words):
    shape = (COUNT, *packs.shape_of_pack(words))
    given = numpy.array(list(pairs(words))).reshape(COUNT, packs.LANES, 2, words)
    tables = [given[:, :, side].swapaxes(1, 2).reshape(shape).copy() for side in (0, 1)]
    tables += [numpy.zeros(shape) for _ in range(3)]
    operate(*tables)
    rows = [table.reshape(COUNT, words, -1).swapaxes(1, 2).reshape(-1, words) for table in tables]
    unit = Fraction(1, 2 ** PRECISION[words])
    for numbers in zip(*rows, strict=True):
        left, right, total, product, reciprocal = (sum(map(Fraction, each)) for each in numbers)
        assert abs(total - left - right) <= unit * (abs(left) + abs(right))
        assert abs(product - left * right) <= unit * abs(left * right)
        assert abs(reciprocal - 1 / left) <= unit / abs(left)
        for number in numbers[2:]:
            sizes = [1.01 * 2.0**-53, 4 * 2.0**-106][: words - 1]
            assert (abs(number[1:]) <= abs(number[0]) * numpy.array(sizes)).all()
