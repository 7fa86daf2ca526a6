"""The gap risk of a CPPI fund in closed form. Returns over different steps are independent."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from scrlab.compute import Array
from scrlab.studies.cppi.kou import Kou
from scrlab.studies.cppi.strategy import Cppi, Schedule

MOST_MULTIPLIER = 1000  # where the search for the largest one ends


def breach_in_step(strategy: Cppi, asset: Kou, dt: float) -> float:
    """The chance p that a fund above its floor is at or below it `dt` years later."""
    return asset.cdf(strategy.fatal_return(dt), dt)


def breach_within(strategy: Cppi, asset: Kou, schedule: Schedule) -> float:
    """1 - (1 - p)^n, with a factor of its own for a shorter last step."""
    chances = [(breach_in_step(strategy, asset, dt), count) for dt, count in schedule.parts]
    return abs(math.expm1(sum(count * math.log1p(-p) if p < 1 else -math.inf for p, count in chances)))


def continuous_breach(strategy: Cppi, asset: Kou, horizon: float) -> float:
    """Under continuous rebalancing only a single jump can breach: 1 - exp(-T lambda w (1 - 1/m)^(1 / eta))."""
    if strategy.cost:
        raise ValueError("Continuous rebalancing would spend the whole cushion on trading costs.")
    return -math.expm1(-horizon * asset.falls_beyond(strategy.fatal_return(0)))


def step_moments(strategy: Cppi, asset: Kou, dt: float) -> tuple[float, float]:
    """U = E[max(G, 0)] and V = E[min(G, 0)], where G = m R - (m - 1) exp(r dt) multiplies the cushion."""
    if strategy.cost:
        raise ValueError("With trading costs, the cushion's growth depends on the path.")
    level, m = strategy.fatal_return(dt), strategy.multiplier
    risky, loan = m * math.exp(asset.cumulant(1.0) * dt), (m - 1) * math.exp(strategy.rate * dt)
    below = risky * asset.tilted(1.0).cdf(level, dt) - loan * asset.cdf(level, dt)
    return risky - loan - below, below


def expected_cushion(strategy: Cppi, asset: Kou, schedule: Schedule) -> tuple[Array, Array]:
    """E[C] and the expected shortfall E[max(-C, 0)] at the end of each step."""
    moments = {dt: step_moments(strategy, asset, dt) for dt, _ in schedule.parts}
    surplus, shortfall, rows = strategy.fund - strategy.floor, 0.0, []
    for dt in schedule.lengths:
        above, below = moments[dt]
        surplus, shortfall = surplus * above, shortfall * math.exp(strategy.rate * dt) - surplus * below
        rows.append((surplus - shortfall, shortfall))
    means, shortfalls = np.array(rows).T
    return means, shortfalls


def unrebalanced_quantile(strategy: Cppi, asset: Kou, time: float, confidence: float) -> float:
    """The 1 - `confidence` quantile of the cushion after one step of length `time`, for a lognormal asset.

    Of `strategy.all_in`, it is the quantile of buy and hold.
    """
    if asset.intensity or strategy.cost or not strategy.borrows:
        raise ValueError("The quantile has this closed form only with borrowing, and with no jumps or costs.")
    risky = math.exp(asset.drift * time - asset.sigma * math.sqrt(time) * special.ndtri(confidence))
    m = strategy.multiplier
    return (strategy.fund - strategy.floor) * (m * risky - (m - 1) * math.exp(strategy.rate * time))


def largest_multiplier(strategy: Cppi, chance: Callable[[Cppi], float], limit: float) -> float:
    """The multiplier at which `chance` reaches `limit`; infinite if MOST_MULTIPLIER still stays within it."""

    def excess(share: float) -> float:
        return chance(replace(strategy, multiplier=1 / share)) - limit

    # The search is on 1 / m, the fall that ends the cushion.
    if excess(1 / MOST_MULTIPLIER) <= 0:
        return math.inf
    return 1 / float(optimize.brentq(excess, 1 / MOST_MULTIPLIER, 1))
