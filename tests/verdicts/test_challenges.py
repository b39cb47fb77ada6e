"""A flag is tested again where the data give grounds, and its readers are told what came of that."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import statistic, text_of

import benchkit
from benchkit import stats, widgets
from benchkit.conventions.names import FLAGS
from benchkit.pages.public.words import why_not_assessed
from benchkit.results.letters import addressees
from benchmarks.registries.aims import with_habit
from benchmarks.registries.recipe import Recipe


def unchallenged(registry):
    return replace(registry, study=registry.study | {"analysis": {"challenges": False}})


def page(results, unit, folder):
    (folder / "page.html").write_text(widgets.Explorer(results, unit=unit).html(), encoding="utf-8")
    return text_of(folder / "page.html")


@pytest.mark.parametrize(
    ("recipe", "challenge", "reason", "remedy"),
    [
        (with_habit("bend", 6, size=1500), "model", "a pattern in the patients", "spline(age, 4)"),
        (with_habit("pair", 6, size=1500), "model", "a pattern in the patients", "diabetes:heart"),
        (with_habit("over_coding", 2, size=1500), "coding", "without adjusting for", "diabetes"),
        (with_habit("no_history", 3), "look_back", "earlier stays", "no look-back"),
        (with_habit("cut_off", 2, "in_time"), "heap", "exactly 240", "cuts its values off at 240"),
        (with_habit("competing_deaths", 2, "survival", 1500), "competing", "competing event", "records causes"),
        (with_habit("known_late", 6), "ripeness", "without the latest patients", "known_after"),
        (with_habit("bad_outcomes_blank", 3), "gaps", "not recorded", "benchkit queries"),
    ],
    ids=lambda value: getattr(value, "habit", ""),
)
def test_a_flag_that_falls_leaves_a_reason_a_remedy_and_no_letter(recipe, challenge, reason, remedy, tmp_path):
    results = recipe.made(0).whole_results
    fallen = results.tables["challenges"].query(f"outcome == 'fell' and challenge == '{challenge}'")
    unit = fallen["unit"].iloc[-1]
    assert results.verdicts.set_index("unit").loc[unit, "verdict"] == "not_assessed"
    assert reason in page(results, unit, tmp_path)
    assert any(remedy in warning and unit in warning for warning in results.warnings)
    assert unit not in addressees(results, "center")[0]


def test_a_challenge_changes_no_printed_figure_and_can_be_turned_off():
    registry = with_habit("over_coding", 2, size=1500).made(0)
    tried, untried = registry.results.verdicts, unchallenged(registry).results.verdicts
    assert tried[["observed", "expected"]].equals(untried[["observed", "expected"]])
    assert (registry.share("praised", "habit"), unchallenged(registry).share("praised", "habit")) == (0, 1)


def test_a_bad_hospital_that_also_codes_unusually_is_told_that_its_flag_stood(tmp_path):
    registry = Recipe(size=1500, bad=1, ratio=3, habit="over_coding", with_habit=1, of_the_bad=True).made(0)
    assert registry.results.verdicts.set_index("unit").loc["0", "verdict"] == "alarm"
    text = page(registry.whole_results, "0", tmp_path)
    assert "The flag stands, because the difference remains without adjusting for" in text
    assert "It stood" in text


def test_a_flag_with_no_grounds_for_a_challenge_says_so(tmp_path):
    results = Recipe(bad=1, ratio=3).made(0).whole_results
    assert "we found nothing in the records or the risk model" in page(results, "0", tmp_path)


def test_a_hospital_sees_only_its_own_challenges():
    results = with_habit("over_coding", 2, size=1500).made(0).whole_results
    assert set(results.tables["challenges"]["unit"]) >= {"22", "23"}
    assert set(results.view("23").tables["challenges"]["unit"]) == {"23"}


def test_the_core_challenges_its_flags_as_a_study_does():
    rows = with_habit("bend", 6, size=1500).made(0).rows
    adjusters = ["age", "diabetes", "heart", "lung", "kidney"]
    units = stats.compare_units(rows["died"], rows["hospital"], rows[adjusters], kind="binary", better="lower").units
    study = benchkit.profile(rows, center="hospital", outcome="died", better="lower", adjust=adjusters)
    assert units["verdict"].to_dict() == study.verdicts.set_index("unit")["verdict"].to_dict()
    assert not np.isin(units["verdict"].iloc[-6:], FLAGS).any()
    assert (units["verdict"] == "not_assessed").any()


def test_the_public_is_not_told_that_unusual_coding_is_incomplete():
    results = with_habit("over_coding", 2, size=1500).made(0).whole_results
    view = results.public_view()
    reasons = {why_not_assessed(view, row) for row in view.rows("results", verdict="not_assessed", level="center")}
    assert reasons == {"These data do not allow a fair comparison."}


def with_gaps_in_a_score(seed, bend=0.0, gaps=0.3, **keys):
    rng, n = np.random.default_rng(seed), 12_000
    hospital = rng.integers(12, size=n)
    score, lab = rng.normal(size=(2, n)) + rng.normal(0, 0.4, (2, 12))[:, hospital]
    died = rng.random(n) < expit(-1.5 + score + 0.7 * lab + bend * score**2)
    frame = pd.DataFrame({"hospital": hospital, "died": died, "lab": lab})
    frame["score"] = np.where(rng.random(n) < gaps, np.nan, score)
    return benchkit.profile(frame, center="hospital", outcome="died", adjust=["score", "lab"], methods=["oe"], **keys)


@pytest.mark.parametrize(("seed", "bend"), [(1, 0), (2, 0), (3, 0), (1, 0.6)])
def test_gaps_are_not_taken_for_a_bend_and_hide_none(seed, bend):
    assert any("spline(score" in warning for warning in with_gaps_in_a_score(seed, bend).warnings) == bool(bend)


def test_gaps_neither_flatter_a_model_nor_spoil_its_calibration():
    complete, imputed = (with_gaps_in_a_score(1, gaps=gaps) for gaps in (0, 0.3))
    assert statistic(imputed, "c_statistic") == pytest.approx(statistic(complete, "c_statistic"), abs=0.01)
    n, observed, expected = (imputed.calibration[name] for name in ("n", "observed", "expected"))
    assert (n * (observed - expected) ** 2 / (expected * (1 - expected))).sum() < 26  # chi-squared's 99.9% at 8


def test_gaps_are_no_drift_of_a_frozen_model(tmp_path):
    earlier = with_gaps_in_a_score(1, gaps=0).save(tmp_path / "earlier")
    assert statistic(with_gaps_in_a_score(2, risk_models=str(earlier)), "frozen_slope_p") > 0.01
