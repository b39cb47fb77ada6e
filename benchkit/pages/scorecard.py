"""Every indicator on a line, and the scores by domain."""

import numpy as np
from markupsafe import escape

from benchkit.charts import theme
from benchkit.conventions.names import ALL, BETTER, GRAVITY, NOT_ASSESSED, WORSE
from benchkit.locales.language import _
from benchkit.pages.blocks.making import (
    NOTHING,
    SortableRow,
    TableRow,
    group,
    join,
    lines,
    note,
    on_screen,
    section,
    small,
    table,
)
from benchkit.pages.blocks.types import Content, Drawing, Filters
from benchkit.pages.finding.overall import Finding, findings_of
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.measurements import summary_name
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_FEWEST_TO_FILTER = 3


def scorecard(view: View) -> Content:
    if view.unit is None:
        return _of_all_units(view)
    rows: list[TableRow] = []
    findings = findings_of(view)
    for finding in findings:
        if finding.indicator.domain not in rows:
            rows.append(finding.indicator.domain)
        rows.append(_own_line(finding))
    is_placed = any(numerals.known(finding.row.position) for finding in findings)
    strips = is_placed and len(view.tables["middles"]) > 0
    targets = any(indicator.target is not None for indicator in view.main_indicators)
    head = [_("Indicator"), wording.size_title(view), _("You"), _("Expected")]
    head += [_("Among others") if strips else "", _("Target") if targets else "", _("Verdict")]
    kinds = {"worse": _("To look at"), "better": _("Going well"), NOT_ASSESSED: _("Not assessed")}
    return section(
        _("Scorecard"),
        group("wide scorecard", _filters(view, kinds), table(head, rows, "lrrrlrl")),
        strips
        and note(
            _("The bar spans the middle half of all results and the line the middle 90%, allowing for case mix.")
            if any(one.is_adjusted for one in view.main_indicators)
            else _("The bar spans the middle half of all results and the line the middle 90%."),
            view.about["peers"] == "banded" and _("Their ends are rounded."),
            _("The diamond is you; better lies to the right."),
            any(one.better == "neither" for one in view.main_indicators)
            and _("Where neither way is better, higher values lie to the right."),
        ),
        _domains(view),
    )


def _filters(view: View, kinds: dict[str, str]) -> Content:
    if len(view.main_indicators) < _FEWEST_TO_FILTER:
        return NOTHING
    options = list(({"all": _("Everything")} | kinds).items())
    return on_screen(Filters(_("Search"), _("Show"), options, _("No indicator matches.")))


def _title(indicator: Indicator) -> Content:
    meaning = phrasing(indicator).meaning
    if "standard_population" in indicator.options:
        meaning = _("{result}, unadjusted", result=meaning)
    return lines(wording.link(indicator), meaning != indicator.label and small(meaning))


def _own_line(finding: Finding) -> SortableRow:
    view, indicator, row = finding.view, finding.indicator, finding.row
    cells = [
        _title(indicator),
        wording.count(view, wording.size(view, row.n, row.unit, indicator.id), row),
        *finding.cells().values(),
    ]
    cells += [_strip(view, indicator, row), _target(finding), finding.badges(with_target=False)]
    order: list[float | str | None] = [indicator.label, *numerals.sortable(row.n, row.result, row.expected_result)]
    order += [None, None, GRAVITY.index(row.verdict)]
    kinds = {
        "worse": finding.is_worse or finding.meets_target is False,
        "better": finding.goes_well,
        NOT_ASSESSED: row.verdict == NOT_ASSESSED,
    }
    return SortableRow(cells, order, [kind for kind, holds in kinds.items() if holds])


def _target(finding: Finding) -> Content:
    indicator = finding.indicator
    if indicator.target is None:
        return NOTHING
    target = finding.words.target(indicator.target)
    if (met := finding.meets_target) is None:
        return join(target)
    return join("≥ " if indicator.better == "higher" else "≤ ", target, " ", small(_("met") if met else _("not met")))


