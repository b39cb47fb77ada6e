"""The table that scores are worked out on: a row for each unit, and a column for each figure of an indicator."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from benchkit.computing.arrays import Array, divide
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.data.columns.column import Column, TypedColumn
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, text_column
from benchkit.errors import InputError, listing
from benchkit.study.schema import Study
from benchkit.study.scores import FIGURES, Figure, Score

Tables = dict[str, pd.DataFrame]
_OF_THE_EVENTS = ("effect", "ratio", "observed", "cumulative_incidence")  # which rise as survival falls
_WIDTH = 3.92  # of an interval, in standard errors


@dataclass(frozen=True)
class Figures:
    """Every array has a value for each row. `slopes` say how far a figure moves with its indicator's result."""

    study: Study
    values: dict[Figure, Array]
    slopes: dict[Figure, Array]
    errors: dict[str, Array]  # of each indicator's result

    @classmethod
    def of(cls, study: Study, units: pd.DataFrame, results: pd.DataFrame, tables: Tables) -> "Figures":
        """`units` has the keys of the rows in `results`. An indicator with too little for a verdict is unknown."""
        read = list(dict.fromkeys(one for own in study.score_figures().values() for one in own))
        withheld = tables["data_flags"].query("withheld == 1")[["indicator", "level", "unit"]].drop_duplicates()
        values, slopes, errors = dict[Figure, Array](), dict[Figure, Array](), dict[str, Array]()
        for name in dict.fromkeys(one.indicator for one in read):
            keys, scale = units.assign(indicator=name), study.find(name).scale()
            rows = keys.merge(results, how="left")
            is_withheld = keys.merge(withheld.assign(out=1), how="left")["out"] == 1
            is_known = (
                rows["n"] >= (study.analysis.min_center_size if scale.counted == "patient" else 1)
            ) & ~is_withheld
            n, observed, expected, result = (rows[one].where(is_known).to_numpy(float) for one in FIGURES[:4])
            verdict = rows["verdict"].where(is_known & (rows["verdict"] != NOT_ASSESSED), "").to_numpy(object)
            values |= {
                Figure(name, key): own
                for key, own in zip(FIGURES, (n, observed, expected, result, verdict), strict=True)
            }
            errors[name] = (rows["result_upper"] - rows["result_lower"]).to_numpy(float) / _WIDTH
            exposure = np.where(result > 0, divide(observed, result), divide(expected, rows["expected_result"]))
            slopes[Figure(name, "result")] = np.ones(len(rows))
            slopes[Figure(name, "observed")] = exposure if scale.form == "rate" else -n if scale.followed else n
            for figure in (one for one in read if one.indicator == name and one.name not in FIGURES):
                estimates = _estimates(figure, keys, tables["estimates"])
                values[figure] = estimates["estimate"].where(is_known).to_numpy(float)
                # A shrunken estimate follows the unit's own patients only as far as they are reliable.
                follows = np.sqrt(rows["reliability"].fillna(1)) if figure.name.startswith("random.") else 1
                sign = -1 if scale.followed and figure.name.endswith(_OF_THE_EVENTS) else 1
                slopes[figure] = sign * np.nan_to_num(divide(estimates["se"] * follows, errors[name]))
        return cls(study, values, slopes, errors)

    def take(self, rows: Array) -> "Figures":
        values, slopes = ({key: own[rows] for key, own in one.items()} for one in (self.values, self.slopes))
        return Figures(self.study, values, slopes, {key: own[rows] for key, own in self.errors.items()})

    def moved(self, indicator: str, by: Array) -> "Figures":
        """As they would be if that indicator's result were so much higher."""
        own = (figure for figure in self.slopes if figure.indicator == indicator)
        return self.with_values({figure: self.values[figure] + self.slopes[figure] * by for figure in own})

    def with_values(self, values: dict[Figure, Array]) -> "Figures":
        return replace(self, values=self.values | values)

    def scores(self) -> dict[str, Array]:
        """By id. A unit that has none of a score's indicators has no score, whatever its expression says."""
        lines, read, found = np.arange(len(next(iter(self.errors.values())))), self.study.score_figures(), {}
        source = Source("The units' figures", is_a_file=False, is_of_units=True)

        def column(name: str, values: Array) -> Column:
            if values.dtype == object:
                return text_column(name, pa.array(values, pa.large_string()), source, lines)
            return TypedColumn(name, source, lines, values, "number")

        table = Table(source, [column(str(one), self.values[one]) for one in set().union(*read.values())], lines)
        for score in self.study.score:
            has_any = np.any([np.isfinite(self.values[Figure(one.indicator, "n")]) for one in read[score.id]], axis=0)
            try:
                found[score.id] = np.where(has_any, evaluate(score.value, table).numbers(), np.nan)
            except InputError as error:
                raise InputError(f"The score '{score.id}': {error}") from None
            table = table.with_columns([column(score.id, found[score.id])])
        return found


def _estimates(figure: Figure, keys: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    method, _dot, measure = figure.name.partition(".")
    rows = estimates[(estimates["indicator"] == figure.indicator) & (estimates["method"] == method)]
    if len(rows) and measure not in set(rows["measure"]):
        raise InputError(f"A score reads '{figure}', but that method has {listing(rows['measure'].unique(), 12)}.")
    return keys.merge(rows[rows["measure"] == measure], how="left")


def grade_positions(score: Score, values: Array) -> Array:
    """Among its rising grades; -1 for a value that is unknown, or under the lowest."""
    positions = np.searchsorted(sorted(score.grades.values()), values.round(9), side="right") - 1
    return np.where(np.isnan(values), -1, positions)


def grades_of(score: Score, values: Array) -> Array:
    return np.asarray(np.array([*score.rising_grades, ""], dtype=object)[grade_positions(score, values)])


def as_results(trends: pd.DataFrame) -> pd.DataFrame:
    ends = trends.rename(columns={"lower": "result_lower", "upper": "result_upper"})
    return ends.assign(expected_result=np.nan, reliability=np.nan)


def scores_by_period(study: Study, trends: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Give the rows of `score_trends`. No method is fitted to one period, so a score that reads one has none."""
    units = trends.loc[trends["level"] != "all", ["level", "unit", "period"]].drop_duplicates(ignore_index=True)
    values, read = Figures.of(study, units, as_results(trends), tables).scores(), study.score_figures()
    found = [
        units.assign(score=score.id, value=values[score.id], grade=grades_of(score, values[score.id]))
        for score in study.score
    ]
    plain = [name for name, figures in read.items() if all(one.name in FIGURES for one in figures)]
    return pd.concat(found).loc[lambda rows: rows["score"].isin(plain) & rows["value"].notna()]
