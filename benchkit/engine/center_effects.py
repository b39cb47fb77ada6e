"""Fixed, random and doubly robust effects of the units of one level, pooled over the imputations."""

from functools import partial
from typing import Any

import numpy as np

from benchkit.computing import steps
from benchkit.computing.arrays import Array
from benchkit.computing.execution import Executor
from benchkit.engine.bootstrap import CenterModel, with_percentiles
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.errors import NotEstimable
from benchkit.kinds.protocol import Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.stats.clusters import all_widened
from benchkit.stats.effects import pool
from benchkit.stats.randomness import seeds
from benchkit.stats.sample import Reference
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Comparison
from benchkit.stats.verdicts.judging import ALONE
from benchkit.study.schema import AVERAGES, Analysis

CENTER_MODELS = {
    "fixed": N_("fixed effects"),
    "random": N_("random effects"),
    "doubly_robust": N_("doubly robust estimates"),
}


def center_model(kind: Kind[Any, Any], method: str, reference: Reference) -> CenterModel:
    if method == "fixed":
        return partial(kind.model.fixed, reference=reference)
    return kind.model.random if method == "random" else kind.model.doubly_robust


def add_center_effects(
    writer: ResultWriter,
    completed: CompletedCohort,
    units: Units,
    comparison: Comparison | None,
    settings: Analysis,
    executor: Executor,
) -> None:
    by_clusters = None
    if comparison and comparison.expectation.has_clusters:
        by_clusters = comparison.expectation.cluster_effect(units.groups)
    for method, name in CENTER_MODELS.items():
        if method in completed.indicator.methods:
            steps.begin(f"{completed.indicator.id}: {name}")
            with writer.attempt(name):
                _add_method(writer, method, completed, units, by_clusters, settings, executor)


def _add_method(
    writer: ResultWriter,
    method: str,
    completed: CompletedCohort,
    units: Units,
    design_effect: Array | None,
    settings: Analysis,
    executor: Executor,
) -> None:
    indicator, samples, groups, level = completed.indicator, completed.samples, units.groups, writer.keys["level"]
    if groups.size < 2:
        raise NotEstimable(ALONE)
    model = center_model(completed.kind, method, _reference(settings.reference, level, units.names))
    fits = completed.each(lambda sample: model(sample, groups))
    quantities, notes = pool(fits, groups.counts, settings.interval, completed.model.ranges), fits[0].notes
    if indicator.bootstrap_replicates() and method != "doubly_robust":
        streams = seeds(settings, f"bootstrap {indicator.id} {level}", indicator.bootstrap_replicates())
        quantities, more = with_percentiles(quantities, model, samples, groups, streams, executor)
        notes = notes + more
    if design_effect is not None:
        quantities = all_widened(quantities, design_effect, completed.model.ranges)
    statistics = {name: float(np.mean([fit.statistics[name] for fit in fits])) for name in fits[0].statistics}
    if statistics.get("center_variance") == 0:
        notes = [*notes, N_("Random effects find no variation beyond chance, so they put every unit at the average.")]
    writer.estimates(method, quantities, units.names, groups.counts)
    writer.note(*notes)
    if statistics:
        writer.statistics(**statistics)
    if fits[0].overlap:
        means = {name: np.mean([fit.overlap[name] for fit in fits], axis=0) for name in fits[0].overlap}
        writer.add("overlap", unit=units.names, **means | {"poor": means["poor"] >= 0.5})


def _reference(name: str, level: str, units: list[str]) -> Reference:
    if name in AVERAGES:
        return Reference(name)
    if level != "center":
        return Reference("center_average")
    return Reference("unit", units.index(name) if name in units else None)
