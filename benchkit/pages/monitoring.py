"""Results from month to month, and their signals."""

from dataclasses import replace

from babel.lists import format_list

from benchkit.charts import monitoring as charts
from benchkit.locales.language import _, current, locale, ngettext
from benchkit.pages import paper
from benchkit.pages.blocks.making import (
    NOTHING,
    badge,
    grid,
    group,
    join,
    note,
    paragraph,
    section,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.results.rows import MonthRow, SignalRow
from benchkit.results.view import Indicator, View

_MOST_MONTHS = 4  # in a sentence


def new_signals(view: View, indicator: Indicator) -> list[SignalRow]:
    """The reader's, the latest first."""
    rows = view.own("signals", indicator=indicator.id) if view.unit else []
    return [row for row in reversed(rows) if row.new]


def signal_badge(row: SignalRow) -> Content:
    return badge(f"signal_{row.signal}")


def signal_sentence(*rows: SignalRow) -> str:
    """For signals in one direction."""
    month = format_list([numerals.month(row.month) for row in rows], locale=locale(current()))
    if rows[0].signal == "worse":
        return _("Monitoring signalled results worse than expected in {month}.", month=month)
    return _("Monitoring signalled results better than expected in {month}.", month=month)


def of_indicator(view: View, indicator: Indicator) -> Content:
    if not indicator.monitor:
        return NOTHING
    if view.unit is None:
        return section(
            _("Month by month"), _signal_table(view, [indicator]) or paragraph(_no_signal(indicator)), level=4
        )
    designs, months = (view.own(name, indicator=indicator.id) for name in ("monitors", "monitoring"))
    if not designs:
        return NOTHING
    design, signals = designs[0], view.own("signals", indicator=indicator.id)
    if not numerals.known(design.threshold):
        return section(
            _("Month by month"), paragraph(_("Your records are too few, or too incomplete, to monitor.")), level=4
        )
    by_direction = [[row for row in signals if row.signal == direction] for direction in ("worse", "better")]
    found = " ".join(signal_sentence(*rows[-_MOST_MONTHS:]) for rows in by_direction if rows) or _no_signal(indicator)
    earlier = [rows[:-_MOST_MONTHS] for rows in by_direction if len(rows) > _MOST_MONTHS]
    others = paper.the_others(view, paragraph(*(signal_sentence(*rows) for rows in earlier)), sum(map(len, earlier)))
    balance = _balance(indicator, months) if months else ""
    drawn = months and grid(
        replace(charts.cusum(months, design.threshold, found), subject=indicator.label),
        replace(charts.vlad(months, balance, events_are_bad=indicator.better == "lower"), subject=indicator.label),
    )
    promise = note(_false_signals(design.false_signal, design.allowance), _delay(indicator, design.months_to_signal))
    return group(
        "together", section(_("Month by month"), paragraph(found), others, paragraph(balance), drawn, promise, level=4)
    )


def _no_signal(indicator: Indicator) -> str:
    return _("Monitoring has given no signal since it began on {day}.", day=numerals.day(indicator.monitor["start"]))


def _balance(indicator: Indicator, months: list[MonthRow]) -> str:
    """Where the counted result is the good one, it is told by the patients who went without it."""
    since, excess = numerals.month(months[0].month), round(-months[-1].vlad)
    if excess and indicator.better == "higher" and indicator.scale.form == "share":
        if excess < 0:
            return ngettext(
                "Since {month}, {n} more patient than expected has missed this result.",
                "Since {month}, {n} more patients than expected have missed this result.",
                -excess,
                month=since,
            )
        return ngettext(
            "Since {month}, {n} more patient than expected has had this result.",
            "Since {month}, {n} more patients than expected have had this result.",
            excess,
            month=since,
        )
    if excess > 0:
        return ngettext(
            "Since {month} you have had {n} event more than expected.",
            "Since {month} you have had {n} events more than expected.",
            excess,
            month=since,
        )
    if excess < 0:
        return ngettext(
            "Since {month} you have had {n} event fewer than expected.",
            "Since {month} you have had {n} events fewer than expected.",
            -excess,
            month=since,
        )
    return _("Since {month} you have had as many events as expected.", month=since)


def _false_signals(chance: float, allowance: float) -> str:
    if allowance > 1:
        return _(
            "Results differ more than by chance, so the charts look for a change beyond a ratio of {ratio} either way. "
            "Of units whose results are within what is usual, about {chance} signal in a year.",
            ratio=numerals.number(allowance, 2),
            chance=numerals.percent(chance, 0),
        )
    return _(
        "If your care stays as expected, the chance of a false signal is {chance} a year.",
        chance=numerals.percent(chance, 0 if chance > 0.02 else 1),
    )


def _delay(indicator: Indicator, months: float) -> str:
    if months > 120:
        return _("With your number of patients, even a large change would take over ten years to show.")
    if months > 30:
        time = ngettext("{n} year", "{n} years", months / 12)
    else:
        time = ngettext("{n} month", "{n} months", max(months, 1))
    factor = indicator.monitor["odds_ratio"]
    if factor != 2:
        return _(
            "A real change for the worse by a factor of {factor} would take about {time} to show.",
            factor=numerals.number(factor),
            time=time,
        )
    if indicator.better == "lower":
        return _("A real doubling would take about {time} to show.", time=time)
    return _("A real halving would take about {time} to show.", time=time)


def _signal_table(view: View, indicators: list[Indicator]) -> Content:
    """New ones first, and then the latest."""
    signals = [row for one in indicators for row in view.rows("signals", level=view.level, indicator=one.id)]
    rows = [
        [
            wording.unit_link(view, row.unit, row.indicator),
            wording.link(view.indicators[row.indicator]),
            numerals.month(row.month),
            signal_badge(row),
            _("new") if row.new and "previous" in view.about else "",
        ]
        for row in sorted(signals, key=lambda row: (row.new, row.month), reverse=True)
    ]
    return table([wording.unit_title(view), _("Indicator"), _("Month"), _("Signal"), ""], rows, "lllll")


def of_all_units(view: View) -> Content:
    if not (monitored := [one for one in view.main_indicators if one.monitor]):
        return NOTHING
    by_chance = view.frame("monitors", level=view.level)["false_signal"].sum()
    return section(
        _("Monitoring"),
        _signal_table(view, monitored) or paragraph(_("No chart has signalled.")),
        note(_("Chance alone would give about {number} signals a year.", number=numerals.number(by_chance, 1))),
    )


def of_unit(view: View) -> Content:
    """Every monitored indicator."""
    parts = (section(one.label, of_indicator(view, one), level=3) for one in view.main_indicators)
    return section(_("Monitoring"), join(*parts))
