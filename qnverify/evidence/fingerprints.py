"""The oracle `fingerprint` within the limits: on the model itself, or on twins of it with fewer customers."""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from oracles import fingerprint
from oracles.model import Model, OutOfReachError
from qnverify.algorithms.traits import Needs
from qnverify.evidence.reference import Reference
from qnverify.model.measures import WAITING
from qnverify.running import timings
from qnverify.running.errors import LimitError, UnsupportedError
from qnverify.solving.advice import choose
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run

_TWIN_CELLS, _TWIN_CHAINS, _TWIN_POPULATION = 4096, 6, 200


def _lengths(reference: Reference) -> Mapping[str, int]:
    return Counter(m.station or "" for m in reference.values if m.name in ("distribution", WAITING))


def fingerprint_price(model: Model, reference: Reference) -> tuple[float, float]:
    """Seconds and bytes, for about three primes or for balls."""
    cells, calls = fingerprint.work(model, _lengths(reference))
    held = (12 + len(model.stations).bit_length()) * math.prod(
        min(count + 1.0, 1e9) for count in model.populations
    )
    held *= max(
        model.servers(i) * model.depth(i) if shares else 1 for i, shares in enumerate(model.shares)
    )
    cell_bytes = 8 if reference.digits is None else 100 + reference.digits
    return timings.fingerprint(cells, calls, reference.digits), cell_bytes * held


def fingerprint_difference(model: Model, reference: Reference) -> str | None:
    """Where the oracle finds the reference wrong. Raises `OutOfReachError` if it cannot tell."""
    place = fingerprint.first_difference(model, reference.numbers, reference.digits)
    return None if place is None else ".".join(map(str, place))


def _twin_populations(populations: Mapping[str, int]) -> Iterator[dict[str, int]]:
    """A few chains at a time keep customers, as many as the cells allow."""
    names = list(populations)
    for start in range(0, len(names), _TWIN_CHAINS):
        kept = names[start : start + _TWIN_CHAINS]
        most = max(1, min(_TWIN_POPULATION, int(_TWIN_CELLS ** (1 / len(kept)) + 1e-9) - 1))
        yield {name: min(populations[name], most) for name in kept}


def twins(
    model: Model, request: Request, estimate: Estimate, seconds: float
) -> Iterator[tuple[int, str | None]]:
    """For each twin that `seconds` allow: its chains with customers, and where the oracle finds it wrong.

    Both sides cut their own reading of the model, and ours runs in the same algorithm, arithmetic and engine.
    """
    network = request.network
    populations = {chain.name: chain.population for chain in network.chains if chain.population}
    for cut in _twin_populations(populations):
        chains = tuple(
            c if c.is_open else replace(c, population=cut.get(c.name, 0)) for c in network.chains
        )
        theirs = copy.copy(model)
        theirs.populations = tuple(
            model.populations[r] if r in model.bounded else cut.get(c["name"], 0)
            for r, c in enumerate(model.chains)
        )
        try:
            twin = Request(
                replace(network, chains=chains),
                request.arithmetic,
                distributions=request.distributions,
            )
            planned = choose(twin, estimate.algorithm)
            if estimate.price.engine != "residues" or planned.job.traits.needs is Needs.RESIDUES:
                planned = replace(
                    planned, price=replace(planned.price, engine=estimate.price.engine)
                )
            ours = Reference.of(run(twin, planned), twin)
            if (seconds := seconds - fingerprint_price(theirs, ours)[0]) < 0:
                return
            yield len(cut), fingerprint_difference(theirs, ours)
        except (LimitError, UnsupportedError, OutOfReachError):
            return
