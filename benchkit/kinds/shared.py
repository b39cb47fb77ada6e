"""Steps that several kinds take."""

import numpy as np
from scipy.special import expit

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Sample
from benchkit.locales.message import Message, counted

_NEVER = 1e-12


def chance_of(log_odds: Array) -> Array:
    """By a frozen model, under which nothing is impossible."""
    return np.clip(expit(log_odds), _NEVER, 1 - _NEVER)


def read_chances(standard: str | None, table: Table) -> Array | None:
    if not standard:
        return None
    column = evaluate(standard, table)
    values = column.numbers()
    require_none(column, (values <= 0) | (values >= 1), "is not a chance between 0 and 1, which `standard` must be")
    return values


def outside_expected(sample: Sample) -> Array | None:
    return sample.prediction.expected if sample.prediction else sample.given_standard


def note_few_events(writer: ResultWriter, sample: Sample, expectation: Expectation, events: float) -> None:
    if expectation.models and events < 5 * len(sample.design.names):
        writer.note(
            Message(
                "The case-mix model has {terms} for {events}, so it is unsure.",
                terms=counted(len(sample.design.names), "term"),
                events=counted(events, "event"),
            )
        )
