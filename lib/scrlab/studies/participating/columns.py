"""Least squares on given regressors that may be nearly, or even exactly, collinear.

X'X would square their condition number, which is why `best_subset` refuses them. One QR factorisation of the
standardised columns serves every subset in its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scrlab.compute import Array, compiled

_DEPENDENT = 1e-11  # a smaller singular value is rounding error, and marks an exact dependence
_ROWS = 4096  # factorised at a time, in the cache


@dataclass(frozen=True, eq=False)
class Regression:
    """A subset is a sequence of regressors' numbers. The intercept is in every model."""

    regressors: Array  # a row each: centred, and of length 1 unless constant
    values: Array
    triangle: Array  # R of the regressors and then the centred values

    def fitted(self, subset: Sequence[int]) -> Array:
        to_basis, basis = self._basis(subset)
        coefficients = np.zeros(len(self.regressors))
        coefficients[list(subset)] = to_basis @ (basis.T @ self.triangle[:, -1])
        return self.values.mean() + coefficients @ self.regressors

    @cached_property
    def rank(self) -> int:
        """How many of the regressors are independent."""
        return self._basis(range(len(self.regressors)))[1].shape[1]

    def cp(self, subset: Sequence[int]) -> float:
        """Mallows' RSS / s^2 - N + 2p, for p coefficients and the full model's s^2."""
        return self._misfit(subset) + 2 * (len(subset) + 1)

    def robust_cp(self, subset: Sequence[int]) -> float:
        """The same for unequal noise: p becomes the sum of leverage x variance / s^2 over the rows.

        The full model's squared residuals stand in for the variances.
        """
        basis = self._basis(subset)[0].T @ self.regressors[list(subset)]
        leverage = 1 / len(self.values) + np.einsum("pn,pn->n", basis, basis)
        return self._misfit(subset) + 2 * float(leverage @ self._squares / self._squares.mean())

    def best_subsets(self, largest: int) -> list[tuple[int, ...]]:
        """The subset with the least RSS of each size up to `largest`, or up to the rank. All are tried."""
        largest = min(largest, self.rank)
        left, best = np.zeros((largest + 1, *self.triangle.T.shape)), np.zeros(largest, np.int64)
        left[0] = self.triangle.T
        # Subsets that span the same space tie, and rounding must not choose among them.
        _search(left, np.full(largest, np.inf), best, np.zeros_like(best), 1e-5 * self._variance)
        columns = range(len(self.regressors))
        return [tuple(j for j in columns if mask >> j & 1) for mask in best.tolist() if mask]

    def _basis(self, subset: Sequence[int]) -> tuple[Array, Array]:
        """The matrix that makes the subset's columns orthonormal, and those columns in R's coordinates."""
        u, sizes, vt = np.linalg.svd(self.triangle[:, list(subset)], full_matrices=False)
        kept = sizes > _DEPENDENT
        return vt[kept].T / sizes[kept], u[:, kept]

    @cached_property
    def _squares(self) -> Array:
        return (self.values - self.fitted(range(len(self.regressors)))) ** 2

    @cached_property
    def _variance(self) -> float:
        return float(self._squares.sum()) / (len(self.values) - self.rank - 1)

    def _misfit(self, subset: Sequence[int]) -> float:
        return float(np.sum((self.values - self.fitted(subset)) ** 2)) / self._variance - len(self.values)


def regress(regressors: Sequence[Array], values: Array) -> Regression:
    table = np.array([*regressors, values])
    for column in table[:-1]:
        size = np.abs(column).max()
        column -= column.mean()
        column *= 1 / np.linalg.norm(column) if np.ptp(column) > _DEPENDENT * size else 0
    table[-1] -= values.mean()
    blocks = [np.linalg.qr(table[:, start : start + _ROWS].T, "r") for start in range(0, len(values), _ROWS)]
    return Regression(table[:-1], values, np.asarray(np.linalg.qr(np.vstack(blocks), "r")))


@compiled
def _search(
    left: Array, least: Array, best: NDArray[np.int64], chosen: NDArray[np.int64], tie: float
) -> None:
    """Depth first, by modified Gram-Schmidt: `left[d]` is what the first d chosen columns leave of the later ones.

    `least` gets the least RSS of each size, and `best` its subset, a bit for each column. The caller makes the
    arrays, which would take seconds to compile here.
    """
    largest, count, width = len(best), left.shape[1] - 1, left.shape[2]
    depth, mask, j = 0, 0, 0
    while largest and (j < count or depth):
        if j == count:
            depth -= 1
            mask, j = mask ^ (1 << chosen[depth]), chosen[depth] + 1
            continue
        length = 0.0
        for i in range(
            j + 1
        ):  # column j of a triangle has no more, and nor have those that were taken from it
            length += left[depth, j, i] ** 2
        if length > (100 * _DEPENDENT) ** 2:
            deeper = depth + 1 < largest
            for later in range(j + 1 if deeper else count, count + 1):
                overlap = 0.0
                for i in range(j + 1):
                    overlap += left[depth, j, i] * left[depth, later, i]
                share = overlap / length
                for i in range(later + 1):
                    left[depth + 1, later, i] = left[depth, later, i] - share * left[depth, j, i]
            rss = 0.0
            for i in range(width):
                rss += left[depth + 1, count, i] ** 2
            if rss < least[depth] - tie:
                least[depth], best[depth] = rss, mask | 1 << j
            if deeper:
                chosen[depth], mask, depth = j, mask | 1 << j, depth + 1
        j += 1
