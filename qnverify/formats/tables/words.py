"""The words of tables: the vocabulary's measures and parameters, and some of their own."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from qnverify.model import vocabulary
from qnverify.model.fields import plain_key
from qnverify.model.words import is_phrase, words_of

MEASURES = tuple(vocabulary.MEASURES)
ARRIVALS = "station_arrival_rate"
"""The rate at which customers come to one station. Where none is lost, it is the throughput."""

PARAMETERS: dict[str, vocabulary.Unit] = {
    "population": "count",
    "think_time": "time",
    "arrival_rate": "rate",
    "interarrival_time": "time",
    "load": "none",
    "load_per_server": "share",
    "service_time": "time",
    "service_rate": "rate",
    "demand": "time",
    "visits": "count",
    "servers": "count",
    "capacity": "count",
    "waiting_room": "count",
    "sources": "count",
    "patience": "time",
    "patience_rate": "rate",
    "within": "time",
}
"""Those that a table may give, each with its kind of unit."""
_IN_VOCABULARY = {"servers": "server_count", "demand": "demands"}

LABELS = {
    "chain": "class jobclass customerclass workload transaction classes chains classname chainname",
    "station": "node device resource centre center servicecentre servicecenter queue stationname "
    "stations devices nodename devicename queuename",
    "measure": "metric index quantity parameter statistic stat variable performancemeasure",
    "unit": "units",
    "kind": "type discipline scheduling stationtype",
    "run": "replication rep seed replicate replica trial runid runno randomseed",
    "runs": "replications reps numberofruns numberofreplications nruns nreps numruns batches",
    "level": "confidencelevel",
    "remarks": "remark note notes comment comments description",
    "ignore": "",
}
"""By what a column of labels tells about its row, the other words for it."""

_STATISTICS = {
    "mean": "avg average estimate meanvalue samplemean pointestimate",
    "interval": "ci confidenceinterval halfwidth hw margin marginoferror moe pm",
    "error": "se sem stderr stderror standarderror",
    "deviation": "sd std stdev stddev standarddeviation",
    "lower": "low lo lcl lb ll lowerlimit lowerbound lowerend",
    "upper": "high hi ucl ub ul upperlimit upperbound upperend",
    "count": "",
    "other": "min minimum max maximum median var variance",
}
_SOURCES = {
    "theory": "theoretical theo exact analytic analytical formula predicted calculated model",
    "simulation": "sim simulated measured observed empirical",
}
# "Error" and "interval" alone have too many other meanings.
STATISTICS = {word: name for name, words in _STATISTICS.items() for word in words.split()}
STATISTICS |= {name: name for name in ("mean", "lower", "upper", "count")}
SOURCES = {word: name for name, words in _SOURCES.items() for word in (name, *words.split())}

SUM_WORDS = ("total", "totals", "sum", "grandtotal")
SYSTEM_WORDS = ("system", "overall", "network", "sys")
TOTALS = (*SUM_WORDS, "all", "aggregate", "allclasses", "allstations", *SYSTEM_WORDS)
VALUE_WORDS = ("value", "values", "result", "results")

_FILLERS = frozenset(
    words_of("mean of in the a an for that is being are to at spent steady state per station node")
)
_SENTENCE_WORDS = frozenset(words_of("customer unit arriving spends has have must will there"))
"""More that a textbook's sentence for a measure may hold."""
_OPERATOR = re.compile(r"[^\w\s.\-()\[\]{}',:#$\\]")
"""A sign that means something, such as %, and so cannot be left out of a word."""
_FORMULAS = {
    r"1/(mu|\u03bc)": "service_time",
    r"1/(lambda|\u03bb)": "interarrival_time",
    r"(lambda|\u03bb)/(mu|\u03bc)": "load",
    r"pr?[(\[{](w_?q?|wait)>0[)\]}]": "waiting_probability",
    r"pr?[(\[{]n=0[)\]}]": "empty_probability",
}
_USUAL_NAMES = "users jobs customers think delay wait load traffic asa latency buffer loss pop"
_EXPECTED = {
    "T": ("response_time",),
    "N": ("queue_length",),
    "S": ("service_time", "response_time"),
    "W": ("waiting_time", "response_time"),
}
"""The letters that mean something else in E[...] than alone."""
_NEAR_SPELLING = 0.75
_EXPECTATION = re.compile(r"E ?[(\[](.+)[)\]]")


