"""The synthetic registry, analysed with the PROCARE pack: it is like the real one, and what was planted is found."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pypdf
import pytest
from support import cli, index_of, installed, statistic

import benchkit
from benchkit.conventions.names import BETTER, WORSE
from benchkit.procare.hospitals import planted
from benchkit.procare.pack import write_demo

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return benchkit.load_study(write_demo(tmp_path_factory.mktemp("procare")))


@pytest.fixture(scope="module")
def from_the_wheel(tmp_path_factory):
    """`benchkit demo` takes a minute, so every test here reads this one run."""
    site = installed("wheel", tmp_path_factory.mktemp("wheel"))
    script = "import benchkit.cli; print(benchkit.__file__); benchkit.cli.main()"
    options = {"cwd": site.parent, "env": os.environ | {"PYTHONPATH": str(site)}, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", script, "demo"], **options, check=True)
    return SimpleNamespace(site=site, printed=done.stdout, folder=site.parent / "benchkit-demo")


@pytest.fixture(scope="module")
def results(from_the_wheel):
    return benchkit.load_results(from_the_wheel.folder)


def test_the_demo_runs_from_a_wheel(from_the_wheel):
    assert from_the_wheel.printed.startswith(str(from_the_wheel.site))
    assert "benchkit serve" in from_the_wheel.printed
    index = index_of(from_the_wheel.folder / "reports")
    assert (set(index["level"]), set(index["status"])) == ({"center", "region", "overview"}, {"ok"})
    largest = list(from_the_wheel.folder.glob("reports/hospitals/Alder*"))
    assert [path.stat().st_size < 1.5e6 for path in largest] == [True, True]
    assert len(pypdf.PdfReader(next(path for path in largest if path.suffix == ".pdf")).pages) <= 12


def test_the_registry_follows_the_papers_figures(results):
    sizes = results.units.query("level == 'center'")["n"]
    assert (sizes.sum(), len(sizes), (sizes == 1).sum()) == (2901, 75, 6)
    mix = results.case_mix.query("level == 'all'").set_index(["variable", "category"])
    assert mix.loc[("age", ""), "mean"] == pytest.approx(67.3, abs=1)
    assert mix.loc[("sex", "male"), "count"] / 2901 == pytest.approx(0.61, abs=0.02)
    assert results.overall.set_index("indicator").loc["1232a", "result"] == pytest.approx(0.24, abs=0.015)
    variances = results.statistics.query("statistic == 'center_variance' and level == 'center'").set_index("indicator")[
        "value"
    ]
    assert np.sqrt(variances["1232a"]) == pytest.approx(0.43, abs=0.1)
    assert variances["1111"] == pytest.approx(0.156, abs=0.06)
    assert statistic(results, "c_statistic") > 0.6
    assert not results.failures


def test_planted_outliers_are_flagged_in_the_right_direction(results):
    found = planted().merge(results.verdicts, left_on=["hospital", "indicator"], right_on=["unit", "indicator"])
    assert [row.verdict in (WORSE if row.direction == "worse" else BETTER) for row in found.itertuples()] == [True] * 6


def test_the_hospital_that_worsens_signals_and_not_before(results):
    row = planted().query("since != ''").iloc[0]
    months = results.signals.query("unit == @row.hospital and indicator == @row.indicator and signal == 'worse'")[
        "month"
    ]
    assert months.min() > row.since[:7]


def test_indicators_that_are_reported_by_stratum_are_adjusted_for_it(results):
    terms = results.coefficients.groupby("indicator")["term"].first()
    assert [terms[name].split(" = ")[0] for name in ("1274", "rt_stage_2_3", "rt_stage_1")] == [
        "long_course",
        "tumour_level",
        "tumour_level",
    ]


def with_blanks(demo, names, blanks):
    """The largest hospital's verdicts, as recorded and with these cells of its rows left empty."""
    recorded = benchkit.synthetic_registry()
    frame = recorded.mask(blanks(recorded) & (recorded["hospital"] == "Alder Hospital").to_numpy()[:, None])
    data = demo.data.model_copy(update={"region": None, "period": None, "peer_group": None, "center_traits": []})
    chosen = [demo.find(name).model_copy(update={"methods": ["crude"], "subgroups": {}}) for name in names]
    analysis = demo.analysis.model_copy(update={"imputations": 2})
    changes = {"indicator": chosen, "indices": None, "report": demo.report.model_copy(update={"map": None})}
    study = demo.model_copy(update=changes | {"data": data, "analysis": analysis})
    found = (benchkit.analyze(study, table, jobs=1).verdicts for table in (recorded, frame))
    return [
        rows[rows["unit"] == "Alder Hospital"].set_index("indicator")[["n", "observed", "verdict"]] for rows in found
    ]


def test_leaving_no_empty_changes_no_result(demo):
    names = ["mri_stage_2_3", "1212", "1214", "1215", "1271", "trus_ct1_ct2", "rt_stage_2_3", "long_rt_close_margin"]
    before, after = with_blanks(demo, names, lambda frame: frame.isin(["no"]))
    pd.testing.assert_frame_equal(after, before)


def test_where_only_known_results_count_leaving_no_empty_earns_no_praise(demo):
    _, after = with_blanks(demo, ["1241", "1242", "1243", "1244", "1251"], lambda frame: frame.isin(["no"]))
    assert not after["verdict"].isin(BETTER).any()


def test_leaving_complications_empty_earns_no_praise(demo):
    _, after = with_blanks(demo, ["1235", "major_morbidity", "1232b"], lambda frame: frame.isin(["yes"]))
    assert not after["verdict"].isin(BETTER).any()


def test_without_margins_or_reinterventions_all_or_none_has_no_verdict(demo):
    columns = ["p_crm_mm", "distal_margin_mm", "distal_margin_invaded", "reintervention"]
    names = ["all_or_none", "1111", "1231", "major_morbidity"]
    before, after = with_blanks(demo, names, lambda frame: np.tile(frame.columns.isin(columns), (len(frame), 1)))
    assert after.loc["all_or_none", "verdict"] == "not_assessed"
    assert after.loc["all_or_none", "observed"] < before.loc["all_or_none", "observed"] / 4


def test_the_accuracy_tables_add_up(results):
    totals = (
        results.cross_tables.query("indicator == 'ctn_accuracy' and level == 'all'").groupby("table")["count"].sum()
    )
    assert totals.tolist() == [results.overall.set_index("indicator").loc["ctn_accuracy", "n"]] * 2


def test_with_some_columns_the_rest_are_listed_with_what_they_lack(tmp_path):
    benchkit.synthetic_registry()[["hospital", "cea", "c_stage", "any_chemotherapy"]].to_csv(
        tmp_path / "few.csv", index=False
    )
    assert cli("init", "few.csv", "--pack", "procare", cwd=tmp_path).returncode == 0
    partial = benchkit.analyze(tmp_path / "study.toml")
    assert list(partial.overall["indicator"]) == ["1213", "1251"]
    lacks = partial.unavailable.set_index("indicator")["lacks"]
    assert lacks["1216"] == "c_crm_mm, resection"
    assert "life_table.csv" in lacks["relative_survival"]
