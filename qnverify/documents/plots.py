"""A document's plots as SVG. Coordinates are pixels from the top left."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from qnverify.documents.document import BarPlot, CurvePlot, IntervalPlot, Plot, Points
from qnverify.running.errors import safe

Pixel = tuple[float, float]

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31")
_GREY = "#999"
_INK = "currentColor"
_SOLID = "none"
_DASHED = "5 3"
_DOTTED = "2 2"

_WIDTH = 520
_RIGHT = 505
_TOP = 12
_BOTTOM = 232
_CURVES_LEFT = 48
_BARS_LEFT = 235
_LINE_HEIGHT = 18
_LEGEND_COLUMN = 235
_LONGEST_LABEL = 36
_MOST_MARKED_POINTS = 24
_FULL_DIGITS = 17
_SCALES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def as_svg(plot: Plot) -> str:
    if isinstance(plot, IntervalPlot):
        return _interval_plot(plot)
    if isinstance(plot, BarPlot):
        return _bar_plot(plot)
    return _curve_plot(plot)


@dataclass(frozen=True)
class _Axes:
    """The ticks of a curve plot. The last of each axis is its end."""

    sizes: Sequence[int]
    digits: Sequence[int]
    is_logarithmic: bool

    @classmethod
    def fitting(cls, plot: CurvePlot) -> "_Axes":
        points = [point for row in (*plot.curves.values(), *plot.dots.values()) for point in row]
        largest = max((size for size, _ in points), default=1)
        smallest = min((size for size, _ in points), default=1)
        is_logarithmic = bool(plot.dots) and largest > 30 * max(smallest, 1)
        sizes: Sequence[int] = _ticks(largest)
        if is_logarithmic:
            decades = len(str(largest - 1))
            sizes = [0, *(10**power for power in range(decades + 1))]
        finite = [digits for _, digits in points if digits < math.inf]
        return cls(sizes, _ticks(max(_FULL_DIGITS, plot.required or 0, *finite)), is_logarithmic)

    def place(self, size: float, digits: float) -> Pixel:
        across = size / self.sizes[-1]
        if self.is_logarithmic:
            across = math.log1p(size) / math.log1p(self.sizes[-1])
        upward = min(max(digits, 0) / self.digits[-1], 1)
        x = _CURVES_LEFT + across * (_RIGHT - 10 - _CURVES_LEFT)
        y = _BOTTOM - upward * (_BOTTOM - _TOP)
        return x, y

    def drawn(self, size_name: str) -> list[str]:
        corner = (_CURVES_LEFT, _BOTTOM)
        parts = [_line([(_CURVES_LEFT, _TOP), corner, (_RIGHT, _BOTTOM)], _INK)]
        for size in self.sizes:
            x, _ = self.place(size, 0)
            parts.append(_text(x, _BOTTOM + 16, f"{size:,}"))
        for digits in self.digits:
            _, y = self.place(0, digits)
            parts.append(_text(_CURVES_LEFT - 6, y + 4, digits, "end"))
        parts.append(_text(_WIDTH / 2, _BOTTOM + 34, size_name))
        parts.append(_text(-_BOTTOM / 2, 12, "correct digits", more=' transform="rotate(-90)"'))
        return parts


@dataclass(frozen=True)
class _Series:
    """Points with their look. Without `dashes` they are not joined."""

    name: str
    points: Points
    colour: str
    dashes: str | None
    is_marked: bool


def _series_of(plot: CurvePlot, axes: _Axes) -> list[_Series]:
    series: list[_Series] = []
    for name, points in plot.dots.items():
        # Beside curves, the dots are only a background.
        colour = _GREY if plot.curves or len(plot.dots) == 1 else _colour(len(series))
        series.append(_Series(name, points, colour, dashes=None, is_marked=True))
    for name, points in plot.curves.items():
        dashes = _SOLID if len(series) < len(_COLOURS) else _DOTTED
        is_marked = len(points) <= _MOST_MARKED_POINTS
        series.append(_Series(name, points, _colour(len(series)), dashes, is_marked))
    if plot.required is not None:
        level = [(0, plot.required), (axes.sizes[-1], plot.required)]
        series.append(_Series("tolerance", level, _INK, _DASHED, is_marked=False))
    return series


def _curve_plot(plot: CurvePlot) -> str:
    axes = _Axes.fitting(plot)
    parts = axes.drawn(plot.size_name)
    all_series = _series_of(plot, axes)
    for number, series in enumerate(all_series):
        row, column = divmod(number, 2)
        legend_x = _CURVES_LEFT + column * _LEGEND_COLUMN
        legend_y = _BOTTOM + 52 + row * _LINE_HEIGHT
        pixels = [axes.place(*point) for point in series.points]
        if series.dashes is not None:
            sample = [(legend_x, legend_y), (legend_x + 18, legend_y)]
            parts.append(_line(pixels, series.colour, series.dashes))
            parts.append(_line(sample, series.colour, series.dashes))
        if series.is_marked:
            parts += _dots([*pixels, (legend_x + 9, legend_y)], series.colour)
        parts.append(_text(legend_x + 24, legend_y + 4, series.name, "start"))
    last_row = (len(all_series) - 1) // 2
    return _svg(parts, _BOTTOM + 64 + last_row * _LINE_HEIGHT)


def _bar_plot(plot: BarPlot) -> str:
    left = _BARS_LEFT
    bottom = _TOP + len(plot.bars) * _LINE_HEIGHT
    per_digit = (_RIGHT - left - 50) / _FULL_DIGITS
    right = left + _FULL_DIGITS * per_digit
    parts = [_line([(left, _TOP - 4), (left, bottom), (right, bottom)], _INK)]
    for row, bar in enumerate(plot.bars):
        y = _TOP + row * _LINE_HEIGHT
        width = max(bar.digits * per_digit, 2)
        colour = _colour(0 if bar.passes else 1)
        label = f"{bar.digits:.1f}" if bar.passes else f"{bar.digits:.1f} wrong"
        parts.append(f'<rect x="{left}" y="{y}" width="{width:.1f}" height="12" fill="{colour}"/>')
        parts.append(_text(left - 6, y + 10, bar.name, "end"))
        parts.append(_text(left + width + 4, y + 10, label, "start"))
    if plot.required is not None and plot.required <= _FULL_DIGITS:
        x = left + plot.required * per_digit
        parts.append(_line([(x, _TOP - 4), (x, bottom)], _INK, _DASHED))
    for digits in range(0, _FULL_DIGITS, 4):
        parts.append(_text(left + digits * per_digit, bottom + 16, digits))
    parts.append(_text((left + right) / 2, bottom + 34, "correct digits"))
    return _svg(parts, bottom + 42)


def _interval_plot(plot: IntervalPlot) -> str:
    """What lies beyond twice the true value is drawn at the edge."""
    widest = max(abs(each.middle) + each.reach for each in plot.intervals)
    scale = next((step for step in _SCALES if step >= widest), _SCALES[-1])
    half_width = (_RIGHT - _BARS_LEFT - 60) / 2
    centre = _BARS_LEFT + 10 + half_width

    def across(error: float) -> float:
        return centre + half_width * max(-1.0, min(error / scale, 1.0))

    bottom = _TOP + len(plot.intervals) * _LINE_HEIGHT
    parts = [_line([(centre, _TOP - 4), (centre, bottom)], _INK, _DASHED)]
    parts.append(_line([(across(-scale), bottom), (across(scale), bottom)], _INK))
    for row, each in enumerate(plot.intervals):
        y = _TOP + row * _LINE_HEIGHT + 6
        colour = _colour(0 if each.passes else 1)
        reach = min(each.reach, 1e300)
        ends = [(across(each.middle - reach), y), (across(each.middle + reach), y)]
        parts += [_line(ends, colour), *_dots([(across(each.middle), y)], colour)]
        parts.append(_text(_BARS_LEFT, y + 4, each.name, "end"))
        if not each.passes:
            parts.append(_text(_RIGHT + 10, y + 4, "biased", "end"))
    for error in (-scale, 0, scale):
        parts.append(_text(across(error), bottom + 16, f"{100 * error:+g}%" if error else "true"))
    parts.append(_text(centre, bottom + 34, "off by"))
    return _svg(parts, bottom + 42)


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _ticks(top: float) -> range:
    """Round whole numbers from zero to at least `top`, in at most six steps."""
    unit = 10 ** max(0, math.floor(math.log10(max(top, 1) / 6)))
    step = next(unit * factor for factor in (1, 2, 5, 10) if top <= 6 * unit * factor)
    return range(0, math.ceil(max(top, 1) / step) * step + 1, step)


def _text(x: float, y: float, words: object, anchor: str = "middle", more: str = "") -> str:
    shown = safe(words)
    if len(shown) > _LONGEST_LABEL:
        shown = "..." + shown[3 - _LONGEST_LABEL :]
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{more}>{escape(shown)}</text>'


def _line(pixels: Sequence[Pixel], colour: str, dashes: str = _SOLID) -> str:
    listed = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
    look = f'fill="none" stroke="{colour}" stroke-dasharray="{dashes}"'
    return f'<polyline points="{listed}" {look}/>'


def _dots(pixels: Sequence[Pixel], colour: str) -> list[str]:
    """Those that fall on one pixel are drawn once."""
    circles = (f'<circle cx="{x:.0f}" cy="{y:.0f}" r="2.5" fill="{colour}"/>' for x, y in pixels)
    return list(dict.fromkeys(circles))


def _svg(parts: list[str], height: float) -> str:
    size = f'viewBox="0 0 {_WIDTH} {height:.0f}" width="{_WIDTH}"'
    return f'<svg {size} font-size="12" fill="{_INK}">{"".join(parts)}</svg>'
