"""The manual's glossary. Its measures and parameters are those of the vocabulary."""

from qnverify.model.vocabulary import MEASURES, PARAMETERS, MeasureTerm, ParameterTerm
from reports.pages import table, text

_MOST_OTHER_NAMES = 6

_WORDS = {
    "Arithmetic": "A [kind of number](arithmetics.md) in which an algorithm runs",
    "Ball": "A midpoint and a radius, between which the true value provably lies",
    "binary64": "The usual floating-point number: `float` in Python, `double` in C",
    "Chain": "A kind of customer with its own path, which many tools call a class",
    "Class": "A role within a chain, which a customer may [switch](models.md#class-switching)",
    "Closed, open, mixed": "A chain has a fixed population, or arrivals; a network may have both",
    "Delay": "A station with a server for everyone. Its time is often a think time",
    "Demand": "A chain's visits to a station times the service time of one",
    "Erlang A, B, C; Engset": "[Single queues](waiting.md#the-queues) with impatience, with loss, "
    "with waiting; with a finite population",
    "Finding": "A number that is wrong, or in an audit one way in which a solver fails",
    "Fingerprint": "An [oracle](oracles.md#the-fingerprint) that recomputes every measure modulo "
    "random primes",
    "Grade": "To hold a number against the true value",
    "Oracle": "A slow, direct computation that shares no code with the algorithms",
    "Population vector": "A count of customers for each closed chain",
    "Product form": "A state's probability is a product of one factor for each station, over G",
    "Reference": "The solution that is taken for the truth: exact, or in balls",
    "Shrink": "To make a failing model smaller and rounder while it still fails",
    "Station, queue": "A place of service. A queue is any station but a delay",
    "ulp": "The unit in the last place: the gap between neighbouring floats",
    "Vectors": "[Test cases](vectors.md) with their true answers, in a file",
    "Witness": "An oracle, a second algorithm or a law that [agrees](verify.md#evidence) with the "
    "reference",
}
_ABBREVIATIONS = {
    "FCFS": "First come, first served",
    "JMT, JMVA, JSIM": "Java Modelling Tools, with its solver and its simulator",
    "LBANC": "Local balance algorithm for normalizing constants: MVA with every quantity times G",
    "LCFS": "Last come, first served. Here the newcomer preempts",
    "LINE": "A package of queueing solvers, on PyPI as `line-solver`",
    "MSCCC": "Multiserver station with concurrent classes of customers: [it](msccc.md) "
    "never serves two of one group at a time",
    "MULTIBUS": "Le Boudec's algorithm for networks with MSCCC stations",
    "MVA": "Mean value analysis, which adds one customer at a time to the means",
    "PS": "Processor sharing: all who are present are served at once",
    "RECAL": "Recursion by chain algorithm, which suits many chains on few stations",
}


def page() -> str:
    """The whole of `docs/glossary.md`."""
    parameters = [term for term in PARAMETERS.values() if term.form != "derived"]
    header = ["Our name", "Meaning", "Also known as"]
    parts = [
        "# Glossary",
        "Written by `python -m reports glossary`.",
        "## Measures",
        text(
            """The other names are understood in [tables](tables.md) and in [your code](calls.md),
            as are more of their kind. Case and spaces do not matter. A short name may have several
            meanings, and a report says which it took."""
        ),
        table(header, [_row(term, f"{term.short} {term.usual}") for term in MEASURES.values()]),
        "## Parameters",
        "These are the names that [a call](calls.md#a-call-of-your-own) may use.",
        table(header, [_row(term, f"{term.usual} {term.symbols}") for term in parameters]),
        "## Words",
        table(["Word", "Meaning"], _WORDS.items()),
        "## Abbreviations",
        table(["Short", "In full"], _ABBREVIATIONS.items()),
    ]
    return "\n\n".join(parts) + "\n"


def _row(term: MeasureTerm | ParameterTerm, others: str) -> list[str]:
    names = [name for name in dict.fromkeys(others.split()) if name != term.name]
    shown = ", ".join(f"`{name}`" for name in names[:_MOST_OTHER_NAMES])
    return [f"`{term.name}`", term.meaning, shown]
