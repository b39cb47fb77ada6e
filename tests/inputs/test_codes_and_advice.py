"""Lists of codes, missing codes, and advice that works when it is copied."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import column_of, table_of

from benchkit import InputError

DIAGNOSES = "dx1;dx2\nC18.0;\nc187;I10\nC20;i63.9\nI65;I59\n;\nK35, I60.1;\nC1;\n5-455.41;"


@pytest.mark.parametrize(
    ("arguments", "found"),
    [
        ("dx1, ['C18']", [1, 1, 0, 0, np.nan, 0, 0, 0]),
        ("[dx1, dx2], ['c18.7', 'I60-I64']", [0, 1, 1, 0, np.nan, 1, 0, 0]),
        ("[dx1, dx2], 'I60-64'", [0, 0, 1, 0, np.nan, 1, 0, 0]),
        ("dx1, ['C18.0-C18.4', '5-455']", [1, 0, 0, 0, np.nan, 0, 0, 1]),
    ],
)
def test_code_in(tmp_path, arguments, found):
    table = table_of(tmp_path, "\n".join(f"{i};{row}" for i, row in enumerate(DIAGNOSES.split("\n"))))
    np.testing.assert_array_equal(column_of(f"code_in({arguments})", table), np.nan_to_num(found))
    table.source.blank_codes = "missing"
    np.testing.assert_array_equal(column_of(f"code_in({arguments} )", table), found)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("startswith(icd, 'C18')", "code_in(icd, ['C18'])"),
        ("icd.startswith(('C18', 'C19'))", "code_in(icd, ['C18', 'C19'])"),
        ("code_in(icd, ['I64-I60'])", "is not a code such as"),
        ("icd == 'III' or 'IV'", "Write icd in ['III', 'IV']."),
        ("grade == 2 or 1", "Write grade in [2, 1]."),
        ("grade != 2 and 1", "Write grade not in [2, 1]."),
    ],
)
def test_habits_from_other_languages_get_the_cure(tmp_path, text, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        column_of(text, table_of(tmp_path, "icd,grade\nC18,1"))


def test_names_with_dots_are_columns(tmp_path):
    table = table_of(tmp_path, "died.30d,ph.ecog\n1,2\n0,3")
    assert column_of("died.30d and ph.ecog < 2.5", table) == [1, 0]


def advised(table, column):
    with pytest.raises(InputError) as caught:
        table[column].flags()
    conditions = re.findall(r'"(?:[^"\\]|\\.)+ == (?:[^"\\]|\\.)+?"', str(caught.value))
    return [tomllib.loads(f"outcome = {condition}")["outcome"] for condition in conditions]


@pytest.mark.parametrize("ending", ["csv", "frame"])
def test_advice_never_picks_the_wrong_code(tmp_path, ending):
    columns = {"vital status": ["Alive", "Dead"], "class": ["didn't", "did"], "x": [2, 1], "y": ["unknown", "yes"]}
    table = table_of(tmp_path, pd.DataFrame(columns).iloc[[0, 1, 1]].assign(z=["?", "yes", "no"]), ending)
    assert [column_of(text, table) for text in advised(table, "vital status")] == [[0, 1, 1]]
    for name in ("class", "x", "y"):
        assert sorted(column_of(text, table) for text in advised(table, name)) == [[0, 1, 1], [1, 0, 0]]
    assert advised(table, "z") == []


def test_checked_is_yes(tmp_path):
    assert list(table_of(tmp_path, "id,died\n1,Unchecked\n2,Checked")["died"].flags()) == [0, 1]


def test_missing_codes_are_compared_as_numbers(tmp_path):
    text = "id;age\n1;999\n2;999,0\n3;0999\n4;99,9\n5;-1,00\n6;9990"
    ages = column_of("age", table_of(tmp_path, text, missing_values=[999, -1.0]))
    np.testing.assert_array_equal(ages, [np.nan, np.nan, np.nan, 99.9, np.nan, 9990])


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "dta", "frame"])
def test_missing_codes_by_column(tmp_path, ending):
    frame = pd.DataFrame({"sex": [9, 1], "stay": [9, 3]})
    table = table_of(tmp_path, frame, ending, columns={"Sex": {"missing_values": [9]}})
    assert (column_of("known(sex)", table), column_of("stay", table)) == ([0, 1], [9, 3])


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "dta", "sav", "frame"])
@pytest.mark.parametrize("stored", ["float32", "float64"])
def test_numbers_once_stored_in_32_bits_keep_their_value(tmp_path, ending, stored):
    frame = pd.DataFrame({"id": [1, 2, 3], "hba1c": np.float32([5.7, 6.1, 5.0]).astype(stored)})
    assert column_of("5.7 <= hba1c <= 6.1", table_of(tmp_path, frame, ending)) == [1, 1, 0]
