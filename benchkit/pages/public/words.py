"""One result, for a reader who knows no statistics."""

from typing import Any

from benchkit.conventions.names import NOT_ASSESSED
from benchkit.locales.language import _, ngettext
from benchkit.pages import standardised
from benchkit.pages.blocks.making import SIGNS
from benchkit.pages.blocks.types import Badge
from benchkit.pages.headline import range_of_chance
from benchkit.pages.words import numerals, targets, wording
from benchkit.pages.words.events import events_of, too_few
from benchkit.pages.words.phrasing import phrasing_of
from benchkit.pages.words.survival import horizon
from benchkit.results.privacy.rounding import STEP
from benchkit.results.view import Indicator, View

PublicRow = Any  # of the public's `results`


def verdict_badge(view: View, verdict: str) -> Badge:
    return Badge(verdict, SIGNS.get(verdict, "") + wording.verdict_name(view, verdict))


def caution(view: View) -> str:
    if view.about["of_a_population"]:
        return _("A result that stands out is a reason to look more closely. It does not say what the cause is.")
    return _("A result that stands out is a reason to look more closely. It does not prove that care was good or bad.")


def direction(indicator: Indicator) -> str:
    if indicator.better == "neither":
        return _("Neither a higher nor a lower result is better in itself.")
    return _("A higher result is better.") if indicator.better == "higher" else _("A lower result is better.")


def what_happened(indicator: Indicator, row: PublicRow) -> str:
    words = phrasing_of(indicator, row)
    if not numerals.known(row.n):
        return too_few(row)
    if not row.n:
        return _("No patient counts for this indicator.")
    if indicator.scale.form == "rate":
        counts = {"events": indicator.event_name or _("events"), "count": events_of(row)}
        if row.hidden:
            return _("The number of {events} was {count}.", **counts)
        return _("The number of {events} was {count}, or {rate}.", rate=words.with_unit(row.result), **counts)
    if indicator.scale.form == "share":
        return _of_a_share(indicator, row)
    if row.hidden:
        return _of_a_small_count(indicator, row)
    is_tested = numerals.known(words.own_value(row)) and row.level != "all"
    name = words.tested_name if is_tested or indicator.scale.followed else words.result_name
    name = words.meaning if indicator.scale.categories else name
    if not numerals.known(value := words.own_value(row) if is_tested else row.result):
        return ""
    return _("{name}: {value}, among {patients}.", name=name, value=words.shown(value), patients=words.patients(row.n))


def _of_a_small_count(indicator: Indicator, row: PublicRow) -> str:
    """Among patients who were followed."""
    values = {"count": events_of(row), "patients": phrasing_of(indicator, row).patients(row.n)}
    if indicator.scale.events == "deaths" or indicator.scale.relative:
        return _("Among {patients}, {count} died within {time}.", time=horizon(indicator), **values)
    return _("Among {patients}, {count} had the event within {time}.", time=horizon(indicator), **values)


def _of_a_share(indicator: Indicator, row: PublicRow) -> str:
    values = {"count": events_of(row), "share": phrasing_of(indicator, row).share_of(row)}
    if indicator.event_name:
        said = ngettext(
            "{count} of {n} patient ({share}) had {event}.",
            "{count} of {n} patients ({share}) had {event}.",
            row.n,
            event=indicator.event_name,
            **values,
        )
    elif indicator.scale.events == "deaths":
        said = ngettext(
            "{count} of {n} patient ({share}) died.", "{count} of {n} patients ({share}) died.", row.n, **values
        )
    else:
        said = ngettext(
            "This applied to {count} of {n} patient ({share}).",
            "This applied to {count} of {n} patients ({share}).",
            row.n,
            **values,
        )
    return wording.capitalised(said)


def sentences(view: View, indicator: Indicator, row: PublicRow) -> list[object]:
    """Those that do not apply are false."""
    by_age = standardised.of_unit(view, indicator, row.level, row)
    if row.verdict == NOT_ASSESSED:
        return [what_happened(indicator, row), row.n != 0 and why_not_assessed(view, row), by_age]
    words = phrasing_of(indicator, row)
    shown = words.with_unit
    is_told_by_events = indicator.scale.form == "rate" or (indicator.scale.followed and row.hidden)
    has_a_count = is_told_by_events and numerals.known(row.shown_expected)
    figures = words.expected(row) if has_a_count else shown(row.expected_result)
    low, high = range_of_chance(indicator, row)
    expected = numerals.known(row.expected_result) and (
        _("For patients like these, about {expected} would be expected.", expected=figures)
        if indicator.is_adjusted
        else _("About {expected} would be expected.", expected=figures)
    )
    ends = {"low": shown(low) if indicator.scale.is_percent else words.shown(low), "high": shown(high)}
    chance = numerals.known(low) and (
        _("Anything from {low} to {high} would be usual.", **ends)
        if view.allows_spread(indicator)
        else _("Chance alone could give {low} to {high}.", **ends)
    )
    target = targets.sentence(indicator, targets.is_met(indicator, row, row.verdict))
    if not target and targets.is_left_open(indicator, row):
        target = _("The rounded counts are too near the target to say whether it is met.")
    has_median = indicator.summary == "median" and indicator.tests_another_summary and not row.hidden
    median = has_median and _("The median was {value}.", value=words.with_unit(row.result))
    judgement = wording.judgement_of(view, row.indicator, row.verdict), wording.beside_rounded_figures(row)
    return [
        what_happened(indicator, row),
        expected,
        chance,
        *judgement,
        wording.about_rough(row),
        median,
        target,
        by_age,
    ]


def why_not_assessed(view: View, row: PublicRow) -> str:
    flags = view.rows("data_flags", indicator=row.indicator, level=row.level, unit=row.unit)
    if any(flag.withheld for flag in flags):
        return _("The records are too incomplete for a fair comparison.")
    if not row.n >= view.about["analysis"]["min_center_size"] + STEP:
        return _("There were too few patients, or they were too unlike the others, for a fair comparison.")
    return _("These data do not allow a fair comparison.")


def about_the_data(view: View, row: PublicRow) -> list[str]:
    said = []
    for flag in view.rows("data_flags", indicator=row.indicator, level=row.level, unit=row.unit):
        if flag.is_coding:
            said.append(_("Some characteristics of patients were recorded unlike elsewhere."))
        elif flag.aspect == "ascertainment":
            said.append(_("Fewer of the cases were sent to the registry than elsewhere."))
        else:
            said.append(_("The records are less complete than elsewhere."))
    return list(dict.fromkeys(said))
