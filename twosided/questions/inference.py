"""From a log's events to estimates, intervals and advice."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..estimators.choice_model import FittedMarket, pair_totals
from ..estimators.linear import MODEL, naive_weights, tsri_weights
from ..estimators.tally import Tally, covariance, linear_estimate, tally
from ..model.events import Events

MAX_SEGMENTS = 20
THIN = 20  # with fewer bookings than this in a cell, normal approximations are rough
MISFIT = 0.01  # the check of fit fails below this p-value
COLUMNS = ["estimate", "se", "low", "high"]


def estimator_names(a_c: float, a_l: float) -> list[str]:
    """The estimators that a design with these shares allows."""
    if a_c < 1 and a_l < 1:
        return ["TSRN", "TSRI-1", "TSRI-2", MODEL]
    return ["CR" if a_c < 1 else "LR", MODEL]


def thinnest_cell(bookings: Any, a_c: float, a_l: float) -> float:
    """The fewest bookings in any cell that a design with these shares fills."""
    return float(bookings[np.outer([a_c < 1, True], [a_l < 1, True])].min())


def usable_tally(events: Events, window: tuple[float, float]) -> tuple[Tally, list[str]]:
    """The tally, by segment if the segments can bear a fit of their own, and a note if not."""
    largest = max(events.segment.max(initial=0), events.listing_segment.max())
    if largest == 0:
        return tally(events, window), []
    reason = f"there are more than {MAX_SEGMENTS} on one side"
    if largest < MAX_SEGMENTS:
        counts = tally(events, window)
        exposure = pair_totals(counts, counts.exposure)
        expected = exposure * counts.bookings.sum() / max(exposure.sum(), 1)
        never_ends = np.bincount(counts.segment, counts.releases) == 0
        if expected.min() >= THIN / 4 and not (counts.occupied @ never_ends[counts.segment]):
            return counts, []
        reason = "some pair of segments is hardly seen in one of the arms"
    pooled = replace(events, segment=0 * events.segment, listing_segment=0 * events.listing_segment)
    return tally(pooled, window), [f"Segments were ignored, as {reason}. Merge them to use them."]


def _check_contrast(counts: Tally) -> None:
    if not counts.bookings.any():
        raise ValueError("no bookings fall in the window, so there is nothing to compare")
    a_c, a_l = counts.shares
    if a_c * a_l in (0, 1):
        raise ValueError(
            f"no contrast: {a_c:.0%} of visits and {a_l:.0%} of listings are treated. One side "
            "needs both arms, and a side that was not randomised must be marked as treated."
        )
    if a_l < 1 and np.bincount(counts.arm).min() < 2:
        raise ValueError("an arm has only one listing; a standard error needs at least two")
    treated = counts.cells[1, 1]
    if treated in (0, counts.cells.sum()):
        arm = "control" if treated else "treatment"
        raise ValueError(f"no bookings were made under {arm} in the window; use a longer one")


def _fixed_groups(counts: Tally) -> Any:
    """Segment by arm if each segment has its due share of treated listings; otherwise arm."""
    due = np.bincount(counts.segment) * counts.arm.mean()
    is_stratified = np.abs(np.bincount(counts.segment, counts.arm) - due).max() <= 1
    return 2 * counts.segment + counts.arm if is_stratified else counts.arm


def infer(counts: Tally) -> tuple[pd.DataFrame, float | None]:
    """Each estimate with its interval, and the p-value of the check of fit if there is one."""
    _check_contrast(counts)
    fitted, (a_c, a_l) = FittedMarket(counts), counts.shares
    classes, rows = 2 * counts.segment + counts.arm, {}
    for name in estimator_names(a_c, a_l):
        if name == MODEL:
            estimate, influence, groups = fitted.gte, fitted.gte_influence(), classes
        else:
            weights: Any = naive_weights
            if name.startswith("TSRI"):
                weights = partial(tsri_weights, k=int(name[-1]), beta=np.exp(-counts.balance))
            step = 1e-6 * a_c * (1 - a_c)
            slope = (weights(a_c + step, a_l) - weights(a_c, a_l)) / (step or 1)
            estimate, influence = linear_estimate(counts, weights(a_c, a_l), slope)
            groups = _fixed_groups(counts)
        variance, freedom = covariance(counts, [influence], groups)
        se = np.sqrt(variance[0, 0])
        reach = stdtrit(freedom, 0.975) * se
        rows[name] = [estimate, se, estimate - reach, estimate + reach]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("estimator")

    if counts.bookings.sum() * (1 - a_c) * (1 - a_l) < THIN:
        return table, None
    surplus, influences = fitted.spare_cells()
    statistic = surplus @ np.linalg.pinv(covariance(counts, influences, classes)[0]) @ surplus
    return table, float(np.exp(-statistic / 2))  # the chi-squared tail with two degrees of freedom


def _misfits(p_value: float | None) -> bool:
    return p_value is not None and p_value < MISFIT


def _advice(simple: str, conversion: float, occupancy: float, p_value: float | None) -> str:
    if _misfits(p_value):
        return (
            "Do not rely on “model”: the three untreated cells disagree more than it allows "
            f"(p = {p_value:.1g}). First check whether the treatment leaked beyond treated pairs, "
            "which would spoil every estimate here. If not, try a segment column for the visits, "
            f"since unlike customers can cause this too. Until then use {simple}, whose interval "
            "covers its own average and may miss the effect of a full launch."
        )
    bias = "The others are biased by competition between the arms."
    if simple in ("CR", "LR"):
        excess = (1 - conversion * occupancy) / (1 - (occupancy if simple == "CR" else conversion))
        bias = (
            f"Competition would make {simple} overstate a small effect by about {excess - 1:.0%}."
        )
    check = "This log cannot check the fit: that takes bookings in all four cells."
    if p_value is not None:
        check = f"The check of fit passes (p = {p_value:.2f}; it fails below {MISFIT})."
    return (
        f"Trust “model” most: only its interval aims at the effect of a full launch. {bias} "
        "“model” assumes logit choice and steady demand. It can be biased if demand swings "
        "widely or customers differ in ways that no segment shows, and it fails if they always see "
        f"the same number of listings, however few are free. {check}"
    )


def describe(counts: Tally, fit_p_value: float | None) -> dict[str, Any]:
    """The facts of the experiment, and which estimate to trust."""
    a_c, a_l = counts.shares
    simple = estimator_names(a_c, a_l)[-2]
    conversion = float(counts.bookings.sum() / counts.visits.sum())
    occupancy = float(counts.occupied.mean() / counts.duration)
    return {
        "design": simple[:3],
        "treated_customers": a_c,
        "treated_listings": a_l,
        "n_listings": len(counts.arm),
        "n_visits": int(counts.visits.sum()),
        "n_bookings": int(counts.bookings.sum()),
        "duration": counts.duration,
        "balance": counts.balance,
        "conversion": conversion,
        "occupancy": occupancy,
        "fit_p_value": fit_p_value,
        "trust": simple if _misfits(fit_p_value) else MODEL,
        "advice": _advice(simple, conversion, occupancy, fit_p_value),
    }
