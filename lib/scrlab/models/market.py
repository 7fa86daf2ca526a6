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
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy import float32 as f32
from numpy.typing import ArrayLike

from scrlab.compute import Array, compiled, source_stamp
from scrlab.errors import InputError
from scrlab.models.cir import CIR
from scrlab.models.curve import SmithWilson
from scrlab.models.hn_garch import HestonNandi
from scrlab.sampling import normals
from scrlab.sampling.normals import LANES, draw_lanes, seed_lanes

DAYS_PER_YEAR = 252


@dataclass(frozen=True)
class Paths:
    """Totals for each period, shaped (periods, 2, pairs): the middle axis is the side of the pair."""

    rate_integral: Array  # I = dt times the sum of the period's updated rates
    log_return: Array  # X = the sum of the period's equity log-returns
    last_rate: Array  # y at the very end, shaped (2, pairs)

    @property
    def discount(self) -> Array:
        """v_t = exp(-(I_1 + ... + I_t))."""
        return np.exp(-np.cumsum(self.rate_integral, axis=0))

    @property
    def equity_index(self) -> Array:
        """S_t / S_0 = exp(X_1 + ... + X_t)."""
        return np.exp(np.cumsum(self.log_return, axis=0))


def check_measure(measure: str) -> None:
    if measure not in ("P", "Q"):
        raise InputError(f"The measure is 'P' or 'Q', not {measure!r}.")


@dataclass(frozen=True)
class Market:
    """Real-world models of rates and equity, and what takes them to the risk-neutral measure Q."""

    cir: CIR
    r0: float
    price_of_risk: float
    equity: HestonNandi
    equity_drift: float  # mu, a year
    correlation: float
    displacement: float = 0.0  # `cir` is the law of the short rate plus this
    curve: SmithWilson | None = None

    def __post_init__(self) -> None:
        if self.y0 <= 0:
            raise InputError(
                f"Today's short rate is {self.r0:.3%}, and CIR needs it above zero once it is displaced. "
                f"Set market.displacement above {-self.r0:.4g}, or to null."
            )
        self.cir.risk_neutral(self.price_of_risk)
        for measure, model in (("real-world", self.equity), ("risk-neutral", self.equity.risk_neutral())):
            if model.persistence >= 1:
                raise InputError(
                    f"The {measure} equity variance is not stationary: beta + alpha gamma^2 = "
                    f"{model.persistence:.4f}, and must be below 1. Lower one of them under market.hn_garch."
                )

    @property
    def y0(self) -> float:
        """Today's displaced short rate, from which CIR starts."""
        return self.r0 + self.displacement

    def unfitted_price(self, maturity: ArrayLike) -> Array:
        """P(0, T) by the displaced CIR model alone, in closed form."""
        displaced = self.cir.risk_neutral(self.price_of_risk).bond_price(maturity, self.y0)
        return displaced * np.exp(self.displacement * np.asarray(maturity))

    def bond_price(self, maturity: ArrayLike) -> Array:
        """P(0, T): the curve's, if there is one."""
        return self.curve.price(maturity) if self.curve else self.unfitted_price(maturity)

    def shift_integral(self, time: Array) -> Array:
        """The integral of the shift from today to `time`."""
        return np.log(self.unfitted_price(time) / self.bond_price(time)) - self.displacement * time

    def step_bias(self, years: Array) -> Array:
        """The relative error that the daily step leaves in simulated bond prices.

        It is taken from the mean rate, b + (y0 - b) d^n after n steps with d = 1 - a dt, whose sum is compared
        with the exact integral.
        """
        a, b = (q := self.cir.risk_neutral(self.price_of_risk)).a, q.b
        d = 1 - a / DAYS_PER_YEAR
        return np.abs((self.y0 - b) / a * (d * (1 - d ** (years * DAYS_PER_YEAR)) + np.expm1(-a * years)))

    def by_measure(self) -> dict[str, dict[str, float]]:
        """The figures that describe the market, under P and under Q."""
        return {
            measure: {
                "Mean reversion a (stationary above 0)": cir.a,
                "Long-run rate b": cir.b,
                "Feller ratio 2ab / σ² (met from 1)": cir.feller_ratio,
                "Persistence β + αγ² (stationary below 1)": garch.persistence,
                "Long-run equity volatility, a year": math.sqrt(DAYS_PER_YEAR * garch.stationary_variance),
            }
            for measure, cir, garch in (
                ("real world", self.cir, self.equity),
                ("risk neutral", self.cir.risk_neutral(self.price_of_risk), self.equity.risk_neutral()),
            )
        }

    @property
    def description(self) -> str:
        cir, volatility = self.cir, math.sqrt(DAYS_PER_YEAR * self.equity.stationary_variance)
        return (
            f"The short rate moves from {self.r0:.2%} toward {cir.b - self.displacement:.2%}"
            f"{', before the shift' if self.curve else ''}, closing half the gap in {cir.half_life:.1f} years. "
            f"Feller's condition {'holds' if cir.feller_ratio >= 1 else 'fails'}. "
            f"Equity has a long-run volatility of {volatility:.1%} a year."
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
    ) -> Paths:
        """Pairs `first`, `first + 1`, ... of the stream `seed`, over `periods` periods of `days` days.

        The last four arguments take one value, or one for each pair (`start_rate`, which is y at
        `start_year`, also one for each path). `level_scale` multiplies b, and `volatility_scale` is k. `drift` is a
        constant yearly equity drift; without it, equity drifts at `equity_drift` under P and at the simulated
        short rate under Q.
        """
        check_measure(measure)
        if measure == "Q":
            cir, equity = self.cir.risk_neutral(self.price_of_risk), self.equity.risk_neutral()
        else:
            cir, equity = self.cir, self.equity
            drift = self.equity_drift if drift is None else drift
        dt = 1 / DAYS_PER_YEAR
        rates = np.full((2, pairs), self.y0 if start_rate is None else start_rate, dtype=float)
        inflow = np.full(pairs, cir.a * cir.b * dt * level_scale)
        h0 = self.equity.stationary_variance
        constants = (cir.a * dt, cir.sigma * math.sqrt(dt), self.correlation, h0)
        recursion = (equity.omega, equity.alpha, equity.beta, equity.gamma)
        sums = np.empty((3, periods, 2, pairs))
        _step_days(seed, first, days, np.array(constants + recursion, f32), inflow, rates, sums)

        shift = np.diff(self.shift_integral(start_year + days * dt * np.arange(periods + 1)))
        integral, k = sums[0] * dt + shift[:, None, None], volatility_scale
        carry = integral if drift is None else drift * days * dt
        return Paths(integral, carry + equity.lambda_ * k**2 * sums[1] + k * sums[2], rates)


