"""Bundles of an earlier format, brought up to the present one as they are opened."""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.names import USUAL_CONFIDENCE, IndicatorId
from benchkit.locales.language import catalogue, languages
from benchkit.locales.message import Message, Name, Number, Value, counted
from benchkit.results.messages import messages_table, sentences
from benchkit.tables.frames import conformed

Tables = dict[str, pd.DataFrame]

# A manifest lacks the keys that came after it was written. These say what was done before each key existed.
_FOLLOWED = {"follow_up": "all", "test": "hazard"}
_BEFORE_THE_KEY: dict[str, dict[str, Any]] = {
    "data": {"blank_codes": "missing"},
    "analysis": {
        "min_completeness": 0.0,
        "compare_with": "all",
        "tolerance_scale": "risk",
        "frozen_error": False,
        "challenges": False,
    },
    "report": {"letters": "any_flag"},
    "monitor": {"against": "baseline"},
    "continuous": {"test": "t"},
    "survival": _FOLLOWED,
    "relative_survival": _FOLLOWED,
}
_OF_NAMES = ("name", "names", "constant", "terms", "term", "label", "short", "subject")
_COUNTED = re.compile(r"([\d,]+) (unit|patient|record|term|event)s?")
_NUMBER = re.compile(r"-?[\d,]+(?:\.(\d+))?(%?)")


def state_the_methods_used(manifest: dict[str, Any]) -> None:
    """Write in the keys that its study lacks, since today's defaults would describe methods that it never used."""
    study = manifest["study"]
    for table in ("data", "analysis", "report"):
        study[table] = _BEFORE_THE_KEY[table] | study[table]
    study["indicator"] = [_BEFORE_THE_KEY.get(entry["kind"], {}) | entry for entry in study["indicator"]]
    for entry in (entry for entry in study["indicator"] if entry.get("monitor")):
        entry["monitor"] = _BEFORE_THE_KEY["monitor"] | entry["monitor"]
    for entry in (entry for entry in study["indicator"] if entry.get("standard")):
        entry.setdefault("recalibrate", False)


def from_format_3(manifest: dict[str, Any], tables: Tables) -> None:
    """It held a peer group's expected result only as a total, or as a position against the standard of all."""
    entries = {entry["id"]: entry for entry in manifest["study"]["indicator"]}
    among, of_all = tables["peer_verdicts"], tables["verdicts"].merge(tables["assessments"])
    of_all = among[["indicator", "level", "unit"]].merge(of_all, how="left")
    is_measured = np.array(
        [entries[IndicatorId.of(name).main]["kind"] == "continuous" for name in among["indicator"]], bool
    )
    position = (among["expected"] / of_all["expected"]).mask(
        is_measured, (among["expected"] - of_all["expected"]) / among["n"]
    )
    among["group_result"] = _at_position(entries, of_all, position)
    trends = tables["peer_trends"]
    trends["group_result"] = _at_position(entries, trends, trends["group_position"])
    is_measured = np.array(
        [entries[IndicatorId.of(name).main]["kind"] == "continuous" for name in trends["indicator"]], bool
    )
    trends["shown_observed"] = (trends["observed"] / trends["n"]).where(is_measured)


def _at_position(entries: dict[str, Any], rows: pd.DataFrame, position: pd.Series) -> Any:
    """The expected deaths of relative survival were not stored."""
    own = [entries[IndicatorId.of(name).main] for name in rows["indicator"]]
    kind, test = (np.array([entry.get(key, "") for entry in own], dtype=str) for key in ("kind", "test"))
    usual = rows["expected_result"]
    cases = [kind == "continuous", kind == "relative_survival", test == "hazard", test == "horizon"]
    results = [usual + position, np.nan, usual.abs() ** position.clip(0, 50), 1 - (1 - usual) * position]
    return np.select(cases, results, usual * position)


def from_format_2(tables: Tables) -> None:
    """It had its sentences only in English, and knew only each centre's commonest region."""
    texts = set(sentences(tables)) - {""}
    tables["messages"] = messages_table(found for text in texts if (found := recognised(text)) == text)
    centers = tables["units"].query("level == 'center' and region != ''")
    nesting = centers[["level", "unit", "n"]].assign(within_level="region", within_unit=centers["region"])
    tables["nesting"] = conformed("nesting", nesting)


