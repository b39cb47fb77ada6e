"""The study's own words, as readers get them: with no hospital's name in them."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from benchkit.names import column_key
from benchkit.results.view import Indicator
from benchkit.study.expression import parse
from benchkit.study.indicators import AnyIndicator
from benchkit.study.schema import AVERAGES, Study
from benchkit.study.terms import term_columns

Scrub = Callable[[str], str]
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
)


def scrubber(names: list[str]) -> Scrub:
    """Takes these names out of a text. Numbers and single letters stay: in a sentence they are not names."""
    distinctive = sorted(
        (name for name in names if len(name) > 1 and any(map(str.isalpha, name))), key=len, reverse=True
    )
    spellings = (re.escape(name) if len(name) < 8 else f"(?i:{re.escape(name)})" for name in distinctive)
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(spellings)})(?!\w)" if distinctive else "(?!)")
    return cache(lambda text: pattern.sub("[a hospital]", text))


def indicators_of(
    study: Study, overall: pd.DataFrame, present: set[str], frozen: set[str], scrub: Scrub
) -> dict[str, Indicator]:
    results, found = {row.indicator: row for row in overall.itertuples()}, {}
    for entry in (entry for entry in study.all_indicators() if entry.id in present):
        adjusters = dict.fromkeys([*term_columns(entry.adjust), *entry.strata_columns()])
        scale, monitor = entry.scale(), entry.monitoring()
        indicator = Indicator(
            id=entry.id,
            label=scrub(entry.label),
            description=scrub(entry.description),
            domain=scrub(entry.domain),
            kind=entry.kind,
            better=entry.better,
            target=entry.target,
            methods=list(entry.methods),
            adjust=[scrub(name) for name in adjusters],
            definition=_definition(entry, study, scrub),
            options={key: value for key, value in entry if key in _OPTIONS and value},
            summary="mean" if scale.form == "measurement" else "rate",
            overall=float("nan"),
            n=0,
            scale=scale,
            frozen=entry.id in frozen,
            monitor=monitor.model_dump(mode="json", include={"start", "odds_ratio", "reset"}) if monitor else {},
        )
        if row := results.get(entry.id):
            indicator = replace(
                indicator, summary=row.summary, overall=row.result, n=int(row.n), typical=bool(row.power < 1)
            )
        found[entry.id] = indicator
    return found


def _definition(entry: AnyIndicator, study: Study, scrub: Scrub) -> dict[str, str]:
    definition = {
        key: "a rule about particular hospitals" if _names_centers(text, study) else scrub(text)
        for key, text in entry.formulas().items()
        if "." not in key
    }
    if components := study.components_of(entry):
        definition["components"] = scrub("; ".join(component.label for component in components))
    return definition


def _names_centers(text: str, study: Study) -> bool:
    return column_key(study.data.center) in map(column_key, parse(text).columns)


def _orders(study: Study, scrub: Scrub) -> list[list[str]]:
    """For each column whose values the study lists, apart from that of the hospitals."""
    units = {column_key(name or "") for name in (study.data.center, study.data.region)}
    listed = (own.values for name, own in study.data.columns.items() if column_key(name) not in units)
    return [[scrub(label) for label in values.values()] for values in listed if values]


def settings_of(study: Study, manifest: dict[str, Any], scrub: Scrub) -> dict[str, Any]:
    analysis = study.analysis.model_dump(exclude={"risk_models"})
    if analysis["reference"] not in AVERAGES:
        analysis["reference"] = "one_center"
    indices = study.indices and {
        "unknown_stage": study.indices.unknown_stage,
        "bootstrap": study.indices.bootstrap,
        "whole_population": study.indices.reference is None,
        "start": study.indices.reference_period or next(iter(manifest["periods"]), ""),
    }
    return {
        "labels": {column_key(name): scrub(own.label) for name, own in study.data.columns.items() if own.label},
        "orders": _orders(study, scrub),
        "title": scrub(study.report.title or study.title),
        "contact": scrub(study.report.contact),
        "logo": manifest.get("logo", ""),
        "date": manifest.get("date", ""),
        "periods": manifest["periods"],
        "analysis": analysis,
        "indices": indices,
        "name_peers": study.report.name_peers,
        "suppress_below": study.report.suppress_below,
        "version": manifest["versions"]["benchkit"],
    }
