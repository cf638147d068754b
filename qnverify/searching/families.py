"""Seeded models that aim at solvers' weak spots. Every number in them is exactly a binary64.

A family's models take its hardships in turn, so that none is left to chance.
"""

import math
import random
from collections.abc import Iterable
from fractions import Fraction

from qnverify.model.editing import with_populations, with_total_population
from qnverify.model.network import Network
from qnverify.model.numbers import read_number
from qnverify.running.errors import InputError, unknown
from qnverify.searching import erlang, values
from qnverify.searching.aims import AXES, Aim
from qnverify.searching.class_switching import class_switching
from qnverify.searching.drafts import BOUNDS, Draft, fewest_chains, fewest_queues
from qnverify.searching.hardships import HARDSHIPS, critical_load, rota, two_nearly_equal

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
"""Those that any general solver can be given."""
_SPECIAL = ("erlang", "class-switching")
FAMILIES = (*EVERYDAY, "large", *_SPECIAL)

_VECTORS_EACH = 4
_UNCROWDED = 0.25
_SECOND_HARDSHIP = 0.35
"""The chance that a model has another hardship beside the scheduled one."""


def family_names(names: Iterable[str] | str, everything: Iterable[str] = FAMILIES) -> list[str]:
    chosen = [name.strip().lower() for name in ([names] if isinstance(names, str) else names)]
    for name in chosen:
        if name not in (*FAMILIES, "all"):
            raise unknown("family", name, FAMILIES)
    return list(
        dict.fromkeys(
            family for name in chosen for family in (everything if name == "all" else [name])
        )
    )


def usual_sizes(family: str) -> dict[str, int]:
    """For each axis along which a family's models can grow, the most that its scheduled ones have."""
    if family == "erlang":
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
    names = erlang.ROTA if family == "erlang" else rota(family)
    rounds, at = divmod(number, len(names))
    return names[at], rounds * names.count(names[at]) + names[:at].count(names[at])


