"""An experiment's log as arrays: what the log simulators write and the estimators read."""

from dataclasses import dataclass, replace

import numpy as np

from ...paper.checks import Flags, Floats, Ints, Window

MAX_VISITS = 20_000_000
OTHER = -1  # an arm that is not being compared


@dataclass(frozen=True)
class Ahead:
    """What bookings made ahead add to each visit. Both are infinite where they do not apply."""

    check_in: Floats
    cancelled: Floats


@dataclass(frozen=True)
class Events:
    """Arms are 0, 1 or OTHER. Segments and listings count from 0. Visits are in time order."""

    listing_arm: Ints
    listing_segment: Ints
    time: Floats
    arm: Ints
    segment: Ints
    listing: Ints  # −1 if nothing was booked
    released: Floats  # or the check-out; infinite if nothing was booked, or while the stay lasts
    visitor: Ints | None = None
    hidden: Floats | None = None  # the share of free listings that the visit was not shown
    host: Ints | None = None  # of each listing
    offered: Floats | None = None  # the share of the window for which each listing was on offer
    ahead: Ahead | None = None
    value: Floats | None = None  # what the visit earns: 0 if it books nothing, or cancels
    score: Floats | None = None  # what a simulated site ranks each listing by today

    def inside(self, window: Window) -> slice:
        first, last = np.searchsorted(self.time, window)
        return slice(first, last)

    def booked(self, window: Window) -> Ints:
        """The rows of the bookings that were made in the window."""
        inside = self.inside(window)
        return inside.start + np.flatnonzero(self.listing[inside] >= 0)

    def only(self, rows: Flags | Ints) -> "Events":
        ahead = self.ahead and Ahead(self.ahead.check_in[rows], self.ahead.cancelled[rows])
        return replace(
            self,
            time=self.time[rows],
            arm=self.arm[rows],
            segment=self.segment[rows],
            listing=self.listing[rows],
            released=self.released[rows],
            visitor=None if self.visitor is None else self.visitor[rows],
            hidden=None if self.hidden is None else self.hidden[rows],
            ahead=ahead,
            value=None if self.value is None else self.value[rows],
        )

    def stays(self, rows: Ints) -> tuple[Floats, Floats]:
        """When these bookings' listings are occupied: never, if cancelled by the first day."""
        if self.ahead is None:
            return self.time[rows], self.released[rows]
        begins, cancelled = self.ahead.check_in[rows], self.ahead.cancelled[rows]
        ends = np.minimum(cancelled, self.released[rows])
        return begins, np.where(cancelled < begins + 1, begins, ends)
