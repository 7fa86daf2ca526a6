"""What markets with GARCH equity share, whatever their short rate, and the paths that every market gives."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy import float32 as f32
from numpy.typing import ArrayLike

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models.curve import Curve
from scrlab.models.daily_steps import step_equity, step_market
from scrlab.models.hn_garch import HestonNandi
from scrlab.models.market_model import DAYS_PER_YEAR, MarketModel, Paths

LONG_MATURITY = 20.0  # years, of the rate that stands for all long ones
POINT = 0.01
_INSTANT = 1e-5  # years
CirSteps = tuple[float, float, Array, Array]  # a dt, sigma sqrt(dt), a b dt by pair, and y by path


@dataclass(frozen=True)
class RateLaws:
    """The laws, from `scipy.stats`, of the shocks to short and to long rates over the first year."""

    short: Any
    # Normal; or None, if the model has no factor for it and it is an assumption that changes.
    long: Any = None
    correlation: float = 0.0
    joint: bool = False  # whether one model of the curve gives both, so that neither can be set apart

    def long_at(self, own: Array, short: Array) -> Array:
        """The shock to long rates, from its own normal scores and the independent ones of the short rate."""
        scores = self.correlation * short + math.sqrt(1 - self.correlation**2) * own
        return self.long.mean() + self.long.std() * scores


class GarchMarket(MarketModel):
    """GARCH equity and a shifted short rate: all that a unit-linked contract knows of its market."""

    SHOCK_LABELS: ClassVar[tuple[str, str]]  # of the shocks to long and to short rates
    SHOCK_FLOOR: ClassVar[float]

    equity: HestonNandi
    equity_drift: float
    correlation: float
    curve: Curve | None

    @abstractmethod
    def unfitted_price(self, maturity: ArrayLike) -> Array:
        """P(0, T) by the rate model alone, in closed form."""

    @abstractmethod
    def rate_laws(self, measure: Literal["P", "forward"]) -> RateLaws:
        """In the real world, or under the measure for which a price is P(0, 1) times a mean."""

    @abstractmethod
    def _shocked(self, long: Array, short: Array) -> tuple[Array, dict[str, Array]]:
        """The `start_rate` after these shocks, and any other arguments of `simulate` that they change."""

    def rates_in_a_year(self, long: Array, short: Array) -> tuple[Array, Array]:
        """The short rate and the 20-year rate at time 1 after these shocks, compounded continuously."""
        short_rate, long_rate = self._unshifted_rates(long, short)
        start, instant, end = self.shift_integral(1 + np.array([0, _INSTANT, LONG_MATURITY]))
        return short_rate + (instant - start) / _INSTANT, long_rate + (end - start) / LONG_MATURITY

    def _unshifted_rates(self, long: Array, short: Array) -> tuple[Array, Array]:
        """Those two rates by the model alone."""
        raise NotImplementedError

    @property
    def rates_today(self) -> tuple[float, float]:
        """The short rate and the 20-year rate, compounded continuously."""
        maturities = np.array([_INSTANT, LONG_MATURITY])
        short, long = -np.log(self.bond_price(maturities)) / maturities
        return float(short), float(long)

    @property
    def shock_floors(self) -> tuple[float, float]:
        """The lowest shocks to long and to short rates that can be valued."""
        return self.SHOCK_FLOOR, self.SHOCK_FLOOR

    @property
    def equity_volatility(self) -> float:
        """In the long run and the real world, a year."""
        return math.sqrt(DAYS_PER_YEAR * self.equity.stationary_variance)

    def bond_price(self, maturity: ArrayLike) -> Array:
        """P(0, T): the curve's, if there is one."""
        return self.curve.price(maturity) if self.curve else self.unfitted_price(maturity)

    def shift_integral(self, time: Array) -> Array:
        """The integral of the shift from today to `time`."""
        return np.log(self.unfitted_price(time) / self.bond_price(time))

    def after_shocks(
        self,
        long: Array,
        short: Array,
        years: int,
        seed: int,
        start_rate: Array | None = None,
        guarantee_years: float = 0.0,
        **options: Any,
    ) -> Paths:
        """A pair of yearly Q paths from time 1 for each pair of shocks to rates. The `options` are `simulate`'s.

        If the first year was simulated, its `last_rate` is the `start_rate`, whatever the shocks say of it.
        Told the years until a guarantee is paid, a market may favour the paths on which it costs most. Their
        `discount` then holds the weight that makes up for that.
        """
        shocked, changes = self._shocked(long, short)
        start = shocked if start_rate is None else start_rate
        return self.simulate(
            "Q", len(long), years, seed, start_year=1, start_rate=start, **changes, **options
        )

    def equity_growth(self, measure: Literal["P", "forward"]) -> Callable[[Array], Array]:
        """The first year's log-return of equity above the one-year rate, as a function of normal scores."""
        if measure == "P":
            model, excess = self.equity, (self.equity_drift + math.log(self.bond_price(1))) / DAYS_PER_YEAR
        else:
            model, excess = self.equity.risk_neutral(), 0.0
        return model.return_law(DAYS_PER_YEAR, excess, self.equity.stationary_variance)

    def _with_bonds(self, paths: Paths, unshifted: Array, maturities: Sequence[float], times: Array) -> Paths:
        """`unshifted` holds the model's own ln P(t, t + T), shaped as `log_bonds`."""
        shift = self.shift_integral(times + np.array(maturities)[:, None]) - self.shift_integral(times)
        return replace(paths, log_bonds=unshifted - shift[..., None, None])

    def _check_equity(self) -> None:
        for measure, model in (("real-world", self.equity), ("risk-neutral", self.equity.risk_neutral())):
            if model.persistence >= 1:
                raise InputError(
                    f"The {measure} equity variance is not stationary: beta + alpha gamma^2 = "
                    f"{model.persistence:.4f}, and must be below 1. Lower one of them under market.hn_garch."
                )

    def _equity_figures(self, measure: str) -> dict[str, float]:
        garch = self._equity_under(measure)
        return {
            "Persistence β + αγ² (stationary below 1)": garch.persistence,
            "Long-run equity volatility, a year": math.sqrt(DAYS_PER_YEAR * garch.stationary_variance),
        }

    @property
    def _equity_description(self) -> str:
        return f"Equity has a long-run volatility of {self.equity_volatility:.1%} a year."

    def _equity_under(self, measure: str) -> HestonNandi:
        return self.equity if measure == "P" else self.equity.risk_neutral()

    def _daily_sums(
        self,
        measure: str,
        seed: int,
        first: int,
        size: tuple[int, int],
        days: int,
        cir: CirSteps | None = None,
    ) -> Array:
        """For `size` periods and pairs, the sums of y (with no `cir`, of w), of h, and of sqrt(h) z, and the last y."""
        (periods, pairs), equity = size, self._equity_under(measure)
        decay, sigma, inflow, rates = cir or (0.0, 0.0, np.zeros(pairs), np.zeros((2, pairs)))
        constants = (decay, sigma, self.correlation, self.equity.stationary_variance)
        recursion = (equity.omega, equity.alpha, equity.beta, equity.gamma)
        sums, kernel = np.empty((4, periods, 2, pairs)), step_market if cir else step_equity
        kernel(seed, first, days, np.array(constants + recursion, f32), inflow, rates, sums)
        return sums

    def _paths(
        self,
        measure: str,
        unshifted: Array,
        sums: Array,
        last_rate: Array,
        start_year: float,
        period: float,
        k: float | Array,
        drift: float | Array | None,
    ) -> Paths:
        """From the model's own integrals of the rate over periods of `period` years, and the `_daily_sums`."""
        shift = np.diff(self.shift_integral(start_year + period * np.arange(len(unshifted) + 1)))
        integral = unshifted + shift[:, None, None]
        drift = self.equity_drift if measure == "P" and drift is None else drift
        carry = integral if drift is None else drift * period
        premium = self._equity_under(measure).lambda_ * k**2 * sums[1]
        return Paths(integral, carry + premium + k * sums[2], last_rate)
