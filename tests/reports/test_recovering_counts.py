"""Attacks on one reader's own view, by someone who knows every unit's size."""

import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from support import analysed, binary, continuous, count, patients, survival, with_falls

import benchkit
from benchkit.results.privacy.names import UnitNames
from benchkit.results.view import View
from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Rule

LEVELS = {"surgeon": {"column": "gmc", "inside": "center"}, "trust": {"column": "trust", "contains": "center"}}
FIXED = {"adjust": [], "methods": ["crude", "oe", "fixed", "random"]}


def hospitals(seed, how_many):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(60, 200, how_many)
    events = rng.binomial(sizes, rng.uniform(0.15, 0.3, how_many))
    died = np.concatenate([np.arange(n) < k for n, k in zip(sizes, events, strict=True)])
    return pd.DataFrame({"hospital": np.repeat([f"H{i}" for i in range(how_many)], sizes), "died": died}), sizes, events


def places(value):
    """The smallest step in which a reader can see that it was rounded, as they would guess it from its digits."""
    return 10.0 ** Decimal(repr(float(value))).normalize().as_tuple().exponent


@pytest.mark.parametrize("seed", range(15))
def test_a_fixed_effect_does_not_tell_five_peers_events(seed):
    frame, sizes, events = hospitals(seed, 6)
    view = analysed(frame, binary(**FIXED)).view("H0")
    near = [np.arange(k - 6, k + 7) for k in events[1:5]]  # so the attacker is even told them roughly
    tried = np.array(list(itertools.product(*near)))
    tried = np.column_stack([tried, events[1:].sum() - tried.sum(axis=1)])
    tried = tried[tried.min(axis=1) >= 0]
    own = logit((events[0] + 0.5) / (sizes[0] + 1))
    average = (own + logit((tried + 0.5) / (sizes[1:] + 1)).sum(axis=1)) / 6
    fits = np.ones(len(tried), dtype=bool)
    for measure, values in (("effect", own - average), ("excess", expit(own) - expit(average))):
        (row,) = view.own("estimates", method="fixed", measure=measure)
        step = min(map(places, (row.estimate, row.lower, row.upper)))
        true = values[(tried == events[1:]).all(axis=1)]
        assert abs(true - row.estimate) <= (row.upper - row.lower) / 10
        fits &= np.abs(values - true) <= step / 6  # as if its interval's ends told them three times as much
    assert min(len(set(column)) for column in tried[fits].T) >= 5


@pytest.mark.parametrize(("how_many", "analysis"), [(3, {}), (5, {}), (14, {"reference": "H1"})])
def test_with_few_peers_or_a_named_reference_the_view_does_not_follow_how_their_events_lie(how_many, analysis):
    """The view is the same whether the next hospital has two events more or fewer, at the expense of the third."""
    frame = hospitals(1, how_many)[0]
    place = frame.groupby("hospital").cumcount()
    for name, events in (("H1", 24), ("H2", 31)):  # which round as before after the move
        frame["died"] = frame["died"].mask(frame["hospital"] == name, place < events)
    moved = frame.copy()
    moved.loc[frame.query("hospital == 'H1' and not died").index[:2], "died"] = True
    moved.loc[frame.query("hospital == 'H2' and died").index[:2], "died"] = False
    first, second = (analysed(rows, binary(**FIXED), **analysis).view("H0") for rows in (frame, moved))
    if analysis:
        against_it = [
            view.frame(name, method="fixed", measure=measure)
            for view in (first, second)
            for name in ("estimates", "ranked")
            for measure in ("effect", "excess", "standardized_odds_ratio")
        ]
        assert [len(rows) for rows in against_it] == [0] * 12
        return
    assert first.indicators == second.indicators
    for name in first.tables.keys() - {"ranks", "funnel"}:  # which count the others' verdicts
        pd.testing.assert_frame_equal(first.tables[name], second.tables[name], obj=name)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_count_of_an_outlier_does_not_follow_from_the_standard_that_leaves_it_out(seed):
    frame, sizes, _ = hospitals(seed, 8)
    place = frame.groupby("hospital").cumcount()

    def national_figures(deaths):
        rows = frame.assign(died=frame["died"].mask(frame["hospital"] == "H1", place < deaths), year=2024)
        results = analysed(rows, binary(**FIXED), data={"period": "year"})
        assert "outliers: H1." in " ".join(results.warnings)
        view = results.view("H0")
        (estimate,), (trend,) = (view.everyone(name, indicator="died") for name in ("estimates", "trends"))
        (adjusted,) = view.own("estimates", measure="adjusted_rate")
        return view.indicator("died").overall, estimate.estimate, trend.result, adjusted.estimate

    assert len({national_figures(int(0.8 * sizes[1]) + more) for more in range(6)}) <= 2


