"""Seeded models that aim at solvers' weak spots. Every number in them is exactly a binary64."""

import math
import random
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from qnverify.model.editing import with_populations, with_total_population
from qnverify.model.errors import InputError, unknown
from qnverify.model.network import Network
from qnverify.model.numbers import log10, read_number
from qnverify.searching.feature_families import class_switching, erlang

EVERYDAY = ("single-chain", "multi-chain", "multi-server", "load-dependent", "sparse", "msccc", "open", "mixed")
"""Those that any general solver can be given."""
_FEATURES = {"erlang": erlang, "class-switching": class_switching}
FAMILIES = (*EVERYDAY, "large", *_FEATURES)

# For each family: the most chains, queues, customers, and population vectors.
_BOUNDS = {
    "single-chain": (1, 5, 500, 501),
    "multi-chain": (4, 4, 120, 1500),
    "multi-server": (2, 3, 160, 200),
    "load-dependent": (2, 3, 100, 150),
    "sparse": (6, 10, 18, 800),
    "msccc": (2, 2, 48, 60),
    "open": (3, 4, 0, 1),
    "mixed": (3, 3, 40, 100),
    "large": (5, 4, 10_000, 10**9),
    "class-switching": (2, 4, 24, 200),
}
_VECTORS_EACH = 4
_SMALL_NUMBERS = [Fraction(n, d) for n in range(1, 11) for d in (1, 1, 2, 4)]


def family_names(names: Iterable[str] | str, everything: Iterable[str] = FAMILIES) -> list[str]:
    chosen = [name.strip().lower() for name in ([names] if isinstance(names, str) else names)]
    for name in chosen:
        if name not in (*FAMILIES, "all"):
            raise unknown("family", name, FAMILIES)
    return list(dict.fromkeys(family for name in chosen for family in (everything if name == "all" else [name])))


def within_bounds(network: Network, family: str, most: int | None = None) -> bool:
    """`most` is the user's own bound on the customers, in place of the family's."""
    _, _, customers, vectors = _BOUNDS[family]
    vectors = max(vectors, _VECTORS_EACH * ((most or 0) + 1))
    return (
        network.population <= (most or customers)
        and math.prod((c.population or 0) + 1 for c in network.chains) <= vectors
    )


