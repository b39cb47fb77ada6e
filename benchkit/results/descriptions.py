"""The study's own words, as readers get them: with no hospital's name in them."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from benchkit.computing.arrays import in_digits
from benchkit.conventions.names import FIRST_STAGE, IndicatorId, column_key, column_label
from benchkit.conventions.terms import parse_terms, term_columns
from benchkit.data.labels import value_key
from benchkit.results.about import About, Score
from benchkit.results.labels import event_name, indicator_labels
from benchkit.results.privacy.rounding import Rounding
from benchkit.results.view import Indicator
from benchkit.results.voice import Voice
from benchkit.study.expression import parse
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import AVERAGES, Study

_OF_MONITORING = {"start", "odds_ratio", "reset", "against"}
_OPTIONS = (
    "horizon",
    "time_unit",
    "unit",
    "bootstrap",
    "dr_form",
    "estimator",
    "age_standard",
    "cap",
    "tolerance",
    "test",
    "missing_outcome",
    "standard_population",
)


def indicators_of(
    study: Study, overall: pd.DataFrame, present: set[str], statistics: pd.DataFrame, voice: Voice
) -> dict[str, Indicator]:
    results, found = {row.indicator: row for row in overall.itertuples()}, {}
    labels = indicator_labels(study, voice)
    frozen, recalibrated = (
        set(statistics.loc[statistics["statistic"] == name, "indicator"])
        for name in ("frozen_ratio", "against_standard")
    )
    for entry in (entry for entry in study.all_indicators() if entry.id in present):
        adjusters = dict.fromkeys([*term_columns(entry.adjust), *entry.strata_columns()])
        scale, monitor = entry.scale(), entry.monitoring()
        if scale.form in ("rate", "measurement"):
            scale = replace(
                scale, unit=voice.unit_of_rate(scale.unit) if scale.form == "rate" else voice.text(scale.unit)
            )
        if scale.categories:
            scale = replace(scale, categories=_categories(entry, study, voice))
        indicator = Indicator(
            id=entry.id,
            label=labels[entry.id],
            description=voice.text(entry.description),
            domain=voice.text(entry.domain),
            domain_id=voice.scrub(entry.domain),
            event_name=voice.text(event_name(entry, study)),
            action=voice.text(entry.action),
            subgroup=voice.text(IndicatorId.of(entry.id).subgroup),
            kind=entry.kind,
            better=entry.better,
            target=entry.target,
            methods=list(entry.methods),
            adjust=[voice.scrub(name) for name in adjusters],
            pairs=[[voice.scrub(one.column) for one in term] for term in parse_terms(entry.adjust) if len(term) > 1],
            definition=_definition(entry, study, voice),
            options=_options(entry),
            summary="mean" if scale.form == "measurement" else "rate",
            overall=float("nan"),
            n=0,
            scale=scale,
            frozen=entry.id in frozen,
            recalibrated=entry.id in recalibrated,
            monitor=monitor.model_dump(mode="json", include=_OF_MONITORING) if monitor else {},
            known_after=entry.known_after.days if entry.known_after else None,
        )
        if row := results.get(entry.id):
            typical = bool(row.power < 1 or row.tamed > 0)
            indicator = replace(indicator, summary=row.summary, overall=row.result, n=int(row.n), typical=typical)
            if row.power < 1:
                indicator = replace(indicator, tested_scale=_tested_scale(row, statistics))
        found[entry.id] = indicator
    return found


def _tested_scale(overall: Any, statistics: pd.DataFrame) -> dict[str, float]:
    """Bundles before format 4 lack the typical value of all patients, for which their median stands in."""
    own = statistics[statistics["indicator"] == overall.indicator]
    stored = dict(zip(own["statistic"], own["value"], strict=True))
    figures = in_digits(np.array([stored.get("typical", overall.result), stored.get("scale_shift", 0.0)]), 3)
    return {"power": float(overall.power), "typical": float(figures[0]), "shift": float(figures[1])}


def _options(entry: BaseIndicator) -> dict[str, Any]:
    options = {key: value for key, value in entry if key in _OPTIONS and value}
    return options | {"standard_population": "own"} if entry.is_of_a_population() and entry.files() else options


def _definition(entry: BaseIndicator, study: Study, voice: Voice) -> dict[str, str]:
    definition = {
        key: voice.text("a rule about particular units") if _picks_units(text, study, voice) else voice.scrub(text)
        for key, text in entry.formulas().items()
        if "." not in key
    }
    if components := study.components_of(entry):
        definition["components"] = "; ".join(voice.text(component.label) for component in components)
    return definition


def _picks_units(formula: str, study: Study, voice: Voice) -> bool:
    columns = set(map(column_key, parse(formula).columns))
    return bool(columns & study.data.unit_columns) or voice.mentions.in_formula(formula)


def _orders(study: Study, voice: Voice) -> list[list[str]]:
    """For each column whose values the study lists, apart from those of units."""
    units = study.data.unit_columns
    listed = (own.values for name, own in study.data.columns.items() if column_key(name) not in units)
    return [
        [voice.text(label) for label in values.values() if not voice.mentions.in_category(label)]
        for values in listed
        if values
    ]


def _column_labels(study: Study, voice: Voice) -> dict[str, str]:
    """Of the columns that pages name."""
    adjusters = (name for entry in study.indicator for name in (*entry.covariate_columns(), *entry.equity))
    names = {*adjusters, *study.data.center_traits, "age at diagnosis", "male, as in the life table"}
    formulas = (text for entry in study.indicator for key, text in entry.formulas().items() if "." not in key)
    names |= {name for text in formulas if not _picks_units(text, study, voice) for name in parse(text).columns}
    names |= {"age, sex or date of diagnosis", FIRST_STAGE}
    return {
        column_key(voice.scrub(name)): voice.text(study.data.of(name).label or column_label(name))
        for name in sorted(names)
    }


def _scores(study: Study, scores: pd.DataFrame, voice: Voice) -> list[Score]:
    better = dict(zip(scores["score"], scores["better"], strict=True))
    indicator_of = {str(one): one.indicator for figures in study.score_figures().values() for one in figures}
    return [
        {
            "id": score.id,
            "label": voice.text(score.label or column_label(score.id).capitalize()),
            "description": voice.text(score.description),
            "better": better.get(score.id, "neither"),
            "rule": voice.scrub(score.value),
            "grades": [(voice.text(name), score.grades[name]) for name in score.rising_grades],
            "parts": list(dict.fromkeys(indicator_of.get(name, name) for name in parse(score.value).columns)),
        }
        for score in study.score
    ]


def _categories(entry: BaseIndicator, study: Study, voice: Voice) -> list[str]:
    """Of an ordered outcome, by the labels of its column's values."""
    columns = parse(entry.formulas()["outcome"]).columns
    labels = {value_key(code): label for name in columns[:1] for code, label in study.data.of(name).values.items()}
    return [voice.text(labels.get(value_key(name), name)) for name in entry.scale().categories]


