"""A chart in two parts: what every reader sees, and the reader's own marks."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from benchkit.charts import theme
from benchkit.locales.language import local_digits

if TYPE_CHECKING:
    import altair as alt

PLAIN = ",.6~r"  # never 2e+1
LETTER_WIDTH = 6  # pixels, in the label of an axis
_TITLE_ROOM = 26  # pixels, for the title beside an upright axis
_TICKS = 5


@dataclass(frozen=True)
class Axis:
    """With `labels`, the positions 0, 1, 2 ... are categories."""

    title: str
    low: float
    high: float
    format: str = PLAIN
    log: bool = False
    labels: tuple[str, ...] = ()
    ticks: bool = True
    shown: bool = True

    @classmethod
    def covering(cls, title: str, *values: Any, format: str = PLAIN, log: bool = False) -> "Axis":
        """With round ends."""
        flat = np.concatenate([np.asarray(part, dtype=float).ravel() for part in values])
        flat = flat[np.isfinite(flat) & ((flat > 0) | (not log))]
        low, high = (float(flat.min()), float(flat.max())) if len(flat) else (0.5, 1.0)
        if log:
            return cls(title, low / 1.2, high * 1.2, format, log)
        span = (high - low) or abs(high) or 1.0
        step = next(
            k * 10 ** math.floor(math.log10(span / 5))
            for k in (1, 2, 5, 10)
            if k * 10 ** math.floor(math.log10(span / 5)) >= span / 7
        )
        low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
        # Vega leaves out a tick that the last digit puts beyond the end.
        low, high = (float(f"{end:.12g}") for end in (low, high if high > low else low + step))
        return cls(title, low, high, format)

    @classmethod
    def of_labels(cls, title: str, labels: Sequence[str], *, downward: bool = False) -> "Axis":
        ends = (-0.5, len(labels) - 0.5)
        return cls(title, *(ends[::-1] if downward else ends), labels=tuple(labels))

    def share(self, values: Any) -> Any:
        """How far along the axis these values lie, from 0 to 1."""
        values = float(values) if isinstance(values, float | int) else np.asarray(values, dtype=float)
        if self.log:
            return np.log(np.maximum(values, 1e-300) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / ((self.high - self.low) or math.nan)

    def tick_values(self, most_labels: int) -> list[float]:
        if self.labels:
            return list(range(0, len(self.labels), self._stride(most_labels)))
        low, high = sorted((self.low, self.high))
        if self.log:
            steps = (1, 2, 5) if high / low < 150 else (1,)
            return [k * 10.0**power for power in range(-6, 9) for k in steps if low <= k * 10.0**power <= high]
        # As Vega chooses them: the round step that is nearest, by ratio, to an even division.
        even = (high - low) / _TICKS or 1.0
        power = 10.0 ** math.floor(math.log10(even))
        step = power * next(k for k, below in ((1, 2), (2, 10), (5, 50), (10, 101)) if (even / power) ** 2 < below)
        return [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]

    def label(self, value: float) -> str:
        if self.labels:
            return self.labels[int(value)]
        sign, shown = ("%", 100 * value) if self.format.endswith("%") else ("", value)
        digits = f"{float(f'{shown:.6g}'):,.9f}".rstrip("0").rstrip(".")
        return local_digits(digits + sign).replace("-", "−")

    def settings(self, most_labels: int) -> dict[str, Any]:
        axis: dict[str, Any] = {"title": self.title or None, "format": self.format, "tickCount": _TICKS}
        if self.labels:
            axis |= {"labelExpr": f"{json.dumps(self.labels)}[datum.value]", "grid": False}
            axis |= {"tickCount": len(self.labels), "labelFlush": False, "labelOverlap": False, "labelLimit": 0}
        elif self.log:
            axis |= {"tickCount": 20}
        if self.labels or self.log:
            axis["values"] = self.tick_values(most_labels)
        if not self.ticks:
            axis |= {"labels": False, "ticks": False, "grid": False}
        scale = {"domain": [self.low, self.high], "nice": False, "zero": False, "type": "log" if self.log else "linear"}
        return {"axis": axis if self.shown else None, "scale": scale}

    def _stride(self, most_labels: int) -> int:
        """Months are labelled at the same ones in every year."""
        least = math.ceil(len(self.labels) / most_labels)
        return next((step for step in (1, 2, 3, 4, 6) if step >= least), 12 * math.ceil(least / 12))


@dataclass(frozen=True)
class Marks:
    """`kind` is points, line, ranges (upright, from y to `to`), spans (level, from x to `to`), label or shapes."""

    kind: str
    x: Any
    y: Any
    to: Any = None
    color: str = theme.PEER
    size: float = 1.0  # the area of a point, the width of a line, or the height of a text
    shape: str = "circle"
    dash: tuple[int, ...] = ()
    opacity: float = 1.0
    tips: Sequence[str] = ()
    units: Sequence[str] = ()  # whom a click on each point opens, for the analyst
    indicators: Sequence[str] = ()  # and at which indicator
    text: str = ""
    align: str = "center"
    bold: bool = False
    is_bar: bool = False  # whether its size follows the width of the figure
    outlines: Sequence[str] = ()  # of shapes: SVG paths from the top left corner, in steps of `size` pixels
    border: tuple[str, float] = (theme.BORDER, 0.5)  # of shapes: its colour and width
    links: Sequence[str] = ()  # the address that each leads to, on a web site

    def columns(self) -> dict[str, Any]:
        parts = {"x": self.x, "y": self.y} | ({} if self.to is None else {"to": self.to})
        arrays = {name: np.array(part, dtype=float, ndmin=1, copy=None) for name, part in parts.items()}
        length = next((len(array) for array in arrays.values() if len(array) != 1), 1)
        return {name: array if len(array) == length else array.repeat(length) for name, array in arrays.items()}


@dataclass(frozen=True)
class Figure:
    title: str
    description: str  # the text alternative
    key: Sequence[tuple[str, str, str]]  # glyph, colour, meaning
    x: Axis
    y: Axis
    shared: Sequence[Marks]
    own: Sequence[Marks] = ()
    width: int = 380
    height: int = 180
    margins: tuple[int, int, int, int] = (10, 14, 40, 56)  # top, right, bottom, left
    labels_on_top: bool = False
    leads: bool = False  # whether it is the one large chart of its page
    subject: str = ""  # its indicator's label, where a page has the figures of several
    level: str = ""  # of its units, if that is not the page's

    def __post_init__(self) -> None:
        """Long numbers get room beside the upright axis's title, at the cost of the plot."""
        if not (self.y.shown and self.y.title and self.y.ticks) or self.y.labels:
            return
        widest = max((len(self.y.label(value)) for value in self.y.tick_values(0)), default=0)
        if (lacking := _TITLE_ROOM + LETTER_WIDTH * widest - self.margins[3]) > 0:
            object.__setattr__(self, "margins", (*self.margins[:3], self.margins[3] + lacking))
            object.__setattr__(self, "width", self.width - lacking)

    def resized(self, width: int, height: int) -> "Figure":
        def fitted(layers: Sequence[Marks]) -> list[Marks]:
            return [replace(one, size=one.size * width / self.width) if one.is_bar else one for one in layers]

        return replace(self, width=width, height=height, shared=fitted(self.shared), own=fitted(self.own))

    @property
    def chart(self) -> "alt.LayerChart":
        """Its axes and marks as an Altair chart. The page, or `standalone`, adds the title and the key."""
        import altair as alt

        marks = [*self.shared, *self.own]
        layers = [_layer(part, name) for name, part in _named(marks).items()]
        settings = self.frame()
        encoding = alt.SharedEncoding(**settings.pop("encoding"))
        # Altair copies inline data at every step, so the layers only name theirs.
        chart = alt.LayerChart(layer=layers, encoding=encoding, description=self.description, **settings)
        chart.datasets = datasets(marks, self.level)
        return chart

    def live_spec(self) -> dict[str, Any]:
        """The Altair chart, which zooms under Ctrl or Shift and the wheel, so that the page can still be scrolled."""
        from altair.utils.schemapi import debug_mode

        with debug_mode(False):  # validation would take longer than the drawing
            spec: dict[str, Any] = self.chart.to_dict(validate=False)
        channels = [name for name, axis in (("x", self.x), ("y", self.y)) if axis.shown and not axis.labels]
        if channels:
            select = {"type": "interval", "encodings": channels, "zoom": "wheel![event.ctrlKey || event.shiftKey]"}
            spec["layer"][0]["params"] = [{"name": "zoom", "select": select, "bind": "scales"}]
            in_view = " && ".join(f"inrange(datum.{name}, domain('{name}'))" for name in channels)
            for layer in (layer for layer in spec["layer"] if not layer["mark"].get("clip")):
                layer["transform"] = [{"filter": in_view}]
        return spec

    @property
    def most_labels_across(self) -> int:
        widest = max(map(len, self.x.labels), default=1)
        return len(self.x.labels) if self.labels_on_top else max(2, self.width // (7 * widest + 12))

    def frame(self) -> dict[str, Any]:
        """The settings of its Altair chart, apart from the marks."""
        x, y = self.x.settings(self.most_labels_across), self.y.settings(len(self.y.labels))
        if self.y.shown:
            y["axis"] |= {"titleX": 13 - self.margins[3]}
        if self.labels_on_top:
            x["axis"] |= {"orient": "top", "labelAngle": -90, "labelAlign": "left", "labelBaseline": "middle"}
        return {
            "encoding": {name: {"field": name, "type": "quantitative", **axis} for name, axis in (("x", x), ("y", y))},
            "width": self.width,
            "height": self.height,
            "padding": dict(zip(("top", "right", "bottom", "left"), self.margins, strict=True)),
            "autosize": "none",
            "config": theme.config(),
        }


def _named(marks: Sequence[Marks]) -> dict[str, Marks]:
    return {f"marks_{i}": part for i, part in enumerate(marks or [Marks("points", [], [])])}


def datasets(marks: Sequence[Marks], level: str = "") -> dict[str, list[dict[str, Any]]]:
    found = {}
    for name, part in _named(marks).items():
        columns = {
            key: np.where(np.isfinite(values), values, np.array(None)).tolist()
            for key, values in part.columns().items()
        }
        texts = {"tip": part.tips, "unit": part.units, "indicator": part.indicators, "outline": part.outlines}
        texts["level"] = [level] * len(part.units)
        columns |= {key: list(values) for key, values in texts.items() if any(values)}
        found[name] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return found


def _layer(marks: Marks, data: str) -> "alt.Chart":
    import altair as alt

    tips = any(marks.tips)
    encoding: dict[str, Any] = {"tooltip": {"field": "tip", "type": "nominal"}} if tips else {}
    mark: dict[str, Any] = {"color": marks.color, "opacity": marks.opacity, "aria": False}
    if any(marks.units):
        mark["cursor"] = "pointer"
    if marks.kind == "label":
        mark |= {"type": "text", "text": marks.text, "align": marks.align, "fontSize": marks.size}
        mark |= {"baseline": "alphabetic", "fontWeight": "bold" if marks.bold else "normal"}
    elif marks.kind == "shapes":  # as symbols, which Vega scales by half the root of their size
        mark |= {"type": "point", "filled": True, "size": (2 * marks.size) ** 2, "strokeJoin": "round"}
        mark |= {"stroke": marks.border[0], "strokeWidth": marks.border[1]}
        encoding["shape"] = {"field": "outline", "type": "nominal", "scale": None, "legend": None}
    elif marks.kind == "points":
        mark |= {"type": "point", "filled": True, "size": marks.size, "shape": marks.shape, "strokeWidth": 0}
    else:
        mark |= {"type": "rule", "clip": True, "strokeWidth": marks.size} | (
            {"strokeDash": marks.dash} if marks.dash else {}
        )
        if marks.kind == "line":
            mark |= {"type": "line", "order": False}
        else:
            encoding["x2" if marks.kind == "spans" else "y2"] = {"field": "to"}
    return alt.Chart(alt.NamedData(data), mark=alt.MarkDef(**mark), encoding=alt.FacetedEncoding(**encoding))


def level_line(x: Axis, value: float, color: str = theme.MUTED, dash: tuple[int, ...] = ()) -> Marks:
    return Marks("spans", x.low, value, x.high, color, 1.0, dash=dash)
