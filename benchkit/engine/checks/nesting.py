"""Whether the levels nest in the data as the study says."""

from collections.abc import Iterator

import pandas as pd

from benchkit.computing.arrays import once_each
from benchkit.conventions.levels import CENTER
from benchkit.data.patients import Patients
from benchkit.engine.nesting import shared_rows
from benchkit.errors import listing, raise_all

_LEAST_AT_HOME = 1 / 3  # of a unit's patients, in the unit above it that has most of them


def check_nesting(patients: Patients) -> Iterator[str]:
    """A level that `contains` another has each of its units whole. A unit `inside` a level may be in several."""
    data, errors = patients.study.data, []
    for key, settings in data.levels.items():
        for inner in settings.contains:
            if several := _in_several(patients, inner, key):
                cure = "Mend the data, or give each part a name of its own."
                if len(patients.levels[key].levels) > len(patients.levels[inner].levels):
                    cure = f'If it is the smaller level, write inside = "{inner}".'
                errors.append(
                    f"The level '{key}' contains '{inner}', but these lie in more than one {key}: {several}. {cure}"
                )
        for outer in (outer for outer in settings.inside if not _lies_inside(patients, key, outer)):
            errors.append(
                f"The level '{key}' does not lie inside '{outer}', since its units are spread over several: "
                f'{_in_several(patients, key, outer)}. If it is the larger level, write contains = "{outer}".'
            )
    raise_all(errors)
    for key in (key for key, settings in data.levels.items() if CENTER in settings.inside):
        if several := _in_several(patients, key, CENTER):
            yield (
                f"Each of these is in several hospitals, and is taken as one {key}: {several}. If they are different "
                f"people, give each a name of its own."
            )
    if data.region and (several := _in_several(patients, CENTER, "region")):
        yield (
            f"Centres in more than one region: {several}. Each patient counts in the region on their own row, and each "
            "region lists the centre with its own patients only."
        )


def _in_several(patients: Patients, inner_key: str, outer_key: str) -> str:
    inner, outer = patients.levels[inner_key], patients.levels[outer_key]
    pairs = shared_rows(inner, outer, once_each(len(inner.index)), patients.current.are_judged)
    return listing(
        f"'{inner.levels[unit]}' ({listing(outer.levels[i] for i in rows['outer'])})"
        for unit, rows in pairs[pairs.duplicated("inner", keep=False)].groupby("inner")
    )


def _lies_inside(patients: Patients, inner_key: str, outer_key: str) -> bool:
    """Not if it has fewer units than the level above, nor if most of them have no home there."""
    pairs = shared_rows(
        patients.levels[inner_key], patients.levels[outer_key], patients.frequencies, patients.current.are_judged
    )
    sizes: pd.DataFrame = pairs.groupby("inner")["n"].agg(["max", "sum"])
    homeless = (sizes["max"] < _LEAST_AT_HOME * sizes["sum"]).sum()
    return bool(len(sizes) >= pairs["outer"].nunique() and 2 * homeless <= len(sizes))
