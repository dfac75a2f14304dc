import datetime
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt_rs as so
from simopt_rs._files.numbers import read_numbers
from simopt_rs._files.text import MAX_FILE_BYTES, read_text, write_atomically

CLEAN = "patient,minutes,ward\n1,3.5,a\n2,1200.25,b\n3,4,c\n"
MINUTES = [3.5, 1200.25, 4]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file.csv"

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("ward", "Größe").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").replace("minutes", "Minutes"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Care times, March 2024\n\n" + CLEAN,
        "Export,2024,\n" + CLEAN,
        'patient,minutes\n1,"3,5"\n2,"1.200,25"\n3,4\n4,\n',
        'patient,minutes\n1,3.5\n2,"1,200.25"\n3,4',
        "minutes\n3,5\n1200,25\n4,0\n",
        "minutes\nminutes\n3,5\n1 200,25\n4\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*is missing")
def test_a_column_reads_the_same_however_it_was_saved(saved, content):
    assert so.read_column(saved(content), "minutes").tolist() == MINUTES


@pytest.mark.parametrize("content", ["3.5\n1200.25\n4", "Times\nminutes\n3.5\n1200.25\n4", ";3,5\n;1200,25\n;4\n"])
def test_a_lone_column_needs_no_name(saved, content):
    assert so.read_column(saved(content)).tolist() == MINUTES


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (CLEAN, "minuets", "Did you mean 'minutes'"),
        (CLEAN, None, "several columns. Name one of: patient, minutes, ward"),
        (CLEAN + "\n4,soon,d\n", "minutes", "line 6: 'soon' is not a number"),
        (CLEAN + "4,4,5,d\n", "minutes", "line 5: more cells"),
        (CLEAN + "Total,1207.75,\n", "minutes", "line 5: the row 'Total'"),
        (CLEAN + '4,5,"d\n5,6,e\n', "minutes", "line 5: a quotation mark"),
        (CLEAN + "4,1e999,d\n", "minutes", "too large"),
        (CLEAN.replace("ward", "minutes"), "minutes", "2 columns named"),
        ("a;b\n1.234;1\n", "a", "decimals or thousands"),
        ("a;b\n1.5;1\n2,5;1\n", "a", "line 3.*decimal mark"),
        ("1,5\n2,5\n", None, "two columns, or decimal commas"),
        ("NA\nminutes\n", "minutes", "no numbers"),
        ("3.5x\n4\n5\n", None, "line 1"),
        ("", None, "no numbers"),
        (b"PK\x03\x04...", None, "workbook"),
    ],
)
def test_a_doubtful_column_is_refused_with_the_cause(saved, content, column, message):
    with pytest.raises(so.InputError, match=message):
        so.read_column(saved(content), column)


def test_the_decimal_mark_settles_a_doubt(saved):
    assert so.read_column(saved("a;b\n1.234;1\n"), "a", decimal=",").tolist() == [1234]
    assert so.read_column(saved("1,5\n2,5\n"), decimal=",").tolist() == [1.5, 2.5]


def test_missing_cells_are_told_of_and_may_keep_their_places(saved):
    path = saved("id,time\n1,0:02:30\n\n2,NA\n3,1:00:00\n4,\n")
    with pytest.warns(UserWarning, match=r"line 4: the value is missing \('NA'\), and so are 1 more"):
        assert so.read_column(path, "time", unit="min").tolist() == [2.5, 60]
    assert str(so.read_column(path, "time", unit="s", missing="nan").tolist()) == "[150.0, nan, 3600.0, nan]"
    with pytest.raises(so.InputError, match="line 4"):
        so.read_column(path, "time", missing="raise")


