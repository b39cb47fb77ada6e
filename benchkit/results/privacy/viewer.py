"""Cutting a unit's view out of the results. Whatever is not listed here does not reach it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import POOLED
from benchkit.results import descriptions
from benchkit.results.privacy import banding, peers, regions
from benchkit.results.privacy.all_patients import as_the_page_shows, in_digits, safe_totals
from benchkit.results.privacy.suppression import hidden
from benchkit.results.privacy.texts import in_voice
from benchkit.results.view import Indicator, View
from benchkit.results.voice import Scrub, Voice, scrubber
from benchkit.study.schema import Study

_OWN_ONLY = (
    "results",
    "cohorts",
    "follow_up",
    "overlap",
    "sensitivity",
    "peer_verdicts",
    "peer_trends",
    "cross_tables",
    "ranks",
    "data_flags",
    "monitoring",
    "monitors",
    "signals",
    "changes",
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


@dataclass(frozen=True)
class _Shared:
    """What is the same for every reader at one level."""

    about: dict[str, Any]
    indicators: dict[str, Indicator]
    tables: dict[str, pd.DataFrame]
    voice: Voice
    funnel_units: Array  # whose each point is; it never enters a view


class Viewer:
    def __init__(self, manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
        self.manifest, self.study = manifest, Study.model_validate(manifest["study"])
        self.tables = tables | {"results": tables["verdicts"].merge(tables["assessments"])}
        self.threshold = self.study.report.suppress_below
        self._shared: dict[tuple[str, bool, str], _Shared] = {}
        self._rows: dict[str, dict[tuple[str, str], Array]] = {}

    def view(self, unit: str | None, level: str) -> View:
        language = self._languages.get((level, unit), self.study.report.language)
        if (key := (level, unit is None, language)) not in self._shared:
            self._shared[key] = self._share(level, language, analyst=unit is None)
        shared = self._shared[key]
        if unit is None:
            return View(level, None, shared.about, shared.indicators, shared.tables)
        coarse = self.study.report.shown_peers != "exact"
        exact = {name: self._own(name, level, unit) for name in (*_OWN_ONLY, *_OWN_AND_ALL)}
        own = exact | {"results": exact["results"].assign(hidden=False)}
        if level == "region":
            own = regions.without_small_counts(exact, shared.indicators, self.threshold, self._rows_are_totals)
        if coarse:
            own["trends"] = own["trends"].assign(expected=np.nan)  # which is levelled to everyone's result
        own = {name: in_voice(frame, shared.voice) for name, frame in own.items()}
        tables = own | shared.tables | (_among_coarse_peers(shared, own, unit) if coarse else {})
        for name in _OWN_AND_ALL:
            everyone = safe_totals(name, exact[name], self._own(name, "all", None), self.threshold)
            everyone = in_voice(as_the_page_shows(name, everyone) if coarse else everyone, shared.voice)
            tables[name] = pd.concat([own[name], everyone], ignore_index=True)
        if level == "region":
            tables |= self._members(unit, shared.indicators)
        return View(level, unit, shared.about | self._previous(unit, level), shared.indicators, tables)

    @cached_property
    def _languages(self) -> dict[tuple[str, str | None], str]:
        return {(row.level, row.unit): row.language for row in self.tables["languages"].itertuples()}

    def _previous(self, unit: str, level: str) -> dict[str, Any]:
        previous = self.manifest.get("previous")
        return {"previous": {"date": previous["date"]}} if previous and unit in previous["units"].get(level, []) else {}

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

    def _share(self, level: str, language: str, *, analyst: bool) -> _Shared:
        tables, open_book = self.tables, analyst or self.study.report.name_peers
        scrub = scrubber([] if open_book else [*self._names("center"), *self.study.data.former_names])
        voice = Voice(self.study, language, scrub)
        results = in_voice(self._at("results", level, analyst=analyst), voice)
        frozen = set(tables["statistics"].query("statistic == 'frozen_ratio'")["indicator"])
        indicators = descriptions.indicators_of(self.study, tables["overall"], set(results["indicator"]), frozen, voice)
        about = descriptions.settings_of(self.study, self.manifest, voice)
        about["units"] = len(self._names(level))
        about["peers"] = shown_peers = "exact" if analyst else self.study.report.shown_peers
        ranked = peers.ranked_estimates(self._at("estimates", level, analyst=True)) if analyst else self._ranked[level]
        ranked, nameable = in_voice(ranked, voice), None
        if shown_peers == "exact":
            if open_book:
                nameable = results if analyst else self._nameable(results, indicators)
            points, shared = peers.funnel_points(results), {}
        else:
            centres = {name: one.scale.neutral_position for name, one in indicators.items()}
            points, lines = banding.banded_funnels(results, centres, with_points=shown_peers == "banded")
            ranked = banding.banded_estimates(ranked) if shown_peers == "banded" and len(ranked) else ranked[:0]
            shared, indicators = {"limit_lines": lines}, {name: _rounded(one) for name, one in indicators.items()}
        shared |= {"funnel": peers.named(points, nameable), "ranked": peers.named(ranked, nameable)}
        if analyst:
            shared = {name: in_voice(frame, voice) for name, frame in tables.items()} | shared
            about |= {
                key: self.manifest[key] for key in ("warnings", "rows_in_file", "previous") if key in self.manifest
            }
        else:
            for name in ("notes", "statistics"):
                shared[name] = in_voice(tables[name][tables[name]["level"].isin([level, "all"])], voice)
            shared["risk_models"] = _models_for_readers(tables["risk_models"], indicators, scrub)
            shared["unavailable"] = in_voice(tables["unavailable"], voice)
        if shown_peers != "exact":  # the best tenth may be one hospital
            values = shared["statistics"]["value"].to_numpy(float)
            shared["statistics"] = shared["statistics"].assign(value=in_digits(values, 3))
        return _Shared(about, indicators, shared, voice, points["unit"].to_numpy())

    def _nameable(self, results: pd.DataFrame, indicators: dict[str, Indicator]) -> pd.DataFrame:
        """The rows of results that neither have, nor would give away, a small count."""
        counts = regions.counts_of(results, indicators, self._rows_are_totals).to_numpy()
        hide = np.zeros(len(results), dtype=bool)
        for rows in results.groupby("indicator").indices.values():
            hide[rows] = hidden(list(counts[rows].T), self.threshold)
        return results[~hide]

    @cached_property
    def _rows_are_totals(self) -> bool:
        """Where most hospitals have only a few rows of counts, their number tells nothing."""
        of_records = all(indicator.scale().counted != "patient" for indicator in self.study.indicator)
        return bool(of_records and self._at("units", "center", analyst=False)["n"].median() < self.threshold)

    def _members(self, region: str, indicators: dict[str, Indicator]) -> dict[str, pd.DataFrame]:
        units = self._at("units", "center", analyst=False)
        units = units.loc[units["region"] == region, ["unit", "n"]]
        rows = pd.concat(
            [self._own("results", "center", unit) for unit in units["unit"]] or [self.tables["results"][:0]]
        )
        flagged = self._at("data_flags", "center", analyst=False)[["indicator", "unit"]]
        rows["data_flag"] = pd.MultiIndex.from_frame(rows[list(flagged)]).isin(pd.MultiIndex.from_frame(flagged))
        return regions.members(units, rows, indicators, self.threshold, self._rows_are_totals)


def _models_for_readers(terms: pd.DataFrame, indicators: dict[str, Indicator], scrub: Scrub) -> pd.DataFrame:
    """Without a model that has a term for some hospital, or that is only the result of all patients."""
    telling = set(terms.loc[terms["term"].map(scrub) != terms["term"], "indicator"])
    shown = [name for name, one in indicators.items() if one.adjust and not one.parent and name not in telling]
    terms = terms[terms["indicator"].isin(shown)]
    return terms.assign(coefficient=in_digits(terms["coefficient"].to_numpy(float), 5))


def _rounded(indicator: Indicator) -> Indicator:
    n = int(in_digits(np.array(max(indicator.n, 10.0)), 2).round(-1))
    return replace(indicator, n=n, overall=float(in_digits(np.array(indicator.overall), 3)))


def _among_coarse_peers(shared: _Shared, own: dict[str, pd.DataFrame], unit: str) -> dict[str, pd.DataFrame]:
    """The plots, in which the reader's own coarse point is marked, so that it is not drawn twice."""
    ranked, estimates = shared.tables["ranked"], own["estimates"]
    keys = ["indicator", "measure"]
    alone = estimates[~pd.MultiIndex.from_frame(estimates[keys]).isin(pd.MultiIndex.from_frame(ranked[keys]))]
    alone = peers.named(peers.ranked_estimates(alone), None) if len(alone) else ranked[:0]
    peer_verdicts, peer_trends = own["peer_verdicts"], own["peer_trends"]
    return {
        "funnel": shared.tables["funnel"].assign(own=shared.funnel_units == unit),
        "ranked": pd.concat([frame for frame in (ranked, alone) if len(frame)] or [ranked], ignore_index=True),
        "peer_verdicts": peer_verdicts.assign(expected=_of_a_group(peer_verdicts, "expected"), p_value=np.nan),
        "peer_trends": peer_trends.assign(
            group_position=_of_a_group(peer_trends, "group_position"), expected=np.nan, p_value=np.nan
        ),
    }


def _of_a_group(rows: pd.DataFrame, column: str) -> Array:
    """A figure that follows from a peer group's result has two digits, and is only for groups of six or more."""
    return np.where(rows["peers"] > 5, in_digits(rows[column].to_numpy(float), 2), np.nan)
