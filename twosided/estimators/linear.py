"""The paper's estimators. Each is a design and a 2×2 array of weights on its booking rates."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..model import checks
from ..model.checks import Floats
from ..model.experiment import expand
from ..model.market import Design, Market, check_market

ESTIMATORS = ("CR", "LR", "TSRN", "TSRI-1", "TSRI-2")
MODEL = "model"


@dataclass(frozen=True, eq=False)
class Estimator:
    """A weighted sum of the four booking rates. Pass one wherever an estimator's name is taken.

    Parameters
    ----------
    name
        Its label in tables and figures.
    design
        The experiment that it needs.
    weights : 2×2 array, or a function of ``(a_C, a_L)`` that returns one
        Indexed ``[customer arm, listing arm]``. A function is given the share of listings that
        were really treated, after rounding.

    Examples
    --------
    >>> corners = ts.Estimator("corners", ts.Design(0.5, 0.5), [[-4, 0], [0, 4]])
    >>> market = ts.scenario("homogeneous")
    >>> round(corners.estimate(ts.booking_rates(market, corners.design)), 4)
    0.0385
    """

    name: str
    design: Design
    weights: Any

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            checks.refuse("name", self.name, "some text")
        if not isinstance(self.design, Design):
            checks.refuse("design", self.design, "a twosided.Design")
        if not callable(self.weights):
            object.__setattr__(self, "weights", self.weights_at())

    def weights_at(self, treated_listings: float | None = None) -> Floats:
        """The 2×2 weights, at the design's share of treated listings unless another is given."""
        weights = self.weights
        if callable(weights):
            share = self.design.treated_listings if treated_listings is None else treated_listings
            weights = weights(self.design.treated_customers, share)
        checked = checks.array("weights", weights, low=-checks.HUGE)
        if checked.shape != (2, 2):
            checks.refuse("weights", weights, "a 2×2 array")
        return checked

    def estimate(self, booking_rates: Any, treated_listings: float | None = None) -> Any:
        """The estimate from 2×2 booking rates, or one for each in a stack of them."""
        rates = checks.array("booking_rates", booking_rates)
        if rates.shape[-2:] != (2, 2):
            checks.refuse("booking_rates", booking_rates, "a 2×2 array, or a stack of them")
        estimates = (rates * self.weights_at(treated_listings)).sum(axis=(-2, -1))
        return estimates if estimates.ndim else float(estimates)


def naive_weights(a_c: float, a_l: float) -> Floats:
    """Treated pairs against all the rest. With one side fully treated, this is CR or LR."""
    rest = -1 / (1 - a_c * a_l)
    return np.array(
        [[rest * (a_c < 1 and a_l < 1), rest * (a_c < 1)], [rest * (a_l < 1), 1 / (a_c * a_l)]]
    )


def tsri_weights(a_c: float, a_l: float, *, k: float, beta: float) -> Floats:
    # In the paper's design each control share is half of β or of 1 − β, and may round to zero.
    customers = beta / (1 - a_c) if 1 - a_c > 1e-9 or beta > 1e-8 else 2.0
    listings = (1 - beta) / (1 - a_l) if 1 - a_l > 1e-9 or 1 - beta > 1e-8 else 2.0
    return np.array(
        [
            [-2 * k * customers * listings, -customers * (1 - k * (1 - beta)) / a_l],
            [-listings * (1 - k * beta) / a_c, 1 / (a_c * a_l)],
        ]
    )


def tsr_design(market: Market) -> Design:
    """The paper's two-sided design: CR in a slack market, shading into LR in a tight one.

    Examples
    --------
    >>> design = ts.tsr_design(ts.scenario("homogeneous"))
    >>> round(design.treated_customers, 3), round(design.treated_listings, 3)
    (0.816, 0.684)
    """
    check_market(market)
    beta = np.exp(-market.balance)
    return Design(1 - beta / 2, (1 + beta) / 2)


def check_arms(name: str, market: Market, design: Design, sides: str) -> float:
    """The share of listings treated, if the design has both arms on the sides named."""
    treated_listings = expand(market, design).treated_listings
    shares = {"customers": design.treated_customers, "listings": treated_listings}
    for side, share in shares.items():
        if share == 0 or (share == 1 and side in sides):
            checks.refuse(f"treated_{side}", share, f"a share that leaves no arm of {name} empty")
    if min(shares.values()) == 1:
        checks.refuse("design", design, f"one that leaves {name} a control arm")
    return shares["listings"]


def estimator(name: str | Estimator, market: Market, design: Design | None = None) -> Estimator:
    """One of the paper's estimators, with the paper's design for this market unless one is given.

    The names are ``"CR"``, ``"LR"``, ``"TSRN"``, ``"TSRI-<k>"`` for any k ≥ 0, and ``"Cluster"``,
    which treats the first half of the listing types.

    Examples
    --------
    >>> market = ts.scenario("homogeneous")
    >>> tsri = ts.estimator("TSRI-2", market)
    >>> round(tsri.estimate(ts.booking_rates(market, tsri.design)) / ts.gte(market), 3)
    1.075
    """
    if isinstance(name, Estimator):
        return name if design is None else replace(name, design=design)
    usual, sides = tsr_design(market), ""
    weights: Callable[..., Floats] = naive_weights
    if improved := re.fullmatch(r"TSRI-([0-9]{1,9}(\.[0-9]+)?(e-[0-9]+)?)", str(name)):
        weights = partial(tsri_weights, k=float(improved[1]), beta=np.exp(-market.balance))
        sides = "customers and listings"
    elif name == "CR":
        usual, sides = Design(treated_customers=0.5), "customers"
    elif name == "LR":
        usual, sides = Design(treated_listings=0.5), "listings"
    elif name == "Cluster":
        n_types = market.shape[1]
        if n_types < 2:
            checks.refuse("the number of listing types", n_types, "at least 2 for Cluster")
        usual, sides = (
            Design(treated_listings=1.0 * (np.arange(n_types) < n_types // 2)),
            "listings",
        )
    elif name == MODEL:
        checks.refuse("estimator", name, "one with weights (study, predict and analyze take model)")
    else:
        checks.choice("estimator", name, (*ESTIMATORS, "Cluster", MODEL))
    design = usual if design is None else design
    share = check_arms(name, market, design, "" if design == usual else sides)
    if sides == "customers" and share < 1:
        checks.refuse("treated_listings", share, "1 for CR, which randomises customers only")
    if sides == "listings" and design.treated_customers < 1:
        allowed = f"1 for {name}, which randomises listings only"
        checks.refuse("treated_customers", design.treated_customers, allowed)
    if np.ndim(design.treated_listings):  # the weights need the overall share, not the list
        return Estimator(name, design, partial(_overall_share, weights, share))
    return Estimator(name, design, weights)


def _overall_share(weights: Callable[..., Floats], overall: float, a_c: float, a_l: Any) -> Floats:
    return weights(a_c, overall if np.ndim(a_l) else a_l)
