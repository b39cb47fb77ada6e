"""Outcomes that take time to be known, patients with several rows, and reports that follow each other."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import analysed, binary, continuous, count, patients, pick, study_of, survival, verdicts, with_falls

import benchkit
from benchkit.results.letters import addressees

pytestmark = pytest.mark.slow

FEW = {"methods": ["crude"]}
FRAME = with_falls(patients(2000, 8, sd=0)).assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(range(2000), "D"))
WAIT = {"known_after": {"date": "day", "days": 100}}


def test_only_patients_whose_time_has_passed_by_the_cut_off_count():
    frame = FRAME.assign(day=FRAME["day"].mask(FRAME.index == 3))
    results = analysed(frame, binary(**WAIT, **FEW))
    everyone = results.cohorts.set_index("level").loc["all"]
    assert list(everyone[["counted", "not_eligible", "eligibility_unknown"]]) == [1899, 100, 1]
    assert (
        "100 patients do not count yet, as their 100 days had not passed by the cut-off, 2025-06-22"
        in results.warnings[1]
    )
    stated = study_of(binary(**WAIT, **FEW), report={"cut_off": "2025-07-02"})
    assert benchkit.analyze(stated, FRAME, jobs=1).overall["n"][0] == 1910


def test_a_patient_who_waits_for_one_component_is_no_success_on_the_others():
    both = {"id": "both", "kind": "all_or_none", "components": ["died", "old"], **FEW}
    results = analysed(FRAME, binary(**WAIT, **FEW), binary(id="old", outcome="age > 70", **FEW | {"adjust": []}), both)
    assert list(results.overall["n"]) == [1900, 2000, 1900]


@pytest.mark.parametrize("how", ["blank", "not eligible", "not in the file"])
def test_an_outcome_that_is_known_sooner_is_found_however_the_others_are_recorded(how):
    waiting, keys = (FRAME.index >= 1635) & (FRAME["died"] == 0), {"monitor": {"date": "day", "start": "2023-01-01"}}
    frame = FRAME[~waiting] if how == "not in the file" else FRAME.assign(died=FRAME["died"].mask(waiting))
    indicator = binary(**keys, **({"eligible": "known(died)"} if how == "not eligible" else {}))
    results = analysed(frame, indicator)
    (advice,) = [warning for warning in results.warnings if "known sooner" in warning]
    assert int(re.search(r'known_after = \{ date = "day", days = (\d+) \}', advice)[1]) == pytest.approx(365, abs=10)
    assert results.monitoring["month"].max() == "2024-06"
    assert benchkit.check(study_of(indicator), FRAME) == []


@pytest.mark.parametrize("indicator", [binary(), count(), continuous(), survival(), continuous(summary="p75")])
def test_every_row_three_times_tells_no_more_than_once(indicator):
    frame, indicator = FRAME.assign(person=FRAME.index), indicator | {"methods": ["crude", "fixed"]}
    once = analysed(frame, indicator)
    thrice = analysed(pd.concat([frame] * 3), indicator, data={"cluster": "person"})

    def widths(results):
        rows, fixed = verdicts(results), pick(results, "fixed", "effect")
        pairs = [rows["alert_high"] - rows["alert_low"], rows["result_upper"] - rows["result_lower"], fixed["se"]]
        return np.array([one.mean() for one in pairs])

    assert np.allclose(widths(thrice), widths(once), rtol=0.12)
    assert 'Set cluster = "person"' in " ".join(analysed(pd.concat([frame] * 3), indicator).warnings)


def test_a_cluster_that_is_not_a_column_is_named():
    problems = benchkit.check(study_of(binary(), data={"cluster": "patient"}), FRAME)
    assert problems[0].message.startswith("[data] cluster: ")


def with_deaths(deaths):
    """Twenty indicators in ten hospitals of 400, all with 80 events, apart from hospital 0's first."""
    frame = pd.DataFrame({"hospital": np.repeat(range(10), 400), "place": np.tile(range(400), 10)})
    frame = frame.assign(**{f"y{i}": frame["place"] < 80 for i in range(20)})
    return frame.assign(y0=frame["place"] < np.where(frame["hospital"] == 0, deaths, 80))


def letters_after(tmp_path, earlier, now, **report):
    indicators = [binary(id=f"y{i}", outcome=f"y{i}", adjust=[], **FEW) for i in range(20)]
    study = study_of(*indicators, data={"period": "year"})
    if earlier is not None:
        report["previous"] = str(benchkit.analyze(study, earlier, jobs=1).save(tmp_path / "earlier"))
    results = benchkit.analyze(study | {"report": report}, now, jobs=1)
    assert results.verdicts["verdict"][0] in ("alert", "alarm")
    return addressees(results, "center")


