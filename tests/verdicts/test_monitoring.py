"""CUSUM and VLAD charts: by hand, against R, and how often they signal."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, logit
from support import analysed, binary, count, patients, study_of, with_falls

import benchkit
from benchkit.computing.arrays import Groups
from benchkit.stats.laws.cusum import BinomialEvents, Workload, average_run_length

START = {"date": "day", "start": "2021-01-01"}
BRIEF = {"methods": ["crude"], "adjust": []}


def dated(frame, seed=1):
    days = np.random.default_rng(seed).integers(0, 4 * 365, len(frame))
    return frame.assign(day=pd.Timestamp("2019-01-01") + pd.to_timedelta(days, "D"))


def test_cardiac_surgery_agrees_with_r_in_every_month(shared):
    folder = shared / "programmes/cardiac"
    found = benchkit.analyze(folder / "study.toml", jobs=1).monitoring
    wanted = pd.read_csv(folder / "expected.csv", dtype={"unit": str})
    pd.testing.assert_frame_equal(found[list(wanted)], wanted, check_dtype=False, atol=1e-6)
    first = found[found["signal"] != ""].groupby(["unit", "signal"])["month"].min().to_dict()
    assert first == {
        ("1", "worse"): "1995-09",
        ("2", "worse"): "1995-12",
        ("6", "better"): "1997-05",
        ("3", "better"): "1998-12",
    }


@pytest.mark.parametrize(("threshold", "patients_in_r"), [(4.5, 7838), (1.859, 370)])
def test_run_lengths_agree_with_r(shared, threshold, patients_in_r):
    before = pd.read_csv(shared / "data/cardiac.csv").query("operated < '1994'")
    risk = smf.logit("died_30d ~ parsonnet", before).fit(disp=0).predict()
    steps = Workload(BinomialEvents(), risk, Groups(np.arange(len(risk)))).steps(2)
    assert average_run_length(steps, threshold) == pytest.approx(patients_in_r, rel=0.01)


def by_hand(indicator, **monitor):
    frame = pd.DataFrame(
        {
            "hospital": "A",
            "day": ["2021-01-05", "2021-01-05", "2021-01-20", "2021-03-01", "2021-03-02"],
            "y": [1, 0, 1, 1, 0],
            "p": 0.2,
        }
    )
    keys = {"outcome": "y", "standard": "p", "monitor": START | {"threshold": 0.8} | monitor, **BRIEF}
    return analysed(frame, indicator | keys)


def test_a_day_is_one_step_and_a_signal_starts_the_chart_again():
    event, none = np.log(2 / 1.2), np.log(1 / 1.2)
    results = by_hand(binary())
    assert list(results.monitoring["month"]) == ["2021-01", "2021-03"]
    assert np.allclose(results.monitoring["cusum_worse"], [2 * event + none, event])
    assert np.allclose(results.monitoring["vlad"], [-1.4, -2.0])
    assert list(results.monitoring["signal"]) == ["worse", ""]
    running = by_hand(binary(), reset=False)
    assert np.allclose(running.monitoring["cusum_worse"], [2 * event + none, 3 * event + none])
    assert (list(running.monitoring["signal"]), list(running.signals["month"])) == (["worse", "worse"], ["2021-01"])


def test_where_more_is_better_the_charts_change_places():
    lower, higher = (by_hand(binary(better=better)).monitoring for better in ("lower", "higher"))
    assert np.allclose(lower["cusum_worse"], higher["cusum_better"])
    assert list(higher["signal"]) == ["better", ""]


def test_counts_have_poisson_weights():
    found = by_hand(count(exposure=None), threshold=5).monitoring
    assert np.allclose(found["cusum_worse"], [2 * np.log(2) - 0.6, 3 * np.log(2) - 0.8])


def test_the_order_of_rows_does_not_matter_and_later_patients_do_not_change_the_past():
    frame = dated(with_falls(patients(3000, 4, sd=0), sd=0))
    monitor = START | {"threshold": 3}
    indicators = binary(monitor=monitor, adjust=["spline(age)", "stage"]), count(monitor=monitor)
    whole = analysed(frame, *indicators).monitoring
    pd.testing.assert_frame_equal(analysed(frame[::-1], *indicators).monitoring, whole)
    earlier = analysed(frame[frame["day"] < "2022"], *indicators).monitoring
    pd.testing.assert_frame_equal(earlier, whole[whole["month"] < "2022"].reset_index(drop=True))


def test_a_frozen_model_needs_no_earlier_patients(tmp_path):
    frame, indicator = dated(patients(3000, 4)), binary(monitor=START | {"threshold": 3})
    old = analysed(frame[frame["day"] < "2021"], binary()).save(tmp_path / "old")
    later = frame[frame["day"] >= "2021"]
    scored = analysed(later, indicator, risk_models=str(old)).monitoring
    pd.testing.assert_frame_equal(scored, analysed(frame, indicator).monitoring)
    assert "nobody to fit the risk model on" in benchkit.check(study_of(indicator), later)[0].message


def test_faults_are_told():
    frame = dated(patients(600, 4))
    frame.loc[:4, "day"] = None
    assert any("not monitored (5)" in text for text in analysed(frame, binary(monitor=START)).warnings)
    frame.loc[frame["day"].idxmax(), "stage"] = "IV"
    assert "never seen: 'IV'" in benchkit.check(study_of(binary(monitor=START)), frame)[0].message
    with pytest.raises(benchkit.InputError, match="which way is worse"):
        benchkit.load_study(study_of(binary(monitor=START, better="neither")))


def equal_units(per_year, units, years, odds_ratio=1.0):
    rng, n = np.random.default_rng(per_year), per_year * units * years
    risk = expit(rng.normal(-2.4, 0.9, n))
    day = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 365 * years, n), "D")
    died = rng.random(n) < expit(logit(risk) + np.log(odds_ratio))
    frame = pd.DataFrame({"hospital": rng.integers(0, units, n), "day": day, "died": 1 * died, "p": risk})
    return analysed(frame, binary(monitor=START | {"against": "baseline"}, standard="p", **BRIEF))


@pytest.mark.slow
@pytest.mark.parametrize(("per_year", "units"), [(15, 250), (400, 150)])
def test_the_chance_of_a_false_signal_holds_for_small_and_large_units(per_year, units):
    results = equal_units(per_year, units, years=6)
    signalling = results.signals.assign(year=results.signals["month"].str[:4]).drop_duplicates(["unit", "year"])
    assert 0.025 < len(signalling) / (6 * units) < 0.05 + 2 * np.sqrt(0.05 / (6 * units))
    assert results.monitors["false_signal"].between(0.03, 0.05).all()


def test_a_real_doubling_shows_as_soon_as_the_reader_is_told():
    results = equal_units(200, 120, years=5, odds_ratio=2)
    first = results.signals.query("signal == 'worse'").groupby("unit")["month"].min()
    months = 12 * (first.str[:4].astype(int) - 2021) + first.str[5:].astype(int) - 0.5
    assert months.mean() == pytest.approx(results.monitors["months_to_signal"].mean(), rel=0.12)
