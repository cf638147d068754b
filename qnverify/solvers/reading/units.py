"""Call centres count calls in an hour or an interval, and handle them in seconds or minutes."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from qnverify.solvers.reading.cues import Cue
from qnverify.solvers.reading.meanings import INTERVAL, Meaning

_UNIT_RATIOS = (1, 60, 3600, 1800, 900, Fraction(1, 60))
"""How many units of the service time there may be in the unit in which arrivals are counted."""
_TARGET_RATIOS = (1, 60, 3600)
"""How many units of a service level's time there may be in that of the service time."""


class Units(NamedTuple):
    """The arguments in one choice of units. `surprises` counts the factors that are guesses."""

    arguments: tuple[str | None, ...]
    surprises: int = 0
    are_stated: bool = True


def in_units(
    arguments: tuple[str | None, ...], meanings: Sequence[Meaning], cues: Mapping[str, Cue]
) -> Iterator[Units]:
    """The arguments of one queue in each plausible choice. `cues` are by role.

    Units that the names state are kept, so that a wrong conversion is a finding.
    """
    is_volume = any(meaning.term == "volume" for meaning in meanings)
    timed = [cues[role].seconds for role in ("arrivals", "service", "within") if role in cues]
    if not is_volume and "interval" not in cues and not any(timed):
        yield Units(arguments)
        return
    counting = cues.get("interval") or cues.get("arrivals")
    stated = _ratio(counting, cues.get("service")) if counting else 1
    stated_target = _ratio(cues.get("service"), cues.get("within")) if "within" in cues else 1
    ratios = [stated] if stated else _UNIT_RATIOS
    targets = [stated_target] if stated_target else _TARGET_RATIOS
    for ratio, target in product(ratios, targets):
        factors = {"arrivals": ratio * (INTERVAL if "interval" in cues else 1), "within": target}
        pairs = zip(arguments, meanings, strict=True)
        scaled = tuple(_scaled(code, factors.get(meaning.role, 1)) for code, meaning in pairs)
        surprises = (ratio != (stated or 1)) + (target != (stated_target or 1))
        yield Units(scaled, surprises, are_stated=bool(stated) and not surprises)


def _ratio(longer: Cue | None, shorter: Cue | None) -> Fraction | None:
    """How many of one parameter's units of time are in another's, if both have one."""
    if longer is None or shorter is None or not longer.seconds or not shorter.seconds:
        return None
    return Fraction(str(longer.seconds)) / Fraction(str(shorter.seconds))


def _scaled(argument: str | None, factor: Fraction | int) -> str | None:
    if argument is None or factor == 1:
        return argument
    if argument.startswith("1 /"):
        factor = 1 / Fraction(factor)
    return f"{argument} * {factor}" if factor > 1 else f"{argument} / {1 / Fraction(factor)}"
