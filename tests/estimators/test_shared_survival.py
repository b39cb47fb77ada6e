"""Every expected and published table of ../shared/reference/survival, at the tolerances of its README."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import benchkit
from benchkit.engine.indices.definitions import Staged, StageScale
from benchkit.stats.survival.relative_survival import ICSS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
YEAR = 365.241
COLREC = {
    "time": "followup_days",
    "time_unit": "days",
    "event": "status == 1",
    "sex": "sex",
    "birth_date": "birth_date",
    "diagnosis_date": "diagnosis_date",
}
STRS = {
    "time": "days_between(diagnosis_date, exit_date) / 365.24",
    "time_unit": "years",
    "event": "status in ['dead_cancer', 'dead_other']",
    "sex": "sex",
    "age": "age",
    "diagnosis_date": "diagnosis_date",
    "max_age": 99,
}
OURS = {"cp": "observed", "cp_e2": "expected", "se_cp": "se_observed"}


@pytest.fixture(scope="module")
def read(shared):
    return lambda name, **options: pd.read_csv(shared / "survival" / f"{name}.csv", **options)


@pytest.fixture(scope="module")
def colrec(read):
    frame, table = read("colrec"), benchkit.read_life_table(read("lifetable_slovenia"))

    def estimate(stage, method, days, **options):
        rows = frame if stage == "all" else frame[frame["stage"] == int(stage)]
        return benchkit.relative_survival(
            rows, table, method=method.replace("-", "_"), years=np.divide(days, YEAR), **COLREC, **options
        )

    return estimate


def close(found, expected, estimate, se):
    assert_allclose(found["estimate"], expected["estimate"], atol=estimate, rtol=0)
    assert_allclose(found["se"], expected["se"], atol=se, rtol=0)


def test_relsurv(read, colrec):
    for (stage, method), rows in read("expected_colrec_relsurv").groupby(["stage", "method"]):
        close(colrec(stage, method, rows["step_day"]), rows, *((3e-4, 2e-5) if stage == "all" else (2e-3, 4e-4)))
        close(colrec(stage, method, rows["years"] * YEAR), rows, 1e-2, 2e-3)
        if method == "ederer2":
            stepped = colrec(stage, method, rows["years"] * YEAR, daily=False)
            close(stepped, rows, 1e-8, 1e-8)
            assert_allclose(stepped[["lower", "upper"]], rows[["lower", "upper"]], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "method", "tolerances"),
    [("pohar_perme_daily", "pohar_perme", (1e-7, 1e-7)), ("hakulinen", "hakulinen", (2e-4, 2e-5))],
)
def test_daily_curves(read, colrec, name, method, tolerances):
    for stage, rows in read(f"expected_colrec_{name}").groupby("stage"):
        close(colrec(stage, method, rows["day"], closing_date="2017-12-06"), rows, *tolerances)


def test_age_standardised(read, colrec):
    assert {name: tuple(read("icss_weights")[name]) for name in ICSS} == ICSS
    for method, rows in read("expected_colrec_icss1_popepi").groupby("method"):
        close(colrec("all", method, rows["years"] * YEAR, age_standard="icss1"), rows, 1e-3, 5e-5)


def as_printed(found, published, columns):
    """Counts exactly, and the rest to one unit in the last printed digit."""
    found = found.assign(r=found["p"] / found["p_star"]) if "p" in found else found
    for column, ours in columns.items():
        digits = published[column].str.partition(".")[2].str.len().max()
        tolerance = 2e-3 if column == "cr_hak" else 10.0**-digits if digits else 0
        assert_allclose(found[ours], published[column].astype(float), atol=tolerance, rtol=0, err_msg=column)


def columns_of(published, main):
    plain = {name: OURS.get(name, name) for name in ("n", "d", "w", "y", "p", "p_star", "r", *OURS)}
    limits = {main: "estimate", f"lo_{main}": "lower", f"hi_{main}": "upper"}
    return {name: ours for name, ours in (plain | limits).items() if name in published}


@pytest.mark.parametrize(
    ("name", "by", "options"),
    [
        ("ederer2", ["sex"], {"time": "surv_months", "time_unit": "months"}),
        ("four_methods", ["diagnosed"], {"closing_date": "1995-12-31"}),
        ("by_age", ["sex", "age_group"], {}),
        ("icss1", ["sex"], {"age_standard": "icss1"}),
    ],
)
def test_stata_life_tables(read, name, by, options):
    colon, published = read("colon").query("stage == 'localised'"), read(f"published_colon_{name}", dtype=str)
    colon = colon.assign(
        diagnosed=np.where(colon["diagnosis_date"] < "1985", "1975-1984", "1985-1994"),
        age_group=pd.cut(colon["age"], [0, 44, 54, 64, 74, 200], labels=["15-44", "45-54", "55-64", "65-74", "75+"]),
    )
    published["years"] = published["end"].astype(float)
    methods = {"cr_e1": "ederer1", "cr_e2": "ederer2", "cr_hak": "hakulinen", "cns_pp": "pohar_perme"}
    for main in set(methods) & set(published):
        keys = STRS | options | {"estimator": "actuarial", "by": by, "years": sorted(set(published["years"]))}
        found = benchkit.relative_survival(colon, read("lifetable_popmort"), method=methods[main], **keys)
        as_printed(published[[*by, "years"]].merge(found, how="left"), published, columns_of(published, main))


@pytest.mark.parametrize("name", ["1994_1995", "1982_1983"])
def test_stata_period_tables(read, name):
    melanoma, published = read("melanoma_localised"), read(f"published_melanoma_period_{name}", dtype=str)
    for key, rows in published.groupby("sex" if "sex" in published else "window_start"):
        period = (1994, 1995) if "sex" in published else (int(key[:4]), int(rows["window_end"].iloc[0][:4]))
        own = melanoma[melanoma["sex"] == key] if "sex" in published else melanoma
        found = benchkit.period_survival(
            own, read("lifetable_popmort"), period=period, method="left_truncation", years=len(rows), **STRS
        )
        as_printed(found, rows, columns_of(rows, "cr_e2"))


@pytest.mark.parametrize(
    ("name", "year", "expected"),
    [("melanoma_localised", 1983, [0.7956, 0.8081, 0.8041]), ("colon", 1994, [0.5564, 0.6020, 0.5920])],
)
def test_three_period_methods(read, name, year, expected):
    methods = ("nci", "brenner", "left_truncation")
    found = [
        benchkit.period_survival(read(name), read("lifetable_popmort"), period=year, method=method, **STRS)[
            "estimate"
        ].iloc[-1]
        for method in methods
    ]
    assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("rule", "sums"),
    [("own_stage", (1.957689, 88.537878)), ("denominator", (1.559767, 82.385996)), ("exclude", (1.694633, 89.509571))],
)
def test_sums_of_table_1(read, rule, sums):
    table = read("jacke_table1")
    counts, survival = (table[name].to_numpy()[None, :6] for name in ("n_stage", "relative_survival_pct"))
    assert_allclose(
        np.ravel(StageScale(list("01234"), range(5), rule).sums(Staged(counts, survival, np.array([89.1])))),
        sums,
        atol=1e-6,
    )
    assert_allclose(benchkit.benchmark_indices(table, "SEER17", unknown_stage=rule)["estimate"], 1)


def test_our_formulas_reproduce_table_2(read):
    """Each registry as two stages that give its published eSSI, SCI, SWI and STI. OPE and ROPI must follow."""
    reference = Staged(np.array([[0.5, 0.5, 0]]), np.array([[0.9, 0.3, np.nan]]), np.array([0.6]))
    for row in read("jacke_table2").itertuples():
        late = 1.5 * row.eSSI - 1
        survival = np.linalg.solve([[1 - late, late], [1 / 1.8, 1 / 0.6]], [0.6 * row.SCI, row.SWI])
        unit = Staged(
            np.array([[1 - late, late, 0]]), np.array([[*survival, np.nan]]), np.array([0.6 * row.SCI * row.STI])
        )
        assert_allclose(StageScale(["a", "b"], [1, 2], "exclude").indices(unit, reference)[0], row[2:], atol=2e-3)
