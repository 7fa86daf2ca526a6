"""Business in force, from its parameters and files."""

from collections.abc import Collection, Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from scrlab.compute import Array
from scrlab.errors import InputError, warn
from scrlab.inputs import read_life_table, read_policies
from scrlab.models import GarchMarket, GompertzMakeham
from scrlab.products import DynamicLapses, Portfolio
from scrlab.products.portfolio import check_factors, check_model_points
from scrlab.workflow.catalogue import Entry
from scrlab.workflow.contracts.plan import AGES, by_age, factor_sizes
from scrlab.workflow.loading import resolve_params
from scrlab.workflow.market_keys import MARKET_KEYS, check_market, check_market_files, idle_rate_keys
from scrlab.workflow.params import Params
from scrlab.workflow.precedence import example, keeps_relative_shock
from scrlab.workflow.sections import Idle, keys_under

# Keys under `product` that serve a portfolio whose file lacks the column.
_SHARED = ("guarantee_rate", "equity_weight", "lapse_rate", "fund_fee", "loading", "admin_cost")
_MOST_POLICY_YEARS = 10**12  # on all paths of a run together: about an hour on one thread


def model_points(params: Params) -> pd.DataFrame:
    """The portfolio's file, with every column that it lacks filled in."""
    source = params.portfolio.source
    read, name = read_policies(source), source.file and source.file.name
    usual = resolve_params([]).product
    if overruled := [
        f"product.{key}"
        for key in _SHARED
        if key in read and getattr(params.product, key) != getattr(usual, key)
    ]:
        warn(f"{name} has its own column for {', '.join(overruled)}, so the parameter has no effect.")
    filled = {"sex": "male", "elapsed": 0, "count": 1, "guarantee": read.fund, "premium": 0, "expense": 0}
    filled |= {key: getattr(params.product, key) for key in _SHARED if key not in read}
    lacking = {key: value for key, value in filled.items() if key not in read}
    if lacking:
        taken = (f"{key} = {'the fund' if key == 'guarantee' else value}" for key, value in lacking.items())
        warn(f"{name} lacks some columns, so every model point has {', '.join(taken)}.")
    policies = read.assign(**lacking)
    return policies.assign(female=(policies.sex == "female").astype(int))


def death_probabilities(params: Params, policies: pd.DataFrame) -> Array:
    """By age from 0: a row for men, and one for women."""
    given, ages = params.portfolio.gompertz_makeham, np.arange(AGES)
    men, women = params.data.life_table, params.data.female_life_table
    if not men.file:
        if women.file:
            raise InputError(
                "data.female_life_table is set, but data.life_table is not. Give the men's table there."
            )
        law = GompertzMakeham(given.a, given.b, given.c)
        return law.death_probability([ages, ages - given.female_setback])
    qx, hers = np.full((2, AGES), np.nan), "data.female_life_table" if women.file else "data.life_table"
    for row in policies.female.unique():
        key = hers if row else "data.life_table"
        file = attrgetter(key)(params)
        qx[row] = by_age(read_life_table(file.source, file.unit, key, "female" if row else "male"))
    if not women.file and np.array_equal(qx[0], qx[1], equal_nan=True):
        warn(
            f"{men.file.name} serves for men and women alike. Set data.female_life_table.file to tell them apart."
        )
    return qx


def _build(params: Params, market: GarchMarket) -> Portfolio:
    policies, given, factors = model_points(params), params.portfolio, params.factors
    lapses, qx = DynamicLapses(**given.dynamic_lapses.model_dump()), death_probabilities(params, policies)
    return Portfolio(policies, qx, market, factors.laws, factors.matrix, lapses, given.expense_inflation)


def _fill(values: Mapping[str, Any], own: Collection[str]) -> dict[str, Any]:
    filled = {}
    if not values["portfolio.file"]:
        filled = example(values, {"portfolio.file": "portfolio"}, {"money_unit": "thousand euro"})
    if not keeps_relative_shock(values) and not any(key.startswith("factors.s1.") for key in own):
        filled["factors.s1.law"] = "market"
    return filled


def _check(params: Params) -> None:
    check_factors(params.factors.laws, params.factors.matrix)
    check_market(params)


def _check_files(params: Params) -> None:
    check_market_files(params)
    policies = model_points(params)
    check_model_points(policies, death_probabilities(params, policies))
    _check_work(params, int((policies.term - policies.elapsed).sum()))


def _check_work(params: Params, policy_years: int) -> None:
    checks, nested = params.validation, params.nested
    pairs = params.adaptive.max_pairs if params.adaptive.precision else params.budget_pairs
    pairs += checks.pairs * (3 * checks.points // 2 + 6 * len(params.factors.use))
    pairs += nested.enabled * 30 * nested.scenarios  # about what screening leaves
    pairs += params.standard_formula.enabled * 13 * params.standard_formula.pairs
    if 2 * pairs * policy_years > _MOST_POLICY_YEARS:
        raise InputError(
            f"{params.portfolio.file} has {policy_years:,} policy years to project on about {2 * pairs:,} paths, and "
            f"the limit is {_MOST_POLICY_YEARS:,} in all. Group the policies, "
            "or lower budget_pairs or validation.pairs."
        )


def _idle(params: Params) -> Iterator[Idle]:
    yield from idle_rate_keys(params)
    factors = params.factors
    for name in (f"s{number}" for number in range(1, 8)):
        law = getattr(factors, name).law
        if name not in factors.use:
            yield Idle(f"{name} is not in factors.use", [f"factors.{name}"])
        elif law in ("lognormal", "uniform") and getattr(factors, name).limit is not None:
            yield Idle(f"A {law} shock is not cut off", [f"factors.{name}.limit"])
    if params.market.hn_garch.complete and ("s5" not in factors.use or factors.s5.law != "market"):
        yield Idle("The market does not draw the first year's equity return", ["market.equity_drift"])
    if params.data.life_table.file:
        yield Idle("data.life_table.file is set", ["portfolio.gompertz_makeham"])
    if not params.portfolio.dynamic_lapses.slope:
        yield Idle("portfolio.dynamic_lapses.slope is 0", keys_under("portfolio.dynamic_lapses", "floor cap"))


ENTRY = Entry(
    (
        *MARKET_KEYS,
        *keys_under("product", " ".join(_SHARED)),
        "portfolio",
        "factors",
        "data.life_table",
        "data.female_life_table",
    ),
    named_by=("portfolio.file",),
    fill=_fill,
    idle=_idle,
    check=_check,
    check_files=_check_files,
    build=_build,
    factor_names=lambda params: params.factors.use,
    moves_long_rate=lambda params: params.factors.s1.law == "market",
    sizes=lambda params, product: factor_sizes(params, params.factors.use),
)
