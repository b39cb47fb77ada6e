"""Every unit at once: in a chart that has every flag, and in a table to search."""

from collections import Counter, defaultdict
from statistics import NormalDist

import numpy as np
import pandas as pd

from benchkit.charts import analyst
from benchkit.conventions.names import BETTER, GRAVITY, NOT_ASSESSED, POOLED, natural_order
from benchkit.locales.language import _
from benchkit.pages import standardised
from benchkit.pages.blocks.making import (
    SortableRow,
    badge,
    drawing,
    figure,
    group,
    join,
    note,
    on_screen,
    section,
    small,
    table,
)
from benchkit.pages.blocks.types import Content, Filters
from benchkit.pages.finding.overall import TO_LOOK_AT
from benchkit.pages.words import numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ResultRow
from benchkit.results.view import View

_UNITS_PER_MATRIX, _MOST_MATRICES, _INDICATORS_PER_CHART = 40, 2, 50
_FEWEST_FOR_A_MATRIX, _MOST_COLUMNS = 3, 5  # indicators
_TALLIED = (("alarm",), ("alert", "unusual"), ("in_range",), BETTER, (NOT_ASSESSED,))


def glance(view: View) -> Content:
    return join(section(_("At a glance"), *_charts(view)), _directory(view))


def _charts(view: View) -> list[Content]:
    """A matrix while it fits on two screens, and in print on one page."""
    labels = {indicator.id: indicator.label for indicator in view.main_indicators}
    verdicts = view.frame("results", level=view.level)
    verdicts = verdicts[verdicts["indicator"].isin(labels) & (verdicts["verdict"] != NOT_ASSESSED)]
    verdicts = verdicts[verdicts["unit"] != POOLED]
    units = sorted(set(verdicts["unit"]), key=natural_order)
    if not units:
        return [note(_("Nobody could be assessed."))]
    if (
        not _FEWEST_FOR_A_MATRIX <= len(labels) <= _INDICATORS_PER_CHART
        or len(units) > _UNITS_PER_MATRIX * _MOST_MATRICES
    ):
        return _strips(view, verdicts, labels)
    matrices = []
    for start in range(0, len(units), _UNITS_PER_MATRIX):
        shown = units[start : start + _UNITS_PER_MATRIX]
        title = _("Verdicts, continued") if start else _("Every verdict")
        matrices.append(figure(analyst.glance(verdicts[verdicts["unit"].isin(shown)], shown, labels, title)))
    if len(matrices) == 1:
        return matrices
    with drawing():  # apart from the figures that are on screen
        return [on_screen(*matrices), group("paper", *_strips(view, verdicts, labels))]


def _strips(view: View, verdicts: pd.DataFrame, labels: dict[str, str]) -> list[Content]:
    indicators = [view.indicators[name] for name in verdicts["indicator"]]
    is_above = verdicts["position"].to_numpy() > [one.scale.neutral_position for one in indicators]
    is_right = is_above == np.array([one.rightward == 1 for one in indicators])
    distances = [-NormalDist().inv_cdf(min(max(p_value / 2, 1e-300), 0.5)) for p_value in verdicts["p_value"].fillna(1)]
    verdicts = verdicts.assign(score=np.where(is_right, 1, -1) * distances)
    charts = []
    for first in range(0, len(labels), _INDICATORS_PER_CHART):
        down = dict(list(labels.items())[first : first + _INDICATORS_PER_CHART])
        title = _("Verdicts, continued") if first else _("Every verdict")
        charts.append(
            figure(analyst.strips(verdicts[verdicts["indicator"].isin(down)], down, title, wording.units(view)))
        )
    return charts


def _directory(view: View) -> Content:
    """With few indicators each has a column, and with more the verdicts are counted."""
    results: dict[str, list[ResultRow]] = defaultdict(list)
    for indicator in view.main_indicators:
        for row in view.rows("results", level=view.level, indicator=indicator.id):
            results[row.unit].append(row)
    poor = {row.unit for row in view.rows("data_flags", level=view.level) if not view.indicators[row.indicator].parent}
    by_indicator = len(view.main_indicators) <= _MOST_COLUMNS
    rows = []
    for unit in sorted(view.rows("units", level=view.level), key=lambda row: natural_order(row.unit)):
        own = results[unit.unit]
        cells, order = _each_result(view, own) if by_indicator else _tally(view, own)
        verdicts = {row.verdict for row in own}
        kinds = {
            "alarm": "alarm" in verdicts,
            "worse": bool(verdicts & set(TO_LOOK_AT)),
            "better": bool(verdicts & set(BETTER)),
            "data": unit.unit in poor,
            NOT_ASSESSED: verdicts <= {NOT_ASSESSED},
        }
        name = join(wording.unit_link(view, unit.unit), small(unit.region), between=" ")
        held = [kind for kind, holds in kinds.items() if holds]
        size = wording.size(view, unit.n, unit.unit)
        by = size if numerals.known(size) else 0
        also = wording.other_names(view, view.level, unit.unit)
        rows.append(SortableRow([name, numerals.whole(size), *cells], [unit.unit, by, *order], held, also))
    figures = [
        f"{one.label}: {standardised.title(one)}" if "standard_population" in one.options else one.label
        for one in view.main_indicators
    ]
    if not by_indicator:
        figures = [_("Alarms"), _("Alerts"), _("In range"), _("Better"), _("Not assessed"), _("Alarms on")]
    align = "lr" + ("l" * len(figures) if by_indicator else "rrrrrl")
    listed = table([wording.unit_title(view), wording.size_title(view), *figures], rows, align)
    return section(wording.capitalised(wording.everyone(view)), group("directory", on_screen(_filters()), listed))


def _filters() -> Content:
    kinds = {"all": _("Everything"), "alarm": _("With an alarm"), "worse": _("To look at"), "better": _("Going well")}
    kinds |= {"data": _("Data flag"), NOT_ASSESSED: _("Not assessed")}
    return Filters(_("Search"), _("Show"), list(kinds.items()), _("Nothing matches."))


def _each_result(view: View, results: list[ResultRow]) -> tuple[list[object], list[float | None]]:
    """A column is sorted by verdict, and within it by the strength of the evidence: never into a league table."""
    by_indicator = {row.indicator: row for row in results}
    cells: list[object] = []
    order: list[float | None] = []
    for indicator in view.main_indicators:
        if not (row := by_indicator.get(indicator.id)) or not row.n:
            cells.append(numerals.DASH)
            order.append(len(GRAVITY))
            continue
        has_flag = bool(view.rows("data_flags", indicator=row.indicator, level=view.level, unit=row.unit))
        words = phrasing(indicator)
        is_by_age = "standard_population" in indicator.options
        shown = standardised.cell(view, indicator, view.level, row) if is_by_age else words.shown(words.own_value(row))
        cells.append(join(badge(row.verdict, data_flag=has_flag), " ", shown))
        order.append(GRAVITY.index(row.verdict) + (round(row.p_value / 2, 6) if numerals.known(row.p_value) else 0))
    return cells, order


def _tally(view: View, results: list[ResultRow]) -> tuple[list[object], list[float | None]]:
    verdicts = Counter(row.verdict for row in results)
    counts = [sum(verdicts[verdict] for verdict in kinds) for kinds in _TALLIED]
    alarms = (wording.link(view.indicators[row.indicator]) for row in results if row.verdict == "alarm")
    return [*(count or "" for count in counts), join(*alarms, between="; ")], [*counts, None]
