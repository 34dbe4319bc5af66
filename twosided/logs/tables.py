"""Find a log's columns in a DataFrame, CSV, Excel or Parquet file, keeping row numbers."""

import csv
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from ..model import checks
from ..model.events import MAX_VISITS
from .text import open_text

COLUMNS = {
    "listings": ("listing_id", "arm", "segment"),
    "visits": ("time", "arm", "listing_id", "released_at", "segment"),
}
DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, KeyError, UnicodeError, csv.Error)
HEADER_LINES = 50
MAX_FILE_BYTES = 4 * 10**9


@dataclass(frozen=True)
class Table:
    """Columns under our names. The index is the row number that a person would look for."""

    source: str
    frame: pd.DataFrame
    decimal_comma: bool = False

    def fail(self, position: Any, column: str, cause: str) -> NoReturn:
        value = self.frame[column].iloc[position]
        shown = "is empty" if pd.isna(value) or value == "" else f"is {str(value)[:60]!r}"
        raise ValueError(
            f"{self.source}, row {self.frame.index[position]}: {column} {shown}; {cause}"
        )

    def require(self, is_fine: Any, column: str, cause: str) -> None:
        if not np.all(is_fine):
            self.fail(np.argmin(is_fine), column, cause)


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "", str(name).casefold())


class _Header:
    """Finds one table's header, and remembers which names it matched."""

    def __init__(self, kind: str, mapping: list[tuple[str, str]]) -> None:
        def mapped(key: str) -> list[str]:
            return [theirs for ours, theirs in mapping if ours == key]

        self.kind = kind
        self.names = {n: mapped(f"{kind}.{n}") or [*mapped(n), n] for n in COLUMNS[kind]}
        self.needed = [name for name in self.names if name != "segment"]
        self.matched: set[str] = set()

    def match(self, cells: list[Any]) -> dict[str, str]:
        plain = set(map(_plain, cells))
        found = {
            n: [h for h in map(_plain, given) if h in plain] for n, given in self.names.items()
        }
        return {name: headers[0] for name, headers in found.items() if headers}

    def fits(self, cells: list[Any]) -> bool:
        return set(self.needed) <= set(self.match(cells))

    def find(self, source: str, rows: Iterable[tuple[Any, Any]]) -> tuple[Any, dict[str, int]]:
        """The tag of the first row that has every needed column, and their positions in it."""
        best: list[Any] = []
        for tag, cells in rows:
            if self.fits(cells):
                plain, found = list(map(_plain, cells)), self.match(cells)
                for name, header in found.items():
                    if plain.count(header) > 1:
                        raise ValueError(f"{source}: two columns could be {name}; rename one")
                self.matched = set(found.values())
                return tag, {name: plain.index(header) for name, header in found.items()}
            best = max(best, cells, key=lambda row: (len(self.match(row)), len(row)))
        missing = [repr(self.names[n][0]) for n in self.needed if n not in self.match(best)]
        raise ValueError(
            f"{source}: no column named {', '.join(missing)}; the header seems to be "
            f"{[str(cell)[:30] for cell in best[:12]]}. Map other names with the option columns."
        )


def _check_length(source: str, n_rows: int) -> None:
    if n_rows > MAX_VISITS + HEADER_LINES:
        raise ValueError(f"{source} has over {MAX_VISITS:,} rows, the limit; log a shorter period")


def _collect(
    source: str, rows: Iterator[tuple[int, Any]], places: dict[str, int], width: int
) -> pd.DataFrame:
    """Keep the wanted cells of numbered rows, a chunk at a time so that memory stays small."""
    chunks: list[pd.DataFrame] = []
    pick = itemgetter(*places.values())
    while True:
        numbers, cells, n_read = [], [], 0
        for number, row in islice(rows, 100_000):
            n_read += 1
            if len(row) < width:
                row += [""] * (width - len(row))
            elif len(row) > width and any(row[width:]):
                raise ValueError(
                    f"{source}, row {number}: {len(row)} fields under a header of {width}; "
                    "quote any value that holds the separator"
                )
            if any(wanted := tuple(map(str.strip, pick(row)))):
                numbers.append(number)
                cells.append(wanted)
        if chunks and not n_read:
            return pd.concat(chunks)
        chunks.append(pd.DataFrame(cells, pd.Index(numbers, int), list(places), dtype=str))


def _read_csv(path: Path, header: _Header) -> Table:
    with path.open("rb") as binary:
        if path.stat().st_size > 4 * MAX_VISITS:
            blocks = iter(lambda: binary.read(2**24), b"")
            _check_length(str(path), sum(block.count(b"\n") for block in blocks))
    with open_text(path) as file:
        head = list(islice(file, HEADER_LINES))
        splits = (
            (index, mark, next(csv.reader([line], delimiter=mark, skipinitialspace=True)))
            for index, line in enumerate(head)
            for mark in ",;\t|"
        )
        tagged = (((index, mark, len(cells)), cells) for index, mark, cells in splits)
        (index, mark, width), places = header.find(str(path), tagged)
        reader = csv.reader(
            chain(head[index + 1 :], file), delimiter=mark, skipinitialspace=True, strict=True
        )
        rows = ((index + 1 + reader.line_num, row) for row in reader)
        try:
            return Table(str(path), _collect(str(path), rows, places, width), mark == ";")
        except csv.Error as error:
            row = index + 1 + reader.line_num
            raise ValueError(
                f"{path}, row {row}: a quotation mark is out of place ({error})"
            ) from None


