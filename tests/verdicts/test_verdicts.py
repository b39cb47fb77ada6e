import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom
from statsmodels.stats.multitest import multipletests
from support import analysed, binary, continuous, patients, pick, relative, statistic, survival, verdicts

from benchkit import widgets
from benchkit.conventions.names import FLAGS
from benchkit.kinds.all_or_none import AllOrNoneKind
from benchkit.results.repeated_alerts import find_repeats
from benchkit.stats.verdicts.dispersion import robust_variance

FRAME = patients(3000, 40, sd=0.6)
GAPS = FRAME.assign(age=FRAME["age"].mask(FRAME.index % 4 == 0))
OPTIONS = [
    {},
    {"overdispersion": "additive"},
    {"overdispersion": "multiplicative"},
    {"overdispersion": "empirical_null"},
    {"false_discovery": True},
    {"tolerance": 0.05},
    {"alert_level": 0.8, "alarm_level": 0.9},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("frame", [FRAME, GAPS], ids=["complete", "imputed"])
def test_a_point_is_outside_the_limits_exactly_when_flagged(frame, options):
    results = analysed(
        frame, *(kind(methods=["crude"]) for kind in (binary, continuous, survival)), imputations=3, **options
    )
    rows = verdicts(results)
    assert rows["verdict"].isin(FLAGS).any()
    for name, flags in (("alert", FLAGS), ("alarm", ("alarm", "excellent"))):
        outside = (rows["position"] < rows[f"{name}_low"]) | (rows["position"] > rows[f"{name}_high"])
        assert (outside == rows["verdict"].isin(flags)).all()
    neutral = (rows["indicator"] != "stay") * 1.0
    assert (rows["position_lower"].le(neutral) & rows["position_upper"].ge(neutral)).equals(
        rows["verdict"] == "in_range"
    )


@pytest.mark.parametrize("kind", [binary, survival])
def test_the_default_interval_excludes_one_exactly_when_flagged(kind):
    results = analysed(FRAME, kind(methods=["oe"]))
    ratio = pick(results, "oe", "ratio")
    assert (((ratio["lower"] > 1) | (ratio["upper"] < 1)) == verdicts(results)["verdict"].isin(FLAGS)).all()


@pytest.mark.parametrize(
    ("indicator", "many"),
    [
        (binary(), "alarm"),
        (binary(better="higher"), "excellent"),
        (binary(better="neither"), "unusual"),
        (survival(), "alarm"),
        (continuous(), "alarm"),
    ],
)
def test_direction(indicator, many):
    rows = verdicts(analysed(FRAME, indicator, overdispersion="none"))
    assert rows[rows["observed"] > rows["expected"]].nsmallest(1, "p_value")["verdict"].item() == many


def test_false_discovery_is_benjamini_hochberg():
    rows = verdicts(analysed(FRAME, binary(), false_discovery=True))
    assert (rows["verdict"].isin(FLAGS) == multipletests(rows["p_value"], 0.05, "fdr_bh")[0]).all()


@pytest.mark.parametrize(
    "option", [{"overdispersion": "additive"}, {"overdispersion": "multiplicative"}, {"tolerance": 0.3}]
)
def test_options_only_take_flags_away(option):
    plain, wider = (
        set(verdicts(analysed(FRAME, binary(), **keys)).query("verdict != 'in_range'").index) for keys in ({}, option)
    )
    assert wider < plain


def test_an_external_standard_gives_the_expected_count():
    rows = verdicts(analysed(FRAME, binary(standard="0.05")))
    assert_allclose(rows["expected"], 0.05 * rows["n"])
    assert (rows["verdict"] == "alarm").mean() > 0.7


def test_small_centres_are_merged_but_keep_their_own_counts():
    frame = FRAME.copy()
    frame.loc[:2, "hospital"], frame.loc[3:6, "hospital"] = "tiny", "small"
    results = analysed(frame, binary())
    rows = verdicts(results)
    assert rows.loc[["tiny", "small"], ["n", "verdict"]].to_numpy().tolist() == [
        [3, "not_assessed"],
        [4, "not_assessed"],
    ]
    assert rows.loc["tiny", "observed"] == frame["died"][:3].sum()
    assert pick(results, "fixed", "effect").loc["(pooled)", "n"] == 7
    assert "tiny" not in set(results.estimates["unit"])


def test_a_region_is_analysed_like_a_centre():
    both, alone = (
        analysed(FRAME, binary(), data={"region": "region"}, compare_with="all"),
        analysed(FRAME, binary(), data={"center": "region"}, compare_with="all"),
    )
    columns = ["estimate", "se", "lower", "upper"]
    assert_allclose(
        both.estimates.query("level == 'region'")[columns], alone.estimates.query("level == 'center'")[columns]
    )


def test_the_detectable_difference_has_eighty_percent_power():
    for row in verdicts(analysed(FRAME, binary(standard="0.25"))).itertuples():
        rate = row.detectable_high * row.expected / row.n
        assert binom.sf(np.floor(row.alert_high * row.expected), row.n, rate) == pytest.approx(0.8, abs=0.02)


def test_reliability_follows_the_real_variation():
    none, much = (statistic(analysed(patients(4000, 30, sd=sd), binary()), "reliability") for sd in (0, 0.8))
    assert none < 0.3 < 0.8 < much


def test_traits_and_peer_groups_explain_a_difference_between_kinds_of_centre():
    frame = patients(6000, 40, sd=0)
    frame["teaching"] = np.where(frame["hospital"] < "H20", "yes", "no")
    frame["stay"] += 2 * (frame["teaching"] == "yes")
    results = analysed(frame, continuous(), data={"peer_group": "teaching", "center_traits": ["teaching", "volume"]})
    traits = results.traits.drop_duplicates("trait").set_index("trait")
    assert traits.loc["teaching", "explained"] > 0.9 > 0.2 > traits.loc["volume", "explained"]
    assert abs(traits.loc["teaching", "estimate"]) == pytest.approx(2, abs=0.3)
    assert (
        verdicts(results)["verdict"].isin(FLAGS).mean()
        > 0.8
        > 0.2
        > results.peer_verdicts["verdict"].isin(FLAGS).mean()
    )


def test_every_flag_has_a_sensitivity_figure():
    results = analysed(FRAME, binary())
    assert set(results.sensitivity["unit"]) == set(verdicts(results).query("verdict != 'in_range'").index)
    known = results.sensitivity.dropna()
    assert ((known["e_value"] > known["e_value_flag"]) & (known["e_value_flag"] > 1)).all()


def test_a_weak_instrument_is_declined():
    results = analysed(
        FRAME.assign(distance=np.random.default_rng(1).random(len(FRAME))), binary(instrument=["distance", "sex"])
    )
    assert len(results.instrumental) == 2
    assert results.instrumental["estimate"].isna().all()
    assert any("instrument hardly" in warning for warning in results.warnings)


def test_copies_of_an_indicator_are_redundant():
    copies = [binary(id=f"copy{i}", adjust=[], methods=["crude"]) for i in range(3)]
    results = analysed(FRAME, *copies, binary(id="women", outcome="sex == 'F'", adjust=[], methods=["crude"]))
    assert results.correlations.set_index(["indicator", "other"]).loc[
        ("copy0", "copy2"), "correlation"
    ] == pytest.approx(1)
    assert results.short_list["indicator"].str.startswith("copy").sum() == 1
    assert results.short_list["agreement"].iloc[-1] >= 0.95


def test_discrimination_and_calibration():
    results = analysed(FRAME, binary(adjust=["age"]))
    dead, alive = (FRAME["age"][FRAME["died"] == value].to_numpy() for value in (1, 0))
    assert statistic(results, "c_statistic") == pytest.approx((np.sign(dead[:, None] - alive).mean() + 1) / 2)
    assert_allclose(results.calibration["observed"], results.calibration["expected"], atol=0.06)


def test_discrimination_counts_patients_whose_outcome_is_imputed(monkeypatch):
    seen, diagnose = [], AllOrNoneKind.diagnose

    def recording(kind, writer, sample, expectation, centers):
        seen.append(expectation)
        diagnose(kind, writer, sample, expectation, centers)

    monkeypatch.setattr(AllOrNoneKind, "diagnose", recording)
    both = {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], "adjust": ["age"]}
    statistics = analysed(FRAME, binary(), survival(), both).statistics.set_index(["indicator", "statistic"])
    y, risk = seen[0].observed, seen[0].expected.round(12)
    assert ((y > 0) & (y < 1)).any()
    ordered = (np.sign(risk[:, None] - risk) + 1) / 2
    pairs = np.outer(y, 1 - y)
    assert statistics["value"]["both", "c_statistic"] == pytest.approx(np.average(ordered, weights=pairs))


