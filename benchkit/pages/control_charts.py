"""What a control chart says: where the results are heading, and whether they meet their target."""

from collections import Counter

from benchkit.locales.language import N_, _
from benchkit.pages import figures
from benchkit.pages.blocks.making import (
    NOTHING,
    SortableRow,
    details,
    grid,
    group,
    heading,
    join,
    note,
    on_screen,
    paragraph,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ControlRow
from benchkit.results.view import Indicator, View

_COURSES = {
    "worse": N_("Worsening"),
    "higher": N_("Rising"),
    "lower": N_("Falling"),
    "": N_("Steady"),
    "better": N_("Improving"),
}
_ASSURANCES = {
    "never": N_("Never meeting the target"),
    "sometimes": N_("Sometimes meeting the target"),
    "always": N_("Always meeting the target"),
}


def with_its_chart(view: View, indicator: Indicator) -> Content:
    said = summary(view, indicator)
    drawn = said and join(grid(figures.trend(view, indicator)), said)
    return join(heading(4, indicator.label), drawn or note(_("A control chart needs results in twelve periods.")))


def summary(view: View, indicator: Indicator) -> Content:
    rows = view.own("spc", indicator=indicator.id)
    if not any(numerals.known(row.centre) for row in rows):
        return NOTHING
    last, words = rows[-1], phrasing(indicator)
    if not numerals.known(last.centre):
        return paragraph(_("The limits start anew in {period}, and need seven results.", period=last.since))
    highest = max(1, last.result) if indicator.scale.is_percent else last.upper
    ends = max(last.lower, 0) if all(row.result >= 0 for row in rows) else last.lower, min(last.upper, highest)
    return join(
        paragraph(
            strong(join(_(_COURSES[last.signal]), _assurance(indicator, last), between=". "), "."),
            _("In {period} the result was {result}.", period=last.period, result=words.with_unit(last.result)),
            _("Its usual range is {range}.", range=numerals.interval(words.shown(ends[0]), words.shown(ends[1]))),
            last.since != rows[0].since and _("The limits start anew in {period}.", period=last.since),
        ),
        note(_("The control chart compares results with their own past. It signals often, and is no verdict.")),
        not view.unit and not view.is_public and _of_all_units(view, indicator),
    )


def _assurance(indicator: Indicator, row: ControlRow) -> str:
    """By where the target lies against the limits."""
    if indicator.target is None or indicator.better == "neither":
        return ""
    met = [
        end >= indicator.target if indicator.better == "higher" else end <= indicator.target
        for end in (row.lower, row.upper)
    ]
    return _(_ASSURANCES["always" if all(met) else "sometimes" if any(met) else "never"])


def _of_all_units(view: View, indicator: Indicator) -> Content:
    latest = {row.unit: row for row in view.rows("spc", indicator=indicator.id, level=view.level)}
    latest = {unit: row for unit, row in latest.items() if numerals.known(row.centre)}
    counts = Counter(row.signal for row in latest.values())
    tally = "; ".join(
        _("{name}: {value}", name=_(words), value=counts[signal])
        for signal, words in _COURSES.items()
        if counts[signal]
    )
    rows = [
        SortableRow(
            [
                wording.unit_link(view, unit, indicator.id),
                row.period,
                phrasing(indicator).shown(row.result),
                _(_COURSES[row.signal]),
                _assurance(indicator, row),
            ],
            [unit, None, None, list(_COURSES).index(row.signal), None],
        )
        for unit, row in latest.items()
    ]
    head = [
        wording.unit_title(view),
        _("Period"),
        _("Result"),
        _("Over time"),
        "" if indicator.target is None else _("Target"),
    ]
    listed = details(wording.capitalised(wording.everyone(view)), group("directory", table(head, rows, "llrll")))
    return join(
        tally and paragraph(strong(wording.capitalised(wording.units(view)), "."), f"{tally}."), on_screen(listed)
    )
