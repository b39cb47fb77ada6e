"""Readers and their verdicts in words."""

import math
import re
from collections.abc import Iterable, Sequence

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import (
    ALL,
    FLAGS,
    NOT_ASSESSED,
    WORSE,
    IndicatorId,
    column_key,
    column_label,
    natural_order,
)
from benchkit.locales.language import N_, _, ngettext
from benchkit.pages.blocks.making import DRAWING, VERDICTS, join, note
from benchkit.pages.blocks.types import Content, Link, UnitName
from benchkit.pages.words import numerals
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow, Shown, fewer_than
from benchkit.results.view import Indicator, View

# Values whose order is not that of the alphabet. Each line is one scale; words with a slash share a place.
_SCALES = (
    "very low, low/lower/laag/bas/niedrig, mid/middle/medium/intermediate/normal/midden/moyen/mittel, "
    "high/upper/hoog/haut/hoch, very high",
    "none/no, minimal, mild/minor, moderate, severe/major, critical",
    "0, i, ii, iii, iv, v, vi, vii, viii, ix, x",
    "elective, scheduled, urgent, emergency",
    "never, former, current",
    "small, medium, large",
    "poor, fair, good, excellent",
    "tis, t0, t1, t2, t3, t4, tx",
)


_IN_PLAIN_WORDS = {
    "alarm": N_("Worse than expected"),
    "alert": N_("Possibly worse"),
    "unusual": N_("Different from expected"),
    "in_range": N_("As expected"),
    "good": N_("Possibly better"),
    "excellent": N_("Better than expected"),
    NOT_ASSESSED: N_("Not assessed"),
}


def unit_title(view: View) -> str:
    return capitalised(view.noun().one)


def units(view: View) -> str:
    return view.noun().many


def everyone(view: View) -> str:
    return view.noun().all


def rows_are_records(view: View) -> bool:
    return {indicator.scale.counted for indicator in view.indicators.values()} == {"record"}


def counted(view: View) -> str:
    """What the study's rows are, as the head of a column."""
    return _("Records") if rows_are_records(view) else _("Patients")


def size_title(view: View) -> str:
    return _("Population") if view.about["of_a_population"] else counted(view)


def size(view: View, n: float, unit: str, indicator_id: str | None = None) -> float:
    """`n`; or where rows are strata, and not worth counting, the population."""
    if not view.about["of_a_population"]:
        return n
    level, name = "all" if unit == ALL else view.level, indicator_id or view.main_indicators[0].id
    return next((row.population for row in view.rows("populations", indicator=name, level=level, unit=unit)), math.nan)


def count(view: View, value: float, row: object = None) -> str:
    """One that may be rounded. A `row` of results says itself what its small count is under."""
    return numerals.or_small(value, fewer_than(row) if fewer_than(row) > 0 else view.about["suppress_below"])


def about_rounding(view: View) -> str:
    return _(
        "To protect patients, counts are rounded to the nearest 5, and those under {limit} are not given. Totals may "
        "not add up. Verdicts come from the exact counts.",
        limit=view.about["suppress_below"],
    )


def beside_rounded_figures(row: ResultRow) -> str:
    """Where they would lead a reader to another verdict."""
    is_unplaced = row.verdict != NOT_ASSESSED and not numerals.known(row.position)
    return _("The verdict comes from the exact counts.") if is_unplaced and not fewer_than(row) > 0 else ""


def about_rough(row: ResultRow) -> str:
    if not getattr(row, "rough", False) or row.verdict == NOT_ASSESSED:
        return ""
    if numerals.known(row.expected_result):
        return _("The expected figure is rough, since an exact one would tell what a few others had.")
    return _("No expected figure is given, since it would tell what a few others had.")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def column(view: View, name: str) -> str:
    return str(view.about["labels"].get(column_key(name), column_label(name)))


