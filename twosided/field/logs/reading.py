"""Turn a log's two tables into events, refusing what cannot have happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...paper import checks
from ...paper.checks import Flags, Floats, Ints, Window
from ..model.events import OTHER, Ahead, Events
from . import extras
from .clock import Clock, Edge, TimeOptions
from .labels import arms_of, booked_listings, hidden_shares, read_listings, segments_of, visitors
from .stays import Fault, find_faults, refuse, within_the_day
from .table import AHEAD, THEIRS, Table
from .times import is_filled


@dataclass(frozen=True)
class Reading:
    """A log's events, and what is needed to talk to the user about them."""

    events: Events
    window: Window
    clock: Clock
    table: Table
    positions: Ints  # each event's place in the table
    set_aside: dict[str, int]  # impossible rows, by arm
    notes: list[str]
    listings: pd.DataFrame  # as given, with a row for each listing in the events' order
    value: str | None

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The listings and visits with the user's ids and columns, and our times and arms."""
        events, times = self.events, {"released_at": self.events.released}
        if ahead := events.ahead:
            times = dict(
                zip(AHEAD, (ahead.check_in, events.released, ahead.cancelled), strict=True)
            )
        listings = extras.as_given(self.listings).assign(arm=events.listing_arm)
        read = {"time": events.time, "arm": events.arm}
        read["listing_id"] = listings.listing_id.convert_dtypes().reindex(events.listing).array
        read |= {name: np.where(np.isinf(found), np.nan, found) for name, found in times.items()}
        read |= {} if events.hidden is None else {"hidden_share": events.hidden}
        rest = self.table.frame.iloc[self.positions].drop(columns=list(read), errors="ignore")
        if "value" in rest:
            rest[THEIRS + str(self.value)] = extras.numbers(self.table, "value")[self.positions]
        visits = extras.as_given(rest.drop(columns="value", errors="ignore"))
        listings = listings.iloc[self.listings.index.argsort(kind="stable")].reset_index(drop=True)
        return listings, pd.DataFrame(
            read | {name: visits[name] for name in visits if name not in read}
        )


def _ends(clock: Clock, name: str, booked: Ints, notes: list[str]) -> Floats:
    """A column of times that a visit may lack, infinite where it does."""
    times = clock.columns.get(name, np.full(len(booked), np.nan))
    of_idle = times[booked == -1]
    if len(of_idle) > 1 and np.isfinite(of_idle[0]) and (of_idle == of_idle[0]).all():
        times = np.where(times == of_idle[0], np.nan, times)
        notes.append(
            f"A {name} of {clock.show(of_idle[0])} was read as empty, since every visit that "
            "booked nothing has it."
        )
    return np.where(np.isnan(times), np.inf, times)


@dataclass(frozen=True)
class _Stays:
    clock: Clock
    released: Floats
    ahead: Ahead | None
    faults: list[Fault]
    notes: list[str]


def _at_once(table: Table, booked: Ints, options: TimeOptions) -> _Stays:
    clock = Clock(table, ("time", "released_at"), options)
    time, notes = clock.columns["time"], list(clock.notes)
    released = _ends(clock, "released_at", booked, notes)
    if "released_at" in clock.whole_dates and "time" not in clock.whole_dates:
        notes.append(
            "released_at has dates with no time of day. Each release was put in the middle of the "
            "part of its day when it can have happened, so occupancy and “model” are rough if "
            "stays last only a day or two."
        )
        released = within_the_day(booked, time, released)
    return _Stays(clock, released, None, find_faults(table, booked, time, released), notes)


def _made_ahead(table: Table, booked: Ints, options: TimeOptions) -> _Stays:
    clock = Clock(table, [n for n in ("time", "released_at", *AHEAD) if n in table.frame], options)
    time, notes = clock.columns["time"], list(clock.notes)
    # A visit that booked nothing may still say which nights it looked at.
    check_in, check_out, cancelled, released = (
        np.where(booked >= 0, _ends(clock, name, booked, notes), np.inf)
        for name in (*AHEAD, "released_at")
    )
    is_at_once = (booked >= 0) & np.isinf(check_in) & np.isinf(check_out)
    check_in[is_at_once], check_out[is_at_once] = time[is_at_once], released[is_at_once]
    ahead = Ahead(check_in, cancelled)
    return _Stays(
        clock, check_out, ahead, find_faults(table, booked, time, check_out, ahead), notes
    )


def _stays(table: Table, booked: Ints, options: TimeOptions) -> _Stays:
    """A log that has both kinds of column is read by released_at, if that makes sense of it."""
    has_calendar = "check_out" in table.frame and is_filled(table, "check_in")
    if "released_at" in table.frame and not has_calendar:
        return _at_once(table, booked, options)
    readings = [_at_once(table, booked, options)] if "released_at" in table.frame else []
    readings = [stays for stays in readings if np.isfinite(stays.released).any()]
    if not readings or readings[0].faults:
        readings.append(_made_ahead(table, booked, options))
    return min(readings, key=lambda stays: sum(len(fault.rows) for fault in stays.faults))


