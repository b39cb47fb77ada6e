"""Who gets a letter. With many indicators most hospitals have some alert, so the findings must be more than that."""

import numpy as np
import pandas as pd

from benchkit.conventions.names import NOT_ASSESSED, POOLED, WORSE, is_subgroup
from benchkit.results.bundle import Bundle
from benchkit.results.changes import study_of
from benchkit.results.repeated_alerts import CHANCE_PER_UNIT, at_least

_FOR_SIGNALS = 0.03  # of that chance, at most
_LEAST_FOR_FLAGS = 0.02
_FOR_MANY_ALERTS = 0.001


def addressees(results: Bundle, level: str, verdicts: tuple[str, ...] = WORSE) -> tuple[set[str], str]:
    """With what the analyst should know of the choice, if anything."""
    found = with_findings(results, level, verdicts)
    if study_of(results).report.letters == "any_flag" or not (by_chance := found - beyond_chance(results, level)):
        return found, ""
    return found - by_chance, (
        f"{len(by_chance):,} of the {len(found):,} with a finding have no more than so many indicators give by chance, "
        'and get no letter. To write to them too, set letters = "any_flag" in [report].'
    )


def with_findings(results: Bundle, level: str, verdicts: tuple[str, ...] = WORSE) -> set[str]:
    """The units with such a verdict, or a new signal for the worse."""
    flagged = _main(results.tables["verdicts"], level)
    return {*flagged.loc[flagged["verdict"].isin(verdicts), "unit"], *_new_signals(results, level)["unit"]}


def beyond_chance(results: Bundle, level: str) -> set[str]:
    """The units whose findings at most about 5% of equal ones would have."""
    study = study_of(results)
    alert = (1 - study.analysis.alert_level) / 2
    directed = [one.id for one in study.indicator if one.better != "neither"]
    tested = _main(results.tables["verdicts"], level)
    tested = tested[(tested["verdict"] != NOT_ASSESSED) & tested["indicator"].isin(directed)]
    tested = tested.assign(can_repeat=_could_repeat(results, tested), is_new=_is_new(results, tested))
    by_unit = dict(iter(tested.groupby("unit")))
    signals, expected_signals = _new_signals(results, level)["unit"].value_counts(), _false_signals(results, level)
    due = set()
    for unit in with_findings(results, level):
        own = by_unit.get(unit, tested[:0])
        worse = own[own["verdict"].isin(WORSE)]
        needed, spent = _signals_needed(expected_signals.get(unit, 0.0))
        left = max(CHANCE_PER_UNIT - spent - own["can_repeat"].sum() * alert**2, _LEAST_FOR_FLAGS)
        # Simes's test, on the side of the worse: one finding that is strong enough, or several that are less so.
        p_values = np.sort(worse["p_value"].to_numpy()) / 2
        is_strong = (p_values * len(own) <= left * np.arange(1, len(worse) + 1)).any()
        are_many = len(worse) > 1 and at_least(len(worse), len(own), alert) <= _FOR_MANY_ALERTS
        if is_strong or are_many or (worse["can_repeat"] & ~worse["is_new"]).any() or signals.get(unit, 0) >= needed:
            due.add(unit)
    return due


def _main(rows: pd.DataFrame, level: str) -> pd.DataFrame:
    return rows[(rows["level"] == level) & (rows["unit"] != POOLED) & ~rows["indicator"].map(is_subgroup).astype(bool)]


def _new_signals(results: Bundle, level: str) -> pd.DataFrame:
    return _main(results.tables["signals"], level).query("signal == 'worse' and new == 1")


def _could_repeat(results: Bundle, rows: pd.DataFrame) -> pd.Series:
    """Whether the last report had other patients for that indicator."""
    return rows["indicator"].isin(results.manifest.get("previous", {}).get("separate", []))


def _is_new(results: Bundle, rows: pd.DataFrame) -> np.ndarray:
    keys = ["indicator", "level", "unit"]
    return pd.MultiIndex.from_frame(rows[keys]).isin(
        pd.MultiIndex.from_frame(results.tables["changes"].query("change == 'new_flag'")[keys])
    )


def _false_signals(results: Bundle, level: str) -> pd.Series:
    """By unit, the number for the worse that chance would give: since monitoring began, or in a year since the last."""
    charts = _main(results.tables["monitors"], level)
    years = results.tables["monitoring"].groupby("indicator")["month"].nunique() / 12
    years = years.clip(upper=1) if "previous" in results.manifest else years
    return (charts["false_signal"] / 2 * charts["indicator"].map(years)).groupby(charts["unit"]).sum()


def _signals_needed(expected: float) -> tuple[int, float]:
    """The fewest that chance seldom gives, and how often it does."""
    needed, exactly = 1, float(np.exp(-expected))
    chance = 1 - exactly
    while chance > _FOR_SIGNALS:
        exactly *= expected / needed
        needed, chance = needed + 1, chance - exactly
    return needed, chance
