"""What the names of someone's routines and outputs say, through the vocabulary.

A name must be understood whole. `wait_time_variance` names no measure, and so is never graded as
one unless its values are that measure's.
"""

import re
from dataclasses import dataclass

from qnverify.model.vocabulary import MEASURES
from qnverify.model.words import is_phrase, words_of

SECONDS = {"ms": 0.001, "millisecond": 0.001, "second": 1, "minute": 60, "min": 60, "hour": 3600}
_PERCENT = frozenset({"percent", "percentage", "pct", "perc"})
SMALL_WORDS = "mean the of in on at an is to for per each by total value list array vec vector"
_OF_MEASURES = frozenset(
    words_of(
        f"{SMALL_WORDS} a e that be being will has have must get gets calc calculate calculated "
        "compute find return this function formula model steady state stationary theoretical "
        "theory analytic analytical exact spent station node centre device class final achieved "
        "recursive recursion iterative direct naive simple fast stable my old new"
    )
)
_VERBS = frozenset(
    words_of(
        "run solve calc calculate compute evaluate analyze analyse summary result metric measure "
        "stat statistic performance dict mva execute resolver calcular calcola berechnen"
    )
)
_GETTERS = _VERBS | {"get", "mean", "probability", "find"}
_ACTIONS = frozenset(
    words_of(
        "save write print plot show draw display render export dump delete remove clear reset send "
        "upload download fetch main test validate check parse read input report store cache excel "
        "csv xlsx json file chart"
    )
)
_OTHER_MODELS = frozenset(
    words_of(
        "approx approximate approximation approximated amva schweitzer bard linearizer asymptotic "
        "heuristic simulate simulation simulator simulated priority preemptive batch bulk retrial "
        "vacation deterministic pollaczek kingman transient fork hyperexponential disaster "
        "sampling carlo percentile quantile median conditional"
    )
)
_OTHER_METHODS = _OTHER_MODELS | set(
    words_of(
        "sim bound required needed optimal optimize optimise minimum inverse split hyper phase "
        "two three dual separate"
    )
)
"""These say so in a name, and some of them nothing in a sentence."""
_ALGORITHMS = frozenset(words_of("mva buzen convolution jackson gordon newell engset erlang"))
_SUBJECT = _ALGORITHMS | set(
    words_of("queue queueing throughput block wait utilization teletraffic")
)
_KENDALL = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=M))(?i:m)[_/]?(?i:m)[_/]?"
    r"(?P<servers>(?i:inf[a-z]*)|\N{INFINITY}|\d+|(?i:[csmnkv]))"
    r"(?:[_/]?(?P<bound>(?i:[kncbrms])|\d+))?(?:(?![a-z])|(?=queue))"
)
_OTHER_KENDALL = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[MG]))"
    r"(?i:(?:m|gi?|d|e[kr]|h[2k]|ph|b?map)[_/]?(?:gi?|d|e[kr]|h[2k]|ph)|(?:gi?|d|e[kr]|ph|b?map)[_/]?m)"
    r"[_/]?(?:\d|(?i:inf|[csnk])(?![a-z]))"
)
_OTHER_IN_WORDS = re.compile(
    r"(?:constant|fixed|general) service(?! rate)|who (?:do |have to |must )*wait|given that"
    r"|own (?:line|queue)"
)
_FROM_ITS_INPUT = re.compile(
    r"_(?:by|from|with|for|using)_|(?<=\w)(?:By|From|With|For|Using)(?=[A-Z])"
)
_PARENTHESES = re.compile(r"[(\[]([^)\]]*)[)\]]")
CLAUSE = re.compile(r"[,;:(=]|\.(?:\s|$)|\n\s*\n|\s(?:using|via|with|for|from|in an?|of an?|-)\s")


@dataclass(frozen=True)
class Name:
    """What an output's name says.

    Attributes
    ----------
    measures
        Those that it customarily means: one, two or none.
    symbol
        Its letters, if it is written as in a textbook, such as `wq`.
    is_hint
        Whether it is only a local variable or a small letter, which a value may overrule.
    has_unit
        Whether it names a unit of time.
    """

    measures: tuple[str, ...] = ()
    symbol: str = ""
    is_hint: bool = False
    has_unit: bool = False


def output_name(text: str) -> Name:
    """What a key, an attribute, a method or a column is named for."""
    whole = _whole_name(text)
    if whole.measures:
        return whole
    # As in "Waiting (Lq)" or `mean_system_size_L`.
    inside = _PARENTHESES.search(text)
    last = re.search(r"[\s_]([^\W_]{1,3})$", text)
    part = inside or last
    if part is None:
        return whole
    outer = _whole_name(text[: part.start()] + " " + text[part.end() :])
    inner = _whole_name(part[1])
    shared = tuple(measure for measure in outer.measures if measure in inner.measures)
    if shared or not inside:
        return Name(shared, inner.symbol, has_unit=whole.has_unit)
    known = inner if inner.symbol and not inner.is_hint and not outer.measures else outer
    # Any other words in parentheses may well change the meaning.
    return known if inner.measures or outer.symbol else whole


