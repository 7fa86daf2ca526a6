"""From parameters and a market to the product."""

from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from scrlab.compute import Array
from scrlab.errors import InputError, warn
from scrlab.inputs import LifeTable, read_life_table, read_policies
from scrlab.models import GaussianMarket, GompertzMakeham
from scrlab.products import Contract, DynamicLapses, Plan, Portfolio, UnitLinked
from scrlab.workflow import cppi, participating, revaluable, two_factor_vasicek
from scrlab.workflow.calibration import AnyMarket, load_market
from scrlab.workflow.loading import resolve_params
from scrlab.workflow.params import Params

_AGES = 250  # the oldest age at the start, and the longest term after it
# Keys under `product` that serve a portfolio whose file lacks the column.
_SHARED = ("guarantee_rate", "equity_weight", "lapse_rate", "fund_fee", "loading", "admin_cost")
# Each has the groups of `KEYS` that it uses, `idle(params)` and `check(params)`. Those of contracts also have
# `FACTOR_NAMES` and `build(params, market)`.
STUDY_MODULES: dict[str, Any] = {
    "participating": participating,
    "revaluable": revaluable,
    "cppi": cppi,
    "two_factor_vasicek": two_factor_vasicek,
}


def factor_names(params: Params) -> tuple[str, ...]:
    """Those of a contract that is valued here, before any market is calibrated."""
    if not params.simulates:
        raise InputError("Another system values an external contract. Choose another preset to value here.")
    if params.study not in (None, params.contract):
        raise InputError(f"The study {params.study} has no contract to value. Choose another preset.")
    if params.contract in STUDY_MODULES:
        return STUDY_MODULES[params.contract].FACTOR_NAMES
    return params.factors.use if params.contract == "portfolio" else UnitLinked.FACTOR_NAMES


def build_plan(params: Params) -> Plan:
    """The plan, with its death probabilities from data.life_table if that names a file."""
    terms, file = params.product.model_dump(exclude={"shock_variance"}), params.data.life_table
    age = terms.pop("age")
    if file.file:
        needed = _by_age(read_life_table(file.source, file.unit))[age : age + terms["term"]]
        if np.isnan(needed).any():
            raise InputError(
                f"{file.file} lacks age {age + np.isnan(needed).argmax()}. Extend it, or check product.age and .term."
            )
        terms["death_probabilities"] = tuple(needed.tolist())
    return Plan(**terms)


def plan_shock_sds(params: Params) -> tuple[float, float]:
    """Those of s2 and s3, for a plan with no product.shock_variance."""
    equity, lapses = params.factors.s2.sd, params.factors.s3.sd
    if equity is None or lapses is None:
        raise InputError("The plan needs factors.s2.sd and factors.s3.sd, or else product.shock_variance.")
    return equity, lapses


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
    given, ages = params.portfolio.gompertz_makeham, np.arange(_AGES)
    men, women = params.data.life_table, params.data.female_life_table
    if not men.file:
        if women.file:
            raise InputError(
                "data.female_life_table is set, but data.life_table is not. Give the men's table there."
            )
        law = GompertzMakeham(given.a, given.b, given.c)
        return law.death_probability([ages, ages - given.female_setback])
    qx, hers = np.full((2, _AGES), np.nan), "data.female_life_table" if women.file else "data.life_table"
    for row in policies.female.unique():
        key = hers if row else "data.life_table"
        file = attrgetter(key)(params)
        qx[row] = _by_age(read_life_table(file.source, file.unit, key, "female" if row else "male"))
    if not women.file and np.array_equal(qx[0], qx[1], equal_nan=True):
        warn(
            f"{men.file.name} serves for men and women alike. Set data.female_life_table.file to tell them apart."
        )
    return qx


def _by_age(table: LifeTable) -> Array:
    """NaN where the table has no figure, unless it has already let everyone die."""
    beyond = np.full(_AGES, 1.0 if table.qx[-1] == 1 else np.nan)
    return np.r_[np.full(table.first_age, np.nan), table.qx, beyond][:_AGES]


def build_product(params: Params, market: AnyMarket) -> Contract:
    """The product of the parameters, in the calibrated market."""
    if isinstance(market, GaussianMarket):
        return STUDY_MODULES[params.contract].build(params, market)
    if params.contract == "plan":
        plan, variance = build_plan(params), params.product.shock_variance
        if variance is not None:
            return UnitLinked(plan, market, params.conventions, variance)
        return UnitLinked(plan, market, params.conventions, None, plan_shock_sds(params))
    policies, given, factors = model_points(params), params.portfolio, params.factors
    lapses, qx = DynamicLapses(**given.dynamic_lapses.model_dump()), death_probabilities(params, policies)
    return Portfolio(policies, qx, market, factors.laws, factors.matrix, lapses, given.expense_inflation)


def load_product(params: Params) -> Contract:
    """The product in its market, calibrated as the first notebook does it."""
    factor_names(params)
    return build_product(params, load_market(params))
