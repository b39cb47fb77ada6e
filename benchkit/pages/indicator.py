"""One indicator: a sentence, its charts, and what a statistician would ask."""

import math

from markupsafe import Markup

from benchkit.charts.comparison import METHODS, level_text
from benchkit.errors import plural
from benchkit.names import FLAGS, NOT_ASSESSED, subgroup_name
from benchkit.pages import data_flags, figures, monitoring, numerals, wording
from benchkit.pages.data_flags import verdict_badge
from benchkit.pages.first_page import results
from benchkit.pages.markup import (
    NOTHING,
    VERDICTS,
    bullets,
    details,
    error_box,
    grid,
    join,
    note,
    paragraph,
    small,
    table,
    tag,
)
from benchkit.pages.phrasing import horizon, phrasing
from benchkit.pages.risk_models import model_table
from benchkit.pages.survival import period_table
from benchkit.results.rows import ResultRow, SensitivityRow
from benchkit.results.view import Indicator, View

LEFT_OUT = {
    "not_eligible": "not eligible",
    "eligibility_unknown": "with eligibility unknown",
    "no_unit": "with no hospital",
    "no_outcome": "with no outcome recorded",
    "missing_covariate": "with a missing characteristic",
}
_RULES = {"eligible": "Eligible", "competing_event": "Competing event", "standard": "External standard"}


def every_indicator(view: View) -> Markup:
    parts, domain = [], None
    for indicator in view.main_indicators:
        if indicator.domain != domain:
            parts.append(tag("h2", (domain := indicator.domain) or "Each indicator"))
        parts.append(indicator_page(view, indicator))
    return join(*parts)


def indicator_page(view: View, indicator: Indicator, measure: str | None = None, method: str | None = None) -> Markup:
    row = view.result(indicator)
    heading = tag("h3", indicator.label, row and join(" ", verdict_badge(view, row)), id=wording.anchor(indicator))
    opening = _own_sentences(view, indicator, row) if row else national_sentences(view, indicator)
    drawn = []
    if row is None or row.n > 0:
        drawn = [
            figures.funnel(view, indicator),
            figures.caterpillar(view, indicator, measure, method),
            figures.trend(view, indicator),
        ]
        drawn.append(
            figures.overlap(view, indicator)
            if view.unit is None or view.own("overlap", indicator=indicator.id)
            else None
        )
        if indicator.scale.followed:
            drawn += [figures.curves(view, indicator), figures.curves(view, indicator, by_stratum=True)]
    notes = [entry for entry in view.rows("notes", indicator=indicator.id) if entry.level in (view.level, "all")]
    failures = [error_box(entry.message) for entry in notes if entry.severity == "failure"]
    reason = row.reason if row else ""
    more = details(
        "Who was counted, and the figures",
        paragraph(_who(view, indicator), _follow_up(view, indicator)),
        paragraph(
            *(
                join(_RULES.get(key, key.capitalize()), ": ", tag("code", " ".join(text.split())), ".")
                for key, text in indicator.definition.items()
            ),
            indicator.options.get("missing_outcome") == "no" and "A missing outcome counts as “no”.",
            _adjustment(view, indicator),
        ),
        _estimates(view, indicator),
        model_table(view, indicator),
        bullets(
            dict.fromkeys(entry.message for entry in notes if entry.severity != "failure" and entry.message != reason)
        ),
    )
    tables = (_subgroups(view, indicator), _cross_tables(view, indicator), period_table(view, indicator))
    return tag(
        "section",
        heading,
        note(indicator.description),
        opening,
        *failures,
        grid(*drawn),
        monitoring.of_indicator(view, indicator),
        *tables,
        more,
        cls="bk-indicator",
    )


