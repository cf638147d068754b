"""The name of each number in a solution."""

from typing import Any, NamedTuple

# The measures that some code treats apart from the others. `vocabulary` has them all.
LOSS = "loss_probability"
WAITING = "waiting_probability"
SERVICE_LEVEL = "service_level"
ABANDONMENT = "abandonment_probability"
EMPTY = "empty_probability"
WAITING_IN_ALL = "waiting_time over all visits"
"""What a `waiting_time` means to a solver that is given demands, and so knows of no visits."""


class Measure(NamedTuple):
    """The name of one number in a solution.

    Parameters
    ----------
    name
        Its key in the result form, such as `queue_length`.
    chain
        The chain or the class that it belongs to, if any.
    station
        The station that it belongs to, if any.
    item
        The count in a distribution, or the name of a group.

    >>> print(Measure("queue_length", chain="users", station="cpu"))
    queue_length of users at cpu
    """

    name: str
    chain: str | None = None
    station: str | None = None
    item: int | str | None = None

    def __str__(self) -> str:
        item = "" if self.item is None else f"[{self.item}]"
        chain = "" if self.chain is None else f" of {self.chain}"
        station = "" if self.station is None else f" at {self.station}"
        return f"{self.name}{item}{chain}{station}"

    def to_dict(self) -> dict[str, Any]:
        """The keys that name it in a report's JSON."""
        item = {} if self.item is None else {"item": self.item}
        return {"measure": self.name, "chain": self.chain, "station": self.station, **item}


CONSTANT = Measure("normalizing_constant")
