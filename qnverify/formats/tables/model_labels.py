"""What a label in a table of demands is: a name, a parameter, a total, or something in doubt."""

import re
from dataclasses import dataclass, replace

from qnverify.formats.tables import words
from qnverify.formats.tables.cells import Cell
from qnverify.formats.tables.headings import (
    NOTHING,
    Choices,
    Headings,
    Meaning,
    column_flag,
    unit_in,
)
from qnverify.formats.tables.sheets import NoTableError
from qnverify.formats.tables.units import read_unit
from qnverify.formats.tables.words import has_word, squashed
from qnverify.formats.tables.writing import cell_name
from qnverify.model.words import words_of
from qnverify.running.errors import InputError, quoted, suggestion

AXES = ("station", "chain")
OF_CHAINS = ("population", "think_time", "arrival_rate", "interarrival_time")
OF_VISITS = ("demand", "service_time", "service_rate", "visits")
"""What a chain has at each station."""
OF_STATIONS = ("servers", "kind")
UNREAD = ("total", "remarks", "ignore")
_TERMS = (*OF_CHAINS, *OF_STATIONS, *OF_VISITS, *AXES, "unit", *UNREAD)

_ENDING_IN_UNIT = re.compile(
    r"(.+?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|[ _](?:in[ _])?((?:m|milli|micro)?sec(?:ond)?s?|ms))",
    re.IGNORECASE,
)
_GAP = re.compile(r"[ _.:\-]+(?:(?:at|of|for) )?| ?[(\[]")
_OF_NUMBERS = (
    "think sleep idle population arrival interarrival lambda mu rho rate speed visit demand time "
    "total subtotal sum overall aggregate mean median max min minimum variance std sd cv scv "
    "throughput utilization response capacity probability number weight percent factor per "
    "delay pause pacing wait tt bottleneck dmax whole session vu vus year priority sla"
)
"""Words that show a label to be about some quantity, and not to be a mere name."""
_LOOKS = {
    "station": "cpu disk disc ssd hdd io net network lan server db database web app cache memory "
    "bus channel tape drum printer router switch link gateway proxy queue station node device "
    "centre machine processor controller storage nic",
    "chain": "class chain job batch interactive online workload",
}
_NUMBERED = {"station": r"[qsQS]_?\d+", "chain": r"[cC]_?\d+"}


@dataclass(frozen=True)
class Label:
    """A heading, or the first cell of a row.

    Attributes
    ----------
    term
        The parameter, or other kind of row or column, that it names.
    name
        The station or chain that it names. With a term, the one that the numbers are of.
    as_name
        Its text without a unit: the name that it would be, if it were no term.
    axis
        `station` or `chain`, if its name is known to be of that kind.
    is_unsure
        Whether its term is so short or so common that it may be a name.
    doubt
        Why it can be neither taken for a name nor understood.
    """

    written: str = ""
    place: str = ""
    term: str = ""
    name: str = ""
    as_name: str = ""
    unit: str = ""
    axis: str = ""
    is_unsure: bool = False
    doubt: str = ""
    is_chosen: bool = False

    @property
    def is_name(self) -> bool:
        return bool(self.name) and not self.term

    def named(self) -> "Label":
        """The label taken for a plain name."""
        return replace(self, term="", name=self.as_name, is_unsure=False, doubt="")

    def looks_like(self, axis: str) -> bool:
        """Whether it is a usual name for a station, or for a chain: "Disk B", or "class 2"."""
        if re.fullmatch(_NUMBERED[axis], self.as_name):
            return True
        found = words_of(self.as_name[:100])
        others = [word for word in found if word not in words_of(_LOOKS[axis])]
        has_only_marks = all(word.isdigit() or len(word) == 1 for word in others)
        return len(others) < len(found) and has_only_marks

    def refusal(self, axis: str, cause: str, meaning: str = "MEANING") -> InputError:
        """The error for a label that may be the name of a station or a chain, or may not."""
        return NoTableError(
            f"{self.place}: {quoted(self.written)} {cause}. If it is a {axis}, give "
            f"{column_flag(self.written, axis)}; if not, {column_flag(self.written, meaning)}"
            + (_MEANINGS if meaning == "MEANING" else "")
        )


_MEANINGS = f", with one of {', '.join((*OF_CHAINS, *OF_VISITS, 'servers'))}, total or ignore"


