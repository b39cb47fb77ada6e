"""The traits by which a component's indicator, method and measure are chosen."""

from typing import Any

from traitlets import Unicode, observe, validate

from benchkit.charts.comparison import METHODS
from benchkit.errors import listing, suggestion
from benchkit.locales.language import _
from benchkit.pages import figures
from benchkit.results.view import Indicator
from benchkit.widgets.base import Component, Source
from benchkit.widgets.panel import Choice, ChoiceError


class OfIndicator(Component):
    """With no indicator given, the reader chooses among those that suit."""

    indicator = Unicode(None, allow_none=True, help="The id of the indicator that is shown.")

    def _suits(self, indicator: Indicator) -> bool:
        return True

    def _begin_with(self, indicator: str | None) -> None:
        self._offers_indicators = indicator is None
        self.indicator = self.view.indicator(indicator or self._first_indicator()).id

    def _first_indicator(self) -> str | None:
        return next((one.id for one in self.view.main_indicators if self._suits(one)), None)

    @property
    def _indicator(self) -> Indicator:
        return self.view.indicator(self.indicator)

    @property
    def _about(self) -> Indicator:
        return self._indicator

    @validate("indicator")
    def _is_an_indicator(self, proposal: dict[str, Any]) -> str:
        name = proposal["value"] or self._first_indicator()
        if name and name not in self.view.indicators:
            raise ChoiceError(f"There is no indicator '{name}'.{suggestion(name, self.view.indicators)}")
        return self.view.indicator(name).id

    @observe("indicator")
    def _show_indicator(self, _change: object) -> None:
        with self._unsettled():
            self._drop_what_it_lacks()
        self._refresh()

    def _drop_what_it_lacks(self) -> None:
        """Of the other traits, once the indicator has changed."""

    def _choices(self) -> dict[str, Choice]:
        if not self._offers_indicators:
            return {}
        shown = self._listed_as()
        labels = {one.id: one.label for one in self.view.main_indicators if self._suits(one)}
        return {"indicator": Choice(_("Indicator"), labels | {shown.id: shown.label}, shown.id)}

    def _listed_as(self) -> Indicator:
        return self._indicator


class WithEstimates(OfIndicator):
    measure = Unicode(None, allow_none=True, help="Such as 'excess' or 'ratio'. None is the indicator's usual one.")
    method = Unicode(None, allow_none=True, help="Such as 'fixed' or 'random'. None shows them side by side.")

    def __init__(
        self,
        source: Source,
        indicator: str | None = None,
        *,
        unit: str | int | None = None,
        level: str = "center",
        measure: str | None = None,
        method: str | None = None,
        **study: Any,
    ) -> None:
        self._asked_for = measure, method
        super().__init__(source, indicator, unit=unit, level=level, **study)

    def _begin_with(self, indicator: str | None) -> None:
        super()._begin_with(indicator)
        self._require_estimated(*self._asked_for)
        self.measure, self.method = self._asked_for

    def _is_estimated(self, measure: str | None, method: str | None) -> bool:
        available = figures.choices(self.view, self._indicator).items()
        return not (measure or method) or any(
            measure in (None, name) and method in (None, *by) for name, by in available
        )

    def _require_estimated(self, measure: str | None, method: str | None) -> None:
        if not self._is_estimated(measure, method):
            offered = (f"{name} ({', '.join(by)})" for name, by in figures.choices(self.view, self._indicator).items())
            raise ChoiceError(f"'{self.indicator}' has no such measure and method. It has {listing(offered, 20)}.")

    @validate("measure", "method")
    def _is_available(self, proposal: dict[str, Any]) -> str | None:
        value: str | None = proposal["value"]
        self._require_estimated(*((value, None) if proposal["trait"].name == "measure" else (None, value)))
        return value

    @observe("measure", "method")
    def _show_estimates(self, change: dict[str, Any]) -> None:
        """The trait that was not set gives way."""
        if not self._is_estimated(self.measure, self.method):
            with self._unsettled():
                self.set_trait("method" if change["name"] == "measure" else "measure", None)
        self._refresh()

    def _drop_what_it_lacks(self) -> None:
        if not self._is_estimated(None, self.method):
            self.method = None
        if not self._is_estimated(self.measure, self.method):
            self.measure = None

    def _choices(self) -> dict[str, Choice]:
        available = figures.choices(self.view, self._indicator)
        methods = {"": _("side by side")} | {name: _(METHODS[name]) for by in available.values() for name in by}
        measures = {
            name: figures.measure_name(self._indicator, name)
            for name, by in available.items()
            if self.method in (None, *by)
        }
        return super()._choices() | {
            "method": Choice(_("Method"), methods, self.method if self.method in methods else ""),
            "measure": Choice(
                _("Measure"), measures, self.measure if self.measure in measures else next(iter(measures), None)
            ),
        }
