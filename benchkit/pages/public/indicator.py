"""An indicator's page. Its units are in the order of the alphabet, never of their results."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.charts.figure import Figure
from benchkit.charts.funnel import exact_funnel
from benchkit.charts.names import with_links, with_names
from benchkit.conventions.names import ALL, FLAGS, GRAVITY, NOT_ASSESSED
from benchkit.locales.language import _, ngettext
from benchkit.pages import control_charts, figures, maps, standardised, statistician
from benchkit.pages.blocks.making import (
    NOTHING,
    SortableRow,
    details,
    figure,
    group,
    heading,
    join,
    note,
    on_screen,
    paragraph,
    strong,
    table,
)
from benchkit.pages.blocks.types import Badge, Content, Filters, Page
from benchkit.pages.public import addresses, words
from benchkit.pages.public.unit import replies
from benchkit.pages.public.words import PublicRow
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.view import Indicator, View

_FEWEST_FOR_A_FUNNEL = 8  # units, of any level but the first
_FEWEST_TO_SEARCH = 12
_MOST_PRINTED = 300  # rows in all tables; with more, the national report lists only the units that stand out


def indicator_pages(view: View) -> list[Page]:
    return [indicator_page(view, one) for one in view.main_indicators]


def indicator_page(view: View, indicator: Indicator) -> Page:
    nation = view.everyone("results", indicator=indicator.id)[0]
    target = indicator.target is not None and _(
        "The target is {target}.", target=phrasing(indicator).target(indicator.target)
    )
    trend = figures.trend(view, indicator)
    content = join(
        on_screen(paragraph(indicator.domain or _("Indicator"), role="kicker"), heading(1, indicator.label)),
        group("paper", heading(2, indicator.label)),
        paragraph(indicator.description, role="foreword"),
        paragraph(
            strong(wording.capitalised(wording.everyone(view)), "."),
            words.what_happened(indicator, nation),
            standardised.of_all(view, indicator),
            role="lead",
        ),
        paragraph(
            words.direction(indicator), target, _adjustment(view, indicator), wording.outside_standard(view, indicator)
        ),
        on_screen(details(_("The exact definition"), statistician.definition(view, indicator))),
        figure(figures.categories(view, indicator)),
        figure(trend and replace(trend.resized(560, 130), leads=True)),
        control_charts.summary(view, indicator),
        *(_of_level(view, indicator, level) for level in view.levels),
    )
    return Page(addresses.of_indicator(indicator), indicator.label, content, "indicator")


def _section(title: str, *children: object) -> Content:
    """On paper, the indicator is itself a section."""
    return (
        join(on_screen(heading(2, title)), group("paper", heading(3, title)), *children) if any(children) else NOTHING
    )


def _adjustment(view: View, indicator: Indicator) -> str:
    if indicator.adjust and not indicator.has_given_standard:
        columns = ", ".join(wording.column(view, name) for name in indicator.adjust)
        return _("The comparison allows for: {columns}.", columns=columns)
    return "" if indicator.is_adjusted else _("The comparison does not allow for differences between patients.")


def _of_level(view: View, indicator: Indicator, level: str) -> Content:
    by_unit = {row.unit: row for row in view.rows("results", indicator=indicator.id, level=level)}
    rows = [by_unit[unit.unit] for unit in view.rows("units", level=level) if unit.unit in by_unit]
    assessed = [row for row in rows if row.verdict != NOT_ASSESSED]
    flagged = [row for row in assessed if row.verdict in FLAGS]
    counts = {"as_expected": numerals.whole(len(assessed) - len(flagged)), "all": numerals.whole(len(assessed))}
    summary = _(
        "As expected: {as_expected} of the {all} {units} that could be assessed.",
        **counts,
        units=view.noun(level).many,
    )
    is_mapped = view.about.get("map", {}).get("level") == level
    is_long = len(view.tables["results"]) > _MOST_PRINTED
    listed = _table(view, indicator, level, rows)
    return _section(
        wording.capitalised(view.noun(level).many),
        paragraph(summary if assessed else _("Nobody could be assessed.")),
        level == view.level and note(wording.spread(view, indicator)),
        _funnel(view, indicator, level, assessed),
        is_mapped and maps.of_indicator(view, indicator, partial(_linked, level)),
        is_mapped and maps.without_a_shape(view),
        on_screen(group("directory", _filters(view, rows), listed) if len(rows) >= _FEWEST_TO_SEARCH else listed),
        group("paper", _table(view, indicator, level, flagged) if is_long else listed),
        is_long and flagged and group("paper", note(_("Only those that stand out are listed. The website has all."))),
        view.hides_own_counts and note(wording.about_rounding(view)),
        any(words.about_the_data(view, row) for row in rows)
        and note(_("“Data quality” marks a result whose records are less complete than elsewhere, or unlike them.")),
        standardised.about_the_table(view, indicator, rows),
        *(reply for row in rows for reply in replies(view, row)),
    )


def _linked(level: str, drawn: Figure) -> Figure:
    return with_links(drawn, lambda unit: addresses.UP + addresses.of_unit(level, unit))


def _funnel(view: View, indicator: Indicator, level: str, assessed: list[PublicRow]) -> Content:
    points = view.select("results", indicator=indicator.id, level=level)
    points = points.assign(position=points["drawn_position"]).take(np.isfinite(points["drawn_position"]))
    if len(points) < (2 if level == view.level else _FEWEST_FOR_A_FUNNEL):
        return NOTHING
    points = points.take(np.argsort(points["precision"], kind="stable"))
    labels = figures.funnel_labels(view, indicator, level)
    drawn = exact_funnel(points.assign(name=points["unit"]), None, labels)
    flagged = [row for row in assessed if row.verdict in FLAGS and numerals.known(row.drawn_position)]
    flagged.sort(key=lambda row: row.verdict not in ("alarm", "excellent"))
    drawn = with_names(
        replace(drawn, width=560, height=280, leads=True),
        [(row.unit, row.precision, labels.height(row.drawn_position)) for row in flagged],
    )
    left_out = len(assessed) - len(points)
    return join(
        figure(_linked(level, drawn)),
        note(
            _(
                "The larger ones lie to the right, where chance has less room. Between the dashed lines, a result is "
                "as expected."
            ),
            left_out
            and ngettext(
                "{n} is not drawn, since it has a small count.",
                "{n} are not drawn, since they have small counts.",
                left_out,
            ),
        ),
    )


def _filters(view: View, rows: list[PublicRow]) -> Content:
    present = {row.verdict for row in rows}
    kinds = [("all", _("Everything")), *((one, wording.verdict_name(view, one)) for one in GRAVITY if one in present)]
    return Filters(_("Search"), _("Show"), kinds, _("Nothing matches."))


def _table(view: View, indicator: Indicator, level: str, rows: list[PublicRow]) -> Content:
    phrases, is_by_age = phrasing(indicator), standardised.rate_of(view, indicator, "all", ALL) is not None
    of_events = indicator.scale.form == "rate"

    def cells(row: PublicRow) -> list[object]:
        figures = [wording.count(view, row.observed if of_events and row.n else row.n, row), phrases.own_cell(row)]
        last = standardised.cell(view, indicator, level, row) if is_by_age else phrases.shown(row.expected_result)
        caution = words.about_the_data(view, row) and Badge("data", _("Data quality"))
        verdict = join(words.verdict_badge(view, row.verdict), caution, between=" ")
        return [addresses.unit_link(level, row.unit), *figures, last, verdict]

    head = [wording.capitalised(view.noun(level).one), _("Number") if of_events else _("Patients")]
    head += [_("Crude rate"), _("Standardised rate")] if is_by_age else [phrases.tested_name, _("Expected")]
    lines = [
        SortableRow(cells(row), [None] * 5, [row.verdict], wording.other_names(view, level, row.unit)) for row in rows
    ]
    return table([*head, _("Comparison")], lines, "lrrrl")