def on_a_scale(view: View, values: list[str]) -> list[str]:
    """In the order that the study lists, or that of a well-known scale; otherwise as they are."""
    listed: list[str] = max(view.about["orders"], key=lambda order: len(set(values) & set(order)), default=[])
    places = {value: listed.index(value) for value in values if value in listed}
    if len(places) < 2:
        places = max((_places(scale, values) for scale in _SCALES), key=len)
    if len(places) < max(2, len(values) - 1):
        return values
    return sorted(values, key=lambda value: places.get(value, len(listed) + 99))


def subgroups_in_order(view: View, indicator: Indicator) -> list[Indicator]:
    """As the study has them, unless their names lie on a scale."""
    parts = {part.subgroup: part for part in view.subgroups(indicator)}
    return [parts[name] for name in on_a_scale(view, list(parts))]


def in_order(view: View, values: set[str]) -> list[str]:
    return on_a_scale(view, sorted(values, key=_place_by_name))


def _place_by_name(value: str) -> tuple[bool, bool, object]:
    is_lowest = re.match(r"(<|≤|under |below )", value, re.I)
    return value == _("unknown"), not is_lowest, natural_order(value)


def _places(scale: str, values: list[str]) -> dict[str, int]:
    known = {word: place for place, words in enumerate(scale.split(", ")) for word in words.split("/")}
    return {value: known[value.casefold()] for value in values if value.casefold() in known}


def anchor(indicator_id: str) -> str:
    return f"indicator-{indicator_id.partition(':')[0]}"


def link(indicator: Indicator) -> Content:
    return Link(indicator.label, f"#{anchor(indicator.id)}")


def unit_link(view: View, unit: str, indicator_id: str = "") -> Content:
    """In a live overview it opens that unit."""
    drawing = DRAWING.get()
    address = view.about.get("reports", {}).get(unit, "")
    address += f"#{anchor(IndicatorId.of(indicator_id).main)}" if address and indicator_id else ""
    return UnitName(unit, indicator_id, view.level, drawing is not None and drawing.selected == unit, address)


def other_names(view: View, level: str, unit: str) -> str:
    """Those by which a search finds it: with its noun, as its page may have it, and as it was once called."""
    former = view.about.get("former_names", {}).get(unit, []) if level == CENTER else []
    return " ".join([*[view.noun(level).one] * unit.isdigit(), *former])


def reader(view: View) -> str:
    """Whose report it is. A bare number would not read as a name."""
    if view.unit is None:
        return _("National overview")
    return f"{unit_title(view)} {view.unit}" if view.unit.isdigit() else view.unit


def title(view: View) -> str:
    with view.speaking():
        return " – ".join(
            [*[_("Provisional")] * bool(view.about["provisional_until"]), reader(view), view.about["title"]]
        )


def period(view: View) -> str:
    periods = view.about["current"]
    return "" if not periods else periods[0] if len(periods) == 1 else numerals.interval(periods[0], periods[-1])


def the_rest(names: Sequence[Content]) -> Content:
    """Under a list that is cut short: what is left of it, each by its name or link."""
    count = names and ngettext("There is {n} more:", "There are {n} more:", len(names))
    return note(count, names and join(join(*names, between="; "), "."))


def about_observed(view: View, rows: Iterable[Shown]) -> Content:
    """The note under a table of observed and expected results."""
    return note(*dict.fromkeys(phrasing(view.indicators[row.indicator]).about_observed(row) for row in rows))


def judgement(view: View, row: ResultRow) -> str:
    if row.verdict == NOT_ASSESSED:
        return f"{_('No verdict is given.')} {row.reason}"
    timing = phrasing(view.indicators[row.indicator]).timing(row)
    if row.verdict == "in_range" and _has_tolerance(view, row.indicator):
        timing = ""
    said = timing, judgement_of(view, row.indicator, row.verdict), beside_rounded_figures(row), about_rough(row)
    return " ".join(filter(None, said))


def judgement_of(view: View, indicator_id: str, verdict: str) -> str:
    if verdict == "in_range" and _has_tolerance(view, indicator_id):
        return _("The difference is within what chance and the accepted margin can explain.")
    if verdict == "in_range" and view.allows_spread(view.indicators[indicator_id]):
        return _(
            "The difference is within what chance and the usual differences among {units} can explain.",
            units=units(view),
        )
    return verdict_sentence(verdict)


