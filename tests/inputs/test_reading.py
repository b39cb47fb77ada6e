import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from benchkit import InputError
from benchkit.conventions import limits
from benchkit.data.covariates import read_covariate
from benchkit.data.formats.reader import read_table
from benchkit.study.fields import ReadOptions

EPOCH = datetime.date(1970, 1, 1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "file.csv"

    def from_text(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options), ["hospital", "age"])

    return from_text


row = st.tuples(
    st.sampled_from(["030001", "Liège", "St. Anne, West", 'The "Royal"; East', "NA"]),
    st.none() | st.integers(0, 9999).map(lambda n: n / 100),
    st.booleans(),
    st.dates(datetime.date(1930, 1, 1), datetime.date(2025, 1, 1)),
)


@given(
    rows=st.lists(row, min_size=1, max_size=8),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    words=st.sampled_from([("0", "1"), ("N", "Y"), ("FALSE", "TRUE"), ("nee", "ja"), ("Non", "Oui")]),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d 00:00:00"]),
    title=st.booleans(),
    untidy=st.booleans(),
)
def test_any_dialect_reads_back_the_same(
    read, rows, separator, decimal, encoding, newline, quoting, words, dates, title, untidy
):
    rows = [*rows, ("Ghent", 1.5, True, datetime.date(2020, 12, 31))]
    cells = [
        [name, "" if age is None else str(age).replace(".", decimal), words[died], day.strftime(dates)]
        for name, age, died, day in rows
    ]
    header = [" Hospital", "AGE ", "Died", "Seen On"] if untidy else ["hospital", "age", "died", "seen_on"]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=newline).writerows(
        [*[["Export of 2024"], []] * title, header, *[[]] * untidy, *cells]
    )
    table = read(text.getvalue().encode(encoding))
    names, ages, died, days = zip(*rows, strict=True)
    assert tuple(table["hospital"].codes(keep_marks=True).values()) == names
    assert_array_equal(table["age"].numbers(), np.array(ages, dtype=float))
    assert_array_equal(table["died"].flags(), died)
    assert_array_equal(table["seen_on"].dates(), [(day - EPOCH).days for day in days])


@pytest.mark.parametrize("odd", ["unknown", "<18", "65 y"])
def test_text_in_a_number_column_is_named_and_never_made_a_category(read, odd):
    with pytest.raises(InputError, match=f"column 'age', row 4: '{odd}' is not a number"):
        read_covariate(read(f"hospital,age\nA,61\nA,70\nB,{odd}\nB,55\n"), "age", [])


@pytest.mark.parametrize("ending", ["-----", "```", "\n***,", "====\n(2 rows)"])
def test_marks_below_the_data_are_no_hospital(read, ending):
    table = read(f"hospital,age\nA,61\nB,70\n{ending}\n")
    assert table["hospital"].codes().levels == ["A", "B"]
    assert "is taken as a note" in table.source.notices[0]


def test_missing_values_is_the_cure(read):
    assert_array_equal(
        read("hospital,age\nA,61\nA,unknown\nB,999\n", missing_values=["unknown", 999])["age"].numbers(),
        [61, np.nan, np.nan],
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [("1 2 1", 'coded 1/2.*"x == 2"'), ("F F F", "not 0/1 or yes/no"), ("M F M", "not 0/1 or yes/no")],
)
def test_what_is_not_yes_or_no(read, values, message):
    with pytest.raises(InputError, match=message):
        read("hospital,x\n" + "".join(f"A,{value}\n" for value in values.split()))["x"].flags()


def test_doubt_asks_for_a_setting_which_then_decides(read):
    text = 'hospital,day,weight\nA,01/02/2024,"1,234"\nB,03/04/2024,2\n'
    with pytest.raises(InputError, match="date_order"):
        read(text)["day"].dates()
    with pytest.raises(InputError, match="decimal"):
        read(text)["weight"].numbers()
    table = read(text, date_order="mdy", decimal=",")
    assert (table["day"].dates()[0], table["weight"].numbers()[0]) == (19724, 1.234)
    with pytest.raises(InputError, match="latest_year"):
        read("hospital,day\nA,31/12/49\n")["day"].dates()


