"""From samples to their comparison. A study's analysis and `compare_units` both take these steps."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.options import Rules
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.locales.message import Message, names
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.fitters.linear import within_centers
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Model
from benchkit.stats.sample import Sample
from benchkit.stats.samples import Samples
from benchkit.stats.symmetric import pseudo_inverse
from benchkit.stats.verdicts.comparison import Comparison, Doubt
from benchkit.stats.verdicts.shmi import ShmiYardstick
from benchkit.stats.verdicts.totals import UnitTotals
from benchkit.stats.verdicts.yardstick import Yardstick

ALONE = N_("There is no other unit large enough to compare with.")
_LEAST_LEFT = 0.05  # of what sets a unit's patients apart from the rest, after adjustment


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


def singled_out(sample: Sample, groups: Groups) -> Array:
    """For each unit a sentence that names the adjusters, which is empty if it can be judged."""
    reasons = np.full(groups.size, "", dtype=object)
    if not sample.has_outside_standard:
        for unit, columns in _identifying_columns(sample, groups).items():
            reasons[unit] = Message(
                "Adjusting for {names} sets these patients apart from all others, so there is nobody to compare "
                "them with.",
                names=names(columns, 6),
            )
    return reasons


def _identifying_columns(sample: Sample, groups: Groups) -> dict[int, list[str]]:
    """The units that the adjusters and strata all but identify, with the columns that do it.

    This is the R squared of belonging to the unit, in parts that add up: one for the strata, one for each column.
    """
    strata, design, n = sample.strata, sample.design.within(sample.strata), groups.counts
    cells = Groups(groups.codes * strata.size + strata.codes, groups.size * strata.size, groups.frequencies)
    sums, gram = groups.sum(design.matrix), design.gram  # whose means are zero
    if strata.size > 1:
        means, gram = within_centers(design.matrix, strata)
        sums -= cells.counts.reshape(-1, strata.size) @ means
    by_column = sums * (sums @ pseudo_inverse(gram))
    by_strata = groups.sum(cells.counts[cells.codes] / strata.counts[strata.codes]) - n**2.0 / n.sum()
    explained = divide(by_strata + by_column.sum(axis=1), n * (1 - n / n.sum()))
    found = {}
    for unit in np.flatnonzero(explained > 1 - _LEAST_LEFT):
        parts = defaultdict(float, {" and ".join(sample.strata_columns): by_strata[unit]})
        for term, part in zip(design.terms, by_column[unit], strict=True):
            parts[":".join(term.adjusters)] += part
        found[int(unit)] = [name for name, part in parts.items() if part >= max(parts.values()) / 4]
    return found
