"""A chart in two parts: what every reader sees, and the reader's own marks."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from benchkit.charts import theme

if TYPE_CHECKING:
    import altair as alt


@dataclass(frozen=True)
class Axis:
    """With `labels`, the positions 0, 1, 2 ... are categories."""

    title: str
    low: float
    high: float
    format: str = "~g"
    log: bool = False
    labels: tuple[str, ...] = ()
    ticks: bool = True

    @classmethod
    def covering(cls, title: str, *values: Any, format: str = "~g", log: bool = False) -> "Axis":
        """Round ends, so that readers with similar values share one drawing."""
        flat = np.concatenate([np.asarray(part, dtype=float).ravel() for part in values])
        flat = flat[np.isfinite(flat) & ((flat > 0) | (not log))]
        low, high = (float(flat.min()), float(flat.max())) if len(flat) else (0.5, 1.0)
        if log:
            return cls(title, low / 1.2, high * 1.2, format, log)
        span = (high - low) or abs(high) or 1.0
        step = next(k * 10 ** math.floor(math.log10(span / 5)) for k in (1, 2, 5, 10) if k * 10 ** math.floor(math.log10(span / 5)) >= span / 7)
        low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
        return cls(title, low, high if high > low else low + step, format)

    @classmethod
    def of_labels(cls, title: str, labels: Sequence[str], *, downward: bool = False) -> "Axis":
        ends = (-0.5, len(labels) - 0.5)
        return cls(title, *(ends[::-1] if downward else ends), labels=tuple(labels))

    def share(self, values: Any) -> Any:
        """How far along the axis these values lie, from 0 to 1."""
        scale = (lambda value: np.log(np.maximum(value, 1e-300))) if self.log else np.asarray
        return (scale(np.asarray(values, dtype=float)) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def settings(self, most_labels: int) -> dict[str, Any]:
        axis: dict[str, Any] = {"title": self.title or None, "format": self.format, "tickCount": 5}
        if self.labels:
            shown = list(range(0, len(self.labels), math.ceil(len(self.labels) / most_labels)))
            axis |= {"values": shown, "labelExpr": f"{json.dumps(self.labels)}[datum.value]", "grid": False}
            axis |= {"tickCount": len(self.labels), "labelFlush": False, "labelOverlap": False, "labelLimit": 230}
        elif self.log:
            steps = (1, 2, 5) if self.high / self.low < 150 else (1,)
            values = [k * 10.0**power for power in range(-6, 9) for k in steps]
            axis |= {"values": [value for value in values if self.low <= value <= self.high], "tickCount": 20}
        if not self.ticks:
            axis |= {"labels": False, "ticks": False, "grid": False}
        scale = {"domain": [self.low, self.high], "nice": False, "zero": False, "type": "log" if self.log else "linear"}
        return {"axis": axis, "scale": scale}


@dataclass(frozen=True)
class Marks:
    """`kind` is points, line, band (from y to `to`), ranges (upright, to `to`) or spans (level, from x to `to`)."""

    kind: str
    x: Any
    y: Any
    to: Any = None
    color: str = theme.PEER
    size: float = 1.0  # the area of a point, or the width of a line
    shape: str = "circle"
    dash: tuple[int, ...] = ()
    opacity: float = 1.0
    tips: Sequence[str] = ()

    def columns(self) -> dict[str, Any]:
        parts = {"x": self.x, "y": self.y} | ({} if self.to is None else {"to": self.to})
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(part, dtype=float)) for part in parts.values()))
        return dict(zip(parts, arrays, strict=True))


@dataclass(frozen=True)
class Figure:
    title: str
    description: str  # the text alternative
    key: Sequence[tuple[str, str, str]]  # glyph, colour, meaning
    x: Axis
    y: Axis
    shared: Sequence[Marks]
    own: Sequence[Marks] = ()
    width: int = 264
    height: int = 160
    margins: tuple[int, int, int, int] = (10, 14, 38, 52)  # top, right, bottom, left
    labels_on_top: bool = False

    @property
    def chart(self) -> "alt.LayerChart":
        """The whole figure as an Altair chart."""
        return self.altair([*self.shared, *self.own]).properties(description=self.description)

    def altair(self, marks: Sequence[Marks]) -> "alt.LayerChart":
        import altair as alt

        widest = max(map(len, self.x.labels), default=1)
        x, y = self.x.settings(999 if self.labels_on_top else max(2, self.width // (7 * widest + 8))), self.y.settings(999)
        y["axis"] |= {"titleX": 13 - self.margins[3]}
        if self.labels_on_top:
            x["axis"] |= {"orient": "top", "labelAngle": -90, "labelAlign": "left", "labelBaseline": "middle"}
        layers = [_layer(part, x, y) for part in (Marks("points", [], []), *marks)]
        padding = dict(zip(("top", "right", "bottom", "left"), self.margins, strict=True))
        return alt.layer(*layers, width=self.width, height=self.height, padding=padding, autosize="none", config=theme.CONFIG)


def _layer(marks: Marks, x: dict[str, Any], y: dict[str, Any]) -> "alt.Chart":
    import altair as alt

    columns = marks.columns()
    values = [
        {name: value if math.isfinite(value) else None for name, value in zip(columns, row, strict=True)} | {"order": i}
        for i, row in enumerate(zip(*(column.tolist() for column in columns.values()), strict=True))
    ]
    encoding = {"x": {"field": "x", "type": "quantitative", **x}, "y": {"field": "y", "type": "quantitative", **y}}
    if any(marks.tips):
        values = [row | {"tip": tip} for row, tip in zip(values, marks.tips, strict=True)]
        encoding |= dict.fromkeys(("tooltip", "description"), {"field": "tip", "type": "nominal"})
    mark: dict[str, Any] = {"color": marks.color, "opacity": marks.opacity, "aria": any(marks.tips)}
    if marks.kind == "points":
        mark |= {"type": "point", "filled": True, "size": marks.size, "shape": marks.shape, "strokeWidth": 0}
    else:
        kind = {"line": "line", "band": "area"}.get(marks.kind, "rule")
        mark |= {"type": kind, "clip": True, "strokeWidth": marks.size, "strokeDash": list(marks.dash)}
        if marks.kind == "line":
            encoding["order"] = {"field": "order", "type": "quantitative"}
        else:
            encoding["x2" if marks.kind == "spans" else "y2"] = {"field": "to"}
    return alt.Chart(alt.InlineData(values=values), mark=alt.MarkDef(**mark), encoding=alt.FacetedEncoding(**encoding))


def level_line(x: Axis, value: float, color: str = theme.MUTED, dash: tuple[int, ...] = ()) -> Marks:
    return Marks("spans", x.low, value, x.high, color, 1.0, dash=dash)
