"""Unit-linked business in force, as model points, under up to seven risk factors.

Its capital at time 1 is the first year's profit plus the present value of all later ones. Over that year cash
earns the one-year rate i, and equity (1 + i)(1 + s5) - 1. docs/portfolio.md has the rest.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrlab.compute import Array, map_chunks
from scrlab.errors import InputError
from scrlab.models import DAYS_PER_YEAR, GarchMarket, HestonNandi, Paths
from scrlab.models.garch_market import RateLaws
from scrlab.products.levels import Level, index_level, multiple, rate_levels, volatility_level
from scrlab.products.model_points import (
    COLUMNS,
    DynamicLapses,
    Years,
    ledger,
    present_values,
    totals_by_policy,
)
from scrlab.products.seam import Estimate, RiskFactor, average_pairs, checked_points
from scrlab.products.stress import NO_STRESS, Stress, Volumes, remaining
from scrlab.sampling import Law, stream
from scrlab.sampling.laws import correlated, correlation_root
from scrlab.sampling.scores import REACH, quantiles_at

_Quantiles = Callable[[Array], Array]
_BOX = 4.75  # the normal score that leaves a chance of one in a million beyond the fitting box


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Model points in their market, as a `Product`.

    `laws` holds the factors in use, with their real-world laws. For s4 and s5, None takes the market's own.
    A market that has a law for s1 always gives its own, and one with two rate factors does so for s4 too.
    The other factors stay at 0. A Gaussian copula with the matrix `correlation` joins those in use.
    """

    LABELS: ClassVar = {
        "s1": "long-run rate",
        "s2": "equity volatility",
        "s3": "lapse rate",
        "s4": "short rate",
        "s5": "equity level",
        "s6": "mortality",
        "s7": "expenses",
    }

    policies: pd.DataFrame  # with the `COLUMNS` of model_points
    qx: Array  # death probabilities by age from 0: a row for men and one for women, with NaN where unknown
    market: GarchMarket
    laws: Mapping[str, Law | None]
    correlation: Array
    dynamic_lapses: DynamicLapses = field(default_factory=DynamicLapses)
    expense_inflation: float = 0.0

    def __post_init__(self) -> None:
        check_model_points(self.policies, self.qx)
        check_factors(self.laws, self.correlation)
        names = list(self.laws)
        rates = self.market.rate_laws("P")
        if "s1" in names and not (self.laws["s1"] or rates.long):
            raise InputError("factors.s1.law: this market has no law for s1. Choose another.")
        both = {"s1", "s4"} <= set(names) and rates.joint
        if both and self.correlation[names.index("s1"), names.index("s4")]:
            raise InputError(
                "With two rate factors, s1 is the move that is independent of s4. "
                "Remove their pair from factors.correlations."
            )

    @cached_property
    def factors(self) -> tuple[RiskFactor, ...]:
        ends = {name: law(np.array([-_BOX, _BOX])).tolist() for name, law in self._real_world.items()}
        of_rates = dict(zip(("s1", "s4"), self.market.SHOCK_LABELS, strict=True))
        labels, floors = self.LABELS | of_rates, dict(zip(of_rates, self.market.shock_floors, strict=True))
        return tuple(
            RiskFactor(name, labels[name], min(low, 0), max(high, 0), floors.get(name, _floor(name)))
            for name, (low, high) in ends.items()
        )

    @property
    def one_year_rate(self) -> float:
        """i = 1 / P(0, 1) - 1."""
        return float(1 / self.market.bond_price(1) - 1)

    @property
    def risk_neutral_drift(self) -> None:
        """Equity earns the simulated short rate."""

    @property
    def loss_correlation(self) -> None:
        """Which way a factor does harm depends on the model points, so the correlations are measured."""

    def scenarios(self, count: int, seed: int) -> Array:
        """Independent real-world shocks."""
        return self.scenarios_at(self._random_scores(count, seed))

    def scenarios_at(self, scores: Array) -> Array:
        """The real-world shocks at given normal scores."""
        return self._shocks_at(scores, self._real_world, self.market.rate_laws("P"))

    def pricing_scenarios_at(self, scores: Array) -> tuple[Array, Array]:
        """The market's own factors follow its forward measure, and the assumptions their real-world laws."""
        shocks = self._shocks_at(scores, self._pricing, self.market.rate_laws("forward"))
        return shocks, np.full(len(scores), self.market.bond_price(1))

    def levels(self, points: Array) -> list[Level]:
        """What the shocks mean."""
        s, rates = self._by_name(points), self.market.rate_laws("P")
        calibrated = {"s1": rates.long is not None, "s4": rates.joint or not self.laws.get("s4")}
        growth = (1 + self.one_year_rate) * (1 + s["s5"])
        return [
            *rate_levels(self.market, s["s1"], s["s4"], calibrated),
            volatility_level(self.market, s["s2"]),
            multiple("next year's lapse rate", "s3", s["s3"]),
            index_level("the equity index", "s5", growth, not self.laws.get("s5")),
            multiple("mortality", "s6", s["s6"]),
            multiple("the level of expenses", "s7", s["s7"]),
        ]

    def value(self, points: Array, pairs: int, seed: int) -> Estimate:
        """The first year's flow, plus the risk-neutral mean of sum_t v_t flow_t over the later years."""
        points = checked_points(self.factors, points)
        return average_pairs(
            lambda rows, first: self._pair_values(points[rows], seed, first), len(points), pairs, "Valuing"
        )

    def initial_capital(self, pairs: int, seed: int) -> tuple[float, float]:
        """AC0 = P(0, 1) E[value], with a pricing scenario of its own for each pair."""
        points, discounts = self.pricing_scenarios_at(self._random_scores(pairs, seed))

        def pair_values(rows: NDArray[np.intp], first: int) -> Array:
            return discounts[0] * self._pair_values(points[first : first + len(rows)], seed, first)

        estimate = average_pairs(pair_values, 1, pairs, "AC0")
        return float(estimate.value[0]), float(estimate.std_error[0])

    def net_assets(self, stress: Stress, pairs: int, seed: int) -> Array:
        """Each model point's part of AC0. The funds are the policyholders' own, so a surrender today costs nothing."""
        points, discounts = self.pricing_scenarios_at(self._random_scores(pairs, seed))
        fall = stress.equity * self.policies.equity_weight * (self.policies.elapsed >= 0)
        changed = self.policies.assign(
            fund=self.policies.fund * (1 + fall), lapse_rate=stress.lapse_rate(self.policies.lapse_rate)
        )
        rows = np.ascontiguousarray(changed[list(COLUMNS)], dtype=float)

        def totals(start: int, stop: int) -> Array:
            shared = self._projection(points[start:stop], seed, start, stress)[1:]
            return totals_by_policy(rows, *shared, stress.catastrophe)

        total = sum(map_chunks(totals, pairs, 1024, "Stress"), np.zeros(len(rows)))
        return (1 - stress.mass_lapse) * discounts[0] * np.exp(-stress.rate_shifts(1)) * total / (2 * pairs)

    def volumes(self, pairs: int, seed: int) -> Volumes:
        """The best estimate is the funds less their future profits. The expenses are those of the coming year."""
        policies, ledger = self.policies, self.sample_ledger(seed)
        lives = policies["count"] * (policies.elapsed >= 0)
        provisions = lives * policies.fund - self.net_assets(NO_STRESS, pairs, seed)
        on_death = lives * np.maximum(policies.fund, policies.guarantee)
        return Volumes(
            remaining(np.r_[lives @ policies.fund, ledger.reserve[:-1]]),
            unit_linked=provisions.sum(),
            capital_at_risk=np.maximum(on_death - provisions, 0).sum(),
            unit_linked_expenses=ledger.admin_cost.iloc[0],
        )

    def unshocked_paths(self, pairs: int, seed: int) -> Paths:
        """Yearly risk-neutral paths from today until the last policy ends."""
        return self.market.simulate("Q", pairs, self._span, stream(seed, "market"))

    def sample_ledger(self, seed: int) -> pd.DataFrame:
        """Every amount of the projection on one unshocked path, with each flow's discount factor to time 1."""
        return ledger(*self._projection(np.zeros((1, len(self.laws))), seed, 0, weighted=False))

    @cached_property
    def _rows(self) -> Array:
        return np.ascontiguousarray(self.policies[list(COLUMNS)], dtype=float)

    @cached_property
    def _span(self) -> int:
        return int((self.policies.term - self.policies.elapsed).max())

    @cached_property
    def _guarantee_years(self) -> float:
        """From time 1 until nine tenths of the amounts have matured, each weighted by its years, as its noise is."""
        policies = self.policies
        left = policies.term - policies.elapsed - 1
        weights = policies["count"] * (policies.guarantee + policies.premium * left) * left
        return (
            float(np.quantile(left, 0.9, weights=weights, method="inverted_cdf"))
            if weights.sum() > 0
            else 0.0
        )

    @cached_property
    def _real_world(self) -> dict[str, _Quantiles]:
        market = self.market
        excess = (market.equity_drift - math.log1p(self.one_year_rate)) / DAYS_PER_YEAR
        rates, laws = market.rate_laws("P"), dict[str, Any](self.laws)
        if "s5" in laws:
            laws["s5"] = laws["s5"] or self._equity_shock(market.equity, excess)
        if "s4" in laws and (rates.joint or not laws["s4"]):
            laws["s4"] = partial(quantiles_at, rates.short)
        if "s1" in laws and rates.long:
            laws["s1"] = partial(quantiles_at, rates.long)
        return laws

    @cached_property
    def _pricing(self) -> dict[str, _Quantiles]:
        market, laws = self.market, dict(self._real_world)
        rates = market.rate_laws("forward")
        for name, law in (("s1", rates.long), ("s4", rates.short)):
            if name in laws and law:
                laws[name] = partial(quantiles_at, law)
        if "s5" in laws:
            laws["s5"] = self._equity_shock(market.equity.risk_neutral(), 0.0)
        return laws

    def _equity_shock(self, model: HestonNandi, mu: float) -> _Quantiles:
        log_return = model.return_law(DAYS_PER_YEAR, mu, self.market.equity.stationary_variance)
        return lambda scores: np.expm1(log_return(scores))

    def _random_scores(self, count: int, seed: int) -> Array:
        return np.random.default_rng(stream(seed, "scores")).standard_normal((count, len(self.laws)))

    def _shocks_at(self, scores: Array, laws: Mapping[str, _Quantiles], rates: RateLaws) -> Array:
        columns = correlated(scores, check_factors(self.laws, self.correlation)).T
        joined = dict(zip(laws, columns, strict=True))
        shocks = {name: law(joined[name]) for name, law in laws.items()}
        if rates.joint and {"s1", "s4"} <= set(laws):
            shocks["s1"] = rates.long_at(joined["s1"], joined["s4"])
        return np.column_stack(list(shocks.values()))

    def _by_name(self, points: Array) -> dict[str, Array]:
        """The shocks of all seven factors, with 0 for those that are not in use."""
        return dict.fromkeys(self.LABELS, np.zeros(len(points))) | dict(zip(self.laws, points.T, strict=True))

    def _projection(
        self, points: Array, seed: int, first: int, stress: Stress = NO_STRESS, weighted: bool = True
    ) -> tuple[Array, Array, Years, float, DynamicLapses]:
        """What the cash flows take, with the first path of every pair ahead of all the second ones."""
        count, growth = len(points), (1 + self.one_year_rate) * np.exp(stress.rate_shifts(1)[0])
        s = self._by_name(points)
        paths = self.market.after_shocks(
            s["s1"],
            s["s4"],
            self._span - 1,
            stream(seed, "market"),
            guarantee_years=self._guarantee_years if weighted else 0.0,
            first=first,
            volatility_scale=1 + s["s2"] / 2,
        )
        paths = stress.shifted(paths, 1)
        cash, equity, discount, mortality, lapses, expenses = years = np.empty((6, self._span, 2, count))
        cash[0], cash[1:] = growth - 1, np.expm1(paths.rate_integral)
        equity[0], equity[1:] = growth * (1 + s["s5"]) - 1, np.expm1(paths.log_return)
        discount[0], discount[1:] = 1, paths.discount
        lapses[:2], lapses[2:] = 1 + s["s3"], 1 + s["s3"] / 2
        mortality[:] = (1 + s["s6"]) * (1 + stress.mortality)
        level = stress.expense_level(np.arange(self._span), self.expense_inflation)
        expenses[:] = (1 + s["s7"]) * level[:, None, None]
        shared = Years(*years.reshape(6, self._span, -1))
        return self._rows, self.qx, shared, self.expense_inflation, self.dynamic_lapses

    def _pair_values(self, points: Array, seed: int, first: int) -> Array:
        with np.errstate(all="ignore"):  # average_pairs refuses a value that overflowed
            return present_values(*self._projection(points, seed, first)).reshape(2, -1).mean(axis=0)


