"""The study's own words, as readers get them: with no hospital's name in them."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import pandas as pd

from benchkit.names import column_key
from benchkit.results.view import Indicator
from benchkit.study.expression import parse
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


def indicators_of(study: Study, overall: pd.DataFrame, present: set[str], scrub: Scrub) -> dict[str, Indicator]:
    results, found = {row.indicator: row for row in overall.itertuples()}, {}
    for entry in (entry for entry in study.all_indicators() if entry.id in present):
        row = results.get(entry.id)
        definition = {
            key: "a rule about particular hospitals" if _names_centers(text, study) else scrub(text)
            for key, text in entry.formulas().items()
            if "." not in key
        }
        if components := getattr(entry, "components", None):
            definition["components"] = scrub("; ".join(study.find(name).label for name in components))
        found[entry.id] = Indicator(
            entry.id,
            scrub(entry.label),
            scrub(entry.description),
            scrub(entry.domain),
            entry.kind,
            entry.better,
            entry.target,
            list(entry.methods),
            [scrub(name) for name in dict.fromkeys([*term_columns(entry.adjust), *getattr(entry, "strata", [])])],
            definition,
            {key: value for key in _OPTIONS if (value := getattr(entry, key, None))},
            row.summary if row else "mean" if entry.kind == "continuous" else "rate",
            row.result if row else float("nan"),
            int(row.n) if row else 0,
            bool(row and row.power < 1),
        )
    return found


def _names_centers(text: str, study: Study) -> bool:
    return column_key(study.data.center) in map(column_key, parse(text).columns)


def settings_of(study: Study, manifest: dict[str, Any], scrub: Scrub) -> dict[str, Any]:
    analysis = study.analysis.model_dump()
    if analysis["reference"] not in AVERAGES:
        analysis["reference"] = "one_center"
    indices = study.indices and {
        "unknown_stage": study.indices.unknown_stage,
        "bootstrap": study.indices.bootstrap,
        "whole_population": study.indices.reference is None,
        "start": study.indices.reference_period or next(iter(manifest["periods"]), ""),
    }
    return {
        "title": scrub(study.report.title or study.title),
        "contact": scrub(study.report.contact),
        "logo": manifest.get("logo", ""),
        "periods": manifest["periods"],
        "analysis": analysis,
        "indices": indices,
        "name_peers": study.report.name_peers,
        "suppress_below": study.report.suppress_below,
        "version": manifest["versions"]["benchkit"],
    }
