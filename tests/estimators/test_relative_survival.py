"""Relative survival on cases that need no outside data."""

import numpy as np
import pandas as pd
import pytest
from support import analysed, pick, verdicts

import benchkit
from benchkit import InputError, widgets

CELLS = pd.MultiIndex.from_product([["male", "female"], range(1990, 2011), range(100)], names=["sex", "year", "age"])
FLAT = CELLS.to_frame(index=False).assign(prob=0.98)
KEYS = {"time": "days", "time_unit": "days", "event": "died", "sex": "sex", "diagnosis_date": "diagnosed", "age": "age"}


def cohort(n=4000, seed=1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"hospital": rng.choice(list("ABCDEFGH"), n), "age": rng.uniform(30, 88, n), "sex": rng.choice(["M", "F"], n)}
    )
    frame["diagnosed"] = np.datetime64("1995-01-01") + rng.integers(0, 3650, n)
    time = 365.241 * rng.exponential(1 / (0.1 * np.where(frame["hospital"] == "A", 2, 1) - np.log(0.98)))
    return frame.assign(days=np.ceil(np.minimum(time, 2000)), died=time <= 2000)


@pytest.mark.parametrize("estimator", ["continuous", "actuarial"])
@pytest.mark.parametrize("method", ["ederer1", "ederer2", "hakulinen", "pohar_perme"])
def test_with_one_population_rate_every_method_divides_by_it(method, estimator):
    frame = cohort()
    row = benchkit.relative_survival(frame, FLAT, method=method, years=[3], estimator=estimator, **KEYS).iloc[0]
    assert row["estimate"] == pytest.approx((frame["days"] > 1095).mean() / 0.98**3, abs=1e-3)
    assert row["lower"] < row["estimate"] < row["upper"]


def test_capping():
    frame = cohort(200).assign(died=False, days=800)
    free, capped = (
        benchkit.relative_survival(frame, FLAT, years=[2], cap=cap, **KEYS)["estimate"].item() for cap in (False, True)
    )
    assert (free, capped) == (pytest.approx(0.98**-2, abs=1e-4), 1)


def test_as_an_indicator_with_a_verdict_and_widgets(tmp_path):
    FLAT.to_csv(tmp_path / "life.csv", index=False)
    indicator = {
        "id": "net",
        "kind": "relative_survival",
        "horizon": 1826,
        "life_table": str(tmp_path / "life.csv"),
        **KEYS,
    }
    results = analysed(
        cohort().eval("north = hospital < 'E'"), indicator | {"age_standard": "icss1"}, data={"region": "north"}
    )
    assert verdicts(results).loc["A", "verdict"] == "alarm"
    assert pick(results, "pohar_perme", "relative_survival").loc["B", "estimate"] == pytest.approx(
        np.exp(-0.5), abs=0.06
    )
    assert len(pick(results, "pohar_perme", "relative_survival", level="region")) == 2
    assert "Period: Brenner" in widgets.PeriodSurvival(results).html()
    assert "Pohar Perme" in widgets.SurvivalCurves(results, unit="A").html()


# The six kinds of patient of the NCI report, for the last data year 1999: diagnosis, exit, and whether they died.
SIX = pd.DataFrame(
    [
        ("diagnosed in the last year", "1999-03-01", "1999-09-01", 1),
        ("dies in year 1, before the last year", "1998-02-01", "1998-10-01", 1),
        ("dies in year 1, in the last year", "1998-08-01", "1999-03-01", 1),
        ("dies in year 2, diagnosed the year before", "1998-02-01", "1999-10-01", 1),
        ("dies in year 2, before the last year", "1997-02-01", "1998-10-01", 1),
        ("dies in year 2, in the last year", "1997-08-01", "1999-03-01", 1),
    ],
    columns=["kind", "diagnosed", "exit", "died"],
).assign(sex="F", age=60)
# At risk and deaths in year 1, then in year 2.
COUNTS = {
    "nci": [(0, 0, 0, 0), (1, 1, 0, 0), (1, 1, 0, 0), (1, 0, 0, 0), (0, 0, 1, 1), (0, 0, 1, 1)],
    "brenner": [(1, 1, 0, 0), (0, 0, 0, 0), (1, 1, 0, 0), (1, 0, 1, 1), (0, 0, 0, 0), (0, 0, 1, 1)],
}


@pytest.mark.parametrize("method", ["nci", "brenner", "left_truncation"])
def test_who_counts_where_in_period_survival(method):
    keys = KEYS | {"time": "days_between(diagnosed, exit)"}
    table = benchkit.period_survival(SIX, FLAT, period=1999, method=method, years=2, by="kind", **keys).set_index(
        "kind"
    )
    assert [tuple(table.loc[kind, ["n", "d"]].to_numpy().ravel()) for kind in SIX["kind"]] == COUNTS.get(
        method, COUNTS["brenner"]
    )


def test_a_wider_nci_cohort_reaches_further_back():
    keys = KEYS | {"time": "days_between(diagnosed, exit)"}
    assert (
        benchkit.period_survival(SIX, FLAT, period=1999, method="nci", years=1, cohort_width=2, **keys)["n"].item() == 5
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"age": 24000}, "not an age in years"),
        ({"sex": "X"}, "not a sex of the life table"),
        ({"diagnosed": "1895-03-01"}, "century"),
        ({"diagnosed": "2095-03-01"}, "century"),
    ],
)
def test_faults_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        benchkit.relative_survival(cohort(20).assign(**change), FLAT, **KEYS)


def test_follow_up_beyond_the_table_is_counted():
    with pytest.warns(UserWarning, match="20 patients are followed outside the life table's years"):
        benchkit.relative_survival(cohort(20).assign(diagnosed="2012-01-01"), FLAT, **KEYS)


