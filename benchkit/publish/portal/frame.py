"""What stands around a served report: the portal's bar, its notices, and the first page while the rest loads."""

from functools import cache
from importlib.resources import files

from markupsafe import Markup

from benchkit.locales.language import _, current
from benchkit.locales.nouns import noun
from benchkit.pages.blocks.making import error_box, note
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look, asset
from benchkit.pages.html.markup import tag
from benchkit.pages.html.renderer import to_html
from benchkit.results.bundle import Bundle

_OPENING = Markup("""<!DOCTYPE html>
<html lang="{look.language}" style="{look.variables}"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{title}</title><style>{style}</style></head><body>
<header class="bk bk-frame"><div class="bk-bar" data-reports="{reports}">{bar}</div>{stale}</header>
<div class="bk-top"><div id="bk-notice" class="bk" role="alert" data-status="{status}" hidden>{notices}</div>
<nav id="bk-contents" class="bk bk-frame" aria-label="{contents}"></nav></div>
<main id="bk-preview" class="bk bk-frame">{first_page}<p class="bk-note bk-loading" role="status">{loading}</p></main>
{script}
""")
_WITHOUT_CONTROLS = Markup("""<script>document.getElementById("bk-preview").remove()</script>
<main id="bk-without-controls" class="bk bk-frame">{}{}</main></body></html>""")


@cache
def _own(name: str) -> Markup:
    return Markup(files("benchkit.publish.portal").joinpath(name).read_text(encoding="utf-8"))


def opening(
    title: str, look: Look, bar: Content, first_page: Content, status: str, reports: str, *, stale: bool
) -> Markup:
    """A live page asks after itself at the address `status`. The analyst's opens other reports at `reports`."""
    notices = (
        tag("b", _("This report is incomplete: a part of it could not be shown."), cls="bk-lacking"),
        tag("span", _("The registry has newer results than this page shows."), cls="bk-outdated"),
        tag("span", _("The controls of this page have stopped. Its figures are as you last saw them."), cls="bk-ended"),
        Markup('<a href="">{}</a>').format(_("Reload")),
    )
    unreadable = _("The registry's newest results cannot be read at present. These are the earlier ones.")
    return _OPENING.format(
        title=title,
        look=look,
        style=asset("report.css") + _own("frame.css"),
        status=status,
        reports=reports,
        notices=Markup(" ").join(notices),
        bar=to_html(bar),
        contents=_("Contents"),
        stale=to_html(error_box(unreadable)) if stale else "",
        first_page=to_html(first_page),
        loading=_("The rest is loading…"),
        script=tag("script", asset("report.js"), _own("watch.js")),
    )


def without_controls(report: Content) -> Markup:
    busy = note(_("The portal is busy, so this is your whole report, without controls."))
    return _WITHOUT_CONTROLS.format(to_html(busy), to_html(report))


def chooser(results: Bundle, shown: str, address: str, *hidden_fields: Markup) -> Markup:
    """The analyst's menu of all reports."""

    def option(value: str, text: str) -> Markup:
        return Markup('<option value="{}"{}>{}</option>').format(value, " selected" if value == shown else "", text)

    options = [option("", _("National overview"))]
    for level in sorted(results.levels.values(), key=lambda level: len(level.inside)):
        units = (option(f"{level.key}:{name}", name) for name in results.unit_names(level.key))
        options.append(tag("optgroup", *units, label=noun(level.noun, current()).many.capitalize()))
    field = tag("label", _("Report"), " ", tag("select", *options, name="show"))
    return tag("form", *hidden_fields, field, tag("button", _("Open"), cls="bk-button"), action=address)
