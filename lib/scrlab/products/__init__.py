"""Contracts: cash flows from market paths, and the risk factors that move their value."""

from scrlab.products.external import External
from scrlab.products.model_points import DynamicLapses
from scrlab.products.portfolio import Portfolio
from scrlab.products.seam import Estimate, Exposure, Product, RiskFactor, factor_box, in_own_units
from scrlab.products.unit_linked import Plan, UnitLinked

__all__ = [
    "DynamicLapses",
    "Estimate",
    "Exposure",
    "External",
    "Plan",
    "Portfolio",
    "Product",
    "RiskFactor",
    "UnitLinked",
    "factor_box",
    "in_own_units",
]
