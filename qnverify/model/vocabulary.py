"""Every measure and parameter: our name for it, what it means, and what other people call it.

Headings, the names in a call, the keys of a reply, the reading of other people's code and the hints
in messages all come from here.
"""

from dataclasses import dataclass
from typing import Literal

from qnverify.model.words import is_phrase, words_of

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
    headings
        Further names that it has in tables alone.
    phrases, symbols
        What it is called in code: in words, with commas between the phrases, and in letters. A
        name that two measures have may mean either.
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
    headings: str = ""
    phrases: str = ""
    symbols: str = ""
    condition: str = "this model has none"
    is_waiting: bool = False
    is_optional: bool = False


@dataclass(frozen=True)
class ParameterTerm:
    """A number or an array of a model, as a function may take it.

    Attributes
    ----------
    form
        What it belongs to, and so which models a call that names it gets. A `derived` one is no
        name of ours; other people's code takes it in place of one.
    usual
        Its other names as a setting of a queue.
    headings
        Its short names in a table, where its phrases of several words count too. A name that two
        terms have may mean either. A capital letter must be written as one.
    phrases, symbols
        What it is called in code: in words, with commas between the phrases, and in letters, the
        likeliest first.
    is_count
        Whether its numbers are whole, or names.
    """

    name: str
    meaning: str
    form: Literal["array", "one chain", "one queue", "any", "derived"]
    usual: str = ""
    headings: str = ""
    phrases: str = ""
    symbols: str = ""
    is_count: bool = False


_LAMBDA = "\N{GREEK SMALL LETTER LAMDA}"
_NO_CUSTOMERS = "that chain has no customers"
_NO_CONSTANT = "a network with an open chain has no G"

_MEASURES = (
    MeasureTerm(
        "throughput",
        "The customers who pass in a unit of time",
        scopes=("chain", "visit"),
        unit="rate",
        usual="x tput",
        headings=f"x0 lambdaeff lambdae {_LAMBDA}eff {_LAMBDA}e",
        phrases=(
            "throughput, system throughput, tput, xput, departure rate, effective arrival rate, "
            "effective arrival, effective lambda"
        ),
        symbols="x xn x0 xs",
    ),
    MeasureTerm(
        "cycle_time",
        "A chain's mean time for one cycle, or from arriving to leaving",
        scopes=("chain",),
        unit="time",
        phrases="cycle time",
        condition=_NO_CUSTOMERS,
    ),
    MeasureTerm(
        "loss_probability",
        "The share of the arrivals that are turned away",
        scopes=("chain",),
        unit="share",
        usual="loss blocking blockingprobability pblock",
        short="pb erlangb",
        headings="ploss pk pblocking gos",
        phrases=(
            "probability block, block, probability loss, loss, probability reject, probability "
            "drop, probability full, probability system full, probability call block, probability "
            "customer block, probability customer loss, erlang b, erlang loss, grade service, "
            "gos, engset, pblock, ploss"
        ),
        symbols="b pb pk",
        condition="only an open chain with a max_population has one",
        is_optional=True,
    ),
    MeasureTerm(
        "utilization",
        "The share of a station's servers that are busy",
        scopes=("visit",),
        unit="share",
        usual="u util utilisation rho \N{GREEK SMALL LETTER RHO} occupancy",
        headings="trafficintensity utilizationperserver",
        phrases=(
            "utilization, server utilization, system utilization, agent utilization, utilization "
            "factor, occupancy, agent occupancy, server occupancy, rho"
        ),
        symbols="u un",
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
        headings="lsys systemsize",
        phrases=(
            "number system, length system, customer system, number customer system, number "
            "customer, queue length, qlen"
        ),
        symbols="l ls q qn",
    ),
    MeasureTerm(
        "response_time",
        "The mean time of one visit, waiting and in service",
        scopes=("visit",),
        unit="time",
        usual="r respt resptime response sojourntime timeinsystem",
        short="w ws",
        headings="rt latency sojourn wsys systemtime",
        phrases=(
            "response time, response, system response time, sojourn time, sojourn, time system, "
            "time customer system, wait system, wait time system, latency, flow time, residence "
            "time, wait time, wait, delay"
        ),
        symbols="r rn rt w ws",
        condition="no customer of that chain comes there",
    ),
    MeasureTerm(
        "residence_time",
        "The mean time at a station over all the visits of one cycle",
        scopes=("visit",),
        unit="time",
        usual="residt residence",
        headings="residencetime",
        phrases="residence time, residence",
        condition=_NO_CUSTOMERS,
    ),
    MeasureTerm(
        "waiting_time",
        "The mean wait of one visit, before service",
        scopes=("visit",),
        unit="time",
        usual="timeinqueue queueingtime speedofanswer waittime",
        short="wq asa wait",
        doubtful="waitingtime wait waittime delay delaytime",
        otherwise="response_time",
        headings="tq queuetime delay delaytime",
        phrases=(
            "time line, wait line, wait time line, "
            "time queue, time customer queue, wait queue, wait time queue, queueing time, "
            "queueing delay, queue delay, speed answer, asa, wait time, wait, delay"
        ),
        symbols="wq tq w",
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
        headings="linelength waitingline",
        phrases=(
            "number line, customer line, machine wait, "
            "number queue, number wait, number wait queue, customer queue, customer wait, number "
            "customer queue, number customer wait, number customer wait queue, queue length, qlen"
        ),
        symbols="lq nq q",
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
        headings="pq pdelay",
        phrases=(
            "probability wait, probability delay, probability queueing, probability queue, "
            "probability customer wait, probability call wait, probability call queueing, "
            "probability wait queue, erlang c, pwait"
        ),
        symbols="pw pq",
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
        phrases="service level, wait time cdf, wait cdf",
        symbols="sl",
        condition="it needs customers who come to an fcfs station without rates",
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
        phrases="probability abandon, abandon, pabandon",
        symbols="pab",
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
        phrases=(
            "probability empty, probability system empty, probability zero, probability no "
            "customer, probability zero customer, pempty"
        ),
        symbols="p0 pi0",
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
        phrases="normalizing constant",
        symbols="g gn",
        condition=_NO_CONSTANT,
    ),
    MeasureTerm(
        "log_normalizing_constant",
        "The natural logarithm of G",
        scopes=("network",),
        unit="none",
        usual="logg lng lognormalisingconstant",
        phrases="log normalizing constant, log g, ln g",
        symbols="lg lgn",
        condition=_NO_CONSTANT,
    ),
)