@pytest.mark.parametrize(
    ("cells", "options", "minutes"),
    [
        ("26:00:30|1 day, 2:00:00|0 days 00:00:01.5|-0:01:00", {}, [1560.5, 1560, 0.025, -1]),
        ("2h 30min|90 s|1,5 Hours|PT1H30M|2:30.0", {}, [150, 1.5, 90, 90, 2.5]),
        ("12:05 AM|12:05 pm|1:00:30 PM", {}, [5, 725, 780.5]),
        ("2:30|1:15", {"clock": "m:ss"}, [2.5, 1.25]),
        ("2:30|1:15", {"clock": "h:mm"}, [150, 75]),
        ("2024-03-01T08:00:30|2024-02-28 23:00|2024/2/29", {}, [3360.5, 1380, 1440]),
        ("2024-03-31 01:30+01:00|2024-03-31 03:30+02:00|2024-03-31T02:00Z", {}, [90, 150, 180]),
        ("12/02/2024 08:00|13/02/2024 08:00", {}, [480, 1920]),
        ("02/12/2024 8:00 AM|02/13/2024 8:00 PM", {}, [480, 2640]),
        ("01.02.24 00:10|02.02.24 00:10", {"dayfirst": True}, [10, 1450]),
        ("1 Mar 2024 00:01|Sat, March 2, 2024 00:01|03-Mar-24", {"origin": "2024-02-29 23:00"}, [61, 1501, 2940]),
    ],
)
def test_durations_and_times_become_numbers(saved, cells, options, minutes):
    path = saved("\n".join(["Log;2024-01-01", "time;id", *(f"{cell};1" for cell in cells.split("|"))]))
    assert so.read_column(path, "time", **options).tolist() == pytest.approx(minutes)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/01/2024|01/02/2024", "line 3: the date '01/02/2024' is ambiguous.*dayfirst"),
        ("24-03-01|24-03-02", "any part may be the year"),
        ("13/02/2024|02/13/2024", "line 3: '02/13/2024' is no date"),
        ("2023-02-29", "is no date"),
        ("2:30|1:15", "minutes and seconds. Give clock="),
        ("0:61:00", "is no time"),
        ("0:02:30|4.5", "line 3: '4.5' is not a duration"),
        ("2024-03-01|0:02:30", "not both dates"),
        ("2024-03-01 08:00Z|2024-03-01 09:00", "time zone"),
    ],
)
def test_a_doubtful_time_is_refused_by_name(saved, cells, message):
    with pytest.raises(so.InputError, match=message):
        so.read_column(saved("\n".join(["time", *cells.split("|")])))


def test_rising_hours_and_minutes_are_times_of_day_with_a_word(saved):
    with pytest.warns(UserWarning, match="read as a time of day"):
        assert so.read_column(saved("came\n08:00\n08:15\n13:00")).tolist() == [480, 495, 780]


def test_dates_that_have_lost_their_format_are_told_of(saved):
    with pytest.warns(UserWarning, match="'45352.5' may be a spreadsheet's count of days"):
        so.read_column(saved("came\n45352.5\n45353"), unit="min")


def test_a_workbook_gives_what_its_csv_gives(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("log")
    for row in [
        ["March"],
        [],
        ["came", "took", "cost"],
        [datetime.datetime(2024, 3, 1, 8), datetime.time(0, 2, 30), 1.234],
        [datetime.datetime(2024, 3, 1, 9, 0, 30), "NA", "7"],
        [datetime.datetime(2024, 3, 2), datetime.timedelta(hours=25), 1e-7],
    ]:
        sheet.append(row)
    book.save(path := tmp_path / "log.xlsx")
    assert so.read_column(path, "came").tolist() == [480, 540.5, 1440]
    assert so.read_column(path, "took", missing="skip").tolist() == [2.5, 1500]
    assert so.read_column(path, "cost", decimal=",").tolist() == [1.234, 7, 1e-7]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(so.InputError, match="Give sheet= as one of: log, log Copy"):
        so.read_column(path, "cost")
    assert so.read_column(path, "cost", sheet="log").tolist() == [1.234, 7, 1e-7]


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.lists(st.sampled_from(["1", "2.5", "", "NA", "é"]), min_size=2, max_size=3), min_size=1, max_size=4))
def test_the_quick_way_through_regular_rows_gives_what_the_careful_one_does(tmp_path_factory, rows):
    def outcome(header):  # A quotation mark rules the quick way out.
        (path := tmp_path_factory.getbasetemp() / "rows.csv").write_text(
            "\n".join([header, *map(";".join, rows)]), "utf-8"
        )
        try:
            return str(so.read_column(path, "b", missing="nan"))
        except so.InputError as error:
            return str(error)

    assert outcome("a;b;c") == outcome('"a";b;c')


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.text('ah,;:/\t"\n\r.012- ', max_size=30), st.sampled_from([None, "a"]))
def test_any_text_gives_numbers_or_an_input_error(tmp_path_factory, text, column):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(text.encode())
    for read in (lambda: so.read_column(path, column), lambda: read_numbers(path)):
        try:
            assert len(read()) > 0
        except so.InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    "content",
    [
        "2\n\n1.5 2\n3 4",
        "Instance 7\n2\r\n1,5;2;\r\n3;4;",
        "2,\n1.5,2\n3, 4 # last",
        "2\n1,5\t2\n3\t4".encode("utf-16"),
    ],
)
def test_instance_files_read_the_same_however_they_were_saved(saved, content):
    assert read_numbers(saved(content)) == [2, 1.5, 2, 3, 4]


def test_a_file_past_the_limit_is_refused_unread(saved):
    os.truncate(path := saved(""), MAX_FILE_BYTES + 1)
    with pytest.raises(so.InputError, match="64 MiB"):
        read_text(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def full(_):
        raise OSError("No space left")

    path = saved("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, "new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
