"""One indicator of a DataFrame, with no study file."""

from dataclasses import replace
from typing import Any

import pandas as pd

from benchkit.api.analysis import analyze
from benchkit.api.results import Results
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.formats.reader import read_table
from benchkit.errors import InputError
from benchkit.study.data import Data
from benchkit.study.schema import Analysis

_TELLING_KEYS = {
    "life_table": "relative_survival",
    "time": "survival",
    "exposure": "count",
    "per": "count",
    "out_of": "binary",
}


def profile(frame: pd.DataFrame, **keys: Any) -> Results:
    """Analyse one indicator of a DataFrame, with no study file.

    Parameters
    ----------
    frame
        A row for each patient, or a table of totals.
    **keys
        Those of a study's [data], [analysis] and [[indicator]], such as `center`, `outcome`, `better` and `adjust`; and
        `title`, `derived`, `report` and `indices`. `kind` follows from the keys and the outcome, unless it is given.

    Returns
    -------
    Results
        The indicator's id is 'result'. Its tables name units as the frame does, so they join to it as they are.

    Examples
    --------
    >>> frame = pd.DataFrame({"hospital": [7, 9], "died": [10, 40], "patients": 100})
    >>> results = benchkit.profile(frame, center="hospital", outcome="died", out_of="patients", better="lower")
    >>> frame.merge(results.verdicts, left_on="hospital", right_on="unit")["verdict"].tolist()
    ['excellent', 'alarm']
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError("`profile` takes a DataFrame. For a file, write a study and call `analyze`.")
    data, analysis = (
        {key: keys.pop(key) for key in list(keys) if key in part.model_fields} for part in (Data, Analysis)
    )
    study = {key: keys.pop(key) for key in ("format", "title", "derived", "indices", "report") if key in keys}
    if "kind" not in keys:
        keys["kind"] = _kind(frame, keys)
    indicator = {"id": "result", "label": keys.get("outcome", "Survival")} | keys
    if "indices" in study:
        study["indices"] = {"indicator": indicator["id"]} | study["indices"]
    results = analyze(study | {"data": data, "analysis": analysis, "indicator": [indicator]}, frame, jobs=1)
    return replace(results, unit_labels=_own_labels(frame, results))


def _own_labels(frame: pd.DataFrame, results: Results) -> dict[tuple[str, str], Any]:
    """By level and name, the values that the frame has for units, where those are not that text."""
    table, labels = read_table(frame), dict[tuple[str, str], Any]()
    for key, level in results.levels.items():
        if level.column in frame and not pd.api.types.is_string_dtype(frame[level.column].dropna().astype(object)):
            names = pd.Series(table[level.column].unit_codes().values())
            first = names.dropna().drop_duplicates()
            values = frame[level.column].iloc[first.index]
            # pandas joins floats to a column of whole numbers and "(all)", but not to one of floats and "(all)".
            values = values.astype(int) if values.dtype.kind == "f" and not (values % 1).any() else values
            labels |= {(key, name): value for name, value in zip(first, values, strict=True)}
    return labels


def _kind(frame: pd.DataFrame, keys: dict[str, Any]) -> str:
    for key, kind in _TELLING_KEYS.items():
        if key in keys:
            return kind
    if "outcome" not in keys:
        raise InputError("Say what to compare: outcome=..., or time, time_unit, event and horizon.")
    column = evaluate(keys["outcome"], read_table(frame))
    # Two values that are not 0/1, such as 1/2, are refused as binary rather than averaged.
    return "continuous" if column.kind == "number" and len(column.codes().levels) > 2 else "binary"
