"""What a count needs to be standardised directly: each row's age band, and a word on the rates that are weak."""

from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import FEWEST_RELIABLE, is_subgroup
from benchkit.data.ages.bands import Band, read_ages
from benchkit.data.ages.standards import StandardPopulation
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.outcome import Outcome
from benchkit.errors import InputError, listing
from benchkit.estimation.result_writer import ResultWriter
from benchkit.study.indicators import Count
from benchkit.study.schema import Study


def with_age_bands(outcome: Outcome, indicator: Count, rows: Table, study: Study) -> Outcome:
    """The outcome of these rows, which all have a population."""
    name = str(study.locate(indicator.files()[0])) if indicator.files() else str(indicator.standard_population)
    column = evaluate(str(indicator.age), rows)
    require_none(column, column.missing(), "gives no age. Correct it, or leave such rows out with `eligible`")
    try:
        bands, weights, own = StandardPopulation.named(name).fitted_to(read_ages(column), column.name)
    except InputError as error:
        if not is_subgroup(indicator.id):
            raise
        rows.source.tell(f"Indicator '{indicator.id}' has no standardised rate. {error}")
        return outcome
    ends = np.array(bands)[own]
    return replace(outcome, age_from=ends[:, 0], age_to=ends[:, 1], age_weight=weights[own])


def tell_of_weak_rates(writer: ResultWriter, outcome: Outcome, rates: Array, groups: Groups, names: list[str]) -> None:
    assert outcome.age_from is not None and outcome.age_to is not None
    every = set(map(Band, outcome.age_from, outcome.age_to))
    gaps = []
    for position in np.flatnonzero(np.isnan(rates) & (groups.counts > 0)):
        own = groups.codes == position
        lacking = sorted(every - set(map(Band, outcome.age_from[own], outcome.age_to[own])))
        gaps.append(f"{names[position]} ({listing(map(str, lacking)) or 'no known outcome'})")
    if gaps:
        writer.warn(
            f"an age band has no population, so there is no standardised rate, in: {listing(gaps, 20)}. "
            "Use wider bands."
        )
    few = np.flatnonzero(~np.isnan(rates) & (groups.sum(outcome.value) < FEWEST_RELIABLE))
    if len(few):
        writer.warn(
            f"the standardised rate rests on fewer than {FEWEST_RELIABLE} events, and is marked as unreliable, in: "
            f"{listing((names[position] for position in few), 20)}."
        )
