"""From one report to the next: changes, new signals, letters and case lists."""

import contextlib
import datetime

import numpy as np
import pandas as pd
import pypdf
import pytest
from support import ROOT, analysed, binary, cli, continuous, patients, study_of, survival, text_of, write_study

import benchkit
from benchkit import widgets

pytestmark = pytest.mark.slow

MONITOR = {"date": "day", "start": "2021-01-01", "threshold": 5}


def quarter(seed, bad):
    frame, rng = patients(4000, 8, seed, sd=0), np.random.default_rng(seed)
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 730, len(frame)), "D")
    hit = (frame["hospital"] == bad) & (rng.random(len(frame)) < 0.25)
    frame["days"] = frame["days"].mask(hit, 20)
    return frame.assign(
        died=frame["died"].mask(hit, 1), status=frame["status"].mask(hit, 1), stay=frame["stay"] + 9 * hit
    )


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    folder, indicators = tmp_path_factory.mktemp("two"), (binary(monitor=MONITOR), continuous(), survival())
    old = analysed(quarter(1, "H01"), *indicators).save(folder / "old")
    study = write_study(folder, quarter(2, "H02"), *indicators, report={"previous": "old"}, data={"region": "region"})
    return benchkit.load_results(old), benchkit.analyze(study, jobs=1), study


def test_flags_that_begin_and_end_and_their_moves_for_every_kind(two):
    changes = two[1].changes.query("level == 'center'").set_index("unit")
    assert list(changes.loc["H01", "moved"]) == ["better"] * 3
    assert changes.query("indicator == 'died'").loc["H01", "change"] == "flag_ended"
    assert changes.loc["H02", ["change", "moved"]].to_numpy().tolist() == [["new_flag", "worse"]] * 3
    page = widgets.Highlights(two[1], unit="H02").html()
    assert all(
        words in page
        for words in ("Since your last report", "This flag is new", "signalled results worse than expected")
    )
    assert "H01" not in page
    assert set(two[1].view("H02").tables["changes"]["unit"]) == {"H02"}


def test_equal_care_seldom_moves():
    old, new = (analysed(patients(20_000, 200, seed, sd=0), binary(methods=["crude"])) for seed in (1, 2))
    assert 0.01 < (benchkit.compare(old, new).units["moved"] != "").sum() / 200 < 0.08


def test_a_signal_is_new_only_once(two, tmp_path):
    study = study_of(binary(monitor=MONITOR), report={"previous": str(two[0].save(tmp_path / "old"))})
    again = benchkit.analyze(study, quarter(1, "H01"), jobs=1)
    assert two[0].signals["new"].all()
    assert list(again.signals["new"]) == [0] * len(two[0].signals) != []
    assert "signalled results worse than expected" not in widgets.Highlights(again, unit="H01").html()
    assert "signalled results worse than expected" in widgets.Monitoring(again, unit="H01").html()


def test_a_region_gets_its_signals_without_its_months(two):
    view = two[1].view("R2", "region")
    assert view.tables["monitoring"].empty
    assert "false signal" in widgets.Monitoring(view).html()


def test_compare_tells_of_the_study_and_the_data_and_follows_a_new_name():
    frame = quarter(1, "H01")
    later = frame[frame["hospital"] != "H07"].assign(stage=lambda rows: rows["stage"].mask(rows["sex"] == "F"))
    old = analysed(frame, binary(), continuous())
    new = analysed(later, binary(adjust=["age", "stage", "sex"]), data={"renamed": {"H01": "North"}}, imputations=2)
    changes = benchkit.compare(old, new)
    said = " ".join(changes.study + changes.data)
    for words in ("Indicators gone: stay", "'died': adjust was", "Hospitals gone: H07.", "'stage' was missing for 0%"):
        assert words in said
    assert changes.units.query("indicator == 'died' and unit in ('H01', 'North')").empty
    redefined = benchkit.compare(old, analysed(frame, binary(outcome="not died"))).units.query("indicator == 'died'")
    assert (set(redefined["redefined"]), set(redefined["moved"])) == ({1}, {""})


def test_compare_opens_format_1(tmp_path):
    folder = ROOT / "tests/fixtures/format-1"
    study = benchkit.load_results(folder / "results").manifest["study"]  # which states that release's methods
    with contextlib.chdir(folder):
        new = benchkit.analyze(study, jobs=1).save(tmp_path / "new")
    done = cli("compare", folder / "results", new, "--out", tmp_path / "changes.csv")
    assert "In the study: none." in done.stdout
    assert "In the data: none." in done.stdout
    assert pd.read_csv(tmp_path / "changes.csv")["moved"].isna().all()


def test_only_flagged_hospitals_get_a_letter_of_one_page(two, tmp_path):
    benchkit.letters(two[0], tmp_path, alarms_only=True, formats="html", jobs=1)
    index = benchkit.letters(two[1], tmp_path, reply_by=datetime.date(2031, 3, 7), alarms_only=True, jobs=1)
    assert index[["unit", "status"]].to_numpy().tolist() == [["H02", "ok"]]
    (path,) = (tmp_path / "letters").iterdir()  # that to H01 has gone
    assert len(pypdf.PdfReader(path).pages) == 1
    assert all(words in text_of(path) for words in ("7 March 2031", "Checks on your data", "What to send back"))


def test_a_letter_says_once_what_holds_for_the_data_of_all_its_findings(two):
    letter = widgets.Letter(two[1], unit="H02").html()
    assert letter.count("bk-badge bk-alarm") == 3
    assert letter.count("Nobody was left out") == 1


def test_every_hospital_gets_its_own_cases_with_the_unexpected_deaths_first(two, tmp_path):
    done = cli("cases", two[2], two[1].save(tmp_path / "results"), "--out", tmp_path / "cases", "--format", "csv")
    assert done.returncode == 0, done.stderr
    frame, index = quarter(2, "H02"), pd.read_csv(tmp_path / "cases/index.csv").set_index("unit")
    assert list(index.index) == two[1].unit_names()
    for unit, path in index["path"].items():
        assert set(frame["hospital"][pd.read_csv(tmp_path / "cases" / path)["row in file"] - 2]) == {unit}
    cases = pd.read_csv(tmp_path / "cases" / index.loc["H02", "path"]).query("indicator == 'died'")
    deaths = cases[: int(cases["outcome"].sum())]
    assert deaths["outcome"].all()
    assert deaths["expected by the model"].is_monotonic_increasing
    expected = two[1].verdicts.query("unit == 'H02' and indicator == 'died'")["expected"].item()
    assert cases["expected by the model"].sum() == pytest.approx(expected, rel=1e-3)


def test_a_move_gives_no_figures_that_are_printed_alike(tmp_path):
    """H00's new stays are longer, while its median stays at 6."""
    hospital = np.repeat([f"H0{i}" for i in range(6)], 400)
    before = pd.DataFrame({"hospital": hospital, "stay": np.resize([3, 4, 6, 6, 6, 9, 30], len(hospital))})
    longer = before["stay"].mask(hospital == "H00", before["stay"].map({3: 5, 4: 6, 6: 6, 9: 15, 30: 45}))
    stay = continuous(adjust=[], methods=["crude"], better="lower")
    benchkit.analyze(study_of(stay), before, jobs=1).save(folder := tmp_path / "before")
    both = pd.concat([before, before.assign(stay=longer)])
    now = benchkit.analyze(study_of(stay, report={"previous": str(folder)}), both, jobs=1)
    said = widgets.Changes(now, unit="H00").html()
    assert "worsened by more than chance" in said and "It was 6" not in said
