"""Today's zero-coupon prices by the extrapolation that Solvency II prescribes from 2027.

With z = ln(1 + r), the forward rate f(a, b) = (b z_b - a z_a) / (b - a), u = ln(1 + UFR), and F the first smoothing
point, the last liquid forward rate and the extrapolation are

    LLFR = w_F f(the liquid maturity before F, F) + sum over liquid t > F of w_t f(F, t)
    f(F, F + h) = u + (LLFR - u) (1 - exp(-alpha h)) / (alpha h)

Up to F, forward rates are constant between the liquid maturities. Time is in years, and rates are decimals a year.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array

ALPHA = 0.11
# The euro's. Its UFR is that in EIOPA's workbook of December 2025.
EURO_UFR, EURO_SMOOTHING_POINT = 0.033, 20.0


@dataclass(frozen=True)
class SmoothedCurve:
    maturities: tuple[float, ...]  # the liquid ones, ascending
    rates: tuple[float, ...]  # zero rates, compounded annually
    ufr: float  # likewise
    alpha: float
    smoothing_point: float  # F
    llfr_terms: tuple[tuple[float, float, float], ...]  # a, b and the weight of each f(a, b)

    @classmethod
    def through(
        cls,
        maturities: Array,
        rates: Array,
        ufr: float,
        point: float,
        weights: Sequence[tuple[float, float]] = (),
        alpha: float = ALPHA,
    ) -> "SmoothedCurve":
        """`weights` pairs liquid maturities from `point` on with their share in the LLFR. By default it has all."""
        before = float(maturities[maturities < point].max(initial=0))
        terms = tuple((before if t == point else point, t, w) for t, w in weights or [(point, 1.0)])
        return cls(tuple(maturities.tolist()), tuple(rates.tolist()), ufr, alpha, point, terms)

    @property
    def llfr(self) -> float:
        """The last liquid forward rate, compounded continuously."""
        return float(sum(w * (self._quoted(b) - self._quoted(a)) / (b - a) for a, b, w in self.llfr_terms))

    def price(self, maturity: ArrayLike) -> Array:
        """P(0, T)."""
        t, u = np.asarray(maturity, dtype=float), np.log1p(self.ufr)
        h = np.maximum(t - self.smoothing_point, 0)
        beyond = u * h - (self.llfr - u) * np.expm1(-self.alpha * h) / self.alpha
        return np.exp(-self._quoted(t - h) - beyond)

    def zero_rate(self, maturity: ArrayLike) -> Array:
        """P(0, T)^(-1 / T) - 1, compounded annually."""
        return self.price(maturity) ** (-1 / np.asarray(maturity, dtype=float)) - 1

    def forward_rate(self, maturity: ArrayLike) -> Array:
        """-d ln P / dT just after T, compounded continuously. At T = 0 it is the short rate."""
        t, step = np.asarray(maturity, dtype=float), 1e-5
        return np.log(self.price(t) / self.price(t + step)) / step

    def stressed(self, shock: Callable[[Array, Array], Array], ufr_move: float) -> "SmoothedCurve":
        """Shock the rate of each liquid maturity and each whole year between, move the UFR, and extrapolate anew."""
        years = np.union1d(self.maturities, np.arange(1, self.maturities[-1]))
        rates = shock(years, np.expm1(self._quoted(years) / years))
        return replace(
            self, maturities=tuple(years.tolist()), rates=tuple(rates.tolist()), ufr=self.ufr + ufr_move
        )

    def _quoted(self, maturity: ArrayLike) -> Array:
        """T z_T, which is linear between the liquid maturities."""
        years = np.r_[0, self.maturities]
        return np.interp(np.asarray(maturity), years, years * np.log1p(np.r_[0, self.rates]))
