"""Proxies that choose their own terms, by forward selection under the principle of marginality.

A term may enter only when all the terms that it builds on are in: x^2 y after x^2 and x y, and ti(x, y, z)
after its three pairs. See Krah, Nikolic and Korn, "A Least-Squares Monte Carlo Framework in Proxy Modeling
of Life Insurance Companies" and "Machine Learning in Least-Squares Monte Carlo Proxy Modeling of Life
Insurance Companies".
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from scrlab.compute import Array, serial_blas
from scrlab.proxies.basis import Term
from scrlab.proxies.formula import TermSpec, affordable_specs
from scrlab.proxies.gam import GamFit, fit_terms, term_builder
from scrlab.proxies.polynomial import OlsFit, fit_monomials, monomial
from scrlab.proxies.regression import Step, check_sample, check_size
from scrlab.proxies.smoothing import PenalisedFit

_MOST_MONOMIALS, _MOST_SPLINES = 300, 1000  # coefficients, beyond which a search takes minutes
_MANY_FACTORS = 8
_BLOCK = 32  # candidate monomials in one array
_SCREENED = 40  # candidate terms of a GAM that are weighed exactly in a step
_AT_A_TIME = 3  # GAM terms that may enter before the smoothing is chosen again; a third, of many candidates


class _Candidates:
    """The monomials that may enter, each with what it would gain, and an orthonormal basis of those that have.

    A candidate's column is made orthogonal to the model once, and kept in single precision. After that, one product
    with each new basis vector updates all gains. What enters is computed anew in double precision.
    """

    def __init__(self, points: Array, root: Array, most: int) -> None:
        self._factors, self._root = np.ascontiguousarray((points / np.abs(points).max(axis=0)).T), root
        self._basis, self._size = np.empty((most, len(root))), 0
        self._keys: list[tuple[int, ...]] = []
        self._blocks: list[NDArray[np.float32]] = []  # of columns, so that none is ever copied
        # Of each column: the squared length that the model leaves of it, and its product with the residuals.
        self._left, self._pulls = np.empty(0), np.empty(0)

    @property
    def basis(self) -> Array:
        return self._basis[: self._size]

    def _remainders(self, keys: Sequence[tuple[int, ...]]) -> tuple[Array, Array]:
        """What the model leaves of each monomial, at unit length, and the share of its length that this is."""
        columns = np.array([self._root * self._factors[list(key)].prod(axis=0) for key in keys])
        columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300
        columns -= (columns @ self.basis.T) @ self.basis
        if np.linalg.norm(columns, axis=1).min() < 0.01:  # once more, for the digits that the first pass lost
            columns -= (columns @ self.basis.T) @ self.basis
        lengths = np.linalg.norm(columns, axis=1)
        return columns / (lengths[:, None] + 1e-300), lengths

    def _store(self, place: int, column: Array, length: float, residuals: Array) -> None:
        self._blocks[place // _BLOCK][place % _BLOCK] = column
        self._left[place], self._pulls[place] = (
            (1.0, column @ residuals) if length > 1e-7 else (np.nan, np.nan)
        )

    def offer(self, keys: Sequence[tuple[int, ...]], residuals: Array) -> None:
        if not keys:
            return
        first = len(self._keys)
        self._keys += keys
        self._left, self._pulls = (np.r_[each, np.empty(len(keys))] for each in (self._left, self._pulls))
        while _BLOCK * len(self._blocks) < len(self._keys):
            self._blocks.append(np.zeros((_BLOCK, len(residuals)), np.float32))
        for place, (column, length) in enumerate(zip(*self._remainders(keys), strict=True), first):
            self._store(place, column, length, residuals)

    def best(self) -> tuple[int, ...] | None:
        """The one that would lower the residual sum of squares most. NaN marks those that cannot enter."""
        gains = self._pulls**2 / self._left
        return None if np.isnan(gains).all() else self._keys[np.nanargmax(gains)]

    def admit(self, key: tuple[int, ...], residuals: Array) -> Array:
        """Add it to the model, and return the new residuals."""
        (new,), _ = self._remainders([key])
        self._basis[self._size], self._size = new, self._size + 1
        self._left[self._keys.index(key)] = np.nan
        single, fitted = new.astype(np.float32), new @ residuals
        overlaps = np.concatenate([block @ single for block in self._blocks])[: len(self._keys)].astype(float)
        self._left -= overlaps**2
        self._pulls -= fitted * overlaps
        before, residuals = residuals, residuals - fitted * new
        # Single precision cannot follow a column, or residuals, of which little is left.
        worn = self._left < (2 if residuals @ residuals < 1e-3 * (before @ before) else 1e-3)
        for place in np.flatnonzero(worn).tolist():
            (column,), (length,) = self._remainders([self._keys[place]])
            self._store(place, column, length, residuals)
        return residuals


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
    pool, rss = _Candidates(points, root, most), []
    chosen: list[tuple[int, ...]] = []  # a monomial is the sorted tuple of its factors' columns
    residuals = root * (values - values.mean())
    # An exact fit leaves only rounding error to measure the noise by.
    rounding, scores = 1e-20 * residuals @ residuals + 1e-28 * weights @ values**2, list[float]()
    pool.offer([()], residuals)
    while len(chosen) < most and (not scores or len(scores) - np.argmin(scores) <= patience):
        if (best := pool.best()) is None:
            break
        chosen.append(best)
        residuals = pool.admit(best, residuals)
        rss.append(residuals @ residuals + rounding)
        scores.append(rows * np.log(rss[-1]) + 2 * len(chosen))
        children = {tuple(sorted((*best, j))) for j in range(len(factors)) if len(best) < degree}
        ready = [key for key in sorted(children) if set(combinations(key, len(best))) <= set(chosen)]
        pool.offer(ready, residuals)

    size = len(chosen)
    variance = rss[-1] / (rows - size)
    costs = np.einsum("jn,jn,n->j", pool.basis, pool.basis, residuals**2) * rows / (rows - size) / variance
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

    A term of n factors has `splines[n - 1]` B-splines in each margin. It has fewer if the points are few or lie on
    a grid, or if the factors are so many that their pairs would not fit. Longer terms are not tried.
    """
    weights = check_sample(points, values, factors, weights)
    build, afford, rows = term_builder(points, factors), affordable_specs(points, factors), len(points)
    splines, root = _shared_out(splines, len(factors)), np.sqrt(weights)
    # Among many factors some interaction always gains a little, and the time grows as the cube of the size.
    most = min(rows // (3 if len(factors) <= _MANY_FACTORS else 10), _MOST_SPLINES)
    margins = cache(lambda margin: np.ascontiguousarray(margin.evaluate(points).T))

    def spec(columns: tuple[int, ...]) -> TermSpec:
        return afford(columns, splines[len(columns) - 1])

    def weighted(term: Term) -> Array:
        """Its columns, as rows."""
        return reduce(
            lambda left, each: (left[:, None] * margins(each)).reshape(-1, rows), term.margins, root[None]
        )

    def refit(
        chosen: Sequence[tuple[int, ...]], before: PenalisedFit | None
    ) -> tuple[tuple[Term, ...], PenalisedFit]:
        return fit_terms(
            (build(spec(key)) for key in chosen), points, values, weights, before, collinear=True
        )

    def promises(
        keys: Sequence[tuple[int, ...]], terms: Sequence[Term], fit: PenalisedFit
    ) -> dict[Any, float]:
        x = np.vstack(list(map(weighted, terms)))
        residuals = root * (values - values.mean()) - fit.coefficients @ x

        def promise(key: tuple[int, ...], exact: bool = True) -> float:
            term, penalty = build(spec(key))
            return _promise(weighted(term), penalty.sum(axis=1), x if exact else None, residuals, fit)

        if len(keys) > _SCREENED:
            keys = sorted(keys, key=lambda key: -promise(key, exact=False))[:_SCREENED]
        return {key: promise(key) for key in keys}

    chosen: list[tuple[int, ...]] = [(j,) for j in range(len(factors))]
    check_size("GAM", 1 + sum(spec(key).size for key in chosen), rows)
    terms, fit = refit(chosen, None)
    steps = [Step(", ".join(term.name for term in terms[1:]), fit.edf.sum(), fit.gcv)]
    while True:
        keys = _next_terms(chosen, len(factors), len(splines))
        promise = promises(keys, terms, fit) if keys else {}
        wanted = sorted((key for key in promise if promise[key] > 0), key=promise.__getitem__, reverse=True)
        room = most - len(fit.edf)
        fitting = [key for key in wanted if spec(key).size <= room][: max(_AT_A_TIME, len(promise) // 3)]
        added = [key for n, key in enumerate(fitting, 1) if sum(spec(k).size for k in fitting[:n]) <= room]
        if not added or (larger := refit(chosen + added, fit))[1].gcv >= fit.gcv:
            limit = most if wanted and not added else None
            return replace(
                GamFit.of(factors, terms, points, values, weights, fit), steps=tuple(steps), limit=limit
            )
        chosen, (terms, fit) = chosen + added, larger
        steps.append(Step(", ".join(spec(key).name for key in added), fit.edf.sum(), fit.gcv))


def _shared_out(splines: Sequence[int], factors: int) -> list[int]:
    """With a dozen factors, many coarse interactions fit far better than the few fine ones that would have room."""
    if len(splines) < 2:
        return list(splines)
    pairs = max(4, 1 + math.isqrt(int(_MOST_SPLINES / 0.75 / max(math.comb(factors, 2), 1))))
    if pairs >= splines[1]:
        return list(splines)
    return [min(splines[0], 2 * pairs), pairs, *[4] * len(splines[2:])]


def _next_terms(chosen: Sequence[tuple[int, ...]], factors: int, longest: int) -> list[tuple[int, ...]]:
    """Those whose every part is chosen."""
    longer = {tuple(sorted({*old, j})) for old in chosen for j in range(factors)} - {*chosen}
    return [
        key
        for key in sorted(longer)
        if len(key) <= longest and set(combinations(key, len(key) - 1)) <= {*chosen}
    ]


def _promise(z: Array, roughness: Array, x: Array | None, residuals: Array, fit: PenalisedFit) -> float:
    """About how far N ln GCV would fall if the rows `z` joined `x`, at the best of a few smoothings.

    With no `x`, it is taken that the model holds nothing of them yet, which is quick and errs on the low side.
    """
    own, pull = z @ z.T, z @ residuals
    if not own.any():
        return -np.inf
    gram = own
    if x is not None:
        cross = x @ z.T
        gram = own - cross.T @ fit.inverse @ cross
    falls = []
    for smoothing in own.trace() / (roughness.sum() or 1) * np.logspace(-4, 4, 9):
        inverse = np.linalg.inv(
            gram + np.diag(smoothing * roughness + 1e-10 * max(gram.trace(), 1e-6 * own.trace()))
        )
        gamma = inverse @ pull
        falls.append((2 * pull - gram @ gamma) @ gamma / fit.gcv - 2 * np.sum(inverse * gram))
    return float(np.max(falls))
