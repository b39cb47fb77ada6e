"""Trying to get hidden counts back from the public's figures, by linear programming."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import study_of

import benchkit

THRESHOLD = 5


def registry(seed):
    """Small and large hospitals, in regions and in networks that cut across them. One serves two regions."""
    rng = np.random.default_rng(seed)
    sizes = np.r_[rng.integers(1, 5, rng.integers(0, 3)), rng.integers(8, 40, 2), rng.integers(60, 200, 11)]
    hospital = np.repeat(rng.permutation(len(sizes)), sizes)
    frame = pd.DataFrame({"hospital": [f"H{i:02}" for i in hospital], "network": [f"N{i % 3}" for i in hospital]})
    frame["region"] = [f"R{min(i // 4, 3)}" for i in hospital]
    frame.loc[frame.index[hospital == 0][::3], "region"] = "R1"
    frame["died"] = (rng.random(len(frame)) < 0.09).astype(int)
    frame["colon"], frame["scan"] = (rng.random((2, len(frame))) < [[0.6], [0.9]]).astype(int)
    frame["leak"] = (rng.random(len(frame)) < 0.2).astype(int)
    return frame


INDICATORS = {  # who counts, and the outcome
    "died": (None, "died"),
    "died_colon": ("colon == 1", "died"),
    "died_rectum": ("colon == 0", "died"),
    "scan": (None, "scan"),
    "leak": ("scan == 1", "leak"),
}


def analysed(frame, **public):
    indicators = [
        {"id": name, "kind": "binary", "outcome": outcome, "better": "lower", "methods": ["crude"]}
        | ({"eligible": eligible} if eligible else {})
        for name, (eligible, outcome) in INDICATORS.items()
    ]
    data = {"region": "region", "levels": {"network": {"column": "network", "contains": "center"}}}
    return benchkit.analyze(study_of(*indicators, data=data, public=public), frame, jobs=1)


def ranges_of_small_counts(frame, shown):
    """For a reader who knows which hospital lies where, and how the indicators' patients are related."""
    kinds = frame.groupby(["hospital", "region", "network"]).size().index.to_frame(index=False)
    flags = pd.MultiIndex.from_product([[0, 1]] * 4, names=["died", "colon", "scan", "leak"]).to_frame(index=False)
    unknowns = kinds.merge(flags, how="cross")
    truth = unknowns.merge(frame.groupby(list(unknowns)).size().rename("n").reset_index(), how="left")["n"].fillna(0)
    known, secrets = [], {}
    for row in shown.itertuples():
        eligible, outcome = INDICATORS[row.indicator]
        column = {"center": "hospital", "all": None}.get(row.level, row.level)
        n = (unknowns[column] == row.unit if column else truth >= 0) & (unknowns.eval(eligible) if eligible else True)
        counts = {"n": n, "events": n & (unknowns[outcome] == 1), "others": n & (unknowns[outcome] == 0)}
        if not row.hidden:
            assert [row.n, np.nan_to_num(row.observed)] == [truth[counts["n"]].sum(), truth[counts["events"]].sum()]
            assert not any(0 < truth[one].sum() < THRESHOLD for one in counts.values())
            known += [counts["n"], counts["events"]]
        secrets |= {(*row[1:4], name): one for name, one in counts.items() if 0 < truth[one].sum() < THRESHOLD}
    matrix = np.array(known, dtype=float)
    for name, secret in secrets.items():
        ends = [sign * linprog(sign * secret.astype(float), A_eq=matrix, b_eq=matrix @ truth).fun for sign in (1, -1)]
        yield name, *ends


@pytest.mark.parametrize("seed", range(3))
def test_no_small_count_follows_from_any_sums(seed):
    frame = registry(seed)
    shown = analysed(frame).public_view().tables["results"]
    ranges = list(ranges_of_small_counts(frame, shown))
    assert len(ranges) > 5 and (~shown["hidden"]).mean() > 0.3
    assert [one for one in ranges if one[2] - one[1] < 1 - 1e-6] == []
    assert shown.loc[shown["hidden"]].select_dtypes("number").isna().all(axis=None)


def outlier_with_few_failures(adjust):
    sizes, failures = [300] * 9, [60, 62, 58, 55, 66, 61, 59, 63, 2]
    rows = [
        (f"H{i}", int(patient < failed), patient % 2)
        for i, failed in enumerate(failures)
        for patient in range(sizes[i])
    ]
    indicator = {"id": "missed", "kind": "binary", "outcome": "missed", "better": "lower", "adjust": adjust}
    frame = pd.DataFrame(rows, columns=["hospital", "missed", "sex"])
    return benchkit.analyze(study_of(indicator), frame, jobs=1).public_view().tables["results"].set_index("unit")


def test_the_standard_does_not_give_away_the_outlier_that_it_leaves_out():
    rows = outlier_with_few_failures([])
    assert rows.loc["H8", "hidden"] and rows.loc["H8", "verdict"] == "excellent"
    assert rows.loc["H0", "expected_result"] == 0.2 != 484 / 2400 and rows[["expected", "position"]].isna().all(
        axis=None
    )
    assert outlier_with_few_failures(["sex"])["position"].notna().sum() == 7


def test_a_withdrawn_hospital_cannot_be_worked_out_either():
    frame = registry(0).assign(died=lambda rows: rows.index % 2)
    largest = frame["hospital"].mode()[0]
    rows = analysed(frame, withdrawn=[largest], indicators=["died"]).public_view().tables["results"]
    region = frame.loc[frame["hospital"] == largest, "region"].iloc[-1]
    neighbours = rows[rows["unit"].isin([region, *frame.loc[frame["region"] == region, "hospital"]])]
    assert largest not in set(rows["unit"]) and neighbours["hidden"].any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_another_choice_from_the_same_results_uncovers_nothing(seed):
    def shown(**choice):
        rows = results.public_viewer(**choice).tables["results"]
        return set(rows.loc[~rows["hidden"], ["indicator", "level", "unit"]].itertuples(index=False))

    results = analysed(registry(seed))
    for choice in ({"indicators": "died"}, {"levels": "center"}, *({"withdrawn": f"H{i:02}"} for i in range(8))):
        assert shown(**choice) <= shown()


def test_with_a_small_national_count_no_figure_is_public():
    frame = registry(1).assign(died=lambda rows: (rows.index < 3).astype(int))
    rows = analysed(frame, indicators=["died"]).public_view().tables["results"]
    assert rows["hidden"].all()
