"""With-profit endowments, and their net asset value over the whole term (docs/revaluable.md)."""

from scrlab.studies.revaluable.building_blocks import demonstrate
from scrlab.studies.revaluable.contract import Experience, Revaluable
from scrlab.studies.revaluable.endowment import Endowment, pure_endowment
from scrlab.studies.revaluable.net_asset_value import Risks, nav_measures, scr_bridge, simulate_nav
from scrlab.studies.revaluable.tables import (
    designs,
    growth_runs,
    guarantee_table,
    solvency_table,
    three_asset_fund,
)
from scrlab.studies.revaluable.three_assets import ThreeAssetFund

__all__ = [
    "Endowment",
    "Experience",
    "Revaluable",
    "Risks",
    "ThreeAssetFund",
    "demonstrate",
    "designs",
    "growth_runs",
    "guarantee_table",
    "nav_measures",
    "pure_endowment",
    "scr_bridge",
    "simulate_nav",
    "solvency_table",
    "three_asset_fund",
]
