"""Whether a category, a subgroup, a table or a term of a study stands for some unit."""

import re

from benchkit.conventions.names import IndicatorId, column_key
from benchkit.conventions.terms import ModelTerm
from benchkit.results.privacy.names import UnitNames
from benchkit.study.expression import parse, traced_columns
from benchkit.study.schema import Study

_QUOTED = re.compile(r"""(['"])(.*?)\1""")


class Mentions:
    """One does so by a unit's name, or by a level's column, which also catches ids that are only numbers.

    With no `names`, the reader may see all, and nothing counts.
    """

    def __init__(self, study: Study, names: UnitNames | None) -> None:
        self._study, self._names = study, names or UnitNames({})
        self._columns = study.data.unit_columns if names else set()
        self._derived = {column_key(name): formula for name, formula in study.derived.items()}
        self.adjusters = {name for entry in study.indicator for name in entry.covariate_columns()}
        self.adjusters |= set(study.data.center_traits)
        self._known: dict[str, bool] = {}

    def in_category(self, category: str) -> bool:
        if category not in self._known:
            self._known[category] = self._names.are_in(category)
        return self._known[category]

    def in_formula(self, formula: str) -> bool:
        """Also by way of a derived column."""
        columns = set(map(column_key, traced_columns(parse(formula).columns, self._study.derived)))
        formulas = [formula, *(self._derived[key] for key in columns & self._derived.keys())]
        quoted = (text for one in formulas for _quote, text in _QUOTED.findall(one))
        return bool(columns & self._columns) or any(map(self.in_category, quoted))

    def in_subgroup(self, indicator_id: str) -> bool:
        if not self._columns or not (subgroup := IndicatorId.of(indicator_id).subgroup):
            return False
        parent = next(one for one in self._study.indicator if one.id == IndicatorId.of(indicator_id).main)
        return self.in_category(subgroup) or self.in_formula(parent.subgroups[subgroup])

    def in_cross_table(self, label: str) -> bool:
        tables = (table for entry in self._study.indicator for table in entry.tables if table.label == label)
        sides = (side for table in tables for side in (table.rows, table.columns) if side)
        return any(column_key(name) in self._columns for side in sides for name in parse(side).columns)

    def in_stratum(self, stratum: str) -> bool:
        """Each part of a stratum's name starts with that of a column."""
        parts = [column_key(part) for part in stratum.split(", ")]
        return any(part.startswith(f"{key} ") for part in parts for key in self._columns) or self.in_category(stratum)

    def in_term(self, term: str) -> bool:
        return any(self.in_stratum(piece.label) for piece in ModelTerm.from_label(term, self.adjusters).pieces)
