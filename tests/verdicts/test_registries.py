"""A seeded few of the registries that docs/validation.md counts."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit.api.analysis import verdicts_of
from benchmarks.registries.aims import (
    AIMS,
    Aim,
    falsely,
    found,
    others_praised,
    shares_at_random,
    shares_in,
    with_habit,
)
from benchmarks.registries.recipe import Recipe

pytestmark = pytest.mark.slow
RUNS = 10
OTHER_KINDS = {
    **{
        f"three bad among twenty: {kind}": (Recipe(kind, bad=3, ratio=3), [others_praised(0.04), found(0.95)])
        for kind in ("binary", "count", "typical", "mean", "median", "survival")
    },
    **{
        f"patients return: {kind}": (with_habit("returning", 0, kind, 300), [Aim("flagged", "ordinary", 0.075)])
        for kind in ("count", "typical")
    },
    **{
        f"bad outcomes are blank: {kind}": (with_habit("bad_outcomes_blank", 5, kind, 300), [falsely("praised", 0.05)])
        for kind in ("count", "typical")
    },
}


def units_counted(recipe, aim):
    if aim.who in ("bad", "flagged"):
        return recipe.bad
    if aim.who == "of the bad":
        return recipe.bad * recipe.surgeons
    if aim.who == "habit":
        return recipe.with_habit
    return recipe.hospitals // recipe.per_region - bool(recipe.bad) if aim.level == "region" else recipe.hospitals


@pytest.mark.parametrize("title", AIMS | OTHER_KINDS)
def test_the_aim_is_met_but_for_the_chance_of_so_few_runs(title):
    recipe, aims = (AIMS | OTHER_KINDS)[title]
    shares = np.nanmean([shares_in(recipe, aims, seed) for seed in range(RUNS)], axis=0)
    for aim, share in zip(aims, shares, strict=True):
        error = np.sqrt(aim.limit * (1 - aim.limit) / RUNS / units_counted(recipe, aim))
        assert aim.is_met_by(share + 2 * error * (1 if aim.who == "bad" else -1)), aim.label


def test_registries_made_at_random_get_few_false_flags_and_their_outliers_are_found():
    shares = pd.DataFrame(map(shares_at_random, range(40)))
    assert shares["false"].mean() < 0.06
    assert shares["of habit"].mean() < 0.08
    assert shares["alarm"].mean() < 0.005
    assert shares["found"].mean() > 0.7


@pytest.mark.parametrize("seed", range(6))
def test_the_verdicts_that_are_counted_are_those_of_a_whole_analysis(seed):
    registry = Recipe.at_random(seed).made(seed)
    whole, brief = (
        analysis(registry.study, registry.rows) for analysis in (partial(benchkit.analyze, jobs=1), verdicts_of)
    )
    for name in ("verdicts", "trends", "challenges", "data_flags", "signals", "monitors"):
        pd.testing.assert_frame_equal(
            *(one.tables[name].query("level != 'all'").reset_index(drop=True) for one in (whole, brief))
        )
