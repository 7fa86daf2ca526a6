"""Vasicek's short rate, dr = kappa (xi - r) dt + sigma dW. It is normal, and so may be negative.

Time is in years and rates are decimals a year.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models.estimation import Fit, Unknown, maximise_likelihood, warn_unidentified


@dataclass(frozen=True)
class Vasicek:
    kappa: float  # speed of mean reversion
    xi: float  # long-run level
    sigma: float

    def risk_neutral(self, price_of_risk: float) -> "Vasicek":
        """The model under Q: xi* = xi - lambda sigma / kappa."""
        return Vasicek(self.kappa, self.xi - price_of_risk * self.sigma / self.kappa, self.sigma)

    def duration(self, maturity: ArrayLike) -> Array:
        """B = (1 - exp(-kappa T)) / kappa: how far the log of a bond's price falls as the short rate rises."""
        return -np.expm1(-self.kappa * np.asarray(maturity, dtype=float)) / self.kappa

    def bond_price(self, maturity: ArrayLike, rate: float | Array) -> Array:
        """E[exp(-integral of r)], which is the price if this is the risk-neutral model:

        exp[(xi - sigma^2 / (2 kappa^2)) (B - T) - sigma^2 B^2 / (4 kappa) - B r].
        """
        b, long_yield = self.duration(maturity), self.xi - (self.sigma / self.kappa) ** 2 / 2
        return np.exp(
            long_yield * (b - np.asarray(maturity)) - (self.sigma * b) ** 2 / (4 * self.kappa) - b * rate
        )

    def transition(self, rate: float | Array, dt: float) -> Any:
        """The law of r(t + dt) given r(t) = rate, from `scipy.stats`."""
        mean = self.xi + (rate - self.xi) * np.exp(-self.kappa * dt)
        return stats.norm(mean, self.sigma * np.sqrt(self.duration(2 * dt) / 2))

    def loglik(self, rates: Array, dt: float) -> float:
        """The exact log-likelihood of rates `dt` apart, given the first."""
        return float(self.transition(rates[:-1], dt).logpdf(rates[1:]).sum())

    def residuals(self, rates: Array, dt: float) -> Array:
        """Each rate less its conditional mean, over its conditional standard deviation."""
        law = self.transition(rates[:-1], dt)
        return (rates[1:] - law.mean()) / law.std()

    def simulate(self, rate: float, steps: int, dt: float, seed: int) -> Array:
        """One exact path from `rate`: steps + 1 values."""
        from scipy import signal  # slow to import

        noise = self.transition(rate, dt).std() * np.random.default_rng(seed).standard_normal(steps)
        return self.xi + signal.lfilter([1], [1, -np.exp(-self.kappa * dt)], np.r_[rate - self.xi, noise])


def fit_vasicek(
    rates: Array, dt: float, held: Mapping[str, float] | None = None, start: Mapping[str, float] | None = None
) -> Fit[Vasicek]:
    """Exact maximum likelihood on rates `dt` years apart. `held` fixes any of kappa, xi and sigma."""
    if np.ptp(rates) == 0:
        raise InputError("Vasicek's model needs rates that move. Choose other dates.")
    sigma = float(np.sqrt(np.mean(np.diff(rates) ** 2) / dt))
    unknowns = [
        Unknown("kappa", 1, 1e-3, 100),
        Unknown("xi", 0.03, -0.1, 1),
        Unknown("sigma", sigma, 1e-5, 1),
    ]
    starts = [(kappa, rates.mean(), sigma) for kappa in (0.05, 1.5)]
    fit = maximise_likelihood(
        "Vasicek", Vasicek, lambda model: model.loglik(rates, dt), unknowns, starts, held or {}, start
    )
    warn_unidentified("Vasicek", fit, ("kappa", "xi", "sigma"), "market.vasicek")
    return fit
