"""The finding of one period, within a peer group, or both."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from benchkit.charts.figure import Figure
from benchkit.conventions.names import BETTER, FLAGS, NOT_ASSESSED, WORSE
from benchkit.locales.language import _, ngettext
from benchkit.pages import headline
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Finding, Focus
from benchkit.pages.words import numerals, targets, wording
from benchkit.pages.words.events import Phrasing
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import PeerRow, fewer_than
from benchkit.results.view import Indicator, View


def finding_for(view: View, indicator: Indicator, focus: Focus) -> Finding | None:
    """None for the analyst, who is no unit."""
    if (row := view.result(indicator)) is None:
        return None
    if not focus.period:
        return (AmongPeers if focus.peer_group else Finding)(view, indicator, row, focus)
    return (InPeriodAmongPeers if focus.peer_group else InPeriod)(view, indicator, row, focus)


def _only_within(view: View, among: PeerRow) -> str:
    size = view.about["peer_group_size"]
    group = ngettext(
        "Here you are compared only within your peer group, “{group}”, which has {n} {unit.one}.",
        "Here you are compared only within your peer group, “{group}”, which has {n} {unit.many}.",
        size,
        unit=view.noun(),
        group=among.peer_group,
    )
    if among.peers == size:
        return group
    return f"{group} {ngettext('{n} of them is assessed here.', '{n} of them are assessed here.', among.peers)}"


def _expected_range(indicator: Indicator, own: float, among: PeerRow) -> tuple[float, float]:
    """The reader gets it only as a range. A flag says on which side of their own result it lies, which narrows that."""
    low, high = among.group_low, among.group_high
    if among.verdict not in (*WORSE, *BETTER) or not low < own < high:
        return low, high
    return (low, own) if (among.verdict in BETTER) == (indicator.better == "higher") else (own, high)


def _chart_among(words: Phrasing, own: float, among: PeerRow | None, title: str) -> Figure | None:
    if among is None or not numerals.known(own):
        return None
    return headline.among_peers(words, own, _expected_range(words.indicator, own, among), among.verdict, title)


def _phrasing_among(indicator: Indicator, own: float, among: PeerRow | None) -> Phrasing:
    ends = (among.group_low, among.group_high) if among and among.verdict in FLAGS else ()
    return phrasing(indicator).telling_apart(*((own, end) for end in (*ends, indicator.target or math.nan)))


class InPeriod(Finding):
    @cached_property
    def _own(self) -> Any:
        return next(iter(self.view.own("trends", indicator=self.indicator.id, period=self.focus.period)), None)

    @cached_property
    def words(self) -> Phrasing:
        everyone = self.view.everyone("trends", indicator=self.indicator.id, period=self.focus.period)
        others = [row.result for row in everyone if self.verdict in FLAGS] + [self.indicator.target or math.nan]
        return phrasing(self.indicator).telling_apart(*((self.result, other) for other in others))

    @property
    def figures(self) -> object:
        return self._own

    @property
    def verdict(self) -> str:
        return self._own.verdict if self._own else NOT_ASSESSED

    @property
    def n(self) -> float:
        return self._own.n if self._own else 0

    @property
    def result(self) -> float:
        return self._own.result if self._own else math.nan

    def sentences(self) -> Sequence[object]:
        period = self.focus.period
        if fewer_than(self._own) > 0:
            said = [_("The figures for {period} are not given, since a count is small.", period=period)]
        elif not numerals.known(self.result):
            said = [_("There is no result for {period}.", period=period)]
        else:
            said = [
                _("In {period}, your result was {result}.", period=period, result=self.words.with_unit(self.result))
            ]
        if self.n > 0:
            said.append(_("It rests on {patients}.", patients=self.words.patients(self.n)))
        target = targets.sentence(self.indicator, self.meets_target)
        return (
            *said,
            self._compared_with(),
            self._own and wording.judgement_of(self.view, self.indicator.id, self.verdict),
            target,
        )

    def _compared_with(self) -> str:
        return ""

    def chart(self) -> Figure | None:
        return headline.of_period(self.view, self.words, self._own) if numerals.known(self.result) else None

    def cells(self) -> dict[str, Content]:
        return {_("You"): self.words.shown(self.result)}


class InPeriodAmongPeers(InPeriod):
    @cached_property
    def _among(self) -> Any:
        return next(iter(self.view.own("peer_trends", indicator=self.indicator.id, period=self.focus.period)), None)

    @property
    def verdict(self) -> str:
        return self._among.verdict if self._among else NOT_ASSESSED

    @property
    def _tested(self) -> float:
        """The figure that the verdict is about. Older results have it only where it is the result."""
        if self._among and self.indicator.tests_another_summary:
            return float(self._among.shown_observed)
        return self.result

    @cached_property
    def words(self) -> Phrasing:
        return _phrasing_among(self.indicator, self._tested, self._among)

    def _compared_with(self) -> str:
        if self._among:
            return _only_within(self.view, self._among)
        return _("There is no comparison with your peer group in this period.")

    def chart(self) -> Figure | None:
        return _chart_among(self.words, self._tested, self._among, f"{self.words.tested_name}, {self.focus.period}")


class AmongPeers(Finding):
    @cached_property
    def _among(self) -> Any:
        return next(iter(self.view.own("peer_verdicts", indicator=self.indicator.id)), None)

    @property
    def verdict(self) -> str:
        return self._among.verdict if self._among else NOT_ASSESSED

    def sentences(self) -> Sequence[object]:
        if not self._among:
            return [_("There is no comparison with your peer group for this indicator.")]
        judgement = wording.judgement_of(self.view, self.indicator.id, self._among.verdict)
        target = targets.sentence(self.indicator, self.meets_target)
        return self.words.what_happened(self.row), _only_within(self.view, self._among), judgement, target

    @cached_property
    def words(self) -> Phrasing:
        return _phrasing_among(self.indicator, phrasing(self.indicator).own_value(self.row), self._among)

    def chart(self) -> Figure | None:
        return _chart_among(self.words, self.words.own_value(self.row), self._among, self.words.tested_name)

    def cells(self) -> dict[str, Content]:
        return {_("You"): super().cells()[_("You")]}
