"""The European put of Heston and Nandi, "A Closed-Form GARCH Option Valuation Model" (2000)."""

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models.black_scholes import check_terms
from scrlab.models.hn_garch import HestonNandi

MAX_DAYS = 25_200  # a century
_REACH, _NODES = 6.0, 24_001  # normal scores beyond the reach have a chance of 2e-9


def heston_nandi_put(
    model: HestonNandi, spot: float, strike: ArrayLike, daily_rate: float, days: int, variance: float
) -> Array:
    """exp(-r days) E[max(K - S exp(X), 0)] under Q, for each strike, from the first day's `variance`.

    The `model` may be that of either measure. The law of the log-return X is its `return_law`, the Fourier
    inverse of the generating function. The price is good to about 1e-7 of the strike.
    """
    check_terms(daily_rate, spot=spot, strike=strike, variance=variance)
    if not isinstance(days, int | np.integer) or not 1 <= days <= MAX_DAYS:
        raise InputError(f"The put runs for {days} days. Give a whole number from 1 to {MAX_DAYS:,}.")
    scores = np.linspace(-_REACH, _REACH, _NODES)
    weights = np.exp(-(scores**2) / 2)
    prices = spot * np.exp(model.risk_neutral().return_law(days, daily_rate, variance)(scores))
    means = [np.average(np.maximum(k - prices, 0), weights=weights) for k in np.ravel(strike)]
    return np.exp(-daily_rate * days) * np.reshape(means, np.shape(strike))
