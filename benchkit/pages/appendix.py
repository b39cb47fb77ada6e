"""The back of a report, for the reader's statistician."""

from markupsafe import Markup

from benchkit.locales.language import _
from benchkit.pages import context, methods, statistician
from benchkit.pages.html.markup import join, note, on_screen, section, tag
from benchkit.pages.indicator import printed
from benchkit.results.view import View


def appendix(view: View) -> Markup:
    full = view.prints_all
    pointer = note(_("The web page of this report has every indicator in full, with its funnel plot and risk model."))
    return section(
        _("For your statistician") if view.unit else _("Background"),
        not full and tag("div", join(statistician.in_brief(view, printed(view)), pointer), cls="bk-paper"),
        view.unit and on_screen(context.detectable(view).as_fold(), printed=full),
        *(part(view).as_fold() for part in (context.case_mix, context.completeness, methods.methods)),
    )
