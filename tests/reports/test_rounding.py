"""Counts that are not the reader's own are rounded, and every figure follows from the rounded ones."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import ROOT, analysed, binary, continuous, count, patients, study_of, survival, verdicts, with_falls

import benchkit
from benchkit import widgets
from benchkit.conventions.names import FLAGS
from benchkit.pages.html.renderer import to_html
from benchkit.pages.public.indicator import indicator_pages
from benchkit.pages.public.unit import unit_page, unit_pages
from benchkit.publish.site.open_data import open_data
from benchkit.results.privacy.rounding import Rounding
from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Rule
from benchmarks import disclosure

SHARE = binary(out_of="patients", adjust=[], label="Death")
RATE = count(outcome="died", exposure="days", adjust=[], label="Falls")
LEVELS = {"region": "region", "period": "year", "levels": {"surgeon": {"column": "gmc", "inside": "center"}}}


def of_totals(sizes, deaths, *indicators, regions=None, **report):
    hospitals = [f"H{i:02}" for i in range(len(sizes))]
    frame = pd.DataFrame({"hospital": hospitals, "patients": sizes, "died": deaths, "days": 1000})
    frame["region"] = regions or hospitals
    return benchkit.analyze(study_of(*indicators or [SHARE], data={"region": "region"}, report=report), frame, jobs=1)


def public_rows(results):
    return pd.read_csv(io.BytesIO(open_data(results.public_view())["data.csv"])).set_index(["level", "unit"])


def page_of(results, unit):
    return to_html(unit_page(results.public_view(), "center", unit).content).striptags()


def test_the_rule():
    exact = np.array([0, 1, 7, 8, 12, 13, 997, 998])
    np.testing.assert_array_equal(Rounding.of(5).counts(exact), [0, np.nan, np.nan, 10, 10, 15, 995, 1000])
    np.testing.assert_array_equal(Rounding.of(13).counts(exact), [0, *[np.nan] * 4, 15, 995, 1000])
    np.testing.assert_array_equal(Rounding.of(0).counts(exact), exact)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6))
def test_a_total_lies_within_its_bounds_and_that_of_few_parts_says_no_more_than_they_do(parts):
    rule, parts = Rounding.of(8), np.array(parts, dtype=float)

    def total(parts):
        found = rule.totals(pd.Series([parts.sum()]), parts, np.zeros(len(parts), dtype=int))
        return np.r_[found.count, found.least, found.most]

    _count, least, most = total(parts)
    assert least <= parts.sum() <= most
    if (parts > 0).sum() <= 3:
        np.testing.assert_array_equal(total(parts), total(rule.rounded(parts).most))


@pytest.fixture(scope="module")
def every_kind():
    frame = with_falls(patients(2200, 22, seed=3, sd=0.7))
    frame["gmc"] = frame["hospital"] + frame["sex"]
    frame["region"] = "R" + (frame["hospital"].str[1:].astype(int) % 7).astype(str)
    frame.loc[frame.index % 61 == 0, "died"] = None
    frame.loc[:2, ["hospital", "region", "gmc"]] = ["Cottage", "Isle", "Alone"]
    stages = {name: f"stage == '{name}'" for name in ("I", "III")}
    indicators = [
        binary(subgroups=stages, tables=[{"label": "T", "rows": "stage", "columns": "sex"}], target=0.25),
        binary(id="rare", outcome="status == 1 and age > 80"),
        survival(),
        survival(id="competing", competing_event="status == 2"),
        count(),
        continuous(),
        continuous(id="p90", summary="p90"),
    ]
    return analysed(frame, *indicators, data=LEVELS, alert_level=0.9)


def others_rows(results):
    """Each table of each kind of reader, without the reader's own rows where those are exact."""
    views = [results.view(unit, "region") for unit in results.unit_names("region")]
    for view in (results.public_view(), *views, results.view("H03"), results.view("H03F", "surgeon")):
        for name, rows in view.tables.items():
            if "unit" in rows:
                yield name, rows if view.hides_own_counts else rows[rows["unit"] != view.unit]


