"""The one-year loss by a proxy, and the sampling error of what is read off it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from scrlab.capital.measures import upper_tail
from scrlab.capital.scenarios import SMOOTHING, Scenarios, draw, rank, scramble_errors
from scrlab.compute import Array
from scrlab.proxies import Proxy
from scrlab.sampling import stream

REPLICATES = 200  # a standard error is then itself known to 5%
Z95 = float(special.ndtri(0.975))
_DECIDING = 500  # scenarios over which a refit is averaged, for its effect on a figure
_CELLS = 10_000_000  # replicated losses held at a time
_BOOTSTRAP = 50_000_000  # scenarios x coefficients x factors, beyond which a run would wait for it


@dataclass(frozen=True, eq=False)
class Sampled:
    """A figure, and what it might have been with other random numbers."""

    value: float
    replicates: Array

    @property
    def std_error(self) -> float:
        return float(self.replicates.std(ddof=1))

    @property
    def interval(self) -> tuple[float, float]:
        """The normal 95% interval."""
        half = Z95 * self.std_error
        return self.value - half, self.value + half

    @property
    def record(self) -> dict[str, Any]:
        """The figure and its interval, as plain data."""
        return dict(zip(("value", "low", "high"), (self.value, *self.interval), strict=True))


@dataclass(frozen=True)
class LossModel:
    """loss(s) = AC0 - proxy(s) / (1 + i)."""

    proxy: Proxy
    ac0: float
    ac0_std_error: float
    one_year_rate: float

    def losses(self, scenarios: Array | Scenarios) -> Array:
        values = (
            scenarios.values(self.proxy)
            if isinstance(scenarios, Scenarios)
            else self.proxy.predict(scenarios)
        )
        return self.ac0 - values / (1 + self.one_year_rate)

    def value_at_risk(self, scenarios: Scenarios, confidence: float) -> float:
        """The proxy's own SCR, with no error bar."""
        return measures(self.losses(scenarios), scenarios, confidence)[1]

    def replicates(self, scenarios: Array, seed: int) -> Iterator[Array]:
        """Loss samples as a rerun might give them: new AC0, new proxy noise and resampled scenarios.

        The draws depend on `seed` and the sizes alone, so two calls give replicates that belong together.
        The proxy's bias is the same in every replicate, and so does not show in their spread.
        """
        rng, count = np.random.default_rng(stream(seed, "resampling")), len(scenarios)
        batch = max(1, _CELLS // count)
        for done in range(0, REPLICATES, batch):
            refits = self.proxy.replicate(
                scenarios, min(batch, REPLICATES - done), stream(seed, f"fit {done}")
            )
            for values in np.ascontiguousarray(refits.T):
                ac0 = rng.normal(self.ac0, self.ac0_std_error)
                yield ac0 - values[rng.integers(count, size=count)] / (1 + self.one_year_rate)


@dataclass(frozen=True, eq=False)
class Risk:
    """A weighted sample of losses, and its measures."""

    losses: Array
    weights: Array
    mean: Sampled
    scr: Sampled
    tvar: Sampled


def measures(losses: Array, scenarios: Scenarios, confidence: float) -> tuple[float, float, float]:
    """The mean loss, VaR and TVaR: by a smoothed quantile for Sobol scenarios, or else by the order statistic."""
    if scenarios.sobol:
        return rank(losses, scenarios.weights, confidence).measures
    tail = upper_tail(losses, confidence)
    return float(losses.mean()), float(tail[0]), float(tail[1:].mean())


def outer_errors(losses: Array, scenarios: Scenarios, confidence: float) -> list[float]:
    """The standard errors that the `measures` owe to the scenarios.

    For independent ones, the VaR's is from the order statistics that bound its binomial 95% interval.
    """
    if scenarios.sobol:
        return scramble_errors(losses, scenarios.weights, confidence)
    level, root = 1 - confidence, np.sqrt(len(losses))
    reach = Z95 * np.sqrt(confidence * level) / root
    low, var, high = np.quantile(losses, (confidence - reach, confidence, min(confidence + reach, 1)))
    return [losses.std() / root, (high - low) / (2 * Z95), np.maximum(losses - var, 0).std() / level / root]


def measure_risk(model: LossModel, scenarios: Scenarios, confidence: float, seed: int) -> Risk:
    """The `measures`, each with replicates.

    These are bootstrapped from independent scenarios while that is quick, and are otherwise linear in the errors.
    """
    losses, weights = model.losses(scenarios), scenarios.weights
    found = measures(losses, scenarios, confidence)
    if not scenarios.sobol and scenarios.points.size * _cost(model.proxy) <= _BOOTSTRAP:
        samples = model.replicates(scenarios.points, seed)
        replicates = np.array([measures(sample, scenarios, confidence) for sample in samples])
        return Risk(losses, weights, *map(Sampled, found, replicates.T))

    ranking, figures = rank(losses, weights, confidence), []
    ac0, outer = np.random.default_rng(stream(seed, "errors")).standard_normal((2, REPLICATES))
    deciding = (weights, ranking.boundary(SMOOTHING), ranking.tail())
    for value, shares, error in zip(
        found, deciding, outer_errors(losses, scenarios, confidence), strict=True
    ):
        inner = refit_errors(model, scenarios, shares, seed)
        figures.append(Sampled(value, value + inner + model.ac0_std_error * ac0 + error * outer))
    return Risk(losses, weights, *figures)


def _cost(proxy: Proxy) -> int:
    """Its coefficients. One of a network stands for the many units that it takes to evaluate."""
    return len(proxy.coefficients) * (40 if proxy.is_network else 1)


def refit_errors(model: LossModel, scenarios: Scenarios, shares: Array, seed: int) -> Array:
    """How far refits on fresh noise would move the mean loss of the scenarios that have `shares`."""
    points = scenarios.points[draw(shares, _DECIDING, stream(seed, "points"))]
    refits = model.proxy.replicate(points, REPLICATES, stream(seed, "fit")).mean(axis=0)
    return np.asarray((model.proxy.predict(points).mean() - refits) / (1 + model.one_year_rate))


def mean_capital(proxy: Proxy, scenarios: Scenarios, one_year_rate: float, seed: int) -> tuple[float, float]:
    """The AC0 at which the mean loss of independent scenarios is 0, and its standard error."""
    model = LossModel(proxy, 0.0, 0.0, one_year_rate)
    losses, inner = model.losses(scenarios), refit_errors(model, scenarios, scenarios.weights, seed)
    return float(-losses.mean()), float(np.sqrt(losses.var() / len(losses) + inner.var()))


def risk_table(risks: Mapping[str, Risk], title: str) -> pd.DataFrame:
    """A row for each risk: its mean, SCR and TVaR, each followed by its standard error."""
    rows = [[x for m in (r.mean, r.scr, r.tvar) for x in (m.value, m.std_error)] for r in risks.values()]
    columns = [column for name in ("mean loss", "SCR", "TVaR") for column in (name, f"{name} std error")]
    return pd.DataFrame(rows, pd.Index(list(risks), name=title), columns)
