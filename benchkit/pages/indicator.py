"""An indicator's page: a sentence, one large chart, the trend, where the difference lies, and what to do."""

from dataclasses import dataclass

from benchkit.conventions.names import BETTER, FLAGS, NOT_ASSESSED, WORSE
from benchkit.locales.language import _, ngettext
from benchkit.pages import data_flags, figures, headline, monitoring, statistician, subgroups
from benchkit.pages.blocks.making import (
    NOTHING,
    badge,
    error_box,
    figure,
    grid,
    group,
    heading,
    join,
    note,
    on_screen,
    paragraph,
    section,
    table,
)
from benchkit.pages.blocks.types import Content, Fold
from benchkit.pages.data_flags import verdict_badge
from benchkit.pages.scorecard import strength
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_MOST_PRINTED = 7  # which keeps the PDF short for a unit with very many flags
_ALL_PRINTED_UP_TO = 3


@dataclass(frozen=True)
class Focus:
    """What the reader of a live page has narrowed it to."""

    period: str | None = None
    peer_group: str | None = None

    @property
    def narrows(self) -> bool:
        return bool(self.period or self.peer_group)


def featured(view: View) -> list[Indicator]:
    """Those with a flag or a new signal: for the worse first, and the strongest first."""
    if len(view.main_indicators) <= _ALL_PRINTED_UP_TO:
        return view.main_indicators
    found = []
    for position, indicator in enumerate(view.main_indicators):
        row, signals = view.result(indicator), {one.signal for one in monitoring.new_signals(view, indicator)}
        if row and (row.verdict in FLAGS or signals):
            bad = "worse" in signals or row.verdict in (*WORSE, "unusual")
            found.append((not bad, not signals, strength(row), position))
    return [view.main_indicators[entry[-1]] for entry in sorted(found)]


def printed(view: View) -> list[Indicator]:
    return view.main_indicators if view.prints_all else featured(view)[:_MOST_PRINTED]


def every_indicator(view: View) -> Content:
    """The featured ones open, and the others one click away."""
    full, first = view.prints_all, featured(view)[:_MOST_PRINTED]

    def whole(indicator: Indicator) -> Content:
        fold = Fold(_("For your statistician"), statistician.of_indicator(view, indicator))
        return join(_content(view, indicator, Focus()), on_screen(fold, printed=full))

    opened = (group("indicator", _heading(view, one), whole(one)) for one in first)
    folded = (Fold(_heading(view, one), whole(one), "indicator") for one in view.main_indicators if one not in first)
    title = _("Your results in detail") if view.unit else _("Each indicator")
    rest = section(_("The other indicators") if first else _("Each indicator"), *folded)
    return join(section(title, *opened), on_screen(rest, printed=full))


def indicator_page(view: View, indicator: Indicator, focus: Focus) -> Content:
    return group("indicator", _heading(view, indicator, focus), _content(view, indicator, focus))


def _heading(view: View, indicator: Indicator, focus: Focus | None = None) -> Content:
    narrowed = focus and focus.narrows
    row, signals = view.result(indicator), monitoring.new_signals(view, indicator)[:1]
    badges = [] if narrowed or not row else [verdict_badge(view, row), *map(monitoring.signal_badge, signals)]
    return heading(3, indicator.label, *badges, anchor="" if focus else wording.anchor(indicator.id))


def _content(view: View, indicator: Indicator, focus: Focus) -> Content:
    row = view.result(indicator)
    notes = [entry for entry in view.rows("notes", indicator=indicator.id) if entry.level in (view.level, "all")]
    failures = [error_box(entry.message) for entry in notes if entry.severity == "failure"]
    if row is not None and row.n == 0:
        return join(note(indicator.description), paragraph(row.reason), data_flags.of_indicator(view, indicator))
    if focus.period and focus.peer_group:
        lead = _in_period_among_peers(view, indicator, focus.period, focus.peer_group)
    elif focus.period:
        lead = _in_period(view, indicator, focus.period)
    elif focus.peer_group:
        lead = _among_peers(view, indicator, row, focus.peer_group)
    elif row:
        lead = join(_own_sentences(view, indicator, row), figure(headline.of_result(view, indicator, row)))
    else:
        lead = join(national_sentences(view, indicator), figure(figures.funnel(view, indicator, leads=True)))
    over_time = figures.trend(view, indicator), figures.curves(view, indicator) if indicator.scale.followed else None
    return join(
        group("together", note(indicator.description), *failures, lead),
        grid(*over_time),
        monitoring.of_indicator(view, indicator),
        # These are of all periods against everyone, and would contradict a narrowed result.
        not focus.narrows and join(subgroups.of_indicator(view, indicator), row and _next_step(view, indicator, row)),
    )


def _own_sentences(view: View, indicator: Indicator, row: ResultRow) -> Content:
    words = phrasing(indicator)
    said = words.counts(row), wording.judgement(view, row), words.result_sentence(row), _competing(view, indicator)
    return join(paragraph(*said), data_flags.of_indicator(view, indicator), note(wording.spread(view, indicator)))


