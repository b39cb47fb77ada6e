"""Results by time since diagnosis, as rows."""

from typing import Any

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.estimation.effects import Quantity
from benchkit.estimation.result_writer import ResultWriter

# A fixed grid, not the event times, so that the bundle holds no patient's follow-up.
_POINTS = 21


def curve_times(horizon: float) -> Array:
    return np.linspace(0, horizon, _POINTS)[1:]


def add_by_time(writer: ResultWriter, table: str, curves: Quantity, keys: dict[str, Any], **times: Array) -> None:
    """A row for each group and time. `keys` are by group, or single values; `times` names the one column of times."""
    groups, width = curves.estimate.shape
    repeated = {name: np.repeat(np.broadcast_to(values, groups), width) for name, values in keys.items()}
    tiled = {name: np.tile(values, groups) for name, values in times.items()}
    writer.add(table, **repeated, **tiled, **{name: part.ravel() for name, part in curves._asdict().items()})
