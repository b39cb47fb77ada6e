"""The other tables as they may leave the registry: with counts rounded, and figures that follow from those."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, divide, in_digits
from benchkit.computing.control_limits import control_charts
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import CODED
from benchkit.locales.language import ENGLISH
from benchkit.results.descriptions import indicators_of
from benchkit.results.privacy.digits import UNIT_EFFECTS, round_step, rounded
from benchkit.results.privacy.restating import Recount, in_decimals
from benchkit.results.privacy.rounded_results import KEYS, RoundedResults, Tables
from benchkit.results.privacy.rounded_scores import RoundedScores
from benchkit.results.privacy.rounding import STEP, Rounding
from benchkit.results.voice import Voice
from benchkit.study.schema import Study
from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Rule

_QUANTITY = ["estimate", "lower", "upper"]
_OF_ROWS = ("units", "cohorts", "completeness", "data_flags")  # which count the rows of the patient table
_OF_A_GAP = ["variable", "category"]
_OF_A_TREND = {"lower": "result_lower", "upper": "result_upper"}


class RoundedTables:
    def __init__(self, study: Study, tables: Tables) -> None:
        self._exact, self._made = tables, Tables()
        self.rounding = Rounding.of(study.report.suppress_below)
        ids, voice = {one.id for one in study.all_indicators()}, Voice(study, ENGLISH, None, {})
        indicators = indicators_of(study, tables["overall"], ids, tables["statistics"], voice)
        self.results = RoundedResults(tables, indicators, self.rounding, self._rows_are_totals(study))
        self._scores = RoundedScores(study, self.results)
        self._areas = ["all", *(key for key, level in study.data.hierarchy.items() if level.is_area)]

    def _rows_are_totals(self, study: Study) -> bool:
        """Where rows are strata of a population, or most hospitals have only a few, their number tells nothing."""
        of_records = all(indicator.scale().counted != "patient" for indicator in study.indicator)
        are_few = self._exact["units"].query(f"level == '{CENTER}'")["n"].median() < self.rounding.limit
        return study.is_of_a_population or bool(of_records and are_few)

    def __getitem__(self, name: str) -> pd.DataFrame:
        """The rows of areas and of all patients; of `results`, every unit's."""
        if name == "results":
            return self.results.rows
        if name not in self._made:
            rows = self._exact[name]
            needs_hospitals = name in ("units", "trends", "equity")
            self._made[name] = self.of_rows(name, rows if needs_hospitals else rows[rows["level"].isin(self._areas)])
        return self._made[name]

    def of_every_unit(self, name: str) -> pd.DataFrame:
        return self.of_rows(name, self._exact[name])

    def of_rows(self, name: str, exact: pd.DataFrame) -> pd.DataFrame:
        if exact.empty or not self.rounding.limit:
            return exact
        exact = exact.reset_index(drop=True)
        counted = [] if name in _OF_ROWS and self.results.rows_are_totals else TABLES[name].with_rule(Rule.COUNT)
        new = exact.assign(**{column: self.rounding.counts(exact[column]) for column in counted})
        steps: dict[str, Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]] = {
            "units": self._units,
            "trends": self._trends,
            "spc": self._control_charts,
            "categories": self._categories,
            "equity": self._equity,
            "scores": lambda exact, _new: self._scores.of_units(exact),
            "score_trends": lambda exact, _new: self._scores.by_period(exact),
            "estimates": self._estimates,
            "curves": self._curves,
            "period_survival": self._period_survival,
            "indices": self._indices,
            "case_mix": self._case_mix,
            "distributions": self._distributions,
            "follow_up": self._follow_up,
            "data_flags": self._data_flags,
            "composites": self._composites,
            "changes": _without_figures,
            "monitors": _monitors,
        }
        return steps[name](exact, new) if name in steps else new

    def _units(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        if self.results.rows_are_totals:
            return new
        n = self.results.totals(exact, ["level", "unit"], "n")
        return new.assign(n=np.where(n.most < self.rounding.limit, n.count, n.guess))

    def _trends(self, exact: pd.DataFrame, _new: pd.DataFrame) -> pd.DataFrame:
        new = self.results.recounted(exact.rename(columns=_OF_A_TREND), [*KEYS, "period"])
        new = new.rename(columns={long: short for short, long in _OF_A_TREND.items()}).assign(expected=np.nan)
        return new[new["level"].isin(self._areas)]

    def _control_charts(self, exact: pd.DataFrame, _new: pd.DataFrame) -> pd.DataFrame:
        """A unit with a small count in any period has none: limits without its low periods would mislead."""
        keys, better = [*KEYS, "period"], {name: one.better for name, one in self.results.indicators.items()}
        rows = exact[[*keys, "since"]].merge(self["trends"][[*keys, "result"]])
        is_whole = rows["result"].notna().groupby([rows[key] for key in KEYS]).transform("all")
        return control_charts(rows[is_whole], better)[exact.columns]

    def _categories(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        n = self._beside(exact)[1]["n"]
        shares = np.minimum(divide(new["count"], n), 1)
        return self.with_expected_shares_in_steps(new.assign(share=shares))[n.notna()]

    def with_expected_shares_in_steps(self, categories: pd.DataFrame) -> pd.DataFrame:
        """They would tell the count of all patients in each category, so a step is at least five of those."""
        if categories.empty or not self.rounding.limit:
            return categories
        step = round_step(STEP / self.results.nation["n"].reindex(categories["indicator"]).to_numpy(float))
        return categories.assign(expected_share=in_digits(np.round(categories["expected_share"] / step) * step, 9))

    def _equity(self, exact: pd.DataFrame, _new: pd.DataFrame) -> pd.DataFrame:
        """A gap is a difference of two results, so it goes where either rests on a small count."""
        rows = exact.assign(
            result_lower=exact["result"] + exact["lower"], result_upper=exact["result"] + exact["upper"]
        )
        comparisons = [rows[key] for key in (*KEYS, "comparison", "variable")]
        widths = (rows["upper"] - rows["lower"]).groupby(comparisons).transform("max").to_numpy(float)
        new = self.results.recounted(rows.assign(result_upper=rows["result_lower"] + widths), [*KEYS, *_OF_A_GAP])
        is_hidden = new["hidden"] | new["hidden"].groupby(comparisons).transform("first")
        gaps = ["gap", "lower", "upper"]
        new[gaps] = np.where(is_hidden, np.nan, in_decimals(exact[gaps].to_numpy(float).T, widths)).T
        return new.loc[new["level"].isin(self._areas), exact.columns]

    def _beside(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """For each row, its unit's result as it is and as it is rounded."""
        exact, new = (rows[KEYS].merge(results, how="left") for results in (self.results.exact, self.results.rows))
        return exact, new

    def _estimates(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        was, now = self._beside(exact)
        figures, form = exact[_QUANTITY].to_numpy(float).T, self.results.of_scale(exact, "form")
        estimate, lower, upper = figures
        falls = exact["measure"].isin(["survival", "relative_survival"]).to_numpy()
        new[_QUANTITY] = np.select(
            [form == "measurement", exact["measure"] == "competing_incidence", exact["method"] == "oe"],
            [
                np.where(now["n"].notna(), in_decimals(figures, upper - lower), np.nan),
                self._shares(figures, was, now, falls=False),
                comparisons(exact["measure"], now),
            ],
            self.results.recount(was, now).quantity(estimate, lower, upper, falls),
        ).T
        new = new.assign(se=np.nan, n=now["n"])
        return new[(form == "measurement") | follows_from_counts(exact)]

    def _shares(self, figures: Array, exact: pd.DataFrame, new: pd.DataFrame, *, falls: bool = True) -> Array:
        """Shares with their intervals, where the events are not those of the result, and are rounded by themselves."""
        n, new_n = exact["n"].to_numpy(float), new["n"].to_numpy(float)
        estimate, lower, upper = figures
        events = (1 - estimate if falls else estimate) * n
        new_events = np.minimum(np.sign(events) * self.rounding.counts(np.abs(events)), new_n)
        recount = Recount(n, events, new_n, new_events, np.zeros(len(n), dtype=bool))
        return np.array(recount.quantity(estimate, lower, upper, np.full(len(n), falls)))

    def _curves(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        """A curve falls five patients at a time, and ends at the result. A stratum's size follows from its errors."""
        was, now = self._beside(exact)
        is_whole, curves = exact["stratum"] == "", [exact[name] for name in (*KEYS, "stratum", "method")]
        sizes = pd.Series(divide(exact["estimate"] * (1 - exact["estimate"]), exact["se"] ** 2)).groupby(curves)
        was["n"] = was["n"].where(is_whole, sizes.transform("max"))
        now["n"] = now["n"].where(is_whole, self.rounding.counts(was["n"]))
        figures = self._shares(exact[_QUANTITY].to_numpy(float).T, was, now)
        is_at_the_end = is_whole & np.isclose(exact["estimate"], was["result"]) & (was["observed"] > 0)
        figures += np.where(is_at_the_end, now["result"] - figures[0], 0)
        new[_QUANTITY] = figures.T
        return new.assign(se=np.nan)[new["estimate"].notna() & ~now["hidden"].astype(bool)]

    def _period_survival(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        new[_QUANTITY] = self._shares(exact[_QUANTITY].to_numpy(float).T, exact, new).T
        return new.assign(se=in_digits((new["upper"] - new["lower"]) / 3.92, 2))

    def _indices(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        figures = exact[_QUANTITY].to_numpy(float).T
        new[_QUANTITY] = in_decimals(figures, figures[2] - figures[1]).T
        new = new.assign(se=np.nan, p_value=in_digits(exact["p_value"], 1))
        new["unknown_share"] = self._share_of(exact["unknown_share"], exact["n"]).round(2)
        return new[new["n"].notna() & ~self._beside(exact)[1]["hidden"].astype(bool)]

    def _share_of(self, share: pd.Series, n: pd.Series) -> Array:
        """From the rounded counts, with a stand-in for a small one."""
        return np.minimum(divide(self.rounding.rounded(share * n).guess, self.rounding.rounded(n).guess), 1)

    def _case_mix(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        """A mean times its n is a total, which for a score such as 1 or 2 is a count. So it goes in steps too."""
        step = round_step(divide(self.rounding.limit, new["n"].clip(lower=1)))
        mean = in_digits(np.round(exact["mean"] / step) * step, 9)
        return new.assign(mean=np.where(new["unlike_most"].isna(), np.nan, mean), unlike_most=np.nan)

    def _distributions(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        n = self.rounding.counts(exact.groupby(KEYS)["count"].transform("sum"))
        return new.assign(share=divide(new["count"], n))

    def _follow_up(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        complete = 1 - self._share_of(1 - exact["complete"], exact["n"])
        return new.assign(complete=complete, mean_time=in_digits(exact["mean_time"], 2))[new["n"].notna()]

    def _data_flags(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        is_untold = exact["handling"].isin(CODED) & np.isnan(self.rounding.counts(exact["complete"] * exact["n"]))
        complete = np.where(is_untold, np.nan, self._share_of(exact["complete"], exact["n"]))
        return new.assign(complete=complete.round(2), complete_overall=exact["complete_overall"].round(2))

    def _composites(self, exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        scores = new.assign(score=divide(new["met"], new["opportunities"]))
        scores["expected_score"] = exact["expected_score"].round(3)
        return scores[scores["score"].notna()]


def _without_figures(_exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    return new.assign(**dict.fromkeys(new.select_dtypes(float), np.nan))


def _monitors(_exact: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    return rounded(new, list(new), 2).assign(per_year=np.nan)


def follows_from_counts(estimates: pd.DataFrame) -> pd.Series:
    """The others come from a model of the exact counts, and would give those back."""
    return ~estimates["method"].isin(UNIT_EFFECTS) & (estimates["measure"] != "adjusted_rate")


def comparisons(measures: pd.Series, results: pd.DataFrame) -> Array:
    """The estimates of the method `oe`, with their intervals, from the row of results that stands beside each."""
    ratio = results[["position", "position_lower", "position_upper"]].to_numpy(float).T
    count, no_end = (
        np.where(measures == "observed", results["observed"], results["expected"]),
        np.full(len(results), np.nan),
    )
    return np.where(measures == "ratio", ratio, [count, no_end, no_end])
