"""Checks of a proxy against fresh nested values, with a verdict for each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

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
from scrlab.sampling import sobol_scores, stream

TYPICAL, GIVEN = "typical", "given"
_FIRST_LOOK = 300  # pairs at least, or a standard error would itself be too unsure to stop on
_PROFILE = (-3.0, -2.5, -1.5, 1.5, 2.5, 3.0)  # normal scores, on both sides of a 1-in-200 move


@dataclass(frozen=True)
class Limits:
    """What a proxy must keep within. The first three are shares of the SCR."""

    bias: float  # the mean error at the boundary
    rmse: float  # at the boundary, and in typical scenarios
    profile: float  # the largest error when one factor moves alone
    outside: float  # the chance of a scenario beyond the fitting points
    # For another system's points:
    one_sided: float = 0.5  # the share by which errors on one side outnumber those on the other
    ranking: float = 0.05  # the share of pairs of points in the wrong order
    # The share of the scenarios beyond the quantile that lie beyond the fitting points.
    worst_outside: float = 0.1


@dataclass(frozen=True, eq=False)
class Checkpoints(Valued):
    """Nested values that no fit has seen.

    A point's `kind` is boundary, typical, the factor that moves alone, or given if another system valued it.
    Of several given sets, each adds its name: "given: nested".
    """

    def errors(self, proxy: Proxy) -> Array:
        return proxy.predict(self.points) - self.values

    def rmse(self, proxy: Proxy) -> float:
        """The root mean square gap between the proxy and the nested values. NaN if there are none."""
        return float(np.sqrt(np.mean(self.errors(proxy) ** 2))) if len(self) else np.nan

    def record(self, proxy: Proxy) -> dict[str, float]:
        errors = self.errors(proxy)
        means = {"mean_error": float(errors.mean()), "mean_absolute_error": float(np.abs(errors).mean())}
        return {"points": len(self), **means, "rmse": self.rmse(proxy)}

    def table(self, factors: Sequence[RiskFactor]) -> pd.DataFrame:
        rows, names = pd.RangeIndex(1, len(self) + 1, name="point"), [factor.name for factor in factors]
        frame = pd.DataFrame(in_own_units(factors, self.points), rows, names)
        return frame.assign(kind=self.kind, nested=self.values, std_error=self.std_errors)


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
    rankings = [rank(-scenarios.values(proxy), scenarios.weights, confidence) for proxy in proxies]
    shares = np.mean([ranking.boundary(SMOOTHING) for ranking in rankings], axis=0)
    return {BOUNDARY: scenarios.points[draw(shares, count, seed)]}


def value_checkpoints(product: Product, groups: Mapping[str, Array], pairs: int, seed: int) -> Checkpoints:
    """Nested values of the points of each kind."""
    points = np.vstack(list(groups.values()))
    nested = product.value(points, pairs, seed)
    kinds = np.repeat(list(groups), [len(group) for group in groups.values()])
    return Checkpoints(points, nested.value, nested.std_error, kinds)


def settle_checkpoints(
    product: Product,
    groups: Mapping[str, Array],
    pairs: int,
    seed: int,
    unsettled: Callable[[Checkpoints], NDArray[np.bool_]],
) -> Checkpoints:
    """The same with at most `pairs` pairs: the pairs of a point are doubled only while it is `unsettled`."""
    spent = pairs >> max(min((pairs // _FIRST_LOOK).bit_length() - 1, 4), 0)
    found = value_checkpoints(product, groups, spent, seed)
    rows = np.ones(len(found), bool)
    while spent < pairs and (rows := rows & unsettled(found)).any():
        total = pairs if 3 * spent > pairs else 2 * spent
        added, values, errors = total - spent, found.values.copy(), found.std_errors.copy()
        more = product.value(found.points[rows], added, stream(seed, f"to {total}"))
        gap = more.value - values[rows]
        # The squared deviations of all pairs from their common mean.
        squares = spent * (spent - 1) * errors[rows] ** 2 + added * (added - 1) * more.std_error**2
        squares += spent * added / total * gap**2
        values[rows] += added / total * gap
        errors[rows] = np.sqrt(squares / (total * (total - 1)))
        found, spent = replace(found, values=values, std_errors=errors), total
    return found


def unsettled_points(guide: Proxy, scr: float, limits: Limits, checks: Checkpoints) -> NDArray[np.bool_]:
    """Those whose gap to the `guide`, plus three standard errors, is over half of their limit.

    The noise of the others is too small to sway a verdict. A point at which the guide seems wrong never settles.
    """
    allowed = abs(scr) / 2 * np.where(checks.kind == TYPICAL, limits.rmse, limits.profile)
    return np.asarray(np.abs(checks.errors(guide)) + 3 * checks.std_errors > allowed)


def unsettled_boundary(
    proxies: Sequence[Proxy], scr: float, limits: Limits, checks: Checkpoints
) -> NDArray[np.bool_]:
    """All the points, until every proxy passes with room to spare: in RMSE by half, and in bias by three errors."""

    def passes(proxy: Proxy) -> bool:
        bias, noise = mean_error(checks.errors(proxy), checks.std_errors)
        return checks.rmse(proxy) <= abs(scr) * limits.rmse / 2 and bias + 3 * noise <= abs(scr) * limits.bias

    return np.full(len(checks), not all(map(passes, proxies)))


Test = tuple[float, float, float]  # a result, the nested values' noise in it, and its limit
OUTSIDE, WORST_OUTSIDE = "Scenarios outside the fit", "Worst scenarios outside the fit"


def mean_error(errors: Array, noise: Array) -> tuple[float, float]:
    return abs(errors.mean()), np.sqrt(np.mean(noise**2) / len(errors))


def rms_error(errors: Array, noise: Array) -> tuple[float, float]:
    return np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(noise**2))


def largest_error(errors: Array, noise: Array) -> tuple[float, float]:
    """The largest of n normal errors is about sqrt(2 ln n) standard errors, which twice the noise must cover."""
    at = np.argmax(np.abs(errors))
    return abs(errors[at]), noise[at] * max(1, np.sqrt(np.log(len(errors)) / 2))


def validate(
    proxy: Proxy,
    checks: Checkpoints,
    scr: float,
    share_outside: float | None,
    limits: Limits,
    further: Mapping[str, Test] | None = None,
) -> pd.DataFrame:
    """A row for each test that the `checks` allow: its result, their noise in it, its limit, and the verdict.

    A result over its limit is a `fail`, or `unclear` if twice the noise would explain the excess.
    No noise excuses an error as large as the SCR. `further` tests join the table.
    """
    alone = set(proxy.factors) - {BOUNDARY, TYPICAL, GIVEN}
    tests = {
        "Mean error at the boundary": (checks.of(BOUNDARY), mean_error, limits.bias),
        "RMSE at the boundary": (checks.of(BOUNDARY), rms_error, limits.rmse),
        "RMSE in typical scenarios": (checks.of(TYPICAL), rms_error, limits.rmse),
        "Largest error of a profile": (checks.of(*alone), largest_error, limits.profile),
        "Mean error at the given points": (checks.of(GIVEN), mean_error, limits.bias),
        "RMSE at the given points": (checks.of(GIVEN), rms_error, limits.rmse),
        "Largest error at a given point": (checks.of(GIVEN), largest_error, limits.profile),
    }
    rows = {
        name: (*measure(group.errors(proxy) / abs(scr), group.std_errors / abs(scr)), limit)
        for name, (group, measure, limit) in tests.items()
        if len(group)
    }
    rows |= further or {}
    if share_outside is not None:
        rows[OUTSIDE] = share_outside, 0.0, limits.outside
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="test"), ["result", "noise", "limit"], float
    )
    cases = [
        table.result <= table.limit,
        (table.result - 2 * table.noise <= table.limit) & (table.result < 1),
    ]
    return table.assign(verdict=np.select(cases, ["pass", "unclear"], "fail"))


def fit_tests(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that judge the fit itself, and not the region of its points."""
    return table.drop([OUTSIDE, WORST_OUTSIDE], errors="ignore")


