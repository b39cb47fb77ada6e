"""Where a unit recorded clearly less than the others."""

from collections import defaultdict

from benchkit.conventions.names import CODED
from benchkit.locales.language import N_, _, ngettext
from benchkit.pages.blocks.making import (
    NOTHING,
    badge,
    bullets,
    join,
    note,
    paragraph,
    section,
    small,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.results.rows import DataFlagRow, ResultRow
from benchkit.results.view import Indicator, View

_MOST_ON_FIRST_PAGE = 3
_SUBJECTS = {"outcome": N_("Outcome"), "eligibility": N_("Eligibility"), "follow_up": N_("Follow-up time")}
_SUBJECTS["ascertainment"] = N_("Case ascertainment")
_HANDLING = {
    "left_out": N_("The others are left out."),
    "counted_against": N_("The others count as “no”, so recording them can only help you."),
    "filled_in": N_("The others count as “no”."),
}


def verdict_badge(view: View, row: ResultRow) -> Content:
    """The verdict of a row of results, with its data flag beside it."""
    flags = view.rows("data_flags", indicator=row.indicator, level=view.level, unit=row.unit)
    return badge(row.verdict, data_flag=bool(flags))


def _subject(view: View, flag: DataFlagRow) -> str:
    if flag.aspect in _SUBJECTS:
        return _(_SUBJECTS[flag.aspect])
    return wording.capitalised(wording.column(view, flag.variable))


def finding(view: View, flag: DataFlagRow) -> str:
    shares = {"own": numerals.percent(flag.complete, 0), "all": numerals.percent(flag.complete_overall, 0)}
    if flag.handling in CODED:
        return _coding(view, flag, shares)
    if flag.aspect == "follow_up":
        return _(
            "Your patients were followed for {own} of the time that they could have been, against {all} overall.",
            **shares,
        )
    if flag.aspect == "ascertainment":
        return _("Of the cases that the reference counts, you sent {own}, against {all} overall.", **shares)
    if flag.aspect == "eligibility":
        return _("Whether a patient is eligible can be told for {own} of yours, against {all} overall.", **shares)
    return _(
        "{what} is recorded for {own} of your patients, against {all} overall.", what=_subject(view, flag), **shares
    )


def _coding(view: View, flag: DataFlagRow, shares: dict[str, str]) -> str:
    what = _subject(view, flag)
    if numerals.known(flag.complete):
        return _("{what} is coded in {own} of your patients, against {all} overall.", what=what, **shares)
    if flag.handling == "coded_more":
        return _("{what} is coded far more often than elsewhere.", what=what)
    return _("{what} is coded far less often than elsewhere.", what=what)


def of_indicator(view: View, indicator: Indicator) -> Content:
    sentences = []
    for flag in view.own("data_flags", indicator=indicator.id):
        sentences.append(finding(view, flag))
        if flag.aspect == "follow_up":
            sentences.append(_("If deaths are traced better than survivors, the result looks worse than it is."))
        elif flag.handling in CODED:
            sentences.append(_("If that comes from coding and not from your patients, the expected result is off too."))
        elif flag.aspect == "outcome":
            sentences.append(_(_HANDLING[flag.handling]))
    return paragraph(strong(_("Data flag"), "."), *dict.fromkeys(sentences)) if sentences else NOTHING


def _problems(view: View, unit: str | None) -> list[list[DataFlagRow]]:
    """Flags on the main indicators, those with one cause together, and the gravest first."""
    main, alike = {indicator.id for indicator in view.main_indicators}, defaultdict(list)
    for flag in view.rows("data_flags", level=view.level):
        if flag.indicator in main and unit in (None, flag.unit):
            cause = flag.variable if flag.aspect == "adjuster" else round(flag.complete, 9)
            alike[flag.unit, flag.aspect, cause, flag.handling in CODED].append(flag)

    def gravity(flag: DataFlagRow) -> tuple[float, bool, float]:
        gap = abs(flag.complete - flag.complete_overall)
        return -flag.withheld, flag.handling in CODED, -gap if numerals.known(gap) else 0

    problems = [
        sorted(flags, key=lambda flag: (-flag.withheld, -view.indicators[flag.indicator].n)) for flags in alike.values()
    ]
    return sorted(problems, key=lambda flags: gravity(flags[0]))


def _affected(view: View, flags: list[DataFlagRow]) -> str:
    if len(flags) > 2:
        return ngettext(
            "{label}, and {n} other indicator",
            "{label}, and {n} other indicators",
            len(flags) - 1,
            label=view.indicators[flags[0].indicator].label,
        )
    return "; ".join(view.indicators[flag.indicator].label for flag in flags)


def of_unit(view: View, most: int | None = _MOST_ON_FIRST_PAGE) -> Content:
    problems = _problems(view, view.unit) if view.unit else []
    items = [
        join(
            finding(view, flags[0]),
            any(flag.withheld for flag in flags) and _("That is too little for a verdict."),
            small(_("It affects: {indicators}.", indicators=_affected(view, flags))),
            between=" ",
        )
        for flags in problems[:most]
    ]
    more = len(problems) > len(items) and note(_("There are more under “Completeness of the data”."))
    title = _("Data flags: where you recorded less than others")
    if any(flags[0].handling in CODED for flags in problems):
        title = _("Data flags: where your records differ from others'")
    return section(title, bullets(items), more, level=3)


def of_all_units(view: View, title: str, most: int) -> Content:
    problems = _problems(view, None)
    if not problems:
        return section(title, paragraph(_("Nobody recorded clearly less than the rest.")), level=3)
    rows = [
        [
            wording.unit_link(view, flags[0].unit),
            _("{what}, share coded", what=_subject(view, flags[0]))
            if flags[0].handling in CODED
            else _subject(view, flags[0]),
            _affected(view, flags),
            numerals.percent(flags[0].complete, 0),
            numerals.percent(flags[0].complete_overall, 0),
            sum(int(flag.withheld) for flag in flags) or "",
        ]
        for flags in problems[:most]
    ]
    head = [wording.unit_title(view), _("What"), _("Indicators"), _("Recorded"), _("All"), _("Verdicts withheld")]
    width = len(head) if any(row[-1] for row in rows) else len(head) - 1
    counts = {"flagged": len({flags[0].unit for flags in problems}), "all": view.about["units"]}
    found = _("Clearly less than the rest was recorded in {flagged} of {all}. Verdicts there need care.", **counts)
    if any(flags[0].handling in CODED for flags in problems):
        found = _(
            "Records are clearly less complete, or coded otherwise, in {flagged} of {all}. Verdicts there need care.",
            **counts,
        )
    return section(
        title,
        paragraph(found),
        table(head[:width], [row[:width] for row in rows], "lllrrr"[:width]),
        note(len(problems) > len(rows) and _("The rest are in {file}.", file="data_flags.csv")),
        level=3,
    )
