"""The case-mix model of an indicator, so that a hospital can check it."""

from benchkit.conventions.names import FIRST_STAGE, RARE
from benchkit.locales.language import _, local_digits
from benchkit.pages.blocks.making import NOTHING, TableRow, join, note, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.results.view import Indicator, View

MOST_TERMS = 200  # of one model on a page


def is_too_long(view: View, indicator: Indicator) -> bool:
    return len(view.rows("risk_models", indicator=indicator.id)) > MOST_TERMS


def model_table(view: View, indicator: Indicator) -> Content:
    titles = {
        "event": "",
        "event_baseline": _("Baseline hazard, summed up to the horizon"),
        "cuts": _("Cuts between the categories"),
        "competing": _("The competing event"),
        "competing_baseline": _("Baseline hazard, summed up to the horizon"),
        "first_stage": _("The excess model") if indicator.scale.relative else _("The expected percentile"),
        "first_stage_baseline": _("Baseline hazard, summed up to the horizon"),
    }
    rows: list[TableRow] = []
    for part, title in titles.items():
        if terms := view.rows("risk_models", indicator=indicator.id, part=part):
            rows.append(title)
            shown = (row for row in terms if row.term != RARE)
            rows += [[term_label(view, indicator, row.term), local_digits(f"{row.coefficient:.5g}")] for row in shown]
    if not rows or not indicator.adjust:
        return NOTHING
    if is_too_long(view, indicator):
        return note(
            _(
                "The risk model has {n} terms. Ask for this report as a workbook, which lists them.",
                n=numerals.count(len(view.rows("risk_models", indicator=indicator.id))),
            )
        )
    meaning = {
        "share": _("The sum is the patient's log odds."),
        "rate": _("The sum is the logarithm of the patient's rate."),
        "measurement": _("The sum is the patient's expected value, on the scale that is tested."),
        "survival": _("The sum is the patient's log hazard ratio."),
    }[indicator.scale.form]
    if indicator.scale.test == "percentile":
        meaning = _("The first sum is the patient's log odds of lying above the second, on the scale that is tested.")
    elif indicator.scale.categories:
        meaning = _("The sum minus a cut is the patient's log odds of a category above that cut.")
    elif indicator.scale.followed and not view.rows("risk_models", indicator=indicator.id, part="event_baseline"):
        meaning = _("The sum is the patient's log odds of the event by the horizon.")
    has_rare = view.rows("risk_models", indicator=indicator.id, term=RARE)
    left_out = bool(has_rare) and _("Terms that rest on only a few patients are in the model, but are not shown.")
    return join(
        table([_("Term of the risk model"), _("Coefficient")], rows),
        note(_("Multiply each term by its coefficient, and add them up."), meaning, left_out),
    )


def term_label(view: View, indicator: Indicator, term: str) -> str:
    if term == "intercept":
        return _("Constant")
    if term == "all patients":
        return _("All patients")
    term = view.about["terms"].get(term, term)
    if term == FIRST_STAGE:
        return wording.column(view, term)
    for name in sorted([*indicator.adjust, "age at diagnosis", "male, as in the life table"], key=len, reverse=True):
        term = term.replace(name, wording.column(view, name)) if wording.column(view, name) not in term else term
    return term
