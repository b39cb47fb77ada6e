"""Blocks as HTML. All text is escaped here."""

import json
from collections.abc import Callable
from typing import Any

from markupsafe import Markup, escape

from benchkit.pages.blocks import types
from benchkit.pages.blocks.types import Content

_STYLES = {"strong": "b", "emphasis": "em", "small": "small", "code": "code", "below": "sub", "above": "sup"}
_GROUPS = {  # the class, if not after the role
    "": "",
    "directory": "bk-directory bk-scorecard",
    "english": "",
    "full": "",
    "indicator page": "bk-indicator bk-page",
    "wide scorecard": "bk-full bk-scorecard",
}
_FOLDS = {"": "", "part": "bk-fold", "more": "bk-more"} | dict.fromkeys(
    ("indicator", "finding"), "bk-fold bk-indicator"
)


def to_html(content: Content) -> Markup:
    return Markup(_html(content))


def _html(content: Content) -> str:
    return str(escape(content)) if isinstance(content, str) else _RENDERERS[type(content)](content)


def element(name: str, inner: str, cls: str = "", /, **attributes: object) -> str:
    """`inner` is HTML. With none there is no element, unless it is a table's cell."""
    if not inner and name not in ("td", "th"):
        return ""
    written = f' class="{escape(cls)}"' if cls else ""
    for key, value in attributes.items():
        if value != "":
            written += f' {key.replace("_", "-")}="{escape(value)}"'
    return f"<{name}{written}>{inner}</{name}>"


def _all(parts: Any) -> str:
    return "".join(map(_html, parts))


def _unit_name(block: types.UnitName) -> str:
    if block.address:
        return element("a", _html(block.name), href=block.address)
    data = {"data_unit": block.name, "data_indicator": block.indicator, "data_level": block.level}
    return element("span", _html(block.name), **data, aria_current="true" if block.selected else "")


def _paragraph(block: types.Paragraph) -> str:
    return element("p", _html(block.content), block.role and f"bk-{block.role}", role="alert" if block.is_alert else "")


def _items(block: types.Items) -> str:
    items = "".join(element("li", _html(item)) for item in block.items)
    return element("ol" if block.marks == "numbers" else "ul", items, "bk-plain" if block.marks == "none" else "")


def _cell(cell: types.Cell) -> str:
    inner = element("button", _html(cell.content), "bk-sort") if cell.sorts else _html(cell.content)
    spans = {name: span for name, span in (("colspan", cell.columns), ("rowspan", cell.rows)) if span > 1}
    return element("th" if cell.is_heading else "td", inner, "r" if cell.is_right else "", **spans)


def _row(row: types.Row) -> str:
    sorting = {"data_order": json.dumps(row.order), "data_kinds": " ".join(row.kinds)} if row.order else {}
    return element(
        "tr", "".join(map(_cell, row.cells)), "bk-group" if row.is_subheading else "", **sorting, data_also=row.also
    )


def _table(block: types.Table) -> str:
    parts = element("thead", _all(block.head)) + element("tbody", _all(block.body))
    return element("div", element("table", parts), "bk-table", tabindex="0")  # so that keys can scroll it


def _filters(block: types.Filters) -> str:
    """report.js makes them work."""
    options = "".join(element("option", _html(text), value=kind) for kind, text in block.kinds)
    fields = (
        element("label", f'{_html(block.search)} <input type="search">'),
        options and element("label", f"{_html(block.show)} {element('select', options)}"),
        element("span", _html(block.none_found), "bk-none bk-note", role="status", hidden="hidden"),
    )
    return element("div", "".join(fields), "bk-filters")


def _chart(block: types.Chart) -> str:
    def entry(glyph: str, color: str, text: str) -> str:
        mark = element("i", _html(glyph), "bk-swatch" * (glyph == "■"), style=f"color:{color}", aria_hidden="true")
        return element("span", f"{mark}{glyph and ' '}{_html(text)}")

    key = " ".join(filter(None, (entry(*one) for one in block.key)))
    inner = element("figcaption", _html(block.title)) + block.drawing.svg + element("p", key, "bk-key")
    scrolls = "0" if block.size == "wide" else ""
    return element("figure", inner, block.size and f"bk-{block.size}", tabindex=scrolls, data_chart=block.live)


def _image(block: types.Image) -> str:
    cls = block.role and f' class="bk-{block.role}"'
    lowered = f' style="vertical-align:{-block.depth:g}px"' if block.depth else ""
    return f'<img{cls} alt="{escape(block.description)}" src="{escape(block.address)}"{lowered}>'


def _facts(block: types.Facts) -> str:
    facts = (element("b", _html(value)) + element("span", _html(label)) for value, label in block.pairs)
    return element("div", "".join(element("div", fact) for fact in facts), "bk-facts")


def _group(block: types.Group) -> str:
    if block.role == "paper":  # a printed web page opens its folds instead
        return ""
    if block.role in types.FOR_SLIDES:
        return _all(block.parts)
    name, cls = "section" if block.role.startswith("indicator") else "div", _GROUPS.get(block.role, f"bk-{block.role}")
    return element(name, _all(block.parts), cls, lang="en" if block.role == "english" else "")


def _fold(block: types.Fold) -> str:
    return element("details", element("summary", _html(block.summary)) + _html(block.content), _FOLDS[block.role])


_RENDERERS: dict[type, Callable[[Any], str]] = {
    types.Series: lambda block: _all(block.parts),
    types.Styled: lambda block: element(_STYLES[block.style], _html(block.content)),
    types.Abridged: lambda block: _html(block.content),
    types.LineBreak: lambda _block: "<br>",
    types.Link: lambda block: element("a", _html(block.content), href=block.address, download=block.download),
    types.UnitName: _unit_name,
    types.Badge: lambda block: element("span", _html(block.text), f"bk-badge bk-{block.kind}"),
    types.Paragraph: _paragraph,
    types.Heading: lambda block: element(f"h{block.level}", _html(block.content), id=block.anchor),
    types.Items: _items,
    types.Cell: _cell,
    types.Row: _row,
    types.Table: _table,
    types.Filters: _filters,
    types.Drawing: lambda block: block.svg,
    types.Chart: _chart,
    types.Image: _image,
    types.Facts: _facts,
    types.Group: _group,
    types.Fold: _fold,
    types.Page: lambda block: _html(block.content),
    types.Verbatim: lambda block: element("pre", _html(block.text)),
    types.Html: lambda block: block.source,
}
