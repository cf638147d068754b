"""The planner: what each algorithm would cost, which one `auto` takes, and what is refused."""

import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qnverify.algorithms.approximations import Linearizer, Schweitzer
from qnverify.algorithms.convolution import Convolution
from qnverify.algorithms.costs import SATURATION, Cost, capped_product
from qnverify.algorithms.job import TOTAL, Job, Options, Sums
from qnverify.algorithms.moments.job import Moments
from qnverify.algorithms.multibus import Multibus, SingleChainMultibus, StableMultibus
from qnverify.algorithms.mva import LocalBalance, MeanValues
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.jobs import Recal, RecalByChains
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.algorithms.tree.layout import station_names
from qnverify.algorithms.tree.planting import PLANTERS
from qnverify.arithmetic.arrays import Arrays, N
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.model.network import Network
from qnverify.model.parts import Symbol, numeric
from qnverify.running.calling import CallError, checked
from qnverify.running.errors import InputError, UnsupportedError, quoted, unknown
from qnverify.running.limits import Limits, duration_text, size_text
from qnverify.solving.open_tails import open_price
from qnverify.solving.pricing import Price, number_bytes, prices, result_bytes
from qnverify.solving.shapes import shape_of

JOBS: dict[str, type[Job]] = {
    "convolution": Convolution,
    "mva": MeanValues,
    "lbanc": LocalBalance,
    "recal": Recal,
    "recal-chains": RecalByChains,
    "tree": TreeConvolution,
    "moments": Moments,
    "multibus": Multibus,
    "multibus-stable": StableMultibus,
    "multibus-single": SingleChainMultibus,
    "schweitzer": Schweitzer,
    "linearizer": Linearizer,
}
_KEYWORDS = ("planter", "tree", "leaves", "seed", "max_iterations")
ENGINES = ("auto", "elements", "integers", "residues", "without-residues")


class _NoWork(Job):
    """Stands in for any algorithm when no closed customer and no MSCCC station has work."""

    def cost(self) -> Cost:
        return Cost()

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        return {TOTAL: arrays.constant(1)}


@dataclass(frozen=True)
class Estimate:
    """One algorithm, planned and priced. `fits` says whether it is within the limits."""

    algorithm: str
    job: Job
    cost: Cost
    price: Price
    fits: bool

    def __str__(self) -> str:
        count, needs = (
            self.cost.multiplications,
            f"{size_text(self.price.memory)} and {duration_text(self.price.seconds)}",
        )
        if not count:
            return f"the open chains need about {needs}"
        shown = f"{count:,}" if count < 10**12 else f"{count:.1e}"
        return f"{self.algorithm} needs {'over' if count >= SATURATION else 'about'} {shown} multiplications, {needs}"


