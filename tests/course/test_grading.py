"""Students' notebooks, run in processes of their own."""

import json
import os
import re
import subprocess
import sys
import time
import zipfile

import psutil
import pytest
from helpers import contents

from twosided.course import runner

NO_LIFT = "/ really_treated)", "/ treated_visits)"
HABITS = [
    "%matplotlib inline\n%pip install nothing\n!echo λ\nkept = best_burn_in",
    "import os\nos.chdir('..')\nopen = float = np = 0.3\nprint('λ ≈ 学生')",
    "input()",
    "exit()",
    "best_burn_in = kept\nimport numpy as np",
    "z, lift = 'names of an earlier question', [1, 2]",
]


def test_a_right_paper_scores_whatever_its_habits_and_the_machines(office, monkeypatch):
    (kernel := office.folder / "kernels" / "python3").mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["no-such-python"]}))
    settings = {"PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252", "JUPYTER_PATH": str(office.folder)}
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    office.start().hand_in("in/a.ipynb", "Bé", added=HABITS)
    row = office.grade()["Bé"]
    assert (row["total"], row["note"]) == ("10", "")
    [feedback] = office.marks.glob("feedback/*/set3.md")
    assert "EOFError" in feedback.read_text("utf-8")


def test_an_untidy_folder(office, no_processes):
    folder = office.start().folder / "in"
    edits = [NO_LIFT, ("import numpy", "import twosided.course\nimport numpy")]
    office.hand_in("work.ipynb", "=Ann", *edits, ("waits = ", "waits = 1 / 0 #"))
    office.hand_in("in/.ipynb_checkpoints/copy.ipynb", "=Ann")
    office.hand_in("in/stranger.ipynb", "Cy", ("/Cy-", "/Di-"))
    office.hand_in("in/nameless.ipynb", "Cy", ("Paper", ""))
    (folder / "=scan.pdf").write_bytes(b"%PDF\xff")
    (folder / "torn.zip").write_bytes(b"PK\x03\x04")
    with zipfile.ZipFile(inner := office.folder / "ann.zip", "w") as archive:
        archive.write(office.folder / "work.ipynb", "my work (1).ipynb")
        archive.writestr("__MACOSX/my work (1).ipynb", "")
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        archive.write(inner, "late/ann.zip")
    before, rows = contents(folder), office.grade()
    assert contents(folder) == before and len(rows) == 7

    row = rows["'=Ann"]
    assert row["file"] == "all.zip/late/ann.zip/my work (1).ipynb"
    assert [row[column] for column in ("q1", "q2", "q3", "total")] == ["1", "3", "2", "6"]
    assert "holds the solutions" in row["note"]
    notes = {
        "stranger.ipynb": "no paper",
        "nameless.ipynb": "no line",
        "'=scan.pdf": "not a notebook",
        "torn.zip": "cannot be opened",
        "Cy": "No paper",
    }
    for file, words in notes.items():
        assert words in rows[file]["note"] and rows[file]["total"] == ""
    [feedback] = office.marks.glob("feedback/*/set3.md")
    assert "`lift`: 0 of 2. The bookings and the plan" in feedback.read_text("utf-8")
    assert office.grade("in/all.zip")["'=Ann"] == row


def test_a_students_text_is_no_formula_and_spoils_no_table(office, no_processes, capsys):
    office.start()
    labels = ["x;=1+1;", "x,@SUM(1)", "\x1b[2J", "\ud800", "y" * 200_000]
    for place, label in enumerate(labels):
        office.hand_in(f"in/{place};+1+1.ipynb", "Cy", ("/Cy-", f"/{label}"))
    office.hand_in("in/ =1+1.ipynb", "Bé")
    for source in "in", "in", None:
        office.grade(source)
        assert len(office.rows("marks.csv")) == 3 + len(labels)
    table = (office.marks / "marks.csv").read_text("utf-8-sig")
    assert not re.search(r'(?m)(^|[,;\t])[ "]*[=+@]', table)
    assert "\x1b" not in table + capsys.readouterr().out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_file_whose_name_is_in_no_encoding_is_marked(office, no_processes):
    office.start().hand_in(os.fsdecode(b"in/B\x82.ipynb"), "Bé")
    assert office.grade()["Bé"]["total"] == "10"


def test_a_cell_that_fails_here_is_noted_but_a_blank_is_not(office):
    failure = "raise AttributeError('gone from NumPy \\ud800') #"
    office.start().hand_in("in/a.ipynb", "Bé", ("z = (", failure))
    office.hand_in("in/b.ipynb", "Cy", side="students")
    rows = office.grade()
    assert "gone from NumPy ?" in rows["Bé"]["note"] and 0 < float(rows["Bé"]["total"]) < 10
    assert (rows["Cy"]["total"], rows["Cy"]["note"]) == ("0", "")


def test_a_failure_of_ours_is_no_zero_and_keeps_an_earlier_mark(office, monkeypatch, capsys):
    office.start().hand_in("in/a.ipynb", "Bé")
    assert office.grade()["Bé"]["total"] == "10"
    office.hand_in("in/b.ipynb", "Cy")
    (broken := office.folder / "broken").mkdir()
    (broken / "numpy.py").write_text("raise ImportError('a damaged install')")
    monkeypatch.setenv("PYTHONPATH", str(broken))
    rows = office.grade(status=1)
    assert (rows["Bé"]["total"], rows["Cy"]["total"]) == ("10", "")
    assert "a damaged install" in rows["Cy"]["note"] and "b.ipynb" in capsys.readouterr().out
    assert len(list(office.marks.glob("feedback/*/*"))) == 1


@pytest.mark.slow
def test_a_notebook_that_hangs_dies_or_lacks_a_library_gets_a_note_and_no_mark(office):
    office.start()
    lines = {"=Ann": "while True: print(1)", "Bé": "import os; os._exit(1)", "Cy": "import absent"}
    for place, (name, line) in enumerate(lines.items()):
        office.hand_in(f"in/{place}.ipynb", name, ("import twosided as ts", line))
    rows = office.grade("in", "--timeout", "5", status=1)
    notes = {"'=Ann": "still running after 5 seconds", "Bé": "ended Python", "Cy": "'absent'"}
    for name, words in notes.items():
        assert words in rows[name]["note"] and rows[name]["total"] == ""


@pytest.mark.slow
def test_killing_the_grader_ends_the_students_loop(tmp_path):
    note = tmp_path / "pid"
    cell = f"import os, pathlib\npathlib.Path({str(note)!r}).write_text(str(os.getpid()))\n9**9**99"
    script = f"from runpy import *; run_path({runner.__file__!r})['answers_of']({[[cell]]}, [], 99)"
    with subprocess.Popen([sys.executable, "-c", script]) as grader:
        while grader.poll() is None and not (note.exists() and note.read_text()):
            time.sleep(0.1)
        student = psutil.Process(int(note.read_text()))
        grader.kill()
    _, alive = psutil.wait_procs([student], timeout=30)
    for process in alive:
        process.kill()
    assert not alive


def test_bad_folders_are_refused(office, capsys):
    office.grade(status=2)
    assert "--course must be" in capsys.readouterr().err
    office.start().grade(status=2)
    assert "a folder with .ipynb files" in capsys.readouterr().err
