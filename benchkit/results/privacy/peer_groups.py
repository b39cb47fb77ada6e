"""What a hospital is told of its peer group's result: a range, too wide to give a colleague's count."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, in_digits
from benchkit.results.privacy.digits import FEWEST, round_step
from benchkit.results.view import Indicator

TABLES = ("peer_verdicts", "peer_trends")
_OF_THE_GROUP = ("expected", "p_value", "group_position", "group_result")


def exactly(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(group_low=rows["group_result"], group_high=rows["group_result"])


def as_ranges(rows: pd.DataFrame, indicators: dict[str, Indicator], threshold: int) -> pd.DataFrame:
    """A range is a step of the second digit; in a small group, at least twice the threshold in events."""
    result = rows["group_result"].to_numpy(float)
    step = 10 ** (np.floor(np.log10(np.maximum(np.abs(result), 1e-3))) - 1)
    by_events = round_step(np.maximum(2 * threshold * _one_event(rows, indicators), 1e-12))
    step = np.where(rows["peers"] < FEWEST, np.fmax(step, by_events), step)
    low, high = (in_digits(end((result / step).round(6)) * step, 4) for end in (np.floor, np.ceil))
    is_a_share = np.array([_is_a_share(indicators.get(name)) for name in rows["indicator"]], dtype=bool)
    ends = {"group_low": low + 0.0, "group_high": np.where(is_a_share, np.minimum(high, 1), high)}
    return rows.assign(**ends, **{name: np.nan for name in _OF_THE_GROUP if name in rows})


def _is_a_share(indicator: Indicator | None) -> bool:
    return indicator is not None and indicator.scale.is_percent and not indicator.scale.relative


def _one_event(rows: pd.DataFrame, indicators: dict[str, Indicator]) -> Array:
    """What it adds to the result of the row's group. A measurement has none."""
    form = rows["indicator"].map({name: one.scale.form for name, one in indicators.items()})
    size = rows["n"].mask(form == "rate", rows["expected"] / rows["group_result"])
    groups = [rows[name] for name in ("indicator", "peer_group", "period") if name in rows]
    return (1 / size.groupby(groups).transform("sum").replace(0, np.nan)).mask(form == "measurement").to_numpy(float)
