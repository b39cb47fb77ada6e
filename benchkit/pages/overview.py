"""The analyst's pages on who is flagged. They name every unit."""

import base64

import pandas as pd
from markupsafe import Markup

from benchkit.charts import analyst
from benchkit.csv_files import spreadsheet_csv
from benchkit.errors import plural
from benchkit.names import FLAGS, NOT_ASSESSED, natural_order
from benchkit.pages import numerals, wording
from benchkit.pages.markup import NOTHING, badge, figure, join, note, paragraph, section, table, tag
from benchkit.pages.phrasing import phrasing
from benchkit.results.repeated_alerts import RepeatedAlerts, find_repeats
from benchkit.results.view import View

_MOST_UNITS, _UNITS_PER_CHART, _INDICATORS_PER_CHART, _MOST_ROWS = 160, 40, 50, 300


def glance(view: View) -> Markup:
    verdicts = view.frame("results", level=view.level)
    labels = {indicator.id: indicator.label for indicator in view.main_indicators}
    verdicts = verdicts[verdicts["indicator"].isin(labels) & (verdicts["verdict"] != NOT_ASSESSED)]
    units, cut = sorted(set(verdicts["unit"]), key=natural_order), ""
    noun = wording.noun(view)
    if len(labels) < 3:  # the funnels below show it better
        return NOTHING
    if len(units) > _MOST_UNITS:
        strongest = set(verdicts.groupby("unit")["p_value"].min().nsmallest(_MOST_UNITS).index)
        cut = f"Of {len(units):,} {noun}s, the {_MOST_UNITS} with the strongest flags are shown."
        units = [unit for unit in units if unit in strongest]
    drawn = []
    for start in range(0, len(units), _UNITS_PER_CHART):
        shown = units[start : start + _UNITS_PER_CHART]
        for first in range(0, len(labels), _INDICATORS_PER_CHART):
            across = dict(list(labels.items())[first : first + _INDICATORS_PER_CHART])
            part = verdicts[verdicts["unit"].isin(shown) & verdicts["indicator"].isin(across)]
            drawn.append(figure(analyst.glance(part, shown, across, f"{shown[0]} to {shown[-1]}")))
    return section(f"{noun.capitalize()}s at a glance", note(cut), *drawn)


def outlier_list(view: View) -> pd.DataFrame:
    """Every flag of the funnel plots, strongest first."""
    rows = view.frame("results", level=view.level)
    rows = (
        rows[rows["verdict"].isin(FLAGS)]
        .merge(view.tables["sensitivity"], how="left")
        .sort_values("p_value", kind="stable")
    )
    peers = view.tables["peer_verdicts"].rename(columns={"verdict": "verdict_in_peer_group"})
    rows = rows.merge(peers[["indicator", "level", "unit", "verdict_in_peer_group"]], how="left")
    rows = rows.assign(label=rows["indicator"].map(lambda name: view.indicators[name].label))
    tested = ["n", "observed", "expected", "p_value", "verdict", "verdict_in_peer_group"]
    flagged = view.tables["data_flags"][["indicator", "level", "unit"]].drop_duplicates()
    rows["data_flag"] = rows.merge(flagged, how="left", indicator="found")["found"] == "both"
    shown = ["shown_observed", "shown_expected", "data_flag"]
    return rows[["unit", "indicator", "label", *tested, "e_value", "e_value_flag", *shown]]


def for_export(view: View, rows: pd.DataFrame) -> pd.DataFrame:
    """For survival, `expected` is a summed hazard, which can exceed the patients. A reader gets it under that name."""
    timed = [indicator.id for indicator in view.indicators.values() if indicator.scale.followed]
    hazard = rows["indicator"].isin(timed)
    if not hazard.any():
        return rows
    if "measure" in rows:
        return rows.assign(measure=rows["measure"].mask(hazard & (rows["measure"] == "expected"), "summed_hazard"))
    if "expected" not in rows:
        return rows
    expected = rows["expected"].mask(hazard, rows.get("shown_expected", float("nan")))
    return rows.assign(expected=expected, summed_hazard=rows["expected"].where(hazard))


def outliers(view: View) -> Markup:
    flags = outlier_list(view)
    rows = []
    for row in flags.head(_MOST_ROWS).itertuples():
        figures = [*phrasing(view.indicators[row.indicator]).observed_and_expected(row), numerals.p_value(row.p_value)]
        rows.append(
            [
                row.unit,
                row.label,
                f"{row.n:,}",
                *figures,
                numerals.number(row.e_value_flag, 1),
                badge(row.verdict, data_flag=row.data_flag),
            ]
        )
    if not rows:
        return section("Outliers", paragraph(f"No {wording.noun(view)} is flagged."))
    tests = len(view.tables["funnel"])
    address = "data:text/csv;base64," + base64.b64encode(spreadsheet_csv(for_export(view, flags))).decode()
    return section(
        "Outliers",
        paragraph(
            (
                f"Flags: {len(flags):,} in {tests:,} tests. Chance alone would give at most about "
                f"{tests * (1 - view.about['analysis']['alert_level']):,.0f}."
            ),
            len(flags) > len(rows) and f"The {len(rows)} strongest are shown.",
            tag("a", "Download them all as CSV.", href=address, download="outliers.csv"),
        ),
        _overdispersed(view),
        table(
            [
                wording.noun(view).capitalize(),
                "Indicator",
                wording.counted(view).capitalize(),
                "Observed",
                "Expected",
                "p",
                "E-value",
                "Verdict",
            ],
            rows,
            "llrrrrrl",
        ),
        note(
            "The E-value is how strong an unrecorded factor would have to be to remove the flag. "
            "Measurements show means or typical values. "
            "Survival shows events had everyone been followed to the horizon."
        ),
    )


def _overdispersed(view: View) -> Markup:
    labels = [one.label for one in view.main_indicators if view.overdispersed(one)]
    if not labels:
        return NOTHING
    return paragraph(
        tag("b", "Overdispersion."),
        f"{wording.noun(view).capitalize()}s differ far more than chance explains on: {'; '.join(labels)}.",
        "There a flag is ordinary. To flag only those that stand out, set",
        join(tag("code", 'overdispersion = "empirical_null"'), "."),
    )


def repeats(view: View) -> RepeatedAlerts:
    directed = [indicator.id for indicator in view.indicators.values() if indicator.better != "neither"]
    trends = view.frame("trends", level=view.level)
    return find_repeats(trends[trends["indicator"].isin(directed)], view.about["analysis"]["alert_level"])


def repeated_alerts(view: View) -> Markup:
    if len(view.about["periods"]) < 2:
        return NOTHING
    found, noun = repeats(view), wording.noun(view)
    rows = [
        [row.unit, view.indicators[row.indicator].label, f"{row.times} of {row.out_of}", row.periods]
        for row in found.rows.itertuples()
    ]
    named = found.rows["unit"].nunique()
    return section(
        "Repeated alerts",
        paragraph(
            "Worse than expected in more periods than chance makes likely:",
            f"{plural(named, noun) if named else 'nobody'}.",
            f"Chance alone would name at most about {numerals.number(found.by_chance, 1)}.",
        ),
        table([noun.capitalize(), "Indicator", "Times", "Periods"], rows[:_MOST_ROWS], "llrl"),
        note(
            "Each period is tested on its own.",
            f"The more indicators and periods a {noun} has, the more alerts it takes.",
            len(rows) > _MOST_ROWS and f"And {len(rows) - _MOST_ROWS:,} more in trends.csv.",
        ),
    )
