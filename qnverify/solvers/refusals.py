"""Whether a function's documentation foretells that it gives no answer.

A condition in English cannot be checked. But our models are valid, so a sentence about invalid input foretells nothing.
"""

import dis
import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from qnverify.tracing.numbers import is_users


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_END_OF_SENTENCE = re.compile(r"(?<=\.)\s+|\n\s*\n")
_NAMED_ERROR = re.compile(r"\b[A-Z]\w*(?:Error|Exception)\b")
_RAISING = _words(r"\b(?:raise[sd]?|refuse[sd]?|throws?|rejects?)\b")
_RETURNING_NONE = _words(r"\breturns?\b.*\bNone\b|\bNone\b.*\breturned\b")
_DENIAL = _words(r"\b(?:never|not|n't|without)\s+(?:rais|return|throw|refus|reject)")
_INVALID_INPUT = _words(
    r"negative|positive|<=? ?[01]\b|(?:less than|below) (?:zero|0|one|1)\b|invalid|\bbad\b|malformed|\bempty"
    r"|mismatch|length|shape|dimension|integer|\bnan\b|finite|\btype\b"
)
_ZERO_INPUT = _words(
    r"(?<!non-)(?<!non)positive|non-?positive|\bzero\b|<= ?0\b|< ?1\b|(?:less than|below) (?:one|1)\b"
)
_ON_THINK_TIME = _words(r"think|delay|\bZ\b|argument|parameter|input")
_OWN_LIMIT = _words(
    r"more than|above|exceed|\btoo\b|at most|larger|greater|>|overflow|underflow|support|implement|converge"
    r"|equal|distinct|stab(?:le|ility)"
)


def promise_of_none(function: Any, request: Mapping[str, Any]) -> str | None:
    """The sentence which says that the function may return `None` for such a request."""
    sentences = (
        sentence
        for sentence in _sentences(_docstring(function))
        if _RETURNING_NONE.search(sentence)
    )
    return _first_that_applies(sentences, request)


def promise_to_raise(error: Exception, function: Any, request: Mapping[str, Any]) -> str | None:
    """If a `raise` of the user's own made the error, the sentence of a docstring on the way that says it may."""
    last = error.__traceback__
    texts = [_docstring(function)]
    while last is not None:
        code = last.tb_frame.f_code
        if is_users(code.co_filename) and code.co_consts and isinstance(code.co_consts[0], str):
            texts.append(code.co_consts[0])
        if last.tb_next is None:
            break
        last = last.tb_next
    if last is None or isinstance(error, AssertionError):
        return None
    code = last.tb_frame.f_code
    if not is_users(code.co_filename) or dis.opname[code.co_code[last.tb_lasti]] != "RAISE_VARARGS":
        return None
    kinds = {kind.__name__ for kind in type(error).__mro__}
    sentences = []
    for text in texts:
        if _NAMED_ERROR.search(text):
            sentences += [
                sentence
                for sentence in _sentences(text)
                if kinds & set(_NAMED_ERROR.findall(sentence))
            ]
        else:
            sentences += filter(_RAISING.search, _sentences(text))
    return _first_that_applies(sentences, request)


def _docstring(function: Any) -> str:
    return inspect.getdoc(getattr(function, "func", function)) or ""


def _sentences(text: str) -> Iterator[str]:
    for sentence in _END_OF_SENTENCE.split(text):
        yield " ".join(word for word in sentence.split() if word.strip("-"))


def _first_that_applies(sentences: Iterable[str], request: Mapping[str, Any]) -> str | None:
    for sentence in sentences:
        if _DENIAL.search(sentence):
            continue
        if not _INVALID_INPUT.search(sentence) or _OWN_LIMIT.search(sentence):
            return sentence
        if _ZERO_INPUT.search(sentence) and _has_zero(
            request, with_think_times=bool(_ON_THINK_TIME.search(sentence))
        ):
            return sentence
    return None


def _has_zero(request: Mapping[str, Any], *, with_think_times: bool) -> bool:
    numbers = [*request["populations"], *(demand for row in request["demands"] for demand in row)]
    if with_think_times:
        numbers += request["think_times"]
    return any(number is not None and not Fraction(number) for number in numbers)
