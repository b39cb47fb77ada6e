"""The blocks. They say what a thing is, and nothing of how a format shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

TEXT_WIDTH, TEXT_HEIGHT = 498, 737  # of a printed page, in points
POINTS_PER_PIXEL = 0.68  # at which a chart is printed


class Block:
    __slots__ = ()


Content: TypeAlias = str | Block  # a string is text, and never markup


@dataclass(frozen=True, slots=True)
class Series(Block):
    """Its parts, one after another. With none it is false, so that what would hold it can be left out."""

    parts: Sequence[Content] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)


@dataclass(frozen=True, slots=True)
class Styled(Block):
    style: Literal["strong", "emphasis", "small", "code", "below", "above"]
    content: Content


@dataclass(frozen=True, slots=True)
class Abridged(Block):
    """Words that a slide gives in brief."""

    content: Content
    brief: Content


@dataclass(frozen=True, slots=True)
class LineBreak(Block):
    pass


@dataclass(frozen=True, slots=True)
class Link(Block):
    content: Content
    address: str
    download: str = ""  # the name of the file, if the address holds one


@dataclass(frozen=True, slots=True)
class UnitName(Block):
    """In a live overview it opens that unit, at that indicator."""

    name: str
    indicator: str
    level: str
    selected: bool = False
    address: str = ""  # of its report, where that lies beside this one


@dataclass(frozen=True, slots=True)
class Badge(Block):
    kind: str  # a verdict, a signal's direction, or "data"
    text: str


@dataclass(frozen=True, slots=True)
class Paragraph(Block):
    content: Content
    role: Literal["", "note", "kicker", "foreword", "lead", "whose", "error"] = ""
    is_alert: bool = False  # whether a screen reader says it at once


@dataclass(frozen=True, slots=True)
class Heading(Block):
    level: int
    content: Content
    anchor: str = ""


@dataclass(frozen=True, slots=True)
class Items(Block):
    items: Sequence[Content]
    marks: Literal["bullets", "numbers", "none"] = "bullets"


@dataclass(frozen=True, slots=True)
class Cell(Block):
    content: Content
    is_right: bool = False
    is_heading: bool = False
    sorts: bool = False  # whether a click on this heading sorts its column
    columns: int = 1
    rows: int = 1


@dataclass(frozen=True, slots=True)
class Row(Block):
    cells: Sequence[Cell]
    is_subheading: bool = False
    order: Sequence[float | str | None] = ()  # for each column, what it is sorted by
    kinds: Sequence[str] = ()  # what it is filtered by
    also: str = ""  # further words by which a search finds it


@dataclass(frozen=True, slots=True)
class Table(Block):
    head: Sequence[Row]
    body: Sequence[Row]


@dataclass(frozen=True, slots=True)
class Filters(Block):
    """A search and a menu over the table that follows. Only a screen has them."""

    search: str
    show: str
    kinds: Sequence[Sequence[str]]  # each a kind of row, and its label
    none_found: str


@dataclass(frozen=True, slots=True)
class Drawing(Block):
    """An SVG picture."""

    svg: str
    description: str
    width: float  # in pixels
    height: float = 0.0  # if it is known


@dataclass(frozen=True, slots=True)
class Chart(Block):
    title: str
    drawing: Drawing
    key: Sequence[Sequence[str]]  # each a glyph, its colour and its meaning
    size: Literal["", "lead", "wide", "small"] = ""
    live: str = ""  # its Vega-Lite specification, for a widget
    printed: Drawing | None = None  # the same, in the shape that its printed page has room for

    @property
    def fills_a_row(self) -> bool:
        """Of a grid on paper."""
        return self.printed is not None and self.printed.width > 500


@dataclass(frozen=True, slots=True)
class Image(Block):
    address: str  # a data: address, which holds it
    description: str
    role: Literal["", "logo", "formula"] = ""
    depth: float = 0.0  # of a formula below its line, in pixels


@dataclass(frozen=True, slots=True)
class Facts(Block):
    """A few large figures in a row."""

    pairs: Sequence[Sequence[str]]  # each a figure and its label


GroupRole = Literal[
    "",
    "action",  # what to do next
    "columns",  # side by side
    "directory",  # a long table of units, to search
    "english",  # in a page of another language
    "full",  # a table as wide as the page
    "grid",  # of charts
    "header",
    "indicator",
    "indicator page",  # which has a printed page to itself
    "names",  # a list, in columns
    "no slides",
    "paper",  # only in print
    "result",  # its words, and a small picture beside them
    "scorecard",
    "screen",  # left out of print
    "summary",  # what a board reads in a minute
    "title",  # the header, with what follows it on the first page
    "together",  # on one page
    "wide scorecard",
]
FOR_SLIDES = ("no slides", "summary", "title")  # the roles that mean nothing to other formats


@dataclass(frozen=True, slots=True)
class Group(Block):
    role: GroupRole
    parts: Sequence[Content]


@dataclass(frozen=True, slots=True)
class Fold(Block):
    """Closed on a screen, and open in print."""

    summary: Content
    content: Content
    role: Literal["", "part", "indicator", "finding", "more"] = ""  # a finding is an indicator with a flag


@dataclass(frozen=True, slots=True)
class Page(Block):
    """A page of the public site. Anywhere else it is just its content."""

    address: str
    title: str
    content: Content
    kind: Literal["", "unit", "indicator"] = ""


@dataclass(frozen=True, slots=True)
class Verbatim(Block):
    """Text that keeps its lines and spaces, as a program prints it."""

    text: str


@dataclass(frozen=True, slots=True)
class Html(Block):
    """A user's own. A web page takes it as it is, and every other format parses it into blocks."""

    source: str
