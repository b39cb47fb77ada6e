"""Which rows of a view go into which chart. Each function gives None when there is nothing to draw."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from benchkit.charts import comparison, time
from benchkit.charts.categories import stacked_bars
from benchkit.charts.control import control_chart
from benchkit.charts.distribution import distribution as distribution_chart
from benchkit.charts.figure import PLAIN, Axis, Figure
from benchkit.charts.funnel import Labels, banded_funnel, exact_funnel
from benchkit.computing.arrays import Array
from benchkit.conventions.names import ALL, MOST_RANKED, NOT_ASSESSED
from benchkit.locales.language import N_, _
from benchkit.pages import standardised
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.pages.words.survival import round_horizon
from benchkit.results.rows import CurveRow, IndexRow, is_rounded
from benchkit.results.view import Indicator, View

MEASURES = {
    "excess": N_("Excess outcome"),
    "effect": N_("Effect"),
    "standardized_odds_ratio": N_("Standardised odds ratio"),
    "center_specific": N_("Result for own patients"),
    "population_averaged": N_("Result if treating everyone"),
    "ratio": N_("Observed ÷ expected"),
    "difference": N_("Observed − expected"),
    "adjusted_rate": N_("Adjusted result"),
    "adjusted_mean": N_("Adjusted result"),
    "adjusted_value": N_("Adjusted result"),
    "rate": N_("Share of patients"),
    "survival": N_("Free of the event"),
    "cumulative_incidence": N_("Cumulative incidence"),
    "competing_incidence": N_("Incidence of the competing event"),
    "relative_survival": N_("Relative survival"),
    "mean": N_("Mean"),
    "median": N_("Median"),
}
_ENDS = ("estimate", "lower", "upper")
_TIME_UNITS = {"days": N_("Days"), "weeks": N_("Weeks"), "months": N_("Months"), "years": N_("Years")}
REFERENCES = {
    "concurrent": N_("the reference in the same period"),
    "fixed": N_("the reference at the start"),
    "own": N_("its own start"),
}


def measure_name(indicator: Indicator, measure: str) -> str:
    is_the_result = measure in ("rate", "survival") or measure not in MEASURES
    return phrasing(indicator).result_name if is_the_result else _(MEASURES[measure])


def funnel(view: View, indicator: Indicator, *, leads: bool = False, peer_group: str | None = None) -> Figure | None:
    """Only the analyst's can be narrowed to a peer group."""
    points = view.select("funnel", indicator=indicator.id)
    if peer_group:
        members = view.select("units", level="center", peer_group=peer_group)["unit"]
        points = points.take(np.isin(points["name"], members))
    if not points:
        return None
    labels, own = funnel_labels(view, indicator, view.level), cast(Any, view.result(indicator))
    if is_rounded(own):
        own = own._replace(position=own.drawn_position)
    if view.about["peers"] != "exact":
        return banded_funnel(points, view.select("limit_lines", indicator=indicator.id), own, labels)
    if not np.isfinite(points["position"]).any():
        return None
    drawn = exact_funnel(points, own, labels)
    return replace(drawn, width=560, height=260, leads=True) if leads else drawn


def funnel_labels(view: View, indicator: Indicator, level: str) -> Labels:
    words, limits = phrasing(indicator), [view.about["analysis"][key] for key in ("alert_level", "alarm_level")]
    labels = Labels(
        words.size_title, words.position_title, view.noun(level).many, indicator.scale.neutral_position, limits
    )
    if indicator.scale.form != "share" or indicator.is_adjusted:
        return labels
    expected = (row.expected_result for row in view.rows("results", indicator=indicator.id, level=level))
    share = next(filter(numerals.known, expected), None)
    return replace(labels, position=words.result_name, share=share) if share else labels


def choices(view: View, indicator: Indicator) -> dict[str, list[str]]:
    """The measures that can be drawn, with the methods that estimate each."""
    ranked = view.select("ranked", indicator=indicator.id)
    pairs = dict.fromkeys(zip(ranked["measure"], ranked["method"], strict=True))
    found = {
        measure: [method for name, method in pairs if name == measure] for measure in (*MEASURES, indicator.summary)
    }
    headline = phrasing(indicator).headline_measure
    first = (headline, indicator.summary) if found[headline] or not found["ratio"] else ("ratio",)
    return {measure: found[measure] for measure in (*first, *MEASURES, indicator.summary) if found[measure]}


