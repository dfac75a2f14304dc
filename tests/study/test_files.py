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
        (CLEAN + "4,n/a,d\n", "minutes", "line 5: 'n/a' is not a number"),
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


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.text('ab,;\t"\n\r.12- ', max_size=30), st.sampled_from([None, "a"]))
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
