"""A hospital's or a region's page."""

from collections import Counter
from itertools import groupby

from benchkit.charts import theme
from benchkit.charts.headline import WIDTH, strip_svg
from benchkit.conventions.names import BETTER, NOT_ASSESSED, WORSE
from benchkit.locales.language import _
from benchkit.pages.blocks.making import (
    NOTHING,
    bullets,
    facts,
    group,
    heading,
    join,
    lines,
    note,
    paragraph,
    section,
    small,
    strong,
)
from benchkit.pages.blocks.types import Content, Drawing, Link, Page
from benchkit.pages.headline import range_of_chance
from benchkit.pages.public import addresses, words
from benchkit.pages.public.words import PublicRow
from benchkit.pages.words import grades, numerals, targets, wording
from benchkit.pages.words.phrasing import phrasing_of
from benchkit.results.view import Indicator, View


def unit_pages(view: View) -> list[Page]:
    return [unit_page(view, row.level, row.unit) for level in view.levels for row in view.rows("units", level=level)]


def unit_page(view: View, level: str, unit: str) -> Page:
    by_indicator = {row.indicator: row for row in view.rows("results", level=level, unit=unit)}
    results = [(one, by_indicator[one.id]) for one in view.main_indicators if one.id in by_indicator]
    noun = wording.capitalised(view.noun(level).one)
    above = [
        addresses.unit_link(row.within_level, row.within_unit) for row in view.rows("nesting", level=level, unit=unit)
    ]
    title = f"{noun} {unit}" if unit.isdigit() else unit
    took_part = view.rows("units", level=level, unit=unit)[0].took_part
    participation, found = _participation(view, level, unit, results), took_part and _results(view, results)
    has_concerns = any(words.about_the_data(view, row) for _indicator, row in results)
    content = join(
        paragraph(join(noun, *above, between=" · "), role="kicker"),
        heading(1, title),
        took_part and _scores(view, level, unit),
        took_part and _in_brief(view, results),
        *([participation, found] if has_concerns else [found, participation]),
        _members(view, level, unit),
    )
    return Page(addresses.of_unit(level, unit), title, content, "unit")


def _scores(view: View, level: str, unit: str) -> Content:
    own, parts = {row.score: row for row in view.rows("scores", level=level, unit=unit)}, []
    for score in grades.headline_scores(view):
        row = own.get(score["id"])
        inner = [
            _("{name}: {value}", name=one["label"], value=grades.in_brief(one, own.get(one["id"])))
            for one in view.about["scores"]
            if one["id"] in score["parts"]
        ]
        found = row and grades.as_facts(view, score, row)
        said = paragraph(score["description"], grades.why_not(score, row))
        parts.append(section(score["label"], found and facts(found), said, bullets(inner), note(grades.bands(score))))
    return join(*parts, parts and heading(2, _("Compared with what was expected")))


def _in_brief(view: View, results: list[tuple[Indicator, PublicRow]]) -> Content:
    verdicts = Counter(row.verdict for _indicator, row in results)
    tally = {
        _("as expected"): verdicts["in_range"],
        _("better, or possibly so"): sum(verdicts[name] for name in BETTER),
        _("worse, or possibly so"): sum(verdicts[name] for name in WORSE),
        _("different from expected"): verdicts["unusual"],
        _("not assessed"): verdicts[NOT_ASSESSED],
    }
    flagged = [
        join(words.verdict_badge(view, verdict), " ", Link(one.label, f"#{wording.anchor(one.id)}"))
        for verdict in (*WORSE, "unusual", *BETTER)
        for one, row in results
        if row.verdict == verdict
    ]
    return join(
        len(results) > 1
        and join(facts((count, label) for label, count in tally.items() if count), bullets(flagged, "none")),
        paragraph(
            words.caution(view),
            Link(_("How to read these results"), f"{addresses.UP}{addresses.FRONT}#about"),
        ),
    )


