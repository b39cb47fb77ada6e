"""Patients who come under observation after time 0."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from statsmodels.duration.hazard_regression import PHReg
from support import analysed, patients, pick, statistic, survival, verdicts

from benchkit import InputError

WHOLE = patients(1200, 6)
LATE = WHOLE.assign(entered=np.where(WHOLE.index % 3, 0, np.resize([50.5, 120.5, 200.5, 20.5], len(WHOLE))))
LATE = LATE[LATE["entered"] < LATE["days"]]


def test_kaplan_meier_and_cox_agree_with_other_software():
    results, died = analysed(LATE, survival(entry="entered", adjust=["age"]), method="paper"), LATE["status"] == 1
    curve = KaplanMeierFitter().fit(LATE["days"], died, entry=LATE["entered"])
    overall = pick(results, "crude", "survival", level="all").iloc[0]
    assert overall["estimate"] == pytest.approx(curve.predict(365))
    assert [overall["lower"], overall["upper"]] == pytest.approx(list(curve.confidence_interval_.loc[:365].iloc[-1]))
    fit = PHReg(LATE["days"], LATE[["age"]], died, entry=LATE["entered"]).fit()
    assert results.coefficients.iloc[0][["estimate", "se"]].tolist() == pytest.approx([fit.params[0], fit.bse[0]], 1e-5)
    assert verdicts(results)["expected"].sum() == pytest.approx(verdicts(results)["observed"].sum())


@pytest.mark.parametrize("keys", [{}, {"competing_event": "status == 2", "strata": ["sex"]}, {"standard": "0.6"}])
def test_follow_up_cut_in_two_gives_the_same_results(keys):
    """A patient who is censored, with a copy who enters at that moment, is the same patient."""
    long = WHOLE[WHOLE["days"] > 100]
    pieces = [WHOLE[WHOLE["days"] <= 100].assign(entered=0), long.assign(entered=0, days=100, status=0)]
    cut = analysed(pd.concat([*pieces, long.assign(entered=100)]), survival(entry="entered", **keys), method="paper")
    whole = analysed(WHOLE, survival(**keys), method="paper")
    for column in ("observed", "expected", "p_value", "result"):
        assert np.allclose(verdicts(cut)[column], verdicts(whole)[column], rtol=1e-4), column
    assert np.allclose(pick(cut, "crude", "survival")["se"], pick(whole, "crude", "survival")["se"], rtol=0.02)
    for method in ("fixed", "random"):
        ours, theirs = (pick(results, method, "effect")[["estimate", "se"]] for results in (cut, whole))
        assert np.allclose(ours, theirs, atol=1e-4)
    assert statistic(cut, "center_variance") == pytest.approx(statistic(whole, "center_variance"), rel=1e-3)


def test_entry_after_the_end_is_refused_and_after_the_horizon_left_out():
    with pytest.raises(InputError, match=r"column 'entered', row 1: '5000' is after the end"):
        analysed(LATE.assign(entered=5000), survival(entry="entered"))
    results = analysed(LATE, survival(entry="entered", horizon=150))
    assert results.cohorts.query("level == 'all'")["not_eligible"].item() == (LATE["entered"] > 150).sum()
