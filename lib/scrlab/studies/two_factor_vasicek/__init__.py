"""A two-factor model of rates that is fitted to yield curves (docs/two_factor_vasicek.md)."""

from scrlab.studies.two_factor_vasicek.calibration import YieldCalibration, calibrate_yields
from scrlab.studies.two_factor_vasicek.fixed_cash_flows import cash_flow_scr, zero_coupon_scr
from scrlab.studies.two_factor_vasicek.market import TwoFactorMarket
from scrlab.studies.two_factor_vasicek.model import TwoFactorVasicek
from scrlab.studies.two_factor_vasicek.tables import (
    calibration_summary,
    cash_flow_figures,
    cluster_table,
    estimate_table,
    headline,
    histories,
    history_table,
    quantity_table,
    rival_table,
    scr_table,
)
from scrlab.studies.two_factor_vasicek.yield_fit import FULL_CORRELATION

__all__ = [
    "FULL_CORRELATION",
    "TwoFactorMarket",
    "TwoFactorVasicek",
    "YieldCalibration",
    "calibrate_yields",
    "calibration_summary",
    "cash_flow_figures",
    "cash_flow_scr",
    "cluster_table",
    "estimate_table",
    "headline",
    "histories",
    "history_table",
    "quantity_table",
    "rival_table",
    "scr_table",
    "zero_coupon_scr",
]
