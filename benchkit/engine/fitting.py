"""Fitting a study's indicators: side by side if they are many, and only those that are not kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import numpy as np

from benchkit.computing.arrays import once_each
from benchkit.computing.execution import Executor, Progress
from benchkit.data.patients import Patients
from benchkit.engine import descriptives
from benchkit.engine.checks.inspection import Inspection
from benchkit.engine.indicator import analyse_indicator, unassessed
from benchkit.engine.indicator_data import CenterFacts, IndicatorData
from benchkit.engine.kept_fits import KeptFits
from benchkit.engine.nesting import divided_units
from benchkit.errors import FitError, NotEstimable
from benchkit.kinds.result_writer import ResultWriter
from benchkit.study.indicators import BaseIndicator
from benchkit.study.registry import BUILT_IN

_SIDE_BY_SIDE_FROM = 8  # indicators; with fewer, the workers go to each one's bootstrap and imputations
_SIDE_BY_SIDE_UP_TO = 200_000  # patients; with more, memory matters more than time


@dataclass(frozen=True)
class Fitting:
    facts: CenterFacts
    inspection: Inspection
    executor: Executor
    kept: KeptFits
    progress: Progress | None

    def of(
        self, patients: Patients, indicators: list[BaseIndicator], *, verdicts_only: bool, is_monitored: bool = True
    ) -> tuple[ResultWriter, dict[str, str]]:
        """Give their rows, and by indicator the key under which its fit is kept."""
        writer, keys, fits = ResultWriter(), dict[str, str](), dict[str, ResultWriter | None]()
        graded = patients.study.graded_indicators()

        def jobs() -> Iterator[IndicatorData]:
            for data in self._prepared(patients, indicators, writer):
                name, data = (
                    data.cohort.indicator.id,
                    replace(data, verdicts_only=verdicts_only, is_monitored=is_monitored),
                )
                # Another package's code can change without our knowing.
                keys[name] = self.kept.key_of(data) if data.cohort.indicator.kind in BUILT_IN else ""
                fits[name] = self.kept.recalled(keys[name])
                if fits[name] is None:
                    yield replace(data, is_resampled=name in graded)

        def on_done(done: int) -> None:
            if self.progress:
                self.progress(done + sum(fit is not None for fit in fits.values()), len(indicators))

        if len(indicators) >= _SIDE_BY_SIDE_FROM and len(patients.table) <= _SIDE_BY_SIDE_UP_TO:
            waiting = jobs()
            first = list(islice(waiting, _SIDE_BY_SIDE_FROM))
            new = self.executor.map(
                analyse_indicator, chain(first, waiting), light=len(first) < _SIDE_BY_SIDE_FROM, on_done=on_done
            )
        else:
            new = Executor(1).map(partial(analyse_indicator, executor=self.executor), jobs(), on_done=on_done)
        fitted = iter(new)
        for name, fit in fits.items():
            if fit is None:
                self.kept.keep(keys[name], fit := next(fitted))
            writer.absorb(fit)
        return writer, keys

    def _prepared(
        self, patients: Patients, indicators: list[BaseIndicator], writer: ResultWriter
    ) -> Iterator[IndicatorData]:
        divided, found = divided_units(patients.in_every_unit), self.inspection
        for indicator in indicators:
            own, frozen = patients.credited(indicator), found.frozen.get(indicator.id)
            try:
                data = IndicatorData.of(own, indicator, self.facts, frozen, found.possible_patients)
            except (FitError, NotEstimable) as error:
                writer.absorb(unassessed(indicator.id, patients.levels, error, np.empty(0, dtype=int), once_each(0)))
                continue
            if len(data.cohort.rows):
                descriptives.add_cross_tables(writer.about(indicator=indicator.id), own, indicator, data.cohort.rows)
            yield replace(data, divided=divided)
