"""Events over exposure, against statsmodels, formulas worked by hand, and a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import chi2, poisson
from statsmodels.genmod.families import Poisson
from support import analysed, count, patients, pick, statistic, study_of, verdicts, with_falls

import benchkit
from benchkit import InputError, widgets

pytestmark = pytest.mark.slow

FRAME = with_falls(patients(900, 8))


@pytest.fixture(scope="module")
def results():
    return analysed(FRAME, count(), data={"period": "year", "region": "region"})


def test_among_all_the_expected_counts_are_those_of_a_poisson_regression():
    results = analysed(FRAME, count(), compare_with="all")
    fit = smf.glm("falls ~ age + stage", FRAME, exposure=FRAME["bed_days"], family=Poisson()).fit()
    assert np.allclose(verdicts(results)["expected"], fit.fittedvalues.groupby(FRAME["hospital"]).sum())
    age = results.coefficients.set_index("term").loc["age"]
    assert [age["estimate"], age["se"]] == pytest.approx([fit.params["age"], fit.bse["age"]], rel=1e-5)


def test_rates_are_in_the_display_unit_with_exact_limits(results):
    totals, crude = FRAME.groupby("hospital")[["falls", "bed_days"]].sum(), pick(results, "crude", "rate")
    assert np.allclose(crude["estimate"], 1000 * totals["falls"] / totals["bed_days"])
    assert np.allclose(crude["upper"], 500 * chi2.ppf(0.975, 2 * totals["falls"] + 2) / totals["bed_days"])
    own = verdicts(results)
    assert np.allclose(own["expected_result"], 1000 * own["expected"] / totals["bed_days"])
    trend = results.trends.query("level == 'all'").set_index("period")["result"]
    years = FRAME.groupby("year")[["falls", "bed_days"]].sum()
    assert np.allclose(trend, 1000 * years["falls"] / years["bed_days"])


def test_fixed_effects_maximise_firths_penalised_likelihood():
    frame = FRAME.iloc[:150].assign(falls=lambda rows: rows["falls"].where(rows["hospital"] != "H01", 0))
    x = np.column_stack([pd.get_dummies(frame["hospital"]).astype(float), (frame["age"] - 65) / 10])

    def negative(theta):
        mean = frame["bed_days"].to_numpy() * np.exp(x @ theta)
        return -poisson.logpmf(frame["falls"], mean).sum() - np.linalg.slogdet(x.T * mean @ x)[1] / 2

    intercepts = minimize(negative, np.r_[np.full(8, -4.0), 0], method="BFGS").x[:-1]
    found = pick(analysed(frame, count(adjust=["age"])), "fixed", "effect")["estimate"]
    assert np.allclose(found, intercepts - intercepts.mean(), atol=1e-4)


def test_random_effects_maximise_the_laplace_likelihood():
    totals = FRAME.groupby("hospital")[["falls", "bed_days"]].sum()

    def modes_and_likelihood(intercept, variance):
        modes, total = [], 0
        for events, days in totals.to_numpy():
            found = minimize_scalar(
                lambda u, y=events, t=days: u**2 / (2 * variance) - poisson.logpmf(y, t * np.exp(intercept + u))
            )
            total -= found.fun + np.log(1 + variance * days * np.exp(intercept + found.x)) / 2
            modes.append(found.x)
        return modes, total

    best = minimize(lambda p: -modes_and_likelihood(p[0], np.exp(p[1]))[1], [-4, -2], method="Nelder-Mead").x
    results = analysed(FRAME, count(adjust=[]))
    assert statistic(results, "center_variance") == pytest.approx(np.exp(best[1]), rel=2e-3)
    modes = modes_and_likelihood(best[0], np.exp(best[1]))[0]
    assert np.allclose(pick(results, "random", "effect")["estimate"], modes, atol=1e-3)


def test_given_expected_counts_get_the_plain_mid_p_test():
    frame = pd.DataFrame({"hospital": ["A", "B", "C"], "seen": [19, 0, 7], "due": [10.0, 4.0, 7.5]})
    indicator = {"id": "x", "kind": "count", "outcome": "seen", "standard": "due", "better": "lower"}
    results = analysed(frame, indicator | {"recalibrate": False}, min_center_size=1)
    own = verdicts(results)
    assert own.loc["A", "p_value"] == pytest.approx(2 * poisson.sf(19, 10) + poisson.pmf(19, 10))
    assert own.loc["B", "p_value"] == pytest.approx(poisson.pmf(0, 4))
    assert list(own["verdict"]) == ["alert", "good", "in_range"]
    effects = pick(results, "fixed", "effect")["estimate"]
    assert effects["A"] - effects["C"] == pytest.approx(np.log((19.5 / 10) / (7.5 / 7.5)))
    assert "was 19. By the external standard we would expect 10." in widgets.Explorer(results, unit="A").html()


def test_very_large_counts_converge():
    rng = np.random.default_rng(1)
    days = rng.uniform(1e7, 1e9, 40)
    frame = pd.DataFrame({"hospital": np.arange(40), "bed_days": days})
    frame["falls"] = rng.poisson(days * 0.01 * np.exp(0.2 * rng.standard_normal(40)))
    results = analysed(frame, count(adjust=[]), min_center_size=1)
    assert results.failures == []
    crude, shrunken = pick(results, "crude", "rate"), pick(results, "random", "center_specific")
    assert np.allclose(shrunken["estimate"], crude["estimate"], rtol=1e-3)


def test_missing_adjusters_are_imputed():
    frame = FRAME.assign(age=FRAME["age"].mask(np.arange(len(FRAME)) % 5 == 0))
    found, whole = verdicts(analysed(frame, count())), verdicts(analysed(FRAME, count()))
    assert list(found["n"]) == list(whole["n"])
    assert np.allclose(found["expected"], whole["expected"], rtol=0.06)


def test_clustered_events_get_a_warning(results):
    assert not any("Poisson law" in text for text in results.warnings)
    assert statistic(results, "row_dispersion") == pytest.approx(1, abs=0.15)
    clustered = analysed(FRAME.assign(falls=3 * FRAME["falls"]), count())
    assert statistic(clustered, "row_dispersion") == pytest.approx(3, abs=0.45)
    assert any("as the Poisson law allows" in text for text in clustered.warnings)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("falls", [-1, 5], "column 'falls', row 4: '-1' is negative"),
        ("falls", [1.5, 5], "column 'falls', row 4: '1.5' is not a whole number"),
        ("bed_days", [2, 0], "column 'bed_days', row 4: '0' gives no exposure for a row with events"),
        ("bed_days", [2, np.nan], "column 'bed_days', row 4: '' gives no exposure"),
        ("bed_days", [0, -3], "column 'bed_days', row 4: '-3' is negative"),
    ],
)
def test_impossible_rows_are_named(column, values, message):
    frame = FRAME.astype({"falls": float, "bed_days": float})
    frame.loc[3, ["falls", "bed_days"]] = values
    with pytest.raises(InputError, match=message):
        analysed(frame, count())


def test_a_row_with_nothing_at_risk_is_not_eligible():
    frame = FRAME.copy()
    frame.loc[:2, ["falls", "bed_days"]] = 0
    results = analysed(frame, count())
    assert results.cohorts.query("level == 'all'")["not_eligible"].item() == 3
    assert any("nothing at risk" in text for text in results.warnings)


def test_the_report_speaks_of_rates(results):
    own, page = verdicts(results).loc["H00"], widgets.Explorer(results, unit="H00").html()
    assert f"Your number of events was {own['observed']:.0f}, or {own['result']:.1f} per 1,000 bed days" in page
    assert "Share of patients" not in page
    assert page.count("<svg") == 4
    assert "Rate ratio" in widgets.Caterpillar(FRAME, center="hospital", measure="effect", **count()).html()


def test_a_simulation_finds_the_truth_back():
    simulation = benchkit.simulate(study_of(count()), "falls", FRAME, replicates=100, event_rate=20, jobs=1)
    assert simulation.settings["mean_result"] == pytest.approx(20)
    coverage = simulation.centers.groupby(["method", "measure"])["coverage"].mean()
    assert 0.92 < coverage["fixed", "rate_ratio"] < 0.98
    assert 0.92 < coverage["oe", "ratio"] < 0.98
    assert simulation.flags.query("scenario == 'none' and method == 'verdict'")["false_flags"].mean() < 0.07
    assert "per 1,000 bed days" in widgets.SimulationReport(simulation).html()
