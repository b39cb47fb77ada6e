"""What all components over results share: where their figures come from, and whose view they show."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from traitlets import TraitType, observe, validate

from benchkit.api.results import Results, load_results, open_view
from benchkit.conventions.names import POOLED
from benchkit.errors import InputError, suggestion
from benchkit.pages import selected
from benchkit.pages.blocks.making import heading, join
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.pages.words import wording
from benchkit.results.view import Indicator, View
from benchkit.widgets.panel import ChoiceError, NameOrNone, Panel

Source: TypeAlias = View | Results | str | Path | pd.DataFrame
_PARAMETERS = {
    "source": "Results, their folder, one reader's View, or a DataFrame of patients, which is analysed on the spot.",
    "indicator": "The id of the one to show, for a component about one. Without it, the reader chooses.",
    "unit": "The unit of that level whose view is shown. Without it, everyone is named.",
    "level": "'center', 'region', or a key of [data.levels].",
    "measure": "Such as 'excess', 'ratio' or 'effect'.",
    "method": "Such as 'fixed', 'random' or 'doubly_robust'.",
    "period": "One period to show. With a DataFrame, the column of periods.",
    "against": "'fixed', 'concurrent' or 'own'.",
    "**study": "With a DataFrame, the keys of a study file: center, outcome, adjust, better, time, event and so on.",
}


class Component(Panel):
    """A panel over results."""

    unit = NameOrNone(None, help="The centre or region whose view is shown. None names everyone.")

    _reader: str | None = None  # 'unit', 'analyst' or 'public', where only one of them makes sense
    _is_for_the_public = False  # whether the public's view has all that it shows
    _names_its_unit = False  # whether its page says whom it is about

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
            from benchkit.api.profiling import profile

            source = profile(source, **study)
        elif study:
            raise InputError(f"{', '.join(study)} can only be given with a DataFrame.")
        self._results: Results | None = None  # without which no other view is within reach
        if isinstance(source, Results) or (not isinstance(source, View) and not Path(source).is_file()):
            self._results = load_results(source)
        if self._reader == "public" and self._results and unit is None:
            source, self._results = self._results.public_view(), None
        is_pooled = self._results is not None and unit == POOLED
        self.view: View = open_view(self._results or source, None if is_pooled else unit, level)
        self._require_reader(POOLED if is_pooled else self.view.unit)
        self.unit = POOLED if is_pooled else self.view.unit
        self._begin_with(indicator)
        super().__init__()

    def __init_subclass__(cls) -> None:
        ours = (base for base in reversed(cls.__mro__) if issubclass(base, Panel))
        traits = {name: one.help for base in ours for name, one in vars(base).items() if isinstance(one, TraitType)}
        cls.__doc__ = full_docstring(cls, traits, for_a_unit=cls._reader not in ("analyst", "public"))

    def _begin_with(self, indicator: str | None) -> None:
        """Set the traits that depend on the view."""

    def _names_for(self, trait: str) -> list[str]:
        if trait == "period":
            return list(self.view.about["periods"])
        if self._results:
            return self._results.unit_names(self.view.level)
        return [row.unit for row in self.view.rows("units", level=self.view.level)]

    def _require_reader(self, unit: str | None) -> None:
        if self.view.is_public and not self._is_for_the_public:
            raise ChoiceError(f"{type(self).__name__} shows more than is public, so it cannot be part of the site.")
        if self._reader == "public" and not self.view.is_public:
            raise ChoiceError(f"{type(self).__name__} is part of the public site. Give it `results.public_view()`.")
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
        if unit == self.view.unit and self.unit != POOLED:
            return unit
        if self._results is None:
            raise ChoiceError("This component was made from one view, and cannot show another. Give it the results.")
        self._require_reader(unit)
        if unit not in (None, POOLED) and unit not in self._results.unit_names(self.view.level):
            raise ChoiceError(
                f"These results have no '{unit}'.{suggestion(unit, self._results.unit_names(self.view.level))}"
            )
        return unit

    @observe("unit")
    def _switch_view(self, _change: object) -> None:
        unit = None if self.unit == POOLED else self.unit  # the pool is nobody's, and only the analyst sees it
        if self._results is not None and unit != self.view.unit:
            self.view = self._results.view(unit, self.view.level)
        self._refresh()

    @property
    def _about(self) -> Indicator | None:
        """Its indicator, if it shows one."""
        return None

    @property
    def _subject(self) -> str:
        return self._about.label if self._about else ""

    @property
    def _whose(self) -> str:
        return wording.reader(self.view) if self.view.unit else ""

    @property
    def _marked(self) -> str | None:
        if self.view.unit is None or self.selected is None:
            return self.selected
        return self.selected if self.selected in self.view.select("funnel")["name"] else None

    def _captioned(self, draw: Callable[[], Content]) -> Content:
        """A component that can be switched from one unit to another says which it shows."""
        if self.unit == POOLED:
            return join(selected.name_line(POOLED), heading(4, self._subject), selected.pooled(self.view, self._about))
        page = draw()
        if self.view.unit is None:
            return join(page, page and self.selected == POOLED and selected.pooled(self.view, self._about))
        if self._results is None or self._names_its_unit or not page:
            return page
        return join(selected.name_line(self._whose), page)


def full_docstring(component: type, traits: dict[str, str], *, for_a_unit: bool) -> str:
    taken = inspect.signature(component.__init__).parameters  # type: ignore[misc]
    parameters = {name: text for name, text in _PARAMETERS.items() if name.lstrip("*") in taken}
    unit = ', unit="Elm Hospital"' if for_a_unit else ""
    example = f"component = widgets.{component.__name__}(benchkit.example_results(){unit})"
    sections = {
        "Parameters": [f"{name}\n    {text}" for name, text in parameters.items()],
        "Traits": [f"{name}\n    {text}" for name, text in traits.items()],
        "Examples": [">>> import benchkit", ">>> from benchkit import widgets", f">>> {example}"],
    }
    written = ("\n".join([title, "-" * len(title), *lines]) for title, lines in sections.items())
    return "\n\n".join([inspect.cleandoc(component.__doc__ or ""), *written])
