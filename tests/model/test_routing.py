from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qnverify import InputError
from qnverify.model.reachability import require_irreducible, require_passable
from qnverify.model.routing import closed_visits, open_visits

NAMES = st.sampled_from("abcd")


def rows(leaks):
    def shares(weights, leak):
        return {
            name: Fraction(weight, sum(weights.values()) + leak) for name, weight in weights.items()
        }

    weights = st.dictionaries(NAMES, st.integers(0, 2), min_size=1).filter(
        lambda row: any(row.values())
    )
    return st.builds(shares, weights, leaks)


def fault(check, *arguments):
    try:
        check(*arguments, "here")
    except InputError as error:
        return str(error)
    return None


@settings(max_examples=400)
@given(st.dictionaries(NAMES, rows(st.just(0)), min_size=1), NAMES)
def test_the_equations_accept_the_closed_routings_that_networkx_does(routing, reference):
    assert fault(closed_visits, routing, reference) == fault(
        require_irreducible, routing, reference
    )


@settings(max_examples=400)
@given(st.dictionaries(NAMES, rows(st.integers(0, 1))), rows(st.just(0)))
def test_the_equations_accept_the_open_routings_that_networkx_does(routing, entry):
    assert fault(open_visits, routing, entry) == fault(require_passable, routing, entry)


@pytest.mark.parametrize("size", [3, 100])
def test_a_ring_with_repeats(size):
    # Each station repeats a visit half the time, so all have the same ratio.
    half = Fraction(1, 2)
    routing = {str(at): {str(at): half, str((at + 1) % size): half} for at in range(size)}
    assert closed_visits(routing, "0", "here") == dict.fromkeys(routing, 1)
    routing["2"] = {"1": Fraction(1)}
    assert "customers trapped at '1', '2'" in fault(closed_visits, routing, "0")
