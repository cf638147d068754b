"""From routing probabilities to exact visit ratios.

The traffic equations have one solution exactly when no station traps customers, and it is positive
exactly when none is cut off. So solving a small routing proves it sound, and networkx, which takes
longer to import than a small job does to run, is needed only to name a fault. A large routing goes
to networkx first, since FLINT is slow to find a large matrix singular.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import flint

from qnverify.model.numbers import to_fraction
from qnverify.model.parts import Routing
from qnverify.running import timings
from qnverify.running.budget import deadline
from qnverify.running.errors import InputError
from qnverify.running.isolation import interruptibly
from qnverify.running.limits import duration_text

MAX_ROUTED_STATIONS = 2000
_SMALL = 20
"""Up to so many stations, the equations are solved before the graph is looked at."""
_QUICK = 300
"""Up to so many stations, solving them needs no time limit."""


def closed_visits(routing: Routing, reference: Any, place: str) -> dict[Any, Fraction]:
    """Solve e = eP with e = 1 at `reference`, for a routing that is irreducible."""

    def check_graph() -> None:
        from qnverify.model.reachability import require_irreducible

        require_irreducible(routing, reference, place)

    entry = {reference: Fraction(1)}
    stations = _stations(routing, entry)
    if len(stations) > len(routing):
        # To the equations, a station with no row would be a way out.
        check_graph()
    # One cycle enters at the reference and ends on returning there.
    one_cycle = {
        source: {target: share for target, share in row.items() if target != reference}
        for source, row in routing.items()
    }
    return _visits(stations, one_cycle, entry, place, check_graph)


def open_visits(routing: Routing, entry: Mapping[Any, Fraction], place: str) -> dict[Any, Fraction]:
    """Solve e = entry + eP, for a routing in which every station can be reached and left."""

    def check_graph() -> None:
        from qnverify.model.reachability import require_passable

        require_passable(routing, entry, place)

    return _visits(_stations(routing, entry), routing, entry, place, check_graph)


def _stations(routing: Routing, entry: Mapping[Any, Fraction]) -> list[Any]:
    """The stations that have a row, then the others that a customer can go to."""
    stations = list(routing)
    for row in (*routing.values(), entry):
        stations += [target for target, share in row.items() if share]
    return list(dict.fromkeys(stations))


def _visits(
    stations: list[Any],
    routing: Routing,
    entry: Mapping[Any, Fraction],
    place: str,
    check_graph: Callable[[], None],
) -> dict[Any, Fraction]:
    if len(stations) <= _SMALL:
        with suppress(ZeroDivisionError):
            visits = _traffic(stations, routing, entry)
            if all(visits.values()):
                return visits
    check_graph()
    if len(stations) > MAX_ROUTED_STATIONS:
        raise InputError(
            f"{place}: {len(stations):,} stations are beyond the limit of {MAX_ROUTED_STATIONS:,} "
            "for a routing; give visits or a route"
        )
    if len(stations) <= _QUICK:
        return _traffic(stations, routing, entry)
    seconds = timings.traffic_equations(len(stations))
    advice = (
        f"the visit ratios of {len(stations):,} routed stations take about "
        f"{duration_text(seconds)} to find. Try giving `visits` in place of `routing`, "
        f"or --max-seconds {math.ceil(4 * seconds)} or more"
    )
    with deadline(advice=lambda: advice):
        return interruptibly(lambda: _traffic(stations, routing, entry))


def _traffic(
    stations: list[Any], routing: Routing, entry: Mapping[Any, Fraction]
) -> dict[Any, Fraction]:
    """Solve (I - P^T) e = entry. A singular matrix raises `ZeroDivisionError`."""
    size = len(stations)
    position = {station: index for index, station in enumerate(stations)}
    matrix = flint.fmpq_mat(size, size)
    arrivals = flint.fmpq_mat(size, 1)
    for station, column in position.items():
        matrix[column, column] = 1
        arrivals[column, 0] = flint.fmpq(*entry.get(station, Fraction(0)).as_integer_ratio())
        for target, share in routing.get(station, {}).items():
            if share:
                matrix[position[target], column] -= flint.fmpq(*share.as_integer_ratio())
    visits = matrix.solve(arrivals).entries()
    return {station: to_fraction(ratio) for station, ratio in zip(stations, visits, strict=True)}
