"""The styles of a Word report. One that the registry's reference document has is left as it is there."""

from typing import Any, NamedTuple

from benchkit.compat import word_xml
from benchkit.pages.html.look import Look
from benchkit.publish.formats.office import BADGE_COLOURS

_MUTED = "5B6875"


class _Style(NamedTuple):
    kind: str
    properties: str
    is_custom: bool = False


def _text(points: float = 0, colour: str = "", *, bold: bool = False, more: str = "") -> str:
    parts = [bold and "<w:b/>", colour and f'<w:color w:val="{colour}"/>', points and f'<w:sz w:val="{2 * points:g}"/>']
    return f"<w:rPr>{''.join(part for part in parts if part)}{more}</w:rPr>"


def _paragraph(before: int, after: int, text: str = "", *, first: str = "", last: str = "") -> str:
    """The space is in points. The schema wants `first` before it, and `last` after."""
    spacing = f'<w:spacing w:before="{20 * before}" w:after="{20 * after}" w:line="240" w:lineRule="auto"/>'
    return f"<w:qFormat/><w:pPr>{first}{spacing}{last}</w:pPr>{text}"


def _line(side: str, colour: str, eighths: int, space: int = 0) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="{space}" w:color="{colour}"/>'


def _shade(colour: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{colour}"/>'


def _table() -> str:
    margins = "".join(f'<w:{side} w:w="{size}" w:type="dxa"/>' for side, size in (("left", 0), ("right", 110)))
    rules = _line("bottom", "D5DBE1", 4) + _line("insideH", "E3E7EB", 4)
    head = f"{_text(bold=True)}<w:tcPr><w:tcBorders>{_line('bottom', _MUTED, 6)}</w:tcBorders></w:tcPr>"
    return (
        f"<w:tblPr><w:tblBorders>{rules}</w:tblBorders><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>"
        f'<w:tblStylePr w:type="firstRow">{head}</w:tblStylePr>'
    )


def _ours(look: Look) -> dict[str, _Style]:
    accent, dark, stays = look.colour[1:], look.text_colour[1:], "<w:keepNext/>"
    ruled = f"{stays}<w:pBdr>{_line('bottom', accent, 8, 3)}</w:pBdr>"
    boxed = f"<w:keepLines/><w:pBdr>{_line('left', accent, 18, 6)}</w:pBdr>{_shade('F3F5F7')}"
    built_in = {
        "Normal": _paragraph(0, 5, _text(10, "1C2733")),
        "Title": _paragraph(0, 4, _text(24, dark, bold=True), first=stays),
        "Subtitle": _paragraph(0, 2, _text(13, _MUTED), first=stays),
        "caption": _paragraph(6, 2, _text(8.5, dark, bold=True), first=stays),
        "List Bullet": _paragraph(0, 3),
        "List Number": _paragraph(0, 3),
        "footer": _paragraph(0, 0, _text(8, _MUTED)),
    }
    for level, (before, points) in enumerate(((16, 15), (11, 12), (7, 10), (7, 10), (7, 10))):
        text, outline = _text(points, dark, bold=True), f'<w:outlineLvl w:val="{level}"/>'
        built_in[f"heading {level + 1}"] = _paragraph(before, 4, text, first=stays if level else ruled, last=outline)
    custom = {
        "Report Note": _paragraph(2, 4, _text(8.5, _MUTED)),
        "Report Action": _paragraph(8, 4, first=boxed, last='<w:ind w:left="150"/>'),
        "Report Figure": _paragraph(0, 0, first=stays),
        "Report Table Text": _paragraph(1, 1, _text(8.5)),
        "Report Fact": _paragraph(3, 3, _text(15)),
    }
    characters = {
        f"Report {kind}": _text(8.5, text, bold=kind != "in_range", more=_shade(ground))
        for kind, (ground, text) in BADGE_COLOURS.items()
    }
    characters["Report Small"] = _text(8, _MUTED)
    return (
        {name: _Style("paragraph", properties) for name, properties in built_in.items()}
        | {name: _Style("paragraph", properties, True) for name, properties in custom.items()}
        | {name: _Style("character", properties, True) for name, properties in characters.items()}
        | {"Report Table": _Style("table", _table(), True)}
    )


def styles_of(document: Any, look: Look, *, is_reference: bool) -> dict[str, str]:
    """Adds those that it lacks, and gives their ids by name. Word in another language has other ids for its own."""
    ours, ids = _ours(look), {}
    present = {style.name.casefold(): style for style in document.styles if style.name}
    taken = {style.style_id for style in document.styles}
    for name, style in ours.items():
        own = present.get(name.casefold())
        if own is not None and is_reference:
            ids[name] = own.style_id
            continue
        ids[name] = own.style_id if own is not None else _free_id(name, taken)
        if own is not None:
            own.delete()
        parent = f'<w:basedOn w:val="{ids["Normal"]}"/>' if style.kind == "paragraph" and name != "Normal" else ""
        word_xml.add_style(document, style.kind, ids[name], name, parent + style.properties, is_custom=style.is_custom)
    return ids


def _free_id(name: str, taken: set[str]) -> str:
    wanted = name.title().replace(" ", "").replace("_", "")
    return f"{wanted}Ours" if wanted in taken else wanted
