"""Seeded models that aim at solvers' weak spots. Every number in them is exactly a binary64.

A family's models take its hardships in turn, so that none is left to chance.
"""

import math
import random
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from qnverify.model.editing import with_populations, with_total_population
from qnverify.model.network import Network
from qnverify.model.numbers import read_number
from qnverify.running.errors import InputError, unknown
from qnverify.searching import erlang, single_queues, values
from qnverify.searching.aims import AXES, Aim
from qnverify.searching.class_switching import class_switching
from qnverify.searching.drafts import BOUNDS, Draft, fewest_chains, fewest_queues
from qnverify.searching.hardships import HARDSHIPS, Hardship, critical_load, rota, two_nearly_equal

EVERYDAY = (
    "single-chain",
    "multi-chain",
    "multi-server",
    "load-dependent",
    "sparse",
    "msccc",
    "open",
    "mixed",
)
"""The families that any general solver can be given."""
ONE_QUEUE = ("erlang", *single_queues.NAMES)
_SPECIAL = ("erlang", "class-switching", *single_queues.NAMES)
FAMILIES = (*EVERYDAY, "large", *_SPECIAL)

_VECTORS_PER_CUSTOMER = 4
_UNCROWDED_SCALE = 0.25
_SECOND_HARDSHIP = 0.35
"""The chance that a model has another hardship beside the scheduled one."""


def family_names(names: Iterable[str] | str, everything: Iterable[str] = FAMILIES) -> list[str]:
    """The families that the user named, each once. `all` stands for `everything`."""
    if isinstance(names, str):
        names = [names]
    families: list[str] = []
    for given in names:
        name = given.strip().lower()
        if name == "all":
            families.extend(everything)
        elif name in FAMILIES:
            families.append(name)
        else:
            raise unknown("family", name, FAMILIES, command="audit --help")
    return list(dict.fromkeys(families))


def usual_sizes(family: str) -> dict[str, int]:
    """The most that a family's scheduled models have, for each axis along which they can grow."""
    if family in ONE_QUEUE:
        return {"servers": erlang.MOST_SERVERS, "customers": erlang.MOST_ROOM}
    if family not in EVERYDAY:
        return {}
    bounds = BOUNDS[family]
    sizes = {"stations": bounds.queues}
    if bounds.customers:
        sizes["customers"] = bounds.customers
    if family != "single-chain":
        sizes["chains"] = bounds.chains
    if family in ("multi-server", "open", "mixed"):
        sizes["servers"] = 32
    return sizes


def scheduled(family: str, number: int) -> tuple[str, int]:
    """The hardship of a family's model, and how many models had it before."""
    if family == "class-switching":
        return "plain", number
    names = erlang.ROTA if family in ONE_QUEUE else rota(family)
    rounds, at = divmod(number, len(names))
    name = names[at]
    turn = rounds * names.count(name) + names[:at].count(name)
    return name, turn


def generate(
    family: str,
    seed: int,
    number: int,
    attempt: int = 0,
    most: int | None = None,
    aim: Aim | None = None,
    nudge: int = 0,
) -> Network:
    """A model of a family. The same arguments always give the same one.

    Parameters
    ----------
    number
        The model's place in its family, which decides its hardship. The first few are tiny.
    attempt
        Each attempt is another model with the same hardship.
    most
        The user's bound on the customers, in place of the family's.
    aim
        What the model must have, in place of the scheduled hardship.
    nudge
        Gives the same model, this many bits nearer to its hardship's special point.
    """
    chance = random.Random(f"{family} {seed} {number} {attempt}")
    scale = min(1.0, chance.uniform(0, 1.3), number / 5)
    if family == "class-switching":
        return class_switching(chance, scale, most)
    name, turn = scheduled(family, number)
    # Three styles and sixteen depths have no common factor, so every pair comes in time.
    style = values.STYLES[(turn + len(name) + seed) % len(values.STYLES)]
    if aim is None:
        bits = values.depth(turn + FAMILIES.index(family) % 4, chance)
        distance = values.gap(bits, chance, style) / Fraction(2) ** nudge
        distance = max(distance, Fraction(1, 2**values.ONE_ULP))
        distance = min(distance, Fraction(1, 2))
        aim = Aim(name, distance)
    if family == "erlang":
        return erlang.erlang(aim, chance, style=style, scale=scale, most=most)
    if family in ONE_QUEUE:
        return single_queues.single_queue(family, aim, chance, style=style, scale=scale, most=most)
    if aim.what in AXES:
        return _sized(family, aim, chance).network()
    if family == "large":
        scale = 0.6 + 0.4 * scale
    network = _drafted(family, aim, chance, style, scale).network()
    if most is None:
        return network
    return _stretched(network, family, most, chance)


