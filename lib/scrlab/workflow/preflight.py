"""Checks that need more than a parameter's own range, made before any work starts."""

import warnings

from scrlab.capital.adaptive import fitting_points
from scrlab.errors import InputError, ScrlabWarning
from scrlab.inputs import load_equity, load_rates
from scrlab.models import CIR, HestonNandi, Market
from scrlab.products.portfolio import check_factors, check_model_points
from scrlab.proxies import monomials
from scrlab.proxies.regression import check_size
from scrlab.proxies.stock_gam import check_stock_size
from scrlab.workflow.contracts import (
    STUDY_MODULES,
    build_plan,
    death_probabilities,
    factor_names,
    model_points,
)
from scrlab.workflow.curve import fit_curve
from scrlab.workflow.external import read_external
from scrlab.workflow.methods import given_terms
from scrlab.workflow.params import Params
from scrlab.workflow.rate_history import load_rate_history

_MOST_POLICY_YEARS = 10**12  # on all paths of a run together: about an hour on one thread


def check_recipe(params: Params) -> None:
    """Refuse a contract, proxies or validation points that do not fit each other or the budget."""
    if params.study:
        STUDY_MODULES[params.study].check(params)
    if params.study or not params.simulates:
        return
    if params.contract == "plan":
        with warnings.catch_warnings(action="ignore", category=ScrlabWarning):
            build_plan(params)
    elif params.contract == "portfolio":
        check_factors(params.factors.laws, params.factors.matrix)
    else:
        STUDY_MODULES[params.contract].check(params)
    market = params.market
    if market.rate_model == "two_factor_vasicek":
        STUDY_MODULES[market.rate_model].check(params)
    elif market.cir.a is not None:
        CIR(market.cir.a, 1, 1).risk_neutral(market.price_of_risk or 0)
    if market.hn_garch.complete:
        Market(
            CIR(1, 1, 1), 1, 0, HestonNandi(**market.hn_garch.model_dump()), 0, 0
        )  # refuses one that is not stationary
    factors, proxies = factor_names(params), params.proxies
    rows = (
        fitting_points(params.budget_pairs, params.adaptive.rounds) if params.adapts else params.design_pairs
    )
    specs = given_terms(params, factors)
    if params.chooses_terms:
        check_size("GAM", 1 + len(factors) * (proxies.gam.splines[0] - 1), rows)
    else:
        check_size("GAM", 1 + sum(spec.size for spec in specs), rows)
    if proxies.ols.search == "subsets":
        check_size("polynomial", len(monomials(factors, proxies.ols.degree, proxies.ols.candidates)), rows)
    if proxies.te.enabled:
        check_stock_size(specs, rows)
    for number, point in enumerate(params.validation.extra_points, 1):
        if len(point) != len(factors):
            raise InputError(
                f"validation.extra_points, item {number}, needs one each of {', '.join(factors)}."
            )


def check_files(params: Params) -> None:
    """Refuse files that cannot be read, or that ask too much. Their warnings are left for the notebooks to give."""
    with warnings.catch_warnings(action="ignore", category=ScrlabWarning):
        if params.study and params.study != params.contract:
            return  # its own check has read them
        if not params.simulates:
            read_external(params)
            return
        if params.market.rate_model == "cir":
            load_rate_history(params)
        else:
            fit_curve(params)
            if params.data.rates.file:
                load_rates(params.data.rates.source, params.data.rates.unit)
        if params.data.equity.file:
            load_equity(params.data.equity.source)
        if params.contract == "portfolio":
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
