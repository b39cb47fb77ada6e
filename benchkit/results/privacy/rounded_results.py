"""Every unit's results as they may leave the registry. Verdicts come from the exact counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, divide, in_digits
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL, POOLED
from benchkit.results.privacy.banding import LIMITS
from benchkit.results.privacy.restating import (
    Recount,
    compared_anew,
    in_decimals,
    without_bounds_on_small_counts,
    without_contradiction,
)
from benchkit.results.privacy.rounding import FEWEST_OTHERS, Rounded, Rounding, nearest
from benchkit.results.view import Indicator

Tables = dict[str, pd.DataFrame]
Indicators = dict[str, Indicator]

KEYS = ["indicator", "level", "unit"]
AS_THEY_ARE = {"rounded": False, "hidden": False, "rough": False}
_RESULT = ["result", "result_lower", "result_upper"]
_MEASURED = ["shown_observed", "shown_expected", "expected_result", "shown_detectable_low", "shown_detectable_high"]
_MEASURED += ["position", "position_lower", "position_upper"]


@dataclass(frozen=True)
class RoundedResults:
    """Its rows have these columns beside those of `verdicts` and `assessments`.

    `hidden` marks a row whose patients or events are `fewer_than` so many, and `rough` one whose expected figures are
    coarse. `target_met` is NaN where the rounded counts leave that open. `drawn_position` is for funnels.
    """

    tables: Tables  # as the registry has them
    indicators: Indicators
    rounding: Rounding
    rows_are_totals: bool  # so that their number counts no patients

    @cached_property
    def exact(self) -> pd.DataFrame:
        """With a row for all patients."""
        rows = self.tables["verdicts"].merge(self.tables["assessments"])
        centers = rows[(rows["level"] == CENTER) & (rows["unit"] != POOLED)]
        nation = centers.groupby("indicator", as_index=False)[["n", "observed"]].sum(min_count=1)
        nation = nation.merge(self.tables["overall"][["indicator", "result"]])
        nation = nation.assign(level="all", unit=ALL, verdict="", reason="", by_hazard="")
        return pd.concat([rows, nation], ignore_index=True)

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.restated(self.exact)

    def restated(self, exact: pd.DataFrame) -> pd.DataFrame:
        """Rows with the columns of `exact`, such as those of a unit's part."""
        if not self.rounding.limit or exact.empty:
            return exact.assign(**AS_THEY_ARE, drawn_position=exact["position"])
        new, is_measured = self.recounted(exact, KEYS), self.of_scale(exact, "form") == "measurement"
        parts = self._of_measurements(exact[is_measured], new[is_measured])
        return pd.concat([parts, self.of_events(exact[~is_measured], new[~is_measured])]).loc[exact.index]

    def of_scale(self, rows: pd.DataFrame, name: str) -> pd.Series:
        return rows["indicator"].map({key: getattr(one.scale, name) for key, one in self.indicators.items()})

    def recount(self, exact: pd.DataFrame, new: pd.DataFrame) -> Recount:
        counts = (rows[name].to_numpy(float) for rows in (exact, new) for name in ("n", "observed"))
        n, events, new_n, new_events = counts
        return Recount(n, events, new_n, new_events, (self.of_scale(exact, "form") == "rate").to_numpy())

    def recounted(self, exact: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """Rows with rounded `n` and `observed`, and with the result and its interval that follow."""
        form = self.of_scale(exact, "form").to_numpy()
        is_measured, is_rate = form == "measurement", form == "rate"
        n, events = (self.totals(exact, keys, name) for name in ("n", "observed"))
        if self.rows_are_totals:
            n = n.where(~is_rate, Rounding(0).rounded(exact["n"]))
        few_patients, few_events = np.isnan(n.count), np.isnan(events.count) & exact["observed"].notna() & ~is_measured
        observed = np.where(is_rate & ~few_patients, events.count, np.minimum(events.count, n.count))
        new = exact.assign(n=n.count, observed=observed, rounded=True, hidden=few_patients | few_events)
        new["fewer_than"] = np.select([few_patients, few_events], [n.most + 1, events.most + 1], np.nan)
        result, lower, upper = figures = exact[_RESULT].to_numpy(float).T
        of_events = self.recount(exact, new).quantity(result, lower, upper, form == "survival")
        # The last digits of a mean would tell its denominator.
        is_a_mean = exact["indicator"].isin([name for name, one in self.indicators.items() if one.summary == "mean"])
        of_measurements = np.where(few_patients, np.nan, in_decimals(figures, (upper - lower) * is_a_mean.to_numpy()))
        new[_RESULT] = np.where(is_measured, of_measurements, of_events).T
        new["observed"] = new["observed"].mask(is_measured)
        return new.assign(target_met=self._meets_target(exact, n, events))

    def totals(self, rows: pd.DataFrame, keys: list[str], column: str) -> Rounded:
        """Of an area, or of all patients, the hospitals are the parts."""
        centers = rows[(rows["level"] == CENTER) & (rows["unit"] != POOLED)][[*keys, column]].dropna()
        parts = centers.drop(columns="level").merge(self._wholes, on="unit").drop(columns="unit")
        parts = parts.rename(columns={"whole": "unit"}).merge(rows[keys].assign(position=np.arange(len(rows))))
        return self.rounding.totals(rows[column], parts[column].to_numpy(float), parts["position"].to_numpy(int))

    @cached_property
    def _wholes(self) -> pd.DataFrame:
        """For each hospital, the `level` and the name of each `whole` that has all its patients."""
        centers = self.tables["units"].query(f"level == '{CENTER}'")[["level", "unit", "n"]]
        inside = centers.merge(self.tables["nesting"])
        wholes = pd.DataFrame({"unit": inside["unit"], "level": inside["within_level"], "whole": inside["within_unit"]})
        return pd.concat([centers[["unit"]].assign(level="all", whole=ALL), wholes])

    def _meets_target(self, exact: pd.DataFrame, n: Rounded, events: Rounded) -> Array:
        """Only where every count that rounds alike says the same, or it would tell more than they do."""
        chosen = [self.indicators[name] for name in exact["indicator"]]
        target = np.array([one.target for one in chosen], dtype=float)
        form, result, observed = self.of_scale(exact, "form"), exact["result"], exact["observed"]
        ends = []
        for count, size in ((events.least, n.most), (events.most, n.least)):
            share = np.minimum(divide(count, size), 1)
            by_form = {"share": share, "survival": result + divide(observed, exact["n"]) - share}
            by_form["rate"] = np.where(observed > 0, divide(result * count * exact["n"], observed * size), 0)
            ends.append(np.select([form == name for name in by_form], list(by_form.values()), result))
        sign = np.array([1 if one.better == "higher" else -1 for one in chosen])
        gaps = (np.array(ends) - target) * sign * np.where(np.isnan(n.count), np.nan, 1)
        return np.select([(gaps >= 0).all(axis=0), (gaps < 0).all(axis=0)], [1, 0], np.nan)

    def _of_measurements(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        growth, width = divide(new["n"], exact["n"]), (exact["result_upper"] - exact["result_lower"]).to_numpy(float)
        width = np.where(width > 0, width, exact["alert_high"] - exact["alert_low"])
        means = [name for name, one in self.indicators.items() if not one.typical and one.scale.test != "percentile"]
        of_a_mean = width * exact["indicator"].isin(means).to_numpy()
        new = new.assign(**{name: in_decimals(exact[name].to_numpy(float), of_a_mean) for name in _MEASURED})
        for name in (*LIMITS, "detectable_low", "detectable_high"):
            new[name] = in_decimals(exact[name].to_numpy(float) / np.sqrt(growth), width / 10)
        new = new.assign(
            observed=new["n"] * new["shown_observed"],
            expected=new["n"] * new["shown_expected"],
            above=self.rounding.counts(exact["above"]),
            expected_above=in_digits(exact["expected_above"] * growth, 2),
            precision=in_digits(exact["precision"] * growth, 3),
            reliability=exact["reliability"].round(1),
            p_value=np.nan,
            rough=False,
        )
        new.loc[new["hidden"], [*_MEASURED, "above"]] = np.nan
        return without_contradiction(exact, new, 0)

    def of_events(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        """`new` has the counts that the reader gets. What is expected, and the comparison, follow."""
        form, was = self.of_scale(exact, "form"), exact["expected_result"].to_numpy(float)
        rough = pd.MultiIndex.from_frame(exact[["indicator", "level"]]).isin(self.with_few_others)
        now = np.where(new["n"].isna(), np.nan, in_digits(np.where(rough, self._roughly_expected(exact), was), 4))
        by_survival = (exact["shown_expected"] + (was - now) * exact["n"]) * divide(new["n"], exact["n"])
        by_rate = exact["shown_expected"] * divide(now, was) * divide(new["n"], exact["n"])
        shown = np.select([form == "share", form == "rate"], [now * new["n"], by_rate], by_survival)
        shown = np.where(rough & ((shown <= 0) | ((form != "rate") & (shown >= new["n"]))), np.nan, in_digits(shown, 4))
        estimated = self.recount(exact, new).near_the_events(exact["shown_observed"].to_numpy(float))
        new = new.assign(
            rough=rough,
            shown_observed=np.where(new["rounded"], estimated, exact["shown_observed"]),
            shown_expected=shown,
            expected=in_digits(shown * in_digits(divide(exact["expected"], exact["shown_expected"]), 3), 4),
            expected_result=np.where(np.isnan(shown), np.nan, now),
            best_position=exact["best_position"].mask(rough),
        )
        new = without_contradiction(exact, compared_anew(exact, new, self.of_scale(exact, "test")), 1)
        return without_bounds_on_small_counts(new)

    @cached_property
    def with_few_others(self) -> list[tuple[str, str]]:
        """The indicators and levels at which an exact expected count would tell what a few other units had."""
        if not self.rounding.limit:
            return []
        rows = self.exact[(self.exact["unit"] != POOLED) & (self.exact["level"] != "all") & (self.exact["n"] > 0)]
        rows = rows[self.of_scale(rows, "form") != "measurement"]
        # What is expected adds up to the events of the units that set the standard.
        is_inside = ~pd.MultiIndex.from_frame(rows[KEYS]).isin(
            pd.MultiIndex.from_frame(self.tables["outside_standard"])
        )
        events = rows["observed"] * is_inside
        units = rows.assign(units=1, observed=events, with_events=events > 0).groupby(["indicator", "level"])
        sums = units[["units", "with_events", "observed"]].sum().query("units > 1 and with_events > 0")
        few = set(sums.index[(sums["with_events"] <= FEWEST_OTHERS) | (sums["observed"] < self.rounding.limit)])
        return [
            (name, level)
            for name, level in units.groups
            if {(name, level), (name, CENTER)} & few and not self.indicators[name].has_given_standard
        ]

    @cached_property
    def nation(self) -> pd.DataFrame:
        """By indicator, the rounded `n` and `result` of all patients."""
        rows = self.recounted(self.exact, KEYS) if self.rounding.limit else self.exact
        return rows[rows["level"] == "all"].set_index("indicator")

    def _roughly_expected(self, exact: pd.DataFrame) -> Array:
        """The rounded result of all patients, and from there in steps of five of all patients' events."""
        was = self.exact[self.exact["level"] == "all"].set_index("indicator").reindex(exact["indicator"])
        now, is_rate = self.nation.reindex(exact["indicator"]), (self.of_scale(exact, "form") == "rate").to_numpy()
        worth, new_worth = (
            np.where(is_rate, divide(rows["result"], rows["observed"]), divide(1, rows["n"])) for rows in (was, now)
        )
        gap = divide(exact["expected_result"].to_numpy(float) - was["result"].to_numpy(float), worth)
        return np.asarray(now["result"].to_numpy(float) + nearest(gap) * new_worth)
