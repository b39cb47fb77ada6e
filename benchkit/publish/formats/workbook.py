"""A reader's own figures as an Excel workbook."""

import datetime
import io
import math
import re

import pandas as pd
import xlsxwriter

from benchkit.conventions.names import ALL
from benchkit.locales.language import ENGLISH, N_, _
from benchkit.pages.analyst.overview import for_export, outlier_list
from benchkit.pages.blocks.making import VERDICTS
from benchkit.pages.words import numerals, wording
from benchkit.publish.formats.document import Document, File
from benchkit.results.view import View

_SHEETS = {
    N_("Verdicts"): "results",
    N_("Estimates"): "estimates",
    N_("Scores"): "scores",
    N_("Scores by period"): "score_trends",
    N_("Domains"): "composites",
    N_("Trends"): "trends",
    N_("Control charts"): "spc",
    N_("Categories"): "categories",
    N_("Equity"): "equity",
    N_("Monitoring"): "monitoring",
    N_("Changes"): "changes",
    N_("Since the preview"): "preview_changes",
    N_("Case ascertainment"): "ascertainment",
    N_("Risk models"): "risk_models",
    N_("Who was counted"): "cohorts",
    N_("Data flags"): "data_flags",
    N_("Case mix"): "case_mix",
    N_("Completeness"): "completeness",
    N_("Tables"): "cross_tables",
    N_("Distributions"): "distributions",
    N_("Survival curves"): "curves",
    N_("Period survival"): "period_survival",
    N_("Indices"): "indices",
    N_("Notes"): "notes",
}
_COLUMN_MEANINGS = {
    "n": N_("The number of patients or records that count."),
    "observed, expected": N_("What happened, and what the case mix led one to expect."),
    "observed": N_("It is a fraction where outcomes were imputed, and for measurements it is their total."),
    "result": N_("Shares and chances are proportions: 0.25 is 25%. Rates of events are as in the report."),
    "lower, upper": N_("95% limits, unless a confidence column gives another level."),
    "ratio, difference": N_("Against the verdict's standard. This is what is tested."),
    "excess, effect": N_("Against the average or reference unit, by another model. They do not decide the verdict."),
    "shown_": N_("The figures as the report prints them: for survival, had everyone been followed to the horizon."),
    "summed_hazard": N_("What the survival test compares the observed events with. It is not a number of patients."),
    "(all)": N_("All patients together."),
}
_MOST_ROWS = 1_048_575


def write(document: Document) -> File:
    return File(view_workbook(document.view))


def view_workbook(view: View) -> bytes:
    """Columns and codes keep their names in every language, for programs. Words for people stand beside them."""
    about = {_("Report"): view.about["title"], _("For"): wording.reader(view), _("Contact"): view.about["contact"]}
    dates = {_("Date"): view.about["date"], _("Data up to"): view.about["cut_off"]}
    dates[_("Provisional. Please reply by")] = view.about["provisional_until"]
    about |= {name: numerals.day(day) for name, day in dates.items() if day}
    about |= {name: _(meaning) for name, meaning in _COLUMN_MEANINGS.items()}
    sheets = {} if view.unit else {_("Outliers"): outlier_list(view).drop(columns="label")}
    sheets |= {_(name): view.tables[table] for name, table in _SHEETS.items() if table in view.tables}
    sheets[_("Domains")] = view.tables["composites"].loc[lambda scores: scores["domain"] != ALL]
    if view.about["scores"]:
        del sheets[_("Domains")]
    for level in view.levels[view.level].contains if view.unit else ():
        title = re.sub(r"[\[\]:*?/\\']", " ", wording.capitalised(view.noun(level).many))[:28]  # as Excel allows
        title = f"{title} {len(sheets)}" if title in sheets else title
        sizes = view.frame("members", level=level)[["unit", "n"]].rename(columns={"n": "n_in_all"})
        sheets[title] = view.frame("member_results", level=level).merge(sizes, how="left")
    if view.unit and view.about["suppress_below"]:
        whose = "" if view.hides_own_counts else _("Your own counts are exact.")
        about[_("Other units' counts")] = f"{wording.about_rounding(view)} {whose}".strip()
    first = pd.DataFrame({_("About"): list(about), "": list(about.values())})
    return workbook({_("About"): first} | {name: _with_words(view, frame) for name, frame in sheets.items()})


def _with_words(view: View, frame: pd.DataFrame) -> pd.DataFrame:
    if "indicator" not in frame:
        return frame
    frame = for_export(view, frame)
    words = {"label": frame["indicator"].map({name: indicator.label for name, indicator in view.indicators.items()})}
    frame = frame.assign(**words)[["indicator", "label", *frame.columns.drop("indicator")]]
    if "verdict" in frame and view.language != ENGLISH:
        in_words = frame["verdict"].map({name: _(text) for name, text in VERDICTS.items()})
        frame.insert(frame.columns.get_loc("verdict") + 1, f"verdict ({view.language})", in_words)
    return frame


def workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    """Text is always written as text, so a name is never taken for a formula, a number or a link."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same input gives the same bytes
        bold, decimals = book.add_format({"bold": True, "bottom": 1}), book.add_format({"num_format": "0.000"})
        parts = {
            f"{name} {start // _MOST_ROWS + 1}" if start else name: frame.iloc[start : start + _MOST_ROWS]
            for name, frame in sheets.items()
            for start in range(0, len(frame), _MOST_ROWS)
        }
        for name, frame in parts.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (title, series) in enumerate(frame.items()):
                values = series.tolist()
                sheet.write_string(0, column, str(title), bold)
                widest = max(len(text) for text in (str(title), *values[:2000]) if isinstance(text, str))
                sheet.set_column(column, column, min(max(widest, 8) + 2, 60))
                for row, value in enumerate(values, start=1):
                    if isinstance(value, str):
                        sheet.write_string(row, column, value)
                    elif value is not None and math.isfinite(value):
                        sheet.write_number(row, column, value, decimals if value % 1 else None)
    return buffer.getvalue()
