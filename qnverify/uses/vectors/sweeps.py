"""Sweeps: the values that some parameters of a user's model take in turn."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from qnverify.model.numbers import read_number
from qnverify.running.errors import InputError, quoted

MAX_STEPS = 10**6


@dataclass(frozen=True)
class Sweep:
    """The `length` values of one parameter. Its `target` is a name that `--set` takes."""

    target: str
    listed: tuple[Fraction, ...]
    """All the values of a list, or the first of a range."""
    step: Fraction | None
    """The step of a range, or `None` for a list."""
    length: int

    @classmethod
    def of(cls, text: str) -> "Sweep":
        """From `NAME=VALUES`: a list `1,2,5`, or a range `START:STOP[:STEP]` with both ends."""
        target, _, values = text.rpartition("=")
        target = target.strip()
        if not target or not values:
            raise InputError(
                f"sweep {quoted(text)}: write NAME=VALUES, such as users.population=1:50, "
                "or c=1,2,5 for a queue"
            )
        if ":" not in values:
            listed = tuple(read_number(value, "sweep") for value in values.split(","))
            return cls(target, listed=listed, step=None, length=len(listed))
        start, stop, *steps = (read_number(value, "sweep") for value in values.split(":", 2))
        step = steps[0] if steps else Fraction(1)
        if step <= 0 or not 0 <= (stop - start) / step < MAX_STEPS:
            raise InputError(
                f"sweep {quoted(text)}: a range must rise, in 1 to {MAX_STEPS:,} steps"
            )
        return cls(target, listed=(start,), step=step, length=(stop - start) // step + 1)

    def values(self) -> Iterator[Fraction]:
        if self.step is None:
            return iter(self.listed)
        step = self.step
        return (self.listed[0] + index * step for index in range(self.length))


def read_sweeps(texts: Iterable[str]) -> list[Sweep]:
    """The sweeps, each of another parameter."""
    sweeps: list[Sweep] = []
    count = 1
    for sweep in map(Sweep.of, texts):
        if any(sweep.target == earlier.target for earlier in sweeps):
            raise InputError(f"sweep: {quoted(sweep.target)} is given twice; keep one")
        count *= sweep.length
        if count > MAX_STEPS:
            raise InputError(f"sweep: the values make over {MAX_STEPS:,} combinations")
        sweeps.append(sweep)
    return sweeps


def combinations(sweeps: Sequence[Sweep]) -> Iterator[dict[str, Fraction]]:
    """Each choice of a value from every sweep, by target. The last sweep changes fastest."""
    if not sweeps:
        yield {}
        return
    first, *others = sweeps
    for value in first.values():
        for rest in combinations(others):
            yield {first.target: value, **rest}
