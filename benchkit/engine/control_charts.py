"""A control chart for each unit that has results in enough periods."""

import numpy as np

from benchkit.computing.control_limits import FEWEST_PERIODS, control_charts
from benchkit.conventions.names import ALL, code_key
from benchkit.data.patients import Patients
from benchkit.data.periods import period_of, with_gaps
from benchkit.errors import InputError, suggestion
from benchkit.kinds.result_writer import ResultWriter

_KEYS = ["indicator", "level", "unit"]


def new_starts(patients: Patients) -> dict[str, list[int]]:
    """By unit, the positions of the periods from which its limits start anew."""
    assert patients.period
    data, starts = patients.study.data, {}
    periods = with_gaps(patients.period.levels, data)
    units = {code_key(name): name for codes in patients.levels.values() for name in (*codes.levels, ALL)}
    for name, days in data.new_limits.items():
        if code_key(name) not in units:
            raise InputError(f"there is no unit '{name}'.{suggestion(name, units.values())}")
        starts[units[code_key(name)]] = sorted(period_of(day, periods, data) for day in days)
    return starts


def add_control_charts(writer: ResultWriter, patients: Patients) -> None:
    if not patients.period or len(patients.period.levels) < FEWEST_PERIODS or (rows := writer.frame("trends")).empty:
        return
    periods, better = (
        with_gaps(patients.period.levels, patients.study.data),
        {one.id: one.better for one in patients.study.indicator},
    )
    rows = rows.loc[rows["indicator"].isin(better) & rows["result"].notna(), [*_KEYS, "period", "result"]]
    rows = rows[rows.groupby(_KEYS)["result"].transform("size") >= FEWEST_PERIODS]
    place = rows["period"].map({name: position for position, name in enumerate(periods)}).to_numpy(int)
    start = np.zeros(len(rows), dtype=int)
    for unit, starts in new_starts(patients).items():
        own = (rows["unit"] == unit).to_numpy()
        start[own] = np.take([0, *starts], np.searchsorted(starts, place[own], side="right"))
    rows = rows.assign(since=np.take(periods, start)).iloc[
        np.lexsort((place, rows.groupby(_KEYS, sort=False).ngroup()))
    ]
    writer.add("spc", **dict(control_charts(rows, better).items()))
