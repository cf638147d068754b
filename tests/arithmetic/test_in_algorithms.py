import decimal
import math
from fractions import Fraction

import flint
import mpmath
import pytest
import sympy
from hypothesis import given, settings

import qnverify
from qnverify import InputError, Network, UnsupportedError, get_arithmetic
from qnverify.testing import networks
from qnverify.uses.identities.proofs import with_symbols
from tests.arithmetic.decimals import Decimals
from tests.helpers import ALL_KINDS, ORDINARY, WITH_BUSES, cycle, delay, example, truth, values


def assert_decimals_match(network, algorithm):
    expected = truth(network, distributions=True)
    got = values(network, algorithm, Decimals(), distributions=True)
    assert got.keys() == expected.keys()
    assert all(isinstance(number, decimal.Decimal) for number in got.values())
    assert all(
        abs(Fraction(got[key]) - value) <= (1 + value) / 10**30 for key, value in expected.items()
    )


@pytest.mark.parametrize("algorithm", ORDINARY)
@settings(max_examples=15)
@given(networks())
def test_a_users_arithmetic_runs_every_algorithm(algorithm, network):
    assert_decimals_match(network, algorithm)


@pytest.mark.parametrize("algorithm", [*WITH_BUSES, "multibus-single"])
@settings(max_examples=15)
@given(networks(kinds=ALL_KINDS, max_chains=1, min_population=1, rates=False))
def test_a_users_arithmetic_runs_msccc_stations(algorithm, network):
    assert_decimals_match(network, algorithm)


@pytest.mark.parametrize("algorithm", ["schweitzer", "linearizer"])
def test_a_users_arithmetic_runs_the_approximations(algorithm):
    # With equal stations each holds the same share, which both methods get right: X = K / (K + M -
    # 1).
    flow = qnverify.solve(cycle(5, 1, 1, 1), algorithm, Decimals()).chains["jobs"].throughput
    assert abs(Fraction(flow) - Fraction(5, 7)) < 1e-35


@pytest.mark.parametrize(
    ("name", "kind"),
    [("exact", Fraction), ("mp:30", mpmath.mpf), ("ball:30", flint.arb), ("float32", float)],
)
def test_results_have_the_arithmetics_type(name, kind):
    assert all(
        type(number) is kind for number in values(example("interactive"), arithmetic=name).values()
    )


def test_global_precisions_neither_matter_nor_change():
    before = mpmath.mp.prec, flint.ctx.prec
    for name in ("mp:50", "ball:50"):
        text = qnverify.solve(cycle(1, 3), arithmetic=name).to_dict()["chains"]["jobs"][
            "throughput"
        ]
        assert text == "0." + "3" * 50
    assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_balls_raise_their_precision_until_the_digits_are_proved():
    network = example("eight-servers")
    printed = qnverify.solve(network, "mva", "ball:40").to_dict()["chains"]["jobs"]["throughput"]
    assert len(printed.replace(".", "")) == 40
    assert abs(
        Fraction(printed) - truth(network)[qnverify.Measure("throughput", "jobs")]
    ) < Fraction(1, 10**39)


def test_a_zero_from_cancellation_ends_as_an_exact_ball():
    solution = qnverify.solve(cycle(3, "1/3"), "mva", "ball:10", distributions=True)
    assert solution.to_dict()["stations"]["s1"]["distribution"] == ["0", "0", "0", "1.000000000"]


@pytest.mark.parametrize("name", ["mp", "mp:0", "ball:x", "mp:99999999", "float65", "exact:3"])
def test_a_wrong_name_is_refused(name):
    with pytest.raises(InputError):
        get_arithmetic(name)


def test_symbolic_results_of_a_machine_repair_model():
    z, s = sympy.symbols("z s")
    solution = qnverify.solve(cycle(2, delay(z), s), arithmetic="symbolic")
    assert sympy.expand(solution.normalizing_constant) == z**2 / 2 + z * s + s**2
    assert (
        sympy.cancel(solution.chains["jobs"].throughput - (z + s) / (z**2 / 2 + z * s + s**2)) == 0
    )
    assert solution.to_latex()["normalizing_constant"] == r"s^{2} + s z + \frac{z^{2}}{2}"


@pytest.mark.parametrize("algorithm", ["auto", "mva", "generating-function"])
def test_results_are_in_the_callers_own_symbols(algorithm):
    z, s = sympy.symbols("z s", positive=True)
    constant = qnverify.solve(cycle(2, delay(z), s), algorithm, "symbolic").normalizing_constant
    assert constant.subs({z: 2, s: 3}) == 2**2 // 2 + 2 * 3 + 3**2


def test_identities_take_symbols_with_assumptions():
    s, e = sympy.symbols("s e", positive=True)
    model = cycle(2, 1, s).to_dict()
    model["stations"][1]["service_time"] = s
    model["chains"] = [{"name": "jobs", "population": 2, "visits": {"s1": e, "s2": 1}}]
    report = qnverify.identities(
        Network.from_dict(model), only=["queue-length-derivative"], arithmetic="symbolic"
    )
    assert [(outcome.checked, outcome.failed) for outcome in report.identities] == [(1, 0)]


def test_two_symbols_cannot_share_a_name():
    with pytest.raises(InputError, match="both named 's'"):
        cycle(2, sympy.Symbol("s"), sympy.Symbol("s", positive=True))


def test_symbolic_rates_and_open_chains():
    s, a = sympy.symbols("s a")
    constant = qnverify.solve(
        cycle(2, 1, {"service_time": s, "rates": [1, a]}), "recal", "symbolic"
    ).normalizing_constant
    assert sympy.cancel(constant - (1 + s + s**2 / a)) == 0
    queue = (
        qnverify.solve(cycle({"arrival_rate": 1}, s), arithmetic="symbolic")
        .stations["s1"]
        .chains["jobs"]
    )
    assert sympy.cancel(queue.queue_length - s / (1 - s)) == 0


@pytest.mark.parametrize("algorithm", [name for name in ORDINARY if name != "moments"])
@settings(max_examples=8)
@given(networks(max_chains=2, max_stations=3, max_customers=3))
def test_symbolic_runs_equal_the_generating_function(algorithm, network):
    symbolic = with_symbols(network)
    expected, got = (
        values(symbolic, name, "symbolic") for name in ("generating-function", algorithm)
    )
    assert got.keys() == expected.keys()
    assert all(sympy.cancel(got[key] - expected[key]) == 0 for key in got)


def test_a_files_text_is_never_evaluated():
    data = example("symbolic").to_dict()
    data["stations"][0]["service_time"] = "__import__('os').getcwd()"
    with pytest.raises(InputError, match="not a number"):
        Network.from_dict(data)
    with pytest.raises(InputError, match="plain name"):
        Network.from_dict(data | {"symbols": ["a+b"]})
    with pytest.raises(UnsupportedError, match="--arithmetic symbolic"):
        qnverify.solve(example("symbolic"))


def test_long_results_survive_the_result_file():
    solution = qnverify.solve(cycle(3000, 1000, 999))
    assert math.log10(solution.normalizing_constant.numerator) > 9000
    assert solution.normalizing_constant == 1000**3001 - 999**3001
    assert qnverify.Solution.from_dict(solution.to_dict()) == solution
