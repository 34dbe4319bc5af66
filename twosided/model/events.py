"""An experiment's log as arrays: what the log simulator writes and the estimators read."""

from dataclasses import dataclass

from .checks import Floats, Ints

MAX_VISITS = 20_000_000


@dataclass(frozen=True)
class Events:
    """Arms are 0 or 1, segments and listings are numbered from 0, and visits are in time order."""

    listing_arm: Ints
    listing_segment: Ints
    time: Floats
    arm: Ints
    segment: Ints
    listing: Ints  # −1 if nothing was booked
    released: Floats  # infinite if nothing was booked, or while the stay lasts
