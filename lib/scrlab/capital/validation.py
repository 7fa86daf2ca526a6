"""Checks of a proxy against fresh nested values, with a verdict for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from scrlab.capital.scenarios import SMOOTHING, Scenarios, draw, rank
from scrlab.capital.valuations import BOUNDARY, Valued
from scrlab.compute import Array
from scrlab.errors import Concern
from scrlab.products import Product, RiskFactor, in_own_units
from scrlab.proxies import Proxy
from scrlab.sampling import sobol_scores

TYPICAL, GIVEN = "typical", "given"
_PROFILE = (-3.0, -2.5, -1.5, 1.5, 2.5, 3.0)  # normal scores, on both sides of a 1-in-200 move


@dataclass(frozen=True)
class Limits:
    """What a proxy must keep within. All but `outside` are shares of the SCR."""

    bias: float  # the mean error at the boundary
    rmse: float  # at the boundary, and in typical scenarios
    profile: float  # the largest error when one factor moves alone
    outside: float  # the chance of a scenario beyond the fitting points


@dataclass(frozen=True, eq=False)
class Checkpoints(Valued):
    """Nested values that no fit has seen.

    A point's `kind` is boundary, typical, the factor that moves alone, or given if another system valued it.
    """

    def errors(self, proxy: Proxy) -> Array:
        return proxy.predict(self.points) - self.values

    def rmse(self, proxy: Proxy) -> float:
        """The root mean square gap between the proxy and the nested values. NaN if there are none."""
        return float(np.sqrt(np.mean(self.errors(proxy) ** 2))) if len(self) else np.nan

    def table(self, factors: Sequence[RiskFactor]) -> pd.DataFrame:
        rows, names = pd.RangeIndex(1, len(self) + 1, name="point"), [factor.name for factor in factors]
        frame = pd.DataFrame(in_own_units(factors, self.points), rows, names)
        return frame.assign(kind=self.kind, nested=self.values, std_error=self.std_errors)


def outside(points: Array, scenarios: Array) -> NDArray[np.bool_]:
    """Which scenarios lie beyond the fitting `points` in some factor, where a proxy must extrapolate."""
    return ((scenarios < points.min(axis=0)) | (scenarios > points.max(axis=0))).any(axis=1)


def validation_points(product: Product, scenarios: Scenarios, count: int, seed: int) -> dict[str, Array]:
    """By kind: a profile of each factor through its own quantiles, and `count` typical scenarios."""
    groups, size = {}, len(product.factors)
    for factor, alone in zip(product.factors, np.eye(size), strict=True):
        column, chances = scenarios.points @ alone, special.ndtr(_PROFILE)
        levels = np.quantile(column, chances, weights=scenarios.weights, method="inverted_cdf")
        groups[factor.name] = np.outer(levels, alone) + 0.0  # adding 0 turns -0.0 into 0.0
    return groups | {TYPICAL: product.scenarios_at(sobol_scores(count, np.ones(size), seed)[0])}


def boundary_points(
    proxies: Sequence[Proxy], scenarios: Scenarios, confidence: float, count: int, seed: int
) -> dict[str, Array]:
    """`count` points of the kind boundary. Each proxy places an equal share, so that none is favoured."""
    rankings = [rank(-proxy.predict(scenarios.points), scenarios.weights, confidence) for proxy in proxies]
    shares = np.mean([ranking.boundary(SMOOTHING) for ranking in rankings], axis=0)
    return {BOUNDARY: scenarios.points[draw(shares, count, seed)]}


def value_checkpoints(product: Product, groups: Mapping[str, Array], pairs: int, seed: int) -> Checkpoints:
    """Nested values of the points of each kind."""
    points = np.vstack(list(groups.values()))
    nested = product.value(points, pairs, seed)
    kinds = np.repeat(list(groups), [len(group) for group in groups.values()])
    return Checkpoints(points, nested.value, nested.std_error, kinds)


def validate(
    proxy: Proxy, checks: Checkpoints, scr: float, share_outside: float, limits: Limits
) -> pd.DataFrame:
    """A row for each test that the `checks` allow: its result, their noise in it, its limit, and the verdict.

    A result over its limit is a `fail`, or `unclear` if twice the noise would explain the excess.
    No noise excuses an error as large as the SCR.
    """

    def mean(group: Checkpoints) -> tuple[float, float]:
        return abs(group.errors(proxy).mean()), rmse(group)[1] / np.sqrt(len(group))

    def rmse(group: Checkpoints) -> tuple[float, float]:
        return group.rmse(proxy), np.sqrt(np.mean(group.std_errors**2))

    def largest(group: Checkpoints) -> tuple[float, float]:
        return max(zip(np.abs(group.errors(proxy)), group.std_errors, strict=True))

    tests = {
        "Mean error at the boundary": ((BOUNDARY,), mean, limits.bias),
        "RMSE at the boundary": ((BOUNDARY,), rmse, limits.rmse),
        "RMSE in typical scenarios": ((TYPICAL,), rmse, limits.rmse),
        "Largest error of a profile": (
            set(proxy.factors) - {BOUNDARY, TYPICAL, GIVEN},
            largest,
            limits.profile,
        ),
        "Mean error at the given points": ((GIVEN,), mean, limits.bias),
        "RMSE at the given points": ((GIVEN,), rmse, limits.rmse),
        "Largest error at a given point": ((GIVEN,), largest, limits.profile),
    }
    rows = {
        name: (*np.divide(measure(group), abs(scr)), limit)
        for name, (kinds, measure, limit) in tests.items()
        if len(group := checks.of(*kinds))
    }
    rows["Scenarios outside the fit"] = share_outside, 0.0, limits.outside
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="test"), ["result", "noise", "limit"])
    cases = [
        table.result <= table.limit,
        (table.result - 2 * table.noise <= table.limit) & (table.result < 1),
    ]
    return table.assign(verdict=np.select(cases, ["pass", "unclear"], "fail"))


def verdict(table: pd.DataFrame) -> str:
    """The worst verdict in a table that `validate` made. With no nested values a proxy is at best `untested`."""
    worst = max(table.verdict, key=["pass", "unclear", "fail"].index)
    return "untested" if worst == "pass" and len(table) == 1 else worst


def validation_warning(name: str, table: pd.DataFrame) -> str:
    """What to tell the user of a proxy that did not pass."""
    missed = table[table.verdict != "pass"]
    found = "; ".join(f"{test} {row.result:.2%}, limit {row.limit:.2%}" for test, row in missed.iterrows())
    if verdict(table) == "untested":
        return "There are no validation points, so no proxy is validated. Name a file of them in external.validation."
    if verdict(table) == "unclear":
        cure = (
            "Value the points with more paths"
            if table.index.str.contains(GIVEN).any()
            else "Raise validation.pairs"
        )
        return Concern(
            f"Validation of the {name.upper()} proxy is unclear ({found}). {cure} to settle it.", proxy=name
        )
    cure = "Do not rely on it. More terms, or more fitting points near the quantile, may mend it."
    return Concern(f"The {name.upper()} proxy fails validation ({found}). {cure}", proxy=name)
