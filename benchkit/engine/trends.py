"""Results by calendar period."""

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.engine.bench import Bench
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.verdicts.comparison import Comparison, Question
from benchkit.stats.verdicts.judging import Judge


def can_be_judged(judge: Judge, cells: Groups) -> Array:
    """Say whether each unit's patients of one period, or of one place, are enough for a verdict."""
    is_large_enough = cells.counts >= judge.rules.min_center_size
    return np.asarray(is_large_enough & (judge.samples.model.cannot_judge(judge.samples.first, cells) == ""))


def add_trend(writer: ResultWriter, bench: Bench, groups: Groups, names: list[str], whole: Comparison | None) -> None:
    """Each period is tested on its own against the case-mix model of all periods, with a standard of its own."""
    if not bench.period:
        return
    cells, unit, label = bench.period.crossed(groups, names)
    result = bench.completed.result_over_time(cells)
    columns = {"unit": unit, "period": label, "n": cells.counts, "observed": cells.sum(bench.completed.observed)}
    columns |= {"result": result.estimate, "lower": result.lower, "upper": result.upper}
    columns["verdict"] = np.full(cells.size, NOT_ASSESSED)
    if whole:
        question = Question(cells, periods=bench.periods)
        by_period = bench.judge.compare_parts(whole, question, can_be_judged(bench.judge, cells))
        columns |= by_period.expectation.totals(cells) | {"verdict": by_period.verdict}
    dated = np.array([name is not None for name in label])
    writer.add("trends", **{name: values[dated] for name, values in columns.items()})
