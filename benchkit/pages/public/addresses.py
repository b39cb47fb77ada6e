"""Where each page of the site lies. An address follows from a name alone, so it holds from release to release."""

from benchkit.conventions.levels import CENTER
from benchkit.pages.blocks.types import Content, Link
from benchkit.results.view import Indicator
from benchkit.storage.files import safe_name

FRONT = "index.html"
DATA, SCORES, WORKBOOK, PACKAGE = "data.csv", "scores.csv", "data.xlsx", "datapackage.json"
REPORT = "national-report"
UP = "../"  # from any page but the front one


def of_unit(level: str, name: str) -> str:
    folder = "hospitals" if level == CENTER else "regions" if level == "region" else f"level-{level}"
    return f"{folder}/{safe_name(name).lower()}.html"


def of_indicator(indicator: Indicator) -> str:
    return f"indicators/{safe_name(indicator.id).lower()}.html"


def unit_link(level: str, name: str, up: str = UP) -> Content:
    return Link(name, up + of_unit(level, name))


def indicator_link(indicator: Indicator, up: str = UP) -> Content:
    return Link(indicator.label, up + of_indicator(indicator))
