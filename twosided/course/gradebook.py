"""Put each student's marks on their own line of the gradebook, however it has been edited."""

from collections import Counter

from .roster import CANVAS_COLUMNS
from .sheets import Row, Sheet, as_cell, tidy

GRADEBOOK = "gradebook.csv"
WHO = ("Student", *CANVAS_COLUMNS)


def _lines_of(book: Sheet, people: dict[str, Row]) -> dict[str, list[str]]:
    """Each one's line: by name, by an id, or by what a code page has left of the name."""
    found: dict[str, list[str]] = {}
    clues = ("ID", "SIS User ID", "SIS Login ID", "Student")
    for title, read in [("Student", as_cell), *((title, tidy) for title in clues)]:
        taken = set(map(id, found.values()))
        lines = [line for line in reversed(book.lines) if id(line) not in taken]
        free = {read(book.get(line, title)): line for line in lines}
        own = {name: read(row.get(title, "")) for name, row in people.items()}
        holders = Counter(own.values())
        for name, clue in own.items():
            if clue and clue in free and holders[clue] == 1:
                found.setdefault(name, free[clue])
    return found


def update_gradebook(book: Sheet, rows: dict[str, Row], written: dict[str, Row]) -> list[str]:
    """Return what the instructor should know."""
    remarks = []
    lines = _lines_of(book, written | rows)  # nobody may take the line of one who has left
    for name, row in rows.items():
        if name not in lines:
            book.lines.append(lines.setdefault(name, []))
        for column in book.merge(lines[name], row, written.setdefault(name, {}), WHO):
            remarks.append(
                f"Kept your {book.get(lines[name], column)} for {name} in {GRADEBOOK}, under "
                f"{column}. It would have been {row[column]}."
            )
    for name in lines.keys() - rows.keys():  # a leaver's line goes, unless it has a mark
        if sum(map(bool, lines[name])) == sum(bool(book.get(lines[name], title)) for title in WHO):
            book.remove(lines[name])
    current = {id(lines[name]) for name in rows}
    if others := [line for line in book.lines if "".join(line).strip() and id(line) not in current]:
        remarks.append(
            f"In {GRADEBOOK}, these rows are no student's, so move their marks or delete them "
            f"before an import: {'; '.join(book.get(line, 'Student') for line in others)}."
        )
    return remarks
