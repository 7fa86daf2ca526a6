"""Checks that need more than a parameter's own range, made before any work starts."""

import warnings

from scrlab.capital.adaptive import fitting_points
from scrlab.errors import InputError, ScrlabWarning
from scrlab.inputs import Source, load_equity, load_rates
from scrlab.models import CIR, HestonNandi, Market
from scrlab.products import Plan, UnitLinked
from scrlab.proxies import monomials
from scrlab.proxies.regression import check_size
from scrlab.proxies.stock_gam import check_stock_size
from scrlab.workflow.methods import given_terms
from scrlab.workflow.params import Params


def check_recipe(params: Params) -> None:
    """Refuse a plan, proxies or validation points that do not fit the product or the budget."""
    Plan(**params.product.model_dump(exclude={"shock_variance"}))
    if params.market.cir.a is not None and params.data.rates.source == Source():
        CIR(params.market.cir.a, 1, 1).risk_neutral(params.market.price_of_risk)
    if (
        None not in (given := params.market.hn_garch.model_dump()).values()
        and params.data.equity.source == Source()
    ):
        Market(
            CIR(1, 1, 1), 1, 0, HestonNandi(**given), 0, 0
        )  # refuses an equity model that is not stationary
    factors, proxies = UnitLinked.FACTOR_NAMES, params.proxies
    rows = (
        fitting_points(params.budget_pairs, params.adaptive.rounds) if params.adapts else params.design_pairs
    )
    specs = given_terms(params, factors)
    if params.adapts and proxies.gam.terms is None:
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
    """Refuse data files that cannot be read. Their warnings are left for the calibration to give."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScrlabWarning)
        if params.data.rates.file:
            load_rates(params.data.rates.source, params.data.rates.unit)
        if params.data.equity.file:
            load_equity(params.data.equity.source)