class LabelReader:
    """A reader of labels, each alone. `model_grid` settles what only their neighbours can."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._headings = Headings(Choices())

    def label(self, cell: Cell) -> Label:
        text = cell.text
        plain = self._as_name(Label(text, cell.place))
        chosen = self._choices.meaning_of(text)
        if chosen is not None:
            return self._chosen(plain, chosen)
        if not text or text.startswith("'"):
            return plain
        return self._meant(plain, text) or _doubted(plain)

    def _meant(self, plain: Label, text: str) -> Label | None:
        """The label as a term, alone or with a name. What looks like a unit may be that name."""
        alone = self._as_term(plain, text)
        if alone and not alone.doubt and read_unit(alone.unit):
            return alone
        return self._with_owner(plain, text) or alone

    def _as_name(self, label: Label) -> Label:
        """The label as a name, which may end in a unit of time."""
        name, unit = label.written, ""
        found = _ENDING_IN_UNIT.fullmatch(name) if len(name) < 200 else None
        if found and not name.startswith("'"):
            ending = "".join(found.groups(default="")[1:]).strip()
            known = read_unit(ending)
            if known and known.kind == "time":
                name, unit = found[1], ending
        whole = read_unit(name) if len(name) > 3 and not unit else None
        if whole and whole.kind == "time" and whole.seconds:
            unit = name  # A column headed "Minutes".
        return replace(label, name=cell_name(name), as_name=cell_name(name), unit=unit)

    def _chosen(self, plain: Label, chosen: str) -> Label:
        """The label with the meaning that `--column` gives it."""
        meant = self._meant(plain, chosen)
        if meant is None or meant.doubt or meant.term not in _TERMS:
            flag = column_flag(plain.written, chosen)
            raise InputError(f"{flag}: no meaning for a model; {suggestion(chosen, _TERMS)}")
        unit = meant.unit or unit_in(plain.written, meant.term) or plain.unit
        meant = replace(meant, unit=unit, is_unsure=False, is_chosen=True)
        if meant.term in AXES:
            return replace(meant.named(), axis=meant.term)
        return meant

    def _as_term(self, plain: Label, text: str) -> Label | None:
        """The label as the one term that all of `text` names, if it does."""
        meaning = self._headings.meaning(text)
        if meaning is None:
            return None
        bare = replace(plain, name="", unit=meaning.unit)
        outside = re.split(r" ?[(\[]", text)[0]
        if squashed(outside) in words.SUM_WORDS:
            return replace(bare, term="total")
        if squashed(outside) == "time":
            return replace(bare, term="service_time", is_unsure=True)
        if not meaning.terms or _has_more_than_a_term(meaning):
            return None
        term = next((each for each in meaning.terms if each in _TERMS), "")
        unit = read_unit(meaning.unit)
        # "Z (think time)" and "N (users)" say it twice.
        is_repeated = outside != text and not (unit and unit.seconds)
        is_unsure = words.could_be_a_name(outside) and not is_repeated
        if term:
            return replace(bare, term=term, is_unsure=is_unsure)
        if meaning.is_label or is_unsure:
            return None
        return replace(plain, doubt=f"is read as {meaning.term}, which a table of demands lacks")

    def _with_owner(self, plain: Label, text: str) -> Label | None:
        """The label as a term and a name in either order, as in "Visits (browse)"."""
        unit = plain.unit if text == plain.written else ""
        rest = plain.as_name if unit else text
        if len(rest) > 200:
            return None
        gaps = list(_GAP.finditer(rest))[:8]
        splits = [(rest[: gap.start()], rest[gap.end() :].rstrip(")]")) for gap in reversed(gaps)]
        splits += [(rest[gap.end() :].rstrip(")]"), rest[: gap.start()]) for gap in gaps]
        for word, name in splits:
            found = self._as_term(plain, word) if word and name else None
            if found is None or found.term not in OF_VISITS or found.unit:
                continue
            is_letter = len(word) <= 2
            if not has_word(name, _OF_NUMBERS) and not re.search(r"[/()\[\]%]", name):
                return replace(found, name=name, unit=unit, is_unsure=is_letter)
        return None


def _has_more_than_a_term(meaning: Meaning) -> bool:
    rest = replace(meaning, terms=(), unit="")
    return rest not in (NOTHING, Meaning(statistic="mean"))


def _doubted(plain: Label) -> Label:
    """A name, with a doubt if it has the looks of a parameter, a total or a unit."""
    name = plain.as_name[:200]
    aside = "".join(re.findall(r"[(\[]([^)\]]*)", name))
    unit = read_unit(aside) if aside else None
    has_unit = "%" in name or "/" in aside or bool(unit and unit.kind == "rate")
    whole = read_unit(name)
    below = read_unit(name.rpartition("/")[2]) if "/" in name else None
    is_unit = bool(whole and whole.kind == "rate") or bool(below and below.kind == "time")
    has_count = re.search(r"(?i)\d ?(x\b|(core|server|cpu|thread|user|job)s)|\bx ?\d", aside)
    if has_word(name, _OF_NUMBERS) or squashed(name) == "all" or re.search(r"\A#|: |=", name):
        return replace(plain, doubt="looks like a parameter or a total, and is not understood")
    if has_unit or is_unit or has_count:
        return replace(plain, doubt="seems to have a unit or a count, which is not understood")
    return plain
