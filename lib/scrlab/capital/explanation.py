"""What the 1-in-200 year looks like, and how much of its loss each factor causes."""

from dataclasses import dataclass

import numpy as np

from scrlab.capital.losses import LossModel
from scrlab.capital.scenarios import SMOOTHING, Scenarios, draw, rank
from scrlab.compute import Array

_POINTS = 2000  # from the boundary
_STEPS = 32  # along the way from no shock to each of them


@dataclass(frozen=True, eq=False)
class Explanation:
    """SCR = unshocked + the sum of the contributions + remainder. The arrays have an entry for each factor."""

    points: Array  # equally likely scenarios at the boundary
    contributions: Array
    unshocked: float  # the loss of a year with no shock
    remainder: float  # the band of points is not quite the boundary, and the SCR may hold a correction

    @property
    def average(self) -> Array:
        return self.points.mean(axis=0)


def explain(model: LossModel, scenarios: Scenarios, confidence: float, scr: float, seed: int) -> Explanation:
    """Euler's contributions, E[s_j integral from 0 to 1 of dL/ds_j (t s) dt | L(s) = SCR].

    For a loss that is proportional to the shocks this is the familiar E[s_j dL/ds_j | L = SCR]. A guarantee's
    is not, and the integral (Aumann and Shapley's) makes the parts add up to the whole all the same.
    """
    ranking = rank(model.losses(scenarios), scenarios.weights, confidence)
    # As narrow a band as holds enough scenarios.
    width = np.clip(np.sort(np.abs(ranking.rarity))[:60][-1], SMOOTHING / 5, 1)
    points = scenarios.points[draw(ranking.boundary(width), _POINTS, seed)]
    size = points.shape[1]
    way = ((np.arange(_STEPS) + 0.5) / _STEPS)[:, None, None] * points

    def rise(step: Array) -> float:
        ahead, behind = (model.losses((way + sign * step).reshape(-1, size)) for sign in (0.5, -0.5))
        return float(_STEPS * np.mean(ahead - behind))

    contributions = np.array([rise(points * alone / _STEPS) for alone in np.eye(size)])
    unshocked = float(model.losses(np.zeros((1, size)))[0])
    return Explanation(points, contributions, unshocked, float(scr - unshocked - contributions.sum()))
