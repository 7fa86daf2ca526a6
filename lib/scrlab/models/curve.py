"""Today's zero-coupon prices at every maturity, by Smith and Wilson's method as Solvency II prescribes it.

    P(t) = exp(-w t) (1 + sum_j H(t, u_j) q_j),     w = ln(1 + UFR)
    H(t, u) = alpha min(t, u) - exp(-alpha max(t, u)) sinh(alpha min(t, u))

The curve passes through the prices at the liquid maturities u_j, and beyond them its forward rate tends to the
ultimate forward rate (UFR) at the speed alpha. Time is in years, and rates are decimals a year.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from scrlab.compute import Array, serial_blas
from scrlab.errors import InputError
from scrlab.models.smoothed_curve import SmoothedCurve

_LOWEST_ALPHA, _HIGHEST_ALPHA = 0.05, 2.0
_TOLERANCE = 1e-4  # of the forward rate at the convergence point


@dataclass(frozen=True)
class SmithWilson:
    maturities: tuple[float, ...]  # u
    weights: tuple[float, ...]  # q
    ufr: float  # compounded annually
    alpha: float

    def price(self, maturity: ArrayLike) -> Array:
        """P(0, T)."""
        t = np.asarray(maturity, dtype=float)
        level = 1 + (_wilson(t, self.maturities, self.alpha)[0] * self.weights).sum(axis=-1)
        return (1 + self.ufr) ** -t * level

    def zero_rate(self, maturity: ArrayLike) -> Array:
        """P(0, T)^(-1 / T) - 1, compounded annually."""
        return self.price(maturity) ** (-1 / np.asarray(maturity, dtype=float)) - 1

    def forward_rate(self, maturity: ArrayLike) -> Array:
        """-d ln P / dT, compounded continuously. At T = 0 it is the short rate."""
        level, slope = (
            (part * self.weights).sum(axis=-1) for part in _wilson(maturity, self.maturities, self.alpha)
        )
        return np.log1p(self.ufr) - slope / (1 + level)


Curve = SmithWilson | SmoothedCurve


def _wilson(maturity: ArrayLike, nodes: ArrayLike, alpha: float) -> tuple[Array, Array]:
    """H(t, u) and dH/dt, with u along a new last axis."""
    t, u = np.asarray(maturity, dtype=float)[..., None], np.asarray(nodes, dtype=float)
    near, far = np.exp(-alpha * np.abs(t - u)) / 2, np.exp(-alpha * (t + u)) / 2
    return alpha * np.minimum(t, u) - near + far, alpha * (np.where(t < u, 1 - near, near) - far)


@serial_blas
def fit_smith_wilson(
    maturities: Array, prices: Array, ufr: float, convergence_point: float, alpha: float | None = None
) -> SmithWilson:
    """The curve through zero-coupon `prices`.

    Unless it is given, alpha is the lowest from 0.05 that brings the forward rate within a basis point of the
    UFR at the maturity `convergence_point`.
    """

    def through(alpha: float) -> SmithWilson:
        kernel = _wilson(maturities, maturities, alpha)[0]
        weights = np.linalg.solve(kernel, prices * (1 + ufr) ** maturities - 1)
        return SmithWilson(tuple(maturities.tolist()), tuple(weights.tolist()), ufr, alpha)

    def excess(alpha: float) -> float:
        curve = through(alpha)
        # After a steep end, a slow curve runs into negative prices, whose forward rate means nothing.
        if curve.price(convergence_point) <= 0:
            return 1.0
        return float(abs(curve.forward_rate(convergence_point) - np.log1p(ufr)) - _TOLERANCE)

    if alpha is None:
        steps = np.arange(_LOWEST_ALPHA, _HIGHEST_ALPHA, 0.01).tolist()
        alpha = next((step for step in steps if excess(step) <= 0), None)
        if alpha is None:
            raise InputError(
                f"No alpha up to {_HIGHEST_ALPHA:g} brings the curve to its UFR of {ufr:.2%} by year "
                f"{convergence_point:g}. Check the last rates, or raise market.curve.convergence."
            )
        if alpha > _LOWEST_ALPHA:
            alpha = float(optimize.brentq(excess, alpha - 0.01, alpha, xtol=1e-9))
    curve, grid = through(alpha), np.arange(0, max(150, convergence_point), 0.25)
    if (negative := curve.price(grid) <= 0).any():
        raise InputError(
            f"With alpha = {alpha:.4g} the curve's bond prices turn negative at year {grid[negative][0]:g}. "
            "Check the rates around there, or raise market.curve.alpha."
        )
    return curve
