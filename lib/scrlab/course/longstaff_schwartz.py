"""When to exercise a put, learnt by regression on simulated paths.

The method is that of Longstaff and Schwartz, "Valuing American Options by Simulation: A Simple Least-Squares
Approach" (2001). Paths are risk-neutral prices, a row a path and a column for each of evenly spaced exercise
dates. The first is one step from today, and the last is the maturity.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from scrlab.compute import Array, serial_blas
from scrlab.errors import InputError, warn
from scrlab.models.black_scholes import check_terms

MAX_DEGREE = 12


@dataclass(frozen=True, eq=False)
class ExerciseRule:
    """Exercise at the first date at which the put pays more than zero, and more than waiting is worth."""

    strike: float
    discount: float  # over one step
    waiting: tuple[Polynomial | None, ...]  # its worth by price, at each date but the last; None always waits

    def present_values(self, paths: Array) -> Array:
        """What each path pays, discounted to today.

        No rule beats the best one, so on paths that it was not fitted to, the mean estimates a lower bound.
        """
        _check_paths(paths)
        if paths.shape[1] != len(self.waiting) + 1:
            raise InputError(
                f"The paths have {paths.shape[1]} dates. Give the rule's {len(self.waiting) + 1}."
            )
        cash = np.maximum(self.strike - paths[:, -1], 0)
        for date, waiting in reversed(list(enumerate(self.waiting))):
            cash = _decide(self.strike, paths[:, date], waiting, self.discount * cash)
        return self.discount * cash


def _decide(strike: float, prices: Array, waiting: Polynomial | None, later: Array) -> Array:
    if waiting is None:
        return later
    return np.where(strike - prices > np.maximum(waiting(prices), 0), strike - prices, later)


def _check_paths(paths: Array) -> None:
    if paths.ndim != 2 or paths.size == 0 or not np.isfinite(paths).all():
        raise InputError(
            "Give the paths as finite prices, with a row for each path and a column for each date."
        )


@serial_blas
def fit_exercise_rule(paths: Array, strike: float, discount: float, degree: int = 3) -> ExerciseRule:
    """From the last date back, regress what the paths in the money go on to pay on a polynomial in their price."""
    _check_paths(paths)
    check_terms(0, strike=strike, discount=discount)
    if degree not in range(MAX_DEGREE + 1):
        raise InputError(f"The degree is {degree}. Give a whole number from 0 to {MAX_DEGREE}.")
    fits: list[Polynomial | None] = []
    cash = np.maximum(strike - paths[:, -1], 0)
    for prices in paths.T[:-1][::-1]:
        later, paying = discount * cash, prices < strike
        enough = len(np.unique(prices[paying])) > max(degree, 1)
        fits.append(Polynomial.fit(prices[paying], later[paying], int(degree)) if enough else None)
        cash = _decide(strike, prices, fits[-1], later)
    if blind := sum(fit is None for fit in fits):
        warn(
            f"At {blind} of {paths.shape[1]} dates too few distinct prices are in the money to fit degree {degree}, "
            "so the rule never exercises there. Use more paths or a lower degree, and leave out today's price."
        )
    return ExerciseRule(strike, discount, tuple(reversed(fits)))
