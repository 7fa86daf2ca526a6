"""Contracts: cash flows from market paths, and the risk factors that move their value."""

from scrlab.products.cppi import Cppi, Schedule
from scrlab.products.crediting import Terms
from scrlab.products.endowment import Endowment, pure_endowment
from scrlab.products.external import External
from scrlab.products.maturity_guarantee import MaturityGuarantee
from scrlab.products.model_points import DynamicLapses
from scrlab.products.participating import Participating
from scrlab.products.participating_grid import Grid
from scrlab.products.portfolio import Portfolio
from scrlab.products.revaluable import Experience, Revaluable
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
    "Cppi",
    "DynamicLapses",
    "Endowment",
    "Estimate",
    "Experience",
    "Exposure",
    "External",
    "Grid",
    "MaturityGuarantee",
    "Participating",
    "Plan",
    "Portfolio",
    "Product",
    "Revaluable",
    "RiskFactor",
    "Schedule",
    "Stress",
    "Terms",
    "UnitLinked",
    "Volumes",
    "average_pairs",
    "checked_points",
    "factor_box",
    "in_own_units",
    "pure_endowment",
]