_CUSTOMERS = "population, pop, customer, terminal, thread, pallet, mpl, multiprogramming level, wip"
_ARRIVAL_RATE = (
    "arrival rate, arrival, lambda, lambda rate, lambda arrival, arrival intensity, call rate, "
    "customer rate, customer arrival rate, birth rate, failure rate, breakdown rate, rps, qps"
)
_THINK_TIME = "think time, think, delay time, terminal time"
_SERVICE_TIME = (
    "service time, aht, handle time, holding time, duration, call duration, service duration, "
    "processing time, repair time, mttr, talk time"
)
_SERVICE_RATE = (
    "service rate, mu, mu rate, mu service, service intensity, departure rate, departure, "
    "death rate, repair rate, processing rate"
)
_SERVERS = (
    "server, agent, channel, line, trunk, circuit, position, operator, teller, worker, staff, "
    "repairman, repairmen, technician, bed, core, cashier, counter"
)
_ROOM = (
    "wait room, room, wait place, wait space, wait slot, place queue, buffer, buffer length, "
    "queue length, max queue, max queue length, queue capacity, queue limit"
)

_PARAMETERS = (
    ParameterTerm(
        "populations",
        "The customers of each chain, infinite for an open one",
        form="array",
        phrases=_CUSTOMERS,
        symbols="n k nk",
        is_count=True,
    ),
    ParameterTerm(
        "think_times",
        "Each chain's demand at all the delays together",
        form="array",
        phrases=_THINK_TIME,
        symbols="z delay",
    ),
    ParameterTerm(
        "arrival_rates",
        "Each chain's arrivals in a unit of time, zero for a closed one",
        form="array",
        phrases=_ARRIVAL_RATE,
        symbols="l",
    ),
    ParameterTerm(
        "population",
        "The customers of the only chain",
        form="one chain",
        headings=(
            "n k pop customers users jobs numberofusers numberofcustomers populationsize mpl "
            "concurrency"
        ),
        phrases=f"{_CUSTOMERS}, max population, max customer, max n, n max, concurrency",
        symbols="n k m",
        is_count=True,
    ),
    ParameterTerm(
        "think_time",
        "Its demand at all the delays together",
        form="one chain",
        headings="z think thinkingtime",
        phrases=_THINK_TIME,
        symbols="z delay",
    ),
    ParameterTerm(
        "arrival_rate",
        "Its arrival rate, or that of one idle source",
        form="one chain",
        usual="lambda lam lambd \N{GREEK SMALL LETTER LAMDA}",
        headings="lambda lam lamda lambd \N{GREEK SMALL LETTER LAMDA}",
        phrases=_ARRIVAL_RATE,
        symbols="l la a",
    ),
    ParameterTerm(
        "routing",
        "The probability of going from each queue to each",
        form="one chain",
        phrases="routing, route, routing probability, transition, transition probability",
        symbols="p r q",
    ),
    ParameterTerm(
        "external_rates",
        "The arrivals from outside at each queue, in a unit of time",
        form="one chain",
        phrases=(
            "external, external rate, external arrival, external arrival rate, external lambda, "
            f"gamma, lambda 0, {_ARRIVAL_RATE}"
        ),
        symbols="r a l",
    ),
    ParameterTerm(
        "server_count",
        "The servers of the only queue",
        form="one queue",
        usual="c agents",
        headings="c s m",
        phrases=_SERVERS,
        symbols="c s m n k v r capacity",
        is_count=True,
    ),
    ParameterTerm(
        "line_count",
        "The servers of a loss system, where nobody may wait",
        form="one queue",
        is_count=True,
    ),
    ParameterTerm(
        "load",
        "The arrival rate times the service time",
        form="one queue",
        usual="a e load rho traffic erlangs offered offered_load",
        headings="a load traffic erlangs trafficintensity intensity",
        phrases=(
            "load, offered, offered load, traffic, offered traffic, traffic load, intensity, "
            "traffic intensity, erlang, traffic erlang, load erlang, workload, rho"
        ),
        symbols="a e r y z alpha beta",
    ),
    ParameterTerm(
        "capacity",
        "The most that may be present",
        form="one queue",
        usual="k capacity room max_population",
        headings="k maxpopulation systemsize buffer buffersize",
        phrases=(
            "capacity, system capacity, max capacity, system length, system limit, limit, "
            f"max customer, max population, max system, max customer system, {_ROOM}"
        ),
        symbols="k n b m r",
        is_count=True,
    ),
    ParameterTerm(
        "waiting_room",
        "The capacity less the servers",
        form="one queue",
        headings="waitingroom waitingplaces waitingspaces buffer buffersize",
        phrases=_ROOM,
        symbols="r q b k m n capacity",
        is_count=True,
    ),
    ParameterTerm(
        "service_time",
        "The mean time of a service",
        form="one queue",
        usual="aht",
        headings="S ts aht",
        phrases=_SERVICE_TIME,
        symbols="s ts h service t b mu",
    ),
    ParameterTerm(
        "service_rate",
        "One over the service time",
        form="one queue",
        usual="mu \N{GREEK SMALL LETTER MU}",
        headings="mu \N{GREEK SMALL LETTER MU} servicerateperserver",
        phrases=_SERVICE_RATE,
        symbols="mi u m service",
    ),
    ParameterTerm(
        "sources",
        "The finite population outside",
        form="one queue",
        usual="n machines",
        headings="n populationsize",
        phrases="source, machine, population, population length, customer, subscriber, terminal",
        symbols="n m k s",
        is_count=True,
    ),
    ParameterTerm(
        "patience",
        "The mean limit on a customer's wait",
        form="one queue",
        phrases="patience, patience time, time abandon",
        symbols="theta",
    ),
    ParameterTerm(
        "patience_rate",
        "One over the patience",
        form="one queue",
        usual="theta",
        headings="theta \N{GREEK SMALL LETTER THETA}",
        phrases="patience rate, abandon rate, theta",
        symbols="gamma alpha nu",
    ),
    ParameterTerm(
        "within",
        "The time that a service level is about",
        form="one queue",
        usual="target_time",
        headings="awt",
        phrases=(
            "within, target time, answer time, target answer time, target wait, target wait time, "
            "acceptable wait time, awt, threshold, threshold time, time threshold, time limit, "
            "service level time, sla time, max wait"
        ),
        symbols="t time target asa wait tau x",
    ),
    ParameterTerm(
        "demands",
        "Visits times service time, by queue and then by chain",
        form="array",
        headings="d demands",
        phrases="demand, service demand, loading, relative utilization",
        symbols="d l load x rho",
    ),
    ParameterTerm(
        "visits",
        "The visits to each queue in one cycle or stay, shaped like the demands",
        form="array",
        headings="v numberofvisits visitcount",
        phrases="visit, visit ratio, visit rate",
        symbols="v e",
    ),
    ParameterTerm(
        "service_times",
        "The mean time of one visit, shaped like the demands",
        form="array",
        phrases=_SERVICE_TIME,
        symbols="s t b time service mu",
    ),
    ParameterTerm(
        "service_rates",
        "One over each of those",
        form="array",
        phrases=f"{_SERVICE_RATE}, rate",
        symbols="u",
    ),
    ParameterTerm(
        "servers",
        "The servers of each queue",
        form="array",
        phrases=_SERVERS,
        symbols="m c s k",
        is_count=True,
    ),
    ParameterTerm(
        "rates",
        "Each queue's speed with 1, 2, ... customers, as a multiple of its service rate",
        form="array",
        phrases="load dependent rate",
        symbols="mu rate alpha",
    ),
    ParameterTerm(
        "class_routing",
        "The probability of going from each class at each station to each class at each",
        form="array",
    ),
    ParameterTerm(
        "station_count",
        "How many queues there are",
        form="any",
        phrases="station, node, queue, centre, service centre, device, resource",
        symbols="m k n",
        is_count=True,
    ),
    ParameterTerm(
        "chain_count",
        "How many chains there are",
        form="any",
        phrases="class, chain",
        symbols="r c",
        is_count=True,
    ),
    ParameterTerm(
        "station_names",
        "The name of each queue",
        form="any",
        phrases="name, label, station name, node name, device name",
        is_count=True,
    ),
    ParameterTerm("request", "The whole request of the audit's protocol", form="any"),
    ParameterTerm(
        "interarrival_time",
        "One over the arrival rate",
        form="derived",
        headings="iat mtbf",
        phrases="interarrival, interarrival time, iat, time between arrival, mtbf, mttf, uptime",
    ),
    ParameterTerm(
        "volume",
        "The arrivals in an interval, or in another unit of time",
        form="derived",
        phrases="call, volume, vol, call volume, transaction, contact, call offered, call interval",
    ),
    ParameterTerm(
        "interval",
        "The time in which a volume arrives",
        form="derived",
        phrases="interval, period, interval length, period length, time period, time interval",
    ),
    ParameterTerm(
        "load_per_server",
        "The load over the servers",
        form="derived",
        headings="rho \N{GREEK SMALL LETTER RHO} trafficintensity load intensity",
        phrases="utilization, occupancy, load server",
        symbols="rho intensity u",
    ),
)

MEASURES = {term.name: term for term in _MEASURES}
PARAMETERS = {term.name: term for term in _PARAMETERS}
OUR_NAMES = tuple(term.name for term in _PARAMETERS if term.form != "derived")
"""The names that a call may mention."""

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
    """Our name for the parameter that usually goes by this word, or else the word itself."""
    terms = sorted((PARAMETERS[name] for name in OUR_NAMES), key=lambda term: term.form == "array")
    by_phrase = [term for term in terms if is_phrase(words_of(word), term.phrases)]
    by_symbol = [term for term in terms if word.casefold() in term.symbols.split()[:1]]
    return next((term.name for term in by_phrase + by_symbol), word)


def unit_of(name: str) -> Unit:
    """What a measure's numbers are. Anything else whose name ends in `time` is a time."""
    if name in MEASURES:
        return MEASURES[name].unit
    return "time" if name.endswith("time") else "none"
