"""Seeded runs of each scenario, held to its limits."""

from dataclasses import replace

import numpy as np
import pytest
from scenarios.all import SCENARIOS
from scenarios.scenario import Figure

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_aim_is_met(name):
    assert SCENARIOS[name].missed_aims() == []


@pytest.mark.parametrize("first_seed", range(0, 500, 100))
def test_a_true_rate_of_seven_in_a_hundred_misses_a_limit_of_five_and_a_half(first_seed):
    """With any seeds, in a scenario of the usual size."""
    usual = SCENARIOS["lognormal"]

    def flagged_too_often(run):
        seed = [first_seed, len(run.frame)]
        return np.random.default_rng(seed).random(run.frame["hospital"].nunique()) < 0.07

    (missed,) = replace(usual, figures=[Figure("flagged", flagged_too_often, most=0.055)]).missed_aims()
    assert missed.startswith("flagged: ")
    assert missed.endswith(f"in {usual.runs} runs")
