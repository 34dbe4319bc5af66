"""The GTE of a market or a site, solved for where it can be and simulated where it cannot."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from ...paper import checks
from ...paper.batches import map_runs
from ...paper.checks import Flags, Floats, Keys
from ...paper.experiment import expand
from ...paper.setting import Cluster, Compute, Setting
from ...paper.simulation import burn_in
from ...paper.studies import WORLDS, market_effects
from ..model.site import Site, World, market_of
from .site_simulation import SiteSimulator
from .traffic import WEEK

COUNTED_WEEKS = 11


class Effect(NamedTuple):
    """What :func:`true_effect` returns, in bookings (or ``value``) per listing per unit time."""

    gte: float
    se: float


def _rate(world: SiteSimulator, value: str | None, key: Keys) -> float:
    # Stays and cancellations are followed to their ends, however long after the window.
    events, setting = world(key, until=np.inf), world.setting
    rows = events.booked(setting.window)
    total: float = len(rows)
    if value == "nights":
        total = np.diff(events.stays(rows), axis=0).sum()
    elif value and events.value is not None:
        total = events.value[rows].sum()
    return total / (setting.n_listings * setting.duration)


def _paired(worlds: list[SiteSimulator], value: str | None, keys: Keys, cancelled: Flags) -> Floats:
    with_it, without = (partial(_rate, world, value) for world in worlds)
    return np.array([with_it(key) - without(key) for key in keys if not cancelled[0]])


def _site_effects(site: Site, n_listings: int, compute: Compute, value: str | None) -> Floats:
    """Both worlds get the same visits, which removes most of the noise in their difference."""
    settling = site.calendar.memory if site.calendar else burn_in(expand(site.market, None))
    settling *= max(site.treated_stay, 1)
    counted = WEEK * max(COUNTED_WEEKS, settling // WEEK)
    setting = Setting(n_listings, (settling, settling + counted))
    worlds = [SiteSimulator(site, design, setting) for design in WORLDS]
    seconds = 0.002 + 2 * worlds[0].seconds
    task = partial(_paired, worlds, value)
    return map_runs(task, compute, seconds_per_run=seconds, values_per_run=1)


def check_value(world: World, value: str | None) -> None:
    if value is not None:
        checks.choice("value", value, ("revenue", "nights"))
    if value == "revenue" and getattr(world, "price", None) is None:
        checks.refuse("price", None, 'set for revenue, as on ts.site("logit", "fee")')


def draw_effects(
    world: World, n_listings: int, compute: Compute, value: str | None = None
) -> Floats:
    """Independent draws of the GTE, which are all the same if it can be solved for."""
    if value is None and not isinstance(world, Site):
        return market_effects(market_of(world), n_listings, compute)
    site = world if isinstance(world, Site) else Site(world)
    check_value(site, value)
    return _site_effects(site, n_listings, compute.apart(), value)


def true_effect(
    market: World,
    n_listings: int = 400,
    runs: int = 20,
    *,
    value: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | Cluster | None = None,
) -> Effect:
    """The GTE, and its Monte Carlo error.

    A :class:`Site` is simulated with everyone treated and with no one, until it settles and then
    for eleven weeks or more. For a market this is :func:`gte`; or, with a ``consideration_size``,
    the finite market's, which is exact for one listing type and under 12,000 listings.

    With ``value="revenue"`` or ``"nights"`` it is the effect on those, and is always simulated.
    A booking that is ever cancelled then counts for nothing.

    Examples
    --------
    >>> gte, se = ts.true_effect(ts.site("full-page"), runs=10)
    >>> round(gte, 1), se < 0.002
    (0.1, True)
    """
    compute = Compute(checks.whole("runs", runs, low=2), seed, workers, executor)
    draws = draw_effects(market, checks.whole("n_listings", n_listings), compute, value)
    return Effect(float(draws.mean()), float(draws.std(ddof=1) / np.sqrt(len(draws))))
