"""Making blocks. Whatever is false, such as a sentence that does not apply, is left out, and so is an empty holder."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

from benchkit.charts.figure import Figure
from benchkit.charts.names import with_selected
from benchkit.charts.svg import to_svg
from benchkit.locales.language import N_, _
from benchkit.pages.blocks.types import (
    Badge,
    Block,
    Cell,
    Chart,
    Content,
    Drawing,
    Facts,
    Fold,
    Group,
    GroupRole,
    Heading,
    Html,
    Items,
    LineBreak,
    Paragraph,
    Row,
    Series,
    Styled,
    Table,
)

NOTHING = Series()
VERDICTS = {
    "alarm": N_("Alarm"),
    "alert": N_("Alert"),
    "unusual": N_("Unusual"),
    "in_range": N_("In range"),
    "good": N_("Good"),
    "excellent": N_("Excellent"),
    "not_assessed": N_("Not assessed"),
    "signal_worse": N_("Signal"),
    "signal_better": N_("Signal"),
}
SIGNS = {"alarm": "!! ", "alert": "! ", "unusual": "? ", "good": "+ ", "excellent": "++ "}
SIGNS |= {"signal_worse": "▼ ", "signal_better": "▲ "}


@dataclass(frozen=True)
class DrawingOptions:
    """How a component wants its page drawn, and the figures that went into it."""

    live: bool = False  # whether figures carry what a widget needs to bring them to life
    selected: str | None = None  # the unit to mark wherever it is named
    figures: list[Figure] = field(default_factory=list)


DRAWING: ContextVar[DrawingOptions | None] = ContextVar("drawing", default=None)


@contextmanager
def drawing(*, live: bool = False, selected: str | None = None) -> Iterator[DrawingOptions]:
    token = DRAWING.set(started := DrawingOptions(live, selected))
    try:
        yield started
    finally:
        DRAWING.reset(token)


@dataclass(frozen=True)
class SortableRow:
    cells: Sequence[object]
    order: Sequence[float | str | None]  # for each column, what it is sorted by
    kinds: Sequence[str] = field(default_factory=tuple)  # what it is filtered by
    also: str = ""  # further words by which a search finds it


TableRow = Sequence[object] | SortableRow | str  # its cells, or a subheading


@dataclass(frozen=True)
class Part:
    """A part of a report that can stand alone, or be folded into another."""

    title: str
    body: Content

    def as_section(self) -> Content:
        return section(self.title, self.body)

    def as_fold(self) -> Content:
        return self.body and Fold(Heading(3, self.title), self.body, "part")


def _contents(parts: Iterable[object]) -> list[Content]:
    return [part if type(part) is str or isinstance(part, Block) else _other(part) for part in parts if part]


def _other(part: object) -> Content:
    return Html(str(part)) if isinstance(part, Markup) else str(part)


def join(*parts: object, between: Content = "") -> Content:
    kept = _contents(parts)
    if between:
        kept = [one for part in kept for one in (between, part)][1:]
    return kept[0] if len(kept) == 1 else Series(kept)


def paragraph(*sentences: object, role: Literal["", "note", "kicker", "foreword", "lead", "whose"] = "") -> Content:
    content = join(*sentences, between=" ")
    return content and Paragraph(content, role)


def note(*sentences: object) -> Content:
    return paragraph(*sentences, role="note")


def error_box(text: object, *, is_alert: bool = False) -> Content:
    return Paragraph(join(text), "error", is_alert) if text else NOTHING


def _styled(style: Literal["strong", "small", "code"], parts: Sequence[object]) -> Content:
    content = join(*parts)
    return content and Styled(style, content)


def strong(*parts: object) -> Content:
    return _styled("strong", parts)


def small(*parts: object) -> Content:
    return _styled("small", parts)


def code(*parts: object) -> Content:
    return _styled("code", parts)


def lines(*parts: object) -> Content:
    return join(*parts, between=LineBreak())


def heading(level: int, *parts: object, anchor: str = "") -> Content:
    content = join(*parts, between=" ")
    return content and Heading(level, content, anchor)


def bullets(items: Iterable[object], marks: Literal["bullets", "numbers", "none"] = "bullets") -> Content:
    kept = _contents(items)
    return Items(kept, marks) if kept else NOTHING


def group(role: GroupRole, *parts: object) -> Content:
    kept = _contents(parts)
    return Group(role, kept) if kept else NOTHING


def section(title: str, *children: object, level: int = 2) -> Content:
    """A heading with its content, or nothing at all."""
    return join(heading(level, title), *children) if any(children) else NOTHING


def on_screen(*children: object, printed: bool = False) -> Content:
    """Left out of the PDF, unless it is `printed`."""
    return join(*children) if printed else group("screen", *children)


def details(summary: str, *children: object) -> Content:
    return Fold(summary, join(*children)) if any(children) else NOTHING


def badge(verdict: str, *, data_flag: bool = False) -> Content:
    shown = Badge(str(verdict), SIGNS.get(verdict, "") + _(VERDICTS[verdict]))
    return join(shown, " ", Badge("data", _("Data flag"))) if data_flag else shown


def table(head: Sequence[str], rows: Iterable[TableRow], align: str = "") -> Content:
    """`align` has an l or r for each column; the default is l, then r's."""
    right = [side == "r" for side in align or "l" + "r" * (len(head) - 1)]
    rows = [row for row in rows if row]
    order = next((row.order for row in rows if isinstance(row, SortableRow)), [None] * len(head))

    def line(row: TableRow) -> Row:
        if isinstance(row, str):
            return Row([Cell(row, is_heading=True, columns=len(head))], is_subheading=True)
        values = row.cells if isinstance(row, SortableRow) else row
        cells = [Cell("0" if value == 0 else join(value), side) for value, side in zip(values, right, strict=True)]
        return (
            Row(cells, order=row.order, kinds=row.kinds, also=row.also) if isinstance(row, SortableRow) else Row(cells)
        )

    titles = [
        Cell(title, side, is_heading=bool(title), sorts=key is not None)
        for title, key, side in zip(head, order, right, strict=True)
    ]
    return Table([Row(titles)], list(map(line, rows))) if rows else NOTHING


def figure(drawn: Figure | None, *, printed: Figure | None = None) -> Content:
    """`printed` is the same figure in another shape."""
    if drawn is None:
        return NOTHING
    wanted = DRAWING.get() or DrawingOptions()
    if wanted.selected:
        drawn = with_selected(drawn, wanted.selected)
    wanted.figures.append(drawn)
    return Chart(
        drawn.title,
        _drawing(drawn),
        drawn.key,
        size="lead" if drawn.leads else "wide" if drawn.labels_on_top else "small" if drawn.width < 300 else "",
        live=json.dumps(drawn.live_spec()) if wanted.live else "",
        printed=_drawing(printed) if printed and not wanted.live else None,
    )


def _drawing(drawn: Figure) -> Drawing:
    top, right, bottom, left = drawn.margins
    return Drawing(to_svg(drawn), drawn.description, left + drawn.width + right, top + drawn.height + bottom)


def grid(*figures: Figure | None) -> Content:
    return group("grid", *map(figure, figures))


def facts(pairs: Iterable[tuple[object, str]]) -> Content:
    return Facts([(str(value), label) for value, label in pairs])
