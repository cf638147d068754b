"""A name in anyone's spelling, as plain words: `avgWaitingTime` is "mean wait time"."""

import re
import unicodedata
from functools import lru_cache

_SYNONYMS = {
    "probability": "p pr prob proba probs probabilities chance fraction proportion likelihood",
    "mean": "avg avr ave average expected expectation",
    "number": "num nb nr count",
    "length": "len size",
    "wait": "waiting waits waited",
    "queueing": "queuing queued",
    "queue": "que",
    "system": "sys",
    "customer": "job user request client packet entity people person cust caller",
    "service": "serv svc srv",
    "arrival": "arr arriving arrive",
    "response": "resp",
    "effective": "eff",
    "block": "blocking blocked",
    "loss": "lost",
    "reject": "rejection rejected refusal",
    "drop": "dropped dropping",
    "abandon": "abandonment abandoned abandoning renege reneging impatience",
    "utilization": "util utilisation",
    "normalizing": "normalising normalization normalisation norm",
    "constant": "const",
    "handle": "handling",
    "think": "thinking",
    "max": "maximum",
    "external": "ext outside exogenous",
    "centre": "center",
    "erlang": "erl",
    "lambda": "lam lamb lambd lamda lmbda lmb lmbd lmda lbd lbda \N{GREEK SMALL LETTER LAMDA}",
    "mu": "miu myu \N{GREEK SMALL LETTER MU}",
    "rho": "ro \N{GREEK SMALL LETTER RHO}",
    "theta": "\N{GREEK SMALL LETTER THETA}",
    "gamma": "\N{GREEK SMALL LETTER GAMMA}",
    "pi": "\N{GREEK SMALL LETTER PI}",
    "second": "sec",
    "minute": "mins",
    "hour": "hr hrs hourly",
}
_PLAIN = {other: word for word, others in _SYNONYMS.items() for other in others.split()}
_NOT_PLURAL = ("ss", "us", "is", "os", "ps")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """The words of a name or a phrase, each in small letters, in the singular and in one spelling.

    >>> words_of("avgWaitingTimes"), words_of("prob_of_blocking")
    (('mean', 'wait', 'time'), ('probability', 'of', 'block'))
    """
    found = _WORD.findall(unicodedata.normalize("NFKC", name))
    return tuple(_plain(word.casefold()) for word in found)


def _plain(word: str) -> str:
    if word not in _PLAIN and word not in _SYNONYMS:
        word = _singular(word)
    return _PLAIN.get(word, word)


def _singular(word: str) -> str:
    if word == "mus":
        return "mu"
    if len(word) < 4 or not word.endswith("s") or word.endswith(_NOT_PLURAL):
        return word
    if word.endswith("ies"):
        return word[:-3] + "y"
    return word[:-2] if word.endswith("sses") else word[:-1]


def is_phrase(words: tuple[str, ...], phrases: str) -> bool:
    """Whether the words, in any order or run together, are one of those between the commas."""
    return not {frozenset(words), "".join(words)}.isdisjoint(_forms(phrases))


@lru_cache(maxsize=256)
def _forms(phrases: str) -> frozenset[frozenset[str] | str]:
    forms: set[frozenset[str] | str] = set()
    for phrase in filter(str.strip, phrases.split(",")):
        forms |= {frozenset(words_of(phrase)), "".join(words_of(phrase)), "".join(phrase.split())}
    return frozenset(forms)
