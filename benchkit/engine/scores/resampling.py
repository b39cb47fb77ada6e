"""A unit's figures, as they would be in resamples of its patients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import percentile_of
from benchkit.data.patients import Patients
from benchkit.engine.scores.figures import Figures
from benchkit.kinds.result_writer import PatientsParts
from benchkit.stats.randomness import seeds
from benchkit.study.scores import Figure

RESAMPLES = 400


@dataclass(frozen=True)
class Resampler:
    """All indicators see the same resample, since they share their patients."""

    patients: Patients
    parts: dict[str, PatientsParts]
    results: pd.DataFrame  # by indicator, level and unit: the verdicts and assessments
    summaries: dict[str, str]  # by indicator

    def of_level(self, level: str, figures: Figures) -> Figures:
        """`figures` has a row for each unit. It gets `RESAMPLES` for each."""
        names = self.patients.levels[level].levels
        members = {name: self._members(name, level) for name in self.parts}
        totals = np.full((len(self.parts), 4, len(names), RESAMPLES), np.nan)
        for unit in range(len(names)):
            own = {name: members[name][unit + 1] for name in self.parts}
            for position, (name, weights) in enumerate(self._weights(own).items()):
                totals[position, :, unit] = self._totals(name, own[name], weights)
        figures = figures.take(np.repeat(np.arange(len(names)), RESAMPLES))
        for name, changes in zip(self.parts, totals.reshape(len(self.parts), 4, -1), strict=True):
            rows = self.results.reindex(pd.MultiIndex.from_product([[name], [level], np.repeat(names, RESAMPLES)]))
            figures = self._changed(figures, name, rows, changes)
        return figures

    def _members(self, name: str, level: str) -> list[Array]:
        units = self.patients.credited(self.patients.study.find(name)).levels[level]
        return Groups(units.index[self.parts[name].rows] + 1, len(units.levels) + 1).members()

    def _weights(self, own: dict[str, Array]) -> dict[str, Array]:
        """By indicator, how often each resample has each of these rows. The order of the file has no say in it."""
        rows = np.unique(np.concatenate([self.parts[name].rows[chosen] for name, chosen in own.items()]))
        places = {name: np.searchsorted(rows, self.parts[name].rows[chosen]) for name, chosen in own.items()}
        if not len(rows):
            return {name: np.zeros((RESAMPLES, 0)) for name in own}
        clusters = self.patients.clusters
        patient = np.arange(len(rows)) if clusters is None else np.unique(clusters[rows], return_inverse=True)[1]
        sizes = np.bincount(patient, self.patients.frequencies[rows]) / np.bincount(patient)
        contents = [
            np.bincount(patient[places[name]], 1 + values[own[name]], len(sizes)).round(6)
            for name in own
            for values in self.parts[name][1:]
        ]
        order, counts = np.lexsort([sizes, *contents]), np.empty((RESAMPLES, len(sizes)), dtype=np.float32)
        rng = np.random.default_rng(seeds(self.patients.study.analysis, "grades", 1)[0])
        counts[:, order] = rng.multinomial(round(sizes.sum()), sizes[order] / sizes.sum(), RESAMPLES)
        return {name: counts[:, patient[places[name]]] for name in own}

    def _totals(self, name: str, chosen: Array, weights: Array) -> Array:
        """Give the factors by which `n` and `expected` change, and the changes in the mean and the percentile."""
        if not len(chosen):
            return np.full((4, RESAMPLES), np.nan)
        rows, observed, expected = (values[chosen] for values in self.parts[name])
        n, once = weights.sum(axis=1), self.patients.frequencies[rows]
        found = [
            n / once.sum(),
            divide(weights @ expected, once @ expected),
            divide(weights @ observed, n) - once @ observed / once.sum(),
            0 * n,
        ]
        if share := percentile_of(self.summaries.get(name, "")):
            order = np.argsort(observed)
            below = np.cumsum(np.vstack([weights, once])[:, order], axis=1)
            # Halfway between two values, where the percentile falls on the step between them.
            ends = (
                (below < share * below[:, -1:] + slack).sum(axis=1).clip(max=len(order) - 1) for slack in (-1e-6, 1e-6)
            )
            percentiles = np.mean([observed[order][end] for end in ends], axis=0)
            found[3] = percentiles[:-1] - percentiles[-1]
        return np.array(found)

    def _changed(self, figures: Figures, name: str, rows: pd.DataFrame, changes: Array) -> Figures:
        """Counts, means and percentiles are exact. What rests on a model moves in line with them."""
        indicator, (growth, of_expected, of_mean, of_percentile) = self.patients.study.find(name), changes
        n, observed, expected, result = (
            figures.values[Figure(name, key)] for key in ("n", "observed", "expected", "result")
        )
        scale, slope = indicator.scale(), figures.slopes[Figure(name, "observed")]
        of_expected = growth if scale.form == "measurement" else of_expected
        new_observed = (observed + n * of_mean) * growth
        by_result = of_percentile if percentile_of(self.summaries.get(name, "")) else divide(n * of_mean, slope)
        beyond_expected = divide(divide(new_observed, of_expected) - observed, slope)
        moved = figures.moved(name, np.nan_to_num(beyond_expected))
        own = {
            "n": n * growth,
            "observed": new_observed,
            "expected": expected * of_expected,
            "result": result + by_result,
        }
        is_above = (rows["position"] > scale.neutral_position).to_numpy() != scale.followed
        score = np.where(is_above, -1, 1) * ndtri(rows["p_value"].to_numpy(float) / 2) + divide(
            beyond_expected, figures.errors[name]
        )
        verdict = figures.values[Figure(name, "verdict")]
        own["verdict"] = np.where(
            np.isfinite(score) & (verdict != ""), self._verdicts(score, indicator.better), verdict
        )
        return moved.with_values({Figure(name, key): values for key, values in own.items()})

    def _verdicts(self, scores: Array, better: str) -> Array:
        """From normal scores that rise with the result."""
        rules, good = self.patients.study.analysis, (scores > 0) == (better == "higher")
        alert, alarm = (np.abs(scores) > ndtri((1 + level) / 2) for level in (rules.alert_level, rules.alarm_level))
        cases = [~alert, np.full(len(scores), better == "neither"), good & alarm, good, alarm]
        return np.select(cases, ["in_range", "unusual", "excellent", "good", "alarm"], "alert").astype(object)
