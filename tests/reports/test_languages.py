"""Reports in Dutch, French and German."""

import gettext
import io
import json
import re
import zipfile
from dataclasses import replace

import openpyxl
import pypdf
import pytest
from bs4 import BeautifulSoup
from support import analysed, binary, continuous, count, patients, relative, study_of, survival, with_falls

import benchkit
from benchkit import widgets
from benchkit.locales.extraction import template
from benchkit.locales.language import catalogue, languages, speaking
from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import join
from benchkit.pages.blocks.reading import children, plain_text
from benchkit.pages.finding.overall import Focus
from benchkit.pages.html.look import Look
from benchkit.pages.indicator import indicator_page
from benchkit.pages.words import numerals
from benchkit.publish.formats.slides.file import slides_file
from benchkit.publish.formats.word.file import word_file
from benchkit.results.migration import recognised

pytestmark = pytest.mark.slow

OTHERS = languages()[1:]
ENGLISH_WORDS = re.compile(r"\b(the|of your|your|and|with|than|expected|hospitals?|are|from|for|not|has|were)\b", re.I)


def fields(text):
    return set(re.findall(r"{(\w+)[.}]", text))


@pytest.mark.parametrize("language", OTHERS)
def test_every_message_is_translated_with_its_fields(language):
    wanted, found = (
        {(one.id, one.context): one for one in book if one.id} for book in (template(), catalogue(language))
    )
    assert found.keys() == wanted.keys(), "run: python -m benchkit.locales"
    for key, message in found.items():
        texts = message.string if message.pluralizable else [message.string]
        assert all(texts), key
        assert ("stored" in message.flags) == ("stored" in wanted[key].flags), key
        assert all(fields(text) == fields(message.id[1] if message.pluralizable else message.id) for text in texts), key


def test_numbers_dates_and_stored_notes_are_local():
    with speaking("fr"):
        assert (numerals.number(1234.5, 1), numerals.percent(0.125)) == ("1\xa0234,5", "12,5\xa0%")
        assert numerals.day("2024-03-01") == "1er mars 2024"
    with speaking("nl"):
        assert numerals.whole(12345) == "12.345"
        note = recognised("No fixed effects: the Firth Cox regression did not converge.").worded()
        assert note == "Niet beschikbaar (vaste effecten). De schatting (Coxregressie volgens Firth) convergeerde niet."


def test_a_note_is_worded_from_its_facts_also_once_stored_and_in_an_old_bundle(tmp_path):
    frame = patients(4000, 6).assign(sex=lambda rows: rows["sex"].map({"F": "female", "M": "male"}))
    frame.loc[:1233, "age"] = None
    frame.loc[frame["sex"] == "female", "died"] = 0
    indicator = binary(adjust=["age", "sex"], methods=["oe"])
    folder = analysed(frame, indicator, imputations=2).save(tmp_path / "results")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    assert manifest["tables"]["messages"]
    for stored in (manifest, manifest | {"format": 2, "tables": manifest["tables"] | {"messages": 0}}):
        for language, words in (("nl", ["leeftijd (1.235)"]), ("fr", ["âge (1\xa0235)", "sexe = "])):
            stored["study"]["report"]["language"] = language
            (folder / "manifest.json").write_text(json.dumps(stored))
            page = widgets.Explorer(folder, unit="H00").html()
            assert [one for one in words if one not in page] == []
            assert not re.search(r"= (fe)?male", page)


@pytest.fixture(scope="module")
def belgian(tmp_path_factory):
    frame = with_falls(patients(1500, 9)).assign(
        diagnosed="2018-03-01", day=lambda rows: rows["year"].astype(str) + "-06-01"
    )
    frame["speaks"] = frame["hospital"].map({"H00": "FR", "H01": "Nederlands", "H02": "de", "H08": "fr-BE"})
    frame.loc[::11, "stage"] = None
    frame = frame[(frame["hospital"] != "H08") | (frame.groupby("hospital").cumcount() < 2)]
    label, monitor = {"en": "Death", "fr": "Décès", "nl": "Sterfte"}, {"date": "day", "start": "2021-01-01"}
    indicators = [
        binary(
            label=label, target=0.2, monitor=monitor, subgroups={"F": "sex == 'F'"}, methods=["oe", "doubly_robust"]
        ),
        *(count(), continuous(), survival(competing_event="status == 2"), relative(tmp_path_factory.mktemp("life"))),
    ]
    data, report = {"period": "year", "region": "region"}, {"language": "fr", "language_column": "speaks"}
    study = study_of(
        *indicators, data=data, report=report, analysis={"imputations": 2}, translations={"de": {"Death": "Tod"}}
    )
    return benchkit.analyze(study, frame, jobs=1)


@pytest.mark.parametrize(
    ("unit", "level", "label"),
    [
        ("H00", "center", "Décès"),
        ("H01", "center", "Sterfte"),
        ("H02", "center", "Tod"),
        ("H08", "center", "Décès"),
        ("R0", "region", "Décès"),
        (None, "center", "Décès"),
    ],
)
def test_no_english_is_left_on_a_page(belgian, unit, level, label, monkeypatch):
    monkeypatch.setenv("BENCHKIT_STATIC", "1")
    view, components = belgian.view(unit, level), components_for(unit)
    page = BeautifulSoup("".join(component(view).html() for component in components), "html.parser")
    for part in page.select("code, [lang=en]"):
        part.decompose()
    texts = [*page.stripped_strings, *(chart["aria-label"] for chart in page.select("svg"))]
    assert label in texts
    assert not {text for text in texts if ENGLISH_WORDS.search(text)}


