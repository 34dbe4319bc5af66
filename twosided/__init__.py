"""Experiments in two-sided marketplaces: a companion to Johari, Li, Liskovich and Weintraub.

The names in ``__all__`` are the public interface; the modules behind them may move.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .engines.exact import exact_booking_rates, exact_chain
from .engines.mean_field import (
    booking_rates,
    gte,
    limit_booking_rates,
    lyapunov,
    steady_state,
    trajectory,
)
from .engines.simulation import simulate
from .estimators.linear import ESTIMATORS, Estimator, estimator, tsr_design
from .model.market import Design, Market
from .model.scenarios import SCENARIOS, scenario
from .questions.diagnosis import predict, simulate_estimates, study

if TYPE_CHECKING:
    from .faces import plots, prose

__version__ = "0.1.0"

__all__ = [
    "ESTIMATORS",
    "SCENARIOS",
    "Design",
    "Estimator",
    "Market",
    "booking_rates",
    "estimator",
    "exact_booking_rates",
    "exact_chain",
    "gte",
    "limit_booking_rates",
    "lyapunov",
    "plots",
    "predict",
    "prose",
    "scenario",
    "simulate",
    "simulate_estimates",
    "steady_state",
    "study",
    "trajectory",
    "tsr_design",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that importing the package does not import matplotlib.
    if name in ("plots", "prose"):
        return import_module(f".faces.{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
