"""A log summed up listing by listing, and standard errors from those sums.

Every estimate is a smooth function of the sums. To first order its error is a sum of one term per
listing, and one per customer class for the visits that booked nothing. A listing's term holds its
whole history, so the spread of the terms counts both dependence over time and the luck of which
listings were treated. docs/analysis.md has the argument.
"""

from dataclasses import dataclass

import numpy as np

from ..model.checks import Floats, Ints
from ..model.events import Events


@dataclass(frozen=True)
class Tally:
    """What happened in the window. An "idle" visit is one that booked nothing."""

    arm: Ints  # [listing]
    segment: Ints  # [listing]
    bookings: Floats  # [listing, customer segment, customer arm]
    exposure: Floats  # the same axes: idle visits made while the listing was free
    idle: Floats  # [customer segment, customer arm]
    occupied: Floats  # [listing]: time spent occupied
    releases: Floats  # [listing]
    duration: float

    @property
    def visits(self) -> Floats:
        return self.idle + self.bookings.sum(axis=0)

    @property
    def shares(self) -> tuple[float, float]:
        """The realised shares of customers and of listings that were treated."""
        visits = self.visits
        return float(visits[:, 1].sum() / visits.sum()), float(self.arm.mean())

    @property
    def cells(self) -> Floats:
        """Bookings by [customer arm, listing arm]."""
        return self.bookings.sum(axis=1).T @ np.eye(2)[self.arm]

    @property
    def balance(self) -> float:
        arrival_rate = self.visits.sum() / (len(self.arm) * self.duration)
        return float(arrival_rate * self.occupied.sum() / self.releases.sum())


@dataclass(frozen=True)
class Influence:
    """An estimate's first-order error: each listing's term, and the slope in each idle count."""

    by_listing: Floats
    by_idle: Floats


def tally(events: Events, window: tuple[float, float]) -> Tally:
    opens, closes = window
    n_listings, n_classes = len(events.listing_arm), 2 * (events.segment.max(initial=0) + 1)
    customer = 2 * events.segment + events.arm
    inside = (opens <= events.time) & (events.time < closes)
    stays = np.flatnonzero(events.listing >= 0)
    listing, begins, ends = events.listing[stays], events.time[stays], events.released[stays]

    def by_listing(weights: object) -> Floats:
        return np.bincount(listing, np.asarray(weights, float), n_listings).astype(float)

    bookings, exposure = np.zeros((2, n_listings, n_classes))
    idle, is_idle = np.zeros(n_classes), inside & (events.listing < 0)
    for c in range(n_classes):
        times = events.time[is_idle & (customer == c)]
        missed = np.searchsorted(times, ends) - np.searchsorted(times, begins)
        idle[c], exposure[:, c] = len(times), len(times) - by_listing(missed)
        bookings[:, c] = by_listing(inside[stays] & (customer[stays] == c))
    return Tally(
        arm=events.listing_arm,
        segment=events.listing_segment,
        bookings=bookings.reshape(n_listings, -1, 2),
        exposure=exposure.reshape(n_listings, -1, 2),
        idle=idle.reshape(-1, 2),
        occupied=by_listing(np.clip(ends, opens, closes) - np.clip(begins, opens, closes)),
        releases=by_listing((opens <= ends) & (ends < closes)),
        duration=closes - opens,
    )


def covariance(counts: Tally, influences: list[Influence], groups: Ints) -> tuple[Floats, float]:
    """The estimates' covariance, and Satterthwaite's degrees of freedom for the first.

    `groups` labels the sets of listings whose sizes the design fixed.
    """
    terms = np.array([influence.by_listing for influence in influences])
    slopes = np.array([influence.by_idle.ravel() for influence in influences])
    total, doubt = (slopes * counts.idle.ravel()) @ slopes.T, 0.0
    for group in np.unique(groups):
        members = terms[:, groups == group]
        if (size := members.shape[1]) > 1:
            part = size * np.atleast_2d(np.cov(members))
            total, doubt = total + part, doubt + part[0, 0] ** 2 / (size - 1)
    return total, total[0, 0] ** 2 / doubt if doubt else np.inf


def linear_estimate(counts: Tally, weights: Floats, slope: Floats) -> tuple[float, Influence]:
    """A weighted sum of booking rates; `slope` is the weights' derivative in the share a_C."""
    scale = len(counts.arm) * counts.duration
    # Each visit, booked or not, moves the realised share of treated customers.
    by_visit = (
        (slope * counts.cells).sum() * (np.arange(2) - counts.shares[0]) / counts.visits.sum()
    )
    by_listing = (counts.bookings.sum(axis=1) * (weights.T[counts.arm] + by_visit)).sum(axis=1)
    influence = Influence(by_listing / scale, np.broadcast_to(by_visit / scale, counts.idle.shape))
    return float((weights * counts.cells).sum() / scale), influence
