"""The components of the public site. They show the public's view, and no other."""

from collections.abc import Callable

from benchkit.pages.blocks.making import join
from benchkit.pages.blocks.types import Content, Page
from benchkit.pages.public import front, indicator, unit
from benchkit.results.view import View
from benchkit.widgets.base import Component


class _OfThePublic(Component):
    _page: Callable[[View], Content]
    _reader = "public"
    _is_for_the_public = True

    def _whole(self) -> Content:
        return self._page(self.view)


class Introduction(_OfThePublic):
    """The title, what is compared, and the dates."""

    _page = staticmethod(front.introduction)


class Search(_OfThePublic):
    """A list of the public units, to search."""

    _page = staticmethod(front.search)


class NationalResults(_OfThePublic):
    """What was measured, with the national result of each indicator."""

    _page = staticmethod(front.national_results)


class ReadingGuide(_OfThePublic):
    """What the verdicts mean, and why some figures are not shown."""

    _page = staticmethod(front.reading_guide)


class Downloads(_OfThePublic):
    """Links to the national report and the open data."""

    _page = staticmethod(front.downloads)


class _Pages(_OfThePublic):
    _pages: Callable[[View], list[Page]]

    def _whole(self) -> Content:
        return join(*self._pages(self.view))


class IndicatorPages(_Pages):
    """A page for each indicator. A notebook shows the first."""

    _pages = staticmethod(indicator.indicator_pages)

    def _current(self) -> Content:
        return indicator.indicator_page(self.view, self.view.main_indicators[0])


class UnitPages(_Pages):
    """A page for each public unit. A notebook shows the first."""

    _pages = staticmethod(unit.unit_pages)

    def _current(self) -> Content:
        return unit.unit_page(self.view, self.view.level, self.view.rows("units", level=self.view.level)[0].unit)