def verdict_name(view: View, verdict: str) -> str:
    return _((_IN_PLAIN_WORDS if view.is_public else VERDICTS)[verdict])


def verdict_sentence(verdict: str) -> str:
    if verdict not in FLAGS:
        return (
            _("The difference is within what chance can explain.")
            if verdict == "in_range"
            else _("No verdict is given.")
        )
    if verdict == "unusual":
        return _("That differs from what was expected by more than chance is likely to explain.")
    if verdict == "alarm":
        return _("That is worse than expected, and very unlikely to be chance.")
    if verdict in WORSE:
        return _("That is worse than expected. It may still be chance, but that is unlikely.")
    if verdict == "excellent":
        return _("That is better than expected, and very unlikely to be chance.")
    return _("That is better than expected. It may still be chance, but that is unlikely.")


def best_tenth(view: View, indicator: Indicator) -> float:
    """What the best units achieve: with the reader's patients, or for the analyst with all of them."""
    best, row = view.achievable(indicator), view.result(indicator)
    if view.unit is None or not numerals.known(best):
        return best
    if row is None:
        return math.nan
    position = row.best_position if numerals.known(row.best_position) else _position_in_older_results(indicator, best)
    return phrasing(indicator).like_the_best(row, best, position)


def best_tenth_to_aim_at(view: View, indicator: Indicator) -> float:
    """With sick patients even the best may do worse than all together. Drawn beside that, it would be no aim."""
    best, upwards = best_tenth(view, indicator), 1 if indicator.better == "higher" else -1
    row = view.result(indicator)
    others = [row.expected_result] if row and not indicator.has_given_standard else []
    others += [] if indicator.tests_another_summary else [indicator.overall]
    return math.nan if any((best - other) * upwards < 0 for other in others) else best


def _position_in_older_results(indicator: Indicator, best: float) -> float:
    """They do not hold it. It can be told where a unit that is as expected has the result of all patients."""
    overall = indicator.overall
    if indicator.frozen or "standard" in indicator.definition or indicator.tests_another_summary:
        return math.nan
    if indicator.scale.form == "measurement":
        return best - overall
    if indicator.scale.followed:
        return math.log(best) / math.log(overall) if 0 < overall < 1 else math.nan
    return best / overall if overall else math.nan


def spread(view: View, indicator: Indicator) -> str:
    """Say what a flag means on an indicator whose units differ more than by chance."""
    if view.allows_spread(indicator):
        return _(
            "Here {units} differ more than chance explains, and the limits allow for that. A flag means that a result "
            "differs from what is usual among them.",
            units=units(view),
        )
    if not view.overdispersed(indicator):
        return ""
    counts = view.verdict_counts(indicator)
    return _(
        "Results differ far more here than chance explains, and {share} are flagged. A flag means that a result is "
        "not average; it may reflect coding or unrecorded case mix.",
        share=numerals.percent(sum(counts[verdict] for verdict in FLAGS) / max(counts.total(), 1), 0),
    )


def outside_standard(view: View, indicator: Indicator) -> str:
    """What an outside score is used for, and how all patients together stand against it."""
    if indicator.has_given_standard:
        return _(
            "The comparison is with an external standard as it is, and not with the other {units}.", units=units(view)
        )
    if not numerals.known(position := view.statistic(indicator, "against_standard")):
        return ""
    if indicator.scale.form != "measurement":
        nation = _(
            "All patients together have {ratio} times what the external model expects.",
            ratio=numerals.number(position, 2),
        )
    elif position < 0:
        nation = _(
            "All patients together lie {gap} below what the external model expects.",
            gap=phrasing(indicator).with_unit(-position),
        )
    else:
        nation = _(
            "All patients together lie {gap} above what the external model expects.",
            gap=phrasing(indicator).with_unit(position),
        )
    return f"{nation} {_('Its level is fitted again, so the comparison is with the other {units}.', units=units(view))}"


def _has_tolerance(view: View, indicator_id: str) -> bool:
    return bool(view.indicators[indicator_id].options.get("tolerance", view.about["analysis"]["tolerance"]))
