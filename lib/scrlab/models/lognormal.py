"""Geometric Brownian motion, dA / A = mu dt + sigma dW. Time is in years."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models.estimation import Fit, Unknown, maximise_likelihood, warn_unidentified


@dataclass(frozen=True)
class Lognormal:
    mu: float
    sigma: float

    def log_return(self, scores: Array, dt: float = 1.0) -> Array:
        """(mu - sigma^2 / 2) dt + sigma sqrt(dt) z."""
        return (self.mu - self.sigma**2 / 2) * dt + self.sigma * math.sqrt(dt) * scores

    def simulate(self, steps: int, dt: float, seed: int) -> Array:
        """Independent log-returns over `dt`."""
        return self.log_return(np.random.default_rng(seed).standard_normal(steps), dt)

    def residuals(self, log_returns: Array, dt: float) -> Array:
        """The scores z of returns over `dt`."""
        return (log_returns - (self.mu - self.sigma**2 / 2) * dt) / (self.sigma * math.sqrt(dt))

    def loglik(self, log_returns: Array, dt: float) -> float:
        squares = self.residuals(log_returns, dt) ** 2
        return float(-np.sum(squares + math.log(2 * math.pi * self.sigma**2 * dt)) / 2)


def fit_lognormal(
    log_returns: Array,
    dt: float,
    held: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
) -> Fit[Lognormal]:
    """Maximum likelihood on returns over `dt` years. `held` fixes mu or sigma."""
    if np.ptp(log_returns) == 0:
        raise InputError("The lognormal model needs prices that move. Choose other dates.")
    sigma = float(log_returns.std() / math.sqrt(dt))
    unknowns = [Unknown("mu", sigma, -2, 2), Unknown("sigma", sigma, 1e-5, 5)]
    moments = (log_returns.mean() / dt + sigma**2 / 2, sigma)
    fit = maximise_likelihood(
        "Lognormal",
        Lognormal,
        lambda model: model.loglik(log_returns, dt),
        unknowns,
        [moments],
        held or {},
        start,
    )
    warn_unidentified("Lognormal", fit, ("mu",), "market.lognormal")
    return fit
