"""Aggregated tables: events out of patients, and observed with expected counts."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import analysed, binary, count, patients, study_of, verdicts, with_falls

import benchkit
from benchkit import InputError
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import read_table

STRATA = ["hospital", "region", "year", "stage"]
DATA = {"region": "region", "period": "year"}
TOTALS = pd.DataFrame({"hospital": list("ABCD"), "died": [4, 9, 0, 21], "patients": [50, 80, 12, 140]})


def aggregated(frame):
    return frame.groupby(STRATA, dropna=False)["died"].agg(died="sum", patients="size").reset_index()


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10_000), st.integers(30, 400), st.sampled_from(["drop", "auto", "impute"]), st.booleans())
@pytest.mark.parametrize("method", ["default", "pooled"])
def test_a_table_of_totals_gives_the_results_of_its_patients(method, seed, n, missing, gaps):
    frame = patients(n, 7, seed)
    if gaps:
        frame["stage"] = frame["stage"].mask(frame["age"] > 75)
    indicator = binary(adjust=["stage"], subgroups={"late": "year > 2020"}, methods=["crude", "oe", "fixed", "random"])
    rows = analysed(frame, indicator, data=DATA, missing=missing, method=method)
    totals = analysed(aggregated(frame), indicator | {"out_of": "patients"}, data=DATA, missing=missing, method=method)
    for name, table in rows.tables.items():
        pd.testing.assert_frame_equal(totals.tables[name], table, atol=1e-4, obj=name)


@pytest.mark.slow
def test_counts_by_stratum_give_the_results_of_their_patients():
    frame = with_falls(patients(800, 6))
    summed = frame.groupby(STRATA)[["falls", "bed_days"]].sum().reset_index()
    settings = {"reference": "patient_average", "overdispersion": "none"}  # totals cannot show how their rows vary
    rows, totals = (analysed(one, count(adjust=["stage"]), **settings) for one in (frame, summed))
    pd.testing.assert_frame_equal(totals.estimates.drop(columns="n"), rows.estimates.drop(columns="n"), atol=1e-4)


def test_each_indicator_has_its_own_denominator():
    frame = TOTALS.assign(leaks=[1, 2, np.nan, 0], operated=[30, 90, 7, 0], falls=[3, 8, 1, 9], bed_days=1000)
    results = analysed(
        frame,
        binary(adjust=[], out_of="patients"),
        binary(id="leak", outcome="leaks", adjust=[], out_of="operated"),
        count(adjust=[]),
        min_center_size=1,
    )
    found = verdicts(results).groupby("indicator")[["n", "observed"]].sum()
    assert found.to_numpy().tolist() == [[282, 34], [4, 21], [120, 3]]
    cohorts = results.cohorts.query("level == 'all'").set_index("indicator")
    assert (cohorts.loc["leak", "no_outcome"], cohorts["not_eligible"].sum()) == (7, 0)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([81, 80], "column 'died', row 2: '81' is more events than there are patients in 'patients'"),
        ([-1, 80], "column 'died', row 2: '-1' is negative"),
        ([0.5, 80], "column 'died', row 2: '0.5' is not a whole number"),
        ([1, 80.5], "column 'patients', row 2: '80.5' is not a whole number"),
        ([0, -80], "column 'patients', row 2: '-80' is negative"),
        ([1, np.nan], "column 'patients', row 2: '' gives no patients"),
    ],
)
def test_impossible_totals_are_named(row, message):
    frame = TOTALS.astype({"died": float, "patients": float})
    frame.loc[1, ["died", "patients"]] = row
    with pytest.raises(InputError, match=message):
        analysed(frame, binary(adjust=[], out_of="patients"))


@pytest.mark.parametrize(
    ("frame", "indicator", "advice"),
    [
        (TOTALS, binary(adjust=[]), 'kind = "binary", outcome = "died", out_of = "patients"'),
        (TOTALS.assign(died=[0, 1, 1, 0]), binary(adjust=[]), 'out_of = "patients"'),
        (TOTALS, binary(adjust=[], kind="continuous"), 'out_of = "patients"'),
        (TOTALS.assign(expected=8.5), binary(adjust=[]), 'kind = "count", outcome = "died", standard = "expected"'),
        (TOTALS.rename(columns={"patients": "x"}), binary(adjust=[]), 'set kind = "count"'),
    ],
)
def test_check_says_what_to_write(frame, indicator, advice):
    assert advice in " ".join(problem.message for problem in benchkit.check(study_of(indicator), frame))


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (TOTALS, {"kind": "binary", "out_of": "patients"}),
        (aggregated(patients()), {"kind": "binary", "out_of": "patients", "adjust": ["stage"]}),
        (TOTALS.assign(expected=[5.5, 8, 2, 17]), {"kind": "count", "standard": "expected"}),
        (TOTALS.rename(columns={"patients": "line days"}), {"kind": "count", "exposure": "`line days`"}),
    ],
)
def test_init_drafts_a_study_that_assesses_everyone(frame, keys):
    study = tomllib.loads(draft_study(read_table(frame), "totals.csv"))
    assert study["indicator"][0].items() >= (keys | {"outcome": "died"}).items()
    assert "not_assessed" not in set(verdicts(benchkit.analyze(study, frame, jobs=1))["verdict"])