def test_no_english_is_left_on_the_public_site(belgian):
    view = belgian.public_view()
    assert view.language == "fr"
    components = [one for name in widgets.__all__ if getattr(one := getattr(widgets, name), "_reader", "") == "public"]
    page = BeautifulSoup("".join(component(view).html() for component in components), "html.parser")
    for part in page.select("code, [lang=en]"):
        part.decompose()
    assert "Décès" in page.stripped_strings
    assert not {text for text in page.stripped_strings if ENGLISH_WORDS.search(text)}


def components_for(unit):
    components = (getattr(widgets, name) for name in set(widgets.__all__) - {"Workbench", "SimulationReport"})
    return [one for one in components if one._reader in (None, "unit" if unit else "analyst")]


class Marked:
    """A pseudo-language, in which all that went through a catalogue stands between marks."""

    def gettext(self, text):
        return f"⟦{text}⟧"

    def ngettext(self, singular, plural, n):
        return f"⟦{singular if n == 1 else plural}⟧"

    def pgettext(self, _context, text):
        return text


def unmarked_words(text):
    while (shorter := re.sub(r"⟦[^⟦⟧]*⟧", " ", text)) != text:
        text = shorter
    return set(re.findall(r"[^\W\d_]{2,}", text))


def prose(content):
    """Formulas, and the analyst's warnings about the input, are the same in every language."""
    if getattr(content, "role", "") == "english" or getattr(content, "style", "") == "code":
        return
    match content:
        case types.Chart(title, drawing, key):
            yield from (title, *(meaning for _glyph, _colour, meaning in key), *prose(drawing))
        case types.Drawing(svg, description):
            yield from (description, *BeautifulSoup(svg, "html.parser").stripped_strings)
        case types.Facts(pairs) | types.Filters(_, _, pairs):
            yield from (label for _value, label in pairs)
        case str() | types.Badge():
            yield plain_text(content)
    for child in children(content):
        yield from prose(child)


@pytest.mark.parametrize(("unit", "level"), [("H00", "center"), ("H08", "center"), ("R0", "region"), (None, "center")])
def test_a_marked_pseudo_language_finds_no_text_that_bypasses_the_catalogues(belgian, unit, level, monkeypatch):
    monkeypatch.setenv("BENCHKIT_STATIC", "1")
    for catalogue_type in (gettext.NullTranslations, gettext.GNUTranslations):
        for method in ("gettext", "ngettext", "pgettext"):
            monkeypatch.setattr(catalogue_type, method, getattr(Marked, method))
    view = replace(belgian).view(unit, level)
    pages = [component(view)._exported() for component in components_for(unit)]
    texts = [text for page in pages for text in prose(page)]
    with view.speaking():
        for focus in (Focus("2020"), Focus("2020", "a group"), Focus(None, "a group")):
            texts += [text for one in view.main_indicators for text in prose(indicator_page(view, one, focus))]
        first_page = widgets.Header(view)._exported(), widgets.Scorecard(view)._exported()
        for write in (word_file, slides_file):
            with zipfile.ZipFile(io.BytesIO(write(join(*first_page), "", Look.of(view)).content)) as archive:
                own = (
                    name for name in archive.namelist() if re.fullmatch(r"word/document.xml|ppt/slides/\w+.xml", name)
                )
                texts += [re.sub(r"<[^>]*>|{[\w-]+}", " ", archive.read(name).decode()) for name in own]
    not_ours = {word.casefold() for noun in view.about["nouns"].values() for word in unmarked_words(str(noun.values()))}
    not_ours |= {"décès", "ederer", "ii", "hakulinen", "pohar", "perme", "pooled", "juin", "décembre"}
    assert {word: text for text in texts for word in unmarked_words(text) if word.casefold() not in not_ours} == {}


def test_the_files_speak_the_readers_language(belgian, tmp_path):
    index = benchkit.report(belgian, tmp_path, only=["H01"], formats="html,pdf,xlsx", jobs=1)
    page, paper, book = ((tmp_path / path).read_bytes() for path in index["path"])
    assert b'<html lang="nl"' in page
    reader = pypdf.PdfReader(io.BytesIO(paper))
    assert (reader.root_object["/Lang"], b"pdfuaid" in paper) == ("nl", True)
    assert "Scorekaart" in reader.pages[0].extract_text()
    assert "Oordelen" in openpyxl.load_workbook(io.BytesIO(book)).sheetnames


def test_an_unknown_language_is_refused():
    frame = patients(200, 3)
    for speaks, words in (("Klingon", "is not a language"), (frame["sex"].map({"F": "fr", "M": "nl"}), "varies in")):
        problems = benchkit.check(study_of(binary(), report={"language_column": "speaks"}), frame.assign(speaks=speaks))
        assert words in problems[0].message
    with pytest.raises(benchkit.InputError, match="no language 'xx'"):
        benchkit.load_study(study_of(binary(label={"en": "Death", "xx": "?"})))
