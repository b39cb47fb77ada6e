"""Cutting an audience's view out of the results. Only what a table's declaration lets through can reach it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, in_digits
from benchkit.conventions.levels import CENTER, Audience, Disclosure, Level
from benchkit.conventions.names import ALL, NOT_ASSESSED, POOLED, is_subgroup
from benchkit.errors import InputError
from benchkit.results import descriptions
from benchkit.results.about import About
from benchkit.results.labels import indicator_labels
from benchkit.results.messages import by_text
from benchkit.results.privacy import banding, peer_groups, peers
from benchkit.results.privacy.digits import UnitEffects, rounded
from benchkit.results.privacy.members import Members
from benchkit.results.privacy.names import UnitNames, secret_names
from benchkit.results.privacy.peers import naming_only
from benchkit.results.privacy.rare import RareCategories, without_terms
from benchkit.results.privacy.rounded_results import AS_THEY_ARE, KEYS, Tables
from benchkit.results.privacy.rounded_scores import without_telling_scores
from benchkit.results.privacy.rounded_tables import RoundedTables, comparisons, follows_from_counts
from benchkit.results.privacy.texts import in_voice
from benchkit.results.view import Indicator, View
from benchkit.results.voice import Voice
from benchkit.study.schema import AVERAGES, Study
from benchkit.tables.catalogue import INDICATOR, LEVEL, TABLES, UNIT
from benchkit.tables.declaration import InAreas, Reach, Rule, Table, text, whole

# Two tables exist only in views. `results` joins verdicts and assessments, which it replaces in a unit's.
_JOINED = ("verdicts", "assessments")
_RANKS = Table(
    "ranks",
    "the reader's place in a caterpillar",
    (INDICATOR, LEVEL, UNIT, text("measure", "as in estimates", Rule.AS_IS), whole("rank", "from 1", Rule.AS_IS)),
    Reach.OWN,
    InAreas.ROUNDED,
)
_ON_OTHERS_EVENTS = ("monitoring", "sensitivity", "indices", "equity")
_OF_NO_EVENTS = ("youngest", "oldest", "standardised_trend", "design_effect", "overdispersed", "allows_spread")
_PLOTTED = ["precision", "position", "estimate", "lower", "upper", *banding.LIMITS, *banding.MIDDLES]


def _declarations() -> dict[str, Table]:
    columns = tuple(dict.fromkeys(column for name in _JOINED for column in TABLES[name].columns))
    return TABLES | {"results": replace(TABLES["verdicts"], name="results", columns=columns), "ranks": _RANKS}


@dataclass(frozen=True)
class _Shared:
    """What is the same for every reader at one level."""

    about: About
    indicators: dict[str, Indicator]
    tables: Tables
    voice: Voice
    funnel_units: Array  # whose each point is; it never enters a view

    @cached_property
    def ranked_measures(self) -> set[tuple[str, str]]:
        """Each with its indicator."""
        return set(zip(self.tables["ranked"]["indicator"], self.tables["ranked"]["measure"], strict=True))


class Viewer:
    def __init__(self, manifest: dict[str, Any], tables: Tables) -> None:
        self.manifest, self.study = manifest, Study.model_validate(manifest["study"])
        self.declared, self.levels = _declarations(), self.study.data.hierarchy
        disclosed = {name: table.with_rule(*Rule) for name, table in TABLES.items() if name in tables}
        self.tables = {name: tables[name].filter(columns) for name, columns in disclosed.items() if columns}
        self.tables["results"] = self.tables["verdicts"].merge(self.tables["assessments"])
        if not self.study.is_of_a_population:  # no page shows it, and it would make rounded rates exact again
            self.tables["populations"] = self.tables["populations"][:0]
        self._rounded = RoundedTables(self.study, self.tables)
        self.threshold = self._rounded.rounding.limit
        everyone = tables["case_mix"].query("level == 'all'")
        self._rare = RareCategories.among(everyone, everyone["count"], self.threshold)
        models = tables["risk_models"]
        is_rare = (models["patients"] < self.threshold) | models["term"].map(self._rare.are_in).astype(bool)
        self._models_of_many = without_terms(self.tables["risk_models"], is_rare)
        self._peer_tables: Tables = {}
        self._messages = by_text(tables["messages"])
        self._shared: dict[tuple[str, bool, str], _Shared] = {}
        self._rankings: Tables = {}
        self._rows: dict[tuple[str, bool], dict[tuple[str, str], Array]] = {}

    def view(self, audience: Audience) -> View:
        if audience.disclosure is Disclosure.PUBLIC:
            raise InputError("The public's view has several levels. Ask the results for `public_view`.")
        level, unit, is_registry = audience.level, audience.unit, audience.disclosure is Disclosure.EVERYTHING
        language = self._languages.get((level.key, unit), self.study.report.language)
        if (key := (level.key, is_registry, language)) not in self._shared:
            self._shared[key] = self._share(level, language, is_registry=is_registry)
        shared = self._shared[key]
        if unit is None:
            return View(level.key, None, shared.about, shared.indicators, shared.tables)
        return self._of_a_unit(audience, unit, shared)

    def _of_a_unit(self, audience: Audience, unit: str, shared: _Shared) -> View:
        level, indicators = audience.level, shared.indicators
        own = self._of_an_area(level, unit) if level.is_area else self._exactly(level, unit, indicators)
        own["composites"] = _of_assessed_domains(own["composites"], own["results"], indicators)
        if self._is_coarse:
            own = self._coarsened(own, level)
        own = {name: in_voice(frame, self.declared[name], shared.voice) for name, frame in own.items()}
        tables = own | shared.tables | self._among_others(shared, own, unit)
        for name in self._reaching(Reach.OWN_AND_ALL):
            everyone = self._own(name, "all", None, is_rounded=True)
            if self._is_coarse:
                everyone = rounded(everyone, self.declared[name].with_rule(Rule.MODEL))
            everyone = in_voice(everyone, self.declared[name], shared.voice)
            tables[name] = _stacked([own[name], everyone.filter(own[name].columns)])
        exact_mix = self._own("case_mix", level.key, unit)
        tables |= self._without_others_rare(tables, exact_mix, shared.voice, is_area=level.is_area)
        if level.contains:
            tables |= self._members.of(level, unit, indicators)
            tables["member_results"] = rounded(tables["member_results"], self.declared["parts"].with_rule(Rule.MODEL))
        about, previous = shared.about.copy(), self.manifest.get("previous")
        if previous and unit in previous["units"].get(level.key, []):
            about["previous"] = {"date": previous["date"]}
        if shapes := self._map(level, unit, tables):
            about["map"] = shapes
        if level.key == CENTER and len(own["peer_verdicts"]) + len(own["peer_trends"]):
            about["peer_group_size"] = self._peer_group_sizes[unit]
        return View(level.key, unit, about, indicators, tables)

    def _of_an_area(self, level: Level, unit: str) -> Tables:
        """Its patients are other units', so its own counts are rounded too."""
        own = {}
        for name in self._reaching(Reach.OWN, Reach.OWN_AND_ALL):
            is_given = self.declared[name].in_areas is InAreas.ROUNDED or not self.threshold
            own[name] = self._own(name, level.key, unit, is_rounded=True) if is_given else self.tables[name][:0]
        return own | {name: peer_groups.exactly(own[name]) for name in peer_groups.TABLES}

    def _exactly(self, level: Level, unit: str, indicators: dict[str, Indicator]) -> Tables:
        own = {name: self._own(name, level.key, unit) for name in self._reaching(Reach.OWN, Reach.OWN_AND_ALL)}
        own |= {name: self._among_peers(name, indicators).loc[own[name].index] for name in peer_groups.TABLES}
        own["results"] = own["results"].assign(**AS_THEY_ARE)
        if self.threshold:
            own["data_flags"] = own["data_flags"].round({"complete_overall": 2})
        return self._with_rough_expectation(own, few) if (few := self._with_few_others(level)) else own

    def _with_few_others(self, level: Level) -> list[str]:
        return [name for name, key in self._rounded.results.with_few_others if key == level.key]

    def _with_rough_expectation(self, own: Tables, few: list[str]) -> Tables:
        """For these indicators, nothing that rests on the other units' exact total."""
        exact, estimates = own["results"], own["estimates"]
        is_few = exact["indicator"].isin(few)
        rough = self._rounded.results.of_events(exact[is_few], exact[is_few])[exact.columns]
        results = _stacked([exact[~is_few], rough]).set_axis([*exact.index[~is_few], *rough.index]).sort_index()
        estimates = estimates[~estimates["indicator"].isin(few) | follows_from_counts(estimates)].copy()
        compared = estimates[estimates["indicator"].isin(few) & (estimates["method"] == "oe")]
        figures = comparisons(compared["measure"], compared[KEYS].merge(results, how="left"))
        estimates.loc[compared.index, ["estimate", "lower", "upper"]], estimates.loc[compared.index, "se"] = (
            figures.T,
            np.nan,
        )
        changes = own["changes"].copy()
        changes.loc[changes["indicator"].isin(few), ["position_before", "position_after"]] = np.nan
        own = own | {name: own[name][~own[name]["indicator"].isin(few)] for name in _ON_OTHERS_EVENTS}
        if not all(map(is_subgroup, few)):
            own["monitors"] = rounded(own["monitors"], ["threshold", "false_signal", "months_to_signal"], 1)
            own["composites"] = own["composites"].assign(expected_score=np.nan)
        return own | {"results": results, "estimates": estimates, "changes": changes}

    def _among_others(self, shared: _Shared, own: Tables, unit: str) -> Tables:
        """The plots, in which the reader's own coarse point is marked, so that it is not drawn twice."""
        if not self._is_coarse:
            return {}
        ranked, estimates = shared.tables["ranked"], own["estimates"]
        measures = zip(estimates["indicator"], estimates["measure"], strict=True)
        is_alone = np.array([one not in shared.ranked_measures for one in measures], bool)
        alone = (
            peers.named(peers.ranked_estimates(estimates[is_alone]), by_name=False) if is_alone.any() else ranked[:0]
        )
        return {
            "funnel": shared.tables["funnel"].assign(own=shared.funnel_units == unit),
            "ranked": _stacked([ranked, alone]),
        }

    def _without_others_rare(self, tables: Tables, own: pd.DataFrame, voice: Voice, *, is_area: bool) -> Tables:
        """A unit keeps the names of its own patients' categories; an area's patients are others'."""
        everyone = self._own("case_mix", "all", None)
        own_counts = own["count"].set_axis(everyone.index) * (not is_area)
        rare = RareCategories.among(everyone, everyone["count"] - own_counts, self.threshold)
        if not rare.categories:
            return {}
        unknown = everyone[rare.of_rows(everyone) & (own_counts == 0).to_numpy()]
        pairs = unknown[["variable", "category"]]
        worded = RareCategories(in_voice(pairs, self.declared["case_mix"], voice).itertuples(index=False, name=None))
        return {
            "case_mix": tables["case_mix"][~worded.of_rows(tables["case_mix"])],
            "risk_models": without_terms(tables["risk_models"], map(rare.are_in, tables["risk_models"]["term"])),
        }

    def _among_peers(self, name: str, indicators: dict[str, Indicator]) -> pd.DataFrame:
        rows = self.tables[name]
        if name not in self._peer_tables:
            is_ranged = self._is_coarse and len(rows)
            self._peer_tables[name] = (
                peer_groups.as_ranges(rows, indicators, self.threshold) if is_ranged else peer_groups.exactly(rows)
            )
        return self._peer_tables[name]

    @cached_property
    def _peer_group_sizes(self) -> dict[str, int]:
        """By hospital, those of its group, whether they are assessed or not."""
        centers = self._at("units", CENTER)
        return dict(zip(centers["unit"], centers.groupby("peer_group")["unit"].transform("size").tolist(), strict=True))

    def _map(self, level: Level, unit: str, tables: Tables) -> dict[str, Any]:
        """Only if the reader is on it, or units inside the reader's are."""
        stored = self.manifest.get("map")
        if stored and stored["level"] in level.contains:
            members = tables["members"]
            return naming_only(stored, set(members.loc[members["level"] == stored["level"], "unit"]))
        return naming_only(stored, {unit}) if stored and stored["level"] == level.key else {}

    def _reaching(self, *reaches: Reach) -> list[str]:
        names = (name for name, table in self.declared.items() if table.reach in reaches and name not in _JOINED)
        return [name for name in names if name in self.tables or name == "ranks"]

    @property
    def _is_coarse(self) -> bool:
        return self.study.report.shown_peers != "exact" or self.threshold > 0

    def _coarsened(self, own: Tables, level: Level) -> Tables:
        effects = self._unit_effects[level.key]
        own = own | {
            "results": effects.own_results(own["results"]),
            "estimates": (estimates := effects.own_estimates(own["estimates"])),
            "trends": own["trends"].assign(expected=np.nan),  # which is levelled to everyone's result
            "categories": self._rounded.with_expected_shares_in_steps(own["categories"]),
        }
        if self.study.score:
            withheld = {name for name, precision in effects.by_indicator.items() if precision == "withheld"}
            own = without_telling_scores(own, self.study, {*withheld, *self._with_few_others(level)})
        own = {name: rounded(frame, self.declared[name].with_rule(Rule.MODEL)) for name, frame in own.items()}
        is_a_count = (estimates["measure"] == "observed") & (estimates["estimate"] % 1 == 0)
        own["estimates"] = own["estimates"].assign(
            estimate=own["estimates"]["estimate"].mask(is_a_count, estimates["estimate"])
        )
        return own

    @cached_property
    def _unit_effects(self) -> dict[str, UnitEffects]:
        is_named = self.study.analysis.reference not in AVERAGES
        return {
            key: UnitEffects.of(
                self._at("verdicts", key, with_pool=True), has_named_reference=is_named and key == CENTER
            )
            for key in self.levels
        }

    @cached_property
    def _members(self) -> Members:
        return Members(self._rounded.results)

    @cached_property
    def _languages(self) -> dict[tuple[str, str | None], str]:
        return {(row.level, row.unit): row.language for row in self.tables["languages"].itertuples()}

    def _names(self, level: str) -> list[str]:
        return list(self._at("units", level)["unit"])

    @cached_property
    def _unit_names(self) -> UnitNames:
        return secret_names(self.study.data, {key: self._names(key) for key in self.levels})

    def _own(self, name: str, level: str, unit: str | None, *, is_rounded: bool = False) -> pd.DataFrame:
        if name == "ranks":
            rows = self._ranked(self.levels[level])
            return (
                rows.loc[rows["unit"] == unit, ["indicator", "measure", "unit", "rank"]]
                .drop_duplicates()
                .assign(level=level)
            )
        frame = self._rounded[name] if is_rounded else self.tables[name]
        if frame.empty:
            return frame
        if (key := (name, is_rounded)) not in self._rows:
            self._rows[key] = frame.groupby(["level", frame["unit"].where(frame["level"] != "all", "")]).indices
        return frame.iloc[self._rows[key].get((level, unit or ""), [])]

    def _at(self, name: str, level: str, *, with_pool: bool = False) -> pd.DataFrame:
        frame = self.tables[name]
        return frame[(frame["level"] == level) & (with_pool | (frame["unit"] != POOLED))]

    def _ranked(self, level: Level) -> pd.DataFrame:
        """For its units to see."""
        if level.key not in self._rankings:
            rows = self._at("estimates", level.key)
            if self._is_drawn_rounded(level):
                rows = self._rounded.of_rows("estimates", rows)
            rows = rows[~rows["indicator"].isin(self._with_few_others(level))]
            rows = self._unit_effects[level.key].allowed(rows) if self._is_coarse else rows
            self._rankings[level.key] = peers.ranked_estimates(rows)
        return self._rankings[level.key]

    def _is_drawn_rounded(self, level: Level) -> bool:
        """Exact points would give counts back, and so would a rough one to the area whose point it is."""
        return self.threshold > 0 and (level.is_area or self.study.report.shown_peers == "exact")

    def _share(self, level: Level, language: str, *, is_registry: bool) -> _Shared:
        open_book = is_registry or self.study.report.name_peers
        voice = Voice(
            self.study,
            language,
            None if open_book else self._unit_names,
            self._messages,
            None if is_registry else self._rare,
            None if is_registry else self._rounded.rounding,
        )
        results = in_voice(self._at("results", level.key, with_pool=is_registry), self.declared["results"], voice)
        present = set(results["indicator"])
        indicators = descriptions.indicators_of(
            self.study, self.tables["overall"], present, self.tables["statistics"], voice
        )
        about = descriptions.settings_of(self.study, self.manifest, self.tables["scores"], voice)
        if preview := self.manifest.get("preview"):
            about["preview"] = {"date": preview["date"]}
        about["terms"] = self._terms(voice)
        labels = indicator_labels(self.study, voice)
        about["unavailable"] = {
            name: labels[name] for name in self.tables["unavailable"]["indicator"] if not is_subgroup(name)
        }
        about["units"] = len(self._names(level.key))
        about["peers"] = "exact" if is_registry else self.study.report.shown_peers
        plots, units = self._plots(level, results, indicators, voice, is_registry=is_registry)
        if is_registry:
            tables = {name: in_voice(frame, self.declared[name], voice) for name, frame in self.tables.items()}
            for key in ("warnings", "rows_in_file", "previous", "map"):
                if key in self.manifest:
                    about[key] = self.manifest[key]
            about["former_names"] = descriptions.former_names(self.study, set(self._names(CENTER)))
            return _Shared(about, indicators, tables | plots, voice, units)
        if self._is_coarse:
            indicators = {name: self._with_rounded_figures(one, level) for name, one in indicators.items()}
        return _Shared(about, indicators, self._of_the_study(level, indicators, voice) | plots, voice, units)

    def _with_rounded_figures(self, indicator: Indicator, level: Level) -> Indicator:
        effects: str = self._unit_effects[level.key].by_indicator[indicator.id]
        is_recounted = (level.is_area and self.threshold) or indicator.id in self._with_few_others(level)
        if is_recounted and indicator.scale.form != "measurement" and effects != "withheld":
            effects = "recounted"
        nation = self._rounded.results.nation[["n", "result"]].reindex([indicator.id]).iloc[0]
        overall = float(in_digits(np.array(nation["result"]), 4))
        return replace(indicator, n=int(np.nan_to_num(nation["n"])), overall=overall, unit_effects=effects)

    def _terms(self, voice: Voice) -> dict[str, str]:
        """The labels of the models' terms, apart from any that name a unit."""
        terms = pd.concat([self.tables[name]["term"] for name in ("risk_models", "coefficients")]).unique()
        return {
            term: voice.term(term) for term in terms if not (voice.mentions.in_term(term) or voice.rare.are_in(term))
        }

    def _plots(
        self, level: Level, results: pd.DataFrame, indicators: dict[str, Indicator], voice: Voice, *, is_registry: bool
    ) -> tuple[Tables, Array]:
        """The other units as points, and whose each point of the funnels is."""
        if is_registry:
            ranked = peers.ranked_estimates(self._at("estimates", level.key, with_pool=True))
        elif self._is_drawn_rounded(level):
            ranked, results = self._ranked(level), peers.as_drawn(results[KEYS].merge(self._rounded["results"]))
        else:
            ranked, is_telling = self._ranked(level), results["indicator"].isin(self._with_few_others(level))
            results = results.assign(position=results["position"].mask(is_telling))
        ranked = in_voice(ranked, self.declared["estimates"], voice)
        if is_registry or self.study.report.shown_peers == "exact":
            points, by_name = peers.funnel_points(results), is_registry or self.study.report.name_peers
            plots = {"funnel": peers.named(points, by_name=by_name), "ranked": peers.named(ranked, by_name=by_name)}
            return plots | {"middles": banding.middles(results, coarse=False)}, points["unit"].to_numpy()
        is_banded = self.study.report.shown_peers == "banded"
        centres = {name: one.scale.neutral_position for name, one in indicators.items()}
        is_small = results[KEYS].merge(self._rounded["results"], how="left")["hidden"].eq(True).to_numpy()
        points, lines = banding.banded_funnels(results.assign(is_small=is_small), centres, with_points=is_banded)
        ranked = banding.banded_estimates(ranked) if is_banded and len(ranked) else ranked[:0]
        plots = {
            "limit_lines": lines,
            "funnel": peers.named(points, by_name=False),
            "ranked": peers.named(ranked, by_name=False),
        }
        plots["middles"] = banding.middles(results if is_banded else results[:0], coarse=True)
        return {name: rounded(frame, _PLOTTED) for name, frame in plots.items()}, points["unit"].to_numpy()

    def _of_the_study(self, level: Level, indicators: dict[str, Indicator], voice: Voice) -> Tables:
        tables = {}
        for name in self._reaching(Reach.STUDY):
            rows, table = self._models_of_many if name == "risk_models" else self.tables[name], self.declared[name]
            rows = rows[rows["level"].isin([level.key, "all"])] if "level" in rows else rows
            tables[name] = rounded(in_voice(rows, table, voice), table.with_rule(Rule.MODEL))
        tables["risk_models"] = _models_for_readers(tables["risk_models"], indicators, voice)
        if self._is_coarse:
            tables["statistics"] = self._unit_effects[level.key].statistics(tables["statistics"])
        return tables | self._without_telling_fits(tables, level)

    def _without_telling_fits(self, tables: Tables, level: Level) -> Tables:
        """With few other units, what is said of a fit is said of their counts."""
        few, few_hospitals = self._with_few_others(level), self._with_few_others(self.levels[CENTER])
        models, statistics, notes = (tables[name] for name in ("risk_models", "statistics", "notes"))
        return {
            "risk_models": models[~models["indicator"].isin(few_hospitals)],
            "statistics": statistics[~statistics["indicator"].isin(few) | statistics["statistic"].isin(_OF_NO_EVENTS)],
            "notes": notes[~notes["indicator"].isin(few) | (notes["severity"] == "failure")],
        }


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Empty ones have no say in the columns' types."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def _of_assessed_domains(scores: pd.DataFrame, results: pd.DataFrame, indicators: dict[str, Indicator]) -> pd.DataFrame:
    """Patients who are too few for any verdict in a domain are too few for its score."""
    names = set(results.loc[results["verdict"] != NOT_ASSESSED, "indicator"])
    assessed = (one for one in indicators.values() if one.id in names)
    domains = {one.domain_id for one in assessed if one.scale.form == "share" and not one.parent}
    return scores[scores["domain"].isin([*domains, ALL] if domains else [])]


def _models_for_readers(terms: pd.DataFrame, indicators: dict[str, Indicator], voice: Voice) -> pd.DataFrame:
    """Without a model that has a term for some unit, or that is only the result of all patients."""
    telling = set(terms.loc[terms["term"].map(voice.mentions.in_term).astype(bool), "indicator"])
    shown = [name for name, one in indicators.items() if one.adjust and not one.parent and name not in telling]
    return terms[terms["indicator"].isin(shown)]
