"""Every measure and parameter: our name for it, what it means, and what other people call it.

Headings, the words of `--takes`, the keys of a reply and the hints in messages all come from here.
"""

from dataclasses import dataclass
from typing import Literal

Scope = Literal["network", "chain", "station", "visit"]
"""What a measure belongs to. A visit is one chain at one station."""
Unit = Literal["time", "rate", "share", "count", "none"]


@dataclass(frozen=True)
class MeasureTerm:
    """A measure.

    Attributes
    ----------
    scopes
        What may have it. The first is where a solver's flat reply has it.
    usual
        Its other names, without spaces or capitals, and with a space between each two.
    short
        More of them, which are so short that a chain or a station may well be called the same.
    doubtful
        Those of its names that often mean the measure `otherwise`.
    condition
        What has one, for a message about a number that was given where there is none.
    is_waiting
        Whether it is one of those that `--waiting` adds.
    is_optional
        Whether a result has it only where it applies, and not as a null.
    """

    name: str
    meaning: str
    scopes: tuple[Scope, ...]
    unit: Unit
    usual: str = ""
    short: str = ""
    doubtful: str = ""
    otherwise: str | None = None
    condition: str = "this model has none"
    is_waiting: bool = False
    is_optional: bool = False


@dataclass(frozen=True)
class ParameterTerm:
    """A number or an array of a model, as a function may take it.

    Attributes
    ----------
    form
        An `array` for any network, a number of `one chain`, or a number of `one queue`.
    usual
        The names that such a parameter has in people's code.
    """

    name: str
    meaning: str
    form: Literal["array", "one chain", "one queue"]
    usual: str = ""


_NO_CUSTOMERS = "that chain has no customers"
_NO_CONSTANT = "a network with an open chain has no G"

_MEASURES = (
    MeasureTerm(
        "throughput",
        "The customers who pass in a unit of time",
        scopes=("chain", "visit"),
        unit="rate",
        usual="x tput",
    ),
    MeasureTerm(
        "cycle_time",
        "A chain's mean time for one cycle, or from arriving to leaving",
        scopes=("chain",),
        unit="time",
        condition=_NO_CUSTOMERS,
    ),
    MeasureTerm(
        "loss_probability",
        "The share of the arrivals that are turned away",
        scopes=("chain",),
        unit="share",
        usual="loss blocking blockingprobability pblock",
        short="pb erlangb",
        condition="only an open chain with a max_population has one",
        is_optional=True,
    ),
    MeasureTerm(
        "utilization",
        "The share of a station's servers that are busy",
        scopes=("visit",),
        unit="share",
        usual="u util utilisation rho \N{GREEK SMALL LETTER RHO} occupancy",
        condition="a delay, and a station with rates, have no utilization",
    ),
    MeasureTerm(
        "queue_length",
        "The mean number present, waiting or in service",
        scopes=("visit",),
        unit="count",
        usual="q qlen numberofcustomers numberofjobs numberinsystem",
        short="l ls",
        doubtful="queuelength",
        otherwise="waiting_length",
    ),
    MeasureTerm(
        "response_time",
        "The mean time of one visit, waiting and in service",
        scopes=("visit",),
        unit="time",
        usual="r respt resptime response sojourntime timeinsystem",
        short="w ws",
        condition="no customer of that chain comes there",
    ),
    MeasureTerm(
        "residence_time",
        "The mean time at a station over all the visits of one cycle",
        scopes=("visit",),
        unit="time",
        usual="residt residence",
        condition=_NO_CUSTOMERS,
    ),
    MeasureTerm(
        "waiting_time",
        "The mean wait of one visit, before service",
        scopes=("visit",),
        unit="time",
        usual="timeinqueue queueingtime speedofanswer waittime",
        short="wq asa wait",
        doubtful="waitingtime wait waittime",
        otherwise="response_time",
        condition="it needs customers who come there, and a station without rates",
        is_waiting=True,
        is_optional=True,
    ),
    MeasureTerm(
        "waiting_length",
        "The mean number who wait",
        scopes=("visit",),
        unit="count",
        usual="numberinqueue numberwaiting",
        short="lq nq",
        condition="at a station with rates, nothing says who is in service",
        is_waiting=True,
        is_optional=True,
    ),
    MeasureTerm(
        "waiting_probability",
        "The share of those who get in that find every server busy",
        scopes=("visit",),
        unit="share",
        usual="probabilityofwaiting pwait probwait delayprobability",
        short="pw erlangc",
        condition="it needs customers who come to an fcfs station",
        is_waiting=True,
        is_optional=True,
    ),
    MeasureTerm(
        "service_level",
        "The share of those who get in whose service begins within a given time",
        scopes=("visit",),
        unit="share",
        short="sl",
        condition="it needs --within, and customers who come to an fcfs station without rates",
        is_waiting=True,
        is_optional=True,
    ),
    MeasureTerm(
        "abandonment_probability",
        "The share of those who get in that leave unserved",
        scopes=("visit",),
        unit="share",
        usual="abandonment pabandon probabilityofabandonment",
        short="pab",
        condition="only a station with a patience has one",
        is_waiting=True,
        is_optional=True,
    ),
    MeasureTerm(
        "empty_probability",
        "The probability that nobody is at a station",
        scopes=("station",),
        unit="share",
        usual="pempty probabilityempty",
        short="p0 pi0 \N{GREEK SMALL LETTER PI}0",
        condition="under so large a load it is too small to write down",
        is_waiting=True,
        is_optional=True,
    ),
    MeasureTerm(
        "normalizing_constant",
        "G, the sum of the product form over all the states",
        scopes=("network",),
        unit="none",
        usual="g normalisingconstant normalizationconstant normalisationconstant",
        condition=_NO_CONSTANT,
    ),
    MeasureTerm(
        "log_normalizing_constant",
        "The natural logarithm of G",
        scopes=("network",),
        unit="none",
        usual="logg lng lognormalisingconstant",
        condition=_NO_CONSTANT,
    ),
)

