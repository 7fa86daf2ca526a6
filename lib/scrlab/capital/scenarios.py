"""Sobol scenarios with importance weights, and the parts of them that decide a risk measure.

A scenario's *rarity* is ln(chance of a larger loss / (1 - confidence)): 0 at the quantile, negative beyond it.
The *boundary* is the set of scenarios whose loss is the quantile. It is a surface, not one scenario.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from scrlab.compute import Array, serial_blas
from scrlab.errors import InputError
from scrlab.products import Product
from scrlab.proxies import Proxy
from scrlab.sampling import sobol_scores, stream
from scrlab.sampling.scores import REACH

SCRAMBLES = 8  # independent Sobol sequences, whose disagreement measures their error
WIDE = 1.6  # a spread of normal scores that serves any product: a 1-in-200 move comes once in 19 draws
_PRICING = 2**16  # scenarios for AC0, a mean, which needs fewer than a quantile
_OBLIQUE = 1.5  # how far a direction's mean square must exceed every factor's, for the scenarios to be turned
SMOOTHING = 0.25  # the quantile is read from rarities up to this far from 0


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Shocks, and weights that add up to 1. Sobol scenarios come in `SCRAMBLES` equal runs, one after another."""

    points: Array
    weights: Array
    sobol: bool = True

    @classmethod
    def independent(cls, points: Array) -> "Scenarios":
        return cls(points, np.ones(len(points)) / len(points), sobol=False)

    def values(self, proxy: Proxy) -> Array:
        """The proxy's, which several steps of a run ask for. They are kept for as long as both objects live."""
        if not isinstance(proxy, Proxy):  # a user's own stand-in, which may change
            return proxy.predict(self.points)
        known = _VALUES.setdefault(self, WeakKeyDictionary())
        if (found := known.get(proxy)) is None:
            found = known[proxy] = proxy.predict(self.points)
            found.flags.writeable = False
        return found


_VALUES: "WeakKeyDictionary[Scenarios, WeakKeyDictionary[Proxy, Array]]" = WeakKeyDictionary()


@serial_blas
def sobol_scenarios(
    product: Product, count: int, seed: int, spread: Array | float = 1.0, axes: Array | None = None
) -> Scenarios:
    """At least `count` real-world scenarios. A `spread` above 1, for all factors or each, favours the tails.

    With `axes`, a rotation of the normal scores, the spreads and the Sobol coordinates follow its columns.
    """
    scores, weights = _scrambles(count, np.full(len(product.factors), spread), seed)
    if axes is not None:
        scores = np.clip(scores @ axes.T, -REACH, REACH)  # as rare as what `sobol_scores` leaves out
    return Scenarios(product.scenarios_at(scores), weights)


def pricing_scenarios(product: Product, seed: int) -> Scenarios:
    """Sobol scenarios for AC0, whose weights are discounted: AC0 = the sum of weight x value."""
    scores, weights = _scrambles(_PRICING, np.ones(len(product.factors)), seed)
    points, discounts = product.pricing_scenarios_at(scores)
    return Scenarios(points, weights * discounts)


