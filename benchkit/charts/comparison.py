"""A unit among its peers: the caterpillar, and the overlap of patients."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks, level_line
from benchkit.locales.language import N_, _, local_digits
from benchkit.results.rows import Estimate
from benchkit.results.selection import Selection

METHODS = {
    "crude": N_("unadjusted"),
    "direct": N_("standardised for age"),
    "oe": N_("observed over expected"),
    "fixed": N_("fixed effects"),
    "random": N_("random effects"),
    "doubly_robust": N_("doubly robust"),
    "ederer1": "Ederer I",
    "ederer2": "Ederer II",
    "hakulinen": "Hakulinen",
    "pohar_perme": "Pohar Perme",
}
# For the first, second, ... method of a caterpillar: the peers' colour, the reader's colour, the shape and its glyph.
_STYLES = (
    (theme.PEER, theme.INK, "diamond", "◆"),
    ("#7cc4b3", theme.SECOND, "circle", "●"),
    ("#d3a9c6", theme.UNUSUAL, "square", "■"),
    ("#e0c07a", "#8a6200", "circle", "●"),
)
_CROWDED = 500


def level_text(level: float) -> str:
    """A confidence level as a percentage, with enough digits never to read 100%."""
    decimals = max(1, int(np.ceil(-np.log10(max(1 - level, 1e-9)))) - 1)
    return local_digits(f"{round(100 * level, decimals):.10g}%")


def caterpillar(
    ranked: Selection,
    rank: int | None,
    yours: Mapping[str, Estimate],
    title: str,
    axis: Axis,
    centre: float | None,
    units: str,
    flagged: Sequence[str] = (),
    most: int = _CROWDED,
) -> Figure:
    """Every unit's estimate and interval by each method. `yours` are the reader's, by method.

    `axis` gives the title, format and kind of scale. Of a crowd the `most` are drawn, and all the `flagged`.
    """
    method, ranks = ranked["method"], ranked["rank"]
    estimate, lower, upper = (ranked[name] for name in ("estimate", "lower", "upper"))
    methods, count = list(dict.fromkeys(method)), int(ranks.max())
    x = Axis(
        _("{units}, in order of result", units=units.capitalize()) if count > 1 else "",
        0.5 - count * 0.03,
        count * 1.03 + 0.5,
        ticks=False,
    )
    stride = -(-count // most)
    is_drawn = ((ranks - 1) % stride == 0) | np.isin(ranked["name"], flagged)
    drawn = count if most == _CROWDED else count / stride  # by which marks get their size
    # A few very wide intervals would squeeze all the others.
    reach = [
        np.quantile(end[np.isfinite(end)], q) for end, q in ((lower, 0.04), (upper, 0.96)) if np.isfinite(end).any()
    ]
    if not reach:  # the others have none
        reach = [
            end
            for one in yours.values()
            for end in (one.lower, one.upper)
            if abs(end - one.estimate) < 2 * np.ptp(estimate)
        ]
    y = Axis.covering(axis.title, estimate, reach, [] if centre is None else centre, format=axis.format, log=axis.log)
    if (beyond := [one.estimate for one in yours.values() if not y.low <= one.estimate <= y.high]) and rank:
        y = Axis.covering(axis.title, [y.low, y.high], beyond, format=axis.format, log=axis.log)
    shared, dots, own, key = [] if centre is None else [level_line(x, centre)], [], [], []
    for i, (name, (light, dark, shape, glyph)) in enumerate(zip(methods, _STYLES, strict=False)):
        rows, offset = (method == name) & is_drawn, i - (len(methods) - 1) / 2
        along, width = ranks[rows] + offset * min(0.35, count / 50), float(np.clip(110 / drawn, 0.25, 1.5))
        low, high = (np.clip(end[rows], y.low, y.high) for end in (lower, upper))
        shared.append(Marks("ranges", along, low, high, light, width, opacity=0.4))
        tips = list(ranked["name"][rows])
        dots.append(
            Marks(
                "points",
                along,
                estimate[rows],
                None,
                light,
                float(np.clip(700 / drawn, 3, 40)),
                shape,
                tips=tips,
                units=tips,
            )
        )
        if rank and (mine := yours.get(name)):
            place = rank + offset * (count / 34 if count > 1 else 0.02)
            own.append(Marks("ranges", place, mine.lower, mine.upper, "#fff", 5))
            own.append(Marks("ranges", place, mine.lower, mine.upper, dark, 2))
            own.append(
                Marks("points", place, mine.estimate, None, dark, 52, shape, tips=[f"{_('You')}, {_(METHODS[name])}"])
            )
        key.append((glyph, dark if rank else theme.MUTED if i == 0 else dark, _(METHODS[name])))
    intervals = _("Bars are {level} intervals", level=level_text(ranked["confidence"][0]))
    key.append(("", "", intervals))
    if stride > 1:
        key.append(
            ("", "", _("One in {number} is drawn", number=stride) + (f", {_('and every flag')}" if flagged else ""))
        )
    if own and rank:
        own.insert(0, Marks("ranges", rank, y.low, y.high, theme.HIGHLIGHT, 18, opacity=0.16))
    description = f"{title} ({', '.join(_(METHODS[name]) for name in methods)}). {intervals}."
    return Figure(title, description, key, x, y, shared + dots, own)


def overlap(rows: pd.DataFrame, units: str) -> Figure:
    """How likely a unit's own patients were to go there, against how likely other patients were."""
    rows = rows.sort_values(["own_high", "own_low"])
    ends = rows[["own_low", "own_high", "others_low", "others_high"]].to_numpy().clip(0.01, 100)
    chance = Axis.covering(_("Chance of going there (1 = average)"), ends, [0.5, 2], log=True)
    poor = rows["poor"].to_numpy(bool)
    description = _("Overlap of patients. It is poor in {poor} of the {shown} shown.", poor=poor.sum(), shown=len(rows))
    title = _("Are there similar patients elsewhere?")
    if len(rows) == 1:
        marks = [
            Marks("spans", ends[0, 0], 0, ends[0, 1], theme.WORSE if poor[0] else theme.INK, 12),
            Marks("spans", ends[0, 2], 1, ends[0, 3], theme.PEER, 12),
        ]
        wide = Axis(_("Chance of coming to you (1 = average)"), 0.01, 100, log=True)
        key = [("", "", _("Yours should lie within the range of other patients"))]
        return Figure(
            title,
            description,
            key,
            wide,
            Axis.of_labels("", [_("Yours"), _("Others")], downward=True),
            [],
            marks,
            height=70,
        )
    along, width = np.arange(len(rows)), float(np.clip(200 / len(rows), 0.3, 10))
    shared = [Marks("ranges", along, ends[:, 2], ends[:, 3], theme.FAINT, width)]
    for chosen, color in ((~poor, theme.MUTED), (poor, theme.WORSE)):
        shared.append(Marks("ranges", along[chosen], ends[chosen, 0], ends[chosen, 1], color, width / 2))
    shared.append(
        Marks(
            "points", along[poor], ends[poor, 1], None, theme.WORSE, 40, "triangle-down", tips=list(rows["unit"][poor])
        )
    )
    key = [
        ("■", theme.MUTED, _("own patients")),
        ("■", theme.FAINT, _("other patients")),
        ("▼", theme.WORSE, _("poor overlap")),
    ]
    return Figure(title, description, key, Axis(units.capitalize(), -1, len(rows), ticks=False), chance, shared)
