"""How good is an estimator? Its bias, standard error and RMSE, by theory or by simulation."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from ..engines import mean_field, noise
from ..engines.exact import MAX_STATES, exact_booking_rates
from ..engines.simulation import simulate
from ..estimators import choice_model
from ..estimators.linear import ESTIMATORS, MODEL, Estimator, check_arms, estimator, tsr_design
from ..model import checks
from ..model.checks import Floats
from ..model.experiment import STARTS, check_size, expand
from ..model.market import GLOBAL_CONTROL, GLOBAL_TREATMENT, Design, Market, paper_window
from .rehearsal import model_estimates

WORLDS = (GLOBAL_TREATMENT, GLOBAL_CONTROL)
Estimators = str | Estimator | Iterable[str | Estimator]


def _resolve(
    market: Market, estimators: Estimators, design: Design | None, n_listings: int
) -> dict[str, tuple[Design, Estimator | None]]:
    """Each estimator's design and weights, by name; "model" has no weights."""
    is_list = isinstance(estimators, Iterable) and not isinstance(estimators, str)
    given: Any = estimators if is_list else [estimators]
    resolved: dict[str, tuple[Design, Estimator | None]] = {}
    for item in given:
        linear = None if item == MODEL else estimator(item, market, design)
        name, used = (
            (linear.name, linear.design) if linear else (MODEL, design or tsr_design(market))
        )
        if linear is None:
            check_arms(MODEL, market, used, sides="")
        if name in resolved:
            checks.refuse("estimators", name, "a list that has each name once")
        check_size(expand(market, used), n_listings)
        resolved[name] = used, linear
    if not resolved:
        checks.refuse("estimators", estimators, "a list of at least one estimator")
    return resolved


def _table(rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="estimator"))


def predict(
    market: Market,
    estimators: Estimators = ESTIMATORS,
    n_listings: int = 5000,
    *,
    window: tuple[float, float] | None = None,
    assignment: str = "within_type",
    start: str = "free",
    design: Design | None = None,
) -> pd.DataFrame:
    """Bias, standard error and RMSE with no simulation; the arguments are those of :func:`study`.

    The bias is the mean field's, and the standard error comes from the linear noise approximation.
    A window that opens five mean stays or more after time 0, as the paper's does, is taken to find
    the market in its steady state. ``"model"`` is taken to see the types, so its bias is zero.

    Examples
    --------
    >>> ts.predict(ts.scenario("homogeneous"), ["CR", "TSRI-2"]).round(4)
                  gte    bias      se    rmse
    estimator
    CR         0.0311  0.0067  0.0029  0.0073
    TSRI-2     0.0311  0.0023  0.0056  0.0060
    """
    truth, window = mean_field.gte(market), paper_window(market, window)
    checks.choice("start", start, STARTS)
    rows, known = {}, {}
    for name, (used, linear) in _resolve(market, estimators, design, n_listings).items():
        if used not in known:
            experiment = expand(market, used)
            known[used] = experiment, *noise.moments(market, experiment, window, start, assignment)
        experiment, rates, covariance = known[used]
        if linear is None:
            bias = 0.0
            variance = choice_model.variance(market, experiment) / (window[1] - window[0])
        else:
            weights = linear.weights_at(experiment.treated_listings).ravel()
            bias = float(weights @ rates.ravel() - truth)
            variance = float(weights @ covariance @ weights)
            # Rounding is not bias; nor, where there is no effect, is the ODE solver's error.
            if abs(bias) < (1e-14 if truth else 1e-9) * np.abs(weights) @ rates.ravel():
                bias = 0.0
        se = np.sqrt(max(variance, 0) / n_listings)
        rows[name] = {"gte": truth, "bias": bias, "se": se, "rmse": np.hypot(bias, se)}
    return _table(rows)


