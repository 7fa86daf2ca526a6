"""The adaptive method: spend the pairs where they decide the SCR.

To first order, a proxy's error moves the SCR by its mean over the boundary, and AC0 by its mean over the
pricing scenarios. So after a first look everywhere, each round values points from those two sets, and a few
from the tail. Pairs go to each set, and within it, in proportion to the noise (Neyman's allocation).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scrlab.capital.scenarios import (
    WIDE,
    Scenarios,
    best_spread,
    draw,
    pricing_scenarios,
    rank,
    sobol_scenarios,
)
from scrlab.capital.valuations import BOUNDARY, TAIL, TODAY, Valuations, value_points
from scrlab.compute import Array
from scrlab.products import Product
from scrlab.proxies import GamFit, Noise, Proxy, fit_noise, select_gam
from scrlab.sampling import sobol_scores, stream

_DESIGN_REACH = 4.8  # of its normal scores; further out would stretch the splines for nothing
_POINTS = 1500  # in a round. More pairs go to the same number of points, so that fits stay quick
_GUIDE_SPLINES = (14, 6)  # curves and pairs only: a guide is fitted often, and need not be the best proxy
_EXACT = 1e-4  # of the values' spread. Where all noise and misfit are smaller, the points get equal weights
_TAIL_SHARE = 0.05  # of a round's pairs, for TVaR
_TYPICAL_SHARE = 0.1  # where AC0 is known, ordinary years still need some, for the proxy to hold there


@dataclass(frozen=True, eq=False)
class Guide:
    """A location-scale GAM of the valuations so far, which steers the next round."""

    proxy: Proxy
    noise: Noise
    weights: Array  # of the valuations in the fit: pairs / variance


def plan_budget(budget: int, rounds: int) -> list[int]:
    """The pairs of the first design, and of each round after it. Later rounds aim better, so they get more."""
    first = max(budget // 12, min(budget // 2, 3000))
    ends = np.cumsum(np.arange(rounds + 1)) * (budget - first) // (rounds * (rounds + 1) // 2)
    return [first, *np.diff(ends).tolist()]


def fitting_points(budget: int, rounds: int) -> int:
    """How many points that plan values."""
    first, *later = plan_budget(budget, rounds)
    return first // _pairs_each(first, 2 * _POINTS) + sum(n // _pairs_each(n, _POINTS) for n in later)


def _pairs_each(pairs: int, most_points: int) -> int:
    return max(2, math.ceil(pairs / most_points))  # one pair could not tell its own noise


def widened_design(product: Product, pairs: int, seed: int) -> Array:
    """Sobol points from the real-world law with its tails widened, as many as `pairs` pairs can value."""
    count = pairs // _pairs_each(pairs, 2 * _POINTS)
    return product.scenarios_at(
        sobol_scores(count, np.full(len(product.factors), WIDE), seed, _DESIGN_REACH)[0]
    )


def fit_guide(
    valued: Valuations,
    factors: Sequence[str],
    before: Guide | None = None,
    fit: Callable[[Array], GamFit] | None = None,
) -> Guide:
    """Fit the noise to the residuals of the guide `before`, and then the value, weighted by that noise.

    `fit(weights)` fits the value in place of the usual small GAM.
    """
    points, pairs = valued.points, valued.pairs
    squares = (pairs - 1) * valued.std_errors**2
    if before is not None:
        squares = squares + (valued.values - before.proxy.predict(points)) ** 2
    if squares.max() < (least := (_EXACT * valued.values.std()) ** 2):
        squares = np.full(len(points), least)
    noise = fit_noise(points, squares, factors, pairs.astype(float))
    weights = pairs / noise.variance(points)
    gam = fit(weights) if fit else select_gam(points, valued.values, factors, weights, _GUIDE_SPLINES)
    return Guide(gam.proxy, noise, weights)


def fit_pilot(points: Array, values: Array, factors: Sequence[str]) -> Guide:
    """A guide for values that come with no measure of their noise, which the residuals of a first fit then give."""
    proxy = select_gam(points, values, factors, None, _GUIDE_SPLINES).proxy
    noise = fit_noise(points, (values - proxy.predict(points)) ** 2, factors)
    return Guide(proxy, noise, 1 / noise.variance(points))


def aimed_scenarios(product: Product, guide: Guide, count: int, confidence: float, seed: int) -> Scenarios:
    """Sobol scenarios that crowd into the tails of those factors that drive the loss."""
    spread = best_spread(product, guide.proxy.predict, confidence, stream(seed, "spread"))
    return sobol_scenarios(product, count, seed, spread)


def value_round(
    product: Product,
    guide: Guide,
    scenarios: Scenarios,
    confidence: float,
    pairs: int,
    number: int,
    seed: int,
) -> Valuations:
    """Spend `pairs` pairs on round `number`, from 1. The band around the boundary narrows as rounds go by."""
    seed = stream(seed, f"round {number}")
    ranking = rank(-guide.proxy.predict(scenarios.points), scenarios.weights, confidence)
    today = pricing_scenarios(product, stream(seed, "pricing"))
    targets = {
        BOUNDARY: (scenarios.points, ranking.boundary(max(0.6 / number, 0.25))),
        TODAY: (today.points, today.weights / today.weights.sum()),
        TAIL: (scenarios.points, ranking.tail()),
    }
    odds, sizes = {}, {}
    for kind, (points, shares) in targets.items():
        sd = np.zeros(len(points))
        sd[shares > 0] = np.sqrt(guide.noise.variance(points[shares > 0]))
        sizes[kind] = np.sum(shares * sd)
        # The noise is only estimated, so no scenario may be left with hardly a chance.
        odds[kind] = sd + 0.2 * sizes[kind]

    each = _pairs_each(pairs, _POINTS)
    total = pairs // each
    counts = {TAIL: max(2, round(_TAIL_SHARE * total))}
    share_today = np.clip(sizes[TODAY] / (sizes[TODAY] + sizes[BOUNDARY]), 0.05, 0.9)
    if getattr(product, "known_ac0", None) is not None:
        share_today = _TYPICAL_SHARE
    counts[TODAY] = round((total - counts[TAIL]) * share_today)
    counts[BOUNDARY] = total - counts[TAIL] - counts[TODAY]
    batches = []
    for kind, (points, shares) in targets.items():
        rows = draw(shares * odds[kind], counts[kind], stream(seed, f"{kind} points"))
        batches.append(
            value_points(product, points[rows], each, stream(seed, kind), kind, number, odds[kind][rows])
        )
    return sum(batches[1:], batches[0])
