"""Colours and type. The hues are Okabe and Ito's, darkened for contrast; shapes and words always repeat them."""

from typing import Any

from benchkit.locales.language import local_digits

INK = "#1c2733"
MUTED = "#5b6875"
PEER = "#9aa5b1"
FAINT = "#d5dbe1"
GRID = "#edf0f3"
BAND = "#dde3e9"
WORSE = "#c24a00"
BETTER = "#0068a3"
UNUSUAL = "#9b4f86"
SECOND = "#007a60"
HIGHLIGHT = "#f2c200"
SERIES = (BETTER, WORSE, SECOND, UNUSUAL, "#8a6200", MUTED)
DASHES = ((), (6, 3), (2, 2), (8, 3, 2, 3), (4, 4), (1, 3))
FONT = "Source Sans Pro, Segoe UI, Helvetica, Arial, sans-serif"

# By verdict: colour, shape, area.
POINTS = {
    "in_range": (PEER, "circle", 22),
    "alert": (WORSE, "triangle-down", 34),
    "alarm": (WORSE, "triangle-down", 85),
    "good": (BETTER, "triangle-up", 34),
    "excellent": (BETTER, "triangle-up", 85),
    "unusual": (UNUSUAL, "square", 34),
}

# On a map. Worse and better differ in hue, and grave and mild in lightness.
AREAS = {
    "alarm": "#b34400",
    "alert": "#f0a868",
    "in_range": "#c9d1d9",
    "good": "#7fb9dc",
    "excellent": "#00598c",
    "unusual": "#c590b6",
    "not_assessed": "#e9dfc4",
}
RAMP = ("#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#4a1486")  # Brewer's purples, which say neither good nor bad
BLANK = "#f4f5f7"
BORDER = "#7b8794"

# What stands for each colour on a dark ground. Those that are left out show well on both.
ON_DARK = {
    INK: "#e8ecf0",
    MUTED: "#a9b4bf",
    PEER: "#84909c",
    FAINT: "#4d5761",
    GRID: "#2b3138",
    BAND: "#414b55",
    WORSE: "#ff9152",
    BETTER: "#5db8f0",
    UNUSUAL: "#dd9ccb",
    SECOND: "#4cc9ab",
    "#8a6200": "#dcb24a",
    "#fff": "#111",
}

LABEL_SIZE = 12


def config() -> dict[str, Any]:
    """For Vega-Lite, with the numbers of the reader's language."""
    numbers = {"decimal": local_digits("."), "thousands": local_digits(","), "percent": local_digits("%")}
    return {
        "font": FONT,
        "background": "transparent",
        "view": {"stroke": None},
        "locale": {"number": numbers | {"grouping": [3], "currency": ["", ""]}},
        "axis": {
            "labelColor": MUTED,
            "labelFontSize": LABEL_SIZE,
            "titleColor": MUTED,
            "titleFontSize": LABEL_SIZE,
            "titleFontWeight": "normal",
            "gridColor": GRID,
            "domainColor": FAINT,
            "ticks": False,
            "labelPadding": 5,
            "aria": False,
        },
    }


def ink_on(area: str) -> str:
    return (
        "#ffffff" if area in (AREAS["alarm"], AREAS["excellent"], *RAMP[-2:]) else "#1c2734"
    )  # both stay so on a dark ground


def color_of(verdict: str) -> str:
    """For a reader's own mark."""
    return INK if verdict not in POINTS or verdict == "in_range" else POINTS[verdict][0]
