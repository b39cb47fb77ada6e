"""The units inside the reader's own, which it may know by name: a region's hospitals, or a hospital's surgeons."""

from benchkit.conventions.names import BETTER, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages import paper
from benchkit.pages.blocks.making import NOTHING, badge, join, note, section, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import TO_LOOK_AT
from benchkit.pages.words import wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import MemberRow
from benchkit.results.view import View

_MOST_FLAGS = 30  # with more, those for the better are folded
_TALLIED = (TO_LOOK_AT, ("in_range",), BETTER, (NOT_ASSESSED,))


def members(view: View) -> Content:
    """A section for each level, from the largest units down."""
    levels = view.levels[view.level].contains if view.unit else ()
    return join(*(_of_level(view, key) for key in sorted(levels, key=lambda key: len(view.levels[key].inside))))


def _of_level(view: View, level: str) -> Content:
    if not (units := view.rows("members", level=level)):
        return NOTHING
    noun = view.noun(level)
    title, size = wording.capitalised(noun.one), wording.counted(view)
    tested = [size, _("Observed"), _("Expected"), _("Verdict")]
    results = {unit.unit: view.rows("member_results", level=level, unit=unit.unit) for unit in units}
    if len(view.main_indicators) == 1:
        rows = [[name, *_result(view, own[0])] for name, own in results.items()]
        body = table([title, *tested], rows, "lrrrl")
    else:
        tallies = [[unit.unit, wording.count(view, unit.n), *_tally(results[unit.unit])] for unit in units]
        worse, better = (
            [
                [name, view.indicators[row.indicator].label, *_result(view, row)]
                for name, own in results.items()
                for row in own
                if row.verdict in verdicts
            ]
            for verdicts in (TO_LOOK_AT, BETTER)
        )
        head, align = [title, _("Indicator"), *tested], "llrrrl"
        flags = table(head, [*worse, *better], align)
        if worse and len(worse) + len(better) > _MOST_FLAGS:
            flags = join(table(head, worse, align), paper.the_others(view, table(head, better, align), len(better)))
        body = join(
            table([title, size, _("To look at"), _("In range"), _("Better"), _("Not assessed")], tallies),
            section(_("Their flags"), flags, level=3),
        )
    compared = _(
        "{unit.each} is compared with {unit.all}, not only with those {reader.of_this}.", unit=noun, reader=view.noun()
    )
    return section(
        _("Your {units}", units=noun.many),
        body,
        wording.about_observed(view, view.rows("member_results", level=level)),
        note(
            wording.capitalised(compared),
            _("Only patients who are also yours count here."),
            view.about["suppress_below"] and not view.hides_own_counts and wording.about_rounding(view),
        ),
    )


def flagged_on(view: View, rows: list[MemberRow]) -> Content:
    """Some results of one indicator, as a section of its page for each level."""
    sections = []
    for level in dict.fromkeys(row.level for row in rows):
        noun, own = view.noun(level), [row for row in rows if row.level == level]
        head = [wording.capitalised(noun.one), wording.counted(view), _("Observed"), _("Expected"), _("Verdict")]
        shown = table(head, [[row.unit, *_result(view, row)] for row in own], "lrrrl")
        sections.append(section(_("Your {units}", units=noun.many), shown, wording.about_observed(view, own), level=4))
    return join(*sections)


def _tally(rows: list[MemberRow]) -> list[int]:
    return [sum(row.verdict in kinds for row in rows) for kinds in _TALLIED]


def _result(view: View, row: MemberRow) -> list[object]:
    figures = phrasing(view.indicators[row.indicator]).observed_and_expected(row)
    return [wording.count(view, row.n, row), *figures, badge(row.verdict, data_flag=row.data_flag)]
