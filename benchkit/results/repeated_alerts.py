"""Units that were worse than expected in more periods than chance makes likely."""

from dataclasses import dataclass
from functools import cache
from math import comb

import pandas as pd

from benchkit.conventions.names import NOT_ASSESSED, POOLED, WORSE

CHANCE_PER_UNIT = 0.05  # of being named at all, for a unit that is like the rest on every indicator


@dataclass(frozen=True)
class RepeatedAlerts:
    rows: pd.DataFrame  # unit, indicator, times, out_of, periods
    by_chance: float  # the most units that chance alone would be expected to name


def find_repeats(trends: pd.DataFrame, alert_level: float) -> RepeatedAlerts:
    """The more indicators and periods a unit is tested on, the more alerts it takes to be named."""
    tested = trends[(trends["verdict"] != NOT_ASSESSED) & (trends["unit"] != POOLED)]
    tested = tested.assign(worse=tested["verdict"].isin(WORSE))
    series = tested.groupby(["unit", "indicator"], sort=False)["worse"].agg(times="sum", out_of="size").reset_index()
    needed, by_chance = {}, 0.0
    for unit, lengths in series.groupby("unit")["out_of"]:
        needed[unit] = 2
        while (chance := sum(at_least(needed[unit], n, (1 - alert_level) / 2) for n in lengths)) > CHANCE_PER_UNIT:
            needed[unit] += 1
        by_chance += chance
    rows = series[series["times"] >= series["unit"].map(needed)]
    periods = tested[tested["worse"]].groupby(["unit", "indicator"])["period"].agg(", ".join).to_dict()
    rows = rows.assign(periods=[periods[key] for key in zip(rows["unit"], rows["indicator"], strict=True)])
    return RepeatedAlerts(rows.sort_values("times", ascending=False, kind="stable", ignore_index=True), by_chance)


@cache
def at_least(times: int, periods: int, chance: float) -> float:
    fewer = sum(comb(periods, k) * chance**k * (1 - chance) ** (periods - k) for k in range(min(times, periods + 1)))
    return max(0.0, 1 - fewer)
