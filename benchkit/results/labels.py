"""What readers call an indicator and its event, where the study leaves that open."""

import re
from collections import Counter

from benchkit.conventions.names import IndicatorId, column_key, column_label
from benchkit.results.voice import Voice
from benchkit.study.expression import parse
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Study

_SAYS_NOTHING = ("event", "status", "outcome")
_ONE_CODE = re.compile(r"""`?(?P<column>[\w .]+?)`?\s*==\s*['"]?(?P<code>[\w .-]+)['"]?""")


def indicator_labels(study: Study, voice: Voice) -> dict[str, str]:
    """By id, subgroups too. Indicators that share a label are told apart by their domain, or else by a number."""
    labels = {entry.id: _label(entry, study, voice) for entry in study.indicator}
    for entry in _sharing_a_label(study, labels):
        if entry.domain:
            labels[entry.id] += f" ({voice.text(entry.domain)})"
    numbers = Counter[str]()
    for entry in _sharing_a_label(study, labels):
        numbers[labels[entry.id]] += 1
        labels[entry.id] += f" ({numbers[labels[entry.id]]})"
    for entry in study.all_indicators():
        if name := IndicatorId.of(entry.id).subgroup:
            labels[entry.id] = f"{labels[entry.id.partition(':')[0]]}: {voice.text(name)}"
    return labels


def _sharing_a_label(study: Study, labels: dict[str, str]) -> list[BaseIndicator]:
    times = Counter(labels.values())
    return [entry for entry in study.indicator if times[labels[entry.id]] > 1]


def _label(entry: BaseIndicator, study: Study, voice: Voice) -> str:
    label = voice.text(entry.label or entry.id)
    if label != entry.id:
        return label
    column = _bare_column(entry.outcome_formulas().get("outcome", ""))
    is_a_code = not re.search(r"[^\W\d_]{2}", entry.id)  # such as 1232a, or q7
    words = column and (study.data.of(column).label or (is_a_code and column_label(column)))
    label = voice.text(words or column_label(entry.id))
    return label[:1].upper() + label[1:]


def _bare_column(formula: str) -> str:
    """The column, if the formula is nothing more."""
    name = formula.strip("` ")
    return name if name and parse(formula).columns == (name,) else ""


def event_name(entry: BaseIndicator, study: Study) -> str:
    """The event of a survival indicator cannot go by its label, which may name the opposite."""
    formula = entry.outcome_formulas().get("event", "")
    if entry.event_name or not formula or entry.scale().events == "deaths":
        return entry.event_name
    column = _bare_column(formula)
    if found := _ONE_CODE.fullmatch(formula.strip()):
        column, code = found["column"], found["code"]
        code = study.data.of(column).values.get(code, code)
        if code.casefold() not in ("1", "y", "yes", "true"):
            return code if column_key(column) in _SAYS_NOTHING and re.search(r"[^\W\d_]{4}", code) else ""
    return column and (
        study.data.of(column).label or ("" if column_key(column) in _SAYS_NOTHING else column_label(column))
    )
