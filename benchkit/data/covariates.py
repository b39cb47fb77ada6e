"""Reading an adjuster's column."""

import numpy as np

from benchkit.computing.codes import Codes
from benchkit.conventions import limits
from benchkit.conventions.names import column_key
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.column import require_none
from benchkit.data.columns.spellings import has_unit
from benchkit.data.columns.table import Table
from benchkit.data.labels import labelled
from benchkit.errors import InputError
from benchkit.stats.design.columns import Covariate

_ROWS_FOR_A_CATEGORY = 4  # on average, where there are very many


def read_covariate(table: Table, name: str, categorical: list[str]) -> Covariate:
    column = table[name]
    if column.kind == "date" and not table.source.options.of(name).values:
        return column.dates()
    if column.kind != "text" and column_key(name) not in map(column_key, categorical):
        try:
            return column.numbers()
        except InputError as error:
            raise InputError(f"{error} If its values are categories, list it in [data] categorical.") from None
    codes = labelled(column.codes(), table.source.options.of(name).values)
    measured = np.array([*map(has_unit, codes.levels), False])
    if column_key(name) not in map(column_key, categorical) and measured.sum() > max(8, len(codes.levels) / 2):
        cure = "is a number with a unit. Remove the unit, or list the column in [data] categorical"
        require_none(column, measured[codes.index], cure)
    most = min(max(limits.CATEGORY_LEVELS, len(table) // _ROWS_FOR_A_CATEGORY), limits.SPARSE_MODEL_COLUMNS)
    limits.require_within(len(codes.levels), most, f"The number of categories in '{name}'", "Is it an id or free text?")
    if column.kind == "text" and len(codes.levels) > 2 and not table.source.options.of(name).values:
        with trying():  # Y, yes and 1 in one column are one category
            return Codes.of(np.nan_to_num(column.flags(), nan=-1).astype(int), ["no", "yes"])
    return codes