def squashed(text: str) -> str:
    """Only the letters and digits, in lower case: "Queue Length" is "queuelength"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def _parameter(name: str) -> vocabulary.ParameterTerm:
    return vocabulary.PARAMETERS[_IN_VOCABULARY.get(name, name)]


def _terms_by_word() -> dict[str, tuple[str, ...]]:
    """For each squashed word, all that it may mean."""
    words = dict(LABELS)
    for name, term in vocabulary.MEASURES.items():
        words[name] = f"{term.usual} {term.short} {term.headings}"
    words[ARRIVALS] = "arvr"
    for name in PARAMETERS:
        words[name] = _parameter(name).headings
    terms: dict[str, tuple[str, ...]] = {}
    for name, others in words.items():
        for word in dict.fromkeys([squashed(name), *others.split()]):
            terms[word] = (*terms.get(word, ()), name)
    for name, term in vocabulary.MEASURES.items():
        for word in term.doubtful.split():
            terms[word] = (name, term.otherwise or name)
    return terms


_TERMS = _terms_by_word()


@lru_cache(maxsize=4096)
def terms_of(text: str) -> tuple[str, ...]:
    """The labels, measures or parameters that the whole text may name, the likeliest first.

    >>> terms_of("Avg. number in the queue"), terms_of("K"), terms_of("%Util")
    (('waiting_length',), ('population', 'capacity'), ())
    """
    if text in MEASURES:
        return (text,)  # Our own names are never in doubt.
    if text == "M":
        return ()  # It counts stations as often as servers.
    if _OPERATOR.search(text):
        formula = unicodedata.normalize("NFKC", text).casefold().replace(" ", "")
        return tuple(name for form, name in _FORMULAS.items() if re.fullmatch(form, formula))
    if expectation := _EXPECTATION.fullmatch(text):
        if expectation[1] in _EXPECTED:
            return _EXPECTED[expectation[1]]
        text = expectation[1]
    word = squashed(text)
    bare = re.sub(r"\A(mean|average|avg)", "", word)
    for known in (text, word, bare):
        if known in _TERMS:
            return _TERMS[known]
    # What is in brackets is a unit or a name, and no part of a phrase.
    if re.search(r"[(\[]", text) and not re.match(r"(?i)p(r|rob)? ?[(\[]", text):
        return ()
    return _by_phrase(text)


def _by_phrase(text: str) -> tuple[str, ...]:
    """The terms among whose phrases the text is. One word alone is too little to go by."""
    all_words = words_of(re.sub(r"(?i)\A(#|no\.? of |no\. ?|n_|n (?=\w{4}))", "number ", text))
    words = tuple(word for word in all_words if word not in _FILLERS)
    if not words or words[0] == "max":  # The largest of something is seldom a parameter.
        return ()
    found = _measures_named(words)
    if not found:
        found = _measures_named(tuple(word for word in words if word not in _SENTENCE_WORDS))
    if "residence_time" in found:
        return ("residence_time",)
    for name in found:
        if vocabulary.MEASURES[name].otherwise in found:
            return (name, vocabulary.MEASURES[name].otherwise or name)
    counted = tuple(word for word in words if word != "number")
    is_plural = text.casefold().endswith(("s", "staff", "men"))
    for name in PARAMETERS:
        term = _parameter(name)
        if term.is_count and (is_plural or len(words) > 1):
            is_named = is_phrase(counted, term.phrases)
        else:
            is_named = len(words) > 1 and is_phrase(words, term.phrases)
        if is_named:
            found.append(name)
    return tuple(found)


def _measures_named(words: tuple[str, ...]) -> list[str]:
    # "System throughput" is a term and its owner.
    if len(words) < 2 or words[0] == "system":
        return []
    return [name for name in MEASURES if is_phrase(words, vocabulary.MEASURES[name].phrases)]


@cache
def _term_by_spelling() -> dict[str, str]:
    """For each squashed word or phrase, the term that it most likely means."""
    spellings = {word: terms[0] for word, terms in _TERMS.items()}
    for name in (*PARAMETERS, *MEASURES):
        term = _parameter(name) if name in PARAMETERS else vocabulary.MEASURES[name]
        for word in (*term.usual.split(), *term.phrases.split(",")):
            spellings.setdefault(squashed(word), name)
    spellings.pop("", None)
    return spellings


def term_meant(text: str, likely: Iterable[str]) -> str | None:
    """The term that an unknown heading misspells, or else a `likely` one that it resembles.

    >>> term_meant("Agnets", MEASURES), term_meant("arrival_rt_1", PARAMETERS)
    ('servers', 'arrival_rate')
    >>> term_meant("Weather", MEASURES) is None
    True
    """
    spellings = _term_by_spelling()
    without_unit = re.split(r"[(\[]", text[:100])[0]
    close = difflib.get_close_matches(squashed(without_unit), spellings, n=1, cutoff=_NEAR_SPELLING)
    if close:
        return spellings[close[0]]
    alike = difflib.get_close_matches(plain_key(without_unit), likely, n=1)
    return alike[0] if alike else None


def could_be_a_name(text: str) -> bool:
    """Whether a term's text is so short or so common that a chain or a station may be called so."""
    word = squashed(text)
    if words_of(text) in (("lambda",), ("mu",), ("demand",)):
        return False
    is_plural_noun = len(words_of(text)) == 1 and word not in _TERMS
    return len(word) <= 2 or word in _USUAL_NAMES.split() or is_plural_noun


def unit_kind(term: str) -> vocabulary.Unit:
    """What the numbers of a measure or a parameter are."""
    if term == ARRIVALS:
        return "rate"
    return PARAMETERS.get(term) or vocabulary.unit_of(term)


def is_measure(term: str) -> bool:
    return term in MEASURES or term == ARRIVALS


def has_word(text: str, words: str) -> bool:
    """Whether any word of the text is one of `words`, in the singular and in any spelling."""
    return not set(words_of(text[:200])).isdisjoint(words_of(words))
