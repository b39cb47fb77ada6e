"""A result against its target, which is no test and can differ from the verdict."""

from typing import Any

from benchkit.conventions.names import NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.blocks.making import NOTHING
from benchkit.pages.blocks.types import Badge, Content
from benchkit.pages.words import numerals
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import is_rounded
from benchkit.results.view import Indicator


def is_met(indicator: Indicator, row: Any, verdict: str | None) -> bool | None:
    """For a row with a `result`. None where there is no target, or the result is not fit to be held to it."""
    target, better = indicator.target, indicator.better
    if target is None or better == "neither" or verdict == NOT_ASSESSED or row is None:
        return None
    if is_rounded(row):
        return bool(row.target_met) if numerals.known(row.target_met) else None
    if not numerals.known(row.result):
        return None
    return bool(row.result >= target if better == "higher" else row.result <= target)


def is_left_open(indicator: Indicator, row: Any) -> bool:
    """Whether there is a target that a row's rounded counts neither meet nor miss for certain."""
    has_target = indicator.target is not None and indicator.better != "neither"
    return has_target and is_rounded(row) and not numerals.known(row.target_met)


def badge(met: bool | None) -> Content:
    if met is None:
        return NOTHING
    return Badge("target_met", _("Target met")) if met else Badge("target_missed", _("Target not met"))


def sentence(indicator: Indicator, met: bool | None) -> str:
    if met is None:
        return ""
    target = phrasing(indicator).target(indicator.target or 0)
    if met:
        return _("The target of {target} is met.", target=target)
    return _("The target of {target} is not met.", target=target)