def _floor(name: str) -> float:
    return -2.0 if name == "s2" else -1.0


def check_factors(laws: Mapping[str, Law | None], correlation: Array) -> Array:
    """Refuse factors that cannot be simulated. Returns the root of their correlation matrix."""
    if not laws or not set(laws) <= set(Portfolio.LABELS):
        raise InputError(f"factors.use takes one or more of {', '.join(Portfolio.LABELS)}.")
    for name, law in laws.items():
        if law is None and name not in ("s1", "s4", "s5"):
            raise InputError(
                f"factors.{name}.law: beside s1, only s4 and s5 have a law in the market. Choose another."
            )
        if law and (lowest := law(np.array(-REACH))) < _floor(name):
            raise InputError(
                f"factors.{name}: this law reaches {lowest:.2f}, but a shock to the {Portfolio.LABELS[name]} "
                f"cannot go below {_floor(name):g}. Lower its sd, set its limit, or make it lognormal."
            )
    return correlation_root(correlation, tuple(laws), "factors.correlations")


def check_model_points(policies: pd.DataFrame, qx: Array) -> None:
    """Refuse model points that the kernel, which checks no index, could not project."""
    if missing := [name for name in COLUMNS if name not in policies]:
        raise InputError(f"The model points lack the columns {', '.join(missing)}.")
    if policies.empty or qx.ndim != 2 or len(qx) != 2:
        raise InputError("A portfolio needs a model point, and death probabilities for men and for women.")
    rows = policies[list(COLUMNS)].to_numpy(dtype=float)
    female, age, term, elapsed = np.nan_to_num(rows[:, :4]).T.astype(int)
    sound = np.isfinite(rows).all(axis=1) & (rows[:, :4] % 1 == 0).all(axis=1) & np.isin(female, (0, 1))
    if not (sound := sound & (age >= 0) & (elapsed >= -1) & (elapsed < term)).all():
        raise InputError(
            f"Model point {policies.index[sound.argmin()]} needs a number in every column, whole years, "
            "and elapsed from -1 to less than the term."
        )
    youngest, oldest = age + (elapsed < 0), age + term - elapsed - 1
    unknown = np.isnan(np.pad(qx, ((0, 0), (1, oldest.max() + 1)), constant_values=np.nan)).cumsum(axis=1)
    if (gaps := unknown[female, oldest + 1] > unknown[female, youngest]).any():
        row = gaps.argmax()
        known = np.flatnonzero(np.isfinite(qx[female[row]]))
        raise InputError(
            f"The model point in line {policies.index[row]} needs death probabilities from age {youngest[row]} to "
            f"{oldest[row]}, but the table covers {known.min()} to {known.max()}. Extend it, or check age and term."
        )
