"""The few HTML elements that reports are made of. All text is escaped here; the PDF knows each element."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from markupsafe import Markup, escape

from benchkit.charts.figure import Figure
from benchkit.charts.selected import with_selected
from benchkit.charts.svg import to_svg
from benchkit.locales.language import N_, _

NOTHING = Markup("")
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
_SIGNS = {"alarm": "!! ", "alert": "! ", "unusual": "? ", "good": "+ ", "excellent": "++ "}
_SIGNS |= {"signal_worse": "▼ ", "signal_better": "▲ "}


@dataclass(frozen=True)
class Drawing:
    """How a component wants its page drawn, and the figures that went into it."""

    live: bool = False  # whether figures carry what a widget needs to bring them to life
    selected: str | None = None  # the unit to mark wherever it is named
    figures: list[Figure] = field(default_factory=list)


DRAWING: ContextVar[Drawing | None] = ContextVar("drawing", default=None)


@contextmanager
def drawing(*, live: bool = False, selected: str | None = None) -> Iterator[Drawing]:
    token = DRAWING.set(started := Drawing(live, selected))
    try:
        yield started
    finally:
        DRAWING.reset(token)


@dataclass(frozen=True)
class SortableRow:
    cells: Sequence[object]
    order: Sequence[float | str | None]  # for each column, what it is sorted by
    kinds: Sequence[str] = field(default_factory=tuple)  # what it is filtered by


TableRow = Sequence[object] | SortableRow | str  # its cells, or a subheading


@dataclass(frozen=True)
class Part:
    """A part of a report that can stand alone, or be folded into another."""

    title: str
    body: Markup

    def as_section(self) -> Markup:
        return section(self.title, self.body)

    def as_fold(self) -> Markup:
        return self.body and tag("details", tag("summary", tag("h3", self.title)), self.body, cls="bk-fold")


def join(*parts: object, between: str = "") -> Markup:
    return Markup(_escaped(parts, between))


def _escaped(parts: Iterable[object], between: str = "") -> str:
    return between.join([part if type(part) is Markup else escape(part) for part in parts if part])


def tag(name: str, /, *children: object, cls: str = "", **attributes: object) -> Markup:
    """An element with no content is left out. An underscore in an attribute's name stands for a hyphen."""
    if not (content := _escaped(children)) and name not in ("td", "th"):
        return NOTHING
    written = f' class="{escape(cls)}"' if cls else ""
    for key, value in attributes.items():
        if value != "":
            written += f' {key.replace("_", "-")}="{escape(value)}"'
    return Markup(f"<{name}{written}>{content}</{name}>")


def paragraph(*sentences: object) -> Markup:
    return tag("p", join(*sentences, between=" "))


def note(*sentences: object) -> Markup:
    return tag("p", join(*sentences, between=" "), cls="bk-note")


def error_box(text: object, role: str = "") -> Markup:
    return tag("p", text, cls="bk-error", role=role)


def small(text: object) -> Markup:
    return tag("small", text)


def lines(*parts: object) -> Markup:
    return join(*parts, between="<br>")


def bullets(items: Iterable[object], cls: str = "") -> Markup:
    return tag("ul", *(tag("li", item) for item in items), cls=cls)


def section(title: str, *children: object, level: int = 2) -> Markup:
    """A heading with its content, or nothing at all."""
    return join(tag(f"h{level}", title), *children) if any(children) else NOTHING


def on_screen(*children: object, printed: bool = False) -> Markup:
    """Left out of the PDF, unless it is `printed`."""
    return join(*children) if printed else tag("div", *children, cls="bk-screen")


def badge(verdict: str, *, data_flag: bool = False) -> Markup:
    shown = tag("span", _SIGNS.get(verdict), _(VERDICTS[verdict]), cls=f"bk-badge bk-{verdict}")
    return join(shown, " ", tag("span", _("Data flag"), cls="bk-badge bk-data")) if data_flag else shown


def table(head: Sequence[str], rows: Iterable[TableRow], align: str = "") -> Markup:
    """`align` has an l or r for each column; the default is l, then r's."""
    sides = ["r" if side == "r" else "" for side in align or "l" + "r" * (len(head) - 1)]
    rows = [row for row in rows if row]
    order = next((row.order for row in rows if isinstance(row, SortableRow)), [None] * len(head))

    def line(row: TableRow) -> Markup:
        if isinstance(row, str):
            return tag("tr", tag("th", row, colspan=len(head)), cls="bk-group")
        values = row.cells if isinstance(row, SortableRow) else row
        cells = (tag("td", "0" if value == 0 else value, cls=side) for value, side in zip(values, sides, strict=True))
        if isinstance(row, SortableRow):
            return tag("tr", *cells, data_order=json.dumps(row.order), data_kinds=" ".join(row.kinds))
        return tag("tr", *cells)

    titles = (
        tag("th" if title else "td", title if key is None else tag("button", title, cls="bk-sort"), cls=side)
        for title, key, side in zip(head, order, sides, strict=True)
    )
    body = tag("table", tag("thead", tag("tr", *titles)), tag("tbody", *map(line, rows)))
    return tag("div", body, cls="bk-table", tabindex="0") if rows else NOTHING  # so that keys can scroll it


def figure(drawn: Figure | None) -> Markup:
    if drawn is None:
        return NOTHING
    wanted = DRAWING.get() or Drawing()
    if wanted.selected:
        drawn = with_selected(drawn, wanted.selected)
    wanted.figures.append(drawn)
    key = (
        tag("span", tag("i", glyph, style=f"color:{color}", aria_hidden="true"), glyph and " ", text)
        for glyph, color, text in drawn.key
    )
    return tag(
        "figure",
        tag("figcaption", drawn.title),
        Markup(to_svg(drawn)),
        tag("p", join(*key, between=" "), cls="bk-key"),
        cls="bk-lead" if drawn.leads else "bk-wide" if drawn.labels_on_top else "bk-small" if drawn.width < 300 else "",
        tabindex="0" if drawn.labels_on_top else "",
        data_chart=json.dumps(drawn.live_spec()) if wanted.live else "",
    )


def grid(*figures: Figure | None) -> Markup:
    return tag("div", *map(figure, figures), cls="bk-grid")


def facts(pairs: Iterable[tuple[object, str]]) -> Markup:
    return tag("div", *(tag("div", tag("b", value), tag("span", label)) for value, label in pairs), cls="bk-facts")


def details(summary: str, *children: object) -> Markup:
    return tag("details", tag("summary", summary), *children) if any(children) else NOTHING
