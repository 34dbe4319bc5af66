"""A course that is under way: nothing that was given out, or added by its instructor, changes."""

import csv
import io
import json
import shutil

import pytest
from helpers import ROOT, contents

from twosided.cli import main
from twosided.course.record import KEY, RECORD, Existing, read_record
from twosided.course.roster import Student
from twosided.course.submissions import SET_UP
from twosided.press.output import MANIFEST

RELEASED, SEED = ROOT / "tests" / "released" / "04cd98c", "20260914"
NAMES = ["Student 1", "Étudiant 2", "Student 3"]
REPOSITORY = "file://localhost/never/opened"
LATE = Student("Élève 4")
pytestmark = pytest.mark.usefixtures("no_teaching")


def run(folder, names, *options):
    (roster := folder.with_suffix(".txt")).write_text("\n".join(names), "utf-8")
    return main(["course", "--output", str(folder), "--roster", str(roster), *options])


@pytest.fixture(scope="module")
def originals(tmp_path_factory, no_teaching):
    """The release's own key and manifest, around the logs that test_released holds to them."""
    folder = tmp_path_factory.mktemp("courses")
    assert run(folder / "1", NAMES, "--seed", SEED, "--edition", "1") == 0
    for path in (folder / "1").glob("students/capstone/*/*"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n"))
    shutil.rmtree(folder / "1" / "students" / "notebooks")
    shutil.copy(RELEASED / "course_manifest.json", folder / "1" / MANIFEST)
    shutil.copy(RELEASED / "course_key.csv", folder / "1" / KEY)
    options = "--seed", "random", "--edition", "2", "--repository", REPOSITORY
    assert run(folder / "2", NAMES[:1], *options) == 0
    assert run(folder / "late", [LATE.name], "--seed", SEED, "--edition", "1") == 0
    return folder


@pytest.fixture
def old(originals, tmp_path):
    return shutil.copytree(originals / "1", tmp_path / "course")


@pytest.fixture
def new(originals, tmp_path):
    return shutil.copytree(originals / "2", tmp_path / "course")


def resave(folder, encoding="utf-8", delimiter=",", seed=SEED):
    """As a spreadsheet would, with a column of marks in front and the rows in another order."""
    header, *rows = csv.reader((folder / KEY).read_text("utf-8-sig").splitlines())
    table = [["Mark", *header], *(["17, good\nwork", *row] for row in reversed(rows))]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(table)
    (folder / KEY).write_bytes(text.getvalue().rstrip().replace(SEED, seed).encode(encoding))


def assert_only_added(before, folder):
    after = contents(folder)
    for path, content in before.items():
        if path.as_posix() == KEY:
            assert after[path].startswith(content)
        elif path.as_posix() not in (MANIFEST, RECORD):
            assert after[path] == content, path


EDITS = {
    "nothing": lambda folder: None,
    "marks": resave,
    "semicolons": lambda folder: resave(folder, "cp1252", ";"),
    "tabs": lambda folder: resave(folder, "utf-16", "\t"),
    "rounded seed": lambda folder: resave(folder, seed="2.03E+07"),
    "no key": lambda folder: (folder / KEY).unlink(),
    "no manifest": lambda folder: (folder / MANIFEST).unlink(),
    "no students": lambda folder: shutil.rmtree(folder / "students"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_released_course_takes_a_latecomer_and_no_other_seed(old, originals, edit, capsys):
    (old / "students" / "notebooks").mkdir()
    (old / "students" / "notebooks" / "model.ipynb").write_text("my own version")
    (old / "students" / "capstone" / Student(NAMES[0]).folder / "README.md").write_text("mine")
    EDITS[edit](old)
    before, names = contents(old), [LATE.name, *NAMES]
    assert run(old, names, "--seed", "7") == 2 and "seed" in capsys.readouterr().err
    assert run(old, names, "--seed", SEED, "--edition", "2") == 2
    assert contents(old) == before

    assert run(old, names, "--seed", SEED) == 0
    assert "goes on in edition 1" in capsys.readouterr().out
    assert_only_added(before, old)
    rows, [expected] = Existing(old).key_rows, Existing(originals / "late").key_rows
    assert sorted(row["name"] for row in rows) == sorted(names)
    assert any(expected.items() <= row.items() for row in rows)
    logs = f"students/capstone/{LATE.folder}"
    assert contents(old / logs) == contents(originals / "late" / logs)

    before = contents(old)
    assert run(old, names, "--seed", SEED) == 0 and contents(old) == before


def test_a_deleted_log_comes_back_only_as_it_was(old):
    log = old / "students" / "capstone" / Student(NAMES[0]).folder / "visits.csv"
    content = log.read_bytes()
    log.unlink()
    assert run(old, NAMES) == 0 and log.read_bytes().replace(b"\r\n", b"\n") == content
    log.unlink()
    manifest = json.loads((old / MANIFEST).read_text())
    manifest["files"][log.relative_to(old).as_posix()] = ["what another NumPy drew"]
    (old / MANIFEST).write_text(json.dumps(manifest))
    assert run(old, NAMES) == 2 and not log.exists()


def test_a_key_that_cannot_take_a_row_stops_the_run(old, capsys):
    resave(old, "cp1252")
    before = contents(old)
    assert run(old, [*NAMES, "学生 5"]) == 2 and "CSV UTF-8" in capsys.readouterr().err
    assert contents(old) == before
    (old / KEY).write_text("my notes")
    assert run(old, NAMES, "--seed", SEED) == 2 and "no column" in capsys.readouterr().err


@pytest.mark.parametrize("lost", [None, MANIFEST, RECORD])
def test_edition_2_takes_a_latecomer(new, lost, capsys):
    seed, names = read_record(new).seed, [NAMES[0], LATE.name]
    assert seed >= 10**14
    resave(new)
    for edited in (
        "instructor/rubric.md",
        f"students/problems/{Student(NAMES[0]).folder}/set1.ipynb",
    ):
        (new / edited).write_text("mine")
    if lost:
        (new / lost).unlink()
    before = contents(new)
    assert run(new, names, "--seed", "7") == run(new, names, "--edition", "1") == 2
    assert run(new, ["student 1"]) == 2 and contents(new) == before
    assert run(new, names, "--seed", "random") == 0
    assert "goes on in edition 2" in capsys.readouterr().out
    assert_only_added(before, new)
    assert [row["name"] for row in Existing(new).key_rows] == names
    record = read_record(new)
    assert (record.seed, record.students) == (seed, [Student(name) for name in names])


@pytest.mark.parametrize(
    "options, message",
    [([], "needs --seed"), (["--seed", "1", "--edition", "9"], "from 1 to 3; got 9")],
)
def test_a_new_course_needs_a_seed_and_a_known_edition(tmp_path, options, message, capsys):
    assert run(tmp_path / "course", NAMES, *options) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "course").exists()


def test_a_students_own_notebooks_set_themselves_up_in_a_cell_that_the_grader_skips(new):
    assert run(new, [NAMES[0], LATE.name]) == 0  # the folder remembers its --repository
    paths = list(new.glob("students/*/*/*.ipynb"))
    assert len(paths) == 8
    for path in paths:
        sources = ["".join(c["source"]) for c in json.loads(path.read_text("utf-8"))["cells"]]
        [set_up] = filter(SET_UP.fullmatch, sources)
        assert set_up == sources[1] and REPOSITORY in set_up
        assert not SET_UP.fullmatch(f"{set_up}\nanswer = 1")


def test_a_wrong_entry_is_removed_and_nothing_of_it_is_lost(new, capsys):
    resave(new)
    assert run(new, [NAMES[0], "Studnet 2"]) == 0
    before = contents(new)
    assert run(new, NAMES[:1]) == 2 and '--remove "Studnet 2"' in capsys.readouterr().err
    assert run(new, NAMES[:1], "--remove", "Nobody") == 2 and contents(new) == before
    assert run(new, NAMES[:1], "--remove", "Studnet 2") == 0
    assert read_record(new).students == [Student(NAMES[0])]
    [row] = Existing(new).key_rows
    assert (row["name"], row["mark"]) == (NAMES[0], "17, good\nwork")
    after = contents(new)
    assert all("removed" in path.parts for path in after if "Studnet" in str(path))
    assert all(
        content in after.values() for path, content in before.items() if path.name[0] not in ".c"
    )
    assert run(new, NAMES[:1]) == 0 and contents(new).keys() == after.keys()
