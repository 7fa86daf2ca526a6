"""The scale half of a location-scale GAM: the variance of the noise as a smooth function of the shocks.

ln variance(s) is a sum of one P-spline for each factor. It is fitted to squared residuals by penalised
gamma likelihood, whose estimate of their mean holds however skewed the noise is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from scrlab.compute import Array, serial_blas
from scrlab.errors import warn
from scrlab.proxies.basis import INTERCEPT, Term, design_matrix
from scrlab.proxies.evaluation import evaluate
from scrlab.proxies.formula import affordable_specs
from scrlab.proxies.gam import term_builder

_SPLINES = 9
# A rough variance is enough for weights, and costs no bias. So the smoothing is fixed, and not searched for.
_SMOOTHING = 10.0
# Where the noise is under a thirtieth of its usual size, a proxy's own error matters more than the noise.
_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Noise:
    terms: tuple[Term, ...]
    coefficients: Array

    def variance(self, points: Array) -> Array:
        """The variance of one valuation at each row of `points`."""
        return np.exp(evaluate(self.terms, self.coefficients, points))


@serial_blas
def fit_noise(points: Array, squares: Array, factors: Sequence[str], counts: Array | None = None) -> Noise:
    """`squares` are squared residuals, or at each point the mean of `counts` of them."""
    # Valuations at one point share the proxy's error there, so they count for less than their number.
    trust = np.ones(len(points)) if counts is None else np.sqrt(counts)
    build, afford = term_builder(points, factors), affordable_specs(points, factors)
    terms, penalties = zip(*(build(afford((j,), _SPLINES)) for j in range(len(factors))), strict=True)
    terms, penalty = (INTERCEPT, *terms), _SMOOTHING * np.r_[0, *(each.sum(axis=1) for each in penalties)]
    usual = max(np.sqrt(squares).mean() ** 2, 1e-200)
    x, y = design_matrix(terms, points), squares / usual + _FLOOR

    def ratios(beta: Array) -> Array:
        """The search may try a step that would overflow. It is refused all the same at e^50."""
        return y * np.exp(np.minimum(-x @ beta, 50))

    def cost(beta: Array) -> tuple[float, Array]:
        ratio = ratios(beta)
        value = trust @ (ratio + x @ beta) + penalty @ beta**2 / 2
        return value, x.T @ (trust * (1 - ratio)) + penalty * beta

    def curvature(beta: Array) -> Array:
        return (x.T * (trust * ratios(beta))) @ x + np.diag(penalty)

    start = np.r_[np.log(y.mean()), np.zeros(len(penalty) - 1)]
    end = optimize.minimize(
        cost, start, jac=True, hess=curvature, method="trust-exact", options={"gtol": 1e-4}
    )
    if np.abs(end.jac).max() > 0.1:
        warn("The model of the noise did not converge, so the fits may be less precise. Use more points.")
    return Noise(terms, np.r_[end.x[0] + np.log(usual), end.x[1:]])
