"""A reader's own figures as an Excel workbook."""

import datetime
import io
import math

import pandas as pd
import xlsxwriter

from benchkit.pages.overview import for_export, outlier_list
from benchkit.results.view import View

_SHEETS = {
    "Verdicts": "results",
    "Estimates": "estimates",
    "Domains": "composites",
    "Trends": "trends",
    "Monitoring": "monitoring",
    "Changes": "changes",
    "Risk models": "risk_models",
    "Who was counted": "cohorts",
    "Data flags": "data_flags",
    "Case mix": "case_mix",
    "Completeness": "completeness",
    "Tables": "cross_tables",
    "Survival curves": "curves",
    "Period survival": "period_survival",
    "Indices": "indices",
    "Hospitals": "member_results",
    "Notes": "notes",
}
_MOST_ROWS = 1_048_575


def view_workbook(view: View) -> bytes:
    about = {
        "Report": view.about["title"],
        "For": view.unit or "the registry",
        "Contact": view.about["contact"],
        "Shares": "Shares and chances are proportions: 0.25 is 25%. Rates of events are as in the report.",
        "Intervals": "lower and upper are 95% limits, unless a confidence column gives another level.",
        "shown_": "The figures as the report prints them: for survival, had everyone been followed to the horizon.",
        "summed_hazard": "What the survival test compares the observed events with. It is not a number of patients.",
        "(all)": "All patients together.",
    }
    sheets = {} if view.unit else {"Outliers": outlier_list(view).drop(columns="label")}
    sheets |= {name: view.tables[table] for name, table in _SHEETS.items() if table in view.tables}
    if "Hospitals" in sheets:
        about["Hospitals"] = "Figures are given as in the report: for flags, unless a count is small."
    labels = {name: indicator.label for name, indicator in view.indicators.items()}
    for name, frame in sheets.items():
        if "indicator" in frame:
            frame = for_export(view, frame)
            sheets[name] = frame.assign(label=frame["indicator"].map(labels))[
                ["indicator", "label", *frame.columns.drop("indicator")]
            ]
    return workbook({"About": pd.DataFrame({"About": list(about), "": list(about.values())})} | sheets)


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