def _own_sentences(view: View, indicator: Indicator, row: ResultRow) -> Markup:
    if not row.n:
        return join(paragraph(row.reason), data_flags.of_indicator(view, indicator))
    words = phrasing(indicator)
    second = [_benchmark(view, indicator), _among_peers(view, indicator), _disagreement(view, indicator, row)]
    if row.verdict == "in_range":
        second.insert(0, words.limits_of_detection(row))
    second += [_sensitivity(entry) for entry in view.own("sensitivity", indicator=indicator.id)]
    if any(entry.poor for entry in view.own("overlap", indicator=indicator.id)):
        second.append("Some of your patients have few counterparts elsewhere, so the comparison leans on the model.")
    first = paragraph(
        words.counts(row, wording.noun(view)),
        wording.judgement(view, row),
        words.result_sentence(row),
        _competing(view, indicator),
    )
    return join(
        first, data_flags.of_indicator(view, indicator), paragraph(wording.spread(view, indicator)), note(*second)
    )


def national_sentences(view: View, indicator: Indicator) -> Markup:
    points = view.frame("funnel", indicator=indicator.id)
    found = numerals.known(indicator.overall) and (
        f"{phrasing(indicator).result_name}: {phrasing(indicator).shown(indicator.overall)}, "
        f"among {phrasing(indicator).patients(indicator.n)}."
    )
    flagged = (
        len(points)
        and f"Flagged: {points['verdict'].isin(FLAGS).sum():,} of {plural(len(points), wording.noun(view))} assessed."
    )
    return join(
        paragraph(found, flagged or f"No {wording.noun(view)} could be assessed.", wording.spread(view, indicator)),
        note(_benchmark(view, indicator)),
    )


def _competing(view: View, indicator: Indicator) -> str:
    """A unit that loses many patients to the competing event has fewer left to have the main one."""
    own, everyone = (
        [row.estimate for row in rows("estimates", indicator=indicator.id, measure="competing_incidence")]
        for rows in (view.own, view.everyone)
    )
    if not own or not numerals.known(own[0]):
        return ""
    return (
        f"The competing event came first in {numerals.percent(own[0], 0)} of your patients, and in "
        f"{numerals.percent(everyone[0], 0)} of all; they count as free of the main one."
    )


def _benchmark(view: View, indicator: Indicator) -> str:
    value = view.achievable(indicator)
    if not numerals.known(value):
        return ""
    result = phrasing(indicator).benchmark(value)
    return f"The best {wording.noun(view)}s, with a tenth of all {indicator.scale.counted}s, achieve {result}."


def _among_peers(view: View, indicator: Indicator) -> str:
    for row in view.own("peer_verdicts", indicator=indicator.id):
        verdict = VERDICTS[row.verdict].lstrip("!+? ").lower()
        return f"Within your peer group ({row.peer_group}, {row.peers:.0f} hospitals) the verdict is “{verdict}”."
    return ""


def _sensitivity(row: SensitivityRow) -> str:
    if not numerals.known(row.e_value_flag):
        return ""
    whole = f", and {row.e_value:.1f} times to explain the whole difference" if numerals.known(row.e_value) else ""
    return (
        f"An unrecorded patient factor would have to be {row.e_value_flag:.1f} times as common, or as rare, among your "
        f"patients, and change risk as much, to remove this flag{whole}."
    )


def _disagreement(view: View, indicator: Indicator, row: ResultRow) -> str:
    estimates = [
        entry
        for entry in view.own("estimates", indicator=indicator.id, measure="excess")
        if numerals.known(entry.lower)
    ]
    if not estimates or row.verdict == NOT_ASSESSED:
        return ""
    if "standard" in indicator.definition:
        return f"The verdict compares you with the external standard; the excess, with other {wording.noun(view)}s."
    sides = {METHODS[entry.method]: int(entry.lower > 0) - int(entry.upper < 0) for entry in estimates}
    higher_result = (row.observed > row.expected) != indicator.scale.followed
    sides["the verdict's test"] = 0 if row.verdict not in FLAGS else 1 if higher_result else -1
    higher, lower, unclear = (" and ".join(name for name in sides if sides[name] == side) for side in (1, -1, 0))
    if higher and lower:
        return f"The methods disagree: your result is higher by {higher}, but lower by {lower}. Ask a statistician."
    if (higher or lower) and unclear:
        return (
            f"The methods disagree: the difference is clear by {higher or lower}, but not by {unclear}. "
            "Treat it as borderline."
        )
    return ""


