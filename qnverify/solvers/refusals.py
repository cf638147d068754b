"""Whether a function's documentation foretells that it gives no answer.

A condition in English cannot be checked. But our models are valid, so a sentence about invalid
input foretells nothing.
"""

import dis
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from types import TracebackType

from qnverify.formats.protocol import flat_arrays
from qnverify.model.network import Network
from qnverify.tracing.numbers import is_users


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_END_OF_SENTENCE = re.compile(r"(?<=\.)\s+|\n\s*\n")
_NAMED_ERROR = re.compile(r"\b[A-Z]\w*(?:Error|Exception)\b")
_RAISING = _words(r"\b(?:raise[sd]?|refuse[sd]?|throws?|rejects?)\b")
_RETURNING_NONE = _words(r"\breturns?\b.*\bNone\b|\bNone\b.*\breturned\b")
_DENIAL = _words(r"\b(?:never|not|n't|without)\s+(?:rais|return|throw|refus|reject)")
_INVALID_INPUT = _words(
    r"negative|positive|<=? ?[01]\b|(?:less than|below) (?:zero|0|one|1)\b|invalid|\bbad\b"
    r"|malformed|\bempty|mismatch|length|shape|dimension|integer|\bnan\b|finite|\btype\b"
)
_ZERO_INPUT = _words(
    r"(?<!non-)(?<!non)positive|non-?positive|\bzero\b|<= ?0\b|< ?1\b"
    r"|(?:less than|below) (?:one|1)\b"
)
_ABOUT_ZERO = _words(r"positive|zero|(?:than|to|>|<=) ?0(?![.\d])")
_ON_THINK_TIME = _words(r"think|delay|\bZ\b|argument|parameter|input")
_OWN_LIMIT = _words(
    r"more than|above|exceed|\btoo\b|at most|larger|greater|>|overflow|underflow|support"
    r"|implement|converge|equal|distinct|stab(?:le|ility)"
)


def promises_of_none(docs: Iterable[str]) -> list[str]:
    """The sentences which say that a function may return `None`."""
    sentences = (sentence for doc in docs for sentence in _sentences(doc))
    return list(filter(_RETURNING_NONE.search, sentences))


def promises_to_raise(error: Exception, docs: Iterable[str]) -> list[str]:
    """The sentences of these docs, or of one on the error's way, which say that it may be raised.

    Only a `raise` of the user's own counts.
    """
    if not is_deliberate(error):
        return []
    texts = list(docs)
    for step in _steps(error.__traceback__):
        code = step.tb_frame.f_code
        if is_users(code.co_filename) and code.co_consts and isinstance(code.co_consts[0], str):
            texts.append(code.co_consts[0])
    kinds = {kind.__name__ for kind in type(error).__mro__}
    return [sentence for text in texts for sentence in _on_raising(text, kinds)]


def is_deliberate(error: Exception) -> bool:
    """Whether it comes from a `raise` of the user's own."""
    steps = list(_steps(error.__traceback__))
    return bool(steps) and not isinstance(error, AssertionError) and _is_own_raise(steps[-1])


def refuses_a_zero(message: str, network: Network, *, of_any_kind: bool) -> bool:
    """Whether a deliberate error says that a zero is not allowed, and the model has one.

    That is the time of its service level, or if `of_any_kind`, a count or a time of its own.
    """
    if not _ABOUT_ZERO.search(message):
        return False
    with_think_times = bool(_ON_THINK_TIME.search(message))
    has_own = of_any_kind and _has_zero(network, with_think_times=with_think_times)
    return has_own or network.within == 0


def _steps(step: TracebackType | None) -> Iterator[TracebackType]:
    while step is not None:
        yield step
        step = step.tb_next


def _is_own_raise(step: TracebackType) -> bool:
    code = step.tb_frame.f_code
    return is_users(code.co_filename) and dis.opname[code.co_code[step.tb_lasti]] == "RAISE_VARARGS"


def _on_raising(text: str, kinds: set[str]) -> list[str]:
    """The sentences that name one of these exceptions, or if none is named, those about raising."""
    sentences = _sentences(text)
    if not _NAMED_ERROR.search(text):
        return list(filter(_RAISING.search, sentences))
    return [sentence for sentence in sentences if kinds & set(_NAMED_ERROR.findall(sentence))]


def _sentences(text: str) -> Iterator[str]:
    for sentence in _END_OF_SENTENCE.split(text):
        yield " ".join(word for word in sentence.split() if word.strip("-"))


def first_that_applies(sentences: Iterable[str], network: Network) -> str | None:
    """The first of these promises that may be about a valid model such as this one."""
    for sentence in sentences:
        if _DENIAL.search(sentence):
            continue
        if not _INVALID_INPUT.search(sentence) or _OWN_LIMIT.search(sentence):
            return sentence
        on_think_time = bool(_ON_THINK_TIME.search(sentence))
        if _ZERO_INPUT.search(sentence) and _has_zero(network, with_think_times=on_think_time):
            return sentence
    return None


def _has_zero(network: Network, *, with_think_times: bool) -> bool:
    arrays = flat_arrays(network, Fraction)
    numbers = [*arrays["populations"], *(demand for row in arrays["demands"] for demand in row)]
    if with_think_times:
        numbers += arrays["think_times"]
    return 0 in numbers
