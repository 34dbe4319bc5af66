"""What a course's folder already holds: its edition, its seed and its students."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..press.handouts import class_of
from ..press.output import digest_of, written_files
from .problem_sets import Sets
from .roster import Student
from .sheets import as_cell, read_sheet

RECORD = "instructor/course.json"  # edition 1 has none
KEY, EXAM = "instructor/answer_key.csv", "instructor/exam/questions.md"
CAPSTONE, CAPSTONES = "capstone", "students/capstone"
EDITIONS = (1, 2, 3)
CAPSTONE_NEEDS = {1: "inference", 2: "shadow_prices", 3: "prices"}
EXACT_DIGITS = 15  # a spreadsheet rounds a longer number


@dataclass(frozen=True)
class Record:
    edition: int
    seed: int
    students: list[Student]
    classes: int | None = None  # the last class, if the course stops early
    released: list[str] | None = None  # the work that students have, if that is not all of it
    masters: dict[str, str] = field(default_factory=dict)  # what the papers were drawn from
    repository: str | None = None  # from which notebooks install the package

    def fits(self, chapter: str) -> bool:
        return not (self.classes and chapter) or class_of(chapter) <= self.classes

    def work(self, sets: Sets) -> list[str]:
        """The graded work that fits the classes."""
        needs = {name: master.sample.opening.after for name, master in sets.masters.items()}
        needs[CAPSTONE] = CAPSTONE_NEEDS[self.edition]
        return [name for name, chapter in needs.items() if self.fits(chapter)]

    def given(self, sets: Sets) -> list[str]:
        return [name for name in self.work(sets) if self.released is None or name in self.released]

    def write(self, course: Path) -> None:
        fields = vars(self) | {"seed": str(self.seed)}
        del fields["students"]
        if self.repository is None:
            del fields["repository"]
        fields["names"] = [student.name for student in self.students]
        fields["ids"] = {student.name: student.ids for student in self.students if student.ids}
        (course / RECORD).parent.mkdir(exist_ok=True)
        (course / RECORD).write_text(json.dumps(fields, indent=1, ensure_ascii=False), "utf-8")


def read_record(course: Path) -> Record | None:
    try:
        fields = json.loads((course / RECORD).read_text("utf-8"))
        students = [Student(name, fields.get("ids", {}).get(name, {})) for name in fields["names"]]
        choices = "classes", "released", "masters", "repository"
        later = {name: fields[name] for name in choices if name in fields}
        record = Record(int(fields["edition"]), int(fields["seed"]), students, **later)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(
            f"{course / RECORD} is damaged. It may hold the only copy of the seed, so keep it: "
            "restore it from a copy, or write a new folder with its seed, edition and roster"
        ) from None
    if record.edition not in EDITIONS:
        raise ValueError(f"{course} is of edition {record.edition}, which needs a newer twosided")
    return record


def logs_of(student: Student) -> list[str]:
    return [f"{CAPSTONES}/{student.folder}/{table}.csv" for table in ("listings", "visits")]


def is_row_of(student: Student, row: dict[str, str]) -> bool:
    # A code page may have spoilt a folder's accents, but not the code at its end.
    names = student.name, as_cell(student.name)
    return row.get("folder", "").endswith(student.folder[-7:]) or row.get("name") in names


class Existing:
    """An output folder. Any of its files may have been edited, moved or deleted."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.written = folder, written_files(folder)
        self.record = read_record(folder)
        self.key = read_sheet(folder / KEY, "name", "folder")
        self.key_rows = self.key.rows if self.key else []
        self.capstones = [path.parent for path in folder.glob(f"{CAPSTONES}/*/visits.csv")]

    @property
    def edition(self) -> int | None:
        if self.record:
            return self.record.edition
        columns = self.key.header if self.key else []
        if EXAM in self.written or (self.folder / EXAM).exists() or "right_decision" in columns:
            return 3
        has_starters = any((folder / "capstone.ipynb").exists() for folder in self.capstones)
        if RECORD in self.written or has_starters or "fault_bias_per_day" in columns:
            return 2
        return 1 if self.key or self.capstones or KEY in self.written else None

    @property
    def seed(self) -> int | None:
        """The record's; or the key's, if its rows agree on one that cannot have been rounded."""
        if self.record:
            return self.record.seed
        seeds = {row.get("seed", "") for row in self.key_rows} - {""}
        is_exact = len(seeds) == 1 and re.fullmatch(f"[0-9]{{1,{EXACT_DIGITS}}}", min(seeds))
        return int(min(seeds)) if is_exact else None

    def has_row(self, student: Student) -> bool:
        return any(is_row_of(student, row) for row in self.key_rows)

    def digests(self, name: str) -> list[str]:
        """What this file held when it was written, as far as that is known."""
        path = self.folder / name
        return self.written.get(name) or ([digest_of(path)] if path.is_file() else [])

    def differs(self, name: str, fresh: Path) -> bool:
        """Whether a file was written before with other content, line endings apart."""
        known, content = self.digests(name), fresh.read_bytes().replace(b"\r\n", b"\n")
        forms = content, content.replace(b"\n", b"\r\n")
        return bool(known) and all(hashlib.sha256(form).hexdigest() not in known for form in forms)
