"""Times of day, offsets, day counts and partial dates."""

import pandas as pd
import pytest
from support import column_of, table_of

from benchkit import InputError

PAIRS = "a,b\n{},{}\n2024-03-01 09:10,2024-03-01 09:10"


@pytest.mark.parametrize(
    ("start", "end", "minutes"),
    [
        ("2024-03-01 23:30", "2024-03-02 00:30", 60),
        ("2024-03-01T08:00:00Z", "2024-03-01T12:00:30Z", 240.5),
        ("2024-03-31 01:30:00+01", "2024-03-31 03:30:00+02", 60),
        ("2024-03-31 01:30 CET", "2024-03-31 03:30 CEST", 60),
        ("2024-03-31 01:30 Europe/Brussels", "2024-03-31 03:30 Europe/Brussels", 60),
        ("2024-03-01 10:00 GMT", "2024-03-01 16:00+0530", 30),
        ("20211231233000", "20220101003000", 60),
        ("31-DEC-2021 11.30.00.000000 PM", "01-JAN-2022 12.30.00.000000 AM", 60),
        ("31DEC2021:23:30:00", "01JAN2022:01:00:00", 90),
        ("13.03.2024 8.15", "13.03.2024 9.00", 45),
        ("3/13/2024 11:15 AM", "3/13/2024 1:15 PM", 120),
    ],
)
def test_time_between(tmp_path, start, end, minutes):
    table = table_of(tmp_path, PAIRS.format(start, end))
    assert column_of("minutes_between(a, b)", table) == [pytest.approx(minutes), 0]
    assert column_of(f"hours_between(a, b) <= {minutes} / 60 and (b - a) * 1440 >= {minutes}", table)[0] == 1
    assert column_of("b > a", table) == [1, 0]
    assert column_of("year(a)", table)[0] in (2021, 2024)


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "dta", "sav", "frame"])
def test_typed_files_keep_the_time_of_day(tmp_path, ending):
    frame = pd.DataFrame({"a": pd.to_datetime(["2024-03-01 23:30"]), "b": pd.to_datetime(["2024-03-02 03:30"])})
    assert column_of("hours_between(a, b)", table_of(tmp_path, frame, ending)) == [pytest.approx(4)]


def test_zones_of_a_dataframe_are_respected(tmp_path):
    frame = pd.DataFrame({"a": ["2024-03-31 01:30"], "b": ["2024-03-31 03:30"]})
    frame = frame.apply(lambda times: pd.to_datetime(times).dt.tz_localize("Europe/Paris"))
    assert column_of("hours_between(a, b)", table_of(tmp_path, frame, "frame")) == [pytest.approx(1)]


def test_a_date_without_a_time_means_the_whole_day(tmp_path):
    table = table_of(tmp_path, "operated,died\n2024-12-31 10:00,2024-12-31")
    assert column_of("died - operated", table) == [0]
    assert column_of("operated <= date('2024-12-31')", table) == [1]
    with pytest.raises(InputError, match="'died', row 2: '2024-12-31' has no time of day"):
        column_of("hours_between(operated, died)", table)


def test_times_in_columns_of_their_own(tmp_path):
    table = table_of(tmp_path, "d1,t1,d2,t2\n2024-03-01,23:30,2024-03-02,1:00\n2024-03-01,8:00,2024-03-01,08:20")
    assert column_of("minutes_between(d1 + t1, d2 + t2)", table) == pytest.approx([90, 20])
    assert column_of("t1 >= '18:00'", table) == [1, 0]
    with pytest.raises(InputError, match="on the next day"):
        column_of("minutes_between(t1, t2)", table)


@pytest.mark.parametrize("code", ["9999", "99999", "0", "99", "8888", "2021"])
def test_a_code_among_dates_is_refused(tmp_path, code):
    with pytest.raises(InputError, match=f"row 3: '{code}'"):
        column_of("year(dx)", table_of(tmp_path, f"id,dx\n1,2021-03-01\n2,{code}"))
    with pytest.raises(InputError, match=f"row 2: '{code}'"):
        column_of("year(dx)", table_of(tmp_path, pd.DataFrame({"dx": [44257, int(code), 44256]}), "frame"))


def test_serials_among_dates_are_read(tmp_path):
    assert column_of("year(dx)", table_of(tmp_path, "id,dx\n1,2021-03-01\n2,44600")) == [2021, 2022]


def test_a_date_origin(tmp_path):
    text = "dx,op\n18500,10\n-400,400"
    table = table_of(tmp_path, text, date_origin="1960-01-01", columns={"op": {"date_origin": "2020-01-01"}})
    assert (column_of("year(dx)", table), column_of("year(op)", table)) == ([2010, 1958], [2020, 2021])


@pytest.mark.parametrize(
    ("rule", "days"),
    [("first", [0, 59, 59, 59, 0]), ("middle", [181, 73, 73, 73, 181]), ("last", [364, 89, 89, 89, 364])],
)
def test_partial_dates_follow_the_stated_rule(tmp_path, rule, days):
    text = "id,dx\n1,2021\n2,2021-03\n3,03/2021\n4,March 2021\n5,2021-00-00"
    table = table_of(tmp_path, text, partial_dates=rule)
    assert column_of("days_between(date('2021-01-01'), dx)", table) == days
    assert f"taken at its {rule} day" in table.source.notices[0]
    with pytest.raises(InputError, match="partial_dates"):
        column_of("year(dx)", table_of(tmp_path, text))


@pytest.mark.parametrize("ending", ["csv", "frame"])
def test_a_date_can_be_a_missing_code(tmp_path, ending):
    frame = pd.DataFrame({"id": [1, 2], "died": pd.to_datetime(["1900-01-01 00:00", "2020-05-01 10:00"])})
    assert column_of("known(died)", table_of(tmp_path, frame, ending, missing_values=["1900-01-01"])) == [0, 1]