def _who(view: View, indicator: Indicator) -> str:
    for row in view.own("cohorts", indicator=indicator.id):
        counts = row._asdict()
        left_out = [f"{counts[why]:,.0f} {text}" for why, text in LEFT_OUT.items() if counts[why]]
        return f"Counted: {phrasing(indicator).patients(row.counted)}. Left out: {', '.join(left_out) or 'nobody'}."
    return ""


def _follow_up(view: View, indicator: Indicator) -> str:
    rows = [row for row in view.own("follow_up", indicator=indicator.id) if row.n]
    return "".join(
        f"The outcome at {horizon(indicator)} is known for {numerals.percent(row.complete, 0)}." for row in rows
    )


def _adjustment(view: View, indicator: Indicator) -> str:
    if indicator.adjust:
        return f"Adjusted for {', '.join(wording.column(view, name) for name in indicator.adjust)}."
    return "" if "standard" in indicator.definition else "Not adjusted for case mix."


def _estimates(view: View, indicator: Indicator) -> Markup:
    rows = []
    for row in view.own("estimates", indicator=indicator.id):
        if row.measure in ("excess", "ratio", "cumulative_incidence", "competing_incidence", "mean", indicator.summary):
            plain = row.measure == "ratio" or not indicator.scale.is_percent
            estimate, *limits = (
                numerals.number(value) if plain else numerals.percent(value)
                for value in (row.estimate, row.lower, row.upper)
            )
            rows.append(
                [
                    figures.measure_name(indicator, row.measure),
                    METHODS[row.method],
                    estimate,
                    _with_level(limits, row.confidence),
                ]
            )
        elif row.measure == "competing_effect" and numerals.known(row.estimate):
            estimate, *limits = (
                numerals.number(math.exp(min(value, 20))) for value in (row.estimate, row.lower, row.upper)
            )
            rows.append(
                [
                    "Hazard ratio of the competing event",
                    METHODS[row.method],
                    estimate,
                    _with_level(limits, row.confidence),
                ]
            )
    return table(["Measure", "Method", "Estimate", "Interval"], rows, "llrr")


def _with_level(limits: list[str], confidence: float) -> Markup:
    interval = numerals.interval(*limits)
    return join(interval, " ", small(f"({level_text(confidence)})")) if interval else NOTHING


def _subgroups(view: View, indicator: Indicator) -> Markup:
    parts = [
        (subgroup_name(part.id), part, view.result(part))
        for part in view.indicators.values()
        if part.parent == indicator.id
    ]
    if view.unit is None:
        return table(
            ["Subgroup", wording.counted(view).capitalize(), "Result"],
            [[name, f"{part.n:,}", phrasing(part).shown(part.overall)] for name, part, _ in parts],
        )
    rows = [
        [name, numerals.unless_hidden(row.n), *results(part, row), verdict_badge(view, row)]
        for name, part, row in parts
        if row
    ]
    return table(["Subgroup", wording.counted(view).capitalize(), "You", "Expected", "Verdict"], rows, "lrrrl")


def _cross_tables(view: View, indicator: Indicator) -> Markup:
    cells, drawn = view.own("cross_tables", indicator=indicator.id), []
    for label in dict.fromkeys(cell.table for cell in cells):
        counts = {(cell.row, cell.column): cell.count for cell in cells if cell.table == label}
        down, across = (wording.in_order(view, {key[side] for key in counts}) for side in (0, 1))
        drawn.append(
            table(
                [label, *across],
                [[name, *(numerals.unless_hidden(counts.get((name, other), 0)) for other in across)] for name in down],
            )
        )
    return join(*drawn)
