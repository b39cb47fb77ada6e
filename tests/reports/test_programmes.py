"""The studies of "Your programme's own method", and the reference values of those methods."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, require, verdicts

import benchkit

REFERENCE = ROOT.parent / "shared" / "reference"
PAGE = (ROOT / "docs" / "programmes.md").read_text(encoding="utf-8")
STUDIES = dict(re.findall(r"^### ([^\n]+)\n\n```toml\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE))
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _has_the_data():
    require(REFERENCE.is_dir(), "../shared is not there")


def of_the_manual(name):
    study = tomllib.loads(STUDIES[name])
    study["data"]["path"] = str(REFERENCE / "data" / study["data"]["path"])
    results = benchkit.analyze(study, jobs=1)
    assert results.failures == []
    return results


def beside_the_reference(case, table, keys):
    study = tomllib.loads((REFERENCE / "programmes" / case / "study.toml").read_text(encoding="utf-8"))
    study["data"]["path"] = str(REFERENCE / "programmes" / case / study["data"]["path"])
    study["indicator"] = [{key: one[key] for key in one if key != "monitor"} for one in study["indicator"]]
    expected = pd.read_csv(REFERENCE / "programmes" / case / "expected.csv", dtype={"unit": str})
    found = benchkit.analyze(study, jobs=1).tables[table].query("level == 'center'")
    return expected.merge(found, on=keys, how="left", suffixes=("", "_ours"))


def test_the_page_has_these_programmes():
    assert list(STUDIES) == ["NHS PROMs", "SSNAP", "CMS", "SRTR", "IQTIG", "SHMI", "Making data count"]


def test_scores_agree_with_r():
    both = beside_the_reference("scores", "scores", ["score", "unit"])
    np.testing.assert_allclose(both["value_ours"], both["value"], atol=1e-3, rtol=1e-3)
    assert both["grade"].fillna("").tolist() == both["grade_ours"].tolist()


def test_control_charts_agree_with_nhsrplotthedots():
    both = beside_the_reference("emergency-waits", "spc", ["unit", "period"])
    for name in ("result", "centre", "lower", "upper"):
        np.testing.assert_allclose(both[f"{name}_ours"], both[name], atol=2e-6)
    assert both["signal"].fillna("").tolist() == both["signal_ours"].tolist()


def test_ordered_outcomes_agree_with_r():
    both = beside_the_reference("stroke-ordinal", "estimates", ["unit", "method", "measure"])
    np.testing.assert_allclose(both["estimate_ours"], both["estimate"], atol=2e-3, rtol=2e-3)


def test_proms():
    results = of_the_manual("NHS PROMs")
    scores = results.scores.set_index("unit")["value"]
    assert set(scores.index) == set(verdicts(results).query("n >= 30").index) - {"(pooled)"}
    assert scores.mean() == pytest.approx(results.overall["result"].iloc[0], abs=0.3)


def test_ssnap():
    results = of_the_manual("SSNAP")
    assert set(results.scores["grade"]) >= set("BCDE")
    assert results.trends["period"].nunique() > 2 == len(results.view().about["current"])
    assert min(len(results.equity), len(results.categories)) > 0


def test_cms():
    results = of_the_manual("CMS")
    both = results.scores.set_index("unit").join(verdicts(results)["position"])
    assert 0 < both["value"].std() < both["position"].std() / 2


def test_srtr():
    results = of_the_manual("SRTR")
    both = results.scores.set_index("unit").join(verdicts(results)[["observed", "expected"]])
    above = [stats.gamma.sf(ratio, both["observed"] + 2, scale=1 / (both["expected"] + 2)) for ratio in (1.2, 2.5)]
    assert both["grade"].eq("Review").tolist() == ((above[0] > 0.75) | (above[1] > 0.1)).tolist()
    assert both["grade"].nunique() == 2


def test_iqtig():
    results = of_the_manual("IQTIG")
    both = results.scores.set_index("unit").join(verdicts(results)[["observed", "n"]])
    chances = stats.beta.cdf(0.7, both["observed"] + 0.5, both["n"] - both["observed"] + 0.5)
    np.testing.assert_allclose(both["value"], chances, atol=1e-9)


def test_shmi():
    published = pd.read_csv(REFERENCE / "data" / "shmi.csv").query("release == 'R1'")
    ours = verdicts(of_the_manual("SHMI"))["verdict"]
    assert set(ours.index[ours.isin(["alert", "alarm"])]) == set(published.query("published_band == 1")["provider"])


def test_making_data_count():
    results = of_the_manual("Making data count")
    own = results.spc.query("unit == 'RJ1'")
    assert own.groupby("since").size().to_dict() == {"2016-04": 24, "2018-04": 12}
    assert (
        verdicts(results).loc["RJ1", "n"] == results.trends.query("unit == 'RJ1'").sort_values("period")["n"][-3:].sum()
    )
