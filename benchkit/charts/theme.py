"""Colours and type. The hues are Okabe and Ito's, darkened for contrast; shapes and words always repeat them."""

INK = "#1c2733"
MUTED = "#5b6875"
PEER = "#9aa5b1"
FAINT = "#d5dbe1"
GRID = "#edf0f3"
WORSE = "#c24a00"
BETTER = "#0068a3"
UNUSUAL = "#9b4f86"
SECOND = "#00866a"
SERIES = (BETTER, WORSE, SECOND, UNUSUAL, "#b07d00", MUTED)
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

CONFIG = {
    "font": FONT,
    "background": "transparent",
    "view": {"stroke": None},
    "axis": {
        "labelColor": MUTED,
        "labelFontSize": 11,
        "titleColor": MUTED,
        "titleFontSize": 11,
        "titleFontWeight": "normal",
        "gridColor": GRID,
        "domainColor": FAINT,
        "tickColor": FAINT,
        "tickSize": 3,
        "aria": False,
    },
}
