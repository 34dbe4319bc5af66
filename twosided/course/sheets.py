"""The CSV files that an instructor may have edited in a spreadsheet: the key and the marks."""

import codecs
import csv
import io
import locale
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

Figures = Mapping[str, object]
Row = dict[str, str]
NUMBER = re.compile(r"-?\d+([.,]\d+)?")
# Spreadsheets differ in where they split a line, so a cell may start after any of these marks.
_FORMULA = re.compile(r'^(?=\s*[=+@-])|(?<=[,;\t\r\n])(?=[\s"]*[=+@-]\S)')


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run."""
    return text if NUMBER.fullmatch(text) else _FORMULA.sub("'", text)


def tidy(cell: str) -> str:
    """A cell, whichever way a spreadsheet has spelt its number or its accents."""
    if NUMBER.fullmatch(cell):
        return repr(float(cell.replace(",", ".")))
    return re.sub(r"[^ -~]", "?", cell.strip().removeprefix("'"))


def write_table(rows: Sequence[Figures], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # The byte-order mark makes Excel show accented names rightly.
    pd.DataFrame(rows).to_csv(path, index=False, float_format="%.4g", encoding="utf-8-sig")


def _encoding(content: bytes) -> str:
    if content.startswith(codecs.BOM_UTF16_LE):
        return "utf-16-le"
    if content.startswith(codecs.BOM_UTF16_BE):
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        own = locale.getencoding()  # on Windows, the code page in which Excel saves
        return own if own.startswith("cp") else "cp1252"
    return "utf-8"


@dataclass
class Sheet:
    """Every cell of a file, as text. A column is found by its title, or else in any case."""

    path: Path
    titles: list[str] = field(default_factory=list)
    lines: list[list[str]] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)  # whatever stands over the header
    delimiter: str = ","
    encoding: str = "utf-8"
    text: str = ""

    @property
    def header(self) -> list[str]:
        return [title.strip().lower() for title in self.titles]

    @property
    def rows(self) -> list[Row]:
        return [{title: self.get(line, title) for title in self.header} for line in self.lines]

    @cached_property
    def decimal(self) -> str:
        """Where the comma is usual, a spreadsheet takes 10.5 for a date."""
        cells = (cell for line in self.lines for cell in line)
        used = {number[1][0] for cell in cells if (number := NUMBER.fullmatch(cell)) and number[1]}
        is_comma = "," in used or (self.delimiter == ";" and not used)
        return "," if is_comma and self.delimiter != "," else "."

    def _place(self, title: str) -> int | None:
        if title in self.titles:
            return self.titles.index(title)
        return self.header.index(title.lower()) if title.lower() in self.header else None

    def get(self, line: list[str], title: str) -> str:
        place = self._place(title)
        return line[place].strip() if place is not None and place < len(line) else ""

    def put(self, line: list[str], title: str, value: str) -> None:
        if (place := self._place(title)) is None:  # to the right of any cell that has no title
            place = max(map(len, [self.titles, *self.lines]))
            self.titles += [""] * (place - len(self.titles)) + [title]
        line += [""] * (len(self.titles) - len(line))
        line[place] = value

    def remove(self, line: list[str]) -> None:
        self.lines = [other for other in self.lines if other is not line]

    def merge(self, line: list[str], fresh: Row, written: Row, ours: Sequence[str]) -> list[str]:
        """Update a line and `written`. Return the columns in which the instructor's value stays.

        The columns that are `ours` are always put right, since spreadsheets spoil names and ids.
        """
        kept = []
        for column, value in (dict.fromkeys(written, "") | fresh).items():
            now, value, before = self.get(line, column), as_cell(value), written.get(column, "")
            if column in ours:
                value = re.sub(r"^(\d+)\.0$", r"\1", value)  # an id that once passed for a number
            elif NUMBER.fullmatch(value):
                value = re.sub("[.,]", self.decimal, value)
            if (value and column in ours) or tidy(now) in ("", tidy(before)):
                self.put(line, column, value)
                written[column] = value
            elif value and tidy(now) != tidy(value):
                kept.append(column)
        return kept

    def save(self) -> None:
        """Raise PermissionError if a spreadsheet has the file open, as it would write over ours."""
        name = self.path.name
        if any(self.path.with_name(lock).exists() for lock in (f".~lock.{name}#", f"~${name}")):
            raise PermissionError(f"{self.path} is open in a spreadsheet")
        padded = [line + [""] * (len(self.titles) - len(line)) for line in self.lines]
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter).writerows([*self.above, self.titles, *padded])
        replace_file(self.path, text.getvalue().encode("utf-8-sig"))

    def addition(self, rows: Sequence[Figures]) -> bytes:
        """The bytes that add these rows, in the columns and the dialect that the file now has."""
        newline = "\r\n" if "\r\n" in self.text else "\n"
        table = pd.DataFrame(rows).reindex(columns=self.header)
        added = table.to_csv(
            sep=self.delimiter,
            decimal=self.decimal,
            float_format="%.4g",
            header=False,
            index=False,
            lineterminator=newline,
        )
        try:
            return (("" if self.text.endswith("\n") else newline) + added).encode(self.encoding)
        except UnicodeEncodeError:
            raise ValueError(
                f"the encoding of {self.path} cannot hold a new name; save it as CSV UTF-8"
            ) from None


def replace_file(path: Path, content: bytes) -> None:
    """The file is whole at every moment, old or new."""
    draft = path.with_name(f".{path.name}.new")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_sheet(path: Path, *titles: str) -> Sheet | None:
    """The header is the first row that has one of these titles."""
    if not path.is_file():
        return None
    content = path.read_bytes()
    encoding = _encoding(content)
    text = content.decode(encoding, errors="replace").removeprefix("\ufeff")
    for delimiter in ",;\t":
        try:
            lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
        except csv.Error:
            continue
        for place, line in enumerate(lines):
            if len(line) > 1 and set(titles) & {cell.strip().lower() for cell in line}:
                return Sheet(
                    path, line, lines[place + 1 :], lines[:place], delimiter, encoding, text
                )
    raise FileExistsError(
        f"{path} has no column called {' or '.join(titles)}, so nothing can be added to it; "
        "restore its header, or move it away to have a new one written"
    )
