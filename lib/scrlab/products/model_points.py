"""The cash flows of model points of unit-linked business, year by year, on paths that they all share.

Year 0 runs from today to time 1. Money is in the unit of the model points. docs/portfolio.md has the equations.
"""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scrlab.compute import Array, compiled, inlined

# What the kernel needs of a model point, in its order. `female` is 0 or 1, and the three after it are whole years.
COLUMNS = (
    *("female", "age", "term", "elapsed", "count", "fund", "guarantee", "premium", "equity_weight"),
    *("lapse_rate", "expense", "admin_cost", "loading", "fund_fee", "guarantee_rate"),
)
_LEDGER = (
    *("in_force", "fund", "guarantee", "net_flow", "death_benefit", "surrender_benefit", "maturity_benefit"),
    *("deaths", "surrenders", "premiums", "investment_income", "claims", "admin_cost", "reserve"),
)
_PER_POLICY = ("fund", "guarantee", "death_benefit", "surrender_benefit", "maturity_benefit")
_LANES = 128  # paths whose years stay in the cache while every model point passes over them
_FEMALE, _AGE, _TERM, _ELAPSED, _COUNT, _PREMIUM, _EXPENSE = map(
    COLUMNS.index, ("female", "age", "term", "elapsed", "count", "premium", "expense")
)
# Where each row of lanes starts: in a block's year, and in the kernel's state, whose first row is the lives.
_CASH, _EQUITY, _DISCOUNT, _MORTALITY, _LAPSES, _EXPENSES = range(0, 6 * _LANES, _LANES)
_FUNDS, _VALUES = _LANES, 2 * _LANES


@dataclass(frozen=True)
class DynamicLapses:
    """Lapses are multiplied by 1 - slope (guarantee / fund - 1), kept from `floor` to `cap`. Slope 0 is none."""

    slope: float = 0.0
    floor: float = 0.5
    cap: float = 1.5


class Years(NamedTuple):
    """What happens to all policies alike, each shaped (years, paths). The last three are multipliers."""

    cash: Array
    equity: Array
    discount: Array
    mortality: Array
    lapses: Array
    expenses: Array


def _year(
    state: tuple[Any, ...], events: tuple[Any, ...], terms: tuple[Any, ...], response: tuple[float, ...]
) -> tuple[Any, ...]:
    """The `_LEDGER` amounts of a year. It serves one model point in the kernel, and arrays of them in `ledger`."""
    lives, fund, guarantee = state
    paid, returns, q, lapse_rate, cost_level, inflation, matures = events
    expense, admin, loading, fee, guarantee_rate = terms
    slope, floor, cap = response
    growth, reserve, premiums = (1 + guarantee_rate) * (1 - fee), lives * fund, lives * paid
    fund, guarantee = fund + (1 - loading) * paid, guarantee + (1 - loading) * paid

    # Those who die or surrender leave at mid-year. Only death carries the guarantee.
    half_year = np.sqrt(1 + returns)
    surrender, assured = fund * half_year * np.sqrt(1 - fee), guarantee * np.sqrt(growth)
    death = np.maximum(surrender, assured)
    urge = np.minimum(np.maximum(1 - slope * (assured / (surrender + 1e-100) - 1), floor), cap)
    deaths = lives * np.minimum(q, 1.0)
    surrenders = (lives - deaths) * np.minimum(lapse_rate * urge, 1.0)
    exits = deaths * death + surrenders * surrender
    income = lives * fund * returns - exits * (half_year - 1)

    fund, guarantee, left = fund * (1 + returns) * (1 - fee), guarantee * growth, lives - deaths - surrenders
    costs = cost_level * (admin * left * fund + expense * inflation * lives)
    maturity = matures * np.maximum(fund, guarantee)
    claims, left = exits + left * maturity, left * (1 - matures)
    flow = premiums + reserve + income - claims - costs - left * fund
    policy = (death, surrender, maturity)
    return (
        left,
        fund,
        guarantee,
        flow,
        *policy,
        deaths,
        surrenders,
        premiums,
        income,
        claims,
        costs,
        left * fund,
    )


_inlined_year = inlined(_year)


def present_values(
    policies: Array, qx: Array, years: Years, inflation: float, lapses: DynamicLapses
) -> Array:
    """The discounted flows of all `policies` together, on each path.

    `policies` has the `COLUMNS`, and `qx` a row for men and one for women, by age.
    """
    return _present_values(policies, qx, *_blocks(years, inflation, lapses)).ravel()[: years.cash.shape[1]]


def totals_by_policy(
    policies: Array, qx: Array, years: Years, inflation: float, lapses: DynamicLapses, catastrophe: float
) -> Array:
    """Each model point's discounted flows, summed over the paths. `catastrophe` is added to this year's q."""
    return _totals_by_policy(policies, qx, *_blocks(years, inflation, lapses), catastrophe)


