"""A new table, message, level or format is one declaration in one place. Each test here adds one."""

import pandas as pd
import pytest
from support import ROOT, analysed, binary, patients

import benchkit
from benchkit import widgets
from benchkit.conventions.names import ALL
from benchkit.engine import whole_study
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.message import Message, Name, Number
from benchkit.pages.html.renderer import to_html
from benchkit.publish import templates
from benchkit.publish.batch import chosen_formats
from benchkit.publish.formats.document import File
from benchkit.publish.formats.registry import FORMATS, Format
from benchkit.publish.render import Order, render
from benchkit.tables.catalogue import OF_A_UNIT, TABLES
from benchkit.tables.declaration import Reach, Rule, Undeclared, declare, number
from benchkit.tables.reference import reference

FRAME = patients(900, 6)


def analysed_with(monkeypatch, write, **data):
    """`write` is given the writer, at the end of the analysis."""
    monkeypatch.setattr(whole_study, "add_composites", lambda writer, _: write(writer.about(indicator="died")))
    return analysed(FRAME, binary(methods=["oe"]), data=data)


def test_a_table_is_stored_documented_and_disclosed_by_its_declaration(monkeypatch, tmp_path):
    def write(writer):
        units, levels = ["H00", "H01", "R0", ALL], ["center", "center", "region", "all"]
        writer.add("costs", level=levels, unit=units, adjusted=[1 / 3, 2 / 3, 1, 1], secret=7.0)

    monkeypatch.setitem(TABLES, "costs", None)  # so that it is taken out again
    declare(
        "costs", "unit", *OF_A_UNIT, number("adjusted", "in euros", Rule.MODEL), number("secret", "-"), reach=Reach.OWN
    )
    results = benchkit.load_results(analysed_with(monkeypatch, write, region="region").save(tmp_path / "results"))
    assert list(results.costs["secret"]) == [7] * 4
    own = {"indicator": "died", "level": "center", "unit": "H00", "adjusted": 0.3333}
    assert results.view("H00").tables["costs"].to_dict("records") == [own]
    assert "secret" not in results.view().tables["costs"]
    assert results.view("R0", "region").tables["costs"].empty  # nobody said how its small counts are hidden
    assert "| `secret` | number | - | never |" in reference()


def test_what_is_not_declared_is_an_error_or_stays_out():
    with pytest.raises(Undeclared, match=r"no column 'p_vlaue'\. Did you mean 'p_value'"):
        ResultWriter().add("verdicts", p_vlaue=0.5)
    with pytest.raises(Undeclared, match="no table 'verdict'"):
        ResultWriter().add("verdict", p_value=0.5)
    results = analysed(FRAME, binary(methods=["oe"]))
    results.tables["verdicts"]["note"] = "about another hospital"
    results.tables["extra"] = pd.DataFrame({"level": ["center"], "unit": ["H00"]})
    for view in (results.view("H00"), results.view()):
        assert ("extra" in view.tables, "note" in view.tables["results"]) == (False, False)


def test_the_manual_has_the_tables_as_they_are_declared():
    assert (ROOT / "docs/tables.md").read_text(encoding="utf-8") == reference(), "run: python -m benchkit.tables"


def test_a_message_is_stored_as_facts_and_worded_for_its_reader(monkeypatch, tmp_path):
    message = Message("{n} lack {column} ({share}).", n=1234, column=Name("age"), share=Number(0.125, ".1%"))
    analysed_with(monkeypatch, lambda writer: writer.about(level="all").note(message)).save(tmp_path / "results")
    results = benchkit.load_results(tmp_path / "results")
    results.manifest["study"]["report"]["language"] = "nl"
    assert list(results.notes["message"]) == ["1,234 lack age (12.5%)."]
    assert list(results.view("H00").tables["notes"]["message"]) == ["1.234 lack leeftijd (12,5%)."]


def test_a_level_is_one_line_of_the_study():
    frame = FRAME.assign(ward=FRAME["hospital"] + FRAME["sex"])
    results = analysed(frame, binary(methods=["oe"]), data={"levels": {"ward": {"column": "ward", "inside": "center"}}})
    assert "12</b><span>wards" in widgets.Header(results, unit="H00F", level="ward").html()
    assert list(results.view("H00").tables["members"]["unit"]) == ["H00F", "H00M"]


@pytest.mark.slow
def test_a_format_is_one_entry_of_the_registry(monkeypatch):
    monkeypatch.setitem(
        FORMATS, "txt", Format("Text", lambda document: File(to_html(document.blocks).striptags().encode()))
    )
    view, template = analysed(FRAME, binary()).view("H00"), templates.read_template(templates.built_in("center"))
    made = render(Order(template, {"view": view.to_bytes()}, "H00", "A title", tuple(chosen_formats("txt")), 120))
    assert b"Scorecard" in made["txt"].content
