"""Sweeps: a user's model at each of several values of one parameter."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from qnverify.formats.settings import PART_OF_KEY, entry_for
from qnverify.model.network import Network
from qnverify.model.numbers import read_number
from qnverify.running.errors import InputError, quoted, unknown

MAX_STEPS = 10**6


@dataclass(frozen=True)
class Sweep:
    """The `length` values that the `key` of the chain or station `name` takes in turn."""

    name: str
    key: str
    listed: tuple[Fraction, ...]
    """All the values of a list, or the first of a range."""
    step: Fraction | None
    """The step of a range, or `None` for a list."""
    length: int

    @classmethod
    def of(cls, text: str) -> "Sweep":
        """From `NAME.KEY=VALUES`: a list `1,2,5`, or a range `START:STOP[:STEP]` with both ends."""
        target, _, values = text.rpartition("=")
        name, _, key = target.strip().rpartition(".")
        if not name or not values:
            raise InputError(
                f"sweep {quoted(text)}: write NAME.KEY=VALUES, such as users.population=1:50"
            )
        if key not in PART_OF_KEY:
            raise unknown("key", key, PART_OF_KEY, "sweep")
        if ":" not in values:
            listed = tuple(read_number(value, "sweep") for value in values.split(","))
            return cls(name, key, listed=listed, step=None, length=len(listed))
        start, stop, *steps = (read_number(value, "sweep") for value in values.split(":", 2))
        step = steps[0] if steps else Fraction(1)
        if step <= 0 or not 0 <= (stop - start) / step < MAX_STEPS:
            raise InputError(
                f"sweep {quoted(text)}: a range must rise, in 1 to {MAX_STEPS:,} steps"
            )
        return cls(name, key, listed=(start,), step=step, length=(stop - start) // step + 1)

    def networks(self, network: Network) -> Iterator[Network]:
        """A copy of the network for each value."""
        model = network.to_dict()
        entry = entry_for(model, self.name, self.key, "sweep")
        for index in range(self.length):
            entry[self.key] = self._value(index)
            yield Network.from_dict(model)

    def _value(self, index: int) -> Fraction:
        if self.step is None:
            return self.listed[index]
        return self.listed[0] + index * self.step
