"""How good is an estimator? Its bias, standard error and RMSE, by theory."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from .experiment import check_size
from .market import Market
from .noise import Theory
from .setting import Setting
from .weights import Estimator


def by_estimator(rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="estimator"))


def predicted_errors(
    moments: Callable[[Theory], tuple[float, float]], theory: Theory
) -> dict[str, float]:
    """`moments` gives an estimator's bias, and the limit of N times its variance."""
    n_listings = check_size(theory.experiment, theory.setting.n_listings)
    bias, variance = moments(theory)
    se = np.sqrt(max(variance, 0) / n_listings)
    return {"gte": theory.gte, "bias": bias, "se": se, "rmse": np.hypot(bias, se)}


def predict(market: Market, estimators: list[Estimator], setting: Setting) -> pd.DataFrame:
    """The mean field gives each estimator's bias, and the noise about it the standard error."""
    theory_of = cache(lambda design: Theory(market, design, setting))
    return by_estimator(
        {each.name: predicted_errors(each.predict, theory_of(each.design)) for each in estimators}
    )
