"""In a table of totals, patients who are alike share a row. The results are those of a row for each."""

import numpy as np
import pandas as pd
import pytest
from support import analysed, binary, count, patients

from benchkit import InputError
from benchkit.conventions import limits
from benchkit.data import totals as of_totals

pytestmark = pytest.mark.slow

DATA = {"region": "region", "period": "year"}


def strata():
    """Some hospitals are large enough for the saddlepoint, and one lies in two regions."""
    rng, frame = np.random.default_rng(1), patients(500, 9)
    hospital = frame["hospital"].str[1:].astype(int)
    frame = frame.assign(patients=rng.integers(1, 30 + 30 * hospital), teaching=hospital % 2, ward=frame.index % 30)
    frame = frame.assign(
        frail=(rng.random(500) < np.where(hospital == 2, 0.8, 0.2)) * 1, operated=frame["patients"] // 2
    )
    frame["died"] = rng.binomial(frame["patients"], (frame["age"] / 130) ** 2 + 0.1 * (hospital == 4))
    frame["leaks"] = rng.binomial(frame["operated"], 0.1)
    frame.loc[frame.index[hospital == 3][::3], ["died", "region"]] = np.nan, "R1"
    frame.loc[frame.index[hospital == 5][::3], "region"] = None
    return frame


def both_ways(monkeypatch, frame, *indicators, most_rows=1000, **options):
    with monkeypatch.context() as patch:
        patch.setattr(of_totals, "obstacle", lambda *_: "a row for each patient")
        expanded = analysed(frame, *indicators, **options)
    monkeypatch.setattr(limits, "ROWS", most_rows)
    grouped = analysed(frame, *indicators, **options)
    assert not grouped.failures
    return grouped, expanded


def assert_same(grouped, expanded, *filled):
    assert grouped.warnings == expanded.warnings
    assert all(len(grouped.tables[name]) for name in filled)
    for name, table in expanded.tables.items():
        pd.testing.assert_frame_equal(grouped.tables[name], table, rtol=1e-4, atol=1e-5, obj=name)


@pytest.mark.parametrize(
    ("method", "keys", "analysis"),
    [
        ("default", {"adjust": ["spline(age, 3)", "stage:age", "frail"], "subgroups": {"late": "year > 2020"}}, {}),
        (
            "default",
            {"adjust": ["age:ward", "teaching"], "tables": [{"label": "T", "rows": "stage"}]},
            {"tolerance": 0.1},
        ),
        (
            "pooled",
            {"adjust": ["age"], "missing_outcome": "no"},
            {"overdispersion": "empirical_null", "oe_interval": "delong"},
        ),
        ("default", {"adjust": [], "standard": "age / 300"}, {"min_center_size": 1500}),
    ],
)
def test_patients_who_are_alike_can_share_a_row(method, keys, analysis, monkeypatch):
    indicators = binary(out_of="patients", **keys), binary(id="leak", outcome="leaks", out_of="operated")
    data = DATA | {"categorical": ["ward"], "peer_group": "teaching", "center_traits": ["volume"]}
    assert_same(*both_ways(monkeypatch, strata(), *indicators, data=data, method=method, **analysis))


DIED = binary(out_of="patients")


def test_also_beside_a_count_and_with_case_ascertainment(monkeypatch, tmp_path):
    frame = strata().assign(falls=lambda rows: rows["leaks"], bed_days=lambda rows: 9 * rows["patients"])
    cases = frame.groupby("hospital")["patients"].sum() * np.r_[3, np.ones(8)]
    cases["Absent"] = 900
    cases.rename("cases").to_csv(tmp_path / "cases.csv")
    data = DATA | {"ascertainment": {"path": str(tmp_path / "cases.csv"), "center": "hospital", "cases": "cases"}}
    assert_same(*both_ways(monkeypatch, frame, DIED, count(), data=data), "ascertainment", "data_flags")


def test_also_with_a_frozen_model(monkeypatch, tmp_path):
    frame = strata()
    analysed(frame.query("year < 2021").assign(died=lambda rows: rows["died"] // 2), DIED).save(tmp_path / "a")
    grouped, expanded = both_ways(monkeypatch, frame, DIED, data=DATA, risk_models=str(tmp_path / "a"))
    assert_same(grouped, expanded)
    assert any("has drifted" in warning for warning in grouped.warnings)


@pytest.mark.parametrize("against", ["baseline", "concurrent"])
def test_also_with_monitoring_of_an_outcome_that_takes_time(against, monkeypatch):
    frame = strata().assign(day=lambda rows: pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.index % 100 * 7, "D"))
    timing = {"monitor": {"date": "day", "start": "2021-01-01", "against": against}}
    indicator = DIED | timing | {"known_after": {"date": "day", "days": 30}}
    assert_same(*both_ways(monkeypatch, frame, indicator, data=DATA), "monitoring", "signals")


def test_an_outcome_that_is_known_sooner_for_one_answer_is_noticed_there_too(monkeypatch):
    frame = strata().assign(day=lambda rows: pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.index, "D"))
    frame["died"] = frame["died"].mask(frame.index > 450, frame["patients"])
    grouped, expanded = both_ways(monkeypatch, frame, DIED, data={"period": "day"})
    assert grouped.warnings == expanded.warnings and any("known sooner" in one for one in grouped.warnings)


def with_gaps(*names):
    """Most are at one hospital."""
    frame = strata()
    gaps = (frame.index % 40 == 0) | ((frame["hospital"] == "H01") & (frame.index % 3 == 0))
    return frame.assign(**{name: frame[name].mask(gaps) for name in names})


@pytest.mark.parametrize(("missing", "name"), [("auto", "stage"), ("drop", "age")])
def test_gaps_that_are_not_imputed_cost_nothing(missing, name, monkeypatch):
    assert_same(*both_ways(monkeypatch, with_gaps(name), DIED, data=DATA, missing=missing), "data_flags")


def test_only_the_patients_with_a_gap_get_a_row_each(monkeypatch):
    frame, options = with_gaps("age", "stage").query("hospital < 'H05'"), {"imputations": 4}
    assert_same(*both_ways(monkeypatch, frame, DIED, most_rows=2000, data=DATA, **options), "data_flags")


def test_too_many_patients_with_a_gap_are_refused_with_the_cure(monkeypatch):
    with pytest.raises(InputError, match=r'patients with a gap to impute.*missing = "auto"'):
        both_ways(monkeypatch, with_gaps("stage"), DIED, most_rows=600, imputations=2)
