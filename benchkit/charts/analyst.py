"""Charts that only the analyst sees."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from benchkit.charts import theme
from benchkit.charts.comparison import METHODS
from benchkit.charts.figure import Axis, Figure, Marks, level_line
from benchkit.charts.funnel import verdict_key, verdict_points
from benchkit.locales.language import _, local_digits
from benchkit.results.selection import Selection

_GOLDEN_RATIO = 0.618034  # whose multiples spread evenly, with no random numbers
_FURTHEST = 8  # standard errors


def _room(labels: Sequence[str]) -> int:
    return 16 + int(6.4 * max(map(len, labels)))


def _short(labels: Iterable[str]) -> list[str]:
    return [label if len(label) <= 40 else f"{label[:26]}…{label[-13:]}" for label in labels]


def glance(verdicts: pd.DataFrame, units: list[str], labels: dict[str, str], title: str) -> Figure:
    """Units down, indicators across. `labels` are by indicator id."""
    across = verdicts["indicator"].map({name: i for i, name in enumerate(labels)})
    down = verdicts["unit"].map({name: i for i, name in enumerate(units)})
    tips = verdicts["unit"] + ": " + verdicts["indicator"].map(labels)
    cells = verdicts.assign(x=across, y=down, tip=tips)
    plain = cells[cells["verdict"] == "in_range"]
    # A tooltip for each of these would double the size of the page.
    dots = Marks("points", plain["x"], plain["y"], None, theme.FAINT, 22)
    shared = [replace(dots, units=list(plain["unit"]), indicators=list(plain["indicator"]))]
    shared += verdict_points(Selection.of(cells[cells["verdict"] != "in_range"]), 1.3)
    key = [
        ("●", theme.PEER, _("in range")),
        *verdict_key(verdicts["verdict"]),
        ("", "", _("Large marks are beyond the outer limits; a blank is not assessed")),
    ]
    x, y = Axis.of_labels("", _short(labels.values())), Axis.of_labels("", _short(units), downward=True)
    description = _("The verdicts on every indicator. The list of outliers gives the same flags.")
    margins = (_room(x.labels), 14, 8, _room(y.labels))
    return Figure(
        title, description, key, x, y, shared, (), 15 * len(labels), 14 * len(units), margins, labels_on_top=True
    )


def strips(verdicts: pd.DataFrame, labels: dict[str, str], title: str, units: str) -> Figure:
    """A row for each indicator, with a point for each unit at its `score`, however many units there are."""
    row_height = int(np.clip(480 / len(labels), 17, 110))
    scatter = (verdicts.groupby("indicator").cumcount() * _GOLDEN_RATIO) % 1 - 0.5
    down = verdicts["indicator"].map({name: i for i, name in enumerate(labels)}) + 0.7 * scatter
    edge = float(np.clip(np.ceil(verdicts["score"].abs().max()), 4, _FURTHEST))
    cells = verdicts.assign(x=verdicts["score"].clip(-edge, edge), y=down, tip=verdicts["unit"])
    x = Axis(_("Standard errors from what was expected; better lies to the right"), -edge - 0.3, edge + 0.3)
    y = Axis.of_labels("", _short(labels.values()), downward=True)
    between = Marks("spans", x.low, np.arange(len(labels) - 1) + 0.5, x.high, theme.FAINT, 0.6)
    plain = cells[cells["verdict"] == "in_range"]
    dots = Marks("points", plain["x"], plain["y"], None, theme.PEER, 12, opacity=0.6)
    shared = [between, replace(dots, units=list(plain["unit"]), indicators=list(plain["indicator"]))]
    shared += verdict_points(Selection.of(cells[cells["verdict"] != "in_range"]), 0.8)
    key = [("●", theme.PEER, f"{units}, {_('in range')}"), *verdict_key(verdicts["verdict"])]
    key.append(("", "", _("Large marks are beyond the outer limits")))
    if verdicts["score"].abs().max() > edge:
        key.append(("", "", _("Those further out are drawn at the edge")))
    description = _("The verdicts on every indicator. The list of outliers gives the same flags.")
    margins = (8, 14, 40, _room(y.labels))
    return Figure(
        title, description, key, x, y, shared, (), 760 - margins[3], row_height * len(labels), margins, leads=True
    )


def sizes(n: Sequence[int], smallest: int, units: str) -> Figure:
    ordered = np.sort(n)[::-1]
    x, y = (
        Axis(_("{units}, by size", units=units.capitalize()), -1, len(n), ticks=False),
        Axis.covering(_("Patients"), ordered, 0),
    )
    shared = [
        Marks("ranges", np.arange(len(n)), 0, ordered, theme.PEER, float(np.clip(190 / len(n), 0.3, 20))),
        level_line(x, smallest, theme.WORSE, (4, 3)),
    ]
    ends = {"least": ordered[-1], "most": ordered[0]}
    description = _("Sizes from {least} to {most} patients.", **ends)
    key = [("- -", theme.WORSE, _("fewest for a verdict ({number})", number=smallest))]
    return Figure(_("Sizes"), description, key, x, y, shared)


def calibration(bands: pd.DataFrame, title: str) -> Figure:
    values = (bands["expected"], bands["observed"])
    x, y = Axis.covering(_("Expected per patient"), *values), Axis.covering(_("Observed per patient"), *values)
    shared = [
        Marks("line", [x.low, x.high], [x.low, x.high], None, theme.FAINT),
        Marks("points", *values, None, theme.INK, 35),
    ]
    key = [("●", theme.INK, _("band of risk")), ("—", theme.PEER, _("perfect calibration"))]
    return Figure(title, _("Calibration of the case-mix model."), key, x, y, shared, (), 250, 140)


def short_list(agreement: Sequence[float], goal: float) -> Figure:
    count = np.arange(1, len(agreement) + 1)
    x, y = (
        Axis.of_labels(_("Indicators kept"), list(map(str, count))),
        Axis(_("Rank correlation with all"), min(0, *agreement), 1),
    )
    shared = [
        level_line(x, goal, theme.BETTER, (4, 3)),
        Marks("line", count - 1, agreement, None, theme.INK, 1.5),
        Marks("points", count - 1, agreement, None, theme.INK, 25),
    ]
    description = _("Agreement rises to {value}.", value=local_digits(f"{agreement[-1]:.2f}"))
    return Figure(_("How few would do?"), description, [("- -", theme.BETTER, _("goal"))], x, y, shared)


def by_size(
    rows: pd.DataFrame, column: str, title: str, axis_title: str, goal: float | None, format: str = "~%"
) -> Figure:
    """One figure of a simulation for every centre and method."""
    x = Axis.covering("Patients in the centre", rows["n"], log=True)
    values = rows[column].to_numpy()
    y = Axis.covering(axis_title, values, [] if goal is None else goal, format=format)
    shared, key = [] if goal is None else [level_line(x, goal)], []
    styles = (("circle", "●"), ("triangle-up", "▲"), ("square", "■"), ("diamond", "◆"))
    for method, color, (shape, glyph) in zip(
        ("fixed", "random", "doubly_robust", "verdict"), theme.SERIES, styles, strict=False
    ):
        if (part := rows[rows["method"] == method]).empty:
            continue
        shared.append(
            Marks("points", part["n"], part[column], None, color, 24, shape, opacity=0.7, tips=list(part["unit"]))
        )
        key.append((glyph, color, METHODS.get(str(method), "the verdict's test")))
    return Figure(title, f"{axis_title} by size of centre and method. The tables give the figures.", key, x, y, shared)