def rate(table, age, sex="male", *keys):
    return table.rate(np.array([table.strata.index((sex, *keys))]), np.array([2000]), np.array([age])).item()


def test_life_table_columns_and_keys():
    for values in ({"qx": 0.02}, {"rate": -np.log(0.98)}):
        assert rate(benchkit.read_life_table(FLAT.drop(columns="prob").assign(**values)), 50) == pytest.approx(
            -np.log(0.98)
        )
    regions = pd.concat([FLAT.assign(region="N"), FLAT.assign(region="S", prob=0.9)])
    assert rate(benchkit.read_life_table(regions, ["region"]), 50, "male", "s") == pytest.approx(-np.log(0.9))
    with pytest.raises(InputError, match="life_table_keys"):
        benchkit.read_life_table(regions)


def test_human_mortality_database(tmp_path):
    for name, sex, q in (("mltper_1x1.txt", "Males", 0.03), ("fltper_1x1.txt", "Females", 0.02)):
        rows = [f"  2000   {age:>4}   {q:.5f}  {q:.5f}  0.50" for age in range(110)] + [
            "  2000   110+   0.70000  1.00000  1.40"
        ]
        (tmp_path / name).write_text(
            f"Nowhere, Life tables (period 1x1), {sex}\tLast modified: 01 Jan 2020\n\n  Year  Age  mx  qx  ax\n"
            + "\n".join(rows)
        )
    table = benchkit.read_life_table(sorted(tmp_path.iterdir()))
    assert [rate(table, 60), rate(table, 60, "female"), rate(table, 115)] == pytest.approx(
        [-np.log(0.97), -np.log(0.98), 0.7]
    )


def test_eurostat(tmp_path):
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 85)), "Y_GE85"]
    rows = [
        f"{measure},{sex},{age},XX\t{value} p\t: "
        for measure, value in (("PROBDEATH", 0.01), ("DEATHRATE", 0.2), ("LIFEXP", 40))
        for sex in "MFT"
        for age in ages
    ]
    text = "indic_de,sex,age,geo\\time\t2000 \t1999 \n" + "\n".join(rows).replace("Y_GE85,XX\t0.01 p", "Y_GE85,XX\t1")
    (tmp_path / "demo_mlifetable.tsv").write_text(text)
    table = benchkit.read_life_table(tmp_path / "demo_mlifetable.tsv")
    assert [rate(table, 0), rate(table, 40), rate(table, 95)] == pytest.approx([-np.log(0.99), -np.log(0.99), 0.2])


def test_abridged_bands_are_spread_over_their_years():
    bands = ["<1 year", "1-4 years", *(f"{age}-{age + 4} years" for age in range(5, 85, 5)), "85+ years"]
    frame = pd.DataFrame({"sex": "male", "year": 2000, "age": bands, "nqx": [0.05] * 18 + [1], "nMx": 0.25})
    table = benchkit.read_life_table(frame)
    assert [rate(table, 3), rate(table, 62), rate(table, 90)] == pytest.approx(
        [-np.log(0.95) / 4, -np.log(0.95) / 5, 0.25]
    )


@pytest.mark.parametrize(("column", "typed"), [("sex", "male."), ("region", "Nrth")])
def test_a_mistyped_code_makes_no_population_of_its_own(column, typed):
    frame = FLAT.assign(region="North")
    frame.loc[70, column] = typed
    table = benchkit.read_life_table(frame, keys=["region"])
    assert table.strata == [("female", "north"), ("male", "north")]
    assert typed.lower() in table.notices[0]
    assert "1 cells have no usable rate" in table.notices[1]


def test_a_row_that_the_life_table_lacks_is_told():
    assert "1 cells have no usable rate" in benchkit.read_life_table(FLAT.drop(index=70)).notices[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Nowhere, Death rates (period 1x1)\n\n  Year  Age  Female  Male  Total", "  2000  {age}  0.01  0.03  0.02"),
        ("freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", "A,DEATHRATE,M,Y{age},XX,2000,0.03,p"),
        ("sex,_year,_age,prob", "male,2000,{age},0.970445534"),
    ],
    ids=["HMD rates", "Eurostat long", "popmort"],
)
def test_other_layouts(tmp_path, header, row):
    (tmp_path / "life.txt").write_text("\n".join([header, *(row.format(age=age) for age in range(100))]))
    assert rate(benchkit.read_life_table(tmp_path / "life.txt"), 60) == pytest.approx(0.03)


def test_the_verdict_allows_for_age(tmp_path):
    """Centres that differ only in the age of their patients are flagged no more than chance would have it."""
    table = benchkit.synthetic_life_table().assign(prob=lambda rows: np.exp(-np.exp(0.09 * rows["age"] - 10)))
    table.to_csv(tmp_path / "life.csv", index=False)
    rng, frame = (
        np.random.default_rng(1),
        cohort(30_000).assign(diagnosed="2015-01-01", hospital=np.arange(30_000) % 300),
    )
    frame["age"] = 50 + frame["hospital"] / 10 + rng.uniform(0, 10, len(frame))
    years = rng.exponential(1 / (np.exp(0.09 * (frame["age"] + 0.5) - 10) + 0.1 * np.exp((frame["age"] - 70) / 30)))
    frame = frame.assign(days=np.ceil(np.minimum(years * 365.241, 400)), died=years * 365.241 <= 400)
    indicator = {"id": "net", "kind": "relative_survival", "horizon": 365, "life_table": str(tmp_path / "life.csv")}
    assert 0.02 < (verdicts(analysed(frame, indicator | KEYS))["p_value"] < 0.05).mean() < 0.08
