"""What happens at the horizon counts, and what happens after it does not."""

import pandas as pd
import pytest
from support import analysed, binary, relative, survival, verdicts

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
