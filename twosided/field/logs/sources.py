"""Find a log's two tables in DataFrames or in files of any kind that we read."""

import csv
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable
from urllib.parse import unquote
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa

from ...paper import checks
from .parts import files_of
from .sheets import read_csv, sheets_of
from .table import COLUMNS, OF_HOSTS, OPTIONAL, Header, Table, check_length, of_ours, plain
from .text import as_utf8


@runtime_checkable
class ArrowStream(Protocol):
    """Such as a Polars DataFrame or an Arrow table."""

    def __arrow_c_stream__(self) -> object: ...


Source: TypeAlias = pd.DataFrame | ArrowStream | str | os.PathLike[str]
DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, KeyError, UnicodeError, csv.Error, OSError)


def _from_frame(source: str, frame: pd.DataFrame, header: Header) -> Table:
    check_length(source, len(frame))
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    _, places = header.find(source, [(None, list(frame.columns))])
    kept = frame.iloc[:, list(places.values())].set_axis(list(places), axis=1)
    kept = kept.set_axis(pd.RangeIndex(1, len(kept) + 1)).dropna(how="all", subset=of_ours(places))
    return Table(source, kept, titles=header.titles)


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Before version 23, Arrow cannot hand pandas the categories that Polars makes."""
    if not pa.types.is_dictionary(column.type) or not len(column):
        return column
    chunks = (pa.array(c.dictionary.to_pylist()).take(c.indices) for c in column.chunks if len(c))
    return pa.chunked_array([chunk.cast(pa.large_string()) for chunk in chunks])


def _from_arrow(source: str, columns: pa.Table, header: Header) -> Table:
    _, places = header.find(source, [(None, columns.column_names)])
    titles, kept = header.titles, columns.select(list(places.values()))
    kept = pa.table(list(map(_decoded, kept.columns)), kept.column_names)
    # Without this, long integer ids would turn to floats wherever some are missing.
    whole = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame = kept.to_pandas(types_mapper=whole.get)
    return replace(_from_frame(source, frame, header), titles=titles)


def _read_parquet(source: str, data: bytes, header: Header) -> Table:
    from pyarrow.parquet import ParquetFile

    # Spark's old timestamps would wrap round in nanoseconds if they said 9999.
    stored = ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")
    check_length(source, stored.metadata.num_rows)
    names = stored.schema_arrow.names
    _, places = header.find(source, [(None, names)])
    columns = stored.read([names[place] for place in places.values()])
    return replace(_from_arrow(source, columns, header), titles=list(map(plain, names)))


def _read_file(source: str, data: bytes, header: Header) -> Table:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{source} is an old Excel file; save it as CSV or xlsx")
    if data.startswith(b"PAR1"):
        return _read_parquet(source, data, header)
    return read_csv(source, as_utf8(data), header)


@contextmanager
def _explained(source: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise  # Arrow's own is one of its exceptions too, and no sign of damage
    except ImportError as error:
        raise ImportError(f"reading {source} needs: pip install openpyxl") from error
    except (*DAMAGE, pa.ArrowException) as error:
        raise ValueError(f"{source} is not a whole CSV, xlsx or Parquet file: {error}") from None


def _pieces(
    path: Path, header: Header, refusals: dict[str, Exception]
) -> Iterator[tuple[str, Callable[[], Table]]]:
    """Every file and sheet that may hold part of the table, with a function that reads it."""
    for name, data in files_of(path):
        if data is None:
            header.unread[name] = None
        elif data.startswith(b"PK\x03\x04"):
            try:
                with _explained(name):
                    yield from sheets_of(name, data, header).items()
            except (ValueError, ImportError) as error:  # it may be slides that lie in the folder
                refusals[name] = error
        elif data or name == str(path):  # a writer with no rows may leave an empty part
            yield name, partial(_read_file, name, data, header)


def _read_part(name: str, read: Callable[[], Table], header: Header) -> Table:
    """A partitioned table keeps some columns in its folders' names, as in arm=control/."""
    pairs = re.findall(r"([^/\\=]+)=([^/\\]*)(?=[/\\])", name)
    values = {plain(k): unquote(v).replace("__HIVE_DEFAULT_PARTITION__", "") for k, v in pairs}
    supplied = header.match(list(values))
    header.supplied, header.titles = list(supplied), []
    header.matched |= set(supplied.values())
    table = read()
    constants = {ours: values[title] for ours, title in supplied.items() if ours not in table.frame}
    return replace(table, frame=table.frame.assign(**constants))