def _strip(view: View, indicator: Indicator, row: ResultRow) -> Content:
    middle = next(iter(view.rows("middles", indicator=indicator.id)), None)
    if middle is None or not numerals.known(row.position):
        return NOTHING
    own = indicator.rightward * row.position
    marks = np.sort(
        indicator.rightward * np.array([middle.low, middle.lower_quartile, middle.upper_quartile, middle.high])
    )
    span = np.append(marks, own)
    low, a, b, high, you = (6 + 88 * (span - span.min()) / np.ptp(span)).round(1)
    place = _("within the middle half")
    if not marks[1] <= own <= marks[2]:
        place = _("left of the middle half") if own < marks[1] else _("right of the middle half")
    svg = (
        f'<svg role="img" aria-label="{escape(place)}" width="100" height="14" viewBox="0 0 100 14">'
        f'<path d="M{low},7H{high}" stroke="{theme.PEER}"/><path d="M{a},7H{b}" stroke="{theme.FAINT}" '
        f'stroke-width="8"/><path d="M{you},2l5,5l-5,5l-5,-5z" fill="{theme.color_of(row.verdict)}"/></svg>'
    )
    return Drawing(svg, place, 100)


def _domains(view: View) -> Content:
    if view.about["scores"]:
        return NOTHING
    overall = {row.domain: row.score for row in view.everyone("composites")}
    head = [_("Domain"), _("Opportunities"), _("Score"), _("Expected"), _("All patients")][: 5 if view.unit else 3]
    rows = [
        [
            lines(row.domain, small(_held_by(view, row.domain))),
            numerals.whole(row.opportunities),
            *map(numerals.percent, (row.score, row.expected_score, overall.get(row.domain, np.nan))),
        ][: len(head)]
        for row in view.own("composites")
        if row.opportunities and row.domain != ALL  # a score of unlike things would read as an overall grade
    ]
    explained = note(
        _("Each yes/no indicator that applies to a patient is one opportunity. The score is the share that went well."),
        _("It is not tested, and is no verdict."),
    )
    return section(_("By domain"), table(head, rows), explained, level=3) if rows else NOTHING


def _held_by(view: View, domain: str) -> str:
    """What a domain's score is made of, where that is not all of the domain."""
    own = [one for one in view.main_indicators if one.domain == domain]
    held = [one.label for one in own if one.kind == "binary" and one.better != "neither"]
    return _("Only: {indicators}", indicators="; ".join(held)) if 0 < len(held) < len(own) else ""


def _national_line(view: View, indicator: Indicator, *, with_unusual: bool) -> SortableRow:
    tally, words = view.verdict_counts(indicator), phrasing(indicator)
    flags = {kind: sum(tally[name] for name in names) for kind, names in (("worse", WORSE), ("better", BETTER))}
    flags["unusual"] = tally["unusual"]
    values = indicator.overall, view.achievable(indicator)
    figures = [join(words.shown(value)) for value in values]
    if indicator.tests_another_summary:
        names = summary_name(indicator.summary), _("typical") if indicator.typical else _("mean")
        figures = [join(small(name), " ", value) for name, value in zip(names, figures, strict=True)]
    reliability, counts = view.statistic(indicator, "reliability"), list(flags.values())[: 2 + with_unusual]
    size = wording.size(view, indicator.n, ALL, indicator.id)
    cells: list[object] = [_title(indicator), numerals.whole(size), *figures, numerals.number(reliability, 2)]
    cells += [numerals.whole(tally.total()), *(n or "" for n in counts)]
    order: list[float | str] = [
        indicator.label,
        *numerals.sortable(indicator.n, *values, reliability, tally.total(), *counts),
    ]
    return SortableRow(cells, order, [kind for kind, n in flags.items() if n])


def _of_all_units(view: View) -> Content:
    with_unusual = any(indicator.better == "neither" for indicator in view.main_indicators)
    rows: list[TableRow] = []
    for indicator in view.main_indicators:
        if indicator.domain not in rows:
            rows.append(indicator.domain)
        rows.append(_national_line(view, indicator, with_unusual=with_unusual))
    head = [_("Indicator"), wording.size_title(view), _("Result"), _("Achievable"), _("Reliability"), _("Assessed")]
    head += [_("Worse"), _("Better"), _("Unusual")][: 2 + with_unusual]
    filters = _filters(view, {"worse": _("Some are worse"), "better": _("Some are better")})
    explained = _(
        "Reliability is the share of a typical deviation that is real rather than chance; under 0.7, do not rank."
    )
    return section(_("Indicators"), group("scorecard", filters, table(head, rows)), note(explained), _domains(view))