def generate(
    family: str,
    seed: int,
    number: int,
    attempt: int = 0,
    most: int | None = None,
    aim: Aim | None = None,
    nudge: int = 0,
) -> Network:
    """A model. The same arguments always give the same one.

    The first of a family are tiny. Each `attempt` is another model with the same hardship. `most` is the user's
    bound on the customers, in place of the family's, and `aim` takes the place of the scheduled hardship. With a
    `nudge` it is the same model, so many bits nearer to its hardship's special point.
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
        aim = Aim(name, min(max(distance, Fraction(1, 2**values.ONE_ULP)), Fraction(1, 2)))
    if family == "erlang":
        return erlang.erlang(aim, chance, style=style, scale=scale, most=most)
    if aim.what in AXES:
        return _sized(family, aim, chance).network()
    if family == "large":
        scale = 0.6 + 0.4 * scale
    network = _drafted(family, aim, chance, style, scale).network()
    return network if most is None else _stretched(network, family, most, chance)


def _drafted(family: str, aim: Aim, chance: random.Random, style: str, scale: float) -> Draft:
    def up_to(most: int, least: int) -> int:
        return chance.randint(least, max(least, round(most * min(1, 0.3 + scale))))

    bounds = BOUNDS[family]
    # A number that is asked for by name gets two queues, so that it has something to differ from.
    hardship = HARDSHIPS.get(aim.what, HARDSHIPS["two equal queues"])
    least_chains = max(fewest_chains(family), hardship.chains)
    if least_chains == 1 and chance.random() < (0.2 if family == "large" else 0.6):
        chains = 1
    else:
        chains = up_to(bounds.chains, least_chains)
    queues = max(fewest_queues(family), hardship.queues)
    # Code often has a closed form for the fewest queues, and that is where a feature weighs most.
    if queues == 1 or chance.random() < 0.5:
        queues = up_to(bounds.queues, queues)
    if aim.what in ("value", "ratio"):
        # In a crowded network only the bottleneck shows.
        scale = min(scale, _UNCROWDED)
    draft = Draft(family, chance, style=style, scale=scale, chains=chains, queues=queues)
    if aim.what not in HARDSHIPS:
        _place_value(draft, aim)
        return draft
    other = HARDSHIPS[chance.choice(rota(family))]
    if (
        aim.what != "plain"
        and other.queues <= queues
        and other.chains <= chains
        and draft.happens(_SECOND_HARDSHIP)
    ):
        other.change(draft, values.gap(chance.randint(4, 40), chance, style))
    hardship.change(draft, aim.value)
    return draft


def _place_value(draft: Draft, aim: Aim) -> None:
    if aim.what == "utilization":
        draft.utilization = aim.value
    elif aim.what == "gap":
        two_nearly_equal(draft, aim.value)
        critical_load(draft, aim.value)
    elif aim.what == "ratio":
        draft.rows[0] = [demand * aim.value for demand in draft.rows[1]]
        draft.think_times = [min(time, draft.busiest_demand) for time in draft.think_times]
    else:
        # The others are a little larger, so that a threshold parts them and yet every one of them counts.
        draft.rows = [
            [aim.value * Fraction(draft.chance.uniform(1.1, 2)) for _ in row] for row in draft.rows
        ]
        draft.rows[0] = [aim.value for _ in draft.chains]
        if any(draft.think_times):
            draft.think_times = [aim.value for _ in draft.chains]


def _sized(family: str, aim: Aim, chance: random.Random) -> Draft:
    """A model that is large in one way and small in the others, and whose every part still shows in its means."""
    size = int(aim.value)
    chains = max(fewest_chains(family), size if aim.what == "chains" else 1)
    queues = max(fewest_queues(family), size if aim.what == "stations" else 2)
    draft = Draft(family, chance, style="full", scale=0.2, chains=chains, queues=queues)
    has_think_time = chance.random() < 0.7
    if family in ("open", "mixed") and draft.happens(0.5):
        # For the functions that know only single servers.
        draft.equipment = [{} for _ in draft.equipment]
    draft.populations = [1 if aim.what == "chains" else 2 for _ in draft.populations]
    if aim.what == "servers":
        draft.equipment[0] = {"servers": size}
        draft.rows[0] = [demand * size for demand in draft.rows[0]]
        draft.utilization = Fraction(1 - chance.uniform(0.2, 0.9) / size**0.5)
    if draft.populations and aim.what in ("customers", "servers"):
        others = len(draft.populations) - 1
        customers = size if aim.what == "customers" else size + chance.randint(2, 9)
        draft.populations = [max(1, customers - others), *[1] * others]
        # With one clear bottleneck, the means of a crowded network equal their limits to hundreds of digits.
        closeness = 1 - Fraction(chance.uniform(0.3, 0.9)) / draft.customers
        draft.rows[0][0] = draft.speed(0) * Fraction(chance.uniform(0.9, 1.1))
        draft.rows[1][0] = draft.speed(1) * draft.rows[0][0] / draft.speed(0) * closeness
        for at in range(2, queues):
            draft.rows[at][0] = min(draft.rows[at][0], draft.speed(at) / 2)
    knee = draft.customers * Fraction(chance.uniform(0.3, 0.9))
    draft.think_times = [knee if has_think_time else Fraction(0) for _ in draft.chains]
    return draft


def within_bounds(network: Network, family: str, most: int | None = None) -> bool:
    """Whether a model is of the family's usual size. `most` is the user's own bound on the customers."""
    if family == "erlang":
        return network.with_sources.population <= (most or erlang.MOST_SERVERS)
    bounds = BOUNDS[family]
    vectors = math.prod((chain.population or 0) + 1 for chain in network.chains)
    most_vectors = max(bounds.vectors, _VECTORS_EACH * ((most or 0) + 1))
    return network.population <= (most or bounds.customers) and vectors <= most_vectors


def _stretched(network: Network, family: str, most: int, chance: random.Random) -> Network:
    """At most `most` customers. Where the family has fewer, a third of its models grow, in one of their chains."""
    usual = BOUNDS[family].customers
    closed = [chain.name for chain in network.chains if chain.population]
    if network.population > most:
        return with_total_population(network, chance.randint((most + 1) // 2, most))
    if most <= usual or not closed or chance.random() > 1 / 3:
        return network
    total = most if chance.random() < 0.4 else round(most * (usual / most) ** chance.random() or 1)
    others = {name: int(at < 2) for at, name in enumerate(closed[1:])}
    return with_populations(network, {closed[0]: total - sum(others.values()), **others})


def mutate(
    network: Network, family: str, chance: random.Random, most: int | None = None
) -> Network | None:
    """A neighbour in the family: more customers, more servers, or one station faster or slower."""
    if family in _SPECIAL:
        return None
    model = network.to_dict()
    station = chance.choice(model["stations"])
    factor = Fraction(2) ** chance.choice([-2, -1, 1, 2])
    times = station["service_time"]
    if "servers" in station and station["kind"] != "msccc" and chance.random() < 0.3:
        station["servers"] = min(
            2 * station["servers"], station["servers"] if family == "large" else 256
        )
    elif isinstance(times, dict):
        station["service_time"] = {
            chain: read_number(time, "") * factor for chain, time in times.items()
        }
    else:
        station["service_time"] = read_number(times, "") * factor
    try:
        changed = Network.from_dict(model) if chance.random() < 0.6 else network
    except InputError:
        return None
    grown = with_total_population(changed, math.ceil(changed.population * chance.uniform(1.1, 2)))
    return grown if within_bounds(grown, family, most) else changed
