"""Scores, the current period, control charts, ordered outcomes and equity, from the rows to the readers."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import analysed, binary, continuous, patients, shown, study_of, survival, verdicts

import benchkit
from benchkit import widgets
from benchkit.errors import InputError
from benchkit.publish.site.open_data import open_data

ORDER = ["poor", "fair", "good", "very good"]
GRADES = {"C": 0, "B": 70, "A": 80}
QUARTERLY = {"period": "admitted", "period_length": "quarter"}


def ordinal(**keys):
    return binary(id="state", kind="ordinal", outcome="state", order=ORDER, better="higher") | keys


def registry(n=3000, centers=12, seed=1, sd=0.4):
    frame, rng = patients(n, centers, seed, sd), np.random.default_rng(seed + 100)
    latent = (65 - frame["age"]) / 15 + rng.logistic(size=n)
    return frame.assign(
        state=np.take(ORDER, np.searchsorted([-1.2, 0, 1.3], latent)),
        admitted=pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 4 * 365, n), "D"),
        deprived=rng.choice(["least", "most"], n),
    )


def scored(frame, *scores, indicators=None, data=None, **tables):
    study = study_of(*indicators or [binary()], data=data, score=list(scores), **tables)
    return benchkit.analyze(study, frame, jobs=1)


def survivors(**keys):
    return {"id": "survivors", "label": "Survivors", "value": "100 * (1 - died.result)", "grades": GRADES} | keys


def with_counts(deaths, n=200):
    return pd.DataFrame(
        [{"hospital": f"H{i}", "died": int(row < own)} for i, own in enumerate(deaths) for row in range(n)]
    )


@pytest.fixture(scope="module")
def audit():
    total = {"id": "total", "label": "Total", "value": "mean(survivors, 50 * state.result)", "grades": GRADES}
    indicators = [binary(target=0.05, equity=["deprived"]), ordinal()]
    data = QUARTERLY | {"region": "region", "current": 8, "new_limits": {"H01": "2023-01-01"}}
    return scored(registry(), survivors(), total, indicators=indicators, data=data)


def test_a_score_is_its_expression_on_the_current_rows(audit):
    rows = registry().query("admitted >= '2023-01-01'")
    by_unit = rows.assign(rank=rows["state"].map(ORDER.index)).groupby("hospital")[["died", "rank"]].mean()
    ours = audit.scores.query("score == 'total' and level == 'center'").set_index("unit")
    np.testing.assert_allclose(ours["value"], (100 * (1 - by_unit["died"]) + 50 * by_unit["rank"]) / 2)
    assert ours["grade"].tolist() == np.take(list(GRADES), np.searchsorted([70, 80], ours["value"], "right")).tolist()


def test_how_sure_a_grade_is_and_the_way_to_the_next():
    ours = scored(with_counts([20, 40, 43, 50, 70]), survivors(), indicators=[binary(adjust=[])]).scores
    assert ours["grade"].tolist() == ["A", "A", "B", "B", "C"]
    np.testing.assert_allclose(ours["certainty"], [1, 0.54, 0.66, 0.9, 0.92], atol=0.06)  # from the binomial law
    np.testing.assert_allclose(ours["next_result"], [np.nan, np.nan, 0.2, 0.2, 0.3], atol=0.0051)


def test_a_small_unit_has_no_score_and_the_order_of_rows_has_no_say():
    frame = pd.concat([with_counts([20, 40, 50], 150), pd.DataFrame({"hospital": "Tiny", "died": [0, 1, 0]})])
    first, second = (
        scored(rows, survivors(), indicators=[binary(adjust=[])]).scores
        for rows in (frame, frame.sample(frac=1, random_state=1))
    )
    assert "Tiny" not in set(first["unit"])
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"value": "died.reslt"}, "Did you mean 'died.result'"),
        ({"value": "3"}, "reads no indicator"),
        ({"id": "died"}, "has the id of another"),
        ({"value": "step(died.result, [2, 1], [1, 2, 3])"}, "rising cuts"),
        ({"value": "died.oe.excess"}, "that method has"),
        ({"grades": {"A": 1, "B": 1}}, "start at the same"),
    ],
)
def test_a_wrong_score_is_refused_with_its_cause(keys, said):
    with pytest.raises(InputError, match=said):
        scored(patients(300, 4), survivors(**keys))


def public_row(deaths, score):
    frame = with_counts([deaths, 30, 35, 40, 45, 50])
    view = scored(frame, score, indicators=[binary(adjust=[])]).public_view()
    return view.frame("scores", unit="H0")[["value", "grade"]].fillna(-1).iloc[0].tolist()


def test_a_public_score_tells_no_more_than_the_rounded_counts():
    plain = survivors(grades={})
    assert [public_row(deaths, plain) for deaths in (18, 22)] == [[90, ""]] * 2
    assert public_row(1, plain) == public_row(7, plain)
    by_the_count = survivors(value="died.observed", grades={"None": 0, "One": 1, "More": 2})
    assert [public_row(deaths, by_the_count) for deaths in (0, 1, 7, 9)] == [
        [0, "None"],
        [-1, ""],
        [-1, ""],
        [10, "More"],
    ]


def test_a_public_value_never_contradicts_the_grade():
    assert public_row(41, survivors()) == [-1, "B"]


def test_a_score_on_a_few_others_events_keeps_only_its_grade():
    ratio = survivors(value="died.observed / died.expected", grades={"Fine": 0, "High": 1.5})
    own = scored(with_counts([3, 30]), ratio, indicators=[binary(adjust=[])]).view("H1").tables["scores"]
    assert (own["grade"].tolist(), own["value"].isna().all()) == (["High"], True)


def test_a_score_is_public_only_with_all_its_indicators(audit):
    view = audit.public_viewer(indicators=["died"]).view("en")
    assert (
        [one["id"] for one in view.about["scores"]] == ["survivors"] == view.tables["scores"]["score"].unique().tolist()
    )
    files = open_data(view)
    assert len(pd.read_csv(io.BytesIO(files["scores.csv"]))) == 12 + 3
    assert [one["path"] for one in json.loads(files["datapackage.json"])["resources"]] == ["data.csv", "scores.csv"]


def test_the_grade_heads_the_page_and_domains_give_way(audit):
    row = audit.scores.query("score == 'total' and unit == 'H03'").iloc[0]
    page = shown(widgets.Scores(audit, unit="H03"))
    assert all(
        text in page for text in (f"<b>{row.grade}</b>", "sure of the grade", "Survivors", "Each period by itself")
    )
    assert not any(f"H{other:02d}" in page for other in range(12) if other != 3)
    indicators = [
        binary(domain="Harm"),
        binary(id="late", outcome="days > 300", domain="Harm"),
        continuous(domain="Harm"),
    ]
    assert "Only: " in shown(widgets.Scorecard(scored(patients(), indicators=indicators), unit="H03"))
    assert "By domain" not in shown(
        widgets.Scorecard(scored(patients(), survivors(), indicators=indicators), unit="H03")
    )


def test_a_changed_grade_is_among_the_changes(tmp_path):
    scored(with_counts([20, 50, 50]), survivors(), indicators=[binary(adjust=[])]).save(tmp_path / "old")
    report = {"previous": str(tmp_path / "old")}
    new = scored(with_counts([45, 50, 50]), survivors(), indicators=[binary(adjust=[])], report=report)
    assert "It was A, and is now B (77.5)." in shown(widgets.Changes(new, unit="H0"))
    assert "It was" not in shown(widgets.Changes(new, unit="H1"))


def test_current_judges_as_a_file_of_those_periods_and_keeps_the_past():
    frame, indicators = registry(), (binary(equity=["deprived"]), survival(), ordinal())
    frame.loc[(frame["hospital"] == "H00") & (frame["admitted"] < "2022-01-01"), "region"] = "R1"  # it has moved since
    frame["age"] = frame["age"].mask(frame.index % 11 == 0)
    data = QUARTERLY | {"region": "region"}
    whole = analysed(frame, *indicators, data=data | {"current": 4})
    last = analysed(frame.query("admitted >= '2024-01-01'"), *indicators, data=data)
    for name in sorted(whole.tables.keys() - {"trends", "spc"}):
        pd.testing.assert_frame_equal(whole.tables[name], last.tables[name], obj=name)
    assert whole.trends.query("indicator == 'died' and level == 'all'")["n"].sum() == len(frame)
    assert "2024 Q1 to 2024 Q4" in shown(widgets.Header(whole, unit="H01"))


def test_a_control_chart_says_where_a_unit_heads_and_can_start_anew():
    shares = {"Better": [50, 52] * 7 + [51, 20], "Steady": [10, 12, 11, 9] * 4, "Moved": [50, 52] * 4 + [20, 22] * 4}
    rows = [
        {"hospital": name, "year": 2000 + i, "died": one, "n": 100}
        for name in shares
        for i, one in enumerate(shares[name])
    ]
    data = {"period": "year", "new_limits": {"Moved": 2008}}
    results = analysed(pd.DataFrame(rows), binary(adjust=[], out_of="n", target=0.21), data=data)
    pages = {name: shown(widgets.ControlChart(results, unit=name)) for name in shares}
    assert "Improving. Never meeting the target" in pages["Better"]
    assert "Steady. Always meeting the target" in pages["Steady"]
    assert "Steady. Sometimes meeting the target" in pages["Moved"]
    assert results.spc.query("unit == 'Moved'").groupby("since")["centre"].first().tolist() == pytest.approx(
        [0.51, 0.21]
    )


def test_a_region_gets_every_new_figure_from_rounded_counts(audit):
    tables = audit.view("R0", "region").tables
    assert all(
        (tables[name][column].dropna() % 5 == 0).all()
        for name, column in [("categories", "count"), ("equity", "n"), ("equity", "observed")]
    )
    both = tables["spc"].merge(tables["trends"], on=["indicator", "unit", "period"])
    assert len(both) > 30
    np.testing.assert_allclose(both["result_x"], both["result_y"])
    own = tables["results"].set_index("indicator").loc["died"]
    value = tables["scores"].set_index("score").loc["survivors", "value"]
    assert value == pytest.approx(100 * (1 - own["observed"] / own["n"]), abs=0.051)
    assert tables["grade_chances"].empty


def test_ordered_outcomes_are_fair_and_find_a_worse_hospital():
    flags = [
        verdicts(analysed(registry(4000, 40, seed), ordinal(methods=["oe"])))["verdict"] != "in_range"
        for seed in range(8)
    ]
    assert 0.02 < np.mean(flags) < 0.08
    frame = registry()
    frame.loc[(frame["hospital"] == "H00") & (frame.index % 3 == 0), "state"] = "poor"
    assert verdicts(analysed(frame, ordinal())).loc["H00", "verdict"] == "alarm"


def test_more_at_both_ends_is_said():
    frame = registry()
    ends = (frame["hospital"] == "H00") & (frame.index % 4 > 0)
    frame.loc[ends, "state"] = frame["state"].replace({"fair": "poor", "good": "very good"})
    results = analysed(frame, ordinal())
    assert set(results.categories.query("not_proportional == 1")["unit"]) == {"H00"}
    assert "read the bars" in shown(widgets.Explorer(results, "state", unit="H00"))
    assert "Expected for your patients" in shown(widgets.Categories(results, unit="H00"))


def test_an_ordered_outcome_is_imputed_and_frozen(tmp_path):
    frame = registry()
    gaps = frame.assign(age=frame["age"].mask(frame.index % 9 == 0))
    first = analysed(gaps, ordinal())
    assert first.overall["n"].tolist() == [len(frame)]
    first.save(tmp_path / "old")
    fitted, frozen = (analysed(frame, ordinal(), **keys) for keys in ({}, {"risk_models": str(tmp_path / "old")}))
    assert frozen.view().indicator("state").frozen
    np.testing.assert_allclose(verdicts(frozen)["expected_result"], verdicts(fitted)["expected_result"], atol=0.03)


def test_a_category_outside_the_order_is_refused():
    with pytest.raises(InputError, match=r"very good.*not one of the categories"):
        analysed(registry(400), ordinal(order=ORDER[:3]))


def with_gap(seed, *, within=0.0, between=0.0, in_first=0.0, n=12000, centers=30):
    rng = np.random.default_rng(seed)
    center, age = rng.integers(0, centers, n), rng.normal(65, 10, n)
    is_poor_place = center % 2
    deprived = rng.random(n) < 0.3 + 0.4 * is_poor_place
    risk = -0.5 + (age - 65) / 20 + between * is_poor_place + deprived * (within + in_first * (center == 0))
    columns = {"hospital": [f"H{one:02d}" for one in center], "age": age, "died": (rng.random(n) < expit(risk)) * 1}
    return pd.DataFrame(columns | {"deprived": np.where(deprived, "most", "least")})


def gaps_in(frame):
    return analysed(frame, binary(adjust=["age"], equity=["deprived"], methods=["oe"])).equity.query(
        "category == 'most'"
    )


def test_equity_tells_a_gap_within_hospitals_from_one_between_them():
    between, within = (gaps_in(with_gap(1, **{key: 0.6})).set_index("comparison") for key in ("between", "within"))
    assert between.loc["within", "lower"] < 0 < between.loc["national", "lower"]
    assert within.loc["within", "gap"] == pytest.approx(within.loc["national", "gap"], abs=0.015)
    assert within.loc["within", "gap"] == pytest.approx(0.138, abs=0.02)


def test_only_a_gap_unlike_the_others_is_flagged():
    common = pd.concat([gaps_in(with_gap(seed, within=0.5, between=0.4)) for seed in range(12)]).query(
        "comparison == 'own'"
    )
    assert 0.02 < common["verdict"].eq("unusual").mean() < 0.075  # 5%, and two errors of 360 hospitals
    assert gaps_in(with_gap(1, in_first=1.4)).set_index("unit").loc["H00", "verdict"] == "unusual"


def test_the_equity_page_has_the_nation_and_the_hospital(audit):
    page = shown(widgets.Equity(audit, unit="H03"))
    assert all(text in page for text in ("whole country", "within hospitals", "Your gap"))
    assert set(audit.view("H03").tables["equity"]["unit"]) == {"H03", "(all)"}


@pytest.mark.parametrize(
    ("value", "better"),
    [
        ("died.result", "lower"),
        ("100 * (1 - died.result)", "higher"),
        ("died.oe.ratio", "lower"),
        ("died.n", "neither"),
        ("count(died.verdict == 'alarm')", "lower"),
    ],
)
def test_a_score_is_better_the_way_that_its_indicators_are(value, better):
    results = scored(with_counts([20, 40, 50]), survivors(value=value, grades={}), indicators=[binary(adjust=[])])
    assert results.view("H0").about["scores"][0]["better"] == better


def test_a_region_has_no_control_chart_that_lacks_its_low_periods():
    deaths = {"North": [30, 32] * 6 + [1], "South": [30, 32] * 6 + [31]}
    rows = [
        {"hospital": f"{name}{i}", "region": name, "year": 2000 + year, "died": one, "n": 100}
        for name in deaths
        for i in range(4)
        for year, one in enumerate(deaths[name])
    ]
    results = analysed(pd.DataFrame(rows), binary(adjust=[], out_of="n"), data={"period": "year", "region": "region"})
    assert [len(results.view(name, "region").own("spc")) for name in deaths] == [0, 13]
