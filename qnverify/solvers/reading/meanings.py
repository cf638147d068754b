"""The kinds of model that a routine may take, and what each of its parameters may be in one."""

from dataclasses import dataclass

INTERVAL = 30
"""The length that a call centre's interval is given."""
ABSOLUTE_RATES = "absolute_rates"
"""Stands for a language's own way to write each queue's completions with 1, 2, ... customers."""


@dataclass(frozen=True)
class Meaning:
    """What a parameter that is named for `term` may be given, and the `role` that it then fills."""

    role: str
    term: str
    code: str = ""
    cost: float = 0.0
    needs: str | None = None
    """Another role that must be filled."""
    is_doubtful: bool = False

    @property
    def argument(self) -> str:
        return self.code or self.term


@dataclass(frozen=True)
class Kind:
    """A kind of model. It needs all the roles of one of its `cores`."""

    name: str
    meanings: tuple[Meaning, ...]
    cores: tuple[frozenset[str], ...]
    cost: float = 0.0


def _cores(*texts: str) -> tuple[frozenset[str], ...]:
    return tuple(frozenset(text.split()) for text in texts)


_OF_STATIONS = (
    Meaning("times", "demands"),
    Meaning("times", "demands", "service_times", 1, needs="visits"),
    Meaning("times", "service_times", cost=0.05),
    Meaning("times", "service_rates", cost=0.1),
    Meaning("visits", "visits"),
    Meaning("servers", "servers"),
    Meaning("count", "station_count", cost=0.3),
    Meaning("names", "station_names"),
)
_ROUTINGS = (Meaning("visits", "routing"), Meaning("visits", "routing", "routing.T", 1.5))
_OF_CHAINS = (*_OF_STATIONS, Meaning("chains", "chain_count", cost=0.3))
_RATES = Meaning("rates", "rates", cost=0.5)
_CLOSED_CHAINS = (Meaning("population", "populations"), Meaning("think", "think_times"), _RATES)
ONE_QUEUE = Kind(
    "one queue",
    (
        Meaning("arrivals", "arrival_rate"),
        Meaning("arrivals", "volume", "arrival_rate"),
        Meaning("arrivals", "interarrival_time", "1 / arrival_rate"),
        Meaning("arrivals", "think_time", "1 / arrival_rate", 0.2, needs="sources"),
        Meaning("interval", "interval", str(INTERVAL), needs="arrivals"),
        Meaning("service", "service_rate"),
        Meaning("service", "service_time", cost=0.05),
        Meaning("load", "load"),
        Meaning("load", "load_per_server", "load / server_count", 0.2, needs="servers"),
        Meaning("load", "load", "load * sources", 1, needs="sources", is_doubtful=True),
        Meaning("servers", "server_count"),
        Meaning("bound", "capacity", cost=0.05),
        Meaning("bound", "waiting_room"),
        Meaning("sources", "sources", cost=0.6),
        Meaning("patience", "patience", cost=0.6),
        Meaning("patience", "patience_rate", cost=0.5),
        Meaning("within", "within", cost=0.4),
    ),
    _cores("load", "arrivals service"),
)
DELAY = Kind(
    "delay",
    (
        Meaning("arrivals", "arrival_rate"),
        Meaning("service", "service_rate", "1 / think_time"),
        Meaning("service", "service_time", "think_time", 0.05),
        Meaning("load", "load", "arrival_rate * think_time"),
    ),
    _cores("load", "arrivals service"),
    cost=1,
)
KINDS = (
    ONE_QUEUE,
    DELAY,
    Kind(
        "one chain",
        (
            *(Meaning("population", "population"), Meaning("think", "think_time"), _RATES),
            *(*_OF_STATIONS, *_ROUTINGS),
            Meaning("times", "rates", ABSOLUTE_RATES, 0.8),
        ),
        _cores("population times"),
        cost=0.2,
    ),
    Kind(
        "one chain",
        (
            Meaning("arrivals", "arrival_rate"),
            Meaning("arrivals", "external_rates", needs="routing"),
            Meaning("visits", "arrival_rate", "arrival_rate * visits", 1, is_doubtful=True),
            *(*_OF_STATIONS, *_ROUTINGS),
        ),
        _cores("arrivals times", "arrival_rate*visits times"),
        cost=0.5,
    ),
    # Code for several chains may run on one as well, and so is tried first.
    Kind("several chains", (*_CLOSED_CHAINS, *_OF_CHAINS), _cores("population times")),
    Kind(
        "several chains",
        (Meaning("arrivals", "arrival_rates"), *_CLOSED_CHAINS, *_OF_CHAINS),
        _cores("arrivals times"),
        cost=0.4,
    ),
)
