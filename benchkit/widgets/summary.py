"""Results as the output of a cell."""

from benchkit.errors import plural
from benchkit.pages.first_page import scorecard
from benchkit.pages.markup import bullets, details, join, note, tag
from benchkit.results.bundle import Results
from benchkit.widgets.base import styled


def summary_html(results: Results) -> str:
    view, filled = results.view(), [name for name, table in results.tables.items() if len(table)]
    heading = tag("p", f"{view.about['title']}: {plural(view.about['units'], 'centre')}", cls="bk-kicker")
    failures = (tag("p", failure, cls="bk-error") for failure in results.failures)
    warnings = details(plural(len(results.warnings), "warning"), bullets(results.warnings))
    return styled(
        join(heading, *failures, scorecard(view), warnings, note(f"Tables, as attributes: {', '.join(filled)}."))
    )