def _window(table: Table, clock: Clock, kept: Ints, is_idle: Flags, asked: Window | None) -> Window:
    """The window asked for, if the log covers it; by default, all that the log covers."""
    time = clock.columns["time"][kept]
    # Bookings before the first idle visit are stays carried over from before the log began.
    first, last = time[is_idle][0], time[-1]
    if first == last:
        raise ValueError(f"{table.source}: the visits span no time; check the column time")
    # A window leaves out its end. With whole dates, the last one stands for a whole day.
    is_daily = "time" in clock.whole_dates or (time % 1 == 0).all()
    last = max(last + is_daily, np.nextafter(last, np.inf))
    opens, closes = asked or (first, last)
    uncovered = max(first - opens, 0) + max(closes - last, 0)
    usual_gap = (last - first) / (1 + np.count_nonzero(np.diff(time[is_idle])))
    if uncovered > max(0.05 * (closes - opens), 10 * usual_gap) or closes <= first or opens >= last:
        span = f"{clock.show(first)} to {clock.show(last)}"
        raise ValueError(f"window must lie within the log, which runs from {span}")
    start, end = np.searchsorted(time, [opens, closes])
    gaps = np.diff(time[start:end])
    if np.count_nonzero(gaps) >= 20 and gaps.max() > (closes - opens) / 2:
        before = int(gaps.argmax())
        stray = start + before + (2 * before > len(gaps))  # on the side with fewer visits
        cause = "next to it, most of the window has no visits; correct it, or narrow the window"
        table.fail(kept[stray], "time", cause)
    return float(opens), float(closes)


def _with_hosts(
    events: Events, listings: Table, listing: Ints, window: Window
) -> tuple[Events, pd.DataFrame]:
    """Add each listing's host and days offered; `listing` numbers the table's rows."""
    first, rows = np.unique(listing, return_index=True)[1], np.flatnonzero(events.listing >= 0)
    lengths = np.diff(np.clip(events.stays(rows), *window), axis=0)[0]
    occupied = np.bincount(events.listing[rows], lengths, len(first)).astype(float)
    offered = extras.offered(listings, window[1] - window[0], occupied[listing])
    if offered is not None and offered.min() < 1:
        listings.require(offered == offered[first][listing], "days_offered", "this listing has two")
        events = replace(events, offered=offered[first])
    given = listings.frame.iloc[first]
    if "host_id" in given:
        events = replace(events, host=extras.codes(given.host_id))
    return events, given


def read_log(
    listings: Table,
    visits: Table,
    window: Sequence[Edge] | None,
    arms: Sequence[object] | None,
    options: TimeOptions,
    drop_impossible: bool,
    value: str | None = None,
) -> Reading:
    notes = list(visits.notes)
    ids, listing_arm, listing_segment = read_listings(listings, arms)
    booked, arm = booked_listings(visits, ids, notes), arms_of(visits, arms)
    if (booked == -1).all():
        raise ValueError(f"{visits.source}: no bookings, as listing_id is empty in every row")
    stays = _stays(visits, booked, options)
    clock, faults, time = stays.clock, stays.faults, stays.clock.columns["time"]
    asked, is_kept = None if window is None else clock.window(window), np.ones(len(time), bool)
    if not checks.flag("drop_impossible", drop_impossible) and faults:
        refuse(visits, faults, int(np.sum(booked != -1)))
    for fault in faults:
        is_kept[fault.rows] = False
    set_aside = {
        name: int(np.count_nonzero(arm[~is_kept] == code))
        for name, code in (("control", 0), ("treatment", 1), ("other", OTHER))
    }
    if faults:
        counts = ", ".join(f"{count:,} in {name}" for name, count in set_aside.items() if count)
        notes.append(f"Impossible rows were set aside: {counts if 0 in arm else np.sum(~is_kept)}.")
    kept = np.flatnonzero(is_kept)
    kept = kept[np.argsort(time[kept], kind="stable")]
    if (booked[kept] >= 0).all():
        raise ValueError(f"{visits.source}: every visit is a booking; log the other visits too")

    opens, closes = _window(visits, clock, kept, booked[kept] < 0, asked)
    is_inside = is_kept & (opens <= time) & (time < closes)
    is_earning = (
        is_inside & (booked >= 0) & (np.isinf(stays.ahead.cancelled) if stays.ahead else True)
    )
    events = Events(
        listing_arm=listing_arm,
        listing_segment=listing_segment,
        time=time,
        arm=arm,
        segment=segments_of(visits, is_inside),
        listing=booked,
        released=stays.released,
        visitor=visitors(visits),
        hidden=hidden_shares(visits),
        ahead=stays.ahead,
        value=extras.values(visits, value, is_earning, notes),
    ).only(kept)
    events, given = _with_hosts(
        events, listings, booked_listings(listings, ids, []), (opens, closes)
    )
    return Reading(
        events, (opens, closes), clock, visits, kept, set_aside, stays.notes + notes, given, value
    )
