"""Scores as they may leave the registry. A score is made of counts, and its digits would give them back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchkit.computing.arrays import divide, in_digits
from benchkit.engine.scores.figures import Figures, as_results, grades_of
from benchkit.results.privacy.rounded_results import KEYS, RoundedResults, Tables
from benchkit.results.privacy.rounding import STEP
from benchkit.study.schema import Study
from benchkit.study.scores import Figure

_OWN_FIGURES = ("n", "observed", "result", "verdict")
_MOST_DOUBT = 0.1  # of a value, that small counts may leave for it to be given
_WIDE = 4  # standard errors
_NEXT = {"next_grade": "", "next_indicator": "", "next_result": np.nan}


@dataclass(frozen=True)
class RoundedScores:
    """A value follows from the rounded counts. A grade is the true one, unless it turns on a small count."""

    study: Study
    results: RoundedResults

    def of_units(self, scores: pd.DataFrame) -> pd.DataFrame:
        new = self._restated(scores, ["level", "unit"], self.results.exact, self.results.rows)
        certainty = scores["certainty"].round(1).where(new["is_firm"])
        new = new.assign(certainty=certainty, value_before=np.nan, **_NEXT)
        return new.assign(grade_before=new["grade_before"].where(new["is_firm"], "")).drop(columns="is_firm")

    def by_period(self, scores: pd.DataFrame) -> pd.DataFrame:
        exact = as_results(self.results.tables["trends"])
        rounded = self.results.recounted(exact, [*KEYS, "period"]).assign(expected=in_digits(exact["expected"], 2))
        return self._restated(scores, ["level", "unit", "period"], exact, rounded).drop(columns="is_firm")

    def _restated(
        self, scores: pd.DataFrame, keys: list[str], exact: pd.DataFrame, rounded: pd.DataFrame
    ) -> pd.DataFrame:
        units = scores[keys].drop_duplicates(ignore_index=True)
        readings = [Figures.of(self.study, units, exact, self.results.tables)] * 3
        for name in readings[0].errors:
            rows = units.assign(indicator=name).merge(rounded, how="left")
            readings = [self._recounted(one, name, rows, end) for one, end in zip(readings, (0, -1, 1), strict=True)]
        values, places = [one.scores() for one in readings], scores[keys].merge(units.reset_index())["index"]
        new = scores.assign(is_firm=True)
        for score in self.study.score:
            own = (scores["score"] == score.id).to_numpy()
            value, worst, best = (one[score.id][places[own]] for one in values)
            grade, is_exactly_bounded = scores.loc[own, "grade"].to_numpy(), worst == best
            is_firm = is_exactly_bounded | ((grades_of(score, worst) == grade) & (grades_of(score, best) == grade))
            value = in_digits(value, 3)
            is_shown = (np.abs(best - worst) <= _MOST_DOUBT * np.abs(value)) & (grades_of(score, value) == grade)
            new.loc[own, "value"] = np.where(is_shown, value, np.nan)
            new.loc[own, "grade"], new.loc[own, "is_firm"] = np.where(is_firm, grade, ""), is_firm
        return new

    def _recounted(self, figures: Figures, name: str, rounded: pd.DataFrame, end: int) -> Figures:
        """Small counts are at their worst for an `end` of -1, at their best for 1, and otherwise stand in as five."""
        indicator, limit = self.study.find(name), self.results.rounding.limit
        scale, way = indicator.scale(), end * (-1 if indicator.better == "lower" else 1)
        n, observed, expected, result = (
            figures.values[Figure(name, key)] for key in ("n", "observed", "expected", "result")
        )
        new_n, slope = rounded["n"].fillna(STEP).to_numpy(float), figures.slopes[Figure(name, "observed")]
        events = {0: STEP, 1: limit - 1, -1: 1}[-way if scale.followed else way]
        growth = divide(new_n, n)
        of_few_events = result + divide(events / growth - observed, slope)
        of_few_patients = (1 + way) / 2 if scale.is_percent else result + way * _WIDE * figures.errors[name]
        cases = [np.isnan(n), rounded["n"].isna(), rounded["hidden"].eq(True)]
        new_result = np.select(cases, [np.nan, of_few_patients, of_few_events], rounded["result"].to_numpy(float))
        counts = {
            "n": new_n,
            "observed": np.round((observed + slope * (new_result - result)) * growth, 6),
            "expected": rounded["expected"].fillna(pd.Series(in_digits(expected * growth, 2))).to_numpy(float),
        }
        known = {Figure(name, key): np.where(np.isnan(n), np.nan, values) for key, values in counts.items()}
        return figures.moved(name, new_result - result).with_values(known)


def without_telling_scores(own: Tables, study: Study, telling: set[str]) -> Tables:
    """Keep only the grade of a score that reads a model of these indicators, which rests on a few others' counts."""
    names = [
        name
        for name, figures in study.score_figures().items()
        if any(one.indicator in telling and one.name not in _OWN_FIGURES for one in figures)
    ]
    scores, others = own["scores"].copy(), ("score_trends", "grade_chances")
    for column, blank in (_NEXT | dict.fromkeys(["value", "value_before", "certainty"], np.nan)).items():
        scores[column] = scores[column].mask(scores["score"].isin(names), blank)
    return own | {"scores": scores} | {name: own[name][~own[name]["score"].isin(names)] for name in others}
