"""Steps that several kinds take."""

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.message import Message, counted
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.sample import Sample


def read_chances(standard: str | None, table: Table) -> Array | None:
    if not standard:
        return None
    column = evaluate(standard, table)
    values = column.numbers()
    require_none(column, (values <= 0) | (values >= 1), "is not a chance between 0 and 1, which `standard` must be")
    return values


def note_few_events(writer: ResultWriter, sample: Sample, expectation: Expectation, events: float) -> None:
    if expectation.models and events < 5 * len(sample.design.names):
        writer.note(
            Message(
                "The case-mix model has {terms} for {events}, so it is unsure.",
                terms=counted(len(sample.design.names), "term"),
                events=counted(events, "event"),
            )
        )
