"""Word and PowerPoint files and mail, held to their own specifications."""

import email
import email.policy
import io
import posixpath
import re
import zipfile
from collections import Counter

import docx
import numpy as np
import pandas as pd
import pptx
import pytest
from lxml import etree
from PIL import Image
from pptx.enum.shapes import PP_PLACEHOLDER
from support import binary, patients, study_of
from test_renderers import every_block

import benchkit
from benchkit.pages.blocks import making, types
from benchkit.pages.html.look import Look
from benchkit.publish.formats.slides.file import slides_file
from benchkit.publish.formats.word.file import word_file

RELATED = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}"


def faults_of(content):
    """Parts that are there twice or not at all, relationships that lead nowhere, and ids that are not unique."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    faults, drawings = [f"{name} twice" for name, times in Counter(names).items() if times > 1], []
    for name in (name for name in names if name.endswith(".xml")):
        folder, file = posixpath.split(name)
        tree, listed = etree.fromstring(archive.read(name)), f"{folder}/_rels/{file}.rels"
        relations = etree.fromstring(archive.read(listed)) if listed in names else []
        for one in (one for one in relations if one.get("TargetMode") != "External"):
            target = posixpath.normpath(posixpath.join("/", folder, one.get("Target")))[1:]
            faults += [f"{name} lacks {target}"] * (target not in names)
        used = {value for one in tree.iter("*") for key, value in one.attrib.items() if key.startswith(RELATED)}
        faults += [f"{name} has no {key}" for key in used - {"", *(one.get("Id") for one in relations)}]
        drawings += [("word", one.get("id")) for one in tree.iter("{*}docPr")]
        drawings += [(name, one.get("id")) for one in tree.iter("{*}cNvPr") if name.startswith("ppt/slides/")]
    faults += [f"the id {one} twice" for one, times in Counter(drawings).items() if times > 1]
    return faults + ["no presProps"] * ("ppt/presentation.xml" in names and "ppt/presProps.xml" not in names)


def saved(file):
    file.save(buffer := io.BytesIO())
    return buffer.getvalue()


def letterhead():
    Image.new("RGB", (20, 20)).save(logo := io.BytesIO(), "PNG")
    file = docx.Document()
    for part in (file.sections[0].header, file.sections[0].footer):
        part.paragraphs[0].add_run().add_picture(logo)
    return saved(file)


def house_slides():
    deck = pptx.Presentation()
    (slide := deck.slides.add_slide(layout := deck.slide_layouts[1])).shapes.title.text = "Quillfeather"
    layout.placeholders[0].click_action.target_slide = slide
    footer = next(one for one in layout.placeholders if one.placeholder_format.type == PP_PLACEHOLDER.FOOTER)
    run = footer.text_frame.paragraphs[0].add_run()
    run.text, run.hyperlink.address = "The registry", "https://registry.example"
    return saved(deck)


@pytest.mark.parametrize(
    ("write", "reference"),
    [(word_file, bytes), (word_file, letterhead), (slides_file, bytes), (slides_file, house_slides)],
)
def test_a_file_is_whole_with_or_without_a_house_style(write, reference):
    assert faults_of(write(every_block(), "A title", Look(), reference()).content) == []


@pytest.mark.slow
def test_every_file_of_a_batch_is_whole(named_site):
    made = [path for path in named_site.rglob("*") if path.suffix in (".docx", ".pptx", ".xlsx")]
    assert len(made) > 20
    assert {path.name: faults for path in made if (faults := faults_of(path.read_bytes()))} == {}


def test_the_house_footer_stands_apart_from_ours_and_its_slides_stay_at_home():
    content = slides_file(making.section("One", making.paragraph("Words")), "A title", Look(), house_slides()).content
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert not [one for one in archive.infolist() if b"Quillfeather" in archive.read(one)]
    assert "The registry · A title" in [
        one.text_frame.text for one in pptx.Presentation(io.BytesIO(content)).slides[1].shapes
    ]


def test_values_keep_their_columns_where_a_merged_cell_crosses_slides():
    rows = [
        types.Row([*[types.Cell(f"group {n // 9}", rows=9)] * (n % 9 == 0), types.Cell(f"a{n}"), types.Cell(f"b{n}")])
        for n in range(54)
    ]
    table = types.Table([types.Row([types.Cell(name, is_heading=True) for name in "GAB"])], rows)
    deck = pptx.Presentation(io.BytesIO(slides_file(making.section("Long", table), "A title", Look()).content))
    tables = [shape.table for slide in deck.slides for shape in slide.shapes if shape.has_table]
    lines = [[cell.text for cell in row.cells] for one in tables for row in list(one.rows)[1:]]
    assert [line[1:] for line in lines] == [[f"a{n}", f"b{n}"] for n in range(54)]
    assert len(tables) > 2
    assert all(one.cell(1, 0).text == f"group {int(one.cell(1, 1).text[1:]) // 9}" for one in tables)


def test_no_list_of_contacts_loses_a_recipient(tmp_path):
    results, rng = benchkit.analyze(study_of(binary()), patients(600, 60), jobs=1), np.random.default_rng(1)
    words = ["Zoë", "Müller,", "de", "Dr.", "O'Neill", "Vandenberghe", "Łukasz", "(audit)", "Hélène", "A."]
    contacts = pd.DataFrame({"hospital": np.repeat(results.unit_names(), 6)})
    contacts["name"] = [" ".join(rng.choice(words, rng.integers(1, 7))) for _row in contacts.index]
    contacts["email"] = [f"{'x' * rng.integers(1, 30)}{row}@hospital.example" for row in contacts.index]
    for row in benchkit.mail(results, contacts, tmp_path, portal="https://registry.example").itertuples():
        content, own = (tmp_path / row.path).read_bytes(), contacts[contacts["hospital"] == row.unit]
        to = email.message_from_bytes(content, policy=email.policy.default)["To"].addresses
        assert [(one.display_name, one.addr_spec) for one in to] == list(zip(own["name"], own["email"], strict=True))
        assert not re.search(rb"(?<!\r)\n", content)
