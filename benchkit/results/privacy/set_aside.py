"""With nothing adjusted for, a reader's expected result is that of the ordinary units together.

The result of all patients, less that, is then the count of an outlier that was set aside. So it is left unsure.
"""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, in_digits
from benchkit.conventions.names import ALL
from benchkit.results.privacy.digits import round_step
from benchkit.results.view import Indicator

_MOST_TO_TELL_APART = 2  # outliers; of more, a reader learns only the sum


def national_steps(
    tables: dict[str, pd.DataFrame], indicators: dict[str, Indicator], threshold: int
) -> dict[str, float]:
    """By indicator, the step in which readers get the results of all patients: twice the threshold in events."""
    counts = tables["statistics"].query("statistic == 'set_aside'")
    telling = set(counts.loc[counts["value"] <= _MOST_TO_TELL_APART, "indicator"]) if threshold > 1 else set()
    steps = {}
    for one in (one for name, one in indicators.items() if name in telling and not one.adjust and not one.recalibrated):
        per_event = 1 / one.n
        if one.scale.form == "rate":
            per_event = (
                one.overall / tables["verdicts"].query("indicator == @one.id and level == 'center'")["observed"].sum()
            )
        if one.scale.form != "measurement":
            steps[one.id] = float(round_step(np.array(2 * threshold * per_event)))
    return steps


def in_steps(values: Array, step: Array) -> Array:
    """Where the step is NaN they stay as they are."""
    return np.where(np.isnan(step), values, in_digits(np.round(values / step) * step, 4))


def stepped(name: str, rows: pd.DataFrame, steps: dict[str, float], indicators: dict[str, Indicator]) -> pd.DataFrame:
    """A table of a reader's view, with no figure that gives such a result more exactly."""
    if not steps or rows.empty:
        return rows
    if name == "composites":
        shares = {one: step for one, step in steps.items() if indicators[one].scale.form == "share"}
        # A score has at least as many opportunities as any of its indicators has patients.
        is_telling = (rows["level"] == "all") & rows["domain"].isin([ALL, *(indicators[one].domain for one in shares)])
        widest = np.where(is_telling, max(shares.values(), default=np.nan), np.nan)
        return rows.assign(**{one: in_steps(rows[one].to_numpy(float), widest) for one in ("score", "expected_score")})
    if name == "statistics":
        is_best = rows["indicator"].isin(list(steps)) & (rows["statistic"] == "achievable")  # its position times that
        return rows.assign(
            value=in_steps(rows["value"].to_numpy(), rows["indicator"].map(steps).where(is_best).to_numpy(float))
        )
    if name in ("estimates", "ranked"):  # a ratio times that result
        rows = rows[~rows["indicator"].isin(list(steps)) | (rows["measure"] != "adjusted_rate")]
    if name not in ("estimates", "trends", "curves"):
        return rows
    column, step = (
        "result" if name == "trends" else "estimate",
        rows["indicator"].map(steps).where(rows["level"] == "all"),
    )
    return rows.assign(**{column: in_steps(rows[column].to_numpy(float), step.to_numpy(float))})
