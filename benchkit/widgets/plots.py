"""Components about one indicator, with controls for what they show."""

from typing import Any

from traitlets import Enum, Int, observe

from benchkit.charts.figure import Figure
from benchkit.errors import InputError, listing
from benchkit.locales.language import _
from benchkit.pages import control_charts, figures, survival
from benchkit.pages.blocks.making import grid, heading, join, note
from benchkit.pages.blocks.types import Content
from benchkit.results.view import Indicator
from benchkit.widgets.base import Component, Source
from benchkit.widgets.choosing import OfIndicator, WithEstimates
from benchkit.widgets.panel import Choice, NameOrNone


class _Plot(OfIndicator):
    def _figures(self) -> list[Figure | None]:
        raise NotImplementedError

    def _whole(self) -> Content:
        reasons = [row.message for row in self.view.rows("notes", indicator=self._indicator.id)]
        return join(
            heading(4, self._indicator.label), grid(*self._figures()) or note(_("There is nothing to draw."), *reasons)
        )


class Funnel(_Plot):
    """Every unit against the limits of chance. A point is outside them exactly when it is flagged."""

    _is_for_the_public = True

    def _figures(self) -> list[Figure | None]:
        return [figures.funnel(self.view, self._indicator)]


class Caterpillar(WithEstimates, _Plot):
    """Every unit's estimate and interval: by default the excess, with fixed and random effects together."""

    def _figures(self) -> list[Figure | None]:
        return [figures.caterpillar(self.view, self._indicator, self.measure, self.method)]


class Trend(_Plot):
    """The result by period. A period with no cases is a gap. With twelve periods it is a control chart."""

    _is_for_the_public = True

    def _figures(self) -> list[Figure | None]:
        return [figures.trend(self.view, self._indicator)]


class ControlChart(OfIndicator):
    """The result by period against its usual range, and whether it improves and meets its target."""

    _is_for_the_public = True

    def _whole(self) -> Content:
        return control_charts.with_its_chart(self.view, self._indicator)


class Categories(_Plot):
    """An ordered outcome's observed and expected shares, as stacked bars."""

    _is_for_the_public = True

    def _suits(self, indicator: Indicator) -> bool:
        return bool(indicator.scale.categories)

    def _figures(self) -> list[Figure | None]:
        return [figures.categories(self.view, self._indicator)]


class Distribution(_Plot):
    """How a measurement's values are spread: the unit's against everyone's."""

    def _suits(self, indicator: Indicator) -> bool:
        return indicator.scale.form == "measurement" and not indicator.scale.categories

    def _figures(self) -> list[Figure | None]:
        return [figures.distribution(self.view, self._indicator)]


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


class PeriodSurvival(OfIndicator):
    """Three period estimates beside the cohort estimate, by stage."""

    years = Int(None, allow_none=True, help="Since diagnosis. None is the horizon.")

    def _suits(self, indicator: Indicator) -> bool:
        return indicator.scale.relative

    @observe("years")
    def _show_years(self, _change: object) -> None:
        self._refresh()

    def _choices(self) -> dict[str, Choice]:
        found = sorted(
            {row.years for row in self.view.own("period_survival", indicator=self._indicator.id)}, reverse=True
        )
        shown = self.years if self.years in found else next(iter(found), None)
        return super()._choices() | {"years": Choice(_("Years"), {year: str(year) for year in found}, shown)}

    def _whole(self) -> Content:
        otherwise = note(
            _("Period survival is given for regions and for all patients, with a relative survival indicator.")
        )
        return survival.period_table(self.view, self._indicator, self._choices()["years"].value) or otherwise


class IndexTrend(Component):
    """The six indices by period."""

    against = Enum(list(figures.REFERENCES), "fixed", help="What each period is compared with.")
    indices_of = NameOrNone(None, help="For the analyst, the unit whose indices are shown.")

    def __init__(
        self,
        source: Source,
        indicator: str | None = None,
        *,
        unit: str | int | None = None,
        level: str = "center",
        against: str = "fixed",
        **study: Any,
    ) -> None:
        if against not in figures.REFERENCES:
            raise InputError(f"against must be one of {listing(figures.REFERENCES)}.")
        self.against = against
        super().__init__(source, indicator, unit=unit, level=level, **study)

    @observe("against", "indices_of")
    def _show_indices(self, _change: object) -> None:
        self._refresh()

    def _choices(self) -> dict[str, Choice]:
        has_trend = (
            figures.index_rows(self.view, self.view.unit, reference="fixed") and len(self.view.about["periods"]) > 1
        )
        references = {name: _(text) for name, text in figures.REFERENCES.items() if has_trend or name == self.against}
        units = {unit: unit for unit in survival.units_with_indices(self.view) if has_trend and not self.view.unit}
        return {
            "indices_of": Choice(
                _("Indices of"), {"": _("All patients")} | units, self.indices_of if self.indices_of in units else ""
            ),
            "against": Choice(_("Against"), references, self.against),
        }

    def _whole(self) -> Content:
        return survival.index_trend(self.view, self.against, None if self.view.unit else self.indices_of)
