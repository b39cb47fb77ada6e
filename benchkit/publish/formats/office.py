"""What Word and PowerPoint files share: text as styled runs, and pictures as PNG."""

import base64
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import vl_convert
from font_source_sans_pro import font_directory
from PIL import Image as Bitmap

from benchkit.errors import listing
from benchkit.pages.blocks import types
from benchkit.pages.blocks.reading import children
from benchkit.pages.blocks.types import Content
from benchkit.publish.users_content.html import flattened

BADGE_COLOURS = {  # the ground and the text, as on the web page
    **dict.fromkeys(("alarm", "signal_worse"), ("B34400", "FFFFFF")),
    **dict.fromkeys(("excellent", "signal_better"), ("0068A3", "FFFFFF")),
    **dict.fromkeys(("alert", "target_missed"), ("FDE9DC", "963900")),
    **dict.fromkeys(("good", "target_met"), ("DFEFF8", "005787")),
    "unusual": ("F4E4EF", "7D3A6B"),
    "data": ("FFF3C4", "5F4800"),
    "in_range": ("F0F2F4", "1C2733"),
}
_INLINE = (str, types.Styled, types.LineBreak, types.Link, types.UnitName, types.Badge)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_DATA = re.compile(r"data:image/([\w+]+)[^,]*;base64,(.*)", re.S)
_WHITE_GROUND = '<rect width="100%" height="100%" fill="#fff"/>'  # for a chart's dark ink, whatever the theme
_SHARPNESS = 2.5  # dots for each pixel of a drawing


@dataclass(frozen=True)
class Run:
    """Text in one style, in which a newline is a line break; or else a picture."""

    text: str = ""
    styles: frozenset[str] = frozenset()
    badge: str = ""
    colour: str = ""
    address: str = ""  # outside the file
    picture: types.Drawing | types.Image | None = None


@dataclass(frozen=True)
class Picture:
    png: bytes
    width: float  # in pixels of a screen
    height: float
    description: str


def clean(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def is_inline(part: Content) -> bool:
    return isinstance(part, _INLINE) or (isinstance(part, types.Image) and part.role == "formula")


def runs(content: Content) -> list[Run]:
    """Without spaces at the ends. Blocks inside it, such as a list in a table's cell, become lines."""
    found = list(_runs(content, Run()))
    while found and not (found[0].picture or found[0].text.strip(" \n")):
        found.pop(0)
    while found and not (found[-1].picture or found[-1].text.strip(" \n")):
        found.pop()
    return found


def _runs(content: Content, style: Run) -> Iterator[Run]:
    for part in flattened([content]):
        match part:
            case str():
                yield replace(style, text=clean(re.sub(r"[ \t\r\n]+", " ", part)))
            case types.Styled(name, inner):
                yield from _runs(inner, replace(style, styles=style.styles | {name}))
            case types.LineBreak():
                yield replace(style, text="\n")
            case types.Link(inner, address, download):
                outside = address if re.match(r"(https?|mailto):", address, re.I) else ""
                yield from () if download else _runs(inner, replace(style, address=outside))
            case types.UnitName(name):
                yield from _runs(name, style)
            case types.Badge(kind, text):
                shaded = kind in BADGE_COLOURS
                yield (
                    Run(f"\u00a0{text}\u00a0".replace(" ", "\u00a0"), badge=kind)
                    if shaded
                    else replace(style, text=text)
                )
            case types.Verbatim(text):
                yield replace(style, text=clean(text), styles=style.styles | {"code"})
            case types.Drawing() | types.Image():
                yield Run(picture=part)
            case types.Items(items):
                for item in items:
                    yield replace(style, text="\n–\u00a0")
                    yield from (replace(style, text=run.text, styles=run.styles) for run in runs(item))
            case _:
                for child in children(part):
                    yield from _runs(child, style)
                    yield replace(style, text="\n")


def key_runs(chart: types.Chart) -> list[Run]:
    found = []
    for glyph, colour, text in (entry for entry in chart.key if entry[0] or entry[2]):
        found += (
            [
                Run(
                    f"{glyph} ".replace(" ", "\u00a0").replace("-", "\u2011"),
                    frozenset({"strong"}),
                    colour=colour.removeprefix("#"),
                )
            ]
            if glyph
            else []
        )
        found.append(Run((clean(text).replace(" ", "\u00a0") if glyph else clean(text)) + "    "))
    return found


def picture_of(block: types.Drawing | types.Image) -> Picture | None:
    """None if it lies at an address, or cannot be read. Its description then stands in for it."""
    try:
        if isinstance(block, types.Drawing):
            return _of_svg(block.svg.replace(">", f">{_WHITE_GROUND}", 1), block.description)
        if not (data := _DATA.fullmatch(block.address)):
            return None
        content = base64.b64decode(data[2])
        if data[1].startswith("svg"):
            return _of_svg(content.decode(), block.description)
        with Bitmap.open(io.BytesIO(content)) as bitmap:
            bitmap.convert("RGBA").save(buffer := io.BytesIO(), "PNG")
            return Picture(buffer.getvalue(), bitmap.width, bitmap.height, clean(block.description))
    except (ValueError, OSError):
        return None


def _of_svg(svg: str, description: str) -> Picture:
    _register_our_font()
    start = svg.index("<svg")
    if "xmlns=" not in svg[start : svg.index(">", start)]:
        svg = svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
    png = vl_convert.svg_to_png(clean(svg), scale=_SHARPNESS)
    with Bitmap.open(io.BytesIO(png)) as bitmap:
        return Picture(png, bitmap.width / _SHARPNESS, bitmap.height / _SHARPNESS, clean(description))


@cache
def _register_our_font() -> None:
    vl_convert.register_font_directory(str(font_directory))


class MissingPictures(list[str]):
    """The descriptions of those that a file had to do without."""

    def caveat(self) -> str:
        if not self:
            return ""
        return f"A picture could not be read, so its description stands in its place: {listing(self, 3)}."