def _drafted(family: str, aim: Aim, chance: random.Random, style: str, scale: float) -> Draft:
    """A draft of the family's usual size, with the hardship or the number that `aim` asks for."""
    # A number that is asked for by name gets two queues, so that it has something to differ from.
    hardship = HARDSHIPS.get(aim.what, HARDSHIPS["two equal queues"])
    chains, queues = _chains_and_queues(family, hardship, chance, scale)
    if aim.what in ("value", "ratio"):
        # In a crowded network only the bottleneck shows.
        scale = min(scale, _UNCROWDED_SCALE)
    draft = Draft(family, chance, style=style, scale=scale, chains=chains, queues=queues)
    if aim.what not in HARDSHIPS:
        _place_value(draft, aim)
        return draft

    second = HARDSHIPS[chance.choice(rota(family))]
    second_fits = second.queues <= queues and second.chains <= chains
    if aim.what != "plain" and second_fits and draft.happens(_SECOND_HARDSHIP):
        bits = chance.randint(4, 40)
        second.change(draft, values.gap(bits, chance, style))
    hardship.change(draft, aim.value)
    return draft


def _chains_and_queues(
    family: str, hardship: Hardship, chance: random.Random, scale: float
) -> tuple[int, int]:
    """How many chains and queues a draft gets: enough for the hardship, and within the bounds."""

    def between(least: int, most: int) -> int:
        most_at_scale = round(most * min(1, 0.3 + scale))
        return chance.randint(least, max(least, most_at_scale))

    bounds = BOUNDS[family]
    least_chains = max(fewest_chains(family), hardship.chains)
    chance_of_one_chain = 0.2 if family == "large" else 0.6
    if least_chains == 1 and chance.random() < chance_of_one_chain:
        chains = 1
    else:
        chains = between(least_chains, bounds.chains)
    queues = max(fewest_queues(family), hardship.queues)
    # Code often has a closed form for the fewest queues, and that is where a feature weighs most.
    if queues == 1 or chance.random() < 0.5:
        queues = between(queues, bounds.queues)
    return chains, queues


def _place_value(draft: Draft, aim: Aim) -> None:
    """Put the aim's number in the draft, as a `utilization`, `gap`, `ratio` or `value`."""
    if aim.what == "utilization":
        draft.utilization = aim.value
    elif aim.what == "gap":
        two_nearly_equal(draft, aim.value)
        critical_load(draft, aim.value)
    elif aim.what == "ratio":
        draft.rows[0] = [demand * aim.value for demand in draft.rows[1]]
        draft.think_times = [min(time, draft.busiest_demand) for time in draft.think_times]
    else:
        # The other demands are only a little larger, so that a threshold parts them from the value
        # and yet every one of them counts.
        for at, row in enumerate(draft.rows):
            draft.rows[at] = [aim.value * Fraction(draft.chance.uniform(1.1, 2)) for _ in row]
        draft.rows[0] = [aim.value for _ in draft.chains]
        if any(draft.think_times):
            draft.think_times = [aim.value for _ in draft.chains]


def _sized(family: str, aim: Aim, chance: random.Random) -> Draft:
    """A draft that is large along one axis and small along the others.

    Every part of it still shows in its means.
    """
    size = int(aim.value)
    chains = max(fewest_chains(family), size if aim.what == "chains" else 1)
    queues = max(fewest_queues(family), size if aim.what == "stations" else 2)
    draft = Draft(family, chance, style="full", scale=0.2, chains=chains, queues=queues)
    has_think_time = chance.random() < 0.7
    if family in ("open", "mixed") and draft.happens(0.5):
        # For the functions that know only single servers.
        draft.equipment = [{} for _ in draft.equipment]
    population = 1 if aim.what == "chains" else 2
    draft.populations = [population for _ in draft.populations]

    if aim.what == "servers":
        draft.equipment[0] = {"servers": size}
        draft.rows[0] = [demand * size for demand in draft.rows[0]]
        draft.utilization = Fraction(1 - chance.uniform(0.2, 0.9) / size**0.5)
        if draft.populations:
            _crowd(draft, size + chance.randint(2, 9))
    elif aim.what == "customers" and draft.populations:
        _crowd(draft, size)

    knee = draft.customers * Fraction(chance.uniform(0.3, 0.9))
    think_time = knee if has_think_time else Fraction(0)
    draft.think_times = [think_time for _ in draft.chains]
    return draft


