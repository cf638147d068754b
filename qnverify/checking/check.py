"""`check`: grade numbers that someone already has."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any

from qnverify.checking.comparing import Tolerance, compare, conventions
from qnverify.checking.grading import DEFAULT_RTOL, LOG_CONSTANT, Grade, shown_digits
from qnverify.checking.reference import quick_reference
from qnverify.formats.documents import parse_json
from qnverify.formats.files import MAX_RESULT_BYTES, PathLike, label, naming, read_text
from qnverify.formats.models import load, read_source
from qnverify.formats.results import Claim, claims_in_result, declares_exact
from qnverify.formats.tables import claims_in_table
from qnverify.model.errors import InputError
from qnverify.model.fields import plain_key
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.model.solution import CONSTANT, Measure, Solution

if TYPE_CHECKING:
    from qnverify.formats.jmva_reading import StoredResults

_JMVA_EXACT = ("mva", "recal", "comom", "mom", "tree_mva")
_TRUNCATION = "JMVA's RECAL, CoMoM and MoM cut each demand to five or six decimals before their exact arithmetic"


@dataclass(frozen=True)
class Block:
    """The numbers from one source for one model. Only those of `kind` "exact" can be findings."""

    source: str
    kind: str
    """`exact`, `approximation` or `simulation`."""
    network: Network
    grades: list[Grade]

    @property
    def findings(self) -> list[Grade]:
        return [grade for grade in self.grades if not grade.passes] if self.kind == "exact" else []

    @property
    def correct_digits(self) -> float:
        """Of the worst number, up to 17."""
        return shown_digits(min((grade.digits for grade in self.grades), default=0), 17)

    def to_dict(self) -> dict[str, Any]:
        counts = {"compared": len(self.grades), "findings": len(self.findings)}
        return {"source": self.source, "kind": self.kind, **counts, "correct_digits": self.correct_digits}


@dataclass(frozen=True)
class Check:
    blocks: list[Block]
    conventions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def compared(self) -> int:
        return sum(len(block.grades) for block in self.blocks)

    @property
    def findings(self) -> list[Grade]:
        return [grade for block in self.blocks for grade in block.findings]

    @property
    def passed(self) -> bool:
        return not self.findings

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "passed": self.passed,
            "compared": self.compared,
            "findings": [{**g.to_dict(), "source": block.source} for block in self.blocks for g in block.findings],
            "conventions": self.conventions,
            "notes": self.notes,
            "blocks": [block.to_dict() for block in self.blocks],
        }


def check(
    model: Network | PathLike,
    results: Mapping[str, Any] | Solution | PathLike | None = None,
    *,
    rtol: float | None = None,
    as_printed: bool = False,
    encoding: str | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
) -> Check:
    """Grade `results`: a JSON, CSV or TSV file, or any subset of the result form.

    Without `results`, `model` is a JMVA file and its stored results are graded. `as_printed` allows one unit
    in each number's last digit, in place of the relative `rtol`.

    >>> report = check("example:four-centres", {"normalizing_constant": "27.98"}, as_printed=True)
    >>> report.compared, report.passed
    (1, True)
    """
    if as_printed and rtol is not None:
        raise InputError("give --rtol or --as-printed, not both")
    limits = {"max_memory": max_memory, "max_seconds": max_seconds}
    tolerance = Tolerance(0 if as_printed else DEFAULT_RTOL if rtol is None else rtol, as_printed)
    if results is None:
        report = _check_stored(model, tolerance, encoding, limits)
    else:
        network = model if isinstance(model, Network) else load(model, encoding=encoding)
        source, claims, is_exact = _read_claims(results, network, encoding)
        must_be_equal = is_exact and rtol is None and not as_printed
        report = _check_claims(source, claims, network, Tolerance(0) if must_be_equal else tolerance, limits)
    if not report.compared:
        raise InputError("nothing could be compared: the results hold no number for a measure that this model has")
    return report


def _read_claims(
    results: Mapping[str, Any] | Solution | PathLike, network: Network, encoding: str | None
) -> tuple[str, list[Claim], bool]:
    if isinstance(results, Solution):
        results = results.to_dict()
    if isinstance(results, Mapping):
        return "results", claims_in_result(results, network), declares_exact(results)
    with naming(label(results)):
        text = read_text(results, MAX_RESULT_BYTES, encoding)
        if text.lstrip()[0] != "{" and not label(results).lower().endswith(".json"):
            return label(results), claims_in_table(text, network), False
        data = parse_json(text)
        return label(results), claims_in_result(data, network), declares_exact(data)


def truth_for(
    claims: Sequence[Claim], network: Network, tolerance: Tolerance, **limits: Any
) -> dict[Measure, Fraction]:
    """A reference with more digits than the claims or the tolerance have."""
    printed = [
        math.log10(max(1, int(abs(c.value) / c.unit))) for c in claims if c.unit and isinstance(c.value, Fraction)
    ]
    needed = max(printed, default=0) if tolerance.as_printed else tolerance.digits
    distributions = any(claim.measure.name == "distribution" for claim in claims)
    digits = None if needed > 10_000 else max(30, math.ceil(needed) + 12)
    return quick_reference(network, digits, distributions=distributions, **limits).values


def _check_claims(
    source: str, claims: Sequence[Claim], network: Network, tolerance: Tolerance, limits: dict[str, Any]
) -> Check:
    graded = compare(claims, truth_for(claims, network, tolerance, **limits) if claims else {}, network, tolerance)
    grades = [result for _, result in graded]
    if tolerance.digits == math.inf and not tolerance.as_printed:
        grades = [g if g.passes else replace(g, verdict="mismatch") for g in grades]
    notes = []
    if left_out := len(claims) - len(graded):
        notes.append(f"{left_out} not compared, being for measures with no value here (such as a delay's utilization)")
    failing = [(claim, result) for claim, result in graded if not result.passes]
    printed = Tolerance(0, as_printed=True)
    if (
        failing
        and not tolerance.as_printed
        and 2 * sum(printed.grade(c, r.expected).passes for c, r in failing) > len(failing)
    ):
        notes.append("most findings are within one unit of their last printed digit; --as-printed allows that")
    return Check([Block(source, "exact", network, grades)], conventions(graded, network, tolerance), notes)


def _check_stored(
    model: Network | PathLike, tolerance: Tolerance, encoding: str | None, limits: dict[str, Any]
) -> Check:
    from qnverify.formats.jmva_reading import JmvaFile

    missing = InputError("give the results to grade; only a JMVA file holds its own")
    if isinstance(model, Network):
        raise missing
    with naming(label(model)):
        kind, text = read_source(model, encoding)
        if kind != "jmva":
            raise missing
        file, blocks, notes = JmvaFile(text), [], []

        @cache
        def solved(step: Fraction | None) -> tuple[Network, dict[Measure, Fraction]]:
            network = file.step(step)
            return network, dict(_in_jmva_conventions(network, limits))

        for stored in file.stored_results():
            network, truth = solved(stored.step)
            claims = [Claim.of(Measure(*key), given, str(Measure(*key))) for key, given in stored.values.items()]
            claims += [Claim.of(LOG_CONSTANT, stored.log_constant, "normconst")] if stored.log_constant else []
            source = stored.algorithm + ("" if stored.step is None else f" at {short_text(stored.step)}")
            grades = [result for _, result in compare(claims, truth, network, tolerance)]
            blocks.append(Block(source, _kind(stored, network), network, grades))
            if blocks[-1].findings and plain_key(stored.algorithm) in ("recal", "comom", "mom"):
                notes = [_TRUNCATION]
    return Check([block for block in blocks if block.grades], notes=notes)


def _kind(stored: "StoredResults", network: Network) -> str:
    if stored.algorithm == "simulation":
        return "simulation"
    # JMVA approximates several servers in a closed or mixed model even under the name MVA.
    approximated = network.population and any(station.servers > 1 for station in network.stations)
    return "exact" if plain_key(stored.algorithm) in _JMVA_EXACT and not approximated else "approximation"


def _in_jmva_conventions(network: Network, limits: dict[str, Any]) -> Iterator[tuple[Measure, Fraction]]:
    """Residence time covers all the visits of a cycle, and utilization is not divided by the servers."""
    by_emptiness = len(network.chains) == 1 and any(station.rates for station in network.stations)
    truth = quick_reference(network, distributions=by_emptiness, **limits).values
    if CONSTANT in truth:
        yield CONSTANT, truth[CONSTANT]
    for chain in network.chains:
        flow = truth[Measure("throughput", chain.name)]
        for name in chain.visits:
            queue, busy = (truth[Measure("queue_length", chain.name, name)], flow * network.demand(name, chain.name))
            if by_emptiness and network.station(name).rates:
                busy = 1 - truth[Measure("distribution", None, name, 0)]
            values = {"queue_length": queue, "utilization": busy, "residence_time": queue / flow if flow else queue}
            values["throughput"] = truth[Measure("throughput", chain.name, name)]
            yield from ((Measure(measure, chain.name, name), value) for measure, value in values.items())
