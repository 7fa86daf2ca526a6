"""Square-root aggregation of single-factor SCRs, in the manner of the standard formula."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scrlab.capital.losses import LossModel, Risk, Sampled, measure_risk
from scrlab.capital.scenarios import Scenarios
from scrlab.compute import Array, side_by_side


@dataclass(frozen=True)
class Aggregation:
    """The aggregated SCR, and the normal law N(mean, sd^2) of which it is the quantile."""

    scr: Sampled
    mean: Sampled
    sd: Sampled


def single_factor_risks(model: LossModel, scenarios: Scenarios, confidence: float, seed: int) -> list[Risk]:
    """The risk when one factor moves and the others stay at 0, for each factor."""

    def risk(alone: Array) -> Risk:
        return measure_risk(model, replace(scenarios, points=scenarios.points * alone), confidence, seed)

    return side_by_side(risk, list(np.eye(scenarios.points.shape[1])), "Single factors")


def unshocked_loss(model: LossModel, scenarios: Scenarios, confidence: float, seed: int) -> Sampled:
    """The loss when no factor moves, with replicates that belong with those of `single_factor_risks`."""
    return measure_risk(model, replace(scenarios, points=0 * scenarios.points), confidence, seed).mean


def aggregate(
    risks: Sequence[Risk], correlation: Array | None, confidence: float, unshocked: Sampled | None = None
) -> Aggregation:
    """SCR = sum_i mu_i + sqrt(sum_ij rho_ij (SCR_i - mu_i)(SCR_j - mu_j)), with mu_i the mean losses.

    With no `correlation`, it is that of the single-factor losses themselves. Each mu_i includes the loss of a year
    with no shock. Given as `unshocked`, that is counted only once.
    """
    if correlation is None:
        covariance = np.atleast_2d(np.cov([risk.losses for risk in risks], aweights=risks[0].weights))
        sd = np.sqrt(covariance.diagonal()) + 1e-100  # a factor may have no effect at all
        correlation = covariance / np.outer(sd, sd)
    # Column 0 holds the figures themselves, and the other columns their replicates.
    scrs = np.array([np.r_[risk.scr.value, risk.scr.replicates] for risk in risks])
    means = np.array([np.r_[risk.mean.value, risk.mean.replicates] for risk in risks])
    mean = means.sum(axis=0)
    if unshocked:
        mean -= (len(risks) - 1) * np.r_[unshocked.value, unshocked.replicates]
    excess = np.sqrt(np.einsum("ij,ir,jr->r", correlation, scrs - means, scrs - means))
    figures = (mean + excess, mean, excess / special.ndtri(confidence))
    return Aggregation(*(Sampled(float(figure[0]), figure[1:]) for figure in figures))
