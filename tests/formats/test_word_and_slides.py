"""Reports as Word documents and PowerPoint presentations."""

import io
import shutil
import subprocess
import zipfile

import docx
import pptx
import pypdf
import pytest
from docx.shared import Pt, RGBColor
from pptx.enum.shapes import MSO_SHAPE_TYPE
from support import NAMES, binary, index_of, patients, require, study_of, text_of, with_cells
from test_renderers import HOSTILE, every_block

import benchkit
from benchkit.pages.blocks import making, types
from benchkit.pages.html.look import Look
from benchkit.publish.formats.slides.file import slides_file
from benchkit.publish.formats.word.file import word_file

FRAME = patients(1500, 6, sd=0).assign(bad=lambda rows: rows["died"] | (rows["hospital"] == "H00"))
SECRET = "Quillfeather"


def file_of(site, unit, ending):
    return site / "reports" / index_of(site / "reports").set_index(["unit", "format"]).loc[(unit, ending), "path"]


def words_on(slide):
    frames = [shape.text_frame for shape in slide.shapes if shape.has_text_frame]
    tables = [shape.table for shape in slide.shapes if getattr(shape, "has_table", False)]
    cells = [cell.text_frame for table in tables for row in table.rows for cell in row.cells]
    return " ".join(frame.text for frame in [*frames, *cells]).replace("\xa0", " ")


def test_every_block_is_in_both_files_as_text(tmp_path):
    for ending, write in (("docx", word_file), ("pptx", slides_file)):
        file = write(making.join(every_block(), making.paragraph("A bell \x07 rang")), "A title", Look())
        (path := tmp_path / f"report.{ending}").write_bytes(file.content)
        text = text_of(path).replace("\xa0", " ")
        wanted = (HOSTILE, "Data flag", "A domain", "peers", "Folded", "A failure", "x  y", "Two points", "rang")
        assert [words for words in wanted if words not in text] == []
        assert (file.caveat, "Only on a screen" in text, "Search" in text) == ("", False, False)


@pytest.mark.parametrize("write", [word_file, slides_file])
def test_a_picture_that_cannot_be_read_is_named(write):
    assert "A scan" in write(types.Image("data:image/png;base64,AAAA", "A scan"), "A title", Look()).caveat


def test_long_content_goes_on_further_slides_and_stays_inside_them():
    rows = [[f"Hospital {number}", number] for number in range(1, 70)]
    content = making.section("Long", making.paragraph("Many words. " * 400), making.table(["Name", "Size"], rows))
    deck = pptx.Presentation(io.BytesIO(slides_file(content, "A title", Look()).content))
    texts = list(map(words_on, deck.slides))
    assert " ".join(texts).count("words.") == 400
    assert all(f"{name} {size}" in " ".join(texts) for name, size in rows)
    assert all("Name Size" in text for text in texts if "Hospital" in text)
    assert max(shape.top + shape.height for slide in deck.slides for shape in slide.shapes) <= deck.slide_height


@pytest.mark.slow
def test_word_has_real_headings_tables_captions_and_alternative_text(named_site):
    file = docx.Document(file_of(named_site, NAMES[2], "docx"))
    styles = {paragraph.text: paragraph.style.name for paragraph in file.paragraphs}
    assert (styles[NAMES[2]], styles["Scorecard"], styles["Table\xa0. Scorecard"]) == ("Title", "Heading 1", "Caption")
    scorecard = next(table for table in file.tables if table.cell(0, 0).text == "Indicator")
    assert scorecard.rows[0]._tr.xpath("./w:trPr/w:tblHeader")
    assert [row.cells[0].text.split("\n")[0] for row in scorecard.rows[1:]] == ["Death", "Length of stay", "Survival"]
    descriptions = [picture.get("descr") for picture in file.element.xpath("//wp:docPr")]
    assert all(descriptions)
    assert sum(text.startswith("Funnel plot") for text in descriptions) == 3
    assert file.core_properties.language == "en-GB"


