"""Where to look: fitting designs, validation points and real-world shocks. A point is a row."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from scrlab.compute import Array


def sobol_design(low: Array, high: Array, count: int, seed: int) -> Array:
    """The first `count` points of a freshly scrambled Sobol sequence on the box [low, high]."""
    # SciPy warns unless it is asked for a power of two; the leading points are the same either way.
    unit = qmc.Sobol(len(low), rng=seed).random_base2(int(count - 1).bit_length())[:count]
    return low + unit * (high - low)


def star_design(
    low: Array, high: Array, levels: Sequence[float], extra: Sequence[Sequence[float]] = ()
) -> Array:
    """The unshocked point; each factor alone and all together at plus and minus each level; `extra` points.

    Levels and extra points are shares of the way from 0 to the edge of the box [low, high].
    """
    size = len(low)
    directions = np.vstack([np.eye(size), np.ones((int(size > 1), size))])
    signed = sorted({sign * level for level in levels for sign in (-1, 1)})
    rays = [level * direction for direction in directions for level in signed]
    shares = np.array([np.zeros(size), *rays, *extra])
    return np.where(shares < 0, -shares * low, shares * high) + 0.0  # adding 0 turns -0.0 into 0.0


def truncated_normal(covariance: Array, limit: float, count: int, seed: int) -> Array:
    """`count` draws of N(0, covariance) given that every coordinate lies in [-limit, limit], by rejection."""
    rng, root = np.random.default_rng(seed), np.linalg.cholesky(covariance)
    kept = np.empty((0, len(root)))
    while len(kept) < count:
        draws = np.einsum("ij,nj->ni", root, rng.standard_normal((count, len(root))))
        kept = np.vstack([kept, draws[(np.abs(draws) <= limit).all(axis=1)]])
    return kept[:count]
