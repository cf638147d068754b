"""The planner: what each algorithm would cost, and which one `auto` takes."""

import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from qnverify.algorithms.costs import SATURATION, Cost, capped_product
from qnverify.algorithms.job import Job, Options
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.traits import Cancellation, Gives, Needs
from qnverify.algorithms.tree.layout import station_names
from qnverify.algorithms.tree.planting import PLANTERS
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.floats import Wide
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.model.network import Network
from qnverify.model.parts import needs_number
from qnverify.running import timings
from qnverify.running.calling import CallError, checked
from qnverify.running.errors import InputError, UnsupportedError, quoted, unknown
from qnverify.running.limits import Limits, duration_text, size_text
from qnverify.running.machine import Machine
from qnverify.solving.jobs import BIRTH_DEATH, INVERSION, JOBS, BirthDeath, NoWork
from qnverify.solving.open_tails import open_price
from qnverify.solving.pricing import Price, number_bytes, prices, result_bytes
from qnverify.solving.problems import problem_of
from qnverify.solving.shapes import shape_of
from qnverify.solving.single_queue import SingleQueue
from qnverify.solving.spilling import shelf_in
from qnverify.solving.wishes import Wishes

ENGINES = ("auto", "elements", "integers", "residues", "floats", "without-residues")

_USUAL = ("convolution", "mva", "lbanc", "recal", "tree", "moments")
_FOR_BUSES = ("multibus", "multibus-stable")
"""Without an MSCCC station, these are convolution under another name."""
_SMALL_QUEUE = 500
"""Up to so many servers or places, the kernels find a single queue's means quickly and in range."""
_WORTH_PLANNING = 0.05
"""For a job that takes fewer seconds, no exact run and no inversion is planned in its place."""
_KEYWORDS = ("planter", "tree", "leaves", "seed", "max_iterations")


@dataclass(frozen=True)
class Estimate:
    """One algorithm, planned and priced. `fits` says whether it is within the limits."""

    algorithm: str
    job: Job
    cost: Cost
    price: Price
    fits: bool

    @property
    def is_compiled(self) -> bool:
        points = self.cost.points
        return self.price.engine in ("residues", "floats") or bool(points and points.words)

    def __str__(self) -> str:
        count = self.cost.multiplications
        needs = f"{size_text(self.price.memory)} and {duration_text(self.price.seconds)}"
        if not count:
            return f"the open chains need about {needs}"
        shown = f"{count:,}" if count < 10**12 else f"{count:.1e}"
        nearness = "over" if count >= SATURATION else "about"
        return f"{self.algorithm} needs {nearness} {shown} multiplications, {needs}"


class _Rank(NamedTuple):
    """What `auto` sorts the estimates by. The lowest is best."""

    is_too_large: bool
    loses_digits: bool
    seconds: float


def _rough_problem(network: Network, shape: Shape) -> Problem[Any]:
    arithmetic = Wide()
    with arithmetic.context():
        return problem_of(network, shape, arithmetic)[0]