_PARAMETERS = (
    ParameterTerm(
        "populations",
        "The customers of each chain, infinite for an open one",
        form="array",
        usual="n k pop pops population populations customers jobs users nk",
    ),
    ParameterTerm(
        "think_times",
        "Each chain's demand at all the delays together",
        form="array",
        usual="z think think_time think_times thinking delay",
    ),
    ParameterTerm(
        "arrival_rates",
        "Each chain's arrivals in a unit of time, zero for a closed one",
        form="array",
        usual="lam lambd lambda_ lambdas arrival_rate arrival_rates arrivals",
    ),
    ParameterTerm("population", "The customers of the only chain", form="one chain"),
    ParameterTerm("think_time", "Its demand at all the delays together", form="one chain"),
    ParameterTerm(
        "arrival_rate",
        "Its arrival rate, or that of one idle source",
        form="one chain",
        usual="lambda lam lambd \N{GREEK SMALL LETTER LAMDA}",
    ),
    ParameterTerm(
        "server_count", "The servers of the only queue", form="one queue", usual="c agents"
    ),
    ParameterTerm(
        "load",
        "The arrival rate times the service time",
        form="one queue",
        usual="a e load rho traffic erlangs offered offered_load",
    ),
    ParameterTerm(
        "capacity",
        "The most that may be present",
        form="one queue",
        usual="k capacity room max_population",
    ),
    ParameterTerm("waiting_room", "The capacity less the servers", form="one queue"),
    ParameterTerm("service_time", "The mean time of a service", form="one queue", usual="aht"),
    ParameterTerm(
        "service_rate",
        "One over the service time",
        form="one queue",
        usual="mu \N{GREEK SMALL LETTER MU}",
    ),
    ParameterTerm("sources", "The finite population outside", form="one queue", usual="n machines"),
    ParameterTerm("patience", "The mean limit on a customer's wait", form="one queue"),
    ParameterTerm("patience_rate", "One over the patience", form="one queue", usual="theta"),
    ParameterTerm(
        "within", "The time that a service level is about", form="one queue", usual="target_time"
    ),
    ParameterTerm(
        "demands",
        "Visits times service time, by queue and then by chain",
        form="array",
        usual="d l s demand demands loads service_demands service_times",
    ),
    ParameterTerm("demands.T", "The same, by chain and then by queue", form="array"),
    ParameterTerm("servers", "The servers of each queue", form="array", usual="m c servers"),
    ParameterTerm(
        "rates",
        "Each queue's speed with 1, 2, ... customers",
        form="array",
        usual="mu rates alpha",
    ),
)

MEASURES = {term.name: term for term in _MEASURES}
PARAMETERS = {term.name: term for term in _PARAMETERS}

LABELS = {
    "chain": "class jobclass customerclass workload",
    "station": "node device resource centre center servicecentre servicecenter queue stationname",
    "population": "n k customers users jobs pop numberofusers",
    "measure": "metric index quantity",
}
"""By what a table's column of labels tells about its row, the other words for it."""

WAITING_MEASURES = tuple(term.name for term in _MEASURES if term.is_waiting)


def measures_of(scope: Scope) -> tuple[str, ...]:
    """The measures that a result may have for this scope. It has no residence time or log G."""
    derived = ("residence_time", "log_normalizing_constant")
    return tuple(
        term.name for term in _MEASURES if scope in term.scopes and term.name not in derived
    )


def flat_measures(scope: Scope) -> tuple[str, ...]:
    """The measures that a solver's flat reply has with one number for each of this scope."""
    return tuple(term.name for term in _MEASURES if term.scopes[0] == scope)


def parameters_of(form: str) -> tuple[str, ...]:
    """The parameters of this form."""
    return tuple(term.name for term in _PARAMETERS if term.form == form)


def measure_meant(word: str) -> str:
    """Our name for the measure that usually goes by this word, or else the word itself."""
    for term in _MEASURES:
        if word.casefold().replace("_", "") in f"{term.usual} {term.short}".split():
            return term.name
    return word


def parameter_meant(word: str) -> str:
    """Our name for a single number that usually goes by this word, or else the word itself."""
    for term in sorted(_PARAMETERS, key=lambda term: term.form == "array"):
        if word.casefold() in term.usual.split():
            return term.name
    return word


def unit_of(name: str) -> Unit:
    """What a measure's numbers are. Anything else whose name ends in `time` is a time."""
    if name in MEASURES:
        return MEASURES[name].unit
    return "time" if name.endswith("time") else "none"
