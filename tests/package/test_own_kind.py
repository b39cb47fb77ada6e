"""The manual's kind, installed as another package would be, reaches everything with no change to benchkit."""

import os
import re
import sys

import numpy as np
import pytest
from benches import click, find, read, use, without_previews
from support import ROOT, patients, study_of, text_of, verdicts, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.publish.formats.registry import FORMATS
from benchkit.study.registry import outside_kind

pytestmark = pytest.mark.slow

SOURCE = re.search(r"```python\n(.*?)```", (ROOT / "docs/own-kinds.md").read_text(encoding="utf-8"), re.S)[1]
FAULTY = """
class Careless(Improved):
    kind: Literal["careless"]
    is_percent = False


class CarelessKind(ImprovedKind):
    settings = Careless

    def read_outcome(self, table):
        return Outcome(np.arange(len(table)) % 4 // 3 * 1.0)
"""
FRAME = patients(1400, 8, sd=0.8).assign(first=lambda rows: rows["age"] / 10, last=lambda rows: rows["stay"] + 1)
KEYS = {"before": "first", "after": "last", "better": "higher", "adjust": ["stage"]}
GAIN = {"id": "gain", "label": "Got better", "kind": "improved", "at_least": 5.005} | KEYS


@pytest.fixture(autouse=True)
def installed(tmp_path_factory, tmp_path, monkeypatch):
    site = tmp_path_factory.mktemp("site-packages")
    (site / "our_kinds.py").write_text(SOURCE + FAULTY)
    (info := site / "our_kinds-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: our-kinds\nVersion: 1\n")
    entries = "improved = our_kinds:ImprovedKind\ncareless = our_kinds:CarelessKind\nbroken = nowhere:Kind\n"
    (info / "entry_points.txt").write_text(f"[benchkit.kinds]\n{entries}")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")])))
    monkeypatch.chdir(tmp_path)
    yield site
    outside_kind.cache_clear()
    sys.modules.pop("our_kinds", None)


def test_it_gets_verdicts_reports_in_every_format_and_rounded_counts(installed):
    same = {
        "id": "plain",
        "kind": "binary",
        "outcome": "last - first >= 5.005",
        "better": "higher",
        "adjust": ["stage"],
    }
    folder = benchkit.analyze(study_of(GAIN, same), FRAME, jobs=1).save("results")
    results = benchkit.load_results(folder)
    ours, plain = (verdicts(results).query(f"indicator == '{name}'") for name in ("gain", "plain"))
    assert np.allclose(ours["p_value"], plain["p_value"]) and ours["verdict"].nunique() > 1
    index = benchkit.report(results, "reports", only=["H01"], formats=list(FORMATS), jobs=1)
    assert list(index["status"]) == ["ok"] * len(FORMATS)
    assert all("Got better" in text_of(folder.parent / "reports" / path) for path in index["path"])
    assert not (results.public_view().tables["results"]["observed"] % 5).any()
    sys.path.remove(str(installed))
    with pytest.raises(InputError, match=r"kind 'improved'\. Install the package"):
        benchkit.load_results(folder)


def test_the_workbench_offers_it_with_its_own_keys(tmp_path, monkeypatch):
    without_previews(monkeypatch)
    write_study(tmp_path, FRAME, GAIN)
    bench = widgets.Workbench("study.toml")
    click(bench, "2. Indicators")
    assert (find(bench, "Kind").label, find(bench, "Before").value) == ("improved on a score", "first")
    use(bench, At_least="many")
    click(bench, "3. Check")
    assert "key 'at_least'" in read(bench)


def test_its_keys_are_checked_and_a_package_that_fails_is_named():
    with pytest.raises(InputError, match=r"unknown key 'at_lest'\. Did you mean 'at_least'"):
        benchkit.load_study(study_of(GAIN | {"at_lest": 3}))
    with pytest.raises(InputError, match="Did you mean 'improved'"):
        benchkit.load_study(study_of(GAIN | {"kind": "improvd"}))
    with pytest.raises(InputError, match="'broken' cannot be loaded from 'nowhere:Kind'"):
        benchkit.load_study(study_of(GAIN | {"kind": "broken"}))


def test_the_check_passes_it_and_lists_the_faults_of_another():
    benchkit.check_kind("improved", FRAME, center="hospital", **KEYS)
    with pytest.raises(InputError, match=r"(?s)`is_percent` must.*order of the rows"):
        benchkit.check_kind("careless", FRAME, center="hospital", **KEYS)


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "binary", "outcome": "died"},
        {"kind": "count", "outcome": "died", "exposure": "days"},
        {"kind": "continuous", "outcome": "stay"},
        {"kind": "survival", "time": "days", "time_unit": "days", "event": "status == 1", "horizon": 365},
    ],
)
def test_our_own_kinds_pass_it(keys):
    benchkit.check_kind(frame=FRAME, center="hospital", adjust=["age"], **keys)