def test_hazards_that_cross_are_reported():
    rng = np.random.default_rng(1)
    frame = FRAME.assign(days=np.ceil(300 * rng.weibull(np.where(FRAME["sex"] == "F", 0.6, 2.5))), status=1)
    assert any("changes over time" in warning for warning in analysed(frame, survival(adjust=["sex"])).warnings)


def test_with_limits_that_overdispersion_puts_far_out_the_interval_holds_one():
    frame = pd.DataFrame({"hospital": np.repeat(list("ABC"), 2000)})
    frame["died"] = np.tile(np.arange(2000), 3) < np.repeat([200, 600, 1000], 2000)
    results = analysed(frame, binary(adjust=[]), overdispersion="additive")
    ratio = pick(results, "oe", "ratio")
    assert set(verdicts(results)["verdict"]) == {"in_range"}
    assert ((ratio["lower"] < 1) & (ratio["upper"] > 1)).all()


def test_patients_who_outlive_the_general_population_get_no_unit_praised(tmp_path):
    frame = patients(4000, 5, sd=0).assign(diagnosed="2015-01-01", age=85.5, days=400, status=0)
    frame.loc[::40, ["days", "status"]] = 200, 1
    assert set(verdicts(analysed(frame, relative(tmp_path)))["verdict"]) == {"in_range"}


