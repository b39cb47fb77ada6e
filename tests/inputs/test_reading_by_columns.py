"""Arrow cuts the plain lines of a CSV file. That must give what reading every row in Python gives."""

import pyarrow.csv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit import InputError
from benchkit.data.columns.source import Source
from benchkit.data.formats import grid
from benchkit.data.formats.delimited import read_delimited, records_of
from benchkit.study.fields import ReadOptions

EXPECTED = ["hospital", "age"]
USUAL = ["A", "61", "7.5", "", "Liège", '"B, C"', '"say ""yes"""', '""', " 3 ", "Москва"]
ODD = ['5" scar', '"open', 'shut"', '"two\nlines"', ' "late"', '"a"b', "\u00a0", "\t", "\ufeffA", "'", "\\", "age", "-"]
FIRST = [
    "Total",
    " total:",
    '"Grand total"',
    "Subtotal",
    "Summe",
    "Gesamt",
    "Source: a registry",
    "Sumatra",
    "hospital",
]


def row_by_row(path, source, expected):
    return grid.table_from_rows(records_of(path, source, expected).every_row(), source, expected)


def outcome(reader, path, separator):
    source = Source(path.name, ReadOptions(separator=separator))
    try:
        table = reader(path, source, EXPECTED)
    except InputError as error:
        return str(error), source.notices
    cells = [[column.cells.levels[i] for i in column.cells.index] for column in table.columns]
    return table.names, cells, list(table.lines), source.notices, [sample() for sample in source.samples]


@st.composite
def files(draw):
    header = draw(st.sampled_from([["hospital"], EXPECTED, [*EXPECTED, "note"], ["", *EXPECTED], [*EXPECTED, "", ""]]))
    named = max(i for i, name in enumerate(header) if name) + 1

    def cells(texts, count):
        return st.lists(st.sampled_from(texts), min_size=count, max_size=count)

    usual = cells(USUAL, named).map(lambda row: row + [""] * (len(header) - named))
    odd = st.one_of(
        cells(USUAL + ODD, len(header)),
        st.lists(st.sampled_from(USUAL), max_size=len(header) + 1),
        st.tuples(st.sampled_from(FIRST), cells(["", "", " ", "12"], len(header) - 1)).map(lambda r: [r[0], *r[1]]),
        st.sampled_from([header, [f'"{name}"' for name in header], [f" {name}" for name in header]]),
    )
    rows = [header, *[["H", "1", "2"][:named]] * grid.HEAD, *draw(st.lists(usual | odd, max_size=8))]
    separator = draw(st.sampled_from(",;\t|§ "))
    return separator, "\n".join(map(separator.join, rows)) + draw(st.sampled_from(["", "\n"]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("columns") / "file.csv"


@pytest.mark.slow
@settings(max_examples=600)
@given(files())
def test_cells_rows_notices_and_errors_are_those_of_reading_row_by_row(path, file):
    separator, text = file
    path.write_bytes(text.encode())
    assert outcome(read_delimited, path, separator) == outcome(row_by_row, path, separator)


def test_also_across_blocks_and_in_a_very_wide_file(path):
    path.write_bytes(b"hospital,age,note\n" + b'A,1,"two\nlines%b"\nB,2,"a,b"\n\nC,3\nD,4,x\n' % (b"x" * 999) * 9000)
    assert outcome(read_delimited, path, ",") == outcome(row_by_row, path, ",")
    path.write_text("hospital,age" + "".join(f",c{i}" for i in range(2500)) + ("\nA,1" + ",2" * 2500) * 70)
    assert outcome(read_delimited, path, ",") == outcome(row_by_row, path, ",")


def test_a_column_is_read_only_when_it_is_used(path, monkeypatch):
    passes, read_csv = [], pyarrow.csv.read_csv

    def watched(content, **options):
        passes.append(options["convert_options"].include_columns)
        return read_csv(content, **options)

    monkeypatch.setattr(pyarrow.csv, "read_csv", watched)
    path.write_text("note,Hospital,weight,age\n" + 'x,A,"1,5","1,234"\n' * 100)
    table = read_delimited(path, Source(path.name), EXPECTED)
    assert table["age"].numbers()[0] == 1.234  # the unused weights still show that the comma is decimal
    assert passes == [["1", "3"]]
    assert table["note"].codes().levels == ["x"]
    assert passes == [["1", "3"], ["0"]]
