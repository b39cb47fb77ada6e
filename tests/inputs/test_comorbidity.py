"""Charlson's and Elixhauser's scores, by hand and row by row against R's comorbidity package."""

import pandas as pd
import pytest

from benchkit import InputError
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.formats.reader import read_table


def score(formula, *codes):
    table = read_table(pd.DataFrame([codes], columns=[f"dx{number + 1:02d}" for number in range(len(codes))]))
    return evaluate(formula.replace("ALL", f"[dx01, ..., dx{len(codes):02d}]"), table).numbers()[
        0
    ], table.source.notices


@pytest.mark.parametrize(
    ("formula", "codes", "wanted"),
    [
        ("charlson(ALL, 'icd10')", ["I21.0", "i500", "I50.9", ""], 2),
        ("charlson(ALL, 'icd10')", ["C18.7", "C78.7; E11.9", "E11.2"], 8),
        ("charlson(ALL, 'ICD-10', 'quan')", ["I21.0", "K74.6", "I85.0", "F03"], 6),
        ("charlson(ALL, 'icd10')", ["", None], 0),
        ("charlson(ALL, 'icd9')", ["42", "70.54", "428.0,486"], 8),
        ("elixhauser(ALL, 'icd9')", ["278.00", "V45.0", "1970", "1629"], 13),
        ("elixhauser(ALL, 'icd10', 'obesity')", ["E66.0"], 1),
        ("elixhauser(ALL, 'icd10', 'uncomplicated_hypertension')", ["I10", "I11.9"], 0),
        ("round(100 / (1 + exp(-(-2 + 0.5 * charlson(ALL, 'icd10')))), 1)", ["N18.4"], 26.9),
        ("round(2.5) + round(-0.5) + round(1.005, 2)", [""], 3.01),
    ],
)
def test_by_hand(formula, codes, wanted):
    assert score(formula, *codes) == (pytest.approx(wanted), [])


def test_codes_of_the_other_classification_are_read_as_that():
    mixed, plain = (score(f"charlson(ALL, '{coding}')", "428.0", "250.00") for coding in ("icd10", "icd9"))
    assert (mixed[0], "are read as 'icd9'" in mixed[1][0]) == (plain[0], True)


@pytest.mark.parametrize(
    ("formula", "cure"),
    [
        ("charlson(ALL, 'snomed')", "'icd9' or 'icd10'"),
        ("charlson(ALL, 'icd10', 'hart_failure')", "Did you mean 'heart_failure'"),
        ("elixhauser(ALL, 'icd10', 365, 'obesity')", "days to look back come last"),
        ("charlson([dx01, ..., other], 'icd10')", "two numbered columns"),
    ],
)
def test_a_wrong_call_says_what_to_write(formula, cure):
    with pytest.raises(InputError, match=cure):
        score(formula, "I10")


@pytest.mark.parametrize(("coding", "last"), [("icd9", 3), ("icd10", 6)])
def test_every_row_has_the_scores_of_r(shared, coding, last):
    table = read_table(next(shared.rglob(f"diagnoses_{coding}.csv")))
    calls = {"charlson": "charlson({})", "charlson_quan": "charlson({}, 'quan')", "elixhauser": "elixhauser({})"}
    for name, call in calls.items():
        ours = evaluate(call.format(f"[dx1, ..., dx{last}], '{coding}'"), table).numbers()
        assert ours.tolist() == table[f"r_{name}"].numbers().tolist()
