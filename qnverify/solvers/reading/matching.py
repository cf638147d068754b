"""Which measure an output is.

A name that says what it is decides, right or wrong, and the values choose only among its customary
meanings. An output without such a name is what its values equal, or is not graded.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import numpy

from qnverify.model.vocabulary import unit_of
from qnverify.model.words import words_of
from qnverify.solvers.outputs import ADD_UP, KINDS, STATION_THROUGHPUT, Output
from qnverify.solvers.paths import path_text
from qnverify.solvers.reading.leaves import Leaf
from qnverify.solvers.reading.lookalikes import Quantities, inputs, other_meanings
from qnverify.solvers.reading.probes import Probe
from qnverify.solvers.sight import Sight
from qnverify.solvers.trials import NOBODY_WAITS

_CLOSE = 1e-5
_UNITS = (60, 3600, 1000, Fraction(1, 60), Fraction(1, 3600), Fraction(1, 1000))
_ONLY_IN_NETWORKS = (
    *("cycle_time", "residence_time", STATION_THROUGHPUT),
    *("normalizing_constant", "log_normalizing_constant"),
)
_IN_NETWORKS = {
    "throughput": (STATION_THROUGHPUT,),
    "response_time": ("residence_time",),
    "residence_time": ("response_time",),
    "cycle_time": ("residence_time",),
}
"""What else a measure's name may mean in a network: per visit or per cycle, here or in all."""
_AT_A_QUEUE = {
    "waiting_time": ("response_time", "residence_time"),
    "waiting_length": ("queue_length",),
}
"""In a network, "in the queue" may well mean "at the station"."""

_LACKS = {
    "service_level": "no parameter reads as its time",
    "loss_probability": "no parameter reads as a bound",
    "abandonment_probability": "no parameter reads as a patience",
}

Standing = Literal["right", "trivial", "wrong", "input", "ungraded"]


@dataclass(frozen=True)
class Match:
    """What a leaf was found to be.

    Attributes
    ----------
    standing
        It is `right` if it equals its measure on a probe that can tell, and `wrong` if on none.
        `trivial` is right in a way that says little of the solver, such as a utilization that is
        the load. An `input` is one of the model's own numbers.
    agreements
        On how many probes it is right, degenerate ones too.
    """

    leaf: Leaf
    standing: Standing
    output: Output | None = None
    reason: str = ""
    agreements: int = 0