def caterpillar(
    view: View, indicator: Indicator, measure: str | None = None, method: str | None = None
) -> Figure | None:
    """By default the headline measure, with fixed and random effects together."""
    available = choices(view, indicator)
    measure = measure or next((name for name, methods in available.items() if not method or method in methods), None)
    if measure not in available:
        return None
    usual = [name for name in available[measure] if name != "doubly_robust"] or available[measure]
    ranked = view.select("ranked", indicator=indicator.id, measure=measure)
    ranked = ranked.take(np.isin(ranked["method"], [method] if method else usual))
    if not ranked:
        return None
    words, label = phrasing(indicator), measure_name(indicator, measure)
    own = view.own("estimates", indicator=indicator.id, measure=measure) if view.unit else []
    logarithmic = measure == "standardized_odds_ratio"
    if measure == "effect" and words.effect_name:
        label, logarithmic = _(words.effect_name), True
        ranked = ranked.assign(**{name: _as_ratio(ranked[name]) for name in _ENDS})
        own = [row._replace(**{name: _as_ratio(row._asdict()[name]) for name in _ENDS}) for row in own]
    is_ratio = logarithmic or measure == "ratio"
    number_format = "~%" if indicator.scale.is_percent and not is_ratio else PLAIN
    axis = Axis(words.excess_title if measure == "excess" else label, 0, 1, number_format, log=logarithmic)
    centre = 1 if is_ratio else {"excess": 0, "effect": 0, "difference": 0}.get(measure)
    ranks = (
        [min(row.rank, ranked["rank"].max()) for row in view.own("ranks", indicator=indicator.id, measure=measure)]
        if view.unit
        else []
    )
    yours = {row.method: row for row in own if numerals.known(row.estimate)}
    title = _("How large is the difference?") if measure == "excess" else label
    points = view.select("funnel", indicator=indicator.id)
    flagged = list(filter(None, points["name"][points["verdict"] != "in_range"]))
    rank, units = next(iter(ranks), None), wording.units(view)
    thinned = {"most": MOST_RANKED} if view.about["peers"] == "banded" else {}
    figure = comparison.caterpillar(ranked, rank, yours, title, axis, centre, units, flagged, **thinned)
    if view.about["peers"] == "banded" and ranked["rank"].max() > 1:
        return replace(figure, key=[*figure.key, ("", "", _("Others are rounded, and have no bars"))])
    return figure


def _as_ratio(log: Array) -> Array:
    return np.exp(np.clip(log, -9, 9))


def trend(view: View, indicator: Indicator, chosen: str | None = None) -> Figure | None:
    """With periods enough it is a control chart. The chosen period is marked."""
    periods, current = view.about["periods"], view.about["current"]
    figure = _control_chart(view, indicator) or _plain_trend(view, indicator)
    if figure and current != periods:
        figure = time.with_current_marked(figure, len(current))
    return time.with_period_marked(figure, periods.index(chosen)) if figure and chosen in periods else figure


def _trend_title(view: View, indicator: Indicator) -> str:
    is_standardised = view.statistic(indicator, "standardised_trend") == 1
    return standardised.title(indicator) if is_standardised else phrasing(indicator).axis_title


def _control_chart(view: View, indicator: Indicator) -> Figure | None:
    rows = view.own("spc", indicator=indicator.id)
    if not any(numerals.known(row.centre) for row in rows):
        return None
    everyone = {row.period: row.result for row in view.everyone("trends", indicator=indicator.id) if view.unit}
    names = _("you") if view.unit else wording.everyone(view), wording.everyone(view)
    title, percent, shown = _trend_title(view, indicator), indicator.scale.is_percent, phrasing(indicator).shown
    return control_chart(rows, names, everyone, view.about["periods"], title, percent, indicator.target, shown)


