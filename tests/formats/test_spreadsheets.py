"""Users' text stays text in the CSV files that people open."""

import csv
import io

import pandas as pd
import pytest
from support import analysed, binary, cli, index_of, patients

import benchkit
from benchkit.publish.folder import Entry, ReportsFolder

ODD = ["=1+1", '=HYPERLINK("x")', "'=1+1", "@Home", "-1", "+Care", "007", "'t Lange Land"]


def formulas_in(text):
    cells = (cell for row in csv.reader(io.StringIO(text)) for cell in row)
    return {cell for cell in cells if cell.startswith(tuple("=+-@")) and pd.isna(pd.to_numeric(cell, "coerce"))}


def saved(folder):
    frame = patients(400, 8)
    frame["hospital"] = [ODD[int(name[1:])] for name in frame["hospital"]]
    results = analysed(frame, binary(domain="=A1"))
    return results, results.save(folder / "results")


def test_a_bundle_has_no_formula_and_comes_back_exact(tmp_path):
    results, folder = saved(tmp_path)
    assert not set().union(*(formulas_in(path.read_text(encoding="utf-8")) for path in folder.glob("*.csv")))
    assert benchkit.load_results(folder).unit_names() == results.unit_names()
    assert set(results.unit_names()) == set(ODD)


@pytest.mark.slow
def test_the_list_of_secrets_has_no_formula(tmp_path):
    listed = cli("access", "add", saved(tmp_path)[1], "--every-center", cwd=tmp_path).stdout
    assert len(listed.splitlines()) == 1 + len(ODD)
    assert not formulas_in(listed)


def test_the_index_has_no_formula_and_its_ids_can_be_read_back(tmp_path):
    folder = ReportsFolder(tmp_path)
    folder.entries = {name: Entry("center", name, "html", "ok") for name in ODD}
    folder.save()
    written = list(pd.read_csv(tmp_path / "index.csv", dtype=str)["unit"])
    assert written == [*(f"'{name}" for name in ODD[:4]), "-1", "'+Care", *ODD[6:]]
    assert list(index_of(tmp_path)["unit"]) == ODD
