"""From valuations and real-world scenarios to a capital requirement."""

from scrlab.capital.adaptive import (
    Guide,
    aimed_scenarios,
    fit_guide,
    fit_pilot,
    plan_budget,
    value_round,
    widened_design,
)
from scrlab.capital.aggregation import Aggregation, aggregate, single_factor_risks, unshocked_loss
from scrlab.capital.bound import monotone_bound
from scrlab.capital.explanation import Explanation, explain
from scrlab.capital.fixed_cash_flows import cash_flow_scr, zero_coupon_scr
from scrlab.capital.gap_backtest import backtest, sample_path
from scrlab.capital.gap_risk import (
    breach_in_step,
    breach_within,
    continuous_breach,
    expected_cushion,
    unrebalanced_quantile,
)
from scrlab.capital.gap_simulation import Chance, buy_and_hold_risk, cushion_risk, tilted_breach
from scrlab.capital.interval import Corrected, CorrectedRisk, controlled_ac0, corrected_risk
from scrlab.capital.losses import Z95, LossModel, Risk, Sampled, mean_capital, measure_risk, risk_table
from scrlab.capital.measures import tail_value_at_risk, value_at_risk
from scrlab.capital.nested import NestedScr, nested_scr
from scrlab.capital.nested_bias import Split, exact_errors, inner_moments, jackknife, pilot_errors
from scrlab.capital.net_asset_value import Risks, nav_measures, scr_bridge, simulate_nav
from scrlab.capital.quadrature import loss_law
from scrlab.capital.regimes import REGIMES, Regime
from scrlab.capital.scenarios import Scenarios, sobol_scenarios
from scrlab.capital.standard_formula import (
    StandardFormula,
    Undertaking,
    risk_margin,
    square_root,
    stressed_capital,
)
from scrlab.capital.tail import fit_tail
from scrlab.capital.validation import (
    Checkpoints,
    Limits,
    boundary_points,
    outside,
    validate,
    validation_points,
    validation_warning,
    value_checkpoints,
    verdict,
)
from scrlab.capital.valuations import Valuations, value_points

__all__ = [
    "REGIMES",
    "Z95",
    "Aggregation",
    "Chance",
    "Checkpoints",
    "Corrected",
    "CorrectedRisk",
    "Explanation",
    "Guide",
    "Limits",
    "LossModel",
    "NestedScr",
    "Regime",
    "Risk",
    "Risks",
    "Sampled",
    "Scenarios",
    "Split",
    "StandardFormula",
    "Undertaking",
    "Valuations",
    "aggregate",
    "aimed_scenarios",
    "backtest",
    "boundary_points",
    "breach_in_step",
    "breach_within",
    "buy_and_hold_risk",
    "cash_flow_scr",
    "continuous_breach",
    "controlled_ac0",
    "corrected_risk",
    "cushion_risk",
    "exact_errors",
    "expected_cushion",
    "explain",
    "fit_guide",
    "fit_pilot",
    "fit_tail",
    "inner_moments",
    "jackknife",
    "loss_law",
    "mean_capital",
    "measure_risk",
    "monotone_bound",
    "nav_measures",
    "nested_scr",
    "outside",
    "pilot_errors",
    "plan_budget",
    "risk_margin",
    "risk_table",
    "sample_path",
    "scr_bridge",
    "simulate_nav",
    "single_factor_risks",
    "sobol_scenarios",
    "square_root",
    "stressed_capital",
    "tail_value_at_risk",
    "tilted_breach",
    "unrebalanced_quantile",
    "unshocked_loss",
    "validate",
    "validation_points",
    "validation_warning",
    "value_at_risk",
    "value_checkpoints",
    "value_points",
    "value_round",
    "verdict",
    "widened_design",
    "zero_coupon_scr",
]
