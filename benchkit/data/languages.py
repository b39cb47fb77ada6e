"""The language of each unit's report, from a column."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key
from benchkit.data.columns.column import require_none
from benchkit.data.patients import Patients
from benchkit.errors import InputError, listing
from benchkit.locales.language import languages, locale


def unit_languages(patients: Patients) -> pd.DataFrame:
    """By level and unit. A centre with only blanks, and a unit whose centres differ, are left to the default."""
    if not (name := patients.study.report.language_column):
        return pd.DataFrame(columns=["level", "unit", "language"])
    column = patients.table[name]
    codes, known = column.codes(), _spellings()
    meant = np.array([*(known.get(code_key(one).replace("_", "-").split("-")[0], "?") for one in codes.levels), ""])
    require_none(column, meant[codes.index] == "?", f"is not a language. Write one of {listing(languages(), 99)}")
    centers = pd.Series(patients.center.values())
    stated = _pairs(centers, meant[codes.index]).query("language != ''")
    if (mixed := stated.duplicated("unit", keep=False)).any():
        several = listing(dict.fromkeys(stated.loc[mixed, "unit"]))
        raise InputError(f"'{name}' must be the same for all patients of a centre, but varies in {several}.")
    of_center = dict.fromkeys(patients.center.levels, "") | dict(zip(stated["unit"], stated["language"], strict=True))
    spoken, found = centers.map(of_center).to_numpy(), []
    for level, units in patients.levels.items():
        agreed = _pairs(pd.Series(units.values()), spoken).drop_duplicates("unit", keep=False)
        found.append(agreed.query("language != ''").assign(level=level))
    return pd.concat(found).sort_values(["level", "unit"])


def _pairs(units: pd.Series, spoken: Array) -> pd.DataFrame:
    return pd.DataFrame({"unit": units, "language": spoken}).dropna().drop_duplicates()


def _spellings() -> dict[str, str]:
    """A language's code, and its name in each of the languages."""
    names = ((code, locale(speaker).languages.get(code, code)) for code in languages() for speaker in languages())
    return {code_key(name): code for code, name in names} | {code: code for code in languages()}
