"""Every PROCARE indicator on constructed patients: one standard patient, changed at the edges of each definition."""

import datetime
import tomllib

import pandas as pd
import pytest
from support import ROOT

import benchkit
from benchkit.data.patients import read_patients
from benchkit.kinds import kind_of
from benchkit.procare.pack import study_text, write_demo
from benchkit.study.expression import parse


def after_surgery(days):
    return str(datetime.date(2015, 5, 1) + datetime.timedelta(days))


YES = (
    "ct_abdomen xray_thorax total_colonoscopy trus pelvic_mri neoadjuvant_rt neoadjuvant_chemo derivative_stoma "
    "pathology_report pathology_sheet adjuvant_chemo adjuvant_5fu any_chemotherapy"
)
NO = (
    "ct_thorax contrast_enema virtual_colonoscopy pelvic_ct r2_at_surgery perforation_surgeon "
    "perforation_pathologist major_leak "
    "reintervention died_in_hospital distal_margin_invaded died adjuvant_rt stoma_after_1_year grade4_acute_rt "
    "grade4_late_rt grade4_acute_chemo"
)
STANDARD = (
    dict.fromkeys(benchkit.synthetic_registry()) | dict.fromkeys(YES.split(), "yes") | dict.fromkeys(NO.split(), "no")
)
STANDARD |= {
    "hospital": "A",
    "sex": "male",
    "asa": 2,
    "birth_date": "1950-01-10",
    "first_contact_date": "2015-01-05",
    "biopsy_date": "2015-01-10",
}
STANDARD |= {
    "registration_date": "2015-06-01",
    "c_stage": "III",
    "c_t": "T3",
    "c_n": "N1",
    "c_m": "M0",
    "limit_rectoscopy_cm": 7,
    "cea": 3.1,
    "c_crm_mm": 2,
}
STANDARD |= {
    "neoadjuvant_start_date": "2015-02-01",
    "rt_fractions": 25,
    "rt_end_date": after_surgery(-50),
    "rt_interruption_days": 0,
    "neoadjuvant_5fu": "continuous",
}
STANDARD |= {
    "resection": "radical",
    "surgery_date": after_surgery(0),
    "surgery_mode": "elective",
    "procedure": "SSO",
    "excision": "TME",
    "p_t": "T3",
    "p_n": "N1",
}
STANDARD |= {
    "p_stage": "III",
    "p_crm_mm": 5,
    "distal_margin_mm": 20,
    "tme_quality": "smooth",
    "nodes_examined": 12,
    "regression_grade": 2,
}
STANDARD |= {
    "adjuvant_chemo_date": after_surgery(40),
    "colonoscopy_date": after_surgery(300),
    "last_clinical_date": "2021-01-10",
    "last_contact_date": "2021-01-10",
}

OUT = None  # not counted
NO_RT = {"neoadjuvant_rt": "no", "neoadjuvant_chemo": "no", "neoadjuvant_start_date": None, "rt_fractions": None}
LOCAL, BRIEF = {"resection": "local"}, {"last_clinical_date": "2016-01-09"}
RECURS, SPREADS, DIES = (
    {"local_recurrence_date": "2017-01-10"},
    {"metastasis_date": "2017-01-10"},
    {"died": "yes", "last_contact_date": "2019-01-10"},
)


def at(cm):
    return {"limit_rectoscopy_cm": cm}


def last_seen(days, died):
    return {"last_contact_date": after_surgery(days), "died": died}


def flag(column, *excluded):
    return [({column: "yes"}, 1), ({column: "no"}, 0), ({column: None}, OUT), *((change, OUT) for change in excluded)]


def kept(column, *excluded):
    """A blank stays in the denominator."""
    return [({column: "yes"}, 1), ({column: "no"}, 0), ({column: None}, 0), *((change, OUT) for change in excluded)]


def stated(column, *excluded):
    return [({}, 1), ({column: None}, 0), *((change, OUT) for change in excluded)]


