"""From parameters and a market to the product."""

from operator import attrgetter

import numpy as np
import pandas as pd

from scrlab.compute import Array
from scrlab.errors import InputError, warn
from scrlab.inputs import LifeTable, read_life_table, read_policies
from scrlab.models import GompertzMakeham, Market
from scrlab.products import DynamicLapses, Plan, Portfolio, UnitLinked
from scrlab.workflow.calibration import build_market, calibrate_equity, calibrate_rates
from scrlab.workflow.loading import flatten, resolve_params
from scrlab.workflow.params import Params

_AGES = 250  # the oldest age at the start, and the longest term after it
# Keys under `product` that serve a portfolio whose file lacks the column.
_SHARED = ("guarantee_rate", "equity_weight", "lapse_rate", "fund_fee", "loading", "admin_cost")
_PLAN_ALONE = (
    "policies",
    "age",
    "term",
    "initial_payment",
    "premium",
    "deaths",
    "death_probabilities",
    "shock_variance",
)
_IDLE = {
    "plan": ("portfolio", "factors", "external", "data.female_life_table"),
    "portfolio": ("external", *(f"product.{key}" for key in _PLAN_ALONE)),
    "external": (
        *("conventions", "method", "budget_pairs", "scenarios", "adaptive", "data", "market", "product"),
        *("portfolio", "factors", "nested", "validation.pairs", "validation.points"),
    ),
}


def factor_names(params: Params) -> tuple[str, ...]:
    """Those of a contract that is valued here, before any market is calibrated."""
    if not params.simulates:
        raise InputError(
            "Another system values an external contract. Choose a plan or a portfolio to value here."
        )
    return params.factors.use if params.contract == "portfolio" else UnitLinked.FACTOR_NAMES


def _changed(params: Params, *keys: str) -> list[str]:
    """Those of the `keys`, and of the keys in those groups, that are not at their defaults."""
    defaults, found = resolve_params([]), []
    for key in keys:
        ours, usual = (attrgetter(key)(each) for each in (params, defaults))
        if hasattr(ours, "model_dump"):
            pairs = zip(
                *(flatten(each.model_dump(by_alias=True), f"{key}.") for each in (ours, usual)), strict=True
            )
            found += [name for (name, value), (_, default) in pairs if str(value) != str(default)]
        elif ours != usual:
            found.append(key)
    return found


def idle_warning(params: Params) -> list[str]:
    """A warning, or none, of keys that were changed though the run makes no use of them."""
    keys = list(_IDLE[params.contract])
    if params.simulates and not params.data.curve.file:
        keys += ["data.curve", "market.curve"]
    if params.contract == "plan":
        keys.append("product.death_probabilities" if params.data.life_table.file else "product.age")
    if params.contract == "portfolio" and params.data.life_table.file:
        keys.append("portfolio.gompertz_makeham")
    idle = ", ".join(_changed(params, *keys))
    return [f"This run, with contract: {params.contract}, makes no use of {idle}."] if idle else []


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


def model_points(params: Params) -> pd.DataFrame:
    """The portfolio's file, with every column that it lacks filled in."""
    source = params.portfolio.source
    read, name = read_policies(source), source.file and source.file.name
    if overruled := _changed(params, *(f"product.{key}" for key in _SHARED if key in read)):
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


def build_product(params: Params, market: Market) -> UnitLinked | Portfolio:
    """The product of the parameters, in the calibrated market."""
    if params.contract == "plan":
        return UnitLinked(build_plan(params), market, params.conventions, params.product.shock_variance)
    policies, given, factors = model_points(params), params.portfolio, params.factors
    lapses, qx = DynamicLapses(**given.dynamic_lapses.model_dump()), death_probabilities(params, policies)
    return Portfolio(policies, qx, market, factors.laws, factors.matrix, lapses, given.expense_inflation)


def load_product(params: Params) -> UnitLinked | Portfolio:
    """The product in its market, calibrated as the first notebook does it."""
    factor_names(params)
    return build_product(
        params, build_market(params, calibrate_rates(params), calibrate_equity(params).model)
    )
