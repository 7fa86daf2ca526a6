"""The method for another system's files, which hold the scenarios, the fitting points and all values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scrlab.capital import (
    Checkpoints,
    LossModel,
    Risk,
    Scenarios,
    Valuations,
    corrected_risk,
    fit_pilot,
    mean_capital,
)
from scrlab.compute import Array
from scrlab.errors import warn
from scrlab.proxies import Proxy
from scrlab.workflow.methods.base import AC0_IS_THE_MEAN, Method
from scrlab.workflow.methods.results import Progress, Projection
from scrlab.workflow.params import Params
from scrlab.workflow.sections import keys_under


class FromFiles(Method):
    """Up to `project`, its product must be the `ExternalData`. From there on the factors are enough."""

    NAME = "external"
    COVERAGE = (
        "The interval covers the sampling of the scenarios, the noise in the fit, and the gap between the proxies. "
        "It takes the other system's model as given."
    )
    DECIDED = "at the given points"
    KEYS = ("proxies", *keys_under("validation.limits", "bias rmse profile outside"))

    @classmethod
    def check(cls, params: Params, factors: Sequence[str]) -> None:
        """Only the files say how many factors and points there are."""

    @classmethod
    def settings(cls, params: Params) -> dict[str, Any]:
        return {"aim": params.aim, "method": cls.NAME}

    def scenarios(self) -> Array:
        return self.product.scenarios.points

    def first_design(self) -> Array:
        return self.product.valued.points

    def value_design(self, points: Array) -> Valuations:
        return self.product.valued

    def aim(self, valued: Valuations, scenarios: Array) -> Progress:
        """The residuals of a first GAM show the noise, which the files do not."""
        pilot = fit_pilot(valued.points, valued.values, self.names)
        return Progress(valued, Scenarios.independent(scenarios), pilot)

    def _estimated_capital(self, progress: Progress) -> tuple[float, float]:
        given = self.params.external
        if given.ac0 is not None:
            return given.ac0, 0.0
        assert progress.guide is not None
        warn(f"external.ac0 is not set, {AC0_IS_THE_MEAN}")
        return mean_capital(progress.guide.proxy, progress.scenarios, given.one_year_rate, self.seed("ac0"))

    def checkpoints(self, scenarios: Scenarios) -> Checkpoints:
        return self.product.checks

    def project(self, progress: Progress, ac0: tuple[float, float], checks: Checkpoints) -> Projection:
        """The first GAM is too rough for a second opinion, which the other proxy then gives."""
        return replace(super().project(progress, ac0, checks), guide=None)

    def pairs_used(self, valued: Valuations) -> int:
        return 0

    def deciding_checkpoints(self, projection: Projection, proxies: Sequence[Proxy]) -> Checkpoints:
        return projection.checks

    @property
    def _validated_confidence(self) -> float:
        return self.params.confidence

    @property
    def _counts_quiet_year_once(self) -> bool:
        return True

    def risk(self, model: LossModel, scenarios: Scenarios, valued: Valuations, second: Proxy | None) -> Risk:
        """No point was aimed at the boundary, so nothing corrects the proxy."""
        seed = self.seed("bootstrap")
        return corrected_risk(model, scenarios, valued, self.params.confidence, seed, second, aimed=False)
