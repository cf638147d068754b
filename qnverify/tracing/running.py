"""One run of a user's function in a named arithmetic."""

import math
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from types import FrameType
from typing import Any

import gmpy2
import numpy

from qnverify.tracing import kinds
from qnverify.tracing.exchanging import callee
from qnverify.tracing.hooks import install_hooks
from qnverify.tracing.numbers import Run, Traced, is_theirs, traced, users_line

_MOST_BALL_TRIES = 6
_SOME_DIGITS = 0.5
"""A line is blamed for rounding only if it lost more digits than this."""

Work = Callable[[Callable[[Any], Any], Callable[[Any], Any]], Any]
"""Makes a reply, given a way to make a number and a way to exchange the user's function."""


def _kind(name: str, tries: int) -> kinds.Rounded:
    """The kind of number that an arithmetic's name stands for. Balls double their bits each try.

    Beside the public names there are `wide32` and `wide16`, which have a float's precision and an
    unbounded exponent, and `watch:NAME` for finding where a run goes wrong.
    """
    family, _, rest = name.partition(":")
    if family == "watch":
        return kinds.Watched(_kind(rest, tries), users_line)
    if family in ("mp", "ball"):
        digits = int(rest)
        bits = round((digits + 1) * math.log2(10))
        if family == "mp":
            return kinds.wide(bits)
        return kinds.Balls(digits, (bits + 64) << tries)
    if family == "exact":
        return kinds.Rationals()
    # What is left is `float` or `wide`, and then a width of two figures.
    width = int(family[-2:])
    floats = kinds.Rounded(gmpy2.ieee(width))
    if family[:-2] == "float":
        return floats
    return kinds.wide(floats.bits)


def _as_text(value: Any, numbers: list[Traced]) -> Any:
    """A part of a reply with its numbers as text. The numbers themselves are added to `numbers`."""
    if isinstance(value, dict):
        return {key: _as_text(entry, numbers) for key, entry in value.items()}
    if isinstance(value, numpy.ndarray):
        return _as_text(value.tolist(), numbers)
    if isinstance(value, list | tuple):
        return [_as_text(entry, numbers) for entry in value]
    if not isinstance(value, Traced | float | numpy.floating):
        return value
    number = traced(value)
    numbers.append(number)
    return number.text()


def run_traced(
    work: Work, arithmetic: str, failure: Callable[[Exception], dict[str, Any]]
) -> dict[str, Any]:
    """Run `work` in an arithmetic. This spoils the process for any other run.

    The result is the reply with its numbers as text, and under `trace` what became known of the
    run. `failure` makes the reply for an exception. A run in balls is repeated with more precision
    until its results are tight.
    """
    for tries in range(_MOST_BALL_TRIES):
        Run.kind = _kind(arithmetic, tries)
        install_hooks()
        numbers: dict[str, list[Traced]] = {}
        try:
            parts = work(lambda value: traced(Fraction(value)), callee)
            reply = {}
            for key, part in parts.items():
                numbers[key] = []
                reply[key] = _as_text(part, numbers[key])
        except Exception as error:
            reply = failure(error)
        results = chain.from_iterable(numbers.values())
        if all(Run.kind.is_settled(number.held) for number in results):
            break
    return {**reply, "trace": _trace(numbers)}


def _trace(numbers: dict[str, list[Traced]]) -> dict[str, Any]:
    """What became known of the run: each entry is a line of the user's, or a word and a line.

    `numbers` are those of the reply, by its keys.
    """
    trace: dict[str, Any] = {
        "unread": Run.unread,
        "wrapped": Run.wrapped,
        "narrow": Run.narrow,
        "out_of_range": Run.kind.has_left_its_range,
        "singular": sorted(filter(None, Run.singular)),
    }
    trace["leak"], trace["where"] = Run.leak or (None, None)
    if isinstance(Run.kind, kinds.Watched):
        trace["range"] = Run.kind.out_of_range
        trace["rounding"] = _costliest_line(Run.kind.digits_lost)
        trace["rounding_of"] = {}
        for key, part in numbers.items():
            if part:
                worst = max(part, key=lambda number: number.held.error)
                trace["rounding_of"][key] = _costliest_line(worst.held.losses)
    return trace


def _costliest_line(digits_lost: Counter[str | None]) -> str | None:
    """The line that lost the most digits, if it lost enough to be blamed."""
    if not digits_lost:
        return None
    line, lost = digits_lost.most_common(1)[0]
    return line if lost > _SOME_DIGITS else None


def lines_run(work: Callable[[], Any]) -> list[str]:
    """The user's lines that `work` runs in its own floats, whether or not it raises."""
    seen: set[tuple[str, int]] = set()

    def on_line(frame: FrameType, event: str, _: Any) -> Any:
        if event == "line":
            seen.add((frame.f_code.co_filename, frame.f_lineno))
        return on_line

    def on_call(frame: FrameType, *_: Any) -> Any:
        return on_line if is_theirs(frame.f_code.co_filename) else None

    sys.settrace(on_call)
    try:
        with suppress(Exception):
            work()
    finally:
        sys.settrace(None)
    return [f"{filename}:{line}" for filename, line in sorted(seen)]
