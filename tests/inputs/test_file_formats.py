"""Workbooks as people lay them out, statistics packages, archives and quotes."""

import bz2
import datetime
import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import column_of, table_of

from benchkit import InputError, read_life_table
from benchkit.conventions import limits
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import cell_text
from benchkit.data.formats.reader import read_table
from benchkit.data.formats.xlsx import xlsx_sheets
from benchkit.study.fields import ReadOptions

CSV = "hospital,died\nA,1\nB,0\n"


def workbook(folder, rows, merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    rows = [["Audit"], ["hospital", "died"], ["A", 1], [None, 0], ["B", 0], [None, 1], [None, 1]]
    table = read_table(workbook(tmp_path, rows, ["A1:B1", "A3:A4", "A5:A6"]))
    assert list(table["hospital"].codes().values()) == ["A", "A", "B", "B", None]


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_sheets_cells_are_read_as_openpyxl_reads_them(tmp_path, from_1904):
    moments = [datetime.datetime(2024, 2, 29, 13, 5, 7), datetime.date(1931, 1, 2), datetime.time(8, 30)]
    values = [
        7,
        1.25,
        1.0,
        True,
        False,
        "007",
        " é <&> ",
        None,
        -3e-9,
        1234.567,
        *moments,
        datetime.timedelta(hours=30),
    ]
    with xlsxwriter.Workbook(tmp_path / "made.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        formats = ["yyyy-mm-dd hh:mm:ss", "dd/mm/yy", "hh:mm", "[h]:mm"]
        sheet.write_row("B3", ["hospital", "value", "id", "formula"])
        sheet.merge_range("B4:B9", "Elm")
        for row, (value, style) in enumerate(zip(values, ["General"] * 10 + formats, strict=True), start=3):
            sheet.write(row, 2, value, book.add_format({"num_format": style}))
            sheet.write(row, 3, row, book.add_format({"num_format": "0000"}))
            sheet.write_formula(row, 4, "=1/0", None, "#DIV/0!" if row % 2 else 2.5)
    with zipfile.ZipFile(tmp_path / "made.xlsx") as old, zipfile.ZipFile(tmp_path / "long.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v>7</v></c><c", b"<v>123456789012345678</v></c><c", 1))

    with xlsx_sheets(tmp_path / "long.xlsx", Source("long.xlsx", ReadOptions())) as sheets:
        rows = [cells for _line, cells in sheets["Sheet1"]() if any(cells)]
    assert rows[1] == ["", "Elm", "123456789012345678", "0003", "#DIV/0!"]
    sheet = openpyxl.load_workbook(tmp_path / "long.xlsx").active
    assert [cells[2] for cells in rows[1:]] == [cell_text(cell.value) for cell in sheet["C"][3:]]


def test_a_header_in_two_rows(tmp_path):
    rows = [["hospital", "Before", None, "After", None], [None, "age", "pain", "died", "pain"], ["A", 60, 7, 0, 2]]
    table = read_table(workbook(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1"]))
    assert table.names == ["hospital", "age", "Before pain", "died", "After pain"]
    assert column_of("after_pain", table) == [2]


def test_formulas_that_were_never_calculated_are_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "zeros.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["status", "died"])
        sheet.write_row(1, 0, [1, "=A2"])
    for path in (tmp_path / "zeros.xlsx", workbook(tmp_path, [["status", "died"], [1, "=A2"]])):
        table = read_table(path)
        assert column_of("status", table) == [1]
        with pytest.raises(InputError, match="column 'died', row 2: its formula was never calculated"):
            table["died"]


def test_the_1904_system(tmp_path):
    table = read_table(workbook(tmp_path, [["id", "admitted"], [1, 42900]], epoch=CALENDAR_MAC_1904))
    assert column_of("admitted == date('2021-06-15')", table) == [1]


def test_a_cell_with_a_style_that_the_workbook_lacks(tmp_path):
    path = workbook(tmp_path, [["hospital", "age"], ["A", 61]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "styled.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<c r="B2"', b'<c r="B2" s="77"'))
    assert column_of("age", read_table(tmp_path / "styled.xlsx")) == [61]


@pytest.mark.parametrize(
    ("ending", "display", "value"),
    [
        ("dta", "%tdDD/NN/CCYY", 22446),
        ("dta", "%-tdMon_dd,_CCYY", 22446),
        ("dta", "%d", 22446),
        ("dta", "%9.0g", 22446),
        ("dta", "%tcDDmonCCYY_HH:MM", 22446.5 * 86_400_000),
        ("xpt", "WORDDATE18.", 22446),
        ("xpt", "MMDDYYP10.", 22446),
        ("xpt", "BEST12.", 22446),
        ("xpt", "DATEAMPM22.", 22446.5 * 86_400),
        ("sav", "EDATE10", 160221 * 86_400),
    ],
)
def test_each_package_counts_from_its_own_origin(tmp_path, ending, display, value):
    write = {"dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav}[ending]
    write(pd.DataFrame({"dx": [float(value)]}), tmp_path / f"p.{ending}", variable_format={"dx": display})
    assert column_of("dx == date('2021-06-15')", read_table(tmp_path / f"p.{ending}")) == [1]


def test_statas_quarters_are_periods(tmp_path):
    pyreadstat.write_dta(pd.DataFrame({"q": [245.0]}), tmp_path / "p.dta", variable_format={"q": "%tq"})
    assert read_table(tmp_path / "p.dta")["q"].codes().levels == ["2021 Q2"]


def test_an_impossible_date_stops_only_its_own_use(tmp_path):
    frame = pd.DataFrame({"died": [1.0, 0.0], "seen": [1.36e10, 6.3e12]})
    pyreadstat.write_sav(frame, tmp_path / "p.sav", variable_format={"seen": "DATETIME20"})
    table = read_table(tmp_path / "p.sav")
    assert column_of("died", table) == [1, 0]
    with pytest.raises(InputError, match="column 'seen', row 2"):
        table["seen"].dates()


def test_archives_are_unpacked_within_the_limit(tmp_path, monkeypatch):
    (tmp_path / "p.csv.gz").write_bytes(gzip.compress((CSV + "A,0\n" * 5000).encode()))
    with zipfile.ZipFile(tmp_path / "p.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../export/p.csv", CSV + "A,0\n" * 5000)
        archive.writestr("README.txt", "Exported today.")
    for level in (1, 9):
        (tmp_path / f"p{level}.csv.bz2").write_bytes(bz2.compress((CSV + "A,0\n" * 5000).encode(), level))
    for name in ("p.csv.gz", "p.zip", "p1.csv.bz2", "p9.csv.bz2"):
        assert sum(column_of("died", read_table(tmp_path / name))) == 1
    monkeypatch.setattr(limits, "FILE_BYTES", 2000)
    for name in ("p.csv.gz", "p.zip"):
        with pytest.raises(InputError, match="unpacked size"):
            read_table(tmp_path / name)


@pytest.mark.parametrize("note", ["History:\nDM, HTN, COPD", "a\nb, c, d\ne, f, g, h\n", "ends\n"])
def test_a_note_on_several_lines_is_one_cell(tmp_path, note):
    table = table_of(tmp_path, f'hospital,died,note\nA,1,"{note}"\nB,0,ok\n')
    assert column_of("died", table) == [1, 0]


@pytest.mark.parametrize("rest", ["B,0,ok\nC,1,ok\n", 'B,0,ok\nC,1,6"\n', 'B,0,"a, b"\n'])
def test_a_stray_quote_is_refused(tmp_path, rest):
    with pytest.raises(InputError, match="row 2: a quote opens here"):
        table_of(tmp_path, f'hospital,died,note\nA,1,"5 foot\n{rest}')


def test_too_many_cells_are_refused_before_the_text_is_decoded(tmp_path, monkeypatch):
    (tmp_path / "p.csv").write_bytes(b"a;b;c;d\n" + b"1;2;3;4\n" * 500 + b"\x00\x81")
    monkeypatch.setattr(limits, "CELLS", 1000)
    with pytest.raises(InputError, match="number of cells"):
        read_table(tmp_path / "p.csv")


def hazard(age):
    return round(0.0001 * np.exp(0.08 * age), 6)


def test_a_life_table_with_years_over_sexes(tmp_path):
    lines = [",,2019,2019,2015,2015", "Indicator,Age Group, Male, Female, Male, Female"]
    for age, band in [(0, "&lt;1 year"), (1, "1-4 years"), *((a, f"{a}-{a + 4} years") for a in range(5, 90, 5))]:
        lines.append(f"nMx - age-specific death rate,{band},{2 * hazard(age)},{hazard(age)},{3 * hazard(age)},0.5")
    (tmp_path / "who.csv").write_text("\n".join(lines).replace(",0.5", ",0.05"))
    table = read_life_table(tmp_path / "who.csv")
    male = table.strata.index(("male",))
    assert table.hazard[male, [0, 4], 62] == pytest.approx([3 * hazard(60), 2 * hazard(60)])


def test_a_life_table_with_a_sheet_for_each_span_of_years(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Contents"])
    for first, factor in ((2016, 1), (2015, 2)):
        sheet = book.create_sheet(f"{first}-{first + 2}")
        for row in ([f"Based on data for the years {sheet.title}"], ["Age", "Males", None, None, "Females"]):
            sheet.append(row)
        sheet.append(["x", "mx", "qx", None, "mx", "qx"])
        for age in range(91):
            rates = [[rate, -np.expm1(-rate)] for rate in (factor * 1.5 * hazard(age), factor * hazard(age))]
            sheet.append([age, *rates[0], None, *rates[1]])
    book.save(tmp_path / "ons.xlsx")
    table = read_life_table(tmp_path / "ons.xlsx")
    assert (table.first_year, table.last_year) == (2016, 2017)
    assert table.hazard[table.strata.index(("female",)), :, 70] == pytest.approx([2 * hazard(70), hazard(70)])


def test_eurostats_single_age_and_open_band(tmp_path):
    rows = [f"A,DEATHRATE,F,Y{age},PL\t{hazard(age)} \t{hazard(age)} " for age in range(1, 85)]
    rows += ["A,DEATHRATE,F,Y85,PL\t: \t0.1 ", "A,DEATHRATE,F,Y_GE85,PL\t0.2 \t: "]
    (tmp_path / "e.tsv").write_text("\n".join(["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2013 \t2014 ", *rows]))
    assert read_life_table(tmp_path / "e.tsv").hazard[0, :, 85] == pytest.approx([0.2, 0.1])


def test_advice_about_a_life_table_says_where_its_settings_go(tmp_path):
    (tmp_path / "life.csv").write_text("sex,year,age,qx\nm,2020,0,unknown")
    with pytest.raises(InputError, match=re.escape("settings go in life_table_options")):
        read_life_table(tmp_path / "life.csv")


@pytest.mark.parametrize("notes", [False, True])
def test_a_sheet_is_found_behind_a_chart_or_another_sheet(notes, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Patients!$B$2:$B$3"})
        book.add_chartsheet().set_chart(chart)
        if notes:
            book.add_worksheet("Notes").write_row(0, 0, ["made in", 2025])
        sheet = book.add_worksheet("Patients")
        for row, cells in enumerate([["hospital", "age"], ["A", 60], ["B", 70]]):
            sheet.write_row(row, 0, cells)
    assert column_of("age", read_table(tmp_path / "book.xlsx")) == [60, 70]