def _crowd(draft: Draft, customers: int) -> None:
    """Put nearly all the `customers` in the first chain, and give it two close bottlenecks.

    With one clear bottleneck, the means of a crowded network equal their limits to hundreds of
    digits.
    """
    other_chains = len(draft.populations) - 1
    draft.populations = [max(1, customers - other_chains)] + [1] * other_chains
    closeness = 1 - Fraction(draft.chance.uniform(0.3, 0.9)) / draft.customers
    draft.rows[0][0] = draft.speed(0) * Fraction(draft.chance.uniform(0.9, 1.1))
    draft.rows[1][0] = draft.speed(1) * draft.rows[0][0] / draft.speed(0) * closeness
    for at in range(2, len(draft.rows)):
        draft.rows[at][0] = min(draft.rows[at][0], draft.speed(at) / 2)


def within_bounds(network: Network, family: str, most: int | None = None) -> bool:
    """Whether a model is of the family's usual size. `most` is the user's bound on customers."""
    if family in ONE_QUEUE:
        return network.most_customers <= (most or erlang.MOST_SERVERS)
    bounds = BOUNDS[family]
    vectors = math.prod((chain.population or 0) + 1 for chain in network.chains)
    most_vectors = max(bounds.vectors, _VECTORS_PER_CUSTOMER * ((most or 0) + 1))
    return network.population <= (most or bounds.customers) and vectors <= most_vectors


def _stretched(network: Network, family: str, most: int, chance: random.Random) -> Network:
    """The model with at most `most` customers.

    Where the family usually has fewer, a third of its models grow, in their first chain.
    """
    if network.population > most:
        return with_total_population(network, chance.randint((most + 1) // 2, most))
    usual = BOUNDS[family].customers
    closed = [chain.name for chain in network.chains if chain.population]
    if most <= usual or not closed or chance.random() > 1 / 3:
        return network

    if chance.random() < 0.4:
        total = most
    else:
        # Between `usual` and `most`, evenly on a logarithmic scale.
        total = round(most * (usual / most) ** chance.random())
    # Two more chains keep a customer each, so that the population vectors stay few.
    populations = dict.fromkeys(closed, 0)
    for name in closed[1:3]:
        populations[name] = 1
    populations[closed[0]] = total - sum(populations.values())
    return with_populations(network, populations)


def mutate(
    network: Network, family: str, chance: random.Random, most: int | None = None
) -> Network | None:
    """A neighbour in the family: more customers, more servers, or one station faster or slower."""
    if family in _SPECIAL:
        return None
    model = network.to_dict()
    _mutate_station(chance.choice(model["stations"]), family, chance)
    changed = network
    if chance.random() < 0.6:
        try:
            changed = Network.from_dict(model)
        except InputError:
            return None
    more_customers = math.ceil(changed.population * chance.uniform(1.1, 2))
    grown = with_total_population(changed, more_customers)
    return grown if within_bounds(grown, family, most) else changed


def _mutate_station(station: dict[str, Any], family: str, chance: random.Random) -> None:
    """Double the servers of a station in its file form, or scale its times by a power of two."""
    factor = Fraction(2) ** chance.choice([-2, -1, 1, 2])
    times = station["service_time"]
    if "servers" in station and station["kind"] != "msccc" and chance.random() < 0.3:
        if family != "large":
            station["servers"] = min(2 * station["servers"], 256)
    elif isinstance(times, dict):
        station["service_time"] = {
            chain: read_number(time, "") * factor for chain, time in times.items()
        }
    else:
        station["service_time"] = read_number(times, "") * factor