def test_analyst_and_reader_are_told_of_overdispersion():
    results = analysed(patients(20_000, 40, sd=0.4), binary(methods=["crude"]), overdispersion="none")
    assert any("empirical_null" in warning for warning in results.warnings)
    assert "Overdispersion" in widgets.Outliers(results).html()
    for component in (widgets.Highlights, widgets.Explorer):
        assert "differ far more here" in component(results, unit=verdicts(results)["p_value"].idxmin()).html()


@pytest.mark.parametrize("option", ["none", "empirical_null"])
def test_a_few_outliers_are_not_overdispersion(option):
    frame = patients(20_000, 40, sd=0)
    frame.loc[(frame["hospital"] < "H03") & (frame.index % 6 == 0), "died"] = 1
    results = analysed(frame, binary(methods=["crude"]), overdispersion=option)
    assert statistic(results, "overdispersed") == 0
    assert list(verdicts(results)["verdict"][:3]) == ["alarm"] * 3


def test_the_robust_variance_is_that_of_normal_effects_despite_outliers():
    rng = np.random.default_rng(1)
    information = rng.uniform(20, 400, 20_000)
    scores = rng.standard_normal(20_000) * np.sqrt(1 + 0.09 * information)
    assert robust_variance(scores, information) == pytest.approx(0.09, rel=0.03)
    scores[:1000] = 2 * np.sqrt(information[:1000])
    assert robust_variance(scores, information) == pytest.approx(0.09, rel=0.03)


def test_the_more_a_unit_is_tested_the_more_alerts_it_takes_to_be_named():
    def series(unit, indicator, alerts):
        found = ["alert"] * alerts + ["in_range"] * (10 - alerts)
        return pd.DataFrame({"unit": unit, "indicator": indicator, "period": list("0123456789"), "verdict": found})

    trends = pd.concat([series("few", "a", 2), *(series("many", str(i), [4, 3, 0][min(i, 2)]) for i in range(49))])
    found = find_repeats(trends, 0.95)
    assert found.rows[["unit", "indicator", "periods"]].to_numpy().tolist() == [
        ["many", "0", "0, 1, 2, 3"],
        ["few", "a", "0, 1"],
    ]
    assert found.by_chance == pytest.approx(binom.sf(1, 10, 0.025) + 49 * binom.sf(3, 10, 0.025))


def test_a_hospital_that_is_worse_year_after_year_is_named():
    frame = patients(4000, 10, sd=0)
    frame.loc[(frame["hospital"] == "H03") & (frame.index % 3 == 0), "died"] = 1
    component = widgets.RepeatedAlerts(analysed(frame, binary(), data={"period": "year"}))
    assert list(component.table["unit"]) == ["H03"]
    assert "Chance alone would name at most about 0.0" in component.html()