def test_codes_that_differ_in_case_or_spaces_are_one_and_the_user_is_told(read):
    table = read("hospital,age\nNorth,1\n north ,2\nNorth,3\n")
    assert table["hospital"].codes().levels == ["North"]
    assert "letter case" in table.source.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hospital,age\n", "no rows"),
        ("hospital,age\nA,1,2\nB,2\nC,3\n", "row 2: 3 cells"),
        ('hospital,age,x\nA,"1,2\nB,2,3\nC,3,4\n', "quote"),
        ("a\x00b\x01\x02xyzxyz", "not a text file"),
    ],
)
def test_damaged_files(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_workbook_with_a_cover_sheet_serial_dates_and_padded_ids(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Patients")
    for cells in (
        ["Registry export"],
        [],
        ["hospital", "age", "seen", "serial"],
        [30001, 61.5, datetime.datetime(2024, 1, 2), 45293],
        [7, None, None, None],
    ):
        sheet.append(cells)
    sheet["A4"].number_format = "000000"
    book.save(tmp_path / "file.xlsx")
    table = read_table(tmp_path / "file.xlsx", expected=["hospital", "age"])
    assert list(table["hospital"].codes().values()) == ["030001", "7"]
    assert table["seen"].dates()[0] == table["serial"].dates()[0] == 19724
    with pytest.raises(InputError, match="Did you mean 'Patients'"):
        read_table(tmp_path / "file.xlsx", ReadOptions(sheet="Patient"))


@pytest.mark.parametrize("ending", ["parquet", "sav", "dta", "xpt"])
def test_typed_files(tmp_path, ending):
    frame = pd.DataFrame({"hospital": [1.0, 2.0, 2.0], "age": [61.0, 999.0, 70.0], "died": [1.0, 2.0, 2.0]})
    labels, path = {"hospital": {1: "North", 2: "South"}, "died": {1: "no", 2: "yes"}}, tmp_path / f"file.{ending}"
    gap = frame.replace(999.0, np.nan)
    {
        "parquet": lambda: gap.to_parquet(path),
        "sav": lambda: pyreadstat.write_sav(
            frame, str(path), variable_value_labels=labels, missing_ranges={"age": [999]}
        ),
        "dta": lambda: pyreadstat.write_dta(gap, str(path), variable_value_labels=labels),
        "xpt": lambda: pyreadstat.write_xport(gap, str(path)),
    }[ending]()
    table, labelled = read_table(path), ending in ("sav", "dta")
    assert table["hospital"].codes().levels == (["North", "South"] if labelled else ["1", "2"])
    assert_array_equal(table["age"].numbers(), [61, np.nan, 70])
    assert_array_equal(table["died"].flags() if labelled else table["died"].numbers() - 1, [0, 1, 1])


def test_limits(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"categories in 'hospital'.*limit of 200"):
        read_covariate(read("hospital,age\n" + "".join(f"x{i},1\n" for i in range(300))), "hospital", [])
    monkeypatch.setattr(limits, "ROWS", 10)
    with pytest.raises(InputError, match="number of rows"):
        read("hospital,age\n" + "A,1\n" * 100)
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacked size"):
        read_table(tmp_path / "big.xlsx")


@pytest.mark.parametrize("spelling", ["${}.50", "{} kg", "{}%"])
def test_numbers_with_units_are_never_made_categories(read, spelling):
    table = read("hospital,age\n" + "".join(f"A,{spelling.format(value)}\n" for value in range(50, 70)))
    with pytest.raises(InputError, match=r"row 2.*number with a unit"):
        read_covariate(table, "age", [])
    assert len(read_covariate(table, "age", ["age"]).levels) == 20


def test_one_stray_byte_does_not_garble_a_utf8_file(read):
    with pytest.raises(InputError, match="mixes UTF-8 with another encoding"):
        read(("hospital,age\n" + "Liège,1\n" * 5).encode() + "Liège,2\n".encode("cp1252"))


def test_full_width_letters_are_the_same_code(read):
    assert read("hospital,age\nIII,1\nIII,2\nＩＩＩ,3\n")["hospital"].codes().levels == ["III"]


def test_a_column_of_row_numbers_without_a_name(read):
    assert read(",hospital,x\n0,A,1\n1,B,2\n").names == ["hospital", "x"]