def _parts(path: Path, header: Header) -> list[Table]:
    """A piece is a part if it has the table's header, whatever its name."""
    parts, refusals, n_rows = [], dict[str, Exception](), 0
    for name, read in _pieces(path, header, refusals):
        try:
            with _explained(name):
                parts.append(_read_part(name.removeprefix(str(path)), read, header))
        except ValueError as error:
            if header.titles:  # the header was found, and the fault is in the rows
                raise
            refusals[name] = error
        else:
            check_length(str(path), n_rows := n_rows + len(parts[-1].frame))
            header.read.append(name)

    def looks(name: str) -> tuple[bool, bool, str]:
        short = name.removeprefix(str(path)).lower()
        return header.kind in short, not any(kind in short for kind in COLUMNS), Path(short).suffix

    if refusals and not parts:
        raise refusals[max(refusals, key=looks)]
    likes = set(map(looks, header.read))
    for name, refusal in refusals.items():
        header.unread[name] = refusal if looks(name) in likes and " (sheet " not in name else None
    return parts


def _read_path(path: Path, header: Header) -> Table:
    if not path.exists():
        raise FileNotFoundError(f"{header.kind}: there is no file {str(path)!r}")
    try:
        parts = [part for part in _parts(path, header) if len(part.frame)]
    except MemoryError:
        raise ValueError(f"{path} does not fit in memory; drop the unused columns") from None
    if len(parts) < 2:
        return parts[0] if parts else Table(str(path), pd.DataFrame())
    for name, holder in {name: part for part in parts for name in of_ours(part.frame)}.items():
        if lacking := [part.source for part in parts if name not in part.frame]:
            raise ValueError(
                f"{lacking[0]} has no column {name}, and {holder.source} has. Give every part "
                "the same columns, even if they are empty"
            )
    starts = accumulate((len(part.frame) for part in parts), initial=0)
    return replace(
        parts[0],
        source=str(path),
        frame=pd.concat([part.frame for part in parts]),
        parts=list(zip(starts, (part.source for part in parts), strict=False)),
    )


def _account(first: Header, second: Header) -> list[str]:
    """Notes on which files and sheets were joined, and which were left."""
    left = {*first.unread, *second.unread} - {*first.read, *second.read}
    for name in sorted(left):
        if fault := first.unread.get(name) or second.unread.get(name):
            raise fault
    joined = {f"Joined as the {h.kind}": h.read for h in (first, second) if len(h.read) > 1}
    lists = joined | {"Not read, as hidden or not part of the table sought": sorted(left)}
    return [
        f"{what}: {', '.join(names[:6])}{f' and {len(names) - 6:,} more' * (len(names) > 6)}."
        for what, names in lists.items()
        if names
    ]


def _read_table(given: object, header: Header) -> Table:
    if isinstance(given, pd.DataFrame):
        table = _from_frame(header.kind, given, header)
    elif isinstance(given, ArrowStream):
        table = _from_arrow(header.kind, pa.table(given), header)
    elif isinstance(given, str | os.PathLike):
        table = _read_path(Path(given).expanduser(), header)
    else:
        allowed = "a pandas or Polars DataFrame (collect a lazy one), an Arrow table, or a path"
        checks.refuse(header.kind, given, allowed)
    if table.frame.empty:
        raise ValueError(f"{table.source} has a header but no rows")
    return replace(table, unused=list(header.unused))


def read_tables(
    listings: Source,
    visits: Source,
    columns: Mapping[str, str] | None,
    value: str | None = None,
    keeps_all: bool = False,
    needs_arms: bool = True,
) -> tuple[Table, Table]:
    """The listings keep all their columns, and the visits do if `keeps_all`."""
    if columns is not None and not isinstance(columns, Mapping):
        checks.refuse("columns", columns, "a mapping such as {'listing_id': 'room'}")
    taken = ["", *map(plain, COLUMNS["visits"])]
    if value is not None and (not isinstance(value, str) or plain(value) in taken):
        checks.refuse("value", value, 'the name of your own numeric column of visits, or "nights"')
    known = [
        *COLUMNS["visits"],
        *OF_HOSTS,
        *(f"{kind}.{name}" for kind in COLUMNS for name in COLUMNS[kind]),
    ]
    mapping = []
    for ours, theirs in (columns or {}).items():
        if ours not in known and theirs in known:  # written as for DataFrame.rename
            ours, theirs = theirs, ours
        mapping.append((checks.choice("a key of columns", ours, known), theirs))
    # If both names are ours, as in {"check_out": "released_at"}, the header shows which was meant.
    mirrored = [(b, a) for a, b in mapping if a in OPTIONAL[1:] and b in known and a != b]
    first = Header("listings", mapping + mirrored, keeps_all=True)
    second = Header("visits", mapping + mirrored, value, keeps_all)
    for header in () if needs_arms else (first, first.rival or first, second):
        header.optional.add("arm")
    tables = _read_table(listings, first), _read_table(visits, second)
    for ours, theirs in mapping:
        names = {theirs, ours} if (theirs, ours) in mirrored else {theirs}
        if not set(map(plain, names)) & (first.matched | second.matched):
            raise ValueError(f"columns maps {ours} to {theirs!r}, which neither table has")
    return tables[0], replace(tables[1], notes=_account(first, second))
