"""A table of totals, with one row for all the patients who are alike, and not one for each."""

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions import limits
from benchkit.conventions.names import column_key
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.study.indicators import BaseIndicator, Binary
from benchkit.study.schema import Study


def obstacle(study: Study, indicators: list[BaseIndicator]) -> str:
    """What needs a row for each patient, if anything does."""
    keys: dict[str, object] = {"cluster": study.data.cluster, "[data.stays]": study.data.stays}
    keys["[indices]"] = study.indices
    for one in indicators:
        if isinstance(one, Binary) and one.out_of:
            keys[f"the instrument of '{one.id}'"] = one.instrument
            keys[f"doubly_robust in '{one.id}'"] = "doubly_robust" in one.methods
    return next((name for name, value in keys.items() if value), "")


def runs(study: Study, table: Table, indicators: list[BaseIndicator]) -> tuple[Array, Array, Array]:
    """Each row is cut wherever some indicator's events or patients end. For each run: its row, start and length.

    A patient whose adjuster is imputed gets draws of their own, and so is a run alone.
    """
    formulas = [one.group_size() or "1" for one in indicators]
    formulas += [one.outcome_formulas()["outcome"] for one in indicators if one.group_size()]
    cuts = np.nan_to_num([np.zeros(len(table)), *(evaluate(text, table).numbers().round() for text in formulas)])
    cuts = np.sort(cuts.T.astype(np.int64))
    lengths = np.diff(cuts)
    row, start, length = np.nonzero(lengths)[0], cuts[:, :-1][lengths > 0], lengths[lengths > 0]
    is_imputed = _has_a_gap_to_impute(study, table, indicators)[row]
    copies = np.where(is_imputed, length, 1)
    cure = 'Set missing = "auto" or "drop" in [analysis], or fill the gaps in [derived].'
    limits.require_within(copies[is_imputed].sum(), limits.ROWS, "The number of patients with a gap to impute", cure)
    return row.repeat(copies), start.repeat(copies) + places(copies), (length // copies).repeat(copies)


def places(sizes: Array) -> Array:
    """For each member of groups of these sizes, how many come before it in its group."""
    return np.asarray(np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes))


def _has_a_gap_to_impute(study: Study, table: Table, indicators: list[BaseIndicator]) -> Array:
    found, categories = np.zeros(len(table), dtype=bool), set(map(column_key, study.data.categories))
    if study.analysis.missing == "drop":
        return found
    for name in {name for one in indicators if one.group_size() for name in one.covariate_columns() if name in table}:
        is_category = table[name].kind == "text" or column_key(name) in categories
        if study.analysis.missing == "impute" or not is_category:
            found |= table[name].missing()
    return found
