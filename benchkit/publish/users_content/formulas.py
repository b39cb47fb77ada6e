"""A formula in TeX as a picture, by matplotlib's mathtext. It needs no script, font or network where it is read."""

import base64
import re
import warnings
from functools import cache

from benchkit.charts import theme
from benchkit.pages.blocks.types import Content, Image, Styled

_SIZE = 15  # pixels, as the text around it
_SPELLINGS = {r"\le": r"\leq", r"\ge": r"\geq", r"\displaystyle": "", r"\tfrac": r"\frac", r"\textrm": r"\mathrm"}
_COMMANDS = {1: "M", 2: "L", 3: "Q", 4: "C"}  # by matplotlib's codes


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
