"""What all components share: where their figures come from, and being live or static."""

import os
from collections.abc import Callable
from typing import Any

import ipywidgets
import pandas as pd
from markupsafe import Markup

from benchkit.api.results import open_view
from benchkit.errors import BenchkitError, InputError
from benchkit.pages.markup import STATIC, error_box, styled
from benchkit.results.view import View


def in_words(draw: Callable[[], Markup]) -> Markup:
    """An exception in a callback would go to a log that nobody reads."""
    try:
        return draw()
    except (BenchkitError, OSError) as error:
        return error_box(str(error), role="alert")
    except Exception as error:
        return error_box(f"Something went wrong: {type(error).__name__}: {error}", role="alert")


class Panel(ipywidgets.VBox):
    """A widget over some HTML. Where widgets are not live, as in an export, that HTML is shown."""

    def __init__(self) -> None:
        self._live = not os.environ.get(STATIC)
        super().__init__()
        if self._live:
            self._body = ipywidgets.HTML()
            controls = self._controls()
            self.children = [*self._before(), *([row_of(*controls)] if controls else []), self._body]
            self._body.value = styled(self._current())
            for control in controls:
                control.observe(self._refresh, "value")

    def open(self) -> None:
        if self._live:
            super().open()

    def html(self) -> Markup:
        """All of it, as in an export."""
        raise NotImplementedError

    def _current(self) -> Markup:
        """What the controls now select."""
        return self.html()

    def _controls(self) -> list[ipywidgets.Widget]:
        return []

    def _before(self) -> list[ipywidgets.Widget]:
        return []

    def _refresh(self, _change: object = None) -> None:
        self._body.value = styled(in_words(self._current))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        if not self._live:
            return {"text/html": styled(self.html()), "text/plain": type(self).__name__}
        return {
            **super()._repr_mimebundle_(**options),
            "text/html": self._body.value,
            "text/plain": type(self).__name__,
        }


class Component(Panel):
    """A panel over results.

    `source` is a View, Results, a results folder, or a DataFrame of patients. A DataFrame is analysed on the spot,
    with the keys of a study file as keywords: center, outcome, adjust, better, time, event, horizon and so on.
    `unit` is the centre or region whose view is shown; without it everyone is named. `level` is 'center' or 'region'.
    """

    _reader: str | None = None  # 'unit' or 'analyst', where only one of them makes sense

    def __init__(
        self, source: Any, indicator: str | None = None, *, unit: str | None = None, level: str = "center", **study: Any
    ) -> None:
        self._live = False  # until there is something to show
        if isinstance(source, pd.DataFrame):
            from benchkit.api.quick import quick_results

            source = quick_results(source, study)
        elif study:
            raise InputError(f"{', '.join(study)} can only be given with a DataFrame.")
        self.view: View = open_view(source, unit, level)
        self._indicator_id = indicator
        if self._reader == "unit" and self.view.unit is None:
            raise InputError(f"{type(self).__name__} is about one centre or region. Say which, with unit=...")
        if self._reader == "analyst" and self.view.unit is not None:
            raise InputError(f"{type(self).__name__} names every centre, so it cannot be part of one centre's report.")
        super().__init__()


def row_of(*controls: ipywidgets.Widget) -> ipywidgets.HBox:
    return ipywidgets.HBox(controls, layout={"flex_flow": "row wrap", "grid_gap": "2px 16px", "align_items": "center"})


def dropdown(description: str, options: dict[Any, str], value: Any = None) -> ipywidgets.Dropdown:
    """`options` are labels by value."""
    chosen = {"value": value} if value in options else {}
    pairs = [(label, key) for key, label in options.items()]
    layout = {"width": "auto", "max_width": "95%"}
    return ipywidgets.Dropdown(
        description=description, options=pairs, style={"description_width": "initial"}, layout=layout, **chosen
    )
