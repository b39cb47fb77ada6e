"""The summary of a unit's report: what to look at first, and what goes well."""

from collections import Counter, defaultdict

from benchkit.conventions.names import BETTER, FLAGS, NOT_ASSESSED
from benchkit.locales.language import _, ngettext
from benchkit.pages import audit, changes, data_flags, monitoring
from benchkit.pages.blocks.making import badge, bullets, group, join, note, paragraph, section, strong
from benchkit.pages.blocks.types import Abridged, Content, LineBreak
from benchkit.pages.finding.overall import TO_LOOK_AT, Finding, findings_of
from benchkit.pages.words import targets, wording
from benchkit.results.view import View

_MOST_HIGHLIGHTS, _MOST_MEMBERS, _MOST_LABELS = 4, 4, 2


def highlights(view: View) -> Content:
    findings = sorted(findings_of(view), key=lambda finding: finding.strength)
    has_news = any(one.verdict != NOT_ASSESSED or one.signals or one.members_to_look_at for one in findings)
    summary = _summary(view, findings) if has_news else _no_verdicts(findings)
    around = audit.since_the_preview(view), audit.own_follow_up(view), changes.of_unit(view)
    return join(group("summary", summary, audit.own_ascertainment(view)), *around, data_flags.of_unit(view))


def _no_verdicts(findings: list[Finding]) -> Content:
    reason = Counter(finding.row.reason for finding in findings if finding.n).most_common(1)
    return section(
        _("No verdicts this time"),
        paragraph(_("None of your results could be compared fairly."), reason and reason[0][0]),
        paragraph(_("That says nothing about your care, good or bad.")),
    )


def _summary(view: View, findings: list[Finding]) -> Content:
    flagged = [one for one in findings if one.is_worse]
    short_of_target = [one for one in findings if not one.is_worse and one.meets_target is False]
    own, inside = _listed([*flagged, *short_of_target], "worse"), _members(findings)
    if inside:
        opening = (
            _("Flagged on their own:") if flagged else _("As a whole you have no flag for the worse, but these do:")
        )
        inside = join(paragraph(opening), inside)
    worse = join(own, inside) or paragraph(_("No result is worse than chance can explain."))
    better = _listed([one for one in findings if one.goes_well], "better") or paragraph(
        _("No result is better than expected and also meets its target.")
        if any(one.is_better for one in findings)
        else _("No result is better than chance can explain.")
    )
    columns = (
        group("", section(title, body, level=3))
        for title, body in ((_("To look at first"), worse), (_("What goes well"), better))
    )
    spread = any(view.overdispersed(one.indicator) for one in findings if one.verdict in FLAGS) and note(
        "†", _("Results differ far more here than chance explains, so flags are common.")
    )
    closing = _targets(findings), spread, _perspective(view, findings)
    return section(_("Summary"), group("columns", *columns), *closing)


def _listed(findings: list[Finding], direction: str) -> Content:
    """New signals come first, and are never cut off."""
    signalling = [one for one in findings if one.signal(direction)]
    others = [one for one in findings if not one.signal(direction)]
    room = max(_MOST_HIGHLIGHTS - len(signalling), 1)
    items = [_item(finding, direction) for finding in (*signalling, *others[:room])]
    return join(bullets(items, "none"), wording.the_rest([wording.link(one.indicator) for one in others[room:]]))


def _item(finding: Finding, direction: str) -> Content:
    signal, misses_target = finding.signal(direction), finding.meets_target is False
    has_figures = misses_target or finding.verdict in (TO_LOOK_AT if direction == "worse" else BETTER)
    badges = signal and monitoring.signal_badge(signal), has_figures and finding.verdict_badge()
    title = join(*badges, targets.badge(finding.meets_target), strong(wording.link(finding.indicator)), between=" ")
    counts = finding.words.counts(finding.row), finding.words.timing(finding.row)
    mark = finding.verdict in FLAGS and finding.view.overdispersed(finding.indicator) and " †"
    said = (
        signal and monitoring.signal_sentence(signal),
        has_figures and join(join(*counts, between=" "), mark),
        targets.sentence(finding.indicator, finding.meets_target),
    )
    brief = has_figures and (figures := finding.words.in_brief(finding.row)) and join(" ", figures, mark)
    return join(title, Abridged(join(LineBreak(), join(*said, between=" ")), join(brief)))


def _members(findings: list[Finding]) -> Content:
    """Each unit inside the reader's with its gravest flags. One that has an alarm is never cut off."""
    flags: dict[tuple[str, str], dict[str, list[Content]]] = defaultdict(lambda: defaultdict(list))
    for finding in findings:
        for row in finding.members_to_look_at:
            flags[row.level, row.unit][row.verdict].append(wording.link(finding.indicator))
    gravest_first = sorted(flags, key=lambda unit: [-len(flags[unit][verdict]) for verdict in TO_LOOK_AT])
    shown = gravest_first[: max(_MOST_MEMBERS, sum(bool(own["alarm"]) for own in flags.values()))]
    items = []
    for unit in shown:
        verdict = next(verdict for verdict in TO_LOOK_AT if flags[unit][verdict])
        labels = flags[unit][verdict][:_MOST_LABELS]
        others = sum(map(len, flags[unit].values())) - len(labels)
        further = others and ngettext("and {n} other flag", "and {n} other flags", others)
        items.append(join(badge(verdict), " ", strong(unit[1]), ": ", join(*labels, further, between="; ")))
    return join(bullets(items, "none"), wording.the_rest([unit for _level, unit in gravest_first[len(shown) :]]))


def _targets(findings: list[Finding]) -> Content:
    reached, missed = (
        "; ".join(one.indicator.label for one in findings if one.meets_target is side) for side in (True, False)
    )
    said = paragraph(
        missed and _("Targets not met: {indicators}.", indicators=missed),
        reached and _("Targets met: {indicators}.", indicators=reached),
    )
    return section(_("Targets"), len(findings) > 1 and said, level=4)


def _perspective(view: View, findings: list[Finding]) -> Content:
    verdicts = Counter(finding.verdict for finding in findings)
    in_range, indicators = verdicts["in_range"], len(findings)
    by_chance = (indicators - verdicts[NOT_ASSESSED]) * (1 - view.about["analysis"]["alert_level"]) / 2
    return note(
        indicators > 1
        and ngettext(
            "Of {all} indicators, {n} is in range.", "Of {all} indicators, {n} are in range.", in_range, all=indicators
        ),
        indicators > 1
        and verdicts[NOT_ASSESSED]
        and ngettext("{n} was not assessed.", "{n} were not assessed.", verdicts[NOT_ASSESSED]),
        by_chance >= 0.5
        and ngettext(
            "With so many, chance alone gives about {n} alert.",
            "With so many, chance alone gives about {n} alerts.",
            by_chance + 0.01,
        ),
        _("A flag is a reason to look at your data and cases, not a judgement of care."),
        in_range and _("“In range” with few patients is not reassurance."),
    )
