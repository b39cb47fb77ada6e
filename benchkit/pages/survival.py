"""Period survival, and the stage-based indices."""

from benchkit.charts import time
from benchkit.conventions.names import ALL
from benchkit.locales.language import N_, _
from benchkit.pages import figures
from benchkit.pages.blocks.making import NOTHING, grid, heading, join, note, paragraph, section, small, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.results.view import Indicator, View

_PERIOD_METHODS = {
    "cohort": N_("Cohort"),
    "nci": N_("Period: NCI"),
    "brenner": N_("Period: Brenner"),
    "left_truncation": N_("Period: left truncation"),
}
INDICES = {
    "eSSI": N_("Stage at diagnosis; lower is earlier"),
    "SCI": N_("Survival, weighted by the stage mix"),
    "SWI": N_("Survival within stages"),
    "STI": N_("Overall survival beyond what SCI explains"),
    "OPE": N_("Overall performance"),
    "ROPI": N_("Performance, with credit for early stage"),
}
_UNKNOWN_RULES = {
    "exclude": N_("Unknown stage is left out."),
    "own_stage": N_("Unknown stage counts as a stage of its own."),
    "denominator": N_("Unknown stage counts only in the denominators."),
}


def period_table(view: View, indicator: Indicator, years: int | None = None) -> Content:
    """Laid out like Table 1 of the NCI report."""
    rows = view.own("period_survival", indicator=indicator.id)
    if not rows:
        return NOTHING
    years = years or max(row.years for row in rows)
    cells = {(row.stage, row.method): row for row in rows if row.years == years}
    body = [
        [
            stage,
            wording.count(view, cells[stage, "cohort"].n),
            *(
                join(
                    numerals.percent(row.estimate),
                    " ",
                    numerals.known(row.se) and small(f"({numerals.number(100 * row.se, 1)})"),
                )
                for row in (cells[stage, method] for method in _PERIOD_METHODS)
            ),
        ]
        for stage in dict.fromkeys(stage for stage, _method in cells)
    ]
    window = "–".join(dict.fromkeys(f"{year:.0f}" for year in (rows[0].first_year, rows[0].last_year)))
    return join(
        heading(4, _("{years}-year relative survival, by cohort and by period", years=years)),
        table([_("Stage"), _("Patients"), *map(_, _PERIOD_METHODS.values())], body),
        note(
            _(
                "Period estimates use only the follow-up of {years}, so they are more current and less precise.",
                years=window,
            ),
            _("Standard errors are in brackets; a dash means too little follow-up."),
        ),
    )


def units_with_indices(view: View) -> list[str]:
    return [unit for unit in dict.fromkeys(view.tables["indices"]["unit"]) if unit != ALL]


def index_profile(view: View) -> Content:
    if not (units := units_with_indices(view)):
        return NOTHING
    settings, first = (view.about["indices"] or {}), [figures.index_rows(view, unit, period=ALL) for unit in units]
    reference = _("Each index compares with the chosen reference; 1 means the same.")
    if settings["whole_population"]:
        reference = _("Each index compares with all patients together; 1 means the same.")
    opening = paragraph(reference, _(_UNKNOWN_RULES[settings["unknown_stage"]]))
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
            _("Stage and survival"),
            opening,
            table([_("Region"), _("Unknown stage"), *INDICES, _("Reading")], rows, "lrrrrrrrl"),
            note(_("* differs from 1 at the 5% level.")),
        )
    own = first[0]
    rows = [
        [
            row.index,
            _(INDICES[row.index]),
            numerals.number(row.estimate, 2),
            numerals.interval(numerals.number(row.lower, 2), numerals.number(row.upper, 2)),
            numerals.p_value(row.p_value),
        ]
        for row in own
    ]
    left_out = own[0].stages_left_out and _(
        "SWI leaves out stages with no estimate: {stages}.", stages=own[0].stages_left_out
    )
    return section(
        _("Stage and survival"),
        opening,
        paragraph(
            own[0].reading,
            _("The stage is unknown for {share} of your patients.", share=numerals.percent(own[0].unknown_share)),
            left_out,
        ),
        grid(time.index_profile(own)),
        table([_("Index"), _("Meaning"), _("Value"), _("95% interval"), "p"], rows, "llrrr"),
    )


def index_trend(view: View, reference: str = "fixed", unit: str | None = None) -> Content:
    unit = unit or view.unit
    if not figures.index_rows(view, unit, reference="fixed") or len(view.about["periods"]) < 2:
        return NOTHING
    rows = {index: figures.index_rows(view, unit, reference=reference, index=index) for index in INDICES}
    start = (view.about["indices"] or {})["start"]
    against = _(figures.REFERENCES[reference]) + ("" if reference == "concurrent" else f" ({start})")
    drawn = (time.index_trend(own, view.about["periods"], index) for index, own in rows.items())
    return section(
        _("The indices over time"),
        note(
            _(
                "{unit}. Compared with: {reference}. Bars are 95% intervals.",
                unit=unit or _("All patients"),
                reference=against,
            )
        ),
        grid(*drawn),
        level=3,
    )
