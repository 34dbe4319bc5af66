"""Analyse many simulated logs, to see how the analysis itself behaves."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..engines.batches import map_runs
from ..engines.log_simulation import LogSimulator
from ..estimators.choice_model import FittedMarket
from ..estimators.linear import MODEL, check_arms
from ..model.checks import Floats
from ..model.market import Design, Market, paper_window
from .inference import COLUMNS, estimator_names, infer, usable_tally


def _fit_one(simulator: LogSimulator, window: Any, key: Any) -> float:
    return FittedMarket(usable_tally(simulator(key), window)[0]).gte


def _analyse_one(simulator: LogSimulator, window: Any, names: Any, key: Any) -> Any:
    table, p_value = infer(usable_tally(simulator(key), window)[0])
    if list(table.index) != names:
        raise ValueError("a simulated log has no control customer; treat a smaller share of them")
    return np.column_stack([table, np.full(len(table), np.nan if p_value is None else p_value)])


def _each_log(task: Any, keys: Any, cancelled: Any) -> Floats:
    return np.array([task(key) for key in keys if not cancelled[0]])


def _over_logs(
    task: Any,
    market: Market,
    design: Design,
    n_listings: int,
    runs: int,
    *extras: Any,
    window: tuple[float, float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Any:
    window = paper_window(market, window)
    simulator = LogSimulator(market, design, n_listings, window[1], **options)
    return map_runs(
        partial(_each_log, partial(task, simulator, window, *extras)),
        runs=runs,
        seed=seed,
        seconds_per_run=0.01 + 1.5e-7 * simulator.n_visits,
        values_per_run=20,
        workers=workers,
        executor=executor,
    )


def model_estimates(
    market: Market, design: Design, n_listings: int, runs: int, **options: Any
) -> Floats:
    return _over_logs(_fit_one, market, design, n_listings, runs, **options)


def rehearse(
    market: Market,
    design: Design,
    n_listings: int = 5000,
    runs: int = 500,
    *,
    segments: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Simulate many logs of one experiment, and do what :func:`analyze` does with each.

    It takes ``window``, ``seed``, ``workers`` and ``executor`` as :func:`simulate` does, and the
    options of :func:`simulate_log`; the types are hidden unless ``segments`` is true. The result is
    indexed by estimator and run. Its columns are :func:`analyze`'s, and ``fit_p_value``, which is
    empty where a log cannot check the fit.

    Examples
    --------
    >>> market = ts.scenario("homogeneous")
    >>> model = ts.rehearse(market, ts.Design(0.5), n_listings=300, runs=40).loc["model"]
    >>> covered = (model.low < ts.gte(market)) & (ts.gte(market) < model.high)
    >>> bool(covered.mean() > 0.8)
    True
    """
    share = check_arms(MODEL, market, design, sides="")
    names = estimator_names(design.treated_customers, share)
    values = _over_logs(
        _analyse_one, market, design, n_listings, runs, names, segments=segments, **options
    )
    codes = np.indices((len(names), len(values))).reshape(2, -1)  # in order, as pandas likes them
    index = pd.MultiIndex([names, range(len(values))], codes, names=["estimator", "run"])
    rows = values.swapaxes(0, 1).reshape(len(index), -1)
    return pd.DataFrame(rows, index, [*COLUMNS, "fit_p_value"])
