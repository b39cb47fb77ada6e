"""The other units as points of plots and shapes of the map. Each plot is sorted by its own values."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from benchkit.conventions.names import NOT_ASSESSED

_FUNNEL = ["precision", "position", "alarm_low", "alert_low", "alert_high", "alarm_high", "verdict"]
_COUNTS = ("observed", "expected")
METHOD_ORDER = {"fixed": 0, "random": 1, "doubly_robust": 2}


def as_drawn(rounded_results: pd.DataFrame) -> pd.DataFrame:
    """A result with a small count has no place."""
    position = rounded_results["drawn_position"]
    return rounded_results.assign(position=position, precision=rounded_results["precision"].where(position.notna()))


def funnel_points(results: pd.DataFrame) -> pd.DataFrame:
    points = results.loc[results["verdict"] != NOT_ASSESSED, ["indicator", "unit", *_FUNNEL]]
    return points.sort_values(["indicator", *_FUNNEL], ignore_index=True)


def can_be_ranked(estimates: pd.DataFrame) -> pd.Series:
    return ~estimates["measure"].isin(_COUNTS) & estimates["estimate"].notna()


def ranked_estimates(estimates: pd.DataFrame) -> pd.DataFrame:
    """Within an indicator and measure, `rank` orders the units by the first method, and joins their methods."""
    rows = estimates[can_be_ranked(estimates)]
    rows = rows.assign(order=rows["method"].map(METHOD_ORDER).fillna(9))
    keys = ["indicator", "measure"]
    first = rows.sort_values([*keys, "order", "method"]).drop_duplicates([*keys, "unit"])
    first = first.sort_values([*keys, "estimate", "lower", "upper"])
    first["rank"] = first.groupby(keys).cumcount() + 1
    rows = rows.merge(first[[*keys, "unit", "rank"]])
    rows = rows.sort_values([*keys, "order", "method", "rank"], ignore_index=True)
    return rows[[*keys, "method", "unit", "rank", "estimate", "lower", "upper", "confidence"]]


def named(points: pd.DataFrame, *, by_name: bool) -> pd.DataFrame:
    """The points with a `name` in place of their `unit`."""
    return points.drop(columns="unit").assign(name=points["unit"] if by_name else "")


def naming_only(stored: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    return stored | {"shapes": [one if one["unit"] in known else one | {"unit": ""} for one in stored["shapes"]]}
