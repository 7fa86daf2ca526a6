"""A fund that buys cash, bonds and equity today, and holds them: I_t = a1 exp(delta t) + a2 B_t + a3 S_t."""

import math
from dataclasses import dataclass

import numpy as np

from scrlab.compute import Array
from scrlab.models.lognormal import Lognormal


def index_paths(asset: Lognormal, scores: Array) -> Array:
    """A geometric Brownian motion from 1, by exact yearly steps along the last axis of `scores`."""
    return np.exp(np.cumsum(asset.log_return(scores), axis=-1))


def correlated_indices(first: Lognormal, second: Lognormal, rho: float, scores: Array) -> tuple[Array, Array]:
    """Two of them, from independent scores x1, x2 on the first axis: z1 = x1, z2 = rho x1 + sqrt(1 - rho^2) x2."""
    joined = rho * scores[0] + math.sqrt(1 - rho**2) * scores[1]
    return index_paths(first, scores[0]), index_paths(second, joined)


@dataclass(frozen=True)
class ThreeAssetFund:
    bond_weight: float  # shares of its value today; the rest is cash
    equity_weight: float
    cash_rate: float  # delta, a force of interest
    bonds: Lognormal
    equity: Lognormal
    correlation: float

    def returns(self, scores: Array) -> Array:
        """g_t = I_t / I_{t-1} - 1, from independent scores shaped (2, ..., years)."""
        bonds, equity = correlated_indices(self.bonds, self.equity, self.correlation, scores)
        cash = np.exp(self.cash_rate * np.arange(1, scores.shape[-1] + 1))
        cash_weight = max(1 - self.bond_weight - self.equity_weight, 0)  # rounding alone can go below 0
        index = cash_weight * cash + self.bond_weight * bonds + self.equity_weight * equity
        return np.expm1(np.diff(np.log(index), prepend=0))
