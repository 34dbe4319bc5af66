"""Read a log's times, which are all numbers or all timestamps, without guessing."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..model import checks
from ..model.checks import Floats
from .tables import Table

BLANKS = frozenset(
    ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "-", "\\n"]
)
DAY = 86400.0
TIME_COLUMNS = ("time", "released_at")

_NUMBER = re.compile(r"[-+−]?[\d.,'\s]*\d[.,]?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")
_COMPACT_DATE = re.compile(r"(199\d|20\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(\d\d){0,3}(\.0)?")
_COMPACT_STAMP = re.compile(r"^(\d{8})T?(\d\d)(\d\d)?(\d\d)?")
_DAY_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_STAMP = re.compile(
    r"(.+?)(?:[\sT,]+(?:at )?(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?(?:\.?m\.?)?"
    r"\s*(Z|(?:UTC|GMT)?(?:\s?[-+]\d\d?(?::?\d\d)?)?))?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]* ", re.IGNORECASE)
_DATE_FORMATS = ["%Y %m %d", "%Y%m%d"] + [
    form.format(month=month, year=year)
    for form in ("%d {month} {year}", "{month} %d {year}")
    for month in ("%b", "%B")
    for year in ("%Y", "%y")
]


@dataclass(frozen=True)
class Clock:
    """Times as numbers, NaN where empty. Timestamps become days since 1970."""

    time: Floats
    released: Floats
    window: tuple[float, float] | None
    has_dates: bool


class _Numbers:
    """Reads numbers with the decimal mark that the table as a whole shows."""

    def __init__(self, texts: list[str], table: Table) -> None:
        with_comma = [text for text in texts if "," in text]
        telling = next((text for text in with_comma if not _GROUPED.fullmatch(text)), None)
        self.comma_is_decimal: bool | None = False
        if telling is not None:
            self.comma_is_decimal = telling.rfind(",") > telling.rfind(".")
        elif with_comma and not any("." in text or text.count(",") > 1 for text in texts):
            self.comma_is_decimal = True if table.decimal_comma else None

    def __call__(self, text: str) -> float:
        if not self.comma_is_decimal and text.replace(".", "", 1).isdecimal():  # the usual case
            return float(text)
        if not _NUMBER.fullmatch(text):
            raise ValueError("the log's times are numbers, and this is not one")
        grouping = "." if self.comma_is_decimal else ","
        if grouping in text:
            if self.comma_is_decimal is None:
                raise ValueError("its comma may mark decimals or thousands; use a decimal point")
            if not _GROUPED.fullmatch(text.split("," if self.comma_is_decimal else ".")[0]):
                raise ValueError("other times use the other decimal mark")
            text = text.replace(grouping, "")
        try:
            return float(re.sub(r"['\s]", "", text).replace(",", ".").replace("−", "-"))
        except ValueError:
            raise ValueError("it is not a number") from None


class _Stamps:
    """Reads timestamps as days, with the order of day and month that the table as a whole shows."""

    def __init__(self, texts: list[str], dayfirst: bool | None, zone: ZoneInfo | None) -> None:
        self.zone, self.dayfirst = zone, dayfirst
        self.dates: dict[str, int] = {}
        self.has_offsets: bool | None = None
        self.only_utc = True
        dates = dict.fromkeys(
            parts.group(1, 3, 4) for parts in map(_DAY_MONTH.match, texts) if parts
        )
        # In 26-03-14 the year may come first. If so, the last number is the one that varies.
        self.year_first = len({date[2] for date in dates}) > len({date[0] for date in dates})
        telling = (int(one) > 12 for one, other, _ in dates if max(int(one), int(other)) > 12)
        if dayfirst is None:
            self.dayfirst = next(telling, None)

    def _date(self, text: str) -> int:
        formats = _DATE_FORMATS
        if parts := _DAY_MONTH.fullmatch(text):
            if self.year_first and len(parts[4]) == 2:
                raise ValueError("the year seems to come first; write it with four digits")
            if self.dayfirst is None and int(parts[1]) != int(parts[3]):
                raise ValueError("day and month are ambiguous; say which is first with dayfirst")
            formats = [("%d %m " if self.dayfirst else "%m %d ") + year for year in ("%Y", "%y")]
        words = re.sub(r"[-/.,\s]+", " ", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)).strip()
        for form in formats:
            try:
                day = dt.datetime.strptime(_WEEKDAY.sub("", words), form)
            except ValueError:
                continue
            return (day - dt.datetime(1970, 1, 1)).days
        if parts:
            raise ValueError(f"it is no date with the {'day' if self.dayfirst else 'month'} first")
        raise ValueError(
            "it is not a timestamp such as 2026-03-14 09:30:00 or 2026-03-14T09:30+01:00"
        )

    def _offset(self, written: str | None, seconds: float) -> float:
        """Seconds ahead of UTC: as written, or else as the given time zone has it."""
        if self.zone is None:
            if self.has_offsets is None:
                self.has_offsets = bool(written)
            if self.has_offsets != bool(written):
                raise ValueError("some times have a time zone and some do not; give timezone")
        if written:
            parts = re.search(r"([-+])(\d\d?):?(\d\d)?$", written)
            size = 3600 * int(parts[2]) + 60 * int(parts[3] or 0) if parts else 0
            self.only_utc &= size == 0
            return -size if parts and parts[1] == "-" else size
        if self.zone is None:
            return 0
        # In the hour that a clock change repeats, this takes the first pass.
        offset = self.zone.utcoffset(dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds))
        return offset.total_seconds() if offset else 0

    def __call__(self, text: str) -> float:
        if text[:8].isdigit():
            text = _COMPACT_STAMP.sub(
                lambda p: f"{p[1]} {p[2]}:{p[3] or '00'}:{p[4] or '00'}", text.removesuffix(".0")
            )
        parts = _STAMP.fullmatch(" ".join(text.split()))
        assert parts  # the pattern takes any text, as a date with no time of day if need be
        date, hour, minute, second, half, offset = parts.groups()
        if date not in self.dates:
            self.dates[date] = self._date(date)
        hours, minutes, seconds = (
            int(hour or 0),
            int(minute or 0),
            float((second or "0").replace(",", ".")),
        )
        if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
            raise ValueError("there is no such time of day")
        if half:
            hours = hours % 12 + 12 * (half.lower() == "p")
        seconds += DAY * self.dates[date] + 3600 * hours + 60 * minutes
        return (seconds - self._offset(offset, seconds)) / DAY

    def window(self, given: Any) -> tuple[float, float]:
        edges = list(given) if isinstance(given, tuple | list | np.ndarray | pd.Index) else []
        if len(edges) != 2 or not all(isinstance(e, str | dt.date | np.datetime64) for e in edges):
            checks.refuse("window", given, "a pair of timestamps, as the log's times are")
        days = []
        for edge in edges:
            if self.has_offsets and self.only_utc:  # a plain date can then only mean UTC
                self.zone = ZoneInfo("UTC")
            try:
                days.append(self(str(edge).strip() or "?"))
            except ValueError as error:
                raise ValueError(f"window has {str(edge)!r}; {error}") from None
        if days[0] >= days[1]:
            checks.refuse("window", given, "a pair (start, end) that ends after it starts")
        return days[0], days[1]


def _numeric_window(window: Any) -> tuple[float, float] | None:
    return None if window is None else checks.window(window, low=-checks.HUGE)


def _is_compact_dates(values: Any) -> bool:
    """20260314 is a date, though it reads as a number."""
    return all(_COMPACT_DATE.fullmatch(str(value)) for value in values)


def read_clock(table: Table, window: Any, dayfirst: bool | None, timezone: str | None) -> Clock:
    if dayfirst is not None:
        checks.flag("dayfirst", dayfirst)
    try:
        zone = None if timezone is None else ZoneInfo(timezone)
    except (KeyError, ValueError, TypeError, OSError):
        checks.refuse("timezone", timezone, "a name such as 'Europe/Lisbon' or 'UTC'")
    columns = [table.frame[name] for name in TIME_COLUMNS]
    columns = [c / pd.Timedelta(days=1) if c.dtype.kind == "m" else c for c in columns]
    if all(c.dtype.kind in "iuf" for c in columns) and not _is_compact_dates(columns[0]):
        time, released = (c.to_numpy(float, na_value=np.nan) for c in columns)
        return Clock(time, released, _numeric_window(window), has_dates=False)

    filled = np.concatenate([column.notna() for column in columns])
    texts = [text.strip() for column in columns for text in column.dropna().astype(str).tolist()]
    is_written = np.array([text.lower() not in BLANKS for text in texts], bool)
    filled[filled], texts = (
        is_written,
        [t for t, keep in zip(texts, is_written, strict=True) if keep],
    )
    sample = [
        text for text in texts[:100] if _NUMBER.fullmatch(text) and not _DAY_MONTH.fullmatch(text)
    ]
    is_numeric = 2 * len(sample) > len(texts[:100]) and not _is_compact_dates(texts)
    is_numeric = is_numeric and not re.fullmatch(r"\d{4}\.\d\d?\.\d\d?", sample[0])
    parse = _Numbers(texts, table) if is_numeric else _Stamps(texts, dayfirst, zone)
    values = np.full(len(filled), np.nan)
    for place, text in zip(np.flatnonzero(filled), texts, strict=True):
        try:
            values[place] = parse(text)
        except ValueError as error:
            column, position = divmod(place, len(table.frame))
            table.fail(position, TIME_COLUMNS[column], str(error))
    time, released = values.reshape(2, -1)
    if isinstance(parse, _Numbers):
        return Clock(time, released, _numeric_window(window), has_dates=False)
    return Clock(time, released, None if window is None else parse.window(window), has_dates=True)