def _blocks(years: Years, inflation: float, lapses: DynamicLapses) -> tuple[Array, Array, tuple[float, ...]]:
    """The kernel's arguments. Spare lanes have a discount factor of 0, and so are worth nothing."""
    span, paths = years.cash.shape
    blocks = np.zeros((-(-paths // _LANES), span, len(years), _LANES))
    for number, block in enumerate(blocks):
        for row, values in enumerate(years):
            part = values[:, number * _LANES : (number + 1) * _LANES]
            block[:, row, : part.shape[1]] = part
    return blocks, np.power(1.0 + inflation, np.arange(span), dtype=float), tuple(map(float, astuple(lapses)))


@compiled
def _totals_by_policy(
    policies: Array, qx: Array, blocks: Array, prices: Array, response: tuple[float, ...], catastrophe: float
) -> Array:
    out = np.empty(len(policies))
    for row in range(len(policies)):
        own = qx.copy()
        own[int(policies[row, _FEMALE]), int(policies[row, _AGE])] += catastrophe
        out[row] = _present_values(policies[row : row + 1], own, blocks, prices, response).sum()
    return out


@compiled
def _present_values(
    policies: Array, qx: Array, blocks: Array, prices: Array, response: tuple[float, float, float]
) -> Array:
    out = np.empty((len(blocks), _LANES))
    # One flat array with constant offsets lets LLVM see that its rows do not overlap.
    work = np.empty(3 * _LANES)
    for block in range(len(blocks)):
        work[_VALUES:] = 0
        for policy in policies:
            female, age, term, elapsed = (
                int(policy[_FEMALE]),
                int(policy[_AGE]),
                int(policy[_TERM]),
                int(policy[_ELAPSED]),
            )
            count, opening_fund, guarantee, premium, weight, lapse_rate = policy[_COUNT:_EXPENSE]
            expense, admin, loading, fee, guarantee_rate = policy[_EXPENSE:]
            terms = (expense, admin, loading, fee, guarantee_rate)
            work[:_LANES], work[_FUNDS:_VALUES] = count, opening_fund
            for t in range(max(0, -elapsed), term - elapsed):
                paid, matures = premium * (elapsed + t > 0), 1.0 * (elapsed + t == term - 1)
                now, q, price, closing = blocks[block, t].ravel(), qx[female, age + t], prices[t], guarantee
                for lane in range(_LANES):
                    returns = (1 - weight) * now[_CASH + lane] + weight * now[_EQUITY + lane]
                    dying, lapsing = q * now[_MORTALITY + lane], lapse_rate * now[_LAPSES + lane]
                    events = (paid, returns, dying, lapsing, now[_EXPENSES + lane], price, matures)
                    state = (work[lane], work[_FUNDS + lane], guarantee)
                    lives, fund, closing, flow = _inlined_year(state, events, terms, response)[:4]
                    work[lane], work[_FUNDS + lane] = lives, fund
                    work[_VALUES + lane] += now[_DISCOUNT + lane] * flow
                guarantee = closing
        out[block] = work[_VALUES:]
    return out


def ledger(policies: Array, qx: Array, years: Years, inflation: float, lapses: DynamicLapses) -> pd.DataFrame:
    """Every amount on the first path, a row a year. Those for one policy are of the model point that runs longest."""
    female, age, term, elapsed = policies[:, :_COUNT].T.astype(int)
    state, (premium, weight, lapse_rate) = (
        policies[:, _COUNT:_PREMIUM].T.copy(),
        policies[:, _PREMIUM:_EXPENSE].T,
    )
    longest, rows = np.argmax(term - elapsed), []
    for t, (cash, equity, discount, mortality, lapsing, costs) in enumerate(np.array(years)[:, :, 0].T):
        active = (elapsed + t >= 0) & (elapsed + t < term)
        returns = (1 - weight) * cash + weight * equity
        q = np.where(active, qx[female, np.where(active, age + t, 0)], 0) * mortality
        rest = (lapse_rate * lapsing, costs, (1 + inflation) ** t, elapsed + t == term - 1)
        events = (premium * (elapsed + t > 0), returns, q, *rest)
        amounts = active * np.array(
            _year(tuple(state), events, tuple(policies[:, _EXPENSE:].T), astuple(lapses))
        )
        state[:, active] = amounts[:3, active]
        totals = {
            name: row[longest] if name in _PER_POLICY else row.sum()
            for name, row in zip(_LEDGER, amounts, strict=True)
        }
        rows.append({"fund_return": returns[longest], **totals, "discount": discount})
    order = [
        "fund_return",
        "deaths",
        "surrenders",
        *_PER_POLICY,
        "in_force",
        *_LEDGER[-5:],
        "net_flow",
        "discount",
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="year"))[order]
