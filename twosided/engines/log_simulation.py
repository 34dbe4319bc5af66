"""Simulate the logs that a marketplace would keep of an experiment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..model import checks
from ..model.events import MAX_VISITS, Events
from ..model.experiment import ASSIGNMENTS, STARTS, check_size, expand
from ..model.market import Design, Market
from .batches import run_keys
from .simulation import burn_in

WEEK = 7.0


@dataclass(frozen=True)
class Log:
    """An experiment's two tables, as :func:`analyze` takes them."""

    listings: pd.DataFrame
    visits: pd.DataFrame


class LogSimulator:
    """Checks its settings once; then each call, with a run's key, gives a new log."""

    def __init__(
        self,
        market: Market,
        design: Design | None,
        n_listings: int,
        until: float,
        *,
        assignment: str = "within_type",
        start: str = "free",
        segments: bool = True,
        stay_cv: float = 1.0,
        demand_swing: float = 0.0,
    ) -> None:
        self.experiment = expand(market, design)
        self.before = self.experiment.untreated(market)
        self.n_listings = check_size(self.experiment, n_listings)
        self.until = checks.number("until", until)
        self.shuffled = checks.choice("assignment", assignment, ASSIGNMENTS) == "complete"
        is_warm = checks.choice("start", start, STARTS) == "control"
        self.since = -burn_in(self.experiment) if is_warm else 0.0
        self.segments = checks.flag("segments", segments)
        self.stay_cv = checks.number("stay_cv", stay_cv, 0, 10)
        self.swing = checks.number("demand_swing", demand_swing, 0, 1)
        self.n_visits = self.n_listings * market.arrival_rate * (self.until - self.since)
        if self.n_visits > MAX_VISITS:
            raise ValueError(
                f"n_listings={self.n_listings:,} until time {self.until:g} would log about "
                f"{self.n_visits:,.0f} visits; the limit is {MAX_VISITS:,}"
            )

    def __call__(self, key: Any) -> Events:
        from .log_kernel import book

        rng, during, before = np.random.default_rng(key), self.experiment, self.before
        sizes = during.sizes(self.n_listings, rng if self.shuffled else None)
        n_visits = rng.poisson(self.n_visits * (1 + self.swing))
        gaps = np.cumsum(rng.standard_exponential(n_visits + 1))  # sorted uniforms, without a sort
        times = self.since + gaps[:-1] * ((self.until - self.since) / gaps[-1])
        if self.swing:
            demand = 1 + self.swing * np.sin(2 * np.pi * times / WEEK)
            times = times[rng.random(n_visits) * (1 + self.swing) < demand]
        customers = rng.choice(
            len(during.arrivals), len(times), p=during.arrivals / during.arrivals.sum()
        )
        listing, released = book(
            rng,
            times,
            customers,
            sizes,
            np.array([before.utility, during.utility]),
            np.array([before.consideration, during.consideration]),
            during.consideration_size or 0,
            self.n_listings * during.outside,
            during.release,
            self.stay_cv,
        )
        if self.since < 0:  # of the burn-in, only the stays under way at time 0 are logged
            kept = (times >= 0) | ((listing >= 0) & (released > 0))
            times, customers, listing, released = (
                a[kept] for a in (times, customers, listing, released)
            )
        released[released > self.until] = np.inf
        classes = np.repeat(np.arange(len(sizes)), sizes)
        return Events(
            listing_arm=during.listing_arm[classes],
            listing_segment=(self.segments * during.listing_type)[classes],
            time=times,
            arm=during.customer_arm[customers],
            segment=(self.segments * during.customer_type)[customers],
            listing=listing,
            released=released,
        )


def simulate_log(
    market: Market,
    design: Design | None,
    n_listings: int = 1000,
    until: float = 25.0,
    seed: int = 0,
    **options: Any,
) -> Log:
    """Simulate one experiment, listing by listing, and return its ``listings`` and ``visits``.

    Parameters
    ----------
    until
        When the log ends. Stays that are still under way have an empty ``released_at``.
    assignment, start
        As in :func:`simulate`. With ``start="control"``, the stays under way at time 0 are
        logged as visits at negative times.
    segments : bool, default True
        Whether a side with several types gets a ``segment`` column that names them.
    stay_cv : number, default 1
        A stay's standard deviation over its mean. Stays are gamma distributed: 1 is the paper's
        exponential, and 0 a fixed length.
    demand_swing : number in [0, 1], default 0
        Arrivals follow a sine wave of this relative height, with a period of 7 time units.

    Examples
    --------
    >>> log = ts.simulate_log(ts.scenario("homogeneous"), ts.Design(0.5), n_listings=100)
    >>> list(log.visits)
    ['time', 'arm', 'listing_id', 'released_at']
    """
    simulator = LogSimulator(market, design, n_listings, until, **options)
    key = run_keys(checks.seed(seed), range(1))[0]
    events = simulator(key)
    # Listings are numbered at random, so that an id gives away neither type nor arm.
    ids = 1 + np.random.default_rng(key[::-1]).permutation(len(events.listing_arm))
    listings = pd.DataFrame({"listing_id": ids, "arm": events.listing_arm})
    visits = pd.DataFrame(
        {
            "time": events.time,
            "arm": events.arm,
            "listing_id": pd.arrays.IntegerArray(ids[events.listing], events.listing < 0),
            "released_at": np.where(np.isinf(events.released), np.nan, events.released),
        }
    )
    for table, segment in (listings, events.listing_segment), (visits, events.segment):
        if segment.any():
            table["segment"] = segment
    return Log(listings.sort_values("listing_id", ignore_index=True), visits)
