import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import binary, cli, patients, shown, study_of, survival

import benchkit
from benchkit import InputError, widgets
from benchkit.engine.indices.definitions import reading

pytestmark = pytest.mark.slow

COLUMNS = ["group", "years", "stage", "n_stage", "relative_survival_pct", "se"]
TWO = pd.DataFrame(
    [
        *[("Ref", "2000", 1, 500, 90, 1.3), ("Ref", "2000", 2, 500, 50, 2.2), ("Ref", "2000", 6, 1000, 70, 1.4)],
        *[
            ("New", "2000", 1, 600, 99, 0.4),
            ("New", "2000", 2, 200, 45, 3.5),
            ("New", "2000", 5, 200, 60, 3.5),
            ("New", "2000", 6, 1000, 80, 1.3),
        ],
    ],
    columns=COLUMNS,
)
# Without the unknown stage, New is 3/4 stage 1 and 1/4 stage 2, with a weighted survival of 85.5.
BY_HAND = [1.25 / 1.5, 85.5 / 70, (1.1 + 0.9) / 2, 80 / 85.5, 80 / 70, 80 / 85.5 / (1.25 / 1.5)]


def test_two_regions_by_hand():
    found = benchkit.benchmark_indices(TWO, "Ref").set_index("group")
    assert_allclose(found.loc["New", "estimate"], BY_HAND)
    assert_allclose(found.loc["Ref", "estimate"], 1)
    assert (found.loc["New", "unknown_share"] == 0.2).all()
    assert found.loc["New"].set_index("index")["p_value"].lt(0.05).to_dict() == {
        "eSSI": True,
        "SCI": True,
        "SWI": False,
        "STI": True,
        "OPE": True,
        "ROPI": True,
    }
    assert found.loc["New", "reading"].str.contains("treatment effect").all()


def test_without_standard_errors_only_the_stage_index_has_an_interval():
    found = benchkit.benchmark_indices(TWO.drop(columns="se"), "Ref").query("group == 'New'")
    assert list(found.dropna(subset="lower")["index"]) == ["eSSI"]


def test_the_command_reads_the_macros_column_names(tmp_path):
    for prefix, group in (("Ref", "Ref"), ("Bench", "New")):
        names = [prefix + name for name in ("Group", "Year", "Stage", "NpStage", "RelSurv", "RelSurvSE")]
        TWO[TWO["group"] == group].set_axis(names, axis=1).to_csv(
            tmp_path / f"{prefix}.csv", index=False, sep=";", decimal=","
        )
    assert (
        cli(
            "indices", tmp_path / "Ref.csv", tmp_path / "Bench.csv", "--reference", "Ref", "--out", tmp_path / "out.csv"
        ).returncode
        == 0
    )
    assert_allclose(pd.read_csv(tmp_path / "out.csv").query("group == 'New'")["estimate"], BY_HAND)


def test_over_time_against_a_fixed_period_on_another_scale():
    table = TWO.assign(
        years=np.where(TWO["group"] == "New", "2005", "2000"),
        group="A",
        stage=TWO["stage"].map({1: "mild", 2: "severe", 5: "unknown", 6: "total"}),
    )
    found = benchkit.benchmark_indices(table, "A", reference_period="2000", stages=["mild", "severe"])
    assert_allclose(found.query("period == '2005'")["estimate"], BY_HAND)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TWO.drop(index=6), "no total row"),
        (TWO.replace(600, 700), "add up to"),
        (TWO.replace("Ref", "Reff"), "Did you mean 'Reff'"),
    ],
)
def test_faults_are_named(table, cause):
    with pytest.raises(InputError, match=cause):
        benchkit.benchmark_indices(table, "Ref")


def test_the_reading_of_stage_migration():
    assert "stage migration" in reading(np.array([1, 1, 1.1, 1.0, 1, 1]), np.full(6, 0.01))


def study(indicator, **options):
    indices = {"indicator": indicator["id"], "stage": "stage", "stages": ["I", "II", "III"]} | options
    return study_of(indicator | {"methods": ["crude"]}, data={"region": "region", "period": "year"}, indices=indices)


@pytest.mark.parametrize("kind", [binary, survival])
def test_from_patients_with_widgets(kind):
    frame = patients()
    results = benchkit.analyze(study(kind(), reference="R0", bootstrap=20), frame, jobs=1)
    indices = results.indices
    assert_allclose(indices.query("unit == 'R0' and reference == 'concurrent'")["estimate"], 1)
    assert_allclose(indices.query("period == '2019' and reference == 'own'")["estimate"], 1)
    mean_stage = frame["stage"].str.len().groupby(frame["region"]).mean()
    assert indices.query("unit == 'R1' and period == '(all)'")["estimate"].iloc[0] == pytest.approx(
        mean_stage["R1"] / mean_stage["R0"]
    )
    assert "stage is unknown for 0.0%" in widgets.IndexProfile(results, unit="R1", level="region").html()
    trend = widgets.IndexTrend(results, unit="R1", level="region")
    before = shown(trend)
    trend.children[0].children[-1].value = "own"
    assert "its own start" in shown(trend) != before


def test_bootstrap_intervals_cover():
    found = [
        benchkit.analyze(
            study(binary(adjust=[]), reference="R0", bootstrap=60),
            patients(900, 6, seed, sd=0).assign(died=np.random.default_rng(seed).random(900) < 0.3),
            jobs=1,
        ).indices
        for seed in range(20)
    ]
    rows = pd.concat(found).query("reference == 'concurrent' and unit in ['R1', 'R2']")
    covered = ((rows["lower"] <= 1) & (rows["upper"] >= 1)).groupby(rows["index"]).mean()
    assert covered.between(0.89, 1).all(), covered
    assert covered.mean() < 0.99


def test_percent_signs_and_a_stage_without_survival():
    assert_allclose(
        benchkit.benchmark_indices(
            TWO.assign(relative_survival_pct=TWO["relative_survival_pct"].map("{}%".format)), "Ref"
        )["estimate"][6:],
        BY_HAND,
    )
    with pytest.warns(UserWarning, match="A stage of 'New' has no survival"):
        benchkit.benchmark_indices(TWO.replace(45, np.nan), "Ref")
