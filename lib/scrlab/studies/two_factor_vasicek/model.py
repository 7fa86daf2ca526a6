"""A short rate r = x1 + x2 of two correlated Vasicek factors, under both measures.

    Real world:    dx_j = k_j (theta_j - x_j) dt + sigma_j dZ_j,    corr(dZ_1, dZ_2) = rho
    Risk-neutral:  dx_j = q_j (m_j - x_j) dt + sigma_j dW_j

Time is in years, and rates are continuously compounded decimals. A state is (x1, x2), along the last axis.
"""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array
from scrlab.errors import InputError


def _decayed(speed: ArrayLike, time: ArrayLike) -> Array:
    """The integral of exp(-speed t) from 0 to `time`."""
    return -np.expm1(-np.multiply(speed, time)) / np.asarray(speed)


@dataclass(frozen=True)
class TwoFactorVasicek:
    k1: float  # real-world speeds of mean reversion
    k2: float
    theta1: float  # real-world levels
    theta2: float
    q1: float  # risk-neutral speeds
    q2: float
    m1: float  # risk-neutral levels
    m2: float
    sigma1: float
    sigma2: float
    rho: float
    x1: float = 0.0  # today's factors
    x2: float = 0.0

    def __post_init__(self) -> None:
        positive = (self.k1, self.k2, self.q1, self.q2, self.sigma1, self.sigma2)
        if not (all(map(math.isfinite, astuple(self))) and min(positive) > 0 and abs(self.rho) < 1):
            raise InputError(f"{self} needs finite values, positive speeds and volatilities, and |rho| < 1.")

    @property
    def state(self) -> Array:
        return np.array([self.x1, self.x2])

    @property
    def short_rate(self) -> float:
        return self.x1 + self.x2

    @property
    def mean_rate(self) -> float:
        """The real-world mean of the short rate in the long run."""
        return self.theta1 + self.theta2

    @property
    def rate_sd(self) -> float:
        """Its standard deviation in the long run."""
        return math.sqrt(self.covariance(math.inf).sum())

    @property
    def long_yield(self) -> float:
        """The limit of the yield as the maturity grows, which is the same in every state."""
        s1, s2 = self.sigma1 / self.q1, self.sigma2 / self.q2
        return self.m1 + self.m2 - (s1**2 + s2**2) / 2 - self.rho * s1 * s2

    @property
    def diffusion(self) -> Array:
        """The factors' covariance per year, over an instant."""
        cross = self.rho * self.sigma1 * self.sigma2
        return np.array([[self.sigma1**2, cross], [cross, self.sigma2**2]])

    def risk_neutral(self) -> "TwoFactorVasicek":
        """The model whose `mean`, `covariance` and `simulate` are those of the pricing measure."""
        return replace(self, k1=self.q1, k2=self.q2, theta1=self.m1, theta2=self.m2)

    def identified(self) -> "TwoFactorVasicek":
        """The same law of all yields, written with q1 >= q2 and theta2 = 0.

        Yields can tell neither the factors' labels nor a constant that is moved from one factor to the other.
        """
        if self.q1 < self.q2:
            k1, k2, theta1, theta2, q1, q2, m1, m2, sigma1, sigma2, rho, x1, x2 = astuple(self)
            swapped = TwoFactorVasicek(k2, k1, theta2, theta1, q2, q1, m2, m1, sigma2, sigma1, rho, x2, x1)
            return swapped.identified()
        s = self.theta2
        levels = replace(self, theta1=self.theta1 + s, theta2=0.0, m1=self.m1 + s, m2=self.m2 - s)
        return replace(levels, x1=self.x1 + s, x2=self.x2 - s)

    def durations(self, maturity: ArrayLike) -> Array:
        """B_j = (1 - exp(-q_j T)) / q_j, along a new last axis."""
        return _decayed([self.q1, self.q2], np.asarray(maturity, dtype=float)[..., None])

    def log_price_intercept(self, maturity: ArrayLike) -> Array:
        """A(T) = -sum_j m_j (T - B_j) + V / 2, where V is the variance of the integral of r up to T."""
        years, q = np.asarray(maturity, dtype=float)[..., None], np.array([self.q1, self.q2])
        b = self.durations(maturity)
        overlap = (
            years[..., None] - b[..., None] - b[..., None, :] + _decayed(q[:, None] + q, years[..., None])
        )
        variance = (self.diffusion / np.outer(q, q) * overlap).sum(axis=(-2, -1))
        return variance / 2 - ((years - b) * [self.m1, self.m2]).sum(axis=-1)

    def log_bond_price(self, maturity: ArrayLike, state: ArrayLike | None = None) -> Array:
        """A - B1 x1 - B2 x2, today unless a `state` is given. The states' axes come before the maturities'."""
        x, b = self.state if state is None else np.asarray(state), self.durations(maturity)
        exposure = np.multiply.outer(x[..., 0], b[..., 0]) + np.multiply.outer(x[..., 1], b[..., 1])
        return self.log_price_intercept(maturity) - exposure

    def bond_price(self, maturity: ArrayLike, state: ArrayLike | None = None) -> Array:
        return np.exp(self.log_bond_price(maturity, state))

    def zero_rate(self, maturity: ArrayLike, state: ArrayLike | None = None) -> Array:
        """The yield -log(P) / T at positive maturities."""
        return -self.log_bond_price(maturity, state) / np.asarray(maturity)

    def mean(self, time: float, state: ArrayLike | None = None) -> Array:
        """The expected state after `time`: theta + (x - theta) exp(-k time)."""
        theta, x = np.array([self.theta1, self.theta2]), self.state if state is None else np.asarray(state)
        return theta + (x - theta) * np.exp(-time * np.array([self.k1, self.k2]))

    def covariance(self, time: float) -> Array:
        """Its covariance: rho_ij sigma_i sigma_j (1 - exp(-(k_i + k_j) time)) / (k_i + k_j)."""
        k = np.array([self.k1, self.k2])
        return self.diffusion * _decayed(k[:, None] + k, time)

    def shocks(self, time: float, scores: Array) -> Array:
        """The state after `time` less its mean, from pairs of independent standard normals."""
        (first, cross), (_, second) = self.covariance(time)
        shared = cross / math.sqrt(first)
        rest = shared * scores[..., 0] + math.sqrt(second - shared**2) * scores[..., 1]
        return np.stack([math.sqrt(first) * scores[..., 0], rest], axis=-1)

    def simulate(self, steps: int, dt: float, seed: int, paths: int = 1) -> Array:
        """Exact paths from today's state, of shape (paths, steps + 1, 2)."""
        from scipy import signal  # slow to import

        theta = np.array([self.theta1, self.theta2])
        moves = np.empty((paths, steps + 1, 2))
        moves[:, 0] = self.state - theta
        moves[:, 1:] = self.shocks(dt, np.random.default_rng(seed).standard_normal((paths, steps, 2)))
        for j, speed in enumerate((self.k1, self.k2)):
            moves[..., j] = signal.lfilter([1], [1, -math.exp(-speed * dt)], moves[..., j])
        return theta + moves

    def simulate_past(self, steps: int, dt: float, seed: int) -> Array:
        """A path of the stationary model that ends in today's state, of shape (steps + 1, 2).

        Any stationary path will do, once each date is corrected by its regression on the miss at the end.
        """
        scores = np.random.default_rng([seed, 2]).standard_normal(2)
        x1, x2 = self.mean(math.inf) + self.shocks(math.inf, scores)
        path, law = replace(self, x1=x1, x2=x2).simulate(steps, dt, seed)[0], self.covariance(math.inf)
        decay = np.exp(-dt * np.outer(np.arange(steps, -1, -1), [self.k1, self.k2]))
        return path + (decay * np.linalg.solve(law, self.state - path[-1])) @ law

    def quotes(self, states: Array, maturities: ArrayLike, noise: float, seed: int) -> Array:
        """The yields in each state, with independent errors of standard deviation `noise`.

        Like real quotes they are rounded, to 0.0001 basis points, and so are the same on every processor.
        """
        exact = self.zero_rate(maturities, states)
        return np.round(exact + noise * np.random.default_rng([seed, 1]).standard_normal(exact.shape), 8)

    def simulate_yields(self, dates: int, dt: float, maturities: ArrayLike, noise: float, seed: int) -> Array:
        """Such quotes, with a row for each date from today on."""
        return self.quotes(self.simulate(dates - 1, dt, seed)[0], maturities, noise, seed)
