"""Users' text stays text in the CSV files that people open."""

import csv
import io

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from support import analysed, binary, cli, index_of, patients

import benchkit
from benchkit.publish.folder import Entry, ReportsFolder
from benchkit.storage.csv_text import csv_text

ODD = ["=1+1", '=HYPERLINK("x")', "'=1+1", "@Home", "-1", "+Care", "007", "'t Lange Land"]


def formulas_in(text):
    cells = (cell for row in csv.reader(io.StringIO(text)) for cell in row)
    return {cell for cell in cells if cell.startswith(tuple("=+-@")) and pd.isna(pd.to_numeric(cell, "coerce"))}


def saved(folder):
    frame = patients(400, 8)
    frame["hospital"] = [ODD[int(name[1:])] for name in frame["hospital"]]
    results = analysed(frame, binary(domain="=A1"))
    return results, results.save(folder / "results")


TEXTS = st.text(' ,"\n\raé1', max_size=4)
ROWS = st.tuples(st.floats(), st.floats(-1e10, 1e10), st.floats(-1e-3, 1e-3), st.integers(-(2**62), 2**62), TEXTS)


@given(rows=st.lists(ROWS, max_size=6), name=TEXTS, odd=st.sampled_from([None, True, 1, pd.Timestamp(0)]))
def test_writing_by_columns_gives_what_pandas_writes(rows, name, odd):
    frame = pd.DataFrame(rows, columns=["any", "large", "small", "whole", name])
    with_odd_cells = frame.assign(more=[odd if row % 2 else "text" for row in range(len(frame))])
    for table in (frame, with_odd_cells, frame[[name]], frame.assign(rounded=frame["large"] // 1)):
        assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")


def test_a_bundle_has_no_formula_and_comes_back_exact(tmp_path):
    results, folder = saved(tmp_path)
    assert not set().union(*(formulas_in(path.read_text(encoding="utf-8")) for path in folder.glob("*.csv")))
    assert benchkit.load_results(folder).unit_names() == results.unit_names()
    assert set(results.unit_names()) == set(ODD)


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
