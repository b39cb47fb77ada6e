"""The finding of all periods together, against everyone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from benchkit.charts.comparison import level_text
from benchkit.charts.figure import Figure
from benchkit.conventions.names import BETTER, FLAGS, WORSE
from benchkit.locales.language import _
from benchkit.pages import headline, monitoring, standardised
from benchkit.pages.blocks.making import badge, join, lines, small
from benchkit.pages.blocks.types import Content
from benchkit.pages.challenges import why_it_stands
from benchkit.pages.words import numerals, targets, wording
from benchkit.pages.words.events import Phrasing
from benchkit.pages.words.measurements import summary_name
from benchkit.pages.words.phrasing import phrasing_of
from benchkit.results.rows import MemberRow, ResultRow, SignalRow
from benchkit.results.view import Indicator, View

TO_LOOK_AT = (*WORSE, "unusual")


@dataclass(frozen=True)
class Focus:
    """What the reader of a live page has narrowed it to."""

    period: str | None = None
    peer_group: str | None = None

    @property
    def narrows(self) -> bool:
        return bool(self.period or self.peer_group)


@dataclass(frozen=True)
class Finding:
    """A narrower focus has a subclass, which says what differs. `row` is always that of all periods and peers."""

    view: View
    indicator: Indicator
    row: ResultRow
    focus: Focus

    @cached_property
    def words(self) -> Phrasing:
        return phrasing_of(self.indicator, self.row)

    @property
    def verdict(self) -> str:
        return self.row.verdict

    @property
    def figures(self) -> object:
        """The row that has its `n` and `result`."""
        return self.row

    @property
    def n(self) -> float:
        return self.row.n

    @property
    def result(self) -> float:
        return self.row.result

    @cached_property
    def signals(self) -> list[SignalRow]:
        """The new ones, the latest first. They are of no one period or peer group."""
        return [] if self.focus.narrows else monitoring.new_signals(self.view, self.indicator)

    def signal(self, direction: str) -> SignalRow | None:
        return next((one for one in self.signals if one.signal == direction), None)

    @property
    def is_worse(self) -> bool:
        return self.verdict in TO_LOOK_AT or self.signal("worse") is not None

    @property
    def is_better(self) -> bool:
        return self.verdict in BETTER or self.signal("better") is not None

    @property
    def has_data_flag(self) -> bool:
        return bool(self.view.own("data_flags", indicator=self.indicator.id))

    @property
    def meets_target(self) -> bool | None:
        return targets.is_met(self.indicator, self.figures, self.verdict)

    @property
    def goes_well(self) -> bool:
        """To be better than others who all miss the target is not enough."""
        return self.is_better and self.meets_target is not False

    @property
    def strength(self) -> float:
        """The p-value, or where that is hidden a stand-in that keeps the grave flags first."""
        if numerals.known(self.row.p_value):
            return self.row.p_value
        return 0.002 if self.verdict in ("alarm", "excellent") else 0.05 if self.verdict in FLAGS else 1.0

    @cached_property
    def parts(self) -> list["Finding"]:
        """Those of its subgroups, with the same focus."""
        subgroups = wording.subgroups_in_order(self.view, self.indicator)
        return [replace(self, indicator=part, row=row) for part in subgroups if (row := self.view.result(part))]

    @cached_property
    def members_to_look_at(self) -> list[MemberRow]:
        """The units inside the reader's that are flagged for the worse, alarms first."""
        if self.focus.narrows or "member_results" not in self.view.tables:
            return []
        return [
            row
            for verdict in TO_LOOK_AT
            for row in self.view.rows("member_results", indicator=self.indicator.id, verdict=verdict)
        ]

    def verdict_badge(self) -> Content:
        return badge(self.verdict, data_flag=self.has_data_flag)

    def badges(self, *, with_target: bool = True) -> Content:
        signal = self.signal("worse") or self.signal("better")
        target = with_target and targets.badge(self.meets_target)
        return join(self.verdict_badge(), target, signal and monitoring.signal_badge(signal), between=" ")

    def sentences(self) -> Sequence[object]:
        """Those that do not apply are false."""
        if not self.row.n:
            return [self.row.reason]
        judgement = f"{wording.judgement(self.view, self.row)} {why_it_stands(self.view, self.row)}".strip()
        result = self.words.result_sentence(self.row)
        by_age = standardised.of_unit(self.view, self.indicator, self.view.level, self.row)
        target = targets.sentence(self.indicator, self.meets_target)
        return self.words.counts(self.row), judgement, result, self._interval(), target, by_age, self._competing()

    def _interval(self) -> str:
        low, high = self.words.tested_interval(self.row)
        if not numerals.known(low):
            return ""
        words, level = self.words, level_text(self.row.position_confidence)
        ends = {
            "low": words.with_unit(low) if self.indicator.scale.is_percent else words.shown(low),
            "high": words.with_unit(high),
        }
        if self.view.allows_spread(self.indicator):
            return _(
                "Allowing for chance and the usual differences, your result could be anywhere from {low} to {high} "
                "({level} interval).",
                level=level,
                **ends,
            )
        return _(
            "Allowing for chance, your result could be anywhere from {low} to {high} ({level} interval).",
            level=level,
            **ends,
        )

    def chart(self) -> Figure | None:
        return headline.of_result(self.view, self.indicator, self.row)

    def cells(self) -> dict[str, Content]:
        """Its figures in a table, by column. A measurement's are what is tested: its mean or typical value."""
        return dict(zip((_("You"), _("Expected")), self._own_and_expected(), strict=True))

    def _own_and_expected(self) -> tuple[Content, Content]:
        row, indicator, words = self.row, self.indicator, self.words
        if not numerals.known(row.n):
            return "", ""
        own = words.shown(row.result) if numerals.known(row.result) else words.own_cell(row)
        expected = words.shown(row.expected_result)
        if row.n and indicator.scale.test == "percentile":
            return join(small(summary_name(indicator.summary)), " ", own), expected
        if not row.n or not indicator.tests_another_summary:
            return own, expected
        tested = _("typical") if indicator.typical else _("mean")
        summary = small(f"{summary_name(indicator.summary)} {own}")
        return lines(join(small(tested), " ", words.shown(row.shown_observed)), summary), expected

    def _competing(self) -> str:
        """A unit that loses many patients to the competing event has fewer left to have the main one."""
        own, everyone = (
            [row.estimate for row in rows("estimates", indicator=self.indicator.id, measure="competing_incidence")]
            for rows in (self.view.own, self.view.everyone)
        )
        if not own or not everyone or not numerals.known(own[0]):
            return ""
        return _(
            "The competing event came first in {own} of your patients, and in {all} of all; they count as free of the "
            "main one.",
            own=numerals.percent(own[0], 0),
            all=numerals.percent(everyone[0], 0),
        )


def findings_of(view: View) -> list[Finding]:
    """One for each main indicator, in the study's order. The analyst has none."""
    return [Finding(view, one, row, Focus()) for one in view.main_indicators if (row := view.result(one))]
