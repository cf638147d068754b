"""What a document is made of. Its parts hold plain text, which each renderer makes safe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Medium = Literal["text", "page"]
Points = Sequence[tuple[int, float]]


@dataclass(frozen=True)
class Paragraph:
    """Prose, which a terminal wraps."""

    text: str


@dataclass(frozen=True)
class Line:
    """Text that is never wrapped, so that it can be searched for or copied whole."""

    text: str


@dataclass(frozen=True)
class Listing:
    """Lines whose layout matters, such as a file or a command. A `label` says what they are."""

    lines: Sequence[str]
    label: str = ""


class Alarm(str):
    """A cell of a table that says that something is wrong. It is red where there is colour."""

    __slots__ = ()


@dataclass(frozen=True)
class Table:
    """Rows under a header. `right` has the places of the columns that are aligned right."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    right: Sequence[int] = ()


@dataclass(frozen=True)
class CurvePlot:
    """Correct digits against a size, with a dashed line at the `required` digits.

    The points of `curves` are joined, and those of `dots` are not. Only a page shows a plot.
    """

    caption: str
    size_name: str
    curves: Mapping[str, Points] = field(default_factory=dict)
    dots: Mapping[str, Points] = field(default_factory=dict)
    required: float | None = None


@dataclass(frozen=True)
class Bar:
    """One number in a `BarPlot`."""

    name: str
    digits: float
    passes: bool


@dataclass(frozen=True)
class BarPlot:
    """The correct digits of some numbers, with a dashed line at the `required` digits."""

    caption: str
    bars: Sequence[Bar]
    required: float | None = None


@dataclass(frozen=True)
class Interval:
    """An estimate in an `IntervalPlot`: its error and its reach to each side, both relative."""

    name: str
    middle: float
    reach: float
    passes: bool


@dataclass(frozen=True)
class IntervalPlot:
    """Estimates with their intervals, around a line at the true value."""

    caption: str
    intervals: Sequence[Interval]


Plot = CurvePlot | BarPlot | IntervalPlot


@dataclass(frozen=True)
class Section:
    """Blocks that belong together. In text they follow an empty line, `indent` columns in."""

    blocks: Sequence["Block"]
    title: str = ""
    indent: int = 0


@dataclass(frozen=True)
class Only:
    """Blocks for one medium. A page has room for what would flood a terminal."""

    medium: Medium
    blocks: Sequence["Block"]


Shown = Paragraph | Line | Listing | Table | Plot | Section
Block = Shown | Only


@dataclass(frozen=True)
class Case:
    """One thing that a report tests. With no `outcome` it passed."""

    name: str
    outcome: Literal["failure", "error", "skipped"] | None = None
    message: str = ""
    details: Sequence[str] = ()
    verdict: str = ""


@dataclass(frozen=True)
class Suite:
    """A report as a CI server sees it.

    Attributes
    ----------
    group
        What the server files the cases under.
    properties
        Names and values; a name may come more than once.
    remarks
        Sentences on the whole.
    """

    name: str
    group: str
    cases: Sequence[Case]
    properties: Sequence[tuple[str, str]] = ()
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Document:
    """A whole report.

    Attributes
    ----------
    headline
        The answer, in a sentence or two.
    title
        The name of the report as a page.
    is_good_news
        It gives the headline its colour. A report that judges nothing has `None`.
    coverage
        What the answer rests on, and what it leaves out.
    """

    blocks: Sequence[Block]
    headline: str = ""
    title: str = ""
    is_good_news: bool | None = None
    coverage: Sequence[Block] = ()
    suite: Suite | None = None

    @property
    def body(self) -> list[Block]:
        """All that follows the headline."""
        return arranged(self.blocks, self.coverage, is_good_news=self.is_good_news is not False)


def arranged(
    blocks: Sequence[Block], coverage: Sequence[Block], *, is_good_news: bool
) -> list[Block]:
    """A pass means only what it covers, so that comes first. After bad news it comes last."""
    if is_good_news or not coverage:
        return [*coverage, *blocks]
    return [*blocks, Section(coverage)]


def shown_in(medium: Medium, blocks: Iterable[Block]) -> Iterator[Shown]:
    """The blocks that a medium shows."""
    for block in blocks:
        if not isinstance(block, Only):
            yield block
        elif block.medium == medium:
            yield from shown_in(medium, block.blocks)


def paragraphs(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text) for text in texts]


def counted(count: int, noun: str) -> str:
    """As in "1 model" and "2,000 models"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def joined(phrases: Sequence[str]) -> str:
    """As in "a, b and c"."""
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def as_sentence(phrase: str) -> str:
    """The phrase with a capital and a full stop."""
    return f"{phrase[:1].upper()}{phrase[1:]}."
