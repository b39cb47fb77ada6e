"""The language of each unit's report, from a column."""

import numpy as np
import pandas as pd

from benchkit.conventions.names import code_key
from benchkit.data.columns.column import require_none
from benchkit.data.patients import Patients
from benchkit.errors import InputError, listing
from benchkit.locales.language import languages, locale


def unit_languages(patients: Patients) -> pd.DataFrame:
    """By level and unit. A region whose hospitals differ, and a unit with only blanks, are left to the default."""
    if not (name := patients.study.report.language_column):
        return pd.DataFrame(columns=["level", "unit", "language"])
    column = patients.table[name]
    codes, known = column.codes(), _spellings()
    meant = np.array([*(known.get(code_key(one).replace("_", "-").split("-")[0], "?") for one in codes.levels), ""])
    require_none(column, meant[codes.index] == "?", f"is not a language. Write one of {listing(languages(), 99)}")
    found = []
    for level, units in patients.levels.items():
        pairs = pd.DataFrame({"unit": units.values(), "language": meant[codes.index]}).dropna().drop_duplicates()
        pairs = pairs[pairs["language"] != ""]
        mixed = pairs.duplicated("unit", keep=False)
        if level == "center" and mixed.any():
            several = listing(dict.fromkeys(pairs.loc[mixed, "unit"]))
            raise InputError(f"'{name}' must be the same for all patients of a centre, but varies in {several}.")
        found.append(pairs[~mixed].assign(level=level))
    return pd.concat(found).sort_values(["level", "unit"])


def _spellings() -> dict[str, str]:
    """A language's code, and its name in each of the languages."""
    names = ((code, locale(speaker).languages.get(code, code)) for code in languages() for speaker in languages())
    return {code_key(name): code for code, name in names} | {code: code for code in languages()}
