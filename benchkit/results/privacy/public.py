"""The public's view: the chosen units by name. Only the tables and columns that are named here can reach it."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL, CODED, DIRECT, NOT_ASSESSED, natural_order
from benchkit.results import descriptions
from benchkit.results.messages import by_text
from benchkit.results.privacy import peers
from benchkit.results.privacy.digits import rounded
from benchkit.results.privacy.names import secret_names
from benchkit.results.privacy.peers import naming_only
from benchkit.results.privacy.rounded_results import AS_THEY_ARE, KEYS, Indicators, Tables
from benchkit.results.privacy.rounded_tables import RoundedTables
from benchkit.results.privacy.texts import in_voice
from benchkit.results.public_choice import PublicChoice
from benchkit.results.view import View
from benchkit.results.voice import Voice
from benchkit.study.schema import Study
from benchkit.tables.catalogue import TABLES

_COUNTED = ["n", "observed", "shown_observed", "fewer_than", "target_met"]
_MEASURED = ["result", "result_lower", "result_upper"]
_BY_THE_MODEL = ["expected", "shown_expected", "expected_result", "position", "position_lower", "position_upper"]
_BY_THE_MODEL += ["drawn_position", "position_confidence", "precision"]
_BY_THE_MODEL += ["alarm_low", "alert_low", "alert_high", "alarm_high"]
_STATISTICS = ("overdispersed", "allows_spread", "standardised_trend", "youngest", "oldest", "against_standard")
_ASCERTAINMENT_STEP = 0.05
_OUTWEIGHS = 3  # with so many times the others' patients, a withdrawn hospital's result is its area's


class PublicViewer:
    def __init__(self, manifest: dict[str, Any], tables: Tables, choice: PublicChoice) -> None:
        self._manifest, self._source, self.choice = manifest, tables, choice
        self._study = Study.model_validate(manifest["study"])
        hierarchy = self._study.data.hierarchy
        self._levels = {key: hierarchy[key] for key in choice.levels}
        self._rounded = RoundedTables(self._study, tables)

    @cached_property
    def tables(self) -> Tables:
        results, units = self._results(), self._units[["level", "unit"]]
        shown = results.loc[~results["hidden"], KEYS]
        flags = self._source["data_flags"].merge(results[KEYS])
        statistics = self._source["statistics"].merge(results[["indicator"]].drop_duplicates())
        estimates = self._rounded.of_every_unit("estimates").merge(shown).query(f"method == '{DIRECT}'")
        indices = self._rounded.of_every_unit("indices").merge(shown).query(f"period == '{ALL}'")
        trends = self._rounded["trends"].merge(results[KEYS]).query("level == 'all'")
        placed = results[results["level"] == self.choice.levels[0]]
        return {
            "results": results,
            "units": units.assign(took_part=self._units["n"] > 0),
            "nesting": self._nesting(units),
            "trends": rounded(trends[[*KEYS, "period", "result"]], ["result"]).assign(lower=np.nan, upper=np.nan),
            "spc": self._rounded["spc"].merge(results[KEYS]).query("level == 'all'"),
            "categories": self._rounded["categories"].merge(results[KEYS]).query("level == 'all'"),
            "scores": self._scores(results),
            "estimates": rounded(
                estimates[[*KEYS, "method", "estimate", "lower", "upper"]], ["estimate", "lower", "upper"], 3
            ),
            "indices": rounded(indices[[*KEYS, "period", "index", "estimate"]], ["estimate"], 3),
            "data_flags": flags[[*KEYS, "aspect", "withheld"]].assign(is_coding=flags["handling"].isin(CODED)),
            "ascertainment": self._ascertainment(units),
            "statistics": rounded(statistics[statistics["statistic"].isin(_STATISTICS)], ["value"], 3),
            "populations": self._source["populations"].merge(results[KEYS]),
            "notes": self._source["notes"][:0],
            "funnel": peers.named(peers.funnel_points(peers.as_drawn(placed)), by_name=True),
        }

    @cached_property
    def _units(self) -> pd.DataFrame:
        units = self._source["units"]
        units = units[units["level"].isin(["all", *self._levels]) & ~self._is_withdrawn(units)]
        return units.iloc[sorted(range(len(units)), key=lambda row: natural_order(units["unit"].iloc[row]))]

    def _is_withdrawn(self, rows: pd.DataFrame) -> np.ndarray:
        return pd.MultiIndex.from_frame(rows[["level", "unit"]]).isin(self.choice.withdrawn)

    def _results(self) -> pd.DataFrame:
        """A row for every indicator and unit."""
        units = pd.concat([self._units[self._units["level"] == key] for key in ("all", *self._levels)])
        ids = [one.id for one in self._study.indicator if one.id in self.choice.indicators]
        grid = pd.DataFrame({"indicator": ids}).merge(units[["level", "unit"]], how="cross")
        rows = grid.merge(self._rounded["results"], how="left")
        figures = [*_COUNTED, *_MEASURED, *_BY_THE_MODEL]
        rows = rows.reindex(columns=[*KEYS, *figures, "verdict", *AS_THEY_ARE]).astype(dict.fromkeys(figures, float))
        rows = rows.assign(
            n=rows["n"].where(rows["verdict"].notna(), 0),
            verdict=rows["verdict"].fillna(NOT_ASSESSED),
            **{name: rows[name].eq(True) for name in AS_THEY_ARE},
        )
        rows = rounded(rounded(rows, _MEASURED, 7), _BY_THE_MODEL).round({"observed": 3, "shown_observed": 3})
        return rows[~self._stands_for_the_withdrawn(rows)].reset_index(drop=True)

    def _scores(self, results: pd.DataFrame) -> pd.DataFrame:
        """Of the units that have a public row for every indicator."""
        complete = (
            results.groupby(["level", "unit"], as_index=False).size().query(f"size == {len(self.choice.indicators)}")
        )
        rows = self._rounded.of_every_unit("scores").merge(complete[["level", "unit"]])
        rows = rows.loc[
            rows["score"].isin(self.choice.scores), ["score", "level", "unit", "value", "grade", "certainty"]
        ]
        return rounded(rows, ["value"], 7)

    def _stands_for_the_withdrawn(self, rows: pd.DataFrame) -> pd.Series:
        """Whether nearly all of a row's patients are those of withdrawn hospitals."""
        nesting, sizes = self._source["nesting"], self._rounded.results.exact[[*KEYS, "n"]]
        gone = nesting[self._is_withdrawn(nesting) & (nesting["level"] == CENTER)]
        gone = gone.merge(self._source["units"], on=["level", "unit"], suffixes=("_there", "_in_all")).merge(sizes)
        theirs = (gone["n"] * gone["n_there"] / gone["n_in_all"]).astype(float)
        theirs = theirs.groupby([gone["indicator"], gone["within_level"], gone["within_unit"]]).sum()
        of_withdrawn = theirs.reindex(pd.MultiIndex.from_frame(rows[KEYS])).to_numpy()
        fewest = 1 if self._rounded.results.rows_are_totals else max(self._rounded.rounding.limit, 1)
        of_others = rows[KEYS].merge(sizes, how="left")["n"] - of_withdrawn
        return (of_withdrawn > 0) & ((of_others < fewest) | (of_withdrawn >= _OUTWEIGHS * of_others))

    def _nesting(self, units: pd.DataFrame) -> pd.DataFrame:
        """Where most of each unit lies."""
        rows = self._source["nesting"].sort_values("n", kind="stable")
        rows = rows.drop_duplicates(["level", "unit", "within_level"], keep="last").drop(columns="n")
        above: Any = units.add_prefix("within_")
        return units.merge(rows).merge(above)

    def _ascertainment(self, units: pd.DataFrame) -> pd.DataFrame:
        rows = self._source["ascertainment"].merge(units)
        share = self._rounded.rounding.counts(rows["n"]) / rows["cases"]
        share = ((share / _ASCERTAINMENT_STEP).round() * _ASCERTAINMENT_STEP).round(2)
        return rows[["level", "unit", "share_overall"]].assign(share=share)

    def view(self, language: str, replies: Iterable[dict[str, Any]] = ()) -> View:
        """`replies` are those that may be published, each with its `indicator`, `level` and `unit`."""
        voice, results = self._voice(language), self.tables["results"]
        nation = {row.indicator: row for row in results[results["unit"] == ALL].itertuples()}
        indicators = {
            name: replace(one, overall=nation[name].result, n=int(np.nan_to_num(nation[name].n)), action="")
            for name, one in self._indicators(voice, set(self.choice.indicators)).items()
        }
        about = descriptions.settings_of(self._study, self._manifest, self._source["scores"], voice)
        about |= {"audience": "public", "peers": "exact", "foreword": "", "terms": {}, "unavailable": {}}
        about |= {
            "levels": [asdict(level) for level in self._study.data.hierarchy.values() if level.key in self._levels],
            "units": int((self.tables["units"]["level"] == self.choice.levels[0]).sum()),
            "contact": voice.text(self._study.public.contact),
            "introduction": voice.text(self._study.public.introduction),
            "replies": self._replies(replies, voice),
            "former_names": descriptions.former_names(
                self._study, set(self._units.query(f"level == '{CENTER}'")["unit"])
            ),
            "scores": [one for one in about["scores"] if one["id"] in self.choice.scores],
            "root": "" if language == self.choice.languages[0] else "../",
        }
        if (stored := self._manifest.get("map")) and stored["level"] in self._levels:
            about["map"] = naming_only(stored, set(self.tables["units"]["unit"]))
        scores = in_voice(self.tables["scores"], TABLES["scores"], voice)
        return View(self.choice.levels[0], None, about, indicators, self.tables | {"scores": scores})

    def _indicators(self, voice: Voice, ids: set[str]) -> Indicators:
        return descriptions.indicators_of(self._study, self._source["overall"], ids, self._source["statistics"], voice)

    def _voice(self, language: str) -> Voice:
        """The study's words lose the names of the units that are not public."""
        data, units = self._study.data, self._source["units"]
        by_level = {key: units.loc[units["level"] == key, "unit"] for key in data.hierarchy}
        shown = {(key, name) for key in by_level for name in self._units["unit"]}  # a public name is so at any level
        return Voice(self._study, language, secret_names(data, by_level, shown), by_text(self._source["messages"]))

    def _replies(self, replies: Iterable[dict[str, Any]], voice: Voice) -> list[dict[str, str]]:
        return [
            {key: one[key] for key in KEYS} | {"reply": voice.scrub(one["reply"])}
            for one in self.on_public_results(replies)
        ]

    def on_public_results(self, replies: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
        public = self.tables["results"].set_index(KEYS).index
        return [one for one in replies if tuple(one[key] for key in KEYS) in public]

    def is_on_a_small_count(self, reply: dict[str, Any]) -> bool:
        """Whether its result has few patients, few events, or few patients without the event."""
        results, rounding = self._rounded.results, self._rounded.rounding
        exact = pd.DataFrame([{key: reply[key] for key in KEYS}]).merge(results.exact)
        scale, counts = results.indicators[reply["indicator"]].scale, [exact["n"]]
        counts += [exact["observed"]] * (scale.form != "measurement") + [
            exact["n"] - exact["observed"]
        ] * scale.is_percent
        return any(rounding.is_small(count.to_numpy(float)).any() for count in counts)
