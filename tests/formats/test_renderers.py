"""Every kind of block, through each renderer. With BENCHKIT_NEW_SNAPSHOTS=1 the snapshots are written again."""

import io
import os
from dataclasses import fields
from pathlib import Path

import pypdf
import pytest

from benchkit.charts.figure import Axis, Figure, Marks
from benchkit.pages.blocks import making, transport, types
from benchkit.pages.html.look import Look
from benchkit.pages.html.renderer import to_html
from benchkit.publish.formats.pdf import pdf
from benchkit.publish.formats.typst_source import TypstSource

HOSTILE = '<b>#let x = "1" \\ & $y$'
PIXEL = "data:image/svg+xml;base64,PHN2ZyB4bWxucz0iaHR0cDovL3d3dy53My5vcmcvMjAwMC9zdmciIHdpZHRoPSI5IiBoZWlnaHQ9IjkiLz4="


def every_block():
    axis = Axis("Share", 0, 1)
    chart = Figure("A chart", "Two points", [("●", "#9aa5b1", "peers")], axis, axis, [Marks("points", [0, 1], [1, 0])])
    rows = ["A domain", making.SortableRow([types.Link("Death", "#indicator-died"), 0], ["Death", 0.0], ["worse"])]
    filters = types.Filters("Search", "Show", [("all", "Everything")], "None")
    return making.join(
        making.group("header", types.Image(PIXEL, "Logo", "logo"), making.heading(1, HOSTILE)),
        making.facts([(218, "your patients")]),
        making.section(
            "A section",
            making.paragraph(making.badge("alarm", data_flag=True), types.UnitName("Elm", "died", "center")),
            making.note(making.lines(making.strong("Bold"), making.code("a == 1"))),
            types.Page("a.html", "A page of the site", making.error_box("A failure")),
            making.paragraph(types.Abridged("At length", "In brief")),
            making.bullets(["One", "Two"], "numbers"),
            making.group("wide scorecard", making.on_screen(filters), making.table(["Indicator", "You"], rows)),
            making.grid(chart),
            making.details("Folded", types.Verbatim("x  y"), types.Html("<p>One's <em>own</em></p>")),
            making.on_screen("Only on a screen"),
        ),
    )


def kinds_in(value):
    if isinstance(value, types.Block):
        return {type(value)} | kinds_in([getattr(value, field.name) for field in fields(value)])
    return set().union(*map(kinds_in, value)) if isinstance(value, list | tuple) else set()


def test_the_sample_has_every_kind_of_block():
    declared = {one for one in vars(types).values() if isinstance(one, type) and types.Block in one.__bases__}
    assert kinds_in(every_block()) == declared


RENDERERS = {
    "html": lambda content: str(to_html(content)).replace("><", ">\n<"),
    "typ": lambda content: TypstSource().of(content).replace(")#(", ")\n#("),
}


@pytest.mark.parametrize("name", RENDERERS)
def test_a_renderer_gives_its_snapshot_also_after_the_way_from_a_kernel(name):
    path, render = Path(__file__).parent / f"snapshots/every_block.{name}", RENDERERS[name]
    if os.environ.get("BENCHKIT_NEW_SNAPSHOTS"):
        path.write_bytes(f"{render(every_block())}\n".encode())
    for content in (every_block(), transport.from_text(transport.to_text(every_block()))):
        assert f"{render(content)}\n" == path.read_text(encoding="utf-8")


def test_the_pdf_has_all_that_is_printed_as_text():
    file = pdf(every_block(), "A title", Look())
    text = pypdf.PdfReader(io.BytesIO(file.content)).pages[0].extract_text()
    assert [
        words for words in (HOSTILE, "Data flag", "A domain", "peers", "Folded", "One's own") if words not in text
    ] == []
    assert (file.caveat, "Only on a screen" in text, "Search" in text) == ("", False, False)
