"""Cutting an audience's view out of the results. Only what a table's declaration lets through can reach it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, in_digits
from benchkit.conventions.levels import CENTER, Audience, Disclosure, Level
from benchkit.conventions.names import ALL, NOT_ASSESSED, POOLED, is_subgroup
from benchkit.errors import InputError
from benchkit.results import descriptions
from benchkit.results.labels import indicator_labels
from benchkit.results.messages import by_text
from benchkit.results.privacy import areas, banding, peer_groups, peers, set_aside
from benchkit.results.privacy.all_patients import as_the_page_shows, safe_totals
from benchkit.results.privacy.areas import Tables
from benchkit.results.privacy.digits import UnitEffects, rounded
from benchkit.results.privacy.members import Members
from benchkit.results.privacy.names import UnitNames
from benchkit.results.privacy.rare import RareCategories, without_terms
from benchkit.results.privacy.shapes import naming_only
from benchkit.results.privacy.suppression import hidden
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
    InAreas.WITH_RESULT,
)
_PLOTTED = ["precision", "position", "estimate", "lower", "upper", *banding.LIMITS, *banding.MIDDLES]


def _declarations() -> dict[str, Table]:
    columns = tuple(dict.fromkeys(column for name in _JOINED for column in TABLES[name].columns))
    return TABLES | {"results": replace(TABLES["verdicts"], name="results", columns=columns), "ranks": _RANKS}


@dataclass(frozen=True)
class _Shared:
    """What is the same for every reader at one level."""

    about: dict[str, Any]
    indicators: dict[str, Indicator]
    tables: Tables
    voice: Voice
    funnel_units: Array  # whose each point is; it never enters a view
    national_steps: dict[str, float] = field(default_factory=dict)  # by indicator, as `set_aside` gives them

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
        self.threshold = self.study.report.suppress_below
        everyone = tables["case_mix"].query("level == 'all'")
        self._rare = RareCategories.among(everyone, everyone["count"], self.threshold)
        models = tables["risk_models"]
        is_rare = (models["patients"] < self.threshold) | models["term"].map(self._rare.are_in).astype(bool)
        self._models_of_many = without_terms(self.tables["risk_models"], is_rare)
        self._peer_tables: Tables = {}
        self._messages = by_text(tables["messages"])
        self._shared: dict[tuple[str, bool, str], _Shared] = {}
        self._rows: dict[str, dict[tuple[str, str], Array]] = {}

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
        reaching = self._reaching(Reach.OWN, Reach.OWN_AND_ALL)
        exact = {name: self._own(name, level.key, unit) for name in reaching}
        exact |= {name: self._among_peers(name, indicators).loc[exact[name].index] for name in peer_groups.TABLES}
        own, given_away = exact | {"results": exact["results"].assign(hidden=False)}, set[str]()
        if audience.disclosure is Disclosure.AREA:
            own = areas.without_small_counts(exact, self.declared, indicators, self.threshold, self._rows_are_totals)
            given_away = areas.given_away_by_all(
                exact["results"], own["results"], self.tables["overall"], self.threshold
            )
            indicators = indicators | {name: replace(indicators[name], overall=np.nan) for name in given_away}
        own["composites"] = _of_assessed_domains(own["composites"], exact["results"], indicators)
        if self._is_coarse:
            own = self._coarsened(own, level)
        own = {name: in_voice(frame, self.declared[name], shared.voice) for name, frame in own.items()}
        tables = own | shared.tables | (_among_coarse_peers(shared, own, unit) if self._is_coarse else {})
        for name in self._reaching(Reach.OWN_AND_ALL):
            everyone = safe_totals(name, exact[name], self._own(name, "all", None), self.threshold)
            if audience.disclosure is Disclosure.AREA:
                everyone = areas.safe_beside_own(name, everyone, own[name], exact[name], given_away, self.threshold)
            if self._is_coarse:
                everyone = rounded(as_the_page_shows(name, everyone), self.declared[name].with_rule(Rule.MODEL))
            everyone = in_voice(everyone, self.declared[name], shared.voice)
            tables[name] = pd.concat(
                [frame for frame in (own[name], everyone) if len(frame)] or [everyone], ignore_index=True
            )
        tables |= self._without_others_rare(tables, exact["case_mix"], shared.voice, is_area=level.is_area)
        if audience.disclosure is Disclosure.AREA:
            tables["risk_models"] = areas.safe_models(tables["risk_models"], own["case_mix"], indicators)
        tables = {
            name: set_aside.stepped(name, rows, shared.national_steps, indicators) for name, rows in tables.items()
        }
        if level.contains:
            tables |= self._members.of(level, unit, indicators)
            tables["member_results"] = rounded(tables["member_results"], self.declared["parts"].with_rule(Rule.MODEL))
        about = shared.about | self._previous(unit, level.key) | self._map(level, unit, tables)
        if level.key == CENTER and len(own["peer_verdicts"]) + len(own["peer_trends"]):
            about["peer_group_size"] = self._peer_group_sizes[unit]
        return View(level.key, unit, about, indicators, tables)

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
            return {"map": naming_only(stored, set(members.loc[members["level"] == stored["level"], "unit"]))}
        return {"map": naming_only(stored, {unit})} if stored and stored["level"] == level.key else {}

    def _reaching(self, *reaches: Reach) -> list[str]:
        names = (name for name, table in self.declared.items() if table.reach in reaches and name not in _JOINED)
        return [name for name in names if name in self.tables or name == "ranks"]

    @property
    def _is_coarse(self) -> bool:
        return self.study.report.shown_peers != "exact"

    def _coarsened(self, own: Tables, level: Level) -> Tables:
        effects = self._unit_effects[level.key]
        own = own | {
            "results": effects.own_results(own["results"]),
            "estimates": (estimates := effects.own_estimates(own["estimates"])),
            "trends": own["trends"].assign(expected=np.nan),  # which is levelled to everyone's result
        }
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
        return Members(self.tables, self.levels, self.threshold, self._rows_are_totals)

    @cached_property
    def _languages(self) -> dict[tuple[str, str | None], str]:
        return {(row.level, row.unit): row.language for row in self.tables["languages"].itertuples()}

    def _previous(self, unit: str, level: str) -> dict[str, Any]:
        previous = self.manifest.get("previous")
        return {"previous": {"date": previous["date"]}} if previous and unit in previous["units"].get(level, []) else {}

    def _names(self, level: str) -> list[str]:
        return list(self._at("units", level)["unit"])

    @cached_property
    def _unit_names(self) -> UnitNames:
        """Of every level, also as the file spells those that the results call otherwise."""
        names: dict[str, list[str]] = {}
        for key, level in self.levels.items():
            former = self.study.data.former_names if key == CENTER else self.study.data.of(level.column).values
            names.setdefault(f"[a {level.noun}]", []).extend([*self._names(key), *former])
        return UnitNames(names)

    def _own(self, name: str, level: str, unit: str | None) -> pd.DataFrame:
        frame = self._ranks if name == "ranks" else self.tables[name]
        if frame.empty:
            return frame
        if name not in self._rows:
            self._rows[name] = frame.groupby(["level", frame["unit"].where(frame["level"] != "all", "")]).indices
        return frame.iloc[self._rows[name].get((level, unit or ""), [])]

    def _at(self, name: str, level: str, *, with_pool: bool = False) -> pd.DataFrame:
        frame = self.tables[name]
        return frame[(frame["level"] == level) & (with_pool | (frame["unit"] != POOLED))]

    @cached_property
    def _ranked(self) -> Tables:
        """By level, for its units to see."""
        estimates = {key: self._at("estimates", key) for key in self.levels}
        if self._is_coarse:
            estimates = {key: self._unit_effects[key].allowed(rows) for key, rows in estimates.items()}
        return {key: peers.ranked_estimates(rows) for key, rows in estimates.items()}

    @cached_property
    def _ranks(self) -> pd.DataFrame:
        columns = ["indicator", "measure", "unit", "rank"]
        return pd.concat(
            [frame[columns].drop_duplicates().assign(level=level) for level, frame in self._ranked.items()]
        )

    def _share(self, level: Level, language: str, *, is_registry: bool) -> _Shared:
        open_book = is_registry or self.study.report.name_peers
        voice = Voice(
            self.study,
            language,
            None if open_book else self._unit_names,
            self._messages,
            None if is_registry else self._rare,
        )
        results = in_voice(self._at("results", level.key, with_pool=is_registry), self.declared["results"], voice)
        present = set(results["indicator"])
        indicators = descriptions.indicators_of(
            self.study, self.tables["overall"], present, self.tables["statistics"], voice
        )
        about = descriptions.settings_of(self.study, self.manifest, voice)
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
            about |= {
                key: self.manifest[key]
                for key in ("warnings", "rows_in_file", "previous", "map")
                if key in self.manifest
            }
            return _Shared(about, indicators, tables | plots, voice, units)
        steps = set_aside.national_steps(self.tables, indicators, self.threshold) if self._is_coarse else {}
        if self._is_coarse:
            precisions = self._unit_effects[level.key].by_indicator
            indicators = {
                name: _rounded(one, precisions[name], steps.get(name, np.nan)) for name, one in indicators.items()
            }
        return _Shared(about, indicators, self._of_the_study(level, indicators, voice) | plots, voice, units, steps)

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
        ranked = self._ranked[level.key]
        if is_registry:
            ranked = peers.ranked_estimates(self._at("estimates", level.key, with_pool=True))
        ranked = in_voice(ranked, self.declared["estimates"], voice)
        if is_registry or not self._is_coarse:
            nameable = results if is_registry else None
            if not is_registry and self.study.report.name_peers:
                nameable = self._nameable(results, indicators)
            points = peers.funnel_points(results)
            plots = {"funnel": peers.named(points, nameable), "ranked": peers.named(ranked, nameable)}
            return plots | {"middles": banding.middles(results, coarse=False)}, points["unit"].to_numpy()
        is_banded = self.study.report.shown_peers == "banded"
        centres = {name: one.scale.neutral_position for name, one in indicators.items()}
        points, lines = banding.banded_funnels(results, centres, with_points=is_banded)
        ranked = banding.banded_estimates(ranked) if is_banded and len(ranked) else ranked[:0]
        plots = {"limit_lines": lines, "funnel": peers.named(points, None), "ranked": peers.named(ranked, None)}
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
        return tables

    def _nameable(self, results: pd.DataFrame, indicators: dict[str, Indicator]) -> pd.DataFrame:
        """The rows of results that neither have, nor would give away, a small count."""
        counts = areas.counts_of(results, indicators, self._rows_are_totals).to_numpy()
        hide = np.zeros(len(results), dtype=bool)
        for rows in results.groupby("indicator").indices.values():
            hide[rows] = hidden(list(counts[rows].T), self.threshold)
        return results[~hide]

    @cached_property
    def _rows_are_totals(self) -> bool:
        return areas.rows_are_totals(self.study, self.tables["units"])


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


def _rounded(indicator: Indicator, unit_effects: str, step: float) -> Indicator:
    n = int(in_digits(np.array(max(indicator.n, 10.0)), 2).round(-1))
    overall = set_aside.in_steps(in_digits(np.array(indicator.overall), 3), np.array(step))
    return replace(indicator, n=n, overall=float(overall), unit_effects=unit_effects)


def _among_coarse_peers(shared: _Shared, own: Tables, unit: str) -> Tables:
    """The plots, in which the reader's own coarse point is marked, so that it is not drawn twice."""
    ranked, estimates = shared.tables["ranked"], own["estimates"]
    measures = zip(estimates["indicator"], estimates["measure"], strict=True)
    is_alone = np.array([one not in shared.ranked_measures for one in measures], bool) & peers.can_be_ranked(estimates)
    if is_alone.any():
        alone = peers.named(peers.ranked_estimates(estimates[is_alone]), None)
        ranked = pd.concat([ranked, alone], ignore_index=True) if len(ranked) else alone
    return {"funnel": shared.tables["funnel"].assign(own=shared.funnel_units == unit), "ranked": ranked}
