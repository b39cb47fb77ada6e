"""Which units lie inside which, and the results of a unit's patients within each unit above it."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups, once_each
from benchkit.computing.codes import Codes
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.data.patients import Patients
from benchkit.engine.trends import can_be_judged
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Comparison, Question
from benchkit.stats.verdicts.judging import Judge


def shared_rows(inner: Codes, outer: Codes, frequencies: Array, are_judged: Array) -> pd.DataFrame:
    """The number of rows, `n`, for each `inner` and `outer` unit that have any together, by their positions."""
    placed = (inner.index >= 0) & (outer.index >= 0) & are_judged
    pairs, index = np.unique(
        inner.index[placed].astype(np.int64) * len(outer.levels) + outer.index[placed], return_inverse=True
    )
    n = Groups(index, frequencies=frequencies[placed]).counts
    return pd.DataFrame({"inner": pairs // len(outer.levels), "outer": pairs % len(outer.levels), "n": n})


def add_nesting(writer: ResultWriter, patients: Patients) -> None:
    for level in patients.study.data.hierarchy.values():
        for above in level.inside:
            inner, outer = patients.levels[level.key], patients.levels[above]
            pairs = shared_rows(inner, outer, patients.frequencies, patients.are_judged)
            unit = np.array(inner.levels, dtype=object)[pairs["inner"]]
            within = np.array(outer.levels, dtype=object)[pairs["outer"]]
            writer.add("nesting", level=level.key, unit=unit, within_level=above, within_unit=within, n=pairs["n"])


def divided_units(patients: Patients) -> dict[tuple[str, str], list[str]]:
    """For a level and one above it, the units whose rows are not all in one unit there."""
    found = {}
    for level in patients.study.data.hierarchy.values():
        inner = patients.levels[level.key]
        for above in level.inside:
            pairs = shared_rows(inner, patients.levels[above], once_each(len(inner.index)), patients.are_judged)
            sizes = np.bincount(inner.index[patients.are_judged] + 1, minlength=len(inner.levels) + 1)[1:]
            if len(divided := pairs.loc[pairs["n"] < sizes[pairs["inner"]], "inner"].unique()):
                found[level.key, above] = [inner.levels[i] for i in divided]
    return found


def add_parts(
    writer: ResultWriter,
    judge: Judge,
    comparison: Comparison | None,
    units: Units,
    outer: Codes,
    divided: list[str],
) -> None:
    """The verdict's test again, on a divided unit's patients in each unit of the level above."""
    completed, (cells, unit, within) = judge.samples, outer.crossed(units.own, units.own_names)
    columns: dict[str, Array] = {"unit": unit, "within_unit": within, "n": cells.counts}
    columns |= {"observed": cells.sum(completed.observed), "result": completed.result(cells).estimate}
    columns["shown_observed"] = completed.model.shown_observed(completed.observed, cells)
    columns["verdict"] = np.full(cells.size, NOT_ASSESSED)
    if comparison:
        expectation = comparison.expectation
        columns |= expectation.totals(cells)
        columns["shown_observed"] = expectation.shown_observed(cells)
        columns["shown_expected"] = expectation.shown(cells.sum(expectation.expected), cells)
        columns["verdict"] = judge.compare_parts(comparison, Question(cells), can_be_judged(judge, cells)).verdict
    kept = pd.Series(unit).isin(divided).to_numpy() & pd.notna(within)
    writer.add("parts", **{name: values[kept] for name, values in columns.items()})
