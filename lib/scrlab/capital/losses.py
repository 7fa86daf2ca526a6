"""The one-year loss by a proxy, and the sampling error of what is read off it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from scrlab.capital.measures import upper_tail, value_at_risk
from scrlab.capital.scenarios import SMOOTHING, Scenarios, draw, rank, scramble_errors
from scrlab.compute import Array
from scrlab.proxies import Proxy
from scrlab.sampling import stream

REPLICATES = 200  # a standard error is then itself known to 5%
Z95 = float(special.ndtri(0.975))
_DECIDING = 500  # scenarios over which a refit is averaged, for its effect on a figure
_CELLS = 10_000_000  # replicated losses held at a time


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

    def losses(self, scenarios: Array) -> Array:
        return self.ac0 - self.proxy.predict(scenarios) / (1 + self.one_year_rate)

    def value_at_risk(self, scenarios: Scenarios, confidence: float) -> float:
        """The proxy's own SCR, with no error bar."""
        losses = self.losses(scenarios.points)
        return (
            rank(losses, scenarios.weights, confidence).value_at_risk
            if scenarios.sobol
            else value_at_risk(losses, confidence)
        )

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


def measure_risk(model: LossModel, scenarios: Scenarios, confidence: float, seed: int) -> Risk:
    """Mean, value at risk and tail value at risk, each with replicates.

    Independent scenarios give the thesis's order statistic, and bootstrap replicates. Sobol scenarios give a
    smoothed quantile, and replicates that are linear in the errors.
    """

    def measures(losses: Array) -> tuple[float, float, float]:
        tail = upper_tail(losses, confidence)
        return float(losses.mean()), float(tail[0]), float(tail[1:].mean())

    losses, weights = model.losses(scenarios.points), scenarios.weights
    if not scenarios.sobol:
        replicates = np.array([measures(sample) for sample in model.replicates(scenarios.points, seed)])
        return Risk(losses, weights, *map(Sampled, measures(losses), replicates.T))

    ranking, figures = rank(losses, weights, confidence), []
    ac0, outer = np.random.default_rng(stream(seed, "errors")).standard_normal((2, REPLICATES))
    deciding = (weights, ranking.boundary(SMOOTHING), ranking.tail())
    errors = scramble_errors(losses, weights, confidence)
    for value, shares, error in zip(ranking.measures, deciding, errors, strict=True):
        inner = refit_errors(model, scenarios, shares, seed)
        figures.append(Sampled(value, value + inner + model.ac0_std_error * ac0 + error * outer))
    return Risk(losses, weights, *figures)


def refit_errors(model: LossModel, scenarios: Scenarios, shares: Array, seed: int) -> Array:
    """How far refits on fresh noise would move the mean loss of the scenarios that have `shares`."""
    points = scenarios.points[draw(shares, _DECIDING, stream(seed, "points"))]
    refits = model.proxy.replicate(points, REPLICATES, stream(seed, "fit")).mean(axis=0)
    return np.asarray((model.proxy.predict(points).mean() - refits) / (1 + model.one_year_rate))


def risk_table(risks: Mapping[str, Risk], title: str) -> pd.DataFrame:
    """A row for each risk: its mean, SCR and TVaR, each followed by its standard error."""
    rows = [[x for m in (r.mean, r.scr, r.tvar) for x in (m.value, m.std_error)] for r in risks.values()]
    columns = [column for name in ("mean loss", "SCR", "TVaR") for column in (name, f"{name} std error")]
    return pd.DataFrame(rows, pd.Index(list(risks), name=title), columns)