def _read_excel(path: Path, header: _Header) -> Table:
    from openpyxl import load_workbook

    def numbered(sheet: Any) -> Iterator[tuple[int, list[str]]]:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, ["" if cell is None else str(cell) for cell in row]

    with path.open("rb") as file:
        sheets = load_workbook(file, read_only=True, data_only=True).worksheets
        # One workbook may hold both tables, and a sheet of visits has every column of listings.
        fitting = [
            s
            for s in sheets
            if any(header.fits(row) for _, row in islice(numbered(s), HEADER_LINES))
        ]
        sheets = [s for s in sheets if _plain(s.title) == header.kind] or fitting or sheets
        if len(sheets) > 1 and fitting:
            titles = [sheet.title for sheet in sheets]
            raise ValueError(
                f"{path}: any of the sheets {titles} could be {header.kind}; name one so"
            )
        streams = [(sheet.title, numbered(sheet)) for sheet in sheets]
        tagged = (
            ((title, rows, len(cells)), cells)
            for title, rows in streams
            for _, cells in islice(rows, HEADER_LINES)
        )
        (title, rows, width), places = header.find(str(path), tagged)
        source = f"{path} (sheet {title})"
        return Table(source, _collect(source, ((n, r[:width]) for n, r in rows), places, width))


def _from_frame(source: str, frame: pd.DataFrame, header: _Header) -> Table:
    _check_length(source, len(frame))
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    _, places = header.find(source, [(None, list(frame.columns))])
    kept = frame.iloc[:, list(places.values())].set_axis(list(places), axis=1)
    return Table(source, kept.set_axis(pd.RangeIndex(1, len(kept) + 1)).dropna(how="all"))


def _read_parquet(path: Path, header: _Header) -> Table:
    from pyarrow import ArrowException, parquet

    try:
        with parquet.ParquetFile(path) as stored:
            _check_length(str(path), stored.metadata.num_rows)
            headers = stored.schema_arrow.names
            _, places = header.find(str(path), [(None, headers)])
            columns = stored.read([headers[place] for place in places.values()])
    except ArrowException as error:
        raise ValueError(f"{path} is not a whole Parquet file: {error}") from None
    # Without this, long integer ids would turn to floats wherever some are missing.
    frame = columns.to_pandas(integer_object_nulls=True, ignore_metadata=True)
    return _from_frame(str(path), frame, header)


def _read_file(path: Path, header: _Header) -> Table:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is over 4 GB, the limit; drop the columns that are not needed")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return _read_parquet(path, header)
    if magic == b"PK\x03\x04":
        return _read_excel(path, header)
    if magic.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{path} is an old Excel or a compressed file; save it as CSV or xlsx")
    return _read_csv(path, header)


def _read_table(given: Any, header: _Header) -> Table:
    kind = header.kind
    if isinstance(given, pd.DataFrame):
        table = _from_frame(kind, given, header)
    elif not isinstance(given, str | os.PathLike):
        checks.refuse(kind, given, "a DataFrame or the path of a file")
    elif not (path := Path(given).expanduser()).is_file():
        raise FileNotFoundError(f"{kind}: there is no file {str(path)!r}")
    else:
        try:
            table = _read_file(path, header)
        except ImportError as error:
            raise ImportError(f"reading {path} needs: pip install openpyxl pyarrow") from error
        except DAMAGE as error:
            raise ValueError(f"{path} is not a whole CSV or xlsx file: {error}") from None
    if table.frame.empty:
        raise ValueError(f"{table.source} has a header but no rows")
    return table


def read_tables(
    listings: Any, visits: Any, columns: Mapping[str, str] | None
) -> tuple[Table, Table]:
    if columns is not None and not isinstance(columns, Mapping):
        checks.refuse("columns", columns, "a mapping such as {'listing_id': 'room'}")
    known = [*COLUMNS["visits"], *(f"{kind}.{name}" for kind in COLUMNS for name in COLUMNS[kind])]
    mapping = []
    for ours, theirs in (columns or {}).items():
        if ours not in known and theirs in known:  # written as for DataFrame.rename
            ours, theirs = theirs, ours
        mapping.append((checks.choice("a key of columns", ours, known), theirs))
    first, second = (_Header(kind, mapping) for kind in COLUMNS)
    tables = _read_table(listings, first), _read_table(visits, second)
    for ours, theirs in mapping:
        if _plain(theirs) not in first.matched | second.matched:
            raise ValueError(f"columns maps {ours} to {theirs!r}, which neither table has")
    return tables
