"""What a parameter's name and description say, as a cost for each thing that it may be."""

import re
from dataclasses import dataclass

from qnverify.model.vocabulary import PARAMETERS
from qnverify.model.words import is_phrase, words_of
from qnverify.solvers.reading.naming import CLAUSE, SECONDS, SMALL_WORDS

_OF_PARAMETERS = frozenset(words_of(f"{SMALL_WORDS} number matrix mat val exp"))
_CLEAR = 0.0
_LETTER = 1.0
_NEXT_LETTER = 0.25
LOOSE = 3.0
"""The cost of a name of which only a part is known."""


@dataclass(frozen=True)
class Cue:
    """What a parameter's name and description say: a cost for each term, and its unit of time."""

    costs: dict[str, float]
    seconds: float | None = None
    described: frozenset[str] = frozenset()
    """The terms that its description names."""

    @property
    def is_clear(self) -> bool:
        """Whether it is named in words, and not by a letter."""
        return _CLEAR in self.costs.values()


def parameter_cue(name: str, doc: str) -> Cue:
    description = _description(name, doc)
    by_name = _costs(name)
    described = {term for term, cost in _costs(CLAUSE.split(description)[0]).items() if not cost}
    costs = {term: cost + bool(described) for term, cost in by_name.items() if cost}
    costs |= {term: _CLEAR for term, cost in by_name.items() if not cost or term in described}
    costs |= dict.fromkeys(described, _CLEAR)
    words = [*words_of(name)[1:], *words_of(description)]
    unit = next((SECONDS[word] for word in words if word in SECONDS), None)
    return Cue(costs, unit, frozenset(described))


def _costs(text: str) -> dict[str, float]:
    words = words_of(re.sub(r"^(?:num|n)(?=server|agent|job|user|class|station|node)", "", text))
    if words[:1] in (("is",), ("has",), ("use",)):
        return {}
    units = {word for word in words[1:] if word in SECONDS}
    kept = tuple(word for word in words if word not in _OF_PARAMETERS | units) or words
    if len(kept) > 1 and kept[0] in ("n", "no") and kept[1:] != ("max",):
        kept = kept[1:]
    # As in `t_intensity`, `lambda_0` or "the arrival rate lambda".
    plain = tuple(word for word in kept if len(word) > 1 and not word.isdigit())
    without_symbol = plain[:-1] if plain[-1:] in (("lambda",), ("mu",), ("rho",)) else plain
    forms = [kept, plain, without_symbol]
    if units:
        forms.append(_with_dimension(kept, is_per_unit="per" in words))
    symbol = "".join("p" if word == "probability" else word for word in kept)
    costs = {}
    for term in PARAMETERS.values():
        symbols = term.symbols.split()
        if text == term.name or any(is_phrase(form, term.phrases) for form in forms if form):
            costs[term.name] = _CLEAR
        elif symbol in symbols:
            costs[term.name] = _LETTER + _NEXT_LETTER * symbols.index(symbol)
        elif len(kept) > 1 and (
            is_phrase(kept[1:], term.phrases) or is_phrase(kept[:-1], term.phrases)
        ):
            costs[term.name] = LOOSE
    is_known = any(cost < LOOSE for cost in costs.values())
    return {term: cost for term, cost in costs.items() if cost < LOOSE or not is_known}


def _with_dimension(words: tuple[str, ...], *, is_per_unit: bool) -> tuple[str, ...]:
    """A name whose unit is put in words: `target_seconds` is a time, `calls_per_hour` a rate."""
    as_time = (*words, "time")
    is_time = any(is_phrase(as_time, term.phrases) for term in PARAMETERS.values())
    return as_time if is_time and not is_per_unit else (*words, "rate")


def _description(name: str, doc: str) -> str:
    """What a docstring or a comment says of a parameter, in any of the usual layouts."""
    own = re.escape(name)
    layouts = (
        rf"^\s*[:@]param\s+(?:\{{[^}}]*\}}\s*|\w+\s+(?={own}\s*:))?\[?{own}\b\]?\s*[:-]?\s*(.+)",
        rf"^\s*@item {own}\s*\n\s*(.+)",
        rf"^\s*{own}\s*:\s*(?:int|float|list|array|np\.|numpy|\d).*\n\s+(.+)",
        rf"(?:^|[.;,]\s)\s*`?{own}`? is (.+)",
        rf"^[\s*-]*{own}\s*(?:\([^)]*\))?\s*(?::|--?|=)\s+(.+)",
    )
    found = (re.search(layout, doc, re.MULTILINE) for layout in layouts)
    return next((match[1] for match in found if match), "")
