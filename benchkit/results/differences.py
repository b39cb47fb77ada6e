"""What differs between the studies, and between the data, behind two bundles. In sentences, for the analyst."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchkit.conventions.names import quoted
from benchkit.errors import listing
from benchkit.results.bundle import Bundle
from benchkit.results.changes import study_of, under_present_names

_TELLING_SHARE = 0.05  # of the patients, in a category or with a gap
_TELLING_GROWTH = 1.5  # of a unit, beyond that of all


def in_the_study(old: Bundle, new: Bundle) -> Iterator[str]:
    then, now = (study_of(bundle).model_dump(mode="json") for bundle in (old, new))
    before, after = ({entry["id"]: entry for entry in study.pop("indicator")} for study in (then, now))
    yield from _changed_keys(then, now, "")
    yield from _came_and_went("Indicators", list(before), list(after))
    for name in (name for name in after if name in before):
        yield from (f"Indicator '{name}': {text}" for text in _changed_keys(before[name], after[name], ""))
    versions = [bundle.manifest["versions"]["benchkit"] for bundle in (old, new)]
    if versions[0] != versions[1]:
        yield f"benchkit was version {versions[0]}, and is {versions[1]}."


def _changed_keys(then: dict[str, Any], now: dict[str, Any], place: str) -> Iterator[str]:
    for key in dict.fromkeys([*now, *then]):
        before, after = then.get(key), now.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _changed_keys(before, after, f"{place}{key}.")
        elif before != after:
            yield f"{place}{key} was {_setting(before)}, and is {_setting(after)}."


def _setting(value: object) -> str:
    return "not set" if value is None else quoted(value)


def _came_and_went(what: str, before: list[str], after: list[str]) -> Iterator[str]:
    for verb, names, others in (("added", after, set(before)), ("gone", before, set(after))):
        if found := [name for name in names if name not in others]:
            yield f"{what} {verb}: {listing(found, 20)}."


def in_the_data(old: Bundle, new: Bundle) -> Iterator[str]:
    if old.manifest["input_sha256"] != new.manifest["input_sha256"]:
        rows = [bundle.manifest["rows_in_file"] for bundle in (old, new)]
        sizes = f"had {rows[0]:,} rows, and have {rows[1]:,}" if rows[0] != rows[1] else f"still have {rows[0]:,} rows"
        yield f"The data have changed. They {sizes}."
    yield from _came_and_went("Periods", old.manifest["periods"], new.manifest["periods"])
    units = under_present_names(old.tables["units"], old, new), new.tables["units"]
    before, after = (rows[rows["level"] == "center"].set_index("unit")["n"] for rows in units)
    yield from _came_and_went("Hospitals", list(before.index), list(after.index))
    yield from unlike_sizes(before, after)
    for name, then, now in _shifts(old.tables["completeness"], new.tables["completeness"], "missing", ["variable"]):
        yield f"'{name}' was missing for {then:.0%} of patients, and is for {now:.0%}."
    for name, then, now in _shifts(old.tables["case_mix"], new.tables["case_mix"], "count", ["variable", "category"]):
        yield f"{name} were {then:.0%} of patients, and are {now:.0%}."


def unlike_sizes(before: pd.Series, after: pd.Series) -> Iterator[str]:
    both = pd.concat({"before": before, "after": after}, axis=1, join="inner")
    if both.empty:
        return
    usual = both["before"] * both["after"].sum() / both["before"].sum()
    clear = (both["after"] - usual).abs() > 4 * (both["after"] + usual) ** 0.5
    odd = both[clear & ~(both["after"] / usual).between(1 / _TELLING_GROWTH, _TELLING_GROWTH)]
    if len(odd):
        sizes = (f"{name} ({row.before:,.0f} to {row.after:,.0f})" for name, row in odd.iterrows())
        yield f"The number of patients changed unlike the others' in: {listing(sizes, 20)}."


def _shifts(old: pd.DataFrame, new: pd.DataFrame, count: str, keys: list[str]) -> Iterator[tuple[str, float, float]]:
    everyone = (rows[rows["level"] == "all"].set_index(keys) for rows in (old, new))
    shares = pd.concat([rows[count] / rows["n"] for rows in everyone], axis=1, join="inner")
    for key, (then, now) in shares.iterrows():
        if abs(now - then) >= _TELLING_SHARE:
            yield " = ".join(key) if isinstance(key, tuple) else key, then, now
