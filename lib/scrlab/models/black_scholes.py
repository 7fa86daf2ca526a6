"""Black and Scholes's price of a European put. Time is in years, and the rate is a force of interest."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from scrlab.compute import Array
from scrlab.errors import InputError

_VOLATILITIES = (1e-4, 10.0)  # between which an implied one is sought


def check_terms(rate: float, **positive: ArrayLike) -> None:
    """Refuse an option's terms unless the rate is finite, and the others are also above zero."""
    if not math.isfinite(rate):
        raise InputError(f"The rate is {rate}. Give a finite one.")
    for name, given in positive.items():
        values = np.asarray(given, dtype=float)
        if len(bad := values[~(np.isfinite(values) & (values > 0))]):
            raise InputError(f"The {name} is {bad[0]:g}. Give a finite number above zero.")


def black_scholes_put(
    spot: ArrayLike, strike: ArrayLike, rate: float, sigma: ArrayLike, maturity: ArrayLike
) -> Array:
    """K' N(s - d) - S N(-d), with K' = K exp(-r T), s = sigma sqrt(T) and d = ln(S / K') / s + s / 2."""
    check_terms(rate, spot=spot, strike=strike, volatility=sigma, maturity=maturity)
    discounted, s = np.exp(-rate * np.asarray(maturity)) * strike, np.sqrt(maturity) * np.asarray(sigma)
    d = np.log(spot / discounted) / s + s / 2
    return discounted * special.ndtr(s - d) - special.ndtr(-d) * spot


def implied_volatility(price: float, spot: float, strike: float, rate: float, maturity: float) -> float:
    """The sigma at which `black_scholes_put` gives `price`."""
    low, high = black_scholes_put(spot, strike, rate, _VOLATILITIES, maturity)
    if not low < price < high:
        raise InputError(
            f"No volatility gives this put a price of {price:g}. It must lie between {low:g} and {high:g}."
        )
    return optimize.brentq(
        lambda sigma: black_scholes_put(spot, strike, rate, sigma, maturity) - price, *_VOLATILITIES
    )
