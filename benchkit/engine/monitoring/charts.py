"""Each unit's charts, summed up by month, and their signals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.computing.execution import Executor
from benchkit.data.columns.dates import day_number
from benchkit.engine.monitoring.baseline import Baseline
from benchkit.engine.monitoring.concurrent import at_the_others_level, months_of, national_change, usual_differences
from benchkit.engine.monitoring.thresholds import ChartDesign, design_chart
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.expectations.spread import UsualSpread
from benchkit.stats.laws.cusum import EventLaw, run_charts
from benchkit.study.timing import Monitor

_SHORTEST_WINDOW = 365  # days from which a unit's volume is told
_UNITS_PER_JOB, _WORTH_PROCESSES = 50, 400


@dataclass(frozen=True)
class Monitored:
    """The arrays are by patient."""

    settings: Monitor
    law: EventLaw
    events_are_bad: bool
    days: Array
    observed: Array
    baseline: Baseline
    sets_outliers_aside: bool
    allows_spread: bool

    @property
    def worse(self) -> float:
        return self.settings.odds_ratio if self.events_are_bad else 1 / self.settings.odds_ratio

    def _frequencies(self, rows: Array) -> Array:
        """For how many patients each of these rows stands."""
        frequencies = self.baseline.expectation.frequencies
        return frequencies[rows]

    def add_to(
        self, writer: ResultWriter, units: Codes, searched: Codes, may_signal: Array, executor: Executor
    ) -> None:
        """`units` has each patient's, and `searched` those that set the standard. `may_signal` is by unit."""
        rows = np.flatnonzero((self.days >= day_number(self.settings.start)) & (units.index >= 0))
        if not len(rows):
            return
        present = np.bincount(units.index[rows], minlength=len(units.levels)) > 0
        frequencies = self.baseline.expectation.frequencies
        standard = self._standard(
            rows, *(Groups(one.index + 1, len(one.levels) + 1, frequencies) for one in (units, searched))
        )
        designs = pd.DataFrame(self._designs(units, may_signal & present, standard, executor))
        names, threshold = np.array(units.levels, dtype=object), designs["threshold"].to_numpy()
        allowance, centre = np.nan_to_num(designs["allowance"].to_numpy(), nan=1), np.exp(standard.usual[:, 2])
        edges = np.where(allowance > 1, [centre / allowance, centre * allowance], 1)
        steps = self._steps(rows, units.index[rows], standard.expected[rows], threshold, edges)
        months = _by_month(steps, threshold)
        writer.add("monitoring", **dict(months.assign(unit=names[months["unit"]]).items()))
        writer.add("monitors", unit=names[present], **dict(designs[present].items()))
        signals = _signals(months, reset=self.settings.reset)
        writer.add("signals", **dict(signals.assign(unit=names[signals["unit"]], new=1).items()))

    def _standard(self, rows: Array, units: Groups, searched: Groups) -> "_Standard":
        """For the patients who are monitored. Group 0 of `units` has those with no unit."""
        expectation, kept = self.baseline.expectation, np.ones(len(rows), dtype=bool)
        inflation, usual = expectation.cluster_effect(units), np.zeros((units.size, 3))
        if self.sets_outliers_aside:
            kept, differences = usual_differences(expectation, rows, searched, months_of(self.days[rows]))
            each = UsualSpread(searched, np.ones(searched.size), np.zeros(searched.size))
            everyone = Groups.single(len(units.codes), units.frequencies)
            share = each.sd_of(units, expectation.weights, np.zeros(len(units.codes)), everyone)
            usual = share[:, None] ** [1, 1, 2] * differences * self.allows_spread
        if self.settings.against == "baseline" or len(np.unique(units.codes[rows])) < 2:
            return _Standard(expectation.expected, inflation[1:], self.baseline.error, usual[1:])
        expected = expectation.expected.copy()
        expected[rows], by_level = at_the_others_level(
            self.law, self.observed[rows], expected[rows], months_of(self.days[rows]), units.take(rows), kept
        )
        return _Standard(expected, (inflation * by_level)[1:], 0.0, usual[1:])

    def national_warning(self) -> str:
        rows = self.days >= day_number(self.settings.start)
        expected, months = self.baseline.expectation.expected[rows], months_of(self.days[rows])
        found = national_change(
            self.law, self.observed[rows], expected, months, self.baseline.error, self._frequencies(rows)
        )
        if not found:
            return ""
        if self.settings.against == "concurrent":
            return f"{found} Monitoring compares each hospital with the others at the time, so that gives no signal."
        return (
            f'{found} Hospitals that only share in it signal too. To avoid that, set against = "concurrent" in monitor.'
        )

    def _designs(self, units: Codes, wanted: Array, standard: "_Standard", executor: Executor) -> list[ChartDesign]:
        last = np.nanmax(self.days)
        first = max(min(day_number(self.settings.start), last + 1 - _SHORTEST_WINDOW), np.nanmin(self.days))
        recent = np.flatnonzero((self.days >= first) & (units.index >= 0))
        members = Groups(units.index[recent], len(units.levels)).members()
        chosen = np.flatnonzero(wanted)
        own_rows = {unit: recent[members[unit]] for unit in chosen}
        workloads = [
            (
                standard.expected[rows],
                self.days[rows],
                self._frequencies(rows),
                standard.inflation[unit],
                standard.usual[unit],
            )
            for unit, rows in own_rows.items()
        ]
        design = partial(
            design_chart, self.settings, self.law, self.worse, span=last + 1 - first, model_error=standard.error
        )
        jobs = [workloads[start : start + _UNITS_PER_JOB] for start in range(0, len(chosen), _UNITS_PER_JOB)]
        done = executor.map(partial(_for_each_unit, design), jobs, light=len(chosen) < _WORTH_PROCESSES)
        designs = dict(zip(chosen.tolist(), chain.from_iterable(done), strict=True))
        return [designs.get(unit, ChartDesign()) for unit in range(len(wanted))]

    def _steps(self, rows: Array, unit: Array, expected: Array, threshold: Array, edges: Array) -> pd.DataFrame:
        """A unit's patients of one day make one step, so that the order of the rows cannot matter.

        `edges` has shape (2, units): the ratios from which the charts for fewer and for more events start.
        """
        observed = self.observed[rows]
        columns = {"n": np.ones(len(rows), dtype=int), "observed": observed, "expected": expected}
        for name, ratio in (("cusum_worse", self.worse), ("cusum_better", 1 / self.worse)):
            at_the_edge = self.law.changed(expected, edges[int(ratio > 1), unit])
            columns[name] = observed * np.log(ratio) - self.law.offset(at_the_edge, ratio)
        columns = {name: values * self._frequencies(rows) for name, values in columns.items()}
        steps = (
            pd.DataFrame(columns | {"unit": unit, "day": self.days[rows]})
            .groupby(["unit", "day"], as_index=False)
            .sum()
        )
        units = Groups(steps["unit"].to_numpy(), len(threshold))
        for name in ("cusum_worse", "cusum_better"):
            steps[name] = run_charts(steps[name].to_numpy(), units, threshold, reset=self.settings.reset)
        return steps


