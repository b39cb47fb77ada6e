"""What all components over results share: where their figures come from, and whose view they show."""

from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from traitlets import TraitType, observe, validate

from benchkit.api.results import Results, load_results, open_view
from benchkit.errors import InputError, suggestion
from benchkit.pages.html.look import Look
from benchkit.results.view import View
from benchkit.widgets.documentation import full_docstring
from benchkit.widgets.panel import ChoiceError, NameOrNone, Panel

Source: TypeAlias = View | Results | str | Path | pd.DataFrame


class Component(Panel):
    """A panel over results."""

    unit = NameOrNone(None, help="The centre or region whose view is shown. None names everyone.")

    _reader: str | None = None  # 'unit' or 'analyst', where only one of them makes sense

    def __init__(
        self,
        source: Source,
        indicator: str | None = None,
        *,
        unit: str | int | None = None,
        level: str = "center",
        **study: Any,
    ) -> None:
        if isinstance(source, pd.DataFrame):
            from benchkit.api.quick import quick_results

            source = quick_results(source, study)
        elif study:
            raise InputError(f"{', '.join(study)} can only be given with a DataFrame.")
        self._results: Results | None = None  # without which no other view is within reach
        if isinstance(source, Results) or (not isinstance(source, View) and not Path(source).is_file()):
            self._results = load_results(source)
        self.view: View = open_view(self._results or source, unit, level)
        self._require_reader(self.view.unit)
        self.unit = self.view.unit
        self._begin_with(indicator)
        super().__init__()

    def __init_subclass__(cls) -> None:
        ours = (base for base in reversed(cls.__mro__) if issubclass(base, Panel))
        traits = {name: one.help for base in ours for name, one in vars(base).items() if isinstance(one, TraitType)}
        cls.__doc__ = full_docstring(cls, traits, for_a_unit=cls._reader != "analyst")

    def _begin_with(self, indicator: str | None) -> None:
        """Set the traits that depend on the view."""

    def _names_for(self, trait: str) -> list[str]:
        if trait == "period":
            return list(self.view.about["periods"])
        if self._results:
            return self._results.unit_names(self.view.level)
        return [row.unit for row in self.view.rows("units", level=self.view.level)]

    def _require_reader(self, unit: str | None) -> None:
        if self._reader == "unit" and unit is None:
            raise ChoiceError(f"{type(self).__name__} is about one centre or region. Say which, with unit=...")
        if self._reader == "analyst" and unit is not None:
            raise ChoiceError(f"{type(self).__name__} names every centre, so it cannot be part of one centre's report.")

    @property
    def _look(self) -> Look:
        return Look.of(self.view)

    @validate("unit")
    def _may_show(self, proposal: dict[str, Any]) -> str | None:
        unit: str | None = proposal["value"]
        if unit == self.view.unit:
            return unit
        if self._results is None:
            raise ChoiceError("This component was made from one view, and cannot show another. Give it the results.")
        self._require_reader(unit)
        if unit is not None and unit not in self._results.unit_names(self.view.level):
            raise ChoiceError(
                f"These results have no '{unit}'.{suggestion(unit, self._results.unit_names(self.view.level))}"
            )
        return unit

    @observe("unit")
    def _switch_view(self, _change: object) -> None:
        if self._results is not None and self.unit != self.view.unit:
            self.view = self._results.view(self.unit, self.view.level)
            self._refresh()
