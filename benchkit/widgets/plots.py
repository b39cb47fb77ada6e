"""Components about one indicator, with controls for what they show."""

from typing import TYPE_CHECKING, Any

import ipywidgets
from markupsafe import Markup

from benchkit.charts.comparison import METHODS
from benchkit.charts.figure import Figure
from benchkit.errors import InputError, listing
from benchkit.pages import figures, survival
from benchkit.pages.indicator import every_indicator, indicator_page
from benchkit.pages.markup import grid, join, note, styled, tag
from benchkit.results.view import Indicator
from benchkit.widgets.base import Component, dropdown

if TYPE_CHECKING:
    import altair as alt


class _OfIndicator(Component):
    """With no indicator given, the reader chooses among those that suit."""

    def _suits(self, indicator: Indicator) -> bool:
        return True

    @property
    def _indicator(self) -> Indicator:
        suitable = next((one.id for one in self.view.main_indicators if self._suits(one)), None)
        return self.view.indicator(self._indicator_id or suitable)

    def _controls(self) -> list[ipywidgets.Widget]:
        labels = {one.id: one.label for one in self.view.main_indicators if self._suits(one)}
        return (
            [self._control("Indicator", labels, "_indicator_id")] if not self._indicator_id and len(labels) > 1 else []
        )

    def _control(self, description: str, labels: dict[Any, str], attribute: str) -> ipywidgets.Dropdown:
        control = dropdown(description, labels, getattr(self, attribute))
        control.observe(lambda change: setattr(self, attribute, change["new"]), "value")
        return control


class _Plot(_OfIndicator):
    def _figures(self) -> list[Figure | None]:
        raise NotImplementedError

    @property
    def chart(self) -> "alt.LayerChart":
        """The Altair chart, to change or save."""
        if (figure := self._figures()[0]) is None:
            raise InputError(f"There is nothing to draw for '{self._indicator.id}'.")
        return figure.chart

    def html(self) -> Markup:
        reasons = [row.message for row in self.view.rows("notes", indicator=self._indicator.id)]
        return join(
            tag("h4", self._indicator.label), grid(*self._figures()) or note("There is nothing to draw.", *reasons)
        )


class _WithEstimates(_OfIndicator):
    def __init__(self, *arguments: Any, measure: str | None = None, method: str | None = None, **keywords: Any) -> None:
        self._measure, self._method, self._busy = measure, method, False
        super().__init__(*arguments, **keywords)
        if measure or method:
            available = figures.choices(self.view, self._indicator)
            if not any(measure in (None, name) and method in (None, *names) for name, names in available.items()):
                offered = (f"{name} ({', '.join(names)})" for name, names in available.items())
                raise InputError(
                    f"'{self._indicator.id}' has no such measure and method. It has {listing(offered, 20)}."
                )

    def _controls(self) -> list[ipywidgets.Widget]:
        self._estimates = [self._control(name.capitalize(), {}, f"_{name}") for name in ("method", "measure")]
        self._offer()
        return [*super()._controls(), *self._estimates]

    def _offer(self) -> None:
        """Keep the choices to those that this indicator has."""
        available = figures.choices(self.view, self._indicator)
        methods = list(dict.fromkeys(name for names in available.values() for name in names))
        method = self._method if self._method in methods else ""
        measures = [name for name, names in available.items() if not method or method in names]
        measure = self._measure if self._measure in measures else next(iter(measures), None)
        options = (
            [("side by side", ""), *((METHODS[name], name) for name in methods)],
            [(figures.measure_name(self._indicator, name), name) for name in measures],
        )
        for control, pairs, value in zip(self._estimates, options, (method, measure), strict=True):
            if list(control.options) != pairs:
                control.options = pairs
            control.value = value
        self._method, self._measure = method, measure

    def _refresh(self, _change: object = None) -> None:
        if not self._busy:
            self._busy = True
            try:
                self._offer()
            finally:
                self._busy = False
            super()._refresh()


class Funnel(_Plot):
    """Every unit against the limits of chance. A point is outside them exactly when it is flagged."""

    def _figures(self) -> list[Figure | None]:
        return [figures.funnel(self.view, self._indicator)]


class Caterpillar(_WithEstimates, _Plot):
    """Every unit's estimate and interval: by default the excess, with fixed and random effects together."""

    def _figures(self) -> list[Figure | None]:
        return [figures.caterpillar(self.view, self._indicator, self._measure, self._method)]


class Trend(_Plot):
    """The result by period. A period with no cases is a gap."""

    def _figures(self) -> list[Figure | None]:
        return [figures.trend(self.view, self._indicator)]


class Overlap(_Plot):
    """Whether a unit's patients have counterparts elsewhere. It needs the method doubly_robust."""

    def _suits(self, indicator: Indicator) -> bool:
        return "doubly_robust" in indicator.methods

    def _figures(self) -> list[Figure | None]:
        return [figures.overlap(self.view, self._indicator)]


class SurvivalCurves(_Plot):
    """Kaplan-Meier or relative survival: the unit against everyone, and everyone by stratum or stage."""

    def _suits(self, indicator: Indicator) -> bool:
        return indicator.scale.followed

    def _figures(self) -> list[Figure | None]:
        methods = figures.curve_methods(self._indicator)
        return [
            figures.curves(self.view, self._indicator, method, by_stratum=split)
            for split in (False, True)
            for method in methods
        ]


class PeriodSurvival(_OfIndicator):
    """Three period estimates beside the cohort estimate, by stage."""

    _years: int | None = None

    def _suits(self, indicator: Indicator) -> bool:
        return indicator.scale.relative

    def _controls(self) -> list[ipywidgets.Widget]:
        years = sorted(
            {row.years for row in self.view.own("period_survival", indicator=self._indicator.id)}, reverse=True
        )
        return super()._controls() + (
            [self._control("Years", {year: str(year) for year in years}, "_years")] if years else []
        )

    def html(self) -> Markup:
        otherwise = note(
            "Period survival is given for regions and for all patients, with a relative_survival indicator."
        )
        return survival.period_table(self.view, self._indicator, self._years) or otherwise


class IndexTrend(_OfIndicator):
    """The six indices by period. `against` is 'fixed', 'concurrent' or 'own'."""

    def __init__(self, *arguments: Any, against: str = "fixed", **keywords: Any) -> None:
        if against not in figures.REFERENCES:
            raise InputError(f"against must be one of {listing(figures.REFERENCES)}.")
        self._against, self._shown_unit = against, None
        super().__init__(*arguments, **keywords)

    def _controls(self) -> list[ipywidgets.Widget]:
        if not self.html():
            return []
        units = {"": "All patients"} | {unit: unit for unit in survival.units_with_indices(self.view)}
        choice = [] if self.view.unit else [self._control("Indices of", units, "_shown_unit")]
        return [*choice, self._control("Against", figures.REFERENCES, "_against")]

    def html(self) -> Markup:
        return survival.index_trend(self.view, self._against, self._shown_unit)


class Explorer(_WithEstimates):
    """An indicator in full. Live it has controls for indicator, method and measure; an export has every indicator."""

    def _before(self) -> list[ipywidgets.Widget]:
        return [ipywidgets.HTML(styled(tag("h2", "Each indicator")))]

    def _current(self) -> Markup:
        return indicator_page(self.view, self._indicator, self._measure, self._method)

    def html(self) -> Markup:
        return self._current() if self._indicator_id and not self._live else every_indicator(self.view)
