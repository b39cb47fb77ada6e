"""An indicator's page: a sentence, one large chart, the funnel, the trend, where the difference lies, what to do."""

from benchkit.charts.figure import Figure
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.locales.language import _, ngettext
from benchkit.pages import (
    control_charts,
    data_flags,
    figures,
    members,
    monitoring,
    national,
    paper,
    standardised,
    statistician,
    subgroups,
)
from benchkit.pages.blocks.making import (
    error_box,
    grid,
    group,
    heading,
    join,
    note,
    on_screen,
    paragraph,
    section,
)
from benchkit.pages.blocks.types import Content, Fold
from benchkit.pages.finding.advice import next_step
from benchkit.pages.finding.featured import featured, opened
from benchkit.pages.finding.narrowed import finding_for
from benchkit.pages.finding.overall import Finding, Focus
from benchkit.pages.words import wording
from benchkit.results.view import Indicator, View


def every_indicator(view: View) -> Content:
    """The featured ones open, and the others one click away."""
    first, flagged = opened(view), featured(view)
    others = [one for one in view.main_indicators if one not in first]
    for_statistician = {one.id: statistician.of_indicator(view, one) for one in view.main_indicators}

    def fold(indicator: Indicator) -> Content:
        return on_screen(Fold(_("For your statistician"), for_statistician[indicator.id]))

    def page(indicator: Indicator) -> Content:
        opening = indicator is first[0] and heading(
            2, _("Your results in detail") if view.unit else _("The indicators in detail")
        )
        above = join(opening, _heading(view, indicator))
        has_page = _deserves_a_page(view, indicator)
        content = _content(view, indicator, Focus(), above if has_page else None)
        own = group("indicator page" if has_page else "indicator", above, content, fold(indicator))
        return join(own, standardised.every_unit(view, indicator))

    def folded(indicator: Indicator) -> Content:
        content = join(_content(view, indicator, Focus()), standardised.every_unit(view, indicator), fold(indicator))
        return Fold(_heading(view, indicator), content, "finding" if indicator in flagged else "indicator")

    rest = section(_("The other indicators") if first else _("Each indicator"), *map(folded, others))
    at_the_back = (section(one.label, for_statistician[one.id], level=3) for one in view.main_indicators)
    return join(
        *map(page, first),
        on_screen(rest, printed=view.prints_all),
        view.prints_all and group("paper", section(_("Each indicator, for your statistician"), *at_the_back)),
    )


def not_printed(view: View) -> str:
    """Of the findings for which a short PDF has no room."""
    if view.prints_all or not (more := len(featured(view)) - len(opened(view))):
        return ""
    return ngettext(
        "{n} more indicator with a flag has its page only in the web page of this report.",
        "{n} more indicators with a flag have their pages only in the web page of this report.",
        more,
    )


def _deserves_a_page(view: View, indicator: Indicator) -> bool:
    """The analyst's many indicators, and those with nothing to compare, share their pages."""
    if view.unit is None:
        return len(opened(view)) == len(view.main_indicators) and bool(view.verdict_counts(indicator))
    finding = finding_for(view, indicator, Focus())
    return finding is not None and finding.verdict != NOT_ASSESSED


def indicator_page(view: View, indicator: Indicator, focus: Focus) -> Content:
    rates = not focus.narrows and standardised.every_unit(view, indicator)
    return group("indicator", _heading(view, indicator, focus), _content(view, indicator, focus), rates)


def _heading(view: View, indicator: Indicator, focus: Focus | None = None) -> Content:
    """With a focus it is that of a live page, whose links need no anchor."""
    finding = finding_for(view, indicator, focus or Focus())
    title = f"{indicator.label}, {focus.period}" if focus and focus.period else indicator.label
    return heading(3, title, finding and finding.badges(), anchor="" if focus else wording.anchor(indicator.id))


def _content(view: View, indicator: Indicator, focus: Focus, above: Content | None = None) -> Content:
    """`above` is what stands over it on a printed page, if it has one to itself."""
    finding = finding_for(view, indicator, focus)
    notes = [entry for entry in view.rows("notes", indicator=indicator.id) if entry.level in (view.level, "all")]
    failures = [error_box(entry.message) for entry in notes if entry.severity == "failure"]
    lead = _lead(finding) if finding else _national_lead(view, indicator, focus)
    opening = group(
        "together", note(indicator.description), *failures, lead, note(wording.outside_standard(view, indicator))
    )
    if finding and finding.row.n == 0:
        return opening
    closing = join(
        not focus.narrows and control_charts.summary(view, indicator),
        not focus.narrows and monitoring.of_indicator(view, indicator),
        subgroups.of_finding(finding) if finding else national.subgroups(view, indicator, focus),
        finding and members.flagged_on(view, finding.members_to_look_at),
        finding and next_step(finding),
    )
    charts = _charts(view, indicator, focus)
    drawn = grid(*charts) if above is None else paper.filling_the_page(charts, join(above, opening, closing))
    return join(opening, drawn, closing)


def _lead(finding: Finding) -> Content:
    view, indicator = finding.view, finding.indicator
    is_common = not finding.focus.narrows and (finding.is_worse or finding.is_better)
    return join(
        paragraph(*finding.sentences(), *(monitoring.signal_sentence(one) for one in finding.signals[:1])),
        data_flags.of_indicator(view, indicator),
        is_common and note(wording.spread(view, indicator)),
        paper.across_the_page((not finding.focus.narrows and figures.categories(view, indicator)) or finding.chart()),
        not finding.focus.narrows and _not_proportional(view, indicator),
    )


def _national_lead(view: View, indicator: Indicator, focus: Focus) -> Content:
    bars = not focus.narrows and paper.across_the_page(figures.categories(view, indicator))
    return join(national.lead(view, indicator, focus), bars)


def _not_proportional(view: View, indicator: Indicator) -> Content:
    return paragraph(
        any(row.not_proportional == 1 for row in view.own("categories", indicator=indicator.id))
        and _(
            "Your patients do not simply lie higher or lower than expected: the difference varies along the scale. "
            "One verdict cannot say that, so read the bars."
        )
    )


def _charts(view: View, indicator: Indicator, focus: Focus) -> list[Figure | None]:
    """Only the trend tells periods apart, and only the analyst's funnel can be narrowed to a peer group."""
    trend = figures.trend(view, indicator, focus.period)
    if focus.period or (focus.peer_group and view.unit):
        return [trend]
    funnel = figures.funnel(view, indicator, leads=view.unit is None, peer_group=focus.peer_group)
    in_more_detail = (
        figures.curves(view, indicator) if indicator.scale.followed else figures.distribution(view, indicator)
    )
    return [funnel, trend, in_more_detail]
