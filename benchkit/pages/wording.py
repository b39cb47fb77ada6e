"""Numbers and findings in words."""

import math
import re
from typing import Any

from benchkit.errors import plural
from benchkit.names import FLAGS, NOT_ASSESSED, WORSE
from benchkit.results.view import Indicator, View

DASH = "–"


def known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def noun(view: View) -> str:
    return "hospital" if view.level == "center" else "region"


def reader(view: View) -> str:
    """Whose report it is. A bare number would not read as a name."""
    if view.unit is None:
        return "National overview"
    return f"{noun(view).capitalize()} {view.unit}" if view.unit.isdigit() else view.unit


def title(view: View) -> str:
    return f"{reader(view)} – {view.about['title']}"


def number(value: float, digits: int | None = None) -> str:
    """About three significant digits, unless the number of decimals is given."""
    if not known(value):
        return DASH
    if digits is None:
        size = abs(value)
        digits = (
            0
            if size >= 100 or value % 1 == 0
            else 1
            if size >= 10
            else 2
            if size >= 0.1
            else 1 - math.floor(math.log10(size))
        )
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def count(value: float) -> str:
    return number(value, 0 if known(value) and (value % 1 == 0 or value >= 1000) else 1)


def percent(value: float, digits: int = 1) -> str:
    """Never rounded to 0% or 100% unless it is."""
    if not known(value):
        return DASH
    step = 10.0**-digits
    if 0 < value * 100 < step / 2 or 0 < 100 - value * 100 < step / 2:
        return f"<{step:g}%" if value < 0.5 else f">{100 - step:g}%"
    return f"{number(100 * value, digits)}%"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, 3)


def shown(indicator: Indicator, value: float) -> str:
    """A value on the scale of the indicator's result."""
    return number(value) if indicator.kind == "continuous" else percent(value)


def with_unit(indicator: Indicator, value: float) -> str:
    return f"{shown(indicator, value)} {indicator.options.get('unit', '')}".strip()


def interval(lower: str, upper: str) -> str:
    return "" if DASH in (lower, upper) else f"{lower} to {upper}"


def followed(indicator: Indicator) -> bool:
    return indicator.kind in ("survival", "relative_survival")


def events(indicator: Indicator) -> str:
    died = re.fullmatch(r"(?i)(died|dead|death)( == 1)?", indicator.definition.get("event", ""))
    return "deaths" if died or indicator.kind == "relative_survival" else "events"


def horizon(indicator: Indicator) -> str:
    value, unit = indicator.options["horizon"], indicator.options["time_unit"]
    return f"{value:g} {unit.removesuffix('s') if value == 1 else unit}"


def average(indicator: Indicator) -> str:
    """What the verdict on a measurement is about."""
    return "typical value" if indicator.typical else "mean"


def result_name(indicator: Indicator) -> str:
    if indicator.kind == "continuous":
        return f"{indicator.summary.capitalize()} {indicator.options.get('unit', 'value')}"
    free = "Alive" if events(indicator) == "deaths" else "Event-free"
    return {"survival": free, "relative_survival": "Relative survival"}.get(indicator.kind, "Share of patients")


def period(view: View) -> str:
    periods = view.about["periods"]
    return "" if not periods else periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"


def counts(view: View, indicator: Indicator, row: Any) -> str:
    """What happened, and what was expected."""
    if not known(row.observed):
        return f"{plural(row.n, 'patient').capitalize()} of yours {'counts' if row.n == 1 else 'count'}."
    basis = _basis(view, indicator)
    if indicator.kind == "continuous":
        return _measurements(indicator, row, basis.replace("at the rate of", "going by"))
    if followed(indicator):
        found = _events_by_horizon(indicator, row)
    else:
        about = "" if row.observed % 1 == 0 else "About "
        found = f"{about}{number(row.observed, 0)} of your {plural(row.n, 'patient')} ({percent(row.result, 0)})"
    if not known(row.shown_expected) or not known(row.shown_observed):
        return f"{found}."
    return f"{found}; {basis} {number(row.shown_expected, 1 if row.shown_expected >= 0.1 else 2)} were expected."


def _basis(view: View, indicator: Indicator) -> str:
    if "standard" in indicator.definition:
        return "by the external standard"
    if indicator.adjust or indicator.kind == "relative_survival":
        return "for patients like yours"
    return f"at the rate of all {noun(view)}s"


