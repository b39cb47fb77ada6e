"""Which rows of a view go into which chart. Each function gives None when there is nothing to draw."""

from typing import Any

import numpy as np

from benchkit.charts import comparison, time
from benchkit.charts.figure import PLAIN, Axis, Figure
from benchkit.names import ALL, column_label
from benchkit.pages import wording
from benchkit.results.view import Indicator, View

MEASURES = {
    "excess": "Excess outcome",
    "effect": "Effect",
    "standardized_odds_ratio": "Standardised odds ratio",
    "center_specific": "Result for own patients",
    "population_averaged": "Result if treating everyone",
    "ratio": "Observed ÷ expected",
    "adjusted_rate": "Adjusted result",
    "rate": "Share of patients",
    "survival": "Free of the event",
    "cumulative_incidence": "Cumulative incidence",
    "competing_incidence": "Incidence of the competing event",
    "relative_survival": "Relative survival",
    "mean": "Mean",
    "median": "Median",
}
REFERENCES = {
    "concurrent": "the reference in the same period",
    "fixed": "the reference at the start",
    "own": "its own start",
}


def funnel(view: View, indicator: Indicator) -> Figure | None:
    points = view.frame("funnel", indicator=indicator.id)
    if points.empty:
        return None
    size = "Patients, weighted for case mix" if indicator.adjust else "Patients"
    position, centre = "Observed ÷ expected", 1
    if wording.followed(indicator):
        size, position = "Size, as risk summed over follow-up", f"Rate of {wording.events(indicator)} ÷ expected"
    if indicator.kind == "continuous":
        position, centre = (
            f"{wording.average(indicator).capitalize()} − expected {indicator.options.get('unit', '')}".strip(),
            0,
        )
        size = "Patients, weighted for their spread" if indicator.options["test"] == "robust" else size
    levels = [view.about["analysis"][key] for key in ("alert_level", "alarm_level")]
    return comparison.funnel(points, view.result(indicator), (size, position), centre, levels, wording.noun(view))


def choices(view: View, indicator: Indicator) -> dict[str, list[str]]:
    """The measures that can be drawn, with the methods that estimate each."""
    ranked = view.frame("ranked", indicator=indicator.id)
    pairs = dict.fromkeys(zip(ranked["measure"].to_numpy(), ranked["method"].to_numpy(), strict=True))
    found = {measure: [method for name, method in pairs if name == measure] for measure in MEASURES}
    first = ("excess", indicator.summary) if found["excess"] or not found["ratio"] else ("ratio",)
    return {measure: found[measure] for measure in (*first, *MEASURES) if found[measure]}


def caterpillar(
    view: View, indicator: Indicator, measure: str | None = None, method: str | None = None
) -> Figure | None:
    """By default the headline measure, with fixed and random effects together."""
    available = choices(view, indicator)
    measure = measure or next((name for name, methods in available.items() if not method or method in methods), None)
    if measure not in available:
        return None
    usual = [name for name in available[measure] if name != "doubly_robust"] or available[measure]
    ranked = view.frame("ranked", indicator=indicator.id, measure=measure)
    ranked = ranked[np.isin(ranked["method"].to_numpy(), [method] if method else usual)]
    if ranked.empty:
        return None
    measured, label = indicator.kind == "continuous", MEASURES[measure]
    ratio = measure == "standardized_odds_ratio" or (measure == "effect" and not measured)
    if measure == "effect" and ratio:
        label = "Hazard ratio" if indicator.kind == "survival" else "Odds ratio"
        ranked = ranked.assign(**{name: np.exp(ranked[name].clip(-9, 9)) for name in ("estimate", "lower", "upper")})
    plain = measured or ratio or measure == "ratio"
    titles = {"excess": f"Excess {indicator.options.get('unit', '')}".strip()}
    if not measured:
        titles["excess"] = "Excess share" + f" {wording.result_name(indicator).lower()}" * (
            indicator.kind == "survival"
        )
    axis = Axis(titles.get(measure, label), 0, 1, PLAIN if plain else "~%", log=ratio)
    centre = 1 if ratio or measure == "ratio" else 0 if measure in ("excess", "effect") else None
    rank = (
        next((row.rank for row in view.own("ranks", indicator=indicator.id, measure=measure)), None)
        if view.unit
        else None
    )
    title = "How large is the difference?" if measure == "excess" else f"{label}, by {wording.noun(view)}"
    return comparison.caterpillar(ranked, rank, title, axis, centre, wording.noun(view))


def trend(view: View, indicator: Indicator) -> Figure | None:
    own, everyone = (
        view.own("trends", indicator=indicator.id) if view.unit else [],
        view.everyone("trends", indicator=indicator.id),
    )
    if len(view.about["periods"]) < 2 or not any(wording.known(row.result) for row in (*own, *everyone)):
        return None
    lines = {"target": np.nan if indicator.target is None else indicator.target}
    if indicator.summary != "median" and not indicator.typical:
        lines["achievable"] = view.achievable(indicator)
    percent = indicator.kind != "continuous"
    return time.trend(
        own, everyone, view.about["periods"], wording.result_name(indicator), percent, lines, wording.noun(view)
    )


def curves(view: View, indicator: Indicator, method: str | None = None, *, by_stratum: bool = False) -> Figure | None:
    method = method or (indicator.methods[0] if indicator.kind == "relative_survival" else "crude")
    groups: dict[str, list[Any]] = {}
    for row in view.everyone("curves", indicator=indicator.id, method=method):
        if bool(row.stratum) == by_stratum:
            groups.setdefault(column_label(row.stratum) or f"all {wording.noun(view)}s", []).append(row)
    if not groups:
        return None
    own = view.own("curves", indicator=indicator.id, method=method) if view.unit and not by_stratum else []
    title = "All patients, by group" if by_stratum else "Survival curve, unadjusted"
    title += f" ({comparison.METHODS[method]})" * (method != "crude")
    return time.curves(
        groups,
        own if any(wording.known(row.estimate) for row in own) else [],
        title,
        (indicator.options["time_unit"].capitalize(), wording.result_name(indicator)),
    )


def overlap(view: View, indicator: Indicator) -> Figure | None:
    rows = view.frame("overlap", indicator=indicator.id, level=view.level)
    return comparison.overlap(rows, wording.noun(view)) if len(rows) else None


def index_rows(view: View, unit: str | None, **equal: str) -> list[Any]:
    return view.rows("indices", unit=unit or ALL, **equal)
