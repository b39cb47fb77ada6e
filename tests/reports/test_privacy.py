import itertools
import re

import nbformat
import openpyxl
import pandas as pd
import pytest
from support import NAMES, binary, cli, index_of, names_in, patients, text_of, with_cells, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.publish import templates
from benchkit.publish.kernel import Kernel
from benchkit.results.transport import Packer
from benchkit.results.view import View
from benchkit.storage.files import safe_name

pytestmark = pytest.mark.slow


def test_each_file_has_its_own_name_as_text_and_no_other(named_site):
    index = index_of(named_site / "reports").query("level == 'center'")
    assert (len(index), set(index["status"])) == (6 * len(NAMES), {"ok"})
    for row in index.itertuples():
        text = text_of(named_site / "reports" / row.path)
        assert names_in(text) == {row.unit}, row.path
        assert row.unit in text, row.path


def test_a_region_knows_only_its_own_hospitals(named_site):
    for row in index_of(named_site / "reports").query("unit == 'Uplands'").itertuples():
        found = names_in(text_of(named_site / "reports" / row.path))
        assert found <= set(NAMES[::2]) if row.format == "pptx" else found == set(NAMES[::2]), row.path


def test_names_are_never_markup_or_formulas(named_site):
    for row in index_of(named_site / "reports").itertuples():
        path = named_site / "reports" / row.path
        assert re.fullmatch(r"[a-z]+/[A-Za-z0-9_-]+\.[a-z]+", row.path)
        if row.format == "html":
            assert "<b>St." not in path.read_text(encoding="utf-8")
        if row.format == "xlsx":
            assert all(
                cell.data_type != "f"
                for sheet in openpyxl.load_workbook(path)
                for cells in sheet.iter_rows()
                for cell in cells
            )
        if row.format == "ipynb":
            nbformat.validate(nbformat.read(path, 4))


def test_file_names_are_distinct_even_on_windows():
    names = [
        safe_name(name).lower()
        for name in (*NAMES, "con", "Con", "a b", "a-b", "A B", "index", "北京", "上海", ".", "x" * 300, "x" * 301)
    ]
    assert len(set(names)) == len(names)
    assert "con" not in names
    assert max(map(len, names)) < 80


def test_a_view_has_no_other_name_and_no_code_to_follow(named_results):
    view = named_results.view(NAMES[4])
    assert names_in(
        repr(view.about) + repr(view.indicators) + "".join(frame.to_csv() for frame in view.tables.values())
    ) == {NAMES[4]}
    for name, order in (("funnel", "precision"), ("ranked", "rank")):
        assert set(view.tables[name]["name"]) == {""}
        keys = ["indicator", "measure", "method"] if name == "ranked" else "indicator"
        assert view.tables[name].groupby(keys)[order].is_monotonic_increasing.all()
    with pytest.raises(InputError, match="names every centre"):
        widgets.Outliers(view)


def test_a_region_does_not_see_small_counts(named_results):
    rows = (
        named_results.view("Uplands", "region").tables["member_results"].query("indicator == 'died'").set_index("unit")
    )
    assert rows.loc[NAMES[-1], ["n", "observed", "expected", "result"]].isna().all()
    assert rows["n"].isna().sum() == 1


SEARCH = """
import gc, sys
def texts():
    for holder in gc.get_objects():
        waiting = gc.get_referents(holder)
        for item in waiting:
            if type(item) is str:
                yield item
            elif type(item).__name__ == "ndarray" and item.dtype == object:
                yield from map(str, item.ravel())
            elif type(item) in (dict, tuple) and not gc.is_tracked(item):
                waiting += gc.get_referents(item) + list(item)
gc.unfreeze()
assert not {"statsmodels", "lifelines"} & set(sys.modules)
assert not any("rehtaeflliuQ"[::-1] in text for text in texts())
"""


def test_a_view_is_packed_the_same_after_other_readers_views(named_results):
    packer = Packer()
    for unit in (None, *NAMES):
        view = named_results.view(unit)
        arrived, alone = View.from_bytes(view.to_bytes(packer)), View.from_bytes(view.to_bytes())
        assert arrived.indicators.keys() == view.indicators.keys()
        assert [name for name, table in alone.tables.items() if not table.equals(arrived.tables[name])] == []


def test_nothing_of_one_hospital_survives_in_a_warm_kernel(named_results, tmp_path):
    in_a_layout = "import ipywidgets\nipywidgets.HBox([widgets.Funnel(view)])"
    template, pages = templates.read_template(with_cells(tmp_path, in_a_layout)), []
    for first in (NAMES[0], None):
        kernel = Kernel()
        try:
            if first:
                kernel.execute(template, {"view": named_results.view(first).to_bytes()}, first, 120)
                assert kernel.run(SEARCH)["status"] == "error"  # the search does find what is there
                kernel.rest()
                assert kernel.resume()
                assert kernel.run(SEARCH).get("traceback") is None
            notebook = kernel.execute(template, {"view": named_results.view(NAMES[1]).to_bytes()}, NAMES[1], 120)
            pages.append(list(itertools.chain(*([output.data for output in cell.outputs] for cell in notebook.cells))))
        finally:
            kernel.close()
    assert pages[0] == pages[1]


def test_the_case_list_has_only_own_patients(tmp_path):
    frame = patients(600, 4, sd=1.2).assign(patient_id=range(600))
    study = write_study(tmp_path, frame, binary(), data={"patient_id": "patient_id"})
    results = benchkit.analyze(study)
    unit = results.verdicts.nsmallest(1, "p_value")["unit"].item()
    command = ("cases", study, results.save(tmp_path / "results"), "--unit", unit, "--out")
    assert cli(*command, tmp_path / "cases.csv").returncode == 0
    cases, own = pd.read_csv(tmp_path / "cases.csv"), frame[frame["hospital"] == unit]
    assert dict(cases[["patient_id", "outcome"]].to_numpy()) == dict(own[["patient_id", "died"]].to_numpy())
    frame[1:].to_csv(tmp_path / "patients.csv", index=False)
    assert "has changed" in cli(*command, tmp_path / "again.csv").stderr
