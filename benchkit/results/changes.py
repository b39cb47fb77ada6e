"""What differs between the units' results in two bundles."""

from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.names import BETTER, FLAGS, NOT_ASSESSED, POOLED, WORSE, latest_name
from benchkit.conventions.terms import parse_terms
from benchkit.results.bundle import Bundle
from benchkit.results.overlap import shared_patients, variance_of_a_difference
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Study
from benchkit.tables.catalogue import TABLES

_KEYS = ["indicator", "level", "unit"]
_FIGURES = ["n", "result", "position", "position_lower", "position_upper"]
_FEWEST_NEW = 5  # patients, for a test of them against the earlier ones
_FEW_SHARED = 0.1
_SAME_SIGNAL = 3  # months
_SIDES = dict.fromkeys(WORSE, "worse") | dict.fromkeys(BETTER, "better") | {"unusual": "unusual"}


def preview_changes(preview: Bundle, final: Bundle) -> pd.DataFrame:
    """The rows of the table of that name."""
    both = _side_by_side(preview, final)
    before, after = (both[[f"n_{when}", f"result_{when}"]].to_numpy(float) for when in ("before", "after"))
    both["records_changed"] = ~np.isclose(before, after, rtol=1e-6, equal_nan=True).all(axis=1)
    is_changed = both["records_changed"] | (both["before"] != both["after"])
    return both.loc[is_changed, TABLES["preview_changes"].names].reset_index(drop=True)


def unit_changes(old: Bundle, new: Bundle) -> pd.DataFrame:
    """The rows of the table `changes`: each flag that began, ended or changed its grade, and each real move."""
    both = _with_shared_patients(old, new)
    then, now = ({one.id: one for one in study_of(bundle).all_indicators()} for bundle in (old, new))
    redefined = [name for name in then.keys() & now.keys() if _meaning(then[name]) != _meaning(now[name])]
    both["redefined"] = both["indicator"].isin(redefined)
    side_before, side_after = (both[name].map(_SIDES) for name in ("before", "after"))
    flagged, regraded = both["after"].isin(FLAGS), both["before"] != both["after"]
    both["change"] = np.select(
        [flagged & (side_before != side_after), flagged & regraded, ~flagged & both["before"].isin(FLAGS)],
        ["new_flag", "regraded", "flag_ended"],
        "",
    )
    both["moved"] = np.where(both["redefined"], "", _moves(both, now))
    return both.loc[(both["change"] != "") | (both["moved"] != ""), TABLES["changes"].names].reset_index(drop=True)


def with_separate_patients(old: Bundle, new: Bundle) -> list[str]:
    """The indicators for which the two have few patients in common, or none."""
    both = _with_shared_patients(old, new).query("level == 'center'")
    totals = both.groupby("indicator")[["shared", "n_before"]].sum()
    return list(totals.index[totals["shared"] < _FEW_SHARED * totals["n_before"]])


def _with_shared_patients(old: Bundle, new: Bundle) -> pd.DataFrame:
    both = _side_by_side(old, new)
    return both.assign(
        shared=shared_patients(both, under_present_names(_judged_trends(old), old, new), _judged_trends(new))
    )


def _judged_trends(bundle: Bundle) -> pd.DataFrame:
    trends, current = bundle.tables["trends"], bundle.manifest["study"]["data"].get("current")
    return trends[trends["period"].isin(bundle.manifest["periods"][-current:])] if current else trends


def with_earlier_scores(old: Bundle, new: Bundle) -> pd.DataFrame:
    """Give the new scores, each with its value and grade before, unless its rule has changed."""
    then, now = ({one.id: (one.value, one.grades) for one in study_of(bundle).score} for bundle in (old, new))
    before = under_present_names(old.tables["scores"], old, new)
    before = before[before["score"].isin([name for name in then if then[name] == now.get(name)])]
    before = before[["score", "level", "unit"]].assign(value_before=before["value"], grade_before=before["grade"])
    return new.tables["scores"].drop(columns=["value_before", "grade_before"]).merge(before, how="left")


def mark_known_signals(old: Bundle, new: Bundle) -> pd.DataFrame:
    """The new bundle's signals, of which those that the old one had are not `new`.

    Thresholds move as data arrive, so an old signal that is gone may have become one a few months from it.
    """
    now = new.tables["signals"].assign(row=np.arange(len(new.tables["signals"])))
    pairs = now.merge(
        under_present_names(old.tables["signals"], old, new), on=[*_KEYS, "signal"], suffixes=("", "_before")
    )
    months = (pairs[name].to_numpy(str).astype("datetime64[M]").astype(int) for name in ("month", "month_before"))
    pairs = pairs.assign(apart=np.abs(np.subtract(*months))).sort_values(["apart", "month"], kind="stable")
    known = pairs[pairs["apart"] <= _SAME_SIGNAL].drop_duplicates([*_KEYS, "signal", "month_before"])["row"]
    return new.tables["signals"].assign(new=1 - now["row"].isin(known))