def test_one_alert_among_twenty_indicators_brings_a_letter_only_if_it_comes_again_in_other_patients(tmp_path):
    first, second = (with_deaths(99).assign(year=year) for year in (2023, 2024))
    nobody, remark = letters_after(tmp_path, None, second)
    assert (nobody, 'letters = "any_flag"' in remark) == (set(), True)
    assert letters_after(tmp_path, first, second)[0] == {"0"}
    assert letters_after(tmp_path, second, second)[0] == set()
    assert letters_after(tmp_path, None, second, letters="any_flag") == ({"0"}, "")
    assert letters_after(tmp_path, None, with_deaths(112).assign(year=2024))[0] == {"0"}


def test_adjusters_in_another_order_are_the_same_definition_and_other_ones_are_not():
    frame = FRAME.assign(died=FRAME["died"] | (FRAME["hospital"] == "H01") & (FRAME["age"] > 60))
    old = analysed(FRAME, binary(**FEW))
    for adjust, redefined in ((["stage", "age"], 0), (["age"], 1)):
        changes = benchkit.compare(old, analysed(frame, binary(adjust=adjust, **FEW))).units
        assert set(changes["redefined"]) == {redefined}
        assert list(changes.loc[changes["moved"] != "", "unit"]) == ["H01"] * (1 - redefined)


def test_too_few_days_in_known_after_do_not_silence_the_check():
    frame = FRAME.assign(died=FRAME["died"].mask((FRAME.index >= 1635) & (FRAME["died"] == 0)))
    for days, is_told in ((30, True), (365, False), (0, False)):
        problems = benchkit.check(study_of(binary(known_after={"date": "day", "days": days})), frame)
        assert any("despite known_after" in one.message for one in problems) == is_told


def test_monitoring_says_when_it_must_extrapolate_and_a_cluster_when_it_is_no_patient():
    indicator = binary(adjust=["spline(day, 3)"], monitor={"date": "day", "start": "2023-01-01"})
    problems = " ".join(map(str, benchkit.check(study_of(indicator, data={"cluster": "sex"}), FRAME)))
    assert "their risk is extrapolated" in problems
    assert "'sex' has only 2 values in 2,000 rows" in problems


def test_a_signal_that_only_shifted_is_not_new_but_a_second_one_is():
    results = analysed(FRAME, binary(**FEW))

    def with_signals(*months):
        rows = {"indicator": "died", "level": "center", "unit": "H01", "month": months, "signal": "worse", "new": 1}
        return replace(results, tables=results.tables | {"signals": pd.DataFrame(rows)})

    found = benchkit.compare(with_signals("2023-08"), with_signals("2023-09", "2023-11", "2024-05")).signals
    assert list(found["month"]) == ["2023-11", "2024-05"]


@pytest.mark.parametrize("layout", ["frame", "file", "files", "sorted file"])
def test_a_column_of_patients_with_no_telling_name_is_found_in_a_large_table_too(layout, tmp_path):
    rng, people = np.random.default_rng(1), 30_000
    drawn = rng.integers(people, size=3 * people)
    person = np.sort(drawn) if layout == "sorted file" else drawn
    frame = pd.DataFrame({f"lab_{i}": rng.integers(900, size=len(person)) for i in range(22)}).assign(
        hospital=person * 20 // people,
        token=[f"t{one:x}" for one in person],
        died=(rng.random(people) < 0.2)[person] * 1,
    )
    parts = {"a.csv": frame[:9000], "b.csv": frame[9000:]} if layout == "files" else {"a.csv": frame}
    for name, rows in parts.items() if layout != "frame" else ():
        rows.to_csv(tmp_path / name, index=False)
    study = study_of(binary(adjust=[]), data={"path": [str(tmp_path / name) for name in parts]})
    problems = benchkit.check(study, frame if layout == "frame" else None)
    assert [one.message[:7] for one in problems if "is taken for the patient" in one.message] == ["'token'"]


@pytest.mark.parametrize("hospitals", [2, 8, 60])
@pytest.mark.parametrize("mark", [5.0, 0, "none"])
def test_a_value_that_many_share_is_no_patient(hospitals, mark):
    frame = patients(3000, hospitals, sd=0)[["hospital", "died"]]
    has_mark = (frame["died"] == 0) & (frame.index % 4 == 0)  # as the end of follow-up is, for survivors
    frame["t"] = [mark if has else type(mark)(row + 9) for row, has in has_mark.items()]
    assert not [one for one in benchkit.check(study_of(binary(adjust=[])), frame) if "the patient" in one.message]
    again = frame[~has_mark]
    found = benchkit.check(study_of(binary(adjust=[])), pd.concat([frame, again, again.assign(also=1)]))
    assert [one for one in found if "'t' is taken for the patient" in one.message]
