"""How the reports look, and what they show of others."""

import ipywidgets

from benchkit.locales.language import languages, locale
from benchkit.widgets.workbench.forms.controls import row_of
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.state.draft import Draft

_PEERS = {"": "roughly placed", "none": "not drawn", "exact": "exactly placed"}
_DETAIL = {"short": "flagged indicators", "full": "every indicator"}


def essentials(draft: Draft) -> ipywidgets.HBox:
    report = Fields(draft, ("report",))
    titled = report if report.value("title") else Fields(draft, ())
    names = {code: str(locale(code).get_language_name("en")) for code in languages()}
    return row_of(
        titled.text("title", "Title").add_class("bk-long"),
        report.menu("language", "Language", names),
        report.file("logo", "Logo", (".png", ".jpg", ".jpeg", ".svg")),
    )


def the_rest(draft: Draft) -> list[ipywidgets.Widget]:
    report = Fields(draft, ("report",))
    return [
        row_of(
            report.text("foreword", "Foreword").add_class("bk-long"),
            report.text("contact", "Contact").add_class("bk-long"),
        ),
        row_of(
            report.text("colour", "Colour", [], "as in #12344d"),
            report.date("date", "Dated, if not today"),
            report.date("cut_off", "The data run to"),
            report.column("language_column", "Each hospital's language", draft.data.rows_or_table.names),
        ),
        row_of(
            report.menu("detail", "Print a page for", _DETAIL),
            report.menu("peers", "Other hospitals are", _PEERS),
            report.number("suppress_below", "Hide counts under"),
        ),
        row_of(
            report.file("reference_docx", "Word styles", (".docx", ".dotx")),
            report.file("reference_pptx", "Slide theme", (".pptx", ".potx")),
        ),
    ]