def _whole_name(text: str) -> Name:
    words = words_of(text)
    has_unit = not SECONDS.keys().isdisjoint(words)
    is_share = "%" in text or not _PERCENT.isdisjoint(words)
    # A leading `min` is a least value, and no minute.
    units = {word for word in words[1:] if word in SECONDS}
    kept = tuple(word for word in words if word not in _OF_MEASURES | _PERCENT | units)
    terms = [term for term in MEASURES.values() if term.unit == "share" or not is_share]
    symbol = "".join("p" if word == "probability" else word for word in kept)
    by_symbol = tuple(term.name for term in terms if symbol in term.symbols.split())
    if by_symbol:
        is_small = len(symbol) == 1 and symbol.upper() not in re.findall("[A-Z](?![a-z])", text)
        return Name(by_symbol, symbol, is_hint=is_small, has_unit=has_unit)
    forms = [kept, (*kept, "probability")] if is_share else [kept]
    measures = [
        term.name for term in terms if any(is_phrase(form, term.phrases) for form in forms if form)
    ]
    return Name(tuple(measures), "rho" if kept == ("rho",) else "", has_unit=has_unit)


def result_name(routine: str, doc: str) -> Name:
    """What a function's one result is, going by its name or else by its docstring's first words."""
    name = _FROM_ITS_INPUT.split(routine.rpartition(".")[2])[0]
    for text in (name, CLAUSE.split(doc.strip())[0]):
        words = [word for word in words_of(_KENDALL.sub(" ", text)) if not word.isdigit()]
        phrase = " ".join(words)
        erlang = re.search(r"\berlang ?[abc]?\b", phrase)
        rest = (phrase.replace(erlang[0], " ") if erlang else phrase).split()
        rest = [word for word in rest if word not in _ALGORITHMS - {"engset"}]
        named = output_name(" ".join(rest))
        if erlang and set(rest) <= _OF_MEASURES | {"probability"}:
            named = output_name(erlang[0])
        if not named.measures:
            named = output_name(_KENDALL.sub(" ", text))
        if named.measures:
            return named
    return Name()


def may_be_called(method: str) -> bool:
    """Whether a method without arguments reads as one that only computes."""
    words = set(words_of(method))
    if not words.isdisjoint(_ACTIONS | _OTHER_METHODS):
        return False
    return bool(output_name(method).measures or words & _GETTERS)


def is_verb(method: str) -> bool:
    """Whether a method reads as the one that solves the model, such as `run`."""
    return may_be_called(method) and not _VERBS.isdisjoint(words_of(method))


def is_setter(method: str) -> bool:
    return words_of(method)[:1] in (("set",), ("with",))


def is_adder(method: str) -> bool:
    return words_of(method)[:1] == ("add",)


def is_action(routine: str) -> bool:
    """Whether a routine's name says that it does something else than compute."""
    return not _ACTIONS.isdisjoint(words_of(routine))


def names_a_unit(text: str) -> bool:
    return not {"second", "minute", "hour", "ms", "millisecond"}.isdisjoint(words_of(text))


def other_model(name: str, doc: str = "") -> str | None:
    """The word by which a routine speaks of a model that is not ours, or of no exact solution."""
    text = f"{name} {doc}"
    if found := _OTHER_KENDALL.search(text) or _OTHER_IN_WORDS.search(" ".join(words_of(text))):
        return found[0]
    in_name = (word for word in words_of(name) if word in _OTHER_METHODS)
    in_doc = (word for word in words_of(doc) if word in _OTHER_MODELS)
    return next(in_name, None) or next(in_doc, None)


def is_about_queues(text: str) -> bool:
    return names_a_model(text) or not _SUBJECT.isdisjoint(words_of(text))


def names_a_model(text: str) -> bool:
    """Whether it has the name of an algorithm, or Kendall's notation for a queue of ours."""
    words = words_of(text)
    has_algorithm = any(word.startswith(tuple(_ALGORITHMS)) for word in words)
    return has_algorithm or bool(_KENDALL.search(text)) or "mean value analysis" in " ".join(words)


@dataclass(frozen=True)
class Notation:
    """What a routine's name says of its queue. `None` stands for nothing said."""

    servers: str | None = None
    """`1`, `several`, `inf` or another number."""
    is_bounded: bool | None = None
    has_sources: bool = False

    @classmethod
    def of(cls, text: str) -> "Notation":
        words = " ".join(words_of(text))
        has_sources = bool(re.search(r"\bengset|finite (source|population)|\brepair", words))
        if found := _KENDALL.search(text):
            servers = found["servers"].lower()
            if servers.startswith(("inf", "\N{INFINITY}")):
                return cls("inf")
            is_bounded = None if has_sources else bool(found["bound"])
            return cls(servers if servers.isdigit() else "several", is_bounded, has_sources)
        if re.search(r"infinite server", words):
            return cls("inf")
        return cls("several" if re.search(r"\berlang", words) else None, None, has_sources)
