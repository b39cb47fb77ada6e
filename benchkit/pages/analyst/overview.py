"""The analyst's pages on who is flagged. They name every unit."""

import base64

import pandas as pd

from benchkit.conventions.names import FLAGS, POOLED
from benchkit.locales.language import _
from benchkit.pages import paper
from benchkit.pages.blocks.making import (
    NOTHING,
    badge,
    code,
    join,
    note,
    paragraph,
    section,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content, Link
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.repeated_alerts import RepeatedAlerts, find_repeats
from benchkit.results.view import View
from benchkit.storage.csv_files import spreadsheet_csv

_MOST_ROWS, _UNFOLDED = 300, 20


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


def outliers(view: View) -> Content:
    flags = outlier_list(view)
    if flags.empty:
        return section(_("Outliers"), paragraph(_("Nobody is flagged.")))
    rows = [
        [
            wording.unit_link(view, row.unit, row.indicator),
            row.label,
            numerals.whole(wording.size(view, row.n, row.unit, row.indicator)),
            *phrasing(view.indicators[row.indicator]).observed_and_expected(row),
            numerals.p_value(row.p_value),
            numerals.number(row.e_value_flag, 1),
            badge(row.verdict, data_flag=row.data_flag),
        ]
        for row in flags.head(_MOST_ROWS).itertuples()
    ]
    head = [wording.unit_title(view), _("Indicator"), wording.size_title(view), _("Observed"), _("Expected"), "p"]
    head += [_("E-value"), _("Verdict")]
    tests, of_units = sum(view.verdict_counts(one).total() for one in view.indicators.values()), flags["unit"] != POOLED
    counts = {"flags": of_units.sum(), "tests": tests, "chance": tests * (1 - view.about["analysis"]["alert_level"])}
    address = "data:text/csv;base64," + base64.b64encode(spreadsheet_csv(for_export(view, flags))).decode()
    cut = len(flags) > len(rows) and note(_("The {number} with the strongest flags are shown.", number=len(rows)))
    weaker = join(table(head, rows[_UNFOLDED:], "llrrrrrl"), cut)
    return section(
        _("Outliers"),
        paragraph(
            _(
                "Flags: {flags} in {tests} tests. Chance alone would give at most about {chance}.",
                **{name: numerals.whole(value) for name, value in counts.items()},
            ),
            not of_units.all() and _("The pool of the smallest is listed too, but not counted."),
            Link(_("Download them all as CSV."), address, download="outliers.csv"),
        ),
        _overdispersed(view),
        table(head, rows[:_UNFOLDED], "llrrrrrl"),
        paper.the_others(view, weaker, len(flags) - _UNFOLDED),
        note(_("The E-value is how strong an unrecorded factor would have to be to remove the flag.")),
        wording.about_observed(view, flags.head(_MOST_ROWS).itertuples()),
    )


def _overdispersed(view: View) -> Content:
    labels = [one.label for one in view.main_indicators if view.overdispersed(one)]
    if not labels:
        return NOTHING
    return paragraph(
        strong(_("Overdispersion.")),
        _("Results differ far more than chance explains on: {indicators}.", indicators="; ".join(labels)),
        _("There a flag is ordinary. This setting flags only those that stand out:"),
        join(code('overdispersion = "empirical_null"'), "."),
    )


def repeats(view: View) -> RepeatedAlerts:
    directed = [indicator.id for indicator in view.indicators.values() if indicator.better != "neither"]
    trends = view.frame("trends", level=view.level)
    return find_repeats(trends[trends["indicator"].isin(directed)], view.about["analysis"]["alert_level"])


def repeated_alerts(view: View) -> Content:
    if len(view.about["periods"]) < 2:
        return NOTHING
    found = repeats(view)
    named = found.rows["unit"].nunique()
    rows = [
        [
            wording.unit_link(view, row.unit, row.indicator),
            view.indicators[row.indicator].label,
            f"{row.times} / {row.out_of}",
            row.periods,
        ]
        for row in found.rows.itertuples()
    ]
    head = [wording.unit_title(view), _("Indicator"), _("Times"), _("Periods")]
    return section(
        _("Repeated alerts"),
        paragraph(
            _(
                "Worse than expected in more periods than chance makes likely: {number}.",
                number=f"{named} {view.noun().one if named == 1 else view.noun().many}",
            ),
            _("Chance alone would name at most about {number}.", number=numerals.number(found.by_chance, 1)),
        ),
        table(head, rows[:_UNFOLDED], "llrl"),
        paper.the_others(view, table(head, rows[_UNFOLDED:], "llrl"), len(rows) - _UNFOLDED),
        note(
            _(
                "Each period is tested on its own. The more indicators and periods a unit has, the more alerts it "
                "takes."
            ),
        ),
    )
