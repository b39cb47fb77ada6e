"""From samples to their comparison. A study's analysis and `compare_units` both take these steps."""

from collections.abc import Callable

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.options import Rules
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Model
from benchkit.stats.samples import Samples
from benchkit.stats.verdicts.comparison import Comparison, Doubt
from benchkit.stats.verdicts.shmi import ShmiYardstick
from benchkit.stats.verdicts.singled_out import singled_out
from benchkit.stats.verdicts.totals import UnitTotals
from benchkit.stats.verdicts.yardstick import Yardstick

ALONE = N_("There is no other unit large enough to compare with.")


def stands_as_given(model: Model, outcome: Outcome, units: Groups, rules: Rules) -> bool:
    """Say whether an outside score cannot be levelled: it is a fixed target, SHMI's, or there is only one unit."""
    results = model.standard_as_result(outcome)
    is_a_target = results is not None and np.allclose(results, results[0], rtol=1e-9, atol=0)
    return is_a_target or rules.overdispersion == "shmi" or units.size < 2


def reasons_not_to_judge(samples: Samples, units: Groups, rules: Rules, further: Array | str = "") -> Array:
    """Give each unit a sentence, which is empty if it can have a verdict. `further` reasons count last."""
    found = [singled_out(samples.first, units), samples.model.cannot_judge(samples.first, units)]
    reasons = np.select([sentences != "" for sentences in found], found, further)
    reasons[units.counts < rules.min_center_size] = N_("There are too few patients.")
    return reasons


def compared(
    samples: Samples,
    units: Groups,
    rules: Rules,
    better: str,
    candidates: Array,
    doubt_of: Callable[[Expectation], Doubt] | None = None,
) -> Comparison:
    """Fit what is expected, and set up the test of the `candidates`. `better` is about the result."""
    if units.size < 2 and not samples.first.has_outside_standard:
        raise NotEstimable(ALONE)
    expectation = samples.expectation(units)
    by_shmi = rules.overdispersion == "shmi" and isinstance(expectation, CountExpectation)
    doubt = doubt_of(expectation) if doubt_of else None
    yardstick = (ShmiYardstick if by_shmi else Yardstick)(UnitTotals(expectation, units), rules, candidates)
    return Comparison(yardstick, samples.model.better_total(better), doubt)
