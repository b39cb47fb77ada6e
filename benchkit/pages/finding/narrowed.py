"""The finding of one period, within a peer group, or both."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from benchkit.charts.figure import Figure
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.locales.language import _, ngettext
from benchkit.pages import headline
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Finding, Focus
from benchkit.pages.words import numerals, wording
from benchkit.results.view import Indicator, View


def finding_for(view: View, indicator: Indicator, focus: Focus) -> Finding | None:
    """None for the analyst, who is no unit."""
    if (row := view.result(indicator)) is None:
        return None
    if not focus.period:
        return (AmongPeers if focus.peer_group else Finding)(view, indicator, row, focus)
    if focus.peer_group and view.own("peer_trends", indicator=indicator.id, period=focus.period):
        return InPeriodAmongPeers(view, indicator, row, focus)
    return InPeriod(view, indicator, row, focus)


def no_comparison_in_group(view: View, focus: Focus) -> str:
    return _(
        "There is no comparison within “{group}” for {period}. What follows is against {unit.all}.",
        unit=view.noun(),
        group=focus.peer_group,
        period=focus.period,
    )


def _only_within(view: View, among: Any) -> str:
    return ngettext(
        "Here you are compared only within your peer group, “{group}”, which has {n} {unit.one}.",
        "Here you are compared only within your peer group, “{group}”, which has {n} {unit.many}.",
        among.peers,
        unit=view.noun(),
        group=among.peer_group,
    )


class InPeriod(Finding):
    @cached_property
    def _own(self) -> Any:
        return next(iter(self.view.own("trends", indicator=self.indicator.id, period=self.focus.period)), None)

    @property
    def _is_hidden(self) -> bool:
        """An area's view does not tell a period with no patients from one that was suppressed."""
        suppresses = self.view.about["suppress_below"] > 1 or bool(self.indicator.parent)
        return self._own is None and self.view.hides_own_counts and suppresses and self.row.n != 0

    @property
    def verdict(self) -> str | None:
        return self._own.verdict if self._own else None if self._is_hidden else NOT_ASSESSED

    @property
    def n(self) -> float:
        return self._own.n if self._own else math.nan if self._is_hidden else 0

    @property
    def result(self) -> float:
        return self._own.result if self._own else math.nan

    def sentences(self) -> Sequence[object]:
        period = self.focus.period
        if self._is_hidden:
            return [
                _("The figures for {period} are hidden, since a count is small or would give one away.", period=period)
            ]
        if not numerals.known(self.result):
            said = [_("There is no result for {period}.", period=period)]
        else:
            said = [
                _("In {period}, your result was {result}.", period=period, result=self.words.with_unit(self.result))
            ]
        if self.n > 0:
            said.append(_("It rests on {patients}.", patients=self.words.patients(self.n)))
        return *said, self._compared_with(), self._own and wording.verdict_sentence(self.verdict or NOT_ASSESSED)

    def _compared_with(self) -> str:
        return no_comparison_in_group(self.view, self.focus) if self.focus.peer_group else ""

    def chart(self) -> Figure | None:
        return headline.of_period(self.view, self.indicator, self._own) if numerals.known(self.result) else None

    def cells(self) -> dict[str, Content]:
        return {_("You"): "" if self._is_hidden else self.words.shown(self.result)}


class InPeriodAmongPeers(InPeriod):
    @cached_property
    def _among(self) -> Any:
        return next(iter(self.view.own("peer_trends", indicator=self.indicator.id, period=self.focus.period)), None)

    @property
    def verdict(self) -> str | None:
        return self._among.verdict if self._among else NOT_ASSESSED

    def _compared_with(self) -> str:
        return _only_within(self.view, self._among)

    def chart(self) -> Figure | None:
        has_result = numerals.known(self.result)
        return headline.of_period_among_peers(self.indicator, self._own, self._among) if has_result else None


class AmongPeers(Finding):
    @cached_property
    def _among(self) -> Any:
        return next(iter(self.view.own("peer_verdicts", indicator=self.indicator.id)), None)

    @property
    def verdict(self) -> str | None:
        return self._among.verdict if self._among else NOT_ASSESSED

    def sentences(self) -> Sequence[object]:
        if not self._among:
            return [_("There is no comparison with your peer group for this indicator.")]
        judgement = wording.verdict_sentence(self._among.verdict)
        return self.words.what_happened(self.row), _only_within(self.view, self._among), judgement

    def chart(self) -> Figure | None:
        among = self._among
        return among and headline.among_peers(self.view, self.indicator, self.row, among.expected, among.verdict)

    def cells(self) -> dict[str, Content]:
        return {_("You"): super().cells()[_("You")]}
