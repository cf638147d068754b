"""A finding as the user's own code shows it: an expression, and the number that it should give."""

import ast
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy

from qnverify.evidence.conditioning import sensitivity
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Claim
from qnverify.model.network import Network
from qnverify.running.errors import QnverifyError
from qnverify.solvers.languages.python import statements
from qnverify.solvers.outputs import KINDS, Output
from qnverify.solvers.paths import HOLE
from qnverify.solvers.trials import Examiner, Trial


@dataclass(frozen=True)
class Reproduction:
    """Python with literal arguments.

    Attributes
    ----------
    earlier
        The statements that must run first.
    expression
        Its value is the failing number, or as much of the result as could be singled out.
    expected
        What that number should be, in the output's own unit; `None` if it is not known.
    rtol
        What a right solver in floats can be held to on this model.
    """

    earlier: tuple[str, ...]
    expression: str
    expected: Fraction | None = None
    rtol: float = 0.0


def output_of(failure: Trial, outputs: Sequence[Output]) -> Output | None:
    """The output that is wrong, or whose method raised."""
    grade = failure.worst
    word = failure.fetching if grade is None else grade.origin
    if word is not None:
        return Output.of(word)
    if grade is None:
        return next(iter(outputs), None)
    return Output(grade.measure.name) if grade.measure.name in KINDS else None


def reproduction(examiner: Examiner, failure: Trial, answered: Sequence[Network]) -> Reproduction:
    """That of a failure of Python code. The shape of a result is taken from an `answered` model."""
    target = examiner.target
    assert target.call is not None
    network = failure.case.network
    output = output_of(failure, target.outputs)
    way = HOLE
    claim = None
    if output is not None:
        shown = network if failure.worst else next(iter(answered), None)
        way, claim = _way(examiner, failure, output, shown)
    *before, last = statements(target.call.code)
    assert isinstance(last, ast.Expr)
    is_atom = isinstance(last.value, ast.Call | ast.Name | ast.Attribute | ast.Subscript)
    result = ast.unparse(last) if is_atom or way == HOLE else f"({ast.unparse(last)})"
    code = "\n".join([*map(ast.unparse, before), way.replace(HOLE, result)])
    texts = [examiner.call(earlier) or "" for earlier in failure.case.earlier]
    texts += map(ast.unparse, statements(examiner.call(network, code) or ""))
    found = Reproduction(tuple(texts[:-1]), texts[-1])
    if claim is None or output is None:
        return found
    with suppress(QnverifyError):
        expected = Truth.of(network, [claim], examiner.tolerance).expected(claim, 30)
        if expected is not None:
            moved = sensitivity(network, claim, examiner.tolerance, examiner.roundoff(network))
            rtol = float(examiner.tolerance.rtol + moved / (abs(expected) or 1))
            return replace(found, expected=expected * output.factor, rtol=rtol)
    return found


def _way(
    examiner: Examiner, failure: Trial, output: Output, shown: Network | None
) -> tuple[str, Claim | None]:
    """The Python that leads from the result to the failing number, and what that number claims."""
    target = examiner.target
    network = failure.case.network
    asking = replace(examiner, target=replace(target, returns=target.returns or (str(output),)))
    spellings = shown and asking.found("spellings", shown)
    blanks = list(output.blanks(target.sight, network))
    measures = [blank.measure for blank in blanks]
    measure = failure.worst.measure if failure.worst else measures[0]
    if not spellings or measure not in measures:
        return HOLE, None
    place = measures.index(measure)
    claim = blanks[place]
    if output.is_transposed:
        shape = output.shape(len(target.sight.rows(network)), len(target.sight.columns(network)))
        place = numpy.arange(math.prod(shape)).reshape(shape).T.ravel().tolist().index(place)
    spelling = spellings[str(output)]
    indices = numpy.unravel_index(place, spelling["shape"]) if spelling["shape"] else ()
    return spelling["way"] + "".join(f"[{index}]" for index in indices), claim
