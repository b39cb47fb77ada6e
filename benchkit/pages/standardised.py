"""Directly standardised rates in words and in a table."""

from benchkit.conventions.names import ALL, DIRECT, FEWEST_RELIABLE, FLAGS, POOLED, natural_order
from benchkit.locales.language import N_, _
from benchkit.pages import paper
from benchkit.pages.blocks.making import NOTHING, badge, join, note, paragraph, small, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import Estimate, ResultRow
from benchkit.results.view import Indicator, View

_STANDARDS = {
    "esp2013": N_("the European standard population of 2013"),
    "who2000": N_("the WHO world standard population"),
    "us2000": N_("the US standard population of 2000"),
    "segi": N_("Segi's world standard population"),
    "own": N_("the registry's standard population"),
}
_UNFOLDED = 100


def rate_of(view: View, indicator: Indicator, level: str, unit: str) -> Estimate | None:
    if "standard_population" not in indicator.options:
        return None
    rows = view.rows("estimates", indicator=indicator.id, level=level, unit=unit, method=DIRECT)
    return next((row for row in rows if numerals.known(row.estimate)), None)


def is_unreliable(events: float) -> bool:
    return events < FEWEST_RELIABLE


def unreliable() -> str:
    return _("unreliable: fewer than ten events")


def title(indicator: Indicator) -> str:
    return _("Age-standardised rate {per}", per=indicator.scale.unit)


def interval(rate: Estimate) -> str:
    return numerals.interval(numerals.number(rate.lower), numerals.number(rate.upper))


def method(view: View, indicator: Indicator) -> str:
    if not (name := indicator.options.get("standard_population")):
        return ""
    said = _(
        "A standardised rate is the rate that there would be with the ages of {standard}.", standard=_(_STANDARDS[name])
    )
    youngest, oldest = (view.statistic(indicator, end) for end in ("youngest", "oldest"))
    if not youngest > 0 and not numerals.known(oldest):
        return said
    ages = numerals.interval(numerals.whole(youngest), numerals.whole(oldest)) or f"{numerals.whole(youngest)}+"
    return f"{said} {_('It covers only the ages {ages}.', ages=ages)}"


def of_unit(view: View, indicator: Indicator, level: str, row: ResultRow) -> str:
    if not (overall := rate_of(view, indicator, "all", ALL)) or not numerals.known(row.observed):
        return ""
    if not (rate := rate_of(view, indicator, level, row.unit)):
        return _("There is no age-standardised rate, since some ages have too little population.")
    said = _(
        "Standardised for age, the rate was {rate} (95% interval {interval}), against {all} overall.",
        rate=phrasing(indicator).with_unit(rate.estimate),
        interval=interval(rate),
        all=numerals.number(overall.estimate),
    )
    if row.verdict in FLAGS and rate.lower <= overall.estimate <= rate.upper:  # which would be another verdict
        said = _("Standardised for age, the rate was {rate}.", rate=phrasing(indicator).with_unit(rate.estimate))
    is_weak = is_unreliable(row.observed)
    return f"{said} {_('It rests on fewer than ten events, so it is unreliable.')}" if is_weak else said


def of_all(view: View, indicator: Indicator) -> str:
    if not (rate := rate_of(view, indicator, "all", ALL)):
        return ""
    shown = phrasing(indicator).with_unit(rate.estimate)
    return _("Standardised for age, the rate was {rate}.", rate=shown)


def cell(view: View, indicator: Indicator, level: str, row: ResultRow) -> Content:
    if not (rate := rate_of(view, indicator, level, row.unit)):
        return numerals.DASH
    return join(numerals.number(rate.estimate), is_unreliable(row.observed) and "†", " ", small(f"({interval(rate)})"))


def about_the_table(view: View, indicator: Indicator, rows: list[ResultRow]) -> Content:
    has_weak = any(is_unreliable(row.observed) for row in rows)
    said = method(view, indicator)
    return note(said, _("Its 95% interval is in brackets."), has_weak and f"† {unreliable()}.") if said else NOTHING


def every_unit(view: View, indicator: Indicator) -> Content:
    """By name, for the analyst."""
    if view.unit or not rate_of(view, indicator, "all", ALL):
        return NOTHING
    results = [row for row in view.rows("results", indicator=indicator.id, level=view.level) if row.unit != POOLED]
    rows = [
        [
            wording.unit_link(view, row.unit, indicator.id),
            numerals.whole(row.observed),
            numerals.number(row.result),
            cell(view, indicator, view.level, row),
            badge(row.verdict),
        ]
        for row in sorted(results, key=lambda row: natural_order(row.unit))
    ]
    head = [wording.unit_title(view), _("Observed"), _("Crude rate"), title(indicator), _("Verdict")]
    return join(
        paragraph(of_all(view, indicator)),
        table(head, rows[:_UNFOLDED], "lrrrl"),
        paper.the_others(view, table(head, rows[_UNFOLDED:], "lrrrl"), len(rows[_UNFOLDED:])),
        about_the_table(view, indicator, results),
    )
