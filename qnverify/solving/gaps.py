"""What was asked for and cannot be given. It is refused beforehand, or named afterwards."""

import warnings

from qnverify.model.solution import Solution
from qnverify.running.errors import ModelWarning, UnsupportedError, listed
from qnverify.solving.planning import Request


def require_holdable(request: Request) -> None:
    """Raise `UnsupportedError` if the arithmetic has no numbers for what is needed."""
    arithmetic = request.arithmetic
    need = request.wishes.irrational_need(request.network)
    if need is None:
        return
    # A series is summed to the precision, and so needs one.
    needs_series = request.wishes.within is not None or bool(request.network.impatient)
    if arithmetic.holds_irrationals and (arithmetic.precision or not needs_series):
        return
    what, way_round = need
    raise UnsupportedError(
        f"{what} are irrational, and {arithmetic.name} cannot hold them; "
        f"use --arithmetic ball:D (such as ball:30), or {way_round}"
    )


def warn_of_gaps(request: Request, solution: Solution) -> None:
    """Say which measures of waiting the solution lacks, where a user would look for them."""
    if not request.wishes.waiting:
        return
    stations = solution.stations
    lacking = [name for name, station in stations.items() if station.empty_probability is None]
    if lacking and request.arithmetic.holds_irrationals:
        _warn(f"the empty_probability of {listed(lacking)} is too small to write, and is left out")
    elif lacking:
        _warn(
            f"the empty_probability of {listed(lacking)} is irrational, and is left out; "
            "--arithmetic ball:D gives it"
        )
    levels = (visit.service_level for _, visit in solution.visits("chains"))
    if solution.within is not None and all(level is None for level in levels):
        _warn(
            "there is no service level, because no customer comes to an fcfs station without rates"
        )


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=5)
