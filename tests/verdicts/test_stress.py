"""Seeded runs of each scenario of the stress suite, held to the very limits that docs/validation.md claims."""

from dataclasses import replace

import pytest

from benchmarks.stress.scenario import Figure
from benchmarks.validation import SCENARIOS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_aim_is_met(name):
    assert SCENARIOS[name].missed_aims() == []


def test_twice_the_claimed_share_of_false_flags_is_a_miss():
    def flagged_at_the_wrong_level(run):
        return run.rows()["p_value"] < 0.125

    too_many = Figure("flagged", flagged_at_the_wrong_level, most=0.055)
    scenario = replace(SCENARIOS["long_exposure"], figures=[too_many], quick_runs=2, runs=8)
    (missed,) = scenario.missed_aims()
    assert missed.startswith("flagged: ")
    assert missed.endswith("in 8 runs")
