"""Fit the logit weights of one segment of listings, allowing for unseen differences among them.

While a listing is free, the odds that a visit books it rather than nothing are its weight. So its
bookings are a Poisson count with mean weight × exposure. Each listing's weight also carries a
hidden quality, gamma distributed with mean 1 and variance `spread`: a negative binomial regression.

Columns are cells: (customer segment, customer arm, listing arm), flattened.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..model.checks import Floats

MIN_SPREAD, MAX_SPREAD = 1e-6, 20.0


@dataclass(frozen=True)
class Appeal:
    """The fit. Its derivatives are in the log weight of each cell, and last in the spread."""

    weights: Floats  # [customer segment, control or treated pair]
    spread: float
    scores: Floats  # [listing, cell or spread]
    information: Floats
    inverse: Floats  # of the information, along the directions that were fitted


def _spread_scores(booked: Any, expected: Floats, spread: float) -> Floats:
    ranks = np.arange(booked.max())
    rising = np.concatenate([[0], np.cumsum(ranks / (1 + spread * ranks))])
    load = spread * expected
    return rising[booked] + (np.log1p(load) - (1 + spread * booked) * load / (1 + load)) / spread**2


def _maximise(bookings: Floats, exposure: Floats) -> tuple[Floats, float]:
    """Log weights and spread of greatest likelihood; columns here are distinct weights."""
    totals, booked = bookings.sum(axis=0), bookings.sum(axis=1).astype(int)
    plain = np.log(totals / exposure.sum(axis=0))
    if _spread_scores(booked, exposure @ np.exp(plain), MIN_SPREAD).sum() <= 0:
        return plain, MIN_SPREAD
    above = len(booked) - np.cumsum(
        np.bincount(booked)
    )  # listings with more bookings than each rank
    scale = np.sqrt(np.append(totals, totals.sum()))  # brings the curvatures near 1

    def loss(scaled: Floats) -> tuple[float, Floats]:
        logs, spread = (scaled / scale)[:-1], (scaled / scale)[-1]
        expected = exposure @ np.exp(logs)
        value = totals @ logs + above @ np.log1p(spread * np.arange(len(above)))
        value -= (booked + 1 / spread) @ np.log1p(spread * expected)
        quality = (1 + spread * booked) / (1 + spread * expected)
        by_logs = totals - quality @ exposure * np.exp(logs)
        return -value, -np.append(by_logs, _spread_scores(booked, expected, spread).sum()) / scale

    low, high = np.append(plain - 20, MIN_SPREAD), np.append(plain + 20, MAX_SPREAD)
    start, bounds = np.append(plain, 0.1) * scale, np.transpose([low * scale, high * scale])
    found = minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-6})
    return (found.x / scale)[:-1], float((found.x / scale)[-1])


def fit_appeal(bookings: Floats, exposure: Floats) -> Appeal:
    """Fit one control and one treated weight per customer segment, from [listing, cell] counts."""
    n_segments = bookings.shape[1] // 4
    pooling = np.kron(np.eye(n_segments), [[1, 0], [1, 0], [1, 0], [0, 1]])
    seen = bookings.sum(axis=0) @ pooling > 0  # a pair that was never booked has weight zero
    weights, spread = np.zeros(2 * n_segments), MIN_SPREAD
    if seen.any():
        logs, spread = _maximise(bookings @ pooling[:, seen], exposure @ pooling[:, seen])
        weights[seen] = np.exp(logs)

    means = exposure * (pooling @ weights)
    booked, expected = bookings.sum(axis=1).astype(int), means.sum(axis=1)
    shrink = 1 / (1 + spread * expected)
    quality = (1 + spread * booked) * shrink
    by_spread = _spread_scores(booked, expected, spread)
    information = np.zeros((4 * n_segments + 1,) * 2)
    information[:-1, :-1] = np.diag(quality @ means) - (means.T * spread * quality * shrink) @ means
    information[-1, :-1] = information[:-1, -1] = ((booked - expected) * shrink**2) @ means
    information[-1, -1] = (by_spread - _spread_scores(booked, expected, spread + 1e-4)).sum() / 1e-4

    fitted = np.zeros((4 * n_segments + 1, seen.sum() + 1))
    fitted[:-1, :-1], fitted[-1, -1] = pooling[:, seen], 2 * MIN_SPREAD < spread < MAX_SPREAD
    return Appeal(
        weights=weights.reshape(n_segments, 2),
        spread=spread,
        scores=np.column_stack([bookings - quality[:, None] * means, by_spread]),
        information=information,
        inverse=fitted @ np.linalg.pinv(fitted.T @ information @ fitted) @ fitted.T,
    )
