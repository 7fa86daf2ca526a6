"""The adaptive method's figures: read off a proxy, corrected by the valuations, and with all their errors.

    figure = the proxy's figure + the mean of (valuation - proxy) over the scenarios that decide it

The correction removes the proxy's bias to first order, whatever its cause.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from scrlab.capital.losses import (
    Z95,
    LossModel,
    Risk,
    Sampled,
    measure_risk,
    measures,
    outer_errors,
    refit_errors,
)
from scrlab.capital.scenarios import (
    SCRAMBLES,
    SMOOTHING,
    Ranking,
    Scenarios,
    pricing_scenarios,
    rank,
)
from scrlab.capital.valuations import BOUNDARY, TAIL, TODAY, Valuations
from scrlab.compute import Array
from scrlab.products import Product
from scrlab.proxies import Proxy
from scrlab.sampling import stream

OUTER, INNER, PROXY, AC0 = "outer", "inner", "proxy", "ac0"
_STUDENT = float(special.stdtrit(SCRAMBLES - 1, 0.975)) / Z95  # for an error that few scrambles measure
_CLEAR = 2.0  # standard errors, beyond which a difference is not put down to noise
_BLURS = 8
_NEAR = 20_000  # scenarios, at most, on which the proxy's own error is drawn


@dataclass(frozen=True, eq=False)
class Corrected(Sampled):
    """A figure whose `value` includes its `correction`. `errors` holds a standard error for each source."""

    correction: float
    errors: Mapping[str, float]

    @property
    def std_error(self) -> float:
        return self.std_error_at(1)

    def std_error_at(self, times: float) -> float:
        """A forecast for `times` the pairs: the inner and AC0 errors fall as its root, and the others stay."""
        errors = self.errors
        return float(
            np.sqrt((errors[INNER] ** 2 + errors[AC0] ** 2) / times + errors[OUTER] ** 2 + errors[PROXY] ** 2)
        )

    @property
    def record(self) -> dict[str, Any]:
        return super().record | {"correction": self.correction, "std_errors": dict(self.errors)}

    @property
    def outer_error(self) -> float:
        return self.errors[OUTER]

    @property
    def precision(self) -> float:
        """The half-width of the 95% interval, as a share of the figure."""
        return Z95 * self.std_error / abs(self.value)


@dataclass(frozen=True, eq=False)
class CorrectedRisk(Risk):
    scr: Corrected
    tvar: Corrected


def controlled_ac0(product: Product, proxy: Proxy, valued: Valuations, seed: int) -> tuple[float, float]:
    """AC0 and its standard error, with the proxy as a control variate."""
    return ac0_over(pricing_scenarios(product, seed), proxy, valued)


def ac0_over(pricing: Scenarios, proxy: Proxy, valued: Valuations) -> tuple[float, float]:
    """The same, from pricing scenarios that are drawn already."""
    today = valued.of(TODAY)
    discounted = pricing.weights * pricing.values(proxy)
    outer = _STUDENT * np.std(discounted.reshape(SCRAMBLES, -1).sum(axis=1), ddof=1) * np.sqrt(SCRAMBLES)
    discount, residuals = pricing.weights.sum(), today.values - proxy.predict(today.points)
    # Residuals hold the proxy's error as well as the noise, but a fit has also taken some noise out of them.
    inner = np.sqrt(max(np.sum((today.shares * x) ** 2) for x in (residuals, today.std_errors)))
    value = discounted.sum() + discount * np.sum(today.shares * residuals)
    return float(value), float(np.hypot(outer, discount * inner))


def corrected_risk(
    model: LossModel,
    scenarios: Scenarios,
    valued: Valuations,
    confidence: float,
    seed: int,
    guide: Proxy | None = None,
    aimed: bool = True,
) -> CorrectedRisk:
    """The risk by a proxy, with its SCR and TVaR corrected by the valuations.

    `guide` is a flexible proxy of the same valuations. Once corrected, the two share all errors but their own,
    so the gap between their figures counts toward the proxy error.

    If the valuations were not `aimed` at this confidence, too few lie at its boundary to correct anything.
    The figures are then the proxy's own, and their inner error is that of its coefficients.
    """
    risk = measure_risk(model, scenarios, confidence, seed)
    outer = np.array(outer_errors(risk.losses, scenarios, confidence)[1:]) * (
        _STUDENT if scenarios.sobol else 1
    )
    ranking, second = (
        rank(risk.losses, scenarios.weights, confidence),
        replace(model, proxy=guide or model.proxy),
    )
    opinion = rank(second.losses(scenarios), scenarios.weights, confidence) if guide else ranking
    _, *others = measures(opinion.losses, scenarios, confidence)
    misfit = _miss(model, ranking, valued, BOUNDARY).misfit if aimed else 0.0
    blurs = _blurs(model, scenarios, ranking, misfit, stream(seed, "blur"))

    def corrected(figure: Sampled, kind: str, outer: float, blur: float, other: float) -> Corrected:
        if aimed:
            miss, other_miss = _miss(model, ranking, valued, kind), _miss(second, opinion, valued, kind).mean
        else:
            shares = ranking.boundary(SMOOTHING) if kind == BOUNDARY else ranking.tail()
            miss, other_miss = (
                _Miss(0.0, float(refit_errors(model, scenarios, shares, seed).std(ddof=1)), 0.0),
                0.0,
            )
        gap = figure.value + miss.mean - other - other_miss
        # The correction sees the proxy's error at some points only, and not at all what that error blurs.
        proxy = float(np.sqrt(miss.misfit * np.sum(valued.of(kind).shares ** 2) + blur**2 + gap**2))
        errors = {OUTER: float(outer), INNER: miss.std_error, PROXY: proxy, AC0: model.ac0_std_error}
        return Corrected(figure.value + miss.mean, figure.replicates + miss.mean, miss.mean, errors)

    scr, tvar = map(corrected, (risk.scr, risk.tvar), (BOUNDARY, TAIL), outer, blurs, others)
    return CorrectedRisk(risk.losses, risk.weights, risk.mean, scr, tvar)


class _Miss(NamedTuple):
    """Valued loss less proxy loss, over the scenarios of one kind."""

    mean: float
    std_error: float
    misfit: float  # its variance over the points, beyond their noise


def _miss(model: LossModel, ranking: Ranking, valued: Valuations, kind: str) -> _Miss:
    drawn, discount = valued.of(kind), 1 / (1 + model.one_year_rate)
    losses, noise, shares = model.losses(drawn.points), discount * drawn.std_errors, drawn.shares
    misses = model.ac0 - discount * drawn.values - losses
    # With rare large payoffs, a few points decide this variance. Only what is clear of that chance counts.
    beyond = (misses - np.sum(shares * misses)) ** 2 - noise**2
    mean = np.sum(shares * beyond)
    misfit = max(float(mean - _CLEAR * np.linalg.norm(shares * (beyond - mean))), 0)
    if kind == BOUNDARY:
        # The points lie in a band, across which a sharp bend of the value can make the miss vary. A parabola
        # in their rarity then finds it at the boundary itself. That is noisier than the mean, so it is used
        # only as far as it differs from the mean by more than noise would explain.
        rarity = np.interp(-losses, -ranking.losses[ranking.order], ranking.rarity)
        powers = np.vander(np.tanh(rarity), 3)
        step = (np.linalg.pinv(np.einsum("n,ni,nj->ij", shares, powers, powers))[-1] * powers).sum(
            axis=1
        ) * shares - shares
        excess = np.sum(step * misses) ** 2 / max(_CLEAR**2 * np.sum((step * noise) ** 2), 1e-200)
        shares = shares + step * (1 - 1 / max(excess, 1))
    return _Miss(float(np.sum(shares * misses)), float(np.sqrt(np.sum((shares * noise) ** 2))), misfit)


def _blurs(model: LossModel, scenarios: Scenarios, ranking: Ranking, misfit: float, seed: int) -> list[float]:
    """How far the proxy's errors move the SCR and TVaR though they average to zero: the second-order effect.

    Errors are drawn from the proxy's covariance, and enlarged by the `misfit`, the variance of the residuals
    beyond their noise. Each draw is added and subtracted, so that its first-order effect cancels.
    """
    places = np.sort(np.argsort(np.abs(ranking.rarity))[:_NEAR])
    near = ranking.order[places]
    # The ranked losses reach far below the quantile, so the others cannot come to matter.
    largest, weights = ranking.losses[ranking.order], ranking.weights[ranking.order]
    points = scenarios.points[near]
    errors = model.proxy.replicate(points, _BLURS, seed) - model.proxy.predict(points)[:, None]
    errors /= 1 + model.one_year_rate
    variance = np.sum(ranking.boundary(SMOOTHING)[near] * np.mean(errors**2, axis=1))
    errors *= np.sqrt(1 + misfit / max(variance, 1e-200))

    def moved(error: Array) -> tuple[float, float]:
        losses = largest.copy()
        losses[places] += error
        blurred = rank(losses, weights, 1 - ranking.level)
        return blurred.value_at_risk, blurred.tail_value_at_risk

    both = np.array([np.add(moved(error), moved(-error)) / 2 for error in errors.T])
    return np.sqrt(
        np.mean((both - (ranking.value_at_risk, ranking.tail_value_at_risk)) ** 2, axis=0)
    ).tolist()
