"""Stochastic models of the market: parameters, closed forms, estimation and simulation."""

from scrlab.models.binomial import BinomialTree
from scrlab.models.black_scholes import black_scholes_put, implied_volatility
from scrlab.models.building_blocks import demonstrate
from scrlab.models.cir import CIR, fit_cir, implied_price_of_risk
from scrlab.models.curve import SmithWilson, fit_smith_wilson
from scrlab.models.estimation import Fit
from scrlab.models.garch_market import DAYS_PER_YEAR, GarchMarket, Paths
from scrlab.models.gaussian_market import GaussianMarket
from scrlab.models.hn_garch import HestonNandi, fit_hn_garch
from scrlab.models.hn_option import heston_nandi_put
from scrlab.models.kou import Kou, fit_kou
from scrlab.models.lognormal import Lognormal, fit_lognormal
from scrlab.models.long_rate_market import LongRateMarket
from scrlab.models.market import Market
from scrlab.models.martingale import MartingaleTest, bond_test, equity_test
from scrlab.models.mortality import GompertzMakeham
from scrlab.models.three_assets import ThreeAssetFund
from scrlab.models.two_factor_market import TwoFactorMarket
from scrlab.models.two_factor_vasicek import TwoFactorVasicek
from scrlab.models.vasicek import Vasicek, fit_vasicek
from scrlab.models.yield_fit import FULL_CORRELATION

__all__ = [
    "CIR",
    "DAYS_PER_YEAR",
    "FULL_CORRELATION",
    "BinomialTree",
    "Fit",
    "GarchMarket",
    "GaussianMarket",
    "GompertzMakeham",
    "HestonNandi",
    "Kou",
    "Lognormal",
    "LongRateMarket",
    "Market",
    "MartingaleTest",
    "Paths",
    "SmithWilson",
    "ThreeAssetFund",
    "TwoFactorMarket",
    "TwoFactorVasicek",
    "Vasicek",
    "black_scholes_put",
    "bond_test",
    "demonstrate",
    "equity_test",
    "fit_cir",
    "fit_hn_garch",
    "fit_kou",
    "fit_lognormal",
    "fit_smith_wilson",
    "fit_vasicek",
    "heston_nandi_put",
    "implied_price_of_risk",
    "implied_volatility",
]