def simulate_estimates(
    market: Market,
    estimators: Estimators = ESTIMATORS,
    n_listings: int = 5000,
    runs: int = 500,
    *,
    design: Design | None = None,
    segments: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The estimates behind :func:`study`: a row for each run and a column for each estimator.

    Examples
    --------
    >>> ts.simulate_estimates(ts.scenario("homogeneous"), ["CR", "LR"], 500, runs=20).shape
    (20, 2)
    """
    columns, known = {}, {}
    for name, (used, linear) in _resolve(market, estimators, design, n_listings).items():
        if linear is None:
            columns[name] = model_estimates(
                market, used, n_listings, runs, segments=segments, **options
            )
            continue
        if used not in known:
            known[used] = simulate(market, used, n_listings, runs, **options)
        columns[name] = linear.estimate(known[used].booking_rates, known[used].treated_listings)
    return pd.DataFrame(columns).rename_axis(index="run", columns="estimator")


def _finite_gte(market: Market, n_listings: int, runs: int, seed: int, **options: Any) -> Floats:
    """Independent draws of the finite market's GTE, for when there is no mean field to ask."""
    if market.shape[1] == 1 and n_listings < MAX_STATES:
        with_it, without = (exact_booking_rates(market, d, n_listings).sum() for d in WORLDS)
        return np.full(2, with_it - without)
    opens, closes = paper_window(market)
    stretch = max(1.0, 1 / np.min(market.relative_release))
    window = (opens * stretch, closes * stretch)
    treated, control = (
        simulate(market, design, n_listings, runs, window=window, seed=seed ^ 2**64, **options)
        for design in WORLDS
    )
    return treated.booking_rates[:, 1, 1] - control.booking_rates[:, 0, 0]


def _errors(estimates: Floats, truths: Floats, axis: int = -1) -> Floats:
    errors = estimates - truths.mean(axis=axis, keepdims=True)
    return np.array([errors.mean(axis), errors.std(axis, ddof=1), np.sqrt((errors**2).mean(axis))])


def summarise(estimates: pd.DataFrame, truths: Floats, seed: int) -> pd.DataFrame:
    """Bias, SE and RMSE of each column against the mean of `truths`, with bootstrap intervals."""
    from scipy.stats import bootstrap  # slow to import, and predict does not need it

    rows = {}
    for name in estimates:
        samples = estimates[name].to_numpy(), truths
        bounds = bootstrap(
            samples,
            _errors,
            n_resamples=1000,
            batch=max(1, 10**6 // len(estimates)),
            method="percentile",
            rng=np.random.default_rng(seed),
        ).confidence_interval
        row = {"gte": truths.mean()} | dict(
            zip(("bias", "se", "rmse"), _errors(*samples), strict=True)
        )
        for metric, low, high in zip(("bias", "se", "rmse"), *bounds, strict=True):
            row |= {f"{metric}_low": low, f"{metric}_high": high}
        rows[str(name)] = row | {"gte_se": truths.std(ddof=1) / np.sqrt(len(truths))}
    return _table(rows)


def study(
    market: Market,
    estimators: Estimators = ESTIMATORS,
    n_listings: int = 5000,
    runs: int = 500,
    *,
    window: tuple[float, float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    assignment: str = "within_type",
    start: str = "free",
    design: Design | None = None,
    segments: bool = False,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Simulate experiments, and measure each estimator's bias, standard error and RMSE.

    Parameters
    ----------
    estimators
        Names (see :func:`estimator`), ``"model"``, or :class:`Estimator` objects. Those that share
        a design share runs, except ``"model"``, which needs whole logs and is much slower.
    design
        Use this design for all of them, in place of each one's own.
    segments
        Whether ``"model"`` is told the types of customers and listings.
    window, seed, workers, assignment, start, executor
        As in :func:`simulate`.

    Returns
    -------
    DataFrame
        Indexed by estimator, in bookings per listing per unit time: ``gte``, ``bias``, ``se`` and
        ``rmse``; 95% bootstrap limits ``bias_low``, ``bias_high`` and so on; and ``gte_se``. With a
        ``consideration_size``, the GTE is the finite market's: exact for one listing type and under
        12,000 listings, and otherwise simulated, with an error ``gte_se`` that the intervals count.

    Examples
    --------
    >>> table = ts.study(ts.scenario("homogeneous"), ["CR", "TSRI-2"], n_listings=5000, runs=500)
    >>> (table.bias / table.gte).round(1).to_dict()
    {'CR': 0.2, 'TSRI-2': 0.1}
    """
    runs, seed = checks.whole("runs", runs, low=2), checks.seed(seed)
    compute: dict[str, Any] = {"seed": seed, "workers": workers, "executor": executor}
    setting: dict[str, Any] = {"window": window, "assignment": assignment, "start": start}
    estimates = simulate_estimates(
        market, estimators, n_listings, runs, design=design, segments=segments, **setting, **compute
    )
    if market.consideration_size is None:
        return summarise(estimates, np.full(2, mean_field.gte(market)), seed)
    return summarise(estimates, _finite_gte(market, n_listings, runs, **compute), seed)
