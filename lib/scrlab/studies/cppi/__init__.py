"""The gap risk of constant proportion portfolio insurance (docs/cppi.md)."""

from scrlab.studies.cppi.gap_backtest import backtest, sample_path
from scrlab.studies.cppi.gap_risk import (
    breach_in_step,
    breach_within,
    continuous_breach,
    expected_cushion,
    unrebalanced_quantile,
)
from scrlab.studies.cppi.gap_simulation import Chance, buy_and_hold_risk, cushion_risk, tilted_breach
from scrlab.studies.cppi.kou import Kou, fit_kou
from scrlab.studies.cppi.strategy import Cppi, Schedule
from scrlab.studies.cppi.tables import (
    backtest_table,
    breach_curves,
    breach_grid,
    breach_record,
    by_key,
    calibrate_kou,
    chance_text,
    describe,
    largest_multipliers,
    multiplier_text,
    plain,
    repeated_counts,
    variant_table,
)

__all__ = [
    "Chance",
    "Cppi",
    "Kou",
    "Schedule",
    "backtest",
    "backtest_table",
    "breach_curves",
    "breach_grid",
    "breach_in_step",
    "breach_record",
    "breach_within",
    "buy_and_hold_risk",
    "by_key",
    "calibrate_kou",
    "chance_text",
    "continuous_breach",
    "cushion_risk",
    "describe",
    "expected_cushion",
    "fit_kou",
    "largest_multipliers",
    "multiplier_text",
    "plain",
    "repeated_counts",
    "sample_path",
    "tilted_breach",
    "unrebalanced_quantile",
    "variant_table",
]