def _stretched(network: Network, family: str, most: int, chance: random.Random) -> Network:
    """At most `most` customers. Where the family has fewer, a third of its models grow, in one of their chains."""
    closed = [chain.name for chain in network.chains if chain.population]
    if network.population > most:
        return with_total_population(network, chance.randint((most + 1) // 2, most))
    if most <= _BOUNDS[family][2] or not closed or chance.random() > 1 / 3:
        return network
    total = most if chance.random() < 0.4 else round(most * (_BOUNDS[family][2] / most) ** chance.random() or 1)
    others = {name: int(at < 2) for at, name in enumerate(closed[1:])}
    return with_populations(network, {closed[0]: total - sum(others.values()), **others})


def _short(value: Fraction) -> Fraction:
    """Rounded down to ten bits or so, which keeps exact results short."""
    unit = Fraction(2) ** (math.floor(log10(value) / math.log10(2)) - 9)
    return value // unit * unit


class _Draft:
    """A model in the making: `rows` are the queues' demands, and the last is the think time."""

    def __init__(self, family: str, chance: random.Random, scale: float) -> None:
        self.family, self.chance, self.scale = family, chance, scale
        most_chains, most_queues, _, _ = _BOUNDS[family]
        least = 2 if family in ("multi-chain", "sparse", "mixed") else 1
        count = 1 if least == 1 and self.happens(0.2 if family == "large" else 0.6) else self._up_to(most_chains, least)
        self.open_count = count if family == "open" else chance.randint(1, count - 1) if family == "mixed" else 0
        self.populations = self._populations(count - self.open_count)
        queues = self._up_to(most_queues, 3 if family == "sparse" else 1)
        self.rows = [[chance.choice(_SMALL_NUMBERS) for _ in range(count)] for _ in range(queues + 1)]
        self.extras: list[dict[str, Any]] = [{} for _ in range(queues)]

    def happens(self, probability: float) -> bool:
        return self.chance.random() < probability

    def _up_to(self, most: int, least: int) -> int:
        return self.chance.randint(least, max(least, round(most * min(1, 0.3 + self.scale))))

    def _populations(self, count: int) -> list[int]:
        _, _, customers, vectors = _BOUNDS[self.family]
        each = min(customers / max(count, 1), vectors ** (1 / max(count, 1)) - 1)
        populations = [max(1, int(each**self.scale * self.chance.uniform(0.7, 1))) for _ in range(count)]
        if count > 1 and self.happens(0.2):
            populations[self.chance.randrange(count)] = 0
        return populations

    def aim(self) -> None:
        chance, rows, chains = self.chance, self.rows, range(len(self.rows[0]))
        customers = max(sum(self.populations), 1)
        if self.family == "sparse":
            for chain in chains:
                start, length = chance.randrange(len(rows) - 1), chance.randint(2, 3)
                for at, row in enumerate(rows[:-1]):
                    row[chain] *= (at - start) % (len(rows) - 1) < length
        if self.happens(0.15):  # Demands many orders of magnitude apart.
            rows[:] = [[demand * Fraction(2) ** chance.randint(-24, 24) for demand in row] for row in rows]
        if self.happens(0.25):
            chance.choice(rows[:-1])[chance.choice(chains)] = Fraction(0)
        if len(rows) > 2 and self.family != "sparse" and self.happens(0.3):  # Equal, or nearly equal, stations.
            rows[1] = [demand * (1 + Fraction(self.happens(0.5), 2 ** chance.choice([10, 24]))) for demand in rows[0]]
        # No think time, think time in some chains, heavy load, the knee of the curve, or very light load.
        thinking = chance.choice([0, 0, 1, 1, 1, customers, 1024 * customers])
        rows[-1] = [time * thinking * (len(chains) == 1 or self.happens(0.75)) for time in rows[-1]]
        for chain in chains:
            rows[0][chain] += not any(row[chain] for row in rows)
        if self.family != "open" and self.happens(0.3):
            self._move_constant(chance.choice([-1, 1]) * chance.uniform(900, 1150), customers)

    def _move_constant(self, bits: float, customers: int) -> None:
        """Change the unit of time so that G comes near an end of binary64's range."""
        busiest = max(max(row) for row in self.rows[:-1]) or 1
        power = round(bits / customers - math.log2(busiest))
        if abs(power) <= 60:
            self.rows = [[demand * Fraction(2) ** power for demand in row] for row in self.rows]

    def equip(self) -> None:
        """Give the queues the family's servers, rates or groups."""
        chance, family = self.chance, self.family
        for at, extra in enumerate(self.extras):
            if at and self.happens(0.5):
                continue
            if family == "multi-server" or (family in ("open", "mixed") and self.happens(0.5)):
                many = [2, 3, 4, 8, 8, 16, 32, *[200] * (family == "open")]
                extra["servers"] = chance.choice(many[: 2 + int(self.scale * len(many))])
            elif family == "large" and not at and self.happens(0.4):
                extra["servers"] = chance.choice([2, 3] if len(self.populations) > 2 else [2, 4, 8])
            elif family == "load-dependent":
                length = chance.randint(2, 3 + int(12 * self.scale))
                growth = chance.choice([Fraction(1), Fraction(1, 2), Fraction(-1, 16), None])
                extra["rates"] = [
                    chance.choice(_SMALL_NUMBERS) if growth is None else 1 + growth * n for n in range(length)
                ]
            elif family == "msccc":
                groups = chance.randint(2, 3 + int(5 * self.scale))
                shares = [self._shares(groups) for _ in self.rows[0]]
                table = {f"g{m + 1}": {f"c{r + 1}": row[m] for r, row in enumerate(shares)} for m in range(groups)}
                extra |= {"kind": "msccc", "servers": chance.randint(1, groups), "groups": table}

    def saturate(self) -> None:
        """Make the first queue the bottleneck. Its P(0) then vanishes, which is where one minus the rest cancels."""
        first, extra = self.rows[0], self.extras[0]
        speed = extra["rates"][-1] if "rates" in extra else extra.get("servers", 1)
        busiest = max(max(row) for row in self.rows[:-1])
        if any(first):
            factor = Fraction(2) ** math.ceil(math.log2(speed * busiest / max(first)))
            self.rows[0] = [demand * factor for demand in first]

    def separate(self, chance: random.Random) -> None:
        """Chains that never meet, a queue with one visitor, and rate lists that end early."""
        rows, chains, choice = self.rows, range(len(self.rows[0])), chance.random()
        if choice < 0.15 and 1 < len(chains) <= len(rows):
            for at, row in enumerate(rows):
                row[:] = [(row[r] or Fraction(1)) * (r == at % len(chains)) for r in chains]
        elif choice < 0.3 and len(chains) > 1:
            owner, others = chance.choice(chains), [any(row[r] for row in rows[1:]) for r in chains]
            rows[0] = [(rows[0][r] or Fraction(1)) * (r == owner or not others[r]) for r in chains]
        for extra in (extra for extra in self.extras if "rates" in extra and chance.random() < 0.25):
            extra["rates"] = extra["rates"][-chance.randint(1, 2) :]

    def _shares(self, groups: int) -> list[Fraction]:
        cuts = sorted(self.chance.randint(0, 16) for _ in range(groups - 1))
        return [Fraction(b - a, 16) for a, b in zip([0, *cuts], [*cuts, 16], strict=True)]

    def _arrival_rate(self, chain: int) -> Fraction:
        load = self.chance.choice([Fraction(1, 1024), Fraction(1, 8), Fraction(1, 2), Fraction(3, 4), Fraction(63, 64)])
        heaviest = max(row[chain] / extra.get("servers", 1) for row, extra in zip(self.rows, self.extras, strict=False))
        return _short(load / self.open_count / (heaviest or self.rows[-1][chain]))

    def network(self) -> Network:
        names = [f"c{r + 1}" for r in range(len(self.rows[0]))]
        chains: list[dict[str, Any]] = [{"name": name, "visits": {}} for name in names]
        stations = []
        parts = [
            (f"q{at + 1}", row, extra) for at, (row, extra) in enumerate(zip(self.rows, self.extras, strict=False))
        ]
        for name, row, extra in parts + [("think", self.rows[-1], {"kind": "delay"})] * any(self.rows[-1]):
            # An MSCCC station has one service time, so there the visit ratio carries the demand.
            shared = "groups" in extra
            stations.append(
                {
                    "name": name,
                    "kind": "ps",
                    "service_time": 1 if shared else dict(zip(names, row, strict=True)),
                    **extra,
                }
            )
            for chain, demand in zip(chains, row, strict=True):
                chain["visits"][name] = demand if shared else int(bool(demand) or self.family != "sparse")
        for r, chain in enumerate(chains):
            chain |= (
                {"population": self.populations[r]}
                if r < len(self.populations)
                else {"arrival_rate": self._arrival_rate(r)}
            )
        return Network.from_dict({"chains": chains, "stations": stations})


def _heavily_loaded(network: Network, utilization: Fraction) -> Network:
    """All the arrival rates scaled so that the busiest queue has just under this utilization."""
    busiest = max(network.open_load(s.name) / s.servers for s in network.stations if s.kind != "delay")
    model = network.to_dict()
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        if chain.arrival_rate and busiest:
            entry["arrival_rate"] = _short(chain.arrival_rate * utilization / busiest)
    return Network.from_dict(model)


def generate(family: str, seed: int, number: int, attempt: int = 0, most: int | None = None) -> Network:
    """The same arguments always give the same model. The first of a family are tiny; later ones vary."""
    chance = random.Random(f"{family} {seed} {number} {attempt}")
    scale = min(1.0, chance.uniform(0, 1.3), number / 5)
    if family in _FEATURES:
        return _FEATURES[family](chance, scale, most)
    draft = _Draft(family, chance, 0.6 + 0.4 * scale if family == "large" else scale)
    draft.aim()
    draft.equip()
    if family in ("multi-server", "load-dependent") and draft.happens(0.4):
        draft.saturate()
    draft.separate(random.Random(chance.random()))
    network = draft.network()
    if draft.open_count and draft.happens(0.3):
        network = _heavily_loaded(network, 1 - Fraction(1, 2 ** chance.choice([5, 7, 10])))
    return network if most is None else _stretched(network, family, most, chance)


def mutate(network: Network, family: str, chance: random.Random, most: int | None = None) -> Network | None:
    """A neighbour in the family: more customers, more servers, or one station faster or slower."""
    if family in _FEATURES:
        return None
    model = network.to_dict()
    station, factor = chance.choice(model["stations"]), Fraction(2) ** chance.choice([-2, -1, 1, 2])
    times = station["service_time"]
    if "servers" in station and station["kind"] != "msccc" and chance.random() < 0.3:
        station["servers"] = min(2 * station["servers"], station["servers"] if family == "large" else 256)
    elif isinstance(times, dict):
        station["service_time"] = {chain: read_number(time, "") * factor for chain, time in times.items()}
    else:
        station["service_time"] = read_number(times, "") * factor
    try:
        changed = Network.from_dict(model) if chance.random() < 0.6 else network
    except InputError:
        return None
    grown = with_total_population(changed, math.ceil(changed.population * chance.uniform(1.1, 2)))
    return grown if within_bounds(grown, family, most) else changed
