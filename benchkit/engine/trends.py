"""Results by calendar period."""

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.verdicts.comparison import Comparison


def can_be_judged(completed: CompletedCohort, cells: Groups, comparison: Comparison) -> Array:
    """Whether each unit's patients of one period are enough for a verdict."""
    is_large_enough = cells.counts >= comparison.rules.min_center_size
    return np.asarray(is_large_enough & (completed.model.cannot_judge(completed.first, cells) == ""))


def add_trend(
    writer: ResultWriter,
    completed: CompletedCohort,
    groups: Groups,
    names: list[str],
    period: Codes,
    comparison: Comparison | None,
) -> None:
    """Each period is tested on its own against the case-mix model of all periods, levelled to that period."""
    cells, unit, label = period.crossed(groups, names)
    result = completed.result(cells)
    columns = {"unit": unit, "period": label, "n": cells.counts, "observed": cells.sum(completed.observed)}
    columns |= {"result": result.estimate, "lower": result.lower, "upper": result.upper}
    columns["verdict"] = np.full(cells.size, NOT_ASSESSED)
    if comparison:
        expectation = comparison.expectation.for_units(cells)
        if not completed.first.has_outside_standard:
            expectation = levelled_within(expectation, Groups(period.index + 1, frequencies=groups.frequencies))
        by_period = comparison.of_parts(cells, expectation, can_be_judged(completed, cells, comparison))
        columns |= expectation.totals(cells) | {"verdict": by_period.verdict}
    dated = np.array([name is not None for name in label])
    writer.add("trends", **{name: values[dated] for name, values in columns.items()})
