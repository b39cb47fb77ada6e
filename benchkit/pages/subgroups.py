"""Where among a unit's patients its difference lies."""

import math
from statistics import NormalDist

from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.blocks.making import NOTHING, paragraph, section, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.data_flags import verdict_badge
from benchkit.pages.scorecard import results
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_SIGNIFICANCE = 0.05  # for all of an indicator's subgroups together
_FEWEST_OTHERS = 5


def in_order(view: View, indicator: Indicator) -> list[Indicator]:
    """As the study has them, unless their names lie on a scale."""
    parts = {part.subgroup: part for part in view.subgroups(indicator)}
    return [parts[name] for name in wording.on_a_scale(view, list(parts))]


def of_indicator(view: View, indicator: Indicator) -> Content:
    parts = in_order(view, indicator)
    if view.unit is None:
        lines = [[part.subgroup, numerals.whole(part.n), phrasing(part).shown(part.overall)] for part in parts]
        return table([_("Subgroup"), wording.counted(view), _("Result")], lines)
    rows = [(part, row) for part in parts if (row := view.result(part))]
    if not rows:
        return NOTHING
    if named := standing_out(view, indicator):
        found = _("It is clear in: {subgroups}.", subgroups=", ".join(part.subgroup for part in named))
    elif any(row.verdict in FLAGS for _part, row in rows):
        found = _("No subgroup clearly differs from your other patients. A smaller one is just less often flagged.")
    else:
        found = _("No subgroup stands out on its own.")
    cells = [
        [part.subgroup, numerals.unless_hidden(row.n), *results(part, row), verdict_badge(view, row)]
        for part, row in rows
    ]
    head = [_("Subgroup"), wording.counted(view), _("You"), _("Expected"), _("Verdict")]
    return section(_("Where the difference lies"), paragraph(found), table(head, cells, "lrrrl"), level=4)


def standing_out(view: View, indicator: Indicator) -> list[Indicator]:
    """The flagged subgroups that lie further out than the reader's other patients, by a test of interaction."""
    whole, parts = view.result(indicator), in_order(view, indicator)
    rows = [(part, row) for part in parts if (row := view.result(part)) and row.verdict != NOT_ASSESSED]
    if not whole or not rows or whole.verdict == NOT_ASSESSED:
        return []
    limit = -NormalDist().inv_cdf(_SIGNIFICANCE / 2 / len(rows))
    score = _of_measurements if indicator.scale.form == "measurement" else _of_events
    return [
        part
        for part, row in rows
        if row.verdict in FLAGS
        and whole.n - row.n >= _FEWEST_OTHERS
        and math.copysign(1, row.position - indicator.scale.neutral_position) * score(indicator, row, whole) > limit
    ]


def _standard_error(row: ResultRow) -> float:
    """Of the position, with all that widens the limits."""
    return (row.alert_high - row.alert_low) / 2 / -NormalDist().inv_cdf((1 - row.position_confidence) / 2)


def _of_measurements(_indicator: Indicator, part: ResultRow, whole: ResultRow) -> float:
    """The whole is a weighted mean of the part and the others."""
    share, own = part.n / whole.n, _standard_error(part) ** 2
    others = max(_standard_error(whole) ** 2 - share**2 * own, share * (1 - share) * own / 2) / (1 - share) ** 2
    return (part.position - whole.position) / (1 - share) / math.sqrt(own + others + 1e-300)


def _of_events(indicator: Indicator, part: ResultRow, whole: ResultRow) -> float:
    """On the log odds, or the log rate: one odds ratio gives patients of high and low risk different risk ratios."""

    def effect_and_variance(observed: float, expected: float, n: float) -> tuple[float, float]:
        cells = [(observed, expected), (n - observed, n - expected)][: 1 + indicator.scale.is_percent]
        cells = [(max(seen, 0) + 0.5, max(due, 0) + 0.5) for seen, due in cells]
        logs = [math.log(seen / due) for seen, due in cells]
        return logs[0] - sum(logs[1:]), sum(1 / seen for seen, _due in cells)

    own, own_variance = effect_and_variance(part.observed, part.expected, part.n)
    rest = whole.observed - part.observed, whole.expected - part.expected, whole.n - part.n
    others, others_variance = effect_and_variance(*rest)
    plain = (1 - whole.expected / whole.n * indicator.scale.is_percent) / max(whole.expected, 1e-9)
    design_effect = max(1, _standard_error(whole) ** 2 / max(plain, 1e-9))
    return (own - others) / math.sqrt((own_variance + others_variance) * design_effect)
