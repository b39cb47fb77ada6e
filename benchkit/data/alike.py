"""A large table of totals, with one row for all the patients who are alike, and not one for each."""

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.study.indicators import AnyIndicator, Binary
from benchkit.study.schema import Study

FROM_PATIENTS = 200_000


def obstacle(study: Study, table: Table, indicators: list[AnyIndicator]) -> str:
    """What needs a row for each patient, if anything does."""
    data = study.data
    keys: dict[str, object] = {
        "cluster": data.cluster,
        "[data.ascertainment]": data.ascertainment,
        "[data.stays]": data.stays,
    }
    keys |= {"risk_models": study.analysis.risk_models, "[indices]": study.indices}
    needs = [name for name, value in keys.items() if value]
    for one in indicators:
        if not isinstance(one, Binary) or not one.out_of:
            return f"the indicator '{one.id}', which has no out_of"
        own = {"monitor": one.monitor, "instrument": one.instrument, "known_after": one.known_after}
        needs += [name for name, value in own.items() if value] + ["doubly_robust"] * ("doubly_robust" in one.methods)
        gaps = (name for name in one.covariate_columns() if name in table and table[name].missing().any())
        needs += [f"the gaps in '{name}'" for name in gaps]
    return next(iter(needs), "")


def runs(table: Table, indicators: list[AnyIndicator]) -> tuple[Array, Array, Array]:
    """Each row is cut wherever some indicator's events or patients end. For each run: its row, start and length."""
    formulas = (text for one in indicators for text in (one.outcome_formulas()["outcome"], one.group_size() or "1"))
    cuts = np.nan_to_num([np.zeros(len(table)), *(evaluate(text, table).numbers().round() for text in formulas)])
    cuts = np.sort(cuts.T.astype(np.int64))
    lengths = np.diff(cuts)
    return np.nonzero(lengths)[0], cuts[:, :-1][lengths > 0], lengths[lengths > 0]
