"""Stochastic models of the market: parameters, closed forms, estimation and simulation."""

from scrlab.models.cir import CIR, fit_cir, implied_price_of_risk
from scrlab.models.curve import SmithWilson, fit_smith_wilson
from scrlab.models.estimation import Fit
from scrlab.models.garch_market import DAYS_PER_YEAR, GarchMarket, Paths
from scrlab.models.gaussian_market import GaussianMarket
from scrlab.models.hn_garch import HestonNandi, fit_hn_garch
from scrlab.models.lognormal import Lognormal, fit_lognormal
from scrlab.models.market import Market
from scrlab.models.martingale import MartingaleTest, bond_test, equity_test
from scrlab.models.mortality import GompertzMakeham
from scrlab.models.two_factor_market import TwoFactorMarket
from scrlab.models.two_factor_vasicek import TwoFactorVasicek
from scrlab.models.vasicek import Vasicek, fit_vasicek

__all__ = [
    "CIR",
    "DAYS_PER_YEAR",
    "Fit",
    "GarchMarket",
    "GaussianMarket",
    "GompertzMakeham",
    "HestonNandi",
    "Lognormal",
    "Market",
    "MartingaleTest",
    "Paths",
    "SmithWilson",
    "TwoFactorMarket",
    "TwoFactorVasicek",
    "Vasicek",
    "bond_test",
    "equity_test",
    "fit_cir",
    "fit_hn_garch",
    "fit_lognormal",
    "fit_smith_wilson",
    "fit_vasicek",
    "implied_price_of_risk",
]
