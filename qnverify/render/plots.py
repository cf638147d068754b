"""Correct digits as SVG: against population, or for each number of one model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from qnverify.running.errors import safe

Points = Sequence[tuple[int, float]]
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31")
_WIDTH, _RIGHT, _TOP, _BOTTOM, _LINE = 520, 505, 12, 232, 18


def _text(x: float, y: float, words: object, anchor: str = "middle", more: str = "") -> str:
    shown = safe(words) if len(safe(words)) <= 36 else f"...{safe(words)[-33:]}"
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{more}>{escape(shown)}</text>'


def _line(points: Sequence[tuple[float, float]], colour: str, dashes: str = "none") -> str:
    listed = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{listed}" fill="none" stroke="{colour}" stroke-dasharray="{dashes}"/>'


def _dots(points: Sequence[tuple[float, float]], colour: str) -> Iterator[str]:
    return iter({f'<circle cx="{x:.0f}" cy="{y:.0f}" r="2.5" fill="{colour}"/>': None for x, y in points})


def _ticks(top: float) -> range:
    """Round whole numbers from zero to at least `top`."""
    unit = 10 ** max(0, math.floor(math.log10(max(top, 1) / 6)))
    step = next(unit * factor for factor in (1, 2, 5, 10) if top <= 6 * unit * factor)
    return range(0, math.ceil(max(top, 1) / step) * step + 1, step)


def _svg(parts: list[str], height: float) -> str:
    size = f'viewBox="0 0 {_WIDTH} {height:.0f}" width="{_WIDTH}"'
    return f'<svg {size} font-size="12" fill="currentColor">{"".join(parts)}</svg>'


def digits_plot(curves: Mapping[str, Points], dots: Mapping[str, Points], required: float | None) -> str:
    """`curves` are joined and `dots` are not. A dashed line marks the `required` digits."""
    everything, left = [point for points in (*curves.values(), *dots.values()) for point in points], 48
    most = max((population for population, _ in everything), default=1)
    is_logarithmic = bool(dots) and most > 30 * max(min(population for population, _ in everything), 1)
    across = [0, *(10**power for power in range(len(str(most - 1)) + 1))] if is_logarithmic else _ticks(most)
    upward = _ticks(max(17, required or 0, *(digits for _, digits in everything if digits < math.inf)))

    def place(population: float, digits: float) -> tuple[float, float]:
        share = math.log1p(population) / math.log1p(across[-1]) if is_logarithmic else population / across[-1]
        return left + share * (_RIGHT - 10 - left), _BOTTOM - min(max(digits, 0) / upward[-1], 1) * (_BOTTOM - _TOP)

    parts = [_line([(left, _TOP), (left, _BOTTOM), (_RIGHT, _BOTTOM)], "currentColor")]
    parts += [_text(place(tick, 0)[0], _BOTTOM + 16, f"{tick:,}") for tick in across]
    parts += [_text(left - 6, place(0, tick)[1] + 4, tick, "end") for tick in upward]
    parts += [_text(_WIDTH / 2, _BOTTOM + 34, "population")]
    parts += [_text(-_BOTTOM / 2, 12, "correct digits", more=' transform="rotate(-90)"')]
    level = {} if required is None else {"tolerance": [(0, required), (across[-1], required)]}
    for number, (name, points) in enumerate((*dots.items(), *curves.items(), *level.items())):
        x, y = left + number % 2 * 235, _BOTTOM + 56 + number // 2 * _LINE
        is_dotted, is_level = number < len(dots), number == len(dots) + len(curves)
        colour = "currentColor" if is_level else _COLOURS[number % len(_COLOURS)]
        colour = "#999" if is_dotted and (curves or len(dots) == 1) else colour
        placed, dashes = [place(*point) for point in points], "5 3" if is_level else "2 2" if number > 7 else "none"
        if not is_dotted:
            parts += [_line(placed, colour, dashes), _line([(x, y - 4), (x + 18, y - 4)], colour, dashes)]
        if is_dotted or (len(points) < 25 and not is_level):
            parts += _dots([*placed, (x + 9, y - 4)], colour)
        parts.append(_text(x + 24, y, name, "start"))
    return _svg(parts, _BOTTOM + 64 + (len(dots) + len(curves) + len(level) - 1) // 2 * _LINE)


def bars_plot(numbers: Sequence[tuple[str, float, bool]], required: float | None) -> str:
    """For each number its name, its correct digits up to 17, and whether it passes."""
    left, bottom, scale = 235, _TOP + len(numbers) * _LINE, (_RIGHT - 235 - 50) / 17
    parts = [_line([(left, _TOP - 4), (left, bottom), (left + 17 * scale, bottom)], "currentColor")]
    for row, (name, digits, passes) in enumerate(numbers):
        y, width = _TOP + row * _LINE, max(digits * scale, 2)
        parts += [f'<rect x="{left}" y="{y}" width="{width:.1f}" height="12" fill="{_COLOURS[not passes]}"/>']
        parts += [_text(left - 6, y + 10, name, "end")]
        parts += [_text(left + width + 4, y + 10, f"{digits:.1f}{'' if passes else ' wrong'}", "start")]
    if required is not None and required <= 17:
        parts.append(
            _line([(left + required * scale, _TOP - 4), (left + required * scale, bottom)], "currentColor", "5 3")
        )
    parts += [_text(left + tick * scale, bottom + 16, tick) for tick in range(0, 17, 4)]
    return _svg([*parts, _text(left + 8.5 * scale, bottom + 34, "correct digits")], bottom + 42)
