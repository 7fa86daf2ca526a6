"""An endowment whose reserve is revalued every year by a share of a fund's return, and a portfolio of them.

Rates are decimals a year. In a projection the last axis is the policy year 1, ..., m, and any others are paths.
docs/revaluable.md has the equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.models import black_scholes_put


@dataclass(frozen=True)
class Endowment:
    """One policy on its pricing basis. It pays at the end of the year of death, or at maturity."""

    sum_insured: float  # C, at issue
    death_probabilities: tuple[float, ...]  # q, one for each year of the term
    technical_rate: float  # i
    participation: float  # eta
    minimum_rate: float  # the least yearly revaluation, on top of i
    surrender_share: float  # psi, of the reserve
    acquisition: float  # alpha, of the first gross premium
    collection: float  # beta, of every gross premium
    administration: float  # gamma, of the initial sum insured, every year

    def __post_init__(self) -> None:
        if self.acquisition / self.annuity[0] + self.collection >= 1:
            raise InputError(
                "revaluable.loadings: acquisition and collection would take the whole premium. Lower them."
            )
        reserves = self.sum_insured * self.assurance - self.net_premium * self.annuity
        if (negative := reserves[1:] < 0).any():
            raise InputError(
                f"The reserve is negative after year {negative.argmax() + 1}, as mortality falls with age, so "
                "there is nothing to revalue. Raise revaluable.age, or shorten revaluable.term."
            )

    @property
    def term(self) -> int:
        return len(self.death_probabilities)

    @cached_property
    def assurance(self) -> Array:
        """A_t = (q + (1 - q) A_{t+1}) / (1 + i) for t = 0, ..., m, with A_m = 1."""
        values = np.ones(self.term + 1)
        for t, q in reversed(list(enumerate(self.death_probabilities))):
            values[t] = (q + (1 - q) * values[t + 1]) / (1 + self.technical_rate)
        return values

    @cached_property
    def annuity(self) -> Array:
        """a_t = 1 + (1 - q) a_{t+1} / (1 + i) for t = 0, ..., m, with a_m = 0."""
        values = np.zeros(self.term + 1)
        for t, q in reversed(list(enumerate(self.death_probabilities))):
            values[t] = 1 + (1 - q) * values[t + 1] / (1 + self.technical_rate)
        return values

    @property
    def net_premium(self) -> float:
        """P = C A_0 / a_0."""
        return float(self.sum_insured * self.assurance[0] / self.annuity[0])

    @property
    def gross_premium(self) -> float:
        """PT = (P + gamma C) / (1 - alpha / a_0 - beta)."""
        kept = 1 - self.acquisition / self.annuity[0] - self.collection
        return float((self.net_premium + self.administration * self.sum_insured) / kept)

    @property
    def expenses(self) -> Array:
        """At the start of each year: beta PT + gamma C, and alpha PT more in the first."""
        shares = self.collection + self.acquisition * (np.arange(self.term) == 0)
        return shares * self.gross_premium + self.administration * self.sum_insured

    def shared_return(self, returns: ArrayLike) -> Array:
        """(eta g - i) / (1 + i): the revaluation, if it had no floor."""
        return (self.participation * np.asarray(returns) - self.technical_rate) / (1 + self.technical_rate)

    def revaluation(self, returns: ArrayLike) -> Array:
        """j = max((eta g - i) / (1 + i), the minimum rate)."""
        return np.maximum(self.shared_return(returns), self.minimum_rate)

    def mean_revaluation(self, growth: Array, sigma: float) -> Array:
        """E[j] if 1 + g is lognormal with mean `growth`: the minimum, and eta / (1 + i) calls by Black's formula."""
        eta, i = self.participation, self.technical_rate
        if not sigma or not eta:
            return self.revaluation(growth - 1)
        strike = 1 + (i + self.minimum_rate * (1 + i)) / eta
        call = black_scholes_put(growth, strike, 0, sigma, 1) + growth - strike
        return self.minimum_rate + eta / (1 + i) * call

    def revalue(self, rates: Array) -> tuple[Array, Array]:
        """The sum insured C_t during each year, and the reserve V_t = (C_t A_t - P a_t)(1 + j_t) at its end.

        The premium never changes, so the rise in the reserve buys paid-up cover at the price A_t.
        """
        sums, reserves = np.empty_like(rates), np.empty_like(rates)
        insured, premiums = (
            np.full(rates.shape[:-1], float(self.sum_insured)),
            self.net_premium * self.annuity,
        )
        for t in range(self.term):
            before = insured * self.assurance[t + 1] - premiums[t + 1]
            sums[..., t], reserves[..., t] = insured, before * (1 + rates[..., t])
            insured = insured + before * rates[..., t] / self.assurance[t + 1]
        return sums, reserves


@dataclass(frozen=True, eq=False)
class Exits:
    """Numbers of policies in each year."""

    opening: Array
    deaths: Array
    surrenders: Array

    @property
    def closing(self) -> Array:
        return self.opening - self.deaths - self.surrenders


def expected_exits(policies: float, mortality: Array, lapses: Array) -> Exits:
    """D = N q, and then W = (N - D) w."""
    staying = np.cumprod((1 - mortality) * (1 - lapses), axis=-1)
    opening = policies * np.concatenate([np.ones_like(staying[..., :1]), staying[..., :-1]], axis=-1)
    return Exits(opening, opening * mortality, opening * (1 - mortality) * lapses)


@dataclass(frozen=True, eq=False)
class Projection:
    """The amounts of all policies together in each year."""

    income: Array  # premiums less expenses, at its start
    claims: Array  # on death and surrender, at its end
    reserve: Array  # V_t N_t, at its end. The last one is the maturity payment

    def assets(self, capital: float, returns: Array) -> Array:
        """F_t = (F_{t-1} + income)(1 + g_t) - claims, from F_0 = `capital`. The maturity payment is still in."""
        index = np.cumprod(1 + returns, axis=-1)
        units = (self.income * (1 + returns) - self.claims) / index
        return index * (capital + np.cumsum(units, axis=-1))

    def net_asset_value(self, capital: float, returns: Array) -> Array:
        """NAV_t = F_t - V_t N_t."""
        return self.assets(capital, returns) - self.reserve

    def liability(self, forces: Array, time: int = 0) -> Array:
        """Later benefits and expenses less premiums, discounted to `time`, just before its premium.

        `forces` is the force of interest in each year of the term.
        """
        closing = np.exp(-np.cumsum(forces[time:]))
        flows = self.claims[..., time:] * closing - self.income[..., time:] * closing * np.exp(forces[time:])
        return flows.sum(axis=-1) + self.reserve[..., -1] * closing[-1]


def project(policy: Endowment, rates: Array, exits: Exits, expense_level: ArrayLike = 1.0) -> Projection:
    """The portfolio under the revaluation `rates`, with actual expenses of `expense_level` times those priced."""
    sums, reserves = policy.revalue(rates)
    return Projection(
        (policy.gross_premium - policy.expenses * np.asarray(expense_level)) * exits.opening,
        sums * exits.deaths + policy.surrender_share * reserves * exits.surrenders,
        reserves * exits.closing,
    )


def pure_endowment(sum_insured: float, rates: Array, force: float, mortality: ArrayLike) -> Array:
    """C x revaluation x discount x survival: the value of a paid-up sum that is due on survival alone."""
    return sum_insured * np.prod((1 + rates) * np.exp(-force) * (1 - np.asarray(mortality)), axis=-1)