def _scrambles(count: int, spread: Array, seed: int) -> tuple[Array, Array]:
    runs = [
        sobol_scores(-(-count // SCRAMBLES), spread, stream(seed, f"scramble {n}")) for n in range(SCRAMBLES)
    ]
    scores, weights = map(np.concatenate, zip(*runs, strict=True))
    return scores, weights / SCRAMBLES


def best_spread(
    product: Product, value: Callable[[Array], Array], confidence: float, seed: int, count: int = 2**15
) -> Array:
    """For each factor, the root mean square of its score near the boundary, or 1 if that is more.

    This is the cross-entropy choice of the spread. A rough `value` of the shocks is enough for it.
    """
    return np.sqrt(np.maximum(_boundary_moments(product, value, confidence, seed, count).diagonal(), 1))


def best_widening(
    product: Product, value: Callable[[Array], Array], confidence: float, seed: int
) -> tuple[Array, Array | None]:
    """The same for `sobol_scenarios`, along the principal axes of those scores if the loss follows no one factor."""
    moments = _boundary_moments(product, value, confidence, seed, 2**15)
    squares, axes = np.linalg.eigh(moments)
    if squares[-1] < _OBLIQUE * moments.diagonal().max():
        return np.sqrt(np.maximum(moments.diagonal(), 1)), None
    # Sobol's first coordinates are the most even. An eigenvector's sign is arbitrary, so it is fixed here.
    squares, axes = squares[::-1], axes[:, ::-1] * np.sign(axes[:, ::-1].sum(axis=0) + 1e-12)
    return np.sqrt(np.where(squares > _OBLIQUE, squares, 1)), axes


@serial_blas
def _boundary_moments(
    product: Product, value: Callable[[Array], Array], confidence: float, seed: int, count: int
) -> Array:
    """E[z z'] over the normal scores z near the boundary."""
    size = len(product.factors)
    # Widening many factors at once would leave a few scenarios with all the weight.
    scores, weights = sobol_scores(
        count, np.full(size, WIDE if size <= 8 else 1 + (WIDE - 1) * 4 / size), seed
    )
    near = rank(-value(product.scenarios_at(scores)), weights, confidence).boundary(0.7)
    return (scores.T * near) @ scores


@dataclass(frozen=True, eq=False)
class Ranking:
    """Weighted losses, with the `order` and the `rarity` of the largest ones."""

    losses: Array
    weights: Array
    order: NDArray[np.intp]
    rarity: Array
    level: float  # 1 - confidence

    @property
    def value_at_risk(self) -> float:
        """The value at rarity 0 of a parabola through the nearby losses.

        It is far steadier than one order statistic, and unlike a local mean it has no bias from curvature.
        """
        grid = np.linspace(-1, 1, 801)
        kernel = (1 - grid**2) * (3 - 7 * grid**2)
        return float(np.sum(kernel * self.loss_at(SMOOTHING * grid)) / kernel.sum())

    @property
    def measures(self) -> tuple[float, float, float]:
        """The mean loss, VaR and TVaR."""
        return float(np.sum(self.weights * self.losses)), self.value_at_risk, self.tail_value_at_risk

    def loss_at(self, rarity: Array) -> Array:
        return np.interp(rarity, self.rarity, self.losses[self.order])

    @property
    def tail_value_at_risk(self) -> float:
        """VaR + E[(loss - VaR)+] / (1 - confidence)."""
        var = self.value_at_risk
        return (
            var
            + float(np.sum(self.weights[self.order] * np.maximum(self.losses[self.order] - var, 0)))
            / self.level
        )

    def boundary(self, width: float) -> Array:
        """Each scenario's share in the band of rarities within `width` of 0. `width` is at most 1."""
        # Chances are denser by exp(rarity) on the mild side. Dividing by that centres the band.
        return self._shares(np.maximum(1 - (self.rarity / width) ** 2, 0) / np.exp(self.rarity))

    def tail(self) -> Array:
        """Each scenario's share in the tail beyond the quantile."""
        return self._shares(np.where(self.rarity <= 0, 1.0, 0.0))

    def _shares(self, kernel: Array) -> Array:
        shares = np.zeros(len(self.losses))
        shares[self.order] = self.weights[self.order] * kernel
        if not shares.any():
            raise InputError(f"{len(shares):,} scenarios leave none near the quantile. Raise scenarios.")
        return shares / shares.sum()


def rank(losses: Array, weights: Array, confidence: float) -> Ranking:
    """Rank losses whose weights add up to 1."""
    level = 1 - confidence
    # Only the largest losses need sorting. A thinned sample shows about where they start.
    floors = [*np.quantile(losses[:: len(losses) // 1000 + 1], (0.9, 0.75, 0.5)), -np.inf]
    floor = next(f for f in floors if f == -np.inf or weights[losses >= f].sum() > 3 * level)
    top = np.flatnonzero(losses >= floor)
    order = top[np.argsort(-losses[top])]
    return Ranking(
        losses, weights, order, np.log((np.cumsum(weights[order]) - weights[order] / 2) / level), level
    )


def scramble_errors(losses: Array, weights: Array, confidence: float) -> list[float]:
    """The standard errors of a ranking's `measures`, from the disagreement between the Sobol scrambles."""
    runs = zip(np.split(losses, SCRAMBLES), np.split(weights * SCRAMBLES, SCRAMBLES), strict=True)
    return (
        np.std([rank(*run, confidence).measures for run in runs], axis=0, ddof=1) / np.sqrt(SCRAMBLES)
    ).tolist()


def draw(shares: Array, count: int, seed: int) -> NDArray[np.intp]:
    """`count` rows in proportion to `shares`, by systematic sampling in a random order."""
    # The order does not depend on the shares, so a change in their last digit cannot change the whole draw.
    rows, offset = _shuffle(len(shares), seed)
    rows = rows[(shares > 0)[rows]]
    ends = np.cumsum(shares[rows])
    return rows[np.searchsorted(ends, (np.arange(count) + offset) / count * ends[-1])]


@lru_cache(maxsize=2)  # the figures of one run draw again and again with one seed
def _shuffle(count: int, seed: int) -> tuple[NDArray[np.intp], float]:
    rng = np.random.default_rng(seed)
    return rng.permutation(count), rng.random()
