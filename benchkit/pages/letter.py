"""A one-page letter to a hospital that is flagged."""

import datetime
from typing import Any

from benchkit.conventions.names import WORSE
from benchkit.locales.language import _, ngettext
from benchkit.pages import data_flags, monitoring
from benchkit.pages.blocks.making import bullets, group, join, lines, note, paragraph, section, strong
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import findings_of
from benchkit.pages.first_page import masthead
from benchkit.pages.words import numerals, targets, wording
from benchkit.results.view import Indicator, View

_MOST_FINDINGS = 5
TIME_TO_REPLY = datetime.timedelta(weeks=4)


def terms(reply_by: datetime.date | None = None, verdicts: tuple[str, ...] = WORSE) -> dict[str, Any]:
    """What a view's `about` needs for a letter."""
    today = datetime.date.today()
    return {"date": str(today), "reply_by": str(reply_by or today + TIME_TO_REPLY), "verdicts": verdicts}


def letter(view: View) -> Content:
    settings = view.about.get("letter") or terms()
    findings = _findings(view, settings["verdicts"])
    if not findings:
        return join(masthead(view), paragraph(_("No result is worse than chance can explain.")))
    shown, rest = list(findings)[:_MOST_FINDINGS], list(findings)[_MOST_FINDINGS:]
    return join(
        group("header", masthead(view)),
        note(numerals.day(settings["date"]), "·", _("Confidential")),
        paragraph(_("Dear colleague,")),
        paragraph(
            _("In the registry's latest analysis, some of your results are worse than expected.")
            if view.noun().is_person
            else _(
                "In the registry's latest analysis, some results {unit.of_your} are worse than expected.",
                unit=view.noun(),
            ),
            _("That is a reason to look at your data and cases, not a judgement of care."),
        ),
        section(
            _("What we found"),
            bullets((findings[name] for name in shown), "none"),
            wording.the_rest([view.indicators[name].label for name in rest]),
        ),
        section(_("Checks on your data"), _checks(view, [view.indicators[name] for name in shown])),
        section(_("What to send back"), _request(view, numerals.day(settings["reply_by"]))),
        paragraph(view.about["contact"]),
    )


def _findings(view: View, verdicts: tuple[str, ...]) -> dict[str, Content]:
    """By indicator, the gravest first."""
    found = []
    for finding in findings_of(view):
        signal, flagged = finding.signal("worse"), finding.verdict in verdicts
        if not (flagged or signal):
            continue
        label = finding.verdict_badge() if flagged else signal and monitoring.signal_badge(signal)
        sentences = (
            finding.words.counts(finding.row),
            flagged and wording.judgement(view, finding.row),
            targets.sentence(finding.indicator, finding.meets_target),
            signal and monitoring.signal_sentence(signal),
        )
        text = lines(join(label, strong(finding.indicator.label), between=" "), join(*sentences, between=" "))
        found.append((min(finding.strength, 0.002 if signal else 1), finding.indicator.id, text))
    return {name: text for _strength, name, text in sorted(found)}


def _checks(view: View, indicators: list[Indicator]) -> Content:
    """What holds for several indicators is said once."""
    labels: dict[str, list[str]] = {}
    for indicator in indicators:
        labels.setdefault(_state_of_the_data(view, indicator), []).append(indicator.label)
    return bullets(join(strong(f"{'; '.join(names)}."), state, between=" ") for state, names in labels.items())


def _state_of_the_data(view: View, indicator: Indicator) -> str:
    row = view.own("cohorts", indicator=indicator.id)[0]
    lost = row.eligibility_unknown + row.no_outcome + row.missing_covariate
    left_out = _("Nobody was left out for missing data.")
    if lost:
        left_out = ngettext(
            "{n} patient was left out for missing data.", "{n} patients were left out for missing data.", lost
        )
    flags = [data_flags.finding(view, flag) for flag in view.own("data_flags", indicator=indicator.id)]
    return " ".join([left_out, *(flags[:2] or [_("Your records are about as complete as those of others.")])])


def _request(view: View, day: str) -> Content:
    records = _("Whether the patients and outcomes on record are right, with any corrections.")
    steps = (
        records if view.levels[view.level].is_area else f"{records} {_('Ask us for your case list.')}",
        _("Anything about your patients that the risk model does not allow for."),
        _("If the result stands: what your review found, what you will do, and who is in charge of it."),
    )
    return join(paragraph(strong(_("Please reply by {day}.", day=day))), bullets(steps, "numbers"))
