"""Sliders over a table of predictions. The page only looks values up; it holds no model."""

import json
from collections.abc import Sequence
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np

from ..engines.mean_field import booking_rates
from ..estimators.linear import ESTIMATORS, MODEL, tsr_design
from ..model import checks
from ..model.market import Market
from ..questions.diagnosis import predict

NAMES = (*ESTIMATORS, MODEL)
UTILITIES = (0.1, 0.315, 1.0, 3.0)
LIFTS = (-0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 1.0)


def _rounded(values: Any) -> Any:
    return np.vectorize(lambda value: float(f"{value:.4g}"))(values).tolist()


def _entry(balance: float, utility: float, lift: float, sizes: Any) -> dict[str, Any]:
    market = Market(utility=utility, treated_utility=utility * (1 + lift), arrival_rate=balance)
    design, table = tsr_design(market), predict(market, NAMES, n_listings=10**6)
    today, gte = booking_rates(market).sum(), table.gte.iloc[0]
    bias, se = (100 * table[metric].to_numpy() / (abs(gte) or today) for metric in ("bias", "se"))
    se = np.outer(np.sqrt(10**6 / sizes), se)
    return {
        "today": _rounded(today),
        "gte": _rounded(gte),
        "shares": _rounded([100 * design.treated_customers, 100 * design.treated_listings]),
        "cells": _rounded(booking_rates(market, design).ravel()),
        "bias": _rounded(bias),
        "se": _rounded(se),
        "rmse": _rounded(np.hypot(bias, se)),
    }


def explorer(balances: Sequence[float], sizes: Sequence[int]) -> Any:
    """The book's explorer, as self-contained HTML for a notebook to display.

    Its sliders step through these values of λ/τ and of N, and through fixed utilities and lifts.
    """
    from IPython.display import HTML

    from .plots import style

    ratios = np.unique(checks.array("balances", balances, low=1e-6, high=1e6))
    counts = np.unique(checks.array("sizes", sizes, low=2))
    axes: dict[str, Any] = {"balance": ratios, "utility": UTILITIES, "lift": LIFTS, "size": counts}
    start = {"balance": 1, "utility": 0.315, "lift": 0.25, "size": 5000}
    data = {
        "axes": {name: list(values) for name, values in axes.items()},
        "start": {
            name: int(np.abs(np.subtract(axes[name], at)).argmin()) for name, at in start.items()
        },
        "estimators": [{"name": name, "color": style(name)["color"]} for name in NAMES],
        "entries": [_entry(*point, counts) for point in product(ratios, UTILITIES, LIFTS)],
    }
    page = files(__package__).joinpath("explorer.html").read_text("utf-8")
    return HTML(page.replace("DATA", json.dumps(data, separators=(",", ":"))))
