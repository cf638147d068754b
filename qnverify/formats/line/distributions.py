"""The mean of each of LINE's distributions."""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

from qnverify.model.fields import read_list, read_table
from qnverify.model.numbers import read_number, to_fraction, to_mpq
from qnverify.running.errors import InputError, ModelWarning, quoted

_MOST_PHASES = 200


class Distribution(NamedTuple):
    """What product form needs to know of a service or interarrival time."""

    mean: Fraction
    is_exponential: bool
    """True also of a service that takes no time."""


def _hyperexponential(given: Any) -> Any:
    """sum_i p_i / lambda_i."""
    return sum(share / rate for share, rate in zip(given["p"], given["lambda"], strict=True))


def _coxian(given: Any) -> Any:
    """sum_i prod_{j<i} (1 - phi_j) / mu_i, where phi_j is the chance of ending after phase j."""
    reached = accumulate(given["phi"], lambda so_far, ending: so_far * (1 - ending), initial=1)
    return sum(share / rate for share, rate in zip(reached, given["mu"], strict=False))


def _phase_type(given: Any) -> Any:
    """alpha (-T)^-1 1, for the initial probabilities alpha and the phases' generator T."""
    import flint

    def to_flint(number: Fraction) -> Any:
        numerator, denominator = to_mpq(number).as_integer_ratio()
        return flint.fmpq(int(numerator), int(denominator))

    negated = flint.fmpq_mat([[to_flint(-rate) for rate in row] for row in given["T"]])
    ones = flint.fmpq_mat([[1]] * len(given["alpha"]))
    times = negated.solve(ones).entries()  # The mean time left, from each phase.
    return sum(share * to_fraction(time) for share, time in zip(given["alpha"], times, strict=True))


_MEANS: dict[str, Callable[[Any], Any]] = {
    "Immediate": lambda given: Fraction(0),
    "Exp": lambda given: 1 / given["lambda"],
    "Det": lambda given: given["value"],
    "Erlang": lambda given: given["k"] / given["lambda"],
    "HyperExp": _hyperexponential,
    "Gamma": lambda given: given["alpha"] * given["beta"],
    "Uniform": lambda given: (given["a"] + given["b"]) / 2,
    "Pareto": lambda given: given["alpha"] * given["scale"] / (given["alpha"] - 1),
    "Coxian": _coxian,
    "Cox2": _coxian,
    "PH": _phase_type,
    "APH": _phase_type,
    "Lognormal": lambda given: math.exp(given["mu"] + given["sigma"] ** 2 / 2),
    "Weibull": lambda given: given["alpha"] * math.gamma(1 + 1 / given["beta"]),
    "Poisson": lambda given: given["lambda"],
    "Binomial": lambda given: given["n"] * given["p"],
    "Bernoulli": lambda given: given["p"],
    "Geometric": lambda given: 1 / given["p"],
    "DiscreteUniform": lambda given: (given["min"] + given["max"]) / 2,
}
"""By LINE's name of a distribution, its mean as a function of the parameters."""


def _numbers(value: Any, place: str) -> Any:
    """A parameter read exactly: a number, a vector or a matrix."""
    if isinstance(value, list):
        return [_numbers(entry, place) for entry in read_list(value, place, _MOST_PHASES)]
    return read_number(value, place)


def read_distribution(written: Any, place: str) -> Distribution:
    """One of LINE's distributions, given by its parameters or as a fit to a mean."""
    entry = read_table(written, place)
    kind = entry.get("type")
    if not isinstance(kind, str) or kind not in _MEANS:
        raise InputError(
            f"{place}: the distribution {quoted(kind)} is not read; "
            "give one of independent times, such as Exp, with the same mean"
        )
    given = read_table(entry.get("params") or entry.get("ph") or entry.get("fit") or {}, place)
    is_fitted = "method" in given
    parameters = {
        key: _numbers(value, f"{place}, {quoted(key)}")
        for key, value in given.items()
        if key != "method"
    }
    try:
        mean = parameters["mean"] if is_fitted else _MEANS[kind](parameters)
        if not 0 <= mean < math.inf:
            raise ValueError
    except (KeyError, TypeError, ValueError, ArithmeticError):
        raise InputError(
            f"{place}: the parameters of this {kind} distribution give no mean"
        ) from None
    if isinstance(mean, float):
        message = f"{place}: the mean of a {kind} distribution is rounded to binary64"
        warnings.warn(message, ModelWarning, stacklevel=2)
    has_one_phase = kind in ("Exp", "Immediate") or (kind == "Erlang" and parameters.get("k") == 1)
    return Distribution(Fraction(mean), has_one_phase and parameters.get("scv", 1) == 1)
