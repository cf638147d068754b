"""The oracle `fingerprint` within the limits: on the model itself, or on twins of it.

A twin is the same model with fewer customers, so that the oracle can reach it.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from oracles import fingerprint
from oracles.model import Model, OutOfReachError
from qnverify.algorithms.traits import Needs
from qnverify.evidence.reference import Reference
from qnverify.model.measures import EMPTY, WAITING
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.running import timings
from qnverify.running.errors import LimitError, UnsupportedError
from qnverify.solving.advice import choose
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run

_TWIN_CELLS = 4096
"""The most population vectors that a twin's closed chains may have."""
_TWIN_CHAINS = 6
"""The most closed chains that keep customers in a twin."""
_TWIN_POPULATION = 200
"""The most customers that one of them keeps."""


def fingerprint_seconds(model: Model, reference: Reference) -> float:
    """The oracle's estimated time to check a reference, with about three primes or in balls."""
    list_lengths = Counter(
        measure.station or ""
        for measure in reference.values
        if measure.name in ("distribution", WAITING)
    )
    if model.has_endless_patience:
        # Its series has about as many terms as customers arrive within a patience.
        patience = max(station.get("patience", 0) for station in model.stations)
        terms = model.servers(0) + list_lengths.total() + max(model.arrival_rates) * patience
        return timings.fingerprint(0, 10 * nearest_float(terms), reference.digits)
    cells, calls = fingerprint.work(model, list_lengths)
    runs = 1
    if any(measure.name in ("waiting_length", EMPTY) for measure in reference.values):
        # Once more with every station's list, and then so with each chain's customer fewer.
        runs += 2 * (1 + sum(map(bool, model.populations)))
    return runs * timings.fingerprint(cells, calls, reference.digits)


def fingerprint_bytes(model: Model, reference: Reference) -> float:
    """The oracle's estimated memory to check a reference."""
    arrays = 12 + len(model.stations).bit_length()
    population_vectors = math.prod(min(count + 1.0, 1e9) for count in model.populations)
    # Only an MSCCC station, which is one with shares, needs several cells for each vector.
    layers = 1
    for index, shares in enumerate(model.shares):
        if shares:
            layers = max(layers, model.servers(index) * model.depth(index))
    cells = arrays * population_vectors * layers
    cell_bytes = 8 if reference.digits is None else 100 + reference.digits
    return cell_bytes * cells


def fingerprint_difference(model: Model, reference: Reference) -> str | None:
    """Where the oracle finds the reference wrong. Raises `OutOfReachError` if it cannot tell."""
    within = reference.solution.within
    place = fingerprint.first_difference(model, reference.numbers, reference.digits, within)
    return None if place is None else ".".join(map(str, place))


@dataclass(frozen=True)
class Twin:
    """What the oracle made of our solution of one twin."""

    chains: int
    """How many closed chains kept customers."""
    difference: str | None
    """Where the oracle finds the solution wrong, if it does."""


def twins(model: Model, request: Request, estimate: Estimate, seconds: float) -> Iterator[Twin]:
    """The oracle's word on as many twins as it is estimated to check in `seconds`.

    Both sides cut their own reading of the model, and ours runs in the same algorithm, arithmetic
    and engine.
    """
    for populations in _twin_populations(request.network):
        theirs = _oracle_twin(model, populations)
        try:
            ours = _solve_twin(request, estimate, populations)
            seconds -= fingerprint_seconds(theirs, ours)
            if seconds < 0:
                return
            difference = fingerprint_difference(theirs, ours)
        except (LimitError, UnsupportedError, OutOfReachError):
            return
        yield Twin(len(populations), difference)


def _twin_populations(network: Network) -> Iterator[dict[str, int]]:
    """For each twin, the few chains that keep customers, with as many as the cells allow."""
    populations = {chain.name: chain.population for chain in network.chains if chain.population}
    names = list(populations)
    for start in range(0, len(names), _TWIN_CHAINS):
        kept = names[start : start + _TWIN_CHAINS]
        # R chains of n customers have (n + 1)^R population vectors.
        fitting = int(_TWIN_CELLS ** (1 / len(kept)) + 1e-9) - 1
        most = max(1, min(_TWIN_POPULATION, fitting))
        yield {name: min(populations[name], most) for name in kept}


def _oracle_twin(model: Model, populations: Mapping[str, int]) -> Model:
    """The oracles' reading of a twin. A bounded open chain keeps its bound."""
    counts = []
    for index, chain in enumerate(model.chains):
        if index in model.bounded:
            counts.append(model.populations[index])
        else:
            counts.append(populations.get(chain["name"], 0))
    twin = copy.copy(model)
    twin.populations = tuple(counts)
    return twin


def _solve_twin(request: Request, estimate: Estimate, populations: Mapping[str, int]) -> Reference:
    """Our solution of a twin, by the code that `estimate` plans for the whole model."""
    chains = []
    for chain in request.network.chains:
        if chain.is_open:
            chains.append(chain)
        else:
            chains.append(replace(chain, population=populations.get(chain.name, 0)))
    network = replace(request.network, chains=tuple(chains))
    twin = Request(network, request.arithmetic).changed(wishes=replace(request.wishes, lengths={}))
    planned = choose(twin, estimate.algorithm)
    price = estimate.price
    if price.encloses or planned.price.encloses:
        planned = replace(planned, price=price)
    elif price.engine != "residues" or planned.job.traits.needs is Needs.RESIDUES:
        planned = replace(planned, price=replace(planned.price, engine=price.engine))
    return Reference.of(run(twin, planned), twin)