@pytest.mark.slow
def test_no_table_has_an_exact_count_of_anyone_else(every_kind):
    counted = {name for table in TABLES.values() for name in table.with_rule(Rule.COUNT)}
    seen = set()
    for name, rows in others_rows(every_kind):
        is_measured = rows["indicator"].isin(["stay", "p90"]) if "indicator" in rows else rows["unit"].isna()
        for column in counted & set(rows.select_dtypes("number")):
            values = (rows[~is_measured] if column == "observed" else rows)[column].dropna()
            assert ((values % 5 == 0) & (values != 5)).all(), (name, column)
            seen |= {name} if len(values) else set()
    assert seen >= {"results", "member_results", "cohorts", "trends", "cross_tables", "case_mix", "distributions"}


@pytest.mark.slow
def test_rounded_figures_stay_near_the_truth_and_never_contradict_a_verdict(every_kind):
    shown = every_kind.public_view().tables["results"].query("level == 'center' and n > 0")
    rows = shown.merge(verdicts(every_kind).reset_index(), on=["indicator", "unit"], suffixes=("", "_exact"))
    assert (rows["verdict"] == rows["verdict_exact"]).all()
    placed = rows[rows["drawn_position"].notna()]
    is_outside = ~placed["drawn_position"].between(placed["alert_low"], placed["alert_high"])
    assert (is_outside == placed["verdict"].isin(FLAGS)).all() and is_outside.sum() > 10
    told = placed[placed["position"].notna()]
    centre = (~told["indicator"].isin(["stay", "p90"])).astype(int)
    excludes = (told["position_lower"] > centre) | (told["position_upper"] < centre)
    assert (excludes == told["verdict"].isin(FLAGS)).mean() > 0.98 and len(told) > 0.9 * len(placed)
    shares = rows[rows["indicator"].isin(["died", "alive", "competing"]) & ~rows["hidden"]]
    assert ((shares["result"] - shares["result_exact"]).abs() * shares["n"]).max() <= 4.5
    widths = [told[f"alert_high{suffix}"] - told[f"alert_low{suffix}"] for suffix in ("", "_exact")]
    assert (widths[0] / widths[1]).between(0.9, 1.1).all()
    died = rows.query("indicator == 'died' and target_met == target_met")
    assert len(died) > 10 and (died["target_met"] == (died["result_exact"] <= 0.25)).all()


@pytest.mark.slow
def test_a_regions_curve_falls_by_five_patients_at_a_time(every_kind):
    view = every_kind.view("R1", "region")
    curve, row = view.frame("curves", indicator="alive", level="region"), view.result(view.indicator("alive"))
    events = ((1 - curve["estimate"]) * row.n).round(1)
    assert (
        len(curve) > 15
        and (events[:-1] % 5 == 0).all()
        and curve["estimate"].iloc[-1] == pytest.approx(row.result, abs=1e-4)
    )


