"""Whatever the kind, the options and the data, a unit's results tell one story, and none is impossible."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import analysed, binary, continuous, count, patients, relative, survival, verdicts, with_falls

from benchkit.conventions.names import BETTER, FLAGS, POOLED, WORSE
from benchkit.pages.words import wording
from benchkit.pages.words.phrasing import phrasing

pytestmark = pytest.mark.slow

OPTIONS = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["default", "pooled", "default", "paper"]),
        "overdispersion": st.sampled_from(["none", "additive", "multiplicative", "empirical_null", "shmi"]),
        "false_discovery": st.booleans(),
        "tolerance": st.sampled_from([0, 0, 0.15]),
        "alert_level": st.sampled_from([0.95, 0.7, 0.99]),
        "interval": st.sampled_from(["carried", "t"]),
        "min_center_size": st.sampled_from([5, 1, 30]),
    }
)
SHARES = ["rate", "adjusted_rate", "survival", "cumulative_incidence", "center_specific", "population_averaged"]


@st.composite
def registries(draw):
    seed, sd = draw(st.integers(0, 999)), draw(st.sampled_from([0.7, 0, 2]))
    frame = patients(draw(st.sampled_from([600, 90, 4000])), draw(st.sampled_from([9, 2, 20])), seed, sd)
    frame = with_falls(frame, seed, sd)
    frame = frame.assign(diagnosed="2015-01-01", skewed=np.exp(frame["stay"] / 4)).astype({"died": float})
    if draw(st.booleans()):  # one hospital has most of the patients
        frame.loc[frame["hospital"] > "H03", "hospital"] = "H00"
    chance = np.random.default_rng(seed).random(len(frame)) * np.where(frame["hospital"] == "H01", 0.2, 1)
    for column in draw(
        st.lists(st.sampled_from(["died", "stage", "skewed", "days", "falls"]), max_size=2, unique=True)
    ):
        frame[column] = frame[column].mask(chance < 0.04)
    return frame


BOTH = {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], "methods": ["crude", "oe"]}
KINDS = {
    "binary": [binary(methods=["crude", "oe", "fixed", "random", "doubly_robust"], dr_form="augmented")],
    "binary against a standard": [binary(standard="0.15")],
    "common outcome": [binary(outcome="died == 0 or age > 60")],
    "count": [count()],
    "count against a standard": [count(standard="bed_days / 60")],
    "continuous": [continuous()],
    "skewed": [continuous(outcome="skewed")],
    "mean": [continuous(outcome="skewed", summary="mean")],
    "percentile": [continuous(outcome="skewed", summary="p90")],
    "survival": [survival(horizon=700)],
    "survival against a standard": [survival(standard="0.7", methods=["oe"])],
    "competing": [survival(competing_event="status == 2")],
    "relative": None,  # it needs a folder for its life table
    "all-or-none": [binary(methods=["crude"]), survival(methods=["crude"]), BOTH],
}


def check_agreement(rows, indicator, options):
    flagged, neutral = rows["verdict"].isin(FLAGS), 0 if indicator.kind == "continuous" else 1
    assert flagged.equals(rows["p_value"] < 1 - rows["position_confidence"])
    assert options["false_discovery"] or (rows["position_confidence"] == options["alert_level"]).all()
    assert flagged.equals((rows["position"] < rows["alert_low"]) | (rows["position"] > rows["alert_high"]))
    assert flagged.equals((rows["position_lower"] > neutral) | (rows["position_upper"] < neutral))
    assert rows["position"].between(rows["position_lower"] - 1e-9, rows["position_upper"] + 1e-9).all()
    far_out = (rows["position"] < rows["alarm_low"]) | (rows["position"] > rows["alarm_high"])
    assert indicator.better == "neither" or far_out.equals(rows["verdict"].isin(["alarm", "excellent"]))
    high = rows["position"] > neutral
    assert high[flagged].equals((rows["observed"] > rows["expected"])[flagged])
    if indicator.scale.test in ("horizon", "mean", "percentile"):  # the verdict is about the printed number
        printed = rows[flagged].dropna(subset="result")
        assert ((printed["result"] > printed["expected_result"]) != indicator.scale.followed).equals(
            high[printed.index]
        )
    if indicator.better != "neither":
        high_is_bad = (indicator.better == "lower") != indicator.scale.followed
        assert rows["verdict"].isin(WORSE).equals(flagged & (high == high_is_bad))


def check_sentences(view, indicator, row):
    said = f"{phrasing(indicator).counts(row)} {wording.judgement(view, row)}"
    assert ("worse than" in said, "better than expected" in said and "No verdict" not in said) == (
        row.verdict in WORSE,
        row.verdict in BETTER,
    )
    assert ("within what chance" in said) == (row.verdict == "in_range")
    assert not re.search(r"\bnan\b|\binf\b|–", said)
    if row.verdict in FLAGS and (row.shown_observed > row.shown_expected) != (row.observed > row.expected):
        assert "For the time that patients were followed" in said


def check_possible(results, rows, indicator):
    shown = rows.filter(like="shown_")
    if indicator.kind == "continuous":
        assert not (shown < 0).any(axis=None) or indicator.definition["outcome"] == "stay"
        return
    most = 1 if indicator.scale.is_percent else np.inf
    assert not (shown.lt(-1e-9) | shown.gt(most * rows["n"] + 1e-9, axis=0)).any(axis=None)
    assert not (rows.filter(regex="position|alert|alarm") < 0).any(axis=None)
    shares = results.estimates[results.estimates["measure"].isin(SHARES)][["estimate", "lower", "upper"]]
    assert not ((shares < 0) | (shares > most)).any(axis=None)
    best = results.statistics.query("statistic == 'achievable'")["value"].dropna()
    assert best.between(0, most, inclusive="neither").all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_one_story_and_nothing_impossible(kind, tmp_path):
    *parts, entry = KINDS[kind] or [relative(tmp_path)]

    @settings(max_examples=15)
    @given(frame=registries(), options=OPTIONS, better=st.sampled_from(["lower", "higher", "neither"]))
    def check(frame, options, better):
        results = analysed(frame, *parts, entry | {"better": better}, imputations=2, **options)
        assert not [failure for failure in results.failures if "calculation failed" in failure]
        indicator, rows = (
            results.view().indicator(entry["id"]),
            verdicts(results).query(f"indicator == '{entry['id']}'"),
        )
        check_agreement(rows[rows["verdict"] != "not_assessed"], indicator, options)
        check_possible(results, rows, indicator)
        for row in rows.drop(index=POOLED, errors="ignore").query("n > 0").itertuples():
            check_sentences(results.view(), indicator, row)

    check()
