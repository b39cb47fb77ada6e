"""The grid, labels and titles of a figure in a file: what Vega draws for its Altair chart, without starting Vega."""

from html import escape
from itertools import pairwise

from benchkit.charts import theme
from benchkit.charts.figure import LETTER_WIDTH, Axis, Figure


def axes_svg(figure: Figure) -> str:
    """With the plot's top left corner at 0, 0."""
    parts = [draw(figure) for axis, draw in ((figure.x, _level_axis), (figure.y, _upright_axis)) if axis.shown]
    grid, baselines, texts = ("".join(part[i] for part in parts) for i in range(3))
    return (
        f'<path stroke="{theme.GRID}" d="{grid}"/><path stroke="{theme.FAINT}" d="{baselines}"/>'
        f'<g class="bk-axes" fill="{theme.MUTED}" font-size="{theme.LABEL_SIZE}" text-anchor="middle">{texts}</g>'
    )


def _placed(axis: Axis, length: int, most_labels: int) -> list[tuple[int, str]]:
    """Each label, with its distance in pixels from the low end."""
    values = axis.tick_values(most_labels) if axis.ticks else []
    places = (axis.share(values) * length).round().astype(int).tolist()
    return [(place, escape(axis.label(value))) for place, value in zip(places, values, strict=True)]


def _level_axis(figure: Figure) -> tuple[str, str, str]:
    axis, width, height = figure.x, figure.width, figure.height
    ticks = _placed(axis, width, figure.most_labels_across)
    if figure.labels_on_top:
        labels = "".join(f'<text transform="translate({x + 4},-5)rotate(-90)">{text}</text>' for x, text in ticks)
        return "", f"M0,.5h{width}", f'<g text-anchor="start">{labels}</g>'
    grid = "" if axis.labels else "".join(f"M{x}.5,0v{height}" for x, _ in ticks)
    flush = {} if axis.labels else {0: ' text-anchor="start"', width: ' text-anchor="end"'}
    texts = [
        f'<text x="{x}" y="{height + 14}"{flush.get(x, "")}>{text}</text>'
        for x, text in (ticks if axis.labels else _without_overlap(ticks, width))
    ]
    if axis.title:
        texts.append(f'<text x="{width // 2}" y="{height + (30 if ticks else 14)}">{escape(axis.title)}</text>')
    return grid, f"M0,{height}.5h{width}", "".join(texts)


def _without_overlap(ticks: list[tuple[int, str]], width: int) -> list[tuple[int, str]]:
    """Every second one goes until none touch. A label at an end of the axis lies wholly inside it."""

    def extent(x: int, text: str) -> tuple[float, float]:
        left = x - LETTER_WIDTH * len(text) * {0: 0, width: 1}.get(x, 0.5)
        return left, left + LETTER_WIDTH * len(text)

    while len(ticks) > 2 and any(extent(*a)[1] + 2 > extent(*b)[0] for a, b in pairwise(sorted(ticks))):
        ticks = ticks[::2]
    return ticks


def _upright_axis(figure: Figure) -> tuple[str, str, str]:
    axis, width, height = figure.y, figure.width, figure.height
    ticks = _placed(axis, height, len(axis.labels))
    grid = "" if axis.labels else "".join(f"M0,{height - y}.5h{width}" for y, _ in ticks)
    labels = "".join(f'<text x="-4" y="{height - y + 4}">{text}</text>' for y, text in ticks)
    place = f"translate({11 - figure.margins[3]},{height // 2})rotate(-90)"
    title = axis.title and f'<text transform="{place}">{escape(axis.title)}</text>'
    return grid, f"M.5,0v{height}", f'<g text-anchor="end">{labels}</g>{title}'
