"""The map."""

from typing import Any

from traitlets import Unicode, observe, validate

from benchkit.errors import listing
from benchkit.locales.language import _
from benchkit.pages import maps
from benchkit.pages.blocks.types import Content
from benchkit.widgets.base import Source
from benchkit.widgets.choosing import OfIndicator
from benchkit.widgets.panel import Choice, ChoiceError


class Map(OfIndicator):
    """The shapes of [report] map, coloured by verdict or by a figure. In a unit's view, the others stay blank."""

    measure = Unicode(None, allow_none=True, help="'verdict', 'result', 'direct', or an index such as 'SWI'.")

    _is_for_the_public = True

    def __init__(
        self,
        source: Source,
        indicator: str | None = None,
        *,
        unit: str | int | None = None,
        level: str = "center",
        measure: str | None = None,
        **study: Any,
    ) -> None:
        self._asked_for = measure
        super().__init__(source, indicator, unit=unit, level=level, **study)

    def _begin_with(self, indicator: str | None) -> None:
        super()._begin_with(indicator)
        if indicator is None and self._asked_for:
            having = (one.id for one in self.view.main_indicators if self._asked_for in maps.measures(self.view, one))
            self.indicator = next(having, self.indicator)
        self.measure = self._asked_for

    @property
    def _measures(self) -> dict[str, str]:
        return maps.measures(self.view, self._indicator)

    @validate("measure")
    def _is_available(self, proposal: dict[str, Any]) -> str | None:
        measure: str | None = proposal["value"]
        if measure and self._measures and measure not in self._measures:
            raise ChoiceError(f"The map of '{self.indicator}' shows {listing(self._measures, 20)}, not '{measure}'.")
        return measure

    @observe("measure")
    def _show_measure(self, _change: object) -> None:
        self._refresh()

    def _drop_what_it_lacks(self) -> None:
        self.measure = self.measure if self.measure in self._measures else None

    def _choices(self) -> dict[str, Choice]:
        if not self._measures:
            return {}
        return super()._choices() | {"measure": Choice(_("Measure"), self._measures, self.measure or maps.VERDICT)}

    def _whole(self) -> Content:
        return maps.in_a_report(self.view) if self._offers_indicators and not self.measure else self._current()

    def _current(self) -> Content:
        return maps.one_map(self.view, self._indicator, self.measure or maps.VERDICT)