def _participation(view: View, level: str, unit: str, results: list[tuple[Indicator, PublicRow]]) -> Content:
    title = _("Taking part, and the quality of the data")
    if not view.rows("units", level=level, unit=unit)[0].took_part:
        return section(
            title, paragraph(strong(_("It did not take part.")), _("It sent no records, so there are no results."))
        )
    sent = [
        _(
            "It sent about {own} of the cases that another source counts for it, against {all} overall.",
            own=numerals.percent(row.share, 0),
            all=numerals.percent(row.share_overall, 0),
        )
        for row in view.rows("ascertainment", level=level, unit=unit)
        if numerals.known(row.share)
    ]
    concerns = dict.fromkeys(sentence for _indicator, row in results for sentence in words.about_the_data(view, row))
    quality = (
        [*concerns, _("The results that this affects are marked.")]
        if concerns
        else [_("The registry's checks found no gaps in its records that stand out.")]
    )
    if view.levels[level].is_area or view.about["of_a_population"]:  # which sends nothing itself
        return section(_("Data quality"), paragraph(*quality))
    return section(title, paragraph(_("It took part."), *sent, *quality))


def _results(view: View, results: list[tuple[Indicator, PublicRow]]) -> Content:
    parts = []
    for domain, own in groupby(results, key=lambda pair: pair[0].domain):
        parts += [heading(2, domain or _("Results")), *(_result(view, indicator, row) for indicator, row in own)]
    key = _(
        "In the pictures, the diamond is the result, the line is what was expected, and the grey band is what chance "
        "alone could give."
    )
    has_pictures = any(numerals.known(row.position) for _indicator, row in results)
    return join(
        *parts[:1], note(has_pictures and key, view.hides_own_counts and wording.about_rounding(view)), *parts[1:]
    )


def _result(view: View, indicator: Indicator, row: PublicRow) -> Content:
    concerns = words.about_the_data(view, row)
    text = group(
        "",
        heading(3, addresses.indicator_link(indicator), anchor=wording.anchor(indicator.id)),
        paragraph(
            words.verdict_badge(view, row.verdict),
            targets.badge(targets.is_met(indicator, row, row.verdict)),
            row.verdict != NOT_ASSESSED and small(words.direction(indicator)),
        ),
        paragraph(*words.sentences(view, indicator, row)),
        concerns and note(strong(_("Data quality"), "."), *concerns),
        *replies(view, row),
    )
    return group("result", text, _picture(indicator, row))


def replies(view: View, row: PublicRow) -> list[Content]:
    own = (one for one in view.about["replies"] if (one["indicator"], one["level"], one["unit"]) == row[:3])
    return [
        group(
            "action",
            paragraph(strong(_("The reply of {unit}", unit=row.unit))),
            paragraph(lines(*one["reply"].splitlines())),
        )
        for one in own
    ]


def _picture(indicator: Indicator, row: PublicRow) -> Content:
    if not numerals.known(row.position):
        return NOTHING
    phrases, chance = phrasing_of(indicator, row), range_of_chance(indicator, row)
    if not numerals.known(sum(chance) + (value := phrases.own_value(row))):
        return NOTHING
    said = _(
        "{own}, against {expected} expected", own=phrases.shown(value), expected=phrases.shown(row.expected_result)
    )
    shown = phrases.with_unit if indicator.scale.form == "share" else phrases.shown
    return Drawing(strip_svg(value, row.expected_result, chance, theme.color_of(row.verdict), shown, said), said, WIDTH)


def _members(view: View, level: str, unit: str) -> Content:
    sections = []
    for inner in view.levels:
        rows = view.rows("nesting", level=inner, within_level=level, within_unit=unit)
        names = bullets((addresses.unit_link(inner, row.unit) for row in rows), "none")
        sections.append(section(wording.capitalised(view.noun(inner).many), group("names", names)))
    return join(*sections)
