"""A solution's chief numbers in a few plain sentences."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from qnverify.documents.document import as_sentence, joined
from qnverify.model.numbers import Real, decimal_text, nearest_float, read_result
from qnverify.running.errors import InputError

if TYPE_CHECKING:
    from qnverify.model.solution import Solution

APPROXIMATIONS = ("schweitzer", "linearizer")

_UNPROVED = ("float", "wide", "log", "mp:")
"""How the names of the arithmetics that round, and prove nothing, begin."""
_DIGITS = 4
_OF_A_CHAIN = {
    "throughput": "the throughput",
    "cycle_time": "the mean cycle time",
    "loss_probability": "the probability of loss",
}
_AT_ONE_QUEUE = _OF_A_CHAIN | {"cycle_time": "the mean time in the system"}
_OF_WAITING = {
    "waiting_time": "the mean wait",
    "waiting_probability": "the probability of waiting",
    "service_level": "the service level",
    "abandonment_probability": "the probability of giving up",
}


def answer(solution: "Solution") -> str:
    """The sentences. There are none for an arithmetic whose text is no number."""
    if solution.arithmetic == "symbolic":
        return "The measures are exact formulas in the model's symbols."
    try:
        return " ".join(map(as_sentence, _phrases(solution)))
    except InputError:
        return ""


def _phrases(solution: "Solution") -> Iterator[str]:
    chains = [vars(chain) for chain in solution.chains.values()]
    means = [_value(solution, n) for chain in chains for n in chain.values() if n is not None]
    if not all(isinstance(mean, Fraction) and mean >= 0 for mean in means):
        yield f"this run has gone wrong in {solution.arithmetic}: it has an impossible mean"
        return
    throughputs = [_value(solution, chain["throughput"]) for chain in chains]
    visits = [visit for _, visit in solution.visits("chains")]
    if len(throughputs) > 1:
        least, most = _text(min(throughputs)), _text(max(throughputs))
        yield f"the throughputs of the {len(throughputs):,} chains run from {least} to {most}"
    else:
        (chain,) = solution.chains.values()
        yield from _measures(solution, chain, _AT_ONE_QUEUE if len(visits) == 1 else _OF_A_CHAIN)
    if len(visits) == 1:
        yield from _measures(solution, visits[0], _OF_WAITING)
    yield from _busiest(solution)
    if solution.algorithm in APPROXIMATIONS:
        yield f"these are approximations, by {solution.algorithm}"
    elif solution.arithmetic.startswith(_UNPROVED):
        yield f"nothing proves these digits in {solution.arithmetic}; `verify` grades them"


def _value(solution: "Solution", number: Any) -> Real:
    return number if isinstance(number, Fraction) else read_result(solution.text(number))


def _text(value: Real) -> str:
    """A few digits. Trailing zeros stay unless the value is just that, so 2.000 is only near 2."""
    short = decimal_text(value, _DIGITS, trim=True)
    return short if read_result(short) == value else decimal_text(value, _DIGITS)


def _measures(solution: "Solution", measures: Any, names: dict[str, str]) -> Iterator[str]:
    """One phrase on those of the named measures that have a value, if any has."""
    numbers = {words: getattr(measures, name) for name, words in names.items()}
    phrases = [
        f"{words} is {_text(_value(solution, number))}"
        for words, number in numbers.items()
        if number is not None
    ]
    if phrases:
        yield joined(phrases)


def _busiest(solution: "Solution") -> Iterator[str]:
    """The phrase on the queue with the highest utilization, if several have one."""
    utilizations = {}
    for name, station in solution.stations.items():
        shares = [visit.utilization for visit in station.chains.values()]
        if shares and all(share is not None for share in shares):
            utilizations[name] = sum(nearest_float(_value(solution, share)) for share in shares)
    if len(utilizations) > 1 and all(map(math.isfinite, utilizations.values())):
        name = max(utilizations, key=lambda name: utilizations[name])
        # The sum is rounded, so its trailing zeros always stay: 1.000 is only near 1.
        highest = decimal_text(Fraction(utilizations[name]), _DIGITS)
        yield f"the highest utilization is {highest}, at {name}"
