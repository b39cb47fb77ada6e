"""A few seeded runs of each scenario of the stress suite. benchmarks/validation.py runs many more."""

import pytest

from benchkit.computing.execution import Executor
from benchmarks.validation import SCENARIOS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_aim_is_met_within_monte_carlo_error(name):
    scenario = SCENARIOS[name]
    for figure, share, error in scenario.measured(scenario.quick_runs, Executor(1)):
        assert figure.least - 2 * error <= share <= figure.most + 2 * error, figure.label
