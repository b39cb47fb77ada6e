"""Results as the output of a cell."""

from collections import Counter

import pandas as pd

from benchkit.conventions.names import FLAGS, NOT_ASSESSED, POOLED
from benchkit.conventions.warnings import once_for_each_cause
from benchkit.errors import plural
from benchkit.pages.blocks.making import (
    bullets,
    details,
    error_box,
    join,
    note,
    paragraph,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import styled
from benchkit.pages.scorecard import scorecard
from benchkit.results.bundle import Bundle
from benchkit.results.view import View


def folded_warnings(results: Bundle) -> Content:
    causes = once_for_each_cause(results.warnings)
    return details(plural(len(causes), "warning"), bullets(causes))


def summary_html(results: Bundle) -> str:
    view, filled = results.view(), [name for name, table in results.tables.items() if len(table)]
    heading = paragraph(f"{view.about['title']}: {plural(view.about['units'], 'centre')}", role="kicker")
    failures = (error_box(failure) for failure in results.failures)
    warnings = folded_warnings(results)
    return styled(
        join(heading, *failures, scorecard(view), warnings, note(f"Tables, as attributes: {', '.join(filled)}."))
    )


def summary_table(view: View) -> pd.DataFrame:
    rows = {}
    for one in view.main_indicators:
        tally = Counter(
            row.verdict for row in view.rows("results", level=view.level, indicator=one.id) if row.unit != POOLED
        )
        figures = {"label": one.label, "n": one.n, "result": one.overall, "achievable": view.achievable(one)}
        figures |= {"reliability": view.statistic(one, "reliability"), "assessed": tally.total() - tally[NOT_ASSESSED]}
        rows[one.id] = figures | {verdict: tally[verdict] for verdict in FLAGS}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("indicator")
