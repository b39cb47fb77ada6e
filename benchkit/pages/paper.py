"""The room on printed pages, and how an indicator's charts share it. Lengths are in points, unless they are pixels."""

from collections.abc import Sequence

from benchkit.charts.figure import Figure
from benchkit.locales.language import _, ngettext
from benchkit.pages.blocks.making import details, figure, group, join, note, on_screen
from benchkit.pages.blocks.reading import height_on_paper
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, TEXT_HEIGHT, TEXT_WIDTH, Content
from benchkit.results.view import View

_CAPTION_AND_KEY = 24
_MOST_FOR_ALL_DETAIL = 6  # indicators
_ROOM_FOR_TWO_ROWS = 330
_HALF_WIDTH, _LOWEST, _HIGHEST = 380, 110, 400  # pixels
_HALF_SCALE = 0.54  # points per pixel, for charts side by side


def if_there_is_room(view: View, *parts: object) -> Content:
    """What grows with the indicators. A short report on many of them leaves it to the web page, and says so."""
    if view.prints_all or len(view.main_indicators) <= _MOST_FOR_ALL_DETAIL or not any(parts):
        return join(*parts)
    return join(on_screen(*parts), group("paper", note(_("This is in the web page of this report."))))


def the_others(view: View, content: Content, number: int) -> Content:
    """Folded on a screen, and in a short report on paper only counted."""
    folded = details(_("The others"), content)
    if view.prints_all or not folded:
        return folded
    more = ngettext(
        "There is {n} more, in the web page of this report.",
        "There are {n} more, in the web page of this report.",
        number,
    )
    return join(on_screen(folded), group("paper", note(more)))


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
