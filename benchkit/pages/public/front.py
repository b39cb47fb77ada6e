"""The sections of the front page, which also open the national report."""

from collections import Counter

from benchkit.conventions.names import ALL, BETTER, NOT_ASSESSED, WORSE
from benchkit.locales.language import _, ngettext
from benchkit.pages import standardised
from benchkit.pages.blocks.making import (
    SortableRow,
    TableRow,
    bullets,
    facts,
    group,
    heading,
    join,
    lines,
    note,
    on_screen,
    paragraph,
    section,
    small,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content, Filters, Image, Link
from benchkit.pages.public import addresses, words
from benchkit.pages.words import grades, numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.view import Indicator, View

_MOST_SCORES = 2  # in the list of units, which a phone must hold


def introduction(view: View) -> Content:
    about, indicators = view.about, len(view.main_indicators)
    usual = _(
        "These pages compare {unit.all} with what would be expected for their patients. They are not a ranking.",
        unit=view.noun(),
    )
    found = [(numerals.whole(len(view.rows("units", level=key))), view.noun(key).many) for key in view.levels]
    found += [(numerals.whole(indicators), ngettext("indicator", "indicators", indicators))]
    dates = note(
        about["date"] and _("The results are dated {day}.", day=numerals.day(about["date"])),
        about["cut_off"] and _("The data run to {day}.", day=numerals.day(about["cut_off"])),
    )
    logo = about["logo"] and Image(about["logo"], _("Logo"), "logo")
    provisional = about["provisional_until"] and paragraph(strong(_("These results are provisional.")), role="whose")
    return join(
        on_screen(heading(1, about["title"])),
        group(
            "paper",
            group("header", logo, paragraph(_("National report"), role="kicker"), heading(1, about["title"])),
            provisional,
        ),
        *(paragraph(text, role="lead") for text in (about["introduction"].strip() or usual).split("\n\n")),
        facts([*found, *[(wording.period(view), _("period"))] * bool(about["periods"])]),
        dates,
    )


def search(view: View) -> Content:
    """Without JavaScript it is a list in the order of the alphabet."""
    outer = next((key for key in view.levels[view.level].inside if key in view.levels), "")
    above = {row.unit: row.within_unit for row in view.rows("nesting", level=view.level, within_level=outer)}
    kinds = {row.unit: f"in-{position}" for position, row in enumerate(view.rows("units", level=outer))}
    scores = grades.headline_scores(view)[:_MOST_SCORES]
    graded = {(row.unit, row.score): row for row in view.rows("scores", level=view.level)}
    rows = [
        SortableRow(
            [
                join(
                    addresses.unit_link(view.level, row.unit, ""),
                    not row.took_part and small(_("did not take part")),
                    between=" ",
                ),
                *[above.get(row.unit, "")] * bool(outer),
                *(grades.in_brief(score, graded.get((row.unit, score["id"]))) for score in scores),
            ],
            [None] * (1 + bool(outer) + len(scores)),
            [kinds.get(above.get(row.unit, ""), "")],
            wording.other_names(view, view.level, row.unit),
        )
        for row in view.rows("units", level=view.level)
    ]
    head = [wording.capitalised(view.noun(key).one) for key in filter(None, (view.level, outer))]
    menu = [("all", _("Everything")), *((kind, name) for name, kind in kinds.items())] if outer else []
    others = [
        paragraph(
            strong(wording.capitalised(view.noun(key).many), ":"),
            join(*(addresses.unit_link(key, row.unit, "") for row in view.rows("units", level=key)), between=" · "),
        )
        for key in list(view.levels)[1:]
    ]
    filters = Filters(_("Search"), head[-1], menu, _("Nothing matches."))
    head += [score["label"] for score in scores]
    return on_screen(
        heading(2, wording.capitalised(view.noun().many), anchor="find"),
        group("directory", filters, table(head, rows, "l" * len(head))),
        *others,
    )


def national_results(view: View) -> Content:
    rows: list[TableRow] = []
    for indicator in view.main_indicators:
        if indicator.domain not in rows:
            rows.append(indicator.domain)
        tally = Counter(row.verdict for row in view.rows("results", indicator=indicator.id, level=view.level))
        flags = [sum(tally[name] for name in names) for names in (WORSE, BETTER)]
        assessed = tally.total() - tally[NOT_ASSESSED]
        as_expected = _("{count} of {all}", count=numerals.whole(tally["in_range"]), all=numerals.whole(assessed))
        rows.append([*_national_cells(view, indicator), as_expected, *(count or "" for count in flags)])
    head = [_("Indicator"), _("Overall"), _("As expected"), _("Worse"), _("Better")]
    return join(
        heading(2, _("What was measured, and the national results"), anchor="results"),
        group("full", table(head, rows)),
        note(
            _(
                "The last three columns count {units}. Worse and better include those that are possibly so.",
                units=view.noun().many,
            )
        ),
    )


def _national_cells(view: View, indicator: Indicator) -> list[object]:
    phrases, rate = phrasing(indicator), standardised.rate_of(view, indicator, "all", ALL)
    nation = view.everyone("results", indicator=indicator.id)[0]
    meaning = phrases.meaning if indicator.scale.followed else phrases.result_name
    meaning = standardised.title(indicator) if rate else "" if indicator.scale.form == "share" else meaning
    return [
        lines(addresses.indicator_link(indicator, ""), meaning != indicator.label and small(meaning)),
        phrases.own_cell(nation) if nation.hidden else phrases.shown(rate.estimate if rate else indicator.overall),
    ]


def reading_guide(view: View) -> Content:
    settings = view.about["analysis"]
    often, seldom = (numerals.whole(1 / (1 - settings[key])) for key in ("alert_level", "alarm_level"))

    def explained(text: str, *verdicts: str) -> Content:
        return lines(join(*(words.verdict_badge(view, one) for one in verdicts), between=" "), text)

    meanings = [
        explained(_("The difference is within what chance can explain."), "in_range"),
        explained(
            _(
                "Chance alone gives such a result at most about 1 time in {times}, so among many results some are "
                "false alarms.",
                times=often,
            ),
            "alert",
            "good",
        ),
        explained(_("Chance alone gives such a result about 1 time in {times}.", times=seldom), "alarm", "excellent"),
        explained(
            _("The patients were too few, or the records too incomplete or unusual, for a fair comparison."),
            NOT_ASSESSED,
        ),
    ]
    privacy = view.hides_own_counts and paragraph(
        wording.about_rounding(view), _("Percentages are worked out from the rounded counts.")
    )
    return join(
        heading(2, _("How to read these results"), anchor="about"),
        paragraph(
            _("Populations differ, for instance in age.")
            if view.about["of_a_population"]
            else _("Patients differ, for instance in age and in how ill they are."),
            _(
                "Each result is therefore set against what would be expected, and an indicator's page says which "
                "differences it allows for."
            ),
            _("Results also vary by chance, and most of all where there are few patients."),
        ),
        bullets(meanings, "none"),
        paragraph(
            words.caution(view),
            _("What was not recorded cannot be allowed for."),
        ),
        section(_("Why counts are rounded"), privacy, level=3),
        paragraph(*dict.fromkeys(standardised.method(view, one) for one in view.main_indicators)),
    )


def downloads(view: View) -> Content:
    root = view.about["root"]
    files = {
        f"{addresses.REPORT}.pdf": _("The national report (PDF)"),
        f"{addresses.REPORT}.docx": _("The national report (Word)"),
        root + addresses.DATA: _("All results (CSV)"),
        **({root + addresses.SCORES: _("All scores and grades (CSV)")} if view.about["scores"] else {}),
        root + addresses.WORKBOOK: _("All results (Excel)"),
        root + addresses.PACKAGE: _("What the columns mean (Frictionless data package)"),
    }
    return on_screen(
        heading(2, _("Downloads"), anchor="downloads"), bullets(Link(text, name) for name, text in files.items())
    )
