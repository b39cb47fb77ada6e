"""What an indicator says of all units together, for the analyst."""

from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.blocks.making import badge, join, note, paragraph, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Focus
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.view import Indicator, View


def lead(view: View, indicator: Indicator, focus: Focus) -> Content:
    if focus.period and focus.peer_group:
        return _in_period_among_peers(view, indicator, focus.period, focus)
    if focus.period:
        return _in_period(view, indicator, focus.period)
    if focus.peer_group:
        group, units = focus.peer_group, wording.units(view)
        return paragraph(_("The {units} of the group “{group}”, against the limits for all.", units=units, group=group))
    words, counts = phrasing(indicator), view.verdict_counts(indicator)
    size = "" if view.about["of_a_population"] else f" ({words.patients(indicator.n)})"
    found = numerals.known(indicator.overall) and (
        f"{words.meaning if indicator.scale.followed else words.result_name}: {words.shown(indicator.overall)}{size}."
    )
    return join(paragraph(found, _flagged(view, list(counts.elements()))), note(wording.spread(view, indicator)))


def _flagged(view: View, verdicts: list[str]) -> str:
    assessed = [verdict for verdict in verdicts if verdict != NOT_ASSESSED]
    if not assessed:
        return _("Nobody could be assessed.")
    counts = {"flagged": numerals.whole(sum(one in FLAGS for one in assessed)), "all": numerals.whole(len(assessed))}
    return _("Flagged: {flagged} of {all} {units} assessed.", **counts, units=wording.units(view))


def _in_period(view: View, indicator: Indicator, period: str) -> Content:
    everyone = view.everyone("trends", indicator=indicator.id, period=period)
    if not everyone or not numerals.known(everyone[0].result):
        return paragraph(_("There is no result for {period}.", period=period))
    result = phrasing(indicator).with_unit(everyone[0].result)
    verdicts = {
        row.unit: row.verdict for row in view.rows("trends", indicator=indicator.id, level=view.level, period=period)
    }
    said = _("In {period}, the result of all patients was {result}.", period=period, result=result)
    return join(paragraph(said, _flagged(view, list(verdicts.values()))), _flags(view, indicator, period, verdicts))


def _in_period_among_peers(view: View, indicator: Indicator, period: str, focus: Focus) -> Content:
    rows = view.rows("peer_trends", indicator=indicator.id, period=period, peer_group=focus.peer_group)
    if not rows:
        said = _(
            "There is no comparison within “{group}” for {period}. What follows is against {unit.all}.",
            unit=view.noun(),
            group=focus.peer_group,
            period=period,
        )
        return join(note(said), _in_period(view, indicator, period))
    verdicts = {row.unit: row.verdict for row in rows}
    said = _("In {period}, compared only within the group “{group}”.", period=period, group=focus.peer_group)
    return join(paragraph(said, _flagged(view, list(verdicts.values()))), _flags(view, indicator, period, verdicts))


def _flags(view: View, indicator: Indicator, period: str, verdicts: dict[str, str]) -> Content:
    """`verdicts` are by unit."""
    rows = [
        [
            wording.unit_link(view, row.unit, indicator.id),
            numerals.whole(row.n),
            phrasing(indicator).shown(row.result),
            badge(verdicts[row.unit]),
        ]
        for row in view.rows("trends", indicator=indicator.id, level=view.level, period=period)
        if verdicts.get(row.unit) in FLAGS
    ]
    return table([wording.unit_title(view), wording.counted(view), _("Result"), _("Verdict")], rows, "lrrl")


def subgroups(view: View, indicator: Indicator, focus: Focus) -> Content:
    """Those of a peer group are not known."""
    rows = []
    for part in () if focus.peer_group else wording.subgroups_in_order(view, indicator):
        figures = [(part.n, part.overall)]
        if focus.period:
            figures = [(row.n, row.result) for row in view.everyone("trends", indicator=part.id, period=focus.period)]
        rows += [[part.subgroup, numerals.whole(n), phrasing(part).shown(result)] for n, result in figures]
    result = f"{_('Result')}, {focus.period}" if focus.period else _("Result")
    return table([_("Subgroup"), wording.counted(view), result], rows)