def settings_of(study: Study, manifest: dict[str, Any], scores: pd.DataFrame, voice: Voice) -> About:
    analysis: Any = study.analysis.model_dump(exclude={"risk_models"})
    analysis["challenges"] = study.analysis.challenges_flags
    if analysis["reference"] not in AVERAGES:
        analysis["reference"] = "one_center"
    indices = study.indices and {
        "unknown_stage": study.indices.unknown_stage,
        "bootstrap": study.indices.bootstrap,
        "whole_population": study.indices.reference is None,
        "start": study.indices.reference_period or next(iter(manifest["periods"]), ""),
    }
    return {
        "language": voice.language,
        "levels": [asdict(level) for level in study.data.hierarchy.values()],
        "nouns": {key: asdict(voice.noun(level.noun)) for key, level in study.data.hierarchy.items()},
        "patient": asdict(voice.patient) if voice.patient else None,
        "labels": _column_labels(study, voice),
        "orders": _orders(study, voice),
        "title": voice.text(study.report.title or study.title),
        "contact": voice.text(study.report.contact),
        "foreword": voice.text(study.report.foreword),
        "colour": study.report.colour,
        "detail": study.report.detail,
        "cut_off": manifest.get("cut_off", ""),
        "logo": manifest.get("logo", ""),
        "date": manifest.get("date", ""),
        "provisional_until": str(study.report.provisional_until or ""),
        "periods": manifest["periods"],
        "current": manifest["periods"][-(study.data.current or 0) :],
        "scores": _scores(study, scores, voice),
        "analysis": analysis,
        "of_a_population": study.is_of_a_population,
        "has_clusters": bool(study.data.cluster),
        "indices": indices or None,
        "name_peers": study.report.name_peers,
        "suppress_below": Rounding.of(study.report.suppress_below).limit,
        "version": manifest["versions"]["benchkit"],
    }


def former_names(study: Study, hospitals: set[str]) -> dict[str, list[str]]:
    latest = study.data.latest_names
    return {new: [old for old in latest if latest[old] == new] for new in latest.values() if new in hospitals}
