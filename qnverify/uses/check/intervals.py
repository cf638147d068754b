"""A simulation's estimates in a document: each interval against the truth."""

from fractions import Fraction
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Alarm,
    Block,
    Interval,
    IntervalPlot,
    Line,
    Only,
    Paragraph,
    Section,
    Table,
)
from qnverify.evidence.grading import Grade
from qnverify.model.numbers import decimal_text, nearest_float
from qnverify.uses.check.naming import name_in

if TYPE_CHECKING:
    from qnverify.uses.check.report import Check

_MOST_IN_TEXT = 40
_MOST_ON_PAGE = 500


def estimate_blocks(report: "Check") -> list[Block]:
    """What the test can see, the plot, and the table of the estimates with the biased first."""
    named = []
    for block in report.blocks:
        named += [(name_in(report, block, grade), grade) for grade in block.grades if grade.margin]
    named.sort(key=lambda pair: pair[1].passes)
    header = ["measure", "estimate", "margin", "true value", "off by", "resolution", "verdict"]
    rows = [_row(name, grade) for name, grade in named[:_MOST_ON_PAGE]]
    in_text: list[Block] = [Table(header, rows[:_MOST_IN_TEXT])]
    if len(named) > _MOST_IN_TEXT:
        in_text.append(Line(f"... and {len(named) - _MOST_IN_TEXT:,} more; --json lists them all."))
    caption = (
        "Each estimate with its margin, against the true value at the line. "
        "One whose margin misses the line is biased."
    )
    intervals = [_interval(name, grade) for name, grade in named[:_MOST_ON_PAGE]]
    return [
        Section([Paragraph(_scope(report))]),
        IntervalPlot(caption, intervals),
        Section([Only("text", in_text), Only("page", [Table(header, rows)])]),
    ]


def _percent(share: float, sign: str = "") -> str:
    return f"{float(f'{100 * share:.2g}'):{sign}g}%"


def _scope(report: "Check") -> str:
    """How often a right simulator is accused, and what bias would have been seen."""
    risk = f"{100 * (1 - (report.confidence or 0)):.6g}%"
    sentence = f"A right simulator is accused in at most {risk} of such tables."
    if report.resolution:
        biases = [f"{_percent(share)} in {name}" for name, share in report.resolution.items()]
        if len(biases) > 3:
            shares = report.resolution.values()
            biases = [f"{_percent(min(shares))} to {_percent(max(shares))}, by the measure,"]
        sentence += (
            f" A bias of {' or '.join(biases)} would be caught nine times in ten; "
            "a smaller one may pass."
        )
    return sentence


def _row(name: str, grade: Grade) -> list[str]:
    assert grade.margin is not None
    resolution = grade.margin.resolution
    return [
        name,
        decimal_text(grade.got, 6, trim=True),
        decimal_text(grade.margin.reach, 2, trim=True),
        decimal_text(grade.expected, 6, trim=True),
        _percent(_interval(name, grade).middle, "+") if grade.expected else "-",
        "-" if resolution is None else _percent(resolution),
        grade.verdict if grade.passes else Alarm(grade.verdict),
    ]


def _interval(name: str, grade: Grade) -> Interval:
    """An estimate relative to the truth, or to itself if the truth is zero."""
    assert grade.margin is not None
    scale = abs(grade.expected) or abs(Fraction(grade.got)) or Fraction(1)
    middle = nearest_float((Fraction(grade.got) - grade.expected) / scale)
    return Interval(name, middle, nearest_float(grade.margin.reach / scale), grade.passes)
