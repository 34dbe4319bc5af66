"""Analyse one experiment from its logs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..estimators.tally import Tally
from ..logs.clock import read_clock
from ..logs.reading import read_events
from ..logs.tables import read_tables
from ..model.events import Events
from .inference import THIN, describe, infer, thinnest_cell, usable_tally


def _cautions(events: Events, window: tuple[float, float], counts: Tally) -> list[str]:
    notes = []
    under_way = (events.listing >= 0) & (events.time < window[0]) & (events.released > window[0])
    if under_way.sum() < 0.1 * counts.occupied.sum() / counts.duration:
        notes.append(
            "Almost no stay is under way when the window opens. That is right if the market "
            "started empty. If not, add the stays that began before the log, or open the window "
            "a few stays later: listings that look free but are not will bias “model”."
        )
    times = np.unique(np.append(np.clip(events.time, *window), window))
    if (silent := np.diff(times).max() / counts.duration) > max(0.05, 20 / len(times)):
        notes.append(
            f"For {silent:.0%} of the window at a stretch, no visit is logged. If rows are missing "
            "or a time is wrong, every rate here is too low."
        )
    fewest = thinnest_cell(counts.cells, *counts.shares)
    if fewest < THIN:
        notes.append(f"One cell has only {fewest:.0f} bookings, so the intervals are rough.")
    return notes


def analyze(
    listings: Any,
    visits: Any,
    window: Any = None,
    *,
    columns: Mapping[str, str] | None = None,
    arms: Sequence[Any] | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Estimate the effect of a full launch from one experiment's logs.

    Parameters
    ----------
    listings : DataFrame, or the path of a CSV, TSV, xlsx or Parquet file
        A row per listing: ``listing_id``, ``arm``, and optionally ``segment``.
    visits : the same
        A row per arrival, at most 20 million: ``time``, ``arm``, ``listing_id`` (empty if nothing
        was booked), ``released_at`` (empty then, and while the stay lasts), and optionally
        ``segment``. A side that was not randomised is marked as treated throughout.
    window : (start, end)
        From start up to but not including end, in numbers or timestamps as the log has them; by
        default, the whole log.
    columns
        Your names for ours: ``{"listing_id": "room"}``, or ``{"listings.arm": "group"}``.
    arms
        Your labels for control and treatment, such as ``("A", "B")``.
    dayfirst
        Whether 01/02/2026 is in February. Needed only if no date in the log settles it.
    timezone
        The zone of timestamps that do not state one, such as ``"Europe/Lisbon"``.

    Returns
    -------
    DataFrame
        Indexed by the estimators that the design allows and ``"model"``: ``estimate``, ``se`` and
        the 95% limits ``low`` and ``high``, in bookings per listing per unit time (per day, with
        timestamps). Its ``attrs`` hold ``design``, ``treated_customers``, ``treated_listings``,
        ``n_listings``, ``n_visits``, ``n_bookings``, ``duration``, ``time_unit``, ``balance``,
        ``conversion``, ``occupancy``, ``fit_p_value``, ``trust``, ``advice`` and ``notes``.

    Examples
    --------
    >>> market = ts.scenario("homogeneous")
    >>> log = ts.simulate_log(market, ts.Design(0.5), n_listings=5000, until=25)
    >>> result = ts.analyze(log.listings, log.visits, window=(5, 25))
    >>> list(result.index), result.attrs["trust"], round(result.attrs["occupancy"], 1)
    (['CR', 'model'], 'model', 0.2)
    """
    tables = read_tables(listings, visits, columns)
    clock = read_clock(tables[1], window, dayfirst, timezone)
    events, window = read_events(*tables, clock, arms)
    counts, notes = usable_tally(events, window)
    try:
        result, fit_p_value = infer(counts)
    except ValueError as error:
        raise ValueError(f"{tables[0].source} and {tables[1].source}: {error}") from None
    result.attrs.update(
        describe(counts, fit_p_value),
        time_unit="day" if clock.has_dates else "unit of time",
        notes=notes + _cautions(events, window, counts),
    )
    return result
