"""Every indicator on a line, and the scores by domain."""

from collections import Counter

import numpy as np
from markupsafe import escape

from benchkit.charts import theme
from benchkit.conventions.names import ALL, BETTER, FLAGS, NOT_ASSESSED, WORSE
from benchkit.locales.language import _
from benchkit.pages import monitoring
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
from benchkit.pages.data_flags import verdict_badge
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.measurements import summary_name
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_GRAVITY = ("alarm", "alert", "unusual", "excellent", "good", "in_range", NOT_ASSESSED)
_FEWEST_TO_FILTER = 3


def strength(row: ResultRow) -> float:
    """The p-value, or where that is hidden a stand-in that keeps the grave flags first."""
    if numerals.known(row.p_value):
        return row.p_value
    return 0.002 if row.verdict in ("alarm", "excellent") else 0.05 if row.verdict in FLAGS else 1.0


def scorecard(view: View) -> Content:
    if view.unit is None:
        return _of_all_units(view)
    rows: list[TableRow] = []
    for indicator in view.main_indicators:
        if indicator.domain not in rows:
            rows.append(indicator.domain)
        if row := view.result(indicator):
            rows.append(_own_line(view, indicator, row))
    strips = view.tables["funnel"]["position"].notna().any()
    targets = any(indicator.target is not None for indicator in view.main_indicators)
    head = [_("Indicator"), wording.counted(view), _("You"), _("Expected")]
    head += [_("Among others") if strips else "", _("Target") if targets else "", _("Verdict")]
    kinds = {"worse": _("To look at"), "better": _("Going well"), NOT_ASSESSED: _("Not assessed")}
    return section(
        _("Scorecard"),
        group("wide scorecard", _filters(view, kinds), table(head, rows, "lrrrlrl")),
        strips
        and note(
            _("The bar spans the middle half of all results and the line the middle 90%, allowing for case mix."),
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
    return lines(wording.link(indicator), meaning != indicator.label and small(meaning))


def _sortable(*values: float) -> list[float]:
    return [round(float(value), 4) if numerals.known(value) else -1 for value in values]


def _own_line(view: View, indicator: Indicator, row: ResultRow) -> SortableRow:
    signals = monitoring.new_signals(view, indicator)[:1]
    verdict = join(verdict_badge(view, row), *map(monitoring.signal_badge, signals), between=" ")
    cells = [_title(indicator), numerals.unless_hidden(row.n), *results(indicator, row)]
    cells += [_strip(view, indicator, row), _target(indicator, row), verdict]
    order: list[float | str | None] = [indicator.label, *_sortable(row.n, row.result, row.expected_result)]
    order += [None, None, _GRAVITY.index(row.verdict)]
    kind = "better" if row.verdict in BETTER else "worse" if row.verdict in FLAGS else row.verdict
    return SortableRow(cells, order, [kind, *(one.signal for one in signals)])


def results(indicator: Indicator, row: ResultRow) -> list[Content]:
    """The cells of own and expected result. A measurement's are what is tested: its mean or typical value."""
    if not numerals.known(row.n):
        return ["", ""]
    words = phrasing(indicator)
    own, expected = words.shown(row.result), words.shown(row.expected_result)
    if row.n and indicator.scale.test == "percentile":
        return [join(small(summary_name(indicator.summary)), " ", own), expected]
    if not row.n or not indicator.tests_another_summary:
        return [own, expected]
    tested = _("typical") if indicator.typical else _("mean")
    summary = small(f"{summary_name(indicator.summary)} {own}")
    return [lines(join(small(tested), " ", words.shown(row.shown_observed)), summary), expected]


def meets_target(indicator: Indicator, row: ResultRow) -> bool | None:
    judged = row.verdict != NOT_ASSESSED and numerals.known(row.result)
    if indicator.target is None or indicator.better == "neither" or not judged:
        return None
    return bool(row.result >= indicator.target if indicator.better == "higher" else row.result <= indicator.target)


def _target(indicator: Indicator, row: ResultRow) -> Content:
    if indicator.target is None:
        return NOTHING
    target = phrasing(indicator).target(indicator.target)
    if (met := meets_target(indicator, row)) is None:
        return join(target)
    return join("≥ " if indicator.better == "higher" else "≤ ", target, " ", small(_("met") if met else _("not met")))


def _strip(view: View, indicator: Indicator, row: ResultRow) -> Content:
    positions = view.select("funnel", indicator=indicator.id)["position"].astype(float)
    positions = positions[~np.isnan(positions)]
    if not numerals.known(row.position) or len(positions) < 3 or np.ptp(positions) == 0:
        return NOTHING
    sign = -1 if (indicator.better == "lower") != indicator.scale.followed else 1
    positions, own = sign * positions, sign * row.position
    marks = np.quantile(positions, [0.05, 0.25, 0.75, 0.95])
    span = np.append(positions, own)
    low, a, b, high, you = (6 + 88 * (np.append(marks, own) - span.min()) / np.ptp(span)).round(1)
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
    overall = {row.domain: row.score for row in view.everyone("composites")}
    head = [_("Domain"), _("Opportunities"), _("Score"), _("Expected"), _("All patients")][: 5 if view.unit else 3]
    rows = [
        [
            _("All domains") if row.domain == ALL else row.domain,
            numerals.whole(row.opportunities),
            *map(numerals.percent, (row.score, row.expected_score, overall[row.domain])),
        ][: len(head)]
        for row in view.own("composites")
        if row.opportunities
    ]
    explained = note(
        _("Each yes/no indicator that applies to a patient is one opportunity. The score is the share that went well.")
    )
    return section(_("By domain"), table(head, rows), explained, level=3) if rows else NOTHING


def _national_line(view: View, indicator: Indicator, *, with_unusual: bool) -> SortableRow:
    tally, words = Counter(view.frame("funnel", indicator=indicator.id)["verdict"]), phrasing(indicator)
    flags = {kind: sum(tally[name] for name in names) for kind, names in (("worse", WORSE), ("better", BETTER))}
    flags["unusual"] = tally["unusual"]
    values = indicator.overall, view.achievable(indicator)
    figures = [join(words.shown(value)) for value in values]
    if indicator.tests_another_summary:
        names = summary_name(indicator.summary), _("typical") if indicator.typical else _("mean")
        figures = [join(small(name), " ", value) for name, value in zip(names, figures, strict=True)]
    reliability, counts = view.statistic(indicator, "reliability"), list(flags.values())[: 2 + with_unusual]
    cells: list[object] = [_title(indicator), numerals.whole(indicator.n), *figures, numerals.number(reliability, 2)]
    cells += [numerals.whole(tally.total()), *(n or "" for n in counts)]
    order: list[float | str] = [indicator.label, *_sortable(indicator.n, *values, reliability, tally.total(), *counts)]
    return SortableRow(cells, order, [kind for kind, n in flags.items() if n])


def _of_all_units(view: View) -> Content:
    with_unusual = any(indicator.better == "neither" for indicator in view.main_indicators)
    rows: list[TableRow] = []
    for indicator in view.main_indicators:
        if indicator.domain not in rows:
            rows.append(indicator.domain)
        rows.append(_national_line(view, indicator, with_unusual=with_unusual))
    head = [_("Indicator"), wording.counted(view), _("Result"), _("Achievable"), _("Reliability"), _("Assessed")]
    head += [_("Worse"), _("Better"), _("Unusual")][: 2 + with_unusual]
    filters = _filters(view, {"worse": _("Some are worse"), "better": _("Some are better")})
    explained = _(
        "Reliability is the share of a typical deviation that is real rather than chance; under 0.7, do not rank."
    )
    return section(_("Indicators"), group("scorecard", filters, table(head, rows)), note(explained), _domains(view))