# Rows of a block's working memory. One flat array with constant offsets lets LLVM see that none overlap.
# Each row from RATE on is two lanes wide, one for each side of the pairs.
W, Z, INFLOW, RATE, VARIANCE, SUM_RATE, SUM_VARIANCE, SUM_NOISE, END = (
    row * LANES for row in (0, 1, 2, 3, 5, 7, 9, 11, 13)
)


def _build_kernel(generator_stamp: int) -> Any:
    @compiled
    def step_days(
        seed: int, first: int, days: int, constants: Array, inflow: Array, rates: Array, sums: Array
    ) -> int:
        """Fill `sums` with each period's sums of y, h and sqrt(h) z, and advance `rates` to the end."""
        decay, sigma, rho, h0, omega, alpha, beta, gamma = constants
        apart = np.sqrt(f32(1) - rho * rho)
        block = np.zeros(END, f32)
        for start in range(0, len(inflow), LANES):
            used = min(LANES, len(inflow) - start)
            state = seed_lanes(seed, first + start)
            for lane in range(used):
                block[INFLOW + lane] = inflow[start + lane]
                block[RATE + lane] = rates[0, start + lane]
                block[RATE + LANES + lane] = rates[1, start + lane]
            block[VARIANCE:SUM_RATE] = h0
            for period in range(sums.shape[1]):
                block[SUM_RATE:] = 0
                for _ in range(days):
                    draw_lanes(state, block)
                    for side in range(2):
                        sign = f32(1 - 2 * side)
                        for lane in range(LANES):
                            at = side * LANES + lane
                            w = sign * block[W + lane]
                            z = rho * w + sign * apart * block[Z + lane]
                            r, h = block[RATE + at], block[VARIANCE + at]
                            r += block[INFLOW + lane] - decay * r + sigma * np.sqrt(max(r, f32(0))) * w
                            volatility = np.sqrt(h)
                            news = z - gamma * volatility
                            block[RATE + at] = r
                            block[VARIANCE + at] = omega + beta * h + alpha * news * news
                            block[SUM_RATE + at] += r
                            block[SUM_VARIANCE + at] += h
                            block[SUM_NOISE + at] += volatility * z
                for side in range(2):
                    for lane in range(used):
                        at = side * LANES + lane
                        rates[side, start + lane] = block[RATE + at]
                        sums[0, period, side, start + lane] = block[SUM_RATE + at]
                        sums[1, period, side, start + lane] = block[SUM_VARIANCE + at]
                        sums[2, period, side, start + lane] = block[SUM_NOISE + at]
        return generator_stamp

    return step_days


_step_days = _build_kernel(source_stamp(normals))
