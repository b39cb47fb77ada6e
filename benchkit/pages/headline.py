"""What an indicator's one large chart compares."""

import math
from collections.abc import Sequence

from benchkit.charts import theme
from benchkit.charts.comparison import level_text
from benchkit.charts.figure import Axis, Figure
from benchkit.charts.headline import Row, headline
from benchkit.charts.time import shares
from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.events import Phrasing
from benchkit.pages.words.phrasing import phrasing, phrasing_of
from benchkit.results.rows import ResultRow, TrendRow
from benchkit.results.view import Indicator, View


def _row(
    words: Phrasing,
    name: str,
    value: float,
    low: float = math.nan,
    high: float = math.nan,
    color: str = theme.MUTED,
) -> Row:
    return Row(_("{name}: {value}", name=name, value=_figures(words, value)), value, low, high, color)


def _figures(words: Phrasing, value: float) -> str:
    return words.shown(value) if words.scale.form == "rate" else words.with_unit(value)


def of_result(view: View, indicator: Indicator, row: ResultRow) -> Figure | None:
    words = phrasing_of(indicator, row)
    if not numerals.known(value := words.own_value(row)):
        return None
    low, high = range_of_chance(indicator, row)
    is_the_result = value == row.result or indicator.scale.form != "measurement"
    interval = words.tested_interval(row) if math.isnan(low) else (math.nan, math.nan)
    if row.verdict == NOT_ASSESSED and is_the_result:  # there is no test, and no verdict to contradict
        interval = row.result_lower, row.result_upper
    own = _row(words, _("You"), value, *interval, theme.color_of(row.verdict))
    others = [
        _row(
            words,
            _("Expected for your patients") if indicator.is_adjusted else _("Expected"),
            row.expected_result,
            low,
            high,
            theme.INK,
        )
    ]
    if indicator.is_adjusted and is_the_result:
        others.append(_row(words, wording.capitalised(wording.everyone(view)), indicator.overall))
    others.append(_row(words, _("The best tenth"), wording.best_tenth_to_aim_at(view, indicator)))
    level = level_text(view.about["analysis"]["alert_level"])
    band = _("what chance alone could give ({level})", level=level)
    if view.allows_spread(indicator):
        band = _("what is usual among {units} ({level})", units=wording.units(view), level=level)
    key = [] if math.isnan(low) else [("■", theme.FAINT, band)]
    return _figure(words, own, others, words.tested_name, key, with_target=is_the_result)


def range_of_chance(indicator: Indicator, row: ResultRow) -> tuple[float, float]:
    """On the scale of the result. There is none where that is so rough that it would contradict the verdict."""
    words = phrasing(indicator)
    low, high = sorted(words.at_position(row, limit) for limit in (row.alert_low, row.alert_high))
    outside = not low - 1e-9 <= words.own_value(row) <= high + 1e-9
    agrees = row.verdict != NOT_ASSESSED and numerals.known(low + high) and outside == (row.verdict in FLAGS)
    return (low, high) if agrees else (math.nan, math.nan)


def of_period(view: View, words: Phrasing, row: TrendRow) -> Figure:
    """The interval is of the unadjusted result, so it is left out where it would contradict the verdict."""
    indicator = words.indicator
    results = [one.result for one in view.everyone("trends", indicator=indicator.id, period=row.period)]
    disagrees = row.verdict in FLAGS and any(row.lower <= result <= row.upper for result in results)
    interval = (math.nan, math.nan) if disagrees else (row.lower, row.upper)
    own = _row(words, _("You"), row.result, *interval, theme.color_of(row.verdict))
    others = [_row(words, wording.capitalised(wording.everyone(view)), result) for result in results]
    key = (
        [("", "", _("The verdict compares you with what was expected, not with all"))] if indicator.is_adjusted else []
    )
    return _figure(words, own, others, f"{words.result_name}, {row.period}", key)


def among_peers(words: Phrasing, value: float, expected: tuple[float, float], verdict: str, title: str) -> Figure:
    """`expected` is the range in which the result that the peer group leads one to expect lies."""
    label = _("{name}: {value}", name=_("Expected in your peer group"), value=range_in_words(words, *expected))
    others = [Row(label, sum(expected) / 2, *expected, theme.INK)]
    own = _row(words, _("You"), value, color=theme.color_of(verdict))
    return _figure(words, own, others, title, [], with_target=not words.indicator.tests_another_summary)


def range_in_words(words: Phrasing, low: float, high: float) -> str:
    words = words.telling_apart((low, high))
    if low == high:
        return _figures(words, low)
    return numerals.interval(
        _figures(words, low) if words.scale.is_percent else words.shown(low), _figures(words, high)
    )


def _figure(
    words: Phrasing,
    own: Row,
    others: Sequence[Row],
    title: str,
    key: list[tuple[str, str, str]],
    *,
    with_target: bool = True,
) -> Figure:
    """A target for the median has no place beside means."""
    indicator, target = words.indicator, None
    if indicator.target is not None and with_target:
        value = words.target(indicator.target) if indicator.scale.is_percent else _figures(words, indicator.target)
        target = Row(_("{name}: {value}", name=_("Target"), value=value), indicator.target, color=theme.SECOND)
    values = [end for row in (own, *others, *filter(None, [target])) for end in (row.value, row.low, row.high)]
    if indicator.scale.is_percent:
        axis = shares("", values)
    else:
        axis = Axis.covering("", values, [] if indicator.scale.form == "measurement" else 0)
    if numerals.known(own.low):
        key = [("—", own.color, _("your interval")), *key]
    direction = {"higher": _("Higher is better"), "lower": _("Lower is better"), "neither": ""}[indicator.better]
    return headline(own, others, target, axis, title, [*key, ("", "", direction)])
