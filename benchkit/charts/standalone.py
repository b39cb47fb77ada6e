"""A figure on its own, outside any page: with the title, the key and the white ground that a page would give it."""

import textwrap
from typing import Any

import altair as alt

from benchkit.charts import theme
from benchkit.charts.figure import Figure


def _dashes(*spans: tuple[float, float]) -> str:
    return "".join(f"M{left},-.14H{right}V.14H{left}Z" for left, right in spans)


# A key's glyphs as Vega's symbols, which need no font. A path lies within about -1 to 1.
_SYMBOLS = {
    "●": "circle",
    "◆": "diamond",
    "■": "square",
    "▲": "triangle-up",
    "▼": "triangle-down",
    "|": "M-.2,-1H.2V1H-.2Z",
    "—": _dashes((-1.5, 1.5)),
    "- -": _dashes((-1.5, -0.3), (0.3, 1.5)),
    "···": _dashes((-1.5, -1.1), (-0.2, 0.2), (1.1, 1.5)),
}
_LETTER_WIDTH = 6.5  # pixels


class WholeChart(alt.LayerChart):
    """An Altair chart that shows in a notebook with no network. Altair's default would load Vega from a CDN."""

    def _repr_mimebundle_(self, *arguments: Any, **options: Any) -> Any:
        if alt.renderers.active != "default":
            return super()._repr_mimebundle_(*arguments, **options)
        with alt.renderers.enable("svg"):
            return super()._repr_mimebundle_(*arguments, **options)


def whole_chart(figure: Figure, title: str, whose: str = "") -> alt.LayerChart:
    """`title` is the indicator's label, and `whose` the unit that is shown."""
    bare = figure.chart
    letters = int(max(figure.width, 380) / _LETTER_WIDTH)
    remarks = ". ".join(text for glyph, _color, text in figure.key if text and not glyph)
    lines = [whose, figure.title if figure.title != title else "", remarks]
    heading = alt.TitleParams(
        textwrap.wrap(title, int(letters * 0.8)),
        subtitle=[part for line in lines for part in textwrap.wrap(line, letters)],
        anchor="start",
        color=theme.INK,
        fontSize=15,
        subtitleColor=theme.MUTED,
        subtitleFontSize=theme.LABEL_SIZE,
        offset=12,
    )
    chart = WholeChart(
        layer=[*bare.layer, *_key_layers(figure, letters)],
        encoding=bare.encoding,
        description=bare.description,
        title=heading,
        width=figure.width,
        height=figure.height,
        padding=14,
        background="white",
        config=theme.config() | {"background": "white"},
    )
    chart.datasets = bare.datasets | {"key": []}
    return chart


def _key_layers(figure: Figure, letters: int) -> list[alt.Chart]:
    """One with no data, whose scales make the legend."""
    entries = {text: (_SYMBOLS.get(glyph, _SYMBOLS["- -"]), color) for glyph, color, text in figure.key if glyph}
    if not entries:
        return []
    shapes, colors = (list(part) for part in zip(*entries.values(), strict=True))
    legend = alt.Legend(
        title=None,
        orient="bottom",
        direction="horizontal",
        columns=max(1, letters // (max(map(len, entries)) + 5)),
        columnPadding=14,
        labelColor=theme.MUTED,
        labelFontSize=theme.LABEL_SIZE,
        labelLimit=0,
        labelOffset=8,
        symbolOpacity=1,
        symbolStrokeWidth=0,
    )
    key = alt.Chart(alt.NamedData("key")).mark_point(filled=True)
    return [
        key.encode(
            color=alt.Color("meaning:N", scale=alt.Scale(domain=list(entries), range=colors), legend=legend),
            shape=alt.Shape("meaning:N", scale=alt.Scale(domain=list(entries), range=shapes), legend=legend),
        )
    ]
