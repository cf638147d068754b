"""Vector files read back, and recomputed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from qnverify.documents.described import Described
from qnverify.documents.document import Document, Line, counted
from qnverify.evidence.accounting import account_for
from qnverify.evidence.grading import Tolerance
from qnverify.evidence.truth import Truth, natural_log
from qnverify.formats.claims import Claim, Given, warn_of
from qnverify.formats.documents import parse_json
from qnverify.formats.files import MAX_RESULT_BYTES, PathLike, label, naming, read_text
from qnverify.formats.protocol import flat_arrays
from qnverify.formats.results import read_results
from qnverify.model.fields import read_count, read_list, read_name, read_table, require
from qnverify.model.measures import CONSTANT
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float, read_result
from qnverify.model.solution import map_numbers
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, quoted
from qnverify.running.limits import Progress
from qnverify.searching.workers import Workers
from qnverify.uses.vectors.cases import DIGITS, binary64_text, confirmed, flat_means

FORMAT = 1


@dataclass(frozen=True)
class Vector:
    id: str
    network: Network
    claims: list[Claim]
    is_exact: bool
    fields: Mapping[str, Any]

    @property
    def family(self) -> str:
        return self.id.rsplit("-", 2)[0]

    @property
    def truth(self) -> Truth:
        values = {claim.measure: Fraction(claim.value) for claim in self.claims}
        return Truth(self.network, values, None if self.is_exact else DIGITS - 1)


def _results(case: Mapping[str, Any], key: str, network: Network) -> Given:
    given = read_results(Given(), require(case, key, "the case"), network)
    warn_of(given.ungraded)
    return replace(given, claims=[claim for claim in given.claims if not claim.blank])


def read_vectors(path: PathLike) -> list[Vector]:
    with naming(label(path)):
        text = read_text(path, MAX_RESULT_BYTES)
        if not text.lstrip().startswith("{"):
            raise InputError(
                "not a vector file in JSON, which starts with '{'; the CSV form cannot be read back"
            )
        file = read_table(parse_json(text), "vectors")
        if read_count(require(file, "format", "vectors"), "format", 1, 10**9) != FORMAT:
            raise InputError(f"format: this version reads format {FORMAT}; upgrade qnverify")
        cases = read_list(require(file, "cases", "vectors"), "cases", 10**8)
        vectors = [
            _vector(read_table(case, f"case {number}"), f"case {number}")
            for number, case in enumerate(cases, 1)
        ]
        if not vectors or len({vector.id for vector in vectors}) < len(vectors):
            raise InputError("cases: there are none, or two have the same id")
        return vectors


def _vector(case: Mapping[str, Any], place: str) -> Vector:
    identifier = read_name(require(case, "id", place), place)
    with naming(f"case {quoted(identifier)}"):
        network = Network.from_dict(require(case, "model", "the case"))
        flat_arrays(network)
        given = _results(case, "expected", network)
        claims = given.claims
        if not claims or any(isinstance(claim.value, float) for claim in claims):
            raise InputError("expected: it must hold finite numbers")
        return Vector(identifier, network, claims, given.arithmetic == "exact", case)


@dataclass(frozen=True)
class VectorCheck(Described):
    """`faults` has an entry, by case id, for each case that differs from its recomputation."""

    cases: int
    faults: dict[str, str]

    @property
    def passed(self) -> bool:
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        findings = [
            {"id": identifier, "message": message} for identifier, message in self.faults.items()
        ]
        return {"format": 1, "passed": self.passed, "cases": self.cases, "findings": findings}

    def _document(self) -> Document:
        return Document(
            [Line(f"{case}: {fault}") for case, fault in self.faults.items()],
            headline=f"{counted(self.cases, 'case')} recomputed, {len(self.faults)} wrong.",
            is_good_news=self.passed,
        )


def _differences(vector: Vector, limits: dict[str, Any]) -> Iterator[str]:
    reference = confirmed(vector.network, **limits).reference
    fields = vector.fields
    truth = reference.values
    known = Truth(vector.network, truth, reference.digits)
    floats = _results(fields, "binary64", vector.network).claims
    for name, claims in (("expected", vector.claims), ("binary64", floats)):
        if {claim.measure for claim in claims} != set(truth):
            yield f"{name} does not have exactly the model's measures"
    # A fraction must be the truth, and a decimal within its last digit.
    is_exact = vector.is_exact and reference.digits is None
    stored = (
        [replace(claim, unit=Fraction(0)) for claim in vector.claims] if is_exact else vector.claims
    )
    tolerance = Tolerance(Fraction(0 if is_exact else 1, 10**40), is_proof=True)
    for grade in account_for(Given(claims=stored), known, tolerance).findings:
        yield f"expected: {grade.measure} is wrong"
    for claim in floats:
        if nearest_float(claim.value) != float(
            binary64_text(truth[claim.measure], reference.digits)
        ):
            yield f"binary64: {claim.measure} is not the correctly rounded value"
    if CONSTANT in truth:
        log = Claim.of(CONSTANT, require(fields, "log_normalizing_constant", "the case"), "log G")
        if isinstance(log.value, float) or abs(log.value - natural_log(truth[CONSTANT])) > min(
            log.unit, Fraction(1, 10**15)
        ):
            yield "log_normalizing_constant is wrong"
    means = {
        key: array for key, array in flat_means(vector.network, reference).items() if key in fields
    }
    for key, array in (flat_arrays(vector.network) | means).items():
        if (
            map_numbers(
                lambda text: nearest_float(read_result(str(text))), require(fields, key, "the case")
            )
            != array
        ):
            yield f"{key} does not match the model"


def _fault(vector: Vector, limits: dict[str, Any]) -> str | None:
    with naming(f"case {quoted(vector.id)}"):
        return next(_differences(vector, limits), None)


@checked()
def verify_vectors(
    path: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **limits: Any,
) -> VectorCheck:
    """Recompute every case of a JSON vector file from its model, again by two methods."""
    vectors, faults = read_vectors(path), dict[str, str]()
    with naming(label(path)), Workers(jobs, scheduler) as workers:
        outcomes = workers.map(partial(_fault, limits=limits), vectors)
        for done, (vector, fault) in enumerate(zip(vectors, outcomes, strict=True), 1):
            faults |= {vector.id: fault} if fault else {}
            if progress:
                progress("recomputing", done, len(vectors))
    return VectorCheck(len(vectors), faults)