class Request:
    """A network with everything that the user chose, except the algorithm."""

    @checked()
    def __init__(
        self,
        network: Network,
        arithmetic: str | Arithmetic[Any] = "exact",
        *,
        distributions: bool = False,
        lengths: Mapping[str, int] | None = None,
        lists: bool = True,
        max_memory: int | str | None = None,
        max_seconds: float | None = None,
        engine: str = "auto",
        spill: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self.network, self.distributions, self.engine = network, distributions, engine
        self.lists = lists
        """Without them, `distributions` gives only the waiting probabilities."""
        self.lengths = lengths or {}
        """For some stations with open load, the fewest entries that their distributions may have."""
        self.arithmetic = get_arithmetic(arithmetic, network.symbols)
        self.limits = Limits.of(max_memory, max_seconds)
        if network.symbols and not self.arithmetic.holds_symbols:
            numeric(Symbol(network.symbols[0]))
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        self.shape = shape_of(network, distributions)
        for keyword in options.keys() - {*_KEYWORDS, "plantings"}:
            raise CallError(
                str(unknown("keyword", keyword, [*_KEYWORDS, "distributions", "max_memory", "max_seconds"]))
            )
        self.options = Options(max_seconds=self.limits.seconds, spill=None if spill is None else Path(spill), **options)
        self._check_options()
        self._start()

    def _start(self) -> None:
        """What follows from the arithmetic and the shape."""
        arithmetic, cell_bytes = self.arithmetic, number_bytes(self.arithmetic, self.shape.bits)
        self.options = replace(
            self.options,
            rounds=arithmetic.precision is not None,
            has_symbols=arithmetic.holds_symbols,
            max_cells=int(
                (self.limits.memory - min(result_bytes(self.shape, arithmetic), self.limits.memory)) / cell_bytes
            ),
            cell_bytes=cell_bytes,
        )
        self._open_price = open_price(
            self.network, self.shape, arithmetic, self.lengths if self.distributions and self.lists else None
        )
        self._estimates: dict[str, Estimate] = {}

    @property
    def is_irrational(self) -> bool:
        """Whether it asks for the probabilities at a delay with open load."""
        return (self.distributions and self.lists) and any(
            s.kind == "delay" and self.network.open_load(s.name) for s in self.network.stations
        )

    def changed(self, arithmetic: str | None = None, distributions: bool | None = None, **options: Any) -> "Request":
        """The same request in another arithmetic, or with other `Options`."""
        other = copy.copy(self)
        other.options = replace(self.options, **options)
        if arithmetic is not None:
            other.arithmetic, other.engine = get_arithmetic(arithmetic), "auto"
        if distributions not in (None, self.distributions):
            other.distributions, other.shape = bool(distributions), shape_of(self.network, bool(distributions))
        other._start()
        return other

    def _check_options(self) -> None:
        if self.options.planter not in PLANTERS:
            raise unknown("planter", self.options.planter, PLANTERS)
        if self.options.max_iterations < 1:
            raise InputError(f"max-iterations: must be at least 1, found {quoted(self.options.max_iterations)}")
        known = {station.name for station in self.network.with_sources.stations}
        for name in station_names(self.options.tree) if self.options.tree is not None else ():
            if name not in known:
                raise unknown("station", name, known, "tree")

    def estimate(self, algorithm: str) -> Estimate:
        """Raises `UnsupportedError`, with the reason, if the algorithm does not apply."""
        if algorithm not in self._estimates:
            self._estimates[algorithm] = self._estimate(algorithm)
        return self._estimates[algorithm]

    def _estimate(self, algorithm: str) -> Estimate:
        self.network.require_product_form()
        kind = JOBS[algorithm]
        if kind.approximate and (not self.options.rounds or self.arithmetic.proved_digits):
            raise UnsupportedError(
                f"{algorithm} is an approximation, so {self.arithmetic.name} has nothing to prove for it; "
                "use --arithmetic float64 or mp:30"
            )
        job = (kind if self.shape.centres else _NoWork)(self.shape, self.options)
        job.approximate = kind.approximate
        cost = job.cost().saturated()
        offers = [
            replace(price, seconds=price.seconds + self._open_price[0], memory=price.memory + self._open_price[1])
            for price in prices(job, cost, self.arithmetic, self.limits.memory, len(self.network.symbols))
        ]
        if job.cancels and self.arithmetic.proved_digits and self.engine != "elements" and not self.is_irrational:
            # Balls would need about as many digits as the exact numbers have, so those are found and enclosed.
            offers = [self.changed(arithmetic="exact").estimate(algorithm).price]
        if self.engine != "auto":
            offers = self._forced(offers, algorithm)
        price = min(offers, key=lambda offer: (not self._fits(offer), offer.seconds))
        return Estimate(algorithm, job, cost, price, self._fits(price))

    def _forced(self, offers: list[Price], algorithm: str) -> list[Price]:
        if self.engine == "without-residues":
            # The price of residues depends on the machine and on what is loaded; the others' do not.
            return offers[:1]
        if self.engine == "elements":
            # A rational is two integers.
            memory = offers[0].memory * (2 if offers[0].engine == "integers" else 1)
            return [replace(offers[0], engine="elements", memory=memory)]
        if matching := [offer for offer in offers if offer.engine == self.engine]:
            return matching
        raise UnsupportedError(f"{algorithm} cannot run this model on {self.engine} in {self.arithmetic.name}")

    def _fits(self, price: Price) -> bool:
        return price.memory <= self.limits.memory and price.seconds <= self.limits.seconds

    def _applicable(self, algorithms: Iterable[str]) -> Iterator[Estimate]:
        self.network.require_product_form()
        for algorithm in algorithms:
            with suppress(UnsupportedError):
                yield self.estimate(algorithm)

    def _rank(self, estimate: Estimate) -> tuple[bool, bool, float]:
        is_proved = estimate.algorithm == "moments" and not (
            estimate.job.cancels and estimate.price.engine == "elements"
        )
        loses_digits = estimate.fits and self.options.rounds and estimate.job.subtracts and not is_proved
        return not estimate.fits, loses_digits, estimate.price.seconds

    def ranked(self) -> list[Estimate]:
        """The exact algorithms that apply, best first."""
        return sorted(self._applicable(self.candidates()), key=self._rank) or [self.estimate("convolution")]

    def best(self) -> Estimate:
        """What `auto` takes. Planting a tree gets no more effort than the best of the others would cost."""
        if self.options.tree is not None:
            return self.estimate("tree")
        others = self._applicable(name for name in self.candidates() if name != "tree")
        rival = min(others, key=self._rank, default=None)
        if rival is None or any(self._rank(rival)[:2]):
            return self.ranked()[0]
        if rival.price.seconds < self._least_tree_seconds():
            return rival
        trees = self.changed(search_seconds=rival.price.seconds / 10)._applicable(["tree"])
        return min([rival, *trees], key=self._rank)

    def _least_tree_seconds(self) -> float:
        """Any tree must be planted, fills each queue's own array, and has some calls to make for it."""
        queues = (centre for centre in self.shape.centres if centre.kind != "delay")
        sizes = (capped_product(self.shape.populations[chain] + 1 for chain in queue.chains) for queue in queues)
        each = 2e-7 if self.arithmetic.dtype is object else 1e-8
        return 1e-3 + sum(3e-4 + size * each for size in sizes)

    def candidates(self) -> list[str]:
        """What `auto` considers. Without an MSCCC station, multibus is convolution under another name."""
        with_buses = ["multibus", "multibus-stable"] * bool(self.shape.where("msccc"))
        # Moments soon loses every digit, so it is taken only where the result is exact or proved.
        has_proof = (not self.options.rounds or bool(self.arithmetic.proved_digits)) and not with_buses
        return [
            "convolution",
            "mva",
            "lbanc",
            "recal",
            "tree",
            *["moments"] * (has_proof and not self.options.without_moments),
            *with_buses,
        ]

    def is_best(self, estimate: Estimate) -> bool:
        return self.ranked()[0].algorithm == estimate.algorithm
