"""`benchkit.stats` and `benchkit.profile`, as a statistician calls them."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support import patients, pick, with_falls
from threadpoolctl import threadpool_limits

import benchkit
from benchkit import InputError, stats

FRAME = with_falls(patients(1500, 12, sd=0.6))
FRAME = FRAME.assign(hospital=FRAME["hospital"].str[1:].astype(int) * 5, score=FRAME["age"] / 300)
FRAME.loc[:2, "hospital"] = 99  # too small to assess
FRAME.index = FRAME.index[::-1] + 1000
ADJUST = ["age", "stage"]
SURVIVAL = {"time": "days", "time_unit": "days", "event": "status == 1", "horizon": 365}
CASES = {  # the keys of `profile`, and the arguments of `compare_units` that mean the same
    "binary": ({"outcome": "died"}, lambda rows: {"outcome": rows["died"]}),
    "score": (
        {"outcome": "died", "standard": "score"},
        lambda rows: {"outcome": rows["died"], "standard": rows["score"]},
    ),
    "count": (
        {"outcome": "falls", "exposure": "bed_days"},
        lambda rows: {"outcome": rows["falls"], "kind": "count", "exposure": rows["bed_days"]},
    ),
    "continuous": ({"outcome": "stay"}, lambda rows: {"outcome": rows["stay"], "kind": "continuous"}),
    "survival": (
        SURVIVAL | {"competing_event": "status == 2"},
        lambda rows: {"outcome": rows["status"], "kind": "survival", "time": rows["days"], "horizon": 365},
    ),
}


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("overdispersion", ["auto", "none"])
def test_arrays_give_the_results_of_a_study(case, has_gaps, overdispersion):
    frame, (keys, arguments) = FRAME.copy(), CASES[case]
    if has_gaps:
        frame.iloc[5::11, frame.columns.get_loc("age")] = frame.iloc[7::13, frame.columns.get_loc("stage")] = np.nan
    rules = {"better": "lower", "alert_level": 0.9, "overdispersion": overdispersion}
    units = stats.compare_units(unit=frame["hospital"], adjusters=frame[ADJUST], **arguments(frame), **rules).units
    results = benchkit.profile(frame, center="hospital", adjust=ADJUST, methods=["oe"], **keys, **rules)
    usual = results.verdicts.merge(results.assessments).set_index("unit").loc[units.index]
    assert list(units["verdict"]) == list(usual["verdict"])
    assert units["verdict"].nunique() > 2 or overdispersion == "auto"
    position = "difference" if case == "continuous" else "ratio"
    names = {position: "position", "lower": "position_lower", "upper": "position_upper"}
    for name in ("n", "observed", "expected", "p_value", *names):
        assert_allclose(units[name], usual[names.get(name, name)], rtol=1e-5, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("case", CASES)
def test_each_patients_expected_value_is_in_the_order_given(case):
    def expected(rows):
        found = stats.compare_units(unit=rows["hospital"], adjusters=rows[ADJUST], **CASES[case][1](rows))
        return pd.Series(found.expected, rows.index), found.units

    (values, units), (shuffled, _) = expected(FRAME), expected(FRAME.sample(frac=1, random_state=1))
    assert_allclose(values, shuffled.loc[values.index])
    assert np.corrcoef(values / (FRAME["bed_days"] if case == "count" else 1), FRAME["age"])[0, 1] > 0.3
    if case != "survival":  # whose total is of the events that follow-up could show
        assert_allclose(values.groupby(FRAME["hospital"]).sum(), units["expected"])


def test_the_result_is_frozen_and_plain_arrays_will_do():
    found = stats.compare_units(FRAME["died"].tolist(), FRAME["hospital"].to_numpy(), FRAME[["age"]].to_numpy())
    assert list(found.units) == ["n", "observed", "expected", "ratio", "lower", "upper", "p_value", "verdict"]
    assert found.units.loc[99, "verdict"] == "not_assessed" and np.isnan(found.units.loc[99, "p_value"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.units = None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcome": FRAME["died"] + 1}, "must be 0 or 1, and is 2"),
        ({"outcome": FRAME["died"].where(FRAME["age"] < 85)}, "missing or infinite"),
        ({"unit": FRAME["hospital"].to_numpy()[1:]}, "1,499 values"),
        ({"unit": FRAME["hospital"].sort_index()}, "different indexes"),
        ({"standard": FRAME["age"]}, "also below 1"),
        ({"terms": ["agee"]}, "Did you mean 'age'"),
        ({"alert": 0.9}, "Did you mean 'alert_level'"),
        ({"kind": "survival"}, "`time` and `horizon`"),
    ],
)
def test_what_cannot_be_meant_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        stats.compare_units(
            **{"outcome": FRAME["died"], "unit": FRAME["hospital"], "adjusters": FRAME[ADJUST]} | change
        )


def test_the_fitters_are_those_of_a_study_and_give_slopes_in_the_columns_units():
    frame = FRAME[FRAME["hospital"] != 99]
    given = frame["hospital"], frame[ADJUST]
    died = benchkit.profile(
        frame, center="hospital", outcome="died", adjust=ADJUST, methods=["fixed", "random", "doubly_robust"]
    )
    alive = benchkit.profile(frame, center="hospital", adjust=ADJUST, **SURVIVAL, follow_up="all")
    fits = [
        (stats.firth(frame["died"], *given).effects, died, "fixed", "effect"),
        (stats.random_intercept(frame["died"], *given).effects, died, "random", "effect"),
        (stats.doubly_robust(frame["died"], *given), died, "doubly_robust", "population_averaged"),
        (stats.frailty(frame["days"], frame["status"] == 1, *given).effects, alive, "random", "effect"),
    ]
    for table, results, method, measure in fits:
        assert_allclose(table["estimate"], pick(results, method, measure).loc[table.index, "estimate"], atol=1e-4)
    plain = smf.logit("died ~ age + stage + C(hospital)", frame).fit(disp=False)
    assert_allclose(
        stats.firth(frame["died"], *given).slopes.loc["age"], [plain.params["age"], plain.bse["age"]], rtol=0.03
    )


def test_net_survival_is_that_of_a_frame():
    frame = FRAME.assign(diagnosed=pd.Timestamp("2006-03-01"), dead=FRAME["status"] > 0)
    table = benchkit.read_life_table(benchkit.synthetic_life_table())
    columns = {name: frame[name] for name in ("age", "sex", "diagnosed")}
    curve = stats.net_survival(frame["days"], frame["dead"], table, **columns, at=[180, 365])
    keys = {"time": "days", "time_unit": "days", "event": "dead", "age": "age", "sex": "sex"}
    usual = benchkit.relative_survival(frame, table, diagnosis_date="diagnosed", years=[1], exact_ages=True, **keys)
    assert_allclose(curve.loc[365, "estimate"], usual["estimate"].iloc[0], rtol=1e-4)


@pytest.mark.parametrize("dtype", ["int64", "Int32", "float64", "category", "str"])
def test_results_join_to_the_frame_as_it_is(dtype):
    frame = FRAME.assign(hospital=FRAME["hospital"].astype(dtype))
    results = pickle.loads(pickle.dumps(benchkit.profile(frame, center="hospital", outcome="died", region="region")))
    tables = results.verdicts, results.estimates.query("measure == 'rate'")  # in which the smallest is pooled
    assert [len(frame.merge(table, left_on="hospital", right_on="unit")) for table in tables] == [1500, 1497]
    units = stats.compare_units(frame["died"], frame["hospital"]).units
    assert frame.join(units, on="hospital")["verdict"].notna().all()


@pytest.mark.slow
def test_results_with_numbers_for_units_go_on_to_reports_and_the_register(tmp_path):
    results = benchkit.profile(FRAME, center="hospital", outcome="died", better="lower", overdispersion="none")
    assert list(benchkit.report(results, tmp_path / "reports", only=[5], formats="html", jobs=1)["status"]) == ["ok"]
    assert len(benchkit.Register(tmp_path).open(results, who="test"))
    assert benchkit.load_results(results.save(tmp_path / "results")).unit_names()[:2] == ["0", "5"]


@pytest.mark.slow
def test_it_loads_no_study_reader_table_or_widget():
    code = "import sys, benchkit; benchkit.stats.compare_units([0, 1] * 10, [1] * 10 + [2] * 10); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    packages = {name.split(".")[1] for name in loaded if name.startswith("benchkit.")}
    assert packages == {"stats", "computing", "conventions", "errors", "locales"} and "ipywidgets" not in loaded


def test_no_digit_depends_on_the_threads_of_the_linear_algebra():
    rng = np.random.default_rng(1)
    arrays = rng.random(20_000) < 0.3, rng.integers(12, size=20_000), rng.standard_normal((20_000, 30))

    def figures(threads):
        with threadpool_limits(threads):
            return stats.compare_units(*arrays).expected, stats.random_intercept(*arrays).effects

    for alone, together in zip(figures(1), figures(2), strict=True):
        assert np.array_equal(alone, together)