class Request:
    """A network with everything that the user chose, except the algorithm.

    Parameters
    ----------
    lengths, empty_delays
        As in `Wishes`.

    The others are those of `solve`.
    """

    @checked()
    def __init__(
        self,
        network: Network,
        arithmetic: str | Arithmetic[Any] = "exact",
        *,
        distributions: bool = False,
        lengths: Mapping[str, int] | None = None,
        waiting: bool = False,
        within: Any = None,
        empty_delays: bool = True,
        max_memory: int | str | None = None,
        max_seconds: float | None = None,
        engine: str = "auto",
        spill: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self.network = network.timed(within)
        waiting = waiting or within is not None
        self.wishes = Wishes(
            lists=distributions,
            lengths=lengths or {},
            waiting=waiting,
            within=self.network.within if waiting else None,
            empty_delays=empty_delays,
        )
        self.engine = engine
        self.arithmetic = get_arithmetic(arithmetic, network.symbols)
        self.limits = Limits.of(max_memory, max_seconds)
        self._excluded: frozenset[str] = frozenset()
        if network.symbols and not self.arithmetic.holds_symbols:
            raise needs_number(network.symbols[0])
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        self.shape = shape_of(network, self.wishes.needs_distributions)
        if strangers := options.keys() - {*_KEYWORDS, "plantings"}:
            known = [*_KEYWORDS, "distributions", "waiting", "within", "max_memory", "max_seconds"]
            raise CallError(str(unknown("keyword", min(strangers), known)))
        shelf = None if spill is None else partial(shelf_in, Path(spill))
        self.options = Options(max_seconds=self.limits.seconds, shelf=shelf, **options)
        self._check_options()
        self._start()

    def _check_options(self) -> None:
        options = self.options
        if options.planter not in PLANTERS:
            raise unknown("planter", options.planter, PLANTERS)
        if options.max_iterations < 1:
            found = quoted(options.max_iterations)
            raise InputError(f"max-iterations: must be at least 1, found {found}")
        if options.tree is not None:
            known = {station.name for station in self.network.reduced.stations}
            for name in station_names(options.tree):
                if name not in known:
                    raise unknown("station", name, known, "tree")

    def _start(self) -> None:
        """Work out what follows from the arithmetic and the shape."""
        arithmetic = self.arithmetic
        cell_bytes = number_bytes(arithmetic, self.shape.bits)
        for_results = min(result_bytes(self.shape, arithmetic), self.limits.memory)
        self.options = replace(
            self.options,
            rounds=arithmetic.precision is not None,
            has_symbols=arithmetic.holds_symbols,
            max_cells=int((self.limits.memory - for_results) / cell_bytes),
            cell_bytes=cell_bytes,
            precision=arithmetic.precision or 0,
            proved_digits=arithmetic.proved_digits,
            has_exponentials=arithmetic.precision is not None and arithmetic.holds_irrationals,
            torus_words=(0,) if self.engine == "elements" else arithmetic.torus_words,
            operation_seconds=arithmetic.seconds_per_operation,
            machine=Machine() if self.engine == "without-residues" else Machine.now(),
            rough_problem=partial(_rough_problem, self.network, self.shape),
        )
        lengths = self.wishes.lengths if self.wishes.lists else None
        self._open_price = open_price(self.network, self.shape, arithmetic, lengths)
        self._estimates: dict[str, Estimate] = {}
        self._in_rationals: Request | None = None

    def single_queue(self, name: str, arithmetic: Arithmetic[Any] | None = None) -> SingleQueue:
        """The plan for one of the network's `single_queues`."""
        bits = (arithmetic or self.arithmetic).working_bits
        return SingleQueue(self.network, name, self.wishes, bits)

    @property
    def is_irrational(self) -> bool:
        """Whether some measure that it asks for is irrational."""
        return self.wishes.are_irrational(self.network)

    def changed(
        self,
        arithmetic: str | None = None,
        wishes: Wishes | None = None,
        network: Network | None = None,
        **options: Any,
    ) -> "Request":
        """The same request in another arithmetic, for other wishes or customers, or `Options`."""
        other = copy.copy(self)
        other.options = replace(self.options, **options)
        if arithmetic is not None:
            other.arithmetic = get_arithmetic(arithmetic)
            other.engine = self.engine if self.engine == "without-residues" else "auto"
        other.wishes = wishes or self.wishes
        other.network = network or self.network
        if wishes or network:
            other.shape = shape_of(other.network, other.wishes.needs_distributions)
        other._start()
        return other

    def without_one(self, name: str) -> "Request":
        """The request for the network that an arrival of a closed or bounded chain finds."""
        reduced = self.network.reduced
        chains = []
        for chain in reduced.chains:
            if chain.name == name and chain.population:
                chain = replace(chain, population=chain.population - 1)
            chains.append(chain)
        other = self.changed(network=replace(reduced, chains=tuple(chains)))
        if self.engine in ("integers", "residues", "floats"):
            # What is left may have no work for that engine.
            other.engine = "auto"
        return other

    def without(self, algorithm: str) -> "Request":
        """The same request, for which `auto` does not consider the algorithm."""
        other = self.changed()
        other._excluded = self._excluded | {algorithm}
        return other

    def estimate(self, algorithm: str) -> Estimate:
        """The algorithm planned and priced, or an `UnsupportedError` if it does not apply."""
        if algorithm not in self._estimates:
            job = self._job(algorithm)
            cost = job.cost().saturated()
            offers = self._offers(algorithm, job, cost)
            price = min(offers, key=lambda offer: (not self._fits(offer), offer.seconds))
            self._estimates[algorithm] = Estimate(algorithm, job, cost, price, self._fits(price))
        return self._estimates[algorithm]

    @property
    def _has_proof(self) -> bool:
        """Whether its results are exact, or have proved digits."""
        return not self.options.rounds or bool(self.arithmetic.proved_digits)

    def _job(self, algorithm: str) -> Job:
        self.network.require_product_form()
        kind = JOBS[algorithm]
        if kind.traits.is_approximate and self._has_proof:
            raise UnsupportedError(
                f"{algorithm} is an approximation, so {self.arithmetic.name} has nothing to prove "
                "for it; use --arithmetic float64 or mp:30",
            )
        if kind is BirthDeath:
            return self._birth_death()
        if self.shape.centres:
            return kind(self.shape, self.options)
        job = NoWork(self.shape, self.options)
        if kind.traits.is_approximate:
            job.refine(gives=Gives.APPROXIMATION)
        return job

    def _birth_death(self) -> Job:
        if not self.network.is_single_queue:
            raise UnsupportedError(
                f"{BIRTH_DEATH} takes one open chain that visits one queue once, with no rates; "
                "use auto",
            )
        return self._job_for(self.network.stations[0].name)

    def _job_for(self, single_queue: str) -> Job:
        return BirthDeath(self.shape, self.options, self.single_queue(single_queue))

    def _prices(self, job: Job, cost: Cost) -> list[Price]:
        symbols = len(self.network.symbols)
        return prices(job, cost, self.arithmetic, max_memory=self.limits.memory, symbols=symbols)

    def _with_other_work(self, kernel: Price) -> Price:
        """A kernel's price with that of the open chains, the impatient queues and the waiting."""
        runs = 1 + len(self.shape.populations) if self.wishes.waiting else 1
        price = replace(kernel, seconds=runs * kernel.seconds).plus(self._open_price)
        for name in self.network.impatient:
            job = self._job_for(name)
            price = price.plus(self._prices(job, job.cost().saturated())[0])
        return price

    def _offers(self, algorithm: str, job: Job, cost: Cost) -> list[Price]:
        """A price for each engine that is allowed."""
        if algorithm == BIRTH_DEATH:
            offers = self._prices(job, cost)[:1]
            if self.wishes.lists:
                offers = [price.plus(self._open_price) for price in offers]
        else:
            offers = list(map(self._with_other_work, self._prices(job, cost)))
        if self._may_enclose(job):
            # Balls would need as many digits as the exact numbers, so those are found and enclosed.
            cancels = job.traits.cancellation is Cancellation.SEVERE
            if cancels or offers[0].seconds > _WORTH_PLANNING:
                exact = replace(self._exact.estimate(algorithm).price, encloses=True)
                offers = [exact] if cancels else [*offers, exact]
        return offers if self.engine == "auto" else self._forced(offers, algorithm)

    def _may_enclose(self, job: Job) -> bool:
        """Whether a job's balls could be made from its exact results."""
        has_exact_run = job.traits.needs is not Needs.EXPONENTIALS and not self.is_irrational
        return bool(self.arithmetic.proved_digits) and self.engine != "elements" and has_exact_run

    @property
    def _exact(self) -> "Request":
        if self._in_rationals is None:
            self._in_rationals = self.changed(arithmetic="exact")
        return self._in_rationals

    def _forced(self, offers: list[Price], algorithm: str) -> list[Price]:
        first = offers[0]
        if self.engine == "without-residues":
            # The price of residues depends on the machine and on what is loaded; no other does.
            return [first]
        if self.engine == "elements":
            # A rational is two integers.
            memory = 2 * first.memory if first.engine == "integers" else first.memory
            return [replace(first, engine="elements", memory=memory)]
        if matching := [offer for offer in offers if offer.engine == self.engine]:
            return matching
        raise UnsupportedError(
            f"{algorithm} cannot run this model on {self.engine} in {self.arithmetic.name}",
        )

    def _fits(self, price: Price) -> bool:
        return price.memory <= self.limits.memory and price.seconds <= self.limits.seconds

    def candidates(self) -> list[str]:
        """What `auto` considers. What soon loses every digit is taken only with a proof."""
        has_buses = bool(self.shape.where("msccc"))
        names = [*_USUAL, *_FOR_BUSES] if has_buses else list(_USUAL)
        if self.network.is_single_queue:
            size = max(self.network.most_customers, self.network.stations[0].servers)
            if self.network.impatient:
                names = [BIRTH_DEATH]  # The others would leave the queue to it.
            elif self.wishes.waiting or size > _SMALL_QUEUE:
                names.append(BIRTH_DEATH)
        if self.arithmetic.proved_digits and self.shape.populations:
            names.append(INVERSION)
        if has_buses or not self._has_proof:
            severe = Cancellation.SEVERE
            names = [name for name in names if JOBS[name].traits.cancellation is not severe]
        return [name for name in names if name not in self._excluded]

    def _applicable(self, algorithms: Iterable[str]) -> Iterator[Estimate]:
        self.network.require_product_form()
        for algorithm in algorithms:
            with suppress(UnsupportedError):
                yield self.estimate(algorithm)

    def _rank(self, estimate: Estimate) -> _Rank:
        cancellation = estimate.job.traits.cancellation
        cancels = not estimate.price.encloses and cancellation in (
            Cancellation.GRADUAL,
            Cancellation.SEVERE,
        )
        return _Rank(
            is_too_large=not estimate.fits,
            loses_digits=estimate.fits and self.options.rounds and cancels,
            seconds=estimate.price.seconds,
        )

    def ranked(self) -> list[Estimate]:
        """The exact algorithms that apply, best first."""
        estimates = sorted(self._applicable(self.candidates()), key=self._rank)
        # If none applies, this raises the reason.
        return estimates or [self.estimate("convolution")]

    def is_best(self, estimate: Estimate) -> bool:
        return self.ranked()[0].algorithm == estimate.algorithm

    def best(self) -> Estimate:
        """What `auto` takes. Planting a tree gets a tenth of what the best other would cost."""
        if self.options.tree is not None:
            return self.estimate("tree")
        if self.options.rounds and BIRTH_DEATH in self.candidates():
            # Its weights cannot overflow, and no kernel does less.
            return self.estimate(BIRTH_DEATH)
        names = self.candidates()
        others = self._applicable(name for name in names if name not in ("tree", INVERSION))
        rival = min(others, key=self._rank, default=None)
        is_quick = rival is not None and self._rank(rival) < _Rank(False, False, _WORTH_PLANNING)
        if INVERSION in names and not is_quick:
            rivals = [*filter(None, [rival]), *self._applicable([INVERSION])]
            rival = min(rivals, key=self._rank, default=None)
        if rival is None or not rival.fits or self._rank(rival).loses_digits:
            return self.ranked()[0]
        if rival.price.seconds < self._least_tree_seconds():
            return rival
        trees = self.changed(search_seconds=rival.price.seconds / 10)._applicable(["tree"])
        return min([rival, *trees], key=self._rank)

    def _least_tree_seconds(self) -> float:
        sizes = [
            capped_product(self.shape.populations[chain] + 1 for chain in centre.chains)
            for centre in self.shape.centres
            if centre.is_queue
        ]
        return timings.least_tree(sizes, is_native=self.arithmetic.dtype is not object)