def test_a_rough_odds_ratio_stays_near_the_truth_and_on_its_side_of_one():
    results = analysed(hospitals(2, 8)[0], binary(**FIXED))
    true = results.estimates.query("measure == 'standardized_odds_ratio' and level == 'center'")
    assert len(true) == 16
    for row in true.itertuples():
        (seen,) = results.view(row.unit).own("estimates", method=row.method, measure=row.measure)
        error = np.log([seen.estimate, seen.lower, seen.upper]) - np.log([row.estimate, row.lower, row.upper])
        assert np.abs(error).max() <= np.log(row.upper / row.lower) / 10
        assert (seen.lower > 1, seen.upper < 1) == (row.lower > 1, row.upper < 1)


def registry(seed, n):
    frame, rng = with_falls(patients(n, 14, seed, sd=1.0), seed), np.random.default_rng(seed)
    frame["gmc"] = "S" + frame["hospital"].str[1:] + rng.choice(list("abc"), n, p=[0.6, 0.3, 0.1])
    frame["trust"] = "T" + (frame["hospital"].str[1:].astype(int) // 4).astype(str)
    return frame.assign(grade=1 + (rng.random(n) < 0.02), rare=rng.random(n) < 0.012)


def views_of(results):
    return [results.view(unit, level) for level in results.levels for unit in results.unit_names(level)[:6]]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pooled", "default"])
def test_no_models_figure_has_more_than_four_digits_at_any_level(method):
    indicators = binary(methods=["crude", "oe", "fixed", "random", "doubly_robust"]), continuous(), survival(), count()
    data = {"levels": LEVELS, "region": "region", "period": "year"}
    results = analysed(registry(1, 1500), *indicators, continuous(id="p90", summary="p90"), data=data, method=method)
    observed = {column for table in TABLES.values() for column in table.with_rule(Rule.AS_IS, Rule.COUNT)}
    for view in views_of(results)[::3]:
        for name, table in View.from_bytes(view.to_bytes()).tables.items():
            values = table.drop(columns=observed & set(table)).select_dtypes(float).to_numpy().ravel()
            assert [value for value in values if value != float(f"{value:.4g}") and not np.isnan(value)] == [], name


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_small_count_follows_from_a_mean(seed):
    frame = registry(seed, 700)
    results = analysed(frame, binary(methods=["crude"], adjust=["grade"]), data={"levels": LEVELS, "region": "region"})
    tried = 0
    for view in (view for view in views_of(results) if view.hides_own_counts):
        own = frame[frame[view.level] == view.unit]
        (mean,) = (row.mean for row in view.own("case_mix", variable="grade"))
        graded = (own["grade"] == 2).sum()
        if not np.isnan(mean):
            assert not 0 < graded < 8
            assert places(mean) * len(own) > 1
        tried += 0 < graded < 8
    assert tried


def test_a_region_of_all_patients_gets_no_small_count_from_the_national_figures():
    frame = patients(600, 6).assign(region="Isle", died=lambda rows: rows.index < 3)
    view = analysed(frame, binary(adjust=[]), data={"region": "region", "period": "year"}).view("Isle", "region")
    assert view.result(view.indicator("died")).hidden and np.isnan(view.indicator("died").overall)
    assert view.tables["estimates"]["estimate"].isna().all() and not (view.tables["trends"]["result"] > 0).any()


SPELLINGS = {
    "Bethel": "BETHEL",
    "Clínica Díaz": "clinica diaz",
    "King's Cross": "King’s Cross",
    "St. Mary": "st_mary",
    "Saint-Jürgen": "StJuergen",
    "Elm Hospital": "elm",
    "Больница Мира": "БОЛЬНИЦА МИРА",
    "北京医院": "转自北京医院",
}


def test_a_category_or_subgroup_that_stands_for_a_unit_reaches_no_reader():
    frame = patients(1600, 9)
    frame["hospital"] = frame["hospital"].map(
        dict(zip(sorted(set(frame["hospital"])), [*SPELLINGS, "Ours"], strict=True))
    )
    frame["region"] = frame["region"].map({"R0": "North", "R1": "Uplands", "R2": "Coast"})
    frame["referrer"] = np.resize([*SPELLINGS.values(), "home"], len(frame))
    subgroups = {"north": "age > 70", "up there": "region == 'Uplands'", "by way": "hills", "women": "sex == 'F'"}
    tables = [{"label": "From", "rows": "referrer"}]
    study = {
        "data": {"center": "hospital", "region": "region"},
        "derived": {"hills": "region != 'Coast'"},
        "indicator": [binary(label="Central line", adjust=["referrer"], subgroups=subgroups, tables=tables)],
    }
    results = benchkit.analyze(study, frame, jobs=1)
    for view in (results.view("Ours"), results.view("Coast", "region")):
        assert list(view.indicators) == ["died", "died:women"]
        assert set(view.tables["case_mix"]["category"]) == set(view.tables["cross_tables"]["row"]) == {"home"}
        assert (
            view.tables["risk_models"].empty,
            view.about["terms"].keys() - {"intercept"} <= {"referrer = home"},
        ) == (True, True)
    assert len(results.view().indicators) == 5


def test_a_name_leaves_a_sentence_and_an_ordinary_word_stays():
    names = UnitNames({"[a hospital]": [*SPELLINGS, "Central", "Hope", "7"]})
    for spelling in set(SPELLINGS.values()) - {"elm"}:
        assert "[a hospital]" in names.removed_from(f"Unlike at {spelling}, we agree."), spelling
    assert names.removed_from("Central line, in the hope of 7 days") == "Central line, in the hope of 7 days"


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("Transfers from Central", "Transfers from [a hospital]"),
        ("Central is left out, as is General.", "[a hospital] is left out, as is [a hospital]."),
        ("Unlike 417, and hospital 12", "Unlike [a hospital], and [a hospital]"),
        ("Deaths at 417.", "Deaths at [a hospital]."),
        ("Central venous catheters; General anaesthesia; Central review; the central office; Central London", None),
        ("Within 365 days, per 417 patients, over 417, 12 nodes, 0.417, in hospital 12 days", None),
    ],
)
def test_a_name_that_is_a_word_or_a_number_goes_where_it_is_a_name(written, read):
    names = UnitNames({"[a hospital]": ["Central", "General", "417", "365", "12"]})
    assert names.removed_from(written) == (read or written)


@pytest.mark.parametrize(
    ("ids", "column"), [(["Central", "417", "233", "Ours"], "source"), (["1", "2", "3", "Ours"], "referring_hospital")]
)
def test_such_a_name_is_no_category_either(ids, column):
    frame = patients(1200, 4)
    frame["hospital"] = frame["hospital"].map(dict(zip(sorted(set(frame["hospital"])), ids, strict=True)))
    frame[column], frame["grade"] = np.resize([*ids[:3], "home"], len(frame)), np.resize(["1", "2", "x"], len(frame))
    view = analysed(frame, binary(adjust=[column, "grade"]), data={"categorical": [column, "grade"]}).view("Ours")
    mix = view.tables["case_mix"]
    assert set(zip(mix["variable"], mix["category"], strict=True)) == {
        (column, "home"),
        *(("grade", one) for one in "12x"),
    }
    assert view.tables["risk_models"].empty
