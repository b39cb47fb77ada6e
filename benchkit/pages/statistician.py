"""What a statistician would ask of one indicator."""

import math
from collections.abc import Callable
from functools import partial

from benchkit.charts.comparison import METHODS, level_text
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.locales.language import ENGLISH, N_, _, ngettext
from benchkit.pages import figures
from benchkit.pages.blocks.making import (
    NOTHING,
    VERDICTS,
    bullets,
    code,
    grid,
    join,
    note,
    paragraph,
    small,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.challenges import what_was_tried
from benchkit.pages.risk_models import model_table
from benchkit.pages.survival import period_table
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.definitions import in_words
from benchkit.pages.words.phrasing import phrasing
from benchkit.pages.words.survival import horizon
from benchkit.results.rows import ResultRow, SensitivityRow
from benchkit.results.view import Indicator, View

_LEFT_OUT = {
    "not_eligible": N_("not eligible"),
    "eligibility_unknown": N_("eligibility unknown"),
    "no_unit": "{center.no}",
    "no_outcome": N_("no outcome recorded"),
    "missing_covariate": N_("a characteristic missing"),
}
_RULES = {
    "eligible": N_("Eligible"),
    "outcome": N_("Outcome"),
    "time": N_("Time"),
    "event": N_("Event"),
    "competing_event": N_("Competing event"),
    "standard": N_("External standard"),
    "exposure": N_("Exposure"),
    "out_of": N_("Out of"),
    "entry": N_("Entry"),
    "age": N_("Age"),
    "components": N_("Components"),
}
_BY_HAZARD = {
    "faster": N_(
        "The verdict is about the result at the horizon. The hazard tells another story: over the whole follow-up, "
        "events came faster than expected, as they do when they come early."
    ),
    "slower": N_(
        "The verdict is about the result at the horizon. The hazard tells another story: over the whole follow-up, "
        "events came more slowly than expected, as they do when they come late."
    ),
    "even": N_(
        "The verdict is about the result at the horizon. The hazard tells another story: over the whole follow-up, "
        "events came about as fast as expected. The difference lies in when they came, or in a competing event."
    ),
}
_LISTED_MEASURES = (
    "excess",
    "ratio",
    "difference",
    "adjusted_mean",
    "cumulative_incidence",
    "competing_incidence",
    "mean",
)
_OF_THE_TEST = ("ratio", "difference")
_MOST_DECIMALS = 4
_FIXED_REFERENCES = {
    "center_average": N_("the average unit"),
    "patient_average": N_("the average patient's unit"),
    "one_center": N_("the reference unit"),
}


def of_indicator(view: View, indicator: Indicator, measure: str | None = None, method: str | None = None) -> Content:
    row, drawn = view.result(indicator), []
    if row is None or row.n > 0:
        drawn = [figures.caterpillar(view, indicator, measure, method)]
        if view.unit is None or view.own("overlap", indicator=indicator.id):
            drawn.append(figures.overlap(view, indicator))
        if indicator.scale.followed:
            drawn.append(figures.curves(view, indicator, by_stratum=True))
    notes = (
        entry.message
        for entry in view.rows("notes", indicator=indicator.id)
        if entry.level in (view.level, "all")
        and entry.severity != "failure"
        and not (row and entry.message == row.reason)
    )
    return join(
        row and paragraph(*caveats(view, indicator, row)),
        what_was_tried(view, indicator),
        grid(*drawn),
        _estimates(view, indicator),
        row and note(_what_is_held_back(view, indicator)),
        paragraph(_who(view, indicator), _follow_up(view, indicator)),
        definition(view, indicator),
        bullets(dict.fromkeys(notes)),
        _cross_tables(view, indicator),
        period_table(view, indicator),
        model_table(view, indicator),
    )


def _what_is_held_back(view: View, indicator: Indicator) -> str:
    if not {"fixed", "random", "doubly_robust"} & set(indicator.methods):
        return ""
    if indicator.unit_effects == "recounted":
        return _("Fixed and random effects would give exact counts back. The registry has them.")
    if indicator.unit_effects == "withheld":
        return _(
            "With so few {units}, fixed and random effects would give away the others' results. The registry has them.",
            units=wording.units(view),
        )
    is_named = view.level == CENTER and view.about["analysis"]["reference"] == "one_center"
    is_named &= view.about["peers"] != "exact" or view.about["suppress_below"] > 0
    sentences = (
        indicator.unit_effects == "rough"
        and _(
            "With few {units}, fixed and random effects are rounded, to protect the others.", units=wording.units(view)
        ),
        is_named and _("The fixed effect against the reference would give away its result. The registry has it."),
    )
    return " ".join(sentence for sentence in sentences if sentence)


def in_brief(view: View, indicators: list[Indicator]) -> Content:
    """A line for each with its test, for a PDF that leaves out their folds."""
    rows = []
    for indicator in indicators:
        if not (row := view.result(indicator)) or not numerals.known(row.position):
            continue
        ends = (row.position, row.position_lower, row.position_upper)
        words = phrasing(indicator)
        decimals = _decimals_of_a_position(indicator.scale.neutral_position, *ends)
        position, *limits = (numerals.number(value, at_least=decimals) for value in ends)
        tested = words.position_title, position, _with_level(limits, row.position_confidence)
        e_value = "".join(
            numerals.number(one.e_value_flag, 1) for one in view.own("sensitivity", indicator=indicator.id)
        )
        adjusted = _adjusters(view, indicator)
        p_value = numerals.p_value(row.p_value) if numerals.known(row.p_value) else ""
        rows.append([indicator.label, *tested, p_value, e_value, adjusted or numerals.DASH])
    head = [_("Indicator"), _("Measure"), _("Estimate"), _("Interval"), "p", _("E-value"), _("Adjusted for")]
    if not rows:
        return NOTHING
    filled = [column for column in range(len(head)) if any(row[column] for row in rows)]
    rows = [[row[column] for column in filled] for row in rows]
    return table([head[column] for column in filled], rows, "".join("llrrrrl"[column] for column in filled))


def _adjusters(view: View, indicator: Indicator) -> str:
    terms = [] if indicator.has_given_standard else [*([name] for name in indicator.adjust), *indicator.pairs]
    names = [" × ".join(wording.column(view, name) for name in term) for term in terms]
    return ", ".join([_("the external standard"), *names] if "standard" in indicator.definition else names)


def _decimals_of_a_position(neutral: float, estimate: float, lower: float, upper: float) -> int:
    """Enough that the ends of its interval read differently from each other, and from the neutral position."""
    gaps = [gap for gap in (upper - lower, abs(lower - neutral), abs(upper - neutral)) if gap > 0]
    return min(math.ceil(-math.log10(min(gaps))), _MOST_DECIMALS) if gaps and math.isfinite(min(gaps)) else 0


def caveats(view: View, indicator: Indicator, row: ResultRow) -> list[str]:
    found = [phrasing(indicator).limits_of_detection(row)] if row.verdict == "in_range" else []
    for among in view.own("peer_verdicts", indicator=indicator.id):
        verdict = _(VERDICTS[among.verdict])
        found.append(
            _("Within your peer group ({group}) the verdict is “{verdict}”.", group=among.peer_group, verdict=verdict)
        )
    found.append(_(_BY_HAZARD[row.by_hazard]) if row.by_hazard in _BY_HAZARD else "")
    if numerals.known(factor := view.statistic(indicator, "design_effect")):
        found.append(
            _(
                "Each row counts, also where a patient has several. That multiplies the variance by about {factor}.",
                factor=numerals.number(factor, 2),
            )
        )
    found += [_disagreement(view, indicator, row), *map(_sensitivity, view.own("sensitivity", indicator=indicator.id))]
    if any(entry.poor for entry in view.own("overlap", indicator=indicator.id)):
        found.append(_("Some of your patients have few counterparts elsewhere, so the comparison leans on the model."))
    return found


def _sensitivity(row: SensitivityRow) -> str:
    if not numerals.known(row.e_value_flag):
        return ""
    flag = _(
        "To remove this flag, an unrecorded patient factor would have to be {value} times as common, or as rare, "
        "among your patients, and change risk as much (the E-value).",
        value=numerals.number(row.e_value_flag, 1),
    )
    if not numerals.known(row.e_value) or numerals.number(row.e_value, 1) == numerals.number(row.e_value_flag, 1):
        return flag
    return f"{flag} {_('To explain the whole difference takes {value}.', value=numerals.number(row.e_value, 1))}"


def _disagreement(view: View, indicator: Indicator, row: ResultRow) -> str:
    excess = view.own("estimates", indicator=indicator.id, measure="excess")
    estimates = [entry for entry in excess if numerals.known(entry.lower)]
    if not estimates or row.verdict == NOT_ASSESSED:
        return ""
    if indicator.has_given_standard or indicator.frozen:
        return _("The verdict compares you with a fixed standard; the excess, with the others in this report.")
    if indicator.scale.test == "percentile":
        return _("The verdict is about a percentile; the excess is a difference in the mean.")
    sides = {_(METHODS[entry.method]): int(entry.lower > 0) - int(entry.upper < 0) for entry in estimates}
    higher_result = (row.position > indicator.scale.neutral_position) != indicator.scale.followed
    sides[_("the verdict's test")] = 0 if row.verdict not in FLAGS else 1 if higher_result else -1
    higher, lower, unclear = (", ".join(name for name in sides if sides[name] == side) for side in (1, -1, 0))
    if higher and lower:
        return _("The methods disagree. Higher by: {higher}. Lower by: {lower}.", higher=higher, lower=lower)
    if (higher or lower) and unclear:
        return _(
            "The methods disagree, so treat it as borderline. Clear by: {clear}. Not clear by: {unclear}.",
            clear=higher or lower,
            unclear=unclear,
        )
    return ""


def _who(view: View, indicator: Indicator) -> str:
    for row in view.own("cohorts", indicator=indicator.id):
        counts = row._asdict()
        left_out = [
            f"{wording.count(view, counts[why])} ({_(text, center=view.noun(CENTER))})"
            for why, text in _LEFT_OUT.items()
            if counts[why]
        ]
        counted = (
            phrasing(indicator).patients(row.counted)
            if numerals.known(row.counted)
            else wording.count(view, row.counted)
        )
        return _("Counted: {counted}. Left out: {others}.", counted=counted, others=", ".join(left_out) or _("nobody"))
    return ""


def _follow_up(view: View, indicator: Indicator) -> str:
    return "".join(
        _(
            "The outcome at {time} is known for {share}.",
            time=horizon(indicator),
            share=numerals.percent(row.complete, 0),
        )
        for row in view.own("follow_up", indicator=indicator.id)
        if row.n
    )


def _rule_name(key: str) -> str:
    """A key of another package's kind has no translation."""
    return _(_RULES[key]) if key in _RULES else key.replace("_", " ").capitalize()


def definition(view: View, indicator: Indicator) -> Content:
    def rule(key: str, text: str) -> Content:
        """English readers get the formula itself, which they can look up in the manual."""
        if view.language == ENGLISH:
            return code(" ".join(text.split()))
        return text if key == "components" else in_words(text, partial(wording.column, view))

    rules = (join(_rule_name(key), ": ", rule(key, text), ".") for key, text in indicator.definition.items())
    adjustment = _("Not adjusted for case mix.")
    if columns := _adjusters(view, indicator):
        adjustment = _("Adjusted for {columns}.", columns=columns)
    waiting = indicator.known_after and ngettext(
        "Patients count once {n} day has passed, whatever their outcome.",
        "Patients count once {n} days have passed, whatever their outcome.",
        indicator.known_after,
    )
    blanks = indicator.options.get("missing_outcome") == "no" and _("A missing outcome counts as “no”.")
    return paragraph(*rules, waiting or "", blanks, adjustment)


def _estimates(view: View, indicator: Indicator) -> Content:
    rows = []
    for row in view.own("estimates", indicator=indicator.id):
        values = row.estimate, row.lower, row.upper
        if view.hides_own_counts and not numerals.known(row.estimate):
            continue
        if row.measure in (*_LISTED_MEASURES, indicator.summary):
            name = figures.measure_name(indicator, row.measure)
            shown: Callable[[float], str] = phrasing(indicator).resolving(row.upper - row.lower).shown
            if row.measure in _OF_THE_TEST:
                decimals = _decimals_of_a_position(indicator.scale.neutral_position, *values)
                shown = partial(numerals.number, at_least=decimals)
            estimate, *limits = map(shown, values)
        elif row.measure == "competing_effect" and numerals.known(row.estimate):
            name = _("Hazard ratio of the competing event")
            estimate, *limits = (numerals.number(math.exp(min(value, 20))) for value in values)
        else:
            continue
        against = _measured_against(view, row.method, row.measure)
        rows.append([name, _(METHODS[row.method]), against, estimate, _with_level(limits, row.confidence)])
    return table([_("Measure"), _("Method"), _("Against"), _("Estimate"), _("Interval")], rows, "lllrr")


def _measured_against(view: View, method: str, measure: str) -> str:
    if measure in _OF_THE_TEST:
        return _("the verdict's standard")
    if measure not in ("excess", "competing_effect"):
        return ""
    reference = view.about["analysis"]["reference"]
    is_chosen = method == "fixed" and (reference != "one_center" or view.level == CENTER)
    return _(_FIXED_REFERENCES[reference if is_chosen else "center_average"])


def _with_level(limits: list[str], confidence: float) -> Content:
    interval = numerals.interval(*limits)
    return join(interval, " ", small(f"({level_text(confidence)})")) if interval else NOTHING


def _cross_tables(view: View, indicator: Indicator) -> Content:
    cells, drawn = view.own("cross_tables", indicator=indicator.id), []
    for label in dict.fromkeys(cell.table for cell in cells):
        counts = {(cell.row, cell.column): cell.count for cell in cells if cell.table == label}
        down, across = (wording.in_order(view, {key[side] for key in counts}) for side in (0, 1))
        rows = [[name, *(wording.count(view, counts.get((name, other), 0)) for other in across)] for name in down]
        drawn.append(table([label, *across], rows))
    return join(*drawn)
