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
    best_widening,
    draw,
    pricing_scenarios,
    rank,
    sobol_scenarios,
)
from scrlab.capital.valuations import BOUNDARY, TAIL, TODAY, Valuations, value_points
from scrlab.compute import Array
from scrlab.products import Product
from scrlab.proxies import GamFit, Noise, Proxy, fit_network, fit_noise, select_gam
from scrlab.sampling import sobol_scores, stream

_DESIGN_REACH = 4.8  # of its normal scores; further out would stretch the splines for nothing
_POINTS = 1500  # in a round. More pairs go to the same number of points, so that fits stay quick
_GUIDE_SPLINES = (14, 6)  # curves and pairs only: a guide is fitted often, and need not be the best proxy
_GUIDE_NETWORKS = (2, 8000)  # likewise few, and their steps of training
_MANY_FACTORS = 8  # beyond which a GAM of all pairs is slower than networks, and rougher
# An error of this share of the SCR blurs the quantile by about 0.06%, though it averages to zero.
_MATERIAL = 0.016
_EXACT = 1e-4  # of the values' spread. Where all noise and misfit are smaller, the points get equal weights
_TAIL_SHARE = 0.05  # of a round's pairs, for TVaR
_TYPICAL_SHARE = 0.1  # where AC0 is known, ordinary years still need some, for the proxy to hold there


@dataclass(frozen=True, eq=False)
class Guide:
    """The value and its noise, as fitted to the valuations so far. It steers the next round."""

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
    network_seed: int | None = None,
) -> Guide:
    """Fit the noise to the residuals of the guide `before`, and then the value, weighted by that noise.

    `fit(weights)` fits the value in place of the usual small GAM. With a `network_seed`, networks take over for good
    once the GAM is seen to miss the boundary and they come closer, or from the start if the factors are many.
    """
    points, pairs = valued.points, valued.pairs
    squares = (pairs - 1) * valued.std_errors**2
    if before is not None:
        squares = squares + (valued.values - before.proxy.predict(points)) ** 2
    if squares.max() < (least := (_EXACT * valued.values.std()) ** 2):
        squares = np.full(len(points), least)
    noise = fit_noise(points, squares, factors, pairs.astype(float))
    sample = (points, valued.values, factors, weights := pairs / noise.variance(points))
    if network_seed is not None and (len(factors) > _MANY_FACTORS or (before and before.proxy.is_network)):
        return Guide(fit_network(*sample, network_seed, *_GUIDE_NETWORKS), noise, weights)
    proxy = (fit(weights) if fit else select_gam(*sample, _GUIDE_SPLINES)).proxy
    if network_seed is not None and (misfit := boundary_misfit(proxy, valued)) > _MATERIAL:
        network = fit_network(*sample, network_seed, *_GUIDE_NETWORKS)
        if boundary_misfit(network, valued) < misfit:
            proxy = network
    return Guide(proxy, noise, weights)


def boundary_misfit(proxy: Proxy, valued: Valuations) -> float:
    """The proxy's root mean square error at the boundary, as a share of the SCR, as far as it is clear of the noise."""
    near, today = valued.of(BOUNDARY), valued.of(TODAY)
    if not (len(near) and len(today)):
        return 0.0
    excess = (near.values - proxy.predict(near.points)) ** 2 - near.std_errors**2
    clear = excess.mean() - 3 * excess.std() / np.sqrt(len(near))
    return float(np.sqrt(max(clear, 0)) / (abs(today.values.mean() - near.values.mean()) or np.inf))


def fit_pilot(points: Array, values: Array, factors: Sequence[str], std_errors: Array | None = None) -> Guide:
    """A guide for values whose noise the residuals of a first fit must show, with any `std_errors` that are not NaN.

    Those are the weights as they stand if they explain the residuals better than a smooth model of the noise, and
    leave no bias. Errors from few paths do neither: they are erratic, and smallest where the paths missed the loss.
    """

    def rough_fit(weights: Array | None) -> Proxy:
        if len(factors) > _MANY_FACTORS:
            return fit_network(points, values, factors, weights, 0, *_GUIDE_NETWORKS)
        return select_gam(points, values, factors, weights, _GUIDE_SPLINES).proxy

    proxy = rough_fit(None)
    residuals = values - proxy.predict(points)
    squares = residuals**2 + (_EXACT * values.std()) ** 2
    stated = np.full(len(values), np.nan) if std_errors is None else std_errors**2
    noise = fit_noise(points, np.nanmean([squares, stated], axis=0), factors)
    smooth = noise.variance(points)
    if stated.min() >= 0 and np.median(stated) > 0:
        own = stated + np.median(stated) / 100  # no point may take all the weight
        # The first fit's own error would hide how well the calm points are valued, so they are judged by a refit.
        refit = rough_fit(1 / own)
        left = values - refit.predict(points)
        own *= np.mean(left**2 / own)
        better = np.sum(np.log(own / smooth) + 1 - squares / smooth) < 0
        if better and abs(np.sum(left / smooth)) < 3 * np.linalg.norm(left / smooth):
            return Guide(refit, noise, 1 / own)
    return Guide(proxy, noise, 1 / smooth)


def aimed_scenarios(product: Product, guide: Guide, count: int, confidence: float, seed: int) -> Scenarios:
    """Sobol scenarios that crowd into the tails, in the directions that drive the loss."""
    spread, axes = best_widening(product, guide.proxy.predict, confidence, stream(seed, "spread"))
    return sobol_scenarios(product, count, seed, spread, axes)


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
    ranking = rank(-scenarios.values(guide.proxy), scenarios.weights, confidence)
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