def _plain_trend(view: View, indicator: Indicator) -> Figure | None:
    own, everyone = (
        view.own("trends", indicator=indicator.id) if view.unit else [],
        view.everyone("trends", indicator=indicator.id),
    )
    if len(view.about["periods"]) < 2 or not any(numerals.known(row.result) for row in (*own, *everyone)):
        return None
    lines = {_("target"): np.nan if indicator.target is None else indicator.target}
    if not indicator.tests_another_summary:
        lines[_("the best tenth")] = wording.best_tenth_to_aim_at(view, indicator)
    words, gap = phrasing(indicator), _("A gap is a period with no result")
    if view.hides_own_counts:
        gap = _("A gap is a period with no result, or a small count")
    periods, percent = view.about["periods"], indicator.scale.is_percent
    title = _trend_title(view, indicator)
    figure = time.trend(own, everyone, periods, title, percent, lines, wording.everyone(view), gap, words.shown)
    if view.unit and not any(numerals.known(row.result) for row in own):
        why = _("No result of yours can be shown, since counts are small")
        return replace(figure, key=[*figure.key, ("", "", why if view.hides_own_counts else _("You have no result"))])
    return figure


def distribution(view: View, indicator: Indicator) -> Figure | None:
    """A reader with no verdict, or with every bin hidden, has too few values for a shape."""
    if not (everyone := view.everyone("distributions", indicator=indicator.id)):
        return None
    own, row = view.own("distributions", indicator=indicator.id) if view.unit else [], view.result(indicator)
    if view.unit and (row is None or row.verdict == NOT_ASSESSED or not any(one.share > 0 for one in own)):
        return None
    axis_title = wording.capitalised(indicator.scale.unit) or _("Value")
    return distribution_chart(own, everyone, axis_title, wording.everyone(view))


def categories(view: View, indicator: Indicator) -> Figure | None:
    own = view.own("categories", indicator=indicator.id)
    shares, expected = (np.array([getattr(row, name) for row in own], float) for name in ("share", "expected_share"))
    if not np.nansum(shares) > 0:
        return None
    bars = {_("You") if view.unit else wording.capitalised(wording.everyone(view)): shares}
    if view.unit and expected.sum() > 0:
        bars[_("Expected for your patients") if indicator.is_adjusted else _("Expected")] = expected
    return stacked_bars(bars, indicator.scale.categories, _("Share of patients in each category"))


def curve_methods(indicator: Indicator) -> list[str]:
    return indicator.methods if indicator.scale.relative else ["crude"]


def _stratum(view: View, indicator: Indicator, name: str) -> str:
    """Its name starts with that of its column."""
    parts = name.split(", ")
    for column in indicator.adjust:
        label = wording.column(view, column)
        parts = [label + part.removeprefix(column) if part.startswith(f"{column} ") else part for part in parts]
    return ", ".join(parts)


def curves(view: View, indicator: Indicator, method: str | None = None, *, by_stratum: bool = False) -> Figure | None:
    method = method or curve_methods(indicator)[0]
    groups: dict[str, list[CurveRow]] = {}
    for row in view.everyone("curves", indicator=indicator.id, method=method):
        if bool(row.stratum) == by_stratum:
            groups.setdefault(_stratum(view, indicator, row.stratum) or wording.everyone(view), []).append(row)
    if not groups:
        return None
    own = view.own("curves", indicator=indicator.id, method=method) if view.unit and not by_stratum else []
    title = _("All patients, by group") if by_stratum else _("Survival curve, unadjusted")
    if method != "crude":
        title += f" ({_(comparison.METHODS[method])})"
    length, unit = round_horizon(indicator.scale)
    return time.curves(
        groups,
        own if any(numerals.known(row.estimate) for row in own) else [],
        title,
        (_(_TIME_UNITS[unit]), phrasing(indicator).axis_title),
        length / (indicator.scale.horizon or length),
    )


def overlap(view: View, indicator: Indicator) -> Figure | None:
    rows = view.frame("overlap", indicator=indicator.id, level=view.level)
    return comparison.overlap(rows, wording.units(view)) if len(rows) else None


def index_rows(view: View, unit: str | None, **equal: str) -> list[IndexRow]:
    return view.rows("indices", unit=unit or ALL, **equal)
