"""Proxies that choose their own terms, by forward selection under the principle of marginality.

A term may enter only when all the terms that it builds on are in: x^2 y after x^2 and x y, and ti(x, y, z)
after its three pairs. See Krah, Nikolic and Korn, "A Least-Squares Monte Carlo Framework in Proxy Modeling
of Life Insurance Companies" and "Machine Learning in Least-Squares Monte Carlo Proxy Modeling of Life
Insurance Companies".
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import linalg

from scrlab.compute import Array, serial_blas
from scrlab.proxies.basis import Term, design_matrix
from scrlab.proxies.formula import TermSpec, affordable_specs
from scrlab.proxies.gam import GamFit, fit_terms, term_builder
from scrlab.proxies.polynomial import OlsFit, fit_monomials, monomial
from scrlab.proxies.regression import Step, check_sample, check_size
from scrlab.proxies.smoothing import PenalisedFit

_MOST_MONOMIALS, _MOST_SPLINES = 300, 1000  # coefficients, beyond which a search takes minutes
_AT_A_TIME = 3  # GAM terms that may enter before the smoothing is chosen again; a third, of many candidates


@serial_blas
def select_ols(
    points: Array,
    values: Array,
    factors: Sequence[str],
    weights: Array | None = None,
    degree: int = 8,
    criterion: Literal["cp", "robust_cp"] = "robust_cp",
    patience: int = 12,
) -> OlsFit:
    """Add the monomial that lowers Cp most, again and again, and keep the model with the lowest Cp.

    With Q the orthonormalised, weighted columns, and e and sigma^2 from the largest model,
    Cp = (RSS + 2 sum_j sum_i Q_ij^2 v_i) / sigma^2 - N. Mallows takes v_i = sigma^2, which gives his 2p.
    The robust Cp takes v_i = e_i^2 N / (N - p), and so stays right where the weights misjudge the noise.

    `patience` monomials are tried past the best model, since a useless term can open the way to a useful one.
    """
    weights = check_sample(points, values, factors, weights)
    root = np.sqrt(weights)
    rows, most = len(points), min(len(points) // 4, _MOST_MONOMIALS)
    basis, rss = np.empty((most, rows)), []
    chosen: list[tuple[int, ...]] = []
    residuals = root * (values - values.mean())
    # A monomial is the sorted tuple of its factors' columns. Each candidate is kept orthogonal to the model.
    waiting: dict[tuple[int, ...], Array] = {(): root / linalg.norm(root)}
    scores: list[float] = []
    while waiting and len(chosen) < most and (not scores or len(scores) - np.argmin(scores) <= patience):
        gain = {key: (column @ residuals) ** 2 / (column @ column) for key, column in waiting.items()}
        best = max(gain, key=gain.__getitem__)
        new = waiting.pop(best)
        new = basis[len(chosen)] = new / linalg.norm(new)
        chosen.append(best)
        residuals = residuals - new * (new @ residuals)
        # An exact fit leaves only rounding error to measure the noise by.
        rss.append(residuals @ residuals + 1e-20 * np.sum((root * values) ** 2))
        scores.append(rows * np.log(rss[-1]) + 2 * len(chosen))
        waiting = {key: column - new * (new @ column) for key, column in waiting.items()}
        for child in {tuple(sorted((*best, j))) for j in range(len(factors)) if len(best) < degree}:
            if all(parent in chosen for parent in combinations(child, len(best))):
                column = root * points[:, child].prod(axis=1)
                column /= linalg.norm(column)
                for _ in range(2):  # once more, for the digits that the first pass loses
                    column -= basis[: len(chosen)].T @ (basis[: len(chosen)] @ column)
                waiting[child] = column
        waiting = {key: waiting[key] for key in sorted(waiting) if linalg.norm(waiting[key]) > 1e-7}

    size = len(chosen)
    variance = rss[-1] / (rows - size)
    costs = basis[:size] ** 2 @ residuals**2 * rows / (rows - size) / variance
    cp = np.array(rss) / variance + 2 * np.cumsum(costs if criterion == "robust_cp" else np.ones(size)) - rows
    terms = [monomial(factors, key) for key in chosen]
    steps = tuple(Step(term.name, p, float(cp[p - 1])) for p, term in enumerate(terms, 1))
    return replace(fit_monomials(points, values, factors, terms[: cp.argmin() + 1], weights), steps=steps)


@serial_blas
def select_gam(
    points: Array,
    values: Array,
    factors: Sequence[str],
    weights: Array | None = None,
    splines: Sequence[int] = (18, 8, 5),
) -> GamFit:
    """Start with a curve in each factor, and add interactions for as long as they lower GCV.

    A term of n factors has `splines[n - 1]` B-splines in each margin, or fewer if the points are few or lie
    on a grid. Longer terms are not tried.
    """
    weights = check_sample(points, values, factors, weights)
    build, afford, rows = term_builder(points, factors), affordable_specs(points, factors), len(points)

    def spec(columns: tuple[int, ...]) -> TermSpec:
        return afford(columns, splines[len(columns) - 1])

    def refit(
        chosen: Sequence[tuple[int, ...]], before: PenalisedFit | None
    ) -> tuple[tuple[Term, ...], PenalisedFit]:
        return fit_terms((build(spec(key)) for key in chosen), points, values, weights, before)

    chosen: list[tuple[int, ...]] = [(j,) for j in range(len(factors))]
    check_size("GAM", 1 + sum(spec(key).size for key in chosen), rows)
    terms, fit = refit(chosen, None)
    steps = [Step(", ".join(term.name for term in terms[1:]), fit.edf.sum(), fit.gcv)]
    while True:
        x = design_matrix(terms, points) * np.sqrt(weights)[:, None]
        residuals = np.sqrt(weights) * (values - values.mean()) - x @ fit.coefficients
        room, promise = min(rows // 3, _MOST_SPLINES) - len(fit.edf), {}
        for key in sorted(
            {tuple(sorted({*old, j})) for old in chosen for j in range(len(factors))} - {*chosen}
        ):
            parents = combinations(key, len(key) - 1)
            if len(key) <= len(splines) and set(parents) <= set(chosen) and spec(key).size <= room:
                term, penalty = build(spec(key))
                z = design_matrix([term], points) * np.sqrt(weights)[:, None]
                promise[key] = _promise(z, penalty.sum(axis=1), x, residuals, fit)
        added = sorted((key for key in promise if promise[key] > 0), key=promise.__getitem__, reverse=True)
        added = [
            key
            for n, key in enumerate(added[: max(_AT_A_TIME, len(promise) // 3)], 1)
            if sum(spec(k).size for k in added[:n]) <= room
        ]
        if not added or (larger := refit(chosen + added, fit))[1].gcv >= fit.gcv:
            return replace(GamFit.of(factors, terms, points, values, weights, fit), steps=tuple(steps))
        chosen, (terms, fit) = chosen + added, larger
        steps.append(Step(", ".join(spec(key).name for key in added), fit.edf.sum(), fit.gcv))


def _promise(z: Array, roughness: Array, x: Array, residuals: Array, fit: PenalisedFit) -> float:
    """About how far N ln GCV would fall if the columns `z` joined `x`, at the best of a few smoothings."""
    cross = x.T @ z
    gram, pull = z.T @ z - cross.T @ fit.inverse @ cross, z.T @ residuals
    falls = []
    for smoothing in np.trace(z.T @ z) / (roughness.sum() or 1) * np.logspace(-4, 4, 9):
        inverse = np.linalg.inv(gram + np.diag(smoothing * roughness + 1e-10 * gram.trace()))
        gamma = inverse @ pull
        falls.append((2 * pull - gram @ gamma) @ gamma / fit.gcv - 2 * np.sum(inverse * gram))
    return float(np.max(falls))