class Matcher:
    """Matches the leaves of a call that sees so much, on these probes.

    `parameters` are the names of its own, and `has_units` says that it counts in several.
    """

    def __init__(
        self, sight: Sight, probes: Sequence[Probe], parameters: Sequence[str], *, has_units: bool
    ) -> None:
        self._sight = sight
        self._probes = probes
        self._parameters = {name.strip("_") for name in parameters}
        self._has_units = has_units
        self._is_one_station = len(probes[0].network.stations) == 1
        self._inputs = [inputs(probe) for probe in probes]

    def match(self, leaf: Leaf) -> Match:
        if leaf.fault:
            return Match(leaf, "ungraded", reason=leaf.fault)
        name = leaf.name
        is_echo = self._among(leaf, self._inputs) is not None or self._is_constant(leaf)
        is_parameter = bool(leaf.path) and str(leaf.path[-1].key) in self._parameters
        if is_parameter and (is_echo or self._is_one_station):
            return Match(leaf, "input")
        named = self._fitting(leaf, self._customary(leaf))
        agreeing = self._agreeing(leaf, named, is_named=True)
        if agreeing and agreeing.standing != "wrong":
            return agreeing
        meanings = [other_meanings(probe, name) for probe in self._probes]
        if what := self._among(leaf, meanings):
            return Match(leaf, "ungraded", reason=f"it is {what}, which is no measure of ours")
        if not name.measures or name.is_hint or self._is_loosely_defined(leaf):
            if is_echo:
                return Match(leaf, "input")
            if right := self._agreeing(leaf, self._fitting(leaf, KINDS), is_named=False):
                return right
            if not named or not self._may_trust_hint(leaf):
                return Match(leaf, "ungraded", reason="it equals no measure that we know")
        is_zero = self._is_constant(leaf) and not any(numpy.any(array) for array in leaf.arrays)
        if not named or (is_zero and self._sight.is_loss):
            return Match(leaf, "ungraded", reason=self._why_unfit(leaf))
        if leaf.path and self._is_constant(leaf):
            return Match(leaf, "ungraded", reason="it is the same on every model, as if never set")
        # Among so many units, one would be near to any wrong number.
        named = [
            each
            for each in named
            if each.factor in (1, 100) or (agreeing and each == agreeing.output)
        ]
        if not self._is_one_station:
            # Solvers of networks seldom give the wait apart from the service.
            named = [each for each in named if not each.kind.startswith("waiting_")] or named
        nearest = min(named, key=lambda output: self._distance(leaf, output))
        return Match(leaf, "wrong", nearest, agreements=agreeing.agreements if agreeing else 0)

    def match_as(self, leaf: Leaf, output: Output) -> Match:
        """For a leaf that the user has named."""
        return self._agreeing(leaf, [output], is_named=True) or Match(leaf, "wrong", output)

    def _customary(self, leaf: Leaf) -> list[str]:
        kinds = list(leaf.name.measures)
        if not self._is_one_station:
            kinds += [other for kind in kinds for other in _IN_NETWORKS.get(kind, ())]
            if leaf.path and "queue" in words_of(str(leaf.path[-1].key)):
                kinds += [other for kind in kinds for other in _AT_A_QUEUE.get(kind, ())]
        return list(dict.fromkeys(kinds))

    def _is_loosely_defined(self, leaf: Leaf) -> bool:
        """Whether the name has more meanings in this kind of model than we could tell apart."""
        words = set(words_of(path_text(leaf.path)))
        if self._sight.has("patience", "patience_rate") and words & {"asa", "answer"}:
            return True
        # G is often scaled, and changes with the unit of the visits.
        is_constant = any("constant" in measure for measure in leaf.name.measures)
        return is_constant and (self._sight.has_visits or leaf.name.is_hint)

    def _may_trust_hint(self, leaf: Leaf) -> bool:
        is_small_letter = bool(leaf.path) and not leaf.label and len(leaf.name.symbol) == 1
        return not self._is_loosely_defined(leaf) and not (is_small_letter and self._is_one_station)

    def _why_unfit(self, leaf: Leaf) -> str:
        (measure, *_) = leaf.name.measures
        sight = replace(self._sight, returns=self._sight.returns.union(leaf.name.measures))
        if sight.of_another_queue(self._probes[0].network):
            return NOBODY_WAITS
        if self._probes[0].expected(Output(measure)) is None:
            lack = _LACKS.get(measure, "these models have none")
            return f"its name says {measure}, and {lack}"
        return f"its name says {measure}, and its shape does not"

    def _fitting(self, leaf: Leaf, kinds: Sequence[str]) -> list[Output]:
        """The outputs of these kinds that have the leaf's shape, and a value."""
        key = path_text(leaf.path) or None
        found = []
        for output in (output for kind in kinds for output in self._forms(kind)):
            pairs = [
                pair for pair in zip(leaf.arrays, self._probes, strict=True) if pair[0] is not None
            ]
            has_shape = all(array.shape == probe.shape(output) for array, probe in pairs)
            if has_shape and all(probe.expected(output) for _, probe in pairs):
                found += [
                    replace(output, key=key, factor=factor)
                    for factor in self._factors(leaf, output)
                ]
        return found

    def _forms(self, kind: str) -> Iterator[Output]:
        """The ways in which a kind of output may be laid out and added up."""
        if self._is_one_station:
            sight = replace(self._sight, returns=self._sight.returns | {kind})
            is_stranger = kind in sight.of_another_queue(self._probes[0].network)
            if kind not in _ONLY_IN_NETWORKS and not is_stranger:
                yield Output(kind)
            return
        is_several = not self._sight.is_one_chain
        yield Output(kind)
        if is_several and len(Output(kind).shape(2, 2)) == 2:
            yield Output(kind, is_transposed=True)
        if is_several and kind in ADD_UP["all_chains"]:
            yield Output(kind, all_chains=True)
        if kind in ADD_UP["all_queues"]:
            yield Output(kind, all_queues=True)
            if is_several and kind in ADD_UP["all_chains"]:
                yield Output(kind, all_chains=True, all_queues=True)

    def _factors(self, leaf: Leaf, output: Output) -> list[Fraction]:
        unit = unit_of(output.measure)
        factors: Sequence[Fraction | int] = [1, 100] if unit == "share" else [1]
        if unit in ("time", "rate") and (leaf.name.has_unit or self._has_units):
            factors = [1, *_UNITS]
        return list(map(Fraction, factors))

    def _agreeing(self, leaf: Leaf, outputs: Sequence[Output], *, is_named: bool) -> Match | None:
        """The output that the leaf equals on the most probes, if on any that can tell."""
        best: tuple[int, int] = (0, 0)
        chosen = None
        for output in outputs:
            agreement = self._agreement(leaf, output)
            # With a factor to choose too, one probe could agree by chance.
            is_enough = is_named or self._telling(leaf, output) > (output.factor != 1)
            if agreement > best and is_enough:
                best = agreement
                chosen = output
        if chosen is None:
            return None
        is_input = all(self._is_input(chosen, place) for place in range(len(self._probes)))
        # These follow from the balance of flows, which any open model obeys.
        network = self._probes[0].network
        is_open = not (network.population or network.is_finite or network.impatient)
        is_flow = is_open and chosen.measure in ("throughput", "utilization")
        standing: Standing = "trivial" if is_input or is_flow else "right"
        return Match(leaf, standing if best[0] else "wrong", chosen, agreements=sum(best))

    def _is_input(self, output: Output, place: int) -> bool:
        """Whether on this probe the output's truth is zero, or one of the model's own numbers."""
        truth = self._probes[place].expected(output) or []
        known = self._inputs[place].values()
        return not any(truth) or any(
            _are_close(each, truth, float(output.factor)) for each in known
        )

    def _telling(self, leaf: Leaf, output: Output) -> int:
        """On how many probes the leaf is this output, where that could not be an input."""
        arrays = [
            None if self._is_input(output, place) else array
            for place, array in enumerate(leaf.arrays)
        ]
        return self._agreement(replace(leaf, arrays=tuple(arrays)), output)[0]

    def _agreement(self, leaf: Leaf, output: Output) -> tuple[int, int]:
        """On how many telling probes the leaf is this output, and on how many degenerate ones."""
        counts = [0, 0]
        is_rounded = True
        for array, probe in zip(leaf.arrays, self._probes, strict=True):
            if array is not None:
                got = _numbers(array, output)
                expected = probe.expected(output) or []
                counts[probe.is_degenerate] += _are_close(got, expected)
                is_rounded = is_rounded and _are_rounded(got, expected)
        telling = sum(array is not None for array in leaf.arrays[:-1])
        return (telling, 1) if is_rounded and telling > 2 else (counts[0], counts[1])

    def _distance(self, leaf: Leaf, output: Output) -> float:
        """The sum of |log(got / expected)| over the probes."""
        total = 0.0
        for array, probe in zip(leaf.arrays, self._probes, strict=True):
            if array is not None:
                pairs = zip(_numbers(array, output), probe.expected(output) or [], strict=True)
                ratios = [abs(got / expected) for got, expected in pairs if expected]
                total += sum(
                    abs(math.log(ratio)) if 0 < ratio < math.inf else 50 for ratio in ratios
                )
        return total

    def _among(self, leaf: Leaf, quantities: Sequence[Quantities]) -> str | None:
        """The quantity that the leaf is on every probe, whatever its layout."""
        pairs = [pair for pair in zip(leaf.arrays, quantities, strict=True) if pair[0] is not None]
        for what in pairs[0][1]:
            if all(_is_same(array, known.get(what, [])) for array, known in pairs):
                return what
        return None

    def _is_constant(self, leaf: Leaf) -> bool:
        numbers = {
            str(number) for array in leaf.arrays if array is not None for number in array.flat
        }
        return len(numbers) == 1 and sum(array is not None for array in leaf.arrays) > 2


def _numbers(array: Any, output: Output) -> list[float]:
    return list((array.T if output.is_transposed else array).ravel())


def _is_same(array: Any, numbers: list[float]) -> bool:
    layouts = (_numbers(array, Output("", is_transposed=turned)) for turned in (False, True))
    return any(_are_close(got, numbers) or _are_rounded(got, numbers) for got in layouts)


def _are_close(got: Sequence[float], expected: Sequence[float], factor: float = 1.0) -> bool:
    if len(got) != len(expected):
        return False
    pairs = zip(got, expected, strict=True)
    return all(math.isclose(one * factor, other, rel_tol=_CLOSE) for one, other in pairs)


def _are_rounded(got: Sequence[float], expected: Sequence[float]) -> bool:
    """Whether each number is right to its last decimal, and that decimal tells something."""
    if len(got) != len(expected) or not all(map(math.isfinite, got)):
        return False
    places = max(-int(Decimal(repr(float(number))).as_tuple().exponent) for number in got)
    unit = 10.0**-places
    is_near = all(abs(one - other) < unit for one, other in zip(got, expected, strict=True))
    return is_near and unit < max(map(abs, expected)) / 4
