"""The paper's simulation protocol: run every method on redrawn data, and compare it with the truth."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.execution import Executor, Progress
from benchkit.computing.threads import reproducibly
from benchkit.conventions.names import FLAGS, POOLED
from benchkit.data.cohort import in_canonical_order
from benchkit.data.patients import Patients
from benchkit.engine.center_effects import CENTER_MODELS, center_model
from benchkit.engine.completed_cohort import CompletedCohort, complete, is_taken_as_given
from benchkit.errors import FitError, InputError, NotEstimable
from benchkit.kinds import kind_of
from benchkit.kinds.protocol import Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.effects import Quantity, pool
from benchkit.stats.randomness import seeds
from benchkit.stats.sample import Reference, Sample
from benchkit.stats.true_model import ReassigningModel, TrueModel
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Question, observed_over_expected
from benchkit.stats.verdicts.judging import Judge
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Analysis
from benchkit.tables.simulation import SIMULATION_TABLES

_PER_JOB = 20
Draw = dict[tuple[str, str], Array]  # by method and measure: estimate, lower, upper and truth, by centre


@dataclass(frozen=True)
class _Experiment:
    model: TrueModel
    kind: Kind[Any, Any]
    settings: Analysis
    pooled: Array  # which centre is already the merged one
    marginal: Array

    def replicate(self, stream: np.random.SeedSequence) -> Draw:
        """Centres that come out too small are merged, as in a real run, and have no result in this replicate."""
        center, sample = self.model.draw(np.random.default_rng(stream))
        kept = (np.bincount(center, minlength=len(self.pooled)) >= self.settings.min_center_size) & ~self.pooled
        groups = Groups(np.where(kept, np.cumsum(kept) - 1, kept.sum())[center])
        psi = groups.mean(self.model.psi[center])
        found: dict[tuple[str, str], Sequence[Array]] = {}
        for method in ("oe", *_center_models(self.kind.indicator)):
            try:
                found |= (
                    self._tested(sample, groups, center)
                    if method == "oe"
                    else self._fitted(method, sample, groups, psi)
                )
            except (FitError, NotEstimable):
                continue
        draw = {key: np.full((4, len(kept)), np.nan, dtype=np.float32) for key in found}
        for key, values in found.items():
            draw[key][:, kept] = np.array(values)[:, : kept.sum()]
        return draw

    def _tested(self, sample: Sample, groups: Groups, center: Array) -> dict[tuple[str, str], Sequence[Array]]:
        completed = CompletedCohort.of(self.kind.indicator, [sample], groups, self.settings)
        comparison = Judge(completed, self.settings, "neither", groups).compare(Question(groups), groups.counts > 0)
        side = np.sign(comparison.score) * np.isin(comparison.verdict, FLAGS)
        true_psi = groups.mean(self.model.psi[center]) - self.model.psi[center].mean()
        found: dict[tuple[str, str], Sequence[Array]] = {("verdict", "flag"): (side, side, side, true_psi)}
        if (truth := self.model.true_ratio(center, self.marginal, groups)) is not None:
            found["oe", "ratio"] = _with_truth(observed_over_expected(comparison), truth)
        return found

    def _fitted(
        self, method: str, sample: Sample, groups: Groups, psi: Array
    ) -> dict[tuple[str, str], Sequence[Array]]:
        reference = Reference("patient_average" if self.settings.reference == "patient_average" else "center_average")
        fit = center_model(self.kind, method, reference)(sample, groups)
        weights = reference.weights(self.kind.model.sizes(sample, groups))
        origins = {"fixed": float(weights @ psi), "random": self.model.random_origin(psi)}
        origin = origins.get(method, float(psi.mean()))
        truth = self.model.measures(origin, groups)(psi - origin)
        if method == "doubly_robust":
            truth["excess"] = truth["population_averaged"] - self.model.mean_result(origin)
        quantities = pool([fit], groups.counts, self.settings.interval, self.kind.model.ranges)
        found = {(method, name): _with_truth(quantity, truth[name]) for name, quantity in quantities.items()}
        if "effect" in quantities:
            found[method, self.model.effect_name] = list(np.exp(found.pop((method, "effect"))))
        return found


def _center_models(indicator: BaseIndicator) -> list[str]:
    return [method for method in CENTER_MODELS if method in indicator.offered_methods]


def _with_truth(quantity: Quantity, truth: Array) -> Sequence[Array]:
    return quantity.estimate, quantity.lower, quantity.upper, truth


def _replicates(job: tuple[_Experiment, list[np.random.SeedSequence]]) -> list[Draw]:
    return [job[0].replicate(stream) for stream in job[1]]


@reproducibly()
def run_simulation(
    patients: Patients,
    indicator: BaseIndicator,
    scenarios: Sequence[str],
    replicates: int,
    changes: dict[str, float | None],
    executor: Executor,
    progress: Progress | None,
) -> ResultWriter:
    """`changes` may hold an `event_rate` and a `center_sd` to use in place of the fitted ones.

    With no scenarios, it runs the one that the random effects assume, and the one without effects.
    """
    settings, writer = patients.study.settings_for(indicator), ResultWriter(declared=SIMULATION_TABLES)
    kind = kind_of(indicator)
    cohort = kind.cohort(patients)
    cohort = in_canonical_order(cohort, patients, cohort.outcome)
    units = Units.of(patients.center, cohort.rows, settings.min_center_size, cohort.frequencies)
    if units.groups.size < 3 or np.ptp(cohort.outcome.value) == 0:
        raise InputError(
            f"A simulation of '{indicator.id}' needs three centres, and patients with and without the event."
        )
    sample = complete(cohort, units.groups, settings.model_copy(update={"imputations": 1}))[0]
    sample = replace(sample, standard_is_given=is_taken_as_given(patients, cohort))
    setup, *streams = seeds(settings, f"simulate {indicator.id}", 1 + replicates)
    model = kind.model.true_model(sample, units.groups, np.random.default_rng(setup))
    scenarios = scenarios or [model.usual_scenario, "none"]
    model = model if changes["center_sd"] is None else replace(model, sd=changes["center_sd"])
    model = model if changes["event_rate"] is None else model.with_event_rate(changes["event_rate"])
    caveats = {
        "Missing covariates are imputed once and then taken as known.": cohort.incomplete,
        "Rows stay in their centres, and only their events are drawn anew.": not isinstance(model, ReassigningModel),
        "Competing events are simulated as censoring.": sample.competing,
        "The fitted centre variance is zero, so no scenario has true differences. Set center_sd.": model.sd == 0,
    }
    writer.note(*(text for text, applies in caveats.items() if applies))
    writer.statistics(center_sd=model.sd, mean_result=model.mean_result(), patients=len(sample))

    def on_done(earlier_scenarios: int, jobs: int) -> None:
        if progress:
            progress(earlier_scenarios * replicates + min(jobs * _PER_JOB, replicates), len(scenarios) * replicates)

    for position, scenario in enumerate(scenarios):
        own = model.with_effects(scenario, kind.model.sizes(sample, units.groups), np.random.default_rng(setup))
        experiment = _Experiment(
            own,
            kind,
            settings,
            np.array(units.names) == POOLED,
            own.marginal_risk() if sample.given_standard is None else sample.given_standard,
        )
        jobs = [(experiment, streams[i : i + _PER_JOB]) for i in range(0, replicates, _PER_JOB)]
        batches = executor.map(_replicates, jobs, on_done=partial(on_done, position))
        draws = [draw for batch in batches for draw in batch]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # the merged centre has no result in any replicate
            _summarise(writer.about(scenario=scenario), draws, units, _center_models(indicator))
    return writer


def _summarise(writer: ResultWriter, draws: list[Draw], units: Units, methods: list[str]) -> None:
    stacks = defaultdict(list)
    for draw in draws:
        for key, values in draw.items():
            stacks[key].append(values)
    real = np.array(units.names) != POOLED
    keys = {"unit": np.array(units.names, dtype=object)[real], "n": units.groups.counts[real]}
    for method in methods:
        if failed := len(draws) - len(stacks.get((method, "excess"), [])):
            writer.note(f"{method}: no result in {failed} of {len(draws)} replicates of '{writer.keys['scenario']}'.")
    for (method, measure), stack in stacks.items():
        estimate, lower, upper, truths = np.array(stack, dtype=float)[:, :, real].transpose(1, 0, 2)
        used, truth = ~np.isnan(estimate), np.nanmean(truths, axis=0)

        def share(hits: Array, used: Array = used) -> Array:
            return divide((hits & used).sum(axis=0), used.sum(axis=0))

        if measure in ("flag", "excess"):
            side, true_side = (lower > 0) * 1 - (upper < 0), np.sign(truth.round(6))
            power = np.where(true_side == 0, np.nan, share(side == true_side))
            rates = {"false_flags": share((side != 0) & (side != true_side)), "power": power}
            writer.add("flags", **keys, method=method, truth=truth, **rates, replicates=used.sum(axis=0))
        if measure != "flag":
            low, median, high = np.nanquantile(estimate, [0.025, 0.5, 0.975], axis=0)
            writer.add(
                "centers",
                **keys,
                method=method,
                measure=measure,
                truth=truth,
                bias=np.nanmean(estimate, axis=0) - truth,
                rmse=np.sqrt(np.nanmean((estimate - truth) ** 2, axis=0)),
                empirical_width=high - low,
                empirical_coverage=share((estimate - (median - low) < truth) & (truth < estimate + (high - median))),
                width=np.nanmedian(upper - lower, axis=0),
                coverage=share((lower <= truths + 1e-7) & (truths - 1e-7 <= upper), used & ~np.isnan(lower)),
                replicates=used.sum(axis=0),
            )
