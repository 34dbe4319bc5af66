"""Plan an experiment: which design, what bias, and how long."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ..engines import mean_field, noise
from ..estimators import choice_model
from ..estimators.linear import ESTIMATORS, MODEL, estimator, tsr_design
from ..model import checks
from ..model.experiment import expand
from ..model.market import Design, Market
from .diagnosis import predict, simulate_estimates
from .inference import THIN, thinnest_cell
from .optimisation import Range, candidate_designs, largest_share

CRITICAL = float(ndtri(0.975))
NEEDED = CRITICAL + float(ndtri(0.8))  # the mean over its standard error that gives 80% power
# Shares are chosen for these multiples of the hoped-for effect and of today's demand.
EFFECTS, DEMANDS = (0.0, 1.0, 2.0), (0.8, 1.25)


def _choose_designs(
    market: Market, n_listings: int, days: float, assignment: str, randomize: str, most: float
) -> dict[str, Design]:
    grids, paper = candidate_designs(randomize, most, n_listings), tsr_design(market)
    if "TSR" in grids:
        shares = np.round([paper.treated_customers, paper.treated_listings], 2)
        grids["TSR"].append(Design(*np.minimum(shares, most)))
    markets = [market.replace(arrival_rate=factor * market.arrival_rate) for factor in DEMANDS]
    loss = cache(Range(markets, EFFECTS, n_listings, (0, days), assignment).loss)
    chosen = {}
    for name in ESTIMATORS:
        errors = {
            d: loss(d)(estimator(name, market, d).weights_at()) for d in grids.get(name[:3], [])
        }
        if errors:
            chosen[name] = min(errors, key=errors.__getitem__)
    # Randomising listings is noisier than planned if they differ in ways that the market leaves
    # out, so it has to beat randomising customers by 5% in standard error.
    variances = {
        design: choice_model.variance(market, expand(market, design))
        * (1.05**2 if design.treated_listings < 1 else 1)
        for grid in grids.values()
        for design in grid
    }
    return chosen | {MODEL: min(variances, key=variances.__getitem__)}


def _days_needed(market: Market, name: str, design: Design, row: Any, days: float) -> float:
    """When power reaches 80%, following the transient mean and the steady variance."""
    if row.gte == 0:
        return np.inf
    if name == MODEL:
        return float(days * (NEEDED * row.se / row.gte) ** 2)
    experiment, weights = expand(market, design), estimator(name, market, design).weights_at()
    path = mean_field.flow(
        experiment, mean_field.starting_state(market, experiment, "control"), np.inf
    )

    def variance(length: float) -> float:
        return float(
            weights.ravel() @ noise.steady_moments(experiment, length)[1] @ weights.ravel()
        )

    scale = row.se**2 / variance(days)

    def shortfall(log_length: float) -> float:
        length = np.exp(log_length)
        mean = np.sign(row.gte) * (weights * path(length)[1]).sum() / length
        return float(NEEDED - mean / np.sqrt(scale * variance(length)))

    low, high = np.log(1e-4 / market.release_rate), np.log(1e9 / market.release_rate)
    if shortfall(high) > 0:
        return np.inf
    return float(np.exp(low if shortfall(low) < 0 else brentq(shortfall, low, high, xtol=1e-4)))


def _power(means: Any, se: Any, truth: float) -> Any:
    """The chance that a 5% test finds an effect of the true sign; of either, if there is none."""
    up, down = ndtr(means / se - CRITICAL), ndtr(-means / se - CRITICAL)
    return (truth >= 0) * up + (truth <= 0) * down


def _warnings(
    market: Market, designs: dict[str, Design], n_listings: int, days: float
) -> list[str]:
    thin, warnings = [], []
    for name, design in designs.items():
        bookings = n_listings * days * mean_field.booking_rates(market, design)
        if thinnest_cell(bookings, design.treated_customers, design.treated_listings) < THIN:
            thin.append(name)
    if thin:
        warnings.append(
            f"Cells are thin for {', '.join(thin)}: one cell has under {THIN} bookings, so the "
            "standard errors and powers are rough. Confirm them by simulation."
        )
    free = n_listings * min(mean_field.steady_state(market, Design(a, a)).sum() for a in (0, 1))
    if free < THIN:
        warnings.append(
            f"Only about {free:.0f} listings are free at a time, too few for the large-market "
            "approximation. Confirm the figures by simulation."
        )
    return warnings


def _instruction(row: Any) -> str:
    sides = {"customers": row.treated_customers, "listings": row.treated_listings}
    return " and ".join(
        f"{100 * share:.3g}% of {side}" for side, share in sides.items() if share < 1
    )


def _chance(power: float) -> str:
    return "over 99%" if power > 0.99 else f"{power:.0%}"


def _recommend(table: pd.DataFrame, days: float) -> str:
    best, simple = table.iloc[0], table.drop(MODEL).iloc[0]
    text = (
        f"Treat {_instruction(best)} and use the estimator “{best.name}”. After {days:g} days "
        f"expect an error of about {best.rmse:.3g} bookings a day ({best.rmse_pct:.2g}% of today's)"
    )
    if best.gte == 0:
        return f"{text}. There is no effect to detect, so power is only the rate of false alarms."
    text += f", against an effect of {best.gte:+.3g} ({best.gte_pct:+.3g}%). "
    text += f"The chance of detecting it is {_chance(best.power)}"
    if best.power < 0.8 and np.isfinite(best.days_needed):
        text += f", which is too low: 80% needs {np.ceil(best.days_needed):,.0f} days"
    if best.name != MODEL:
        return f"{text}. Its bias is {abs(best.bias / best.gte):.0%} of the effect."
    return (
        f"{text}. If you would rather not rely on a fitted model, treat {_instruction(simple)} and "
        f"use {simple.name}, which {'over' if simple.bias * simple.gte > 0 else 'under'}states the "
        f"effect by {abs(simple.bias / simple.gte):.0%}; its chance of detection is "
        f"{_chance(simple.power)}."
    )


def plan(
    market: Market,
    n_listings: int,
    days: float,
    *,
    randomize: str = "either",
    max_treated: float | str | None = None,
    assignment: str = "within_type",
    runs: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """Rank the estimators for an experiment that starts from today's steady state.

    Each gets the shares, from a grid, with the least RMSE over 0, 1 and 2 times the market's
    effect and 0.8 and 1.25 times its demand. ``"model"`` gets those with the least variance.
    A randomised side keeps at least 5% in control, and every day of the experiment is counted. The
    shares that measure best need not be those that detect soonest.

    Parameters
    ----------
    days
        The experiment's length. The market's unit of time is taken to be a day.
    randomize : "either", "customers" or "listings"
        Which side can be randomised; ``"either"`` allows both at once too.
    max_treated
        The largest share that may be treated on a randomised side, as ``0.2`` or ``"20%"``.
    runs
        If positive, confirm the plan with this many simulated experiments. That adds
        ``simulated_bias``, ``simulated_se`` and ``simulated_power``.

    Returns
    -------
    DataFrame
        Indexed by estimator, least RMSE first: ``treated_customers`` and ``treated_listings``;
        ``gte``, ``bias``, ``se`` and ``rmse`` in bookings a day over the whole market; the same in
        percent of today's bookings (``gte_pct`` and so on); ``power``, the chance that a 5% test
        finds an effect of the right sign; and ``days_needed`` for 80% power, infinite if no length
        will do. Its ``attrs`` hold ``bookings_per_day``, ``occupancy``, ``balance``,
        ``recommendation``, ``assumptions`` and ``warnings``.

    Examples
    --------
    >>> table = ts.plan(ts.scenario("homogeneous"), 2000, days=14, randomize="customers")
    >>> table[["treated_customers", "bias_pct", "se_pct"]].round(1)
               treated_customers  bias_pct  se_pct
    estimator
    model                    0.5       0.0     2.0
    CR                       0.6       3.3     2.8
    """
    days, n_listings = checks.number("days", days), checks.whole("n_listings", n_listings)
    runs, seed = checks.whole("runs", runs, low=0), checks.seed(seed)
    if runs == 1:
        checks.refuse("runs", runs, "0, or at least 2")
    today = float(mean_field.booking_rates(market).sum())
    checks.number("days", days, 1e-3 / market.release_rate, 1e6 / market.release_rate)
    designs = _choose_designs(
        market, n_listings, days, assignment, randomize, largest_share(max_treated)
    )
    setting: dict[str, Any] = {"window": (0, days), "start": "control", "assignment": assignment}
    rows = {}
    for name, design in designs.items():
        row = predict(market, name, n_listings, design=design, **setting).iloc[0]
        rows[name] = {
            **vars(design),
            **(n_listings * row),
            **(100 * row / today).add_suffix("_pct"),
            "power": _power(row.gte + row.bias, row.se, row.gte),
            "days_needed": _days_needed(market, name, design, row, days),
        }
        if runs:
            drawn = simulate_estimates(
                market, name, n_listings, runs, design=design, segments=True, seed=seed, **setting
            )[name]
            detected = (drawn.abs() > CRITICAL * drawn.std()) & (drawn * row.gte >= 0)
            rows[name] |= {
                "simulated_bias": n_listings * (drawn.mean() - row.gte),
                "simulated_se": n_listings * drawn.std(),
                "simulated_power": detected.mean(),
            }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator")
    table = table.iloc[np.argsort((table.rmse / table.rmse.min()).round(9), kind="stable")]
    table.attrs.update(
        bookings_per_day=n_listings * today,
        occupancy=float(1 - mean_field.steady_state(market).sum()),
        balance=market.balance,
        recommendation=_recommend(table, days),
        assumptions=[
            "Demand is steady, and customers choose by logit among the listings that are free.",
            "Listings and customers differ only as this market says. Other differences among "
            "listings add noise to any design that randomises listings.",
            "The estimator “model” is unbiased only if all that holds. It fails if customers "
            "always see the same number of listings, however few are free.",
        ],
        warnings=_warnings(market, designs, n_listings, days),
    )
    return table
