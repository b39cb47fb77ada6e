"""Gaps in an indicator between categories of patients."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import ALL, NOT_ASSESSED, POOLED, column_key
from benchkit.conventions.terms import as_term, term_columns
from benchkit.data.cohort import Cohort
from benchkit.data.columns.table import Table
from benchkit.data.labels import labelled
from benchkit.engine.completed_cohort import CompletedCohort, samples_of
from benchkit.errors import InputError, NotEstimable
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import take
from benchkit.stats.effects import Z95
from benchkit.stats.gaps import Gaps
from benchkit.stats.units import Units
from benchkit.study.schema import Analysis

_MOST_CATEGORIES = 12


def categories_of(table: Table, name: str) -> Codes:
    codes = labelled(table[name].codes(), table.source.options.of(name).values)
    if len(codes.levels) > _MOST_CATEGORIES:
        raise InputError(
            f"`equity` compares at most {_MOST_CATEGORIES} categories, and '{name}' has {len(codes.levels):,}. Group "
            "them in [derived]."
        )
    return codes


def add_equity(
    writer: ResultWriter,
    completed: CompletedCohort,
    cohort: Cohort,
    covariates: list[Covariates],
    hospitals: Units,
    name: str,
    columns: dict[str, Codes],
    settings: Analysis,
) -> None:
    """For the column `name`. A hospital's tests in all the `columns` share the chance of a false flag."""
    known = np.flatnonzero(columns[name].index >= 0)
    categories, units = Codes(columns[name].index[known], columns[name].levels), hospitals.groups.take(known)
    if len(categories.levels) < 2:
        raise NotEstimable(N_("The other adjusters, or the hospitals, leave nothing to compare."))
    adjusted = _adjusted_for(
        name, categories, completed.take(known), cohort.take(known), [take(one, known) for one in covariates]
    )
    writer, groups = writer.about(variable=name), Groups(categories.index, len(categories.levels), units.frequencies)
    present = units.without_empty()
    for comparison, within in (("national", None), ("within", present)):
        samples = replace(adjusted, samples=[replace(one, hospitals=within) for one in adjusted.samples])
        gaps = Gaps(samples.expectation(present), name, categories, units)
        effect, error = gaps.effects
        figures = {
            "n": groups.counts,
            "observed": groups.sum(adjusted.observed),
            "result": adjusted.result(groups).estimate,
            **_in_results(gaps, effect, Z95 * error),
        }
        writer.add("equity", level="all", unit=ALL, comparison=comparison, category=categories.levels, **figures)
    distance, own_error = gaps.of_each_hospital(settings.min_center_size)
    tests = sum(len(one.levels) - 1 for one in columns.values())
    margin = -ndtri((1 - settings.alert_level) / 2 / tests) * own_error
    verdict = np.select([np.isnan(distance), np.abs(distance) > margin], [NOT_ASSESSED, "unusual"], "in_range")
    cells = Groups(units.codes * groups.size + groups.codes, units.size * groups.size, units.frequencies)
    results = np.full(cells.size, np.nan)
    results[cells.counts > 0] = adjusted.result(cells.without_empty()).estimate
    own = {
        "unit": np.repeat(np.array(hospitals.names, dtype=object), groups.size),
        "n": cells.counts,
        "observed": cells.sum(adjusted.observed),
        "result": results,
    }
    own |= {"category": np.tile(np.array(categories.levels, dtype=object), units.size), "verdict": verdict.ravel()}
    margin[:, 0], own["verdict"][:: groups.size] = 0, ""
    own |= _in_results(gaps, (effect + distance).ravel(), margin.ravel())
    writer.add("equity", comparison="own", **{key: values[own["unit"] != POOLED] for key, values in own.items()})


def _adjusted_for(
    name: str, categories: Codes, completed: CompletedCohort, cohort: Cohort, covariates: list[Covariates]
) -> CompletedCohort:
    """With the column as a category, in place of any term that has it."""
    others = [term for term in cohort.indicator.adjust if column_key(name) not in map(column_key, term_columns([term]))]
    indicator = cohort.indicator.model_copy(update={"adjust": [as_term(name), *others]})
    made = samples_of(replace(cohort, indicator=indicator), [one | {name: categories} for one in covariates])
    samples = [replace(new, outcome=old.outcome) for new, old in zip(made, completed.samples, strict=True)]
    return replace(completed, model=completed.model.for_gaps(), samples=samples, prediction_error=None)


def _in_results(gaps: Gaps, effect: Array, margin: Array) -> dict[str, Array]:
    gap, *ends = gaps.in_results(np.array([effect, effect - margin, effect + margin]))
    return {"gap": gap, "lower": np.minimum(*ends), "upper": np.maximum(*ends)}
