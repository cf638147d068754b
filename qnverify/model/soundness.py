"""What a network needs for a steady state in product form. Each check raises `InputError`."""

from collections.abc import Sequence
from fractions import Fraction

from qnverify.model.numbers import decimal_text, short_text
from qnverify.model.parts import Chain, Station, Symbol, numeric
from qnverify.running.errors import InputError, UnstableError, listed, quoted


def require_one_time(station: Station, visitors: Sequence[Chain]) -> None:
    """An FCFS or MSCCC station must serve all its chains and classes alike."""
    names = []
    for chain in visitors:
        names += [member.name for member in chain.members(station.name)] or [chain.name]
    for other in names[1:]:
        if station.time(other) != station.time(names[0]):
            raise InputError(
                f"station {quoted(station.name)}: no product form, because an {station.kind} "
                "station needs one service time for all its chains and classes, and this has "
                f"{_time_text(station, names[0])} and {_time_text(station, other)}; "
                "make them equal, or use kind 'ps'",
            )


def _time_text(station: Station, visitor: str) -> str:
    time = station.time(visitor)
    shown = time.name if isinstance(time, Symbol) else short_text(time)[:40]
    return f"{shown} for {quoted(visitor)}"


def require_work(chain: Chain, visited: Sequence[Station]) -> None:
    """A closed chain's customers must spend time somewhere."""
    if chain.population and not any(station.time(chain.name) for station in visited):
        raise InputError(
            f"chain {quoted(chain.name)}: its demand is zero at every station, so its throughput "
            "would be infinite; give it a service time above zero",
        )


def require_alone(station: Station, visitors: Sequence[Chain]) -> None:
    """A station with a patience must be all that one open chain sees, and see no other chain."""
    place = f"station {quoted(station.name)}, patience"
    if len(visitors) > 1:
        names = listed(chain.name for chain in visitors)
        raise InputError(
            f"{place}: it is solved only for one chain, and {names} come here; "
            "if they are alike, make them one chain"
        )
    for chain in visitors:
        if not chain.is_open:
            raise InputError(
                f"{place}: nobody can leave the closed chain {quoted(chain.name)}; "
                "make it an open chain with 'sources'"
            )
        if not chain.visits_only(station.name):
            raise InputError(
                f"{place}: no product form, because those who give up skip the rest of their way; "
                f"{quoted(chain.name)} must visit this station once, and no other"
            )
        if chain.classes:
            raise InputError(f"{place}: it is solved only for a chain without classes")


def require_stability(queue: Station, visitors: Sequence[Chain]) -> None:
    """The open chains must bring less work than the queue can do. Symbols are taken on trust."""
    speed = queue.rate(queue.steady_from)
    # Impatient customers leave faster as the queue grows, and so keep it stable.
    if isinstance(speed, Symbol) or queue.patience:
        return
    loads = {}
    for chain in visitors:
        if not chain.unbounded_rate:
            continue
        visits = chain.visits[queue.name]
        time = queue.time(chain.name)
        if isinstance(visits, Symbol) or isinstance(time, Symbol):
            return
        loads[chain.name] = chain.unbounded_rate * numeric(visits) * numeric(time)
    place = f"station {quoted(queue.name)}"
    # An MSCCC station's rate is that of each server, and a group is served by one at a time.
    capacity = queue.servers * speed if queue.kind == "msccc" else speed
    _require_below(sum(loads.values(), Fraction(0)), capacity, place)
    for group in queue.groups or ():
        shares = (load * queue.share(group, chain) for chain, load in loads.items())
        _require_below(sum(shares, Fraction(0)), speed, f"{place}, group {quoted(group)}")


def _require_below(load: Fraction, capacity: Fraction, place: str) -> None:
    if load >= capacity:
        raise UnstableError(
            f"{place}: unstable, because the open chains bring a load of "
            f"{decimal_text(load, 12, trim=True)} and it must be below "
            f"{decimal_text(capacity, 12, trim=True)}; lower the arrival rate or the service time, "
            "or give the chain a 'max_population'",
        )
