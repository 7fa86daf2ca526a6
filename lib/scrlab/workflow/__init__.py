"""Parameters, run folders, the chain of notebooks, and sweeps."""

from scrlab import moved
from scrlab.workflow.asking import ask, tell
from scrlab.workflow.backtest import (
    backtest_table,
    backtest_warnings,
    factor_table,
    run_backtests,
    scenario_record,
)
from scrlab.workflow.calibration import (
    Calibration,
    RateCalibration,
    build_market,
    calibrate_equity,
    calibrate_rates,
    calibration_record,
    load_market,
    restore_market,
    store_market,
)
from scrlab.workflow.calibrator import Calibrator
from scrlab.workflow.contracts import build_product, load_product
from scrlab.workflow.evidence import gather_evidence
from scrlab.workflow.export import ExportedProxy, load_proxy
from scrlab.workflow.external import ExternalData, export_design, read_external
from scrlab.workflow.loading import load_params
from scrlab.workflow.martingales import martingale_tests
from scrlab.workflow.methods import (
    Method,
    Outcome,
    doubts,
    first_design,
    gam_fit,
    given_terms,
    method_of,
    method_risk,
    next_guide,
    next_round,
    polynomial_fit,
    run_method,
)
from scrlab.workflow.opening import opening_words
from scrlab.workflow.params import Params
from scrlab.workflow.run.chain import run_chain
from scrlab.workflow.run.display import show_figure, show_table, show_text
from scrlab.workflow.run.stage import Stage, continue_run, start_run, start_study
from scrlab.workflow.solvency import solvency_words
from scrlab.workflow.standard_formula import bridge, scope_of, standard_formula_of
from scrlab.workflow.sweep.cases import run_sweep
from scrlab.workflow.sweep.cluster import spread_valuations
from scrlab.workflow.teaching import teaching_sample
from scrlab.workflow.thesis import beside_table_7_4, reproduces_thesis, thesis_comparison

__all__ = [
    "Calibration",
    "Calibrator",
    "ExportedProxy",
    "ExternalData",
    "Method",
    "Outcome",
    "Params",
    "RateCalibration",
    "Stage",
    "ask",
    "backtest_table",
    "backtest_warnings",
    "beside_table_7_4",
    "bridge",
    "build_market",
    "build_product",
    "calibrate_equity",
    "calibrate_rates",
    "calibration_record",
    "continue_run",
    "doubts",
    "export_design",
    "factor_table",
    "first_design",
    "gam_fit",
    "gather_evidence",
    "given_terms",
    "load_market",
    "load_params",
    "load_product",
    "load_proxy",
    "martingale_tests",
    "method_of",
    "method_risk",
    "next_guide",
    "next_round",
    "opening_words",
    "polynomial_fit",
    "read_external",
    "reproduces_thesis",
    "restore_market",
    "run_backtests",
    "run_chain",
    "run_method",
    "run_sweep",
    "scenario_record",
    "scope_of",
    "show_figure",
    "show_table",
    "show_text",
    "solvency_words",
    "spread_valuations",
    "standard_formula_of",
    "start_run",
    "start_study",
    "store_market",
    "teaching_sample",
    "tell",
    "thesis_comparison",
]
__all__ += moved.names_of(__name__)
__getattr__ = moved.finder_of_names(__name__)
