"""Period survival, and the stage-based indices."""

from markupsafe import Markup

from benchkit.charts import time
from benchkit.names import ALL
from benchkit.pages import figures, numerals
from benchkit.pages.markup import NOTHING, grid, join, note, paragraph, section, small, table, tag
from benchkit.results.view import Indicator, View

_PERIOD_METHODS = {
    "cohort": "Cohort",
    "nci": "Period: NCI",
    "brenner": "Period: Brenner",
    "left_truncation": "Period: left truncation",
}
INDICES = {
    "eSSI": "Stage at diagnosis; lower is earlier",
    "SCI": "Survival, weighted by the stage mix",
    "SWI": "Survival within stages",
    "STI": "Overall survival beyond what SCI explains",
    "OPE": "Overall performance",
    "ROPI": "Performance, with credit for early stage",
}
_UNKNOWN_RULES = {
    "exclude": "is left out",
    "own_stage": "counts as a stage of its own",
    "denominator": "counts only in the denominators",
}


def period_table(view: View, indicator: Indicator, years: int | None = None) -> Markup:
    """Laid out like Table 1 of the NCI report."""
    rows = view.own("period_survival", indicator=indicator.id)
    if not rows:
        return NOTHING
    years = years or max(row.years for row in rows)
    cells = {(row.stage, row.method): row for row in rows if row.years == years}
    body = [
        [
            stage,
            numerals.unless_hidden(cells[stage, "cohort"].n),
            *(
                join(numerals.percent(row.estimate), " ", numerals.known(row.se) and small(f"({100 * row.se:.1f})"))
                for row in (cells[stage, method] for method in _PERIOD_METHODS)
            ),
        ]
        for stage in dict.fromkeys(stage for stage, _ in cells)
    ]
    window = "–".join(dict.fromkeys(f"{year:.0f}" for year in (rows[0].first_year, rows[0].last_year)))
    return join(
        tag("h4", f"{years}-year relative survival, by cohort and by period"),
        table(["Stage", "Patients", *_PERIOD_METHODS.values()], body),
        note(
            f"Period estimates use only the follow-up of {window}, so they are more current and less precise. "
            "Standard errors are in brackets; a dash means too little follow-up."
        ),
    )


def units_with_indices(view: View) -> list[str]:
    return [unit for unit in dict.fromkeys(view.tables["indices"]["unit"]) if unit != ALL]


def index_profile(view: View) -> Markup:
    if not (units := units_with_indices(view)):
        return NOTHING
    settings, first = view.about["indices"], [figures.index_rows(view, unit, period=ALL) for unit in units]
    reference = "all patients together" if settings["whole_population"] else "the chosen reference"
    opening = paragraph(
        f"Each index compares with {reference}; 1 means the same. Unknown stage "
        f"{_UNKNOWN_RULES[settings['unknown_stage']]}."
    )
    if view.unit is None:
        rows = [
            [
                own[0].unit,
                numerals.percent(own[0].unknown_share),
                *(numerals.number(row.estimate, 2) + ("*" if row.p_value < 0.05 else "") for row in own),
                own[0].reading,
            ]
            for own in first
        ]
        return section(
            "Stage and survival",
            opening,
            table(["", "Unknown stage", *INDICES, "Reading"], rows, "lrrrrrrrl"),
            note("* differs from 1 at the 5% level."),
        )
    own = first[0]
    rows = [
        [
            row.index,
            INDICES[row.index],
            numerals.number(row.estimate, 2),
            numerals.interval(numerals.number(row.lower, 2), numerals.number(row.upper, 2)),
            numerals.p_value(row.p_value),
        ]
        for row in own
    ]
    left_out = own[0].stages_left_out and f"SWI leaves out stages with no estimate: {own[0].stages_left_out}."
    return section(
        "Stage and survival",
        opening,
        paragraph(
            own[0].reading,
            f"The stage is unknown for {numerals.percent(own[0].unknown_share)} of your patients.",
            left_out,
        ),
        grid(time.index_profile(own)),
        table(["Index", "Meaning", "Value", "95% interval", "p"], rows, "llrrr"),
    )


def index_trend(view: View, reference: str = "fixed", unit: str | None = None) -> Markup:
    unit = unit or view.unit
    if not figures.index_rows(view, unit, reference="fixed") or len(view.about["periods"]) < 2:
        return NOTHING
    rows = {index: figures.index_rows(view, unit, reference=reference, index=index) for index in INDICES}
    against = figures.REFERENCES[reference].replace("the start", f"the start ({view.about['indices']['start']})")
    drawn = (time.index_trend(own, view.about["periods"], index) for index, own in rows.items())
    return section(
        "The indices over time",
        note(f"{unit or 'All patients'}, against {against}. Bars are 95% intervals."),
        grid(*drawn),
        level=3,
    )
