"""What happens at the horizon counts, and what happens after it does not."""

import numpy as np
import pandas as pd
import pytest
from support import analysed, binary, patients, relative, survival, verdicts

AGES = pd.DataFrame({"entry": [63.9, 60, 61, 62, 63], "exit": [64.9, 61, 63, 64, 65], "status": [1, 1, 0, 0, 0]})
TWO = pd.concat([AGES.assign(hospital=name) for name in "AB"])


def test_an_event_at_the_horizon_counts_whatever_the_rounding():
    timed = survival(time="exit - entry", time_unit="years", horizon=1, adjust=[])
    counted = binary(outcome="status == 1 and exit - entry <= 1", adjust=[])
    rows = verdicts(analysed(TWO, timed, counted))
    assert list(rows["observed"]) == [2] * 4
    assert list(rows.query("indicator == 'alive'")["result"]) == pytest.approx([0.6, 0.6])


def test_a_death_at_three_years_counts_in_three_year_relative_survival(tmp_path):
    frame = TWO.assign(sex="F", age=30.5, diagnosed="2015-01-01", years=[3, 1, 4, 4, 4] * 2)
    rows = verdicts(analysed(frame, relative(tmp_path, time="years", time_unit="years", horizon=3, adjust=[])))
    assert list(rows["observed"]) == [2, 2]
    assert list(rows["result"]) == pytest.approx([0.6, 0.6], abs=0.002)


def test_nothing_after_the_horizon_changes_a_result(tmp_path):
    frame = patients(500, 5).assign(diagnosed="2015-01-01")
    frame.loc[::7, "stage"] = None
    late, rng = frame["days"] > 200, np.random.default_rng(1)
    other = frame.assign(
        days=frame["days"].mask(late, rng.integers(201, 3000, len(frame))),
        status=frame["status"].mask(late, rng.integers(0, 3, len(frame))),
    )
    methods = ["crude", "oe", "fixed", "random", "doubly_robust"]
    indicators = [
        binary(),
        survival(horizon=200, methods=methods),
        survival(id="competing", horizon=200, competing_event="status == 2", bootstrap=5),
        relative(tmp_path, horizon=200),
        {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], "horizon": 180},
    ]
    first, second = (analysed(one, *indicators, imputations=2) for one in (frame, other))
    for name in set(first.tables) - {"period_survival"}:  # which is by whole years
        pd.testing.assert_frame_equal(first.tables[name], second.tables[name], obj=name)


def test_an_all_or_none_horizon_may_lie_beyond_that_of_its_component():
    frame = patients(500, 5).assign(status=1, died=0)
    both = {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], "horizon": 400}
    overall = analysed(frame, binary(), survival(horizon=100), both).overall.set_index("indicator")
    assert overall.loc["both", "result"] == pytest.approx((frame["days"] > 400).mean())
