"""An outcome in ordered categories."""

import numpy as np

from benchkit.computing.arrays import Groups, divide
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.labels import labelled, value_key
from benchkit.errors import listing
from benchkit.kinds.protocol import Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.ordered import OrderedExpectation
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.ordinal import OrdinalModel
from benchkit.study.indicators import Ordinal


class OrdinalKind(Kind[Ordinal, OrdinalModel]):
    settings = Ordinal

    @staticmethod
    def model_of(indicator: Ordinal) -> OrdinalModel:
        return OrdinalModel(len(indicator.order))

    def read_outcome(self, table: Table) -> Outcome:
        """`order` may have a column's codes, or their labels."""
        column, ranks = (
            evaluate(self.indicator.outcome, table),
            {value_key(one): rank for rank, one in enumerate(self.indicator.order)},
        )
        codes = column.codes()
        by_code, by_label = (
            np.array([*(ranks.get(value_key(level), np.nan) for level in one.levels), np.nan])[one.index]
            for one in (codes, labelled(codes, table.source.options.of(column.name).values))
        )
        values = np.where(np.isnan(by_code), by_label, by_code)
        cure = f"Add it to `order`, which has {listing(self.indicator.order, 30)}, or to the column's missing_values"
        require_none(column, np.isnan(values) & (codes.index >= 0), f"is not one of the categories. {cure}")
        return Outcome(values)

    def describe_expected(
        self, writer: ResultWriter, expectation: Expectation, groups: Groups, names: list[str]
    ) -> None:
        assert isinstance(expectation, OrderedExpectation)
        ranks = np.arange(self.model.categories)
        counts = groups.sum((expectation.observed[:, None] == ranks) * 1.0)
        writer.add(
            "categories",
            unit=np.repeat(np.array(names, dtype=object), len(ranks)),
            rank=np.tile(ranks, groups.size),
            count=counts.ravel(),
            share=divide(counts, groups.counts[:, None]).ravel(),
            expected_share=groups.mean(expectation.chances).ravel(),
            not_proportional=np.repeat(expectation.is_not_proportional(groups), len(ranks)),
        )
