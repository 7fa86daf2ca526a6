"""From valuations and real-world scenarios to a capital requirement."""

from scrlab import moved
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
from scrlab.capital.explanation import Explanation, explain
from scrlab.capital.interval import Corrected, CorrectedRisk, controlled_ac0, corrected_risk
from scrlab.capital.losses import Z95, LossModel, Risk, Sampled, mean_capital, measure_risk, risk_table
from scrlab.capital.measures import tail_value_at_risk, value_at_risk
from scrlab.capital.nested import NestedScr, nested_scr
from scrlab.capital.regimes import REGIMES, Regime
from scrlab.capital.region import outside
from scrlab.capital.scenarios import Scenarios, sobol_scenarios
from scrlab.capital.standard_formula import (
    StandardFormula,
    Undertaking,
    risk_margin,
    square_root,
    stressed_capital,
)
from scrlab.capital.validation import (
    Checkpoints,
    Limits,
    boundary_points,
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
    "Sampled",
    "Scenarios",
    "StandardFormula",
    "Undertaking",
    "Valuations",
    "aggregate",
    "aimed_scenarios",
    "boundary_points",
    "controlled_ac0",
    "corrected_risk",
    "explain",
    "fit_guide",
    "fit_pilot",
    "mean_capital",
    "measure_risk",
    "nested_scr",
    "outside",
    "plan_budget",
    "risk_margin",
    "risk_table",
    "single_factor_risks",
    "sobol_scenarios",
    "square_root",
    "stressed_capital",
    "tail_value_at_risk",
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
]
__all__ += moved.names_of(__name__)
__getattr__ = moved.finder_of_names(__name__)
