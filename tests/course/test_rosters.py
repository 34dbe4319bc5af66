"""Rosters as learning platforms, spreadsheets and people write them. All names are made up."""

import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twosided.course.record import read_record
from twosided.course.roster import Roster, Student, identify

CANVAS = """\
Student,ID,SIS User ID,SIS Login ID,Section,Quiz (7)
,,,,,Manual Posting
    Points Possible,,,,,5
"B, A",11,s1,a@example.edu,X,1
"B, A",12,,b@example.edu,X,2
"Student, Test",99,,0f0f,X,
"""


def read(tmp_path, text, saved_as="utf-8", **options):
    (tmp_path / "roster").write_bytes(text.encode(saved_as))
    students, _ = Roster(tmp_path / "roster", **options).read()
    return [(student.name, student.id) for student in identify(students, [])]


@pytest.mark.parametrize(
    "text, expected",
    [
        ("A\nB, C", [("A", ""), ("B, C", "")]),
        ('Names\nA\n"B, C"', [("A", ""), ("B, C", "")]),
        ("Name\nA\nB, C", [("A", ""), ("B, C", "")]),
        ("Spring term\nID;Student\n1;A\n;\n02;B, C", [("A", "1"), ("B, C", "02")]),
        (CANVAS.replace("Points Possible", "Punkte"), [("B, A (s1)", "s1"), ("B, A (12)", "12")]),
        ('id,name\n1,"A\nB"', [("A B", "1")]),
        (CANVAS, [("B, A (s1)", "s1"), ("B, A (12)", "12")]),
        ("\ufeffFirst name,Last name,ID number,Email address\nA,É,7,a@example.edu", [("A É", "7")]),
        ("Surname\tFirst name\tEmail address\nB\tA\ta@example.edu", [("A B", "a@example.edu")]),
    ],
)
def test_rosters(text, expected, tmp_path):
    assert read(tmp_path, text) == expected


@pytest.mark.parametrize(
    "text, words",
    [
        ("Nom;Prénom;Courriel\nB;A;a@example.edu", "--name-columns"),
        ("Nom,Prénom\nB,A", "--name-columns"),
        ("A,a@example.edu\nB,b@example.edu", "--name-columns"),
        ('name,id\n"A,1\nB,2', "quotation marks"),
        ("name,email\nA,a@example.edu\n,b@example.edu", "row 3 has no name"),
        ("A\nB\nA", "'A' twice"),
        ("name,id\nA,1\nB,1", "'1' twice"),
        ("name,id\n", "name"),
        ("name,id\nA,2.01E+11", "row 2: a spreadsheet has spoilt an id"),
        ("", "0 names"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_doubtful_roster_is_refused(text, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        read(tmp_path, text)


def test_columns_can_be_named(tmp_path):
    options = {"name_columns": ("Prénom", "Nom"), "id_column": "Matricule"}
    assert read(tmp_path, "Nom;Prénom;Matricule\nB;A;9", "cp1252", **options) == [("A B", "9")]
    with pytest.raises(ValueError, match="--id-column must be one of"):
        read(tmp_path, "Nom;Prénom\nB;A", **options)


@pytest.mark.parametrize("name, encoding", [("Mały Żuk", "cp1250"), ("Студент Один", "cp1251")])
def test_another_code_page_is_shown_and_then_given(name, encoding, tmp_path):
    with pytest.raises(ValueError, match="as cp1252 it has the names .*--encoding"):
        read(tmp_path, name, encoding)
    assert read(tmp_path, name, encoding, encoding=encoding) == [(name, "")]


def test_a_workbook(tmp_path):
    table = pd.DataFrame({"Student ID": [7, 8], "Name": ["NA", "É"]})
    table.to_excel(path := tmp_path / "roster.xlsx", index=False, startrow=2)
    assert [(s.name, s.id) for s in Roster(path).read()[0]] == [("NA", "7"), ("É", "8")]

    with pd.ExcelWriter(path) as book:
        pd.DataFrame(["Exported today"]).to_excel(book, sheet_name="Cover", index=False)
        table.to_excel(book, sheet_name="Class", index=False)
    students, remark = Roster(path).read()
    assert [student.name for student in students] == ["NA", "É"] and "“Class”" in remark


@settings(max_examples=50, deadline=None, derandomize=True)
@given(
    st.lists(st.text("aé学,;\"'-", min_size=1), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_names_come_back_with_their_ids(tmp_path_factory, names, mark, encoding):
    csv.writer(text := io.StringIO(), delimiter=mark).writerows([("id", "Name"), *enumerate(names)])
    expected = [(f"{n} ({i})" if names.count(n) > 1 else n, str(i)) for i, n in enumerate(names)]
    assert read(tmp_path_factory.getbasetemp(), text.getvalue(), encoding) == expected


def test_a_namesake_or_a_new_spelling_changes_nobodys_work(office, capsys):
    office.start("name,id\nA B,1\nC D,2")
    assert "Students on the roster: 2\n  A B  1\n  C D  2\n" in capsys.readouterr().out
    office.teach(roster="name,id\nA B,1\nB C,2\nC D,3", status=2)
    assert "the id that C D had is now B C's" in capsys.readouterr().err
    office.teach(roster="name,id\nA B,3\nA B,1\nC D-E,2")
    students = read_record(office.course).students
    assert students == [Student(name) for name in ("A B", "C D", "A B (3)")]
    office.teach("--remove", "3")
    assert [student.id for student in read_record(office.course).students] == ["1", "2"]
