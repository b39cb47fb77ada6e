"""Whose report this is, and what to look at."""

from collections import Counter

from benchkit.conventions.names import BETTER, FLAGS, NOT_ASSESSED, WORSE
from benchkit.locales.language import _, ngettext
from benchkit.pages import changes, data_flags, monitoring
from benchkit.pages.blocks.making import (
    bullets,
    facts,
    group,
    heading,
    join,
    lines,
    note,
    paragraph,
    section,
    strong,
)
from benchkit.pages.blocks.types import Content, Image
from benchkit.pages.scorecard import meets_target, strength
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_MOST_HIGHLIGHTS = 4
Judged = list[tuple[Indicator, ResultRow]]


def masthead(view: View) -> Content:
    about = view.about
    logo = about["logo"] and Image(about["logo"], _("Logo"), "logo")
    return join(logo, paragraph(about["title"], role="kicker"), heading(1, wording.reader(view)))


def header(view: View) -> Content:
    about = view.about
    dates = note(
        _("This report is confidential.")
        if view.unit
        else _("For the registry only: it names every {unit.one}.", unit=view.noun()),
        about["date"] and _("It is dated {day}.", day=numerals.day(about["date"])),
        about["cut_off"] and _("The data run to {day}.", day=numerals.day(about["cut_off"])),
        about["contact"],
    )
    foreword = (paragraph(text, role="foreword") for text in about["foreword"].strip().split("\n\n"))
    return join(group("header", masthead(view), dates), facts(_facts(view)), view.unit and join(*foreword))


def _facts(view: View) -> list[tuple[str, str]]:
    records, indicators = wording.rows_are_records(view), len(view.main_indicators)
    found = []
    if view.unit:
        found.append(
            (numerals.unless_hidden(view.own("units")[0].n), _("your records") if records else _("your patients"))
        )
    found += [
        (numerals.whole(view.everyone("units")[0].n), _("records in all") if records else _("patients in all")),
        (numerals.whole(view.about["units"]), wording.units(view)),
        (numerals.whole(indicators), ngettext("indicator", "indicators", indicators)),
    ]
    return [*found, (wording.period(view), _("period"))] if view.about["periods"] else found


def highlights(view: View) -> Content:
    rows = [(indicator, row) for indicator in view.main_indicators if (row := view.result(indicator))]
    judged = sorted((pair for pair in rows if pair[1].verdict != NOT_ASSESSED), key=lambda pair: strength(pair[1]))
    context = changes.of_unit(view), data_flags.of_unit(view)
    if not judged:
        reason = Counter(row.reason for _indicator, row in rows if row.n).most_common(1)
        return section(
            _("No verdicts this time"),
            paragraph(_("None of your results could be compared fairly."), reason and reason[0][0]),
            paragraph(_("That says nothing about your care, good or bad. Your own counts are in the scorecard.")),
            *context,
        )
    worse = _listed(view, judged, (*WORSE, "unusual"), "worse") or paragraph(
        _("No result is worse than chance can explain.")
    )
    better = _listed(view, judged, BETTER, "better") or paragraph(_("No result is better than chance can explain."))
    columns = (
        group("", section(title, body, level=3))
        for title, body in ((_("To look at first"), worse), (_("What goes well"), better))
    )
    spread = any(view.overdispersed(indicator) for indicator, row in judged if row.verdict in FLAGS) and note(
        "†", _("Results differ far more here than chance explains, so flags are common.")
    )
    summary = group("columns", *columns), spread, _targets(judged), _perspective(view, len(rows), judged)
    return section(_("Summary"), *summary, *context)


def _listed(view: View, judged: Judged, verdicts: tuple[str, ...], direction: str) -> Content:
    """New signals come first, and are never cut off."""
    signalling, flagged = list[Content](), list[Content]()
    for indicator, row in judged:
        signal = next((one for one in monitoring.new_signals(view, indicator) if one.signal == direction), None)
        is_flagged, words = row.verdict in verdicts, phrasing(indicator)
        if not (signal or is_flagged):
            continue
        badges = signal and monitoring.signal_badge(signal), is_flagged and data_flags.verdict_badge(view, row)
        said = (
            signal and monitoring.signal_sentence(signal),
            is_flagged
            and join(words.counts(row), words.timing(row), view.overdispersed(indicator) and "†", between=" "),
        )
        title = join(*badges, strong(wording.link(indicator)), between=" ")
        (signalling if signal else flagged).append(lines(title, join(*said, between=" ")))
    shown = signalling + flagged[: max(_MOST_HIGHLIGHTS - len(signalling), 1)]
    more = len(signalling) + len(flagged) - len(shown)
    rest = more and note(ngettext("The scorecard has {n} more.", "The scorecard has {n} more.", more))
    return join(bullets(shown, "none"), rest)


def _targets(judged: Judged) -> Content:
    met = {indicator.label: meets_target(indicator, row) for indicator, row in judged}
    reached, missed = ("; ".join(label for label in met if met[label] is side) for side in (True, False))
    return paragraph(
        reached and _("Targets met: {indicators}.", indicators=reached),
        missed and _("Targets not met: {indicators}.", indicators=missed),
    )


def _perspective(view: View, indicators: int, judged: Judged) -> Content:
    in_range = sum(row.verdict == "in_range" for _indicator, row in judged)
    by_chance = len(judged) * (1 - view.about["analysis"]["alert_level"]) / 2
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
