"""Vector files read back, and recomputed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from qnverify.documents.described import Described
from qnverify.documents.document import Document, Line, counted
from qnverify.evidence.accounting import account_for
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.evidence.reference import Reference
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
from qnverify.uses.vectors.cases import (
    DIGITS,
    binary64_text,
    confirmed,
    flat_inputs,
    flat_means,
    has_waiting,
)

FORMAT = 1


@dataclass(frozen=True)
class Vector:
    """One case of a vector file."""

    id: str
    network: Network
    claims: list[Claim]
    """The numbers under `expected`."""
    is_exact: bool
    """Whether those are fractions, and not decimals."""
    fields: Mapping[str, Any]
    """The whole case, as the file has it."""

    @property
    def family(self) -> str:
        """The start of the id, which is FAMILY-NUMBER-HASH."""
        return self.id.rsplit("-", 2)[0]

    @property
    def truth(self) -> Truth:
        """The stored numbers, as a truth against which a solver can be graded."""
        values = {claim.measure: Fraction(claim.value) for claim in self.claims}
        return Truth(self.network, values, None if self.is_exact else DIGITS - 1)


def _results(case: Mapping[str, Any], key: str, network: Network) -> Given:
    """The numbers that a case has under `key`, without the nulls."""
    given = read_results(Given(), require(case, key, "the case"), network)
    warn_of(given.ungraded)
    return replace(given, claims=[claim for claim in given.claims if not claim.blank])


def read_vectors(path: PathLike) -> list[Vector]:
    """The cases of a vector file in JSON."""
    with naming(label(path)):
        text = read_text(path, MAX_RESULT_BYTES)
        if not text.lstrip().startswith("{"):
            raise InputError(
                "not a vector file in JSON, which starts with '{'; the CSV form cannot be read back"
            )
        file = read_table(parse_json(text), "vectors")
        version = read_count(require(file, "format", "vectors"), "format", 1, 10**9)
        if version != FORMAT:
            raise InputError(f"format: this version reads format {FORMAT}; upgrade qnverify")
        cases = read_list(require(file, "cases", "vectors"), "cases", 10**8)
        vectors = [_vector(case, f"case {number}") for number, case in enumerate(cases, 1)]
        if not vectors or len({vector.id for vector in vectors}) < len(vectors):
            raise InputError("cases: there are none, or two have the same id")
        return vectors


def _vector(written: object, place: str) -> Vector:
    case = read_table(written, place)
    identifier = read_name(require(case, "id", place), place)
    with naming(f"case {quoted(identifier)}"):
        network = Network.from_dict(require(case, "model", "the case"))
        flat_arrays(network)  # It refuses a model whose arrays are not exactly binary64.
        given = _results(case, "expected", network)
        claims = given.claims
        if not claims or any(isinstance(claim.value, float) for claim in claims):
            raise InputError("expected: it must hold finite numbers")
        return Vector(
            id=identifier,
            network=network,
            claims=claims,
            is_exact=given.arithmetic == "exact",
            fields=case,
        )


@dataclass(frozen=True)
class VectorCheck(Described):
    """What `verify_vectors` found.

    Attributes
    ----------
    cases
        How many cases were recomputed.
    faults
        By id, the first difference in each case that differs from its recomputation.
    """

    cases: int
    faults: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether every case is right."""
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data, as `--json` prints it."""
        findings = [
            {"id": identifier, "message": message} for identifier, message in self.faults.items()
        ]
        return {"format": 1, "passed": self.passed, "cases": self.cases, "findings": findings}

    def _document(self) -> Document:
        cases = counted(self.cases, "case")
        headline = f"PASSED: {cases} recomputed, and none is wrong."
        if self.faults:
            headline = f"FAILED: {cases} recomputed, {len(self.faults)} wrong."
        return Document(
            [Line(f"{case}: {fault}") for case, fault in self.faults.items()],
            headline=headline,
            is_good_news=self.passed,
        )


def _differences(vector: Vector, limits: dict[str, Any]) -> Iterator[str]:
    """A sentence for each way in which a case differs from its recomputation."""
    waiting = has_waiting(claim.measure for claim in vector.claims)
    reference = confirmed(vector.network, waiting=waiting, **limits).reference
    floats = _results(vector.fields, "binary64", vector.network).claims
    for key, claims in (("expected", vector.claims), ("binary64", floats)):
        if {claim.measure for claim in claims} != set(reference.values):
            yield f"{key} does not have exactly the model's measures"
    for grade in _wrong_expected(vector, reference):
        yield f"expected: {grade.measure} is wrong"
    for claim in floats:
        rounded = float(binary64_text(reference.values[claim.measure], reference.digits))
        if nearest_float(claim.value) != rounded:
            yield f"binary64: {claim.measure} is not the correctly rounded value"
    if CONSTANT in reference.values and not _has_logarithm(vector, reference.values[CONSTANT]):
        yield "log_normalizing_constant is wrong"
    for key in _wrong_arrays(vector, reference):
        yield f"{key} does not match the model"


def _wrong_expected(vector: Vector, reference: Reference) -> list[Grade]:
    """The findings in `expected`. A fraction must be true, and a decimal within its last digit."""
    if vector.is_exact and reference.digits is None:
        claims = [replace(claim, unit=Fraction(0)) for claim in vector.claims]
        rtol = Fraction(0)
    else:
        claims = vector.claims
        rtol = Fraction(1, 10**40)
    truth = Truth(vector.network, reference.values, reference.digits)
    return account_for(Given(claims=claims), truth, Tolerance(rtol, is_proof=True)).findings


def _has_logarithm(vector: Vector, constant: Fraction) -> bool:
    """Whether the case gives ln G within its last digit, and within 1e-15 however few it has."""
    written = require(vector.fields, "log_normalizing_constant", "the case")
    claim = Claim.of(CONSTANT, written, "log G")
    if isinstance(claim.value, float):  # Not finite.
        return False
    return abs(claim.value - natural_log(constant)) <= min(claim.unit, Fraction(1, 10**15))


def _wrong_arrays(vector: Vector, reference: Reference) -> Iterator[str]:
    """The keys of the flat arrays that differ. A case must have the inputs, but not the means."""
    means = flat_inputs(vector.network) | flat_means(vector.network, reference)
    arrays = flat_arrays(vector.network)
    arrays |= {key: array for key, array in means.items() if key in vector.fields}
    for key, array in arrays.items():
        stored = require(vector.fields, key, "the case")
        if map_numbers(_read_float, stored) != array:
            yield key


def _read_float(written: object) -> float:
    return nearest_float(read_result(str(written)))


def _fault(vector: Vector, limits: dict[str, Any]) -> str | None:
    """The first difference of a case from its recomputation, if there is any."""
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
    """Recompute every case of a vector file from its model, again by two methods.

    Parameters
    ----------
    path
        A JSON file that `vectors` wrote. The CSV form cannot be read back.
    jobs
        The number of worker processes. By default one for each core.
    scheduler
        The address of a Dask scheduler, whose workers are used instead.
    progress
        Called with a description, the cases done and the cases in all.
    **limits
        `max_memory` and `max_seconds` for each case, as in `solve`.

    Returns
    -------
    VectorCheck
        Whether the file `passed`, the number of `cases`, and by id the `faults` of the wrong ones.

    >>> import pathlib, tempfile, qnverify
    >>> network = qnverify.Network.from_demands([1], [[1], [3]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = qnverify.vectors(pathlib.Path(folder, "cases.json"), models=network, jobs=1)
    ...     report = qnverify.verify_vectors(written.path, jobs=1)
    >>> report.cases, report.passed
    (1, True)
    """
    vectors = read_vectors(path)
    faults = {}
    with naming(label(path)), Workers(jobs, scheduler) as workers:
        outcomes = workers.map(partial(_fault, limits=limits), vectors)
        for done, (vector, fault) in enumerate(zip(vectors, outcomes, strict=True), 1):
            if fault:
                faults[vector.id] = fault
            if progress:
                progress("recomputing", done, len(vectors))
    return VectorCheck(len(vectors), faults)
