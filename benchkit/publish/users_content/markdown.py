"""A user's Markdown as HTML that needs nothing else: its pictures are in it, and its formulas are drawn."""

import base64
import mimetypes
import re
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.common.normalize_url import validateLink
from mdit_py_plugins.dollarmath import dollarmath_plugin

from benchkit.charts import theme
from benchkit.pages.blocks.types import Content, Image, Styled
from benchkit.pages.html.renderer import to_html

_PICTURE = re.compile(r"""(?P<before>!\[[^\]]*\]\(\s*|<img\b[^>]*?\bsrc=["'])(?P<address><[^>]+>|[^)"'\s]+)""")
_MOST_BYTES = 20 * 2**20
_SIZE = 15  # pixels, as the text around it
_SPELLINGS = {r"\le": r"\leq", r"\ge": r"\geq", r"\displaystyle": "", r"\tfrac": r"\frac", r"\textrm": r"\mathrm"}
_COMMANDS = {1: "M", 2: "L", 3: "Q", 4: "C"}  # by matplotlib's codes


@cache
def _parser() -> MarkdownIt:
    def drawn(source: str, options: dict[str, Any]) -> str:
        return str(to_html(formula(source)))

    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    # As Pandoc has it, so that "$5 or $6" is no formula.
    parser.use(dollarmath_plugin, allow_space=False, allow_digits=False, double_inline=True, renderer=drawn)
    parser.validateLink = lambda url: url.startswith("data:image/") or validateLink(url)  # type: ignore[method-assign]
    return parser


def markdown_html(source: str, attachments: Mapping[str, Mapping[str, str]] | None = None) -> str:
    def attached(found: re.Match[str]) -> str:
        name = unquote(found["address"].strip("<>"))
        if not name.startswith("attachment:") or not (data := (attachments or {}).get(name.partition(":")[2])):
            return found[0]
        kind, content = next(iter(data.items()))
        return f"{found['before']}data:{kind};base64,{''.join(content.split())}"

    return str(_parser().render(_PICTURE.sub(attached, source)))


def with_pictures_inside(source: str, folder: Path) -> str:
    """The files that it shows are read from the template's folder, since a report is made elsewhere."""

    def embedded(found: re.Match[str]) -> str:
        address = unquote(found["address"].strip("<>"))
        if address.startswith(("data:", "attachment:")):
            return found[0]
        path, kind = folder / address, mimetypes.guess_type(address)[0] or ""
        if "://" in address or not kind.startswith("image/") or not path.is_file() or path.stat().st_size > _MOST_BYTES:
            message = f"The template's picture '{address}' is left out. It must be a file of at most 20 MB."
            warnings.warn(message, stacklevel=2)
            return found[0]
        return f"{found['before']}data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"

    return _PICTURE.sub(embedded, source)


@cache
def formula(source: str) -> Content:
    """One that mathtext does not know, such as a matrix, stays as it was typed."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextPath

    typed = " ".join(source.split())
    tex = re.sub(r"\\[a-z]+", lambda found: _SPELLINGS.get(found[0], found[0]), typed)
    try:
        outline = TextPath((0, 0), f"${tex}$", size=_SIZE, prop=FontProperties(math_fontfamily="stixsans"))
        (left, bottom), (right, top) = outline.get_extents().padded(1).get_points()
    except ValueError:
        warnings.warn(f"The formula '{typed}' cannot be drawn, and is shown as it was typed.", stacklevel=2)
        return Styled("code", typed)
    steps = (
        _COMMANDS[int(code)] + " ".join(f"{value:.2f}" for value in points) if code in _COMMANDS else "Z"
        for points, code in outline.iter_segments(simplify=False)
    )
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{right - left:.1f}" height="{top - bottom:.1f}" '
        f'viewBox="{left:.1f} {-top:.1f} {right - left:.1f} {top - bottom:.1f}">'
        f'<path transform="scale(1,-1)" fill="{theme.INK}" d="{"".join(steps)}"/></svg>'
    )
    address = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return Image(address, typed, "formula", depth=round(float(-bottom), 1))