def verdict(table: pd.DataFrame) -> str:
    """The worst verdict in a table that `validate` made. With no nested values a proxy is at best `untested`."""
    worst = max(table.verdict, key=["pass", "unclear", "fail"].index, default="pass")
    return "untested" if worst == "pass" and fit_tests(table).empty else worst


def validation_warning(name: str, table: pd.DataFrame) -> str:
    """What to tell the user of a proxy that did not pass."""
    missed = table[table.verdict != "pass"]
    worst = missed.loc[(missed.result / missed.limit).nlargest(3).index]
    found = "; ".join(f"{test} {row.result:.2%}, limit {row.limit:.2%}" for test, row in worst.iterrows())
    if len(missed) > len(worst):
        found += f"; and {len(missed) - len(worst)} more"
    if verdict(table) == "untested":
        return "There are no validation points, so no proxy is validated. Name a file of them in external.validation."
    if verdict(table) == "unclear":
        simulated = table.index.str.contains(BOUNDARY).any()
        cure = "Raise validation.pairs" if simulated else "Value the points with more paths"
        return Concern(
            f"Validation of the {name.upper()} proxy is unclear ({found}). {cure} to settle it.", proxy=name
        )
    cure = "More terms, or more fitting points near the quantile, may mend it."
    if fit_tests(missed).empty:
        cure = "Add fitting points where those scenarios lie."
    return Concern(
        f"The {name.upper()} proxy fails validation ({found}). Do not rely on it. {cure}", proxy=name
    )
