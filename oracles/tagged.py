"""Service levels, by following one customer from its arrival until it is served or gives up.

Nothing here assumes the arrival theorem, or product form. The Markov chain says how often a
customer arrives behind each line. At an FCFS station its fate then depends only on those ahead, who
make a Markov chain of their own. For its generator Q, exp(Q T) is taken in Arb's balls.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import flint

from oracles.dynamics import Dynamics, Line
from oracles.fields import ball
from oracles.markov_chain import MarkovChain
from oracles.model import OutOfReachError

_MOST_LINES = 150


def service_levels(chain: MarkovChain, within: Fraction) -> dict[tuple[str, str], Any]:
    """By station and chain or class, P(service begins within the time), at FLINT's precision."""
    model = chain.dynamics.model
    levels = {}
    for (i, name), lines in chain.arrivals(chain.distribution()).items():
        station = model.stations[i]
        if station["kind"] == "fcfs" and "rates" not in station:
            levels[station["name"], name] = _served(chain.dynamics, i, lines, within)
    return levels


def _served(dynamics: Dynamics, i: int, found: Mapping[Line, Fraction], within: Fraction) -> Any:
    """The probability of service in time, for a customer who finds each line with its chance."""
    servers = dynamics.model.servers(i)
    patience = dynamics.model.stations[i].get("patience")
    # The state 0 is "served". Any other is a line ahead of the customer that fills every server.
    number: dict[Line, int] = {}
    pending: list[Line] = []

    def state_of(line: Line) -> int:
        if len(line) < servers:
            return 0
        if line not in number:
            number[line] = len(number) + 1
            pending.append(line)
        return number[line]

    start: dict[int, Fraction] = defaultdict(Fraction)
    for line, probability in found.items():
        start[state_of(line)] += probability
    rates: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
    while pending:
        line = pending.pop()
        state = number[line]
        for _, rate, shorter in dynamics.completions(i, line):
            rates[state, state_of(shorter)] += rate
            rates[state, state] -= rate
        if patience:
            rates[state, state] -= 1 / patience  # The customer itself gives up.
    if len(number) > _MOST_LINES:
        raise OutOfReachError("too many lines can stand before a tagged customer")

    generator = flint.arb_mat(len(number) + 1, len(number) + 1)
    for place, rate in rates.items():
        generator[place] = ball(rate * within)
    moved = generator.exp()
    return sum(ball(probability) * moved[state, 0] for state, probability in start.items())
