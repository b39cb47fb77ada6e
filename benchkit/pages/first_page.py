"""Whose report this is."""

from benchkit.locales.language import _, ngettext
from benchkit.pages.blocks.making import facts, group, heading, join, note, paragraph, strong
from benchkit.pages.blocks.types import Content, Image
from benchkit.pages.words import numerals, wording
from benchkit.results.view import View


def masthead(view: View) -> Content:
    about = view.about
    logo = about["logo"] and Image(about["logo"], _("Logo"), "logo")
    kicker = f"{_('Provisional')} · {about['title']}" if about["provisional_until"] else about["title"]
    return join(logo, paragraph(kicker, role="kicker"), heading(1, wording.reader(view)))


def header(view: View) -> Content:
    about = view.about
    dates = note(
        _("This report is confidential.")
        if view.unit
        else _("For the registry only: it names every {unit.one}.", unit=view.noun()),
        about["date"] and _("It is dated {day}.", day=numerals.day(about["date"])),
        about["cut_off"] and _("The data run to {day}.", day=numerals.day(about["cut_off"])),
        view.hides_own_counts and wording.about_rounding(view),
        about["contact"],
    )
    if until := about["provisional_until"]:
        reply = _("Please reply by {day}.", day=numerals.day(until))
        dates = join(paragraph(strong(_("These results are provisional."), " ", reply), role="whose"), dates)
    foreword = (paragraph(text, role="foreword") for text in about["foreword"].strip().split("\n\n"))
    return group("title", group("header", masthead(view), dates), facts(_facts(view)), view.unit and join(*foreword))


def _facts(view: View) -> list[tuple[str, str]]:
    records, indicators = wording.rows_are_records(view), len(view.main_indicators)
    found = [
        (numerals.whole(view.about["units"]), wording.units(view)),
        (numerals.whole(indicators), ngettext("indicator", "indicators", indicators)),
        *[(wording.period(view), _("period"))] * bool(view.about["periods"]),
    ]
    if view.about["of_a_population"]:  # whose rows are strata, and not worth counting
        return found
    found.insert(
        0, (wording.count(view, view.everyone("units")[0].n), _("records in all") if records else _("patients in all"))
    )
    if view.unit:
        found.insert(
            0, (wording.count(view, view.own("units")[0].n), _("your records") if records else _("your patients"))
        )
    return found
