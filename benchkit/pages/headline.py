"""What an indicator's one large chart compares."""

import math
from collections.abc import Sequence

from benchkit.charts import theme
from benchkit.charts.comparison import level_text
from benchkit.charts.figure import Axis, Figure
from benchkit.charts.headline import Row, headline
from benchkit.charts.time import proportions
from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import PeerTrendRow, ResultRow, TrendRow
from benchkit.results.view import Indicator, View


def _row(
    indicator: Indicator,
    name: str,
    value: float,
    low: float = math.nan,
    high: float = math.nan,
    color: str = theme.MUTED,
) -> Row:
    words = phrasing(indicator)
    shown = words.shown(value) if indicator.scale.form == "rate" else words.with_unit(value)
    return Row(_("{name}: {value}", name=name, value=shown), value, low, high, color)


def of_result(view: View, indicator: Indicator, row: ResultRow) -> Figure | None:
    words = phrasing(indicator)
    if not numerals.known(value := words.own_value(row)):
        return None
    low, high = range_of_chance(indicator, row)
    is_the_result = value == row.result or indicator.scale.form != "measurement"
    interval = (row.result_lower, row.result_upper) if math.isnan(low) and is_the_result else (math.nan, math.nan)
    own = _row(indicator, _("You"), value, *interval, theme.color_of(row.verdict))
    others = [
        _row(
            indicator,
            _("Expected for your patients") if indicator.is_adjusted else _("Expected"),
            row.expected_result,
            low,
            high,
            theme.INK,
        )
    ]
    if indicator.is_adjusted and is_the_result:
        others.append(_row(indicator, wording.capitalised(wording.everyone(view)), indicator.overall))
    others.append(_row(indicator, _("The best tenth"), wording.best_tenth(view, indicator)))
    level = level_text(view.about["analysis"]["alert_level"])
    key = [] if math.isnan(low) else [("■", theme.FAINT, _("what chance alone could give ({level})", level=level))]
    return _figure(indicator, own, others, words.tested_name, key, with_target=is_the_result)


def range_of_chance(indicator: Indicator, row: ResultRow) -> tuple[float, float]:
    """On the scale of the result. There is none where that is so rough that it would contradict the verdict."""
    words = phrasing(indicator)
    low, high = sorted(words.at_position(row, limit) for limit in (row.alert_low, row.alert_high))
    outside = not low - 1e-9 <= words.own_value(row) <= high + 1e-9
    agrees = row.verdict != NOT_ASSESSED and numerals.known(low + high) and outside == (row.verdict in FLAGS)
    return (low, high) if agrees else (math.nan, math.nan)


def of_period(view: View, indicator: Indicator, row: TrendRow) -> Figure:
    own = _row(indicator, _("You"), row.result, row.lower, row.upper, theme.color_of(row.verdict))
    name = wording.capitalised(wording.everyone(view))
    others = [
        _row(indicator, name, one.result) for one in view.everyone("trends", indicator=indicator.id, period=row.period)
    ]
    key = (
        [("", "", _("The verdict compares you with what was expected, not with all"))] if indicator.is_adjusted else []
    )
    return _figure(indicator, own, others, f"{phrasing(indicator).result_name}, {row.period}", key)


def of_period_among_peers(indicator: Indicator, row: TrendRow, among: PeerTrendRow) -> Figure:
    words = phrasing(indicator)
    own = _row(indicator, _("You"), row.result, row.lower, row.upper, theme.color_of(among.verdict))
    # A median has no place beside an expected mean.
    expected = (
        math.nan
        if indicator.summary == "median" and indicator.tests_another_summary
        else words.at_position(among, among.group_position)
    )
    others = [_row(indicator, _("Expected in your peer group, roughly"), expected, color=theme.INK)]
    return _figure(indicator, own, others, f"{words.result_name}, {row.period}", [])


def among_peers(view: View, indicator: Indicator, row: ResultRow, expected: float, verdict: str) -> Figure | None:
    """`expected` is the total that the peer group leads one to expect."""
    words = phrasing(indicator)
    if not numerals.known(value := words.own_value(row)):
        return None
    if indicator.scale.form == "measurement":
        among = expected / row.n
    else:
        among = words.at_position(row, expected / row.expected) if row.expected else math.nan
    others = [
        _row(indicator, _("Expected in your peer group, roughly"), among, color=theme.INK),
        _row(indicator, _("Expected among all"), row.expected_result),
    ]
    own = _row(indicator, _("You"), value, color=theme.color_of(verdict))
    return _figure(indicator, own, others, words.tested_name, [], with_target=value == row.result)


def _figure(
    indicator: Indicator,
    own: Row,
    others: Sequence[Row],
    title: str,
    key: list[tuple[str, str, str]],
    *,
    with_target: bool = True,
) -> Figure:
    """A target for the median has no place beside means."""
    target = (
        _row(indicator, _("Target"), indicator.target, color=theme.SECOND)
        if indicator.target is not None and with_target
        else None
    )
    values = [end for row in (own, *others, *filter(None, [target])) for end in (row.value, row.low, row.high)]
    if indicator.scale.is_percent:
        axis = proportions("", values)
    else:
        axis = Axis.covering("", values, [] if indicator.scale.form == "measurement" else 0)
    if numerals.known(own.low):
        key = [("—", own.color, _("95% interval")), *key]
    direction = {"higher": _("Higher is better"), "lower": _("Lower is better"), "neither": ""}[indicator.better]
    return headline(own, others, target, axis, title, [*key, ("", "", direction)])
