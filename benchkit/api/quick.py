"""One indicator of a DataFrame, with no study file."""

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


def quick_results(frame: pd.DataFrame, keys: dict[str, Any]) -> Results:
    """Each key goes to the table of the study file where it belongs. The kind follows from the keys and the data."""
    keys = dict(keys)
    data, analysis = (
        {key: keys.pop(key) for key in list(keys) if key in part.model_fields} for part in (Data, Analysis)
    )
    study = {key: keys.pop(key) for key in ("format", "title", "derived", "indices", "report") if key in keys}
    if "kind" not in keys:
        keys["kind"] = _kind(frame, keys)
    indicator = {"id": "result", "label": keys.get("outcome", "Survival")} | keys
    if "indices" in study:
        study["indices"] = {"indicator": indicator["id"]} | study["indices"]
    return analyze(study | {"data": data, "analysis": analysis, "indicator": [indicator]}, frame, jobs=1)


def _kind(frame: pd.DataFrame, keys: dict[str, Any]) -> str:
    for key, kind in _TELLING_KEYS.items():
        if key in keys:
            return kind
    if "outcome" not in keys:
        raise InputError("Say what to compare: outcome=..., or time, time_unit, event and horizon.")
    column = evaluate(keys["outcome"], read_table(frame))
    # Two values that are not 0/1, such as 1/2, are refused as binary rather than averaged.
    return "continuous" if column.kind == "number" and len(column.codes().levels) > 2 else "binary"
