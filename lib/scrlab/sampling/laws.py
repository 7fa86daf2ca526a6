"""Laws of single shocks as functions of a normal score, and the Gaussian copula that joins them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.sampling.scores import REACH, truncated_at


@dataclass(frozen=True)
class Law:
    """A shock s with this mean and standard deviation. Under `lognormal`, it is 1 + s that is lognormal.

    A `normal` law may then be cut off at +-`limit`.
    """

    kind: Literal["normal", "lognormal", "uniform"]
    mean: float
    sd: float
    limit: float | None = None

    def __call__(self, scores: Array) -> Array:
        """F^-1(Phi(score))."""
        if self.kind == "lognormal":
            variance = math.log1p((self.sd / (1 + self.mean)) ** 2)
            return (1 + self.mean) * np.exp(math.sqrt(variance) * scores - variance / 2) - 1
        if self.kind == "uniform":
            return self.mean + math.sqrt(3) * self.sd * (2 * special.ndtr(scores) - 1)
        if self.limit is None:
            return self.mean + self.sd * scores
        return truncated_at(scores, self.mean, self.sd, self.limit)


def correlation_root(matrix: Array, names: tuple[str, ...], key: str) -> Array:
    """The symmetric square root of a valid correlation matrix. Messages name the parameter `key`."""
    if matrix.shape != (len(names),) * 2:
        raise InputError(f"{key} needs a row and a column for each of {', '.join(names)}.")
    for (i, j), value in np.ndenumerate(matrix):
        if i == j and value != 1:
            raise InputError(f"{key} has {value:g} for {names[i]} with itself. The diagonal must be 1.")
        if value != matrix[j, i]:
            raise InputError(
                f"{key} has both {value:g} and {matrix[j, i]:g} for {names[i]} with {names[j]}. Make them equal."
            )
    variances, axes = np.linalg.eigh(matrix)
    if variances[0] < 1e-6:
        blamed = [name for name, part in zip(names, axes[:, 0], strict=True) if abs(part) > 0.25]
        raise InputError(
            f"{key} is not positive definite: its lowest eigenvalue is {variances[0]:.3f}. The correlations "
            f"among {', '.join(blamed)} contradict each other, or leave one of them no move of its own. Weaken them."
        )
    return np.einsum("ik,k,jk->ij", axes, np.sqrt(variances), axes)


def correlated(scores: Array, root: Array) -> Array:
    """Independent scores as correlated ones. Like all scores, they end at +-REACH."""
    return np.clip(np.einsum("ij,nj->ni", root, scores), -REACH, REACH)
