"""Where a unit recorded clearly less than the others."""

from collections import defaultdict

from markupsafe import Markup

from benchkit.errors import plural
from benchkit.pages import numerals, wording
from benchkit.pages.markup import NOTHING, badge, bullets, join, note, paragraph, section, small, table, tag
from benchkit.results.rows import DataFlagRow, ResultRow
from benchkit.results.view import Indicator, View

_MOST_ON_FIRST_PAGE = 3
_MOST_ROWS = 40
_SUBJECTS = {"outcome": "Outcome", "eligibility": "Eligibility", "follow_up": "Follow-up time"}
_HANDLING = {
    "left_out": "The others are left out.",
    "counted_against": "The others count as “no”, so recording them can only help you.",
}


def verdict_badge(view: View, row: ResultRow) -> Markup:
    """The verdict of a row of results, with its data flag beside it."""
    flags = view.rows("data_flags", indicator=row.indicator, level=view.level, unit=row.unit)
    return badge(row.verdict, data_flag=bool(flags))


def _subject(view: View, flag: DataFlagRow) -> str:
    label = wording.column(view, flag.variable)
    return _SUBJECTS.get(flag.aspect, label[:1].upper() + label[1:])


def finding(view: View, flag: DataFlagRow) -> str:
    own, overall = numerals.percent(flag.complete, 0), numerals.percent(flag.complete_overall, 0)
    everyone = f"against {overall} in all {wording.noun(view)}s"
    if flag.aspect == "follow_up":
        return f"Your patients were followed for {own} of the time that they could have been, {everyone}."
    if flag.aspect == "eligibility":
        return f"Whether a patient is eligible can be told for {own} of yours, {everyone}."
    return f"{_subject(view, flag)} is recorded for {own} of your patients, {everyone}."


def of_indicator(view: View, indicator: Indicator) -> Markup:
    sentences = []
    for flag in view.own("data_flags", indicator=indicator.id):
        sentences.append(finding(view, flag))
        if flag.aspect == "follow_up":
            sentences.append("If deaths are traced better than survivors, the result looks worse than it is.")
        elif flag.aspect == "outcome":
            sentences.append(_HANDLING.get(flag.handling, "The others count as “no”."))
    return paragraph(tag("b", "Data flag."), *dict.fromkeys(sentences)) if sentences else NOTHING


def _problems(view: View, unit: str | None) -> list[list[DataFlagRow]]:
    """Flags on the main indicators, those with one cause together, and the gravest first."""
    main, alike = {indicator.id for indicator in view.main_indicators}, defaultdict(list)
    for flag in view.rows("data_flags", level=view.level):
        if flag.indicator in main and unit in (None, flag.unit):
            cause = flag.variable if flag.aspect == "adjuster" else round(flag.complete, 9)
            alike[flag.unit, flag.aspect, cause].append(flag)

    def gravity(flag: DataFlagRow) -> tuple[float, float]:
        return -flag.withheld, flag.complete - flag.complete_overall

    problems = [
        sorted(flags, key=lambda flag: (-flag.withheld, -view.indicators[flag.indicator].n)) for flags in alike.values()
    ]
    return sorted(problems, key=lambda flags: gravity(flags[0]))


def _affected(view: View, flags: list[DataFlagRow]) -> str:
    if len(flags) > 2:
        return f"{view.indicators[flags[0].indicator].label}, and {len(flags) - 1} other indicators"
    return "; ".join(view.indicators[flag.indicator].label for flag in flags)


def of_unit(view: View, most: int | None = _MOST_ON_FIRST_PAGE) -> Markup:
    problems = _problems(view, view.unit) if view.unit else []
    items = [
        join(
            finding(view, flags[0]),
            any(flag.withheld for flag in flags) and "That is too little for a verdict.",
            small(f"It affects: {_affected(view, flags)}."),
            between=" ",
        )
        for flags in problems[:most]
    ]
    more = len(problems) > len(items) and note(
        f"And {len(problems) - len(items)} more under “Completeness of the data”."
    )
    return section("Data flags: where you recorded less than others", bullets(items), more, level=3)


def of_all_units(view: View) -> Markup:
    problems, noun = _problems(view, None), wording.noun(view)
    if not problems:
        return section("Data flags", paragraph(f"No {noun} recorded clearly less than the rest."), level=3)
    rows = [
        [
            flags[0].unit,
            _subject(view, flags[0]),
            _affected(view, flags),
            numerals.percent(flags[0].complete, 0),
            numerals.percent(flags[0].complete_overall, 0),
            sum(int(flag.withheld) for flag in flags) or "",
        ]
        for flags in problems[:_MOST_ROWS]
    ]
    units = plural(len({flags[0].unit for flags in problems}), noun)
    return section(
        "Data flags",
        paragraph(f"{units} recorded clearly less than the rest. Their verdicts there need care."),
        table([noun.capitalize(), "What", "Indicators", "Complete", "All", "Verdicts withheld"], rows, "lllrrr"),
        note(len(problems) > len(rows) and f"And {len(problems) - len(rows):,} more in data_flags.csv."),
        level=3,
    )