def from_format_1(manifest: dict[str, Any], tables: Tables) -> None:
    """Fill in the added columns, as far as they follow from the stored ones."""
    analysis = manifest["study"]["analysis"]
    estimates, assessments = tables["estimates"], tables["assessments"]
    inverts_the_test = (estimates["method"] == "oe") & (analysis["oe_interval"] == "exact")
    estimates["confidence"] = np.where(inverts_the_test, analysis["alert_level"], USUAL_CONFIDENCE)
    assessments["position_confidence"] = np.where(assessments["position"].notna(), analysis["alert_level"], np.nan)
    _add_shown(manifest, tables)


def _add_shown(manifest: dict[str, Any], tables: Tables) -> None:
    assessments = tables["assessments"]
    rows = assessments.merge(tables["verdicts"], how="left")
    kinds = {entry["id"]: entry["kind"] for entry in manifest["study"]["indicator"]}
    kind = rows["indicator"].map(lambda name: kinds[IndicatorId.of(name).main])

    def shown(position: pd.Series | float, difference: pd.Series | float) -> Any:
        """The expected deaths of relative survival were not stored."""
        survival = rows["n"] * (1 - rows["expected_result"] ** position)
        mean = rows["expected"] / rows["n"] + difference
        kinds = [kind == "continuous", kind == "survival", kind == "relative_survival"]
        return np.select(kinds, [mean, survival, np.nan], rows["expected"] * position)

    observed = [rows["observed"] / rows["n"], rows["n"] * (1 - rows["result"])]
    assessments["shown_observed"] = np.select([kind == "continuous", kind == "survival"], observed, rows["observed"])
    assessments["shown_expected"] = shown(1.0, 0.0)
    for name in ("detectable_low", "detectable_high"):
        assessments[f"shown_{name}"] = shown(rows[name], rows[name])


def recognised(text: str) -> str:
    """The message, or the text as it is if it is none that we know."""
    for pattern, code in _patterns():
        if found := pattern.fullmatch(text):
            return Message(code, **{field: _value(field, value) for field, value in found.groupdict().items()})
    return Message(text) if text in _fixed() else text


def _value(field: str, text: str) -> Value:
    if found := _COUNTED.fullmatch(text):
        return counted(int(found[1].replace(",", "")), found[2])
    if (found := _NUMBER.fullmatch(text)) and field not in (*_OF_NAMES, "indicator"):
        value = float(text.strip("%").replace(",", "")) / (100 if found[2] else 1)
        return Number(value, f"{',' * (',' in text)}.{len(found[1] or '')}{found[2] or 'f'}")
    if field == "gaps":
        gaps = re.findall(r"(?:^|, )(.+?) \(([\d,]+)\)", text)
        return [Message("{name} ({n})", name=Name(name), n=int(n.replace(",", ""))) for name, n in gaps]
    if field in ("reason", "error"):
        return recognised(text[:1].upper() + text[1:])
    if field in _OF_NAMES and text not in _fixed():
        return [Name(name) for name in text.split("; " if field == "short" else ", ")]
    return recognised(text)


@cache
def _fixed() -> set[str]:
    return {str(one.id) for one in catalogue(languages()[1]) if one.id and not one.context and "{" not in one.id}


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """Of the messages that a bundle can hold, the most telling first."""
    codes = [
        str(one.id) for one in catalogue(languages()[1]) if "stored" in one.flags and str(one.id).endswith((".", "}"))
    ]
    return [(_pattern(code), code) for code in sorted(codes, key=len, reverse=True)]


def _pattern(code: str) -> re.Pattern[str]:
    named: set[str] = set()

    def group(field: re.Match[str]) -> str:
        if (name := field[1]) in named:
            return f"(?P={name})"
        named.add(name)
        return r"(?P<n>[\d,]+)" if name == "n" else f"(?P<{name}>.+?)"

    return re.compile(re.sub(r"\\{(\w+)\\}", group, re.escape(code)), re.S)
