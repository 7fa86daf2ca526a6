"""Normal scores: independent standard normals, which a product turns into scenarios. A scenario is a row."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import integrate, interpolate, special, stats

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.sampling.designs import sobol_design

REACH = 6.0  # a score lies further out once in 500 million draws


def sobol_scores(count: int, spread: Array, seed: int, reach: float = REACH) -> tuple[Array, Array]:
    """Sobol draws of N(0, spread^2) within +-`reach`, and the weights that make them stand for N(0, 1).

    A spread above 1 puts more of them in the tails. The weights are likelihood ratios, and add up to 1.
    """
    cut = special.ndtr(-reach / spread)
    scores = np.clip(spread * special.ndtri(sobol_design(cut, 1 - cut, count, seed)), -reach, reach)
    weights = np.exp((scores**2 * (1 / spread**2 - 1)).sum(axis=1) / 2)
    return scores, weights / weights.sum()


def quantiles_at(law: Any, scores: Array) -> Array:
    """F^-1(Phi(score)) for a `scipy.stats` law, from a table: its own inverse can take 10 microseconds a value."""
    _check_reach(scores)
    if isinstance(getattr(law, "dist", None), type(stats.ncx2)):
        # CIR's, whose table is slow to make and is needed again and again.
        return _ncx2_table(law.args, tuple(law.kwds.items()))(scores)
    return _quantile_table(law)(scores)


@lru_cache(maxsize=64)
def _ncx2_table(shape: tuple[float, ...], place: tuple[tuple[str, float], ...]) -> Callable[[Array], Array]:
    return _quantile_table(stats.ncx2(*shape, **dict(place)))


def _quantile_table(law: Any) -> Callable[[Array], Array]:
    grid = np.linspace(0, REACH, 241)
    tails = special.ndtr(-grid)
    table = np.r_[law.ppf(tails[:0:-1]), law.isf(tails)]
    return interpolate.PchipInterpolator(np.r_[-grid[:0:-1], grid], table)


def truncated_at(scores: Array, mean: float | Array, sd: float, limit: float) -> Array:
    """The same for N(mean, sd^2) cut off at +-`limit`."""
    below, above = special.ndtr((-limit - mean) / sd), special.ndtr((mean - limit) / sd)
    return mean + sd * special.ndtri(below + special.ndtr(scores) * (1 - below - above))


def truncated_pair_at(scores: Array, sd: float, correlation: float, limit: float) -> Array:
    """Two correlated N(0, sd^2), given that both lie within +-`limit`: the first, then the second given it."""
    _check_reach(scores)
    rest = sd * np.sqrt(1 - correlation**2)
    # Cutting off the second thins the tails of the first, whose law is symmetric and needs a table.
    grid = np.linspace(-min(limit, (REACH + 2) * sd), 0, 4001)
    inside = special.ndtr((limit - correlation * grid) / rest) - special.ndtr(
        (-limit - correlation * grid) / rest
    )
    mass = integrate.cumulative_trapezoid(np.exp(-((grid / sd) ** 2) / 2) * inside, grid, initial=0)
    tail = special.ndtr(-np.abs(scores[:, 0]))
    first = -np.sign(scores[:, 0]) * np.interp(tail, mass / (2 * mass[-1]), grid)
    return np.column_stack([first, truncated_at(scores[:, 1], correlation * first, rest, limit)])


def _check_reach(scores: Array) -> None:
    if not (np.abs(scores) <= REACH).all():
        raise InputError(f"Normal scores must lie from -{REACH:g} to {REACH:g}.")
