"""Readers and their verdicts in words."""

from markupsafe import Markup

from benchkit.files import safe_name
from benchkit.names import FLAGS, NOT_ASSESSED, WORSE, column_key, column_label, natural_order
from benchkit.pages.markup import tag
from benchkit.pages.numerals import percent
from benchkit.pages.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View


def noun(view: View) -> str:
    return "hospital" if view.level == "center" else "region"


def counted(view: View) -> str:
    """What the study's rows are."""
    nouns = {indicator.scale.counted for indicator in view.indicators.values()}
    return f"{nouns.pop()}s" if len(nouns) == 1 else "patients"


def column(view: View, name: str) -> str:
    return str(view.about["labels"].get(column_key(name), column_label(name)))


def in_order(view: View, values: set[str]) -> list[str]:
    """As the study lists them, if it does."""
    listed: list[str] = max(view.about["orders"], key=lambda order: len(values & set(order)), default=[])
    return list(dict.fromkeys([*(value for value in listed if value in values), *sorted(values, key=natural_order)]))


def anchor(indicator: Indicator) -> str:
    return f"indicator-{safe_name(indicator.id)}"


def link(indicator: Indicator) -> Markup:
    return tag("a", indicator.label, href=f"#{anchor(indicator)}")


def reader(view: View) -> str:
    """Whose report it is. A bare number would not read as a name."""
    if view.unit is None:
        return "National overview"
    return f"{noun(view).capitalize()} {view.unit}" if view.unit.isdigit() else view.unit


def title(view: View) -> str:
    return f"{reader(view)} – {view.about['title']}"


def period(view: View) -> str:
    periods = view.about["periods"]
    return "" if not periods else periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"


def judgement(view: View, row: ResultRow) -> str:
    if row.verdict == NOT_ASSESSED:
        return f"No verdict is given. {row.reason}"
    if row.verdict == "in_range":
        allowed = "chance and the accepted margin" if _has_tolerance(view, row.indicator) else "chance"
        return f"The difference is within what {allowed} can explain."
    side = "worse" if row.verdict in WORSE else "better"
    if row.verdict == "unusual":
        side = "higher" if row.observed > row.expected else "lower" if row.observed < row.expected else "other"
    subject = f"{phrasing(view.indicators[row.indicator]).timing(row)} That".strip()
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


def _has_tolerance(view: View, indicator_id: str) -> bool:
    return bool(view.indicators[indicator_id].options.get("tolerance", view.about["analysis"]["tolerance"]))