@pytest.mark.slow
def test_slides_have_a_title_a_summary_each_finding_and_a_users_own_section(tmp_path):
    flagged = [binary(id=f"bad{number}", label=f"Trouble {number}", outcome="bad") for number in range(8)]
    study = study_of(*flagged, binary(label="Calm"), report={"language": "nl"})
    results = benchkit.analyze(study, FRAME, jobs=1)
    template = with_cells(tmp_path, "## Our own\n\nWith *our* words.", "view.tables['units'][['n']]")
    index = benchkit.report(results, tmp_path / "out", only="H00", formats="pptx,docx", template=template, jobs=1)
    slides = list(pptx.Presentation(tmp_path / "out" / index["path"][0]).slides)
    titles = [slide.shapes.title.text.partition(" \xa0")[0] for slide in slides]
    assert titles == ["H00", "Samenvatting", *(f"Trouble {number}" for number in range(8)), "Our own"]
    assert len(words_on(slides[1]).split()) < 150
    for slide in slides[2:-1]:
        pictures = [shape for shape in slide.shapes if shape.shape_type == MSO_SHAPE_TYPE.PICTURE]
        assert [bool(one.element.xpath(".//p:cNvPr/@descr")[0]) for one in pictures] == [True, True]
        assert "Alarm" in words_on(slide)
        assert "patiënten" in words_on(slide)
    assert all(words in words_on(slides[-1]) for words in ("With our words.", "1500"))
    assert "Our own" in text_of(tmp_path / "out" / index["path"][1])


def last_years_report(path):
    file = docx.Document()
    file.styles["Heading 1"].font.color.rgb, file.styles["Heading 1"].font.size = RGBColor(200, 0, 100), Pt(31)
    file.styles["Caption"].delete()
    file.sections[0].header.paragraphs[0].text = "The registry's letterhead"
    file.core_properties.comments = file.add_paragraph(f"{SECRET} was an outlier.").text
    file.add_section()
    file.save(path)
    return path


def last_years_slides(path):
    deck = pptx.Presentation()
    deck.slide_layouts[1].name = "The registry's layout"
    slide = deck.slides.add_slide(deck.slide_layouts[1])
    slide.shapes.title.text = slide.notes_slide.notes_text_frame.text = deck.core_properties.subject = SECRET
    deck.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(path, "w") as template:
        for name in source.namelist():
            template.writestr(name, source.read(name).replace(b".presentation.main+xml", b".template.main+xml"))
    return path


@pytest.mark.slow
def test_a_reference_gives_its_styles_and_none_of_its_content(tmp_path):
    report = {"reference_docx": str(last_years_report(tmp_path / "house.docx"))}
    folder = benchkit.analyze(study_of(binary(), report=report), FRAME, jobs=1).save(tmp_path / "results")
    (tmp_path / "house.docx").unlink()
    options = {"only": "H00", "formats": "docx,pptx", "jobs": 1}
    word, slides = (tmp_path / "out" / path for path in benchkit.report(folder, tmp_path / "out", **options)["path"])
    made = word.stat().st_mtime_ns
    benchkit.report(folder, tmp_path / "out", reference_docs=last_years_slides(tmp_path / "house.potx"), **options)
    assert word.stat().st_mtime_ns == made
    file, deck = docx.Document(word), pptx.Presentation(slides)
    assert (file.styles["Heading 1"].font.size, file.styles["Caption"].name) == (Pt(31), "Caption")
    assert file.sections[0].header.paragraphs[0].text == "The registry's letterhead"
    assert (deck.slide_width, deck.slides[1].slide_layout.name) == (Pt(720), "The registry's layout")
    for path in (word, slides):
        with zipfile.ZipFile(path) as archive:
            assert [name for name in archive.namelist() if SECRET.encode() in archive.read(name)] == []


def test_a_reference_of_the_wrong_kind_is_refused_before_any_work(tmp_path):
    (tmp_path / "old.doc").write_bytes(b"\xd0\xcf\x11\xe0")
    for path in (tmp_path / "old.doc", last_years_slides(tmp_path / "house.potx")):
        with pytest.raises(benchkit.InputError, match="must be a Word file"):
            benchkit.analyze(study_of(binary(), report={"reference_docx": str(path)}), FRAME, jobs=1)


@pytest.mark.slow
def test_libreoffice_opens_both(named_site, tmp_path):
    require(office := shutil.which("soffice"), "LibreOffice is not on the PATH")
    files = [file_of(named_site, "(all)", "docx"), file_of(named_site, NAMES[2], "pptx")]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run([office, profile, "--headless", "--convert-to", "pdf", "--outdir", tmp_path, *files], check=True)
    overview, slides = (pypdf.PdfReader(tmp_path / f"{file.stem}.pdf").pages for file in files)
    assert "National overview" in overview[0].extract_text()
    assert len(slides) == len(pptx.Presentation(files[1]).slides)
    assert NAMES[2] in slides[0].extract_text()
