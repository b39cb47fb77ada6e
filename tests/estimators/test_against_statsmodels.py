"""The default expected results, against the same two steps taken with statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import analysed, binary, continuous, count, patients, survival, verdicts, with_falls


def registry():
    """H00 is a clear outlier on every outcome, and nobody is lost before the horizon."""
    frame, rng = with_falls(patients(4000, 10, sd=0), sd=0), np.random.default_rng(2)
    odd = frame["hospital"] == "H00"
    died = frame["died"] | (odd & (rng.random(len(frame)) < 0.4))
    falls = frame["falls"] + odd * rng.poisson(0.5, len(frame))
    return frame.assign(died=died, falls=falls, stay=frame["stay"] + 3 * odd, days=400 - 300 * died, status=died)


FRAME = registry()
ADJUSTERS = pd.get_dummies(FRAME[["age", "stage"]], drop_first=True).to_numpy(float)
WITH_HOSPITALS = np.column_stack([ADJUSTERS, pd.get_dummies(FRAME["hospital"]).to_numpy(float)])


def firth_slopes(y, family, offset):
    """Firth's penalty gives each row half its leverage as an event, and in a logistic model as much without one."""
    leverage, is_logistic = np.zeros(len(y)), isinstance(family, sm.families.Binomial)
    for _ in range(8):
        trials = 1 + leverage * is_logistic
        fit = sm.GLM((y + leverage / 2) / trials, WITH_HOSPITALS, family, offset, var_weights=trials).fit()
        weighted = WITH_HOSPITALS * np.sqrt(family.variance(fit.fittedvalues))[:, None]
        leverage = (np.linalg.qr(weighted)[0] ** 2).sum(axis=1)
    return fit.params[: ADJUSTERS.shape[1]]


@pytest.mark.parametrize(
    ("indicator", "outcome", "family"),
    [
        (binary(), "died", sm.families.Binomial()),
        (survival(), "died", sm.families.Binomial()),
        (count(), "falls", sm.families.Poisson()),
        (continuous(), "stay", sm.families.Gaussian()),
    ],
    ids=["binary", "survival", "count", "continuous"],
)
def test_slopes_come_from_within_hospitals_and_the_level_from_the_ordinary_ones(indicator, outcome, family):
    y = FRAME[outcome].to_numpy(float)
    offset = np.log(FRAME["bed_days"].to_numpy(float)) if outcome == "falls" else np.zeros(len(y))
    if outcome == "stay":
        slopes = sm.OLS(y, WITH_HOSPITALS).fit().params[: ADJUSTERS.shape[1]]
    else:
        slopes = firth_slopes(y, family, offset)
    linear, ordinary = offset + ADJUSTERS @ slopes, (FRAME["hospital"] != "H00").to_numpy()
    (level,) = sm.GLM(y[ordinary], np.ones(ordinary.sum()), family, linear[ordinary]).fit().params
    expected = pd.Series(family.link.inverse(linear + level)).groupby(FRAME["hospital"]).sum()

    results = analysed(FRAME, indicator)
    assert list(results.outside_standard["unit"]) == ["H00"]
    np.testing.assert_allclose(verdicts(results)["expected"], expected, rtol=1e-6)
