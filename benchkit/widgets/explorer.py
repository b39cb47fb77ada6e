"""An indicator in full, with an address that can be shared."""

from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode

import ipywidgets
import pandas as pd
from traitlets import Unicode, observe, validate

from benchkit.conventions.names import POOLED, IndicatorId
from benchkit.errors import listing
from benchkit.locales.language import _
from benchkit.pages import statistician
from benchkit.pages.blocks.making import NOTHING, details, heading, join, note
from benchkit.pages.blocks.types import Content, Fold
from benchkit.pages.finding.featured import featured
from benchkit.pages.finding.overall import Focus
from benchkit.pages.html.look import styled
from benchkit.pages.indicator import every_indicator, indicator_page
from benchkit.pages.words import wording
from benchkit.results.view import Indicator
from benchkit.widgets.base import Source
from benchkit.widgets.choosing import WithEstimates
from benchkit.widgets.panel import Choice, ChoiceError, NameOrNone, in_words


class Explorer(WithEstimates):
    """An indicator's page. Live, links to an indicator open here; an export has every indicator."""

    period = NameOrNone(None, help="One period, or None for all.")
    subgroup = Unicode(None, allow_none=True, help="The name of one of the indicator's subgroups, or None.")
    peer_group = Unicode(None, allow_none=True, help="The group within which to compare, or None for everyone.")

    _routed = True

    def __init__(
        self,
        source: Source,
        indicator: str | None = None,
        *,
        unit: str | int | None = None,
        level: str = "center",
        measure: str | None = None,
        method: str | None = None,
        period: str | int | None = None,
        **study: Any,
    ) -> None:
        if period is not None and isinstance(source, pd.DataFrame):
            study["period"], period = period, None
        super().__init__(source, indicator, unit=unit, level=level, measure=measure, method=method, **study)
        self.period = period
        self._opened_with = self._address()
        if self._live:
            self._bridge.observe(self._follow, "address")

    def _first_indicator(self) -> str | None:
        findings = featured(self.view) if self.view.unit else []
        return next((one.id for one in findings), super()._first_indicator())

    @property
    def _indicator(self) -> Indicator:
        return (
            self.view.indicators.get(str(IndicatorId(self.indicator or "", self.subgroup or ""))) or super()._indicator
        )

    def _listed_as(self) -> Indicator:
        return self.view.indicator(self.indicator)

    def _narrowings(self) -> dict[str, dict[str, str]]:
        """The labels of the values that each of those traits can take."""
        view, parts = self.view, wording.subgroups_in_order(self.view, self._listed_as())
        units = view.own("units") if view.unit else view.rows("units", level=view.level)
        groups = sorted({row.peer_group for row in units} - {""})
        return {
            "subgroup": {IndicatorId.of(part.id).subgroup: part.subgroup for part in parts},
            "period": {name: name for name in view.about["periods"]} if len(view.about["periods"]) > 1 else {},
            "peer_group": {name: name for name in groups},
        }

    @validate("period", "subgroup", "peer_group")
    def _is_offered(self, proposal: dict[str, Any]) -> str | None:
        name, value = proposal["trait"].name, proposal["value"]
        if value is not None and value not in (offered := self._narrowings()[name]):
            raise ChoiceError(
                f"There is no {name.replace('_', ' ')} '{value}'. There are: {listing(offered, 20) or 'none'}."
            )
        return value and str(value)

    @observe("period", "subgroup", "peer_group")
    def _narrow(self, _change: object) -> None:
        self._refresh()

    def _drop_what_it_lacks(self) -> None:
        if self.subgroup not in self._narrowings()["subgroup"]:
            self.subgroup = None
        super()._drop_what_it_lacks()

    def _choices(self) -> dict[str, Choice]:
        titles = {
            "subgroup": (_("Subgroup"), _("All patients")),
            "period": (
                _("Period"),
                wording.period(self.view)
                if self.view.about["current"] != self.view.about["periods"]
                else _("All periods"),
            ),
            "peer_group": (_("Compared with"), wording.capitalised(wording.everyone(self.view))),
        }
        narrowed, choices = self._narrowed(), super()._choices()
        for name, offered in self._narrowings().items():
            title, everything = titles[name]
            choices[name] = Choice(
                title, {"": everything} | offered, narrowed[name] if narrowed.get(name) in offered else ""
            )
        return choices

    def _narrowed(self) -> dict[str, str]:
        values = {"subgroup": self.subgroup, "period": self.period, "peer_group": self.peer_group}
        return {name: value for name, value in values.items() if value}

    def _lay_out(self) -> list[ipywidgets.Widget]:
        self._title, self._fold, self._more = ipywidgets.HTML(), ipywidgets.HTML(), ipywidgets.HTML()
        folded = ipywidgets.VBox([self._controls("method", "measure"), self._more]).add_class("bk-folded")
        return [
            self._title,
            self._controls("indicator", "subgroup", "period", "peer_group"),
            self._body,
            self._fold,
            folded,
        ]

    def _fill(self) -> None:
        super()._fill()
        hint = note(
            _("To zoom a chart, hold Ctrl or Shift and turn the wheel. Drag it to move, and double-click to go back.")
        )
        self._title.value = styled(heading(2, _("Each indicator")), self._look)
        self._fold.value = styled(join(hint, Fold(_("For your statistician"), "", "more")), self._look)
        self._more.value = styled(in_words(self._for_statistician), self._look)

    def _refresh(self) -> None:
        super()._refresh()
        if self._live and self._settled:
            self._bridge.address = self._address()

    def _address(self) -> str:
        return f"{quote(wording.anchor(self._listed_as().id))}?{urlencode(self._narrowed())}".rstrip("?")

    def _follow(self, change: dict[str, Any]) -> None:
        """An address may be old or mistyped, so what does not exist is passed over."""
        if change["new"] == self._address():
            return
        anchor, _mark, query = (change["new"] or self._opened_with).partition("?")
        name, wanted = unquote(anchor).removeprefix("indicator-"), dict(parse_qsl(query))
        with self._unsettled():
            self.indicator = name if name in self.view.indicators else self._first_indicator()
            for trait, offered in self._narrowings().items():
                self.set_trait(trait, wanted[trait] if wanted.get(trait) in offered else None)
        self._draw()

    def _current(self) -> Content:
        return indicator_page(self.view, self._indicator, Focus(self.period, self.peer_group))

    def _for_statistician(self) -> Content:
        if self.unit == POOLED:
            return NOTHING
        unit = self.view.noun()
        return join(
            (self.period or self.peer_group)
            and note(_("What follows is of all the periods that are judged, against {unit.all}.", unit=unit)),
            statistician.of_indicator(self.view, self._indicator, self.measure, self.method),
        )

    def _whole(self) -> Content:
        return every_indicator(self.view) if self._offers_indicators else self._on_screen()

    def _on_screen(self) -> Content:
        return join(self._current(), details(_("For your statistician"), self._for_statistician()))
