"""The units inside a reader's own, which it knows by name, with its own patients only and no small count."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchkit.conventions.levels import CENTER, Level
from benchkit.conventions.names import FLAGS, NOT_ASSESSED, is_subgroup
from benchkit.results.privacy.areas import Indicators, Tables, counts_of
from benchkit.results.privacy.suppression import hidden_in_all

FIGURES = ["n", "observed", "expected", "result", "shown_observed", "shown_expected"]
_KEYS = ["indicator", "level", "unit"]
_EVERYONE = ""  # stands for an indicator that has all of a unit's patients


@dataclass(frozen=True)
class Members:
    tables: Tables  # all of them, as the registry has them
    levels: dict[str, Level]
    threshold: int
    rows_are_totals: bool

    def of(self, level: Level, unit: str, indicators: Indicators) -> Tables:
        """`members` has a row for each unit, and `member_results` one for each of its main indicators."""
        main = {name: one for name, one in indicators.items() if not is_subgroup(name)}
        nesting = self.tables["nesting"]
        inside = nesting[(nesting["within_level"] == level.key) & (nesting["within_unit"] == unit)]
        lists = []
        for key in level.contains:
            units = inside.loc[inside["level"] == key, ["level", "unit", "n"]].reset_index(drop=True)
            rows = self._results(units, level.key, unit, list(main))
            with_figures = key in self._levels_with_figures(level)
            lists.append(self._without_small_counts(units, rows, main) if with_figures else _bare(units, rows))
        members, results = (pd.concat(frames, ignore_index=True) for frames in zip(*lists, strict=True))
        return {"members": members, "member_results": results}

    def _levels_with_figures(self, level: Level) -> tuple[str, ...]:
        """An area gets one level's, or a hospital's hidden count would be the sum of its surgeons'."""
        if CENTER in level.contains:
            return (CENTER,)
        nearest = tuple(key for key in level.contains if not set(self.levels[key].inside) & set(level.contains))
        return nearest[:1] if level.is_area else nearest

    def _results(self, units: pd.DataFrame, within_level: str, within: str, indicators: list[str]) -> pd.DataFrame:
        """A unit's own results if all its patients are the reader's, and otherwise those of the reader's part."""
        sizes = units.merge(self.tables["units"], on=["level", "unit"], suffixes=("", "_in_all"))
        is_whole = sizes["n"] == sizes["n_in_all"]
        whole = self.tables["results"].merge(sizes.loc[is_whole, ["level", "unit"]])
        flags = self.tables["data_flags"][_KEYS].drop_duplicates().assign(data_flag=True)
        parts = self.tables["parts"]
        parts = parts[(parts["within_level"] == within_level) & (parts["within_unit"] == within)]
        found = [rows for rows in (whole.merge(flags, how="left"), parts) if len(rows)] or [whole]
        columns = [*_KEYS, *FIGURES, "verdict", "data_flag"]
        wanted = units[["level", "unit"]].merge(pd.DataFrame({"indicator": indicators}), how="cross")
        rows = wanted.merge(pd.concat(found).reindex(columns=columns), how="left")[columns]
        rows = rows.astype(dict.fromkeys(FIGURES, float)).fillna({"n": 0.0, "verdict": NOT_ASSESSED})
        return rows.assign(data_flag=rows["data_flag"].notna())

    def _without_small_counts(
        self, units: pd.DataFrame, rows: pd.DataFrame, main: Indicators
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """With every verdict, and the figures that the page shows: those of flags."""
        offered = rows["verdict"].isin(FLAGS).to_numpy() | (len(main) == 1)
        cells = counts_of(rows, main, self.rows_are_totals)
        cells = cells.assign(table=rows["indicator"], row=rows["unit"], offered=offered)
        n = units["n"].to_numpy(float) * (not self.rows_are_totals)
        sizes = {"n": n, "events": 0.0, "others": 0.0, "offered": True, "table": _EVERYONE, "row": units["unit"]}
        hide = hidden_in_all(
            pd.concat([cells, pd.DataFrame(sizes)]), self.threshold, with_denominator=not self.rows_are_totals
        )
        hide_result, hide_size = hide[: len(rows)], hide[len(rows) :]
        if len(units) == 1:  # its size is the reader's own
            hide_size = hide_size & (n < self.threshold)
        rows.loc[hide_result, FIGURES] = np.nan
        return units.assign(n=units["n"].mask(hide_size), counted=True), rows.assign(hidden=hide_result & offered)


def _bare(units: pd.DataFrame, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Names and verdicts."""
    return units.assign(n=np.nan, counted=False), rows.assign(**dict.fromkeys(FIGURES, np.nan), hidden=False)
