"""Keep marks.csv and gradebook.csv up to date, without losing what the instructor has typed.

A hidden ledger holds every result, and what we last wrote in each cell. A cell that now holds
something else is the instructor's, and stays.
"""

import json
import re
from contextlib import suppress
from pathlib import Path

from ..press.output import edited_files
from .gradebook import GRADEBOOK, WHO, update_gradebook
from .problem_sets import Sets
from .record import CAPSTONE, Record
from .roster import Student
from .sheets import Row, Sheet, as_cell, read_sheet, replace_file, tidy

MARKS, LEDGER = "marks.csv", ".twosided-marks.json"
COLUMNS = ("name", "set", "total", "out_of", "q1", "q2", "q3", "file", "note", "id", "paper")
OURS = ("name", "set", "id", "paper")
ABSENT, POSSIBLE = "No paper was found.", "Points Possible"
CAPSTONE_POINTS = 20


def slot(student: Student, set_name: str) -> str:
    """Names a row in plain ASCII, which no spreadsheet will change."""
    return f"{set_name}/{student.code[:10]}"


def _stray(file: str) -> str:
    """Names the row of a file that is nobody's result."""
    return as_cell(f"file/{tidy(file)}")


def _is_same_file(one: str, other: str) -> bool:
    """Whether it was graded alone, in its folder or in a zip of that."""
    one, other = ("/" + re.sub(r"(?i)^.*?\.zip/", "", file) for file in (one, other))
    return one.endswith(other) or other.endswith(one)


