"""Which method can be trusted on this registry?"""

from typing import Any

import pandas as pd

from benchkit.charts import analyst
from benchkit.charts.comparison import METHODS
from benchkit.charts.figure import PLAIN
from benchkit.pages.blocks.making import (
    TableRow,
    bullets,
    details,
    facts,
    grid,
    group,
    heading,
    join,
    note,
    paragraph,
    section,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.figures import MEASURES
from benchkit.pages.words import numerals
from benchkit.results.simulation import Simulation

_SCENARIOS = {
    "normal": "Hospitals differ, with normal effects",
    "gamma": "Hospitals differ, with gamma effects",
    "two_group": "Small and large hospitals differ",
    "none": "No true differences",
}
_METHODS = METHODS | {"verdict": "the verdict's test"}
_MEASURES = MEASURES | {"odds_ratio": "Odds ratio", "hazard_ratio": "Hazard ratio", "rate_ratio": "Rate ratio"}
_ENOUGH_COVERAGE, _LEAST_COVERAGE, _ALLOWANCE = 0.93, 0.85, 1.1


def simulation_page(simulation: Simulation) -> Content:
    settings, summary, by_size = simulation.settings, simulation.summary(), simulation.flags_by_size()
    figures = [
        (f"{settings['replicates']:,}", "replicates of each scenario"),
        (f"{settings['patients']:,.0f}", "patients"),
        (f"{simulation.centers['unit'].nunique():,}", "hospitals"),
        (numerals.number(settings["center_sd"], 2), "SD of the true effects"),
    ]
    return join(
        group("header", paragraph(settings["title"], role="kicker"), heading(1, f"Simulation: {settings['label']}")),
        facts(figures),
        paragraph(
            "Your own patients were given new outcomes many times over, "
            "from a model in which the truth is known. Every method then had to find it back."
        ),
        section(
            "Which method can I trust?",
            bullets(_conclusions(summary, by_size, settings)),
            note(*settings["notes"]),
        ),
        *(_scenario(simulation, name, summary, by_size) for name in dict.fromkeys(simulation.centers["scenario"])),
    )


def _about_false_flags(null: pd.DataFrame, allowed: float, replicates: int) -> Content:
    """`null` has a row for each size class."""
    rates = null["false_flags"]
    simulation_error = (allowed * (1 - allowed) / (null["centers"] * replicates)) ** 0.5
    if rates.max() <= allowed * _ALLOWANCE:
        reading = "That is as it should be."
    elif (rates > allowed + 2.5 * simulation_error).any():  # 2.5, since the worst of four classes is taken
        reading = "That is too many: consider overdispersion or a stricter level."
    else:
        reading = "With so few replicates that may be chance: run more to tell."
    return paragraph(
        strong("The verdicts."),
        f"With no true differences, at most {numerals.percent(rates.max())} of the hospitals of any "
        f"size class are flagged, against {allowed:.0%} allowed.",
        reading,
    )


def _conclusions(summary: pd.DataFrame, by_size: pd.DataFrame, settings: dict[str, Any]) -> list[Content]:
    found, unit = [], settings.get("unit", "")
    null = by_size[(by_size["scenario"] == "none") & (by_size["method"] == "verdict")]
    if len(null):
        found.append(_about_false_flags(null, 1 - settings["alert_level"], settings["replicates"]))
    excess = summary[summary["measure"] == "excess"]
    for method, rows in excess.groupby("method", sort=False):
        coverage = rows.loc[rows["figure"] == "coverage", "q1"].min()
        error = rows.loc[rows["figure"] == "rmse", "median"].max()
        worst = rows.loc[rows["figure"] == "coverage", "min"].min()
        typical = f"{numerals.number(error)} {unit}" if unit else f"{100 * error:.1f} percentage points"
        advice = "Its intervals can be trusted."
        if coverage < _ENOUGH_COVERAGE or worst < _LEAST_COVERAGE:
            advice = (
                f"For the worst hospital it is only {numerals.percent(worst, 0)}: "
                "do not judge one hospital by it alone."
            )
        found.append(
            paragraph(
                strong(f"{_METHODS[method].capitalize()}."),
                (
                    f"Its 95% interval for the excess covers the truth at least {numerals.percent(coverage)} of "
                    f"the time for three quarters of hospitals; its typical error is {typical}."
                ),
                advice,
            )
        )
    return found


def _scenario(simulation: Simulation, name: str, summary: pd.DataFrame, by_size: pd.DataFrame) -> Content:
    summary, flags, by_size = (frame[frame["scenario"] == name] for frame in (summary, simulation.flags, by_size))
    excess = simulation.centers[(simulation.centers["scenario"] == name) & (simulation.centers["measure"] == "excess")]
    rows: list[TableRow] = []
    for (method, measure), part in summary.groupby(["method", "measure"], sort=False):
        spread = part.set_index("figure")
        if (heading := _METHODS[method].capitalize()) not in rows:
            rows.append(heading)
        coverages = [
            numerals.percent(spread.loc[figure, column], 0)
            for figure in ("coverage", "empirical_coverage")
            for column in ("q1", "median")
        ]
        rows.append(
            [
                _MEASURES[measure],
                *(numerals.number(spread.loc[figure, "median"], 3) for figure in ("bias", "rmse", "width")),
                *coverages,
            ]
        )
    head = [
        "Measure",
        "Bias",
        "RMSE",
        "Width",
        "Coverage, Q1",
        "Coverage, median",
        "Empirical, Q1",
        "Empirical, median",
    ]
    sizes = [
        [_METHODS[row.method], row.size, row.centers, numerals.percent(row.false_flags), numerals.percent(row.power)]
        for row in by_size.itertuples()
    ]
    error_format = PLAIN if simulation.settings.get("unit") else "~%"
    null, allowed = flags["power"].isna().all(), 1 - simulation.settings["alert_level"]
    return section(
        _SCENARIOS[name],
        grid(
            analyst.by_size(excess, "coverage", "Do the printed intervals hold?", "Coverage of the excess", 0.95),
            analyst.by_size(
                excess, "rmse", "How far off is the excess?", "Root mean squared error", None, error_format
            ),
            analyst.by_size(flags, "false_flags", "How often is a flag false?", "False flags", allowed)
            if null
            else analyst.by_size(flags, "power", "How often is a difference found?", "Power", None),
        ),
        table(head, rows),
        note(
            "Bias, RMSE and width are medians over hospitals. Coverage is that of the printed intervals; "
            "empirical coverage is the KCE report's, from the spread of the estimates. Q1 is the lower quartile."
        ),
        details(
            "False flags and power by size",
            table(["Flag from", "Patients", "Hospitals", "False flags", "Power"], sizes, "llrrr"),
            note("Where hospitals truly differ, a false flag is one in the wrong direction."),
        ),
    )