class _Standard(NamedTuple):
    expected: Array  # by patient
    inflation: Array  # by unit: of the variance of its steps, beyond that of the law
    error: float  # of its level, where that is the same all the time
    usual: Array  # shape (units, 3), as `usual_differences` gives it


def _for_each_unit(
    design: Callable[..., ChartDesign], workloads: list[tuple[Array, Array, Array, float, Array]]
) -> list[ChartDesign]:
    return [design(*workload) for workload in workloads]


def _by_month(steps: pd.DataFrame, threshold: Array) -> pd.DataFrame:
    month = months_of(steps["day"].to_numpy())
    how = {"n": "sum", "observed": "sum", "expected": "sum", "cusum_worse": "max", "cusum_better": "max"}
    months = steps.assign(month=month).groupby(["unit", "month"], as_index=False).agg(how)
    worse, better = (months[name] >= threshold[months["unit"]] for name in ("cusum_worse", "cusum_better"))
    return months.assign(
        month=months["month"].to_numpy().astype("datetime64[M]").astype(str),
        vlad=(months["expected"] - months["observed"]).groupby(months["unit"]).cumsum(),
        signal=np.select([worse & better, worse, better], ["both", "worse", "better"], ""),
    )


def _signals(months: pd.DataFrame, *, reset: bool) -> pd.DataFrame:
    """A chart that does not start again gives one signal for as long as it stays up."""
    found = []
    for direction in ("worse", "better"):
        up = months["signal"].isin([direction, "both"])
        begins = up if reset else up & ~up.groupby(months["unit"]).shift(fill_value=False)
        found.append(months.loc[begins, ["unit", "month"]].assign(signal=direction))
    return pd.concat(found).sort_values(["unit", "month"], kind="stable")
