"""The summary of a unit's report: what to look at first, and what goes well."""

from collections import Counter, defaultdict

from benchkit.conventions.names import BETTER, FLAGS, NOT_ASSESSED
from benchkit.locales.language import _, ngettext
from benchkit.pages import audit, changes, data_flags, monitoring
from benchkit.pages.blocks.making import badge, bullets, group, join, note, paragraph, section, strong
from benchkit.pages.blocks.types import Abridged, Content, LineBreak
from benchkit.pages.finding.overall import TO_LOOK_AT, Finding, findings_of
from benchkit.pages.words import wording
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
    own, inside = _listed(findings, TO_LOOK_AT, "worse"), _members(findings)
    if inside:
        opening = _("Flagged on their own:") if own else _("As a whole you have no flag for the worse, but these do:")
        inside = join(paragraph(opening), inside)
    worse = join(own, inside) or paragraph(_("No result is worse than chance can explain."))
    better = _listed(findings, BETTER, "better") or paragraph(_("No result is better than chance can explain."))
    columns = (
        group("", section(title, body, level=3))
        for title, body in ((_("To look at first"), worse), (_("What goes well"), better))
    )
    spread = any(view.overdispersed(one.indicator) for one in findings if one.verdict in FLAGS) and note(
        "†", _("Results differ far more here than chance explains, so flags are common.")
    )
    closing = _targets(findings), spread, _perspective(view, findings)
    return section(_("Summary"), group("columns", *columns), *closing)


def _listed(findings: list[Finding], verdicts: tuple[str, ...], direction: str) -> Content:
    """New signals come first, and are never cut off."""
    signalling, flagged = list[Content](), list[Content]()
    for finding in findings:
        signal, is_flagged = finding.signal(direction), finding.verdict in verdicts
        if not (signal or is_flagged):
            continue
        badges = signal and monitoring.signal_badge(signal), is_flagged and finding.verdict_badge()
        counts = finding.words.counts(finding.row), finding.words.timing(finding.row)
        mark = finding.view.overdispersed(finding.indicator) and " †"
        said = (
            signal and monitoring.signal_sentence(signal),
            is_flagged and join(join(*counts, between=" "), mark),
        )
        title = join(*badges, strong(wording.link(finding.indicator)), between=" ")
        brief = is_flagged and (figures := finding.words.in_brief(finding.row)) and join(" ", figures, mark)
        item = join(title, Abridged(join(LineBreak(), join(*said, between=" ")), join(brief)))
        (signalling if signal else flagged).append(item)
    shown = signalling + flagged[: max(_MOST_HIGHLIGHTS - len(signalling), 1)]
    return join(bullets(shown, "none"), wording.more(len(signalling) + len(flagged) - len(shown)))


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
    return join(bullets(items, "none"), wording.more(len(flags) - len(shown)))


def _targets(findings: list[Finding]) -> Content:
    reached, missed = (
        "; ".join(one.indicator.label for one in findings if one.meets_target is side) for side in (True, False)
    )
    said = paragraph(
        missed and _("Targets not met: {indicators}.", indicators=missed),
        reached and _("Targets met: {indicators}.", indicators=reached),
    )
    return section(_("Targets"), said, level=4)


def _perspective(view: View, findings: list[Finding]) -> Content:
    verdicts = Counter(finding.verdict for finding in findings)
    in_range, indicators = verdicts["in_range"], len(findings)
    by_chance = (indicators - verdicts[NOT_ASSESSED]) * (1 - view.about["analysis"]["alert_level"]) / 2
    return note(
        indicators > 1
        and ngettext(
            "Of {all} indicators, {n} is in range.", "Of {all} indicators, {n} are in range.", in_range, all=indicators
        ),
        by_chance >= 0.5
        and ngettext(
            "With so many, chance alone gives about {n} alert.",
            "With so many, chance alone gives about {n} alerts.",
            by_chance + 0.01,
        ),
        _("A flag is a reason to look at your data and cases, not a judgement of care."),
        in_range and _("“In range” with few patients is not reassurance."),
    )
