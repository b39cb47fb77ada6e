"""The back of a report, for the reader's statistician."""

from benchkit.locales.language import _
from benchkit.pages import context, methods, statistician
from benchkit.pages.blocks.making import group, note, on_screen, section
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.featured import printed
from benchkit.pages.indicator import not_printed
from benchkit.pages.risk_models import is_too_long
from benchkit.results.view import View


def appendix(view: View) -> Content:
    full = view.prints_all
    online = _("The web page has every indicator in full, with its risk model.")
    if any(is_too_long(view, indicator) for indicator in view.indicators.values()):
        online = _("The web page has every indicator in full, and the workbook has the risk models.")
    pointer = note(not_printed(view), online)
    return section(
        _("For your statistician") if view.unit else _("Background"),
        not full and group("paper", statistician.in_brief(view, printed(view)), pointer),
        view.unit and on_screen(context.detectable(view).as_fold(), printed=full),
        *(part(view).as_fold() for part in (context.case_mix, context.completeness, methods.methods)),
    )