def _measurements(indicator: Indicator, row: Any, basis: str) -> str:
    patients, mean = f"your {plural(row.n, 'patient')}", with_unit(indicator, row.shown_observed)
    if indicator.typical:
        found = f"The typical value among {patients} was {mean}"
        if not known(row.shown_expected):
            return f"{found}."
        return f"{found}; {basis} a typical value of {shown(indicator, row.shown_expected)} was expected."
    found = f"The mean of {patients} was {mean}"
    if indicator.summary == "median":
        found = f"The median of {patients} was {with_unit(indicator, row.result)} and the mean {mean}"
    if not known(row.shown_expected):
        return f"{found}."
    return f"{found}; {basis} a mean of {shown(indicator, row.shown_expected)} was expected."


def _events_by_horizon(indicator: Indicator, row: Any) -> str:
    what = "died" if events(indicator) == "deaths" else "had the event"
    seen = f"{count(row.observed)} of your {plural(row.n, 'patient')} {what} within {horizon(indicator)}"
    if row.shown_observed - row.observed >= 0.05:
        return f"{seen} (about {number(row.shown_observed, 1)} if all had been followed that long)"
    return seen


def observed_and_expected(indicator: Indicator, row: Any) -> list[str]:
    """Two cells of a table, which compare like with like."""
    if indicator.kind == "continuous":
        return [number(row.shown_observed), number(row.shown_expected)]
    return [count(round(row.shown_observed, 9)), number(row.shown_expected, 1)]


def judgement(view: View, row: Any) -> str:
    if row.verdict == NOT_ASSESSED:
        return f"No verdict is given. {row.reason}"
    if row.verdict == "in_range":
        allowed = "chance and the accepted margin" if _has_tolerance(view, row.indicator) else "chance"
        return f"The difference is within what {allowed} can explain."
    side = "worse" if row.verdict in WORSE else "better"
    if row.verdict == "unusual":
        side = "higher" if row.observed > row.expected else "lower"
    subject = f"{timing(view.indicators[row.indicator], row)} That".strip()
    if row.verdict in ("alarm", "excellent"):
        return f"{subject} is {side} than expected, and very unlikely to be chance."
    return f"{subject} is {side} than expected. It may still be chance, but that is unlikely."


def spread(view: View, indicator: Indicator) -> str:
    """For an indicator on which being flagged is ordinary."""
    if not view.overdispersed(indicator):
        return ""
    verdicts = view.frame("funnel", indicator=indicator.id)["verdict"]
    return (
        f"{noun(view).capitalize()}s differ far more here than chance explains, and "
        f"{percent(verdicts.isin(FLAGS).mean(), 0)} are flagged. A flag means that a result is not average; "
        "it may reflect coding or unrecorded case mix."
    )


def timing(indicator: Indicator, row: Any) -> str:
    """For a flag that the number of events by the horizon does not explain."""
    sooner = row.observed > row.expected
    gap = (row.shown_observed - row.shown_expected) * (1 if sooner else -1)
    if not followed(indicator) or row.verdict not in FLAGS or gap >= 0.1:
        return ""
    return (
        f"For the time that patients were followed, {events(indicator)} came {'faster' if sooner else 'more slowly'}."
    )


def _has_tolerance(view: View, indicator_id: str) -> bool:
    return bool(view.indicators[indicator_id].options.get("tolerance", view.about["analysis"]["tolerance"]))


def detectable(indicator: Indicator, row: Any) -> tuple[str, str]:
    """The true results, below and above what was expected, that would be flagged four times in five."""

    def said(end: float) -> str:
        if indicator.kind == "continuous":
            return with_unit(indicator, end)
        if followed(indicator):
            return f"{count(round(end, 1 if row.shown_expected < 10 else 0))} {events(indicator)}"
        return percent(end / row.n, 0 if 0.1 < row.shown_expected / row.n < 0.9 else 1)

    low, high = (said(end) if known(end) else "" for end in (row.shown_detectable_low, row.shown_detectable_high))
    return low, high


def limits_of_detection(indicator: Indicator, row: Any) -> str:
    low, high = detectable(indicator, row)
    ends = " or ".join(filter(None, [low and f"at most {low}", high and f"at least {high}"]))
    if not known(row.shown_expected):
        return ""
    if not ends:
        return f"With {plural(row.n, 'patient')}, no result at all could have been flagged."
    what = (
        "your true risk gave on average"
        if followed(indicator)
        else f"your true {average(indicator) if indicator.kind == 'continuous' else 'rate'} were"
    )
    return f"With {plural(row.n, 'patient')}, a flag would be likely only if {what} {ends}."