def national_sentences(view: View, indicator: Indicator) -> Content:
    points, words = view.frame("funnel", indicator=indicator.id), phrasing(indicator)
    found = numerals.known(indicator.overall) and (
        f"{words.meaning if indicator.scale.followed else words.result_name}: {words.shown(indicator.overall)} "
        f"({words.patients(indicator.n)})."
    )
    counts = {"flagged": points["verdict"].isin(FLAGS).sum(), "all": len(points), "units": wording.units(view)}
    flagged = (
        _("Flagged: {flagged} of {all} {units} assessed.", **counts) if len(points) else _("Nobody could be assessed.")
    )
    return paragraph(found, flagged, wording.spread(view, indicator))


def _in_period(view: View, indicator: Indicator, period: str) -> Content:
    own, words = view.own("trends", indicator=indicator.id, period=period), phrasing(indicator)
    if not own or not numerals.known(own[0].result):
        return paragraph(_("There is no result for {period}.", period=period))
    values = {"period": period, "result": words.with_unit(own[0].result)}
    if view.unit is None:
        rows = view.rows("trends", indicator=indicator.id, level=view.level, period=period)
        flags = _flags_of_period(view, indicator, period, {row.unit: row.verdict for row in rows})
        return join(paragraph(_("In {period}, the result of all patients was {result}.", **values)), flags)
    summary = paragraph(
        badge(own[0].verdict),
        _("In {period}, your result was {result}.", **values),
        numerals.known(own[0].n) and _("It rests on {patients}.", patients=words.patients(own[0].n)),
        wording.verdict_sentence(own[0].verdict),
    )
    return join(summary, figure(headline.of_period(view, indicator, own[0])))


def _flags_of_period(view: View, indicator: Indicator, period: str, verdicts: dict[str, str]) -> Content:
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


def _in_period_among_peers(view: View, indicator: Indicator, period: str, group: str) -> Content:
    found = view.rows("peer_trends", indicator=indicator.id, period=period, peer_group=group)
    own = view.own("trends", indicator=indicator.id, period=period)
    if not found or not numerals.known(own[0].result):
        lacking = _(
            "There is no comparison within “{group}” for {period}. What follows is against {unit.all}.",
            unit=view.noun(),
            group=group,
            period=period,
        )
        return join(note(lacking), _in_period(view, indicator, period))
    if view.unit is None:
        verdicts = {row.unit: row.verdict for row in found if row.verdict != NOT_ASSESSED}
        counts = {"flagged": sum(verdict in FLAGS for verdict in verdicts.values()), "all": len(verdicts)}
        said = paragraph(
            _("In {period}, compared only within the group “{group}”.", period=period, group=group),
            _("Flagged: {flagged} of {all} {units} assessed.", **counts, units=wording.units(view)),
        )
        return join(said, _flags_of_period(view, indicator, period, verdicts))
    among, row, words = found[0], own[0], phrasing(indicator)
    summary = paragraph(
        badge(among.verdict),
        _("In {period}, your result was {result}.", period=period, result=words.with_unit(row.result)),
        _("It rests on {patients}.", patients=words.patients(row.n)),
        _only_within(view, among.peer_group, among.peers),
        wording.verdict_sentence(among.verdict),
    )
    return join(summary, figure(headline.of_period_among_peers(indicator, row, among)))


def _only_within(view: View, group: str, peers: int) -> str:
    return ngettext(
        "Here you are compared only within your peer group, “{group}”, which has {n} {unit.one}.",
        "Here you are compared only within your peer group, “{group}”, which has {n} {unit.many}.",
        peers,
        unit=view.noun(),
        group=group,
    )


def _among_peers(view: View, indicator: Indicator, row: ResultRow | None, group: str) -> Content:
    if row is None:
        intro = paragraph(
            _("The {units} of the group “{group}”, against the limits for all.", units=wording.units(view), group=group)
        )
        return join(intro, figure(figures.funnel(view, indicator, leads=True, peer_group=group)))
    if not (found := view.own("peer_verdicts", indicator=indicator.id)):
        return paragraph(_("There is no comparison with your peer group for this indicator."))
    among = found[0]
    said = _only_within(view, among.peer_group, among.peers)
    chart = figure(headline.among_peers(view, indicator, row, among.expected, among.verdict))
    return join(paragraph(badge(among.verdict), said, wording.verdict_sentence(among.verdict)), chart)


def _competing(view: View, indicator: Indicator) -> str:
    """A unit that loses many patients to the competing event has fewer left to have the main one."""
    own, everyone = (
        [row.estimate for row in rows("estimates", indicator=indicator.id, measure="competing_incidence")]
        for rows in (view.own, view.everyone)
    )
    if not own or not numerals.known(own[0]):
        return ""
    return _(
        "The competing event came first in {own} of your patients, and in {all} of all; they count as free of the "
        "main one.",
        own=numerals.percent(own[0], 0),
        all=numerals.percent(everyone[0], 0),
    )


def _next_step(view: View, indicator: Indicator, row: ResultRow) -> Content:
    signals = {one.signal for one in monitoring.new_signals(view, indicator)}
    if row.verdict in (*WORSE, "unusual") or "worse" in signals:
        steps = (
            _("First check that the records are right."),
            indicator.action or _("Then review the cases with your team."),
        )
    elif row.verdict in BETTER or signals:
        steps = _("Check that the records are complete."), _("If they are, tell the registry what you do that works.")
    elif indicator.action:
        steps = _("This result calls for no action. To improve on it:"), indicator.action
    else:
        return NOTHING
    return group("action", section(_("What to do next"), paragraph(*steps), level=4))
