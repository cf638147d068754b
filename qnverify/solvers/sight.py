"""What a call can see of a model, and so which models it may be sent."""

import random
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from qnverify.model.measures import LOSS, SERVICE_LEVEL, WAITING
from qnverify.model.network import Network
from qnverify.model.parts import Station
from qnverify.model.vocabulary import parameters_of
from qnverify.running.errors import InputError
from qnverify.searching import dressing
from qnverify.searching.shrinking import digest

_OF_ONE_QUEUE = parameters_of("one queue")
_OF_ONE_CHAIN = (*parameters_of("one chain"), *_OF_ONE_QUEUE)
_OF_WAITING = ("waiting_time", "waiting_length", WAITING, SERVICE_LEVEL)
_TIMES = ("demands", "service_time", "service_times", "service_rate", "service_rates")


@dataclass(frozen=True)
class Sight:
    """The `names` of ours that a call mentions, and the measures that it `returns`, if known."""

    names: frozenset[str]
    returns: frozenset[str] = frozenset()

    def has(self, *names: str) -> bool:
        """Whether it mentions any of these."""
        return not self.names.isdisjoint(names)

    @cached_property
    def is_one_queue(self) -> bool:
        return self.has(*_OF_ONE_QUEUE)

    @cached_property
    def is_one_chain(self) -> bool:
        """Whether it takes one chain, so that its arrays have no axis of chains."""
        return self.has(*_OF_ONE_CHAIN)

    @property
    def is_delay(self) -> bool:
        """Whether it sees only arrivals and a think time, which is the queue M/M/inf."""
        return self.names == {"arrival_rate", "think_time"}

    @property
    def is_by_class(self) -> bool:
        """Whether its arrays run over the classes and all the stations, delays too."""
        return self.has("class_routing")

    @property
    def is_loss(self) -> bool:
        """Without a bound to take, what a call returns tells a loss system from endless waiting."""
        is_asked = LOSS in self.returns or self.has("line_count")
        return self.is_one_queue and not self._has_bound and is_asked

    @property
    def has_visits(self) -> bool:
        """Whether it can tell one visit from all the visits of a cycle."""
        return self.has("visits", "routing", "class_routing")

    @property
    def has_servers(self) -> bool:
        return self.has("servers", "server_count", "line_count")

    @property
    def _has_population(self) -> bool:
        return self.has("population", "populations")

    @property
    def _has_arrivals(self) -> bool:
        return self.has("arrival_rate", "arrival_rates", "external_rates", "load")

    @property
    def _has_bound(self) -> bool:
        return self.has("capacity", "waiting_room")

    @property
    def _has_patience(self) -> bool:
        return self.has("patience", "patience_rate")

    @property
    def has_service_time(self) -> bool:
        return self.has(*_TIMES) or (self.has("load") and self.has("arrival_rate", "arrival_rates"))

    def rows(self, network: Network) -> tuple[Station, ...]:
        """The stations along its arrays."""
        return network.stations if self.is_delay or self.is_by_class else network.queues

    def columns(self, network: Network) -> list[str]:
        """The chains or classes along its arrays."""
        return network.class_names if self.is_by_class else [chain.name for chain in network.chains]

    @property
    def families(self) -> tuple[str, ...]:
        """The families whose models it can be given."""
        if self.has("request"):
            return ("single-chain", "multi-chain")
        if self.is_by_class:
            return ("class-switching",)
        if self.is_delay:
            return ("single-queue",)
        if self.is_one_queue and self._has_arrivals:
            return (self._family_of_one_queue,)
        closed = self._has_population
        several = not self.is_one_chain
        fits = {
            "single-chain": closed,
            "multi-chain": closed and several,
            "multi-server": closed and self.has("servers", "server_count", "rates"),
            "load-dependent": closed and self.has("rates"),
            "open": self._has_arrivals,
            "mixed": closed and self._has_arrivals and several,
        }
        return tuple(family for family, does in fits.items() if does)

    def require_models(self, place: str) -> None:
        """Raise `InputError` if the names do not go together."""
        if not self.families:
            raise InputError(f"{place}: it needs a population, an arrival rate or a load")
        if self.has("external_rates") and not self.has("routing"):
            raise InputError(f"{place}: external_rates go with a routing")
        if SERVICE_LEVEL in self.returns and not self.has("within", "request"):
            raise InputError("returns: a service_level needs `within` among what it takes")

    @property
    def _family_of_one_queue(self) -> str:
        if self.has("sources"):
            return "finite-source"
        if self._has_patience:
            return "impatient"
        return "single-queue" if self.has_service_time or self.has("within") else "erlang"

    def dressed(self, network: Network) -> Network:
        """A generated model, made to vary in all that the call mentions."""
        if self.is_delay:
            return dressing.as_delay(network)
        if self.is_by_class or self.has("request"):
            return network
        if WAITING in self.returns and not self.is_one_queue:
            network = dressing.in_arrival_order(network)
        if self.has("rates") and not self.has_service_time and not self.has_visits:
            return dressing.with_unit_demands(network)
        if not self.has_visits or self.is_one_queue:
            return network
        chance = random.Random(digest(network))
        if self.has("routing"):
            return dressing.with_routing(network, chance, has_entries=self.has("external_rates"))
        return dressing.with_visits(network, chance, has_times=self.has_service_time)

    def of_another_queue(self, network: Network) -> list[str]:
        """The measures of waiting that it gives beside a loss, as Erlang C beside Erlang B.

        Nobody waits in a loss system, so they may be about the queue that has no bound.
        """
        if not self.is_loss or not any(chain.max_population for chain in network.chains):
            return []
        return [measure for measure in _OF_WAITING if measure in self.returns]

    def blind_spot(self, network: Network) -> str | None:
        """What the model has that the call cannot be told, if anything."""
        if self.has("request"):
            return None
        if any(queue.kind == "msccc" for queue in network.queues):
            return "an msccc station"
        if self.is_delay:
            return _beyond_a_delay(network)
        if self.is_one_queue and self._has_arrivals:
            return self._beyond_one_queue(network)
        return self._beyond_the_chains(network) or self._beyond_the_stations(network)

    def _beyond_one_queue(self, network: Network) -> str | None:
        if not _is_one_open_queue(network):
            return "more than one open chain at one queue"
        (chain,) = network.chains
        (station,) = network.stations
        bound = chain.max_population
        time = station.time(chain.name)
        if chain.visits.get(station.name) != 1 or (time != 1 and not self.has_service_time):
            return "a demand other than 1"
        if not time:
            return "no service time"
        if bool(chain.sources) != self.has("sources"):
            return "finite sources" if chain.sources else "no finite sources"
        if bool(station.patience) != self._has_patience:
            return "a patience" if station.patience else "no patience"
        if station.servers > 1 and not self.has_servers:
            return "several servers"
        if not bound and (self._has_bound or self.is_loss):
            return "no bound"
        if bound and self.returns and not (self._has_bound or self.is_loss):
            return "a bound"
        if bound and bound < station.servers:
            return "fewer places than servers"
        if bound and bound > station.servers and not self._has_bound:
            return "a waiting room"
        if bound and chain.sources and chain.sources < bound:
            return "fewer sources than places"
        if chain.sources and chain.sources < station.servers:
            return "fewer sources than servers"
        if not self.returns.isdisjoint({WAITING, SERVICE_LEVEL}) and station.kind != "fcfs":
            return "no fcfs station"
        return None

    def _beyond_the_chains(self, network: Network) -> str | None:
        chains = network.chains
        if not network.queues:
            return "no queue"
        if any(chain.max_population for chain in chains):
            return "a max_population"
        if any(chain.sources for chain in chains):
            return "finite sources"
        if any(queue.patience for queue in network.queues):
            return "a patience"
        if self.is_one_chain and len(chains) > 1:
            return "several chains"
        if not self._has_population and not all(chain.is_open for chain in chains):
            return "a closed chain"
        if not self._has_arrivals and not network.is_closed:
            return "an open chain"
        if self.is_by_class:
            has_classes = network.is_closed and all(chain.classes for chain in chains)
            return None if has_classes else "a chain that is open or has no classes"
        if not self.has("think_time", "think_times") and _has_think_time(network):
            return "a think time"
        if self.has("routing", "external_rates"):
            return self._beyond_a_routing(network)
        return None

    def _beyond_a_routing(self, network: Network) -> str | None:
        (chain,) = network.chains
        first = network.queues[0].name
        if chain.routing is None or set(chain.visits) != {each.name for each in network.stations}:
            return "no routing through all its stations"
        if not chain.is_open:
            return None if chain.visits[first] == 1 else "another reference than its first queue"
        if self.has("external_rates") or (chain.entry or {}).get(first) == 1:
            return None
        return "arrivals elsewhere than at its first queue"

    def _beyond_the_stations(self, network: Network) -> str | None:
        queues = network.queues
        if self.is_one_queue and len(queues) > 1:
            return "several queues"
        by_rates = [queue for queue in queues if not self.has_servers or queue.rates]
        if not self.has("rates") and any(queue.rates or queue.servers > 1 for queue in by_rates):
            return "several servers or rates"
        listed = max(network.population, 1)
        if any(network.open_load(queue.name) and queue.steady_from > listed for queue in by_rates):
            return "rates beyond its population"
        times = [
            queue.time(column) if self.has_visits else network.demand(queue.name, column)
            for queue, column in product(queues, self.columns(network))
        ]
        if self.has("service_rate", "service_rates") and not all(times):
            return "a service that takes no time"
        if (
            (self.has_visits or self.has("rates"))
            and not self.has_service_time
            and set(times) != {1}
        ):
            return "a service time other than 1"
        return None


def _is_one_open_queue(network: Network) -> bool:
    if len(network.chains) != 1 or len(network.stations) != 1:
        return False
    (station,) = network.stations
    return station.is_queue and not station.rates and network.chains[0].is_open


def _beyond_a_delay(network: Network) -> str | None:
    chain = network.chains[0]
    is_one_delay = len(network.chains) == len(network.stations) == len(network.delays) == 1
    if is_one_delay and chain.unbounded_rate and chain.visits_only(network.stations[0].name):
        return None if _has_think_time(network) else "no service time"
    return "more than one open chain at one delay"


def _has_think_time(network: Network) -> bool:
    pairs = product(network.delays, network.chains)
    return any(network.demand(delay.name, chain.name) for delay, chain in pairs)