def study_of(bundle: Bundle) -> Study:
    return Study.model_validate(bundle.manifest["study"])


def is_made_from(bundle: Bundle, study: Study, input_sha256: str) -> bool:
    """Say whether this study and these data gave it, apart from the settings that `benchkit run` takes as options."""
    now, then = (
        one.model_dump(exclude={"report": {"provisional_until", "preview"}}) for one in (study, study_of(bundle))
    )
    return now == then and input_sha256 == bundle.manifest["input_sha256"]


def under_present_names(rows: pd.DataFrame, old: Bundle, new: Bundle) -> pd.DataFrame:
    """A hospital that was only renamed keeps its past. Those that were merged have none together."""
    renamed = new.manifest["study"]["data"].get("renamed", {})
    present = pd.Series({name: latest_name(name, renamed) for name in old.unit_names()}, dtype=object)
    merged = present.index[present.duplicated(keep=False)]
    of_centers = rows["level"] == "center"
    rows = rows[~(of_centers & rows["unit"].isin(merged))]
    return rows.assign(unit=rows["unit"].mask(of_centers, rows["unit"].map(present).fillna(rows["unit"])))


def _side_by_side(old: Bundle, new: Bundle) -> pd.DataFrame:
    def rows(bundle: Bundle, when: str) -> pd.DataFrame:
        found = bundle.tables["verdicts"].merge(bundle.tables["assessments"])
        names = {"verdict": when} | {name: f"{name}_{when}" for name in _FIGURES}
        return found.loc[found["unit"] != POOLED, [*_KEYS, "verdict", "reason", *_FIGURES]].rename(columns=names)

    before = under_present_names(rows(old, "before"), old, new).drop(columns="reason")
    both = before.merge(rows(new, "after"), how="outer", on=_KEYS)
    return both.fillna({"before": NOT_ASSESSED, "after": NOT_ASSESSED, "reason": ""})


def _meaning(indicator: BaseIndicator) -> dict[str, object]:
    """What decides a unit's position, given its patients. The order of the adjusters does not."""
    settings: dict[str, Any] = indicator.model_settings()
    settings |= {"better": indicator.better, "test": indicator.scale().test}
    for key in ("adjust", "competing_adjust"):
        settings[key] = {frozenset(term) for term in parse_terms(settings.get(key) or [])}
    settings["recalibrate"] = indicator.recalibrates()
    return settings | {"strata": set(indicator.strata_columns()), "standard": indicator.formulas().get("standard")}


def _moves(both: pd.DataFrame, indicators: dict[str, BaseIndicator]) -> np.ndarray:
    """The interval of a difference, from those of its two ends and their correlation (Newcombe 1998).

    Where this report has all the last one's patients, that is a test of the new patients against those.
    """
    before, after, shared = both["position_before"], both["position_after"], both["shared"]
    has_new_patients = both["n_after"] - shared >= np.minimum(_FEWEST_NEW, both["n_after"])
    # Without any, a result can only move because records were corrected. It must then move as far as a new one would.
    can_move = has_new_patients | ~np.isclose(both["result_before"], both["result_after"], equal_nan=True)
    correlation = (shared / np.sqrt(both["n_before"] * both["n_after"])).where(has_new_patients, 0).fillna(0)

    def margin(first: pd.Series, second: pd.Series) -> pd.Series:
        return np.sqrt(variance_of_a_difference(first, second, correlation))

    rose = after - before > margin(after - both["position_lower_after"], both["position_upper_before"] - before)
    fell = before - after > margin(both["position_upper_after"] - after, before - both["position_lower_before"])
    words = {name: _words_for_up_and_down(indicator) for name, indicator in indicators.items()}
    up, down = ([words.get(name, ("", ""))[side] for name in both["indicator"]] for side in (0, 1))
    cases = [rose & can_move, fell & can_move]
    return np.select(cases, [np.array(up, dtype=object), np.array(down, dtype=object)], "")


def _words_for_up_and_down(indicator: BaseIndicator) -> tuple[str, str]:
    """Of the position, which for survival rises as the result falls."""
    words = {"higher": ("better", "worse"), "lower": ("worse", "better"), "neither": ("higher", "lower")}
    up, down = words[indicator.better]
    return (down, up) if indicator.scale().followed else (up, down)