CASES = {
    "1111": [
        ({}, 0),
        (DIES, 1),
        ({"last_contact_date": None}, OUT),
        ({"biopsy_date": None, "first_contact_date": None}, 0),
    ],
    "1112": [(DIES, 0), (DIES | RECURS, 1), (DIES | {"c_m": "M1"}, 1), (SPREADS, 0)],
    "relative_survival": [({}, 0), (DIES, 1), ({"birth_date": None}, OUT)],
    "1113": [({}, 0), (RECURS, 1), (SPREADS, 0), ({"p_crm_mm": 0.5}, OUT), ({"p_stage": "IV"}, OUT)],
    "disease_free": [({}, 0), (RECURS, 1), (SPREADS, 1), (DIES, 0), ({"c_m": "M1"}, OUT)],
    "1211": [
        ({}, 1),
        (at(None), 0),
        (at(None) | {"limit_colonoscopy_cm": 3}, 1),
        (at(None) | {"limit_surgery_cm": 3}, 1),
    ],
    "1212": [
        ({}, 1),
        ({"xray_thorax": "no"}, 0),
        ({"xray_thorax": None, "ct_thorax": "yes"}, 1),
        ({"ct_abdomen": "no"}, 0),
        ({"ct_abdomen": None}, 0),
        ({"surgery_mode": "urgent"}, OUT),
        ({"surgery_date": "2008-08-01"}, OUT),
        ({"surgery_date": "2008-08-02"}, 1),
    ],
    "1213": stated("cea"),
    "1214": [
        *kept("total_colonoscopy", {"surgery_mode": "emergency"}),
        ({"total_colonoscopy": "no", "contrast_enema": "yes"}, 1),
    ],
    "1215": [*kept("trus"), ({"pelvic_mri": "no"}, 0), ({"pelvic_mri": "no", "pelvic_ct": "yes"}, 1)],
    "1216": stated("c_crm_mm", {"c_stage": "I"}, LOCAL),
    "1217": [({}, 22), ({"biopsy_date": None}, 27), (NO_RT, 111), (NO_RT | {"surgery_date": None}, OUT)],
    "cm0_accuracy": [
        ({}, 1),
        ({"metastasis_date": "2015-05-01"}, 0),
        ({"metastasis_date": "2015-05-02"}, 1),
        (BRIEF, OUT),
        ({"last_clinical_date": "2016-01-10"}, 1),
        ({"c_stage": "IV"}, OUT),
    ],
    "ctn_accuracy": [
        ({}, OUT),
        (NO_RT, 1),
        ({"rt_fractions": 5, "p_n": "N0"}, 0),
        (NO_RT | {"c_t": "TX"}, OUT),
        (NO_RT | {"p_t": None}, OUT),
    ],
    "trus_ct1_ct2": [
        ({}, OUT),
        ({"c_t": "T2"}, 1),
        ({"c_t": "T1", "trus": "no"}, 0),
        ({"c_t": "T1", "trus": None}, 0),
        ({"c_t": "T1", "registration_date": "2008-08-01"}, OUT),
    ],
    "mri_stage_2_3": kept("pelvic_mri", {"c_stage": "I"}, {"registration_date": "2008-07-01"}),
    "rt_stage_2_3": kept("neoadjuvant_rt", {"c_stage": "IV"}, LOCAL),
    "rt_stage_2_3:low": [
        (at(5), 1),
        (at(5) | NO_RT, 0),
        (at(5) | NO_RT | {"neoadjuvant_chemo": "yes"}, 1),
        (at(5.1), OUT),
        (at(None), OUT),
        ({"limit_surgery_cm": 4}, OUT),
        ({"limit_surgery_cm": 4, "rt_fractions": None}, 1),
        ({"limit_colonoscopy_cm": 4}, OUT),
    ],
    "rt_stage_2_3:mid": [
        (NO_RT | {"neoadjuvant_chemo": "yes"}, 0),
        (at(5), OUT),
        (at(5.1), 1),
        (at(10), 1),
        (at(10.1), OUT),
    ],
    "rt_stage_2_3:high": [(at(10), OUT), (at(10.1), 1)],
    "long_rt_close_margin": [
        ({}, 1),
        ({"c_crm_mm": 2.1}, OUT),
        ({"rt_fractions": 13}, 0),
        (NO_RT, 0),
        ({"rt_fractions": 24}, 0),
    ],
    "rt_stage_1": [({}, OUT), ({"c_stage": "I"}, 1), (NO_RT | {"c_stage": "I"}, 0)],
    "1224": [
        ({}, 1),
        ({"neoadjuvant_5fu": "bolus"}, 0),
        ({"neoadjuvant_5fu": "none"}, 0),
        ({"neoadjuvant_5fu": None}, 0),
        ({"neoadjuvant_chemo": "no"}, OUT),
        ({"rt_fractions": 5}, OUT),
    ],
    "1225": [
        ({"rt_interruption_days": None}, 0),
        ({"rt_interruption_days": 5}, 1),
        ({"rt_interruption_days": 6}, 0),
        ({"rt_fractions": 5}, OUT),
    ],
    "1226": [
        *(({"rt_end_date": after_surgery(-days)}, met) for days, met in ((27, 0), (28, 1), (84, 1), (85, 0))),
        ({"rt_end_date": None}, OUT),
    ],
    "1227": [*kept("grade4_acute_rt", NO_RT, BRIEF), (NO_RT | {"adjuvant_rt": "yes"}, 0)],
    "1231": [
        *[
            ({"p_crm_mm": 1}, 1),
            ({"p_crm_mm": 0.9}, 0),
            ({"distal_margin_mm": 1}, 1),
            ({"distal_margin_mm": 0.9}, 0),
            ({"perforation_pathologist": "yes"}, 0),
        ],
        *[
            ({"c_m": "M1"}, 0),
            ({"r2_at_surgery": "yes", "c_m": None}, 0),
            ({"c_m": None}, OUT),
            ({"p_crm_mm": None}, 1),
            (LOCAL, OUT),
        ],
        ({"p_crm_mm": None, "distal_margin_mm": None, "distal_margin_invaded": None}, OUT),
    ],
    "distal_margin_stated": stated("distal_margin_invaded", {"procedure": "APR"}, {"pathology_sheet": "no"}),
    "distal_margin_invaded": [
        (at(5), 0),
        (at(5) | {"distal_margin_invaded": "yes", "procedure": "Hartmann"}, 1),
        (at(6), OUT),
    ],
    "crm_positive": [({"p_crm_mm": 1}, 1), ({"p_crm_mm": 1.1}, 0), ({"p_crm_mm": None}, OUT)],
    "1232a": [
        ({}, 0),
        *(({"procedure": name}, 1) for name in ("APR", "Hartmann", "ileostomy")),
        (LOCAL | {"procedure": None}, 0),
        (at(None), OUT),
        ({"resection": "none"}, OUT),
    ],
    "1232b": kept(
        "stoma_after_1_year", {"derivative_stoma": "no"}, {"excision": "PME"}, {"last_clinical_date": "2016-04-30"}
    ),
    "leak_pme": [({}, OUT), ({"excision": "PME"}, 0), ({"excision": "PME", "major_leak": "yes"}, 1)],
    "leak_tme": flag("major_leak", {"procedure": "APR"}, {"excision": "PME"}),
    "1234": [
        (last_seen(30, "yes"), 1),
        (last_seen(31, "yes"), 0),
        (last_seen(30, "no"), 0),
        (last_seen(29, "no"), OUT),
        (last_seen(60, "yes") | {"died_in_hospital": "yes"}, 1),
        ({"surgery_date": None}, OUT),
    ],
    "1235": [
        ({}, 0),
        ({"perforation_surgeon": "yes"}, 1),
        ({"perforation_surgeon": None}, 0),
        ({"perforation_surgeon": None, "perforation_pathologist": None}, OUT),
    ],
    "major_morbidity": flag("reintervention", LOCAL),
    "1241": [
        ({"adjuvant_chemo_date": "2015-08-01"}, 1),
        ({"adjuvant_chemo_date": "2015-08-02"}, 0),
        ({"adjuvant_chemo": "no", "adjuvant_chemo_date": None}, 0),
        ({"adjuvant_chemo_date": None}, 0),
        ({"p_stage": "II"}, OUT),
    ],
    "1242": [
        ({}, OUT),
        (NO_RT, 0),
        (NO_RT | {"adjuvant_rt": "yes", "adjuvant_rt_date": "2015-08-01"}, 1),
        (NO_RT | {"adjuvant_rt": "yes", "adjuvant_rt_date": "2015-08-02"}, 0),
    ],
    "1243": [
        ({"adjuvant_chemo_date": after_surgery(84)}, 1),
        ({"adjuvant_chemo_date": after_surgery(85)}, 0),
        ({"adjuvant_chemo": None}, OUT),
        ({"p_stage": "I"}, OUT),
    ],
    "1244": flag("adjuvant_5fu", {"adjuvant_chemo_date": "2015-08-02"}),
    "1245": kept("grade4_acute_chemo", {"adjuvant_chemo": "no"}, BRIEF),
    "1251": [
        ({}, OUT),
        ({"c_stage": "IV"}, 1),
        ({"c_stage": "IV", "any_chemotherapy": "no"}, 0),
        ({"c_stage": "IV", "any_chemotherapy": None}, OUT),
    ],
    "1261": [
        *stated("colonoscopy_date", {"last_clinical_date": "2017-01-09"}),
        ({"colonoscopy_date": "2016-05-01"}, 1),
        ({"colonoscopy_date": "2016-05-02"}, 0),
        ({"c_stage": "X"}, 1),
    ],
    "1263": kept("grade4_late_rt", NO_RT, BRIEF),
    "1271": [*kept("pathology_sheet", {"surgery_date": "2006-12-31"}), ({"surgery_date": "2007-01-01"} | LOCAL, 1)],
    "1272": stated("tme_quality", {"excision": "PME"}, {"surgery_date": "2007-01-01"}),
    "1273": stated("distal_margin_mm", {"procedure": "APR"}),
    "1274": [({}, 12), ({"nodes_examined": None}, OUT)],
    "1274:course unknown": [({}, OUT), ({"rt_fractions": None}, 12)],
    "1274:no or short course": [({}, OUT), ({"rt_fractions": 10}, 12), (NO_RT, 12)],
    "1275": stated("p_crm_mm", {"pathology_report": "no"}),
    "1276": stated("regression_grade", {"rt_fractions": 5}),
}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return benchkit.load_study(write_demo(tmp_path_factory.mktemp("procare")))


def test_there_are_48_in_eight_domains_and_each_has_cases(demo):
    indicators = [indicator for indicator in demo.indicator if indicator.kind != "all_or_none"]
    assert pd.Series([indicator.domain for indicator in indicators]).value_counts(sort=False).tolist() == [
        5,
        11,
        7,
        11,
        5,
        1,
        2,
        6,
    ]
    assert {indicator.id for indicator in indicators} <= set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_definition(demo, name):
    frame = pd.DataFrame([STANDARD | change for change, _ in CASES[name]])
    cohort = kind_of(demo.find(name)).cohort(read_patients(demo, frame))
    found = dict(zip(cohort.rows, cohort.outcome.value, strict=True))
    assert [found.get(i) for i in range(len(frame))] == [expected for _, expected in CASES[name]]


def test_the_data_dictionary_has_every_column(demo):
    derived = tomllib.loads(study_text())["derived"]
    needed = {name for indicator in demo.indicator for name in indicator.columns()}
    needed |= {name for text in derived.values() for name in parse(text).columns}
    page = (ROOT / "docs/procare.md").read_text(encoding="utf-8")
    assert not [name for name in needed - set(derived) if f"`{name}`" not in page]
