"""The few HTML elements that reports are made of. All text is escaped here; the PDF knows each element."""

import os
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files

from markupsafe import Markup, escape

from benchkit.charts.figure import Figure
from benchkit.charts.svg import to_svg

TableRow = Sequence[object] | str  # its cells, or a subheading

STATIC = "BENCHKIT_STATIC"  # set in the kernels of a batch, where no widget state may reach the notebook
NOTHING = Markup("")
VERDICTS = {
    "alarm": "!! Alarm",
    "alert": "! Alert",
    "unusual": "? Unusual",
    "in_range": "In range",
    "good": "+ Good",
    "excellent": "++ Excellent",
    "not_assessed": "Not assessed",
    "signal_worse": "▼ Signal",
    "signal_better": "▲ Signal",
}


@cache
def stylesheet() -> Markup:
    return Markup(files("benchkit.pages").joinpath("report.css").read_text(encoding="utf-8"))


def join(*parts: object, between: str = "") -> Markup:
    return Markup(between).join(escape(part) for part in parts if part)


def tag(name: str, /, *children: object, cls: str = "", **attributes: object) -> Markup:
    """An element with no content is left out."""
    if not (content := join(*children)) and name not in ("td", "th"):
        return NOTHING
    written = "".join(
        f' {key}="{escape(value)}"' for key, value in ({"class": cls} | attributes).items() if value != ""
    )
    return Markup(f"<{name}{written}>{content}</{name}>")


def paragraph(*sentences: object) -> Markup:
    return tag("p", join(*sentences, between=" "))


def note(*sentences: object) -> Markup:
    return tag("p", join(*sentences, between=" "), cls="bk-note")


def error_box(text: object, role: str = "") -> Markup:
    return tag("p", text, cls="bk-error", role=role)


def small(text: object) -> Markup:
    return tag("small", text)


def bullets(items: Iterable[object], cls: str = "") -> Markup:
    return tag("ul", *(tag("li", item) for item in items), cls=cls)


def section(title: str, *children: object, level: int = 2) -> Markup:
    """A heading with its content, or nothing at all."""
    return join(tag(f"h{level}", title), *children) if any(children) else NOTHING


def badge(verdict: str, *, data_flag: bool = False) -> Markup:
    shown = tag("span", VERDICTS[verdict], cls=f"bk-badge bk-{verdict}")
    return join(shown, " ", tag("span", "Data flag", cls="bk-badge bk-data")) if data_flag else shown


def table(head: Sequence[str], rows: Iterable[TableRow], align: str = "") -> Markup:
    """`align` has an l or r for each column; the default is l, then r's."""
    align = align or "l" + "r" * (len(head) - 1)

    def cells(name: str, values: Sequence[object]) -> Markup:
        return join(
            *(
                tag(name, str(value) if value == 0 else value, cls="r" if side == "r" else "")
                for value, side in zip(values, align, strict=True)
            )
        )

    body = [
        tag("tr", tag("th", row, colspan=len(head)), cls="bk-group")
        if isinstance(row, str)
        else tag("tr", cells("td", row))
        for row in rows
        if row
    ]
    return (
        tag("div", tag("table", tag("thead", tag("tr", cells("th", head))), tag("tbody", *body)), cls="bk-table")
        if body
        else NOTHING
    )


def figure(drawn: Figure | None) -> Markup:
    if drawn is None:
        return NOTHING
    key = (
        tag("span", tag("i", glyph, style=f"color:{color}"), glyph and " ", text) for glyph, color, text in drawn.key
    )
    wide = "bk-wide" if drawn.width > 400 else ""
    return tag(
        "figure",
        tag("figcaption", drawn.title),
        Markup(to_svg(drawn)),
        tag("p", join(*key, between=" "), cls="bk-key"),
        cls=wide,
    )


def grid(*figures: Figure | None) -> Markup:
    return tag("div", *map(figure, figures), cls="bk-grid")


def facts(pairs: Iterable[tuple[object, str]]) -> Markup:
    return tag("div", *(tag("div", tag("b", value), tag("span", label)) for value, label in pairs), cls="bk-facts")


def details(summary: str, *children: object) -> Markup:
    return tag("details", tag("summary", summary), *children) if any(children) else NOTHING


def styled(content: Markup) -> str:
    """As the output of a cell."""
    classes = "bk" if os.environ.get(STATIC) else "bk bk-live"
    return str(tag("style", stylesheet(), id="bk-style") + tag("div", content, cls=classes)) if content else ""
