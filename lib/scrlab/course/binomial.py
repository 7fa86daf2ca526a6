"""Cox, Ross and Rubinstein's binomial tree. Time is in years, and the rate is a force of interest."""

import math
from dataclasses import dataclass

import numpy as np

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models.black_scholes import check_terms

MAX_STEPS = 50_000  # the work grows with the square


@dataclass(frozen=True, eq=False)
class TreePut:
    price: float
    boundary: Array  # by step before the last, the highest price at which to exercise; NaN if there is none


@dataclass(frozen=True)
class BinomialTree:
    """At each step the price is multiplied or divided by u = exp(sigma sqrt(dt))."""

    spot: float
    rate: float
    sigma: float
    maturity: float
    steps: int

    def __post_init__(self) -> None:
        check_terms(self.rate, spot=self.spot, volatility=self.sigma, maturity=self.maturity)
        if not isinstance(self.steps, int | np.integer) or not 1 <= self.steps <= MAX_STEPS:
            raise InputError(
                f"A tree takes a whole number of steps from 1 to {MAX_STEPS:,}, not {self.steps}."
            )
        if abs(self.rate) * math.sqrt(self.dt) >= self.sigma:
            raise InputError(
                "This tree allows arbitrage, as the bank account moves further in a step than the asset can. "
                f"Take more than {self.maturity * (self.rate / self.sigma) ** 2:,.0f} steps."
            )

    @property
    def dt(self) -> float:
        return self.maturity / self.steps

    @property
    def up(self) -> float:
        return math.exp(self.sigma * math.sqrt(self.dt))

    @property
    def chance(self) -> float:
        """Of a step up, under Q: (exp(r dt) - 1/u) / (u - 1/u)."""
        return (math.exp(self.rate * self.dt) - 1 / self.up) / (self.up - 1 / self.up)

    def prices(self, step: int) -> Array:
        """The step + 1 prices that can be reached in `step` steps, from the lowest."""
        return self.spot * self.up ** np.arange(-step, step + 1.0, 2)

    def put(self, strike: float, exercise_every: int | None = None) -> TreePut:
        """By backward induction. With `exercise_every`, it may be exercised today and every so many steps.

        None gives the European put, and 1 the American one.
        """
        check_terms(self.rate, strike=strike)
        if exercise_every is not None and exercise_every not in range(1, self.steps + 1):
            raise InputError(
                f"exercise_every is {exercise_every}. Give a whole number from 1 to {self.steps}, or None."
            )
        q, discount = self.chance, math.exp(-self.rate * self.dt)
        values, boundary = np.maximum(strike - self.prices(self.steps), 0), np.full(self.steps, np.nan)
        for step in reversed(range(self.steps)):
            values = discount * (q * values[1:] + (1 - q) * values[:-1])
            if exercise_every and step % exercise_every == 0:
                prices = self.prices(step)
                # At a rate of zero the two tie deep in the money, where rounding must not decide.
                if (stop := strike - prices > values + 1e-12 * strike).any():
                    values[stop], boundary[step] = strike - prices[stop], prices[stop][-1]
        return TreePut(float(values[0]), boundary)
