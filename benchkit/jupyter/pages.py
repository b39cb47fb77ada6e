"""What the extension shows around its apps, and in place of them."""

from importlib.resources import files
from pathlib import Path
from urllib.parse import urlencode

from markupsafe import Markup

from benchkit.api.results import load_results
from benchkit.pages.blocks.making import (
    NOTHING,
    bullets,
    error_box,
    join,
    paragraph,
)
from benchkit.pages.html.look import Look
from benchkit.pages.html.markup import tag
from benchkit.pages.words import wording
from benchkit.publish import templates
from benchkit.publish.formats.web_page import page
from benchkit.publish.portal import frame


def _plain(title: str, *parts: object) -> Markup:
    return page(title, join(tag("h1", title), *parts), Look())


def workbench_opening() -> Markup:
    return Markup(files("benchkit.jupyter").joinpath("workbench.html").read_text(encoding="utf-8"))


def choice_of_results(links: dict[str, str], workbench: str, demo: str) -> Markup:
    if links:
        return _plain("Which results?", bullets(tag("a", name, href=address) for name, address in links.items()))
    ways = (
        tag("a", "Open the workbench", href=workbench, cls="bk-button bk-main"),
        tag("a", "See the demo", href=demo, cls="bk-button"),
    )
    return _plain(
        "There are no results here yet",
        paragraph("Make some from a patient file, or look at a synthetic registry's."),
        Markup("<br>"),
        paragraph(*ways),
    )


def making_the_demo(xsrf: Markup) -> Markup:
    return _plain(
        "Making the demo",
        paragraph(
            "A synthetic registry is written to the folder benchkit-demo, and analysed. That takes about half a minute."
        ),
        tag("form", xsrf, method="post"),
        tag("script", Markup("onload = () => document.forms[0].submit()")),
    )


def failure(message: str) -> Markup:
    return _plain("That did not work", error_box(message))


def report_opening(path: Path, level: str, unit: str | None, address: str, folder: str) -> tuple[str, str, Markup]:
    """The title, the template's name, and the page up to where Voilà takes over."""
    results = load_results(path)
    view = results.view(unit, level)
    with view.speaking():
        kept = Markup('<input type="hidden" name="folder" value="{}">').format(folder)
        bar, title = frame.chooser(results, f"{level}:{unit}", address, kept), wording.title(view)
        reports = "" if unit else f"{address}?{urlencode({'folder': folder})}"
        return (
            title,
            templates.name_for(view.audience),
            frame.opening(title, Look.of(view), bar, NOTHING, "", reports, stale=False),
        )