@pytest.mark.slow
def test_every_page_can_be_made_from_rounded_counts(every_kind):
    public = every_kind.public_view()
    texts = [to_html(page.content) for page in (*unit_pages(public), *indicator_pages(public))]
    components = widgets.Header, widgets.Highlights, widgets.Scorecard, widgets.Hospitals, widgets.Explorer
    for region in ("R1", "Isle"):
        view = every_kind.view(region, "region")
        texts += [one(view).html() for one in (*components, widgets.CaseMix, widgets.Completeness)]
    assert [text[max(text.find("nan") - 80, 0) :][:160] for text in texts if " nan" in text or ">nan" in text] == []
    assert "rounded to the nearest 5" in widgets.Header(view).html()


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([SHARE, RATE]))
@pytest.mark.slow
def test_two_registries_whose_counts_round_alike_publish_alike(seed, indicator):
    """Patients and deaths move between two hospitals, so the totals stay. Only a verdict may differ."""
    rng = np.random.default_rng(seed)
    sizes, deaths = 5 * rng.integers(20, 40, 9), 5 * rng.integers(2, 5, 9) - np.r_[7, 0, np.zeros(7)]
    deaths[0] = rng.choice([4, 15])
    moved = np.r_[1, -1, np.zeros(7)]
    both = [of_totals(sizes + step * moved, deaths + step * moved, indicator) for step in (-2, 2)]
    assume(not any(len(one.outside_standard) or "allows_spread" in set(one.statistics["statistic"]) for one in both))
    first, second = map(public_rows, both)
    alike = first["verdict"].fillna("") == second["verdict"].fillna("")
    # A limit's distance is carried over in steps, and may pass one.
    rough = ["position_lower", "position_upper"]
    pd.testing.assert_frame_equal(first[alike].drop(columns=rough), second[alike].drop(columns=rough))
    pd.testing.assert_frame_equal(first[alike][rough], second[alike][rough], atol=0.02)


def test_a_small_result_still_says_something():
    results = of_totals([121, 203, 158, 180, 6], [3, 12, 9, 0, 1])
    assert "Fewer than 8 of 120 patients (<7%) died" in page_of(results, "H00")
    assert "About 10 of 205 patients (4.9%)" in page_of(results, "H01")
    assert "0 of 180 patients (0%)" in page_of(results, "H03")
    assert "fewer than 8 patients, so no figures" in page_of(results, "H04")
    row = public_rows(results).loc["center", "H00"]
    assert (row.n, row.suppressed, row.fewer_than, np.isnan(row.observed + 0 * row.result)) == (120, True, 8, True)
    own = results.view("H00")
    assert (own.result(own.indicator("died")).n, own.result(own.indicator("died")).observed) == (121, 3)


def test_an_indicator_that_nearly_all_patients_meet_has_figures():
    sizes = np.random.default_rng(1).integers(100, 400, 40)
    rows = public_rows(of_totals(sizes, np.random.default_rng(2).binomial(sizes, 0.985), SHARE | {"better": "higher"}))
    assert rows["result"].notna().all() and not rows["suppressed"].any()


def test_exact_counts_for_a_programme_that_asks_are_announced(tmp_path):
    results = of_totals([121, 203, 158], [3, 12, 9], suppress_below=0)
    assert list(public_rows(results).loc["center", "observed"]) == [3, 12, 9]
    said = benchkit.publish_site(results, tmp_path / "site", dry_run=True, announce=None).attrs["public"]
    assert any("EXACT COUNTS" in line for line in said)


def test_named_peers_are_drawn_from_their_rounded_counts():
    view = of_totals([121, 203, 158, 180, 140], [3, 12, 9, 13, 11], name_peers=True).view("H04")
    points = view.frame("funnel", indicator="died").set_index("name")
    assert np.isnan(points.loc["H00", "position"]) and points.loc["H01", "precision"] == 205
    rates = view.frame("ranked", measure="rate").set_index("name")["estimate"]
    assert dict(rates) == pytest.approx({"H01": 10 / 205, "H02": 10 / 160, "H03": 15 / 180, "H04": 10 / 140})
    assert "not drawn: 1" in widgets.Funnel(view).html()


@pytest.mark.parametrize(
    ("sizes", "own", "others"),
    [([200, 150], 3, [0]), ([900, 150], 90, [0]), ([200, 150, 120], 9, [0, 2]), ([200] * 12, 0, [0] * 11)],
)
def test_with_few_others_who_had_events_a_report_is_the_same_for_each_small_count(sizes, own, others):
    def report(count):
        results = of_totals(sizes, [own, count, *others[1:]])
        views = results.view("H00"), results.view("H00", "region")
        tables = [rows.to_csv() for view in views for rows in view.tables.values()]
        return tuple(results.verdicts["verdict"]), (repr(views[0].indicators), *tables)

    by_verdicts = {}
    for verdicts_given, seen in map(report, range(1, 6)):
        assert by_verdicts.setdefault(verdicts_given, seen) == seen
    assert len(by_verdicts) < 4


