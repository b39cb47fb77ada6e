"""Saying which unit a linked component shows."""

from benchkit.conventions.names import NOT_ASSESSED, POOLED
from benchkit.locales.language import _
from benchkit.pages.blocks.making import badge, join, note, paragraph, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.view import Indicator, View


def name_line(name: str) -> Content:
    return paragraph(name, role="whose")


def pooled(view: View, indicator: Indicator | None) -> Content:
    """In the analyst's view: which units stand behind the pooled point, for one indicator or for any."""
    pools = {row.indicator: row for row in view.rows("results", level=view.level, unit=POOLED)}
    if indicator:
        pools = {name: row for name, row in pools.items() if name == indicator.id}
    smallest = view.about["analysis"]["min_center_size"]
    members = dict.fromkeys(
        row.unit
        for name in pools
        for row in view.rows("results", level=view.level, indicator=name)
        if row.verdict == NOT_ASSESSED and 0 < row.n < smallest and row.unit != POOLED
    )
    if not members:
        return note(_("No {units} are pooled here.", units=wording.units(view)))
    who = paragraph(
        _("These {units} are too small to assess alone, and count as one:", units=wording.units(view)),
        join(*(wording.unit_link(view, name) for name in members), between=", "),
    )
    if indicator is None:
        return who
    pool = pools[indicator.id]
    figures = [numerals.whole(pool.n), *phrasing(indicator).observed_and_expected(pool), badge(pool.verdict)]
    head = [wording.counted(view), _("Observed"), _("Expected"), _("Verdict")]
    return join(who, table(head, [figures], "rrrl"), wording.about_observed(view, [pool]))