class Marks:
    def __init__(self, folder: Path, record: Record, sets: Sets) -> None:
        self.folder, self.record, self.sets = folder, record, sets
        self.results: dict[str, Row] = {}
        self.written: dict[str, dict[str, Row]] = {MARKS: {}, GRADEBOOK: {}}
        self.samples = {name: master.sample for name, master in sets.masters.items()}
        sheet, _ = self._sheets()  # a table that cannot be read stops the run before any work
        try:
            self.results, self.written = json.loads((folder / LEDGER).read_text("utf-8"))
        except (FileNotFoundError, ValueError):
            self._adopt(sheet)

    def _sheets(self) -> tuple[Sheet, Sheet]:
        marks, book = self.folder / MARKS, self.folder / GRADEBOOK
        table = read_sheet(marks, "total") or Sheet(marks, list(COLUMNS))
        # Rows that release 0f8f5a5 wrote have no column "paper", and are known by their names.
        keys = {table.get(line, "paper") for line in table.lines}
        for line in [line for line in table.lines if not table.get(line, "paper")]:
            name, set_name, file = (table.get(line, title) for title in ("name", "set", "file"))
            owners = [s for s in self.record.students if name in (s.name, as_cell(s.name))]
            owners = owners or [s for s in self.record.students if tidy(s.name) == tidy(name)]
            key = slot(owners[0], set_name) if name and len(owners) == 1 else ""
            key = key if name else file and _stray(file)
            if key:
                copies = sum(other.startswith(key) for other in keys)
                table.put(line, "paper", key := f"{key}/{copies + 1}" if copies else key)
                keys.add(key)
        return table, read_sheet(book, "student") or Sheet(book)

    def _adopt(self, sheet: Sheet) -> None:
        """Take over a table that has no ledger. If it was edited, any mark may be the user's."""
        is_edited = edited_files(self.folder, [MARKS])
        names = {student.code[:10]: student.name for student in self.record.students}
        for line in sheet.lines:
            row = {column: sheet.get(line, column) for column in (*COLUMNS, *sheet.header)}
            row = {c: cell for c, cell in row.items() if c in COLUMNS or re.fullmatch(r"q\d+", c)}
            if row["paper"] and row["file"]:
                row["name"] = names.get(f"{row['paper']}/".split("/")[1], row["name"])
                self.results[row["paper"]] = row
                ours = ("file", "out_of") if is_edited else row
                self.written[MARKS][row["paper"]] = {column: row[column] for column in ours}

    def has_total(self, key: str) -> bool:
        return any(row.get("total") for k, row in self.results.items() if k.startswith(key))

    def add_stray(self, row: Row) -> None:
        self.results[_stray(row["file"])] = row

    def replace(self, student: Student, set_name: str, rows: list[Row]) -> None:
        """A student's latest files for a set take the place of all earlier ones."""
        key = slot(student, set_name)
        earlier = [self.results.pop(k) for k in list(self.results) if k.startswith(key)]
        for old in earlier:  # no mark vanishes, even if this file is somebody else's copy
            lost = re.findall(r"Earlier mark: .*?\(.*?\)\.(?= |$)", old["note"])
            again = [row.get("total") for row in rows if _is_same_file(row["file"], old["file"])]
            if old.get("total") and old["total"] not in again:
                lost.append(f"Earlier mark: {old['total']} ({old['file']}).")
            rows[0]["note"] = " ".join([rows[0]["note"], *lost]).strip()
        for place, row in enumerate(rows, 1):
            self.results.pop(_stray(row["file"]), None)
            about = {"name": student.name, "set": set_name}
            self.results[f"{key}/{place}" if place > 1 else key] = about | row

    def _update_marks(self, sheet: Sheet, remarks: list[str]) -> None:
        handed_in = sorted({row.get("set", "") for row in self.results.values()} - {""})
        ids = dict(sorted((student.name, student.id) for student in self.record.students))
        rows = {
            slot(Student(name), set_name): {"name": name, "set": set_name, "note": ABSENT}
            for set_name in handed_in
            for name in ids
        } | self.results
        lines = {sheet.get(line, "paper"): line for line in reversed(sheet.lines)}
        written = self.written[MARKS]
        for key in written.keys() - rows.keys():  # it goes, unless the instructor wrote in it
            line, gone = lines.get(key, []), written.pop(key)
            if {tidy(cell) for cell in line} <= {"", tidy(key), *map(tidy, gone.values())}:
                sheet.remove(line)
        for key, row in rows.items():
            if key not in lines:
                sheet.lines.append(lines.setdefault(key, []))
            row = row | {"paper": key, "id": ids.get(row.get("name", ""), row.get("id", ""))}
            if sheet.get(lines[key], "note") == ABSENT:  # ours, even if the ledger is lost
                sheet.put(lines[key], "note", "")
            kept = sheet.merge(lines[key], row, written.setdefault(key, {}), OURS)
            whose = f"for {row.get('name')} in {row.get('set')}"
            if "total" in kept:
                typed = sheet.get(lines[key], "total")
                remarks.append(f"Kept your total {whose}, {typed}. The grader's is {row['total']}.")
            elif parts := ", ".join(column for column in kept if re.fullmatch(r"q\d+", column)):
                remarks.append(f"Kept your {parts} {whose}. Only a total goes to the gradebook.")

    def _total(self, student: Student, name: str, marks: list[Row], remarks: list[str]) -> str:
        rows = [r for r in marks if r["total"]]
        if len({tidy(row["total"]) for row in rows}) > 1:
            remarks.append(f"{student.name} has several totals for {name}. Put one in {GRADEBOOK}.")
            return ""
        out_of = f"{sum(part.points for part in self.samples[name].parts):g}"
        if any(tidy(row.get("out_of") or out_of) != tidy(out_of) for row in rows):
            remarks.append(f"{name} is now out of {out_of}: grade {student.name}'s paper again.")
        return rows[0]["total"] if rows else ""

    def _rows_of_gradebook(self, marks: Sheet, remarks: list[str]) -> dict[str, Row]:
        by_slot: dict[str, list[Row]] = {}
        for row in marks.rows:
            by_slot.setdefault("/".join(row.get("paper", "").split("/")[:2]), []).append(row)
        handed_in, possible = {key.partition("/")[0] for key in by_slot}, {}
        others = [r for r in marks.rows if r.get("paper", "").split("/")[0] not in self.samples]
        if unused := [row.get("file") or row.get("name", "") for row in others if row["total"]]:
            remarks.append(
                f"In {MARKS}, these totals are of no student's paper for a set of this course, "
                f"so type them in {GRADEBOOK}: {', '.join(unused)}."
            )
        given = self.record.given(self.sets)
        for name, sample in self.samples.items():
            if name in handed_in or name in given:
                possible[name] = sum(question.points for question in sample.questions)
                possible[f"{name} written"] = sum(question.written for question in sample.questions)
        possible[CAPSTONE] = CAPSTONE_POINTS * (CAPSTONE in given)
        columns = {column: f"{points:g}" for column, points in possible.items() if points}

        blank, rows = dict.fromkeys([*WHO, *columns], ""), {}
        if any(student.ids.get("ID") for student in self.record.students):  # Moodle would refuse it
            rows[POSSIBLE] = blank | {"Student": POSSIBLE} | columns
        for student in self.record.students:
            rows[student.name] = blank | {"Student": student.name} | student.ids
            for name in columns.keys() & self.samples.keys():
                found = by_slot.get(slot(student, name), [])
                rows[student.name][name] = self._total(student, name, found, remarks)
        return rows

    def _save_ledger(self) -> None:
        replace_file(self.folder / LEDGER, json.dumps([self.results, self.written]).encode())

    def save(self, remarks: list[str], failures: list[str]) -> None:
        self._save_ledger()
        before = json.loads(json.dumps(self.written))
        marks, book = self._sheets()  # afresh, as they may have been edited while papers ran
        self._update_marks(marks, remarks)
        rows = self._rows_of_gradebook(marks, remarks)
        remarks += update_gradebook(book, rows, self.written[GRADEBOOK])
        for sheet in marks, book:
            with suppress(PermissionError):
                sheet.save()
                continue
            self.written[sheet.path.name] = before[sheet.path.name]
            failures.append(
                f"{sheet.path} is open in another program, or cannot be written. The marks are "
                "safe: close it, and run this command again without the submissions."
            )
        self._save_ledger()
