"""The units inside a reader's own, which it knows by name, with its own patients only."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from benchkit.conventions.levels import Level
from benchkit.conventions.names import NOT_ASSESSED, is_subgroup
from benchkit.results.privacy.rounded_results import KEYS, Indicators, RoundedResults, Tables

_FIGURES = ["n", "observed", "expected", "result", "shown_observed", "shown_expected", "fewer_than"]


@dataclass(frozen=True)
class Members:
    results: RoundedResults

    def of(self, level: Level, unit: str, indicators: Indicators) -> Tables:
        """`members` has a row for each unit, and `member_results` one for each of its main indicators."""
        tables = self.results.tables
        inside, parts = (
            rows[(rows["within_level"] == level.key) & (rows["within_unit"] == unit)]
            for rows in (tables["nesting"], self._parts)
        )
        units = inside[["level", "unit", "n"]].reset_index(drop=True)
        flags = tables["data_flags"][KEYS].drop_duplicates().assign(data_flag=True)
        whole = self.results.rows.merge(units.merge(tables["units"])[["level", "unit"]]).merge(flags, how="left")
        main = pd.DataFrame({"indicator": [name for name in indicators if not is_subgroup(name)]})
        found = pd.concat([rows for rows in (whole, parts) if len(rows)] or [whole])
        rows = units[["level", "unit"]].merge(main, how="cross").merge(found, how="left")
        rows = rows.reindex(columns=[*KEYS, *_FIGURES, "verdict", "data_flag", "hidden"])
        rows = rows.astype(dict.fromkeys(_FIGURES, float)).assign(
            n=rows["n"].where(rows["verdict"].notna(), 0).astype(float),
            verdict=rows["verdict"].fillna(NOT_ASSESSED),
            data_flag=rows["data_flag"].notna(),
            hidden=rows["hidden"].eq(True),
        )
        sizes = units["n"] if self.results.rows_are_totals else self.results.rounding.counts(units["n"])
        return {"members": units.assign(n=sizes), "member_results": rows}

    @cached_property
    def _parts(self) -> pd.DataFrame:
        """Of units that lie in several above them."""
        parts = self.results.tables["parts"]
        rows = parts.reindex(columns=self.results.exact.columns.union(parts.columns, sort=False))
        of_the_whole = rows[KEYS].merge(self.results.exact, how="left")["expected_result"].to_numpy(float)
        is_share = self.results.of_scale(rows, "form") == "share"  # for the others it is only a scale
        rows["expected_result"] = (rows["expected"] / rows["n"]).where(is_share, of_the_whole)
        return self.results.restated(rows)
