"""Results as the output of a cell."""

from markupsafe import Markup

from benchkit.errors import plural
from benchkit.pages.look import styled
from benchkit.pages.markup import bullets, details, error_box, join, note, tag
from benchkit.pages.scorecard import scorecard
from benchkit.results.bundle import Bundle


def folded_warnings(results: Bundle) -> Markup:
    return details(plural(len(results.warnings), "warning"), bullets(results.warnings))


def summary_html(results: Bundle) -> str:
    view, filled = results.view(), [name for name, table in results.tables.items() if len(table)]
    heading = tag("p", f"{view.about['title']}: {plural(view.about['units'], 'centre')}", cls="bk-kicker")
    failures = (error_box(failure) for failure in results.failures)
    warnings = folded_warnings(results)
    return styled(
        join(heading, *failures, scorecard(view), warnings, note(f"Tables, as attributes: {', '.join(filled)}."))
    )