@pytest.mark.parametrize("folder", sorted(path.parent for path in ROOT.glob("tests/fixtures/*/*/manifest.json")))
def test_an_old_bundle_gets_the_rule(folder):
    rows = benchkit.load_results(folder).public_viewer(levels="center").tables["results"]
    assert rows["n"].any() and (rows["n"].dropna() % 5 == 0).all()


@pytest.mark.slow
def test_a_reader_with_everything_seldom_fixes_a_small_count():
    """benchmarks/disclosure.py has the attacks, and docs/reports.md their figures on more registries."""
    attacks = [one for one in disclosure.ATTACKS.values() if one is not disclosure.two_units]
    found = [attempt for attack in attacks for attempt in attack(0)]
    assert len(found) > 200 and all(one.truth in one.possible for one in found)
    assert np.mean([one.possible == [one.truth] for one in found]) <= 0.02


def test_a_note_gives_no_exact_count_of_all_patients():
    frame = patients(400, 6).assign(died=lambda rows: (rows.index % 31 == 0).astype(int))
    frame.loc[:2, "age"] = None
    notes = " ".join(analysed(frame, binary()).view("H00").tables["notes"]["message"])
    assert "age (<8)" in notes and "for 15 events" in notes


def test_a_verdict_has_no_limit_beside_it_that_would_fix_a_small_count():
    results = of_totals([240, 280, 300, 300, 300, 300], [1, 7, 10, 11, 12, 12])
    rows = results.public_view().frame("results", level="center").set_index("unit")
    assert rows.loc["H00", "verdict"] in FLAGS and rows.loc["H01", "verdict"] == "in_range"
    assert rows.loc[["H00", "H01"], ["alert_low", "alert_high"]].isna().all(axis=None)
    assert rows.loc[["H00", "H01"], "expected_result"].isna().tolist() == [True, False]


@given(st.lists(st.integers(0, 60), min_size=1, max_size=3))
def test_a_sum_of_few_rounded_parts_is_never_far_from_the_truth(parts):
    total = Rounding.of(8).totals(pd.Series([sum(parts)]), np.array(parts, dtype=float), np.zeros(len(parts), int))
    assert not abs(total.count[0] - sum(parts)) > sum(parts) / 2


def test_an_area_that_is_nearly_all_a_withdrawn_hospital_has_no_result():
    results = of_totals([900, 100, 300, 300], [90, 10, 30, 30], regions=["A", "A", "B", "B"])
    for withdrawn, regions in (("H00", ["B"]), ("H02", ["A", "B"])):
        rows = results.public_viewer(withdrawn=[withdrawn]).view("en").frame("results", level="region")
        assert rows["unit"].tolist() == regions


def test_a_target_that_rounding_leaves_open_is_said_to_be_so():
    results = of_totals([100] * 5, [9, 20, 20, 20, 20], SHARE | {"target": 0.1})
    assert "too near the target" in page_of(results, "H00") and "too near" not in page_of(results, "H01")


def test_a_rate_does_not_tell_the_exact_number_of_patients():
    sizes = [153, 143, 162, 149, 192]
    rows = [{"hospital": f"H{i}", "falls": int(row < 20 + 5 * i)} for i, n in enumerate(sizes) for row in range(n)]
    falls = {"id": "falls", "kind": "count", "outcome": "falls", "better": "lower"}
    rows = analysed(pd.DataFrame(rows), falls).public_view().frame("results", level="center")
    np.testing.assert_allclose(rows["expected"] / rows["expected_result"], rows["n"], rtol=1e-3)
    np.testing.assert_allclose(rows["observed"] / rows["result"], rows["n"], rtol=1e-3)
