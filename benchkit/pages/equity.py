"""Gaps in results between categories of patients: in the nation, within hospitals, and in the reader's."""

import math

from benchkit.charts.equity import gaps_chart
from benchkit.conventions.levels import CENTER
from benchkit.locales.language import _
from benchkit.pages import paper
from benchkit.pages.blocks.making import group, heading, join, note, paragraph, section, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.events import Phrasing
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import GapRow
from benchkit.results.view import Indicator, View


def equity(view: View, indicators: list[Indicator]) -> Content:
    parts = [
        _of_a_column(view, indicator, variable)
        for indicator in indicators
        for variable in dict.fromkeys(row.variable for row in view.everyone("equity", indicator=indicator.id))
    ]
    explained = note(
        _(
            "A gap allows for the indicator's other characteristics. The gap within {units} compares patients who were "
            "treated in the same place; the rest of the national gap is due to where patients are treated.",
            units=view.noun(CENTER).many,
        )
    )
    return section(_("Equity"), any(parts) and explained, *parts)


def _of_a_column(view: View, indicator: Indicator, variable: str) -> Content:
    keys, words = {"indicator": indicator.id, "variable": variable}, phrasing(indicator)
    national, within = (view.everyone("equity", comparison=one, **keys) for one in ("national", "within"))
    own = view.own("equity", comparison="own", **keys) if view.unit else []
    series = {_("whole country"): national[1:], _("within {units}", units=view.noun(CENTER).many): within[1:]}
    series |= {_("you"): own[1:]} if own else {}
    first, column, drawn = national[0].category, wording.column(view, variable), None
    if any(numerals.known(row.gap) for rows in series.values() for row in rows):
        axis_title = _("Percentage points") if indicator.scale.is_percent else words.result_name
        title = _("Gap to {column} {category}", column=column, category=f"“{first}”")
        drawn = gaps_chart(
            series, title, axis_title, 100 if indicator.scale.is_percent else 1, lambda gap: _gap(words, gap)
        )
    said = paragraph(*_widest(words, national, within, view), _own(view, own) if view.unit else _flagged(view, keys))
    opening = group(
        "together",
        heading(3, _("{indicator}, by {column}", indicator=indicator.label, column=column)),
        said,
        paper.across_the_page(drawn),
    )
    return join(opening, _table(view, words, column, national, own))


def _gap(words: Phrasing, gap: float, width: float = math.nan) -> str:
    """In percentage points for a share, and to at least a quarter of its interval's `width`."""
    factor = 100 if words.scale.is_percent else 1
    decimals = min(max(math.ceil(-math.log10(factor * width / 4)), 0), 5) if width > 0 else None
    shown = numerals.number(factor * gap, decimals)
    return f"+{shown}" if round(factor * gap, 9 if decimals is None else decimals) > 0 else shown


def _with_interval(words: Phrasing, row: GapRow) -> str:
    if not numerals.known(row.gap):
        return numerals.DASH
    gap, lower, upper = (_gap(words, one, row.upper - row.lower) for one in (row.gap, row.lower, row.upper))
    return f"{_('{gap} points', gap=gap) if words.scale.is_percent else gap} ({numerals.interval(lower, upper)})"


def _widest(words: Phrasing, national: list[GapRow], within: list[GapRow], view: View) -> list[str]:
    if not (known := [row for row in national[1:] if numerals.known(row.gap)]):
        return [_("The figures are not given, since they would tell a small count.")]
    row, first = max(known, key=lambda one: abs(one.gap)), national[0]
    inside = next((_with_interval(words, one) for one in within if one.category == row.category), numerals.DASH)
    return [
        _(
            "In the whole country the widest gap is between {result} for “{category}” and {other} for “{first}”.",
            result=words.with_unit(row.result),
            category=row.category,
            other=words.with_unit(first.result),
            first=first.category,
        ),
        _(
            "For like patients the gap is {gap}, and within {units} {within}.",
            gap=_with_interval(words, row),
            units=view.noun(CENTER).many,
            within=inside,
        ),
    ]


def _own(view: View, own: list[GapRow]) -> Content:
    units = view.noun(CENTER).many
    if unusual := "; ".join(f"“{row.category}”" for row in own if row.verdict == "unusual"):
        return strong(
            _(
                "Your gap for {categories} differs from that in other {units} by more than chance.",
                categories=unusual,
                units=units,
            )
        )
    if any(row.verdict == "in_range" for row in own):
        return _("Chance can explain how your gaps differ from those in other {units}.", units=units)
    return _("You have too few patients in these groups for a gap of your own.") if own else ""


def _flagged(view: View, keys: dict[str, str]) -> Content:
    rows = view.rows("equity", level=CENTER, **keys)
    flagged = [
        wording.unit_link(view, unit, keys["indicator"])
        for unit in dict.fromkeys(row.unit for row in rows if row.verdict == "unusual")
    ]
    assessed = {row.unit for row in rows if row.verdict in ("unusual", "in_range")}
    said = _(
        "With a gap that differs from the others' by more than chance: {count} of {all}.",
        count=len(flagged),
        all=len(assessed),
    )
    return join(said, join(*flagged, between=", "), between=" ")


def _table(view: View, words: Phrasing, column: str, national: list[GapRow], own: list[GapRow]) -> Content:
    head = [wording.capitalised(column), wording.counted(view), _("Result"), _("Gap")]
    rows = [
        [
            row.category,
            wording.count(view, row.n),
            words.shown(row.result),
            _with_interval(words, row) if position else "",
        ]
        for position, row in enumerate(own or national)
    ]
    if not own:
        return table(head, rows)
    overall = {row.category: words.shown(row.result) for row in national}
    head = [head[0], _("Your patients"), _("You"), _("Your gap"), wording.capitalised(wording.everyone(view))]
    return table(head, [[*cells, overall.get(cells[0], "")] for cells in rows])
