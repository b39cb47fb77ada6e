"""Sharing the room on an indicator's printed page among its charts. Lengths are in points, unless they are pixels."""

from collections.abc import Sequence

from benchkit.charts.figure import Figure
from benchkit.pages.blocks.making import figure, group
from benchkit.pages.blocks.reading import height_on_paper
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, TEXT_HEIGHT, TEXT_WIDTH, Content

_CAPTION_AND_KEY = 42
_ROOM_FOR_TWO_ROWS = 330
_HALF_WIDTH, _LOWEST, _HIGHEST = 380, 110, 340  # pixels
_HALF_SCALE = 0.54  # points per pixel, for charts side by side


def across_the_page(drawn: Figure | None) -> Content:
    return figure(drawn, printed=drawn and drawn.resized(_full_width(drawn), drawn.height))


def filling_the_page(figures: Sequence[Figure | None], beside: Content) -> Content:
    """A grid of charts that, with the rest of the page, is about one page long. The first is the most important."""
    present = [one for one in figures if one]
    room = TEXT_HEIGHT - height_on_paper(beside)
    if len(present) < 2 or (len(present) == 2 and room < _ROOM_FOR_TWO_ROWS):
        return group("grid", *_row(present, room))
    return group("grid", *_row(present[:1], 0.57 * room), *_row(present[1:], 0.43 * room))


def _row(figures: Sequence[Figure], room: float) -> list[Content]:
    def printed(one: Figure) -> Figure:
        width, scale = (_full_width(one), POINTS_PER_PIXEL) if len(figures) == 1 else (_HALF_WIDTH, _HALF_SCALE)
        top, _right, bottom, _left = one.margins
        height = round((room - _CAPTION_AND_KEY) / scale) - top - bottom
        return one.resized(width, min(max(height, _LOWEST), _HIGHEST))

    return [figure(one, printed=printed(one)) for one in figures]


def _full_width(drawn: Figure) -> int:
    _top, right, _bottom, left = drawn.margins
    return round(TEXT_WIDTH / POINTS_PER_PIXEL) - left - right
