"""The way of one chain's customers through the network, as numbered steps.

A step is a place in a `route`, a station of `visits` or of a `routing`, or with `classes` a pair
of station and class. A bounded chain comes from and goes to the step `OUTSIDE`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from oracles.model import Model
from oracles.reading import Data
from oracles.routing import between_pairs

OUTSIDE = -1

Following = dict[int, dict[int, Fraction]]
"""Step -> next step -> probability."""


@dataclass
class Steps:
    """The steps of one chain."""

    places: list[int]
    """The station of each step."""
    following: Following
    members: dict[int, str] = field(default_factory=dict)
    """The class of each step, if the chain has classes."""


def steps_of(model: Model, r: int) -> Steps:
    """The steps of the chain r, which is closed or bounded."""
    chain = model.chains[r]
    if "route" in chain:
        return _along_route(model, r)
    if "visits" in chain:
        return _by_visits(model, r)
    if "classes" in chain:
        return _by_classes(model, r)
    following = _following(chain, model.station_positions(), is_open=r in model.bounded)
    return Steps(places=list(range(len(model.stations))), following=following)


def _along_route(model: Model, r: int) -> Steps:
    """Each step leads to the next, and the last to the first."""
    position = model.station_positions()
    places = [position[name] for name in model.chains[r]["route"]]
    cycle = list(range(len(places)))
    if r in model.bounded:
        cycle.append(OUTSIDE)
    following = {}
    for index, step in enumerate(cycle):
        following[step] = {cycle[(index + 1) % len(cycle)]: Fraction(1)}
    return Steps(places=places, following=following)


def _by_visits(model: Model, r: int) -> Steps:
    """Each next station is chosen afresh, in proportion to the visit ratios.

    Visit ratios leave the routing open, and this is one routing that has them.
    """
    ratios = {i: visits[r] for i, visits in enumerate(model.visits) if visits[r]}
    if r in model.bounded:
        ratios[OUTSIDE] = Fraction(1)
    total = sum(ratios.values())
    row = {step: ratio / total for step, ratio in ratios.items()}
    following = {step: dict(row) for step in ratios}
    return Steps(places=list(range(len(model.stations))), following=following)


def _by_classes(model: Model, r: int) -> Steps:
    """A step for each class at each station that it visits."""
    places: list[int] = []
    members = {}
    step_of = {}
    for (i, owner), names in model.members.items():
        if owner != r:
            continue
        for name in names:
            step = len(places)
            places.append(i)
            members[step] = name
            step_of[model.stations[i]["name"], name] = step
    following = _following(between_pairs(model.chains[r]), step_of, is_open=r in model.bounded)
    return Steps(places=places, following=following, members=members)


def _following(chain: Data, step_of: Mapping[Any, int], *, is_open: bool) -> Following:
    """A chain's `routing` and `entry` between steps. `step_of` numbers the places in them."""
    rows = {step_of[place]: row for place, row in chain["routing"].items()}
    if is_open:
        rows[OUTSIDE] = chain["entry"]
    following: Following = {}
    for step, row in rows.items():
        following[step] = {step_of[place]: share for place, share in row.items() if share}
    if is_open:
        # What a row lacks of 1 is the probability of leaving.
        reached = {step for row in following.values() for step in row}
        for step in reached:
            onward = following.setdefault(step, {})
            leaving = 1 - sum(onward.values(), Fraction(0))
            if leaving:
                onward[OUTSIDE] = leaving
    return following
