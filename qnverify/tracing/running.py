"""One run of a user's function in a named arithmetic."""

import math
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from types import FrameType
from typing import Any

import gmpy2
import numpy

from qnverify.tracing import kinds
from qnverify.tracing.numbers import Run, Traced, is_users, traced, users_line
from qnverify.tracing.rewriting import callee, install_hooks

_MOST_BALL_TRIES = 6
_SOME_DIGITS = 0.5
Work = Callable[[Callable[[Any], Any], Callable[[Any], Any]], Any]
"""Makes a reply, given a way to make a number and a way to exchange the user's function."""


def _kind(name: str, tries: int) -> kinds.Rounded:
    """Beside the public names there are `wide32` and `wide16`, and `watch:NAME` for finding where a run goes wrong."""
    family, _, rest = name.partition(":")
    if family == "watch":
        return kinds.Watched(_kind(rest, tries), users_line)
    if family in ("mp", "ball"):
        bits = round((int(rest) + 1) * math.log2(10))
        return kinds.wide(bits) if family == "mp" else kinds.Balls(int(rest), (bits + 64) << tries)
    if family == "exact":
        return kinds.Rationals()
    floats = kinds.Rounded(gmpy2.ieee(int(family[-2:])))
    return floats if family[:-2] == "float" else kinds.wide(floats.bits)


def _as_text(value: Any, numbers: list[Traced]) -> Any:
    """Its numbers are added to `numbers`."""
    if isinstance(value, dict):
        return {key: _as_text(entry, numbers) for key, entry in value.items()}
    if isinstance(value, numpy.ndarray):
        return _as_text(value.tolist(), numbers)
    if isinstance(value, list | tuple):
        return [_as_text(entry, numbers) for entry in value]
    if not isinstance(value, Traced | float | numpy.floating):
        return value
    numbers.append(traced(value))
    return numbers[-1].text()


def run_traced(
    work: Work, arithmetic: str, failure: Callable[[Exception], dict[str, Any]]
) -> dict[str, Any]:
    """The reply with its numbers as text, and under `trace` what became known. It spoils the process for other runs."""
    for tries in range(_MOST_BALL_TRIES):
        Run.kind = _kind(arithmetic, tries)
        install_hooks()
        numbers: dict[str, list[Traced]] = {}
        try:
            parts = work(lambda value: traced(Fraction(value)), callee)
            reply = {
                key: _as_text(part, numbers.setdefault(key, [])) for key, part in parts.items()
            }
        except Exception as error:
            reply = failure(error)
        if all(Run.kind.is_settled(number.held) for part in numbers.values() for number in part):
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
        worst = {
            key: max(part, key=lambda number: number.held.error)
            for key, part in numbers.items()
            if part
        }
        trace["rounding_of"] = {
            key: _costliest_line(number.held.losses) for key, number in worst.items()
        }
    return trace


def _costliest_line(digits_lost: Counter[str | None]) -> str | None:
    return next((line for line, lost in digits_lost.most_common(1) if lost > _SOME_DIGITS), None)


def lines_run(work: Callable[[], Any]) -> list[str]:
    """The user's lines that `work` runs in its own floats, whether or not it raises."""
    seen: set[tuple[str, int]] = set()

    def on_line(frame: FrameType, event: str, _: Any) -> Any:
        if event == "line":
            seen.add((frame.f_code.co_filename, frame.f_lineno))
        return on_line

    sys.settrace(lambda frame, *_: on_line if is_users(frame.f_code.co_filename) else None)
    try:
        with suppress(Exception):
            work()
    finally:
        sys.settrace(None)
    return [f"{filename}:{line}" for filename, line in sorted(seen)]
