"""The mean of each of LINE's distributions."""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import Any

from qnverify.model.fields import read_list, read_table
from qnverify.model.numbers import read_number, to_fraction, to_mpq
from qnverify.running.errors import InputError, ModelWarning, quoted

_MOST_PHASES = 200


def _coxian(p: Any) -> Any:
    """`phi` is the probability of ending after a phase."""
    reached = accumulate(p["phi"], lambda so_far, ending: so_far * (1 - ending), initial=1)
    return sum(share / rate for share, rate in zip(reached, p["mu"], strict=False))


def _phase_type(p: Any) -> Any:
    """alpha (-T)^-1 1."""
    import flint

    matrix = flint.fmpq_mat(
        [[flint.fmpq(*map(int, to_mpq(-x).as_integer_ratio())) for x in row] for row in p["T"]]
    )
    times = matrix.solve(flint.fmpq_mat([[1]] * len(p["alpha"]))).entries()
    return sum(share * to_fraction(time) for share, time in zip(p["alpha"], times, strict=True))


_MEANS: dict[str, Callable[[Any], Any]] = {
    "Immediate": lambda p: Fraction(0),
    "Exp": lambda p: 1 / p["lambda"],
    "Det": lambda p: p["value"],
    "Erlang": lambda p: p["k"] / p["lambda"],
    "HyperExp": lambda p: sum(
        share / rate for share, rate in zip(p["p"], p["lambda"], strict=True)
    ),
    "Gamma": lambda p: p["alpha"] * p["beta"],
    "Uniform": lambda p: (p["a"] + p["b"]) / 2,
    "Pareto": lambda p: p["alpha"] * p["scale"] / (p["alpha"] - 1),
    "Coxian": _coxian,
    "Cox2": _coxian,
    "PH": _phase_type,
    "APH": _phase_type,
    "Lognormal": lambda p: math.exp(p["mu"] + p["sigma"] ** 2 / 2),
    "Weibull": lambda p: p["alpha"] * math.gamma(1 + 1 / p["beta"]),
    "Poisson": lambda p: p["lambda"],
    "Binomial": lambda p: p["n"] * p["p"],
    "Bernoulli": lambda p: p["p"],
    "Geometric": lambda p: 1 / p["p"],
    "DiscreteUniform": lambda p: (p["min"] + p["max"]) / 2,
}


def _numbers(value: Any, place: str) -> Any:
    if isinstance(value, list):
        return [_numbers(entry, place) for entry in read_list(value, place, _MOST_PHASES)]
    return read_number(value, place)


def mean_of(written: Any, place: str) -> tuple[Fraction, bool]:
    """And whether it is exponential, or takes no time."""
    entry = read_table(written, place)
    kind = entry.get("type")
    if not isinstance(kind, str) or kind not in _MEANS:
        raise InputError(
            f"{place}: the distribution {quoted(kind)} is not read; product form needs independent times"
        )
    given = read_table(entry.get("params") or entry.get("ph") or entry.get("fit") or {}, place)
    parameters = {
        key: _numbers(value, f"{place}, {quoted(key)}")
        for key, value in given.items()
        if key != "method"
    }
    try:
        mean = parameters["mean"] if "method" in given else _MEANS[kind](parameters)
        if not 0 <= mean < math.inf:
            raise ValueError
    except (KeyError, TypeError, ValueError, ArithmeticError):
        raise InputError(
            f"{place}: the parameters of this {kind} distribution give no mean"
        ) from None
    if isinstance(mean, float):
        warnings.warn(
            f"{place}: the mean of a {kind} distribution is rounded to binary64",
            ModelWarning,
            stacklevel=2,
        )
    is_exponential = kind in ("Exp", "Immediate") or (kind == "Erlang" and parameters.get("k") == 1)
    return Fraction(mean), is_exponential and parameters.get("scv", 1) == 1
