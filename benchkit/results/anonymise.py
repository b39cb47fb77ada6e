"""Cutting a unit's view out of the results. Whatever is not listed here does not reach it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.arrays import Array
from benchkit.names import POOLED, subgroup_name
from benchkit.results import descriptions, peers
from benchkit.results.suppression import hidden
from benchkit.results.view import Indicator, View
from benchkit.study.schema import Study

_OWN_ONLY = (
    "results",
    "cohorts",
    "follow_up",
    "overlap",
    "sensitivity",
    "peer_verdicts",
    "cross_tables",
    "ranks",
    "data_flags",
)
_OWN_AND_ALL = (
    "units",
    "estimates",
    "trends",
    "curves",
    "period_survival",
    "indices",
    "case_mix",
    "completeness",
    "composites",
)
_FREE_TEXT = ("message", "reason", "variable", "table", "domain", "peer_group", "lacks", "stages_left_out")
_CATEGORIES = ("stratum", "stage", "category", "row", "column")


@dataclass(frozen=True)
class _Shared:
    """What is the same for every reader at one level."""

    about: dict[str, Any]
    indicators: dict[str, Indicator]
    tables: dict[str, pd.DataFrame]
    scrub: descriptions.Scrub


class Viewer:
    def __init__(self, manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
        self.manifest, self.study = manifest, Study.model_validate(manifest["study"])
        self.tables = tables | {"results": tables["verdicts"].merge(tables["assessments"])}
        self.threshold = self.study.report.suppress_below
        self._shared: dict[tuple[str, bool], _Shared] = {}
        self._rows: dict[str, dict[tuple[str, str], Array]] = {}

    def view(self, unit: str | None, level: str) -> View:
        if (key := (level, unit is None)) not in self._shared:
            self._shared[key] = self._share(level, analyst=unit is None)
        shared = self._shared[key]
        if unit is None:
            return View(level, None, shared.about, shared.indicators, self.tables | shared.tables)
        tables = {name: self._own(name, level, unit) for name in _OWN_ONLY}
        for name in _OWN_AND_ALL:
            own, everyone = self._own(name, level, unit), self._own(name, "all", None)
            tables[name] = pd.concat([own, self._safe_totals(name, own, everyone)], ignore_index=True)
        tables = {name: _scrubbed(frame, shared.scrub) for name, frame in tables.items()}
        if level == "region":
            tables |= self._members(unit, shared.indicators)
        return View(level, unit, shared.about, shared.indicators, tables | shared.tables)

    def _names(self, level: str) -> list[str]:
        return list(self._at("units", level, analyst=True)["unit"])

    def _own(self, name: str, level: str, unit: str | None) -> pd.DataFrame:
        frame = self._ranks if name == "ranks" else self.tables[name]
        if name not in self._rows:
            self._rows[name] = frame.groupby(["level", frame["unit"].where(frame["level"] != "all", "")]).indices
        return frame.iloc[self._rows[name].get((level, unit or ""), [])]

    def _at(self, name: str, level: str, *, analyst: bool) -> pd.DataFrame:
        frame = self.tables[name]
        return frame[(frame["level"] == level) & (analyst | (frame["unit"] != POOLED))]

    @cached_property
    def _ranked(self) -> dict[str, pd.DataFrame]:
        return {
            level: peers.ranked_estimates(self._at("estimates", level, analyst=False)) for level in ("center", "region")
        }

    @cached_property
    def _ranks(self) -> pd.DataFrame:
        columns = ["indicator", "measure", "unit", "rank"]
        return pd.concat(
            [frame[columns].drop_duplicates().assign(level=level) for level, frame in self._ranked.items()]
        )

    def _share(self, level: str, *, analyst: bool) -> _Shared:
        tables, open_book = self.tables, analyst or self.study.report.name_peers
        scrub = descriptions.scrubber([] if open_book else [*self._names("center"), *self.study.data.former_names])
        results = _scrubbed(self._at("results", level, analyst=analyst), scrub)
        indicators = descriptions.indicators_of(self.study, tables["overall"], set(results["indicator"]), scrub)
        about = descriptions.settings_of(self.study, self.manifest, scrub)
        about["units"] = len(self._names(level))
        nameable = results if analyst else results[~self._small(results, indicators)] if open_book else None
        ranked = peers.ranked_estimates(self._at("estimates", level, analyst=True)) if analyst else self._ranked[level]
        shared = {
            "funnel": peers.named(peers.funnel_points(results), nameable),
            "ranked": peers.named(_scrubbed(ranked, scrub), nameable),
        }
        if analyst:
            about |= {key: self.manifest[key] for key in ("warnings", "rows_in_file")}
        else:
            for name in ("notes", "statistics"):
                shared[name] = _scrubbed(tables[name][tables[name]["level"].isin([level, "all"])], scrub)
            shared["unavailable"] = _scrubbed(tables["unavailable"], scrub)
        return _Shared(about, indicators, shared, scrub)

    def _small(self, results: pd.DataFrame, indicators: dict[str, Indicator]) -> Array:
        """Which rows of results have, or would give away, a small count."""
        mask = np.zeros(len(results), dtype=bool)
        n, observed = results["n"].to_numpy(float), results["observed"].to_numpy(float)
        for name, rows in results.groupby("indicator").indices.items():
            scale = indicators[name].scale
            counts = [observed[rows], n[rows] - observed[rows]] if scale.is_percent else []
            if scale.form == "rate":
                counts = [observed[rows]]
            # Where most units have only a few rows, the rows are totals and their number tells nothing.
            if scale.counted == "patient" or np.median(n[rows]) >= self.threshold:
                counts.insert(0, n[rows])
            mask[rows] = hidden(counts, self.threshold)
        return mask

    def _members(self, region: str, indicators: dict[str, Indicator]) -> dict[str, pd.DataFrame]:
        """A region's own hospitals by name, without their small counts."""
        units = self._at("units", "center", analyst=False)
        units = units.loc[units["region"] == region, ["unit", "n"]]
        rows = self.tables["results"].iloc[:0]
        rows = pd.concat([self._own("results", "center", unit) for unit in units["unit"]] or [rows])
        rows = rows[rows["indicator"].isin(list(indicators))]
        figures = ["n", "observed", "expected", "result", "shown_observed", "shown_expected"]
        rows = rows[["indicator", "unit", *figures, "verdict"]].astype(dict.fromkeys(figures, float))
        flagged = self._at("data_flags", "center", analyst=False)[["indicator", "unit"]]
        rows["data_flag"] = pd.MultiIndex.from_frame(rows[list(flagged)]).isin(pd.MultiIndex.from_frame(flagged))
        rows["hidden"] = self._small(rows, indicators)
        rows.loc[rows["hidden"], figures] = np.nan
        return {
            "members": units.assign(n=units["n"].mask(hidden([units["n"]], self.threshold))),
            "member_results": rows,
        }

    def _safe_totals(self, name: str, own: pd.DataFrame, everyone: pd.DataFrame) -> pd.DataFrame:
        """Rows of all patients, without those from which the reader could subtract their way to a small count."""
        if name == "trends":
            keys = ["indicator", "period"]
            others = everyone["n"].to_numpy() - everyone[keys].merge(own, how="left")["n"].fillna(0).to_numpy()
            return everyone[(others == 0) | (others >= self.threshold)].assign(n=np.nan, observed=np.nan)
        if name == "case_mix":
            others = everyone["count"].to_numpy() - own["count"].to_numpy()
            hide = np.zeros(len(everyone), dtype=bool)
            for rows in everyone.groupby("variable").indices.values():
                hide[rows] = hidden([others[rows]], self.threshold)
            return everyone.assign(count=everyone["count"].mask(hide))
        if name == "period_survival":
            return everyone[everyone["n"] >= self.threshold]
        return everyone


def _scrubbed(frame: pd.DataFrame, scrub: descriptions.Scrub) -> pd.DataFrame:
    """Rows about a category that is a hospital go altogether: without their names they would run together."""
    if frame.empty:
        return frame
    for name in (name for name in _CATEGORIES if name in frame):
        frame = frame[frame[name].map(scrub) == frame[name]]
    if "indicator" in frame:
        frame = frame[~frame["indicator"].isin([name for name in set(frame["indicator"]) if _tells(name, scrub)])]
    return frame.assign(**{name: frame[name].map(scrub) for name in _FREE_TEXT if name in frame})


def _tells(indicator_id: str, scrub: descriptions.Scrub) -> bool:
    """Whether it is a subgroup that is named after a hospital."""
    subgroup = subgroup_name(indicator_id)
    return scrub(subgroup) != subgroup
