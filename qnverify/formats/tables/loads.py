"""The parameters of a single queue that stand for others: a load, and a waiting room."""

from fractions import Fraction

from qnverify.formats.tables.headings import column_flag
from qnverify.formats.tables.targets import Numbers, Target, current
from qnverify.formats.tables.values import About, Subject, Value, refusal
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text
from qnverify.running.errors import InputError, quoted

LOADS = ("load", "load_per_server")


def settle_load(subject: Subject, numbers: Numbers, value: Value, about: About) -> bool:
    """Give `numbers` the rate or the time that follows from a load, if they lack it.

    It returns whether the queue's times are known, and not its load alone.
    """
    network = subject.network
    stated = value.stated
    if value.number is None:
        raise refusal(stated, "a load is finite")
    chain, station = network.chains[0].name, network.stations[0].name
    arrival = Target("arrival_rate", chain)
    service = Target("service_time", chain, station)

    def own(target: Target) -> Fraction:
        return numbers.get(target, current(network, target)) or Fraction(0)

    servers = own(Target("servers", "", station)) or Fraction(1)
    terms = [term for term in stated.meaning.terms if term in LOADS]
    factors = [servers if term == "load_per_server" else Fraction(1) for term in terms]
    lacks_rate = "arrival_rate" in subject.lacking and arrival not in numbers
    lacks_time = "service_time" in subject.lacking and service not in numbers
    rate = own(arrival)
    time = numbers.get(Target("demand", chain, station)) or own(service)
    if not lacks_rate and not lacks_time:
        loads = [rate * time / factor for factor in factors]
        may_be_rounded = arrival in numbers or not about.is_swept(stated)
        if value.number in loads or (may_be_rounded and any(map(value.is_printed_from, loads))):
            return True
        if arrival in numbers:
            raise refusal(
                stated, f"by the arrival rate it is {decimal_text(loads[0], 6, trim=True)}"
            )
        if about.has_times and service not in numbers and not stated.meaning.is_chosen:
            raise _either_may_have_changed(value)
    # With no bound, a load of one or more for each server would be unstable.
    if len(set(factors)) > 1 and (value.number < 1 or network.chains[0].bound):
        raise InputError(
            f"{stated.cell.place}: {quoted(stated.heading)} may be the load of one server or of "
            f"all. Give {column_flag(stated.heading, 'load')} if it is that of all, in erlangs, "
            f"or else {column_flag(stated.heading, 'load_per_server')}"
        )

    load = value.number * factors[0]
    if lacks_rate and lacks_time:
        numbers[service] = Fraction(1)
        numbers[arrival] = load
    elif lacks_time:
        numbers[service] = load / rate if rate else None
    else:
        numbers[arrival] = load / time if time else None
    return not (lacks_rate and lacks_time)


def _either_may_have_changed(value: Value) -> InputError:
    stated = value.stated
    return InputError(
        f"{stated.cell.place}: {quoted(stated.heading)} is read as {stated.term}, but either the "
        "arrival rate or the service time may have changed with it. If it is the arrival rate, "
        f"give {column_flag(stated.heading, stated.term)}; otherwise add a column for the other"
    )


def settle_room(subject: Subject, numbers: Numbers) -> str | None:
    """Give `numbers` the capacity that follows from the others. It returns what was assumed."""
    network = subject.network
    chain, station = network.chains[0].name, network.stations[0].name
    servers = Target("servers", "", station)
    capacity = Target("capacity", chain)
    sources = Target("sources", chain)
    room = Target("waiting_room", chain, station)
    if room in numbers:
        places = numbers.pop(room)
        count = numbers.get(servers, current(network, servers))
        numbers.setdefault(capacity, None if places is None or count is None else places + count)
    # A loss system stays one, and so does a queue with room for all its sources.
    pairs = [(servers, capacity), (sources, capacity), (capacity, servers), (capacity, sources)]
    note = None
    for first, second in pairs:
        may_follow = second == capacity or second.key in subject.lacking
        if may_follow and _are_tied(network, first, second) and first in numbers:
            if second not in numbers and numbers[first] != current(network, first):
                note = f"the {second.key} stays equal to the {first.key}, as in the model"
            numbers.setdefault(second, numbers[first])
    return note


def _are_tied(network: Network, first: Target, second: Target) -> bool:
    number = current(network, first)
    return number is not None and number == current(network, second)
