"""Where among a unit's patients its difference lies."""

import math
from statistics import NormalDist

from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.blocks.making import NOTHING, paragraph, section, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Finding
from benchkit.pages.words import numerals, wording
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator, View

_SIGNIFICANCE = 0.05  # for all of an indicator's subgroups together
_FEWEST_OTHERS = 5


def of_finding(finding: Finding) -> Content:
    """For the same period and peers as the finding."""
    if not any(part.n != 0 for part in finding.parts):
        return NOTHING
    rows = [
        [
            part.indicator.subgroup,
            wording.count(finding.view, part.n, part.figures),
            *part.cells().values(),
            part.verdict_badge(),
        ]
        for part in finding.parts
    ]
    figures = list(finding.cells())
    head = [_("Subgroup"), wording.counted(finding.view), *figures, _("Verdict")]
    title = _("Where the difference lies") if finding.verdict in FLAGS else _("By subgroup")
    return section(
        ", ".join(filter(None, (title, finding.focus.period))),
        paragraph(_reading(finding)),
        table(head, rows, f"lr{'r' * len(figures)}l"),
        level=4,
    )


def _reading(finding: Finding) -> str:
    if all(part.verdict == NOT_ASSESSED for part in finding.parts):
        return _("No subgroup could be assessed.")
    if not any(part.verdict in FLAGS for part in finding.parts):
        return _("No subgroup stands out on its own.")
    if finding.focus.narrows:
        return _("Each subgroup is tested on its own, and a smaller one is less often flagged.")
    if named := standing_out(finding.view, finding.indicator):
        return _("It is clear in: {subgroups}.", subgroups=", ".join(part.subgroup for part in named))
    if not all(numerals.known(part.row.position) for part in finding.parts if part.verdict in FLAGS):
        return _("Each subgroup is tested on its own, and a smaller one is less often flagged.")
    alike = _("No subgroup clearly differs from your other patients. A smaller one is just less often flagged.")
    return f"{_('It seems to be spread over all your patients.')} {alike}" if finding.verdict in FLAGS else alike


def standing_out(view: View, indicator: Indicator) -> list[Indicator]:
    """The flagged subgroups that lie further out than the reader's other patients, by a test of interaction."""
    whole, parts = view.result(indicator), wording.subgroups_in_order(view, indicator)
    rows = [(part, row) for part in parts if (row := view.result(part)) and numerals.known(row.position)]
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
