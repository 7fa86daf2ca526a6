"""Contracts: cash flows from market paths, and the risk factors that move their value."""

from scrlab.products.external import External
from scrlab.products.model_points import DynamicLapses
from scrlab.products.portfolio import Portfolio
from scrlab.products.seam import (
    Contract,
    Estimate,
    Exposure,
    Product,
    RiskFactor,
    average_pairs,
    checked_points,
    factor_box,
    in_own_units,
)
from scrlab.products.stress import AssetMix, Stress, Volumes
from scrlab.products.unit_linked import Plan, UnitLinked

__all__ = [
    "AssetMix",
    "Contract",
    "DynamicLapses",
    "Estimate",
    "Exposure",
    "External",
    "Plan",
    "Portfolio",
    "Product",
    "RiskFactor",
    "Stress",
    "UnitLinked",
    "Volumes",
    "average_pairs",
    "checked_points",
    "factor_box",
    "in_own_units",
]
