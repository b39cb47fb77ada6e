"""A user's own tables and Markdown, in print."""

import io
import re

import nbformat
import numpy as np
import pandas as pd
import pypdf
import pytest
from browsing import serving, watched_page
from PIL import Image
from support import analysed, binary, patients, text_of, with_cells

import benchkit
from benchkit.pages.blocks.types import Html
from benchkit.pages.html.look import Look
from benchkit.publish import templates
from benchkit.publish.formats.pdf import pdf
from benchkit.publish.users_content.markdown import markdown_html


def placed_words(html):
    """Each run of text, with where it starts across and down, and the size of its type."""
    found = []

    def visit(text, matrix, inner, _font, size):
        if text.strip():
            found.append((text.strip(), inner[4] * matrix[0] + matrix[4], inner[5] * matrix[3] + matrix[5], size))

    for page in pypdf.PdfReader(io.BytesIO(pdf(Html(html), "A", Look()).content)).pages:
        page.extract_text(visitor_text=visit)
    return found


def test_merged_headings_stay_over_their_columns():
    columns = pd.MultiIndex.from_product([["Elective", "Urgent"], ["female", "male"]])
    index = pd.MultiIndex.from_tuples([("Early", "one"), ("Early", "two"), ("Late", "three")])
    table = pd.DataFrame(1001 + np.arange(12).reshape(3, 4), index, columns)
    across = {text: x for text, x, _y, _size in placed_words(table.to_html())}
    assert across["one"] == across["two"] == across["three"] > across["Early"] == across["Late"]
    assert (
        across["three"] < across["Elective"] < across["1002"] < across["1003"] - 15 < across["Urgent"] < across["1004"]
    )


@pytest.mark.parametrize("width", [9, 14, 40])
def test_a_wide_table_fits_and_loses_nothing(width):
    values = 100_000.125 + np.arange(2 * width).reshape(2, width)
    table = pd.DataFrame(values, ["first", "second"], [f"complication{i:02d}" for i in range(width)])
    words = placed_words(table.to_html())
    assert {f"{value:.3f}" for value in values.ravel()} | set(table) <= {text for text, *_ in words}
    assert min(size for *_, size in words) >= 6.5
    titles = [(x, y, 0.45 * size * len(text)) for text, x, y, size in words if text in table]
    assert all(x + length < 595 - 48 for x, _y, length in titles)
    assert all(x + length <= other or other <= x for x, y, length in titles for other, down, _ in titles if down == y)


def test_formulas_are_drawn_and_prices_are_not():
    html = markdown_html("It costs $5 or $6, and $\\frac{O}{E} \\le 1$.\n\n$$\n\\sum_i p_i\n$$")
    assert (html.count('class="bk-formula"'), "$5 or $6" in html) == (2, True)
    with pytest.warns(UserWarning, match="cannot be drawn"):
        assert "<code>\\unknown{x}</code>" in markdown_html("$\\unknown{x}$")


@pytest.mark.slow
def test_markdown_keeps_its_pictures_links_and_formulas(browser, tmp_path):
    Image.new("RGB", (60, 40), "teal").save(tmp_path / "our map.png")
    text = "## Ours\n\n![Our map](our%20map.png) See [the guide](https://example.org/guide) on $O_i / E_i$."
    template, results = with_cells(tmp_path, text), analysed(patients(300, 3), binary()).save(tmp_path / "results")
    index = benchkit.report(results, tmp_path / "out", only="H00", formats="html,pdf", template=template, jobs=1)
    page, paper = (tmp_path / "out" / path for path in index["path"])
    last = pypdf.PdfReader(paper).pages[-1]
    assert [note.get_object()["/A"]["/URI"] for note in last["/Annots"]] == ["https://example.org/guide"]
    assert ([image.image.size for image in last.images], "$" in last.extract_text()) == ([(60, 40)], False)
    assert index.attrs["warnings"] == []
    with serving(results, "--template", template) as server, watched_page(browser) as browsed:
        for address in (page.as_uri(), f"{server.url}&unit=H00"):
            browsed.goto(address)
            for description in ("Our map", "O_i / E_i"):
                (picture := browsed.get_by_alt_text(description)).wait_for()
                assert picture.evaluate("image => image.naturalWidth") > 20


@pytest.mark.slow
def test_a_plain_frame_keeps_the_columns_that_pandas_would_leave_out(tmp_path):
    cell = "import pandas\npandas.DataFrame([range(36)], columns=[f'week{i}x' for i in range(36)])"
    template, results = with_cells(tmp_path, cell), analysed(patients(300, 3), binary()).save(tmp_path / "results")
    index = benchkit.report(results, tmp_path / "out", only="H00", formats="html,pdf", template=template, jobs=1)
    for path in index["path"]:
        assert len(set(re.findall(r"week\d+x", text_of(tmp_path / "out" / path)))) == 36


def test_a_picture_that_is_not_there_is_named(tmp_path):
    with pytest.warns(UserWarning, match=re.escape("'absent.png' is left out")):
        text = templates.read_template(with_cells(tmp_path, "## ![A map](absent.png)"))
    assert nbformat.reads(text, 4).cells[-1].source == "## ![A map](absent.png)"
