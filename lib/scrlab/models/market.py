"""The short rate and the equity index together, simulated day by day in antithetic pairs.

    y' = y + a (b - y) dt + sigma sqrt(max(y, 0) dt) w,        the short rate is r = y + shift(t)
    x  = drift + lambda k^2 h + k sqrt(h) z,        corr(w, z) = correlation

k scales the equity volatility and leaves h's recursion as it is. The second path of a pair takes -w and -z.
A step can take y just below zero. There the noise stops and the drift brings it back; with sqrt(|y|) the
noise would grow again, and a volatile rate would run far below zero.

The shift is not random. It is minus the displacement, or, given today's curve, whatever makes the model's
bond prices equal the curve's (Brigo and Mercurio's CIR++).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models.cir import CIR
from scrlab.models.curve import Curve
from scrlab.models.garch_market import LONG_MATURITY, GarchMarket, RateLaws
from scrlab.models.hn_garch import HestonNandi
from scrlab.models.market_model import DAYS_PER_YEAR, Paths, check_measure


# SciPy takes a millisecond to set up a distribution, and every valuation asks for this one.
@lru_cache(maxsize=64)
def _short_shock(cir: CIR, price_of_risk: float, y0: float, measure: str) -> Any:
    law = (
        cir.transition(y0, 1) if measure == "P" else cir.risk_neutral(price_of_risk).forward_transition(y0, 1)
    )
    return stats.ncx2(*law.args, loc=-1, scale=law.kwds["scale"] / y0)


@dataclass(frozen=True)
class Market(GarchMarket):
    """Real-world models of rates and equity, and what takes them to the risk-neutral measure Q.

    Its shocks to rates are relative: to the long-run level b, and to today's y.
    """

    SHOCK_LABELS: ClassVar = ("long-run rate", "short rate")
    SHOCK_FLOOR: ClassVar = -1.0

    cir: CIR
    r0: float
    price_of_risk: float
    equity: HestonNandi
    equity_drift: float  # mu, a year
    correlation: float
    displacement: float = 0.0  # `cir` is the law of the short rate plus this
    curve: Curve | None = None

    def __post_init__(self) -> None:
        if self.y0 <= 0:
            raise InputError(
                f"Today's short rate is {self.r0:.3%}, and CIR needs it above zero once it is displaced. "
                f"Set market.displacement above {-self.r0:.4g}, or to null."
            )
        self.cir.risk_neutral(self.price_of_risk)
        self._check_equity()

    @property
    def y0(self) -> float:
        """Today's displaced short rate, from which CIR starts."""
        return self.r0 + self.displacement

    def unfitted_price(self, maturity: ArrayLike) -> Array:
        """P(0, T) by the displaced CIR model alone, in closed form."""
        displaced = self.cir.risk_neutral(self.price_of_risk).bond_price(maturity, self.y0)
        return displaced * np.exp(self.displacement * np.asarray(maturity))

    def shift_integral(self, time: Array) -> Array:
        """With minus the displacement in it."""
        return super().shift_integral(time) - self.displacement * time

    def rate_laws(self, measure: Literal["P", "forward"]) -> RateLaws:
        """The short rate's shock is y1 / y0 - 1, by CIR's exact law."""
        return RateLaws(_short_shock(self.cir, self.price_of_risk, float(self.y0), measure))

    def _shocked(self, long: Array, short: Array) -> tuple[Array, dict[str, Array]]:
        return self.y0 * (1 + short), {"level_scale": 1 + long}

    @property
    def long_loading(self) -> float:
        """B(20) / 20: how far the 20-year rate moves with each point of the short rate."""
        pricing = self.cir.risk_neutral(self.price_of_risk)
        return float(pricing.bond_terms(LONG_MATURITY)[1]) / LONG_MATURITY

    def _unshifted_rates(self, long: Array, short: Array) -> tuple[Array, Array]:
        """ln A is in proportion to b."""
        rate, log_a = (
            self.y0 * (1 + short),
            self.cir.risk_neutral(self.price_of_risk).bond_terms(LONG_MATURITY)[0],
        )
        return rate, self.long_loading * rate - (1 + long) * log_a / LONG_MATURITY

    def step_bias(self, years: Array) -> Array:
        """The relative error that the daily step leaves in simulated bond prices.

        It is taken from the mean rate, b + (y0 - b) d^n after n steps with d = 1 - a dt, whose sum is compared
        with the exact integral.
        """
        a, b = (q := self.cir.risk_neutral(self.price_of_risk)).a, q.b
        d = 1 - a / DAYS_PER_YEAR
        return np.abs((self.y0 - b) / a * (d * (1 - d ** (years * DAYS_PER_YEAR)) + np.expm1(-a * years)))

    def _rates_under(self, measure: str) -> CIR:
        return self.cir if measure == "P" else self.cir.risk_neutral(self.price_of_risk)

    def _figures(self, measure: str) -> dict[str, float]:
        cir = self._rates_under(measure)
        return {
            "Mean reversion a (stationary above 0)": cir.a,
            "Long-run rate b": cir.b,
            "Feller ratio 2ab / σ² (met from 1)": cir.feller_ratio,
            **self._equity_figures(measure),
        }

    @property
    def description(self) -> str:
        cir = self.cir
        return (
            f"The short rate moves from {self.r0:.2%} toward {cir.b - self.displacement:.2%}"
            f"{', before the shift' if self.curve else ''}, closing half the gap in {cir.half_life:.1f} years. "
            f"Feller's condition {'holds' if cir.feller_ratio >= 1 else 'fails'}. {self._equity_description}"
        )

    def simulate(
        self,
        measure: Literal["P", "Q"],
        pairs: int,
        periods: int,
        seed: int,
        *,
        days: int = DAYS_PER_YEAR,
        first: int = 0,
        start_year: float = 0.0,
        start_rate: float | Array | None = None,
        level_scale: float | Array = 1.0,
        volatility_scale: float | Array = 1.0,
        drift: float | Array | None = None,
        bond_maturities: Sequence[float] = (),
    ) -> Paths:
        """Pairs `first`, `first + 1`, ... of the stream `seed`, over `periods` periods of `days` days.

        From `start_rate` to `drift`, the arguments take one value, or one for each pair (`start_rate`, which is y at
        `start_year`, also one for each path). `level_scale` multiplies b, and `volatility_scale` is k. `drift` is a
        constant yearly equity drift; without it, equity drifts at `equity_drift` under P and at the simulated
        short rate under Q.
        """
        check_measure(measure)
        cir, dt = self._rates_under(measure), 1 / DAYS_PER_YEAR
        rates = np.full((2, pairs), self.y0 if start_rate is None else start_rate, dtype=float)
        inflow = np.full(pairs, cir.a * cir.b * dt * level_scale)
        steps = (cir.a * dt, cir.sigma * math.sqrt(dt), inflow, rates)
        opening = rates.copy()
        sums = self._daily_sums(measure, seed, first, (periods, pairs), days, steps)
        paths = self._paths(
            measure, sums[0] * dt, sums, rates, start_year, days * dt, volatility_scale, drift
        )
        if not bond_maturities:
            return paths
        log_a, b = self._rates_under("Q").bond_terms(np.reshape(bond_maturities, (-1, 1, 1, 1)))
        logs = log_a * level_scale - b * np.concatenate([opening[None], sums[3]])
        return self._with_bonds(paths, logs, bond_maturities, start_year + days * dt * np.arange(periods + 1))
