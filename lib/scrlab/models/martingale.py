"""Do simulated risk-neutral paths give back today's prices?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scrlab.compute import Array
from scrlab.models.market_model import MarketModel, Paths

STD_ERRORS_ALLOWED = 4


@dataclass(frozen=True)
class MartingaleTest:
    """Simulated against exact prices at maturities of 1, 2, ... years.

    The tolerance is four standard errors, plus any known bias of the daily step.
    """

    simulated: Array
    exact: Array
    std_error: Array
    tolerance: Array

    @property
    def passed(self) -> NDArray[np.bool_]:
        return np.abs(self.simulated - self.exact) <= self.tolerance


def _compare(payoffs: Array, exact: Array, bias: Array | float) -> MartingaleTest:
    pairs = payoffs.mean(axis=1)  # pairs are independent; the two sides of a pair are not
    error = pairs.std(axis=1, ddof=1) / np.sqrt(pairs.shape[1])
    return MartingaleTest(pairs.mean(axis=1), exact, error, STD_ERRORS_ALLOWED * error + bias)


def bond_test(market: MarketModel, paths: Paths) -> MartingaleTest:
    """E[v_T] against today's bond prices, on yearly Q paths from today.

    Antithetic pairs are so precise here that a daily step shows, and with a constant rate even rounding does.
    """
    years = np.arange(1.0, len(paths.rate_integral) + 1)
    exact = market.bond_price(years)
    return _compare(paths.discount, exact, exact * (market.step_bias(years) + 1e-12))


def equity_test(paths: Paths) -> MartingaleTest:
    """E[v_T S_T / S_0] against 1, on yearly Q paths."""
    return _compare(paths.discount * paths.equity_index, np.ones(len(paths.log_return)), 0.0)
