"""The figures that the public gets. Only the tables and columns that are named here can reach it."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, in_digits
from benchkit.conventions.levels import CENTER, Level
from benchkit.conventions.names import ALL, CODED, DIRECT, NOT_ASSESSED, POOLED, natural_order
from benchkit.results.privacy.across_indicators import AcrossIndicators
from benchkit.results.privacy.areas import Indicators, Tables, counts_of
from benchkit.results.privacy.digits import round_step, rounded
from benchkit.results.privacy.set_aside import in_steps
from benchkit.results.privacy.sums import NATION, Sums, is_covered
from benchkit.results.privacy.suppression import hidden
from benchkit.results.view import Indicator

KEYS = ["indicator", "level", "unit"]
_COUNTED = ["n", "observed", "shown_observed"]
_MEASURED = ["result", "result_lower", "result_upper"]
_BY_THE_MODEL = ["expected", "shown_expected", "expected_result", "position", "position_lower", "position_upper"]
_BY_THE_MODEL += ["position_confidence", "precision", "alarm_low", "alert_low", "alert_high", "alarm_high"]
_FIGURES = [*_COUNTED, *_MEASURED, *_BY_THE_MODEL]
_ASCERTAINMENT_STEP = 0.05


class PublicTables:
    def __init__(
        self,
        tables: Tables,
        indicators: Indicators,
        levels: dict[str, Level],
        withdrawn: list[tuple[str, str]],
        threshold: int,
        rows_are_totals: bool,
    ) -> None:
        self._tables, self._indicators, self._levels = tables, indicators, levels
        self._threshold, self._rows_are_totals = threshold, rows_are_totals
        units = tables["units"]
        self._cells = pd.concat([units[units["level"] == key] for key in ("all", *levels)], ignore_index=True)
        self._is_withdrawn = pd.MultiIndex.from_frame(self._cells[["level", "unit"]]).isin(withdrawn)
        self._sums = Sums.of(self._cells, tables["nesting"], levels)

    def all(self) -> Tables:
        units = self._cells[~self._is_withdrawn]
        units = units.iloc[sorted(range(len(units)), key=lambda row: natural_order(units["unit"].iloc[row]))]
        flags = self._tables["data_flags"].merge(self._results[KEYS])
        statistics = self._tables["statistics"].query(
            "statistic in ('overdispersed', 'youngest', 'oldest', 'against_standard')"
        )
        estimates = self._of_shown("estimates").query(f"method == '{DIRECT}'")
        indices = self._of_shown("indices").query(f"period == '{ALL}'")
        return {
            "results": self._results,
            "units": units[["level", "unit"]].assign(took_part=units["n"] > 0),
            "nesting": self._nesting(units),
            "trends": self._trends(),
            "estimates": rounded(
                estimates[[*KEYS, "method", "estimate", "lower", "upper"]], ["estimate", "lower", "upper"], 3
            ),
            "indices": rounded(indices[[*KEYS, "period", "index", "estimate"]], ["estimate"], 3),
            "data_flags": flags[[*KEYS, "aspect", "withheld"]].assign(is_coding=flags["handling"].isin(CODED)),
            "ascertainment": self._ascertainment(units),
            "statistics": rounded(statistics[statistics["indicator"].isin(list(self._indicators))], ["value"], 3),
            "populations": self._of_shown("populations"),
            "notes": self._tables["notes"][:0],
        }

    @cached_property
    def exact(self) -> pd.DataFrame:
        """A row for every indicator and cell, in that order."""
        judged = self._tables["verdicts"].merge(self._tables["assessments"])
        judged = judged[judged["indicator"].isin(list(self._indicators)) & (judged["unit"] != POOLED)]
        nation = (
            judged[judged["level"] == CENTER].groupby("indicator")[["n", "observed"]].sum(min_count=1).reset_index()
        )
        nation = nation.merge(self._tables["overall"][["indicator", "result"]]).assign(
            level="all", unit=ALL, verdict=""
        )
        grid = pd.DataFrame({"indicator": list(self._indicators)}).merge(self._cells[["level", "unit"]], how="cross")
        rows = grid.merge(pd.concat([nation, judged]), how="left")[[*KEYS, *_FIGURES, "verdict"]]
        return rows.astype(dict.fromkeys(_FIGURES, float)).fillna({"n": 0.0, "verdict": NOT_ASSESSED})

    @cached_property
    def _counts(self) -> Array:
        counts = counts_of(self.exact, self._indicators, self._rows_are_totals).to_numpy().round(6) + 0.0
        return counts.reshape(len(self._indicators), len(self._cells), -1)

    @cached_property
    def _hide(self) -> Array:
        return AcrossIndicators(self._counts, self._sums, self._threshold).hidden(self._is_withdrawn)

    @cached_property
    def _results(self) -> pd.DataFrame:
        rows = rounded(rounded(self.exact, _MEASURED, 7), _BY_THE_MODEL).round({"observed": 3, "shown_observed": 3})
        rows = rows.assign(hidden=self._hide.ravel() & (rows["n"] > 0), rough=False)
        for position, indicator in enumerate(self._indicators.values()):
            for level in (key for key in self._levels if self._standard_tells(position, indicator, key)):
                own = (rows["indicator"] == indicator.id) & (rows["level"] == level)
                step = round_step(np.array(2 * self._threshold * self._one_event(position, indicator)))
                roughly = in_steps(rows.loc[own, "expected_result"].to_numpy(), step)
                rows.loc[own, _BY_THE_MODEL] = np.nan
                rows.loc[own, "expected_result"], rows.loc[own, "rough"] = roughly, True
        rows.loc[rows["hidden"], _FIGURES] = np.nan
        return rows[~(self._is_withdrawn | self._stands_for_the_withdrawn).ravel()].reset_index(drop=True)

    @cached_property
    def _stands_for_the_withdrawn(self) -> Array:
        """By indicator and cell: whether all but a few of its patients are those of withdrawn hospitals in it."""
        place = {unit: cell for cell, unit in enumerate(zip(self._cells["level"], self._cells["unit"], strict=True))}
        n = self.exact["n"].to_numpy().reshape(len(self._indicators), len(self._cells))
        of_withdrawn, sizes = np.zeros(n.shape), self._cells["n"].to_numpy()
        for row in self._tables["nesting"].query(f"level == '{CENTER}'").itertuples():
            inner, outer = place.get((CENTER, row.unit)), place.get((row.within_level, row.within_unit))
            if inner is not None and outer is not None and self._is_withdrawn[inner]:
                of_withdrawn[:, outer] += n[:, inner] * row.n / sizes[inner]
        fewest = 1 if self._rows_are_totals else max(self._threshold, 1)
        return np.asarray((of_withdrawn > 0) & (n - of_withdrawn < fewest))

    def _one_event(self, position: int, indicator: Indicator) -> float:
        """What one event adds to the national result."""
        n, events, _others = self._counts[position, NATION]
        return float(indicator.overall / events if indicator.scale.form == "rate" else 1 / n)

    def _standard_tells(self, position: int, indicator: Indicator, level: str) -> bool:
        """With nothing adjusted for, the expected result is that of the ordinary units, and so gives the outliers'."""
        is_modelled = indicator.adjust or indicator.frozen or "standard" in indicator.definition
        counts, hide = self._counts[position], self._hide[position]
        if is_modelled or indicator.scale.form == "measurement" or hide[NATION] or self._threshold <= 1:
            return False
        outside, verdicts = (
            set(rows.loc[(rows["indicator"] == indicator.id) & (rows["level"] == level), "unit"])
            for rows in (self._tables["outside_standard"], self._assessed)
        )
        is_outside = self._cells["unit"].isin(outside) | ((POOLED in outside) & ~self._cells["unit"].isin(verdicts))
        members = np.flatnonzero(is_outside & (self._cells["level"] == level))
        if not hide[members].any():
            return False
        is_safe = is_covered(counts[members][hide[members]], self._threshold)
        return not is_safe or self._sums.with_known_sum(members).gives_away(counts, hide)

    @cached_property
    def _assessed(self) -> pd.DataFrame:
        return self._tables["verdicts"].query(f"verdict != '{NOT_ASSESSED}'")

    def _of_shown(self, name: str) -> pd.DataFrame:
        return self._tables[name].merge(self._results.loc[~self._results["hidden"], KEYS])

    def _nesting(self, units: pd.DataFrame) -> pd.DataFrame:
        """Where most of each unit lies."""
        rows = self._tables["nesting"].sort_values("n", kind="stable")
        rows = rows.drop_duplicates(["level", "unit", "within_level"], keep="last").drop(columns="n")
        above: Any = units[["level", "unit"]].add_prefix("within_")
        return units[["level", "unit"]].merge(rows).merge(above)

    def _trends(self) -> pd.DataFrame:
        """Only of all patients, and with no counts."""
        rows = self._of_shown("trends").query("level == 'all'").reset_index(drop=True)
        counts, hide = counts_of(rows, self._indicators, self._rows_are_totals).to_numpy(), np.zeros(len(rows), bool)
        for name, own in rows.groupby("indicator").indices.items():
            rest = self._counts[list(self._indicators).index(name), NATION] - counts[own].sum(axis=0)
            table = np.vstack([counts[own], rest.round(6).clip(0)])
            hide[own] = hidden(list(table.T), self._threshold, np.arange(len(table)) == len(own))[:-1]
        shown = rows.loc[~hide, [*KEYS, "period", "result"]]
        return shown.assign(result=in_digits(shown["result"].to_numpy(), 3), lower=np.nan, upper=np.nan)

    def _ascertainment(self, units: pd.DataFrame) -> pd.DataFrame:
        """In steps; and not where, with the reference's count, it would tell a hidden number of patients."""
        rows = self._tables["ascertainment"].merge(units[["level", "unit"]])
        has_hidden = rows["unit"].isin(self._results.loc[self._results["hidden"], "unit"])
        tells = has_hidden & (rows["n"] * _ASCERTAINMENT_STEP < 2 * self._threshold)
        share = ((rows["share"] / _ASCERTAINMENT_STEP).round() * _ASCERTAINMENT_STEP).round(2)
        return rows[["level", "unit", "share_overall"]].assign(share=share.mask(tells))
